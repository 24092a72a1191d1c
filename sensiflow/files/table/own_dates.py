"""The date that a file says it is of, against the study's. A false alarm costs more than a date that is missed."""

import calendar
import datetime
import re
from collections.abc import Collection, Iterator
from fnmatch import fnmatch
from pathlib import Path

from sensiflow.core.notices import Notice
from sensiflow.files.dates import dates_within, readings, weekdays_apart
from sensiflow.files.table.cells import text_of
from sensiflow.files.table.datatable import DataTable
from sensiflow.files.table.headings import header_words
from sensiflow.files.table.usage import Statement, Usage

OTHER_DATE = "file_of_other_date"
"""The code of the warning."""
# The last business day may be one weekday early, as before Good Friday or New Year's Eve.
_WEEKDAYS_OFF = 1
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


def _of_table(table: DataTable, asked: set[str]) -> Statement:
    """By a column with one date, or else the title, the sheet's name, or the header of a column that was read."""
    file, read = table.place.file, table.headers_of(asked)
    for column in table.columns:
        if column.header not in read and _HEADER.fullmatch("".join(header_words(column.header))):
            cells = {*column.cells()} - {""}
            if len(cells) == 1 and (dates := readings(text_of(*cells))):
                return file, f"its column '{column.header}'", frozenset(dates)
    for place, lines in (
        ("title", table.titles),
        ("sheet's name", [table.place.sheet or ""]),
        ("header", read),
    ):
        dates = {
            date
            for line in lines
            for before, date in dates_within(line)
            if not _OTHER_EVENT.search(before) and (_ANNOUNCES.search(before) or _ends_a_month(date))
        }
        if dates and (place == "title" or len(dates) == 1):
            return file, f"its {place}", frozenset(dates)
    return file, "", frozenset()


def _statements(usage: Usage, files: Collection[Path], today: datetime.date) -> Iterator[Statement]:
    """What a file holds counts for more than its name."""
    yield from usage.dates
    known = {file for file, _, dates in usage.dates if dates}
    tables = [
        _of_table(table, asked) for table, asked in usage.names.items() if table.place.file not in known
    ]
    yield from tables
    for file in sorted({*files} - known - {file for file, _, dates in tables if dates}):
        dates = {date for _, date in dates_within(file.name)}
        # A later day within a month is the day on which the file was saved.
        if (
            len(dates) == 1
            and _DATA_SUFFIX.fullmatch(file.suffix)
            and (min(dates) < today or _ends_a_month(*dates))
        ):
            yield file, "its name", frozenset(dates)


def other_dates(
    usage: Usage, files: Collection[Path], today: datetime.date | None, excused: Collection[str]
) -> list[Notice]:
    """A warning for each file that is of another date than `today`, unless it matches a pattern in `excused`."""
    if today is None:
        return []
    warnings = {}
    for file, place, dates in _statements(usage, files, today):
        is_other = dates and all(weekdays_apart(date, today) > _WEEKDAYS_OFF for date in dates)
        if is_other and not any(fnmatch(file.name, each) or file.name == each for each in excused):
            own = " or ".join(map(str, sorted(dates)))
            text = (
                f"{file.name} is dated {own} by {place}, but the study's date is {today}. Use the file of that date, "
                f'or correct `date`. If this one is meant, add `other_dates: ["{file.name}"]` to the config.'
            )
            warnings[file, own] = Notice(OTHER_DATE, text, file=file.name, file_date=own, date=str(today))
    return list(warnings.values())
