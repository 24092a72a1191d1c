"""The key `breach`, and its findings from any weighted runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy.special import gammaincinv

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError
from sensiflow.core.intervals import Estimate
from sensiflow.core.spec import Spec
from sensiflow.emulators.runs import Runs
from sensiflow.estimators.base import Experiment
from sensiflow.estimators.emulated.adaptive.design_points import Ways
from sensiflow.estimators.emulated.adaptive.event import Event
from sensiflow.estimators.emulated.adaptive.limit_state import LimitState
from sensiflow.estimators.emulated.adaptive.scores import NormalSpace
from sensiflow.estimators.emulated.integration import KINDS
from sensiflow.inputs.discrete import Choice
from sensiflow.inputs.law import InputLaw
from sensiflow.results.findings import Diagnostic, Fact, Findings, Index, Metric, Table

MAX_WAYS = 6
"""As many as a reader takes in."""
_FEWEST_RUNS = 5
"""With fewer on one side of the threshold, the runs do not show where it lies. Heuristic."""
_UNSURE = 3.0
"""An interval whose ends are so many times apart gives a warning: it says little more than the order of magnitude."""
_NEAR = 0.15
"""In standard deviations of the output. A real run that falls short by more does not confirm a design point."""
_ROUNDING = 1e-12
"""Relative. A gross loss less its recovery equals the retention only to the gross loss's last digit."""


class Breach(Spec):
    """The event that an output crosses a threshold."""

    output: str
    """One of the study's `outputs`."""
    below: float | None = None
    """It is a breach if the output is less than this."""
    above: float | None = None
    """It is a breach if the output is greater than this."""

    @model_validator(mode="after")
    def _one_side(self) -> Self:
        if (self.below is None) == (self.above is None):
            raise InputError("give either `below` or `above`. For both, list the method twice.")
        return self

    @property
    def side(self) -> str:
        return "above" if self.below is None else "below"

    @property
    def threshold(self) -> float:
        return float(getattr(self, self.side))

    def margins(self, y: Floats) -> Floats:
        """Negative in a breach. An output that rounding alone takes past the threshold is at it."""
        beyond = ~np.isclose(y, self.threshold, rtol=_ROUNDING, atol=0)
        return beyond * (y - self.threshold) * (-1 if self.below is None else 1)

    def event(self, runs: Runs, experiment: Experiment) -> Event:
        margins = replace(runs, y=self.margins(runs.y), weights=runs.relative_weights)
        return Event(LimitState.of(margins, experiment.stream("breach", "learning")), experiment)


class Way(NamedTuple):
    share: float
    values: Mapping[str, float | str]
    scores: Mapping[str, float]
    """Each input's normal score. An option's is how rare it is or, if more, what it does beside the base option."""
    actual: float | None
    """The output of a real run there."""


@dataclass(frozen=True, eq=False)
class Breached(Fact):
    family: ClassVar[str] = "breach"
    breach: Breach
    probability: Estimate[float]
    runs: int
    breaching: int
    indices: Sequence[Index] = ()
    ways: Sequence[Way] = ()


def _from_few(event: Event, seen: int, unseen: float) -> Estimate[float]:
    """The probability where few runs lie on one side, and an event of the probability `unseen` may escape them all.

    The upper bound is the greatest of that, the emulator's, and the Poisson bound of the weighted runs.
    """
    state, level = event.state, event.experiment.bootstrap.level
    rarer = float(np.mean(state.weights * ((state.actual < 0) == (state.rarer_side > 0))))
    most = rarer * gammaincinv(seen + 1, (1 + level) / 2) / max(seen, 1)
    found = np.minimum(
        [(event.rarity or rarer) * bool(seen), 0, max(unseen, most, _UNSURE * event.rarity)], 1
    )
    return Estimate(*(found if state.rarer_side > 0 else 1 - found[[0, 2, 1]]).tolist())


def _cells(law: InputLaw, point: Floats) -> dict[str, float | str]:
    return {
        name: each.labels[int(value)] if isinstance(each, Choice) else value
        for name, each, value in zip(law.names, law.marginals, point.tolist(), strict=True)
    }


def _ways(event: Event, z: Floats, actual: Floats) -> list[Way]:
    law, ways = event.experiment.law, Ways(event)
    values = NormalSpace(law).at(z)[0].values
    scores = law.normal_scores(values)
    for i in ways.options:  # the way may rest on an option that is as common as any
        margin, at_base = event.state.emulator, values.copy()
        at_base[i] = event.experiment.base[i]
        scores[i] = np.maximum(ways.located(z)[i], (margin(at_base) - margin(values)) / margin.scale)
    found = [
        Way(share, _cells(law, x), dict(zip(law.names, own, strict=True)), None if np.isnan(y) else y)
        for share, x, own, y in zip(ways.shares(z).tolist(), values.T, scores.T, actual.tolist(), strict=True)
    ]
    return sorted(found, key=lambda way: -way.share)


def _table(experiment: Experiment, breach: Breach, ways: Sequence[Way]) -> Table:
    rows = [
        (number, way.share, name, own, way.values[name], experiment.label, breach.output, way.actual)
        for number, way in enumerate(ways, 1)
        for name, own in _cells(experiment.law, experiment.base).items()
    ]
    header = ["point", "share", "input", "base", "value", "estimator", "output", "actual"]
    return Table.of_rows("breach_points", header, rows)


def breach_findings(
    breach: Breach, event: Event, unseen: float, checked: tuple[Floats, Floats] | None = None
) -> Findings:
    """`checked` are the scores (dimension, k) of design points that were run, and their outputs (k,)."""
    experiment, state, findings = event.experiment, event.state, Findings()
    about, runs, breaching = (
        (experiment.label, breach.output),
        len(state.actual),
        int(np.sum(state.actual < 0)),
    )
    seen = min(breaching, runs - breaching)
    learned = seen >= _FEWEST_RUNS and 0 < event.rarity < 1
    probability = event.probability() if learned else _from_few(event, seen, unseen)
    findings.metrics.append(Metric(".".join([*about, "breach"]), *probability))
    least, most = sorted(bound if state.rarer_side > 0 else 1 - bound for bound in [*probability][1:])
    if most > _UNSURE * least:
        code = "breach_too_rare" if seen else "threshold_not_crossed"
        figures = {"side": breach.side, "threshold": breach.threshold, "runs": runs, "bound": most}
        findings.facts.append(Diagnostic(code, *about, bool(seen), **figures, always=breaching == runs))
    ways: list[Way] = []
    if learned:
        rows = np.transpose([*event.indices()]).tolist()
        findings.indices = [
            Index(breach.output, experiment.label, f"breach_{kind}", name, *row)
            for (kind, name), row in zip(product(KINDS, experiment.groups), rows, strict=True)
        ]
        z = Ways(event).find(MAX_WAYS) if checked is None else checked[0]
        ways = (
            _ways(event, z, np.full(z.shape[1], np.nan) if checked is None else checked[1]) if z.size else []
        )
        findings.tables.append(_table(experiment, breach, ways))
    for number, way in enumerate(ways, 1):
        short = 0 if way.actual is None else breach.margins(np.array(way.actual))
        if short > _NEAR * state.emulator.scale + 3 * state.noise:
            findings.facts.append(Diagnostic("way_not_confirmed", *about, way=number, actual=way.actual))
    findings.facts.append(
        Breached(experiment.label, breach, probability, runs, breaching, findings.indices, ways)
    )
    return findings
