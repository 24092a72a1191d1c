"""Numbers of a config that come from a table with a row for each date."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sensiflow.core.errors import InputError, Key, dotted, listing, suggest, under
from sensiflow.core.spec import Text, current_location, located
from sensiflow.core.spec_errors import validate
from sensiflow.files.dates import read_date, weekdays_apart
from sensiflow.files.parts import sha256
from sensiflow.files.table import DataTable, TableSource, label_key, read_table, recording


class DatedNumber(TableSource):
    """In place of any number: the cell of a table in the row of the study's `date`."""

    column: Text
    """The header of the numbers."""
    date_column: Text
    """The header of the dates. A month or a quarter stands for its last day."""
    where: dict[Text, Text] = {}
    """Keep the rows with these cells, as in {currency: EUR}."""

    def look_up(self, today: datetime.date) -> tuple[datetime.date, float]:
        """The date of the row, and its number. Friday's row serves for the weekend, and no other for a later date."""
        with recording():  # the other rows and columns are no concern of this study
            table = read_table(self, (self.date_column, self.column, *self.where))
            dates, (values, gaps) = self._dates(table), table.numbers_with_gaps(self.column)
        nearest = sorted(set(dates.values()), key=lambda date: (abs(date - today), date))
        found = next((date for date in nearest if date <= today and not weekdays_apart(date, today)), None)
        if found is None:
            raise table.place.error(
                f"there is no row for the study's date, {today}. Nearest: {listing(map(str, sorted(nearest[:3])))}. "
                "Add the row, or correct `date`."
            )
        first, *repeats = rows = [row for row in dates if dates[row] == found]
        for row in gaps.keys() & rows:
            raise table.error(
                row, self.column, f"expected a number for {found}, found {gaps[row]}. Fill it in."
            )
        for row in repeats:
            if values[row] != values[first]:
                problem = f"{found} has another number on {table.line_name(first)}."
                raise table.error(
                    row, self.column, f"{problem} Keep one row, or choose with `where: {{currency: EUR}}`."
                )
        return found, float(values[first])

    def _dates(self, table: DataTable) -> dict[int, datetime.date]:
        """By row. Whether the day or the month comes first follows from the whole column."""
        texts = table.texts(self.date_column)
        orders = [[read_date(text, day_first) for text in texts] for day_first in (True, False)]
        dates, others = sorted(orders, key=lambda each: each.count(None))
        kept = {}
        for row, (text, date) in enumerate(zip(texts, dates, strict=True)):
            if date is None or (date != others[row] and None not in others):
                problem = f"either the day or the month could come first in '{text}'"
                problem = problem if date else f"expected a date like the others, found '{text}'"
                raise table.error(row, self.date_column, f"{problem}. Write dates as 2025-12-31.")
            kept[row] = date
        for column, wanted in self.where.items():
            cells = table.texts(column)
            kept = {row: kept[row] for row in kept if label_key(cells[row]) == label_key(wanted)}
            if not kept:
                raise table.place.error(
                    f"no row has {column} '{wanted}'. {suggest(wanted, sorted(set(cells)))}"
                )
        return kept


def with_numbers_looked_up(data: Any, key: Key = (), origin: str = "") -> Any:
    """A config with a number for each `DatedNumber`. The location records each under `origin` and its path."""
    if isinstance(data, list):
        return [with_numbers_looked_up(item, (*key, place), origin) for place, item in enumerate(data)]
    if not isinstance(data, Mapping):
        return data
    if not {"file", "date_column"} <= data.keys():
        return {name: with_numbers_looked_up(item, (*key, name), origin) for name, item in data.items()}
    location = current_location()
    with under(*key), located(replace(location, files=location.spelt_out)):
        if location.date is None:
            raise InputError("a dated table needs a reporting date. Add `date: 2025-12-31`, or pass --date.")
        source = validate(DatedNumber, data)
    date, value = source.look_up(location.date)
    record = {
        "value": value,
        "date": date,
        "column": source.column,
        "file": source.file,
        "sha256": sha256(source.file),
    }
    location.looked_up[origin + dotted(key)] = record
    return int(value) if value.is_integer() else value
