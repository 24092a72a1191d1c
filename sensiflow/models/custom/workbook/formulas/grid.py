"""The values that formulas read, by cell and by range."""

import re
from collections.abc import Callable
from functools import cached_property
from math import isfinite
from typing import TYPE_CHECKING, Any

from sensiflow.models.custom.workbook.formulas.batch import Detached, Many, Numbers, many
from sensiflow.models.custom.workbook.formulas.values import NUM, REF, VALUE, Refused, Table
from sensiflow.models.custom.workbook.references import MAX_COLUMN, MAX_ROW, Area, Cell

if TYPE_CHECKING:
    from sensiflow.models.custom.workbook.book import Book

MAX_CELLS = 5_000_000
"""In one range or array. That takes about 1 GB."""
_VAST = 65_000, 16_000
"""The rows and columns from which a range counts as a whole column or row. Excel 2003 had 65,536 rows."""
_MOST_RANGES = 2000
"""That are kept with their values. Running totals would otherwise take memory by the square of their rows."""
_SUBTOTAL = re.compile(r"(SUBTOTAL|AGGREGATE)\(")


def is_vast(area: Area) -> bool:
    height, width = area.shape
    return height > _VAST[0] or width > _VAST[1]


def _in_cell(value: Any) -> Any:
    if type(value) is float:
        return value if isfinite(value) else NUM
    return 0.0 if value is None else None if value is ... else value


class Grid(dict[Cell, Any]):
    """The values that the workbook was saved with. `Recalculation` puts others in their place."""

    def __init__(self, book: "Book") -> None:
        self.book, self.extent, self.row, self.column = book, book.extent, 0, 0
        self.ranges: dict[Area, Range] = {}
        self.shared: dict[object, Any] = {}
        self.variables: dict[object, Any] = {}
        self.computed: set[Area] = set()
        """What OFFSET, INDIRECT and their like have referred to."""
        self.points = 0
        """In the batch that is being calculated, if any."""
        self.reach, self.was_cut = 1, False
        """Whole columns are cut at this many times the rows in use, and one more."""

    def __missing__(self, cell: Cell) -> Any:
        value = self[cell] = self.book.stored.get(cell)
        return value

    def is_due(self, cell: Cell) -> bool:
        """Whether it is calculated, and does not keep its saved value."""
        return False

    def read(self, cells: "Range", area: Area) -> list[Any]:
        """The values in an area, for a range that will keep them."""
        return list(map(self.__getitem__, area.cells()))

    def range(self, area: Area) -> "Range":
        if area not in self.ranges:
            if len(self.ranges) > _MOST_RANGES:
                self.ranges.clear()
            self.ranges[area] = Range(self, area)
        return self.ranges[area]

    def calculate(self, cell: Cell) -> Any:
        """A cell's formula, on the values that the grid holds."""
        _, self.row, self.column = cell
        if (own := self.book.formulas.get(cell)) and not (own.spills and cell != own.origin):
            value = own.compiled.run(self)
            if isinstance(value, Table):
                value = own.compiled.value(self, value)
        else:
            arrays = (
                each for each in self.book.spilling_into(cell) if each is own or self.is_due(each.origin)
            )
            value, *others = [part for each in arrays if (part := each.compiled.run(self)) is not ...] or [
                ...
            ]
            if others:
                raise Refused("lies where two arrays spill. Move one of them.")
        if self.book.rounds_as_shown:
            value = self.book.as_held(cell, value)
        if type(value) is Numbers and isfinite(sum(value)):
            return value
        return many(list(map(_in_cell, value))) if isinstance(value, Many) else _in_cell(value)

    def cut(self, area: Area, reach: int) -> Area:
        """At the same length on all sheets, so that ranges of one shape stay so."""
        sizes = zip(area.shape, _VAST, self.extent, strict=True)
        return area.part(
            0, 0, *(min(size, reach * used + 1) if size > vast else size for size, vast, used in sizes)
        )

    def whatever_is_empty(self, step: Callable[["Grid"], Any]) -> Any:
        """Calculate with whole columns cut short, unless the result then depends on where they are cut."""
        results = []
        for reach in (1, 2, MAX_ROW):
            self.reach, self.was_cut = reach, False
            try:
                result = step(self)
            finally:
                self.reach = 1
            results.append(result.values if type(result) in (Table, Detached) else result)
            if not self.was_cut or results[:1] == results[1:]:
                break
            self.shared.clear()
        return result


class Range(Table):
    """Cells, which are read only when their values are needed."""

    def __init__(self, grid: Grid, area: Area, is_cut: bool = False) -> None:
        self.grid, self.area, self.shape, self._is_vast = grid, area, area.shape, is_vast(area) and not is_cut

    @cached_property
    def values(self) -> list[Any]:  # type: ignore[override]
        """Of a whole column, as far as any cell is filled."""
        area = self.grid.cut(self.area, 1) if self._is_vast else self.area
        if area.size > MAX_CELLS:
            raise Refused(f"reads a range of {area.size:,} cells, and the limit is {MAX_CELLS:,}. Narrow it.")
        return self.grid.read(self, area)

    def at(self, row: int, column: int) -> Any:
        sheet, top, left, _, _ = self.area
        return self.grid[sheet, top + row, left + column]

    def part(self, down: int, across: int, height: int, width: int) -> "Range":
        return self.grid.range(self.area.part(down, across, height, width))

    def moved(self, down: int, across: int, height: int, width: int) -> Any:
        """Unlike a part, it may lie outside what the formula names."""
        area = self.area.part(down, across, height, width)
        if min(area.top, area.left, height, width) < 1 or area.bottom > MAX_ROW or area.right > MAX_COLUMN:
            return REF
        self.grid.computed.add(area)
        return self.grid.range(area)

    def bounded(self) -> "Range":
        if not self._is_vast:
            return self
        self.grid.was_cut = True
        area = self.grid.cut(self.area, self.grid.reach)
        return Range(self.grid, area, is_cut=True) if is_vast(area) else self.grid.range(area)

    def intersected(self) -> Any:
        """Its cell in the row or column of the formula."""
        height, width = self.shape
        row, column = (
            (self.grid.row - self.area.top) * (height > 1),
            (self.grid.column - self.area.left) * (width > 1),
        )
        return self.at(row, column) if 0 <= row < height and 0 <= column < width else VALUE

    def visible(self, skips_hidden: bool, skips_subtotals: bool) -> list[Any]:
        book = self.grid.book
        skips_hidden = skips_hidden or self.area.sheet in book.filtered_sheets
        return [
            value
            for cell, value in zip(self.grid.cut(self.area, 1).cells(), self.values, strict=True)
            if not (skips_hidden and cell[:2] in book.hidden_rows)
            and not (
                skips_subtotals and cell in book.formulas and _SUBTOTAL.search(book.formulas[cell].written)
            )
        ]
