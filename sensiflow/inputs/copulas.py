"""Copulas on a latent scale, with exact conditional sampling for any subset.

`condition(a, b, kept)` takes two independent draws (m, n) and masks (s, m). It returns (m, s, n): the kept
coordinates of `a`, and the others drawn from their law given those, with `b` as the source of randomness.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from sensiflow.core.arrays import Bools, Floats

_TINY = 1e-300


def student_quantiles(df: float, u: Floats) -> Floats:
    """Student's quantiles. Far out, where `stdtrit` fails, 2 u = I_x(df / 2, 1 / 2) with x = df / (df + t^2)."""
    values, far = np.array(special.stdtrit(df, np.maximum(u, 1e-12))), np.asarray(u) < 1e-12
    x = np.maximum(special.betaincinv(df / 2, 0.5, 2 * np.asarray(u)[far]), _TINY)
    values[far] = -np.sqrt(df * (1 / x - 1))
    return values


def kept_precision(correlation: Floats, kept: Bools) -> Floats:
    """(s, m, m): the inverse of R restricted to each kept set, and zero elsewhere."""
    if len(kept) > 3 and (kept[1:] >= kept[:-1]).all():
        # The growing sets of a permutation share one Cholesky factor.
        order = np.argsort(-kept.sum(axis=0), kind="stable")
        whitening = np.linalg.inv(np.linalg.cholesky(correlation[np.ix_(order, order)]))[:, np.argsort(order)]
        return (whitening.T * kept[:, None, order]) @ whitening * (kept[:, :, None] & kept[:, None, :])
    both = kept[:, :, None] & kept[:, None, :]
    return np.linalg.inv(np.where(both, correlation, np.eye(len(correlation)))) * both


class Copula(ABC):
    @property
    @abstractmethod
    def dimension(self) -> int:
        """Uniforms needed for one draw."""

    @abstractmethod
    def draw(self, u: Floats) -> Floats:
        """Latent values (m, n) from uniforms (dimension, n)."""

    @abstractmethod
    def condition(self, a: Floats, b: Floats, kept: Bools) -> Floats: ...

    @abstractmethod
    def scores(self, latent: Floats) -> Floats:
        """Standard normal scores Phi^-1(U), elementwise."""

    @abstractmethod
    def from_scores(self, scores: Floats) -> Floats:
        """The inverse of `scores`."""

    @abstractmethod
    def as_gaussian(self) -> "Gaussian":
        """A Gaussian copula whose draws from the same uniforms stay close to this one's."""


@dataclass(frozen=True, eq=False)
class Gaussian(Copula):
    """Z = loadings @ Phi^-1(u), with unit variances."""

    loadings: Floats

    @classmethod
    def of(cls, correlation: Floats) -> "Gaussian":
        return cls(np.linalg.cholesky(correlation).astype(float))

    @cached_property
    def correlation(self) -> Floats:
        return self.loadings @ self.loadings.T

    @property
    def dimension(self) -> int:
        return self.loadings.shape[1]

    def draw(self, u: Floats) -> Floats:
        return self.loadings @ special.ndtri(u)

    def condition(self, a: Floats, b: Floats, kept: Bools) -> Floats:
        """b + R[:, S] R[S, S]^-1 (a - b)[S]: the regression on `a` plus the residual of `b`."""
        regression = self.correlation @ kept_precision(self.correlation, kept)
        return (b + regression @ (a - b)).transpose(1, 0, 2)

    def scores(self, latent: Floats) -> Floats:
        return latent

    def from_scores(self, scores: Floats) -> Floats:
        return scores

    def as_gaussian(self) -> "Gaussian":
        return self


@dataclass(frozen=True, eq=False)
class StudentCopula(Copula):
    """T = Z sqrt(df / W), with one chi-square W for all coordinates."""

    normal: Gaussian
    df: float

    @property
    def dimension(self) -> int:
        return self.normal.dimension + 1

    def draw(self, u: Floats) -> Floats:
        chi_square = np.maximum(2 * special.gammaincinv(self.df / 2, u[-1]), _TINY)
        return self.normal.draw(u[:-1]) * np.sqrt(self.df / chi_square)

    def condition(self, a: Floats, b: Floats, kept: Bools) -> Floats:
        """As for the Gaussian, with the residual scaled by sqrt((df + q(a)) / (df + q(b))), q = T_S' R_SS^-1 T_S."""
        precision = kept_precision(self.normal.correlation, kept)
        weighted_a, weighted_b = precision @ a, precision @ b
        ratio = (self.df + (weighted_a * a).sum(axis=1)) / (self.df + (weighted_b * b).sum(axis=1))
        residual = b - self.normal.correlation @ weighted_b
        return (self.normal.correlation @ weighted_a + residual * np.sqrt(ratio)[:, None]).transpose(1, 0, 2)

    def scores(self, latent: Floats) -> Floats:
        tail = np.maximum(special.stdtr(self.df, -np.abs(latent)), _TINY)
        return np.copysign(special.ndtri(tail), latent)

    def from_scores(self, scores: Floats) -> Floats:
        return np.copysign(student_quantiles(self.df, special.ndtr(-np.abs(scores))), scores)

    def as_gaussian(self) -> Gaussian:
        return Gaussian(np.pad(self.normal.loadings, ((0, 0), (0, 1))))


@dataclass(frozen=True, eq=False)
class Clayton(Copula):
    """Marshall and Olkin's form U = (1 + V)^(-1/theta), V = E / G; the latent value is log V.

    E are unit exponentials and G is gamma(1/theta). The survival form takes 1 - U.
    """

    size: int
    theta: float
    survival: bool

    @property
    def dimension(self) -> int:
        return self.size + 1

    def draw(self, u: Floats) -> Floats:
        shape = 1 / self.theta
        frailty = special.gammaincinv(shape, u[0])
        near_zero = (np.log(u[0]) + special.gammaln(shape + 1)) / shape  # where G itself underflows
        log_frailty = np.where(frailty > 1e-100, np.log(np.maximum(frailty, _TINY)), near_zero)
        return np.log(-np.log(u[1:])) - log_frailty

    def condition(self, a: Floats, b: Floats, kept: Bools) -> Floats:
        """V_rest / (1 + sum V_S) is independent of V_S, so b's is rescaled to a's sum."""

        def log_total(latent: Floats) -> Floats:
            return np.logaddexp.reduce(
                np.where(kept.T[:, :, None], latent[:, None], -np.inf), axis=0, initial=0.0
            )

        return np.where(kept.T[:, :, None], a[:, None], b[:, None] + log_total(a) - log_total(b))

    def scores(self, latent: Floats) -> Floats:
        scores = special.ndtri_exp(np.minimum(-np.logaddexp(0, latent) / self.theta, -_TINY))
        return -scores if self.survival else scores

    def from_scores(self, scores: Floats) -> Floats:
        exponent = -self.theta * special.log_ndtr(-scores if self.survival else scores)
        return exponent + np.log(-np.expm1(-exponent))

    def as_gaussian(self) -> Gaussian:
        correlation = np.sin(np.pi / 2 * self.theta / (self.theta + 2))  # the same Kendall's tau
        common = np.full((self.size, 1), np.sqrt(correlation))
        loadings = np.hstack([common, np.sqrt(1 - correlation) * np.eye(self.size)])
        return Gaussian(-loadings if self.survival else loadings)
