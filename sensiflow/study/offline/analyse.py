"""`sensiflow analyze`: a stored design and its results, as a study whose model has just been run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sensiflow.config.overrides import with_values
from sensiflow.config.source import Source
from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError
from sensiflow.core.notices import Notice
from sensiflow.core.spec import find_file
from sensiflow.core.spec_errors import validate
from sensiflow.files.failure_codes import RunsSource
from sensiflow.files.table import recording, unread_columns
from sensiflow.study.designs import Evaluate, Planned
from sensiflow.study.offline.batches import Round, in_few_rounds, stored_ids
from sensiflow.study.offline.draws import drawing_from, points_of
from sensiflow.study.offline.recovery import recover, stream_is_that_of_format_1
from sensiflow.study.offline.results import Finished, gather
from sensiflow.study.offline.stored import StoredDesign
from sensiflow.study.offline.stress_rows import StressRows
from sensiflow.study.prepare import Study, prepare
from sensiflow.study.storing.record import changed_data, data_hashes


def _as_stored(study: Study, stored: StoredDesign) -> tuple[list[Planned], Floats, list[Notice]]:
    """The study's designs as they were written, their points (d, n), and warnings."""
    if sum(plan.evaluations for _, plan in study.plans) == len(stored.ids):
        designs = [drawing_from(stored.draws, design) for design in study.planned]
        points = points_of(designs, len(study.bound.links))
        if stored.has_points(points):
            return designs, points, []
        intact = stored.config_is_intact()
        upgraded = (
            not stream_is_that_of_format_1(study.planned[0].plan.experiment) if intact is None else intact
        )
        if upgraded and not changed_data(study, data_hashes(study)):
            points = stored.points(study)
            designs, warnings = recover(study.planned, points)
            warning = (
                "The installed libraries no longer lay this design out as it was written, so its points were read "
                "from design.csv. The indices are right as long as config.yaml still has the design's inputs and "
                "estimators."
            )
            return designs, points, [Notice("points_read_back", warning), *warnings]
    raise InputError(
        "this config no longer gives the points of design.csv. Undo the changes to its inputs, dependence, seed, "
        "estimators or data files; `outputs`, `checks`, `report`, `failed_runs` and `bootstrap` may change.",
        file=stored.folder / "config.yaml",
    )


def open_design(folder: Path, files: Sequence[Path], settings: Mapping[str, Any]) -> tuple[Study, Evaluate]:
    """The design's study, and its outputs as if the model had just been run.

    `settings` say how to read the results, but for `failed_runs`, which changes the config.
    """
    stored, source = StoredDesign.open(folder), Source.of(folder / "config.yaml")
    changes = {key: value for key, value in settings.items() if key.partition(".")[0] == "failed_runs"}
    reading = with_values({}, {key: value for key, value in settings.items() if key not in changes})
    source = source.changing(changes, "--set")
    study = in_few_rounds(prepare(source))
    designs, points, warnings = _as_stored(study, stored)
    tables = [validate(RunsSource, {**reading, "file": find_file(file, or_folder=True)}) for file in files]
    stressed, ignored = StressRows.of(study), [*stored.unused, *stored_ids(folder)]
    ends = np.cumsum([0, *(design.plan.evaluations for design in designs)])
    ids, points = stored.ids + stressed.ids, np.hstack([points, stressed.points])
    with recording() as usage:
        found = gather(study, tables, ids, points, ignored)
    study = prepare(study.source.changing({"outputs": list(found.outputs)}, files[0].name))
    designs = [replace(design, outputs=study.outputs, adapts=False) for design in designs]
    done = Round(designs, [stored.ids[start:stop] for start, stop in pairwise(ends)])
    finished = Finished.of(replace(study, designs=designs), found, ids, tables[-1].file)
    with threadpool_limits(1):
        while later := done.following(study, finished, folder):
            ids = [*chain(*later.ids), *stressed.ids]
            points = np.hstack([points_of(later.designs), stressed.points])
            with recording():
                found = gather(study, tables, ids, points, {*ignored} - {*ids})
            if later.new and {*later.new} <= {ids[position] for position in found.missing}:
                warnings.append(later.awaited(folder, files))
                break
            done, finished = (
                later,
                Finished.of(replace(study, designs=later.designs), found, ids, tables[-1].file),
            )
    study.bound.location.files.update(table.file for table in tables)
    unread, doubts = unread_columns(usage)
    warnings = study.warnings + warnings + doubts
    return replace(
        study, designs=done.designs, warnings=warnings, unread={**study.unread, **unread}
    ), finished


def salib_study(parameters: Path, samples: Path, outputs: Path) -> Study:
    files = {"parameters": parameters, "samples": samples, "outputs": outputs}
    return prepare(Source.of({"name": outputs.stem, "model": {"type": "offline", "salib": files}}))
