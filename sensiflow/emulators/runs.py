"""The runs of a model that an emulator learns from, and what their ties say of the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import bdtrc, chdtri

from sensiflow.core.arrays import Bools, Floats, Ints

_INNER_VALUES = 10
"""Ties at an extreme are set against those at so many values next to it. Three ties where these have none then pass."""
_TIES_BY_CHANCE = 0.01
"""The size of that test: the share of rounded outputs in which it may find a limit that is not there."""
_NOISE_CONFIDENCE = 0.95
"""The usual level, for a one-sided bound."""


@dataclass(frozen=True, eq=False)
class Runs:
    """Inputs (d, n), one output (n,) and weights (n,), in any order and from any source."""

    values: Floats
    y: Floats
    weights: Floats
    """Each run's probability, in any unit. A run of weight 0 teaches nothing but the model's noise."""
    labelled: Mapping[int, int] = field(default_factory=dict)
    """The number of labels of each input whose value is a label's position."""

    def __getitem__(self, rows: Bools | Ints) -> "Runs":
        return replace(self, values=self.values[:, rows], y=self.y[rows], weights=self.weights[rows])

    @property
    def relative_weights(self) -> Floats:
        """(n,), of mean 1."""
        return self.weights / self.weights.mean()

    def noise_bound(self) -> float:
        """An upper confidence bound on the variance of the model's own noise; 0 if no point was run twice.

        The pure-error sum of squares of replicated points is that variance times a chi-squared variable.
        """
        _, first, point = np.unique(self.values, axis=1, return_index=True, return_inverse=True)
        point, freedom = point.ravel(), len(self.y) - len(first)
        gaps = self.y - self.y[first][point]
        gaps -= (np.bincount(point, gaps) / np.bincount(point))[point]
        return float(gaps @ gaps / chdtri(freedom, _NOISE_CONFIDENCE)) if freedom else 0.0

    def limits(self) -> tuple[float, float]:
        """The output's floor and cap, or infinity: an extreme that more points share than rounding explains.

        Rounding ties an extreme no more often than the k values next to it. Given all their ties, its own are then at
        most binomial with the chance 1 / (k + 1). An output of two values is an indicator, and lies between them.
        """
        distinct = np.unique(np.vstack([self.values, self.y]), axis=1)[-1]
        levels, counts = np.unique(distinct, return_counts=True)

        def is_limit(ties: Ints) -> bool:
            chance = bdtrc(ties[0] - 1, ties.sum(), 1 / len(ties))
            return len(levels) == 2 or bool(ties[0] and chance < _TIES_BY_CHANCE)

        floor, cap = (is_limit(side[: 1 + _INNER_VALUES] - 1) for side in (counts, counts[::-1]))
        return float(levels[0]) if floor else -np.inf, float(levels[-1]) if cap else np.inf
