"""Dates as people write them, in a cell or within a title or a file's name."""

import calendar
import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import numpy as np

# English, French, German and Dutch. Any start of a name stands for it.
_MONTHS = (
    "january janvier januari jänner, february février fevrier februari, march mars märz maart mrz mrt, april avril, "
    "may mai mei, june juin juni, july juillet juli, augustus août aout, september septembre, "
    "october octobre oktober, november novembre, december décembre decembre dezember"
)
_PARTS = {
    "Y": r"(?P<year>(?:19|20)\d\d)",
    "S": r"(?P<year>\d\d)",
    "M": r"(?P<month>\d\d?)",
    "N": r"(?P<month>[^\W\d_]{3,9})",
    "D": r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?",
    "m": r"(?P<month>\d\d)",
    "d": r"(?P<day>\d\d)",
    "Q": r"q(?P<quarter>[1-4])",
    "R": r"(?P<quarter>[1-4])q",
    "E": r"(?<![a-z])(?:ye|fy|year.?end)",
    "-": r"[-/._ ]",
    "/": r"[-/_ ]",  # with dots, the day always comes first
    "~": r"[-/._, ]{0,2}",
}
_ORDERED = {True: "D-M-Y dmY", False: "M/D/Y mdY"}
_WHOLE = "Y-M-D Ymd Y~N~D D~N~Y N~D~Y Y~Q Q~Y R~Y"
_SHORT = {True: "D-M-S D~N~S Y-M M-Y", False: "M/D/S D~N~S Y-M M-Y"}
"""Only for a whole cell: within other text, these could as well be a version."""
DAYS = " ".join([_WHOLE, *_ORDERED.values()])
PERIODS = "Y-m Ym m-Y N~Y Y~N N~S SQ Q~S R~S E~Y E~S"
YEARS = "Y"
_EXCEL_DAY_0 = datetime.date(1899, 12, 30)


def _matches(text: str, forms: str) -> Iterator[tuple[re.Match[str], datetime.date]]:
    """A month, a quarter or a year stands for its last day."""
    for form in forms.split():
        pattern = r"(?<!\d)" + "".join(_PARTS.get(part, part) for part in form) + r"(?!\d)"
        for match in re.finditer(pattern, text):
            parts = match.groupdict()
            year, month = int(parts["year"]), parts.get("month") or str(3 * int(parts.get("quarter", 4)))
            year += 2000 * (year < 100)
            with suppress(ValueError):
                named = [f" {month}" in names for names in f" {_MONTHS}".split(",")]
                number = int(month) if month.isdigit() else named.index(True) + 1
                day = parts.get("day") or calendar.monthrange(year, number)[1]
                yield match, datetime.date(year, number, int(day))


@lru_cache(maxsize=2**15)
def read_date(text: str, day_first: bool) -> datetime.date | None:
    """The date that a whole cell holds, whatever its time of day."""
    text = re.sub(r"[ t]\d\d?:\d\d.*", "", text.lower())
    if re.fullmatch(r"[3-6]\d{4}", text):  # a workbook's date that has lost its format
        return _EXCEL_DAY_0 + datetime.timedelta(int(text))
    found = _matches(text, f"{_WHOLE} {_ORDERED[day_first]} {_SHORT[day_first]} {PERIODS}")
    return next((date for match, date in found if match[0] == text), None)


def readings(text: str) -> set[datetime.date]:
    """What a cell may mean: two dates if either the day or the month could come first."""
    return {date for day_first in _ORDERED if (date := read_date(text, day_first))}


def dates_within(text: str, forms: str = DAYS) -> list[tuple[str, datetime.date]]:
    """Every reading of every date in a text, each after the words before it, in lower case."""
    return [(match.string[: match.start()], date) for match, date in _matches(text.lower(), forms)]


def weekdays_apart(first: datetime.date, second: datetime.date) -> int:
    """The days from Monday to Friday after the earlier date, up to the later."""
    return int(np.busday_count(*np.array(sorted([first, second]), "datetime64[D]") + 1))
