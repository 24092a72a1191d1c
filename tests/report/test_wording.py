"""Points, years, capitals and plurals."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensiflow.config.labels import stored_labels
from sensiflow.models.labels import _capital, _savings, _scenarios
from sensiflow.report.stresses import stress_table
from sensiflow.results.findings import StressedFigure
from sensiflow.results.labels import Label
from sensiflow.results.numbers import PERCENT, Unit

NAMES = "SCR;EUR rates;Solvency II ratio;Solvency 2;Paris office;Standard Life;Bank of England rate;Fund A;Rate_up"


@pytest.mark.parametrize("text", ["Lapse rate", "Non-life risk", "Basic SCR", "Utilisation", "Expenses"])
def test_a_common_noun_loses_its_capital(text):
    assert f"of {Label(text)}" == f"of {text[0].lower()}{text[1:]}"


@pytest.mark.parametrize("text", NAMES.split(";"))
def test_a_name_keeps_it(text):
    assert str(Label(text)) == text


def test_built_in_labels_lose_it_unless_they_hold_a_name():
    texts = [str(Label(text)) for _, text, _ in (*_capital(), *_savings(), *_scenarios())]
    assert [text for text in texts if text[:2].istitle() and text[1].islower()] == []


@given(st.lists(st.sampled_from(["Rate", "Life", "II", " ", "-", "é", "s"])).map("".join))
def test_nothing_but_the_first_letter_ever_changes(text):
    assert str(Label(text))[1:] == text[1:]


def test_a_year_has_no_comma_and_an_amount_keeps_its_own():
    years = {
        "start_year": {},
        "a": {"label": "Vintage"},
        "year_of_birth": {},
        "b": {"unit": "year"},
        "c": {"options": [2025, 2030]},
    }
    amounts = {
        "claims_per_year": {},
        "d": {"label": "First year cost", "unit": "EUR"},
        "f": {"label": "First year premium"},
        "cost_in_first_year": {},
        "e": {"options": [5, 2030]},
    }
    labels = stored_labels({"inputs": years | amounts}, [], [])
    assert {labels[name].unit.show(2030) for name in years} == {"2030"}
    assert all("2,030" in labels[name].unit.show(2030) for name in amounts)
    assert labels["b"].unit.ticks([2020, 2040]) == ["2020", "2040"]


def test_a_margin_or_a_change_of_a_percentage_is_in_points():
    assert PERCENT.show(2.36, 1.97, 2.75) == "236% ± 39 points"
    assert Unit.of("% of assets").show(0.976, 0.973, 0.979) == "97.6% of assets ± 0.3 points"
    assert PERCENT.difference.show(-0.56, -0.67, -0.45) == "-56 ± 11 points"
    assert PERCENT.difference.show(0.01) == "1 point"


def test_compare_gives_a_ratios_tolerance_in_points(cli, write):
    for name, value in (("old", 1.5), ("new", 1.25)):
        config = {"model": {"type": "formula", "formulas": {"y": value}}, "outputs": {"y": {"unit": "%"}}}
        cli("run", write("a.yaml", config), "--out", name)
    assert "y 150% 125% 15 points" in " ".join(cli("compare", "old", "new", "--rtol", 0.1).out.split())


@pytest.mark.parametrize(
    ("text", "verb"),
    [
        ("Own funds", "lie"),
        ("Claims", "lie"),
        ("Reserves net of reinsurance", "lie"),
        ("Value of options", "lies"),
        ("Net loss", "lies"),
        ("Own funds: mean", "lies"),
        ("Frais", "lies"),
        ("claims", "lies"),
    ],
)
def test_a_verb_agrees_with_the_head_noun(text, verb):
    assert Label(text).clause("lies at 3 times") == f"{Label(text)} {verb} at 3 times"


def test_a_column_of_stresses_has_one_scale_and_no_digit_that_is_noise():
    rows = [
        StressedFigure("base", "y", 422.14e6, 0.0, None, None),
        StressedFigure("a", "y", 346.14e6, -76e6, -82e6, -70e6),
        StressedFigure("b", "y", 422.94e6, 0.8e6, 0.0, 1.6e6),
    ]
    _, levels, changes = stress_table(rows).columns.values()
    assert (levels, changes) == (["422m", "346m", "423m"], ["", "-76m ± 6m", "+0.8m ± 0.8m"])
