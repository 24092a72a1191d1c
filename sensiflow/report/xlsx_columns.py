"""What the columns of a run's tables are called in results.xlsx, and their units."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sensiflow.results.labels import Label, figure_label, index_label, index_words, named
from sensiflow.results.numbers import NUMBER, PERCENT, Unit

Row = Mapping[str, Any]

_BY_NAME = ("evaluations", "failed_runs", "check_points")
"""The tables that have a column for each input or output."""
_LABELLED: dict[str, Callable[[str], Label]] = {
    "name": figure_label,
    "index": lambda name: Label(index_words(name)),
    **dict.fromkeys(("output", "input", "input_a", "input_b", "item", "module"), named),
}
_COLUMNS = {
    "figure": "metrics.value indices.value checks.value uncertainty.value stresses.value predictions.value "
    "predictions.actual validation.actual main_effects.value shocks.base shocks.value combinations.value "
    "breach_points.actual before_after.before before_after.after replicates.value replicate_summary.mean "
    "replicate_summary.median replicate_summary.rms replicate_summary.min replicate_summary.max",
    "change": "stresses.change shocks.change change.value orders.shapley orders.least orders.greatest "
    "effects.effect interactions.effect replicate_summary.sd",
    "input": "main_effects.at breach_points.base breach_points.value",
    "percent": "curves.base curves.up curves.down breach_points.share contributions.share contributions.level "
    "sector_contributions.share sector_contributions.level obligors.pd obligors.lgd distribution.probability "
    "distribution.exceedance interactions.value effects.weight bonds.book_yield cash_flows.served_rate "
    "cash_flows.reference_rate leakage_by_year.leakage leakage_by_year.cumulative scenario_values.bel "
    "scenario_values.vif scenario_values.leakage shock_values.reserves_hit shock_values.leakage "
    "replicate_summary.min_deviation replicate_summary.max_deviation",
    "plain": "bonds.risk_neutral_factor",
}
"""Those in the unit of their row's figure, of a change in it, of their row's input, in percent, and in none."""
_KINDS = {tuple(column.split(".")): kind for kind, columns in _COLUMNS.items() for column in columns.split()}


def _figure(table: str, row: Row) -> Label:
    if table == "indices":
        return index_label(row["estimator"], row["output"], row["index"], row["input"])
    if table == "uncertainty":
        return figure_label(f"{row['output']}.{row['figure']}")
    return named(row["output"]) if "output" in row else figure_label(row.get("name") or "")


def unit_of(table: str, column: str, row: Row, before: Unit, amount: Unit) -> Unit:
    """A bound has the unit of the column `before` it. Any other number but a count is an `amount`."""
    kind = _KINDS.get((table, column))
    if kind in ("figure", "change"):
        unit = _figure(table, row).unit
        return unit if kind == "figure" else unit.difference
    if kind:
        return named(row["input"]).unit if kind == "input" else PERCENT if kind == "percent" else NUMBER
    if table in _BY_NAME:
        return named(column).unit
    if column.rpartition("_")[2] in ("low", "high"):
        return before
    return amount if isinstance(row.get(column), float) else NUMBER


def header_of(table: str, column: str) -> str:
    if table in _BY_NAME or "." in column:
        return column if named(column).text == column else f"{named(column).text} ({column})"
    words = column.replace("_", " ")
    words = re.sub(
        r"\b(bel|vif|fdb|pv|pd|lgd|ead|id|sd|rms|rmsre|ppe|pre)\b", lambda word: word[0].upper(), words
    )
    return words[:1].upper() + words[1:]


def labels_of(table: str, column: str, rows: Sequence[Row]) -> list[Any]:
    """For a column of names, the label of each; none if they would only repeat the names."""
    if table in _BY_NAME or column not in _LABELLED:
        return []
    names = [row.get(column) or "" for row in rows]
    labels = [_LABELLED[column](str(name)).text for name in names]
    return labels if labels != names else []
