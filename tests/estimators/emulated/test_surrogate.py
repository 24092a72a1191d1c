import numpy as np
import pytest
from scipy.special import ndtri

from benchmarks import cases
from benchmarks.cases import estimates, formula, normals, uniforms
from sensiflow import InputError, run
from sensiflow.study.run import load
from tests.notices import codes, only


def surrogate(config, **keys):
    return config | {"estimators": [{"method": "surrogate", **keys}]}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("case", [cases.scr, cases.ishigami])
def test_300_evaluations_give_the_exact_indices(case, seed):
    results = run(surrogate(case().config), seed=seed)
    assert results.evaluations == 300
    for kind, truth in case().exact.items():
        value, low, high = estimates(results, kind)
        assert value == pytest.approx(truth, abs=0.001)
        assert (low <= truth + 1e-12).all() and (truth <= high).all()


def test_groups_a_dummy_and_an_interaction_without_main_effects():
    config = formula("x1 + x2 * x3", normals(1, 1, 2, 1), groups={"g": ["x1", "x2"]})
    results = run(surrogate(config, samples=60))
    for kind, truth in (("first", [0.2, 0, 0]), ("total", [1, 0.8, 0]), ("shapley", [0.6, 0.4, 0])):
        assert estimates(results, kind)[0] == pytest.approx(truth, abs=1e-6)


def test_intervals_cover_an_output_that_is_zero_half_the_time():
    shares = {s: v / 1.25 for s, v in cases.linear_closed_variances(np.array([1, 0.5, 0]), np.eye(3)).items()}
    closed = {s: np.sqrt(1 - r**2) + (np.pi - np.arccos(r)) * r - 1 for s, r in shares.items()}
    for seed in range(4):
        results = run(surrogate(formula("max(0, x1 + x2)", normals(1, 0.5, 1))), seed=seed)
        for kind, truth in cases.from_closed_variances(closed, 3).items():
            value, low, high = estimates(results, kind)
            assert value == pytest.approx(truth, abs=0.025)
            assert (low <= truth + 1e-12).all() and (truth <= high).all()


@pytest.mark.parametrize("copula", [{"copula": "clayton", "theta": 2}, {"copula": "student", "df": 3}])
@pytest.mark.usefixtures("rough_sums")
def test_other_copulas_agree_with_sampling_the_model(copula):
    config = formula("x1 + 3 * x2 * x3", uniforms(2) | {"x3": normals(0.3)["x1"]}, dependence=copula)
    results = run(config | {"estimators": [{"method": "surrogate", "samples": 100}, "sobol", "shapley"]})
    for kind, estimator in (("first", "sobol"), ("total", "sobol"), ("shapley", "shapley")):
        assert estimates(results, kind, "surrogate")[0] == pytest.approx(
            estimates(results, kind, estimator)[0], abs=0.025
        )


def test_a_choice_in_a_copula_is_credited_only_with_what_its_option_tells():
    inputs = normals(1) | {"x2": {"dist": "choice", "options": [0, 1], "weights": [3, 1]}}
    results = run(
        surrogate(formula("x1", inputs, dependence={"correlations": [["x1", "x2", 0.8]]}), samples=60)
    )
    explained = 0.8**2 * np.exp(-(ndtri(0.75) ** 2)) / (2 * np.pi) / (0.75 * 0.25)
    assert estimates(results, "first")[0] == pytest.approx([1, explained], abs=0.02)


def test_a_poor_fit_is_called_untrustworthy():
    results = run(surrogate(formula("x1 + x2 > 1", uniforms(2)), samples=100))
    assert results.metric("surrogate.y.cv_error").value > 0.05
    assert only(results, "poor_surrogate")["error"] == results.metric("surrogate.y.cv_error").value
    assert "the surrogate misses" in results.conclusions[0]


def test_terms_chosen_from_noise_do_not_flatter_the_error():
    inputs = uniforms(10)
    results = run(
        surrogate(formula(f"sin(1e5 * ({' * '.join(inputs)} + x1**2 + x2**2))", inputs), samples=60)
    )
    assert results.metric("surrogate.y.cv_error").value >= 1
    assert not results.indices
    assert codes(results) == ["no_surrogate"]


@pytest.mark.parametrize(("samples", "remedy"), [(30, "morris"), (100_000, "sobol or shapley")])
def test_sizes_out_of_range_name_the_other_method(samples, remedy):
    with pytest.raises(InputError, match=remedy):
        load(surrogate(formula("x1", uniforms(20)), samples=samples), {})
