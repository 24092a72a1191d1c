"""The continuous families."""

import math
from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy import special

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError
from sensiflow.inputs.copulas import student_quantiles
from sensiflow.inputs.quantiles import Continuous


def standard_deviation(mean: float, sd: float | None, cv: float | None) -> float:
    if sd is not None and cv is None:
        return sd
    if cv is None or sd is not None:
        raise InputError("give either `sd` or `cv` beside `mean`.")
    if mean == 0:
        raise InputError(
            "with a mean of 0, `cv` gives no spread. Give `sd`, or make this a constant.", key=("cv",)
        )
    return cv * abs(mean)


class ScoreMarginal(Continuous):
    """A family that is a plain function of a normal score, which saves the trip through Phi."""

    @abstractmethod
    def _at_score(self, z: Floats) -> Floats: ...

    def _quantile(self, u: Floats) -> Floats:
        return self._at_score(special.ndtri(u))

    def _upper_quantile(self, p: Floats) -> Floats:
        return self._at_score(-special.ndtri(p))

    def from_score(self, z: Floats) -> Floats:
        return self._at_score(z) if self.truncate is None else super().from_score(z)


class _ByMoments(ScoreMarginal):
    mean: float
    """Mean of the variable itself."""
    sd: float | None = Field(default=None, gt=0)
    """Its standard deviation."""
    cv: float | None = Field(default=None, gt=0)
    """Its standard deviation over its mean, in place of `sd`."""

    forms = (("mean", "sd"), ("mean", "cv"))

    def _check(self) -> None:
        self._moments()

    def _moments(self) -> tuple[float, float]:
        return self.mean, standard_deviation(self.mean, self.sd, self.cv)


class Normal(_ByMoments):
    dist: Literal["normal"]

    def _at_score(self, z: Floats) -> Floats:
        return self.mean + self._moments()[1] * z

    def _cdf(self, x: float) -> float:
        return float(special.ndtr((x - self.mean) / self._moments()[1]))


class Lognormal(_ByMoments):
    dist: Literal["lognormal"]
    mean: float = Field(gt=0)
    """Mean of the variable itself, not of its logarithm."""

    def _check(self) -> None:
        self._log_sd()

    def _log_sd(self) -> float:
        return math.sqrt(math.log1p((self._moments()[1] / self.mean) ** 2))

    def _at_score(self, z: Floats) -> Floats:
        sigma = self._log_sd()
        return self.mean * np.exp(sigma * z - sigma**2 / 2)

    def _cdf(self, x: float) -> float:
        sigma = self._log_sd()
        return float(special.ndtr(math.log(x / self.mean) / sigma + sigma / 2)) if x > 0 else 0.0


class _OnRange(Continuous):
    low: float
    """Least value."""
    high: float
    """Greatest value."""

    has_tail: ClassVar[bool] = False
    forms: ClassVar[tuple[tuple[str, ...], ...]] = (("low", "high"),)

    def _check(self) -> None:
        if not self.low < self.high:
            raise InputError(f"`high` ({self.high:g}) must be above `low` ({self.low:g}).", key=("high",))

    def _share(self, x: float) -> float:
        return min(max((x - self.low) / (self.high - self.low), 0.0), 1.0)

    def _scaled(self, mean: float, variance: float) -> tuple[float, float]:
        """The moments of a law on [0, 1], moved to the range."""
        return self.low + (self.high - self.low) * mean, (self.high - self.low) * math.sqrt(variance)


class Uniform(_OnRange):
    dist: Literal["uniform"]

    def _quantile(self, u: Floats) -> Floats:
        return self.low + (self.high - self.low) * u

    def _cdf(self, x: float) -> float:
        return self._share(x)

    def _moments(self) -> tuple[float, float]:
        return self._scaled(1 / 2, 1 / 12)


class LogUniform(_OnRange):
    dist: Literal["loguniform", "log-uniform"]
    low: float = Field(gt=0)
    """Least value of the variable itself."""
    high: float = Field(gt=0)
    """Greatest value."""

    def _quantile(self, u: Floats) -> Floats:
        return self.low * np.exp(math.log(self.high / self.low) * u)

    def _cdf(self, x: float) -> float:
        return math.log(min(max(x, self.low), self.high) / self.low) / math.log(self.high / self.low)

    def _moments(self) -> tuple[float, float]:
        mean = (self.high - self.low) / math.log(self.high / self.low)
        return mean, math.sqrt(max(mean * ((self.high + self.low) / 2 - mean), 0.0))


