"""The functions that search a table: by a key, or by criteria."""

import operator
import re
from collections.abc import Callable
from functools import cmp_to_key, lru_cache, reduce
from itertools import compress
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensiflow.models.custom.workbook.formulas.library import calculate, number
from sensiflow.models.custom.workbook.formulas.values import (
    NA,
    REF,
    VALUE,
    Table,
    attempt,
    checked,
    compare,
    error,
    folded,
    numbers_among,
)

COMPARISONS = {"=": operator.eq, "<>": operator.ne, "<": operator.lt, "<=": operator.le}
COMPARISONS |= {">": operator.gt, ">=": operator.ge}
_WILDCARDS = {"*": ".*", "?": "."}


def _like(pattern: str) -> Callable[[str], Any]:
    """With Excel's wildcards * and ?, which ~ turns off."""
    parts = (_WILDCARDS.get(each) or re.escape(each[-1]) for each in re.findall(r"(?s)~[*?~]|.", pattern))
    return re.compile("".join(parts), re.IGNORECASE | re.DOTALL).fullmatch


def match(key: Any, keys: Table, order: float = 1) -> int:
    """The place from 1. Empty cells and keys of another type are passed over.

    An approximate match is a binary search, as in Excel, so keys that are out of order mislead it in the same way.
    """
    found, places = keys.keys.get(type(key), ([], []))
    if key is None or min(keys.shape) > 1:
        return checked(NA) if order == 0 or key is not None else match(0.0, keys, order)
    key, low, high = folded(key), 0, len(found) - 1
    if order == 0:
        if type(key) is str and re.search("[*?~]", key):
            key = next(filter(_like(key), found), None)
        return places[found.index(key)] + 1 if key in found else checked(NA)
    while low <= high:
        middle = (low + high) // 2
        if found[middle] == key:
            while order > 0 and found[middle + 1 : middle + 2] == [key]:
                middle += 1
            return places[middle if order > 0 else found.index(key)] + 1
        low, high = (middle + 1, high) if (found[middle] < key) == (order > 0) else (low, middle - 1)
    return places[high] + 1 if high >= 0 else checked(NA)


def xmatch(key: Any, keys: Table, mode: Any = 0, direction: float = 1) -> int:
    """Modes -1 and 1 take the nearest key below or above, in any order of the keys. 2 and 3 take patterns."""
    mode = 0 if mode is ... else mode
    if min(keys.shape) > 1 or mode not in (-1, 0, 1, 2, 3):
        return checked(VALUE)
    if mode == 3:
        is_like = (type(each) is str and calculate("REGEXTEST", each, key) for each in keys.values)
        return xmatch(True, Table(list(is_like)), 0, direction)
    found, places = keys.keys.get(type(key), ([], []))
    if direction == -1:
        found, places = found[::-1], places[::-1]
    key = folded(key)
    if mode == 2 and type(key) is str:
        key = next(filter(_like(key), found), None)
    elif abs(mode) == 1 and key not in (None, ..., *found):
        beyond = [each for each in found if (each > key) == (mode > 0)] or [
            each for each in keys.values if type(each) in (float, str, bool) and compare(each, key) * mode > 0
        ]
        if beyond:
            return xmatch((min if mode > 0 else max)(beyond, key=cmp_to_key(compare)), keys, 0, direction)
    return places[found.index(key)] + 1 if key in found else checked(NA)


def xlookup(key: Any, keys: Table, results: Table, otherwise: Any = ..., *modes: float) -> Any:
    (height, width), across = results.shape, keys.shape[1] > 1
    if keys.shape[across] not in (results.shape[across], results.bounded().shape[across]):
        return VALUE
    place = attempt(xmatch, key, keys, *modes)
    if place is NA and otherwise is not ...:
        return otherwise
    place = int(checked(place)) - 1
    return results.part(0, place, height, 1) if across else results.part(place, 0, 1, width)


def vlookup(key: Any, table: Table, column: float, approximate: bool = True) -> Any:
    row = match(key, table.part(0, 0, table.shape[0], 1), approximate)
    return (
        VALUE if column < 1 else REF if int(column) > table.shape[1] else table.at(row - 1, int(column) - 1)
    )


def hlookup(key: Any, table: Table, row: float, approximate: bool = True) -> Any:
    column = match(key, table.part(0, 0, 1, table.shape[1]), approximate)
    return VALUE if row < 1 else REF if int(row) > table.shape[0] else table.at(int(row) - 1, column - 1)


def lookup(key: Any, table: Table, results: Table | None = None) -> Any:
    height, width = table.shape
    if results is None:
        return hlookup(key, table, height) if width > height else vlookup(key, table, width)
    place = match(key, table.part(0, 0, 1, width) if width > height else table.part(0, 0, height, 1)) - 1
    return results.element(place, place)


def index(table: Table, row: float, column: float | None = None, area: float = 1) -> Any:
    """0 stands for the whole row or column."""
    height, width = table.shape
    if column is None:
        row, column = (0, row) if height == 1 else (row, 0)
    row, column = int(row), int(column)
    if min(row, column) < 0:
        return VALUE
    if row > height or column > width or area > 1:
        return REF
    return table.part(max(row - 1, 0), max(column - 1, 0), 1 if row else height, 1 if column else width)


def _test(criterion: Any) -> Callable[[Any], Any]:
    sign = ""
    wanted: Any = 0.0 if criterion is None else criterion
    if type(wanted) is str:
        sign, rest = re.findall(r"(?s)^(<>|[<>]=?|=|)(.*)", wanted.lower())[0]
        if not rest:
            return lambda value: sign in ("", "=") if value is None else sign == "<>" or value == sign == ""
        wanted = attempt(number, rest)
        if type(wanted) is not float:
            is_error = re.fullmatch(r"#(n/a|(div/0|value|ref|num|null)!|name\?)", rest)
            wanted = error(rest.upper()) if is_error else {"true": True, "false": False}.get(rest, rest)
    kind, holds = type(wanted), COMPARISONS[sign or "="]
    if kind is str and sign in ("", "=", "<>"):
        like = _like(str(wanted))
        return lambda value: holds(type(value) is str and bool(like(value)), True)
    if kind is float and sign in ("", "="):  # the only test in which text counts as the number that it shows
        return lambda value: (
            (attempt(number, value) if type(value) is str else value) == wanted and type(value) is not bool
        )
    return lambda value: holds(folded(value), wanted) if type(value) is kind else sign == "<>"


@lru_cache(maxsize=2**9, typed=True)
def _meeting(table: Table, criterion: Any) -> NDArray[np.bool_]:
    return np.fromiter(map(_test(criterion), table.values), bool)


def _chosen(shape: tuple[int, int], pairs: tuple[Any, ...]) -> NDArray[np.bool_]:
    if any(table.shape != shape for table in pairs[::2]):
        checked(VALUE)
    return reduce(operator.and_, map(_meeting, pairs[::2], pairs[1::2]))


def count_ifs(*pairs: Any) -> int:
    """The last of the values stands for the empty cells that a whole column leaves out."""
    chosen = _chosen(pairs[0].shape, pairs)
    return int(np.count_nonzero(chosen) + chosen[-1] * (prod(pairs[0].shape) - len(chosen)))


def numbers_if(table: Table, *pairs: Any) -> list[float]:
    return numbers_among([*compress(table.values, _chosen(table.shape, pairs).tolist())])
