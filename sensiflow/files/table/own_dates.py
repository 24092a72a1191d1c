"""The date that a file says it is of, against the study's. A false alarm costs more than a date that is missed."""

import calendar
import datetime
import re
from collections.abc import Collection, Iterator
from fnmatch import fnmatch
from pathlib import Path

from sensiflow.core.errors import listing
from sensiflow.core.notices import Notice
from sensiflow.core.spec import Location
from sensiflow.files.dates import DAYS, PERIODS, YEARS, dates_within, readings, weekdays_apart
from sensiflow.files.table.cells import text_of
from sensiflow.files.table.columns import Column
from sensiflow.files.table.datatable import DataTable
from sensiflow.files.table.headings import header_words
from sensiflow.files.table.usage import Statement, Usage

OTHER_DATE = "file_of_other_date"
"""The code of the warning."""
# The last business day may be one weekday early, as before Good Friday or New Year's Eve.
_WEEKDAYS_OFF = 1
# An earlier year is rather a count, as in scenarios_2000.csv, or that of a law.
_YEARS_BACK = 10
# Words in English, French, German, Dutch, Italian and Spanish.
_DATE = "date|dt|datum|data|fecha|day"
_KIND = (
    "val|valuation|report|reporting|ref|reference|closing|position|snapshot|curve|market|price|pricing|balance|sheet|"
    "arrete|cloture|valorisation|evaluation|bewertungs|berichts|waarderings|rapportage|riferimento|valutazione|valoracion"
)
_AS_OF = "as ?of|as ?at|stichtag|peildatum|period ?end"
_HEADER = re.compile(rf"(?=.*({_DATE}|{_AS_OF}))({_DATE}|{_AS_OF}|{_KIND}|of|de|di|d)+")
_ANNOUNCES = re.compile(rf"({_AS_OF}|\b(at|au|per|zum|dated)|(^\W*|({_KIND})\W*)({_DATE}))\W*$")
_OTHER_EVENT = re.compile(
    r"\b(exported|extracted|printed|created|generated|saved|updated|published|run|version|matur\w+|born|issued|"
    r"since|until|before|after|to)\W+(on|at|date)?\W*$"
)
# A date in the name of a program is its version.
_DATA_SUFFIX = re.compile(r"\.(csv|tsv|txt|gz|xls.?|ods|parquet|ya?ml)", re.IGNORECASE)


def _ends_a_month(date: datetime.date) -> bool:
    last = date.replace(day=calendar.monthrange(date.year, date.month)[1])
    return weekdays_apart(date, last) <= _WEEKDAYS_OFF


def _date_columns(table: DataTable, read: Collection[str] = ()) -> Iterator[tuple[Column, set[str]]]:
    """Those whose header speaks of a reporting date, and that are not `read`, each with its distinct cells."""
    for column in table.columns:
        if column.header not in read and _HEADER.fullmatch("".join(header_words(column.header))):
            yield column, {*map(text_of, {*column.cells()})} - {""}


def mixed_dates(table: DataTable) -> Notice | None:
    """For a table that stacks the rows of several months' ends. A date for each row is rather its maturity."""
    for column, cells in _date_columns(table):
        months = (frozenset(f"{day:%Y%m}" for day in readings(x) if _ends_a_month(day)) for x in cells)
        if len(cells) <= len(table) / 2 and len(found := set(months)) > 1 and all(found):
            dates = listing(sorted(cells), 3)
            text = (
                f"Column '{column.header}' of {table.place.name} holds several dates ({dates}), whose rows would be "
                f'taken together. Beside `file`, add `where: {{"{column.header}": "{{date}}"}}` for those of the '
                f'study\'s date, or `ignore_columns: ["{column.header}"]` if all are meant.'
            )
            return Notice(OTHER_DATE, text, file=table.place.file.name, file_date=dates)
    return None


def _told(text: str, forms: str = DAYS) -> Iterator[tuple[str, datetime.date]]:
    """The `dates_within` a text, but for those of another event."""
    return (each for each in dates_within(text.replace("_", " "), forms) if not _OTHER_EVENT.search(each[0]))


def _of_table(table: DataTable, asked: set[str]) -> Statement:
    """By a column with one date, or else the title, the sheet's name, or the header of a column that was read."""
    file, read = table.place.file, table.headers_of(asked)
    for column, cells in _date_columns(table, read):
        if len(cells) == 1 and (dates := readings(*cells)):
            return file, f"its column '{column.header}'", frozenset(dates)
    for place, lines in (
        ("title", table.titles),
        ("sheet's name", [table.place.sheet or ""]),
        ("header", read),
    ):
        dates = {
            date
            for line in lines
            for before, date in _told(line)
            if _ANNOUNCES.search(before) or _ends_a_month(date)
        }
        if dates and (place == "title" or len(dates) == 1):
            return file, f"its {place}", frozenset(dates)
    return file, "", frozenset()


def _named(text: str, forms: str, today: datetime.date) -> frozenset[datetime.date]:
    """A later day within a month is the day on which the file was saved."""
    return frozenset(date for _, date in _told(text, forms) if date <= today or _ends_a_month(date))


def _by_looser_marks(file: Path, titles: list[str], today: datetime.date, home: Path) -> Iterator[Statement]:
    """The first text that names a time decides, and only against a file of the past: 2027 may be a plan or a rule.

    The folders that hold the config too say nothing of this file.
    """
    texts = [("its name", file.name, YEARS), *(("its title", each, "") for each in titles)]
    texts += [("its folder", each.name, YEARS) for each in file.parents if not home.is_relative_to(each)]
    for place, text, vaguest in texts:
        for forms in (DAYS, PERIODS, vaguest):
            if dates := {
                each for each in _named(text, forms, today) if today.year - each.year <= _YEARS_BACK
            }:
                if max(dates) < today:
                    yield file, place, frozenset(dates)
                return


def _statements(
    usage: Usage, files: Collection[Path], today: datetime.date, home: Path
) -> Iterator[Statement]:
    """What a file holds counts for more than its name."""
    yield from usage.dates
    known = {file for file, _, dates in usage.dates if dates}
    tables = [
        _of_table(table, asked) for table, asked in usage.names.items() if table.place.file not in known
    ]
    yield from tables
    of_one_date = {file for file, _, _ in usage.dates}
    for file in sorted({*files} - known - {file for file, _, dates in tables if dates}):
        if len(dates := _named(file.name, DAYS, today)) == 1 and _DATA_SUFFIX.fullmatch(file.suffix):
            yield file, "its name", dates
        elif file in of_one_date:
            titles = [line for table in usage.names if table.place.file == file for line in table.titles[:1]]
            yield from _by_looser_marks(file, titles, today, home)


def other_dates(
    usage: Usage, files: Collection[Path], location: Location, excused: Collection[str]
) -> list[Notice]:
    """A warning for each file that is of another date than the study's, unless it matches a pattern in `excused`."""
    if (today := location.date) is None:
        return []
    warnings = {}
    for file, place, dates in _statements(usage, files, today, location.directory):
        is_other = dates and all(weekdays_apart(date, today) > _WEEKDAYS_OFF for date in dates)
        if is_other and not any(fnmatch(file.name, each) or file.name == each for each in excused):
            own = " or ".join(map(str, sorted(dates)))
            text = (
                f"{file.name} is dated {own} by {place}, but the study's date is {today}. Use the file of that date, "
                f'or correct `date`. If this one is meant, add `other_dates: ["{file.name}"]` to the config.'
            )
            warnings[file, own] = Notice(OTHER_DATE, text, file=file.name, file_date=own, date=str(today))
    return list(warnings.values())