class _WithMode(_OnRange):
    mode: float
    """Most likely value."""

    forms = (("low", "mode", "high"),)

    def _check(self) -> None:
        super()._check()
        if not self.low <= self.mode <= self.high:
            raise InputError(
                f"must lie from {self.low:g} to {self.high:g}; found {self.mode:g}.", key=("mode",)
            )


class Triangular(_WithMode):
    dist: Literal["triangular"]

    def _quantile(self, u: Floats) -> Floats:
        peak = self._share(self.mode)
        share = np.where(u < peak, np.sqrt(u * peak), 1 - np.sqrt((1 - u) * (1 - peak)))
        return self.low + (self.high - self.low) * share

    def _cdf(self, x: float) -> float:
        share, peak = self._share(x), self._share(self.mode)
        if share in (0.0, 1.0):
            return share
        return share**2 / peak if share < peak else 1 - (1 - share) ** 2 / (1 - peak)

    def _moments(self) -> tuple[float, float]:
        peak = self._share(self.mode)
        return self._scaled((1 + peak) / 3, (1 - peak + peak**2) / 18)


class _BetaShaped(_OnRange):
    def _shapes(self) -> tuple[float, float]:
        raise NotImplementedError

    def _quantile(self, u: Floats) -> Floats:
        return self.low + (self.high - self.low) * special.betaincinv(*self._shapes(), np.maximum(u, 1e-30))

    def _cdf(self, x: float) -> float:
        return float(special.betainc(*self._shapes(), self._share(x)))

    def _moments(self) -> tuple[float, float]:
        a, b = self._shapes()
        return self._scaled(a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1)))


class Pert(_BetaShaped, _WithMode):
    dist: Literal["pert"]

    def _shapes(self) -> tuple[float, float]:
        peak = self._share(self.mode)
        return 1 + 4 * peak, 1 + 4 * (1 - peak)


class Beta(_BetaShaped):
    dist: Literal["beta"]
    low: float = 0.0
    """Least value."""
    high: float = 1.0
    """Greatest value."""
    alpha: float | None = Field(default=None, gt=0)
    """First shape parameter."""
    beta: float | None = Field(default=None, gt=0)
    """Second shape parameter."""
    mean: float | None = None
    """Mean; with `sd` or `cv`, in place of the shapes."""
    sd: float | None = Field(default=None, gt=0)
    """Standard deviation."""
    cv: float | None = Field(default=None, gt=0)
    """Standard deviation over mean."""

    forms = (("alpha", "beta"), ("mean", "sd"), ("mean", "cv"))

    def _check(self) -> None:
        super()._check()
        self._shapes()

    def _shapes(self) -> tuple[float, float]:
        if self.alpha and self.beta and (self.mean, self.sd, self.cv) == (None, None, None):
            return self.alpha, self.beta
        if self.mean is None or self.alpha or self.beta:
            raise InputError("give either `alpha` and `beta`, or `mean` with `sd` or `cv`.")
        share, width = self._share(self.mean), self.high - self.low
        if share in (0.0, 1.0):
            raise InputError(f"must lie strictly between {self.low:g} and {self.high:g}.", key=("mean",))
        largest = width * math.sqrt(share * (1 - share))
        size = (largest / standard_deviation(self.mean, self.sd, self.cv)) ** 2 - 1
        if size <= 0:
            raise InputError(f"with this mean and range, the standard deviation must be under {largest:.4g}.")
        return share * size, (1 - share) * size


class Gamma(Continuous):
    dist: Literal["gamma"]
    shape: float | None = Field(default=None, gt=0)
    """Shape parameter."""
    scale: float | None = Field(default=None, gt=0)
    """Scale parameter; the mean is shape times scale."""
    mean: float | None = Field(default=None, gt=0)
    """Mean; with `sd` or `cv`, in place of shape and scale."""
    sd: float | None = Field(default=None, gt=0)
    """Standard deviation."""
    cv: float | None = Field(default=None, gt=0)
    """Standard deviation over mean."""

    forms = (("mean", "cv"), ("mean", "sd"), ("shape", "scale"))

    def _check(self) -> None:
        self._shape_and_scale()

    def _shape_and_scale(self) -> tuple[float, float]:
        if self.shape and self.scale and (self.mean, self.sd, self.cv) == (None, None, None):
            return self.shape, self.scale
        if self.mean is None or self.shape or self.scale:
            raise InputError("give either `shape` and `scale`, or `mean` with `sd` or `cv`.")
        shape = (self.mean / standard_deviation(self.mean, self.sd, self.cv)) ** 2
        return shape, self.mean / shape

    def _quantile(self, u: Floats) -> Floats:
        shape, scale = self._shape_and_scale()
        return scale * special.gammaincinv(shape, u)

    def _upper_quantile(self, p: Floats) -> Floats:
        shape, scale = self._shape_and_scale()
        return scale * special.gammainccinv(shape, p)

    def _cdf(self, x: float) -> float:
        shape, scale = self._shape_and_scale()
        return float(special.gammainc(shape, max(x, 0) / scale))

    def _moments(self) -> tuple[float, float]:
        shape, scale = self._shape_and_scale()
        return shape * scale, math.sqrt(shape) * scale


