"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer


def folder_named(text: str) -> Path:
    if not text:  # an unset variable in a cron line
        raise typer.BadParameter("name a folder.")
    return Path(text)


Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The study's YAML file.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", parser=folder_named, help="A new folder for the results, in place of runs/NAME/TIME."
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a config value: model.scenarios=5000."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Use this seed.")]
Date = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="The reporting date, for {date} in file paths.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only failures, and files of another date.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", "-v", help="Print every table and note, not only the answer.")
]
WorkerCount = Annotated[
    int | None, typer.Option(metavar="N", help="Local worker processes; one a core by default.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from a stopped run's finished chunks.")]
