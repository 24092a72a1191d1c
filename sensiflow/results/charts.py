"""Charts as plain data. Models and estimators describe them; `report` draws them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.results.labels import Label
from sensiflow.results.numbers import NUMBER, PERCENT

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#555555", "#b8a600")

Numbers = Sequence[float] | Floats
Axis = str | Label
"""A label brings its unit, in which the numbers on that axis are written."""
Style = Literal["line", "dashed", "marked", "points", "steps"]


@dataclass(frozen=True)
class Trace:
    """Named values with optional bounds: whiskers on bars and points, a band around a line. NaN is no bound."""

    name: str
    values: Numbers
    low: Numbers | None = None
    high: Numbers | None = None
    _: KW_ONLY
    x: Numbers | None = None
    """Abscissae of this series alone, in place of the chart's."""
    style: Style = "line"

    def triple(self) -> Floats:
        """(3, n): the values, and their bounds or else the values again."""
        return np.array([self.values if x is None else x for x in (self.values, self.low, self.high)], float)


@dataclass(frozen=True)
class Bars:
    """Horizontal bars from zero, a row for each category and a bar for each series."""

    title: str
    categories: Sequence[str]
    series: Sequence[Trace]
    unit: Axis = ""
    percent: bool = False


@dataclass(frozen=True)
class Lines:
    """Traces against numbers or labels. With `percent`, the ordinates are fractions shown in percent."""

    title: str
    x: Numbers | Sequence[str]
    series: Sequence[Trace]
    x_label: Axis
    y_label: Axis
    log_x: bool = False
    log_y: bool = False
    percent: bool = False
    y_range: tuple[float, float] | None = None
    """What the ordinates must span, so that charts side by side share a scale."""
    small: bool = False
    """Whether three fit across the page, and not two."""


@dataclass(frozen=True)
class Heatmap:
    """`values` (rows, columns) on a colour scale centred on zero; NaN is left blank."""

    title: str
    rows: Sequence[str]
    columns: Sequence[str]
    values: Floats
    row_label: str
    column_label: str
    unit: Axis = ""


@dataclass(frozen=True)
class Boxes:
    """A box plot for each series, with its points."""

    title: str
    series: Sequence[Trace]
    unit: Axis = ""


@dataclass(frozen=True)
class Waterfall:
    """A figure's way from one total to another, by steps that add up to the change."""

    title: str
    start: float
    steps: Trace
    categories: Sequence[str]
    """Names the start, each step, and the end."""
    labels: Sequence[str]
    """The amounts of the same rows, as they are to be read."""
    unit: Axis = ""


@dataclass(frozen=True)
class Histogram:
    title: str
    edges: Floats
    probabilities: Floats
    unit: Axis
    band: tuple[float, float, str] | None = None
    """A range to pick out, and how often the figure lies in it."""
    base: float | None = None


def axis_label(axis: Axis, percent: bool = False) -> Label:
    return axis if isinstance(axis, Label) else Label(axis, PERCENT if percent else NUMBER)


Chart = Bars | Lines | Histogram | Heatmap | Boxes | Waterfall
