"""All that a side's figures depend on, as one tree in which any part can be replaced by the other side's.

    {seed, date, directory, model: {...}}

Included files and defaults are spelt out, inputs stand at their base values, and each file is a `File`.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from sensiflow.core.errors import InputError
from sensiflow.core.rules import rules_in_force
from sensiflow.core.spec import Location, find_file, located
from sensiflow.core.trees import map_leaves
from sensiflow.models.custom.base import CodeModel
from sensiflow.study.prepare import Study
from sensiflow.study.storing.record import sha256

Tree = dict[Any, Any]
Key = tuple[Any, ...]
ABSENT = ...
"""In place of a key that only the other side has. None would not do, since it is a value."""
ORDER = "(order)"
"""The last part of a key that stands for the order of a section's keys."""


@dataclass(frozen=True)
class File:
    """Files are equal if their content is, wherever they lie."""

    text: str = field(compare=False)
    """What the model is given for it."""
    content: tuple[str, ...]
    path: Path = field(compare=False)


class Arguments(dict[int, Any]):
    """A command's arguments by position, so that each can change alone."""


class UnwrittenSection(dict[Any, Any]):
    """A section that no user wrote. It is one value, and its keys have no names."""


def settings_of(study: Study) -> Tree:
    model, location = study.bound.model, study.bound.location
    digests = {path: sha256(path) for path in location.files - location.spelt_out}
    data = map_leaves(partial(_as_file, digests), model.model_dump())
    tree = {"seed": study.spec.seed, "date": location.date, "directory": location.directory, "model": data}
    # Where no part of the model names its rules, the date chooses them.
    if "rules" in type(model).model_fields and not any(key[-1] == "rules" for key in keys_in(data)):
        with located(location):
            data["rules"] = rules_in_force()
    if isinstance(model, CodeModel):
        if "command" in data:
            data["command"] = _arguments(data["command"], location, digests)
        named = {each.path for each in leaves(data) if isinstance(each, File)}
        code = tuple(sorted(digest for path, digest in digests.items() if path not in named))
        if isinstance(data.get("function"), str):
            data["function"] = _function(data["function"], location, code)
        else:
            tree["directory"] = File(str(location.directory), code, location.directory)
    return tree


def _as_file(digests: Mapping[Path, str], value: Any) -> Any:
    return File(str(value), (digests.get(value, str(value)),), value) if isinstance(value, Path) else value


def _file_named(name: str, location: Location) -> Path | None:
    with located(replace(location, files=set())), suppress(InputError, OSError):
        return find_file(name)
    return None


def _function(reference: str, location: Location, code: tuple[str, ...]) -> File:
    place, _, name = reference.rpartition(":")
    file = _file_named(place, location) if place.endswith(".py") else None
    return File(f"{file or place}:{name}", (name if file else reference, *code), file or location.directory)


def _arguments(command: list[str], location: Location, digests: Mapping[Path, str]) -> Arguments:
    """Position 0 holds the program up to its script, which stays in its folder. Later files are given in full."""
    files = [_file_named(argument.rpartition("=")[2], location) for argument in command]
    script = next((number for number, file in enumerate(files) if file in digests), 0)
    arguments = Arguments({0: command[: script + 1]})
    for number in range(script + 1, len(command)):
        arguments[number], file = command[number], files[number]
        if file and file in digests:
            option = "".join(command[number].rpartition("=")[:2])
            text = option + str(file).replace("{", "{{").replace("}", "}}")
            arguments[number] = File(text, (option, digests[file]), file)
    return arguments


def leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


def keys_in(tree: Any, key: Key = ()) -> Iterator[Key]:
    if isinstance(tree, dict) and not isinstance(tree, UnwrittenSection):
        for name, value in tree.items():
            yield (*key, name)
            yield from keys_in(value, (*key, name))


def value_in(tree: Any, key: Key) -> Any:
    for part in key:
        if not isinstance(tree, dict):
            return ABSENT
        tree = list(tree) if part == ORDER else tree.get(part, ABSENT)
    return tree


def as_config(value: Any) -> Any:
    """Plain data, as a spec takes it."""
    if isinstance(value, Arguments):
        program, *rest = value.values()
        return [*program, *map(as_config, rest)]
    if isinstance(value, dict):
        return {key: as_config(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_config(item) for item in value]
    return value.text if isinstance(value, File) else value


def mixed(old: Any, new: Any, taken: Collection[Key], key: Key = ()) -> Any:
    """`old`, with what `new` has at the keys `taken`."""
    if key in taken:
        return new
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return old
    names = _interleaved(new, old) if (*key, ORDER) in taken else _interleaved(old, new)
    values = {
        name: mixed(old.get(name, ABSENT), new.get(name, ABSENT), taken, (*key, name)) for name in names
    }
    return type(old)({name: value for name, value in values.items() if value is not ABSENT})


def _interleaved(first: Tree, second: Tree) -> list[Any]:
    """The keys of `first`, and each other key of `second` after the one that it follows there."""
    names, previous = list(first), None
    for name in second:
        if name not in first:
            names.insert(0 if previous is None else names.index(previous) + 1, name)
        previous = name
    return names
