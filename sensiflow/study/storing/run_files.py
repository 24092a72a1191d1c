"""The files of a run directory."""

import platform
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from sensiflow.core.errors import ModelError, listing
from sensiflow.execution import checkpoint
from sensiflow.files.yaml_text import dump_yaml
from sensiflow.models.abilities import External
from sensiflow.report.page import render_page
from sensiflow.report.summary import default_title
from sensiflow.results.directory import RunFolder
from sensiflow.results.findings import Findings, Index, Metric, Table
from sensiflow.results.outcome import FORMAT_VERSION, Results
from sensiflow.results.publishing import point_latest_at, retry_if_locked
from sensiflow.results.writing import write_csv, write_json, write_junit, write_tables
from sensiflow.study.prepare import Study
from sensiflow.study.storing.record import data_hashes, full_config, sha256
from sensiflow.study.storing.resuming import Attempt
from sensiflow.version import __version__


@dataclass(frozen=True)
class Record:
    """What a run directory says of the work, beside its results."""

    configs: Mapping[str, Mapping[str, Any]]
    """The filled-in configs by file name; config.yaml is one of them."""
    sources: Mapping[str, str | None]
    """SHA-256 of each config file as it was given."""
    read: Mapping[str, str]
    """SHA-256 of each data file, now."""
    seed: int | None
    facts: Mapping[str, str]
    """For the head of the report."""
    outputs: Sequence[str]
    repeats: str = "config.yaml, beside this page,"
    """Completes "... repeats the run"."""
    command: str = "run"
    """What wrote the directory. The results of `analyze` are a run's."""


def versions() -> dict[str, str]:
    libraries = {name: sys.modules[name].__version__ for name in ("numpy", "scipy", "pydantic")}
    return {"sensiflow": __version__, "python": platform.python_version(), **libraries}


def write_run(attempt: Attempt, study: Study, results: Results, findings: Findings, **keys: str) -> Results:
    """Write and publish the run directory, if one is wanted, and return the results with its path.

    `keys` are the `command` and `repeats` of its `Record`.
    """
    if attempt.folder is None:
        return results
    read = data_hashes(study)  # the run may have read more files than were known at its start
    spec, document = study.spec, study.source.document
    record = Record(
        configs={"config.yaml": full_config(study, read, attempt.folder.final)},
        sources={document.file.name: document.sha256} if document.file else {},
        read=read,
        seed=spec.seed,
        facts={"Model": str(spec.model["type"]), "Seed": str(spec.seed)},
        outputs=study.outputs,
        **keys,
    )
    if isinstance(model := study.bound.model, External) and model.runs_elsewhere():
        record = replace(record, repeats="`sensiflow analyze`, on the same design and results,")
    return publish(attempt, record, results, findings)


def publish(attempt: Attempt, record: Record, results: Results, findings: Findings) -> Results:
    """Write every file, give the folder its final name, and return the results with that path."""
    assert attempt.folder is not None and attempt.saved is not None
    if changed := [
        name for name, digest in record.read.items() if attempt.hashes.get(name, digest) != digest
    ]:
        attempt.saved.holds_work = False
        raise ModelError(
            f"{listing(changed)} changed during the run, so its results are discarded. Run it again; if a "
            "`command` itself writes that file, list it under `model.writes`."
        )
    _write_files(attempt.folder, record, results, findings, attempt.started)
    directory = attempt.folder.publish("results.json", scaffolding=(checkpoint.FILE_NAME,))
    warnings = [] if attempt.folder.destination.out else point_latest_at(directory)
    return replace(results, directory=directory, warnings=[*results.warnings, *warnings])


def _write_files(
    folder: RunFolder, record: Record, results: Results, findings: Findings, started: datetime
) -> None:
    seconds = (datetime.now(UTC) - started).total_seconds()
    path = folder.path
    tables = [
        Table.of_records("metrics", Metric, results.metrics),
        Table.of_records("indices", Index, results.indices),
    ]
    for table in tables:
        write_csv(path / f"{table.name}.csv", list(table.columns), table.rows())
    write_tables(path, findings.tables)
    if results.checks:
        write_junit(path / "junit.xml", results.name, results.checks)
    for name, config in record.configs.items():
        (path / name).write_text(dump_yaml(config), encoding="utf-8")
    facts = {
        **record.facts,
        "Run": f"{started:%Y-%m-%d %H:%M} UTC",
        "Evaluations": f"{results.evaluations:,}" * bool(results.evaluations),
        "sensiflow": __version__,
    }
    config = record.configs["config.yaml"]
    page = render_page(results, findings, facts, record.outputs, config, record.repeats)
    (path / "report.html").write_text(page, encoding="utf-8")
    if config.get("report", {}).get("xlsx"):
        from sensiflow.report.xlsx import workbook

        subject = default_title(findings, record.outputs, config)
        content = workbook(results, tables + findings.tables, config, facts, subject)
        (path / "results.xlsx").write_bytes(content)
    for text in results.warnings:
        folder.log(f"warning: {text}")
    for verdict in results.checks:
        folder.log(f"check {verdict.status}: {verdict.message}")
    folder.log(f"finished with status {results.status} after {seconds:.1f} s")
    # results.json marks a complete run, so it gets its name last.
    pending = path / "results.pending"
    write_json(pending, results.to_dict())
    written = {
        file.name: sha256(file)
        for file in folder.files()
        if file.name not in (checkpoint.FILE_NAME, "manifest.json")
    }
    written["results.json"] = written.pop(pending.name)
    manifest = {
        "format_version": FORMAT_VERSION,
        "command": record.command,
        "name": results.name,
        "seed": record.seed,
        "versions": versions(),
        "platform": f"{platform.system()} {platform.machine()}",
        "timings": {"started": started.isoformat(timespec="milliseconds"), "seconds": round(seconds, 3)},
        "config": record.sources,
        "read": record.read,
        "written": written,
    }
    write_json(path / "manifest.json", manifest)
    retry_if_locked(pending.rename, path / "results.json")
