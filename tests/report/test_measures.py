"""Doubling and conclusions for the methods whose indices are not shares of variance."""

import numpy as np
import pytest

from benchmarks.cases import formula, normals
from sensiflow import run
from sensiflow.report.indices.conclusion import conclude
from sensiflow.report.indices.measures import Measure
from sensiflow.report.indices.ranking import Ranking
from sensiflow.results.findings import Index

METHODS = {
    "dgsm": {"samples": 256},
    "tail": {"quantile": 0.9, "samples": 1024},
    "borgonovo": {"samples": 1024},
    "pawn": {"samples": 1024},
    "hsic": {"samples": 1024},
}


def study(methods, **keys):
    estimators = [{"method": method, **METHODS[method], **keys} for method in methods]
    return formula("max(0, x1 + x2 + x1 * x2 / 4)", normals(1, 2, 1), estimators=estimators)


def numbers(results):
    return np.array([(row.value, row.low, row.high) for row in results.indices])


@pytest.mark.parametrize("method", METHODS)
def test_doubling_gives_what_the_larger_sample_would(method):
    first = run(study(methods=[method]))
    doubled = run(study(methods=[method], tolerance=1e-9, max_evaluations=2 * first.evaluations))
    larger = run(study(methods=[method], samples=2 * METHODS[method]["samples"]))
    kept = [row.index != "tail_shapley" for row in larger.indices]  # its permutations are laid out by size
    assert doubled.evaluations == larger.evaluations
    assert numbers(doubled)[kept] == pytest.approx(numbers(larger)[kept])


@pytest.mark.parametrize(
    ("rows", "conclusion"),
    [
        ([(0.1, 0, 0.2), (0.5, 0.4, 0.6)], "b leads y (size 0.50)."),
        (
            [(0.5, 0.3, 0.7), (0.4, 0.2, 0.6)],
            "a leads y (size 0.50), then b (0.40), but a is too close to b to tell them apart.",
        ),
        ([(0.1, 0, 0.2), (0, 0, 0.1)], "The indices from m do not show what drives y."),
    ],
)
def test_a_conclusion_claims_only_what_the_intervals_support(rows, conclusion):
    indices = [Index("y", "m", "i", name, *row) for name, row in zip("ab", rows, strict=True)]
    claim = Ranking(Measure(("i",), lead="leads {output} (size {value})"), indices).claim()
    assert conclude(claim, []) == conclusion
