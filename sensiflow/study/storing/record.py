"""The config that reproduces a run, and the data that it rests on."""

import datetime
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sensiflow.config.overrides import with_values
from sensiflow.core.notices import Notice
from sensiflow.core.spec import Location
from sensiflow.core.supplied import Supplied
from sensiflow.core.trees import map_leaves
from sensiflow.files.parts import sha256 as sha256
from sensiflow.inputs.discrete import Choice
from sensiflow.study.prepare import Study


def relative(path: Path, start: Path) -> str:
    """A path from `start` if the two share more than the root, so that a project can be moved as a whole."""
    shared = path.anchor == start.anchor and Path(os.path.commonpath([path, start])) != Path(path.anchor)
    return Path(os.path.relpath(path, start)).as_posix() if shared else path.as_posix()


def data_hashes(study: Study) -> dict[str, str]:
    """SHA-256 of each file that the study reads, by its path from the config's folder."""
    location = study.bound.location
    return {relative(path, location.directory): sha256(path) for path in sorted(location.files)}


def changed_files(location: Location, hashes: Mapping[str, str]) -> list[str]:
    """Those among the hashed files that are gone or differ now."""
    paths = {name: location.directory / name for name in hashes}
    return [name for name, path in paths.items() if not path.exists() or sha256(path) != hashes[name]]


def changed_data(study: Study, hashes: Mapping[str, str]) -> list[Notice]:
    """A warning for each data file that differs from what the config recorded."""
    return [
        Notice(
            "data_changed",
            f"The data file {name} has changed since this config was written, so the results may differ from that "
            "run's.",
            file=name,
        )
        for name, digest in study.spec.data_sha256.items()
        if hashes.get(name, digest) != digest
    ]


def _changes(base: Any, variant: Any, path: str) -> Iterator[tuple[str, Any]]:
    """The fewest dotted assignments that turn `base` into `variant`."""
    if isinstance(base, list) and isinstance(variant, list) and len(base) == len(variant):
        base, variant = dict(enumerate(base)), dict(enumerate(variant))
    if isinstance(base, Mapping) and isinstance(variant, Mapping) and list(base) == list(variant):
        for key in base:
            yield from _changes(base[key], variant[key], f"{path}.{key}")
    elif json.dumps(base) != json.dumps(variant):
        yield path, variant


def _restated_variants(study: Study, base: Mapping[str, Any]) -> dict[str, Any]:
    """Each variant as changes to the filled-in config, where included files and short forms are spelt out."""
    assert study.spec.replicate is not None
    suffix = "".join(f"@{values[0]}" for values in study.spec.replicate.sweep.values())
    restated = {}
    for name in study.spec.replicate.variants:
        variant = study.variants[name + suffix]
        full = full_config(variant, {}, resolve=False)
        sections = [
            key for key in {**base, **full} if key not in ("replicate", "checks", "data_sha256", "name")
        ]
        idle = (
            *(f"model.{link.path}." for link in variant.bound.links),
            *(f"{key}." for key in study.spec.replicate.sweep),
        )
        changes = (change for key in sections for change in _changes(base.get(key), full.get(key), key))
        restated[name] = {path: value for path, value in changes if not f"{path}.".startswith(idle)}
    return restated


def full_config(
    study: Study, hashes: Mapping[str, str], saved_in: Path | None = None, resolve: bool = True
) -> dict[str, Any]:
    """The config with every default filled in, as plain data, to be saved in the folder `saved_in`."""
    start = study.bound.location.directory

    def plain(value: Any) -> Any:
        if isinstance(value, Path):
            return relative(value, start)
        if isinstance(value, datetime.date):
            return value.isoformat()
        # What was handed over from Python is only described.
        is_plain = isinstance(value, int | float | None)
        return value if is_plain else str(value if isinstance(value, str) else Supplied.of(value))

    data: dict[str, Any] = study.spec.model_dump(exclude={"directory"}) | {"data_sha256": dict(hashes)}
    if study.looked_up:
        data["looked_up"] = study.looked_up
    # A choice's option stays as it was typed, since that is how the base case is recognised.
    chosen = zip(study.bound.links, study.bound.base, strict=True)
    options = {link.path: link.value(x) for link, x in chosen if isinstance(link.marginal, Choice)}
    data["model"] = with_values(study.bound.model.model_dump(), dict(sorted(options.items())))
    # Sizes that were derived for this study would be wrong for a variant of it.
    for (_, plan), entry in zip(
        study.plans if resolve and not study.variants else [], data.get("estimators", []), strict=False
    ):
        entry.update(plan.resolved())
    for stress in study.stresses:
        data["stresses"][stress.name] = stress.restated(data["stresses"][stress.name] or {}, study.bound)
    if study.spec.replicate and study.spec.replicate.variants:
        data["replicate"]["variants"] = _restated_variants(study, map_leaves(plain, data))
    if saved_in is not None:
        inside = all(path.is_relative_to(Path.cwd().resolve()) for path in (start, saved_in.resolve()))
        data["directory"] = relative(start, saved_in.resolve()) if inside else start.as_posix()
    return dict(map_leaves(plain, {"version": 1, "name": study.name} | data))
