"""The most likely point of each separate way to breach: its design point (Hasofer and Lind, 1974).

That is the point of greatest density in the independent normal scores, so the one nearest to their origin. An emulator
may have steps and options, so the search takes no derivatives. It is an evolution strategy over directions, each of
which is followed to the threshold by bisection.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sensiflow.core.arrays import Bools, Floats
from sensiflow.estimators.emulated.adaptive.event import Event
from sensiflow.estimators.emulated.adaptive.limit_state import jackknife_sd
from sensiflow.inputs.discrete import Choice

_STEPS = np.geomspace(0.3, 0.03, 30)
"""The mutations' size in each generation. Together they travel some five standard deviations."""
_OFFSPRING = 32
"""The best quarter are averaged, as is usual."""
_BISECTIONS = 10
"""They find a distance to a hundredth of the step, which is finer than the differences between offspring."""
_IDLE = 0.1
"""A smaller score is within the search's noise of 0, and is set to it."""
_SAME_WAY = 0.6
"""Points nearer than this share of their length are one way. Their failures then correlate by over 0.8."""
_LEAST_SHARE = 0.02
"""A way with less of the probability is not reported: it is within the error of the others."""


@dataclass(frozen=True)
class Ways:
    event: Event

    @property
    def options(self) -> list[int]:
        """Independent choices, whose scores follow the order in which the options happen to be listed."""
        law = self.event.space.law
        return [i for i in law.free if isinstance(law.marginals[i], Choice)]

    def located(self, z: Floats) -> Floats:
        """Scores (dimension, n), where an option's is as far below the greatest density as its probability is."""
        z = z.copy()
        values = self.event.space.at(z)[0].values if self.options else z
        for i in self.options:
            marginal = self.event.space.law.marginals[i]
            assert isinstance(marginal, Choice)
            logs = np.log(marginal.support[1])
            z[i] = np.sqrt(2 * (logs.max() - logs[values[i].astype(int)]))
        return z

    def _products(self, points: Floats, z: Floats) -> Floats:
        """(k, n): inner products of located scores (dimension, k) and (dimension, n), with an axis for each option."""
        left, right = self.located(points), self.located(z)
        products = left.T @ right
        own, others = (self.event.space.at(x)[0].values if self.options else x for x in (points, z))
        for i in self.options:
            products -= np.outer(left[i], right[i]) * (own[i, :, None] != others[i])
        return products

    def _cost(self, z: Floats) -> Floats:
        return (self.located(z) ** 2).sum(axis=0)

    def _breaches(self, z: Floats, surely: bool) -> Bools:
        state, values = self.event.state, self.event.space.at(z)[0].values
        if not surely:
            return state.emulator(values) < 0
        margins = state.with_folds(values)
        return margins[0] + jackknife_sd(margins) * (not state.noise) < 0

    def _to_threshold(self, z: Floats, reach: float, surely: bool = False) -> tuple[Floats, Bools]:
        """Each point moved along its ray to the least breach within a relative reach, and whether there is one."""
        ray = z.copy()
        ray[self.options] = 0
        low, high = np.full(z.shape[1], -min(reach, 1)), np.full(z.shape[1], reach)
        found = self._breaches(z + high * ray, surely)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            inside = self._breaches(z + middle * ray, surely)
            low, high, found = np.where(inside, low, middle), np.where(inside, middle, high), found | inside
        return z + high * ray, found

    def _descended(self, best: Floats, rng: np.random.Generator) -> Floats:
        """From breaching points (dimension, k), to the likeliest ones near them."""
        parents, count = best, best.shape[1]
        for step in _STEPS:
            moves = rng.standard_normal((len(best), count, _OFFSPRING // 2))
            tried = parents[..., None] + step * np.concatenate([moves, -moves], axis=2)
            tried[..., 0] = parents
            z, found = self._to_threshold(tried.reshape(len(best), -1), 3 * step)
            z = np.concatenate([z.reshape(tried.shape), best[..., None]], axis=2)
            costs = np.column_stack([np.where(found, 0, np.inf).reshape(count, -1), np.zeros(count)])
            costs += self._cost(z.reshape(len(best), -1)).reshape(count, -1)
            ranked = np.take_along_axis(z, np.argsort(costs, axis=1)[None], axis=2)
            good = (np.sort(costs, axis=1) < np.inf)[:, : _OFFSPRING // 4]
            best, parents = (
                ranked[..., 0],
                (ranked[..., : _OFFSPRING // 4] * good).sum(axis=2) / good.sum(axis=1),
            )
            parents[self.options] = best[self.options]
        # A standard error into the breach, so that a real run lands on the right side of a jump.
        idle = np.abs(best) < _IDLE
        idle[self.options] = False
        z, found = self._to_threshold(np.where(idle, 0, best), _IDLE, surely=True)
        return np.where(found, z, best)

    def _shares(self, points: Floats) -> Floats:
        """(k,): each breach goes to the design point (dimension, k) whose tangent plane it lies farthest beyond."""
        z, weights, margins = self.event.sample
        masses = weights * self.event.state.chance(margins)
        lengths = np.sqrt(self._cost(points))[:, None] + np.finfo(float).eps
        nearest = (self._products(points, z) / lengths - lengths).argmax(axis=0)
        return np.bincount(nearest, masses, len(lengths)) / masses.sum()

    @lru_cache(maxsize=1)  # noqa: B019, since the search is slow, and serves the check runs and then the shares
    def _all(self) -> tuple[Floats, int]:
        """Every design point (dimension, k), the largest share first, and how many have the `_LEAST_SHARE`."""
        event, (z, _, margins) = self.event, self.event.sample
        z = z[:, margins < 0]
        if not z.size:
            return z, 0
        z = z[:, np.argsort(self._cost(z))]
        starts = np.unique(event.mixture.component(z), return_index=True)[1]
        z = self._descended(z[:, starts], event.experiment.stream("breach", "design points"))
        z = z[:, np.argsort(self._cost(z))]
        costs, kept = self._cost(z), list[int]()
        squared_distances = costs + costs[:, None] - 2 * self._products(z, z)
        for k, cost in enumerate(costs):
            if (squared_distances[k, kept] > _SAME_WAY**2 * max(cost, 1)).all():
                kept.append(k)
        shares = self._shares(z[:, kept])
        return z[:, kept][:, np.argsort(-shares)], int(np.sum(shares >= _LEAST_SHARE))

    def find(self, most: int) -> Floats:
        """Up to so many design points (dimension, k), the one with the largest share first."""
        z, count = self._all()
        return z[:, : min(most, count)]

    def shares(self, found: Floats) -> Floats:
        """(k,), of the points (dimension, k) from `find`. The ways that it left out keep their own."""
        count = found.shape[1]
        return self._shares(np.hstack([found, self._all()[0][:, count:]]))[:count]
