"""From the shares to the results: their intervals, the checks on the totals, and what the run directory records."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sensiflow.config.explain_spec import ExplainSpec
from sensiflow.core.arrays import Floats
from sensiflow.core.errors import dotted
from sensiflow.core.intervals import Estimate, from_replications
from sensiflow.core.series import with_steps
from sensiflow.core.trees import map_leaves
from sensiflow.report import change as report
from sensiflow.report.unread import describe_unread
from sensiflow.results.change import Explanation, Rerun, Setting, Share, Total
from sensiflow.results.checks import Verdict, judge_all, status_of
from sensiflow.results.compare import differences
from sensiflow.results.findings import Findings, Index, Metric
from sensiflow.results.labels import known_labels
from sensiflow.results.outcome import Results
from sensiflow.study.explain.items import Item
from sensiflow.study.explain.mixtures import ROUNDING, Mixtures
from sensiflow.study.explain.settings import ABSENT, File, value_in
from sensiflow.study.explain.shares import Design, ItemShares
from sensiflow.study.explain.sides import Side
from sensiflow.study.storing.record import changed_data, data_hashes, full_config, relative, sha256
from sensiflow.study.storing.run_files import Record, versions


@dataclass(frozen=True)
class Explained:
    active: Sequence[Item]
    """The items of the design."""
    idle: Sequence[Item]
    """Those that changed and were found to have no effect."""
    listed: Sequence[Item]
    """Those that the user's order names, in that order."""
    design: Design
    repeats: Sequence[ItemShares]
    """With the sides' own seeds, and then with each repeat's."""
    totals: Floats
    """(2, outputs): with no item new, and with all."""


def conclude(
    name: str,
    sides: Sequence[Side],
    ends: Sequence[Findings],
    mixtures: Mixtures,
    outcome: Explained,
    options: ExplainSpec,
) -> tuple[Results, Findings, Explanation]:
    """`ends` are the sides' own runs."""
    outputs, sampled = mixtures.outputs, outcome.design.sampled
    items = list(dict.fromkeys([*outcome.listed, *outcome.active, *outcome.idle]))
    items = [item for item in items if item in outcome.active or item in outcome.idle]
    explanation = Explanation(
        labels=_labels(*sides),
        wording=known_labels(),
        totals=list(_totals(ends, outputs, outcome, mixtures.level)),
        shares=list(_shares(items, outputs, outcome, mixtures.level)),
        settings=[setting for item in items for setting in _settings(item, mixtures)],
        reruns=[
            rerun
            for number in (0, 1)
            for rerun in _reruns(sides[number], ends[number], outputs, outcome.totals[number])
        ],
        sampled_orders=None if sampled is None else len(sampled),
        has_own_order=options.order is not None,
        unlisted=[item.name for item in items if options.order and item not in outcome.listed],
        new_defaults=[item.name for item in items if any(item.name in side.implied for side in sides)],
        repeats=options.repeats,
        is_stochastic=any(side.study.bound.is_stochastic for side in sides),
        has_inputs=any(side.study.bound.links for side in sides),
        one_sided={
            side.label: [
                each
                for each in with_steps(side.study.outputs, (row.name for row in end.metrics))
                if each not in outputs
            ]
            for side, end in zip(sides, ends, strict=True)
        },
        newer_runs={
            side.label: len(side.stored.newer) for side in sides if side.stored and side.stored.newer
        },
    )
    findings = report.describe(explanation)
    own = [
        changed_data(side.study, data_hashes(side.study)) + end.warnings
        for side, end in zip(sides, ends, strict=True)
    ]
    if mixtures.split:
        findings.warnings += mixtures.split.warnings
        findings.notes += mixtures.split.notes
    findings.warnings += report.of_sides(*own)
    findings.notes += describe_unread(*(side.study.unread for side in sides))
    findings.notes += [
        f"{label}: {note}" for label, end in zip(explanation.labels, ends, strict=True) for note in end.notes
    ]
    findings.metrics = [row for total in explanation.totals for row in (total.old, total.new, total.change)]
    findings.indices = [
        Index(row.output, "explain", "change", row.item, row.value, row.low, row.high)
        for row in explanation.shares
    ]
    verdicts = [*report.verdicts(explanation), *_checks_of_new(sides[1], ends[1])]
    asked = [
        each
        for each in options.checks
        if each.metric or any(each.input in (None, item.name) for item in items)
    ]
    verdicts += judge_all(asked, findings)
    results = Results(
        name=name,
        status=status_of(verdicts),
        evaluations=len(ends) + len(mixtures.done),
        level=mixtures.level,
        indices=findings.indices,
        metrics=findings.metrics,
        checks=verdicts,
        warnings=list(dict.fromkeys(findings.warnings)),
        notes=findings.notes,
        conclusions=findings.conclusions,
    )
    return results, findings, explanation


def _labels(old: Side, new: Side) -> tuple[str, str]:
    dates = old.study.spec.date, new.study.spec.date
    return (
        (str(dates[0]), str(dates[1]))
        if all(dates) and dates[0] != dates[1]
        else (str(old.path), str(new.path))
    )


