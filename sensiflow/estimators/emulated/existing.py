"""The answers of `auto` from runs that exist already, under a distribution that they need not follow."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError
from sensiflow.core.observations import Observations
from sensiflow.emulators.fitting import FULL, THOROUGH, Emulator, fit_emulator
from sensiflow.emulators.surroundings import MAX_EXCESS, NOTABLE_EXCESS, Surroundings
from sensiflow.estimators.base import Outputs
from sensiflow.estimators.emulated.adaptive.event import Event
from sensiflow.estimators.emulated.adaptive.limit_state import LimitState
from sensiflow.estimators.emulated.answers import AutoPlan
from sensiflow.estimators.emulated.elsewhere import moved_to, without_noise
from sensiflow.estimators.emulated.integration import Integrator
from sensiflow.estimators.emulated.question import Question
from sensiflow.estimators.variance.blind_spots import UnseenVariance
from sensiflow.inputs.law import Draw
from sensiflow.inputs.marginal import weighted_moments
from sensiflow.inputs.tabulated import TabulatedLaw
from sensiflow.results.findings import Diagnostic, Findings

_NOTABLE_SHARE = 0.02
"""Of an input's distribution, beyond the runs, that gives a warning. Of its own, a hundred runs leave that much."""
_MOST_BEYOND = 0.5
"""With more, the answers would be mostly guessed, and are refused."""
_MOST_UNKNOWN = 0.05
"""The same for the share at which a single point would be refused. It would set the usual range of the output."""
_POINTS_FOR_BREACH = 4096
"""As many as weight the runs for the other questions."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ExistingPlan(AutoPlan):
    sample: Observations
    """A choice is the position of its option."""
    averages_noise: bool
    """Whether the answers are about the runs' expected value, as in least-squares Monte Carlo."""
    follows_law: bool = False
    """Whether the weighted runs are known to be a sample of the experiment's law."""
    _fitted: dict[str, Surroundings] = field(default_factory=dict)

    repeats = ()  # type: ignore[assignment]

    @cached_property
    def _drawn(self) -> tuple[Draw, Floats]:
        values, weights = self.sample.values, self.sample.weights
        latent = TabulatedLaw.of((self.far or self.experiment).law).latent_of(values)
        return Draw(latent, values), np.ones(self.rows) if weights is None else weights

    def surroundings(self, name: str) -> Surroundings:
        if name not in self._fitted:
            runs, rng = self.runs(self.sample.outputs[name])[0], self.experiment.stream("learning")
            self._fitted[name] = Surroundings(
                without_noise(fit_emulator(runs, rng, THOROUGH))
                if self.averages_noise
                else fit_emulator(runs, rng, FULL)
            )
        return self._fitted[name]

    def learned(self, name: str, y: Floats, unseen: UnseenVariance) -> Emulator:
        return self.surroundings(name).emulator

    def question(self, emulator: Emulator, integrator: Integrator) -> Question:
        if not self.follows_law:
            emulator = moved_to(Surroundings(emulator), *integrator.probes, self.experiment.stream("doubt"))
        return Question(emulator, integrator)

    def blind_spots(self, name: str, y: Floats) -> UnseenVariance:
        """Under another law, those of as many runs of the emulator."""
        if self.follows_law:
            return super().blind_spots(name, y)
        integrator = Integrator(self.experiment)
        ((points, weights),) = integrator.draws(1, range(self.rows), "blind spots")
        y = self.surroundings(name).emulator(points.values)
        centre, scale = weighted_moments(y, weights)
        return UnseenVariance.of(
            self.experiment, name, integrator.far, points, weights, (y - centre) / (scale or 1.0)
        )

    def _beyond_runs(self, name: str) -> list[Diagnostic]:
        """A warning for each input that reaches beyond the runs, or an error if one reaches too far."""
        (values, weights), found = Integrator(self.experiment).probes, []
        excess = np.abs(self.surroundings(name).excess(values))
        shares = np.average([excess > NOTABLE_EXCESS, excess >= MAX_EXCESS], axis=2, weights=weights)
        # An input that has moved takes those that were correlated with it beyond the runs too, but less far.
        for i in np.argsort(-excess @ weights):
            (beyond, unknown), name, x = shares[:, i], self.sample.names[i], self.sample.values[i]
            if beyond > _MOST_BEYOND or unknown > _MOST_UNKNOWN:
                raise InputError(
                    f"{beyond:.0%} of this distribution lies beyond the runs, in which '{name}' goes from "
                    f"{x.min():.4g} to {x.max():.4g}, so the answers would be guesses. Check its unit and its "
                    "correlations, narrow it, or run the model under it.",
                    key=("inputs", name),
                )
            if beyond > _NOTABLE_SHARE:
                figures = {"inputs": [name], "share": beyond, "low": x.min(), "high": x.max()}
                found.append(Diagnostic("beyond_runs", self.experiment.label, **figures))
        return found

    def estimate(self, outputs: Outputs) -> Findings:
        beyond = [] if self.follows_law else self._beyond_runs(next(iter(outputs)))
        findings = super().estimate(outputs)
        far_points = findings.diagnostics("far_points")  # this plan laid out none of its points
        findings.facts = beyond + [each for each in findings.facts if each not in far_points]
        for name in outputs if self.averages_noise else ():
            runs = self.surroundings(name).emulator.runs
            if (share := 1 - weighted_moments(runs.y, runs.weights)[1] ** 2) > _NOTABLE_SHARE:
                findings.facts.append(Diagnostic("noise_averaged", self.experiment.label, name, share=share))
        return findings

    def breach_event(self, y: Floats) -> tuple[Event, tuple[Floats, Floats] | None]:
        """The runs are weighted for the points that the event's sums visit, many of which lie near the threshold."""
        if self.follows_law:
            return super().breach_event(y)
        assert self.breach
        if self.averages_noise:  # a fit that favours the runs near the threshold would favour their noise
            own = self.surroundings(self.breach.output).emulator
            zero, one = self.breach.margins(own.centre + own.scale * np.arange(2.0))
            margins = replace(own, centre=zero, scale=one - zero)
        else:
            margins = super().breach_event(y)[0].state.emulator
        event = Event(LimitState(margins, margins.runs.weights), self.experiment)
        z, weights = event.mixture.draw(_POINTS_FOR_BREACH, rng := self.experiment.stream("doubt"))
        moved = moved_to(Surroundings(margins), event.space.at(z)[0].values, weights, rng)
        return Event(LimitState(moved, moved.runs.weights), self.experiment), None

    def _without_emulator(self, name: str, emulator: Emulator) -> Findings:
        return super()._without_emulator(name, emulator) if self.follows_law else Findings()
