"""YAML as people type it, with the line of every key.

Plain scalars follow YAML 1.2, so `no`, `on` and `1:30` are text and `1e-3` is a number; `5%` is 0.05.
"""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from sensiflow.core.errors import InputError, Key

MAX_CHARACTERS = 1_000_000
MAX_DEPTH = 40
MAX_VALUES = 300_000

_INTEGER = re.compile(r"[-+]?[0-9]{1,400}(_[0-9]{3})*")
_NUMBER = re.compile(r"([-+]?(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?)(\s*%)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_WORDS_FOR_NUMBERS = {".inf": float("inf"), "-.inf": float("-inf"), ".nan": float("nan")}
_STANDARD_TAGS = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|map|seq)")
PROSE = re.compile(r"report\.(title|author|notes)\b")
"""The paths whose values stay as they were typed, so that a title of 2025.10 is not 2025.1."""
_USE_A_FILE = "Put large tables in a CSV file and name it with `file:`."


@dataclass(frozen=True)
class Document:
    data: Any
    file: Path | None = None
    lines: dict[Key, int] = field(default_factory=dict)
    sha256: str | None = None

    def place(self, error: InputError) -> InputError:
        """Give a config error this file and the line of its key, or of the nearest key above it."""
        if error.file is None and self.file is not None:
            key = tuple(str(part) for part in error.key)
            nearest = (key[:length] for length in range(len(key), -1, -1))
            error.file = self.file
            error.line = next((self.lines[part] for part in nearest if part in self.lines), None)
        return error


class _Composer(yaml.BaseLoader):
    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        line = event.start_mark.line + 1
        if self.depth >= MAX_DEPTH:
            raise InputError(f"nesting is deeper than {MAX_DEPTH} levels. Check the brackets.", line=line)
        tag = getattr(event, "tag", None)
        if tag and not _STANDARD_TAGS.fullmatch(tag):
            raise InputError(
                f"the YAML tag '{tag}' is not supported. Remove it, or quote the text.", line=line
            )
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        if isinstance(node, yaml.ScalarNode) and tag and tag.endswith(":str"):
            node.style = "'"
        return node


@lru_cache(maxsize=16)
def _nodes(text: str) -> Any:
    """A study reads an included file again for every variant of its model."""
    return _Composer(text).get_single_node()


def plain_scalar(text: str) -> Any:
    """What unquoted `text` stands for."""
    word, digits = text.lower(), text.replace("\u2212", "-")
    if word in _WORDS:
        return _WORDS[word]
    if word in _WORDS_FOR_NUMBERS:
        return _WORDS_FOR_NUMBERS[word]
    if _INTEGER.fullmatch(digits):
        return int(digits)
    if number := _NUMBER.fullmatch(digits):
        # Decimal makes 1.1% the very same float as 0.011.
        return float(Decimal(number[1]).scaleb(-2 if number[2] else 0))
    return text


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def _looks_like_one_number(left: yaml.Node, right: yaml.Node) -> bool:
    """Whether two neighbours in brackets were typed as digits, a comma and digits."""
    return (
        right.start_mark.index == left.end_mark.index + 1
        and all(isinstance(node, yaml.ScalarNode) and not node.style for node in (left, right))
        and re.fullmatch(r"[-+]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?\s*%?", f"{left.value},{right.value}")
        is not None
    )


def _decimal_comma(left: yaml.Node, right: yaml.Node, key: Key) -> InputError:
    return InputError(
        f"'{left.value},{right.value}' looks like a decimal comma. Write {left.value}.{right.value}, "
        "or put a space after the comma if these are two values.",
        key=key,
        line=_line(left),
    )


