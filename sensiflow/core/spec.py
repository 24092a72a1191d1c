"""The base of every config section, and the paths that configs name."""

import datetime
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from sensiflow.core.errors import InputError, UnknownKeyError, did_you_mean, suggest

IdleKeys = Iterator[tuple[str, str]]


class Spec(BaseModel):
    """An immutable config section that refuses unknown keys.

    `type(spec).model_validate(spec.model_dump())` must give the spec back: a run's config.yaml and every
    uncertain input go that way. Validators raise `InputError`, with a key relative to the spec.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key, value in data.items():
                if key not in cls.model_fields:
                    raise UnknownKeyError(suggest(key, cls.model_fields), key=(key,))
                annotation = cls.model_fields[key].annotation
                if isinstance(value, bool) and annotation in (float, int, float | None, int | None):
                    raise InputError(f"expected a number, found {str(value).lower()}.", key=(key,))
        return data

    def idle_keys(self) -> IdleKeys:
        """Each key that the others leave without effect, as a dotted path from here, and a clause that says why.

        The study warns of those that the user gave or changed.
        """
        yield from ()

    def is_given(self, key: str) -> bool:
        """Whether a key differs from its default. That it was typed says less, since a run's config.yaml has all."""
        return bool(getattr(self, key) != type(self).model_fields[key].get_default(call_default_factory=True))

    @model_serializer(mode="wrap")
    def _omit_absent_options(self, serialise: SerializerFunctionWrapHandler) -> Any:
        fields = type(self).model_fields
        return {
            key: value
            for key, value in serialise(self).items()
            if value is not None or key not in fields or fields[key].default is not None
        }


@dataclass(frozen=True)
class Registry:
    """Specs told apart by one key. Each is imported when first named, which keeps start-up short."""

    tag: str
    entries: Mapping[str, str]

    def load(self, name: object) -> Any:
        if not isinstance(name, str) or name not in self.entries:
            problem = "this key is required" if name is None else f"unknown {self.tag} '{name}'"
            raise InputError(f"{problem}. {suggest(name or '', self.entries)}", key=(self.tag,))
        module, _, attribute = self.entries[name].partition(":")
        return getattr(import_module(module), attribute)

    def select(self, data: Any) -> Any:
        """The spec class that `data` names."""
        if not isinstance(data, Mapping):
            example = next(iter(self.entries))
            raise InputError(f"expected a mapping such as {{{self.tag}: {example}}}, found {data!r}.")
        return self.load(data.get(self.tag))


@dataclass(frozen=True)
class Location:
    """What the paths in a config are relative to, and the files named so far."""

    directory: Path
    date: datetime.date | None = None
    files: set[Path] = field(default_factory=set)
    spelt_out: set[Path] = field(default_factory=set)
    """Files, such as a register, of which nothing is used but what has been copied into the config."""
    looked_up: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By key, each number that came from a dated table, and its source."""


_location: ContextVar[Location | None] = ContextVar("location", default=None)


@contextmanager
def located(location: Location) -> Iterator[None]:
    """Resolve the paths of specs that are validated inside against `location`."""
    token = _location.set(location)
    try:
        yield
    finally:
        _location.reset(token)


def current_location() -> Location:
    return _location.get() or Location(Path.cwd())


def _with_date(text: str) -> str:
    def fill(match: re.Match[str]) -> str:
        if (date := current_location().date) is None:
            raise InputError(f"'{text}' needs a reporting date. Add `date: 2025-12-31`, or pass --date.")
        return date.strftime(match[1] or "%Y-%m-%d")

    return re.sub(r"\{date(?::([^}]*))?\}", fill, text)


def find_file(path: Path | str, or_folder: bool = False) -> Path:
    """The existing file that a config names, with `{date}` or `{date:%Y%m%d}` filled in."""
    location = current_location()
    name = os.path.expanduser(_with_date(str(path)))
    found = location.directory / name
    if not found.exists() and "\\" in name:  # a config typed on Windows
        found = location.directory / name.replace("\\", "/")
    found = found.resolve()
    if not (found.is_file() or (or_folder and found.is_dir())):
        neighbours = sorted(os.listdir(found.parent)) if found.parent.is_dir() else []
        hint = did_you_mean(found.name, neighbours) or "Paths are relative to the file that names them."
        raise InputError(f"there is no file {found}. {hint}")
    location.files.add(found)
    return found


DataFile = Annotated[Path, AfterValidator(find_file)]
"""A file to read. After validation it is absolute, exists, and is listed in the run's manifest."""


def _find_table(path: Path) -> Path:
    return find_file(path, or_folder=True)


TableFile = Annotated[Path, AfterValidator(_find_table)]
"""A `DataFile` that may also be a folder of parts."""


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


DatedText = Annotated[str, BeforeValidator(_number_as_text), AfterValidator(_with_date)]
"""With `{date}` filled in, as in a path."""
Text = Annotated[str, BeforeValidator(_number_as_text)]
"""A name, which YAML may have read as a number."""
