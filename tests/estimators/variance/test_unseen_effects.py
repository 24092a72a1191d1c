"""Tails that a model makes itself, steps that every randomisation meets alike, and jumps that no point meets."""

import numpy as np
import pytest
from scipy.special import ndtri

from benchmarks.cases import estimates, formula, normals, uniforms
from benchmarks.given_data import analyse
from sensiflow import run
from sensiflow.estimators.growth import growth_beyond

EXPONENTIAL = np.exp(4) * np.expm1(4)  # the variance of exp(2 Z)


def growth(model, seed):
    x = np.random.default_rng(seed).standard_normal((2, 1000))
    y = model(*x)
    return growth_beyond(x, (y - y.mean()) / y.std(), lambda _, at: at) * y.var(), x


@pytest.mark.parametrize("sign", [1, -1])
def test_the_variance_beyond_the_points_is_that_by_quadrature(sign):
    found, x = growth(lambda a, b: np.exp(2 * sign * a) + 5 * b, 0)
    edge = min((sign * x[0]).max(), ndtri(0.999))
    z = np.arange(edge, 12, 1e-3)
    exact = np.sum((np.exp(4 * z) - np.exp(4 * edge)) * np.exp(-z * z / 2)) * 1e-3 / np.sqrt(2 * np.pi)
    assert found == pytest.approx([exact, 0], rel=0.05)


@pytest.mark.parametrize(
    "model",
    [
        lambda a, b: 10 * np.maximum(a - 1.8, 0) + b,
        lambda a, b: np.maximum(a + b / 2 - 1, 0),
        lambda a, b: 20 * (a > 2.3) + b,
        lambda a, b: np.exp(0.2 * b - 0.3 * a),
        lambda a, b: a * a + b,
        lambda a, b: a * b,
    ],
)
def test_options_jumps_and_mild_curves_make_no_tail(model):
    assert not any(growth(model, seed)[0].any() for seed in range(5))


@pytest.mark.usefixtures("rough_sums")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("estimator", ["surrogate", {"method": "sobol", "samples": 1024}], ids=str)
def test_the_exponential_of_a_normal_is_covered_with_a_warning(estimator, seed):
    results = run(formula("exp(2 * x1) + 50 * x2", normals(1, 1), estimators=[estimator], seed=seed))
    _, low, high = estimates(results, "first")
    assert low[0] < EXPONENTIAL / (EXPONENTIAL + 2500) < high[0]
    assert {
        name for each in results.warnings if each.code == "unreached_tail" for name in each.figures["inputs"]
    } == {"x1"}


def test_the_exponential_of_a_normal_in_existing_rows(tmp_path):
    x = np.random.default_rng(0).standard_normal((2, 2000))
    results = analyse(x, np.exp(2 * x[0]) + 50 * x[1], tmp_path)
    assert estimates(results, "first")[2][0] > EXPONENTIAL / (EXPONENTIAL + 2500)
    assert ("heavy_tail", "x1") in {(each.code, each.figures.get("source")) for each in results.warnings}


def test_a_power_of_a_uniform_input_in_existing_rows(tmp_path):
    x = np.random.default_rng(0).random((2, 2000))
    _, low, high = estimates(analyse(x, x[0] ** -0.4 + np.sqrt(48) * x[1], tmp_path), "first")
    assert low[0] < (5 - 25 / 9) / (9 - 25 / 9) < high[0]


def test_a_step_that_every_randomisation_meets_alike_is_not_exact():
    p = 1 / 515  # nearly one point in each randomisation of 512
    results = run(formula(f"x1 < {p}", uniforms(1), estimators=["sobol"]))
    assert all(row.low < 1 < row.high for row in results.indices) and results.indices
    for name, exact in (("mean", p), ("sd", np.sqrt(p * (1 - p)))):
        assert results.metric(f"sobol.y.{name}").low < exact < results.metric(f"sobol.y.{name}").high


def test_a_small_sample_gives_its_reach_beside_its_margin():
    results = run(formula("x1 + 1000 * (x1 > 4.5) + 2 * x2", normals(1, 1), estimators=["surrogate"]))
    assert results.conclusions[0].endswith("unless an effect rarer than about 1 in 100 was missed.")
