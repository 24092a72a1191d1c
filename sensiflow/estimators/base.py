"""The two halves of an estimator: it lays out points, and it turns outputs into estimates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from itertools import combinations, product
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from sensiflow.core.arrays import Bools, Floats
from sensiflow.core.errors import InputError
from sensiflow.core.intervals import Bootstrap, Estimate, Statistic, from_units
from sensiflow.core.observations import FEWEST_ROWS, Observations
from sensiflow.core.spec import IdleKeys, Spec
from sensiflow.inputs.law import InputLaw
from sensiflow.inputs.tails import ImportanceSampler
from sensiflow.results.findings import Diagnostic, Findings
from sensiflow.sampling.cube import Generator, unit_points
from sensiflow.sampling.streams import stream

Outputs = Mapping[str, Floats]
"""Each output's values (blocks, rows, width). They are finite and not constant."""

_NUMBERS_IN_A_SLICE = 2**20
"""8 MB of points. Random streams are keyed by a slice's first row, so released designs depend on it."""
_FEWEST_RANDOMISATIONS = 4
"""Student's 95% quantile is 3.2 with four, and 4.3 with three."""
_RANDOMISATIONS = (16, 10, 12, 15, 14, 13, 11, 20, 18, 17, 19, 9, 8)
"""The first that divides the sample is the default. With 16, Student's 95% quantile is within 9% of the normal one."""


def rare_effects(label: str, points: int) -> Diagnostic:
    """An effect of 3 in `points` escapes that many independent points once in 20 times: the rule of three."""
    return Diagnostic("rare_effects", label, one_in=int(float(f"{points / 3:.2g}")))


def index_labels(groups: Collection[str], kinds: Iterable[str]) -> list[tuple[str, str]]:
    """(index, input), kind by kind. The input of a `second` index is each pair of groups, written a:b."""
    return [
        (kind, name)
        for kind in kinds
        for name in (map(":".join, combinations(groups, 2)) if kind == "second" else groups)
    ]


class Refusal(Exception):
    """An estimator can answer for none of the outputs. Its argument, a `Diagnostic`, becomes the user's error."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that an estimator knows of the study."""

    label: str
    """The `estimator` column of its indices."""
    law: InputLaw
    groups: Mapping[str, list[int]]
    """What gets an index: the named groups and, each alone, the inputs outside them."""
    base: Floats
    """The base case (d,), at which the model's own figures are reported."""
    seed: int
    generator: Generator
    bootstrap: Bootstrap
    stochastic: bool = False
    """Whether the model has simulation noise of its own."""

    @cached_property
    def membership(self) -> Bools:
        """(groups, d): which inputs each group holds."""
        table = np.zeros((len(self.groups), len(self.law.names)), dtype=bool)
        for row, members in enumerate(self.groups.values()):
            table[row, members] = True
        return table

    def stream(self, *keys: str | int) -> np.random.Generator:
        return stream(self.seed, "estimator", self.label, *keys)

    def unit_points(self, dimension: int, count: int, *keys: str | int) -> Floats:
        """One randomisation (dimension, count) of the study's generator."""
        return unit_points(self.generator, dimension, count, self.stream(*keys))

    def interval(
        self, units: Floats, statistic: Statistic = np.asarray, key: str = "bootstrap"
    ) -> Estimate[Floats]:
        """A statistic of the mean of independent units (R, m), by default that mean itself, with its bounds."""
        return from_units(units, statistic, self.bootstrap, self.stream(key))


