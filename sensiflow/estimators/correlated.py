"""Inputs whose share of the variance comes from their dependence on others, and not from an effect of their own.

A total index near 0 is not enough to show that, since an input that the others nearly determine has one too. Let r be
the maximal correlation (Renyi) of an input X with all the others. Then E Var(f(X) | others) >= (1 - r^2) Var f(X) for
any f, so a term f(X) of the model has at most the share total / (1 - r^2) of the variance.
"""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice

import numpy as np
from scipy.linalg import orth
from scipy.special import ndtri

from sensiflow.core.arrays import Floats
from sensiflow.core.intervals import mean_of
from sensiflow.estimators.base import Plan
from sensiflow.estimators.given.sample import ranks
from sensiflow.estimators.variance.pooled import SHARES
from sensiflow.results.findings import Diagnostic, Index

POINTS = 4096
"""From which the correlations are measured, to about 1 / sqrt(4096) = 0.016."""
_SMALL_PART = 0.2
"""A convention: an own effect under this part of a share is little, and so is a partner's part beside the largest."""
_LEADING = 3
"""As many inputs as a conclusion names."""
_NOTABLE_SHARE = 0.01
"""A convention: an input with a smaller share misleads no reader."""
_DEGREE = 3
"""Of the polynomials in normal scores that stand for any f. Under a Gaussian copula degree 1 is already exact."""
_BEYOND_CHANCE = 5
"""Over sqrt(n). Two unrelated sets of p features have a largest correlation of about 2 sqrt(p / n), or 3.5 here."""
_FEWEST_PAIRS = 100
"""By the rule of three, fewer pairs could miss an effect on 3% of the points."""
_MAX_NUMBERS = 2**22
"""Input values that are laid out again to find pairs, which bounds the time that this takes."""

Column = dict[str, Index]
"""One kind of index for one output, by input."""


