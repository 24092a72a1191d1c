"""How the inputs depend on each other: by the config's copulas, or in a sample that already exists."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sensiflow.core.arrays import Floats, Ints
from sensiflow.core.errors import in_words
from sensiflow.core.notices import Notice
from sensiflow.core.observations import Observations
from sensiflow.estimators.given.sample import ranks, standardised
from sensiflow.inputs.dependence import Dependence, DependenceBlock
from sensiflow.inputs.marginal import Marginal
from sensiflow.results.findings import Table
from sensiflow.results.labels import named
from sensiflow.results.numbers import plain

_COPULAS = {
    "gaussian": "a Gaussian copula",
    "student": "a Student copula, under which extremes at either end come together",
    "clayton": "a Clayton copula, under which low values come together",
    "survival-clayton": "a survival Clayton copula, under which high values come together",
}
_MAX_PAIRS, _LEAST_OBSERVED, _STANDARD_ERRORS = 200, 0.1, 4


def _pairs_table(title: str, names: Sequence[str], columns: Mapping[str, Floats], digits: int) -> list[Table]:
    """The pairs that are not 0 in all the matrices (d, d) of `columns`, strongest first; no table without any."""
    strength = np.triu(np.abs(list(columns.values())).max(axis=0), 1)
    pairs = sorted(zip(*np.nonzero(strength > 1e-12), strict=True), key=lambda pair: -strength[pair])
    rows = [
        (
            named(names[i]).text,
            named(names[j]).text,
            *(plain(each[i, j], digits) for each in columns.values()),
        )
        for i, j in pairs[:_MAX_PAIRS]
    ]
    title += f": the {_MAX_PAIRS} strongest of {len(pairs):,}" * (len(pairs) > _MAX_PAIRS)
    return [Table.of_rows(title, ("input", "with", *columns), rows)] if rows else []


def _copula(
    block: DependenceBlock, inputs: Mapping[str, Marginal], among_others: bool
) -> Iterator[str | Table]:
    joined = block.inputs or list(inputs)
    kind = f"{block.measure.capitalize()}'s rank correlation" if block.measure else "correlation"
    if block.correlations == "observed":
        kind = "copula's parameter, fitted to the rows"
    columns = {kind: block.given({name: inputs[name] for name in joined})}
    repairs: list[Notice] = []
    if block.repair and "clayton" not in block.copula:
        used = block.parameters(joined, columns[kind], repairs)
        columns |= {"repaired parameter" if block.measure else "repaired": used.round(6)} if repairs else {}
    members = in_words(map(named, joined))
    tables = _pairs_table("Correlations" + f" of {members}" * among_others, joined, columns, 6)
    if block.copula == "independent" or len(joined) < 2 or (block.copula == "gaussian" and not tables):
        return
    strength = f", with {block.df:g} degrees of freedom" if block.df else ""
    strength += f", with theta {block.theta:g}" if block.theta else ""
    yield f"The inputs{f' {members}' * (len(joined) < len(inputs))} are joined by {_COPULAS[block.copula]}{strength}."
    if repairs:
        yield "The correlations that were given cannot all hold at once, so the run used the repaired ones."
    yield from tables


def describe_copulas(dependence: Dependence, inputs: Mapping[str, Marginal]) -> list[str | Table]:
    blocks = (dependence, *dependence.blocks)
    parts = [part for block in blocks for part in _copula(block, inputs, len(dependence.blocks) > 1)]
    if not parts:
        return ["The inputs are independent of each other." * (len(inputs) > 1)]
    lengths = [len(part.rows()) for part in parts if isinstance(part, Table)]
    apart = " outside a Clayton copula" * any(block.theta for block in blocks)
    return [
        *parts,
        f"A pair{apart} that is not listed has a correlation of 0."
        * (0 < max(lengths, default=0) < _MAX_PAIRS),
        "Otherwise the inputs are independent." * any(block.inputs for block in blocks),
    ]


def observed_correlations(sample: Observations, weights: Floats, some: Ints) -> list[Table]:
    """Spearman's, between the inputs that are numbers, over `some` rows. Those that chance explains are left out."""
    numeric = {
        name: x for name, x in zip(sample.names, sample.values, strict=True) if name not in sample.categories
    }
    mass = weights[some] / weights[some].sum()
    if len(numeric) < 2:
        return []
    scores = np.array([standardised(ranks(x[some], mass), mass) for x in numeric.values()])
    matrix = (scores * mass) @ scores.T
    matrix[np.abs(matrix) < max(_LEAST_OBSERVED, _STANDARD_ERRORS * float(np.linalg.norm(mass)))] = 0
    title = "Inputs that clearly move together in the rows"
    return _pairs_table(title, list(numeric), {"Spearman's rank correlation": matrix}, 2)
