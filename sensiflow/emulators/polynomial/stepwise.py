"""Choosing the terms of a sparse polynomial from data.

Each round screens candidates against the residual, then adds the best of them one at a time by least squares while
they are significant, and drops those that no longer are. The candidates are the neighbours of the current terms. When
those give out, they are all products of low degree, since x1 * x2 has no neighbour if neither has an effect alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sensiflow.core.arrays import Bools, Floats
from sensiflow.emulators.polynomial.basis import MAX_HERMITE
from sensiflow.inputs.marginal import weighted_moments

Term = tuple[tuple[int, int], ...]
"""(input, degree) pairs in the order of the inputs; () is the constant."""

_ROUNDS = 8
"""Each can raise a product by one factor. Most searches end sooner, when a round gains too little."""
_SHORTLIST = 64
"""Candidates in a round. Bounds the time, since each step of the regression takes the square of the terms."""
_MAX_PARENTS = 48
"""The largest terms, whose neighbours are screened. Bounds the time."""
_MAX_FACTORS = 5
"""Inputs in one term. Heuristic: a few hundred runs cannot show a higher interaction."""
_INPUTS_FOR_TRIPLES = 12
"""Up to here all products of three inputs are screened. Bounds the time, which grows with the cube."""
_WORTH_A_WIDE_SEARCH = 1e-5
"""With less of the variance left, no missing product could move an index by more than that."""
_LEAST_GAIN = 0.1
"""Heuristic: a round that takes less than this share off the error has met noise or a kink."""
_TOLERANCE = 1e-4
"""Stepwise regression's least tolerance 1 - R². A term nearer to the others would extrapolate wildly."""
_F_TO_ENTER = 12.0
"""The squared t-statistic that a term needs: 2 log p for some 400 candidates (Foster and George, 1994)."""
_F_PER_DEGREE = 3.0
"""The same for each degree of a term, under noise: candidates multiply with it. Set on made-up proxy models."""
_HYSTERESIS = 0.9
"""F-to-remove over F-to-enter. Below 1 the steps cannot cycle."""


@dataclass(frozen=True)
class Limits:
    terms: int
    mixed_degree: int = 4
    """Highest total degree of a product of several dependent inputs."""
    unexplained: float = 1e-6
    """The share of variance at which the fit is good enough."""
    hermite_degree: int = MAX_HERMITE
    """Highest total degree in normal scores; an even number."""
    bounded: bool = False
    """Whether independent inputs get bounded functions only, which do not go on beyond the points."""
    uneven_residuals: bool = False
    """Whether a product must be significant by a standard error of its own, as in observed data with outliers."""
    noisy: bool = False
    """Whether noise is most of the error. Any term that enters is then a gain, and low degrees enter more easily."""


def _sweep(matrix: Floats, k: int) -> None:
    """Goodnight's sweep: brings term k into the regression held in `matrix`, or takes it out."""
    pivot, column = matrix[k, k], matrix[:, k].copy()
    row = matrix[k] / pivot
    matrix -= np.dot(column[:, None], row[None])  # quicker than broadcasting
    matrix[k], matrix[:, k] = row, -column / pivot
    matrix[k, k] = 1 / pivot


