"""The one way through `history`: the folders, the last complete run of each date, run directory."""

import os
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from sensiflow.config.labels import stored_labels
from sensiflow.config.names import estimator_labels
from sensiflow.config.study_spec import Paths
from sensiflow.core.errors import InputError, listing, printable
from sensiflow.core.notices import Notice
from sensiflow.core.series import with_steps
from sensiflow.estimators import ESTIMATORS
from sensiflow.report.history import describe_history
from sensiflow.results.checks import Check, matches
from sensiflow.results.compare import figures_of
from sensiflow.results.directory import PARTIAL, Destination, folder_name
from sensiflow.results.findings import Findings, Table
from sensiflow.results.history import DatedRun
from sensiflow.results.labels import labelled
from sensiflow.results.outcome import Results
from sensiflow.results.publishing import LATEST
from sensiflow.results.stored import open_run
from sensiflow.study.storing.record import sha256
from sensiflow.study.storing.resuming import attempt_in
from sensiflow.study.storing.run_files import Record, publish

_DEPTH = 2
"""Runs lie this far down in `runs/`, or in an archive by year and quarter."""
_HARMLESS = ("no_run", "not_a_study", "other_study", "superseded")
"""These skips are notes. Any other may hide a date, and is a warning."""


class _Skipped(Exception):
    """With a code and the cause."""


def _is_run(folder: Path) -> bool:
    """Whole or not. os.path, unlike pathlib, takes a folder that may not be read for an empty one."""
    marks = (folder / name for name in ("results.json", "manifest.json"))
    return folder.name.endswith(PARTIAL) or any(map(os.path.exists, marks))


def _folders(parent: Path, depth: int = _DEPTH) -> Iterator[Path]:
    """The runs below `parent`, and the folders that hold none. A link to a run beside it is that run."""
    for path in sorted(parent.glob("[!.]*/")):
        if not (path.is_symlink() and path.resolve().parent == parent.resolve()):
            inner = list(_folders(path, depth - 1)) if depth > 1 and not _is_run(path) else []
            yield from inner if any(map(_is_run, inner)) else [path]


def _open(path: Path, folder: str) -> DatedRun:
    if path.name.endswith(PARTIAL):
        log = "".join(file.read_text("utf-8", "replace") for file in path.glob("run.log"))
        reason = log.partition(" stopped: ")[2].partition("\n")[0]
        raise _Skipped(
            "unfinished", f"it stopped: {reason}" if reason else "it was killed, or is still going."
        )
    if not _is_run(path):
        raise _Skipped("no_run", "it holds no run that can be read.")
    run = open_run(path)
    results, config = run.results, run.config
    # An explanation holds two configs, which marks it in every release.
    command = "explain" if "old.yaml" in run.manifest["written"] else run.manifest.get("command", "run")
    if command != "run":
        raise _Skipped("not_a_study", f"it was written by `{command}`.")
    if not (date := Paths(date=config.get("date")).date):
        raise _Skipped("no_date", "it has no reporting date. Run it again with --date.")
    metrics = [row.name for row in results.metrics]
    outputs = config.get("outputs") or [row.output for row in results.indices]
    estimators = [ESTIMATORS.select(each).model_construct(**each) for each in config.get("estimators", [])]
    law = config["dependence"]
    return DatedRun(
        str(date),
        folder,
        datetime.fromisoformat(run.manifest["timings"]["started"]).astimezone(UTC),
        run.manifest["versions"]["sensiflow"],
        results,
        run.edited,
        sha256(path / "results.json"),
        with_steps(outputs, metrics),
        stored_labels(config, outputs, metrics),
        figures_of(results),
        [Check(**each) for each in config["checks"]],
        {label: each.rank for label, each in estimator_labels(estimators).items()},
        # An existing sample has no `inputs`, and the dependence that it has.
        bool(law["correlations"] or law["blocks"] or law["copula"] != "gaussian" or not config["inputs"]),
    )


