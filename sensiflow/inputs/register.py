"""A register of assumptions: a table with a row for each input, and a column for each of an input's keys."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sensiflow.core.arrays import Bools, Floats
from sensiflow.core.errors import InputError, dotted
from sensiflow.core.notices import Notice
from sensiflow.core.trees import grouped
from sensiflow.files.table import (
    DataTable,
    Labels,
    TableSource,
    answers_to,
    label_key,
    means_empty,
    read_table,
    recording,
    split_unit,
    warn,
)
from sensiflow.files.yaml_text import parse_yaml
from sensiflow.inputs import DISTRIBUTIONS, distribution
from sensiflow.inputs.marginal import Marginal

_VALUES = ("base", "mean", "sd", "low", "mode", "high", "scale", "truncate.low", "truncate.high")
"""In the input's own unit, as its quantiles are."""
_NUMBERS = ("cv", "shape", "alpha", "beta", "df", "n", "p")
_TEXTS = ("dist", "label", "unit", "sets", "file", "sheet", "column", "options", "weights", "truncate")
_ALSO_CALLED = {"base": "best estimate", "dist": "distribution", "sets": "cell"}
# p005 and p025 are left out: they may mean 0.5% and 2.5%.
_PERCENTILE = re.compile(r"p[ _]?(?!0\d\d)(\d+(?:[.,]\d+)?) ?%?|(\d+(?:[.,]\d+)?) ?%", re.IGNORECASE)
_FRACTION = re.compile(r"0\.\d+")  # what a spreadsheet keeps of a header such as 99.5%
_RETURN_PERIOD = re.compile(r"1[ _-]in[ _-]([1-9]\d*)[ _-](down|up)", re.IGNORECASE)
_LEAST_LIKELY = 1e-4
"""A heuristic: beyond the usual 1-in-200 stress, yet near enough to tell an input's values from a year or an id."""


class Register(NamedTuple):
    inputs: dict[str, dict[str, Any]]
    groups: dict[str, list[str]]


def _quantile_key(header: str) -> str | None:
    """The key for a header such as p99.5, 99.5% or 1-in-200 up."""
    name = split_unit(header)[0]
    if found := _PERCENTILE.fullmatch(name):
        return f"quantiles.{float((found[1] or found[2]).replace(',', '.')):.12g}%"
    if _FRACTION.fullmatch(name):
        return f"quantiles.{100 * float(name):.12g}%"
    if found := _RETURN_PERIOD.fullmatch(name):
        percent = 100 / int(found[1])
        return f"quantiles.{100 - percent if found[2].lower() == 'up' else percent:.12g}%"
    return None


def _columns(table: DataTable) -> dict[str, str]:
    """The column that holds each key."""
    columns = {key: name for key, name in _ALSO_CALLED.items() if table.has(name)}
    columns |= {key: key for key in (*_VALUES, *_NUMBERS, *_TEXTS) if table.has(key)}
    for header in table.names:
        if key := _quantile_key(header):
            if columns.setdefault(key, header) != header:
                raise table.error(0, header, f"column '{columns[key]}' is the same quantile. Keep one.")
        elif re.fullmatch(r"[pP]\d+", header):
            raise table.error(0, header, "this percentile is ambiguous. Write it with its point, as in p0.5.")
    table.check_mapped_names([*columns.values(), *_VALUES, *_NUMBERS, *_TEXTS])
    return columns


def is_register(source: TableSource) -> bool:
    table = read_table(source)
    return table.has("name") and any(
        _quantile_key(header) or answers_to(header, "dist") or answers_to(header, "distribution")
        for header in table.names
    )


def _refuse_changes(table: DataTable, columns: Mapping[str, str], base: Floats) -> None:
    """Beside a best estimate of 2%, a stress of +3% may well mean 5%."""

    def has_plus(key: str) -> Bools:
        return np.char.startswith(table.texts(columns[key]), "+")

    for key in (key for key in columns if key.startswith("quantiles.")):
        if (faulty := has_plus(key) & ~has_plus("base") & (np.abs(base) > 0)).any():
            message = (
                "with a plus sign, this may be a change. Give the stressed value itself, without that sign."
            )
            raise table.error(int(faulty.argmax()), columns[key], message)


