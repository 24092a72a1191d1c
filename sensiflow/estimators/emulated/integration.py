"""Sums over a function that is cheap to evaluate, under the inputs' true law.

With A and B independent points, and A_S the point that keeps A on S and redraws the rest given it, (g(A) - g(A_S))² / 2
has the mean E Var(g | X_S) (Jansen, 1999). Every share of variance is a weighted sum of those.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from sensiflow.core.arrays import Bools, Floats, Ints
from sensiflow.estimators import games
from sensiflow.estimators.base import Experiment
from sensiflow.inputs.law import Draw
from sensiflow.inputs.tabulated import TabulatedLaw
from sensiflow.inputs.tails import ImportanceSampler, weighted_draw
from sensiflow.sampling.sobol import scrambled_sobol

Function = Callable[[Floats], Floats]
"""Maps input values (d, n) to outputs (n,), or to several (k, n)."""
Mixed = Callable[[Draw, Draw, Bools], Floats]
"""Maps points A and B and masks (s, d) to outputs (k, s, n) at the points A_S."""

KINDS = ("first", "total", "shapley")
RANDOMISATIONS = 8
"""Fewer, larger sets of Sobol' points are more precise. With eight, Student's quantile is 1.2 times the normal one."""
_PROBES = 4096
"""Points at which an emulator and its fold models are looked at: about ten times the usual runs."""
_GROUPS_FOR_SUBSETS = 5
"""Up to here all subsets are summed. With more, they are over three times the sets along one random order."""
_ROWS_FOR_AN_ORDER = 512
"""So many rows share one order of the groups, since laying out the sets of an order takes as long as summing them."""
_LEAST_ORDERS = 4
"""In each randomisation. An order and its reverse share out the interactions of two groups exactly."""
_VALUES_IN_A_PIECE = 2**17
"""1 MB of points at a time, which stay in the cache."""
_FAR_SHARE = 0.5
"""Of the points, in heavy tails. Heuristic: on `student_sum` it leaves less noise than an eighth or a quarter."""
_COST_OF_INPUT = {"free": 6.0, "tied": 20.0, "tied and discrete": 2000.0}
"""Measured nanoseconds to lay out one value. A tied discrete input is redrawn by rejection."""


def subsets_and_weights(count: int, ranks: Ints | None) -> tuple[Bools, Floats]:
    """Sets (s, count) of groups, the empty one first and the full one last, and weights (s, 3 count + 1).

    A game's values at the sets, times the weights, are what each group adds alone, adds to all the others and adds
    on average, and then what all add together. The average is over all orders, or along the one of `ranks`.
    """
    if ranks is None:
        sets, average = games.all_subsets(count), games.subset_weights(count)
        alone = 2 ** np.arange(count)
        without = len(sets) - 1 - alone
    else:
        growing, unit = games.growing_sets(ranks), np.eye(count, dtype=bool)
        sets = np.vstack([growing[:1], unit, ~unit, growing[2:-2], growing[-1:]])
        alone, without = 1 + np.arange(count), 1 + count + np.arange(count)
        path = [0, alone[ranks.argmin()], *range(1 + 2 * count, len(sets) - 1), without[ranks.argmax()], -1]
        average = games.contributions(np.eye(len(sets))[:, path], ranks)
    at = np.eye(len(sets))
    none, every = at[:, :1], at[:, -1:]
    return sets, np.hstack([at[:, alone] - none, every - at[:, without], average, every - none])


def power_of_two(wanted: float, least: int, most: int) -> int:
    """The largest power of two up to `wanted`, within two bounds that are powers of two."""
    return 1 << int(np.clip(wanted, least, most)).bit_length() - 1


@dataclass(frozen=True, eq=False)
class Integrator:
    experiment: Experiment
    weighted: bool = True
    """Whether heavy tails get importance sampling."""

    @cached_property
    def plain(self) -> "Integrator":
        return Integrator(self.experiment, weighted=False) if self.far else self

    @cached_property
    def far(self) -> ImportanceSampler | None:
        tabulated = TabulatedLaw.of(self.experiment.law)
        return ImportanceSampler.of(tabulated, _FAR_SHARE, long_too=True) if self.weighted else None

    @cached_property
    def law(self) -> TabulatedLaw:
        return cast(TabulatedLaw, self.far.law) if self.far else TabulatedLaw.of(self.experiment.law)

    @cached_property
    def probes(self) -> tuple[Floats, Floats]:
        """Points (d, m) of the inputs' law with their weights, the same for every output."""
        ((points, weights),) = self.draws(1, range(_PROBES), "probes")
        return points.values, weights

    @property
    def width(self) -> int:
        """Evaluations for each pair of points."""
        count = len(self.experiment.groups)
        return 2**count if count <= _GROUPS_FOR_SUBSETS else 3 * count - 1

    @property
    def cost(self) -> float:
        """The nominal nanoseconds that it takes to lay out one point. Other copulas take twice a Gaussian one's."""
        kinds = [
            "free" if i in self.law.free else "tied and discrete" if len(marginal.atoms()) else "tied"
            for i, marginal in enumerate(self.law.marginals)
        ]
        return sum(_COST_OF_INPUT[kind] for kind in kinds) * (1 if self.law.is_gaussian() else 2)

    def draws(self, copies: int, rows: range, *keys: str | int) -> list[tuple[Draw, Floats]]:
        """Independent copies of these rows of one randomisation, each with its weights (n,)."""
        dimension = (self.far or self.law).dimension
        points = scrambled_sobol(copies * dimension, rows.stop, self.experiment.stream("sums", *keys))
        return [
            weighted_draw(self.law, self.far, points[copy::copies, rows.start :]) for copy in range(copies)
        ]

    def mixed(self, function: Function) -> Mixed:
        def at(a: Draw, b: Draw, masks: Bools) -> Floats:
            values = self.law.condition(a, b, masks, rng)
            return function(values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

        rng = self.experiment.stream("sums", "cells")
        return at

    def _orders(self, rows: int, *keys: str | int) -> Iterator[tuple[slice, Bools, Floats]]:
        """Consecutive parts of the rows, each with its masks (s, d) and their weights."""
        membership = self.experiment.membership
        ordered = len(membership) > _GROUPS_FOR_SUBSETS
        step = power_of_two(_VALUES_IN_A_PIECE / (self.width * len(self.law.names)), 1, rows)
        starts = range(0, rows, min(step, _ROWS_FOR_AN_ORDER, rows // _LEAST_ORDERS) if ordered else step)
        ranks = games.random_ranks(len(membership), len(starts), self.experiment.stream("orders", *keys))
        for start, order in zip(starts, ranks, strict=True):
            sets, weights = subsets_and_weights(len(membership), order if ordered else None)
            yield slice(start, start + starts.step), sets @ membership, weights

    def variances(self, mixed: Mixed, rows: range, purpose: str) -> Floats:
        """(randomisations, k, 3 groups + 1): the numerators of first-order, total and Shapley shares, then Var g.

        First-order sums are the mean of Jansen's estimator and that of Saltelli and others (2010), which adds
        (g(A_S)² - g(B)²) / 4. For a function of about mean 0, that takes a fifth to a half off their noise.
        """
        sums, count = [], len(self.experiment.groups)
        for number in range(RANDOMISATIONS):
            (a, a_weights), (b, b_weights) = self.draws(2, rows, purpose, number)
            total = np.zeros(1)
            for part, masks, weights in self._orders(len(rows), purpose, number, rows.start):
                y = mixed(a[part], b[part], masks)
                likelihoods = a_weights[part] * b_weights[part]
                total = total - (y - y[:, -1:]) ** 2 @ likelihoods @ weights / 2
                total[:, :count] += y**2 @ likelihoods @ weights[:, :count] / 4
            sums.append(total)
        return np.array(sums) / len(rows)

    def effects(self, function: Function, values: Floats, redraws: int) -> Floats:
        """(n, 3 groups + 1): the same weighted sums of E[g | X_S] at points (d, n), the last being g less its mean."""
        count, mixed, points = values.shape[1], self.mixed(function), Draw(self.law.latent_of(values), values)
        others = self.law.draw(
            scrambled_sobol(self.law.dimension, redraws, self.experiment.stream("redraws"))
        )
        return np.mean(
            [
                mixed(points, others[np.full(count, row)], masks)[0].T @ weights
                for part, masks, weights in self._orders(redraws, "effects")
                for row in range(redraws)[part]
            ],
            axis=0,
        )
