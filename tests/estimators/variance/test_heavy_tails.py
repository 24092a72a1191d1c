"""No narrow interval far from the truth: heavy tails, caps, and variances that rest on a few points."""

import numpy as np
import pytest
import yaml
from scipy import stats

import sensiflow
from benchmarks import cases, heavy_tails
from benchmarks.cases import estimates, formula, normals, uniforms
from benchmarks.heavy_tails import beside_normal, pareto
from sensiflow.study.run import load
from tests.notices import codes, only

OF_TAILS = {"unreached_tail", "unsettled_variance", "infinite_variance"}
SMALL = [
    {"method": "sobol", "samples": 1024},
    {"method": "shapley", "samples": 1024},
    {"method": "surrogate"},
]


def run(config, *estimators, **sections):
    return sensiflow.run({**config, "estimators": list(estimators), **sections}, workers=1)


def assert_near(results, exact, widest):
    """Each exact value lies within twice its interval's half-width, and no interval is vacuous."""
    assert results.indices
    for kind in {row.index for row in results.indices} & set(exact):
        value, low, high = estimates(results, kind)
        assert (np.abs(value - exact[kind]) <= high - low + 1e-9).all(), (kind, value, exact[kind])
        assert (high - low).max() < widest


@pytest.mark.parametrize("estimator", SMALL, ids=str)
@pytest.mark.parametrize(
    ("law", "sd", "cap", "printed"),
    [
        (pareto(2.2), 2.2, 100, 0.4313),
        (pareto(2.1), 4, np.inf, 0.5203),
        ({"dist": "student", "df": 2.1}, 4, np.inf, 21 / 37),
    ],
    ids=["capped_pareto", "pareto_sum", "student_sum"],
)
def test_a_heavy_tail_capped_or_not(law, sd, cap, printed, estimator):
    case = beside_normal(law, sd, cap=cap)
    assert case.exact["first"][0] == pytest.approx(printed, abs=5e-5)
    results = run(case.config, estimator)
    assert_near(results, case.exact, 0.04)
    assert not results.warnings


def test_the_standard_deviation_of_a_pareto_sum_is_exact():
    results = run(beside_normal(pareto(2.1), 4).config, SMALL[0], "delta")
    assert [results.metric(f"{name}.y.sd").value for name in ("sobol", "delta")] == pytest.approx(
        [5.7754] * 2, abs=1e-4
    )


def test_delta_notices_a_cap_far_out():
    assert "far_from_linear" in codes(run(beside_normal(pareto(2.2), 2.2, cap=100).config, "delta"))


@pytest.mark.parametrize("method", ["sobol", "shapley"])
@pytest.mark.parametrize(
    "case",
    [
        heavy_tails.product_of_paretos,
        heavy_tails.elliptical_sum,
        lambda: heavy_tails.dependent_lognormals(200),
    ],
)
def test_the_weighted_formulas_without_a_control_variate(case, method):
    case = case()
    assert_near(
        run(case.config, {"method": method, "samples": 4096, "control_variate": False}), case.exact, 0.12
    )


def test_second_order_and_random_permutations_with_far_points():
    case = heavy_tails.product_of_paretos()
    results = run(case.config, {"method": "sobol", "second_order": True, "control_variate": False})
    assert_near(results, {"second": 1 - case.exact["first"].sum()}, 0.05)
    permuted = {"method": "shapley", "scheme": "random", "samples": 2048, "control_variate": False}
    assert_near(run(case.config, permuted), case.exact, 0.12)


@pytest.mark.parametrize("estimator", SMALL, ids=str)
@pytest.mark.parametrize(
    ("text", "shape", "code"), [("a", 1.5, "infinite_variance"), ("a**2", 3, "unsettled_variance")]
)
def test_an_infinite_variance_has_no_shares(text, shape, code, estimator):
    results = run(formula(f"{text} + x1", {"a": pareto(shape)} | normals(1)), estimator)
    assert not results.indices and only(results, code)["inputs"] == ["a"]