@dataclass(frozen=True, eq=False)
class Plan(ABC):
    """A design of `blocks` (such as randomisations) by `rows` (base points) by `width` points.

    A plan must have `points` and `estimate`. Each other hook has a default, and serves one feature of the study.
    """

    experiment: Experiment
    blocks: int
    rows: int
    width: int

    measures_noise: ClassVar[bool] = False
    """Whether it repeats points, to tell a model's own noise from the inputs' effects. If not, the study spends a few
    runs beyond the plan to look for noise."""
    needs_variance: ClassVar[bool] = True
    """Whether a study stops if no output moves. Around the base case alone, that is a finding and no mistake."""

    @property
    def evaluations(self) -> int:
        return self.blocks * self.rows * self.width

    @property
    def most_evaluations(self) -> int:
        """With the batches that are still to come."""
        return self.evaluations

    def slices(self, start: int = 0) -> Iterator[range]:
        """The rows from `start` on, in pieces small enough to lay out at once."""
        step = max(1, _NUMBERS_IN_A_SLICE // (self.width * len(self.experiment.law.names)))
        return (range(first, min(first + step, self.rows)) for first in range(start, self.rows, step))

    def parts(self) -> Iterator[tuple[int, range]]:
        """Each block with each of its `slices`."""
        return product(range(self.blocks), self.slices())

    def all_points(self) -> Floats:
        """(d, evaluations), for a design that fits in memory."""
        return np.hstack([self.points(*part) for part in self.parts()])

    @abstractmethod
    def points(self, block: int, rows: range) -> Floats:
        """Input values (d, len(rows) * width), row by row. A `choice` is the position of its option."""

    @abstractmethod
    def estimate(self, outputs: Outputs) -> Findings:
        """Indices, and any metrics, tables and diagnostics. It may be called again, on more rows or other outputs."""

    def beside_variance(self, outputs: Outputs) -> Findings:
        """What it can say even of constant outputs, which `estimate` never gets."""
        return Findings()

    def next_batch(self, outputs: Outputs, stored: Floats | None = None) -> "Plan | None":
        """While it has fewer than `most_evaluations`: itself with further rows, laid out from the outputs so far.

        Those may be constant.
        """
        return None

    @property
    def last_batch(self) -> Floats:
        """What `next_batch` takes as `stored`, to lay out again the batch that it added last."""
        raise NotImplementedError

    @property
    def probes(self) -> Mapping[int, bool]:
        """The rows that it placed on purpose, each with whether a failure there is excused."""
        return {}

    def resolved(self) -> dict[str, object]:
        """The estimator's keys whose defaults depend on the study, for the run's config.yaml."""
        return {}

    @property
    def law_columns(self) -> slice | None:
        """For the output's distribution in the report: the points of a row that follow the inputs' own, if any do."""
        return None

    def law_weights(self) -> Floats | None:
        """The weights (rows,) that those points need for it, as under importance sampling or on a grid."""
        return None

    @property
    def essential_rows(self) -> int:
        """How many of the first rows are no sample, so that nothing can stand in for a failed run among them."""
        return 0

    def without(self, failed: Bools) -> "Plan | None":
        """A plan that ignores the outputs of these runs (blocks, rows, width). If None, the study fills them in."""
        return None


@lru_cache(maxsize=2)
def _uniforms(experiment: Experiment, dimension: int, rows: int, purpose: str, block: int) -> Floats:
    return experiment.unit_points(dimension, rows, purpose, block)


class SampledPlan(Plan):
    """The plan of a `SamplingEstimator`: each block is an independent randomisation."""

    @property
    def samples(self) -> int:
        return self.blocks * self.rows

    def resolved(self) -> dict[str, object]:
        return {"samples": self.samples, "randomisations": self.blocks}

    def uniforms(self, purpose: str, block: int, rows: range, dimension: int | None = None) -> Floats:
        """(dimension, len(rows)), by default as many coordinates as `experiment.law.draw` makes points from."""
        dimension = dimension or self.experiment.law.dimension
        return _uniforms(self.experiment, dimension, self.rows, purpose, block)[:, rows.start : rows.stop]


@dataclass(frozen=True, eq=False)
class GivenData:
    """What an estimator knows of a study whose sample already exists."""

    label: str
    observations: Observations
    groups: Mapping[str, list[int]]
    seed: int
    bootstrap: Bootstrap

    def stream(self, *keys: str | int) -> np.random.Generator:
        return stream(self.seed, "estimator", self.label, *keys)


class Rank(IntEnum):
    """An estimator's place in the report, which shows each share of variance from the best one that gives it."""

    BEST = 0
    FILLS_GAPS = 1
    LAST_RESORT = 2
    """Only where no other gives any share."""
    APART = 3
    """Its indices have a section of their own, in `report/indices/families/`."""


class Estimator(Spec):
    method: str
    """Which estimator to use."""
    name: str | None = Field(default=None, min_length=1)
    """Its label in the results; the method by default, numbered if it is used twice."""

    indices: ClassVar[tuple[str, ...]]
    """The kinds of index that it may give each input. The first ranks the inputs."""
    rank: ClassVar[Rank] = Rank.BEST
    resampled: ClassVar[int] = 0
    """How many of each input's indices the bootstrap holds in memory at once."""
    takes_weights: ClassVar[bool] = False
    """Whether it reads the weights of existing rows. If not, it is given a plain sample of them."""
    fewest_plain_rows: ClassVar[int] = FEWEST_ROWS
    """In that sample."""

    @abstractmethod
    def plan(self, experiment: Experiment) -> Plan:
        """Size the design at little cost; raise `InputError` if the method does not suit the study."""

    def require_outputs(self, outputs: Sequence[str]) -> None:
        """Raise `InputError` if it names an output that the study lacks."""

    def resampled_count(self, groups: int, second_order: bool = False) -> int:
        """At least how many indices of one output are resampled together."""
        pairs = second_order or getattr(self, "second_order", False)
        return self.resampled * groups + pairs * groups * (groups - 1) // 2

    def peak_numbers(self, plan: Plan, outputs: int) -> int:
        """Its cost in memory. Factors are fitted to measured peaks from below, so that what fits is not refused."""
        return plan.evaluations * (outputs + 2)

    def plan_given(self, data: GivenData) -> Callable[[], Findings]:
        """For a sample that already exists: check at little cost, and return the analysis to be run."""
        raise InputError(
            f"{self.method} chooses its own points, so it cannot use an existing sample. Use auto, sobol, shapley, "
            "rbd-fast, borgonovo, pawn, hsic or stress.",
            key=("method",),
        )


class VarianceEstimator(Estimator):
    """An estimator whose figures rest on the output's variance, much of which can lie far in a heavy tail."""

    tails: Literal["weighted", "plain"] = "weighted"
    """`weighted` puts some points far into the tails of heavy-tailed inputs; `plain` draws all from the law."""

    def importance_sampler(self, experiment: Experiment) -> ImportanceSampler | None:
        return ImportanceSampler.of(experiment.law) if self.tails == "weighted" else None


class GrowingEstimator(Estimator):
    """An estimator that can add points until its intervals are narrow enough."""

    tolerance: float | None = Field(default=None, gt=0)
    """Double the sample until no index's interval is wider than this."""

    budget_key: ClassVar[str]
    """The key that limits the growth."""

    @abstractmethod
    def grown(self, plan: Plan) -> Plan | None:
        """A larger plan that begins with the same rows; None if the budget allows none."""


class SamplingEstimator(GrowingEstimator):
    """An estimator whose base points come in independent randomisations."""

    samples: int | None = Field(default=None, ge=4, le=2**30)
    """Base points over all randomisations; a power of two suits Sobol' points best."""
    randomisations: int | None = Field(default=None, ge=1, le=1024)
    """Independent parts of the sample, from which intervals come; about 16 by default."""
    max_evaluations: int = Field(default=10_000_000, ge=1)
    """The budget at which `tolerance` gives up, with a warning."""

    budget_key: ClassVar[str] = "max_evaluations"

    def grown(self, plan: Plan) -> Plan | None:
        return replace(plan, rows=2 * plan.rows) if 2 * plan.evaluations <= self.max_evaluations else None

    def idle_keys(self) -> IdleKeys:
        if not self.tolerance:
            yield "max_evaluations", "it limits only the growth to a `tolerance`, and `samples` sets the size"

    def split(
        self, experiment: Experiment, default_samples: int, resamples_rows: bool = True
    ) -> tuple[int, int]:
        """Randomisations and the base points in each; the sample is rounded up if it does not divide.

        `resamples_rows` is whether the estimator obeys `bootstrap: {method: rows}`.
        """
        samples = self.samples or default_samples
        if self.tolerance and experiment.generator not in ("sobol", "random"):
            raise InputError(
                f"a sample from '{experiment.generator}' cannot be extended. Use the sobol or random generator.",
                key=("tolerance",),
            )
        even = [count for count in _RANDOMISATIONS if samples % count == 0]
        count = self.randomisations or (even[0] if even else min(_RANDOMISATIONS[0], samples))
        if count < _FEWEST_RANDOMISATIONS and not resamples_rows:
            raise InputError(f"{self.method} needs at least 4. Raise it.", key=("randomisations",))
        if count < _FEWEST_RANDOMISATIONS and experiment.bootstrap.method != "rows":
            raise InputError(
                "intervals need at least 4 randomisations. Raise it, or set `bootstrap: {method: rows}`.",
                key=("randomisations",),
            )
        return count, -(-samples // count)
