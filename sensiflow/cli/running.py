"""The commands `run` and `validate`, and the start and end that others share with them."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from sensiflow.cli.options import Assignments, Config, Date, Out, Quiet, Resume, Seed, Verbose, WorkerCount
from sensiflow.core.errors import counted

if TYPE_CHECKING:
    from sensiflow.results.outcome import Results
    from sensiflow.study.prepare import Study


def load_study(
    config: Path,
    assignments: list[str] | None,
    date: str | None,
    seed: int | None = None,
    workers: int | None = None,
) -> "Study":
    from sensiflow.config.overrides import parse_assignments
    from sensiflow.study.run import load

    overrides = parse_assignments(assignments) | ({} if date is None else {"date": date})
    return load(config, overrides, seed, workers)


def show_outcome(study: "Study", results: "Results", quiet: bool, verbose: bool) -> None:
    from sensiflow.report import terminal
    from sensiflow.results.labels import labelled

    if not quiet:
        with labelled(study.labels):
            terminal.show_results(results, study.outputs, verbose)
    exit_by_checks(study, results, quiet)


def exit_by_checks(study: "Study", results: "Results", quiet: bool) -> None:
    from sensiflow.report import terminal
    from sensiflow.study.run import require_matched_checks

    if quiet:
        terminal.show_urgent(results.warnings)
    for text in terminal.failed_checks(results) if quiet else ():
        terminal.say(text, "red", errors=True)
    require_matched_checks(study, results)
    if results.status != "ok":
        if quiet:
            terminal.say(f"Results: {results.directory}", errors=True)
        raise typer.Exit(1)


def run(
    config: Config,
    out: Out = None,
    assignments: Assignments = None,
    seed: Seed = None,
    date: Date = None,
    workers: WorkerCount = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    resume: Resume = False,
) -> None:
    """Run a study and write its results and report."""
    from sensiflow.report.progress_bar import progress_bar
    from sensiflow.study.run import destination_for, execute
    from sensiflow.study.storing.resuming import record_failed_start

    with progress_bar(quiet) as progress:  # loading may run a slow model's base case
        try:
            study = load_study(config, assignments, date, seed, workers)
        except BaseException as error:
            if out is None:
                record_failed_start(config, assignments, error)
            raise
        results = execute(study, destination_for(study, out), resume=resume, progress=progress)
    show_outcome(study, results, quiet, verbose)


def validate(config: Config, assignments: Assignments = None, date: Date = None) -> None:
    """Check a config and its files, and count the evaluations."""
    from sensiflow.report import terminal
    from sensiflow.report.unread import describe_looked_up, describe_unread
    from sensiflow.study.cross_check import cross_check
    from sensiflow.study.storing.record import changed_data, data_hashes

    study = load_study(config, assignments, date)
    checked = cross_check(study)
    terminal.say(f"{config} is valid. It needs {counted(study.all_evaluations, 'model evaluation')}.")
    for estimator, plan in study.plans:
        growth = ", doubled until the tolerance is met" if getattr(estimator, "tolerance", None) else ""
        terminal.say(f"  {plan.experiment.label}: {plan.most_evaluations:,}{growth}")
    if study.stresses:
        terminal.say(f"  stresses: {len(study.stresses):,}, and 1 for their base case")
    if study.variants:
        terminal.say(
            f"  replicate: {len(study.variants)} variant(s) by {len(study.seeds)} seed(s), after the study itself"
        )
    for line in (*describe_looked_up(study.looked_up), *describe_unread(study.unread), *checked.notes):
        terminal.say(line)
    terminal.show_warnings(study.warnings + checked.warnings + changed_data(study, data_hashes(study)))
    for stress in study.stresses:
        terminal.show_urgent([each for each in stress.warnings if each not in study.warnings])
