"""Studies that go on past failed runs."""

import tempfile

import numpy as np
import pytest

import sensiflow
from benchmarks.cases import estimates, formula, normals, uniforms
from sensiflow import ModelError
from sensiflow.execution.workers import Workers
from sensiflow.models.base import Context
from sensiflow.results.outcome import findings_of
from sensiflow.study.estimate import estimate
from sensiflow.study.evaluate import Evaluator
from sensiflow.study.failures.clusters import find_clusters
from sensiflow.study.failures.layout import points_at
from sensiflow.study.failures.log import advice
from sensiflow.study.run import load
from tests.notices import codes

SOBOL = {"method": "sobol", "samples": 128, "randomisations": 8, "control_variate": False}
ALLOWED = {"failed_runs": {"max_share": 0.1}}
AT_RANDOM = "0 * log((1e6 * (x1 + 2.3 * x2 + 3.7 * x3)) % 1 - 0.04)"
FUNCTIONS = """
    import os
    def raising(x1, x2):
        if x1 > 0.95: raise ValueError("too large")
        return x1 + 2 * x2
    def on_arrays(x1, x2):
        if (x1 > 0.95).any(): raise ValueError("too large")
        return x1 + 2 * x2
    def absent(x1, x2): return None if x1 > 0.95 else x1 + 2 * x2
    def infinite(x1, x2): return float("inf") if x1 > 0.95 else x1 + 2 * x2
    def pole(x1, x2): return {"cash": [x1 + 0 / (x1 - 0.5), 2 * x2]}
    def outage(x1, x2):
        folder = os.path.dirname(__file__)
        with open(folder + "/calls", "a") as file: file.write(".")
        if os.path.exists(folder + "/down") and os.path.getsize(folder + "/calls") > 120: raise OSError("no licence")
        return x1 + 2 * x2
"""
PROGRAM = """
    import sys
    rows = [line.split(",") for line in sys.stdin.read().split()[1:]]
    print("id,y")
    for name, x1, x2 in rows:
        if float(x1) <= 0.99: print(name, float(x1) + 2 * float(x2), sep=",")
        elif sys.argv[1] == "crash": sys.exit("out of range")
"""


