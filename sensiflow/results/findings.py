"""What a model or an estimator hands back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar

from numpy.typing import NDArray

from sensiflow.core.notices import Notice
from sensiflow.results.charts import Bars, Chart
from sensiflow.results.numbers import NUMBER, Unit


class Bounded:
    """A row whose bounds are None if its value has no sampling error."""

    value: float
    low: float | None
    high: float | None

    @property
    def bounds(self) -> tuple[float, float]:
        """The interval, or the value twice if it has none."""
        return self.value if self.low is None else self.low, self.value if self.high is None else self.high


@dataclass(frozen=True)
class Metric(Bounded):
    """A row of metrics.csv."""

    name: str
    value: float
    low: float | None = None
    high: float | None = None

    @classmethod
    def of(cls, name: str, value: Any, low: Any, high: Any) -> "Metric":
        """From the three numbers of an `Estimate`, whose bounds are NaN where no error was measured."""
        return cls(name, *map(float, (value, low, high) if math.isfinite(low) else (value,)))


@dataclass(frozen=True)
class Index(Bounded):
    """A row of indices.csv. `input` is an input, a group, or a pair written `a:b`."""

    output: str
    estimator: str
    index: str
    input: str
    value: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class StressedFigure:
    """A row of stresses.csv. The bounds are of the change from the base case."""

    stress: str
    output: str
    value: float
    change: float
    low: float | None = None
    high: float | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        return self.change if self.low is None else self.low, self.change if self.high is None else self.high


def stressed_name(stress: str, figure: str) -> str:
    """What a stressed figure is called among the metrics."""
    return f"stresses.{stress}.{figure}"


@dataclass(frozen=True, eq=False)
class Replications:
    """A metric's error in each of R independent replications, which runs on the same random numbers share."""

    name: str
    errors: Sequence[float] | NDArray[Any]
    """Scaled so that their standard deviation is the metric's standard error; none for a metric that is exact."""
    step: float = 0.0
    """For a metric that moves in steps, their size."""
    allowance: float = 0.0
    """For the error of an approximation, which the replications all share and so do not show."""


@dataclass(frozen=True)
class Table:
    """Columns of equal length; None or NaN is an empty cell.

    In `Findings.tables` it is written as `<name>.csv`, and tables of one name are stacked. In a section it
    is shown, with `name` as its caption.
    """

    name: str
    columns: Mapping[str, Sequence[Any] | NDArray[Any]]
    totals: Sequence[str] = ()
    """The first cells of the rows that sum others up."""
    bars: Bars | None = None
    """Drawn beside the rows, a category for each. With a title, they can also stand alone on the first page."""
    amounts: Unit | Sequence[Unit] = NUMBER
    """For results.xlsx: the unit of the table's amounts, or that of each row's."""

    @classmethod
    def of_rows(
        cls,
        name: str,
        header: Sequence[str],
        rows: Sequence[Sequence[Any]],
        totals: Sequence[str] = (),
        bars: Bars | None = None,
    ) -> "Table":
        return cls(name, {title: [row[i] for row in rows] for i, title in enumerate(header)}, totals, bars)

    @classmethod
    def of_records(cls, name: str, kind: type, records: Sequence[Any]) -> "Table":
        """With a column for each field of the dataclass `kind`."""
        return cls(name, {each.name: [getattr(row, each.name) for row in records] for each in fields(kind)})

    def without_blank_columns(self) -> "Table":
        return replace(self, columns={title: cells for title, cells in self.columns.items() if any(cells)})

    def rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*self.columns.values(), strict=True))


@dataclass(frozen=True)
class Section:
    """A part of the report: plain-text paragraphs, then charts and short tables."""

    title: str
    paragraphs: Sequence[str] = ()
    exhibits: Sequence[Chart | Table] = ()
    leads: bool = False
    """Whether it draws out the conclusion, and so comes first and gives the first page its chart."""
    is_stresses: bool = False
    """Whether its first paragraph and table are those of the named stresses, which the first page shows."""

    @property
    def tables(self) -> list[Table]:
        return [each for each in self.exhibits if isinstance(each, Table)]


