"""An emulator under one law of the inputs, and what its residuals say of its error there."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from sensiflow.core.arrays import Floats
from sensiflow.core.intervals import student_quantile
from sensiflow.core.observations import equivalent_size
from sensiflow.emulators.fitting import Emulator
from sensiflow.estimators.base import Experiment
from sensiflow.estimators.emulated.integration import RANDOMISATIONS, Integrator
from sensiflow.estimators.emulated.output_tail import tail_shortfall

RESTORED = 0.5
"""Of the `estimation` error, which is added to the emulator's variance. It may be missing from that or part of it."""
_STRATIFIED = 0.5
"""What evenly spread runs leave of an independent sample's standard error. Set on the generated tuning models."""
_FOLD_WEIGHT = 0.75
"""The spread between the fold models, as a standard error. Set on the generated tuning models."""
_PLAIN_ADVANTAGE = 4.0
"""Heuristic: Sobol' points without weights make up for so many times the variance, as on the model `layer`."""
_EXACT = 1e-5
"""An emulator that misses less has found the model's form, tail included. Generated poles leave ten times as much."""
_TAIL_POINTS = 16384
"""Some hundred of them lie beyond the reach of the usual runs."""


@dataclass(frozen=True, eq=False)
class Question:
    """Everything is in the emulator's standardised units. Its weighted runs are a sample of the law."""

    emulator: Emulator
    given: Integrator
    aimed: bool = False
    """Whether many of the runs were placed where the emulator was least sure."""

    @property
    def experiment(self) -> Experiment:
        return self.given.experiment

    @cached_property
    def integrator(self) -> Integrator:
        """Without importance sampling if the output's tails are light.

        A sum of squares has the second moment E y⁴ without it, and E w y⁴ with it.
        """
        values, weights = self.given.probes
        y = self.emulator.low_fidelity(values)
        fourth = weights * (y - np.average(y, weights=weights)) ** 4
        return self.given.plain if fourth.sum() < _PLAIN_ADVANTAGE * fourth @ weights else self.given

    @cached_property
    def weights(self) -> Floats:
        """Of the runs (n,), of mean 1."""
        return self.emulator.runs.relative_weights

    @cached_property
    def residuals(self) -> Floats:
        return self.emulator.runs.y - self.emulator.held_out

    @cached_property
    def error(self) -> float:
        """The mean squared error on unseen runs: `irreducible` plus `estimation`."""
        return float(np.mean(self.weights * self.residuals**2))

    @cached_property
    def irreducible(self) -> float:
        """The part of the error that stays when the emulator has seen the run: noise, and lack of fit.

        A linear smoother of leverage h scales that part by 1 - h where it has seen the run, and its held-out residual
        is 1 / (1 - h) times that. So the product of the two residuals has its variance as the mean.
        """
        seen = self.emulator.runs.y - self.emulator.models[0](self.emulator.runs.values)
        return float(np.clip(np.mean(self.weights * seen * self.residuals), 0, self.error))

    @property
    def estimation(self) -> float:
        """The rest of the error, which moves when runs are added or left out."""
        return self.error - self.irreducible

    @property
    def noise(self) -> float:
        """The variance of the model's own noise."""
        return min(self.irreducible, self.emulator.noise_bound)

    @property
    def design_factor(self) -> float:
        """The standard error of a mean of residuals, over an independent sample's. No spreading cancels noise."""
        return _STRATIFIED + (1 - _STRATIFIED) * self.irreducible / (self.error or 1.0)

    @cached_property
    def tail_shortfall(self) -> float:
        """The share of the variance that the emulator may lack beyond its runs. It fades out as the fit gets exact."""
        if self.error <= _EXACT:
            return 0.0
        ((points, weights),) = self.given.draws(1, range(_TAIL_POINTS), "probes")
        runs = equivalent_size(self.emulator.runs.y, self.weights)
        shortfall = tail_shortfall(self.emulator.models[0](points.values), weights, runs)
        return shortfall * min(float(np.log10(self.error / _EXACT)), 1)

    def hidden_main_effect(self, input: int, margin: float) -> float:
        """E[r | X]², plus `margin` standard errors, from residuals that are neighbours in X and share only that."""
        order = np.argsort(self.emulator.runs.values[input], kind="stable")
        ordered = (self.residuals * np.sqrt(self.weights))[order]
        products = ordered[1:] * ordered[:-1]
        return max(float(products.mean() + margin * products.std() / np.sqrt(len(products))), 0.0)

    def half_width(self, errors: Mapping[str, Floats], summation: Floats) -> Floats:
        return joined_errors(list(errors.values()), summation, self.experiment.bootstrap.level)


def joined_errors(errors: ArrayLike, summation: Floats | float, level: float) -> Floats:
    """A half-width, from independent standard errors (k, ...) and the one that the sums' randomisations measured."""
    emulated = ndtri((1 + level) / 2) * np.linalg.norm(np.asarray(errors, float), axis=0)
    return np.hypot(emulated, student_quantile(RANDOMISATIONS - 1, level) * summation)


def fold_error(figures: Floats) -> Floats:
    """A standard error (...), from a figure's values (1 + folds, ...) for the emulator and its fold models."""
    return _FOLD_WEIGHT * np.sqrt(np.mean((figures[1:] - figures[0]) ** 2, axis=0))