@pytest.fixture
def config(write, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    write("model.py", FUNCTIONS)
    write("program.py", PROGRAM)
    estimators = [SOBOL | {"samples": 64, "randomisations": 4}]
    return lambda model, **sections: write(
        "study.yaml", {"model": model, "inputs": uniforms(2), "estimators": estimators, **sections}
    )


def python(name, **keys):
    return {"type": "python", "function": f"model.py:{name}", **keys}


def command(mode):
    return {"type": "command", "command": ["{python}", "-S", "-I", "program.py", mode], "batch": 64}


@pytest.mark.parametrize(
    ("model", "limit", "cause"),
    [
        (python("raising"), 0.95, "ValueError: too large"),
        (python("on_arrays", vectorised=True), 0.95, "ValueError: too large"),
        (python("absent"), 0.95, "None"),
        (python("infinite"), 0.95, "'y' is infinite"),
        (command("crash"), 0.99, "exit status 1: out of range"),
        (command("skip"), 0.99, "missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_exactly_the_failed_runs_are_listed_and_the_rest_give_the_indices(
    config, tmp_path, model, limit, cause
):
    study = load(config(model, **ALLOWED), {})
    found = estimate(study, Evaluator(study.bound, study.outputs, Workers()), Context()).findings
    plan, listed = study.plans[0][1], found.tables[0].columns
    x1 = points_at(plan, np.arange(plan.evaluations))[0]
    assert listed["x1"] == x1[x1 > limit].tolist() != [] and all(cause in text for text in listed["cause"])
    whole = sensiflow.run(config(formula("x1 + 2 * x2", {})["model"]))
    assert estimates(found, "total")[0] == pytest.approx(estimates(whole, "total")[0], abs=1e-6)
    assert f"{len(listed['x1'])} of 256 runs failed" in found.caveats[-1].clause
    assert not list(tmp_path.glob("sensiflow-*"))


def test_the_advice_of_each_refusal_works(cli, config):
    for sections in ({}, {"failed_runs": {"max_share": 0.01}}):
        done = cli("run", config(python("infinite"), **sections), "--workers", 1)
        assert done.status == 3
        share = done.err.split("set `failed_runs: {max_share: ")[1].split("}")[0]
        again = cli(
            "run", "study.yaml", "--workers", 1, "--resume", "--set", f"failed_runs.max_share={share}"
        )
        assert (
            again.status == 0
            and "the failed runs cluster" in again.err
            and "where x1 is from 0.9" in again.err
        )


def test_a_resumed_study_tries_its_failed_runs_again_and_no_others(cli, config, write, tmp_path):
    path, down = config(python("outage", chunk=8), **ALLOWED), write("down", "")
    assert "no licence" in cli("run", path, "--workers", 1).err
    down.unlink()
    write("calls", "")
    done = cli("run", path, "--workers", 1, "--resume")
    assert done.status == 0 and "failed" not in done.err
    assert 256 - 120 <= len((tmp_path / "calls").read_text()) < 256 - 110


def test_workers_change_nothing(config):
    path = config(python("raising"), **ALLOWED)
    one, two = (sensiflow.run(path, workers=workers) for workers in (1, 2))
    assert (one.indices, one.warnings) == (two.indices, two.warnings)


@pytest.mark.parametrize(
    "estimator",
    [
        SOBOL,
        {"method": "dgsm", "samples": 64},
        {"method": "rbd-fast", "samples": 256},
        {"method": "pawn", "samples": 512},
        {"method": "auto", "budget": 120},
    ],
    ids=lambda each: each["method"],
)
def test_the_figures_stay_near_those_of_the_whole_design(estimator):
    text = "x1 + x2 ** 2 + 0 * x3" if estimator["method"] == "auto" else "max(x1 + x2 * x2, 0.5) + 0 * x3"
    whole, holed = (
        sensiflow.run(formula(each, normals(1, 1, 1), estimators=[estimator], **ALLOWED))
        for each in (text, f"{text} + {AT_RANDOM}")
    )
    assert "failed_runs" in codes(holed) and "failed_runs_cluster" not in codes(holed)
    for ours, theirs in zip(holed.indices, whole.indices, strict=True):
        assert ours.low - 1e-4 <= theirs.value <= ours.high + 1e-4
        assert ours.high - ours.low < 1.5 * max(row.high - row.low for row in whole.indices) + 1e-3


@pytest.mark.parametrize("text", ["min(x1, 1) + x2 * x2", "x1 + abs(x2)"])
def test_a_model_is_carried_into_a_cluster_as_it_goes_beside_it(text):
    whole, holed = (
        sensiflow.run(formula(each, normals(1, 1), estimators=[SOBOL], **ALLOWED))
        for each in (text, f"{text} + 0 * log(1.7 - x1)")
    )
    assert "in a cluster where x1 is from 1.7" in holed.conclusions[0]
    assert estimates(holed, "total")[0] == pytest.approx(estimates(whole, "total")[0], abs=0.02)


def test_a_method_that_needs_every_run_gives_nothing_and_lets_the_others_go_on():
    inputs = {name: {"dist": "choice", "options": list(range(10))} for name in ("x1", "x2")}
    config = formula("x1 + log(x2)", inputs, failed_runs={"max_share": 0.5})
    local = {"method": "factorial"}
    with pytest.raises(ModelError, match=r"10 of 100 runs failed.*cannot do without"):
        sensiflow.run(config | {"estimators": [local]})
    results = sensiflow.run(config | {"estimators": [local, SOBOL]})
    assert {row.estimator for row in results.indices} == {"sobol"} and results.warnings[0].figures[
        "treatment"
    ] == "essential"


def test_clusters_are_found_and_chance_is_not_taken_for_one():
    inputs = normals(1, 1) | {"k": {"dist": "choice", "options": [1, 2, 3]}}
    plan = load(formula("x1 + x2 + k", inputs, estimators=[SOBOL | {"samples": 512}]), {}).plans[0][1]
    x, rng = points_at(plan, np.arange(plan.evaluations)), np.random.default_rng(0)

    def found(fails):
        failed = fails.reshape(plan.blocks, plan.rows, plan.width)
        clusters = find_clusters(plan, failed, x[:, fails], rng)
        return [(each.input, each.option) for each in clusters if each.certain]

    assert found(x[1] < -2.4) == [("x2", None)]
    assert found(x[0] >= np.unique(x[0])[-2]) == [("x1", None)]
    assert found(np.abs(x[0] - 0.1) < 0.02) == [("x1", None)]
    assert found((x[2] == 1) & (rng.random(x.shape[1]) < 0.03)) == [("k", "2")]
    # A failure that follows one input's last digits takes most of a row with it, and is still no cluster.
    by_chance = [(x[0] * 1e6 + shift) % 1 < 0.02 for shift in np.arange(20) / 20]
    by_chance += [rng.random(x.shape[1]) < share for share in (0.003, 0.03) for _ in range(10)]
    assert not any(map(found, by_chance))


def test_the_failures_of_one_row_far_out_in_a_tail_give_a_hint():
    config = formula("x1 + 2 * x2", uniforms(2), estimators=[SOBOL], **ALLOWED)
    plan = load(config, {}).plans[0][1]
    limit = np.unique(points_at(plan, np.arange(plan.evaluations))[1])[-2:].mean()
    config["model"]["formulas"] = {"y": f"x1 + 2 * x2 + 0 * log({limit} - x2)"}
    (warning,) = sensiflow.run(config).warnings
    assert (warning.code, warning.figures["inputs"]) == ("failed_runs", ["x2"]) and "0.99" in warning


@pytest.mark.parametrize(("failed", "runs"), [(9, 20), (4, 30), (30, 400)])
def test_the_advised_share_is_enough_for_a_small_design(failed, runs):
    assert float(advice(failed, runs).split("max_share: ")[1].split("%")[0]) >= 100 * failed / runs


def test_morris_goes_on_past_a_corner_of_its_grid():
    text, corner = "x1 + 2 * x2 + 3 * x3", "0 * log(2.5 - x1 - x2 - x3)"
    estimators = [{"method": "morris", "samples": 32}]
    results = sensiflow.run(formula(f"{text} + {corner}", uniforms(3), estimators=estimators, **ALLOWED))
    assert "runs failed" in results.conclusions[0]
    assert estimates(results, "mu_star")[0] == pytest.approx([1, 2, 3])


def test_a_tolerance_is_given_up_where_a_cluster_keeps_the_intervals_wide():
    growing = SOBOL | {"tolerance": 0.01, "max_evaluations": 10**5}
    config = formula(
        "x1 + x2 + 0 * log(1.4 - x1)", normals(1, 1), estimators=[growing], failed_runs={"max_share": 0.2}
    )
    results = sensiflow.run(config)
    assert results.evaluations < 10**4 and "tolerance_blocked_by_failures" in codes(results)


SERIES_PROGRAM = """
    import sys
    print("id,cash[1],cash[2]")
    for name, x1, x2 in (line.split(",") for line in sys.stdin.read().split()[1:]):
        print(name, float(x1) + 0 / (float(x1) - 0.5), 2 * float(x2), sep=",")
"""


@pytest.mark.parametrize(
    ("model", "sections"),
    [(python("pole"), {}), (python("pole"), {"outputs": ["cash"]}), (command(""), {"outputs": ["cash"]})],
)
def test_a_model_that_fails_in_its_base_case_tells_its_outputs_elsewhere(config, write, model, sections):
    write("program.py", SERIES_PROGRAM)
    results = sensiflow.run(config(model, **sections, **ALLOWED), workers=1)
    row = next(
        row for row in results.indices if (row.output, row.index, row.input) == ("cash", "total", "x2")
    )
    assert row.low < 0.8 < row.high < 1 and "base_case_failed" in codes(results)


def test_the_section_of_a_stress_shows_the_widened_intervals():
    stress = {"method": "stress", "quantile": 0.75, "change": 0.1, "samples": 1024}
    results = sensiflow.run(
        formula("x1 + x2 + 0 * log(0.995 - x2)", uniforms(2), estimators=[stress], **ALLOWED)
    )
    section = next(each for each in findings_of(results).sections if each.title.startswith("What it takes"))
    assert "failed_runs" in codes(results)
    assert set(section.exhibits[0].bars.series[0].low) == {row.low for row in results.indices}
