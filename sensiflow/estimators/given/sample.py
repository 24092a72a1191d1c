"""A sample of inputs in independent parts, its ranks, and the checks that its methods share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sensiflow.core.arrays import Bools, Floats, Ints
from sensiflow.core.errors import InputError
from sensiflow.core.intervals import Bootstrap, Estimate, studentised
from sensiflow.estimators.base import Estimator, GivenData
from sensiflow.inputs.marginal import weighted_moments

PARTS = 16
"""Independent parts of a sample, as many as the randomisations of a design."""
_BATCHES = 64
"""Of rows, for an interval from batch means. Student's quantile is then within 2% of the normal one."""


@dataclass(frozen=True, eq=False)
class PlainSample:
    label: str
    values: Floats
    """Inputs (d, n)."""
    categorical: Bools
    """(d,): the inputs whose values are positions of labels, in no order."""
    groups: Mapping[str, list[int]]
    parts: Ints
    """(n,): the independent part that each row is in, numbered from 0."""
    bootstrap: Bootstrap
    stream: Callable[[str], np.random.Generator]
    options: Mapping[int, Sequence[str] | Floats] = field(default_factory=dict)
    """What the positions of each categorical input stand for: labels, or the numbers of a `choice`."""
    weights: Floats | float = 1.0
    """The rows' probabilities (n,), in any unit. Only an estimator that asks for them meets unequal ones."""

    @property
    def size(self) -> int:
        return self.values.shape[1]

    @cached_property
    def mass(self) -> Floats:
        """The weights (n,), with a mean of 1."""
        return np.ones(self.size) * (self.weights / np.mean(self.weights))

    @cached_property
    def part_count(self) -> int:
        return int(self.parts.max()) + 1

    def interval(self, value: Floats, deviations: Floats) -> Estimate[Floats]:
        """The interval around `value` (q,), from the pseudo-values (units, q) of independent units."""
        centred = deviations - deviations.mean(axis=0)
        return studentised(value, centred, self.bootstrap, self.stream("bootstrap"))

    def interval_from_rows(self, value: Floats, influence: Floats) -> Estimate[Floats]:
        """The interval around `value` (q,), from the influence (n, q) of rows that are in random order."""
        batches = np.array_split(influence, min(_BATCHES, len(influence)))
        return self.interval(value, np.array([batch.mean(axis=0) for batch in batches]))


def shuffled(data: GivenData, most: int | None = None) -> tuple[PlainSample, dict[str, Floats]]:
    """The first `most` rows of an existing sample, which are in random order, and their outputs."""
    seen, rows = data.observations, slice(most)
    categorical = np.array([name in seen.categories for name in seen.names])
    parts = np.arange(seen.values.shape[1])[rows] % PARTS
    sample = PlainSample(
        data.label,
        seen.values[:, rows],
        categorical,
        data.groups,
        parts,
        data.bootstrap,
        data.stream,
        {seen.names.index(name): labels for name, labels in seen.categories.items()},
        1.0 if seen.weights is None else seen.weights[rows],
    )
    return sample, {name: y[rows] for name, y in seen.outputs.items()}


def levels(x: Floats, mass: Floats | None = None) -> tuple[Ints, Floats, Floats]:
    """Each row's distinct value (n,), numbered upwards; and each such value's share and mid-rank in (0, 1)."""
    level = np.unique(x, return_inverse=True)[1]
    counts = np.bincount(level, mass)
    return level, counts / len(x), (np.cumsum(counts) - counts / 2) / len(x)


def ranks(x: Floats, mass: Floats | None = None) -> Floats:
    """Mid-ranks (n,) in (0, 1), the same for equal values."""
    level, _, middle = levels(x, mass)
    return middle[level]


def standardised(x: Floats, mass: Floats) -> Floats:
    """Values (n,) with a weighted mean of 0 and variance of 1. A large common offset costs no digits."""
    centre, scale = weighted_moments(shifted := x - x[mass.argmax()], mass)
    return (shifted - centre) / (scale or 1.0)


def cross_counts(codes: Sequence[Ints]) -> Floats:
    """How many rows have each combination of several codes (n,), with an axis for each code."""
    shape = tuple(int(code.max()) + 1 for code in codes)
    flat = np.ravel_multi_index(tuple(codes), shape)
    return np.bincount(flat, minlength=int(np.prod(shape))).reshape(shape).astype(float)


def refuse_design_keys(estimator: Estimator, keys: Iterable[str]) -> None:
    """Refuse settings that say how to draw points, where the points already exist."""
    for key in keys:
        # `scheme: auto` asks for nothing, and was the default in the config.yaml of version 0.1.0.
        if estimator.is_given(key) and getattr(estimator, key) != "auto":
            raise InputError(
                "this key does not apply to a sample that already exists. Remove it.", key=(key,)
            )


def require_single_inputs(method: str, groups: Mapping[str, list[int]], instead: str) -> None:
    for name, members in groups.items():
        if len(members) > 1:
            raise InputError(
                f"{method} takes one input at a time, and group '{name}' has {len(members)}. Use {instead}, or "
                "remove `groups`.",
                key=("method",),
            )
