"""From the columns that a file holds to the table that callers see."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sensiflow.files.table.cells import is_number, quoted
from sensiflow.files.table.columns import Column, Contents, columns_of
from sensiflow.files.table.conversion import NumberReader
from sensiflow.files.table.datatable import DataTable
from sensiflow.files.table.formats.sheets import Sheet
from sensiflow.files.table.headings import name_key
from sensiflow.files.table.renaming import renamed_columns
from sensiflow.files.table.rows.choosing import chosen_rows
from sensiflow.files.table.rows.header import find_header, titles_above
from sensiflow.files.table.rows.notes import RowFilter
from sensiflow.files.table.rows.totals import check_totals
from sensiflow.files.table.source import TableSource
from sensiflow.files.table.usage import note_use


def sheet_contents(
    sheet: Sheet, source: TableSource, required: Sequence[str], optional: Sequence[str]
) -> Contents:
    header = find_header(sheet.rows, sheet.place, source, required, optional)
    row_filter = RowFilter(header, sheet.place, source)
    rows = row_filter.data(sheet.rows)
    lines = np.array([row.line for row in rows], dtype=np.int64)
    columns, last = columns_of(header, rows), rows[-1] if rows else None
    titles = titles_above(header, sheet.rows)
    return Contents(
        sheet.place, header.line or None, columns, lines, last, row_filter.totals, sheet.delimiter, titles
    )


def assemble(
    contents: Contents, source: TableSource, required: Sequence[str], optional: Sequence[str]
) -> DataTable:
    ignored = {name_key(name) for name in source.ignore_columns or ()}
    columns = [
        column for column in _named_columns(contents, source) if name_key(column.header) not in ignored
    ]
    columns = renamed_columns(columns, source, partial(contents.place.error, line=contents.header_line))
    reader = NumberReader(columns, source, contents.delimiter)
    table = DataTable(contents, reader, [*required, *optional])
    table.check_columns(required, optional)
    if contents.last_row is None:
        raise contents.place.error("there are no rows of data below the header.", contents.header_line)
    check_totals(contents.totals, contents.last_row, contents.lines, reader, contents.place)
    if source.where:
        rows = chosen_rows(table, source.where)
        reader = NumberReader([each.at(rows) for each in columns], source, contents.delimiter)
        asked = [*required, *optional, *source.where]
        table = DataTable(replace(contents, lines=contents.lines[rows]), reader, asked)
        note_use(table, *source.where)
    return table


def _named_columns(contents: Contents, source: TableSource) -> list[Column]:
    """The columns with a header, and the labels under an empty corner."""
    named = [column for column in contents.columns if column.header]
    positions = {column.position for column in named}
    corner = []
    for column in contents.columns:
        if column.header or not positions & {column.position - 1, column.position + 1}:
            continue  # remarks and workings apart from the table are no part of it
        plain = column.load_plain()
        if plain and np.isnan(plain.values).all():
            continue
        if column.position < named[0].position:
            is_wanted = "" in (source.columns or {}).values()
            corner = [column] if is_wanted or not _is_row_counter(column, named) else []
            continue
        for line, cell in zip(contents.lines, column.cells(), strict=True):
            if is_number(cell):
                message = (
                    f"{quoted(cell)} is in a column without a header. Name the column, or remove the cell."
                )
                raise contents.place.error(message, int(line), column.position)
    return corner + named


def _is_row_counter(column: Column, named: list[Column]) -> bool:
    """Whether this is the index that pandas and R write, and not the expiries 1, 2, 3 beside a row of tenors."""
    plain = column.load_plain()
    if not plain or all(other.header[0].isdigit() for other in named):
        return False
    return bool(plain.values[0] in (0, 1) and (np.diff(plain.values) == 1).all())