def _unread_values(table: DataTable, read: Iterable[str], marginals: Sequence[Marginal]) -> Iterator[Notice]:
    """A column of values that most inputs could take may hold their best estimates, stresses or bounds."""
    ends = np.array([_LEAST_LIKELY, 1 - _LEAST_LIKELY])
    low, high = np.array([each.quantile(ends) for each in marginals]).T
    taken = table.headers_of(read)
    for column in (each for each in table.columns if each.header and each.header not in taken):
        values = np.empty(0)
        with suppress(InputError), recording():  # a look at the numbers does not count as reading them
            values = table.mixed_numbers(column.name).values
        if len(values) and np.sum((low <= values) & (values <= high)) > np.isfinite(values).sum() / 2:
            text = (
                f"Column '{column.header}' of {table.place.name} is not read, but it seems to hold values of the "
                f'inputs. Say which, as in `columns: {{base: "{column.header}"}}`, or set '
                f'`ignore_columns: ["{column.header}"]` beside `file`.'
            )
            yield Notice("unread_values", text, file=table.place.name, column=column.header)


def _cells(table: DataTable, columns: Mapping[str, str]) -> dict[str, list[Any]]:
    """Each key's cells, with None for an empty one. Rows differ in their units, so each is checked on its own."""
    cells: dict[str, list[Any]] = {
        key: [None if means_empty(text) else text for text in table.texts(name)]
        for key, name in columns.items()
        if key in _TEXTS
    }
    numbers = {key: table.mixed_numbers(name) for key, name in columns.items() if key not in _TEXTS}
    if "base" in numbers:
        _refuse_changes(table, columns, numbers["base"].values)
    values = [key for key in numbers if key not in _NUMBERS]
    units = cells.get("unit", [None] * len(table))
    in_percent = np.array([(unit or "").lower().startswith(("%", "percent")) for unit in units])
    for key in values:
        in_percent |= ~numbers[key].is_bare & ~np.isnan(numbers[key].values)
    for key in values:
        found, is_bare = numbers[key]
        message = (
            "{} could be a percentage or a fraction, since its row is in percent. Write it with a % sign."
        )
        table.refuse(columns[key], in_percent & is_bare & (np.abs(found) > 1), found, message)
    return cells | {
        key: [None if np.isnan(x) else x for x in each.values.tolist()] for key, each in numbers.items()
    }


def _keys(row: Mapping[str, Any], source: TableSource) -> dict[str, Any]:
    """An input's keys as a config would have them."""
    keys: dict[str, Any] = {}
    for key, cell in row.items():
        section, _, inner = key.partition(".")
        if inner:
            keys.setdefault(section, {})[inner] = cell
        elif key in ("options", "weights", "truncate") and cell.startswith(("[", "{")):
            keys[key] = parse_yaml(cell).data
        else:
            keys[key] = cell
    if "dist" in keys:
        keys["dist"] = {label_key(name): name for name in DISTRIBUTIONS.entries}.get(
            label_key(keys["dist"]), keys["dist"]
        )
    elif "quantiles" not in keys:
        raise InputError(
            "give this input quantiles, such as p0.5 and p99.5, or a `dist`. A certain value belongs in `model`, "
            "and a heading in the column `group`.",
            key=("name",),
        )
    if "file" in keys:
        keys["file"] = source.file.parent / keys["file"]
    return keys


def read_register(source: TableSource) -> Register:
    """A row that describes no distribution is refused with its line."""
    table = read_table(source, required=["name"], optional=["group"])
    names, columns = table.labels(Labels("name", unique=True)), _columns(table)
    cells, inputs, marginals = _cells(table, columns), {}, []
    for row, name in enumerate(names):
        try:
            keys = _keys({key: each[row] for key, each in cells.items() if each[row] is not None}, source)
            marginals.append(distribution(keys))
        except InputError as error:
            if error.file:
                raise
            place = dotted(error.key)
            about = "" if place in (*columns, "", "name") else f"`{place}`: "
            raise table.error(
                row, columns.get(place, "name"), f"input '{name}': {about}{error.message}"
            ) from None
        inputs[name] = keys
    for notice in _unread_values(table, ["name", "group", *columns.values()], marginals):
        warn(notice)
    groups = table.categories("group") if table.has("group") else []
    return Register(
        inputs, grouped((group, name) for group, name in zip(groups, names, strict=False) if group)
    )
