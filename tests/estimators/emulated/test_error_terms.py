"""Each term of the intervals, for an emulator made by hand whose errors have closed forms."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from benchmarks.risk_models import evaluator, formula, normal
from sensiflow.emulators.base import Predictor, stacked
from sensiflow.emulators.fitting import Emulator, fit_emulator
from sensiflow.emulators.runs import Runs
from sensiflow.estimators.emulated import distribution, effects
from sensiflow.estimators.emulated.integration import Integrator
from sensiflow.estimators.emulated.output_tail import tail_shortfall
from sensiflow.estimators.emulated.question import Question
from sensiflow.estimators.emulated.shares import share_errors, shares_of
from sensiflow.estimators.emulated.sums import Sums

RUNS, NOISE, ESTIMATION, WOBBLE = 4096, 0.09, 0.16, 0.1
ERROR = NOISE + ESTIMATION
VARIANCE = 1 + NOISE + ESTIMATION / 2
SHARES = np.array([0.64 + ESTIMATION / 2, 0.36]) / VARIANCE
DESIGN_FACTOR = 0.5 + 0.5 * NOISE / ERROR
SEEN = SimpleNamespace(ratio=0.0, mean_allowance=lambda _: 0.0)


def integrator(mean=0, sd=1):
    config = formula("a + b", {"a": normal(mean, sd), "b": normal()})
    return Integrator(evaluator(SimpleNamespace(config=config))[0])


def plane(slope):
    return Predictor(lambda x: slope * x[0] + 0.6 * x[1], 10)


@pytest.fixture(scope="module")
def question():
    """g = 0.8 a + 0.6 b, whose folds move the first slope. Its residuals are independent and normal."""
    z = stats.norm.ppf(stats.qmc.LatinHypercube(4, seed=0).random(RUNS)).T
    models = [plane(0.8), plane(0.8 + WOBBLE), plane(0.8 - WOBBLE)]
    runs = Runs(z[:2], models[0](z) + NOISE**0.5 * z[2], np.ones(RUNS))
    held_out, rows = models[0](z) - ESTIMATION**0.5 * z[3], np.arange(RUNS)
    parts = models, stacked(models), models[0], held_out, {}, (-np.inf, np.inf), 1.0
    return Question(Emulator(runs, rows, rows % 2, 100.0, 10.0, *parts), integrator())


def test_the_error_splits_into_noise_and_estimation(question):
    assert (question.noise, question.estimation) == pytest.approx((NOISE, ESTIMATION), rel=0.05)
    assert question.design_factor == pytest.approx(DESIGN_FACTOR, rel=0.02)


def test_each_error_of_the_shares(question, monkeypatch):
    monkeypatch.setattr(Question, "tail_shortfall", 0.04)
    errors = share_errors(question, Sums.of(question.emulator, question.integrator, 1e9))
    parts = 2 * (np.diag([0.8, 0.6]) - np.outer(SHARES, [0.8, 0.6]))
    spread = np.sqrt(ERROR * (parts**2).sum(axis=1) + 2 * (SHARES * NOISE) ** 2)
    squares = np.array([[slope**2, 0.36] for slope in (0.8, 0.8 + WOBBLE, 0.8 - WOBBLE)])
    folds = squares / (squares.sum(axis=1, keepdims=True) + NOISE)
    expected = {
        "residuals": DESIGN_FACTOR * spread / VARIANCE / RUNS**0.5,
        "folds": 0.75 * np.sqrt(np.mean((folds[1:] - folds[0]) ** 2, axis=0)),
        "missed variance": ESTIMATION * np.abs([1, 0] - SHARES) / VARIANCE,
        "tail": 0.3 * 0.04 * np.sqrt(SHARES * (1 - SHARES)),
    }
    assert errors.keys() == expected.keys()
    for name, error in expected.items():
        assert errors[name] == pytest.approx(np.tile(error, 3), rel=0.1, abs=1e-4), name
    aimed = share_errors(replace(question, aimed=True), Sums.of(question.emulator, question.integrator, 1e9))
    assert [aimed[name][0] / errors[name][0] for name in errors] == pytest.approx([1, 0.75, 0.75, 1])


def test_the_interval_joins_them_and_what_is_not_noise_may_belong_to_any_input(question):
    errors = share_errors(question, Sums.of(question.emulator, question.integrator, 1e9))
    half = 1.96 * np.linalg.norm(list(errors.values()), axis=0)
    found = shares_of(question, 1e9)
    assert found.value == pytest.approx(np.tile(SHARES, 3), abs=0.01)
    assert found.value - found.low == pytest.approx(half, rel=0.03)
    assert found.high - found.value == pytest.approx(half, rel=0.03)
    exact = shares_of(replace(question, emulator=replace(question.emulator, noise_bound=0.0)), 1e9)
    assert (exact.high - exact.value)[2:] == pytest.approx(np.hypot(half, NOISE / VARIANCE)[2:], rel=0.03)
    assert (exact.high - exact.value)[:2] == pytest.approx(half[:2], rel=0.03)


def test_each_error_of_the_distribution(question):
    unseen = SimpleNamespace(ratio=0.2, mean_allowance=lambda runs: runs**-0.5)
    errors, z = distribution._errors(question, unseen, np.array([0.9])), stats.norm.ppf(0.9)
    sds = np.hypot([0.8 + WOBBLE, 0.8 - WOBBLE], 0.6)
    least, most = np.sqrt([1 + NOISE, 1 + ERROR])
    # A held-out prediction holds the estimation error, which adds to the spread of its product with the residual.
    of_sd = np.sqrt(ERROR * (1 + ESTIMATION) + ESTIMATION**2)
    expected = {
        "residuals": DESIGN_FACTOR * np.array([ERROR**0.5, of_sd, ERROR**0.5 / 0.6]) / RUNS**0.5,
        "folds": 0.75 * np.sqrt(np.mean((sds - 1) ** 2)) * np.array([0, 1, z]),
        "tail": [0.5 / RUNS**0.5, 0.05, 0],
    }
    for name, error in expected.items():
        assert errors[name] == pytest.approx(error, rel=0.08, abs=3e-4), name
    # Residuals are lent by runs of a like prediction, so they take up its estimation error as a slope.
    assert errors["missed variance"][1] < 0.4 * (most - least)


def test_the_distribution_is_in_the_outputs_unit_and_holds_the_noise(question):
    exact = replace(question.emulator, held_out=question.emulator.models[0](question.emulator.runs.values))
    found = distribution.distribution_of(replace(question, emulator=exact), SEEN, [0.9], 1e7)
    sd = 10 * (1 + NOISE) ** 0.5
    assert found.figures.value == pytest.approx([100, sd, 100 + sd * stats.norm.ppf(0.9)], abs=0.25)
    assert found.probabilities == pytest.approx(np.diff(stats.norm(100, sd).cdf(found.edges)), abs=0.01)


def test_a_main_effect_and_its_band(question):
    curve = effects.main_effects(question, 100.0, 1e7)[0]
    local = DESIGN_FACTOR**2 * ERROR / (0.1 * RUNS)
    assert curve.input == "a" and curve.mean.value == pytest.approx(100 + 8 * curve.x, abs=0.1)
    half = 19.6 * np.sqrt((0.75 * WOBBLE * curve.x) ** 2 + local)
    assert (curve.mean.high - curve.mean.value)[[0, 3, -1]] == pytest.approx(half[[0, 3, -1]], rel=0.25)


def test_residuals_that_follow_an_input_are_a_hidden_main_effect(question):
    emulator = question.emulator
    biased = replace(
        question, emulator=replace(emulator, held_out=emulator.held_out - emulator.runs.values[0])
    )
    assert biased.hidden_main_effect(0, 0) == pytest.approx(1, abs=0.03)
    assert biased.hidden_main_effect(1, -3) == 0
    gain = biased.hidden_main_effect(1, 4) - biased.hidden_main_effect(1, 3)
    assert gain == pytest.approx((1 + ERROR) / RUNS**0.5, rel=0.1)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_pareto_tail_that_is_cut_short_is_carried_on(side):
    law, runs = stats.genpareto(0.2), 200
    y, cap = law.ppf((np.arange(50_000) + 0.5) / 50_000), law.isf(1.9 / runs)
    cut = np.minimum(y, cap)
    lost = law.expect(lambda x: (x - cut.mean()) ** 2 - (cap - cut.mean()) ** 2, lb=cap) / cut.var()
    assert tail_shortfall(side * cut, np.ones(len(y)), np.full(2, runs)) == pytest.approx(lost, rel=0.02)
    assert tail_shortfall(side * y, np.ones(len(y)), np.full(2, runs)) < lost / 15
    assert tail_shortfall(stats.norm.ppf(law.cdf(y)), np.ones(len(y)), np.full(2, runs)) == 0


def test_weighted_runs_answer_under_another_law():
    """The runs follow N(0, 1), and the question N(0.7, 0.8²). The truth of the kinked sum is by quadrature."""
    taught, asked = integrator(), integrator(0.7, 0.8)
    x = taught.probes[0][:, :128]
    ratio = stats.norm(0.7, 0.8).pdf(x[0]) / stats.norm.pdf(x[0])
    runs = Runs(x, np.maximum(x[0] + x[1], 0), ratio)
    question = Question(fit_emulator(runs, np.random.default_rng(0)), asked)
    z = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    y = np.maximum(0.7 + 0.8 * z[:, None] + z, 0)
    first = np.array([y.mean(axis=1).var(), y.mean(axis=0).var()]) / y.var()
    found = shares_of(question, 2e8)
    assert found.value[:4] == pytest.approx([*first, *(1 - first[::-1])], abs=0.005)
    figures = distribution.distribution_of(question, SEEN, [0.9], 1e7).figures
    assert figures.value == pytest.approx([y.mean(), y.std(), np.quantile(y, 0.9)], abs=0.02)
