"""From a stored run and the user's changes to a study of model `data`, which needs neither the model nor its files."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sensiflow.config.input_files import with_inputs_read
from sensiflow.config.overrides import value_at
from sensiflow.config.source import Source
from sensiflow.config.study_spec import StudySpec
from sensiflow.core.errors import InputError, suggest, under
from sensiflow.core.series import with_steps
from sensiflow.core.spec import Location, located
from sensiflow.core.spec_errors import validate
from sensiflow.files.table import OTHER_DATE
from sensiflow.inputs.discrete import Choice
from sensiflow.models import MODELS
from sensiflow.models.abilities import PlacesInputs
from sensiflow.models.labels import AMOUNT, figure_labels
from sensiflow.results.compare import Difference, differences
from sensiflow.results.stored import StoredRun, is_intact, open_run
from sensiflow.study.prepare import Study, prepare
from sensiflow.study.storing.record import changed_data, data_hashes
from sensiflow.study.whatif.rows import Emulated

_OF_THE_RUNS = {
    "model",
    "seed",
    "date",
    "directory",
    "sampling",
    "stresses",
    "replicate",
    "failed_runs",
    "data_sha256",
}
"""The sections that only new runs can answer for."""
_QUESTIONS = ("quantiles", "breach")
"""The keys of `auto` that need no new run."""
_NEEDS_RUNS = "that changes the model or its runs, so only new runs can answer. Use `sensiflow run`."
_AS_WRITTEN = {
    "delimiter": ",",
    "decimal": ".",
    "header_row": 1,
    "comment": "",
    "totals": "keep",
    "failure_codes": [],
}
"""So that the reader guesses nothing about evaluations.csv."""


@dataclass(frozen=True)
class Reopened:
    stored: StoredRun
    source: Source
    """The stored config with the changes, and still with its own model."""
    study: Study
    design: Emulated
    changes: list[Difference]


def _evaluations(run: StoredRun, folder: Path) -> Path:
    file, digest = folder / "evaluations.csv", run.manifest["written"].get("evaluations.csv")
    if digest is None:
        is_answer = run.manifest["written"].keys() & {"before_after.csv", "predictions.csv"}
        remedy = (
            "Ask the run that it came from, with all the changes."
            if is_answer
            else "Only `auto` keeps them, in a study with `inputs`."
        )
        raise InputError(f"this run kept no evaluations. {remedy}", file=folder)
    for name in [*run.edited, *[file.name] * (not file.is_file() or not is_intact(file, digest))]:
        raise InputError(
            "this file was changed or removed after the run, so it no longer says what was run. Restore it.",
            file=folder / name,
        )
    return file


def _as_column(name: str, keys: Any, config: Mapping[str, Any]) -> Any:
    """An input's keys for model `data`. It must stand for the same parameter and options as in the stored config."""
    if name not in config["inputs"] or keys is None:
        hint = suggest(name, config["inputs"]) if keys else "To all but fix it, give it a narrow range."
        raise InputError(f"the runs varied other inputs, and none can be added or removed. {hint}")
    if not isinstance(keys, Mapping):
        raise InputError(f"expected a distribution. For one value, write --at {name}={keys}.")
    old = config["inputs"][name]
    new = {key: old[key] for key in ("label", "unit") if key in old} | dict(keys)
    if new.pop("sets", old.get("sets")) != old.get("sets"):
        raise InputError(_NEEDS_RUNS, key=("sets",))
    if (old["dist"] == "choice") != (new.get("dist") == "choice"):
        raise InputError(
            "a choice must stay one, and no other input can become one. Give it a narrow range, or use --at."
        )
    if old["dist"] == "choice":
        before, after = validate(Choice, old), validate(Choice, new)
        for label, value in zip(after.labels, after.values, strict=True):
            if label in before.labels and value != before.values[before.labels.index(label)]:
                raise InputError(
                    f"the runs had another value for '{label}'. Use `sensiflow run`.", key=("options",)
                )
        path, spec = old.get("sets") or name, MODELS.select(config["model"])
        held = value_at(
            config["model"], spec.parameter_path(path) if issubclass(spec, PlacesInputs) else path
        )
        if after.base is None and held in after.values:
            new["base"] = held
    return new


