"""Labels and units reach sentences and charts, and never the files."""

import json
import re

import pytest

from sensiflow import InputError, run
from tests.notices import codes, only

INPUTS = {
    "tail_df": {"dist": "uniform", "low": 0.01, "high": 0.03, "label": "Lapse <rate>", "unit": "%"},
    "other_x": {"dist": "normal", "mean": 1, "sd": 0.1, "truncate": {"low": 0}, "label": "Volume"},
}
RESERVE = {"label": "Claims reserve", "unit": "EUR"}


def study(**keys):
    model = {"type": "formula", "formulas": {"loss_y": "3e11 * tail_df * other_x"}}
    return {"model": model, "inputs": INPUTS, "estimators": [{"method": "sobol", "samples": 256}]} | keys


@pytest.mark.parametrize(
    "keys",
    [
        {"outputs": {"loss_y": RESERVE}},
        {"outputs": [{"name": "loss_y", **RESERVE}]},
        {"outputs": [{"loss_y": RESERVE}]},
        {"outputs": ["loss_y"], "labels": {"loss_y": RESERVE}},
        {"outputs": {"loss_y": "Claims reserve"}, "labels": {"loss_y": {"unit": "EUR"}}},
    ],
)
def test_every_way_to_label_an_output(keys, tmp_path):
    first = run(study(**keys), out=tmp_path / "out")
    assert first.conclusions[0].startswith("Lapse <rate> drives claims reserve most")
    assert {(row.output, row.input) for row in first.indices} == {("loss_y", name) for name in INPUTS}
    assert "averages EUR 6,000m" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert run(tmp_path / "out/config.yaml").conclusions == first.conclusions


@pytest.mark.parametrize(
    "estimator",
    [{"method": "local"}, {"method": "morris"}, {"method": "stress", "change": 0.05, "samples": 512}],
)
def test_no_sentence_or_chart_uses_a_name_that_has_a_label(estimator, tmp_path):
    run(study(outputs={"loss_y": RESERVE}, estimators=[estimator]), out=tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8").partition("<h2>The figures")[0]
    page = re.sub("(?s)<small>.*?</small>|The model&#39;s settings.*?</figure>", "", page)
    assert not re.findall("tail_df|other_x|loss_y|<rate>", page)
    assert "Claims" not in (tmp_path / "out/indices.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        ("{loss_y: {lable: Loss}}", "outputs.loss_y.lable.*Did you mean 'label'"),
        ("[{label: Loss}]", "say which figure this is"),
        ("{loss_z: Loss}", "no figure 'loss_z'"),
        ("{loss_y: {unit: %}}", 'unit: "%"'),
    ],
)
def test_a_fault_is_placed(write, outputs, words):
    path = write("study.yaml", json.dumps(study())[:-1] + f",\noutputs: {outputs}}}")
    with pytest.raises(InputError, match=words):
        run(path)


def test_a_misspelt_name_is_warned_of_and_equal_labels_stay_apart():
    results = run(study(labels={"los_y": "Loss", "other_x": "Lapse <rate>"}))
    assert codes(results) == ["unused_label"] and only(results, "unused_label") == {"name": "los_y"}
    assert "'loss_y'" in results.warnings[0]
    assert "Lapse <rate> (tail_df) drives" in results.conclusions[0]


def test_a_built_in_model_names_its_figures_and_shares_one_unit(configs):
    results = run(configs / "scr_independent.yaml", overrides={"outputs": {"bscr": {"unit": "EUR m"}}})
    assert results.conclusions[0].startswith("Market risk drives basic SCR most")
    assert (
        results.conclusions[1].startswith("In the base case,") and "is EUR 65.44m" in results.conclusions[1]
    )


def test_a_failed_check_shows_the_digits_that_fail_it():
    model = {"type": "formula", "formulas": {"ratio": "0.9999996"}}
    results = run(
        {"model": model, "labels": {"ratio": {"unit": "%"}}, "checks": [{"metric": "ratio", "min": 1}]}
    )
    assert results.checks[0].message == "ratio is 99.99996%; it must be at least 100%."


def test_a_replicated_index_is_a_share_and_its_variant_is_named(tmp_path):
    replicate = {"seeds": 2, "variants": {"wide": {"inputs.other_x.sd": 0.2}}, "show": ["*.first.other_x"]}
    config = study(labels={"other_x": {"unit": "EUR m"}}, replicate=replicate)
    results = run(config, out=tmp_path / "out", workers=1)
    assert " drives " in results.conclusions[0]
    assert results.conclusions[1].startswith(
        "Over 2 seeds of the variant wide, Sobol first-order index of volume"
    )
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    shown = re.search(r"index of volume for loss_y: mean \(wide.sobol\)</td><td[^>]*>([\d.]+)%", page)
    # Var X E[Y]² / Var XY, with coefficients of variation of 0.2 and 1 / sqrt(12).
    assert float(shown[1]) == pytest.approx(100 * 0.04 / (1.04 * (1 + 1 / 12) - 1), abs=1)


def test_overlapping_shares_say_so():
    config = study(dependence={"correlations": [[*INPUTS, 0.8]]})
    assert "these shares overlap and add up to more than 100%" in run(config).conclusions[0]


def test_variants_that_leave_a_figure_alone_are_not_ranked():
    replicate = {"seeds": 2, "variants": {"one": {}, "two": {"name": "two"}}, "show": ["sobol.loss_y.sd"]}
    assert run(study(replicate=replicate), workers=1).conclusions[1].startswith("With every variant,")
