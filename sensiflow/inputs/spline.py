"""The distribution of an input that is given only by its quantiles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from scipy.special import exprel, ndtr, ndtri

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError
from sensiflow.inputs.continuous import ScoreMarginal
from sensiflow.inputs.marginal import score_quadrature, weighted_moments
from sensiflow.inputs.quantiles import Quantiles

_STEEPEST = 3.0
"""A tail nears its bound by at most e^3 a deviation, so that 8 deviations out a value does not round to it."""


@dataclass(frozen=True, eq=False)
class _SplineOfNormal:
    """X = g(Z) for a standard normal Z, where g rises through the knots (k,).

    g is the rational quadratic spline of Gregory and Delbourgo (1982), which rises for any positive slopes.
    Between two knots, with t from 0 to 1, and their slopes a and b as multiples of the secant's,
    g = x_0 + (x_1 - x_0) (t^2 + a t (1 - t)) / (1 + (a + b - 2) t (1 - t)).
    Beyond an outer knot, where a straight line would have moved by d, g has moved by gap (1 - exp(-d / gap)).
    """

    scores: Floats
    values: Floats
    slopes: Floats
    gaps: Floats
    """(2,): from the first and the last value to the bounds. Without a bound it is infinite, and g straight."""

    @classmethod
    def through(cls, scores: Floats, values: Floats, bounds: tuple[float, float]) -> Self:
        """The logarithm of the slope is interpolated between the secants', and extended to the two ends."""
        widths, gaps = np.diff(scores), bounds - values[[0, -1]]
        secants = np.diff(values) / widths
        slopes = np.exp(np.interp(scores, scores[:-1] + widths / 2, np.log(secants)))
        slopes[[0, -1]] = np.minimum(secants[[0, -1]] ** 2 / slopes[[1, -2]], _STEEPEST * np.abs(gaps))
        return cls(scores, values, slopes, gaps)

    def _piece(self, knots: Floats, points: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
        """Each point's piece: its first score and value, its width and rise, and a and b."""
        i = np.clip(np.searchsorted(knots, points) - 1, 0, len(knots) - 2)
        width, rise = np.diff(self.scores)[i], np.diff(self.values)[i]
        a, b = self.slopes[i] * width / rise, self.slopes[i + 1] * width / rise
        return self.scores[i], self.values[i], width, rise, a, b

    def value(self, z: Floats) -> Floats:
        z0, x0, width, rise, a, b = self._piece(self.scores, z)
        place = (z - z0) / width
        t = np.clip(place, 0, 1)
        share = (t**2 + a * t * (1 - t)) / (1 + (a + b - 2) * t * (1 - t))
        beyond = rise * (place - t) * np.where(place < 0, a, b)
        return x0 + rise * share + beyond * exprel(-beyond / np.where(place < 0, *self.gaps))

    def score(self, x: Floats) -> Floats:
        """The inverse of g, as the root of a quadratic."""
        z0, x0, width, rise, a, b = self._piece(self.values, x)
        place = (x - x0) / rise
        share = np.clip(place, 0, 1)
        linear = a - share * (a + b - 2)
        t = 2 * share / (linear + np.sqrt(linear**2 + 4 * (1 - linear) * share))
        slope = (b * t**2 + 2 * t * (1 - t) + a * (1 - t) ** 2) / (1 + (a + b - 2) * t * (1 - t)) ** 2
        with np.errstate(divide="ignore", invalid="ignore"):  # at a bound and past it
            left = np.fmax(1 - rise * (place - share) / np.where(place < 0, *self.gaps), 0)
            beyond = (place - share) / exprel(np.log(left))
        return z0 + width * (t + beyond / slope)


class Spline(ScoreMarginal):
    """A smooth distribution that passes exactly through its quantiles, with normal tails. It needs no `dist`."""

    dist: Literal["spline"] = "spline"
    quantiles: Quantiles
    """Two or more, as in `{0.5%: 54, 99.5%: 72}`. Without one at 50%, `base` is the median."""

    def _fit(self, free: list[str]) -> None:
        if len(self._targets(base_is_median=True)[0]) < 2:
            raise InputError("give at least two quantiles, or one and `base`.", key=("quantiles",))

    @cached_property
    def _plain(self) -> _SplineOfNormal:
        levels, values = self._targets(base_is_median=True)
        return _SplineOfNormal.through(ndtri(levels), values, self._kept)

    def _at_score(self, z: Floats) -> Floats:
        return self._plain.value(z)

    def _cdf(self, x: float) -> float:
        return float(ndtr(self._plain.score(np.array(x))))

    def _survival(self, x: float) -> float:
        return float(ndtr(-self._plain.score(np.array(x))))

    def _moments(self) -> tuple[float, float]:
        scores, weights = score_quadrature()
        return weighted_moments(self._at_score(scores), weights)

    def open_ends(self) -> tuple[bool, bool]:
        return self._kept[0] == -np.inf, self._kept[1] == np.inf

    def centre(self) -> float:
        median = self.quantiles.get("50%", float(self.quantile(np.array(0.5))))
        return median if self.base is None else self.base
