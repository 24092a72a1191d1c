"""The runs that an emulator learns from: a plain sample whose first points stay the same whatever its size."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from sensiflow.core.arrays import Bools, Floats, Ints
from sensiflow.core.observations import WEIGHT_COLUMN
from sensiflow.emulators.features import labelled_inputs
from sensiflow.emulators.runs import Runs
from sensiflow.estimators.base import Plan
from sensiflow.inputs.discrete import Choice
from sensiflow.inputs.law import Draw
from sensiflow.inputs.tails import ImportanceSampler, weighted_draw
from sensiflow.results.findings import Table


@dataclass(frozen=True, eq=False)
class LearningPlan(Plan):
    """One block of single points."""

    far: ImportanceSampler | None
    failed: tuple[int, ...] = field(default=(), kw_only=True)
    """The runs whose outputs mean nothing."""

    stream: ClassVar[str]
    """Keys the points. Stored designs depend on it."""
    repeats: ClassVar[tuple[int, ...]] = ()
    """The runs that repeat the point before them, which shows whether the model has noise of its own."""

    def without(self, failed: Bools) -> Plan:
        return replace(self, failed=tuple(np.flatnonzero(failed).tolist()))

    @cached_property
    def _worked(self) -> Bools:
        return ~np.isin(np.arange(self.rows), self.failed)

    @cached_property
    def _drawn(self) -> tuple[Draw, Floats]:
        """Every run's point, and its importance weight."""
        law, runs = self.experiment.law, np.arange(self.rows)
        point: Ints = runs - np.searchsorted(self.repeats, runs, side="right")
        uniforms = self.experiment.unit_points((self.far or law).dimension, int(point[-1]) + 1, self.stream)
        points, weights = weighted_draw(law, self.far, uniforms)
        return points[point], weights[point]

    def points(self, block: int, rows: range) -> Floats:
        return self._drawn[0].values[:, rows.start : rows.stop]

    @property
    def law_columns(self) -> slice:
        return slice(None)

    def law_weights(self) -> Floats:
        return self._drawn[1]

    @property
    def _run_weights(self) -> Floats:
        """A repeat has none."""
        return self._drawn[1] * ~np.isin(np.arange(self.rows), self.repeats)

    def runs(self, y: Floats) -> tuple[Runs, Draw]:
        """For an output (rows,): the runs that worked, and their points."""
        law, points, kept = self.experiment.law, self._drawn[0], np.flatnonzero(self._worked)
        return Runs(points.values, y, self._run_weights, labelled_inputs(law))[kept], points[kept]

    def runs_table(self, outputs: dict[str, Floats]) -> Table:
        law, points = self.experiment.law, self._drawn[0]
        inputs = {
            name: [marginal.labels[int(option)] for option in row] if isinstance(marginal, Choice) else row
            for name, marginal, row in zip(law.names, law.marginals, points.values, strict=True)
        }
        results = {name: np.where(self._worked, y, np.nan) for name, y in outputs.items()}
        return Table("evaluations", inputs | results | {WEIGHT_COLUMN: self._run_weights})