class Student(Continuous):
    dist: Literal["student"]
    df: float = Field(gt=0)
    """Degrees of freedom."""
    mean: float = 0.0
    """Centre of symmetry."""
    scale: float | None = Field(default=None, gt=0)
    """Multiplier of a standard t variable; 1 unless `sd` is given."""
    sd: float | None = Field(default=None, gt=0)
    """Standard deviation, in place of `scale`; needs `df` above 2."""

    forms = (("df", "mean", "scale"), ("df", "mean", "sd"))

    def _check(self) -> None:
        if self.sd and (self.scale or self.df <= 2):
            raise InputError("`sd` needs `df` above 2 and no `scale`. Give `scale` alone.", key=("sd",))

    def _multiplier(self) -> float:
        return self.sd * math.sqrt(1 - 2 / self.df) if self.sd else self.scale or 1.0

    def _quantile(self, u: Floats) -> Floats:
        return self.mean + self._multiplier() * student_quantiles(self.df, u)

    def _upper_quantile(self, p: Floats) -> Floats:
        return self.mean - self._multiplier() * student_quantiles(self.df, p)

    def _survival(self, x: float) -> float:
        return self._cdf(2 * self.mean - x)

    def _cdf(self, x: float) -> float:
        return float(special.stdtr(self.df, (x - self.mean) / self._multiplier()))

    def _moments(self) -> tuple[float, float]:
        sd = self._multiplier() / math.sqrt(1 - 2 / self.df) if self.df > 2 else math.inf
        return self.mean if self.df > 1 else math.inf, sd


class Pareto(Continuous):
    dist: Literal["pareto"]
    shape: float = Field(gt=0)
    """Tail index: P(X > x) = (scale / x) ^ shape."""
    scale: float = Field(default=1.0, gt=0)
    """Least value."""

    forms = (("shape", "scale"),)

    def _quantile(self, u: Floats) -> Floats:
        return self._upper_quantile(1 - u)

    def _upper_quantile(self, p: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.scale * p ** (-1 / self.shape)

    def _survival(self, x: float) -> float:
        return float((self.scale / max(x, self.scale)) ** self.shape)

    def _cdf(self, x: float) -> float:
        return 1 - self._survival(x)

    def _moments(self) -> tuple[float, float]:
        mean = self.scale * self.shape / (self.shape - 1) if self.shape > 1 else math.inf
        return mean, mean / math.sqrt(self.shape * (self.shape - 2)) if self.shape > 2 else math.inf


class Weibull(Continuous):
    dist: Literal["weibull"]
    shape: float = Field(gt=0)
    """P(X > x) = exp(-(x / scale) ^ shape); below 1 the tail is longer than an exponential one."""
    scale: float = Field(default=1.0, gt=0)
    """The value that is exceeded with probability 1 / e."""

    forms = (("shape", "scale"),)

    def _quantile(self, u: Floats) -> Floats:
        return self.scale * (-np.log1p(-u)) ** (1 / self.shape)

    def _upper_quantile(self, p: Floats) -> Floats:
        return self.scale * (-np.log(p)) ** (1 / self.shape)

    def _hazard(self, x: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.power(max(x, 0) / self.scale, self.shape))

    def _survival(self, x: float) -> float:
        return math.exp(-self._hazard(x))

    def _cdf(self, x: float) -> float:
        return -math.expm1(-self._hazard(x))

    def _moments(self) -> tuple[float, float]:
        first, second = (math.lgamma(1 + order / self.shape) for order in (1, 2))
        mean = self.scale * math.exp(first)
        return mean, mean * math.sqrt(max(math.expm1(second - 2 * first), 0))
