"""Correlation matrices: full, triangular, or a row for each pair."""

from functools import partial

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError
from sensiflow.files.table.cache import remembered
from sensiflow.files.table.cells import Place, is_placeholder, quoted, text_of
from sensiflow.files.table.columns import column_of
from sensiflow.files.table.conversion import NumberReader
from sensiflow.files.table.formats.sheets import Sheet, open_sheet
from sensiflow.files.table.headings import split_unit
from sensiflow.files.table.matrix_layout import Entry, Layout, find_layout
from sensiflow.files.table.renaming import renamed_labels
from sensiflow.files.table.source import TableSource

_ROUNDING = 1e-12  # a computed matrix is symmetric only to its last digits


def read_matrix(source: TableSource) -> tuple[list[str], Floats]:
    """The labels as written, and the symmetric matrix in their order. In rows of pairs, one left out is 0."""
    labels, matrix = remembered(source, "matrix", lambda: _read(source))
    return list(labels), matrix.copy()


def _read(source: TableSource) -> tuple[list[str], Floats]:
    sheet = open_sheet(source)
    if source.where:
        raise sheet.place.error("a matrix is read whole. Remove `where`.")
    layout = find_layout(sheet, source)
    labels = renamed_labels(layout.labels, source, sheet.place.error)
    return labels, _symmetric(layout, _values(layout, sheet, source), sheet.place)


def _values(layout: Layout, sheet: Sheet, source: TableSource) -> Floats:
    """The entries read as one column, as they share a decimal mark and a unit."""
    cells = [entry.row.at(entry.position) for entry in layout.entries]
    cells = ["" if layout.is_square and is_placeholder(cell) else cell for cell in cells]
    column = column_of("correlation", 0, cells)
    return NumberReader([column], source, sheet.delimiter).read(
        column,
        lambda index, message: _error(sheet.place, layout, layout.entries[index], message),
        split_unit(f"corner {layout.heading}")[1],
    )


def _symmetric(layout: Layout, values: Floats, place: Place) -> Floats:
    labels, fail = layout.labels, partial(_error, place, layout)
    matrix = np.eye(len(labels))
    given: dict[frozenset[int], Entry] = {}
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
    return matrix


def _error(place: Place, layout: Layout, entry: Entry, message: str) -> InputError:
    name = layout.labels[entry.second] if layout.is_square else text_of(layout.header.at(entry.position))
    return place.error(message, entry.row.line, entry.position, name)
