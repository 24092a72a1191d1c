"""Inputs with finitely many values: a choice among options, and a sample from a file."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import field_validator

from sensiflow.core.arrays import Floats, Ints
from sensiflow.core.errors import InputError, listing, suggest
from sensiflow.core.notices import Notice
from sensiflow.core.spec import Text
from sensiflow.core.trees import is_number
from sensiflow.files.failure_codes import warn_of_codes
from sensiflow.files.table import (
    SUM_TOLERANCE,
    DataTable,
    TableSource,
    answers_to,
    label_key,
    read_table,
    warn,
)
from sensiflow.files.yaml_text import plain_scalar
from sensiflow.inputs.marginal import Marginal, score_between

# Under a copula, a rarer value is conditioned on as if it were a point of a continuous law.
_LEAST_ATOM = 0.02


class Discrete(Marginal):
    has_tail: ClassVar[bool] = False

    @property
    @abstractmethod
    def support(self) -> tuple[Floats, Floats]:
        """Increasing values (m,) and their positive probabilities (m,), after truncation."""

    @cached_property
    def _window(self) -> tuple[float, float]:
        return 0.0, 1.0

    def cell(self, u: Floats) -> Ints:
        """The position in the support of each uniform's value."""
        return np.searchsorted(np.cumsum(self.support[1])[:-1], u, side="right")

    def _quantile(self, u: Floats) -> Floats:
        return self.support[0][self.cell(u)]

    def _cdf(self, x: float) -> float:
        values, probabilities = self.support
        return float(probabilities[values < x].sum())

    def to_score(self, x: Floats) -> Floats:
        """Phi^-1(P(X < x) + P(X = x) / 2), as with mid-ranks."""
        values, probabilities = self.support
        first, after = np.searchsorted(values, x), np.searchsorted(values, x, side="right")
        below, above = np.r_[0, np.cumsum(probabilities)], np.r_[np.cumsum(probabilities[::-1])[::-1], 0]
        half = np.r_[probabilities, 0][first] * (after > first) / 2
        return score_between(below[first] + half, above[after] + half)

    def _moments(self) -> tuple[float, float]:
        values, probabilities = self.support
        mean = float(probabilities @ values)
        return mean, float(np.sqrt(probabilities @ (values - mean) ** 2))

    @cached_property
    def moments(self) -> tuple[float, float]:
        return self._moments()

    def atoms(self) -> Floats:
        values, probabilities = self.support
        return values[probabilities >= _LEAST_ATOM]


class Choice(Discrete):
    """Its value in a design is the position of the option: 0, 1, 2, ..."""

    dist: Literal["choice"]
    options: dict[str, Any] | list[Any]
    """The parameter's possible values, as a list or by label. Under a copula their order is their rank."""
    weights: dict[str, float] | list[float] | None = None
    """Relative probabilities, in the options' order or by label; equal by default."""
    base: Any = None
    """The option of the base case, or its label."""

    @field_validator("options", "weights", mode="before")
    @classmethod
    def _labels_as_text(cls, data: Any) -> Any:
        return {str(label): value for label, value in data.items()} if isinstance(data, dict) else data

    @cached_property
    def values(self) -> list[Any]:
        return list(self.options.values() if isinstance(self.options, dict) else self.options)

    @cached_property
    def labels(self) -> list[str]:
        if isinstance(self.options, dict):
            return list(self.options)
        return [
            f"option {i + 1}" if isinstance(value, dict | list) else str(value)
            for i, value in enumerate(self.values)
        ]

    def numbers(self) -> Floats | None:
        """The options (m,), if all are numbers."""
        return np.array(self.values, dtype=float) if all(map(is_number, self.values)) else None

    def position(self, text: str) -> float:
        """Of the option that a table's cell names, by its label or its number; NaN for none."""

        def key(label: str) -> object:
            return label_key(label) if isinstance(value := plain_scalar(label), str) else value

        text = text.removeprefix("'")  # which keeps a spreadsheet from reading +1% as a formula
        wanted, found = key(text), np.nan
        for position, (label, value) in enumerate(zip(self.labels, self.values, strict=True)):
            if label == text:
                return position
            found = position if wanted in (key(label), value) else found
        return found

    def _check(self) -> None:
        if self.truncate:
            raise InputError("a choice cannot be truncated. Remove the unwanted options.", key=("truncate",))
        if len(self.values) < 2:
            raise InputError("give at least two options, or set the parameter in `model`.", key=("options",))
        if any(value in self.values[:position] for position, value in enumerate(self.values)):
            raise InputError("two options are the same. Keep one, and use `weights`.", key=("options",))
        if min(self._weights()) <= 0:
            raise InputError(
                "every weight must be above 0. Remove an option that cannot occur.", key=("weights",)
            )

    def _weights(self) -> list[float]:
        if self.weights is None:
            return [1.0] * len(self.values)
        if isinstance(self.weights, dict):
            for label in self.weights:
                if label not in self.labels:
                    raise InputError(f"unknown option. {suggest(label, self.labels)}", key=("weights", label))
        if len(self.weights) != len(self.values):
            raise InputError(f"give one weight for each of {listing(self.labels)}.", key=("weights",))
        return (
            [self.weights[label] for label in self.labels] if isinstance(self.weights, dict) else self.weights
        )

    @cached_property
    def support(self) -> tuple[Floats, Floats]:
        weights = np.array(self._weights())
        return np.arange(len(weights), dtype=float), weights / weights.sum()

    def centre(self) -> float:
        """`base`, or the first of the most likely options."""
        if self.base is None:
            return float(np.argmax(self.support[1]))
        return float(
            self.values.index(self.base) if self.base in self.values else self.labels.index(str(self.base))
        )

    def _check_base(self, base: Any) -> None:
        if base not in self.values and str(base) not in self.labels:
            raise InputError(f"unknown option. {suggest(base, self.labels)}", key=("base",))

    def atoms(self) -> Floats:
        return self.support[0]


