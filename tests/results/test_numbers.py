"""The one rule by which numbers are rounded for people."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensiflow.results.numbers import NUMBER, SHARE, Unit


@pytest.mark.parametrize(
    ("unit", "figure", "text"),
    [
        ("%", (0.591717, 0.591664, 0.591770), "59.2%"),
        ("EUR", (6_103_707_000,), "EUR 6,104m"),
        ("% of assets", (7.47868e-06, 3e-06, 1.2e-05), "0.0007% of assets ± 0.0005 points"),
        ("percent", (2.176, 1.80, 2.55), "218% ± 38 points"),
        ("EUR m", (72.4,), "EUR 72.4m"),
        ("MEUR", (61_037.0,), "EUR 61.04bn"),
        ("USD millions", (0.5,), "USD 0.5m"),
        ("k€", (-21_523.0, -21_700, -21_346), "-€21.52m ± 0.18m"),
        ("EUR k", (950.0,), "EUR 950k"),
        ("years", (12.5,), "12.5 years"),
        ("", (123_456.7,), "123,457"),
        ("", (123_456.7, 119_000, 128_000), "123,000 ± 5,000"),
        ("", (46.0, 38.2, 50.1), "46 (38 to 51)"),
        ("", (3.14159e-9,), "3.142e-9"),
        ("", (2.5e200,), "2.5e200"),
        ("", (-1e-5, -0.1, 0.1), "0.00 ± 0.11"),
        ("", (1.5, float("nan"), float("nan")), "1.5"),
        ("%", (0.0,), "0%"),
        ("%", (0.9996,), "99.96%"),
        ("%", (1.0004,), "100.04%"),
        ("%", (0.9996, 0.99, 1.009), "100.0% ± 1.0 points"),
        ("", (30.0, 28.0, 30.0), "30 (28 to 30)"),
        ("EUR m", (-4e-5,), "EUR -40"),
    ],
)
def test_examples(unit, figure, text):
    assert Unit.of(unit).show(*figure) == text


def test_figures_that_lie_close_are_told_apart():
    assert [NUMBER.show(x, apart=2.0) for x in (1e6 + 1, 1e6 + 3)] == ["1.000001m", "1.000003m"]
    assert SHARE.show(3e-9) == "0.0%" and Unit.of("%").difference.show(-0.123) == "-12.3 points"


def test_a_column_and_an_axis_share_one_scale():
    money = Unit.of("EUR").bare
    assert list(map(money.column(6.1e9), (6.1e9, -8e5))) == ["6,100.0m", "-0.8m"]
    assert money.ticks([0, 5e5, 1e6 + 1e-10]) == ["0", "0.5m", "1m"]


@given(st.floats(-1e12, 1e12), st.floats(-9, 3))
def test_what_is_written_is_true(value, power):
    """The value is right to its last digit, and a margin is neither understated nor left out where it shows."""
    half = max(abs(value), 1e-3) * 10**power
    texts = NUMBER.show(value, value - half, value + half).split(" ± ")

    def read(text):
        digits, mark = re.fullmatch(r"(-?[\d,.]+)(m|bn|e-?\d+)?", text).groups()
        scale = {"m": 1e6, "bn": 1e9, None: 1}.get(mark) or float(f"1{mark}")
        return float(digits.replace(",", "")) * scale, scale / 10 ** len(digits.partition(".")[2])

    shown, step = read(texts[0])
    assert abs(shown - value) <= max(step, half / 3) / 2 * (1 + 1e-6)
    assert read(texts[1])[0] >= half * (1 - 1e-5) if texts[1:] else half <= step / 2