class Search:
    """For an output (n,), from each input's functions (k, n) of degree 1 to k, which have about unit variance.

    `unbounded` and `tied` (d,) mark the inputs whose degrees count towards `hermite_degree` and `mixed_degree`.
    """

    def __init__(
        self,
        functions: Sequence[Floats],
        y: Floats,
        weights: Floats,
        limits: Limits,
        unbounded: Bools | None = None,
        tied: Bools | None = None,
    ) -> None:
        self.limits, self.inputs = limits, len(functions)
        self.offset, sd = weighted_moments(y, weights)
        self.scale, self.roots = sd or 1.0, np.sqrt(weights / weights.mean())
        self.y = self.roots * (y - self.offset) / self.scale
        self.factors = [(i, k + 1) for i, own in enumerate(functions) for k in range(len(own))]
        self.row_of = {factor: row for row, factor in enumerate(self.factors)}
        self.table = np.concatenate(functions)
        self.variable, self.degree = np.array(self.factors).T
        none = np.zeros(self.inputs, bool)
        self.unbounded, self.tied = (none if mask is None else mask for mask in (unbounded, tied))
        self.terms: list[Term] = [()]
        self.columns, self.slopes, self.residual = self.roots[None], np.zeros(1), self.y

    @property
    def unexplained(self) -> float:
        return float(self.residual @ self.residual) / max(len(self.y) - len(self.terms), 1)

    @property
    def coefficients(self) -> Floats:
        """Of the terms, in the output's own units."""
        return self.slopes * self.scale + self.offset * (np.arange(len(self.terms)) == 0)

    def _columns(self, terms: list[Term]) -> Floats:
        columns = np.tile(self.roots, (len(terms), 1))
        for column, term in zip(columns, terms, strict=True):
            for factor in term:
                column *= self.table[self.row_of[factor]]
        return columns

    def _parents(self) -> list[Term]:
        """Terms to extend by one factor: the current ones, and those less one factor, largest first."""
        parents: dict[Term, None] = {(): None}
        for position in np.argsort(-np.abs(self.slopes), kind="stable"):
            term = self.terms[position]
            parents.update(dict.fromkeys(term[:slot] + term[slot + 1 :] for slot in range(len(term))))
            if len(term) < _MAX_FACTORS:
                parents[term] = None
        return list(parents)[:_MAX_PARENTS]

    def _allowed(self, parent: Term, hermite_degree: int) -> Bools:
        """Which factors may extend `parent`."""
        present = np.zeros(self.inputs, dtype=bool)
        present[[i for i, _ in parent]] = True
        used = sum(k for i, k in parent if self.unbounded[i])
        tied = sum(k for i, k in parent if self.tied[i])
        allowed = ~present[self.variable] & ~(
            self.unbounded[self.variable] & (self.degree + used > hermite_degree)
        )
        return allowed & ~(
            self.tied[self.variable] & (tied > 0) & (self.degree + tied > self.limits.mixed_degree)
        )

    def _best_products(self, parents: list[Term], scores: Floats, hermite_degree: int) -> list[Term]:
        """The new terms with the highest positive scores (parents, factors)."""
        scores = scores * np.array([self._allowed(parent, hermite_degree) for parent in parents])
        known = set(self.terms)
        found: list[Term] = []
        for flat in np.argsort(-scores, axis=None, kind="stable"):
            parent, factor = divmod(int(flat), len(self.factors))
            if scores[parent, factor] == 0 or len(found) == _SHORTLIST:
                break
            term = tuple(sorted((*parents[parent], self.factors[factor])))
            if term not in known:
                known.add(term)
                found.append(term)
        return found

    def _neighbours(self, hermite_degree: int) -> list[Term]:
        parents = self._parents()
        weighted = self._columns(parents) * self.residual
        scores = (weighted @ self.table.T) ** 2
        if self.limits.uneven_residuals:
            scores *= scores > (2 * np.log(scores.size) + 2) * (weighted**2 @ self.table.T**2)
        # Low degrees are the likelier, which decides between chance correlations in a small sample.
        scores /= np.sqrt(self.degree + np.array([sum(k for _, k in parent) for parent in parents])[:, None])
        return self._best_products(parents, scores, hermite_degree)

    def _clear_products(self, hermite_degree: int) -> list[Term]:
        """Products of low degree that follow the residual by more than chance gives among so many."""
        parents: list[Term] = [(factor,) for factor in self.factors if factor[1] <= 2]
        if self.inputs <= _INPUTS_FOR_TRIPLES:
            parents += [(a, b) for a, b in combinations((f for f in self.factors if f[1] == 1), 2)]
        columns, low = self._columns(parents), self.degree <= 2
        table, scores = self.table[low], np.zeros((len(parents), len(self.factors)))
        spread = self.residual**2 if self.limits.uneven_residuals else self.unexplained
        scores[:, low] = ((columns * self.residual) @ table.T) ** 2 / (
            (columns**2 * spread) @ table.T**2 + 1e-300
        )
        return self._best_products(
            parents, scores * (scores > 2 * np.log(len(parents) * len(table)) + 4), hermite_degree
        )

    def select(self, candidates: list[Term]) -> None:
        """Stepwise regression on the current terms and the candidates."""
        terms, count = self.terms + candidates, len(self.y)
        data = np.vstack([self.columns, self._columns(candidates), self.y])
        matrix = data @ data.T / count
        norms, active = np.diag(matrix)[:-1].copy(), np.arange(len(terms)) < len(self.terms)
        degrees = np.array([sum(k for _, k in term) or 1 for term in terms])
        ease = _F_TO_ENTER / (_F_PER_DEGREE * degrees) if self.limits.noisy else 1
        for k in range(len(self.terms)):
            _sweep(matrix, k)
        for _ in range(3 * len(terms)):
            pivots = np.diag(matrix)[:-1]
            usable = active | (pivots > _TOLERANCE * np.maximum(norms, 1))
            gains = np.where(usable, ease * matrix[:-1, -1] ** 2 / np.where(usable, pivots, 1), 0)
            needed = _F_TO_ENTER * max(matrix[-1, -1], 1e-15) / (count - active.sum())
            weakest = 1 + np.argmin(np.where(active, gains, np.inf)[1:])
            best = np.argmax(np.where(active, 0, gains))
            if active[weakest] and gains[weakest] < _HYSTERESIS * needed:
                chosen = weakest
            elif (
                not active[best]
                and gains[best] > needed
                and active.sum() < self.limits.terms
                and matrix[-1, -1] > self.limits.unexplained / 2
            ):
                chosen = best
            else:
                break
            _sweep(matrix, int(chosen))
            active[chosen] = not active[chosen]
        self.terms = [term for term, keep in zip(terms, active, strict=True) if keep]
        self.columns, self.slopes = data[:-1][active], matrix[:-1, -1][active]
        self.residual = self.y - self.slopes @ self.columns

    def _improves_with(self, candidates: list[Term]) -> bool:
        before = self.unexplained
        if candidates:
            self.select(candidates)
        return self.unexplained < (1 - _LEAST_GAIN * (not self.limits.noisy)) * before

    def grow(self, hermite_degree: int = MAX_HERMITE) -> None:
        for number in range(_ROUNDS):
            if self.unexplained <= self.limits.unexplained:
                return
            improved = self._improves_with(self._neighbours(hermite_degree))
            # Early too, before other terms are chosen to mimic a product that was missed.
            if (number == 0 or not improved) and self.unexplained > _WORTH_A_WIDE_SEARCH:
                improved |= self._improves_with(self._clear_products(hermite_degree))
            if not improved:
                break
