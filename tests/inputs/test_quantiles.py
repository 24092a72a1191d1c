import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from sensiflow import InputError, run
from sensiflow.inputs import distribution
from sensiflow.study.run import load
from tests.inputs.test_marginals import LEVELS

TWO, THREE = [[0.005, 0.995], [0.1, 0.9], [0.5, 0.995]], [[0.005, 0.5, 0.995], [0.1, 0.5, 0.9]]
FAMILIES = {
    "normal": (lambda shape, size: stats.norm(size * (shape - 1), size), TWO),
    "lognormal": (lambda shape, size: stats.lognorm(shape, scale=size), TWO),
    "uniform": (lambda shape, size: stats.uniform(-size, size * shape), TWO),
    "loguniform": (lambda shape, size: stats.loguniform(size, size * 30**shape), TWO),
    "triangular": (lambda shape, size: stats.triang(0.1 + shape / 3, -size, 3 * size), THREE),
    "pert": (lambda shape, size: stats.beta(1 + 1.8 * shape, 5 - 1.8 * shape, size, size), THREE),
    "beta": (lambda shape, size: stats.beta(1 / shape, 40 * shape), TWO),
    "gamma": (lambda shape, size: stats.gamma(shape**-2, scale=size), TWO),
    "student": (lambda shape, size: stats.t(2 / shape, size, size), [[0.5, 0.9, 0.995]]),
    "pareto": (lambda shape, size: stats.pareto(2 / shape, scale=size), TWO),
    "weibull": (lambda shape, size: stats.weibull_min(1 / shape, scale=size), TWO),
}
STRESSES = {"0.5%": 0.002, "99.5%": 0.05}


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=6)
@given(shape=st.floats(0.1, 2), size=st.floats(1e-4, 1e8), data=st.data())
def test_a_family_is_recovered_from_its_quantiles(family, shape, size, data):
    peer, levels = FAMILIES[family][0](shape, size), np.array(data.draw(st.sampled_from(FAMILIES[family][1])))
    found = distribution({"dist": family, "quantiles": dict(zip(levels, peer.ppf(levels), strict=True))})
    others = np.r_[levels, 0.02, 0.3, 0.97]
    assert peer.cdf(found.quantile(others)) == pytest.approx(others, abs=1e-6)


@settings(max_examples=60)
@given(
    st.dictionaries(st.integers(1, 999), st.floats(1e-3, 1e3), min_size=2, max_size=7), st.floats(-1e3, 1e3)
)
def test_without_dist_any_rising_quantiles_are_met_by_a_rising_curve(steps, start):
    levels, values = np.array(sorted(steps)) / 1000, start + np.cumsum(list(steps.values()))
    found = distribution({"quantiles": dict(zip(levels, values, strict=True))})
    scores = np.linspace(-8, 8, 801)
    assert found.quantile(levels) == pytest.approx(values, rel=1e-9, abs=1e-9)
    assert (np.diff(found.from_score(scores)) >= 0).all()
    assert distribution(found.model_dump()) == found


def test_the_smooth_distribution_has_a_continuous_density_and_normal_tails():
    found = distribution({"base": 0.02, "quantiles": STRESSES})
    assert found.centre() == 0.02 and found.quantile(np.array(0.5)) == pytest.approx(0.02)
    x = np.linspace(-0.03, 0.15, 20_001)
    below = stats.norm.cdf(found._plain.score(x))
    density = np.gradient(below, x)
    assert np.interp([0.002, 0.02, 0.05, 0.15], x, below) == pytest.approx([0.005, 0.5, 0.995, 1], abs=1e-6)
    assert np.abs(np.diff(density)).max() < 0.002 * density.max()
    assert found.moments[0] == pytest.approx(integrate.trapezoid(x * density, x))
    scores = np.array([-20.0, -12, -4, 0.3, 4, 12, 20])
    far = found.from_score(scores)
    assert found._plain.score(far) == pytest.approx(scores)
    assert (far[1], far[5]) == pytest.approx(((far[0] + far[2]) / 2, (far[4] + far[6]) / 2))