@pytest.mark.parametrize("cap", [1e4, np.inf])
@pytest.mark.parametrize(
    "estimator", [SMALL[0] | {"tails": "plain"}, {"method": "sobol", "scheme": "nested", "inner": 2}], ids=str
)
def test_without_far_points_the_interval_holds_the_capped_model_and_the_other(cap, estimator):
    case = beside_normal(pareto(2.5), 1.5, cap=cap)
    results = run(case.config, estimator)
    _, low, high = estimates(results, "total")
    assert (low < case.exact["total"]).all() and (case.exact["total"] < high).all()
    assert "unreached_tail" in codes(results)
    mean = results.metric("sobol.y.mean")
    assert mean.low < (2.5 - cap**-1.5) / 1.5 < mean.high


def test_a_tail_that_is_truncated_far_out_is_covered_to_its_end():
    law = pareto(1.5) | {"truncate": {"high": 1e8}}
    results, variance = (
        run(formula("a + 200 * x1", {"a": law} | normals(1)), SMALL[0]),
        stats.truncpareto(1.5, 1e8).var(),
    )
    assert_near(results, {"total": np.array([variance, 4e4]) / (variance + 4e4)}, 0.01)
    assert not results.warnings


@pytest.mark.usefixtures("rough_sums")
def test_a_heavy_tail_that_the_model_makes_is_flagged():
    results = run(
        formula("exp(2 * x1) + x2", normals(1, 10)), {"method": "sobol", "samples": 64}, "surrogate"
    )
    assert OF_TAILS & set(codes(results))


@pytest.mark.parametrize("shape", [1.5, 2.2])
def test_no_warning_of_a_tail_where_the_output_is_flat(shape):
    case = beside_normal(pareto(shape), 1, cap=5)
    results = run(case.config, {"method": "sobol", "tails": "plain"})
    assert_near(results, case.exact, 0.02)
    assert not OF_TAILS & set(codes(results))


@pytest.mark.parametrize(
    "entry",
    [
        "{method: sobol, samples: 64, max_evaluations: 9999, scheme: single, inner: 32, second_order: false, "
        "control_variate: true}",
        "{method: shapley, samples: 64, max_evaluations: 9999, scheme: auto, inner: 4, control_variate: true}",
        "{method: surrogate, samples: 64, max_error: 0.05}",
        "{method: delta, samples: 64}",
    ],
)
def test_a_filled_in_config_of_format_1_gets_no_far_points(entry):
    def farthest(keys):
        config = beside_normal(pareto(2.1), 4).config | {"estimators": [yaml.safe_load(entry) | keys]}
        plan = load(config | {"data_sha256": {}}, {}).plans[0][1]
        return max(plan.points(block, range(plan.rows)).max() for block in range(plan.blocks))

    assert farthest({}) == farthest({"tails": "plain"}) < 1e3 < farthest({"tails": "weighted"})


def test_a_model_that_fails_far_out_is_studied_on_a_plain_sample(tmp_path):
    config = {
        "model": {"type": "formula", "formulas": {"y": "0 * exp(claim / 1000) + min(claim, 3) + other"}},
        "inputs": {"claim": pareto(2.2), "other": {"dist": "normal", "mean": 0, "sd": 0.5}},
        "estimators": [{"method": "sobol", "samples": 1024}],
    }
    fallen_back = sensiflow.run(config, out=tmp_path / "run", workers=1)
    plain = sensiflow.run(config, overrides={"estimators.0.tails": "plain"}, workers=1)
    assert fallen_back.indices == plain.indices != []
    assert "tail_points_failed" in codes(fallen_back)


def test_a_tolerance_adds_points_while_indices_are_withheld():
    config = {
        "model": {"type": "formula", "formulas": {"y": "where(a + b > 1.9, 1, 0)"}},
        "inputs": {name: {"dist": "uniform", "low": 0, "high": 1} for name in "ab"},
        "estimators": [{"method": "sobol", "samples": 256, "control_variate": False}],
    }
    assert not sensiflow.run(config, workers=1).indices
    grown = sensiflow.run(config, overrides={"estimators.0.tolerance": 0.3}, workers=1)
    totals = [row for row in grown.indices if row.index == "total"]
    assert len(totals) == 2 and all(
        row.low < (0.005 - 0.1**3 / 3) / (0.005 * 0.995) < row.high for row in totals
    )


