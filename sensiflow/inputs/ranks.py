"""From Spearman's or Kendall's rank correlation to a copula's own parameter."""

from typing import Literal

import numpy as np
from scipy import special

from sensiflow.core.arrays import Floats

Measure = Literal["spearman", "kendall"]

_NODES, _KNOTS = 96, 129


def _unit_rule() -> tuple[Floats, Floats]:
    """Gauss and Legendre's nodes and weights on (0, 1), crowded at the ends, where quantile functions are steep."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (1 + np.sin(np.pi * nodes / 2)) / 2, weights * np.cos(np.pi * nodes / 2) * np.pi / 4


def student_spearman(correlations: Floats, df: float) -> Floats:
    """Spearman's rho (m,) of Student copulas: 6 / pi E arcsin(r sqrt(B1 B2)).

    Rho is a chance of concordance among three independent draws. Given their chi-squares G, G1 and G2, that is a
    normal orthant's, with Bi = Gi / (G + Gi). B1 and G2 / (G + G1 + G2) are independent beta variables.
    """
    u, weights = _unit_rule()
    half = min(df, 1e7) / 2
    first, part = special.betaincinv(half, half, u)[:, None], special.betaincinv(half, 2 * half, u)
    factors = np.sqrt(first * part / (part + (1 - first) * (1 - part)))
    return 6 / np.pi * np.array([weights @ np.arcsin(r * factors) @ weights for r in correlations])


def clayton_spearman(theta: float) -> float:
    """12 times the integral of C(u, v), less 3. With v = u w, C = u w (1 + w^theta - (u w)^theta)^(-1 / theta)."""
    w, weights = _unit_rule()
    u = w[:, None]
    return float(24 * weights @ (u * u * w * (1 + w**theta - (u * w) ** theta) ** (-1 / theta)) @ weights - 3)


def elliptical_correlations(ranks: Floats, measure: Measure, df: float | None) -> Floats:
    """The parameters of a Gaussian copula, or of Student's with `df`, that have these rank correlations."""
    if measure == "kendall":
        parameters = np.sin(np.pi / 2 * ranks)
    elif df is None:
        parameters = 2 * np.sin(np.pi / 6 * ranks)
    else:
        from scipy.interpolate import PchipInterpolator

        knots = np.sin(np.linspace(0, np.pi / 2, _KNOTS))
        parameters = np.sign(ranks) * PchipInterpolator(student_spearman(knots, df), knots)(np.abs(ranks))
    return np.where(np.abs(ranks) == 1, ranks, np.clip(parameters, -1, 1))


def clayton_rank(theta: float, measure: Measure) -> float:
    return theta / (theta + 2) if measure == "kendall" else clayton_spearman(theta)


def clayton_theta(rank: float, measure: Measure, least: float, most: float) -> float:
    """For a rank correlation that lies between those of the `least` and the `most` theta."""
    from scipy.optimize import brentq

    return float(brentq(lambda theta: clayton_rank(theta, measure) - rank, least, most, xtol=1e-13))
