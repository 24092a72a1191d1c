"""OLD and NEW: each a config or a run directory, opened and known to be runnable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sensiflow.config.overrides import parents, value_at, with_values
from sensiflow.config.source import Source
from sensiflow.core.errors import InputError, listing
from sensiflow.core.series import with_steps
from sensiflow.core.spec import located
from sensiflow.core.spec_errors import validate
from sensiflow.models.abilities import External
from sensiflow.results.checks import Check
from sensiflow.results.publishing import LATEST
from sensiflow.results.stored import StoredRun, is_intact, open_run
from sensiflow.study.prepare import Study, prepare
from sensiflow.study.storing.record import data_hashes, sha256

_NOT_NEEDED: dict[str, Any] = {"estimators": [], "replicate": None, "checks": None, "groups": None}
"""Only the base case is run."""
_AS_RELEASED = {"model.fund.crediting.carry_debit_balance": False}
"""Keys that the first release did not write, with the values that give its behaviour and not today's default."""


@dataclass(frozen=True)
class Side:
    label: str
    """`old` or `new`."""
    path: Path
    study: Study
    stored: StoredRun | None
    groups: Any
    """The config's own `groups`, as they were written."""
    checks: Sequence[Check]
    """The config's own checks."""
    implied: Mapping[str, Any]
    """Keys that an earlier release's run leaves out, and the values that they were given."""

    def figures(self) -> list[str]:
        with located(self.study.bound.location):
            return self.study.bound.model.figures()


def open_sides(
    old: Path, new: Path | None, dates: Sequence[str], overrides: Mapping[str, Any]
) -> tuple[Side, Side]:
    """Both sides with `overrides`. `dates` is empty, or holds one for each side; `new` may then be left out."""
    if len(dates) not in (0, 2) or (new is None and not dates):
        raise InputError(
            "name two configs or run directories, OLD NEW, or one config and two dates: "
            "CONFIG --date 2025-09-30 --date 2025-12-31."
        )
    paths = old, new or old
    runs = [open_run(path) if path.is_dir() or path.name == LATEST else None for path in paths]
    sources = [_source_of(run) if run else Source.of(path) for path, run in zip(paths, runs, strict=True)]
    _require_one_type(*sources)
    sides = {}
    for number, label in ((1, "new"), (0, "old")):  # a fault in what OLD borrows is then shown in NEW's file
        source, run = _with_sections_of(sources[number], sources[1 - number]), runs[number]
        if run and dates:
            raise InputError(
                "a run directory has its own date. Leave out --date, or name a config.", file=paths[number]
            )
        source = source.changing({**overrides, **({"date": dates[number]} if dates else {})}, "override")
        sides[label] = open_side(label, paths[number], source, run)
    return sides["old"], sides["new"]


def shared_outputs(old: Side, new: Side, figures: Sequence[Sequence[str]]) -> list[str]:
    """The outputs of either side that are among the `figures` of both, with each series in its steps."""
    wanted = with_steps(new.study.outputs + old.study.outputs, figures[1])
    outputs = [name for name in wanted if all(name in each for each in figures)]
    if not outputs:
        raise InputError(
            f"the two have no output in common: {old.path} has {listing(old.study.outputs)}, and {new.path} has "
            f"{listing(new.study.outputs)}. Give the figure one name in both, and list it under `outputs`."
        )
    return outputs


def _source_of(run: StoredRun) -> Source:
    assert run.results.directory is not None
    config = run.results.directory / "config.yaml"
    if config.name in run.edited:
        raise InputError(
            "this file was edited after the run, and no longer says what was run. Restore it, or name the file "
            "itself to explain it as a config.",
            file=config,
        )
    return Source.of(config)


def _require_one_type(old: Source, new: Source) -> None:
    models = [source.document.data.get("model") for source in (old, new)]
    before, after = (model.get("type") if isinstance(model, Mapping) else None for model in models)
    if before and after and before != after:
        problem = (
            f"the model is of type '{after}' here and '{before}' in {old.document.file}, so their parameters cannot "
            "be mixed. Name two of one type; `sensiflow compare` sets any two runs side by side."
        )
        raise new.document.place(InputError(problem, key=("model", "type")))


def _with_sections_of(source: Source, other: Source) -> Source:
    """Last quarter's config need not say how to explain, nor this quarter's if last quarter's does."""
    own, theirs = source.document.data, other.document.data
    borrowed = {key: theirs[key] for key in ("explain", "groups") if theirs.get(key) and not own.get(key)}
    return source.changing(borrowed, f"from {other.document.file}")


def _implied(config: Mapping[str, Any]) -> dict[str, Any]:
    return {
        path: value
        for path, value in _AS_RELEASED.items()
        if value_at(config, parents(path)[-1]) is not None and value_at(config, path) is None
    }


def open_side(label: str, path: Path, source: Source, run: StoredRun | None) -> Side:
    data = source.document.data
    recorded = (data.get("data_sha256") or {}) if run else {}
    folder = source.directory / str(data.get("directory") or "")
    # A run's config.yaml spells out the YAML files that it included and its dated numbers, so those may have changed.
    included = {name for name in recorded if Path(name).suffix in (".yaml", ".yml")}
    included |= (
        recorded.keys() & {row["file"] for row in (data.get("looked_up") or {}).values()} if run else set()
    )
    _require_unchanged(path, folder, {name: recorded[name] for name in recorded.keys() - included})
    implied = _implied(data) if run else {}
    study = prepare(
        replace(source, document=replace(source.document, data=with_values(data, implied) | _NOT_NEEDED))
    )
    _require_unchanged(path, folder, {name: recorded[name] for name in included & data_hashes(study).keys()})
    with source.placing_errors():
        if isinstance(study.bound.model, External):
            raise InputError(
                "sensiflow cannot call a model of this type, so it cannot run it on mixtures of old and new. "
                "Give the model as a `command` or a `python` function.",
                key=("model", "type"),
            )
        checks = validate(type(study.spec), {"model": {}, "checks": data.get("checks")}).checks
    return Side(label, path, study, run, data.get("groups") or study.spec.groups, checks, implied)


def _require_unchanged(run: Path, folder: Path, recorded: Mapping[str, str]) -> None:
    for name, digest in sorted(recorded.items()):
        file = (folder / name).resolve()
        if not file.exists():
            fate = "is gone"
        elif sha256(file) != digest and not (file.is_file() and is_intact(file, digest)):
            fate = "has changed since"
        else:
            continue
        raise InputError(
            f"this run read {file}, which {fate}, so its figures cannot be made again. Restore the file as it was "
            f"(SHA-256 {digest[:12]}...). Give each date's files their own names, with {{date}} in their paths.",
            file=run,
        )
