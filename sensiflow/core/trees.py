"""Nested mappings and lists, as a config holds them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeGuard, TypeVar

Key = TypeVar("Key")
Item = TypeVar("Item")


def is_number(value: object) -> TypeGuard[float]:
    """To Python, `true` and `false` are numbers too."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def map_leaves(change: Callable[[Any], Any], tree: Any) -> Any:
    """A copy in plain dicts and lists, with `change` applied to everything else."""
    if isinstance(tree, Mapping):
        return {key: map_leaves(change, item) for key, item in tree.items()}
    if isinstance(tree, list | tuple):
        return [map_leaves(change, item) for item in tree]
    return change(tree)


def dotted_leaves(tree: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value that is no mapping, with its dotted path."""
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from dotted_leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def is_within(path: str, section: str) -> bool:
    """Whether a dotted path is the section's own, or lies inside it."""
    return f"{path}.".startswith(f"{section}.")


def overlap(first: str, second: str) -> bool:
    return is_within(first, second) or is_within(second, first)


def grouped(pairs: Iterable[tuple[Key, Item]]) -> dict[Key, list[Item]]:
    """The items by key, in the order in which both come."""
    groups: dict[Key, list[Item]] = {}
    for key, item in pairs:
        groups.setdefault(key, []).append(item)
    return groups
