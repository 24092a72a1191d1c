"""The dependence between `sample` inputs that the rows of their file show."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import special

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError
from sensiflow.inputs.correlation import nearest_correlation
from sensiflow.inputs.discrete import Empirical
from sensiflow.inputs.marginal import Marginal

_FALSE_ALARMS = 0.05  # the usual level of a test, for all the pairs of one file together (Bonferroni)
_LEAST_NOTABLE = 0.1  # Cohen's bound for a small correlation
_HERMITE_TERMS = 400  # heuristic: the terms beyond hold under 2% of a parameter of 0.99


def _by_file(inputs: Mapping[str, Marginal]) -> list[dict[str, Empirical]]:
    """The inputs that are different columns of one table. A second input from one column is a draw of its own."""
    tables: dict[object, dict[str, tuple[str, Empirical]]] = {}
    for name, each in inputs.items():
        if isinstance(each, Empirical):
            rows = frozenset((each.where or {}).items()), len(each.rows.values)
            table = tables.setdefault((each.file, each.sheet, *rows), {})
            table.setdefault(each.rows.header, (name, each))
    return [dict(columns.values()) for columns in tables.values() if len(columns) > 1]


def _measured(column: Empirical, by_rank: bool) -> Floats:
    """The support's values (m,), or their mid-ranks."""
    values, probabilities = column.support
    return np.cumsum(probabilities) - probabilities / 2 if by_rank else values


def _correlations(columns: Sequence[Empirical], by_rank: bool) -> Floats:
    """Pearson's or Spearman's (k, k), over the rows that no truncation removes; 0 where a column is constant."""
    weights = np.prod([each.rows.weights ** (1 / len(columns)) for each in columns], axis=0)
    if np.count_nonzero(weights) < 2:
        return np.eye(len(columns))
    rows = [np.interp(each.rows.values, each.support[0], _measured(each, by_rank)) for each in columns]
    covariance = np.cov(rows, aweights=weights)
    deviations = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    return covariance / np.outer(deviations, deviations)


def moving_together(inputs: Mapping[str, Marginal]) -> Iterator[tuple[str, str, float]]:
    """The pairs whose correlation, of values or of ranks, is notable and passes Student's test."""
    for table in _by_file(inputs):
        names, columns = list(table), list(table.values())
        pearson, spearman = (_correlations(columns, by_rank) for by_rank in (False, True))
        df = max(min(np.count_nonzero(each.rows.weights) for each in columns) - 2, 1)
        t = special.stdtrit(df, _FALSE_ALARMS / (len(names) * (len(names) - 1)))
        # Rows with probabilities are the distribution itself, and no sample of it.
        chance = 0 if columns[0].weights else np.sqrt(t**2 / (t**2 + df))
        for i, j in combinations(range(len(names)), 2):
            found = float(max(pearson[i, j], spearman[i, j], key=abs))
            if abs(found) > max(chance, _LEAST_NOTABLE):
                yield names[i], names[j], found


def _hermite_coefficients(column: Empirical, by_rank: bool) -> Floats:
    """c_k = E g(Z) h_k(Z) / sd g(Z) for k = 1, 2, ..., where g(Z) is the input and h_k is orthonormal.

    g is a step function, so by parts c_k = sum over its steps of height * phi(z) * h_(k-1)(z) / sqrt(k).
    """
    values, probabilities = _measured(column, by_rank), column.support[1]
    z = special.ndtri(np.minimum(np.cumsum(probabilities)[:-1], 1 - 2.0**-53))
    sd = np.sqrt(np.cov(values, aweights=probabilities, ddof=0))
    previous, terms = np.zeros_like(z), np.diff(values) / sd * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    coefficients = np.empty(_HERMITE_TERMS)
    for k in range(1, _HERMITE_TERMS + 1):
        coefficients[k - 1] = terms.sum() / np.sqrt(k)
        previous, terms = terms, (z * terms - np.sqrt(k - 1) * previous) / np.sqrt(k)
    return coefficients


def observed_parameters(inputs: Mapping[str, Marginal], by_rank: bool) -> Floats:
    """The Gaussian copula's matrix (d, d) under which the inputs have the correlations of their rows.

    This is the NORTA method of Cario and Nelson (1997). By Mehler's formula, a parameter r gives two inputs the
    correlation sum_k c_k c'_k r^k. With few rows or many ties, that is much weaker than r.
    """
    if not (tables := _by_file(inputs)):
        raise InputError(
            "`observed` needs two `sample` inputs from different columns of one file. Give numbers."
        )
    names, matrix, grid = list(inputs), np.eye(len(inputs)), np.linspace(-1, 1, 2001)
    powers = grid[:, None] ** np.arange(1, _HERMITE_TERMS + 1)
    for table in tables:
        columns, places = list(table.values()), [names.index(name) for name in table]
        part = _correlations(columns, by_rank)
        series = [_hermite_coefficients(each, by_rank) for each in columns]
        np.fill_diagonal(part, 1)
        for i, j in combinations(range(len(columns)), 2):
            reached = np.maximum.accumulate(powers @ (series[i] * series[j]))
            part[i, j] = part[j, i] = np.interp(part[i, j], reached, grid)
        matrix[np.ix_(places, places)] = nearest_correlation(part)
    return matrix
