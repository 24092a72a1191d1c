"""A record of what the readers took from each table, which a cache keeps and gives again with its result."""

import datetime
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from sensiflow.core.notices import Notice

if TYPE_CHECKING:
    from sensiflow.files.table.datatable import DataTable

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Statement = tuple[Path, str, frozenset[datetime.date]]
"""A file, the place in it that gives its date, and the dates that this may mean: none, if it only should have one."""


@dataclass
class Usage:
    names: dict["DataTable", set[str]] = field(default_factory=dict)
    """For each table, the columns that were read, and those that were looked for in vain."""
    warnings: dict[Notice, None] = field(default_factory=dict)
    dates: dict[Statement, None] = field(default_factory=dict)


_usage: ContextVar[Usage | None] = ContextVar("usage", default=None)


@contextmanager
def recording() -> Iterator[Usage]:
    token = _usage.set(usage := Usage())
    try:
        yield usage
    finally:
        _usage.reset(token)


def note_use(table: "DataTable", *names: str) -> None:
    if usage := _usage.get():
        usage.names.setdefault(table, set()).update(names)


def warn(notice: Notice) -> None:
    """Add a warning about a table to the study that is being prepared."""
    if usage := _usage.get():
        usage.warnings[notice] = None


def note_date(file: Path, place: str, dates: Iterable[datetime.date]) -> None:
    """For the reader of a format that has its own place for the file's date."""
    if usage := _usage.get():
        usage.dates[file, place, frozenset(dates)] = None


def recorded(read: Callable[[], Result]) -> Callable[[], Result]:
    """Read now. The function that is returned gives the result, and counts as reading it again."""
    with recording() as usage:
        result = read()

    def replay() -> Result:
        for table, names in usage.names.items():
            note_use(table, *names)
        for notice in usage.warnings:
            warn(notice)
        for statement in usage.dates:
            note_date(*statement)
        return result

    return replay


def cached_reader(size: int) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """`lru_cache` for a function that reads tables."""

    def decorate(read: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @lru_cache(size)
        def once(*args: Any, **keys: Any) -> Callable[[], Result]:
            return recorded(lambda: read(*args, **keys))

        return wraps(read)(lambda *args, **keys: once(*args, **keys)())

    return decorate
