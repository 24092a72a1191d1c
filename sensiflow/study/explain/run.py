"""The one way through an explanation: two sides, what differs, mixtures, shares, checks, run directory."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sensiflow.config.explain_spec import ExplainSpec
from sensiflow.core.errors import dotted, under
from sensiflow.core.progress import Progress, no_progress
from sensiflow.core.series import with_steps
from sensiflow.core.spec_errors import validate
from sensiflow.execution.workers import Workers, available_cores
from sensiflow.report.assumptions import files_table
from sensiflow.results.change import Explanation
from sensiflow.results.directory import Destination
from sensiflow.results.findings import Section
from sensiflow.results.labels import Label, Labels, labelled
from sensiflow.results.outcome import Results
from sensiflow.sampling.streams import stream
from sensiflow.study.explain.conclude import Explained, conclude, files_read, record_of
from sensiflow.study.explain.differences import find_differences
from sensiflow.study.explain.items import Item, Names, group, in_order, require_whole_item
from sensiflow.study.explain.mixtures import Mixtures, base_cases
from sensiflow.study.explain.parts import divided, split_of
from sensiflow.study.explain.settings import settings_of
from sensiflow.study.explain.shares import design_within
from sensiflow.study.explain.sides import Side, shared_outputs
from sensiflow.study.storing.record import full_config
from sensiflow.study.storing.resuming import attempt_in
from sensiflow.study.storing.run_files import publish

_PARAMETERS = "model.parameters."


def explain(
    old: Side, new: Side, out: Path | None, *, resume: bool = False, progress: Progress = no_progress
) -> tuple[Results, Explanation]:
    """Share the change in each output among what changed, and write the run directory."""
    sides, spec = (old, new), new.study.spec
    outputs, level = shared_outputs(old, new, [old.figures(), new.figures()]), spec.bootstrap.level
    before, after = (settings_of(side.study) for side in sides)
    differences = find_differences(
        before, after, [side.study.bound.model for side in sides], {*old.implied, *new.implied}
    )
    inputs = {link.name: f"model.{link.path}" for side in sides for link in side.study.bound.links}
    names = Names(differences, (before, after), inputs)
    with new.study.source.placing_errors():
        options = _options(new)
        split = split_of(sides, names, options, lambda: _choices(new, names, options)[0])
        if split and not split.whole:
            differences = divided(differences, split, new.study.bound.model.coupling.parts, (before, after))
            names = Names(differences, (before, after), inputs)
        items, listed = _choices(new, names, options)

    name, hashes = f"{new.study.name}-explained", files_read(old, new)
    destination = Destination.at(out) if out else Destination.under_runs(name)
    identity = {side.label: _identity(side) for side in sides} | {"outputs": outputs, "data_sha256": hashes}
    heading = f"{name}, from {old.path} to {new.path}"
    with (
        attempt_in(destination, resume, identity, hashes, heading) as attempt,
        threadpool_limits(1),
        labelled(_wording(old, new, names, items, outputs, options.groups)),
    ):
        assert attempt.folder is not None
        files = old.study.bound.location.files | new.study.bound.location.files
        workers = Workers(
            spec.execution.workers or available_cores(), spec.execution.scheduler, attempt.saved, files
        )
        ends = base_cases(sides, level, workers, progress)
        # Only a run shows the steps of a program's series.
        figures = [
            with_steps(side.figures(), (row.name for row in end.metrics))
            for side, end in zip(sides, ends, strict=True)
        ]
        outputs = shared_outputs(old, new, figures)
        mixtures = Mixtures(before, after, outputs, level, workers, new.study.bound.instant, progress, split)
        if not any(side.study.bound.is_stochastic for side in sides):
            options = options.model_copy(update={"repeats": 0})
        with new.study.source.placing_errors():
            outcome = _share_out(mixtures, items, listed, options)
        results, findings, explanation = conclude(name, sides, ends, mixtures, outcome, options)
        record = record_of(sides, options, explanation, attempt.folder.final)
        if tables := files_table(record.read):
            findings.sections.append(Section("The data of both sides", exhibits=tables))
        return publish(attempt, record, results, findings), explanation


def _options(side: Side) -> ExplainSpec:
    """With the config's own groups, unless `explain` has some."""
    options = side.study.spec.explain or ExplainSpec()
    return options.model_copy(
        update={"groups": options.groups or validate(ExplainSpec, {"groups": side.groups}).groups}
    )


