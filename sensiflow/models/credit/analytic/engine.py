"""The analytic engine: a law for each measure, and a check of its own accuracy."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sensiflow.arrays import Bools
from sensiflow.models.credit.analytic.law import AnalyticLaw
from sensiflow.models.credit.analytic.mixture import Mixture
from sensiflow.models.credit.analytic.quadrature import Nodes, factor_nodes
from sensiflow.models.credit.analytic.severity import Severities
from sensiflow.models.credit.book import (
    MEASURES,
    Book,
    Curve,
    Detail,
    Disclosure,
    Estimate,
    Measure,
    Shares,
    sector_sums,
)

MOST_CORRELATION = 0.999
_TOLERANCE = 0.003


class AnalyticEngine:
    def __init__(
        self,
        book: Book,
        df: float | None,
        levels: Sequence[float],
        resolution: float = 1.0,
        shift: float = 0.0,
    ) -> None:
        self._book, self._df, self._levels, self._resolution, self._shift = (
            book,
            df,
            levels,
            resolution,
            shift,
        )
        self._laws: dict[Measure, AnalyticLaw] = {}

    @cached_property
    def _nodes(self) -> Nodes:
        book = self._book
        return factor_nodes(
            book.pd, book.asset_correlation, self._df, max(self._levels), self._resolution, self._shift
        )

    def _at_risk(self, measure: Measure) -> Bools:
        return (self._book.pd > 0) & (self._book.amounts(measure) > 0)

    def _source(self, measure: Measure) -> tuple[Measure, float]:
        """The law that gives a measure, and the factor on it: equal losses are a multiple of the defaults."""
        amounts = self._book.amounts(measure)[self._book.pd > 0]
        if not amounts.any():
            return measure, 0.0
        if measure == "defaults" or (amounts.min() == amounts.max() and not self._book.random_lgd):
            return "defaults", float(amounts[0])
        return "loss", 1.0

    def _law(self, measure: Measure) -> AnalyticLaw:
        if measure not in self._laws:
            book, kept = self._book, self._at_risk(measure)
            ones = np.ones(kept.sum())
            loss = book.ead[kept], book.lgd[kept], book.lgd_concentration
            severities = Severities(*loss) if measure == "loss" else Severities(ones, ones)
            mixture = Mixture(book.pd[kept], book.asset_correlation[kept], self._df, severities, self._nodes)
            self._laws[measure] = AnalyticLaw(mixture, self._levels, self._resolution)
        return self._laws[measure]

    def mean(self, measure: Measure) -> Estimate:
        return Estimate(self._book.expected(measure))

    def quantile(self, measure: Measure, level: float) -> Estimate:
        source, factor = self._source(measure)
        return self._law(source).quantile(level).times(factor) if factor else Estimate(0.0)

    def shortfall(self, measure: Measure, level: float) -> Estimate:
        source, factor = self._source(measure)
        return self._law(source).shortfall(level).times(factor) if factor else Estimate(0.0)

    def layer(self, attachment: float, detachment: float) -> Estimate:
        source, factor = self._source("loss")
        if not factor:
            return Estimate(0.0)
        return self._law(source).layer(attachment / factor, detachment / factor).times(factor)

    def _curve(self, measure: Measure) -> Curve:
        source, factor = self._source(measure)
        if not factor:
            return Curve(np.zeros(1), np.zeros(1))
        curve = self._law(source).curve()
        return Curve(factor * curve.values, curve.exceedance)

    def detail(self) -> Detail:
        source, factor = self._source("loss")
        parts = np.zeros((len(self._levels), len(self._book)))
        for row, level in zip(parts, self._levels if factor else (), strict=False):
            row[self._at_risk(source)] = factor * self._law(source).contributions(level)
        curves = {measure: self._curve(measure) for measure in MEASURES}
        return Detail(curves, Shares(parts), Shares(sector_sums(self._book, parts)))

    def disclosure(self) -> Disclosure:
        """Compute the tail figures again with nodes between the first ones, on other lattices."""
        other = AnalyticEngine(self._book, self._df, self._levels, 0.93 * self._resolution, shift=0.5)
        found, worst = Disclosure(), 0.0
        for measure in MEASURES:
            for level in self._levels:
                for name, figure in (
                    ("quantile", type(self).quantile),
                    ("expected shortfall", type(self).shortfall),
                ):
                    first, second = figure(self, measure, level).value, figure(other, measure, level).value
                    gap = abs(first - second)
                    if name != "quantile":
                        worst = max(worst, gap / (first or 1.0))
                    source, factor = self._source(measure)
                    if gap > max(_TOLERANCE * first, 1.001 * factor * (source == "defaults")):
                        found.warnings.append(
                            f"The {100 * level:g}% {name} of {measure} is {first:.6g}, but {second:.6g} with other "
                            "integration points. Raise `resolution`, or compare with `engine: simulation`."
                        )
        rounding = max((law.rounding() for law in self._laws.values()), default=0.0)
        lattice = "Given the factors the laws are exact."
        if rounding:
            lattice = (
                f"Amounts are put on a lattice that keeps their means, with steps of at most {rounding:.2%} of each "
                "quantile; a quantile can be off by a step or two."
            )
        moved = f"{100 * worst:.2g}%" if worst > 1e-6 else "0.0001%"
        found.notes.append(
            f"Credit engine: analytic, on {len(self._nodes.weight):,} integration points, without sampling noise. "
            f"{lattice} A second set of points moves expected shortfall by at most {moved}."
        )
        return found
