"""The folder in which a run works: a new one, or that of a stopped run of the same study."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sensiflow.config.overrides import parse_assignments
from sensiflow.config.source import Source
from sensiflow.core.errors import InputError, listing
from sensiflow.execution import checkpoint
from sensiflow.results.compare import differences
from sensiflow.results.directory import Destination, RunFolder
from sensiflow.results.publishing import LATEST, take_back
from sensiflow.study.prepare import Study
from sensiflow.study.storing.record import data_hashes, full_config, relative
from sensiflow.version import __version__

_WRITER = {"sensiflow": __version__, "checkpoint": checkpoint.FORMAT}
_AFTER_THE_RUNS = (
    "looked_up",
    "other_dates",
    "name",
    "labels",
    "report",
    "checks",
    "explain",
    "execution",
    "failed_runs",
)


@dataclass(frozen=True)
class Attempt:
    """One go at a study. It has no folder and no checkpoint if nothing is to be written."""

    started: datetime
    hashes: Mapping[str, str]
    """Of the data files, at the start."""
    folder: RunFolder | None = None
    saved: checkpoint.Checkpoint | None = None


def attempt_at(
    study: Study, destination: Destination | None, resume: bool
) -> AbstractContextManager[Attempt]:
    hashes = data_hashes(study)
    if destination is None:
        return nullcontext(Attempt(datetime.now(UTC), hashes))
    heading = f"{study.name}, seed {study.spec.seed}, {study.all_evaluations:,} evaluations"
    return attempt_in(destination, resume, _identity(study, hashes), hashes, heading)


@contextmanager
def attempt_in(
    destination: Destination,
    resume: bool,
    identity: Mapping[str, Any],
    hashes: Mapping[str, str],
    heading: str,
) -> Iterator[Attempt]:
    """Whatever stops the work inside, its finished chunks are kept and the error says where.

    `identity` is all that the evaluations depend on, as plain data. `heading` opens the log.
    """
    started = datetime.now(UTC)
    identity = dict(json.loads(json.dumps({**identity, **_WRITER})))
    folder = (_stopped_run(destination, identity) if resume else None) or destination.begin()
    saved = None
    try:
        folder.clear(keep=(checkpoint.FILE_NAME,))  # a stopped run may have written some results
        saved = checkpoint.Checkpoint(folder.path, identity)
        folder.log(f"sensiflow {__version__}: {heading}")
        if resume:
            folder.log(f"resuming with {len(saved.earlier)} finished chunks")
        yield Attempt(started, hashes, folder, saved)
    except BaseException as error:
        if note := _set_aside(folder, saved is None or saved.holds_work, str(error) or type(error).__name__):
            error.add_note(note)
        raise


def record_failed_start(config: Path, assignments: list[str] | None, error: BaseException) -> None:
    """Leave a stopped run's folder beside the study's `latest`, so that `compare` knows it to be out of date."""
    name = None
    with suppress(InputError):
        name = Source.of(config).document.data.get("name")
    with suppress(InputError):
        name = parse_assignments(assignments).get("name", name)
    destination = Destination.under_runs(str(name or config.stem))
    if os.path.lexists(destination.parent / LATEST):
        with suppress(OSError):
            destination.begin().abandon(str(error) or type(error).__name__, ())


def _set_aside(folder: RunFolder, holds_work: bool, reason: str) -> str | None:
    """Leave a stopped run's folder in order, and say where its work is."""
    holder = folder.holder_of("results.json")
    if holder == folder.final:
        folder.lock.close()
        return f"The run itself is complete, and its results are in {holder}."
    if holder:
        with suppress(OSError):
            take_back(holder)
        folder.lock.close()
        return (
            f"The results are complete in {holder}, but could not be moved to {folder.final}. Rename that folder "
            "yourself, or clear the way and run again with --resume."
        )
    holds_work = holds_work and (folder.path / checkpoint.FILE_NAME).exists()
    folder.abandon(reason, (checkpoint.FILE_NAME,) if holds_work else ())
    return (
        f"The finished chunks are kept in {folder.path}; --resume goes on from them." if holds_work else None
    )


def _identity(study: Study, hashes: Mapping[str, str]) -> dict[str, Any]:
    """The config without what changes no evaluation."""
    config = {key: value for key, value in full_config(study, hashes).items() if key not in _AFTER_THE_RUNS}
    location = study.bound.location
    idle: list[tuple[dict[str, Any], tuple[str, ...]]] = [
        (config["data_sha256"], tuple(relative(path, location.directory) for path in location.spelt_out))
    ]
    idle += [(each, ("label", "unit")) for each in config.get("inputs", {}).values()]
    idle += [(config["model"], ("timeout", "retries")), (config.get("replicate") or {}, ("seeds", "show"))]
    if not study.bound.is_stochastic:  # a point's draws may depend on its place in a call
        idle.append((config["model"], ("chunk", "batch")))
    if not study.variants:  # replicates are saved with their analysis, and all else under a checksum
        config["estimators"] = {plan.experiment.label: plan.evaluations for _, plan in study.plans}
        idle += [(config, ("groups", "stresses")), (config["bootstrap"], ("resamples", "method"))]
    for section, keys in idle:
        for key in keys:
            section.pop(key, None)
    return config


def _stopped_run(destination: Destination, identity: dict[str, Any]) -> RunFolder | None:
    """The newest stopped run of the same study; None if no run was stopped."""
    refusal = None
    for path in destination.resumable():
        earlier = checkpoint.identity_of(path)
        if earlier is None or (folder := destination.claim(path)) is None:
            continue
        changed = [key.replace("data_sha256.", "the file ") for key, _, _ in differences(earlier, identity)]
        if not changed:
            return folder
        folder.lock.close()
        problem = f"{listing(changed)} changed since this run stopped. Undo the change"
        if any(earlier.get(key) != value for key, value in _WRITER.items()):
            problem = (
                f"another release of sensiflow ({earlier.get('sensiflow')}) began this run, and its figures may "
                "differ from this one's. Finish it with that release"
            )
        refusal = refusal or InputError(
            f"cannot resume, because {problem}, or run without --resume to start afresh; this folder can then be "
            "deleted.",
            file=path,
        )
    if refusal:
        raise refusal
    return None
