"""What a sample cannot see, and so resampling cannot allow for: variance beyond its points, and too few points.

Let the tails beyond the points hold R times the variance that was seen, and let an index have the share t of that.
The index v then becomes (v + R t) / (1 + R), a move of (t - v) R / (1 + R). No sample tells whether the model goes on
out there or is capped, so no estimate is moved, and `widened` makes its interval hold both. R is measured here from
the inputs' distributions, and in `given/tails.py` from existing rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from sensiflow.core.arrays import Floats
from sensiflow.core.intervals import Estimate
from sensiflow.core.observations import effective_sample_size, equivalent_size
from sensiflow.estimators.base import Experiment
from sensiflow.estimators.growth import growth_beyond, may_grow
from sensiflow.inputs.continuous import Normal
from sensiflow.inputs.discrete import Choice
from sensiflow.inputs.law import Draw, InputLaw
from sensiflow.inputs.marginal import Marginal
from sensiflow.inputs.tails import VARIANCE_LEFT_OUT, ImportanceSampler, is_heavy, variance_beyond
from sensiflow.results.findings import Diagnostic

MAX_UNSEEN = 9.0
"""With a greater R there are no indices: nine tenths of the variance is unseen, and intervals would span 0 to 1."""
FEWEST_EFFECTIVE = 8
"""With a smaller effective sample size there are no indices. Heuristic, from a rare event that few points met."""
_FEW_EFFECTIVE = 25
"""With a smaller one there is a warning: the variance is then off by about 1 / sqrt(25), a fifth."""
_NOTABLE_UNSEEN = 0.02
"""An R that gives a warning. Heuristic: it can move an index by two percentage points."""
_NEGLIGIBLE_UNSEEN = 0.005
"""An input's R that counts as 0. Heuristic: it keeps an exact fit exact under mildly skewed inputs."""
_MAX_OUTERMOST_SHARE = 0.05
"""With more of the variance at the far end of importance sampling, it has not settled. Heuristic, from Pareto tails."""
_HEAVY_KURTOSIS = 20.0
"""Of an output that makes a heavy tail of normal ones. Heuristic: it mends the coverage of exp(a + b + c)."""
_WIDENED_REACH = 2.0
"""Points that reach as far as so many times their number were widened. Those of other designs give about 1."""
CLEAR_SLOPE = 3.0
"""In standard errors. Noise passes it at about one end in 370."""
SLOPE_MARGIN = 2.0
"""In standard errors: a slope is taken at the upper end of its 95% interval."""
RULE_OF_THREE = 3
"""A sample of n misses an event of probability 3 / n once in 20 times, since exp(-3) = 0.05."""


def few_points(
    label: str, output: str, squares: Floats, key: str = "samples", worth: float = 0
) -> Diagnostic | None:
    """From each base point's part (n,) in the variance. `key` is the one that sets their number.

    Points of very unequal weights are `worth` fewer plain ones.
    """
    effective = effective_sample_size(squares)
    # A normal output has a third of n, so a small sample is not thin until it has a fifth.
    if effective >= min(_FEW_EFFECTIVE, (worth or len(squares)) / 5):
        return None
    withheld = effective < FEWEST_EFFECTIVE
    figures = {"samples": len(squares), "effective": effective, "withheld": withheld, "key": key}
    return Diagnostic("few_points", label, output, withheld, **figures)


def few_rows(label: str, output: str, effective: float) -> list[Diagnostic]:
    """The same for existing rows with this effective sample size."""
    code = {0: "zero_variance", 1: "one_row"}.get(round(effective), "few_rows")
    found = Diagnostic(code, label, output, effective=effective, withheld=effective < FEWEST_EFFECTIVE)
    return [found] if effective < _FEW_EFFECTIVE else []


def rare_options(experiment: Experiment, output: str, samples: int) -> Iterator[Diagnostic]:
    for name, marginal in zip(experiment.law.names, experiment.law.marginals, strict=True):
        if isinstance(marginal, Choice) and marginal.support[1].min() * samples < RULE_OF_THREE:
            option = marginal.labels[int(marginal.support[1].argmin())]
            yield Diagnostic(
                "rare_option", experiment.label, output, input=name, option=option, samples=samples
            )