def _noise(values: Sequence[Floats], level: float) -> Estimate[Floats]:
    """The first of `values`, whose standard error is the spread of the others; no bounds without them."""
    return from_replications(values[0], np.array(values[1:]), level)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value) + 0.0  # which turns -0.0 into 0.0


def _totals(
    ends: Sequence[Findings], outputs: Sequence[str], outcome: Explained, level: float
) -> Iterator[Total]:
    noise = _noise([shares.chosen.sum(axis=0) for shares in outcome.repeats], level)
    for k, output in enumerate(outputs):
        rows = []
        for label, end, value in zip(("old", "new"), ends, outcome.totals[:, k].tolist(), strict=True):
            bounds = next(((row.low, row.high) for row in end.metrics if row.name == output), ())
            rows.append(Metric(f"{output}.{label}", value, *bounds))
        change, half = rows[1].value - rows[0].value, noise.margin[k]
        change = 0.0 if abs(change) < ROUNDING * abs(rows[0].value) else change
        yield Total(
            output, rows[0], rows[1], Metric.of(f"{output}.change", change, change - half, change + half)
        )


def _shares(
    items: Sequence[Item], outputs: Sequence[str], outcome: Explained, level: float
) -> Iterator[Share]:
    first = outcome.repeats[0]
    found = _noise([shares.chosen for shares in outcome.repeats], level)
    if outcome.design.sampled is not None and first.steps is None:
        found = first.shapley.widened(found.margin) if outcome.repeats[1:] else first.shapley
    columns = np.array([*found, first.shapley.value, first.least, first.greatest])
    columns[abs(columns) < ROUNDING * abs(outcome.totals).max(axis=0)] = 0
    for k, output in enumerate(outputs):
        for item in items:
            if item in outcome.idle:
                yield Share(output, item.name, 0.0, None, None, 0.0, 0.0, 0.0)
            else:
                value, *rest = (column[outcome.active.index(item), k] for column in columns)
                yield Share(output, item.name, float(value) + 0.0, *map(_known, rest))


def _settings(item: Item, mixtures: Mixtures) -> Iterator[Setting]:
    def for_reader(value: Any) -> Any:
        if isinstance(value, File):
            return Path(
                relative(Path(value.text), Path.cwd())
                if value.text.startswith(str(value.path))
                else value.path
            )
        return None if value is ABSENT else value

    for key in item.shown or item.keys:
        yield Setting(
            item.name,
            dotted(key),
            *(map_leaves(for_reader, value_in(tree, key)) for tree in (mixtures.old, mixtures.new)),
        )


def _reruns(side: Side, end: Findings, outputs: Sequence[str], totals: Floats) -> Iterator[Rerun]:
    """Each total against the side's own run today, and against the run directory if it is one."""
    here = dict(zip(outputs, totals.tolist(), strict=True))
    for row in end.metrics:
        if row.name in here:
            yield Rerun(side.label, row.name, here[row.name], row.value)
    if side.stored is None:
        return
    stored = side.stored
    overridden = [
        path
        for path in side.study.source.changed
        if path.partition(".")[0] in ("model", "seed", "inputs", "date")
    ]
    later = [
        key
        for key, was, _ in differences(stored.config["model"], full_config(side.study, {})["model"], "model")
        if was is None and key not in ("model.outputs", *side.implied)
    ]
    software = {
        name: (was, now) for name, was, now in differences(stored.manifest.get("versions"), versions())
    }
    for row in stored.results.metrics:
        if row.name in here:
            yield Rerun(
                side.label, row.name, here[row.name], row.value, side.path, overridden, later, software
            )


def _checks_of_new(side: Side, end: Findings) -> Iterator[Verdict]:
    """Those of the config's own checks that its base case can answer."""
    return (verdict for verdict in judge_all(side.checks, end) if verdict.status != "error")


def files_read(old: Side, new: Side) -> dict[str, str]:
    """SHA-256 of each side's files, by their paths from NEW's folder."""
    location = new.study.bound.location
    files = sorted(old.study.bound.location.files | location.files)
    return {relative(path, location.directory): sha256(path) for path in files}


def record_of(sides: Sequence[Side], options: ExplainSpec, explanation: Explanation, folder: Path) -> Record:
    old, new = (full_config(side.study, data_hashes(side.study), folder) for side in sides)
    new |= {
        "checks": [
            check.model_dump()
            for check in sides[1].checks
            if check.metric and not (check.variant or check.statistic)
        ],
        "explain": options.model_dump(),
    }
    seeds = dict.fromkeys(str(side.study.spec.seed) for side in sides)
    return Record(
        configs={"old.yaml": old, "config.yaml": new},
        sources={str(side.study.source.document.file): side.study.source.document.sha256 for side in sides},
        read=files_read(*sides),
        seed=new["seed"],
        facts={
            "Model": new["model"]["type"],
            "Old": explanation.labels[0],
            "New": explanation.labels[1],
            "Seed": " to ".join(seeds),
        },
        outputs=[],
        repeats="`sensiflow explain old.yaml config.yaml`, in this page's folder,",
    )
