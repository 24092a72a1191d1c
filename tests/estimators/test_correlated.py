"""An input that matters only through its correlation is said to, and no other is."""

import numpy as np
import pytest

from benchmarks.cases import formula, normals
from sensiflow import run
from sensiflow.estimators.correlated import through_dependence, totals_from_pairs
from sensiflow.report.indices.conclusion import conclude
from sensiflow.results.findings import Caveat, Claim, Index
from sensiflow.study.run import load

SOBOL, SHAPLEY = ({"method": method, "samples": 512} for method in ("sobol", "shapley"))
STRESS = {"method": "stress", "quantile": 0.75, "change": "10%", "samples": 2048}


def study(text, correlation, *estimators):
    dependence = {"correlations": [["x1", "x2", correlation]]}
    return formula(text, normals(1, 1, 1), estimators=list(estimators), dependence=dependence)


def conclusion(config):
    return run(config, workers=1).conclusions[0]


@pytest.mark.parametrize(
    "estimators", [[{"method": "auto", "budget": 60}], [SOBOL], [SHAPLEY], [SHAPLEY, SOBOL]]
)
def test_an_input_that_the_model_does_not_read(estimators):
    text = conclusion(study("100 - 5 * x1 + 0 * x2 + x3", -0.75, *estimators))
    assert "x2 has no effect of its own" in text and "correlation with x1." in text


def test_the_main_job_says_it_of_health_alone(configs):
    text = conclusion(configs / "scr_dependent.yaml")
    assert "Health risk has little or no effect of its own" in text
    assert "correlation with life risk and non-life risk." in text


@pytest.mark.parametrize(
    "config",
    [
        study("x1 + x2 + x3", 0.99, SOBOL, SHAPLEY),  # both totals are under 1%
        study("x1 + x2 / 2 + x3", 0.7, SHAPLEY),  # x2's own part is 7% of the variance, and its share 26%
        study("x1 + 0 * x2 + x3", 0.7, {"method": "shapley", "samples": 16}),
    ],
)
def test_nothing_is_claimed_without_evidence(config):
    assert "of its own" not in conclusion(config)


def test_a_linearisation_speaks_only_for_itself():
    text = conclusion(study("x1 + x2 ** 2 + x3", 0.7, "delta"))
    assert "In the linear approximation, x2 has no effect of its own" in text


@pytest.mark.parametrize(
    ("estimator", "correlation", "said"),
    [
        ("pawn", 0.8, True),
        (STRESS, -0.8, True),
        ("local", 0.8, False),
        ("pawn", 0.15, False),
        (SOBOL, 0.8, False),
    ],
)
def test_indices_that_cannot_tell_an_own_effect_say_so(estimator, correlation, said):
    text = conclusion(study(f"5 + x1 + x2 * {1 - abs(correlation)} + x3 / 3", correlation, estimator))
    assert ("credit an input for its correlation" in text) == said


def test_only_the_partners_that_lend_much_are_named():
    config = study("x1 + 0 * x2 + x3 / 3", 0.8, SOBOL)
    config["dependence"] |= {"copula": "student", "df": 3}  # which ties x2 to x3 too, in the tails
    assert "correlation with x1." in conclusion(config)


def test_existing_rows():
    a, noise, c = np.random.default_rng(0).normal(size=(3, 500))
    table = {"a": a, "b": 0.75 * a + 0.66 * noise, "c": c, "y": 2 * a + c}
    text = conclusion({"model": {"type": "data", "table": table, "outputs": ["y"]}})
    assert "b has" in text and "correlation with a." in text


@pytest.mark.parametrize("scheme", ["subsets", "random", "permutations"])
def test_totals_from_the_pairs_of_a_shapley_design(scheme):
    ((_, plan),) = load(study("x1 + x2 + x3", 0.6, SHAPLEY | {"scheme": scheme, "samples": 2048}), {}).plans
    y = np.array([plan.points(block, range(plan.rows)).sum(axis=0) for block in range(plan.blocks)])
    totals = totals_from_pairs(plan, {"y": y.reshape(plan.blocks, plan.rows, -1) / 4.2**0.5})
    ratios = [row.value for row in totals] / (np.array([0.64, 0.64, 1]) / 4.2)
    assert 0.85 < ratios.min() <= ratios.max() < (1.5 if scheme == "permutations" else 1.15)


@pytest.mark.parametrize(("curved", "total", "said"), [(0, 0.029, True), (0, 0.031, False), (1, 0.01, False)])
def test_the_own_effect_is_bounded_by_the_maximal_correlation(curved, total, said):
    """A fifth of a share of 0.2 is 0.04, and r = 0.5 leaves 0.03 for the total. A parabola leaves nothing."""
    a, noise = np.random.default_rng(1).normal(size=(2, 20000))
    points = np.array([a, a * a if curved else 0.5 * a + 0.75**0.5 * noise])
    rows = {("shapley", "a"): 0.8, ("shapley", "b"): 0.2, ("total", "a"): 0.6, ("total", "b"): total}
    indices = [Index("y", "e", *key, value, value, value) for key, value in rows.items()]
    found = [each.figures for each in through_dependence(indices, {"a": [0], "b": [1]}, points)]
    assert found == [{"input": "b", "partners": ["a"], "total": total, "linear": False}] * said


def test_the_remark_carries_the_caveats_of_its_own_estimator():
    claim = Claim("shapley", "y", "A", margin="M.", aside=Claim("sobol", "y", "B"))
    assert conclude(claim, []) == "A. B. M."
    assert (
        conclude(claim, [Caveat(None, "y", "both"), Caveat("sobol", "y", "one")])
        == "A, but both. B, but one."
    )
