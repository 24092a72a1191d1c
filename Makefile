PYTHON ?= python3
CONFIG ?= configs/scr_dependent.yaml
BIN := .venv/bin

GATES := $(basename $(notdir $(wildcard baselines/*.yaml)))
BENCHMARKS ?= headline speed accuracy peers control_variates auto auto_intervals auto_peers breach surrogate given_data \
	heavy_tails heavy_tail_rows stress failed_runs slow_model workbook credit_speed credit_large credit_coverage credit_paper esg_speed \
	esg_accuracy alm_speed alm_accuracy solvency solvency_large stresses whatif

.PHONY: run test test-oldest lint regression baselines docs bench bench-short

run: .venv/.run
	$(BIN)/sensiflow run $(CONFIG)

# Many tests start Python afresh, so the package is compiled once.
test: .venv/.dev
	$(BIN)/python -m compileall -q sensiflow
	$(BIN)/pytest -q -n auto --dist worksteal

# The same tests, with each dependency of a user's install held at its lower bound in pyproject.toml.
test-oldest: .venv-oldest/.ready
	.venv-oldest/bin/pytest -q -n auto

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The seeds are fixed, so nothing is allowed for noise; the tolerances cover rounding on other processors.
regression: .venv/.run
	@set -e; for gate in $(GATES); do \
		$(BIN)/sensiflow run baselines/$$gate.yaml --quiet; \
		$(BIN)/sensiflow compare baselines/$$gate runs/$$gate/latest --no-intervals --rtol 1e-3 --atol 1e-7; \
	done

baselines: .venv/.run
	@set -e; for gate in $(GATES); do \
		rm -rf runs/.baseline; \
		$(BIN)/sensiflow run baselines/$$gate.yaml --quiet --out runs/.baseline; \
		mkdir -p baselines/$$gate; \
		for file in results.json manifest.json config.yaml; do cp runs/.baseline/$$file baselines/$$gate; done; \
	done; rm -rf runs/.baseline

docs: .venv/.run
	$(BIN)/python -m scripts.config_reference

bench: .venv-bench/.ready
	@mkdir -p runs; set -e; for name in $(BENCHMARKS); do \
		echo "== benchmarks.$$name"; \
		OPENBLAS_NUM_THREADS=1 .venv-bench/bin/python -m benchmarks.$$name || echo "benchmarks.$$name: MISSED or failed"; \
	done | tee runs/bench.txt
	@! grep MISSED runs/bench.txt

# The README's table.
bench-short: .venv-bench/.ready
	@OPENBLAS_NUM_THREADS=1 .venv-bench/bin/python -m benchmarks.headline

.venv-bench/.ready: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --editable '.[bench]'
	touch $@

.venv-oldest/.ready: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) -m scripts.oldest_requirements > .venv-oldest/constraints.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/constraints.txt --editable '.[dev]'
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sensiflow needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.run
