"""The adaptive scheme of `auto`: plain and widened points, a few batches, and a check of the design points.

Each run is weighted as if all came from the mixture of the rounds' densities (adaptive multiple importance sampling:
Cornuet and others, 2012). So together they stay a weighted sample of the inputs' law.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from sensiflow.core.arrays import Bools, Floats, is_constant
from sensiflow.emulators.ensemble import fit_small_ensemble
from sensiflow.emulators.fitting import Effort, Emulator, fit_emulator
from sensiflow.estimators.base import Outputs
from sensiflow.estimators.emulated.adaptive import batches
from sensiflow.estimators.emulated.adaptive.batches import Acquisition, Batch
from sensiflow.estimators.emulated.adaptive.breach import MAX_WAYS
from sensiflow.estimators.emulated.adaptive.design_points import Ways
from sensiflow.estimators.emulated.adaptive.event import Event
from sensiflow.estimators.emulated.adaptive.scores import WIDTH, Mixture, NormalSpace, cross_entropy
from sensiflow.estimators.emulated.answers import AutoPlan
from sensiflow.estimators.emulated.integration import Integrator
from sensiflow.estimators.emulated.question import Question
from sensiflow.estimators.variance.blind_spots import RULE_OF_THREE
from sensiflow.inputs.law import Draw

_PLAIN = 0.3
"""The share of plain runs, which keeps every weight under about 3. Stored designs depend on it, as on the next five."""
_PLAIN_FOR_BREACH = 0.2
"""With a breach, they serve mainly the shares of variance."""
_WIDENED = 0.2
"""The share of widened runs. Heuristic: with 300 in all, about five meet the jump of `rare_jump`."""
_REACH = 6.0
"""No run goes beyond this score, a probability of 1e-9, as in the single scheme's long tails."""
_RUNS_PER_REPEAT = 110
"""As in the single scheme, which has up to four."""
_RUNS_PER_CHECK = 25
"""So that checking the design points takes at most 4% of a small budget."""
_SEARCH = Effort({"networks": fit_small_ensemble}, folds=4)
"""Networks from different starts disagree all around a jump. Heuristic: other learners lost `rare_jump` in 3 of 8."""
_SETTLED = 0.02
"""If they miss less of the variance, even at the widened runs, one batch will do, half of it plain. Heuristic."""
_PLAIN_UNDER_NOISE = 9
"""Plain runs for each aimed one, where that much is noise. Heuristic: with 1, `noise` had a third more error."""
_EXACT = 1e-4
"""As `_SETTLED`, for a threshold, whose place is then known to a hundredth of a standard deviation."""
_UNUSUAL = 0.25
"""A run of less weight lies where a plain sample seldom goes. Heuristic: the single scheme may never have met it."""
_CANDIDATES = 2**14
"""For a batch, or eight for each of its runs if that is more."""
_MAX_OUTPUTS = 3
"""That steer the batches, evenly spread over those that vary. Bounds the time."""