class _Builder:
    """Turns nodes into data, expanding aliases within the limits."""

    def __init__(self) -> None:
        self.lines: dict[Key, int] = {}
        self.values = 0

    def build(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            raise InputError(
                f"with its aliases expanded, the file has more than {MAX_VALUES:,} values or {MAX_DEPTH} "
                f"levels. Use fewer nested aliases. {_USE_A_FILE}",
                line=_line(node),
            )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            return self._sequence(node, key, depth + 1)
        value = node.value if getattr(node, "style", None) else plain_scalar(node.value)
        return node.value if value is not None and PROSE.match(".".join(map(str, key))) else value

    def _sequence(self, node: yaml.SequenceNode, key: Key, depth: int) -> list[Any]:
        pairs = list(pairwise(node.value)) if node.flow_style else []
        # [1,5,10] is three numbers, but among spaced commas a tight one is a decimal comma.
        spaced = any(right.start_mark.index > left.end_mark.index + 1 for left, right in pairs)
        for left, right in pairs:
            if spaced and _looks_like_one_number(left, right):
                raise _decimal_comma(left, right, key)
        items = []
        for position, item in enumerate(node.value):
            self.lines[(*key, str(position))] = _line(item)
            items.append(self.build(item, (*key, str(position)), depth))
        return items

    def _mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[Any, Any]:
        for (name, value), (next_name, next_value) in pairwise(node.value):
            if next_value.value == "" and _looks_like_one_number(value, next_name):
                raise _decimal_comma(value, next_name, (*key, name.value))
        inherited: dict[Any, Any] = {}
        own: dict[Any, Any] = {}
        first_lines: dict[Any, int] = {}
        for name_node, value in node.value:
            line = _line(name_node)
            if not isinstance(name_node, yaml.ScalarNode):
                raise InputError(
                    "a key must be text. Quote a value that starts with '{'.", key=key, line=line
                )
            if name_node.value == "<<" and not name_node.style:
                inherited = self._merged(value, key, depth) | inherited
                continue
            name = self._name(name_node)
            place = (*key, str(name))
            if name in own:
                message = f"this key already appears on line {first_lines[name]}. Keep one of the two."
                raise InputError(message, key=place, line=line)
            self.lines[place] = first_lines[name] = line
            own[name] = self.build(value, place, depth)
        return inherited | own

    def _merged(self, node: yaml.Node, key: Key, depth: int) -> dict[Any, Any]:
        merged: dict[Any, Any] = {}
        for parent in node.value if isinstance(node, yaml.SequenceNode) else [node]:
            if not isinstance(parent, yaml.MappingNode):
                raise InputError("`<<` takes a mapping, or a list of them.", key=key, line=_line(parent))
            merged = self.build(parent, key, depth) | merged
        return merged

    @staticmethod
    def _name(node: yaml.ScalarNode) -> Any:
        """A key is text unless it is a number that prints as it was typed, such as a maturity."""
        value = node.value if node.style else plain_scalar(node.value)
        return value if type(value) in (int, float) and str(value) == node.value else node.value


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> InputError:
    mark = error.problem_mark or error.context_mark
    line = mark.line + 1 if mark else None
    if mark and text[mark.index : mark.index + 1] == "\t":
        return InputError("YAML does not allow a tab here. Replace tabs with spaces.", line=line)
    if mark and text[mark.index : mark.index + 1] == "%":
        return InputError('YAML does not allow text to start with %. Quote it, as in unit: "%".', line=line)
    context = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
    return InputError(
        f"not valid YAML{context}: {error.problem}. Check indentation and brackets, and quote text that "
        "holds ':', ',', '{' or '#'.",
        line=line,
    )


def parse_yaml(text: str, file: Path | None = None) -> Document:
    try:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"the file has more than {MAX_CHARACTERS:,} characters. {_USE_A_FILE}")
        text = text.replace("\u00a0", " ").replace("\u202f", " ")  # pasted from a word processor
        builder = _Builder()
        try:
            root = _nodes(text)
        except yaml.MarkedYAMLError as error:
            raise _syntax_error(error, text) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise InputError("a control character is not allowed here. Remove it.", line=line) from None
        return Document(None if root is None else builder.build(root, ()), file, builder.lines)
    except InputError as error:
        error.file = file
        raise


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if isinstance(plain_scalar(text), str) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def dump_yaml(data: Any) -> str:
    """Text that `parse_yaml` reads back as `data`."""
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )
