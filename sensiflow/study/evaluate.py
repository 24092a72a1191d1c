"""A plan's outputs, chunk by chunk."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from zlib import crc32

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import ModelError
from sensiflow.core.progress import Progress, no_progress
from sensiflow.core.trees import grouped
from sensiflow.estimators.base import Plan
from sensiflow.estimators.grid.design import RepeatedPlan
from sensiflow.execution.pace import Pace
from sensiflow.execution.workers import Task, Workers
from sensiflow.models.base import Context
from sensiflow.sampling.streams import child_seed
from sensiflow.study.binding import BoundModel
from sensiflow.study.failures.isolating import Chunk, evaluate_or_blame, isolate_failures
from sensiflow.study.failures.log import FailedRun, FailureLog, advice

_CHEAP_CHUNK = 4096
_PIECES = 16
"""Of a design that is one block, where time may not size its tasks: as many as most other designs have blocks."""


def require_finite(
    bound: BoundModel, outputs: Sequence[str], points: Floats, values: Floats, advise: bool = False
) -> None:
    """Refuse outputs (k, n) that are NaN or infinite, showing one of the points (d, n)."""
    for name, row in zip(outputs, values, strict=True):
        bad = np.flatnonzero(~np.isfinite(row))
        if len(bad):
            what = "NaN" if np.isnan(row[bad[0]]) else "infinite"
            remedy = advice(int((~np.isfinite(values)).any(axis=0).sum()), len(row))
            raise ModelError(
                f"output '{name}' is {what} at {bound.describe(points[:, bad[0]])} (not finite at {len(bad):,} of "
                f"{len(row):,} points in this chunk), so no index can be given. Keep the inputs where the model is "
                "defined, with `truncate` for example, or correct the model." + f" {remedy}" * advise
            )


def _strictly(
    bound: BoundModel, points: Floats, outputs: Sequence[str], context: Context, advise: bool
) -> Chunk:
    try:
        values = evaluate_or_blame(bound, points, outputs, context)
    except ModelError as error:
        if not advise:
            raise
        raise ModelError(f"{error}\n{advice(1, 1)}") from None
    require_finite(bound, outputs, points, values, advise)
    return Chunk(values, {})


def _tolerantly(
    bound: BoundModel, points: Floats, outputs: Sequence[str], context: Context, failures: FailureLog
) -> Chunk:
    chunk = isolate_failures(bound, points, outputs, context, failures.allowed)
    if (tried := chunk.values.shape[1]) < points.shape[1]:  # an error, so that no checkpoint keeps the part
        point, cause = min(chunk.causes.items())
        raise _too_many(failures, len(chunk.causes), tried, bound.describe(points[:, point]), cause)
    return chunk


def _timed(work: Callable[[], Chunk]) -> bytes:
    begun = time.perf_counter()
    return work()._replace(seconds=time.perf_counter() - begun).packed()


def _key(name: str, points: Floats, start: int, stop: int) -> str:
    """The checksum tells apart the plans that one estimator may try."""
    return f"{name}/{start}/{stop}/{crc32(points[:, start:stop].tobytes())}"


def _too_many(failures: FailureLog, count: int, tried: int, point: str, cause: str) -> ModelError:
    if not failures.max_share:
        return ModelError(f"the model failed at {point}: {cause}. {advice(count, tried)}")
    return ModelError(
        f"{count:,} of {tried:,} runs so far have failed, and `failed_runs.max_share` of {100 * failures.max_share:g}% "
        f"allows {failures.allowed:,} of this study's {sum(failures.planned.values()):,}. One failed at {point}: "
        f"{cause}. {advice(count, tried)}"
    )


def context_of(plan: Plan, block: int) -> Context:
    seed = plan.experiment.seed
    seed = child_seed(seed, "repetition", block) if block and isinstance(plan, RepeatedPlan) else seed
    return Context(seed, plan.experiment.bootstrap.level, detail=False)


@dataclass(frozen=True)
class Evaluator:
    bound: BoundModel
    outputs: Sequence[str]
    workers: Workers
    progress: Progress = no_progress
    failures: FailureLog = field(default_factory=FailureLog)

    @cached_property
    def _pace(self) -> Pace:
        return Pace(has_start=self.bound.runs_in_batches)

    @cached_property
    def _earlier(self) -> Mapping[str, bytes]:
        return self.workers.checkpoint.earlier if self.workers.checkpoint else {}

    @cached_property
    def _saved_cuts(self) -> Mapping[str, list[tuple[int, int]]]:
        keys = (key.rsplit("/", 3) for key in self._earlier if key.startswith("points/"))
        return grouped((name, (int(start), int(stop))) for name, start, stop, _ in keys)

    def _size(self, blocks: int, count: int) -> int:
        """The points for the next task of a design with `count` in each block."""
        bound, workers = self.bound, self.workers
        if bound.sizing == "design" and blocks == 1:
            # Odd, so that draws that start afresh in each call cannot keep step with the digits of Sobol' points.
            return min(bound.chunk_size, math.ceil(count / _PIECES) | 1)
        is_shared_or_saved = workers.workers > 1 or workers.scheduler or workers.checkpoint
        mostly_repeats = bound.distinct_points <= count / 2  # which only a whole chunk can skip
        if bound.sizing == "time" and is_shared_or_saved and not mostly_repeats:
            return min(bound.chunk_size, self._pace.next_size(), math.ceil(blocks * count / workers.workers))
        return bound.chunk_size

    def _cut(self, name: str, points: Floats, size: Callable[[], int]) -> Iterator[tuple[str, int, Floats]]:
        """Each chunk's key, start and points: those that a stopped run saved, then new ones in the gaps."""
        name, gaps, position = f"points/{name}", [], 0
        for start, stop in sorted(self._saved_cuts.get(name, [])):
            if start >= position and (key := _key(name, points, start, stop)) in self._earlier:
                yield key, start, points[:, start:stop]
                gaps.append((position, start))
                position = stop
        for start, end in (*gaps, (position, points.shape[1])):
            while start < end:
                stop = min(start + size(), end)
                yield _key(name, points, start, stop), start, points[:, start:stop]
                start = stop

    def _work(
        self, points: Floats, context: Context, advise: bool = False, probes: bool = False
    ) -> partial[bytes]:
        given = self.bound, points, self.outputs, context
        if probes:
            return partial(_timed, partial(isolate_failures, *given, points.shape[1]))
        if not self.failures.max_share:
            return partial(_timed, partial(_strictly, *given, advise))
        return partial(_timed, partial(_tolerantly, *given, replace(self.failures, runs={})))

    def at(self, points: Floats, name: str, context: Context) -> Floats:
        """Outputs (k, n) at a few points (d, n) outside any plan. They are NaN where a run may fail and did."""
        cheap = self.bound.chunk_size >= _CHEAP_CHUNK
        # Where a call is cheap each point goes alone, which shows a model whose points affect each other.
        size = 1 if cheap or self.failures.max_share else self._size(points.shape[1], 1)
        chunks = sorted(self._cut(name, points, lambda: size), key=lambda chunk: chunk[1])
        tasks = {key: self._work(chunk, context) for key, _, chunk in chunks}
        done = dict(self.workers.run(tasks.items(), cheap))
        return np.hstack([Chunk.unpacked(done[key], len(self.outputs)).values for key in tasks])

    def __call__(self, plan: Plan, first_row: int = 0) -> Floats:
        """Outputs (k, blocks, rows - first_row, width). They do not depend on the workers or on their speed."""
        label, log = plan.experiment.label, self.failures
        log.planned[label] = plan.most_evaluations
        if not first_row:
            log.runs[label] = {}
        result = np.empty((len(self.outputs), plan.blocks, (plan.rows - first_row) * plan.width))
        places: dict[str, tuple[int, int, Floats]] = {}
        size = partial(self._size, *result.shape[1:])
        again: list[Task] = []

        def tasks() -> Iterator[Task]:
            recalled, is_announced, advise = 0, self.bound.instant, plan.essential_rows < plan.rows
            for block in range(plan.blocks):
                context = context_of(plan, block)
                for rows in plan.slices(first_row):
                    name = f"{label}/{block}/{rows.start}"
                    for key, start, chunk in self._cut(name, plan.points(block, rows), size):
                        if key in self._earlier:
                            recalled += chunk.shape[1]
                        elif not is_announced:  # the time left is measured from here
                            self.progress(label, recalled, result[0].size)
                            is_announced = True
                        places[key] = block, (rows.start - first_row) * plan.width + start, chunk
                        yield key, self._work(chunk, context, advise, rows.start in plan.probes)

        def all_chunks() -> Iterator[tuple[str, bytes]]:
            yield from self.workers.run(tasks(), self.bound.instant)
            while again:  # a second try that was saved may have failed too
                tries, again[:] = again[:], []
                yield from self.workers.run(tries, self.bound.instant)

        done = 0
        for key, content in all_chunks():
            values, causes, seconds = Chunk.unpacked(content, len(self.outputs))
            block, start, points = places.pop(key)
            self._pace.record(values.shape[1], seconds)
            result[:, block, start : start + values.shape[1]] = values
            done += values.shape[1]
            for point, cause in causes.items():
                row, column = divmod(first_row * plan.width + start + point, plan.width)
                if key in self._earlier:  # what made it fail, such as a lost licence, may be over
                    alone, next_key = points[:, point : point + 1].copy(), f"again/{key}/{point}"
                    places[next_key], done = (block, start + point, alone), done - 1
                    again.append(
                        (next_key, self._work(alone, context_of(plan, block), probes=row in plan.probes))
                    )
                else:
                    log.runs[label][block, row, column] = FailedRun(
                        cause, excused=plan.probes.get(row, False)
                    )
            if len(log) > log.allowed:
                point, cause = min(causes.items())
                before = list(log.planned.values())[: list(log.planned).index(label)]
                tried = sum(before) + plan.evaluations - result[0].size + done
                raise _too_many(log, len(log), tried, self.bound.describe(points[:, point]), cause)
            if key not in self._earlier:
                self.progress(label, done, result[0].size)
        return result.reshape(len(self.outputs), plan.blocks, -1, plan.width)
