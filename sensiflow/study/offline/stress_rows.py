"""The rows that named stresses add to a design: the base case, then each stress."""

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np

from sensiflow.config.overrides import value_at
from sensiflow.core.arrays import Floats
from sensiflow.study.binding import BoundModel
from sensiflow.study.prepare import Study


def _id(name: str, bound: BoundModel) -> str:
    """Of the values too, so that a result does not pass for that of a stress which has changed since."""
    by_inputs = {link.path for link in bound.links}
    given = getattr(bound.model, "parameters", {})
    others = {key: value for key, value in given.items() if f"parameters.{key}" not in by_inputs}
    content = json.dumps([name, bound.describe(bound.base), others], default=str)
    return "s" + hashlib.sha256(content.encode()).hexdigest()[:14]


def _cell(bound: BoundModel, path: str) -> Any:
    value = value_at({"model": bound.model.model_dump(mode="json"), "date": bound.location.date}, path)
    return json.dumps(value) if isinstance(value, dict | list) else value


class StressRows(NamedTuple):
    ids: list[str]
    points: Floats
    """(d, rows)."""
    columns: dict[str, list[Any]]
    """Each stress's name, and whatever stresses set besides inputs. The first row is the base case."""

    @classmethod
    def of(cls, study: Study) -> "StressRows":
        if not study.stresses:
            return cls([], np.empty((len(study.bound.links), 0)), {})
        cases = {"base": study.bound} | {stress.name: stress.bound for stress in study.stresses}
        by_inputs = [f"model.{link.path}" for link in study.bound.links]
        paths = {
            path.removeprefix("model.").removeprefix("parameters."): path
            for stress in study.stresses
            for path in stress.paths.values()
            if path not in by_inputs and not path.startswith("inputs.")
        }
        columns: dict[str, list[Any]] = {"stress": list(cases)}
        for title, path in paths.items():
            columns[title] = [_cell(bound, path) for bound in cases.values()]
        points = np.column_stack([bound.base for bound in cases.values()])
        return cls([_id(name, bound) for name, bound in cases.items()], points, columns)
