"""Estimator `auto`: every share of variance, the output's distribution and the inputs' effects, from few runs."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import ClassVar, Literal

from pydantic import Field, field_validator

from sensiflow.core.errors import InputError, suggest
from sensiflow.core.spec import IdleKeys
from sensiflow.estimators.base import Experiment, GivenData, GrowingEstimator, Plan
from sensiflow.estimators.emulated.adaptive.breach import Breach
from sensiflow.estimators.emulated.adaptive.plan import AdaptivePlan
from sensiflow.estimators.emulated.answers import AutoPlan
from sensiflow.inputs.tails import ImportanceSampler
from sensiflow.results.findings import Findings

MAX_INPUTS = 100
"""Bounds the time: a network's training grows with the square of the inputs, and so do the sums."""
MAX_BUDGET = 50_000
"""Beyond this the learners cannot use the runs, and `sobol` does as well."""
_DEFAULT_BUDGET = 500
"""Heuristic: it gives errors under a percentage point on the models of benchmarks/risk_models.py."""
_DEFAULT_RUNS_PER_INPUT = 20
"""Twice the `_FIRST_RUNS_PER_INPUT`, as in one more round."""
_FIRST_RUNS_PER_INPUT = 10
"""The usual size of a first computer experiment (Loeppky, Sacks and Welch, 2009)."""
_LEAST_RUNS_PER_INPUT = 4
"""A linear fit takes three runs for each term, from the five sixths that a fold model sees."""
_FIRST_ROUND = 128
"""The least power of two, which suits Sobol' points, that holds the first repeated run."""
_FIRST_ADAPTIVE_ROUND = 320
"""Its 64 widened points miss an extreme of 1 in 200 less than once in 100 times."""
_BATCHES = 3
"""Heuristic: the first finds a jump, and two more follow its edge."""
_LEAST_ROUND = 25
"""Fewer runs than this are not worth another round of batches."""
_FAR_SHARE = 0.2
"""Of the runs, in the inputs' long tails. Stored designs depend on it."""


class Auto(GrowingEstimator):
    """First-order, total and Shapley indices, and the output's distribution, from a few hundred runs of any model."""

    method: Literal["auto"]
    budget: int | None = Field(default=None, ge=40, le=MAX_BUDGET)
    """The most evaluations to spend beside the base case: by default 500, or 20 for each input if that is more."""
    tolerance: float | None = Field(default=None, gt=0)
    """Start small, and add points within the budget until no index's interval is wider than this."""
    quantiles: list[float] = Field(default=[0.005, 0.05, 0.5, 0.95, 0.995], max_length=50)
    """The levels at which the output's quantiles are given."""
    tails: Literal["weighted", "plain"] = "weighted"
    """`weighted` puts some points far into the inputs' long tails; `plain` draws all from the law."""
    breach: Breach | None = None
    """Also estimate how likely an output is to cross a threshold, and what would take it there."""
    scheme: Literal["adaptive", "single"] | None = None
    """`adaptive` looks for rare effects, in batches. `single` lays all points out at once; without a `breach`, it is
    the default for `tails: plain` and for `sensiflow sample`."""
    batches: int | None = Field(default=None, ge=1, le=20)
    """That follow the first design of the adaptive scheme: 3 by default, and 2 for `sensiflow sample`."""

    budget_key: ClassVar[str] = "budget"
    fewest_plain_rows = 30
    """It needs them only to look at the tails. So many are left of 100 of its own adaptive runs."""
    indices = ("shapley", "total", "first", "breach_shapley", "breach_total", "breach_first")

    @field_validator("quantiles")
    @classmethod
    def _within_reach(cls, levels: list[float]) -> list[float]:
        if not all(0.0005 <= level <= 0.9995 for level in levels):
            raise InputError("each level must lie from 0.05% to 99.95%. Write 99.5% or 0.995.")
        return sorted(set(levels))

    def plan(self, experiment: Experiment) -> Plan:
        size = len(experiment.law.names)
        budget = self.budget or max(_DEFAULT_BUDGET, _DEFAULT_RUNS_PER_INPUT * size)
        if size > MAX_INPUTS:
            raise InputError(
                f"auto takes up to {MAX_INPUTS} inputs, and there are {size}. Screen them with morris first.",
                key=("method",),
            )
        if budget < _LEAST_RUNS_PER_INPUT * size:
            raise InputError(
                f"{size} inputs need at least {_LEAST_RUNS_PER_INPUT * size} runs. Raise it, or use morris.",
                key=("budget",),
            )
        if experiment.generator not in ("sobol", "random"):
            raise InputError(
                f"a sample from '{experiment.generator}' cannot be extended. Use the sobol or random generator.",
                key=("method",),
            )
        experiment.law.require_conditioning()
        weighted = self.tails == "weighted"
        far = ImportanceSampler.of(experiment.law, _FAR_SHARE, long_too=True) if weighted else None
        adaptive = self.scheme == "adaptive" if self.scheme else weighted or self.breach
        first = max(_FIRST_ADAPTIVE_ROUND if adaptive else _FIRST_ROUND, _FIRST_RUNS_PER_INPUT * size)
        rows = min(first, budget) if self.tolerance else budget
        if not adaptive:
            return AutoPlan(experiment, 1, rows, 1, far, budget, self.quantiles, breach=self.breach)
        batches = self.batches or _BATCHES
        plan = AdaptivePlan(
            experiment, 1, 0, 1, far, budget, self.quantiles, batches, weighted, breach=self.breach
        )
        return plan.extended(rows)

    def require_outputs(self, outputs: Sequence[str]) -> None:
        if self.breach and (name := self.breach.output) not in outputs:
            problem = f"'{name}' is not among the study's `outputs`. Add it there. {suggest(name, outputs)}"
            raise InputError(problem, key=("breach", "output"))

    def idle_keys(self) -> IdleKeys:
        if self.scheme == "single" or (self.tails == "plain" and not (self.scheme or self.breach)):
            yield "batches", "it applies to `scheme: adaptive` only"

    def plan_given(self, data: GivenData) -> Callable[[], Findings]:
        from sensiflow.estimators.given.shares import plan_all

        return plan_all(self, data)

    def grown(self, plan: Plan) -> Plan | None:
        assert isinstance(plan, AutoPlan)
        size = min(2 * plan.rows, plan.budget)
        if isinstance(plan, AdaptivePlan):
            return plan.extended(size) if size > plan.rows + _LEAST_ROUND else None
        return replace(plan, rows=size) if size > plan.rows else None
