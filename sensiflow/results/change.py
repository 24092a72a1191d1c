"""Why figures moved between two configs or runs, as numbers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sensiflow.results.findings import Bounded, Metric
from sensiflow.results.labels import Labels

MAX_ROUNDING = 1e-9
"""The share by which two figures may differ and still be the same."""


@dataclass(frozen=True)
class Total:
    output: str
    old: Metric
    new: Metric
    change: Metric


@dataclass(frozen=True)
class Share(Bounded):
    """What one item did to one output."""

    output: str
    item: str
    value: float
    """The Shapley value, or the step in the user's own order."""
    low: float | None
    high: float | None
    shapley: float | None
    least: float | None
    greatest: float | None
    """The ends of its steps over the orders. These three are None if only the user's order was run."""


@dataclass(frozen=True)
class Setting:
    """One key that differs. A value is None on a side that lacks the key, and a `Path` for a file."""

    item: str
    path: str
    old: Any
    new: Any


@dataclass(frozen=True)
class Rerun:
    """One of the totals, beside what `sensiflow run` gives or gave for that side."""

    side: str
    output: str
    value: float
    reported: float
    directory: Path | None = None
    """The run directory that reported it; None for a run made now."""
    overridden: Sequence[str] = ()
    later_keys: Sequence[str] = ()
    """Keys of the model that the sensiflow which wrote the directory did not have."""
    software: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)
    """Versions that differ: then, and now."""

    @property
    def agrees(self) -> bool:
        return math.isclose(self.value, self.reported, rel_tol=MAX_ROUNDING, abs_tol=1e-14)

    @property
    def has_cause(self) -> bool:
        return bool(self.overridden or self.later_keys or self.software)


@dataclass(frozen=True)
class Explanation:
    labels: tuple[str, str]
    """The sides' dates, or else their paths."""
    wording: Labels
    """What readers call the outputs, the items and their settings."""
    totals: Sequence[Total]
    shares: Sequence[Share]
    """By output, and in the user's order if there is one."""
    settings: Sequence[Setting]
    reruns: Sequence[Rerun]
    sampled_orders: int | None
    """None if every mixture was run."""
    has_own_order: bool
    unlisted: Sequence[str]
    """Items that the user's order leaves out."""
    new_defaults: Sequence[str]
    """Items that differ only because an earlier release had no such key."""
    repeats: int
    is_stochastic: bool
    has_inputs: bool
    one_sided: Mapping[str, Sequence[str]]
    """By side, its outputs that the other side's model does not give."""
    newer_runs: Mapping[str, int]
    """By side, how many runs began after the `latest` that was opened."""

    def shares_of(self, output: str) -> list[Share]:
        """In the user's order, or else the largest first."""
        rows = [row for row in self.shares if row.output == output]
        return rows if self.has_own_order else sorted(rows, key=lambda row: -abs(row.value))
