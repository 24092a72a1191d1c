"""A config as it was given: a file or a mapping, with the command line's changes."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sensiflow.config.overrides import parents, value_at, with_values
from sensiflow.core.errors import InputError, UnknownKeyError, dotted
from sensiflow.core.supplied import Supplied
from sensiflow.files.yaml_file import read_yaml
from sensiflow.files.yaml_text import MAX_DEPTH, PROSE, Document, plain_scalar

_TAKES_AN_OBJECT = re.compile(r"(\.replicate\.variants\..+)?\.model\.(function|table)")


@dataclass(frozen=True)
class Source:
    document: Document
    directory: Path
    name: str
    changed: Mapping[str, str] = field(default_factory=dict)
    """For each overridden path, where the change was made."""

    @classmethod
    def of(cls, config: str | PathLike[str] | Mapping[str, Any]) -> "Source":
        if isinstance(config, Mapping):
            return cls(Document(_plain(config)), Path.cwd(), "study")
        path = Path(config)
        return cls(read_yaml(path), path.absolute().parent.resolve(), path.stem)

    def changing(self, changes: Mapping[str, Any], origin: str) -> "Source":
        data = self.document.data
        for path, value in _plain(changes).items():
            if re.match(r"estimators\.\d+\.", path):
                data = {**data, "estimators": _spelt_out(data.get("estimators"), path)}
            for parent in parents(path):
                if type(value_at(data, parent)) in (int, float):
                    raise InputError(f"cannot set '{path}': {parent} is one number. Set the whole of it.")
            data = with_values(data, {path: value})
        document = replace(self.document, data=data)
        return replace(self, document=document, changed={**self.changed, **dict.fromkeys(changes, origin)})

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Give config errors raised inside their file and line, or the override that caused them."""
        try:
            yield
        except InputError as error:
            if error.file is None and error.key:
                place, is_unknown = dotted(error.key) + ".", isinstance(error, UnknownKeyError)
                for path, origin in self.changed.items():
                    if place.startswith(path + ".") or (is_unknown and path.startswith(place)):
                        error.file, error.override = f"{self.document.file or self.name} ({origin})", origin
            raise self.document.place(error) from None


def _spelt_out(estimators: Any, path: str) -> list[Any]:
    if not isinstance(estimators, list):
        raise InputError(
            f"cannot set '{path}': the config lists no estimators. Add `estimators: [sobol, shapley]`."
        )
    return [{"method": entry} if isinstance(entry, str) else entry for entry in estimators]


def _plain(value: Any, depth: int = 0, path: str = "") -> Any:
    """Python data as YAML would have given it."""
    if depth > MAX_DEPTH:
        raise InputError(f"the config is nested deeper than {MAX_DEPTH} levels, or holds itself.")
    if _TAKES_AN_OBJECT.fullmatch(path) and not isinstance(value, str | Path | None):
        return Supplied.of(value)
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1, f"{path}.{key}") for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1, f"{path}.item") for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, str) and re.fullmatch(r"[-+0-9.]+(\s*%|[eE][-+]?[0-9]+)", value):
        # Other YAML readers leave 5% and 1e-3 as text.
        return value if PROSE.match(path[1:]) else plain_scalar(value)
    return str(value) if isinstance(value, Path) else value