@dataclass(frozen=True, eq=False)
class Fact:
    """Something that an estimator found beside its indices. A subclass holds the numbers, and no sentence."""

    family: ClassVar[str]
    """The module of `report.indices.families` that words it."""
    estimator: str
    """The label of the estimator that found it."""

    @property
    def wants_more_points(self) -> bool:
        """Whether indices are withheld that a larger sample could give."""
        return False


class Diagnostic(Fact):
    """A fact that takes only a sentence or two to tell. `report/indices/messages/` has those for each `code`.

    An empty `estimator`, or no `output`, means that it concerns them all. `figures` are numbers, names or lists.
    """

    wants_more_points = False

    def __init__(
        self,
        code: str,
        estimator: str,
        output: str | None = None,
        /,
        wants_more_points: bool = False,
        **figures: Any,
    ) -> None:
        super().__init__(estimator)
        self.code, self.output, self.figures = code, output, figures
        self.wants_more_points = wants_more_points


@dataclass(frozen=True)
class Caveat:
    """A reason to distrust indices, which any conclusion drawn from them must repeat.

    Where it names an output that has no indices, the conclusion gives it as the reason why.
    """

    estimator: str | None
    """The label that it concerns; None for all."""
    output: str | None
    """The output that it concerns; None for all."""
    clause: str
    """Completes "..., but <clause>.", such as "the model gave two outputs for one point"."""


@dataclass(frozen=True)
class Claim:
    """A conclusion drawn from indices, which waits until all caveats are known."""

    estimator: str
    output: str | None
    """None if it concerns all outputs."""
    text: str
    """A sentence without its full stop."""
    limits: Sequence[str] = ()
    """Clauses like a caveat's, which follow from the indices themselves."""
    margin: str = ""
    """A sentence on the margin of error, said only where there is no caveat."""
    names_driver: bool = True
    """If not, a caveat explains the claim, and is no objection to it."""
    aside: "Claim | None" = None
    """A second sentence, which keeps the first from being misread."""


@dataclass(frozen=True)
class Answer:
    """What a reader is told first about one output."""

    output: str
    spread: str = ""
    """A sentence on how uncertain it is."""
    conclusion: str = ""
    """The one among the conclusions that says why."""
    ranking: Bars | None = None
    """Every input, by the one measure that the conclusion rests on."""


@dataclass
class Findings:
    metrics: list[Metric] = field(default_factory=list)
    indices: list[Index] = field(default_factory=list)
    stresses: list[StressedFigure] = field(default_factory=list)
    replications: list[Replications] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    conclusions: list[str] = field(default_factory=list)
    """One or two sentences for the top of the report and the terminal."""
    titles: list[str] = field(default_factory=list)
    """What the work is about, if it is no ordinary run. The first is the report's title."""
    limits: list[str] = field(default_factory=list)
    """What such work can never show, for the report's first page."""
    notes: list[str] = field(default_factory=list)
    """Choices that a reader should know of, such as the engine that was used."""
    warnings: list[Notice] = field(default_factory=list)
    """Reasons to distrust a figure, and adjustments that must be disclosed."""
    failures: list[Notice] = field(default_factory=list)
    """Tests of the model's own that failed. Like a failed check, each gives exit status 1."""

    undefined: list[Metric] = field(default_factory=list)
    """Metrics that were NaN or infinite. They are not written, and fail any check that reads them."""

    def diagnostics(self, code: str) -> list[Diagnostic]:
        return [fact for fact in self.facts if isinstance(fact, Diagnostic) and fact.code == code]

    def figures(self) -> list[Metric | Index]:
        return [*self.metrics, *self.indices]

    def extend(self, other: "Findings") -> None:
        for part in fields(self):
            getattr(self, part.name).extend(getattr(other, part.name))
