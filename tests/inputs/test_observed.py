import numpy as np
import pytest
from scipy import stats

from sensiflow import InputError
from sensiflow.study.run import load
from tests.notices import codes

YEARS = "claims,expenses\n52,21\n55,23\n58,22\n60,25\n63,26\n66,28\n70,27\n74,31\n80,33\n92,38\n"


def study_of(inputs, **sections):
    return load(
        {"model": {"type": "formula", "formulas": {"y": " + ".join(inputs)}}, "inputs": inputs, **sections},
        {},
    )


def columns_of(file, *names, **keys):
    return {name: {"dist": "sample", "file": str(file), "column": name, **keys} for name in names}


def draws(study):
    law = study.plans[0][1].experiment.law
    return law.draw(stats.qmc.Sobol(law.dimension, seed=0).random(2**14).T).values


def table(write, **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return write("t.csv", "\n".join(",".join(map(str, row)) for row in rows))


def test_rows_are_drawn_by_their_weights_and_unread_ones_are_named(write):
    file = write("losses.csv", "loss,probability\n0,0.9\n100,0.08\n800,0.02\n5,0\n")
    cost = {"cost": {"dist": "normal", "mean": 50, "sd": 10}}
    study = study_of({"loss": {"dist": "sample", "file": str(file), "weights": "Probability"}} | cost)
    assert study.bound.base.sum() == pytest.approx(74) and not study.warnings
    assert draws(study)[0].mean() == pytest.approx(24, abs=0.1)
    assert study_of(columns_of(file, "loss") | cost).warnings[0].figures["column"] == "probability"
    with pytest.raises(InputError, match="line 3"):
        study_of(columns_of(write("bad.csv", "loss,p\n0,0.9\n100,-0.1\n"), "loss", weights="p"))


@pytest.mark.parametrize(
    ("weights", "totals"),
    [([0.9, 0.98, 1], [2.88]), ([0.1, 0.08, 0.02], [0.2]), ([90, 8, 2], []), ([0.167, 0.667, 0.167], [])],
)
def test_fractions_that_are_no_probabilities_are_named(write, weights, totals):
    study = study_of(columns_of(table(write, loss=[0, 100, 999], p=weights), "loss", weights="p"))
    assert [each.figures["total"] for each in study.warnings] == pytest.approx(totals)


def test_a_code_for_a_missing_value_in_a_sample_is_named(write):
    inputs = columns_of(table(write, loss=[*range(20), -9999, -9999]), "loss")
    [warning] = study_of(inputs).warnings
    assert (warning.code, warning.figures["rows"]) == ("missing_value_code", 2)
    inputs["loss"]["truncate"] = {"low": 0}
    assert not study_of(inputs).warnings


def test_columns_that_move_together_are_named_until_the_config_settles_it(write):
    inputs = columns_of(write("years.csv", YEARS), "claims", "expenses")
    [warning] = study_of(inputs).warnings
    assert warning.code == "columns_move_together"
    assert warning.figures["pairs"] == [["claims", "expenses", pytest.approx(0.98, abs=0.005)]]
    for dependence in {"copula": "independent"}, {"correlations": [["claims", "expenses", 0.5]]}:
        assert not study_of(inputs, dependence=dependence).warnings
    assert not study_of({"a": inputs["claims"], "b": inputs["claims"]}).warnings
    joined = study_of(inputs, dependence={"correlations": "observed"})
    assert draws(joined).sum(axis=0).std() == pytest.approx(16.687, rel=0.002) and not joined.warnings


def test_unrelated_columns_are_not_named(write):
    columns = dict(zip("abcdef", np.random.default_rng(0).normal(size=(6, 25)), strict=True))
    assert not study_of(columns_of(table(write, **columns), *columns)).warnings


@pytest.mark.parametrize("measure", [None, "spearman"])
def test_observed_correlations_come_back_despite_ties_skew_and_weights(write, measure):
    rng = np.random.default_rng(0)
    z, weights = rng.normal(size=(3, 60)), rng.integers(1, 4, 60)
    columns = {"flag": (z[0] > 0.5) * 1, "size": np.exp(z[0] / 2 + z[1] / 2), "count": (z[2] - z[0]).round()}
    inputs = columns_of(table(write, **columns, w=weights), *columns, weights="w")
    found = draws(study_of(inputs, dependence={"correlations": "observed", "measure": measure}))
    rows = np.repeat(list(columns.values()), weights, axis=1)
    if measure:
        found, rows = stats.rankdata(found, axis=1), stats.rankdata(rows, axis=1)
    assert np.corrcoef(found) == pytest.approx(np.corrcoef(rows), abs=0.005)


def test_the_shipped_example_has_the_deviation_of_its_years(configs):
    loss, expense, premium = draws(study := load(configs / "own_csv.yaml", {}))
    assert (premium * (1 - loss - expense)).std() == pytest.approx(5.835, rel=0.005) and not study.warnings


def test_observed_needs_two_columns_of_one_file_and_an_elliptical_copula(write):
    inputs = columns_of(write("a.csv", YEARS), "claims") | columns_of(write("b.csv", YEARS), "expenses")
    with pytest.raises(InputError, match="of one file"):
        study_of(inputs, dependence={"correlations": "observed"})
    with pytest.raises(InputError, match="clayton"):
        study_of(inputs, dependence={"correlations": "observed", "copula": "clayton", "measure": "kendall"})


def test_numeric_options_out_of_order_are_named_under_a_copula():
    def inputs(*options):
        choice = {"dist": "choice", "options": list(options), "weights": [0.3, 0.4, 0.3]}
        return {"a": choice, "b": {"dist": "normal", "mean": 50, "sd": 6}}

    dependence = {"correlations": [["a", "b", 0.8]]}
    assert codes(study_of(inputs(110, 100, 90), dependence=dependence)) == ["options_out_of_order"]
    assert not study_of(inputs(110, 100, 90)).warnings
    position, b = draws(rising := study_of(inputs(90, 100, 110), dependence=dependence))
    assert (10 * position + b).std() == pytest.approx(12.758, rel=0.002) and not rising.warnings


def test_rows_that_where_tells_apart_are_tables_of_their_own(write):
    """The euro's columns rise together and the dollar's oppose each other. No row joins the two currencies."""
    rows = [f"EUR,{n},{n}" for n in range(40)] + [f"USD,{n},{-n}" for n in range(40)]
    file = write("history.csv", "\n".join(["currency,level,vol", *rows]))
    inputs = {
        f"{column}_{currency}": {
            "dist": "sample",
            "file": file,
            "column": column,
            "where": {"currency": currency},
        }
        for currency in ("EUR", "USD")
        for column in ("level", "vol")
    }
    found = np.corrcoef(draws(study_of(inputs, dependence={"correlations": "observed"})))
    expected = [[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, -1], [0, 0, -1, 1]]
    assert found == pytest.approx(np.array(expected), abs=0.03)
