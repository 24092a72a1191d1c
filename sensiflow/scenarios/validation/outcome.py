"""Verdicts and the RMSRE.

Each test is judged by its model-based interval, so about one in twenty fails for correct scenarios, often
in runs, since neighbouring dates share their errors. The overall verdict therefore asks whether any single
test is too far out for chance, with Bonferroni's bound, which holds whatever the tests' correlation.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sensiflow.core.arrays import Bools, Floats
from sensiflow.core.intervals import student_quantile
from sensiflow.scenarios.scenario_set import Scenarios, ScenarioSet
from sensiflow.scenarios.validation.batch import (
    MARTINGALE_FAMILIES,
    PRICED_FAMILIES,
    REPRICING_FAMILIES,
    Batch,
)
from sensiflow.scenarios.validation.spec import ValidationSpec
from sensiflow.scenarios.validation.tally import tally

FEWEST_SCENARIOS = 100
"""With fewer, the means of skewed payoffs are too far from normal for an overall verdict."""
VERDICT_FIGURES = ("validation_passed", "validation_severity", "share_outside_interval")
_RMSRE_FAMILIES = {
    "rmsre": PRICED_FAMILIES,
    "rmsre_martingale": MARTINGALE_FAMILIES,
    "rmsre_repricing": REPRICING_FAMILIES,
    **{f"rmsre_{family}": (family,) for family in PRICED_FAMILIES},
}
_MAX_WIDENING = 3.0
_MAX_EXCESS_SPREAD = 5.0
_GROUPS = {
    # The few drift tests are the sharpest, so they get half of the chance of a false alarm.
    ("drift",): 0.5,
    MARTINGALE_FAMILIES: 0.25,
    REPRICING_FAMILIES: 0.125,
    ("correlation", "random_numbers"): 0.125,
}


class Verdicts:
    """Arrays with one entry for each test."""

    def __init__(
        self,
        scenarios: ScenarioSet,
        batches: Sequence[Batch],
        spec: ValidationSpec,
        level: float = 0.95,
        observe: Callable[[Scenarios], None] | None = None,
        skipped: Sequence[str] = (),
    ) -> None:
        """Run the tests in one pass over the scenarios; `observe` sees each chunk on the way.

        `skipped` names the tests that were asked for and are not among `batches`. With any, the scenarios do not pass.
        """

        def column(name: str) -> np.ndarray:
            return np.concatenate([np.broadcast_to(getattr(b, name), len(b.targets)) for b in batches])

        self.spec, self.count, self.level, self.skipped = spec, scenarios.count, level, skipped
        self.tally = tally(scenarios, batches, observe)
        self.estimates, self.interpolated = self.tally.estimates, column("interpolated")
        self.families, self.targets = column("family"), column("targets")
        self.times, self.terms, self.strikes = column("times"), column("terms"), column("strikes")
        self.subjects = np.array([name for b in batches for name in b.labels or [b.subject] * len(b.targets)])
        self.priced = self.among(PRICED_FAMILIES)
        self.deviations = self.estimates - self.targets
        self.relative_errors = self.deviations / np.where(self.priced, self.targets, np.nan)
        self.bp_per_price = 1e4 * column("vol_per_price")
        self._allowed = (spec.tolerance + 1e-12) * np.where(self.priced, self.targets, 1.0)
        self._allowed += column("allowances")
        self.margins = ndtri((1 + level) / 2) * np.nan_to_num(self.tally.classical_errors) + self._allowed
        self.inside = np.abs(self.deviations) <= self.margins

    def among(self, families: Sequence[str]) -> Bools:
        return np.isin(self.families, families)

    def rmsre(self, families: Sequence[str] = PRICED_FAMILIES) -> float | None:
        """sqrt(sum w ((estimate - target) / target)^2 / sum w); None without a test.

        Weights are between families, so they leave one family's own figure alone.
        """
        own = self.among(families)
        weights = own.astype(float)
        if len(families) > 1:
            for family, weight in self.spec.weights.items():
                weights[self.families == family] *= weight
        if not weights.any():
            return None
        return float(np.sqrt(np.average(self.relative_errors[own] ** 2, weights=weights[own])))

    @cached_property
    def severities(self) -> Floats:
        """Each deviation over the largest that chance explains among all tests; above 1 is a failure."""
        errors = np.nan_to_num(self.tally.classical_errors)
        # A skewed payoff that misses its rare large values has both a low mean and a low variance.
        low = self.priced & (self.deviations < 0)
        scaled = errors * self.targets / np.maximum(self.estimates, 1e-300 + np.abs(self.targets) / 100)
        widened = np.clip(np.maximum(self.tally.lognormal_errors, scaled), errors, _MAX_WIDENING * errors)
        errors = np.where(low, widened, errors)
        # One wild value raises the deviation and the error alike, and would pass at any size. Logarithms tame it.
        high = self.among(MARTINGALE_FAMILIES) & ~low
        errors = np.where(high, np.minimum(errors, _MAX_EXCESS_SPREAD * self.tally.lognormal_errors), errors)
        # Antithetic pairs, declared or not, count only once in a second moment.
        errors = np.where(self.among(("correlation", "random_numbers")), np.sqrt(2) * errors, errors)
        limits = np.empty(len(errors))
        for families, share in _GROUPS.items():
            own = self.among(families)
            chance = self.spec.false_alarm * share / max(int(own.sum()), 1)
            limits[own] = student_quantile(max(self.count - 1, 1), 1 - chance)
        return np.abs(self.deviations) / (limits * errors + self._allowed)

    @property
    def has_verdict(self) -> bool:
        return self.count >= FEWEST_SCENARIOS

    @property
    def passed(self) -> bool:
        return self.has_verdict and not self.skipped and bool((self.severities <= 1).all())

    def describe(self, test: int) -> str:
        date = "" if np.isnan(self.times[test]) else f" at year {self.times[test]:g}"
        wild = 0 < _MAX_EXCESS_SPREAD * self.tally.lognormal_errors[test] < self.tally.classical_errors[test]
        cause = ", from a few extreme scenarios" if wild else ""
        tenor = f", tenor {self.terms[test]:g}" if self.families[test] == "swaption" else ""
        return (
            f"{self.families[test].replace('_', ' ')} test of {self.subjects[test]}{date}{tenor}: "
            f"{self.estimates[test]:.5g} against {self.targets[test]:.5g}{cause}"
        )

    def error_figures(self) -> dict[str, float]:
        values = {name: self.rmsre(families) for name, families in _RMSRE_FAMILIES.items()}
        if (swaptions := self.families == "swaption").any():
            errors = (self.deviations * self.bp_per_price)[swaptions]
            values["swaption_error_bp"] = float(np.sqrt(np.mean(errors**2)))
        return {name: value for name, value in values.items() if value is not None}

    def verdict_figures(self) -> dict[str, float]:
        values = self.passed, self.severities.max(), np.mean(~self.inside)
        return dict(zip(VERDICT_FIGURES, map(float, values), strict=True))


def error_figure_names(batches: Sequence[Batch]) -> list[str]:
    present = {batch.family for batch in batches}
    names = [name for name, families in _RMSRE_FAMILIES.items() if present & set(families)]
    return [*names, "swaption_error_bp"] if "swaption" in present else names
