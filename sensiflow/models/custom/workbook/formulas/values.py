"""What a cell or a formula can hold, and Excel's conversions between those types."""

import math
import re
from collections.abc import Callable
from contextvars import ContextVar
from decimal import Decimal
from functools import cache, cached_property
from operator import countOf
from typing import Any

DAYS_1904 = 1462
"""From the day zero of Excel's usual dates to that of the 1904 system."""
day_shift = ContextVar("day_shift", default=0)
"""What turns a date of the workbook that is being calculated into one of the usual system."""


class Error(Exception):
    """An error value. It is held like any other, and raised by what needs a number or a text."""


class Refused(Exception):
    """What we cannot vouch for, and IFERROR must not hide. It completes a sentence that starts with the cell."""


error: Callable[[str], Any] = cache(Error)
NA, VALUE, REF, NUM, DIV0 = map(error, ("#N/A", "#VALUE!", "#REF!", "#NUM!", "#DIV/0!"))
Value = float | bool | str | Error | None
_RANKS = {float: 0, str: 1, bool: 2}


class Table:
    """An array, with its values row by row. Its subclass `Range` reads them from cells."""

    by_point: list[Any] | None = None
    """For `batch`."""
    ranges: "Table | None" = None
    """If OFFSET or INDIRECT was given an array: the ranges, of which the values are only the first cells."""

    def __init__(self, values: list[Any], width: int = 1) -> None:
        self.values, self.shape = values, (len(values) // width, width)
        self._parts: dict[tuple[int, ...], Table] = {}

    def at(self, row: int, column: int) -> Any:
        return self.values[row * self.shape[1] + column]

    def part(self, down: int, across: int, height: int, width: int) -> "Table":
        if (key := (down, across, height, width)) not in self._parts:
            values = [self.at(down + i, across + j) for i in range(height) for j in range(width)]
            self._parts[key] = Table(values, width)
        return self._parts[key]

    def bounded(self) -> "Table":
        """For arithmetic on all its values: a whole column without most of its empty rows."""
        return self

    def element(self, row: int, column: int) -> Any:
        """As an array formula reads it: a single row or column is repeated."""
        height, width = self.shape
        row, column = row * (height > 1), column * (width > 1)
        return self.at(row, column) if row < height and column < width else NA

    @cached_property
    def numbers(self) -> list[float]:
        return numbers_among(self.values)

    @property
    def factors(self) -> list[float]:
        """SUMPRODUCT takes what is no number for 0."""
        if countOf(map(type, self.values), float) == len(self.values):
            return self.values
        return [checked(each) if type(each) in (float, Error) else 0.0 for each in self.values]

    @cached_property
    def keys(self) -> dict[type, tuple[list[Any], list[int]]]:
        """For each type, its values as a lookup compares them, and their places."""
        keys: dict[type, tuple[list[Any], list[int]]] = {}
        for place, value in enumerate(self.values):
            found, places = keys.setdefault(type(value), ([], []))
            found.append(folded(value))
            places.append(place)
        return keys


def checked(value: Any) -> Any:
    if type(value) is Error:
        raise value.with_traceback(None)
    return value


def attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    """The result, or the error value that Excel gives instead."""
    try:
        result = function(*arguments)
    except Error as found:
        return found
    except ZeroDivisionError:
        return DIV0
    except (OverflowError, ValueError):
        return NUM
    return float(result) if type(result) is int else result


def text(value: Any) -> str:
    """A number has 15 digits, so that 7% * 100 is "7", and an exponent only if it would pass 20 characters."""
    if type(value) is float:
        plain = f"{Decimal(f'{value + 0:.15g}'):f}"
        return plain if len(plain.lstrip("-")) <= 20 else f"{value:.15G}"
    return str(value).upper() if type(value) is bool else checked(value) or ""


def truth(value: Any) -> bool:
    if type(value) is str:
        return checked({"true": True, "false": False}.get(value.lower(), VALUE))
    return bool(checked(value))


def table(value: Any) -> Table:
    return value if isinstance(value, Table) else Table([checked(value)])


def numbers_among(values: list[Any]) -> list[float]:
    """SUM and its like skip text, TRUE, FALSE and empty cells, but stop at an error."""
    if countOf(map(type, values), float) == len(values):
        return values
    return [checked(each) for each in values if type(each) in (float, Error)]


def folded(value: Any) -> Any:
    return value.lower() if type(value) is str else value


def digits15(value: float) -> float:
    return float(f"{value:.15g}")


def rounded(value: float, digits: float) -> float:
    """On the decimal number that Excel shows, so that 1.005 goes to 1.01."""
    scale = 10.0 ** abs(int(digits))
    whole = math.floor(digits15(abs(value) * scale if digits >= 0 else abs(value) / scale) + 0.5)
    return math.copysign(whole / scale if digits >= 0 else whole * scale, value)


def format_marks(code: str) -> str:
    """A number format in lower case, without its plain text, colours and padding."""
    return re.sub(r'"[^"]*"|\[[^]]*]|[\\_*].', "", code.lower())


def shows_a_day(code: str) -> bool:
    return bool(re.search("[dy]|mmm", format_marks(code)))


def as_shown(value: float, code: str) -> float:
    """To the last digit of its number format. General, dates, times and fractions round nothing."""
    sections = format_marks(code).split(";")
    marks = sections[value < 0 and len(sections) > 1]
    found = re.search(r"(?=\.?[0#?])[0#?,]*?(?:\.([0#?]*))?(,*)(e?)(?![0#?,.])", marks)
    if not found or re.search("[ymdhs/]", marks):
        return value
    decimals = len(found[1] or "")
    if found[3]:
        return float(f"{value:.{decimals}e}")
    return rounded(value, decimals + 2 * marks.count("%") - 3 * len(found[2]))


def compare(a: Any, b: Any) -> int:
    """-1, 0 or 1. Numbers are compared to 15 digits, and come before text, which comes before FALSE and TRUE."""
    if type(a) is not float or type(b) is not float:
        if a is None:
            a = 0.0 if b is None else type(b)()
        b = type(a)() if b is None else b
        a, b = (_RANKS[type(a)], folded(a)), (_RANKS[type(b)], folded(b))
    elif a != b and abs(a - b) < 1e-14 * abs(a):
        a, b = digits15(a), digits15(b)
    return (a > b) - (a < b)


def last_sum(a: float, b: float) -> float:
    """Excel takes a formula's last sum or difference for 0 if it cancels in all but its last three bits."""
    return 0.0 if abs(a + b) < 8 * math.ulp(a) else a + b
