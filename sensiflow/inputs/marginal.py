"""What every input distribution offers, and truncation."""

from abc import abstractmethod
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError
from sensiflow.core.spec import Spec, Text

_LEAST, _GREATEST = 1e-300, 1 - 2.0**-53
_FAR_SCORE, _MAX_SCORE = 5.0, 36.0


class Truncation(Spec):
    low: float | None = None
    """Least value kept."""
    high: float | None = None
    """Greatest value kept."""

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, data: Any) -> Any:
        if isinstance(data, list | tuple) and len(data) == 2:
            return {
                name: end
                for name, end in zip(("low", "high"), data, strict=True)
                if end not in (np.inf, -np.inf)
            }
        return data


@cache
def score_quadrature(reach: float = 8.0) -> tuple[Floats, Floats]:
    """A fine trapezoid rule for the standard normal law; in scores, every quantile function is tame."""
    scores = np.linspace(-reach, reach, round(500 * reach) + 1)
    weights = np.exp(-(scores**2) / 2)
    return scores, weights / weights.sum()


def score_between(below: Floats, above: Floats) -> Floats:
    """Phi^-1(below), where below + above = 1. The smaller of the two keeps the digits, up to 37 deviations."""
    return np.copysign(ndtri(np.maximum(np.minimum(below, above), _LEAST)), below - above)


def weighted_moments(values: Floats, weights: Floats) -> tuple[float, float]:
    """Mean and standard deviation of values (n,), safe from overflow where huge values have tiny weights."""
    shares = weights / weights.sum()
    mean = float(shares @ values)
    deviations = np.sqrt(shares) * (values - mean)
    largest = float(np.abs(deviations).max()) or 1.0
    return mean, largest * float(np.linalg.norm(deviations / largest))


class Marginal(Spec):
    """The law of one input. A family gives its plain `_quantile`, `_cdf` and `_moments`."""

    dist: str
    """The family of the distribution."""
    sets: str | None = Field(default=None, min_length=1)
    """Dotted path of the model parameter that the input sets; the input's own name by default."""
    truncate: Truncation | None = None
    """Keep only values from `low` to `high`. Parameters describe the distribution before truncation."""
    base: float | None = None
    """The value in the base case, such as a best estimate; the mean by default."""
    label: Text | None = Field(default=None, min_length=1)
    """What sentences and charts call the input; files keep its name."""
    unit: Text | None = None
    """Such as `EUR`, `EUR m` or `years`. With `"%"`, 0.025 is shown as 2.5%."""

    has_tail: ClassVar[bool] = True

    @abstractmethod
    def _quantile(self, u: Floats) -> Floats: ...

    @abstractmethod
    def _cdf(self, x: float) -> float: ...

    @abstractmethod
    def _moments(self) -> tuple[float, float]:
        """Mean and standard deviation; infinite where they do not exist."""

    def _upper_quantile(self, p: Floats) -> Floats:
        """The value exceeded with probability p. A family with a long tail keeps the digits that 1 - p loses."""
        return self._quantile(np.minimum(1 - p, _GREATEST))

    def _survival(self, x: float) -> float:
        return 1 - self._cdf(x)

    def _check(self) -> None:
        """Refuse parameters that do not fit together."""

    @model_validator(mode="after")
    def _validate(self) -> Self:
        return self._checked()

    def _checked(self) -> Self:
        try:
            self._check()
            self._moments()
        except ArithmeticError:
            raise InputError("these parameters are too extreme to compute with. Check their units.") from None
        if self.truncate and not self._window[1] - self._window[0] > 1e-9:
            raise InputError("this range keeps almost none of the distribution. Widen it.", key=("truncate",))
        if self.base is not None:
            self._check_base(self.base)
        return self

    def _check_base(self, base: float) -> None:
        least, greatest = self.quantile(np.array([0.0, 1.0]))
        margin = 1e-9 * np.ptp(self.quantile(np.array([0.01, 0.99])))  # the ends are known only to rounding
        if not least - margin <= base <= greatest + margin:
            raise InputError(
                f"the best estimate {base:g} is no value that this distribution takes. Check their units.",
                key=("base",),
            )

    @cached_property
    def _window(self) -> tuple[float, float]:
        """The probabilities at which truncation cuts."""
        low, high = (self.truncate.low, self.truncate.high) if self.truncate else (None, None)
        return 0.0 if low is None else self._cdf(low), 1.0 if high is None else self._cdf(high)

    @property
    def _kept(self) -> tuple[float, float]:
        """The values at which truncation cuts."""
        cut = self.truncate or Truncation()
        return -np.inf if cut.low is None else cut.low, np.inf if cut.high is None else cut.high

    def quantile(self, u: Floats) -> Floats:
        """F^-1(u) of the truncated law, elementwise."""
        if self.truncate is None:
            return self._quantile(np.clip(u, _LEAST, _GREATEST))
        start, end = self._window
        values = self._quantile(np.clip(start + u * (end - start), _LEAST, _GREATEST))
        return np.clip(values, *self._kept)

    def from_score(self, z: Floats) -> Floats:
        """F^-1(Phi(z)), elementwise."""
        values, far = np.array(self.quantile(ndtr(z))), np.asarray(z) > _FAR_SCORE
        if self.has_tail and far.any():
            (start, end), high = self._window, self.truncate.high if self.truncate else None
            above = ndtr(-np.asarray(z)[far]) * (end - start) + (0 if high is None else self._survival(high))
            values[far] = np.minimum(
                self._upper_quantile(np.maximum(above, _LEAST)), np.inf if high is None else high
            )
        return values

    def to_score(self, x: Floats) -> Floats:
        """Phi^-1(F(x)) of a few values (n,): the inverse of `from_score`, up to the score of 8 where F rounds to 1."""
        below = np.array([self.probability_below(each) for each in x.tolist()])
        return score_between(below, 1 - below)

    def probability_below(self, x: float) -> float:
        start, end = self._window
        return float(np.clip((self._cdf(x) - start) / (end - start), 0, 1))

    @cached_property
    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation; infinite where they do not exist."""
        plain = self._moments()
        if self.truncate is None:
            return plain
        bounded = self.is_bounded()
        if not bounded and not np.isfinite(plain[0]):
            return plain
        scores, weights = score_quadrature(_MAX_SCORE if self.has_tail else 8.0)
        mean, sd = weighted_moments(self.from_score(scores), weights)
        return mean, sd if bounded or np.isfinite(plain[1]) else np.inf

    def open_ends(self) -> tuple[bool, bool]:
        """Whether the law has no least value, and whether it has no greatest."""
        cut = self.truncate or Truncation()
        return self.has_tail and cut.low is None and self._cdf(
            -1e-300
        ) > 0, self.has_tail and cut.high is None

    def is_bounded(self) -> bool:
        return not any(self.open_ends())

    def centre(self) -> float:
        """The base case: `base`, or the mean, or the median where there is no mean."""
        if self.base is not None:
            return self.base
        mean = self.moments[0]
        return mean if np.isfinite(mean) else float(self.quantile(np.array(0.5)))

    def atoms(self) -> Floats:
        """Values that carry a probability of their own, in increasing order."""
        return np.empty(0)
