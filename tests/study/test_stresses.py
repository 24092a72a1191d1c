"""Named stresses, against separate runs and closed forms."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sensiflow
from benchmarks.stresses import CREDIT, DATA, small_fund
from sensiflow import InputError
from sensiflow.results.findings import Findings, Metric, Replications
from sensiflow.results.stored import open_run
from sensiflow.study.stresses.changes import contrast

MODEL = {"type": "formula", "formulas": {"y": "a * b + k"}, "parameters": {"k": 1}}
INPUTS = {"a": {"dist": "uniform", "low": 1, "high": 3}, "b": {"dist": "choice", "options": [3, 5]}}
STRESSES = {"A": {"a": 4}, "B": {"b": 5}, "Both": {"a": 4, "b": 5}, "Less": {"model.parameters.k": -9}}
STUDY = {"model": MODEL, "inputs": INPUTS, "estimators": [], "stresses": STRESSES}
CHANGES = {"base": 0, "A": 6, "B": 4, "Both": 14, "Less": -10}


def changes(results):
    return {row.stress: row.change for row in results.stresses}


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def codes(results):
    return [warning.code for warning in results.warnings]


def test_the_files_the_terminal_and_the_report(cli, write):
    assert "5 model evaluations" in cli("validate", write("study.yaml", STUDY)).out
    done = cli("run", "study.yaml", "--out", "out")
    assert [line.split()[:3] for line in done.out.splitlines()[2:4]] == [
        ["Both", "21", "+14"],
        ["Less", "-3", "-10"],
    ]
    assert Path("out/stresses.csv").read_text().splitlines()[:3] == [
        "stress,output,value,change,low,high",
        "base,y,7.0,0.0,,",
        "A,y,13.0,6.0,,",
    ]
    stored = open_run(Path("out")).results
    assert changes(stored) == CHANGES and stored.evaluations == 5
    assert stored.metric("stresses.Both.y.interaction").value == 14 - 6 - 4
    assert Path("out/report.html").read_text().split("<h2>")[2].startswith("Stresses")


@pytest.mark.parametrize(
    ("config", "stress"),
    [
        (small_fund("solvency", 24), {"model.market.shift": -0.005, "model.fund.shocks.equity": -0.25}),
        (small_fund("alm", 24), {"model.market.vol_scale": 1.25}),
        (CREDIT, {"model.portfolio.pd": 0.04}),
        ({"model": {"type": "scr", "modules": {"market": 3, "life": 4}}}, {"model.modules.life": 9}),
        ({"model": MODEL, "inputs": INPUTS, "estimators": []}, {"inputs.a.high": 9}),
    ],
    ids=["solvency", "alm", "credit", "scr", "distribution"],
)
def test_a_stress_equals_a_separate_run_with_that_change(config, stress, monkeypatch):
    monkeypatch.setattr(
        "sensiflow.models.alm.model.horizon_warnings", lambda *_: []
    )  # it values a full run-off
    results = sensiflow.run(config | {"stresses": {"S": stress}}, workers=1)
    alone = sensiflow.run(config, overrides=stress, workers=1)
    stressed = [row for row in results.stresses if row.stress == "S"]
    for row in stressed:
        assert row.value == alone.metric(row.output).value
        assert row.change == pytest.approx(row.value - results.metric(row.output).value, rel=1e-12)
        assert (row.low is None) == (alone.metric(row.output).low is None)
    assert stressed[0].change


@pytest.mark.parametrize("config", [small_fund("alm", 64), small_fund("alm", 64, generator="mt")])
def test_a_small_change_has_far_less_noise_than_its_figure(config):
    results = sensiflow.run(config | {"stresses": {"S": {"market.shift": 1e-5}}}, workers=1)
    own, change = results.metric("vif"), results.metric("stresses.S.vif.change")
    assert 0 < change.high - change.low < (own.high - own.low) / 20


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(2, 30))
def test_the_interval_is_that_of_the_paired_t_test(seed, count):
    common, own = np.random.default_rng(seed).normal(size=(2, count))
    before, after = (
        Findings(metrics=[Metric("y", y.mean())], replications=[Replications("y", y / count**0.5)])
        for y in (common, common + 0.1 * own)
    )
    found = contrast("y", [(1, after), (-1, before)], 0.9)
    expected = stats.ttest_rel(common + 0.1 * own, common).confidence_interval(0.9)
    assert (found.low, found.high) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    ("sections", "worst", "is_assumed"),
    [
        ({}, "Both", True),
        ({"outputs": {"y": {"worse": "lower"}}}, "Less", False),
        ({"checks": [{"metric": "y", "min": 0}]}, "Less", False),
        ({"checks": [{"metric": "y", "max": 99}]}, "Both", False),
    ],
)
def test_the_worst_is_by_what_is_known_of_the_output(sections, worst, is_assumed):
    conclusion = sensiflow.run(STUDY | sections).conclusions[0]
    assert f"is '{worst}':" in conclusion and ("largest move" in conclusion) == is_assumed


def test_parts_are_matched_by_what_they_change_however_it_is_written():
    stresses = {
        "Shift": {"market.shift": "-50bp"},
        "Spread": {"model.fund.shocks.spread": 0.005},
        "Both": {"model.market.shift": -0.005, "fund.shocks": {"spread": "50bp"}, "market.vol_scale": 1},
    }
    study = small_fund("alm", 2, error_sets=0) | {"outputs": ["vif"], "stresses": stresses}
    results = sensiflow.run(study, workers=1)
    found = changes(results)
    assert results.metric("stresses.Both.vif.interaction").value == pytest.approx(
        found["Both"] - found["Shift"] - found["Spread"]
    )


def test_a_change_in_the_last_digits_is_none():
    model = {"type": "formula", "formulas": {"y": "(0.1 + k) - k"}, "parameters": {"k": 1}}
    results = sensiflow.run({"model": model, "stresses": {"S": {"k": 7}}})
    assert changes(results)["S"] == 0 and codes(results) == ["stress_changes_nothing"]


def test_a_whole_section_reaches_a_parameter_that_an_input_sets():
    results = sensiflow.run(STUDY | {"stresses": {"S": {"model.parameters": {"a": 4, "k": 2}}}})
    assert changes(results)["S"] == 4 * 3 + 2 - 7


def test_the_report_gives_each_setting_before_and_after_in_its_unit(cli, write):
    inputs = INPUTS | {"a": INPUTS["a"] | {"label": "Loss ratio", "unit": "%"}}
    cli("run", write("study.yaml", STUDY | {"inputs": inputs}), "--out", "out")
    cells = re.sub("<[^>]+>", " ", Path("out/report.html").read_text()).split()
    assert "A Loss ratio 200% 400%" in " ".join(cells) and "Less k 1 -9" in " ".join(cells)


def test_variants_that_differ_only_by_rounding_are_not_ranked():
    variants = {"one": {}, "nine": {"model.parameters.k": 9}}
    study = {"model": MODEL, "inputs": INPUTS, "estimators": [{"method": "sobol", "samples": 64}]}
    results = sensiflow.run(study | {"replicate": {"seeds": 3, "variants": variants}}, workers=1)
    assert not any("index" in text and "lowest with" in text for text in results.conclusions)


def test_checks_and_compare_reach_stressed_figures(cli, write):
    checks = [{"metric": "y", "stress": "*", "min": 0}, {"metric": "y.change", "stress": "B", "max": 5}]
    checks.append({"metric": "*y", "min": 0})
    assert cli("run", write("study.yaml", STUDY | {"checks": checks}), "--out", "one").status == 1
    verdicts = json.loads(Path("one/results.json").read_text())["checks"]
    assert [(row["value"], row["passed"]) for row in verdicts] == [
        (13, True),
        (11, True),
        (21, True),
        (-3, False),
        (4, True),
        (7, True),
    ]
    cli("run", "study.yaml", "--set", "stresses.A.a=5", "--out", "two")
    done = cli("compare", "one", "two")
    assert done.status == 1 and "stresses.A.y" in done.out
    assert cli("validate", "study.yaml", "--set", "checks.0.stress=C").status == 2


@pytest.mark.parametrize(
    ("stress", "cause"),
    [
        ("aa: 1", "Did you mean 'a'"),
        ("model.parameters.kk: 1", "Did you mean 'k'"),
        ("model.paramters.k: 1", "Did you mean 'parameters'"),
        ("a: high", "takes a number"),
        ("b: 4", "no option"),
        ("k: high", "number"),
        ("seed: 4", "Remove this key"),
    ],
)
def test_a_bad_stress_is_refused_with_its_line(write, stress, cause):
    text = f"model: {json.dumps(MODEL)}\ninputs: {json.dumps(INPUTS)}\nstresses:\n  S:\n    {stress}\n"
    with pytest.raises(InputError, match=cause) as caught:
        sensiflow.run(write("study.yaml", text))
    assert (caught.value.line, caught.value.key) == (5, ("stresses", "S", stress.partition(":")[0]))


def test_a_stress_that_changes_nothing_is_warned_of(cli, write):
    model = MODEL | {"formulas": {"y": "a * b + 0 * k"}}
    study = STUDY | {"model": model, "stresses": {"Same": {"a": 2}, "Idle": {"k": 2}, "A": {"a": 4}}}
    found = [(each.code, each.figures["stress"]) for each in sensiflow.run(study).warnings]
    assert sorted(found) == [("stress_changes_nothing", name) for name in ("Idle", "Same")]
    assert "'Same'" in cli("validate", write("study.yaml", study)).err


def test_noise_that_one_run_cannot_measure_is_left_to_replicates():
    def noisy(k, seed):
        return k * np.random.default_rng(seed).random()

    model = {"type": "python", "function": noisy, "stochastic": True, "parameters": {"k": 1}}
    study = {"model": model, "stresses": {"Double": {"k": 2}}}
    once = sensiflow.run(study, workers=2)
    assert codes(once) == ["stress_noise_unknown"] and changes(once)["Double"] == once.metric("y").value
    mean = sensiflow.run(study | {"replicate": {"seeds": 20}}, workers=1).metric(
        "base.stresses.Double.y.change.mean"
    )
    assert mean.low < 0.5 < mean.high


def test_an_exact_figure_of_a_simulated_model_has_neither_interval_nor_warning():
    study = CREDIT | {
        "outputs": ["expected_loss", "loss_limit_q99"],
        "stresses": {"S": {"portfolio.pd": 0.04}},
    }
    results = sensiflow.run(study, workers=1)
    assert results.metric("stresses.S.expected_loss.change") == Metric(
        "stresses.S.expected_loss.change", pytest.approx(2)
    )
    assert "stress_noise_unknown" not in codes(results)


def test_a_resumed_run_values_only_the_stresses_that_are_left(cli, write):
    write("model.py", "def f(a):\n    print(a, file=open('calls', 'a'))\n    return 1 / a")
    model = {"type": "python", "function": "model.py:f", "parameters": {"a": 1}}
    write("study.yaml", {"model": model, "stresses": {"Two": {"a": 2}, "Other": {"a": 0}}})
    assert "in the stress 'Other'" in cli("run", "study.yaml", "--workers", 1).err
    assert cli("run", "study.yaml", "--workers", 1, "--resume", "--set", "stresses.Other.a=4").status == 0
    assert Path("calls").read_text().split() == ["1", "2", "0", "1", "4"]


@pytest.mark.usefixtures("undrawn")
def test_the_stored_config_repeats_a_stress_that_names_another_file_or_edits_its_section(cli, write):
    write(
        "high.yaml",
        (DATA / "market_three_currencies.yaml").read_text().replace("file: ", f"file: {DATA}/") + "shift: 1%",
    )
    stresses = {"S": {"model.market.file": "high.yaml"}, "Section": {"fund.expenses": {"per_policy": 90}}}
    study = small_fund("alm", 2, error_sets=0) | {"stresses": stresses}
    assert cli("run", write("study.yaml", study), "--out", "one", "--workers", 1).status == 0
    once = open_run(Path("one")).results
    assert changes(once)["S"] and sensiflow.run("one/config.yaml", workers=1).stresses == once.stresses


@pytest.mark.parametrize(
    "sections",
    [
        {"inputs": INPUTS, "estimators": [{"method": "sobol", "samples": 16}]},
        {"inputs": INPUTS, "estimators": []},
        {"model": {"type": "offline", "parameters": {"a": 2, "b": 3, "k": 1}}},
    ],
    ids=["with a design", "alone", "without inputs"],
)
def test_an_offline_model(cli, write, sections):
    def results_of(design, name):
        rows = [{**row, "y": float(row["a"]) * float(row["b"]) + float(row["k"])} for row in rows_of(design)]
        return write(
            name, "\n".join(",".join(map(str, row)) for row in [rows[0], *(row.values() for row in rows)])
        )

    study = {"model": {"type": "offline", "parameters": {"k": 1}}, "stresses": STRESSES} | sections
    assert cli("sample", write("study.yaml", study), "--out", "design").status == 0
    assert cli("analyze", "design", results_of("design/design.csv", "first.csv"), "--out", "out").status == 0
    assert changes(open_run(Path("out")).results) == CHANGES
    # A changed stress is the only row left to run, and its old result does not serve.
    cli(
        "sample",
        "study.yaml",
        "--set",
        "stresses.Less.model.parameters.k=0",
        "--out",
        "more",
        "--after",
        "design",
    )
    assert [row["stress"] for row in rows_of("more/to_run.csv")] == ["Less"]
    assert "the stress 'Less'" in cli("analyze", "more", "first.csv").err
    cli("analyze", "more", "first.csv", results_of("more/to_run.csv", "second.csv"), "--out", "again")
    assert changes(open_run(Path("again")).results) == CHANGES | {"Less": -1}


def test_local_gives_swings_in_points_and_its_settings_as_numbers(cli, write):
    inputs = {"rate": {"dist": "choice", "options": [0, -0.01, 0.01]}}
    model = {"type": "formula", "formulas": {"ratio": "2 + 20 * rate"}}
    study = {"model": model, "inputs": inputs, "outputs": {"ratio": {"unit": "%"}}, "estimators": ["local"]}
    assert "40 points" in cli("run", write("study.yaml", study), "--out", "out").out
    assert [float(row["setting"]) for row in rows_of("out/shocks.csv")] == [0, -0.01, 0.01]
