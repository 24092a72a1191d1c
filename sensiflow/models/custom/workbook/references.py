"""Cells, ranges, and references to them that move as a formula is copied."""

import re
from collections.abc import Iterator
from itertools import product
from math import prod
from typing import NamedTuple

from sensiflow.files.office import column_number
from sensiflow.files.table import column_letters

MAX_ROW, MAX_COLUMN = 1_048_576, 16_384

Cell = tuple[int, int, int]
"""Sheet from 0, then row and column from 1."""

_COLUMN, _ROW = r"\$?[A-Za-z]{1,3}", r"\$?\d{1,7}"
AREA = rf"{_COLUMN}{_ROW}(?::{_COLUMN}{_ROW})?|{_COLUMN}:{_COLUMN}|{_ROW}:{_ROW}"
_END = re.compile(r"(?:(\$?)([A-Za-z]+))?(\$?)(\d*)")


def _end(written: str, row: int, column: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """Its row and its column, each with 1 if it has no $. `row` and `column` serve for one that is left out."""
    fixes_column, letters, fixes_row, digits = _END.findall(written)[0]
    return (
        (int(digits), int(not fixes_row)) if digits else (row, 0),
        (column_number(letters), int(not fixes_column)) if letters else (column, 0),
    )


class Area(NamedTuple):
    sheet: int
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, sheet: int, address: str) -> "Area":
        """From B4, $B$4:C9, B:C or 4:9."""
        return Reference.of(sheet, address).area(0, 0)

    @property
    def first(self) -> Cell:
        return self[:3]

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top + 1, self.right - self.left + 1

    @property
    def size(self) -> int:
        return prod(self.shape)

    def part(self, down: int, across: int, height: int, width: int) -> "Area":
        top, left = self.top + down, self.left + across
        return Area(self.sheet, top, left, top + height - 1, left + width - 1)

    def overlap(self, other: "Area") -> "Area | None":
        area = Area(self.sheet, *map(max, self[1:3], other[1:3]), *map(min, self[3:], other[3:]))
        return area if min(area.shape) > 0 and self.sheet == other.sheet else None

    def cells(self) -> Iterator[Cell]:
        return product([self.sheet], range(self.top, self.bottom + 1), range(self.left, self.right + 1))


class Reference(NamedTuple):
    """An area as a formula names it."""

    edges: Area
    moves: tuple[int, ...] = (0, 0, 0, 0)
    """1 for each edge that is counted from the formula's own row or column, and 0 for one with a $."""

    @classmethod
    def of(cls, sheet: int, address: str, origin: tuple[int, int] | None = None) -> "Reference":
        """`origin` is the row and column in which it was written, if it is to move."""
        first, _, last = address.partition(":")
        (top, a), (left, b) = _end(first, 1, 1)
        (bottom, c), (right, d) = _end(last or first, MAX_ROW, MAX_COLUMN)
        if not origin:
            return cls(Area(sheet, top, left, bottom, right))
        row, column = origin
        return cls(
            Area(sheet, top - a * row, left - b * column, bottom - c * row, right - d * column), (a, b, c, d)
        )

    @property
    def is_cell(self) -> bool:
        return self.edges[1:3] == self.edges[3:] and self.moves[:2] == self.moves[2:]

    def area(self, row: int, column: int) -> Area:
        """As seen from a cell. Excel stores a name for "the cell to the left" as XFD1, so references wrap round."""
        (sheet, top, left, bottom, right), (a, b, c, d) = self
        top, bottom = (top + a * row - 1) % MAX_ROW + 1, (bottom + c * row - 1) % MAX_ROW + 1
        left, right = (left + b * column - 1) % MAX_COLUMN + 1, (right + d * column - 1) % MAX_COLUMN + 1
        return Area(sheet, min(top, bottom), min(left, right), max(top, bottom), max(left, right))


def a1(cell: Cell) -> str:
    return f"{column_letters(cell[2] - 1)}{cell[1]}"


def unquoted(sheet: str) -> str:
    return sheet[1:-1].replace("''", "'") if sheet.startswith("'") else sheet


def quoted(sheet: str) -> str:
    return sheet if sheet.isidentifier() else "'" + sheet.replace("'", "''") + "'"
