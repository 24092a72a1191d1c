"""The one way through `whatif`: the stored runs, the changed study, single points, real runs there, run directory."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from sensiflow.config.overrides import with_values
from sensiflow.core.errors import InputError, in_words, suggest, under
from sensiflow.core.progress import Progress, no_progress, reporting_to
from sensiflow.core.series import without_steps
from sensiflow.core.spec import located
from sensiflow.core.spec_errors import validate
from sensiflow.core.trees import grouped
from sensiflow.execution.workers import Workers, available_cores
from sensiflow.files.table import (
    DataTable,
    TableSource,
    read_table,
    recording,
    unread_columns,
)
from sensiflow.models.base import Context
from sensiflow.report.whatif import describe_change, describe_predictions
from sensiflow.results.directory import Destination
from sensiflow.results.findings import Findings
from sensiflow.results.labels import labelled, named
from sensiflow.results.outcome import Results
from sensiflow.study.conclude import conclude
from sensiflow.study.estimate import estimate
from sensiflow.study.evaluate import Evaluator
from sensiflow.study.explain.sides import open_side
from sensiflow.study.prepare import Study
from sensiflow.study.replicate import replicate
from sensiflow.study.run import destination_for
from sensiflow.study.storing.details import RunDetails
from sensiflow.study.storing.resuming import attempt_at
from sensiflow.study.storing.run_files import write_run
from sensiflow.study.whatif.points import Points, columns_table
from sensiflow.study.whatif.reopening import Reopened, reopen


def _typed(assignments: Sequence[str], inputs: Sequence[str]) -> DataTable:
    """A row for each combination of the values, so one row unless an input is named twice."""
    pairs = [
        (name.strip(), value.strip()) for name, _, value in (text.partition("=") for text in assignments)
    ]
    for text, (name, value) in zip(assignments, pairs, strict=True):
        if name not in inputs or not value:
            problem = (
                f"unknown input. {suggest(name, inputs)}"
                if value
                else "expected NAME=VALUE, such as inflation=4%."
            )
            raise InputError(problem, file=f"--at {text}")
    given = grouped(pairs)
    rows = list(product(*given.values()))
    names = [", ".join(map("=".join, zip(given, row, strict=True))) for row in rows]
    return columns_table({"point": names} | dict(zip(given, zip(*rows, strict=True), strict=True)), "--at")


def _points(run: Reopened, at: Sequence[str], reading: Mapping[str, Any]) -> Points:
    """`reading` is the section `points`, as a `TableSource`."""
    if at and reading:
        raise InputError("give --at or --points, not both. Add the point to the file.")
    experiment, location = run.design.plan.experiment, run.study.bound.location
    with recording() as usage, located(replace(location, directory=Path.cwd())), under("points"):
        table = _typed(at, experiment.law.names) if at else read_table(validate(TableSource, reading))
        points = Points.of(table, experiment, run.study.outputs)
    return replace(points, warnings=points.warnings + unread_columns(usage)[1])


def _real_study(run: Reopened, points: Points | None) -> Study:
    if points is None:
        raise InputError("--verify runs the model at single points. Give --at or --points too.")
    if (kind := run.stored.config["model"]["type"]) in ("data", "offline"):
        raise InputError(
            f"sensiflow cannot run a model of type '{kind}'. Leave out --verify, and give your own results in the file "
            "of --points, in a column for each output."
        )
    data = run.source.document.data
    sets = {f"inputs.{name}.sets": keys.get("sets") for name, keys in run.stored.config["inputs"].items()}
    document = replace(run.source.document, data=with_values(data, sets))
    return open_side("", run.source.directory, replace(run.source, document=document), run.stored).study


def whatif(
    path: Path,
    at: Sequence[str],
    file: Path | None,
    changes: Mapping[str, Any],
    out: Path | None,
    *,
    verify: bool = False,
    resume: bool = False,
    progress: Progress = no_progress,
) -> tuple[Study, Results]:
    """Among the `changes`, the keys under `points` say how to read the `file`."""
    settings = {key: value for key, value in changes.items() if key.startswith("points.")}
    run = reopen(path, {key: value for key, value in changes.items() if key not in settings})
    reading = with_values({"points": {"file": file} if file else {}}, settings)["points"]
    points = _points(run, at, reading) if at or reading else None
    real = _real_study(run, points) if verify else None
    # Single points alone need none of the sums, which take most of the time.
    study, spec, folder = run.study, run.study.spec, run.source.directory
    if points and not run.changes:
        study = replace(study, designs=[], spec=spec.model_copy(update={"estimators": []}))
    if (out or Destination.under_runs(study.name).parent).resolve().is_relative_to(folder):
        raise InputError(
            "the earlier run is never written to. Name a folder outside it with --out.", file=folder
        )
    with (
        attempt_at(study, destination_for(study, out), resume) as attempt,
        threadpool_limits(1),
        labelled(study.labels),
    ):
        workers = Workers(
            spec.execution.workers or available_cores(), spec.execution.scheduler, attempt.saved
        )
        context, lead = Context(spec.seed, spec.bootstrap.level, detail=False), Findings()
        predictions = points and run.design.predict(points)
        with study.source.placing_errors(), reporting_to(progress):
            own = estimate(study, Evaluator(study.bound, study.outputs, workers), context)
        if points and predictions:
            if real:
                workers = replace(workers, files=real.bound.location.files)
                order = [list(spec.inputs).index(name) for name in real.spec.inputs]
                bound = replace(real.bound, single_steps=study.outputs)  # a constant step was not kept
                actual = Evaluator(bound, study.outputs, workers, progress).at(
                    points.values[order], "verify", context
                )
                predictions = replace(predictions, actual=dict(zip(study.outputs, actual, strict=True)))
            # Other inputs may have another base, at which the model was never run.
            lead = describe_predictions(predictions, run.stored.results.metrics * run.design.plan.follows_law)
        if study.designs:
            lead.extend(describe_change(run.changes, run.stored, own.findings))
        lead.titles.append(
            f"What if: {in_words(map(named, without_steps(study.outputs)), 3)} under other assumptions"
        )
        lead.limits.append(
            "These figures come from an emulator of earlier runs, which only guesses beyond them."
        )
        lead.notes.append(
            f"These answers come from the {run.design.plan.rows:,} evaluations of the run {Path(*folder.parts[-2:])}."
        )
        # The next question goes to the earlier run, whose weights hold for its own inputs only.
        own.findings.tables = [table for table in own.findings.tables if table.name != "evaluations"]
        own = own._replace(stressed=lead, evaluations=len(points.names) if points and real else 0)
        results, findings = conclude(study, own, replicate(study, workers, progress), attempt.hashes)
        results = replace(results, _details=RunDetails.of(study, findings, context, attempt.hashes))
        return study, write_run(
            attempt,
            study,
            results,
            findings,
            command="whatif",
            repeats="`sensiflow whatif`, with the same options,",
        )
