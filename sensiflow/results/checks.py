"""Bounds on a study's figures."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from pydantic import Field, model_validator

from sensiflow.core.errors import InputError, suggest
from sensiflow.core.spec import Spec, Text
from sensiflow.results.findings import Findings, Index, Metric, stressed_name
from sensiflow.results.grammar import agreed
from sensiflow.results.labels import Label
from sensiflow.results.numbers import NUMBER
from sensiflow.results.replicates import Replicates, Statistic, figure_name, label_of

_BOUNDS = ("min", "max", "abs_max")
_IN_WORDS = {"sd of ": "standard deviation of ", "rms of ": "root mean square of "}


def matches(pattern: str, name: str) -> bool:
    """Whether `name` is `pattern`, in which `*` stands for any text."""
    return bool(re.fullmatch(".*".join(map(re.escape, re.split(r"\*+", pattern))), name, re.DOTALL))


@dataclass(frozen=True)
class Verdict:
    """A row of `checks` in results.json. The status `error` means that the check matched nothing."""

    name: str
    figure: str | None
    value: float | None
    status: Literal["passed", "failed", "error"]
    passed: bool
    message: str

    @classmethod
    def of(
        cls, name: str, passed: bool, message: str, figure: str | None = None, value: float | None = None
    ) -> Self:
        return cls(name, figure, value, "passed" if passed else "failed", passed, message)


def status_of(verdicts: Sequence[Verdict]) -> Literal["ok", "failed", "error"]:
    statuses = {verdict.status for verdict in verdicts}
    return "error" if "error" in statuses else "failed" if "failed" in statuses else "ok"


class Check(Spec):
    name: Text | None = None
    """A label for the report and the JUnit file."""
    metric: str | None = None
    """The metric to bound; `*` stands for any text."""
    stress: Text | None = None
    """Bound the metric under this stress, or with `*` under each; `metric: NAME.change` bounds its change."""
    index: str | None = None
    """In place of `metric`: the kind of index to bound, such as `shapley`."""
    input: Text | None = None
    """Only this input's index; all by default."""
    output: Text | None = None
    """Only this output's indices; all by default."""
    estimator: str | None = None
    """Only this estimator's indices; all by default."""
    variant: Text | None = None
    """Only this variant of a replicated study; all by default."""
    statistic: Statistic | None = None
    """Bound this summary over the seeds, not every seed's value."""
    over: Text | None = None
    """Divide by the same statistic of this other variant."""
    min: float | None = None
    """Least value that passes."""
    max: float | None = None
    """Greatest value that passes."""
    abs_max: float | None = Field(default=None, ge=0)
    """Greatest absolute value that passes."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if (self.metric is None) == (self.index is None):
            raise InputError("give either `metric` or `index`.")
        if self.metric and (self.input or self.output or self.estimator):
            raise InputError(
                "`input`, `output` and `estimator` narrow an `index`, not a `metric`. Remove them."
            )
        if self.stress and self.index:
            raise InputError("a stress has no indices. Check a `metric`.", key=("stress",))
        for key in _BOUNDS:
            if key in self.model_fields_set and getattr(self, key) is None:
                raise InputError(
                    "this bound is blank, so it would check nothing. Give a number, or remove it.", key=(key,)
                )
        if (self.min, self.max, self.abs_max) == (None, None, None):
            raise InputError("give at least one of `min`, `max` and `abs_max`.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError("`min` is above `max`, so nothing could pass. Swap them.", key=("min",))
        if self.over and not (self.variant and self.statistic):
            raise InputError("a ratio needs `variant` and `statistic` too. Add them.", key=("over",))
        return self

    def require_known(self, known: Mapping[str, Sequence[str]]) -> None:
        """Refuse, before the run, a check that is sure to match nothing."""
        if (self.variant or self.statistic) and not known["variant"]:
            raise InputError(
                "this check reads a replicated study. Add `replicate`, or remove `variant` and `statistic`."
            )
        if self.index and not known["estimator"]:
            raise InputError("this study has no indices. Add `inputs`, or check a `metric`.", key=("index",))
        if self.stress and not any(matches(self.stress, name) for name in known["stress"]):
            problem = f"the check matches nothing: there is no stress '{self.stress}'."
            raise InputError(f"{problem} {suggest(self.stress, known['stress'])}", key=("stress",))
        for key in ("input", "output", "estimator", "variant", "over"):
            name, names = getattr(self, key), known["variant" if key == "over" else key]
            if names and name is not None and name not in names and not set(name.split(":")) <= set(names):
                raise InputError(
                    f"the check matches nothing: there is no '{name}'. {suggest(name, names)}", key=(key,)
                )

    def selects(self, row: Metric | Index) -> bool:
        if isinstance(row, Metric):
            pattern = stressed_name(self.stress, self.metric or "") if self.stress else self.metric or ""
            # A `*` in a check on the base case must not reach the stressed figures.
            is_unasked = row.name.startswith("stresses.") and not pattern.startswith("stresses.")
            return matches(pattern, row.name) and not is_unasked
        inputs = (None, row.input, ":".join(reversed(row.input.split(":"))))
        narrowed = (
            self.input in inputs
            and self.output in (None, row.output)
            and self.estimator in (None, row.estimator)
        )
        return self.index == row.index and narrowed

    def _excess(self, value: float) -> float:
        """How far a value lies beyond the bounds; positive if it fails."""
        gaps = [
            -math.inf if self.min is None else self.min - value,
            -math.inf if self.max is None else value - self.max,
            -math.inf if self.abs_max is None else abs(value) - self.abs_max,
        ]
        return max(gaps) if math.isfinite(value) else math.inf

    def _values(
        self, findings: Findings, replicates: Replicates | None
    ) -> Iterator[tuple[str, str, float, Label]]:
        """Each figure's name, the seed at which it is judged, its value, and what a reader calls it."""

        def about(
            row: Metric | Index, value: float, before: str = "", after: str = "", seed: str = ""
        ) -> tuple[str, str, float, Label]:
            name, label = figure_name(row), label_of(row)
            text = (
                name if label.text.lower() == name.lower() else f"{label if before else label.text} ({name})"
            )
            is_ratio = self.over or "deviation" in (self.statistic or "")
            unit = label.unit.difference if self.statistic == "sd" else label.unit
            unit = NUMBER if is_ratio else replace(unit, finest=None)
            wording = Label(_IN_WORDS.get(before, before) + text + after + seed, unit)
            return before + name + after, seed, value, wording

        rows = [] if self.variant or self.statistic else findings.figures() + findings.undefined
        yield from (about(row, row.value) for row in rows if self.selects(row))
        if replicates is None:
            return
        for (variant, name), seed in replicates.undefined.items():
            if variant in (self.variant or variant, self.over) and self.selects(Metric(name, math.nan)):
                yield about(Metric(name, math.nan), math.nan, after=f" in {variant}", seed=f" at seed {seed}")
        for (variant, name), series in replicates.series.items():
            if self.variant not in (None, variant) or not self.selects(series.example):
                continue
            row, summary = series.example, f"{self.statistic} of "
            if self.statistic is None:
                seed, worst = max(
                    zip(series.seeds, series.values, strict=True), key=lambda pair: self._excess(pair[1])
                )
                yield about(row, worst, after=f" in {variant}", seed=f" at its worst seed, {seed}")
            elif self.over is None:
                yield about(row, series.statistic(self.statistic), summary, f" in {variant}")
            elif other := replicates.series.get((self.over, name)):
                ratio = series.statistic(self.statistic) / (other.statistic(self.statistic) or math.nan)
                yield about(row, ratio, summary, f" in {variant} over {self.over}")

    def _message(self, label: Label, value: float) -> str:
        """With as many digits as it takes to show on which side of the bound the value lies."""
        limits = {"at least": self.min, "at most": self.max, "in absolute value at most": self.abs_max}
        rule = " and ".join(
            f"{words} {label.unit.show(limit, apart=abs(limit) / 1e8)}"
            for words, limit in limits.items()
            if limit is not None
        )
        shown = label.unit.show(value, apart=abs(self._excess(value)))
        return f"{self.name}: " * bool(self.name) + agreed(label.text, f"is {shown}; it must be {rule}.")

    def judge(self, findings: Findings, replicates: Replicates | None) -> list[Verdict]:
        verdicts = []
        for figure, seed, value, label in self._values(findings, replicates):
            passed, message = self._excess(value) <= 0, self._message(label, value)
            name = f"{self.name}: {figure}" if self.name else figure
            finite = value if math.isfinite(value) else None
            verdicts.append(Verdict.of(name, passed, message, figure + seed, finite))
        if verdicts:
            return verdicts
        wanted = self.metric or self.index or ""
        known = (
            [row.name for row in findings.metrics] if self.metric else [row.index for row in findings.indices]
        )
        hint = "Loosen `input`, `output` or `estimator`." if wanted in known else suggest(wanted, known)
        message = f"the check on '{wanted}' matches nothing. {hint}"
        return [Verdict(self.name or wanted, None, None, "error", False, message)]


def judge_all(
    checks: Sequence[Check], findings: Findings, replicates: Replicates | None = None
) -> list[Verdict]:
    """Checks that would share a name are told apart by their bounds, which depend on neither order nor outcome."""
    judged = [(check, check.judge(findings, replicates)) for check in checks]
    users = Counter(name for _, verdicts in judged for name in {verdict.name for verdict in verdicts})
    named = []
    for check, verdicts in judged:
        bounds = ", ".join(
            f"{key} {bound:.15g}" for key in _BOUNDS if (bound := getattr(check, key)) is not None
        )
        named += [
            replace(each, name=f"{each.name} ({bounds})") if users[each.name] > 1 else each
            for each in verdicts
        ]
    return named
