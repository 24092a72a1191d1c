"""Numbers as a reader wants them: no more digits than their error supports."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sensiflow.results.findings import Table
from sensiflow.results.outcome import Results

_SUMMARIES = (".mean", ".sd", ".nonlinearity", ".cv_error", ".quantile", ".probability")


def plain(value: float, digits: int = 5) -> str:
    if value == 0 or not math.isfinite(value):
        return "0" if value == 0 else str(value)
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{min(digits, 4) - 1}e}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def with_interval(value: float, low: float | None, high: float | None, most_decimals: int = 9) -> str:
    """`value ± half-width`, or the bounds where they are lopsided. The half-width is rounded up."""
    if low is None or high is None or low == high:
        return plain(value, 6) if most_decimals > 6 else f"{value:z.{most_decimals}f}"
    half = max(high - value, value - low)
    decimals = 1 - math.floor(math.log10(half))
    if decimals > most_decimals > 6 and abs(value) < 1e-5:
        return f"{value:.2e} ± {half:.1e}"
    if decimals < 0:  # an amount shows no more digits than its error supports
        value, low, high, half = (round(x, decimals) for x in (value, low, high, half))
    decimals = min(max(decimals, 0), most_decimals)
    if abs(high + low - 2 * value) > max(0.25 * half, 10.0**-decimals):
        return f"{value:z,.{decimals}f} [{low:z,.{decimals}f}, {high:z,.{decimals}f}]"
    half = max(math.ceil(half * 10**decimals - 1e-9), 1) / 10**decimals
    return f"{value:z,.{decimals}f} ± {half:,.{decimals}f}"


def cell(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return plain(value) if isinstance(value, float) else str(value)


def is_numeric(column: Sequence[str]) -> bool:
    return all(re.match(r"$|[-+]?\d[\d,.]*(e[-+]\d+)?(%|$| [±\[])", text) for text in column)


def metrics_table(results: Results, outputs: Sequence[str]) -> Table:
    """The metrics: the study's outputs first, then the summaries over inputs or seeds."""
    rows = sorted(
        results.metrics, key=lambda row: (row.name not in outputs, not row.name.endswith(_SUMMARIES))
    )
    return Table.of_rows(
        "Metrics",
        ("name", "value"),
        [(row.name, with_interval(row.value, row.low, row.high)) for row in rows],
    )
