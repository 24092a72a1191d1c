"""The command line. Each command imports what it needs, so that --help starts at once."""

import os
import sys
from typing import Annotated

import typer

from sensiflow.cli.changes import compare, explain, history, whatif
from sensiflow.cli.offline import analyze, sample
from sensiflow.cli.running import run, validate
from sensiflow.cli.starting import calibrate, init, schema
from sensiflow.core.errors import SensiflowError, printable
from sensiflow.core.stopping import Stopped, signals
from sensiflow.report.streams import guarded_streams
from sensiflow.version import __version__

app = typer.Typer(
    help="Which assumptions drive this figure, and how much of it is simulation noise?",
    epilog="Exit status: 0 done, 1 a check or comparison failed, 2 invalid command, config or data, "
    "3 the model or the machine failed.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run, validate, compare, explain, whatif, history, sample, analyze, calibrate, init, schema):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sensiflow {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _fail(error: BaseException, message: str, status: int = 3) -> int:
    text = "\n".join([f"error: {message}", *getattr(error, "__notes__", [])])
    print(printable(text), file=sys.stderr)
    return status


def _exit_status() -> int:
    """Run the command, and turn whatever ends it into a message and a status."""
    try:
        signals.catch()
        # On Windows the `*` of --only would otherwise be matched against file names.
        app(prog_name="sensiflow", windows_expand_args=False)
    except SystemExit as end:
        return int(end.code or 0)
    except SensiflowError as error:
        return _fail(error, str(error), error.exit_status)
    except Stopped as error:
        return _fail(error, f"the run was stopped by {error}.")
    except MemoryError as error:
        return _fail(
            error, "the machine ran out of memory. Lower `samples` or `scenarios`, or use fewer --workers."
        )
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(
            error, f"{place}{error.strerror or error}. Check the disk's free space and the permissions."
        )
    except Exception as error:
        # Python's own exit status for a crash is 1, which here would mean a failed check.
        sys.excepthook(type(error), error, error.__traceback__)
        return _fail(error, "sensiflow itself failed. Please report this with the lines above.")
    return 0


def main() -> None:
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # workers fill the cores
    with guarded_streams() as output:
        status = _exit_status()
        output.flush()
        if error := output.failure:
            problem = (
                f"standard output could not be written: {error.strerror}. Only the printed text is lost."
            )
            status = _fail(error, problem, status or 3)
    sys.exit(status)