def _study(root: Path, runs: list[DatedRun]) -> str:
    """The study that the folder is named after, or that most of its runs belong to and lie directly in it."""
    names = sorted({run.results.name for run in runs})
    direct = Counter(run.results.name for run in runs if "/" not in run.folder)
    own = [name for name in names if folder_name(name) == root.resolve().name]
    own = own or [name for name in direct if 2 * direct[name] > len(runs)] or names
    if own[1:]:
        raise InputError(
            f"this holds several studies: {listing(names)}. Choose one with --study NAME, or give --study '*' if "
            "they are one study under several names.",
            file=root,
        )
    return own[0]


def _choose(root: Path, study: str | None) -> tuple[list[DatedRun], list[Notice]]:
    """The last complete run of each date, oldest date first, and why each other folder is skipped."""
    runs = []
    skipped: dict[str, tuple[str, ...]] = {
        printable(path.name): ("archive", "it is an archive. Unpack it, if it holds a run.")
        for path in root.iterdir()
        if path.suffix.lower() in (".zip", ".tar", ".gz", ".tgz", ".7z")
    }
    for path in _folders(root):
        folder = printable(path.relative_to(root).as_posix())
        try:
            runs.append(_open(path, folder))
        except _Skipped as cause:
            skipped[folder] = cause.args
        except InputError as error:
            skipped[folder] = "unreadable", str(error).removeprefix(str(path)).lstrip(":/\\ ")
        except (OSError, KeyError, TypeError, ValueError, AttributeError):
            skipped[folder] = "unreadable", "this run is damaged. Restore it, or run the study again."
    pattern = study or (_study(root, runs) if runs else "")
    last: dict[str, DatedRun] = {}
    # Copying changes a file's times, and turns the link `latest` into a second folder.
    for run in sorted(
        runs, key=lambda run: (run.started, LATEST not in run.folder, run.folder), reverse=True
    ):
        if not matches(pattern, run.results.name):
            skipped[run.folder] = "other_study", f"it is of another study, '{run.results.name}'."
        elif (kept := last.setdefault(run.date, run)) is not run:
            skipped[run.folder] = "superseded", f"{kept.folder} is the last run for {run.date}."
    notices = [
        Notice(code, f"Skipped {folder}: {cause}", folder=folder)
        for folder, (code, cause) in sorted(skipped.items())
    ]
    if not last:
        problem = (
            "there is no complete run with a reporting date here. Name a study's folder, such as runs/NAME."
        )
        raise InputError("\n".join([problem, *notices]), file=root)
    return [last[date] for date in sorted(last)], notices


def history(root: Path, study: str | None, out: Path | None) -> tuple[Results, Findings]:
    """Set the runs under `root` side by side, and write the run directory."""
    if _is_run(root) or root.name == LATEST:
        raise InputError(
            f"this is one run. Name the folder that holds the runs: {root.resolve().parent}", file=root
        )
    if not root.is_dir():
        raise InputError("there is no such folder. Name a study's folder, such as runs/NAME.", file=root)
    runs, skipped = _choose(root, study)
    newest = runs[-1].results
    with labelled({name: label for run in runs for name, label in run.labels.items()}):
        findings = describe_history(runs)
        for each in skipped:
            (findings.notes if each.code in _HARMLESS else findings.warnings).append(each)
        findings.tables.append(
            Table.of_rows(
                "skipped", ("run", "cause"), [(each.figures["folder"], each.code) for each in skipped]
            )
        )
        name = f"{newest.name}-history"
        results = Results(
            name, "ok", 0, newest.level, [], [], [], findings.warnings, findings.notes, findings.conclusions
        )
        read = {f"{run.folder}/results.json": run.sha256 for run in runs}
        config = {"runs": str(root), "study": study or newest.name}
        facts = {"Reporting dates": f"{runs[0].date} to {runs[-1].date}"}
        repeats = "`sensiflow history`, on the same runs,"
        record = Record({"config.yaml": config}, {}, read, None, facts, [], repeats, "history")
        destination = Destination.at(out) if out else Destination.under_runs(name)
        with attempt_in(destination, False, {}, read, name) as attempt:
            return publish(attempt, record, results, findings), findings