@dataclass(frozen=True, eq=False)
class AdaptivePlan(AutoPlan):
    batches: int
    widened: bool
    """If not, no run goes beyond the range of a plain sample of the budget."""
    rounds: tuple[Batch, ...] = ()
    pending: tuple[int, ...] = ()
    """The sizes of the batches to come. With a breach, the last is for the design points."""
    checked: Event | None = None
    """If the last round holds the design points, what they were found from."""

    @property
    def most_evaluations(self) -> int:
        return self.rows + sum(self.pending)

    def resolved(self) -> dict[str, object]:
        return super().resolved() | {"scheme": "adaptive", "batches": self.batches}

    @cached_property
    def _space(self) -> NormalSpace:
        return NormalSpace(self.experiment.law, self.far)

    def _with(self, *rounds: Batch, pending: tuple[int, ...], checked: Event | None = None) -> Self:
        rows = self.rows + sum(each.scores.shape[1] for each in rounds)
        return replace(self, rows=rows, rounds=(*self.rounds, *rounds), pending=pending, checked=checked)

    def _by_run(self, *kinds: str) -> Bools:
        return np.array([each.kind in kinds for each in self.rounds for _ in each.scores.T], bool)

    def extended(self, size: int) -> Self:
        """With the next plain and widened points, and the batches to come that bring it to `size` runs."""
        count, dimension = size - self.rows, self._space.dimension
        first = round(((_PLAIN_FOR_BREACH if self.breach else _PLAIN) + _WIDENED) * count)
        widened = round(_WIDENED * count) * self.widened
        repeats = 0 if self.rounds else int(np.clip(count // _RUNS_PER_REPEAT, 1, len(AutoPlan.repeats)))
        checks = [min(count // _RUNS_PER_CHECK, MAX_WAYS)] if self.breach else []
        ends = np.linspace(0, count - first - repeats - sum(checks), self.batches + 1).astype(int)

        def scores(kind: str, stream: str, count: int) -> Floats:
            start = int(self._by_run(kind).sum())
            return ndtri(self.experiment.unit_points(dimension, start + count, stream)[:, start:])

        z = scores("plain", self.stream, first - widened)
        rounds = [Batch("plain", z, lambda z, *_: np.ones(z.shape[1])), Batch("repeated", z[:, :repeats])]
        if widened:
            z = np.clip(WIDTH * scores("widened", "widened", widened), -_REACH, _REACH)
            rounds.append(Batch("widened", z, lambda z, *_: Mixture.centred(dimension, WIDTH).ratio(z)))
        return self._with(*rounds, pending=(*np.diff(np.unique(ends)).tolist(), *checks))

    @cached_property
    def _laid_out(self) -> tuple[Draw, Floats]:
        """The points and their weights in the `NormalSpace`; round by round, so that none changes another's digits."""
        of_law = NormalSpace(self.experiment.law)
        parts = [(of_law if each.kind == "checked" else self._space).at(each.scores) for each in self.rounds]
        latent, values, weights = map(
            np.hstack, zip(*((x.latent, x.values, w) for x, w in parts), strict=True)
        )
        return Draw(latent, values), weights

    @cached_property
    def _drawn(self) -> tuple[Draw, Floats]:
        """A run's weight is N / sum(n_k q_k), for rounds of n_k runs whose density is q_k times the standard normal."""
        (points, weights), z = self._laid_out, np.hstack([each.scores for each in self.rounds])
        sampled = [(each.scores.shape[1], each.density) for each in self.rounds if each.density]
        density = sum(count * own(z, points.values, weights) for count, own in sampled)
        return points, weights * sum(count for count, _ in sampled) / density

    @property
    def _run_weights(self) -> Floats:
        return self._drawn[1] * ~self._by_run("repeated", "checked")

    def question(self, emulator: Emulator, integrator: Integrator) -> Question:
        return Question(emulator, integrator, aimed=True)

    def law_weights(self) -> Floats:
        return self._run_weights

    def slices(self, start: int = 0) -> Iterator[range]:
        changes = 1 + np.flatnonzero(np.diff(self._by_run("plain", "repeated")))
        return (range(*ends) for ends in pairwise([start, *changes[changes > start].tolist(), self.rows]))

    @cached_property
    def probes(self) -> dict[int, bool]:
        """A model must stand the ranges that its user stated, but an open tail has no stated end."""
        bounded = all(each.is_bounded() for each in self.experiment.law.marginals)
        rows = np.flatnonzero(~self._by_run("plain", "repeated")).tolist()
        return {row: not bounded and self._drawn[1][row] < _UNUSUAL for row in rows}

    @property
    def unseen(self) -> float:
        """For an extreme that lies beyond a plane in the normal scores."""
        plain, widened = (self._by_run(kind)[self._worked].sum() for kind in ("plain", "widened"))
        edge = brentq(lambda z: plain * ndtr(z) + widened * ndtr(z / WIDTH) - RULE_OF_THREE, -_REACH, _REACH)
        return float(ndtr(edge))

    @cached_property
    def _plain_range(self) -> tuple[Floats, Floats]:
        """Each input's least and greatest value (d, 1) in a plain sample of the budget."""
        law = self.experiment.law
        plain = law.draw(self.experiment.unit_points(law.dimension, self.budget, self.stream)).values
        return plain.min(axis=1, keepdims=True), plain.max(axis=1, keepdims=True)

    def _within_reach(self, z: Floats, values: Floats) -> Bools:
        if self.widened:
            return np.abs(z).max(axis=0) < _REACH
        return np.all(np.clip(values, *self._plain_range) == values, axis=0)

    def next_batch(self, outputs: Outputs, stored: Floats | None = None) -> Self | None:
        varying = {name: y.ravel() for name, y in outputs.items() if not is_constant(y.ravel()[self._worked])}
        if not (self.breach and self.breach.output in varying):
            steering = list(varying.values())[:: -(-len(varying) // _MAX_OUTPUTS) or 1]
            return self._for_distribution(list(map(self._searched, steering)), stored)
        event = self.breach.event(self.runs(varying[self.breach.output])[0], self.experiment)
        if len(self.pending) == 1:
            return self._with_design_points(event, stored)
        rng = self.experiment.stream("batch", self.rows)
        mixture = cross_entropy(self._space.tabulated, event.state.optimistic, rng)
        size = sum(self.pending[:-1]) if event.state.emulator.error < _EXACT else self.pending[0]
        return self._with_batch(mixture, [batches.of_threshold(event.state)], size, stored)

    @property
    def last_batch(self) -> Floats:
        return self.rounds[-1].scores

    def _searched(self, y: Floats) -> Emulator:
        """Widened runs count in full here, since they may be the only ones to have met a rare effect."""
        weights = (self._laid_out[1] * (self._run_weights > 0))[self._worked]
        rng = self.experiment.stream("search", self.rows)
        return fit_emulator(replace(self.runs(y)[0], weights=weights), rng, _SEARCH)

    def _for_distribution(self, emulators: Sequence[Emulator], stored: Floats | None) -> Self:
        mixture = Mixture.centred(self._space.dimension, 1, WIDTH)
        z, weights = mixture.draw(_CANDIDATES, self.experiment.stream("quantiles"))
        points, far_weights = self._space.tabulated.at(z)
        sample = points.values, weights * far_weights
        scatters = list(map(batches.scatter, emulators))
        # Noise can be told from an error in one place only where that is as large again.
        errors = [each.error - 2 * scatter for each, scatter in zip(emulators, scatters, strict=True)]
        settled = not self.breach and max(errors, default=1) < _SETTLED
        plain = settled * (_PLAIN_UNDER_NOISE if min(scatters, default=0) > _SETTLED else 1)
        acquisitions = [batches.of_distribution(each, self.levels, *sample) for each in emulators]
        size = sum(self.pending) if settled else self.pending[0]
        return self._with_batch(mixture, acquisitions, size, stored, plain)

    def _with_batch(
        self,
        mixture: Mixture,
        acquisitions: Sequence[Acquisition],
        size: int,
        stored: Floats | None,
        plain: int = 0,
    ) -> Self:
        """With so many `plain` runs for each aimed one, from candidates of the `mixture`.

        While no output varies, the batch is one more widened sample.
        """
        rng, failed = self.experiment.stream("candidates", self.rows), ~self._worked
        z, weights = mixture.draw(max(_CANDIDATES, 8 * size), rng)
        points, far_weights = self._space.tabulated.at(z)
        known = np.hstack([each.scores for each in self.rounds])

        def measures(z: Floats, values: Floats, far_weights: Floats) -> Floats:
            found = np.vstack([each(values) * far_weights for each in acquisitions] or [mixture.ratio(z)])
            found = np.vstack([found, *[np.ones_like(found)] * plain])
            # Not quite 0, so that there are always enough candidates.
            return found * np.where(self._within_reach(z, values) & ~batches.near(z, known, failed), 1, 1e-30)

        at_candidates = measures(z, points.values, far_weights) * weights
        shares = 1 / at_candidates.mean(axis=1) / len(at_candidates)
        if stored is None:
            stored = z[:, batches.spread_sample(z, shares @ at_candidates, size, rng)]
        pending = self.pending[1 + int(np.searchsorted(np.cumsum(self.pending), stored.shape[1])) :]
        return self._with(Batch("adaptive", stored, lambda *at: shares @ measures(*at)), pending=pending)

    def _with_design_points(self, event: Event, stored: Floats | None) -> Self:
        """They are in the law's own scores, and are run all or none, since their shares rest on each other."""
        if stored is None:
            z = Ways(event).find(self.pending[0])
            count = z.shape[1] if z.size and self._within_reach(z, event.space.at(z)[0].values).all() else 0
            stored = np.pad(z, ((0, self._space.dimension - len(z)), (0, 0)))[:, :count]
        return self._with(Batch("checked", stored), pending=(), checked=event)

    def breach_event(self, y: Floats) -> tuple[Event, tuple[Floats, Floats] | None]:
        if not self.checked:
            return super().breach_event(y)
        z = self.rounds[-1].scores[: self.experiment.law.dimension]
        return self.checked, (z, np.where(self._worked, y, np.nan)[-z.shape[1] :]) if z.size else None
