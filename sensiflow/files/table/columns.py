"""The columns that a file holds, and the short cut for one of nothing but plain numbers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sensiflow.core.arrays import Floats, Ints
from sensiflow.files.table.cells import Cell, Place, Row
from sensiflow.files.table.numerals import parse_numeral
from sensiflow.files.table.rows.notes import Totals

AMBIGUOUS_FORM = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
PLAIN_CHARACTERS = b"0123456789eE+-.,"

_PROOF = re.compile(rf"^(?!{AMBIGUOUS_FORM}$).*[.,]", re.MULTILINE)


class PlainNumbers(NamedTuple):
    """Numbers read with `mark` as the decimal mark, NaN for an empty cell.

    `mark` is empty if no cell has one, and `is_proven` if some cell could not be read in any other way.
    """

    values: Floats
    mark: str = ""
    is_proven: bool = False


@dataclass
class Column:
    """A large file reads its cells again on demand, so `cells` and `load_plain` are functions."""

    header: str
    position: int
    cells: Callable[[], Sequence[Cell]]
    load_plain: Callable[[], PlainNumbers | None]
    alias: str = ""
    """Our name for it, if the setting `columns` gives one. Messages keep to `header`."""

    @property
    def name(self) -> str:
        return self.alias or self.header

    def at(self, rows: Sequence[int]) -> "Column":
        cells = self.cells()
        return replace(column_of(self.header, self.position, [cells[row] for row in rows]), alias=self.alias)

    @cached_property
    def proven_marks(self) -> set[str]:
        """The decimal marks that this column's cells prove. A column of names proves nothing."""
        if plain := self.load_plain():
            return {plain.mark} if plain.is_proven else set()
        numerals = [parse_numeral(cell) for cell in set(self.cells()) if isinstance(cell, str) and cell]
        marks = [numeral.proven_mark for numeral in numerals if numeral]
        return set(marks) - {""} if 2 * len(marks) >= len(numerals) else set()


@dataclass(frozen=True)
class Contents:
    """What the reader of each format gives. `lines` has the line of each row of data."""

    place: Place
    header_line: int | None
    columns: list[Column]
    lines: Ints
    last_row: Row | None
    totals: Totals
    delimiter: str | None
    titles: Sequence[str] = ()


def columns_of(header: Row, rows: list[Row]) -> list[Column]:
    return [
        column_of(str(name), position, [row.at(position) for row in rows])
        for position, name in enumerate(header.cells)
    ]


def column_of(header: str, position: int, cells: list[Cell]) -> Column:
    plain = plain_numbers(cells)
    return Column(header, position, lambda: cells, lambda: plain)


def plain_numbers(cells: Sequence[Cell]) -> PlainNumbers | None:
    """The cells as numbers, unless any needs more than `float` with one decimal mark."""
    texts = [cell for cell in cells if type(cell) is str]
    if len(texts) < len(cells):
        if any(texts) or not {type(cell) for cell in cells} <= {str, int, float}:
            return None
        values = np.array([np.nan if cell == "" else cell for cell in cells], dtype=float)
        return PlainNumbers(values) if np.isfinite(values).sum() == len(cells) - len(texts) else None
    joined = "\n".join(texts)
    mark = "".join(mark for mark in ".," if mark in joined)
    if len(mark) > 1 or not joined.isascii() or joined.encode().translate(None, PLAIN_CHARACTERS + b"\n"):
        return None
    try:
        values = np.array([float(text.replace(",", ".")) if text else np.nan for text in texts], dtype=float)
    except ValueError:
        return None
    return (
        None if np.isinf(values).any() else PlainNumbers(values, mark, bool(mark and _PROOF.search(joined)))
    )