def random_additive_case(rng):
    inputs, terms, parts = {}, [], []
    for name in ("a", "b", "c"):
        laws = [
            pareto(rng.uniform(1.2, 5)),
            {"dist": "student", "df": rng.uniform(2.1, 6)},
            {"dist": "lognormal", "mean": 1, "cv": rng.uniform(0.2, 5)},
            {"dist": "gamma", "shape": rng.uniform(0.3, 4), "scale": 1},
            {"dist": "normal", "mean": 0, "sd": 1},
        ]
        law = inputs[name] = laws[rng.integers(len(laws))]
        x = heavy_tails.peer(law)
        floor = float(x.ppf(rng.uniform(0.01, 0.8))) if rng.random() < 0.4 else -np.inf
        capped = rng.random() < 0.7 or law.get("shape", 3) < 2.1
        cap = float(x.isf(10 ** -rng.uniform(1, 8))) if capped else np.inf
        parts.append(rng.uniform(0.2, 1))
        slope = np.sqrt(parts[-1] / heavy_tails.clipped_variance(law, floor, cap))
        terms.append(f"{slope} * {heavy_tails.clipped(name, floor, cap)}")
    shares = np.array(parts) / sum(parts)
    return cases.Case(
        formula(" + ".join(terms), inputs), dict.fromkeys(("first", "total", "shapley"), shares)
    )


@pytest.mark.parametrize("seed", range(6))
def test_no_narrow_interval_is_far_from_the_truth(seed):
    case = random_additive_case(np.random.default_rng(seed))
    results = run(case.config, *SMALL, seed=seed)
    assert {row.estimator for row in results.indices} == {"sobol", "shapley", "surrogate"}
    for row in results.indices:
        truth = case.exact[row.index]["abc".index(row.input)]
        assert abs(row.value - truth) <= row.high - row.low + 0.003, (case.config, row, truth)
        assert row.high - row.low < 0.1 or row.estimator == "surrogate"


def test_a_rare_event_seen_once_or_twice_has_no_indices_and_a_larger_sample_has_the_right_ones():
    config = formula("5 + where(x1 + x2 > 1.97, 1, 0) + 0 * x3", uniforms(3), seed=1)
    results = run(config, {"method": "sobol", "samples": 512})
    assert not results.indices and {"few_points", "no_variance"} & set(codes(results))
    assert_near(run(config, {"method": "sobol", "samples": 2**17}), {"total": [0.98, 0.98, 0]}, 0.5)


@pytest.mark.parametrize("keys", [{}, {"scheme": "subsets", "tails": "plain"}], ids=str)
def test_a_layer_on_few_points_has_no_indices(keys):
    sizes = {"motor": (40, 0.2), "prop": (30, 0.5), "liab": (20, 0.6), "marine": (10, 0.8), "cyber": (5, 1)}
    inputs = {name: {"dist": "lognormal", "mean": mean, "cv": cv} for name, (mean, cv) in sizes.items()}
    matrix = (
        np.array([[4, 2, 1, 1, 0], [2, 4, 1, 1, 1], [1, 1, 4, 2, 0], [1, 1, 2, 4, 1], [0, 1, 0, 1, 4]]) / 4
    )
    config = formula(
        f"min(max({' + '.join(inputs)} - 140, 0), 60)", inputs, dependence={"correlations": matrix.tolist()}
    )
    results = run(config, {"method": "shapley", "samples": 16} | keys, seed=6)
    assert not results.indices and {"few_points", "no_variance"} & set(codes(results))


@pytest.mark.parametrize(
    ("count", "keys", "scheme", "evaluations"),
    [
        (8, {}, "subsets", 4096 * 256),
        (8, {"max_evaluations": 5000}, "random", 544 * 9),
        (8, {"samples": 16}, "random", 448 * 9),
        (8, {"samples": 16, "scheme": "auto"}, "subsets", 16 * 256),
        (3, {"max_evaluations": 5000}, "subsets", 624 * 8),
        (12, {"max_evaluations": 5000}, "random", 384 * 13),
    ],
)
def test_shapley_chooses_its_scheme_by_the_budget(count, keys, scheme, evaluations):
    config = formula("x1", uniforms(count), estimators=[{"method": "shapley"} | keys])
    plan = load(config, {}).plans[0][1]
    assert (plan.resolved()["scheme"], plan.evaluations) == (scheme, evaluations)
