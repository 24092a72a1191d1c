"""The commands `compare`, `explain`, `whatif` and `history`, which set studies side by side."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from sensiflow.cli.options import Assignments, Out, Quiet, Resume, Seed, Verbose, WorkerCount, folder_named
from sensiflow.cli.running import exit_by_checks


def compare(
    baseline: Annotated[Path, typer.Argument(metavar="BASELINE", help="The run directory to compare with.")],
    other: Annotated[Path, typer.Argument(metavar="RUN", help="The run directory to judge.")],
    rtol: Annotated[
        float, typer.Option(min=0, help="Allowed change, as a share of the baseline's value.")
    ] = 1e-6,
    atol: Annotated[float, typer.Option(min=0, help="Allowed change, as an amount.")] = 1e-9,
    intervals: Annotated[
        bool, typer.Option(help="Also allow the noise that the runs' intervals show.")
    ] = True,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Judge only these figures; * is a wildcard.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Show what changed between two runs, and fail if a figure moved."""
    from sensiflow.config.labels import stored_labels
    from sensiflow.report.comparison import show_comparison
    from sensiflow.report.terminal import show_warnings
    from sensiflow.results import compare as comparing
    from sensiflow.results.labels import labelled
    from sensiflow.results.stored import open_run

    old, new = open_run(baseline), open_run(other)
    with labelled(stored_labels(new.config, [], [row.name for row in new.results.metrics])):
        comparison = comparing.compare(old, new, comparing.Tolerance(rtol, atol, intervals, only or ()))
    if not (quiet and comparison.passed):
        show_comparison(comparison)
    show_warnings([*comparison.warnings, *(f"new in this run: {text}" for text in comparison.new_warnings)])
    raise typer.Exit(0 if comparison.passed else 1)


def explain(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The earlier config or run directory.")],
    new: Annotated[
        Path | None, typer.Argument(metavar="[NEW]", help="The later one; OLD again with two dates.")
    ] = None,
    out: Out = None,
    dates: Annotated[
        list[str] | None,
        typer.Option("--date", metavar="YYYY-MM-DD", help="Twice: the old date, then the new."),
    ] = None,
    groups: Annotated[
        list[str] | None,
        typer.Option("--group", metavar="NAME=A,B", help="Let these changes move as one item."),
    ] = None,
    order: Annotated[str | None, typer.Option(metavar="A,B,C", help="Take the steps in this order.")] = None,
    budget: Annotated[int | None, typer.Option(metavar="N", help="Run the model at most this often.")] = None,
    repeats: Annotated[
        int | None, typer.Option(metavar="N", help="Measure the noise with N other seeds.")
    ] = None,
    assignments: Assignments = None,
    seed: Seed = None,
    workers: WorkerCount = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    resume: Resume = False,
) -> None:
    """Share the change in each output among what changed."""
    from sensiflow.report.progress_bar import progress_bar
    from sensiflow.report.terminal import show_explanation
    from sensiflow.results.labels import labelled
    from sensiflow.study.explain.options import overrides_of
    from sensiflow.study.explain.run import explain as share_out
    from sensiflow.study.explain.sides import open_sides

    sides = open_sides(
        old, new, dates or [], overrides_of(assignments, groups, order, budget, repeats, seed, workers)
    )
    with progress_bar(quiet) as progress:
        results, explanation = share_out(*sides, out, resume=resume, progress=progress)
    if not quiet:
        with labelled(explanation.wording):
            show_explanation(results, explanation, verbose)
    exit_by_checks(sides[1].study, results, quiet)


def whatif(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run directory with an evaluations.csv.")],
    at: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Predict with this input at this value.")
    ] = None,
    points: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Predict at each row of this table.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change an input or a question: inputs.lapse.sd=1%."),
    ] = None,
    verify: Annotated[bool, typer.Option("--verify", help="Also run the real model at the points.")] = False,
    out: Out = None,
    workers: WorkerCount = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
    resume: Resume = False,
) -> None:
    """Answer new questions from the evaluations of a finished run."""
    from sensiflow.config.overrides import parse_assignments
    from sensiflow.report.progress_bar import progress_bar
    from sensiflow.report.terminal import show_whatif
    from sensiflow.study.whatif.run import whatif as answer

    changes = parse_assignments(assignments) | ({} if workers is None else {"execution.workers": workers})
    with progress_bar(quiet) as progress:
        study, results = answer(
            run, at or [], points, changes, out, verify=verify, resume=resume, progress=progress
        )
    if not quiet:
        show_whatif(results, verbose)
    exit_by_checks(study, results, quiet)


def history(
    runs: Annotated[
        Path,
        typer.Argument(metavar="RUNS", parser=folder_named, help="The folder of a study's runs: runs/NAME."),
    ],
    out: Out = None,
    study: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which study, if RUNS holds several; * is a wildcard.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Set a study's runs side by side, by reporting date."""
    from sensiflow.report.terminal import say, show_findings
    from sensiflow.study.history import history as gather

    results, findings = gather(runs, study, out)
    if not quiet:
        show_findings(replace(findings, sections=findings.sections[:-1], warnings=results.warnings))
        say(f"Results: {results.directory} (open report.html)")
