"""The shipped configs, and the model inside a study."""

import csv

import pytest

import sensiflow
from sensiflow.models.alm.model import AlmModel
from sensiflow.models.base import Context
from sensiflow.study.run import load
from tests.models.alm import books


def column(folder, table, name):
    with open(folder / f"{table}.csv", encoding="utf-8") as file:
        return [float(row[name] or 0) for row in csv.DictReader(file)]


def test_the_shipped_valuation_and_its_tables_agree(configs, tmp_path):
    """These are the plain figures. `test_regression_gates.py` values this fund with its hedge."""
    folder, plain = tmp_path / "run", {"model.control_variates": False}
    results = sensiflow.run(configs / "alm_valuation.yaml", overrides=plain, out=folder)
    found = {row.name: row.value for row in results.metrics}
    assert (results.status, results.warnings) == ("ok", [])
    assert 0.01 < found["vif"] < 0.05
    assert found["tvog"] > 0.01
    assert sum(column(folder, "leakage_by_year", "leakage")) == pytest.approx(found["leakage"], abs=1e-12)
    assert sum(column(folder, "scenario_values", "vif")) / 3000 == pytest.approx(found["vif"])
    assert sum(column(folder, "balance_sheet", "market_value")) == pytest.approx(found["assets_amount"])
    flows = ("deaths", "surrenders", "final_benefits", "expenses")
    assert sum(sum(column(folder, "cash_flows", f"pv_{name}")) for name in flows) == pytest.approx(
        found["bel_amount"]
    )
    assert all(0.9 < factor < 1 for factor in column(folder, "bonds", "risk_neutral_factor"))


@pytest.mark.parametrize("shift", [-0.03, 0, 0.08])
def test_the_shipped_fund_does_not_leak_at_zero_volatility(configs, shift):
    overrides = {"model.market.vol_scale": 0, "model.market.shift": shift, "model.scenarios": 2}
    results = sensiflow.run(configs / "alm_valuation.yaml", overrides=overrides)
    assert abs(results.metric("leakage").value) < 1e-10
    assert results.metric("vif_cv").value == pytest.approx(results.metric("vif_ce").value, abs=1e-10)


@pytest.mark.parametrize("name", ["generators", "stresses", "sensitivity"])
def test_the_shipped_studies_are_valid(configs, name):
    study = load(configs / f"alm_{name}.yaml", {})
    assert study.warnings == []
    assert study.all_evaluations > 40


@pytest.mark.parametrize(
    "generator", ["lattice-pca", {"name": "lattice-pca", "randomisations": 2}, {"name": "mt-av"}, "sobol-pca"]
)
@pytest.mark.usefixtures("rough_hedge")
def test_each_figure_is_the_same_alone_as_in_a_full_run(tmp_path, generator):
    alm = books.model(tmp_path, {"generator": generator, "horizon": 3})
    copy = AlmModel.model_validate(alm.model_dump())
    assert copy == alm
    found = {row.name: row.value for row in alm.run(Context(7, threads=2)).metrics}
    assert list(found) == alm.figures()
    for name in ("vif", "bel_cv", "vif_ce", "tvog", "assets_amount"):
        assert books.figure(copy, name, seed=7) == found[name]


def test_one_scenario_has_no_interval_and_still_a_report(tmp_path):
    results = sensiflow.run(
        {"model": books.config(tmp_path, {"scenarios": 1, "horizon": 1})}, out=tmp_path / "run"
    )
    assert results.metric("vif").low is None
    assert [each.code for each in results.warnings] == ["liabilities_outlive_horizon"]


def test_a_sensitivity_study_finds_the_assumption_that_matters(tmp_path):
    inputs = {
        "equity_volatility": {
            "dist": "uniform",
            "low": 0.05,
            "high": 0.5,
            "sets": "market.economies.EUR.equity.vol",
        },
        "mortality": {"dist": "uniform", "low": 0.99, "high": 1.01, "sets": "fund.mortality.scale"},
    }
    study = {"model": books.config(tmp_path, {"horizon": 3}), "inputs": inputs, "outputs": ["vif"]}
    results = sensiflow.run(study | {"estimators": [{"method": "shapley", "samples": 16}]}, workers=1)
    effects = {row.input: row.value for row in results.indices if row.index == "shapley"}
    assert effects["equity_volatility"] > 0.9
