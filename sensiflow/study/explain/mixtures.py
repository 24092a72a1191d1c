"""The model's figures on mixtures of old and new."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError, ModelError, SensiflowError, dotted, listing, under
from sensiflow.core.progress import Progress
from sensiflow.core.spec import Location, located
from sensiflow.core.spec_errors import validate
from sensiflow.execution.workers import Task, Workers
from sensiflow.models import MODELS
from sensiflow.models.base import Context
from sensiflow.models.coupling import Split
from sensiflow.results.findings import Findings
from sensiflow.sampling.streams import child_seed
from sensiflow.study.explain.items import Item
from sensiflow.study.explain.settings import Tree, as_config, mixed
from sensiflow.study.explain.sides import Side
from sensiflow.study.valuing import Case, value_cases

Mixture = frozenset[Item]
"""The items that are new."""
ROUNDING = 1e-13
"""Of a figure: a smaller step is the arithmetic's own."""


class _Failed(Exception):
    """Takes a task's key and its error back from a worker."""


def _evaluate(
    key: str,
    settings: Tree,
    split: Split | None,
    paths: Sequence[str],
    outputs: Sequence[str],
    context: Context,
) -> bytes:
    data = settings["model"]
    if "varying" in data:  # a parameter that only one side has may be an input there
        data = data | {"varying": [name for name in data["varying"] if name in data["parameters"]]}
    try:
        with located(Location(Path(settings["directory"]), settings["date"])), under("model"):
            model = validate(MODELS.select(data), data)
            model = split.mixed(model, paths) if split else model
            model.check()
            figures = model.evaluate({}, outputs, context)
        values = [float(np.ravel(figures.get(name, math.nan))[0]) for name in outputs]
        for name, value in zip(outputs, values, strict=True):
            if not math.isfinite(value):
                raise ModelError(f"output '{name}' is {value if name in figures else 'missing'}.")
    except SensiflowError as error:
        raise _Failed(key, error) from None
    return np.array(values).tobytes()


def base_cases(sides: Sequence[Side], level: float, workers: Workers, progress: Progress) -> list[Findings]:
    """The metrics and warnings that `sensiflow run` gives for each side's own config."""
    cases = []
    for side in sides:
        context, heading = (
            Context(side.study.spec.seed, level, detail=False),
            f"{side.label.upper()}, {side.path}",
        )
        cases.append(Case(side.label, side.study.bound, context, heading))
    valued = value_cases(cases, workers, progress, "old and new")
    for case, found in zip(cases, valued, strict=True):
        with located(case.bound.location), under("model"):
            found.warnings[:0] = case.bound.model.check()
    return valued


@dataclass
class Mixtures:
    """Runs each mixture once. All share their random numbers, unless the seed is itself an item."""

    old: Tree
    new: Tree
    outputs: Sequence[str]
    level: float
    workers: Workers
    instant: bool
    progress: Progress
    split: Split | None
    done: dict[str, Floats] = field(default_factory=dict)

    def figures(self, mixtures: Sequence[Mixture], items: Sequence[Item], repeat: int = 0) -> Floats:
        """(mixtures, outputs). If one is invalid, the error says which of the `items` to group."""
        try:
            return self._figures(mixtures, repeat)
        except _Failed as failure:
            key, error = failure.args
        invalid = next(mixture for mixture in mixtures if self._key(mixture, repeat) == key)
        if not 0 < len(invalid) < len(items):
            error.add_note(f"This happened in {'NEW' if invalid else 'OLD'} itself, and in no mixture.")
            raise error
        if self._fault(invalid, repeat) is None:
            error.add_note("The same mixture ran at a second try.")
            raise error
        raise self._grouping_needed(invalid, items, error, repeat)

    def are_alike(self, first: Mixture, second: Mixture) -> bool:
        """Whether both are valid and give the same figures, but for rounding."""
        try:
            before, after = self._figures([first, second], 0)
        except _Failed:
            return False
        return bool(np.all(np.abs(before - after) <= ROUNDING * np.maximum(np.abs(before), np.abs(after))))

    def _key(self, mixture: Mixture, repeat: int) -> str:
        """By what is new and not by item, so that a resumed run keeps its work under other groups."""
        paths = sorted(dotted(key) for item in mixture for key in item.keys), self.split and self.split.whole
        return f"{repeat}/{hashlib.sha256(json.dumps(paths).encode()).hexdigest()[:32]}"

    def _figures(self, mixtures: Sequence[Mixture], repeat: int) -> Floats:
        keys = [self._key(mixture, repeat) for mixture in mixtures]
        wanted = {key: mixture for key, mixture in zip(keys, mixtures, strict=True) if key not in self.done}

        def tasks() -> Iterator[Task]:
            # Single items first: most invalid mixtures show there, before much time is spent.
            for key in sorted(wanted, key=lambda key: len(wanted[key])):
                taken = {each for item in wanted[key] for each in item.keys}
                settings = as_config(mixed(self.old, self.new, taken))
                paths = [dotted(each).removeprefix("model.") for each in taken]
                seed = child_seed(settings["seed"], "repeat", repeat) if repeat else settings["seed"]
                context = Context(seed, self.level, detail=False)
                yield key, partial(_evaluate, key, settings, self.split, paths, self.outputs, context)

        for number, (key, content) in enumerate(self.workers.run(tasks(), self.instant), 1):
            self.done[key] = np.frombuffer(content)
            self.progress(f"repeat {repeat}" if repeat else "mixtures", number, len(wanted))
        return np.array([self.done[key] for key in keys])

    def _fault(self, mixture: Mixture, repeat: int) -> SensiflowError | None:
        try:
            self._figures([mixture], repeat)
        except _Failed as failure:
            return failure.args[1]
        return None

    def _grouping_needed(
        self, invalid: Mixture, items: Sequence[Item], error: SensiflowError, repeat: int
    ) -> InputError:
        """Narrow a fault down to the items that must be new for it, and those that must be old."""
        new = invalid
        for item in items:
            if item in new and len(new) > 1 and (fault := self._fault(new - {item}, repeat)):
                new, error = new - {item}, fault
        old, wider = [], new
        for item in items:
            if item not in new and len(wider) + 1 < len(items) and self._fault(wider | {item}, repeat):
                wider |= {item}
            elif item not in new:
                old.append(item.name)
        changed = [item.name for item in items if item in new]
        return InputError(
            f"the model cannot run on the new {listing(changed)} with the old {listing(old)}. Group these items, so "
            f"that they move together: --group 'together={','.join(changed + old)}', or the same under "
            f"`explain.groups`. The model said: {error}"
        )
