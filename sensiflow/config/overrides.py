"""Changing one value of a config by its dotted path."""

from collections.abc import Mapping, Sequence
from typing import Any

from sensiflow.core.errors import InputError
from sensiflow.files.yaml_text import PROSE, parse_yaml


def _first_key(data: Mapping[Any, Any], path: str) -> tuple[Any, str]:
    """The longest existing key that starts the path, since keys may hold dots or be numbers; then the rest."""
    keys = {f"{key:g}" if isinstance(key, float) else str(key): key for key in data}
    keys |= {str(key): key for key in data}
    for text in sorted(keys, key=len, reverse=True):
        if path == text or path.startswith(text + "."):
            return keys[text], path[len(text) + 1 :]
    head, _, rest = path.partition(".")
    return head, rest


def with_value(data: Any, path: str, value: Any) -> Any:
    """A copy of `data` with `value` at `path`. A number in the path is a position in a list, from 0."""
    if not path:
        return value
    if isinstance(data, list | tuple):
        head, _, rest = path.partition(".")
        if not head.isdecimal() or int(head) >= len(data):
            raise InputError(f"'{head}' is no position in a list of {len(data)}. Count from 0.")
        return [with_value(item, rest, value) if i == int(head) else item for i, item in enumerate(data)]
    data = data if isinstance(data, Mapping) else {}
    key, rest = _first_key(data, path)
    return {**data, key: with_value(data.get(key), rest, value)}


def value_at(data: Any, path: str) -> Any:
    """What `data` holds at `path`, or None."""
    while path and isinstance(data, Mapping | list | tuple):
        if isinstance(data, Mapping):
            key, path = _first_key(data, path)
            data = data.get(key)
        else:
            head, _, path = path.partition(".")
            data = data[int(head)] if head.isdecimal() and int(head) < len(data) else None
    return None if path else data


def parents(path: str) -> list[str]:
    parts = path.split(".")
    return [".".join(parts[:length]) for length in range(1, len(parts))]


def with_values(data: Any, changes: Mapping[str, Any]) -> Any:
    for path, value in changes.items():
        try:
            if "" in path.split("."):
                raise InputError("a path is keys joined by dots, such as model.scenarios.")
            data = with_value(data, path, value)
        except InputError as error:
            raise InputError(f"cannot set '{path}': {error.message}") from None
    return data


def parse_assignments(texts: Sequence[str] | None) -> dict[str, Any]:
    """In the order given; a repeated key takes its last place."""
    changes: dict[str, Any] = {}
    for path, value in map(_parse_assignment, texts or ()):
        changes.pop(path, None)
        changes[path] = value
    return changes


def _parse_assignment(text: str) -> tuple[str, Any]:
    """`KEY=VALUE` from the command line, with a YAML value."""
    path, equals, value = text.partition("=")
    try:
        if not equals or not path.strip():
            raise InputError("expected KEY=VALUE, such as model.scenarios=5000.")
        is_text = value in (",", "|", "'") or PROSE.match(path.strip())
        return path.strip(), value if is_text else parse_yaml(value).data
    except InputError as error:
        raise InputError(error.message, file=f"--set {text}") from None