def totals_from_pairs(plan: Plan, outputs: Mapping[str, Floats]) -> list[Index]:
    """Rough total indices for a design that reports none, from outputs (blocks, rows, width) of variance 1.

    Each is half the mean squared change (Jansen, 1999) between points of a row that differ in that group alone.
    It errs towards finding an effect: points far out in a tail are not weighted down, and in a nested design some
    pairs were drawn given fewer inputs.
    """
    experiment, width, inputs = plan.experiment, plan.width, len(plan.experiment.law.names)
    before = np.r_[: width - 1, : width - 2]
    after = np.r_[1:width, np.full(width - 2, width - 1)]  # the next point, and the row's last
    pieces = max(1, _MAX_NUMBERS // (len(next(plan.slices())) * width * inputs))
    changes: dict[tuple[str, str], list[Floats]] = {}
    for block, rows in islice(plan.parts(), pieces if outputs else 0):
        x = plan.points(block, rows).reshape(inputs, -1, width)
        differs = x[..., before] != x[..., after]
        moved = np.array([differs[members].any(axis=0) for members in experiment.groups.values()])
        for name, alone in zip(experiment.groups, moved & (moved.sum(axis=0) == 1), strict=True):
            row, pair = np.nonzero(alone)
            for output, y in outputs.items():
                own = y[block, rows.start : rows.stop]
                changes.setdefault((output, name), []).append(own[row, before[pair]] - own[row, after[pair]])
    level = experiment.bootstrap.level
    return [
        Index(output, experiment.label, "total", name, *mean_of(change[:, None] ** 2 / 2, level).row(0))
        for (output, name), parts in changes.items()
        if len(change := np.concatenate(parts)) >= _FEWEST_PAIRS
    ]


def _maximal_correlation(a: Floats, b: Floats) -> float:
    """The first canonical correlation between the polynomials of two sets of normal scores (p, n) and (q, n)."""
    features = (np.vstack([z**power for power in range(1, _DEGREE + 1)]).T for z in (a, b))
    first, second = (orth(each - each.mean(axis=0)) for each in features)
    return float(np.linalg.svd(first.T @ second, compute_uv=False).max(initial=0))


class _Dependence:
    """The maximal correlations between groups of inputs, from a sample of them (d, n)."""

    def __init__(self, groups: Mapping[str, list[int]], points: Floats) -> None:
        self._groups, self._scores = groups, ndtri([ranks(x) for x in points])
        self.correlation = cache(self._correlation)

    def _correlation(self, name: str, other: str | None = None) -> float:
        """With another group, or with all others."""
        scores, own = self._scores, self._groups[name]
        others = scores[self._groups[other]] if other else np.delete(scores, own, axis=0)
        return _maximal_correlation(scores[own], others)

    def partners(self, name: str, others: Iterable[Index]) -> list[str]:
        """Those that lend it most, by their own index times r^2, and in that order."""
        chance = _BEYOND_CHANCE / np.sqrt(self._scores.shape[1])
        lent = {
            row.input: abs(row.value) * r**2
            for row in others
            if row.input != name and row.value and (r := self.correlation(name, row.input)) > chance
        }
        ranked = sorted(lent, key=lambda other: -lent[other])
        return [other for other in ranked if lent[other] >= _SMALL_PART * lent[ranked[0]]]


def _without_own_effect(shares: Column, totals: Column, dependence: _Dependence) -> Iterator[Diagnostic]:
    """It takes a partner whose own effect is clear, since the model may read any one of inputs that all lack it."""
    for share in sorted(shares.values(), key=lambda row: -row.value):
        name, least = share.input, share.bounds[0]
        if name not in totals or least < _NOTABLE_SHARE:
            continue
        total, most, small = totals[name], max(totals[name].bounds[1], 0), _SMALL_PART * least
        if most >= small or most >= small * (1 - dependence.correlation(name) ** 2):
            continue
        acting = [shares[other] for other, row in totals.items() if row.bounds[0] > most]
        if partners := dependence.partners(name, acting):
            yield Diagnostic(
                "through_dependence",
                total.estimator,
                total.output,
                input=name,
                partners=partners,
                total=most,
                linear=total.low is None,
            )


def _unsettled(column: Column, settled: Container[str], dependence: _Dependence) -> Iterator[Diagnostic]:
    """Leading inputs whose index is no more than correlation alone could give: r^2 for a share, else about r."""
    for row in sorted(column.values(), key=lambda row: -abs(row.value))[:_LEADING]:
        least = max(row.bounds[0], -row.bounds[1])
        # An index without an interval comes from chosen points, at which an input moves alone.
        if row.input in settled or row.low is None or least < _NOTABLE_SHARE:
            continue
        partners = dependence.partners(row.input, column.values())
        if partners and least <= dependence.correlation(row.input) ** (1 + (row.index in SHARES)):
            yield Diagnostic(
                "own_effect_unknown", row.estimator, row.output, input=row.input, partner=partners[0]
            )


def through_dependence(
    indices: Sequence[Index], groups: Mapping[str, list[int]], points: Floats
) -> Iterator[Diagnostic]:
    """For each output, the inputs that owe their share to correlation, largest first, and then those that may.

    `points` (d, n) are a sample of the inputs.
    """
    outputs: dict[str, dict[str, Column]] = {}
    for row in sorted(
        indices, key=lambda row: row.low is None
    ):  # a linearisation has no interval, and comes last
        if row.input in groups:
            outputs.setdefault(row.output, {}).setdefault(row.index, {}).setdefault(row.input, row)
    dependence = _Dependence(groups, points)
    for columns in outputs.values():
        totals = columns.pop("total", {})
        found = list(
            _without_own_effect(columns.get("shapley") or columns.get("first", {}), totals, dependence)
        )
        yield from found
        settled = {each.figures["input"] for each in found}
        settled |= {name for name, row in totals.items() if row.bounds[0] > 0}
        for column in columns.values():
            yield from _unsettled(column, settled, dependence)
