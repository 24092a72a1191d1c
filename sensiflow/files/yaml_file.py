"""Specs from YAML files."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from sensiflow.core.errors import InputError, under
from sensiflow.core.spec import Spec, current_location, find_file, located
from sensiflow.core.spec_errors import validate
from sensiflow.files.dated_numbers import with_numbers_looked_up
from sensiflow.files.text import read_text
from sensiflow.files.yaml_text import MAX_CHARACTERS, Document, parse_yaml

S = TypeVar("S", bound=Spec)


def read_yaml(path: Path) -> Document:
    """A file whose top level is a mapping."""
    if not path.exists():
        raise InputError("there is no such file. `sensiflow init` writes a config to start from.", file=path)
    if path.stat().st_size > 4 * MAX_CHARACTERS:
        raise InputError(
            f"the file is too large for a config: the limit is {MAX_CHARACTERS:,} characters.", file=path
        )
    document = parse_yaml(read_text(path), path)
    if not isinstance(document.data, dict):
        found = "is empty" if document.data is None else "does not consist of `key: value` lines"
        raise InputError(f"the file {found}. `sensiflow init` writes a config to start from.", file=path)
    return replace(document, sha256=hashlib.sha256(path.read_bytes()).hexdigest())


def load_spec(path: Path, spec: type[S]) -> S:
    """Validate a file; its paths are relative to it, and its errors name its lines."""
    document = read_yaml(path)
    try:
        with located(replace(current_location(), directory=path.resolve().parent)):
            return validate(spec, with_numbers_looked_up(document.data, origin=f"{path.name}: "))
    except InputError as error:
        raise document.place(error) from None


class Replaceable:
    """A section that is one thing, so that keys beside an included file may replace it and not merge with it."""

    def is_replaced_by(self, changes: Mapping[str, Any]) -> bool:
        raise NotImplementedError


def include(data: Any, spec: type[Spec]) -> Any:
    """For a before-validator: expand `{file: other.yaml, ...}`, with the remaining keys laid over the file's."""
    if not isinstance(data, Mapping) or "file" not in data:
        return data
    with under("file"):
        if not isinstance(data["file"], str | Path):
            raise InputError("expected the path of a YAML file.")
        path = find_file(data["file"])
    if "file" in read_yaml(path).data:
        raise InputError(
            "an included file cannot itself be a reference. Name the final file directly.", file=path
        )
    # The files that it names are listed when the result is validated, unless a key replaces them.
    with located(replace(current_location(), files=set())):
        included = load_spec(path, spec)
    return _overlay(included, included.model_dump(), {key: data[key] for key in data if key != "file"})


def _overlay(section: Any, base: Any, changes: Any) -> Any:
    """`changes` laid over `base`, which is `section` as plain data."""
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    if isinstance(section, Replaceable) and section.is_replaced_by(changes):
        return changes
    parts = dict(section)
    return {**base, **{key: _overlay(parts.get(key), base.get(key), changes[key]) for key in changes}}