class Rows(NamedTuple):
    """A column of a file, with a weight of 0 for each row (n,) that truncation removes."""

    header: str
    values: Floats
    weights: Floats


def row_weights(table: DataTable, names: Sequence[str]) -> Floats:
    """The product (n,) of these columns."""
    columns = {name: table.numbers(name) for name in names}
    for name, values in columns.items():
        if values.min() < 0 or not values.any():
            message = "no weight may be negative, and some must be above 0. Correct the column."
            raise table.error(int(values.argmin()), name, message)
    return np.prod(list(columns.values()), axis=0)


def _probabilities(table: DataTable, name: str) -> Floats:
    """Weights (n,) in any unit. Fractions that do not add up to 1 may be cumulative, or lack a row."""
    weights = row_weights(table, [name])
    total, where = float(weights.sum()), table.where(name)
    if weights.max() <= 1 and np.ptp(weights[weights > 0]) and abs(total - 1) > SUM_TOLERANCE:
        text = (
            f"The weights in {where} add up to {total:.4g}, and are scaled to 1. If they are cumulative, or a row is "
            "missing, such as that of no loss, the figures are wrong. Give probabilities that add up to 1."
        )
        warn(Notice("weights_scaled", text, where=where, total=total))
    return weights


class Empirical(TableSource, Discrete):
    """The empirical distribution of a column."""

    dist: Literal["sample"]
    column: str | None = None
    """Header of the column; needless if the file has only one."""
    weights: Text | None = None
    """Header of a column with each row's probability, in any unit; rows are equally likely by default."""

    def _check(self) -> None:
        if len(self.support[0]) < 2:
            raise InputError("fewer than two different values remain. Give a larger sample, or a constant.")

    @cached_property
    def rows(self) -> Rows:
        table = read_table(
            self.table_source(), required=[name for name in (self.column, self.weights) if name]
        )
        others = [name for name in table.names if not (self.weights and answers_to(name, self.weights))]
        if self.column is None and len(others) != 1:
            raise InputError(
                f"{self.file.name} has several columns. Add `column:` with one of {listing(others)}."
            )
        column, (low, high) = self.column or others[0], self._kept
        values = table.numbers(column)
        weights = _probabilities(table, self.weights) if self.weights else np.ones(len(values))
        weights *= (low <= values) & (values <= high)
        warn_of_codes(values[weights > 0], table.where(column))
        return Rows(table.header(column), values, weights)

    @cached_property
    def support(self) -> tuple[Floats, Floats]:
        kept = self.rows.weights > 0
        values, positions = np.unique(self.rows.values[kept], return_inverse=True)
        totals = np.bincount(positions, self.rows.weights[kept])
        return values, totals / (totals.sum() or 1)