def _choices(side: Side, names: Names, options: ExplainSpec) -> tuple[list[Item], list[Item]]:
    """The items, and those of them that the user's order lists."""
    own = side.study.spec.explain
    with under(*(("explain",) if own and own.groups else ()), "groups"):
        items = group(names, options.groups)
    for number, check in enumerate(options.checks):
        with under("explain", "checks", number, "input"):
            require_whole_item(names, items, check.input, options.groups)
    with under("explain", "order"):
        return items, in_order(names, items, options.order or [], options.groups)


def _wording(
    old: Side,
    new: Side,
    names: Names,
    items: Sequence[Item],
    outputs: Collection[str],
    groups: Collection[str],
) -> Labels:
    """NEW's labels, or else OLD's, also under the paths of the settings that they mean."""
    labels = {**old.study.labels, **new.study.labels}
    labels |= {name: label for name, label in old.study.labels.items() if labels[name] == Label(name)}
    for study in (new.study, old.study):
        for name in (*study.spec.inputs, *(study.spec.labels or {})):
            is_setting = name in study.spec.inputs or not (name in outputs or name in groups)
            if is_setting and len(paths := [*names.changed(name)]) == 1:
                labels.setdefault(paths[0], labels[name])
    given = {**(old.study.spec.labels or {}), **(new.study.spec.labels or {})}
    labels = {part: Label(text) for part, text in new.study.bound.model.coupling.parts.items()} | labels
    for item in items:
        # A group that happens to bear a figure's name must not lend that figure's unit to its settings.
        if item.name in given and given[item.name].unit and item.name not in outputs:
            labels = {path: Label(path, labels[item.name].unit) for path in map(dotted, item.shown)} | labels
        only = dotted(item.shown[0]) if len(item.shown) == 1 else ""
        if item.name.startswith("model.") and only in labels:
            labels.setdefault(item.name, labels[only])
        elif all(other.name != item.name.removeprefix(_PARAMETERS) for other in items):
            labels.setdefault(item.name, Label(item.name.removeprefix(_PARAMETERS)))
    return labels


def _identity(side: Side) -> Mapping[str, Any]:
    config = full_config(side.study, {})
    folder = {"directory": str(side.study.bound.location.directory)}
    return {key: config.get(key) for key in ("seed", "date", "model", "bootstrap")} | folder


def _share_out(
    mixtures: Mixtures, items: Sequence[Item], listed: Sequence[Item], options: ExplainSpec
) -> Explained:
    # Each item doubles the mixtures, so one that should be idle is first tried at both ends.
    nothing, everything = frozenset[Item](), frozenset(items)
    doubted = [item for item in items if item.may_be_idle]
    idle = [
        item
        for item in doubted
        if mixtures.are_alike(nothing, frozenset([item]))
        and mixtures.are_alike(everything, everything - {item})
    ]
    active = [item for item in items if item not in idle]
    order = [item for item in dict.fromkeys([*listed, *active]) if item in active]
    own = np.array([[order.index(item) for item in active]], int) if options.order else None
    spent = 2 + 2 * len(doubted) + bool(idle)  # the sides' own runs, and those trials
    rng = stream(min(mixtures.old["seed"], mixtures.new["seed"]), "explain", "orders")
    design = design_within(len(active), own, options.budget, spent, 1 + options.repeats, rng)
    sets = [
        frozenset(item for item, is_new in zip(active, row, strict=True) if is_new) for row in design.sets()
    ]
    # First, so that a fault of one side is not taken for that of a mixture.
    totals = mixtures.figures([nothing, frozenset(active)], active)
    repeats = [
        design.shares(mixtures.figures(sets, active, repeat), mixtures.level)
        for repeat in range(1 + options.repeats)
    ]
    return Explained(active, [item for item in idle if item.shown], listed, design, repeats, totals)
