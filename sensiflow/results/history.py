"""One reporting date of a study, as `history` reads it from a run directory."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sensiflow.results.checks import Check
from sensiflow.results.findings import Index, Metric
from sensiflow.results.labels import Labels
from sensiflow.results.outcome import Results


@dataclass(frozen=True)
class DatedRun:
    date: str
    """As 2025-12-31, which sorts by time."""
    folder: str
    """From the folder that the user named."""
    started: datetime.datetime
    version: str
    results: Results
    edited: Sequence[str]
    sha256: str
    """Of its results.json."""
    outputs: Sequence[str]
    labels: Labels
    figures: Mapping[str, Metric | Index]
    """By the name that `compare` uses."""
    checks: Sequence[Check]
    ranks: Mapping[str, int]
    """The `Rank` of each estimator, by its label."""
    is_dependent: bool

    def limits(self, name: str) -> tuple[float | None, float | None]:
        """The tightest bounds that the run's checks put on a figure; None where there is none."""
        own = [c for c in self.checks if not (c.variant or c.statistic) and c.selects(Metric(name, 0))]
        lows = [x for c in own for x in (c.min, c.abs_max and -c.abs_max) if x is not None]
        highs = [x for c in own for x in (c.max, c.abs_max) if x is not None]
        return max(lows, default=None), min(highs, default=None)