def widened(indices: Estimate[Floats], ratio: float, below: Floats, above: Floats) -> Estimate[Floats]:
    """Indices (q,) with R = `ratio` of unseen variance, where t may lie so far (q,) below and above each.

    The move counts as an independent error, and takes no bound past 0 or 1.
    """
    down, up = (indices.widened(gap * ratio / (1 + ratio)) for gap in (below, above))
    low = np.maximum(down.low, np.minimum(indices.low, 0))
    high = np.minimum(up.high, np.maximum(indices.high, 1))
    return Estimate(indices.value, low, high)


def _slope(x: Floats, y: Floats) -> tuple[float, float]:
    """Of y on x by least squares, with its standard error."""
    x, y = x - x.mean(), y - y.mean()
    squares = float(x @ x)
    if not squares:
        return 0.0, 0.0
    slope = float(x @ y) / squares
    return slope, float((y - slope * x).std() / np.sqrt(squares))


def edge_slope(x: Floats, y: Floats) -> tuple[float, float]:
    """The unsigned slope of y (n,) at the sqrt(n) largest values of x (n,), and its standard error.

    The slope over all points is the more precise, and stands unless the two differ.
    """
    edge = np.argsort(x, kind="stable")[-1 - int(np.sqrt(len(x))) :]
    near, overall = _slope(x[edge], y[edge]), _slope(x, y)
    slope, error = near if abs(near[0] - overall[0]) >= SLOPE_MARGIN * near[1] else overall
    return abs(slope), error


def _ratio_beyond(marginal: Marginal, sign: int, share: float, x: Floats, y: Floats) -> float:
    """R for the tail of x (n,) on the side of `sign`, where x has `share` of its variance: share (slope sd)^2."""
    slope, error = edge_slope(sign * x, y)
    if np.isfinite(share):
        # In a heavy tail, a slope that noise could hide still matters.
        return share * ((slope + SLOPE_MARGIN * error * is_heavy(marginal)) * marginal.moments[1]) ** 2
    if slope > CLEAR_SLOPE * error:
        return np.inf
    # Any slope would give an infinite variance. One that is not plain to see is followed to probability 1 / n^2.
    far = marginal.from_score(-sign * ndtri([len(y) ** -2.0]))[0] - np.median(x)
    return float(((slope + SLOPE_MARGIN * error) * far / len(y)) ** 2)


@lru_cache(maxsize=8)
def _unreached_shares(law: InputLaw, samples: int, heavy_output: bool) -> Floats:
    """(d, 2): the share of each input's variance below and above so many plain points.

    The intervals allow for tails as light as a normal distribution's, unless the model makes a heavy one of them.
    """
    shares = np.array([variance_beyond(marginal, 1 / samples) for marginal in law.marginals])
    shares[list(law.scored)] = 0
    if heavy_output:
        return shares
    shares -= variance_beyond(Normal(dist="normal", mean=0, sd=1), 1 / samples)
    return np.where(shares > _NEGLIGIBLE_UNSEEN, shares, 0)


def may_hide_variance(law: InputLaw, y: Floats) -> bool:
    """Whether it is worth laying out the plain points behind standardised outputs (n,) to look at their edges."""
    return may_grow(y) or bool(_unreached_shares(law, max(len(y), 2), False).any())


