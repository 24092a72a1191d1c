"""Correlation matrices: full, triangular, or a row for each pair."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sensiflow.arrays import Floats
from sensiflow.errors import InputError, suggest
from sensiflow.files.cache import remembered
from sensiflow.files.cells import (
    Cell,
    Place,
    Row,
    defect,
    is_name,
    is_number,
    is_placeholder,
    quoted,
    text_of,
)
from sensiflow.files.columns import column_of
from sensiflow.files.conversion import NumberReader
from sensiflow.files.headings import name_key, split_unit
from sensiflow.files.notes import RowFilter, is_marked_as_comment
from sensiflow.files.sheets import Sheet, open_sheet
from sensiflow.files.source import TableSource

_ROUNDING = 1e-12  # a computed matrix is symmetric only to its last digits
_SEARCHED_ROWS = 30


class _Entry(NamedTuple):
    """The cell that gives the correlation of two labels, which are counted from 0."""

    first: int
    second: int
    row: Row
    position: int


@dataclass(frozen=True)
class _Layout:
    labels: list[str]
    entries: list[_Entry]
    header: Row
    is_square: bool


def read_matrix(source: TableSource) -> tuple[list[str], Floats]:
    """The labels as written, and the symmetric matrix in their order. In rows of pairs, one left out is 0."""
    labels, matrix = remembered(source, "matrix", lambda: _read(source))
    return list(labels), matrix.copy()


def _read(source: TableSource) -> tuple[list[str], Floats]:
    sheet = open_sheet(source)
    layout = _find_layout(sheet, source)
    labels, fail = layout.labels, partial(_error, sheet.place, layout)
    # The entries are read as one column, as they share a decimal mark and a unit.
    cells = [entry.row.at(entry.position) for entry in layout.entries]
    cells = ["" if layout.is_square and is_placeholder(cell) else cell for cell in cells]
    heading = "" if layout.is_square else text_of(layout.header.at(layout.entries[0].position))
    column = column_of(heading or "correlation", 0, cells)
    reader = NumberReader([column], source, sheet.delimiter)
    values = reader.read(
        column, lambda index, text: fail(layout.entries[index], text), split_unit(heading)[1]
    )

    matrix = np.eye(len(labels))
    given: dict[frozenset[int], _Entry] = {}
    for entry, value in zip(layout.entries, values.tolist(), strict=True):
        first, second = entry.first, entry.second
        shown, pair = quoted(entry.row.at(entry.position)), frozenset((first, second))
        subject = f"the correlation of '{labels[first]}' and '{labels[second]}'"
        if np.isnan(value):
            if not layout.is_square:
                raise fail(entry, f"{subject} is empty.")
        elif first == second:
            if abs(value - 1) > _ROUNDING:
                raise fail(entry, f"the diagonal must be 1, but '{labels[first]}' has {shown} with itself.")
        elif abs(value) > 1:
            raise fail(entry, f"{subject} must be between -1 and 1, found {shown}.")
        elif (other := given.setdefault(pair, entry)) is entry:
            matrix[first, second] = matrix[second, first] = value
        elif abs(value - matrix[first, second]) > _ROUNDING:
            raise fail(
                entry,
                f"the matrix is not symmetric: {subject} is {shown} here, but "
                f"{quoted(other.row.at(other.position))} on line {other.row.line}. Correct one, or leave it out.",
            )
    for entry in layout.entries:
        if entry.first != entry.second and frozenset((entry.first, entry.second)) not in given:
            subject = f"the correlation of '{labels[entry.first]}' and '{labels[entry.second]}'"
            raise fail(entry, f"{subject} is given in neither triangle. Write 0 if there is none.")
    return labels, matrix


def _error(place: Place, layout: _Layout, entry: _Entry, message: str) -> InputError:
    name = layout.labels[entry.second] if layout.is_square else text_of(layout.header.at(entry.position))
    return place.error(message, entry.row.line, entry.position, name)


def _find_layout(sheet: Sheet, source: TableSource) -> _Layout:
    """The layout that starts at the first row that is not a title."""
    rows = [
        row for row in sheet.rows if (source.header_row or 0) <= row.line <= (source.last_row or row.line)
    ]
    content = [row for row in rows if not is_marked_as_comment(row.filled[0], source)]

    def below(header: Row) -> list[Row]:
        # The last row of an upper triangle without its diagonal is a bare label, and not a footnote.
        keys = {name_key(text_of(cell)) for cell in header.filled}
        ends_in_label = name_key(text_of(rows[-1].filled[0])) in keys
        row_filter = RowFilter(header, sheet.place, source.model_copy(update={"totals": "keep"}))
        return row_filter.data(rows, is_last=not ends_in_label)

    for top, following in zip(content[:_SEARCHED_ROWS], [*content[1:], None], strict=False):
        if _is_pair(top):
            header = Row(top.line - 1, list(top.cells))
            return _pairs(Row(header.line, [""] * len(top.cells)), below(header), top.start, sheet.place)
        if following is None:
            break
        left = following.start
        names = [text_of(cell) for cell in top.filled]
        keys = [name_key(text_of(cell)) for cell in top.cells[left + 1 :] if cell != ""]
        if len(names) == 3 and _is_pair(following):
            return _pairs(top, below(top), top.start, sheet.place)
        labelled = [
            row for row in content if row.line > top.line and name_key(text_of(row.filled[0])) in keys
        ]
        if keys and 2 * len(labelled) >= len(keys) and (len(keys) > 1 or following is labelled[0]):
            # R writes no cell for the corner.
            if max(len(row.cells) for row in labelled) > len(top.cells) and name_key(names[0]) in {
                name_key(text_of(row.filled[0])) for row in content if row.line > top.line
            }:
                top = Row(top.line, ["", *top.cells])
            return _square(top, below(top), labelled[0].start, sheet.place)
        if len(names) > 1 and all(map(is_name, top.filled)) and all(map(is_number, following.filled)):
            data = below(top)
            if len(names) == 3 and name_key(split_unit(names[2])[0]).startswith(("val", "corr", "rho")):
                return _pairs(top, data, top.start, sheet.place)
            if len(data) == len(names):
                return _square(top, data, None, sheet.place)
        if source.header_row or (
            len(top.filled) > 2 and all(map(is_number, top.filled[1:])) and keys[:1] != ["1"]
        ):
            break
    raise sheet.place.error(
        "expected a correlation matrix, with the same names above its columns and beside its rows, "
        "or rows of two names and a value."
    )


def _is_pair(row: Row) -> bool:
    cells = row.filled
    return len(cells) == 3 and is_name(cells[1]) and is_number(cells[2])


def _label(row: Row, position: int, place: Place) -> str:
    cell: Cell = row.at(position)
    if problem := defect(cell) or ("expected a name, but the cell is empty." if cell == "" else None):
        raise place.error(problem, row.line, position)
    return text_of(cell)


def _square(header: Row, rows: list[Row], left: int | None, place: Place) -> _Layout:
    """A matrix with its labels in the column `left`, or with its rows in the order of its columns."""
    start = 0 if left is None else left + 1
    positions = [position for position in range(start, len(header.cells)) if header.cells[position] != ""]
    labels = [_label(header, position, place) for position in positions]
    keys = [name_key(label) for label in labels]
    for index, label in enumerate(labels):
        if keys[index] in keys[:index]:
            raise place.error(f"'{label}' heads two columns.", header.line, positions[index])
    entries, seen = [], set()
    for order, row in enumerate(rows):
        label = labels[order] if left is None else _label(row, left, place)
        if name_key(label) not in keys:
            raise place.error(f"the row '{label}' has no column. {suggest(label, labels)}", row.line, left)
        index = keys.index(name_key(label))
        if index in seen:
            raise place.error(f"'{label}' names two rows.", row.line, left)
        seen.add(index)
        _refuse_stray_numbers(row, {*positions, *range(start)}, place)
        entries += [_Entry(index, other, row, position) for other, position in enumerate(positions)]
    if missing := [label for index, label in enumerate(labels) if index not in seen]:
        raise place.error(f"the column '{missing[0]}' has no row.", header.line)
    return _Layout(labels, entries, header, is_square=True)


def _pairs(header: Row, rows: list[Row], left: int, place: Place) -> _Layout:
    indices: dict[str, int] = {}
    labels: list[str] = []
    entries = []
    for row in rows:
        pair = []
        for label in (_label(row, left, place), _label(row, left + 1, place)):
            if name_key(label) not in indices:
                indices[name_key(label)] = len(labels)
                labels.append(label)
            pair.append(indices[name_key(label)])
        _refuse_stray_numbers(row, set(range(left + 3)), place)
        entries.append(_Entry(pair[0], pair[1], row, left + 2))
    return _Layout(labels, entries, header, is_square=False)


def _refuse_stray_numbers(row: Row, expected: set[int], place: Place) -> None:
    for position, cell in enumerate(row.cells):
        if position not in expected and is_number(cell):
            raise place.error(f"{quoted(cell)} is in a column without a name.", row.line, position)
