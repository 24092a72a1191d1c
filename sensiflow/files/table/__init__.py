"""The one reader for every table that users bring: CSV and TSV, gzipped or not, workbooks and Parquet.

    file -> rows (sheets) -> header -> rows of data (notes) -> columns -> numbers (conversion)

An ordinary file gives the same bits as a clean one. One that could be read in two ways gives an error that
names the cell and the setting of `TableSource` that settles it.

Start at `read_table`, and say what a column may hold with `Numbers` or `Labels`. Other packages import from
this module only.
"""

from collections.abc import Sequence

from sensiflow.files.table.assembly import assemble, sheet_contents
from sensiflow.files.table.cache import file_stamp, remembered
from sensiflow.files.table.cells import Cell, column_letters
from sensiflow.files.table.columns import Contents
from sensiflow.files.table.datatable import DataTable
from sensiflow.files.table.declared import Labels, Numbers
from sensiflow.files.table.formats.memory import table_in_memory
from sensiflow.files.table.formats.sheets import (
    file_format,
    has_formulas,
    open_sheet,
    sheet_names,
    workbook_cells,
)
from sensiflow.files.table.headings import answers_to, name_key, split_unit
from sensiflow.files.table.labels import joined_labels, label_key, means_empty, spelt_as
from sensiflow.files.table.matrix import read_matrix
from sensiflow.files.table.own_dates import OTHER_DATE, mixed_dates, other_dates
from sensiflow.files.table.renaming import their_names
from sensiflow.files.table.rows.choosing import column_dates
from sensiflow.files.table.rows.header import NumericHeaderError
from sensiflow.files.table.source import TableSource
from sensiflow.files.table.unread import SUM_TOLERANCE, unread_columns
from sensiflow.files.table.usage import Usage, cached_reader, note_date, note_use, recording, warn
from sensiflow.files.text import unpacked_size

__all__ = [
    "OTHER_DATE",
    "SUM_TOLERANCE",
    "Cell",
    "DataTable",
    "Labels",
    "Numbers",
    "NumericHeaderError",
    "TableSource",
    "Usage",
    "answers_to",
    "cached_reader",
    "column_dates",
    "column_letters",
    "file_stamp",
    "has_formulas",
    "joined_labels",
    "label_key",
    "means_empty",
    "mixed_dates",
    "name_key",
    "note_date",
    "other_dates",
    "read_grid",
    "read_matrix",
    "read_table",
    "recording",
    "remembered",
    "sheet_names",
    "spelt_as",
    "split_unit",
    "table_in_memory",
    "unread_columns",
    "warn",
]

LARGE_FILE_BYTES = 2 << 20
"""Above this size, pyarrow repays the time that importing it takes."""


def read_table(
    source: TableSource,
    required: Sequence[str | Numbers | Labels] = (),
    optional: Sequence[str | Numbers | Labels] = (),
    of_one_date: bool = False,
) -> DataTable:
    """The table in a file. `required` and `optional` are the columns that the caller will ask for.

    Prices and positions are `of_one_date`, whereas a mortality table or a sample of past years keeps.
    """
    names = [
        tuple(each if isinstance(each, str) else each.name for each in kind) for kind in (required, optional)
    ]

    def read() -> DataTable:
        table = assemble(_contents(source, *their_names(source, *names)), source, *names)
        if of_one_date:
            note_date(source.file, "", ())
            if mixed := mixed_dates(table):
                warn(mixed)
        return table

    table = remembered(source, ("table", of_one_date, *names), read)
    note_use(table, *names[0], *names[1])
    return table


def read_grid(source: TableSource) -> list[list[Cell]]:
    """A workbook's `sheet` or a text file from its top left corner, in rows of equal length. Empty cells are ""."""
    if not remembered(source, "sheets", lambda: sheet_names(source.file)):
        rows = {row.line: row.cells for row in open_sheet(source).rows}
        width = max(map(len, rows.values()), default=0)
        return [(rows.get(line, []) + [""] * width)[:width] for line in range(1, max(rows, default=0) + 1)]
    return [list(row) for row in remembered(source, "grid", lambda: workbook_cells(source))]


def _contents(source: TableSource, required: Sequence[str], optional: Sequence[str]) -> Contents:
    kind = file_format(source.file)
    if kind == "parquet":
        from sensiflow.files.table.formats.parquet import ParquetTable

        return ParquetTable(source.file).contents(source)
    if kind == "text" and unpacked_size(source.file) > LARGE_FILE_BYTES:
        from sensiflow.files.table.formats.large_csv import LargeCsv

        return LargeCsv(source, required, optional).contents()
    return sheet_contents(open_sheet(source, required), source, required, optional)