def test_it_is_normal_through_two_quantiles_and_near_lognormal_through_three_of_those():
    normal = distribution({"quantiles": {"10%": 80, "p90": 120}})
    assert normal.quantile(LEVELS) == pytest.approx(stats.norm(100, 20 / stats.norm.ppf(0.9)).ppf(LEVELS))
    peer, levels = stats.lognorm(0.4), np.linspace(0.005, 0.995, 50)
    skewed = distribution({"quantiles": {level: peer.ppf(level) for level in (0.005, 0.5, 0.995)}})
    assert skewed.quantile(levels) == pytest.approx(peer.ppf(levels), rel=0.02)


@pytest.mark.parametrize("keys", [{"base": 0.02}, {"dist": "normal"}, {"dist": "student", "df": 4}])
def test_quantiles_hold_after_truncation(keys):
    found = distribution(keys | {"quantiles": {"5%": 0.004, "99.5%": 0.05}, "truncate": {"low": 0}})
    assert found.quantile(np.array([0, 0.05, 0.995])) == pytest.approx([0, 0.004, 0.05], abs=1e-8)


@settings(max_examples=25)
@given(st.floats(-6, 0), st.floats(-6, 2), st.sampled_from([0.005, 0.1]))
def test_quantiles_are_met_however_near_their_bounds(floor, cap, tail):
    levels, values = np.array([tail, 0.5, 1 - tail]), [10**floor, 2, 5]
    keys = {"quantiles": dict(zip(levels, values, strict=True)), "truncate": [0, 5 + 10**cap]}
    found, scores = distribution(keys), np.linspace(-4.5, 4.5, 91)
    assert found.quantile(levels) == pytest.approx(values)
    x = found.from_score(scores)
    assert x.min() > 0 and x.max() < 5 + 10**cap and found._plain.score(x) == pytest.approx(scores, abs=1e-3)


def test_a_bounded_spline_has_the_distribution_of_its_draws():
    found = distribution({"quantiles": {"10%": 1, "50%": 2, "90%": 5}, "truncate": [0, 8]})
    below = [found.probability_below(x) for x in (-1, *found.quantile(LEVELS), 9)]
    assert below == pytest.approx([0, *LEVELS, 1], abs=1e-9)


@pytest.mark.parametrize("shapes", [(150, 400), (0.4, 300), (90, 0.6)])
def test_a_beta_from_one_shape_and_one_quantile(shapes):
    keys = {"dist": "beta", "beta": shapes[1], "quantiles": {0.9: stats.beta(*shapes).ppf(0.9)}}
    assert distribution(keys).alpha == pytest.approx(shapes[0], rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "mean"),
    [
        ({"dist": "student", "df": 5}, 4),
        ({"dist": "lognormal", "cv": 0.2}, 4),
        ({"dist": "triangular", "low": 1, "high": 10}, 5),
        ({"dist": "gamma", "shape": 2, "scale": 3}, 6),
    ],
)
def test_base_stands_for_a_missing_mean_or_mode(keys, mean):
    assert distribution(keys | {"base": 4}).moments[0] == pytest.approx(mean)


