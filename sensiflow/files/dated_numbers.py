"""Numbers of a config that come from a table with a row for each date."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sensiflow.core.errors import InputError, Key, dotted, listing, under
from sensiflow.core.spec import Text, current_location, located
from sensiflow.core.spec_errors import validate
from sensiflow.files.dates import weekdays_apart
from sensiflow.files.parts import sha256
from sensiflow.files.table import TableSource, column_dates, read_table, recording

_FOR_A_TABLE = (
    'For a curve or another whole table, write `where: {date: "{date}"}` in place of `date_column`.'
)


class DatedNumber(TableSource):
    """In place of any number: the cell of a table in the row of the study's `date`."""

    column: Text
    """The header of the numbers."""
    date_column: Text
    """The header of the dates. A month or a quarter stands for its last day."""

    def look_up(self, today: datetime.date) -> tuple[datetime.date, float]:
        """The date of the row, and its number. Friday's row serves for the weekend, and no other for a later date."""
        with recording():  # the other rows and columns are no concern of this study
            table = read_table(self, (self.date_column, self.column))
            dates, (values, gaps) = (
                column_dates(table, self.date_column),
                table.numbers_with_gaps(self.column),
            )
        nearest = sorted(set(dates), key=lambda date: (abs(date - today), date))
        found = next((date for date in nearest if date <= today and not weekdays_apart(date, today)), None)
        if found is None:
            raise table.place.error(
                f"there is no row for the study's date, {today}. Nearest: {listing(map(str, sorted(nearest[:3])))}. "
                "Add the row, or correct `date`."
            )
        first, *repeats = rows = [row for row, date in enumerate(dates) if date == found]
        for row in gaps.keys() & rows:
            raise table.error(
                row, self.column, f"expected a number for {found}, found {gaps[row]}. Fill it in."
            )
        for row in repeats:
            if values[row] != values[first]:
                problem = f"{found} has another number on {table.line_name(first)}."
                remedy = f"Keep one row, or choose with `where: {{currency: EUR}}`. {_FOR_A_TABLE}"
                raise table.error(row, self.column, f"{problem} {remedy}")
        return found, float(values[first])


def _is_dated(parameter: Any) -> bool:
    """A user's code may have settings of its own with a `file` and a `date_column`."""
    keys = set(parameter) if isinstance(parameter, Mapping) else set()
    is_whole = current_location().date and "column" in keys and keys <= DatedNumber.model_fields.keys()
    return bool(is_whole) or "date_column" not in keys


def with_numbers_looked_up(data: Any, key: Key = (), origin: str = "") -> Any:
    """A config with a number for each `DatedNumber`. The location records each under `origin` and its path."""
    if isinstance(data, list):
        return [with_numbers_looked_up(item, (*key, place), origin) for place, item in enumerate(data)]
    if not isinstance(data, Mapping):
        return data
    if data.get("type") in ("python", "command") and isinstance(own := data.get("parameters"), Mapping):
        parameters = {
            name: with_numbers_looked_up(item, (*key, "parameters", name), origin)
            if _is_dated(item)
            else item
            for name, item in own.items()
        }
        return with_numbers_looked_up({**data, "parameters": None}, key, origin) | {"parameters": parameters}
    if not {"file", "date_column"} <= data.keys():
        return {name: with_numbers_looked_up(item, (*key, name), origin) for name, item in data.items()}
    location = current_location()
    with under(*key), located(replace(location, files=location.spelt_out)):
        if location.date is None:
            raise InputError("a dated table needs a reporting date. Add `date: 2025-12-31`, or pass --date.")
        if "column" not in data:
            raise InputError(f"add `column`, the header of the numbers. {_FOR_A_TABLE}")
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
