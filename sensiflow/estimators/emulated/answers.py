"""What `auto` reads off an emulator beside the shares: the distribution and the inputs' effects."""

from dataclasses import dataclass, field

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.observations import FEWEST_ROWS, Observations, effective_sample_size
from sensiflow.emulators.fitting import FULL, Effort, Emulator
from sensiflow.estimators.base import GivenData, Outputs
from sensiflow.estimators.emulated import facts
from sensiflow.estimators.emulated.adaptive.breach import Breach, breach_findings
from sensiflow.estimators.emulated.adaptive.event import Event
from sensiflow.estimators.emulated.analysis import EmulatingPlan
from sensiflow.estimators.emulated.distribution import distribution_of
from sensiflow.estimators.emulated.effects import interactions, main_effects
from sensiflow.estimators.emulated.question import Question
from sensiflow.estimators.spread import quantile_name
from sensiflow.estimators.variance.blind_spots import RULE_OF_THREE, UnseenVariance
from sensiflow.estimators.variance.rbd_fast import RbdFast
from sensiflow.results.findings import Diagnostic, Findings, Metric, Table

_ROUGH = 0.15
"""An error that gives a warning. Heuristic: the intervals are then some ten percentage points wide."""
_NOISY = 0.01
"""The model's own noise is mentioned from this share of the variance, which shows in a rounded percentage."""
_WORK_PER_RUN = 3e6
"""Nominal nanoseconds for the sums behind the shares: a model worth emulating takes longer for each run."""
_MAX_WORK = 1.2e10
"""Twelve nominal seconds for an output."""
_SIDE_WORK = 0.03
"""The share of that work for each further answer. Those need one sum each, where the shares need one for each set."""


@dataclass(frozen=True, eq=False)
class AutoPlan(EmulatingPlan):
    budget: int
    levels: list[float]
    breach: Breach | None = field(default=None, kw_only=True)

    stream = "runs"
    repeats = (110, 220, 330, 440)
    measures_noise = True
    size_key = "budget"
    unusable = 0.4
    """Heuristic: the intervals are then too wide to rank the inputs."""

    @property
    def work(self) -> float:
        return min(_WORK_PER_RUN * self.rows, _MAX_WORK)

    def effort(self, unseen: UnseenVariance) -> Effort:
        return FULL

    def resolved(self) -> dict[str, object]:
        return {"budget": self.budget, "scheme": "single"}

    def estimate(self, outputs: Outputs) -> Findings:
        findings = super().estimate(outputs)
        findings.tables.insert(0, self.runs_table({name: y.ravel() for name, y in outputs.items()}))
        findings.extend(self.beside_variance(outputs))
        return findings

    def beside_variance(self, outputs: Outputs) -> Findings:
        if not (self.breach and self.breach.output in outputs):
            return Findings()
        event, checked = self.breach_event(outputs[self.breach.output].ravel())
        return breach_findings(self.breach, event, self.unseen, checked)

    @property
    def unseen(self) -> float:
        """The probability of an extreme that the runs miss once in 20 times: the rule of three."""
        return min(RULE_OF_THREE / effective_sample_size(self._run_weights[self._worked]), 1)

    def breach_event(self, y: Floats) -> tuple[Event, tuple[Floats, Floats] | None]:
        """With the scores and the outputs of any design points that were run."""
        assert self.breach
        return self.breach.event(self.runs(y)[0], self.experiment), None

    def further_answers(
        self, fit: facts.EmulatorFit, question: Question, unseen: UnseenVariance, found: Findings
    ) -> None:
        about = fit.estimator, fit.output
        if not fit.learned:
            found.extend(self._without_emulator(fit.output, question.emulator))
            found.facts.append(
                Diagnostic("not_learned", *about, True, runs=fit.runs, error=min(fit.error, 1))
            )
            return
        if fit.error > _ROUGH:
            found.facts.append(Diagnostic("rough_emulator", *about, error=fit.error))
        if fit.noise > _NOISY:
            found.facts.append(Diagnostic("model_noise", *about, share=fit.noise))
        spread = distribution_of(question, unseen, self.levels, _SIDE_WORK * self.work)
        emulator, levels = question.emulator, np.array(self.levels)
        scores = (spread.figures.value[2:, None] - emulator.centre) / emulator.scale
        at_limit = np.isclose(scores, emulator.limits).any(axis=1)
        if len(doubtful := levels[at_limit & (np.minimum(levels, 1 - levels) < self.unseen / 2)]):
            found.facts.append(
                Diagnostic("cap_or_plateau", *about, quantiles=list(map(quantile_name, doubtful)))
            )
        names = ["mean", "sd", *map(quantile_name, self.levels)]
        found.metrics += [
            Metric(".".join([*about, name]), *spread.figures.row(k)) for k, name in enumerate(names)
        ]
        found.facts.append(
            facts.OutputDistribution(*about, fit.position, self.levels, spread.figures, *spread[1:])
        )
        totals = np.array([row.value for row in found.indices if row.index == "total"])
        curves = main_effects(question, float(spread.figures.value[0]), _SIDE_WORK * self.work)
        pairs = interactions(question, totals, _SIDE_WORK * self.work)
        found.facts.append(
            facts.Effects(*about, fit.position, curves, pairs, not self.experiment.law.independent)
        )
        header, lead = ["output", "estimator", "input"], about[::-1]
        on_curves = [(*lead, c.input, x, *c.mean.row(k)) for c in curves for k, x in enumerate(c.x)]
        of_pairs = [(*lead, ":".join(pair), each.value, each.low, each.high) for pair, each in pairs.items()]
        found.tables += [
            Table.of_rows("main_effects", [*header, "at", "value", "low", "high"], on_curves),
            Table.of_rows("interactions", [*header, "value", "low", "high"], of_pairs),
        ]

    def _without_emulator(self, name: str, emulator: Emulator) -> Findings:
        """The first-order indices of single inputs, which a plain sample gives with no emulator."""
        experiment, names, runs = self.experiment, self.experiment.law.names, emulator.runs
        plain = runs[experiment.stream("thinning").random(len(runs.y)) * runs.weights.max() < runs.weights]
        if len(plain.y) < FEWEST_ROWS or np.ptp(plain.y) == 0:
            return Findings()
        labels = {names[i]: [""] * count for i, count in runs.labelled.items()}
        seen = Observations(names, plain.values, labels, {name: emulator.centre + emulator.scale * plain.y})
        single = {group: members for group, members in experiment.groups.items() if len(members) == 1}
        data = GivenData(experiment.label, seen, single, experiment.seed, experiment.bootstrap)
        return RbdFast(method="rbd-fast").plan_given(data)()