@pytest.mark.parametrize("key", ["mode", "base"])
def test_a_triangle_from_its_mode_and_two_quantiles(key):
    found = distribution({"dist": "triangular", key: 100, "quantiles": {"10%": 80, "90%": 150}})
    assert (found.low, found.high, found.moments[0]) == pytest.approx((56.700, 182.080, 112.927), abs=5e-4)
    assert "low" not in found.model_dump() and distribution(found.model_dump()) == found


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"quantiles": {"10%": 5, "90%": 4}}, "quantiles.90%"),
        ({"quantiles": {10: 1, 90: 4}}, "quantiles.10"),
        ({"quantiles": {0.1: 1, "10%": 2}}, "quantiles.10%"),
        ({"quantiles": {"10%": 1}}, "quantiles"),
        ({"quantiles": STRESSES, "base": 0.06}, "base"),
        ({"quantiles": STRESSES, "base": 0.05}, "base"),
        ({"quantiles": STRESSES, "base": 0.001, "dist": "normal"}, "base"),
        ({"quantiles": STRESSES, "truncate": {"low": 0.01}}, "truncate"),
        ({"quantiles": STRESSES | {"50%": 0.02}, "dist": "normal"}, "quantiles"),
        ({"quantiles": STRESSES, "dist": "normal", "mean": 0, "sd": 1}, "quantiles"),
        ({"quantiles": STRESSES, "dist": "triangular"}, "quantiles"),
        ({"quantiles": {"10%": -1, "90%": 4}, "dist": "lognormal"}, "quantiles"),
        ({"quantiles": {"50%": 1}, "dist": "normal", "mean": 1}, "quantiles"),
        ({"dist": "uniform", "low": 0, "high": 1, "base": 2}, "base"),
        ({"dist": "choice", "options": [1, 2], "base": 3}, "base"),
        ({"dist": "poisson", "mean": 4, "base": 2.5}, "base"),
        ({"dist": "poisson", "mean": 1e15}, ""),
        ({"dist": "poisson", "mean": 4, "truncate": [2.2, 3.5]}, ""),
        ({"dist": "negative-binomial", "mean": 4, "sd": 2}, ""),
    ],
)
def test_what_no_distribution_meets_is_refused_at_its_line(write, keys, place):
    path = write("s.yaml", {"model": {"type": "offline"}, "inputs": {"x": keys}})
    with pytest.raises(InputError) as caught:
        load(path, {})
    assert caught.value.line > 3 and f"inputs.x.{place}".rstrip(".") + ":" in str(caught.value)


def test_base_sets_the_base_case_and_leaves_a_full_distribution_alone():
    inputs = {
        "a": {"dist": "uniform", "low": 0, "high": 1, "base": 1},
        "b": {"dist": "choice", "options": {"low": 10, "high": 20}, "base": "high"},
        "c": {"quantiles": {"10%": 100, "50%": 200, "90%": 900}},
    }
    model = {"type": "formula", "formulas": {"y": "a + b + c"}, "parameters": {"b": 10}}
    study = load({"model": model, "inputs": inputs}, {})
    assert study.bound.base.tolist() == [1, 1, 200] and study.spec.inputs["a"].moments[0] == 0.5


@pytest.mark.parametrize(
    ("keys", "moments", "none"),
    [
        ({"dist": "poisson", "mean": 4}, (4, 2), np.exp(-4)),
        ({"dist": "poisson", "mean": 1e6}, (1e6, 1e3), 0),
        ({"dist": "binomial", "n": 25, "p": 0.2}, (5, 2), 0.8**25),
        ({"dist": "negative-binomial", "n": 3, "p": 0.25}, (9, 6), 0.25**3),
        ({"dist": "negative_binomial", "mean": 9, "sd": 6}, (9, 6), 0.25**3),
        ({"dist": "binomial", "n": 2, "p": 0.5, "truncate": {"low": 1}}, (4 / 3, 2**0.5 / 3), 0),
    ],
)
def test_counts_have_their_textbook_moments_and_chance_of_none(keys, moments, none):
    count = distribution(keys)
    assert count.moments == pytest.approx(moments) and count.centre() == round(moments[0])
    assert count.probability_below(0.5) == pytest.approx(none)


def test_a_count_reaches_a_model_as_a_whole_number():
    inputs = {"n": {"dist": "poisson", "mean": 4}, "size": {"dist": "normal", "mean": 50, "sd": 6}}
    model = {"type": "python", "function": lambda n, size: sum(size for _ in range(n))}
    results = run({"model": model, "inputs": inputs, "estimators": [{"method": "sobol", "samples": 256}]})
    figures = {row.name: row.value for row in results.metrics}
    assert (figures["y"], figures["sobol.y.sd"]) == pytest.approx((200, 103.537), rel=1e-4)


def test_morris_spans_the_central_part_of_a_count_without_a_greatest_value():
    inputs = {"n": {"dist": "poisson", "mean": 100}, "k": {"dist": "binomial", "n": 3, "p": 0.5}}
    model = {"type": "formula", "formulas": {"y": "n + k"}}
    results = run({"model": model, "inputs": inputs, "estimators": ["morris"]})
    found = {row.input: row.value for row in results.indices if row.index == "mu_star"}
    low, lower, upper, high = stats.poisson(100).ppf(np.linspace(0.025, 0.975, 4))
    assert found["n"] == pytest.approx(1.5 * (upper - low + high - lower) / 2, rel=0.1)
