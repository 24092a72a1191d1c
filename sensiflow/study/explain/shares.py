"""Which mixtures to run, and how their figures share the change out.

A mixture is a set S of items that are new, and v(S) its figure. In one order of steps, an item's step is
v(S + i) - v(S), with S the items before it. Its Shapley value is the mean step over all orders (Shapley, 1953).
"""

import math
from dataclasses import dataclass

import numpy as np

from sensiflow.core.arrays import Bools, Floats, Ints
from sensiflow.core.errors import InputError
from sensiflow.core.intervals import Estimate, mean_of
from sensiflow.estimators.games import all_subsets, contributions, growing_sets, subset_weights

_FEWEST_PAIRS = 3
"""Of sampled orders, for an interval that means something."""


@dataclass(frozen=True)
class ItemShares:
    """Each (items, outputs)."""

    shapley: Estimate[Floats]
    """Its bounds are NaN if it is exact, and its value too if the budget allowed only the user's order."""
    least: Floats
    greatest: Floats
    """The least and greatest step in the orders that were run."""
    steps: Floats | None
    """In the user's own order."""

    @property
    def chosen(self) -> Floats:
        return self.shapley.value if self.steps is None else self.steps


def exact_shapley(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Shapley values, and least and greatest steps (n, k), from the figures (2^n, k) of `all_subsets`.

    Steps are taken before they are weighted, and summed without rounding. So an idle item gets exactly 0, and
    swapping the sides changes nothing but signs.
    """
    count = len(values).bit_length() - 1
    result = np.empty((3, count, values.shape[1]))
    for item, holds in enumerate(all_subsets(count).T):
        steps = values[holds] - values[~holds]
        weighted = subset_weights(count)[holds, item, None] * steps
        result[:, item] = list(map(math.fsum, weighted.T)), steps.min(axis=0), steps.max(axis=0)
    return result[0], result[1], result[2]


def steps_along(values: Floats, ranks: Ints) -> Floats:
    """Steps (orders, n, k) from the figures (orders * (n + 1), k) of the `growing_sets` of ranks (orders, n)."""
    by_order = values.T.reshape(values.shape[1], len(ranks), ranks.shape[1] + 1)
    return np.moveaxis(contributions(by_order, ranks), 0, -1)


@dataclass(frozen=True)
class Design:
    count: int
    sampled: Ints | None
    """Each item's place (orders, count), every other order being the one before it reversed; None for all orders."""
    own: Ints | None
    """Each item's place (1, count) in the user's order."""

    def _parts(self) -> list[Bools]:
        def along(ranks: Ints) -> Bools:
            return growing_sets(ranks).reshape(len(ranks) * (self.count + 1), self.count)

        first = all_subsets(self.count) if self.sampled is None else along(self.sampled)
        return [first] if self.own is None else [first, along(self.own)]

    def sets(self) -> Bools:
        """(mixtures, count); some occur more than once."""
        return np.concatenate(self._parts())

    def shares(self, values: Floats, level: float) -> ItemShares:
        """From the figures (mixtures, k) of the `sets`."""
        first, rest = np.split(values, [len(self._parts()[0])])
        own = None if self.own is None else steps_along(rest, self.own)
        unknown = np.full((self.count, values.shape[1]), np.nan)
        if self.sampled is None:
            value, least, greatest = exact_shapley(first)
            shapley = Estimate(value, unknown, unknown)
        elif len(self.sampled):
            steps = steps_along(first, self.sampled)
            # An order with its reverse is exact for interactions of two items, and is the same pair seen from NEW.
            pairs = (steps[0::2] + steps[1::2]) / 2
            # Steps are skewed, so allow for one pair that was not drawn, and lies anywhere in their range.
            shapley = mean_of(pairs, level).widened(np.ptp(steps, axis=0) / len(pairs))
            seen = steps if own is None else np.concatenate([steps, own])
            least, greatest = seen.min(axis=0), seen.max(axis=0)
        else:
            shapley, least, greatest = Estimate(unknown, unknown, unknown), unknown, unknown
        return ItemShares(shapley, least, greatest, None if own is None else own[0])


def fewest_mixtures(count: int, has_order: bool) -> int:
    return int(min(2**count, 2 + (count - 1) * (1 if has_order else 2 * _FEWEST_PAIRS)))


def design_within(
    count: int, own: Ints | None, budget: int, spent: int, seeds: int, rng: np.random.Generator
) -> Design:
    """All mixtures if the budget allows, or else all the pairs of orders that it does, for each of `seeds`.

    `spent` is the number of runs that are outside the design.
    """
    room = (budget - spent) // seeds
    if 2**count <= room:
        return Design(count, None, own)
    between = count - 1  # the mixtures of an order besides the two ends
    pairs = (room - 2 - (own is not None) * between) // max(2 * between, 1)
    if pairs < _FEWEST_PAIRS and (own is None or pairs < 0):
        fewest = fewest_mixtures(count, own is not None)
        raise InputError(
            f"{count} item(s) need a budget of at least {spent + seeds * fewest:,} runs, and it is {budget:,}. "
            "Raise it, or group some items.",
            key=("explain", "budget"),
        )
    # Independent orders, unlike `random_ranks`, so that their spread measures the error.
    ranks = rng.permuted(np.tile(np.arange(count), (pairs if pairs >= _FEWEST_PAIRS else 0, 1)), axis=1)
    return Design(count, np.stack([ranks, between - ranks], axis=1).reshape(-1, count), own)
