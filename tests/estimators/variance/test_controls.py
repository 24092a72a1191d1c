import numpy as np
import pytest

from benchmarks.control_variates import ours
from benchmarks.risk_models import SETTLED_ON, TRIED_AFTER, formula, lognormal, normal, uniform
from sensiflow import run

MODELS = SETTLED_ON | TRIED_AFTER


@pytest.mark.parametrize("name", ["ishigami_dependent", "three_steps", "maximum"])
def test_a_learned_control_narrows_the_intervals(name):
    (value, low, high), (_, plain_low, plain_high) = (
        ours(MODELS[name], 256, 0, used) for used in (True, False)
    )
    assert np.mean(high - low) < 0.6 * np.mean(plain_high - plain_low)
    assert (np.abs(value - MODELS[name].truth[:2].ravel()) < high - low).all()


def test_corrected_shapley_effects_still_add_up():
    model = MODELS["ishigami_dependent"]
    effects = [
        row.value
        for row in run(model.config | {"estimators": [{"method": "shapley", "samples": 256}]}).indices
    ]
    assert sum(effects) == pytest.approx(1) and effects == pytest.approx(model.truth[2], abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_an_estimate_is_not_chosen_for_an_interval_that_is_narrow_by_chance(seed):
    """At seed 0 the plain total index of c is 0.557, and its interval is the narrower."""
    inputs = {"a": lognormal(1, 1.5), "b": uniform(), "c": normal()}
    estimator = {"method": "sobol", "samples": 128, "tails": "plain"}
    results = run(formula("log1p(a) + 2 * b * c + b", inputs, estimators=[estimator], seed=seed))
    assert results.indices[-1].value == pytest.approx(0.825, abs=0.04)


def test_a_learned_control_does_not_swerve_beyond_its_runs():
    """Six inputs enter alike, each with 0.34%. Left free in the tail of `cat`, the emulator gives one of them 3%."""
    inputs = {"cat": {"dist": "lognormal", "mean": 80, "cv": 0.8}} | {f"x{n}": uniform() for n in range(8)}
    alike = " + ".join(f"20 * x{n}" for n in range(2, 8))
    ratio = f"(900 - cat + 200 * x0 + {alike}) / (450 + 0.3 * cat * (1 - x1 / 2) + 20 * x0)"
    results = run(formula(ratio, inputs, estimators=[{"method": "sobol", "samples": 1024}], seed=1))
    totals = [row.value for row in results.indices if row.index == "total"]
    assert totals[3:] == pytest.approx([totals[3]] * 6, abs=3e-4)
