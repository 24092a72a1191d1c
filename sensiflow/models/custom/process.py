"""Running a program from an argument list, never through a shell."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

_LINES_SHOWN = 20


class ProgramFailure(Exception):
    """One attempt failed, and another may succeed."""


def last_lines(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4000))
        return "\n".join(file.read().decode(errors="replace").splitlines()[-_LINES_SHOWN:])


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """End the program and whatever it started."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def run_program(
    arguments: Sequence[str], folder: Path, streams: tuple[Path, Path, Path], timeout: float | None
) -> None:
    """Run in `folder`, with standard input, output and error on the files `streams`."""
    with streams[0].open("rb") as stdin, streams[1].open("wb") as stdout, streams[2].open("wb") as stderr:
        try:
            process = subprocess.Popen(
                arguments, cwd=folder, stdin=stdin, stdout=stdout, stderr=stderr, start_new_session=True
            )
        except (OSError, ValueError) as error:
            raise ProgramFailure(f"could not be started ({error})") from None
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise ProgramFailure(
                f"timed out: it was still running after the `timeout` of {timeout:g} s"
            ) from None
        finally:
            if process.returncode is None:
                _stop(process)
    if status:
        raise ProgramFailure(
            f"ended with exit status {status}" if status > 0 else f"was killed by signal {-status}"
        )
