"""Studies whose indices are known independently of sensiflow, for the benchmarks and the tests."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, permutations, product
from math import factorial
from typing import Any

import numpy as np

Exact = dict[str, np.ndarray]
"""Values in the order of the inputs, for `first`, `total` and `shapley`."""


@dataclass(frozen=True)
class Case:
    config: dict[str, Any]
    exact: Exact


def from_closed_variances(closed: dict[frozenset[int], float], count: int) -> Exact:
    """The indices by their definitions, from Var E[Y | X_S] for every subset S."""
    everything = frozenset(range(count))
    shapley = np.zeros(count)
    orders = list(permutations(range(count)))
    for order in orders:
        for place, i in enumerate(order):
            shapley[i] += closed[frozenset(order[: place + 1])] - closed[frozenset(order[:place])]
    return {
        "first": np.array([closed[frozenset([i])] for i in range(count)]) / closed[everything],
        "total": 1 - np.array([closed[everything - {i}] for i in range(count)]) / closed[everything],
        "shapley": shapley / len(orders) / closed[everything],
    }


def subsets(count: int) -> list[frozenset[int]]:
    return [frozenset(chosen) for size in range(count + 1) for chosen in combinations(range(count), size)]


def by_gauss_hermite(function: Any, correlation: np.ndarray, nodes: int = 7) -> Exact:
    """Indices of a smooth function of correlated standard normal scores (d, n), by tensor quadrature."""
    count = len(correlation)
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    weights = weights / weights.sum()
    grid = np.array(list(product(points, repeat=count))).T
    mass = np.prod(list(product(weights, repeat=count)), axis=1)
    closed = {}
    for subset in subsets(count):
        order = sorted(subset) + sorted(set(range(count)) - subset)
        scores = (np.linalg.cholesky(correlation[np.ix_(order, order)]) @ grid)[np.argsort(order)]
        y, cells = function(scores), mass.reshape(nodes ** len(subset), -1)
        sums = ((y - mass @ y).reshape(cells.shape) * cells).sum(axis=1)
        closed[subset] = float((sums**2 / cells.sum(axis=1)).sum())
    return from_closed_variances(closed, count)


def formula(text: str, inputs: dict[str, Any], **sections: Any) -> dict[str, Any]:
    return {"model": {"type": "formula", "formulas": {"y": text}}, "inputs": inputs, **sections}


def uniforms(count: int, low: float = 0.0, high: float = 1.0) -> dict[str, Any]:
    return {f"x{i + 1}": {"dist": "uniform", "low": low, "high": high} for i in range(count)}


def normals(*sds: float) -> dict[str, Any]:
    return {f"x{i + 1}": {"dist": "normal", "mean": 0, "sd": sd} for i, sd in enumerate(sds)}


SCR_MEANS = {"market": 35, "default": 14, "life": 27, "nonlife": 21, "health": 3}
_SCR_MATRIX = (
    np.array([[4, 1, 1, 1, 1], [1, 4, 1, 2, 1], [1, 1, 4, 0, 1], [1, 2, 0, 4, 0], [1, 1, 1, 0, 4]]) / 4
)


def bscr(x: np.ndarray) -> np.ndarray:
    return np.sqrt((x * (_SCR_MATRIX @ x)).sum(axis=0))


def scr_correlation(rho: float = 0.5) -> np.ndarray:
    correlation = np.eye(5)
    correlation[4, 2:4] = correlation[2:4, 4] = rho
    return correlation


@cache
def scr(rho: float = 0.5) -> Case:
    means = np.array(list(SCR_MEANS.values()))[:, None]
    config = {
        "model": {"type": "scr"},
        "inputs": {name: {"dist": "normal", "mean": mean, "cv": 0.1} for name, mean in SCR_MEANS.items()},
        "dependence": {"correlations": [["health", "life", rho], ["health", "nonlife", rho]]},
        "outputs": ["bscr"],
    }
    return Case(config, by_gauss_hermite(lambda z: bscr(means * (1 + 0.1 * z)), scr_correlation(rho)))


def ishigami() -> Case:
    alone, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    closed = {s: alone * (0 in s) + second * (1 in s) + joint * ({0, 2} <= s) for s in subsets(3)}
    config = formula("sin(x1) + 7 * sin(x2)**2 + 0.1 * x3**4 * sin(x1)", uniforms(3, -np.pi, np.pi))
    return Case(config, from_closed_variances(closed, 3))


def sobol_g() -> Case:
    a = np.array([0, 1, 4.5, 9] + [99] * 16)
    parts = 1 / (3 * (1 + a) ** 2)
    whole = np.prod(1 + parts)
    text = " * ".join(f"(abs(4 * x{i + 1} - 2) + {value}) / {1 + value}" for i, value in enumerate(a))
    exact = {"first": parts / (whole - 1), "total": parts * whole / (1 + parts) / (whole - 1)}
    return Case(formula(text, uniforms(20)), exact)


def threshold() -> Case:
    """The indicator that a sum of dependent normals is positive: Var E[Y | X_S] = arcsin(R_S^2) / (2 pi)."""
    weights, correlation = np.array([1, 0.7, 0.4]), np.array([[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]])
    explained = linear_closed_variances(weights, correlation)
    closed = {s: np.arcsin(min(value / explained[frozenset(range(3))], 1)) for s, value in explained.items()}
    dependence = {"correlations": [["x2", "x3", 0.5]]}
    return Case(
        formula("x1 + x2 + x3 > 0", normals(*weights.tolist()), dependence=dependence),
        from_closed_variances(closed, 3),
    )


def linear_closed_variances(weights: np.ndarray, correlation: np.ndarray) -> dict[frozenset[int], float]:
    covariances, closed = correlation @ weights, {}
    for subset in subsets(len(weights)):
        kept = sorted(subset)
        closed[subset] = float(
            covariances[kept] @ np.linalg.solve(correlation[np.ix_(kept, kept)], covariances[kept])
        )
    return closed


def correlated_pairs(pairs: int = 25) -> Case:
    """A sum over correlated pairs, each of which shares its variance by the two-player formula."""
    sds, rho = 1 / np.arange(1, 2 * pairs + 1) ** 0.5, 0.6
    a, b = sds[0::2], sds[1::2]
    variance = a**2 + b**2 + 2 * rho * a * b
    first = (variance + (a + rho * b) ** 2 - (b + rho * a) ** 2) / 2
    shapley = np.column_stack([first, variance - first]).ravel() / variance.sum()
    inputs = normals(*sds.tolist())
    dependence = {"correlations": [[f"x{2 * k + 1}", f"x{2 * k + 2}", rho] for k in range(pairs)]}
    return Case(formula(" + ".join(inputs), inputs, dependence=dependence), {"shapley": shapley})


def estimates(results: Any, kind: str, estimator: str | None = None) -> np.ndarray:
    """(3, inputs): the values, lower bounds and upper bounds of one kind of index."""
    rows = [row for row in results.indices if row.index == kind and estimator in (None, row.estimator)]
    return np.array([(row.value, row.low, row.high) for row in rows], dtype=float).T


def chain_shapley(weights: np.ndarray, rho: float) -> np.ndarray:
    """Exact Shapley effects of a weighted sum of normals with correlation rho^|i - j|.

    The inputs are a Markov chain, so learning one changes only the conditional variance of the gap that it falls
    in. In a random order, its nearest known neighbours are `left` and `right` with a probability that is a ratio
    of factorials.
    """
    count = len(weights)
    correlation = rho ** np.abs(np.subtract.outer(range(count), range(count)))

    @cache
    def gap_variance(left: int, right: int) -> float:
        inside, ends = list(range(left + 1, right)), [end for end in (left, right) if 0 <= end < count]
        cross = correlation[np.ix_(ends, inside)] @ weights[inside]
        explained = cross @ np.linalg.solve(correlation[np.ix_(ends, ends)], cross)
        return float(weights[inside] @ correlation[np.ix_(inside, inside)] @ weights[inside] - explained)

    effects = np.zeros(count)
    for left, i, right in combinations(range(-1, count + 1), 3):
        known, unknown = (left >= 0) + (right < count), right - left - 2
        probability = factorial(known) * factorial(unknown) / factorial(known + unknown + 1)
        effects[i] += probability * (
            gap_variance(left, right) - gap_variance(left, i) - gap_variance(i, right)
        )
    return effects / gap_variance(-1, count)
