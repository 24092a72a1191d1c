"""A sample of inputs and outputs that already exists."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sensiflow.arrays import Floats


@dataclass(frozen=True, eq=False)
class Observations:
    names: Sequence[str]
    values: Floats
    """Inputs (d, n); a categorical one holds the position of its label."""
    categories: Mapping[str, Sequence[str]]
    """The labels of each categorical input."""
    outputs: Mapping[str, Floats]
    """Each output's values (n,)."""
