"""Square-root aggregation up the tree, and Euler allocation down it. Values are numbers or arrays (n,)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sensiflow.models.scr.standard import ROOT, TREE, child

Correlations = Mapping[str, Mapping[frozenset[str], Any]]
"""Each node's correlations by pair of parts."""


@dataclass(frozen=True)
class Aggregate:
    charges: dict[str, Any]
    """The capital charge of every node and leaf that is present, parents first."""
    slopes: dict[str, Any]
    """The derivative of the root's charge with respect to each of them."""

    def contribution(self, path: str) -> Any:
        """Euler's allocation: those of a node's parts add up to the node's own."""
        return self.charges[path] * self.slopes[path]


def aggregate(leaves: Mapping[str, Any], correlations: Correlations, path: str = ROOT) -> Aggregate:
    """sqrt(x'Cx) at each node, where dSCR/dx = Cx / sqrt(x'Cx). An absent part is 0."""
    if path in leaves:
        return Aggregate({path: leaves[path]}, {path: 1.0})
    parts = {
        part: aggregate(leaves, correlations, child(path, part))
        for part in TREE[path].parts
        if any(f"{leaf}.".startswith(f"{child(path, part)}.") for leaf in leaves)
    }
    x = {part: below.charges[child(path, part)] for part, below in parts.items()}
    weighted = {a: x[a] + sum(correlations[path][frozenset((a, b))] * x[b] for b in x if b != a) for a in x}
    square, size = sum(x[a] * weighted[a] for a in x), sum(x[a] * x[a] for a in x)
    with np.errstate(invalid="ignore"):  # beyond rounding, a negative square must surface as NaN
        total = np.sqrt(np.where(square > -1e-12 * size, np.maximum(square, 0), square))
    result = Aggregate({path: total}, {path: 1.0})
    for part, below in parts.items():
        slope = weighted[part] / np.where(total > 0, total, np.inf)
        result.charges.update(below.charges)
        result.slopes.update({name: slope * inner for name, inner in below.slopes.items()})
    return result
