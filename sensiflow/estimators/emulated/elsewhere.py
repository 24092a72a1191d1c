"""An emulator's error away from the distribution of its runs: at single points, and under another distribution.

Every question reads that error from the runs' residuals and from the spread between the fold models. So the residuals
are weighted for the new place, and the fold models are moved apart where the runs leave room for doubt.
"""

import math
from dataclasses import replace

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.intervals import Estimate, student_interval
from sensiflow.emulators.base import Predictor
from sensiflow.emulators.fitting import Emulator
from sensiflow.emulators.surroundings import Surroundings
from sensiflow.estimators.emulated.question import fold_error
from sensiflow.inputs.marginal import weighted_moments

_NOISELESS = 0.3
"""An error with this share of estimation holds no noise. Set on the generated tuning models."""
_LEAST_NOISE = 0.05
"""Of the variance. A smaller error may be lack of fit, as at a jump among many runs, and is kept in proportion."""
_NOISY_FOLDS = 2.0
"""Times the folds' spread, once the residuals no longer show the noise that moves the fit. Set likewise."""
_BLIND_FOLDS = 2.0
"""Times the folds' spread away from the runs' law, since they share their bias. Set on the generated tuning models."""
_SLOPE_DOUBT = 0.4
"""Beyond the runs, a slope is uncertain by this share of itself. Set on the generated tuning models."""
_LOCAL = 0.5
"""Of the neighbours' squared residuals, in a point's error beside the folds' spread. Set likewise."""
_OVERALL = 0.025
"""The same for those of all the runs."""
_FREEDOM = 8
"""Of a point's standard error: about the effective number of its neighbours."""


def _estimation_share(emulator: Emulator) -> float:
    """Of the error: the part that goes when a run is seen, as in `Question.estimation`. Noise is in the rest."""
    runs = emulator.runs
    products = (runs.y - emulator.held_out) * (emulator.models[0](runs.values) - emulator.held_out)
    return min(abs(float(np.average(products, weights=runs.weights))) / (emulator.error or 1.0), 1)


def without_noise(emulator: Emulator) -> Emulator:
    """The emulator of the runs' expected value: its residuals are shrunk to what is not the runs' own noise."""
    runs, residuals, share = emulator.runs, emulator.runs.y - emulator.held_out, _estimation_share(emulator)
    kept = min(max(share + (share / _NOISELESS) ** 2, 1 - emulator.error / _LEAST_NOISE), 1)

    def with_folds(values: Floats) -> Floats:
        y = emulator.with_folds(values)
        return y[0] + _NOISY_FOLDS ** (1 - kept) * (y - y[0])

    return replace(
        emulator,
        runs=replace(runs, y=emulator.held_out + np.sqrt(kept) * residuals),
        with_folds=Predictor(with_folds, emulator.with_folds.cost),
        noise_bound=0.0,
    )


def moved_to(around: Surroundings, values: Floats, weights: Floats, rng: np.random.Generator) -> Emulator:
    """The same emulator, weighted and standardised for the distribution of these weighted points (d, m).

    A run's weight is the probability of the points next to it (nearest-neighbour weighting).
    Unlike a ratio of densities, that needs no distribution for the runs, and counts the points where they have none.
    """
    emulator, (rows, shares) = around.emulator, around.neighbours(values)
    mass = np.bincount(rows.ravel(), np.outer(weights, shares).ravel())
    kept = np.flatnonzero(mass)
    runs, held_out, mass = emulator.runs[kept], emulator.held_out[kept], mass[kept] / mass[kept].mean()
    centre, scale = weighted_moments(emulator.models[0](values), weights)
    scale = float(np.sqrt(scale**2 + np.mean(mass * (runs.y - held_out) ** 2))) or 1.0
    scale = math.copysign(scale, emulator.scale)  # an emulator that was turned over gets a positive one
    floor, cap = sorted((limit - centre) / scale for limit in emulator.limits)
    signs = _SLOPE_DOUBT * rng.choice([-1, 1], (len(emulator.models), len(values)))
    signs[0] = 0

    def with_folds(at: Floats) -> Floats:
        y = emulator.with_folds(at)
        return y[0] + _BLIND_FOLDS * (y - y[0]) + signs @ around.extrapolation(at)

    def rescaled(each: Predictor) -> Predictor:
        return Predictor(lambda at: (each(at) - centre) / scale, each.cost)

    return Emulator(
        replace(runs, y=(runs.y - centre) / scale, weights=mass),
        emulator.rows[kept],
        emulator.fold[kept],
        emulator.centre + emulator.scale * centre,
        emulator.scale * scale,
        list(map(rescaled, emulator.models)),
        rescaled(Predictor(with_folds, emulator.with_folds.cost)),
        rescaled(emulator.low_fidelity),
        (held_out - centre) / scale,
        emulator.shares,
        (floor, cap),
        emulator.noise_bound / scale**2,
    )


def point_errors(around: Surroundings, values: Floats) -> dict[str, Floats]:
    """The emulator's errors at points (d, m), as independent standard errors (m,)."""
    emulator, (rows, shares) = around.emulator, around.neighbours(values)
    # The folds' spread holds part of the estimation error, and nothing of the noise.
    weight = 1 - (1 - _LOCAL) * _estimation_share(emulator)
    squares = weight * (emulator.runs.y - emulator.held_out) ** 2
    return {
        "residuals": np.sqrt(squares[rows] @ shares + _OVERALL * emulator.error),
        "folds": _BLIND_FOLDS * fold_error(emulator.with_folds(values)),
        "extrapolation": _SLOPE_DOUBT * np.linalg.norm(around.extrapolation(values), axis=0),
    }


def predicted(around: Surroundings, values: Floats, level: float) -> Estimate[Floats]:
    """(m,), in the output's own unit. The interval is for one more run, with any noise that the residuals hold."""
    emulator, error = around.emulator, np.linalg.norm(list(point_errors(around, values).values()), axis=0)
    found = student_interval(emulator.models[0](values), error, _FREEDOM, level)
    return Estimate(*(emulator.centre + emulator.scale * np.clip([*found], *emulator.limits)))