def _auto(stored: list[dict[str, Any]], entries: Any) -> dict[str, Any]:
    """The first `auto` among the stored estimators, with the questions of any of the `entries` that has changed."""
    auto = next(entry for entry in stored if entry["method"] == "auto")
    for entry in entries if isinstance(entries, list) else [entries]:
        changed = {} if entry in stored else entry if isinstance(entry, dict) else {"method": entry}
        if any(auto.get(key) != value for key, value in changed.items() if key not in _QUESTIONS):
            where = f"estimators.{[each['method'] for each in stored].index('auto')}"
            raise InputError(
                f"{_NEEDS_RUNS} Here, set `quantiles` or `breach` in {where}.", key=("estimators",)
            )
        auto = auto | changed
    return auto | {"tolerance": None}


def _on_evaluations(config: Mapping[str, Any], data: Mapping[str, Any], file: Path) -> dict[str, Any]:
    """The changed config `data`, with the evaluations of the stored `config` in place of its model."""
    with file.open(encoding="utf-8", newline="") as lines:
        headers = next(csv.reader(lines))
    outputs = [name for name in with_steps(config["outputs"], headers) if name in headers]
    asked = validate(StudySpec, {"model": {}} | {key: data.get(key) for key in ("outputs", "labels")})
    shown = asked.outputs if asked.outputs and asked.outputs != config["outputs"] else outputs
    inputs, given = {}, data.get("inputs")
    for name, keys in (dict.fromkeys(config["inputs"]) | (given if isinstance(given, dict) else {})).items():
        with under("inputs", name):
            inputs[name] = _as_column(name, keys, config)
    model = {
        "type": "data",
        "file": str(file.resolve()),
        **_AS_WRITTEN,
        "outputs": outputs,
        "categorical": [name for name, keys in inputs.items() if keys.get("dist") == "choice"],
        "noise": config["model"].get("noise", "kept") if config["model"]["type"] == "data" else "kept",
    }
    labels = {
        name: {"label": text, "unit": None if unit == AMOUNT else unit}
        for name, text, unit in figure_labels(config["model"]["type"], outputs.copy)
        if name in outputs
        or (name in inputs and not config["inputs"][name].keys() & {"label", "unit", "sets"})
    }
    for name, label in (asked.labels or {}).items():
        labels[name] = labels.get(name, {}) | label.model_dump(exclude_unset=True)
    for name in set(outputs).difference(with_steps(shown, headers)):
        labels.pop(name, None)
    return {
        **data,
        "model": model,
        "inputs": inputs,
        "outputs": shown,
        "labels": labels or None,
        "estimators": [_auto(config["estimators"], data.get("estimators"))],
    }


def reopen(path: Path, changes: Mapping[str, Any]) -> Reopened:
    run = open_run(path)
    assert run.results.directory is not None
    file, config = _evaluations(run, run.results.directory), run.config
    for key in changes:
        if key.partition(".")[0] in _OF_THE_RUNS:
            raise InputError(_NEEDS_RUNS, file=f"--set {key}")
        if key in config["inputs"]:
            raise InputError(
                f"for one value use --at, and for its distribution --set inputs.{key}.", file=f"--set {key}"
            )
    # The stored checks and stresses may need figures that only the model gives.
    own = {"name": f"{config['name']}-whatif"} | dict.fromkeys(
        ("checks", "stresses", "replicate", "failed_runs")
    )
    source = Source.of(file.with_name("config.yaml")).changing(own | dict(changes), "--set")
    with source.placing_errors(), located(Location(source.directory / (config.get("directory") or ""))):
        data = with_inputs_read(source.document.data)
        document = replace(source.document, data=_on_evaluations(config, data, file))
    study = prepare(replace(source, document=document))
    (design,) = study.designs
    assert isinstance(design, Emulated)
    found = [
        each
        for each in differences(config, data)
        if each[0].partition(".")[0] not in (*own, "execution", "report")
    ]
    is_same_law = not changed_data(study, data_hashes(study)) and not any(
        re.fullmatch(r"(inputs|dependence)\b.*(?<!\.label)(?<!\.unit)", key) for key, _, _ in found
    )
    if is_same_law and config["model"]["type"] != "data":
        design = replace(design, plan=replace(design.plan, follows_law=True))
    # The evaluations still rest on the run's files.
    warnings = [each for each in run.results.warnings if each.code == OTHER_DATE] + study.warnings
    return Reopened(run, source, replace(study, designs=[design], warnings=warnings), design, found)
