"""Risk figures of one measure. Each comes from a lattice that is fine enough for it.

A lattice need only reach the quantile q, because E[(X - q)+] = E[X] - E[min(X, q)].
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sensiflow.arrays import Floats
from sensiflow.errors import InputError
from sensiflow.models.credit.analytic.convolution import power_of_two
from sensiflow.models.credit.analytic.mixture import GRANULAR_STEPS, Lattice, Mixture
from sensiflow.models.credit.book import Curve, Estimate

_DEGREE = 4096
_STEPS_TO_A_QUANTILE = 1500
_MOST_LEAF_POINTS = 4_000_000
_TIE = 1e-12


@dataclass(frozen=True, eq=False)
class LatticeLaw:
    lattice: Lattice
    probabilities: Floats

    @cached_property
    def exceedance(self) -> Floats:
        return np.maximum(1 - np.cumsum(self.probabilities), 0)

    def position(self, level: float) -> int:
        """Of the lower quantile; one past the end if the lattice stops short of it."""
        return int((self.exceedance > 1 - level + _TIE).sum())

    def limited_mean(self, limit: float) -> float:
        """E[min(X, limit)]."""
        return limit - float(self.probabilities @ np.maximum(limit - self.lattice.points, 0))


class AnalyticLaw:
    """Figures do not depend on the order in which they are asked for."""

    def __init__(self, mixture: Mixture, levels: Sequence[float], resolution: float) -> None:
        self._mixture, self._levels, self._resolution = mixture, sorted(levels, reverse=True), resolution
        self._total = float(mixture.severities.greatest.sum())
        self._laws: dict[Lattice, LatticeLaw] = {}

    def _lattice(self, end: float) -> Lattice:
        """One that reaches `end`: the amounts' own if that is affordable, or else one that rounds them."""
        severities, steps = self._mixture.severities, _DEGREE * self._resolution
        if severities.unit and end / severities.unit <= 4 * steps:
            lattice = Lattice(severities.unit, power_of_two(end / severities.unit), True)
            if self._leaf_points(lattice) <= _MOST_LEAF_POINTS:
                return lattice
        while True:
            lattice = Lattice(end / steps, power_of_two(steps), False)
            if self._leaf_points(lattice) <= _MOST_LEAF_POINTS:
                return lattice
            steps /= 2
            if steps < _DEGREE / 8:
                raise InputError(
                    "this book has too many obligors that are large beside its quantiles for the analytic engine "
                    "to be accurate. Set `engine: simulation`.",
                    key=("engine",),
                )

    def _leaf_points(self, lattice: Lattice) -> float:
        steps = self._mixture.severities.greatest / lattice.step
        return float(np.minimum(steps[steps >= GRANULAR_STEPS], lattice.degree).sum())

    def _law(self, end: float) -> LatticeLaw:
        lattice = self._lattice(end)
        if lattice not in self._laws:
            self._laws[lattice] = LatticeLaw(lattice, self._mixture.law(lattice))
        return self._laws[lattice]

    @cached_property
    def _by_level(self) -> dict[float, LatticeLaw]:
        """For each level whose quantile is above 0, the law that it is read from."""
        found: dict[float, LatticeLaw] = {}
        law = None
        for level in self._levels:
            if self._mixture.chance_of_nothing >= level - _TIE:
                break
            law = law or self._law(1.02 * self._mixture.quantile_bound(level))
            law = found[level] = self._closer(law, level)
        return found

    def _closer(self, law: LatticeLaw, level: float) -> LatticeLaw:
        for _ in range(12):
            position, lattice = law.position(level), law.lattice
            steps = min(lattice.degree, _DEGREE * self._resolution)
            if position > lattice.degree:
                law = self._law(2 * lattice.end)
            elif lattice.exact or position >= steps * _STEPS_TO_A_QUANTILE / _DEGREE:
                return law
            else:
                law = self._law(1.25 * (position + 8) * lattice.step)
        raise InputError(
            f"the {100 * level:g}% quantile is too close to 0 for the analytic engine. Set `engine: simulation`.",
            key=("engine",),
        )

    def quantile(self, level: float) -> Estimate:
        """The least x with P(X <= x) >= level."""
        if level not in self._by_level:
            return Estimate(0.0)
        law, unit = self._by_level[level], self._mixture.severities.unit
        value = law.position(level) * law.lattice.step
        return Estimate(min(unit * round(value / unit) if unit else value, self._total))

    def shortfall(self, level: float) -> Estimate:
        """Acerbi and Tasche's q + E[(X - q)+] / (1 - level)."""
        if level not in self._by_level:
            return Estimate(min(self._mixture.mean / (1 - level), self._total))
        law = self._by_level[level]
        quantile = law.position(level) * law.lattice.step
        excess = max(self._mixture.mean - law.limited_mean(quantile), 0.0)
        return Estimate(
            float(np.clip(quantile + excess / (1 - level), self.quantile(level).value, self._total))
        )

    def _limited_mean(self, limit: float) -> float:
        if limit >= self._total:
            return self._mixture.mean
        return self._law(limit).limited_mean(limit) if limit > 0 else 0.0

    def layer(self, attachment: float, detachment: float) -> Estimate:
        """E[min(X, detachment) - min(X, attachment)]."""
        difference = self._limited_mean(detachment) - self._limited_mean(attachment)
        return Estimate(float(np.clip(difference, 0, detachment - attachment)))

    def rounding(self) -> float:
        """The coarsest step as a share of its quantile; 0 if nothing is rounded."""
        rounded = [1 / law.position(level) for level, law in self._by_level.items() if not law.lattice.exact]
        return max(rounded, default=0.0)

    def contributions(self, level: float) -> Floats:
        """(m,): E[X_j; X in the worst 1 - level of outcomes] / (1 - level), with part of the atom at q."""
        parts = self._mixture.obligor_means
        if level in self._by_level:
            law = self._by_level[level]
            position = law.position(level)
            body = (np.arange(law.lattice.degree + 1) < position).astype(float)
            body[position] = (level - law.probabilities[:position].sum()) / law.probabilities[position]
            parts = np.maximum(parts - self._mixture.partial_means(law.lattice, body), 0)
        # This removes rounding in the last digits, so that the parts add up.
        return parts * (self.shortfall(level).value / (parts.sum() or 1.0))

    def curve(self) -> Curve:
        """The whole law, each stretch from the finest lattice that covers it."""
        whole = self._law(self._total)
        laws = sorted({whole, *self._by_level.values()}, key=lambda law: (law.lattice.step, law.lattice.end))
        values, exceedance, covered = [], [], -1.0
        for law in laws:
            new = (law.lattice.points > covered) & (law.lattice.points <= self._total * (1 + 1e-9))
            values.append(law.lattice.points[new])
            exceedance.append(law.exceedance[new])
            covered = max(covered, law.lattice.end)
        chances = np.minimum.accumulate(np.concatenate(exceedance))
        chances[0] = max(1 - self._mixture.chance_of_nothing, chances[0])
        keep = -np.diff(chances, prepend=1.0) > 1e-13
        return Curve(np.concatenate(values)[keep], chances[keep])
