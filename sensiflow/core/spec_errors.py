"""Pydantic's complaints, turned into one error with a key and a remedy."""

import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from sensiflow.core.errors import InputError, Key, suggest
from sensiflow.core.trees import is_number

M = TypeVar("M", bound=BaseModel)


def validate(spec: type[M], data: Any) -> M:
    try:
        return spec.model_validate(data)
    except ValidationError as failure:
        raise _most_telling(failure.errors(include_url=False), data) from None


def finite_number(value: Any) -> float:
    """A number in a part of a config that no spec describes."""
    if not is_number(value) or not abs(value) <= sys.float_info.max:
        raise InputError(
            _message({"type": "float_type", "input": value, "msg": "Input should be a finite number"})
        )
    return float(value)


def _most_telling(complaints: Sequence[Mapping[str, Any]], data: Any) -> InputError:
    """The first fault. Each member of a union complains of it; the one that got furthest is the one meant."""
    errors = [_translate(complaint, data) for complaint in complaints]
    best = 0
    for position, error in enumerate(errors):
        leader = errors[best]
        wrong_shape = complaints[best]["type"].endswith(("_type", "_parsing"))
        if leader.file is None and error.key[: len(leader.key)] == leader.key:
            explains = not complaints[position]["type"].endswith(("_type", "_parsing"))
            if len(error.key) > len(leader.key) or (wrong_shape and explains):
                best = position
    return errors[best]


def _key(complaint: Mapping[str, Any], data: Any) -> Key:
    """The complaint's place without the names of union members, which the user never typed."""
    key: list[str | int] = []
    places = complaint["loc"]
    for position, part in enumerate(places):
        in_list = isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, Mapping) and part in data):
            key.append(part)
            data = data[part]
        elif position == len(places) - 1 and complaint["type"] == "missing":
            key.append(part)
    return tuple(key)


def _translate(complaint: Mapping[str, Any], data: Any) -> InputError:
    key, cause = _key(complaint, data), complaint.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        if cause.file is None:
            cause.key = (*key, *cause.key)
        return cause
    return InputError(str(cause) if isinstance(cause, Exception) else _message(complaint), key=key)


def _message(complaint: Mapping[str, Any]) -> str:
    kind, found, details = complaint["type"], complaint["input"], complaint.get("ctx", {})
    shown = "nothing" if found is None else repr(found)
    shown = shown if len(shown) <= 60 else shown[:57] + "..."
    if kind == "missing":
        return "this is required. Add it."
    if kind == "literal_error":
        allowed = re.split(", | or ", details["expected"].replace("'", ""))
        return f"{shown} is not allowed. {suggest(found, allowed)}"
    if kind == "union_tag_invalid":
        known = details["expected_tags"].replace("'", "").split(", ")
        return f"unknown {details['discriminator']} '{details['tag']}'. {suggest(details['tag'], known)}"
    if kind == "union_tag_not_found":
        return f"the key {details['discriminator']} is required. Add it."
    if isinstance(found, str) and re.fullmatch(r"[-+]?[0-9][0-9 .]*,[0-9,.]+([eE][-+]?[0-9]+)?\s*%?", found):
        return f"{shown} has a comma. Write numbers with a decimal point and no thousands separator."
    if kind in ("float_type", "int_type") and isinstance(found, Mapping) and "file" in found:
        return (
            "expected a number. For one from a dated table, write {file: ..., column: ..., date_column: ...}."
        )
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"expected `key: value` pairs, found {shown}."
    if kind in ("list_type", "tuple_type"):
        return f"expected a list in [brackets], found {shown}."
    text = complaint["msg"].replace("Input should be", "must be").replace(" after validation", "")
    text = text.partition(", unable to parse")[0]
    return f"{text[:1].lower()}{text[1:]}; found {shown}."
