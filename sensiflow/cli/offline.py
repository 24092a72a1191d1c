"""The commands `sample` and `analyze`, for a model that runs elsewhere."""

from pathlib import Path
from typing import Annotated

import typer

from sensiflow.cli.options import Assignments, Config, Date, Out, Quiet, Seed, Verbose, folder_named
from sensiflow.cli.running import load_study, show_outcome
from sensiflow.core.errors import InputError


def sample(
    config: Config,
    out: Annotated[
        Path, typer.Option(metavar="DIR", parser=folder_named, help="A new folder for the design.")
    ],
    after: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH", help="An earlier design's folder, or results: list only the points left to run."
        ),
    ] = None,
    assignments: Assignments = None,
    seed: Seed = None,
    date: Date = None,
    quiet: Quiet = False,
) -> None:
    """Write the points for a model that runs elsewhere."""
    from sensiflow.report import terminal
    from sensiflow.study.offline import write_design

    study = load_study(config, assignments, date, seed)
    folder, points, to_run, unused, later = write_design(study, out, after or ())
    if quiet:
        terminal.show_urgent(study.warnings)
        return
    terminal.show_warnings(study.warnings)
    terminal.say(f"Wrote {points:,} points to {folder / 'design.csv'}.")
    if after:
        terminal.say(
            f"{points - to_run:,} have been run, and {folder / 'to_run.csv'} lists the other {to_run:,}."
        )
    if later:
        terminal.say(f"From their results, `analyze` will write up to {later:,} more, in a few batches.")
    if unused:
        warning = (
            f"{unused:,} earlier points are not in this design, so `analyze` will pass over their results. To keep "
            "more, give --after the earlier design's folder, and change nothing but `samples` or `budget`. The "
            "batches that `analyze` wrote are never kept."
        )
        terminal.show_warnings([warning])
    terminal.say(
        "Run your model on each, save the `id` column with a column for each output, then: "
        f"sensiflow analyze {folder} {'EARLIER_RESULTS NEW_RESULTS' if after else 'RESULTS'}"
    )


def analyze(
    design: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder from `sample`, or SALib's parameter file.")
    ],
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULTS...", help="Tables of `id` and outputs, in any order.")
    ],
    samples: Annotated[Path | None, typer.Option(metavar="FILE", help="SALib's sample file.")] = None,
    reading: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="How to read RESULTS: sheet=Q4, decimal=','. Also failed_runs.max_share=1%.",
        ),
    ] = None,
    out: Out = None,
    quiet: Quiet = False,
    verbose: Verbose = False,
) -> None:
    """Estimate the indices from results that were computed elsewhere."""
    from sensiflow.config.overrides import parse_assignments
    from sensiflow.study.offline import open_design, salib_study
    from sensiflow.study.run import destination_for, execute

    if samples and len(results) > 1:
        raise InputError("SALib's outputs have no ids to join files by. Give them as one file.")
    if samples:
        study, evaluate = salib_study(design, samples, results[0]), None
    else:
        study, evaluate = open_design(design, results, parse_assignments(reading))
    show_outcome(study, execute(study, destination_for(study, out), evaluate=evaluate), quiet, verbose)
