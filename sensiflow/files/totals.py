"""Checking that a row left out as a total is one, and that the last row of data is not."""

import math
from collections.abc import Iterator

import numpy as np

from sensiflow.arrays import Floats, Ints
from sensiflow.errors import InputError
from sensiflow.files.cells import Cell, Place, Row, Unreadable, is_number, quoted
from sensiflow.files.conversion import NumberReader
from sensiflow.files.notes import mentions_total
from sensiflow.files.numerals import parse_numeral

_ROUNDING = 1e-3  # a sheet saves its cells as it shows them, so they add up only roughly
_EXACT = 1e-9
_FEWEST_TERMS = 4  # below this, a row is too often the sum of the others by chance


def check_totals(totals: list[Row], last: Row, lines: Ints, reader: NumberReader, place: Place) -> None:
    if reader.source.totals is not None:
        return
    start = 0
    for total in totals:
        end = int(np.searchsorted(lines, total.line))
        adds_up = [
            any(_is_sum(cell, values[first:end], _ROUNDING) for first in (0, start))
            for cell, values in _figures(total, reader)
        ]
        # A total that awaits calculation is still one: no row of data is all formulas below a label Total.
        rest = total.filled[1:]
        has_no_figures = not total.has_number and all(isinstance(cell, Unreadable) for cell in rest)
        if not (all(adds_up) and adds_up) and not (has_no_figures and end == len(lines) and rest):
            raise place.error(
                f"the row {quoted(total.filled[0])} is named like a total, but is not the sum of the rows "
                "above it. Set `totals: skip` to leave it out, or `totals: keep` to read it as data.",
                total.line,
            )
        start = end
    if reader.source.last_row is None and _is_unnamed_total(last, reader):
        raise place.error(
            "this row is the sum of the rows above it. If it is a total, remove it or set "
            f"`last_row: {last.line - 1}`. If it is data, set `totals: keep`.",
            last.line,
        )


def _is_unnamed_total(last: Row, reader: NumberReader) -> bool:
    if mentions_total(last.filled[0]):
        figures = _figures(last, reader)
        return any(len(values) > 2 and _is_sum(cell, values[:-1], _ROUNDING) for cell, values in figures)
    adds_up = False
    for cell, values in _figures(last, reader):
        terms = np.nan_to_num(values[:-1])
        if terms.any():
            if np.count_nonzero(terms) < _FEWEST_TERMS or not _is_sum(cell, terms, _EXACT):
                return False
            adds_up = any(_readings(cell))
    return adds_up


def _figures(row: Row, reader: NumberReader) -> Iterator[tuple[Cell, Floats]]:
    """Each number in the row, with its column. A column with a bad cell is reported when it is asked for."""
    for column in reader.columns:
        if is_number(cell := row.at(column.position)):
            try:
                yield cell, reader.as_written(column, lambda _, message: InputError(message))
            except InputError:
                continue


def _readings(cell: Cell) -> list[float]:
    if isinstance(cell, int | float):
        return [cell]
    numeral = parse_numeral(str(cell))
    return [numeral.value(mark) for mark in numeral.readings] if numeral else []


def _is_sum(cell: Cell, terms: Floats, tolerance: float) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(np.nansum(terms))
    return len(terms) > 0 and any(math.isclose(value, total, rel_tol=tolerance) for value in _readings(cell))
