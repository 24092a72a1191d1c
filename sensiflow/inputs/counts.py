"""Counts: Poisson, binomial and negative binomial."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError
from sensiflow.inputs.continuous import standard_deviation
from sensiflow.inputs.discrete import Discrete

_LEFT_OUT = 1e-14  # of each tail; SciPy finds an upper quantile from 1 - p, which is exact to 1e-16
_MAX_VALUES = 2_000_000  # 16 MB for each array over the support


class Count(Discrete):
    @abstractmethod
    def _in_scipy(self) -> tuple[str, tuple[float, ...]]:
        """The family's name and arguments in `scipy.stats`, which is too slow to import for every run."""

    @cached_property
    def _plain(self) -> Any:
        """The distribution before truncation."""
        from scipy import stats

        name, arguments = self._in_scipy()
        return getattr(stats, name)(*arguments)

    @cached_property
    def support(self) -> tuple[Floats, Floats]:
        low = max(self._plain.ppf(_LEFT_OUT), np.ceil(self._kept[0]))
        high = min(self._plain.isf(_LEFT_OUT), np.floor(self._kept[1]))
        if not high - low < _MAX_VALUES:
            raise InputError(
                f"this count has over {_MAX_VALUES:,} likely values. Use `dist: normal` or `gamma`."
            )
        if high <= low:
            raise InputError("fewer than two values remain. Widen the distribution, or give a constant.")
        values = np.arange(low, high + 1)
        probabilities = self._plain.pmf(values)
        return values, probabilities / probabilities.sum()

    def open_ends(self) -> tuple[bool, bool]:
        """Whether a tail goes on beyond the `support`."""
        (least, greatest), values = np.clip(self._plain.support(), *self._kept), self.support[0]
        return bool(least <= values[0] - 1), bool(values[-1] + 1 <= greatest)

    def centre(self) -> float:
        """The whole number nearest to the mean."""
        return float(round(super().centre()))

    def _check_base(self, base: float) -> None:
        super()._check_base(base)
        if base % 1:
            raise InputError(f"a count is a whole number; found {base:g}.", key=("base",))


class Poisson(Count):
    dist: Literal["poisson"]
    mean: float = Field(gt=0)
    """The expected count, which is also its variance."""

    def _in_scipy(self) -> tuple[str, tuple[float, ...]]:
        return "poisson", (self.mean,)


class Binomial(Count):
    dist: Literal["binomial"]
    n: int = Field(ge=1, le=2**53)
    """The number of trials."""
    p: float = Field(gt=0, lt=1)
    """The probability that one trial counts."""

    def _in_scipy(self) -> tuple[str, tuple[float, ...]]:
        return "binom", (self.n, self.p)


class NegativeBinomial(Count):
    dist: Literal["negative-binomial", "negative_binomial"]
    n: float | None = Field(default=None, gt=0)
    """The count is of the failures before the n-th success."""
    p: float | None = Field(default=None, gt=0, lt=1)
    """The probability of a success; the mean is n (1 - p) / p."""
    mean: float | None = Field(default=None, gt=0)
    """Mean; with `sd` or `cv`, in place of `n` and `p`."""
    sd: float | None = Field(default=None, gt=0)
    """Standard deviation."""
    cv: float | None = Field(default=None, gt=0)
    """Standard deviation over mean."""

    def _in_scipy(self) -> tuple[str, tuple[float, ...]]:
        if self.n and self.p and (self.mean, self.sd, self.cv) == (None, None, None):
            return "nbinom", (self.n, self.p)
        if self.mean is None or self.n or self.p:
            raise InputError("give either `n` and `p`, or `mean` with `sd` or `cv`.")
        p = self.mean / standard_deviation(self.mean, self.sd, self.cv) ** 2
        if p >= 1:
            raise InputError(
                f"the standard deviation must be above {self.mean**0.5:.4g}, that of a Poisson count with this mean."
            )
        return "nbinom", (self.mean * p / (1 - p), p)
