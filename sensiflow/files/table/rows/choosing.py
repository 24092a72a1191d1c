"""The setting `where`, which keeps some of a table's rows, and the dates of a column."""

import datetime
from collections.abc import Mapping
from contextlib import suppress

from sensiflow.core.errors import InputError, suggest
from sensiflow.files.dates import read_date
from sensiflow.files.table.datatable import DataTable
from sensiflow.files.table.labels import label_key
from sensiflow.files.table.usage import note_date


def column_dates(table: DataTable, column: str) -> list[datetime.date]:
    """Whether the day or the month comes first follows from the whole column."""
    texts = table.peek(column)
    orders = [[read_date(text, day_first) for text in texts] for day_first in (True, False)]
    dates, others = sorted(orders, key=lambda each: each.count(None))
    if None in dates:
        row, problem = dates.index(None), "expected a date, found"
    elif dates != others and None not in others:
        row = next(row for row, date in enumerate(dates) if date != others[row])
        problem = "either the day or the month could come first in"
    else:
        return list(filter(None, dates))
    raise table.error(row, column, f"{problem} '{texts[row]}'. Write dates as 2025-12-31.")


def chosen_rows(table: DataTable, where: Mapping[str, str]) -> list[int]:
    """A date that is given as 2025-12-31 matches however the file spells it."""
    rows = list(range(len(table)))
    for column, wanted in where.items():
        cells = table.peek(column)
        if str(date := read_date(wanted, day_first=True)) == wanted and date:
            with suppress(
                *[InputError] * (wanted in cells)
            ):  # other rows need no date if these match as typed
                cells = list(map(str, column_dates(table, column)))
            note_date(table.place.file, "`where`", [date])
        found = {cells[row] for row in rows}
        same = {cell for cell in found if label_key(cell) == label_key(wanted)}
        if not same:
            raise table.place.error(f"no row has {column} '{wanted}'. {suggest(wanted, sorted(found))}")
        rows = [row for row in rows if cells[row] in same]
    return rows
