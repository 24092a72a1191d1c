"""The progress bar, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from sensiflow.core.progress import Progress, no_progress
from sensiflow.report.terminal import plain_console

_QUIET_SECONDS = 0.7


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Progress]:
    """On a terminal, a sign of life at once, and then a bar for work that may be slow or has taken long enough."""
    if quiet or not sys.stderr.isatty():
        yield no_progress
        return
    from rich import progress

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TextColumn("{task.fields[left]}")
    name_column = progress.TextColumn("{task.description}", markup=False)
    # No refresh thread: worker processes are forked while the bar is up.
    bar = progress.Progress(
        name_column,
        *columns,
        console=plain_console(errors=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    due = time.monotonic() + _QUIET_SECONDS
    tasks: dict[str, progress.TaskID] = {}
    starts: dict[tuple[str, int], tuple[float, int]] = {}
    with bar:
        starting = bar.add_task("starting", left="", total=1)

        def advance(name: str, done: int, total: int) -> None:
            nonlocal due
            now = time.monotonic()
            if not done or (name, total) not in starts:
                starts[name, total] = now, done
            if now < due and done and not (done == total and name in tasks):
                return
            if not tasks:
                bar.remove_task(starting)
            if name not in tasks:
                tasks[name] = bar.add_task(name, left="", total=total)
            # Rich's own estimate forgets what is over 30 s old, and counts the runs that --resume recalls.
            (begun, first), left = starts[name, total], ""
            if first < done < total:
                left = f"{timedelta(seconds=round((now - begun) * (total - done) / (done - first)))} left"
            bar.update(tasks[name], completed=done, total=total, left=left, refresh=True)
            due = now + 0.1

        yield advance
