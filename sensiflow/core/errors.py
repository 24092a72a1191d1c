"""The errors that users see. Each says what is wrong, where, and what to do."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

Key = tuple[str | int, ...]


class SensiflowError(Exception):
    """A failure that is reported as a message and an exit status."""

    exit_status = 3


class InputError(SensiflowError, ValueError):
    """An invalid command, config or data file.

    An error in a data file gives `file` and `line`. An error in a config gives `key`, relative to the spec
    that raises it; callers complete the key with `under`, and the study adds the file and the line.
    """

    exit_status = 2
    override: str | None = None
    """The override that caused it, if the config file did not."""

    def __init__(
        self, message: str, *, key: Key = (), file: Path | str | None = None, line: int | None = None
    ) -> None:
        super().__init__(message)
        self.message, self.key, self.file, self.line = message, key, file, line

    def __str__(self) -> str:
        place = [str(self.file)] if self.file else []
        place += [f"line {self.line}"] if self.line else []
        place += [dotted(self.key)] if self.key else []
        return f"{', '.join(place)}: {self.message}" if place else self.message


class UnknownKeyError(InputError):
    """A key that its section does not have. `hint` offers those that it has."""

    def __init__(self, hint: str, *, key: Key = ()) -> None:
        super().__init__(f"unknown key. {hint}", key=key)
        self.hint = hint


class ModelError(SensiflowError):
    """The model or the machine failed."""


class RunFailed(ModelError):
    """A call of the model failed. `cause` says why in a few words, and `given` is a program's input file."""

    def __init__(self, message: str, cause: str = "", given: bytes = b"") -> None:
        super().__init__(message)
        self.cause, self.given = cause or message, given


@contextmanager
def under(*prefix: str | int) -> Iterator[None]:
    """Put `prefix` before the key of a config error raised inside."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.key = (*prefix, *error.key)
        raise


def printable(text: str) -> str:
    """Text whose control characters, but for line breaks, are spaces."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def dotted(key: Key) -> str:
    return ".".join(str(part) for part in key)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined by commas, cut short after `most`."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def in_words(names: Iterable[object], most: int = 12) -> str:
    """A `listing` for a sentence: a, b and c."""
    *first, last = list(names) or [""]
    return f"{listing(first)} and {last}" if 0 < len(first) < most else listing([*first, last], most)


def did_you_mean(word: object, known: Iterable[object]) -> str:
    """A question that offers the nearest known name; empty if none is near."""
    names = {str(name).lower(): str(name) for name in known}
    near = get_close_matches(str(word).lower(), names, n=1)
    return f"Did you mean '{names[near[0]]}'?" if near else ""


def suggest(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    names = {str(name).lower(): name for name in known}.values()
    return did_you_mean(word, names) or (f"Choose from: {listing(names, 24)}." if names else "Remove it.")