@dataclass(frozen=True)
class UnseenVariance:
    """For one output of a design."""

    experiment: Experiment
    output: str
    ratios: Floats
    """(d,): each input's part of R; infinite where the variance does not settle."""
    weighted: frozenset[int]
    """The inputs whose tails were importance sampled."""

    @classmethod
    def beyond(
        cls, experiment: Experiment, output: str, law: InputLaw, x: Floats, y: Floats, size: int = 0
    ) -> "UnseenVariance":
        """From plain points (d, n) and standardised outputs (n,), if the model went on as it does at their edge.

        Points that were widened reach as far as `size` plain ones.
        """
        shares = _unreached_shares(
            law, size or max(len(y), 2), not (law.scored or size) and bool(np.mean(y**4) > _HEAVY_KURTOSIS)
        )
        ratios = np.zeros(len(x))
        for i, side in np.argwhere(shares):
            ratios[i] += _ratio_beyond(law.marginals[i], 2 * side - 1, shares[i, side], x[i], y)
        grid = np.linspace(-7, 7, 561)  # `to_score` is too slow for so many values
        growth = growth_beyond(
            x, y, lambda i, at: np.interp(at, law.marginals[i].from_score(grid), grid), size
        )
        growth[list(law.scored)] = 0
        ratios = np.maximum(ratios, growth)
        return cls(experiment, output, np.where(ratios > _NEGLIGIBLE_UNSEEN, ratios, 0), law.scored)

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        output: str,
        far: ImportanceSampler | None,
        draw: Draw,
        weights: Floats,
        y: Floats,
    ) -> "UnseenVariance":
        """From weighted points and their standardised outputs (n,)."""
        law, others = (far or experiment).law, np.delete(draw.values, list(far.tails if far else ()), axis=0)
        size = int(np.median([equivalent_size(x, weights) for x in others] or 0))
        if size > _WIDENED_REACH * len(y):
            unseen = cls.beyond(experiment, output, law, draw.values, y, size)
        else:
            likely = weights > 0.5  # nearly a plain sample
            unseen = cls.beyond(experiment, output, law, draw.values[:, likely], y[likely])
        return unseen.with_far_points(far, draw.latent, weights * y * y) if far else unseen

    def with_far_points(self, far: ImportanceSampler, latent: Floats, squares: Floats) -> "UnseenVariance":
        """With what the far points (d, n) and their weighted squared outputs (n,) say of their own tails."""
        ratios = self.ratios.copy()
        for i, share in far.outermost_shares(latent, squares).items():
            ratios[i] = share + VARIANCE_LEFT_OUT if share < _MAX_OUTERMOST_SHARE else np.inf
        return replace(self, ratios=ratios)

    @property
    def ratio(self) -> float:
        return float(self.ratios.sum())

    @property
    def withheld(self) -> bool:
        return self.ratio > MAX_UNSEEN

    @property
    def flat_heavy_tail(self) -> bool:
        """Whether the output levels off in a heavy tail without far points, where a fit must not go on."""
        flat = set(np.flatnonzero(self.ratios < _NOTABLE_UNSEEN).tolist()) - self.weighted
        return any(is_heavy(self.experiment.law.marginals[i]) for i in flat)

    def widen(self, indices: Estimate[Floats], groups: Sequence[str]) -> Estimate[Floats]:
        """The indices (q,) of the named groups.

        A fitted function may already have carried an estimate into a tail, so the move goes either way. A group that
        is independent of the tail's input only gains or loses in proportion to its index.
        """
        gap, experiment = np.zeros(len(groups)), self.experiment
        proportional = np.minimum(np.abs(indices.value) * (1 + self.ratio), 1)
        for i in np.flatnonzero(self.ratios):
            tied = next((block.members for block in experiment.law.blocks if i in block.members), [i])
            apart = {name for name, members in experiment.groups.items() if not set(members) & set(tied)}
            gap += np.where([name in apart for name in groups], proportional, 1) * self.ratios[i] / self.ratio
        return widened(indices, self.ratio, gap, gap)

    def mean_allowance(self, samples: int) -> float:
        """sqrt(R / n) standard deviations, by Cauchy and Schwarz. Far points leave nothing of the mean unseen."""
        return float(np.sqrt(np.delete(self.ratios, list(self.weighted)).sum() / samples))

    def diagnostics(self) -> Iterator[Diagnostic]:
        if self.ratio > _NOTABLE_UNSEEN:
            law = self.experiment.law
            inputs = np.flatnonzero(np.isinf(self.ratios) if np.isinf(self.ratio) else self.ratios).tolist()
            far = None if self.weighted else ImportanceSampler.of(law)
            infinite = not any(np.isfinite(law.marginals[i].moments[1]) for i in inputs)
            without_indices = "infinite_variance" if infinite else "unsettled_variance"
            yield Diagnostic(
                without_indices if self.withheld else "unreached_tail",
                self.experiment.label,
                self.output,
                inputs=[law.names[i] for i in inputs],
                share=1 - 1 / (1 + self.ratio),
                can_weight=far is not None and not far.tails.keys().isdisjoint(inputs),
            )
