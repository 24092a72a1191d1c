"""What changed between two runs, and whether it is more than tolerance and noise."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from sensiflow.core.errors import InputError, listing, suggest
from sensiflow.core.intervals import student_quantile
from sensiflow.core.notices import Notice
from sensiflow.core.trees import grouped
from sensiflow.results.checks import matches
from sensiflow.results.findings import Index, Metric
from sensiflow.results.numbers import NUMBER, Unit, plain
from sensiflow.results.outcome import Results
from sensiflow.results.replicates import figure_name, label_of
from sensiflow.results.stored import StoredRun

Difference = tuple[str, Any, Any]
"""A dotted key, with its value before and after."""

_TYPICAL_FREEDOM = 15
MAX_NOISE_RATIO = 3
"""The run's standard error counts for at most this many of the baseline's."""


Figures = Mapping[str, Metric | Index]
"""By name."""


def differences(before: Any, after: Any, key: str = "") -> Iterator[Difference]:
    if isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        before, after = dict(enumerate(before)), dict(enumerate(after))
    if isinstance(before, Mapping) and isinstance(after, Mapping):
        for name in {**before, **after}:
            yield from differences(before.get(name), after.get(name), f"{key}.{name}" if key else str(name))
        if key == "inputs" and before.keys() == after.keys() and list(before) != list(after):
            yield "the order of the inputs", list(before), list(after)
    elif before != after:
        yield key, before, after


@dataclass(frozen=True)
class Tolerance:
    relative: float = 1e-6
    absolute: float = 1e-9
    intervals: bool = True
    only: Sequence[str] = ()


@dataclass(frozen=True)
class Change:
    figure: str
    before: float | None
    after: float | None
    allowed: float | None
    verdict: Literal["same", "within tolerance", "within noise", "new", "changed", "missing"]
    move: float = 0.0
    tolerance: float = 0.0
    noise: float = 0.0
    """`allowed` is the user's tolerance plus this, for simulation noise."""
    noisier: bool = False
    """Whether it fails only because the run's own noise is not counted in full."""
    unit: Unit = NUMBER

    def shown(self, value: float | None, digits: int, is_move: bool = True) -> str:
        """A percentage as one, and its move in points; anything else as a bare number."""
        if value is None or not self.unit.percent:
            return "" if value is None else plain(value, digits)
        return plain(100 * value, digits) + (" points" if is_move or self.unit.points else "%")

    @property
    def fails(self) -> bool:
        return self.verdict in ("changed", "missing")


@dataclass(frozen=True)
class Comparison:
    config: list[Difference]
    data: list[Difference]
    versions: list[Difference]
    figures: list[Change]
    rankings: list[Difference]
    warnings: list[str]
    """About the two folders, and about what passes only as noise."""
    new_warnings: list[str]
    """What the run warns of and the baseline does not."""
    outdated: bool
    """Whether the run is a `latest` that a later run of the study did not replace."""

    @property
    def passed(self) -> bool:
        return not self.outdated and not any(change.fails for change in self.figures)


def figures_of(results: Results, only: Sequence[str] = ()) -> Figures:
    rows: list[Metric | Index] = [*results.metrics, *results.indices]
    named = {figure_name(row): row for row in rows}
    return {
        name: row
        for name, row in named.items()
        if not only or any(matches(pattern, name) for pattern in only)
    }


def _error(row: Metric | Index, towards: float, level: float) -> float:
    """A figure's standard error on the side that faces `towards`."""
    bound = row.high if towards > row.value else row.low
    return 0.0 if bound is None else abs(bound - row.value) / student_quantile(_TYPICAL_FREEDOM, level)


def _changes(baseline: Results, run: Results, tolerance: Tolerance) -> Iterator[Change]:
    before, after = figures_of(baseline, tolerance.only), figures_of(run, tolerance.only)
    noisy = sum(name in after and row.low is not None for name, row in before.items())
    # Bonferroni: with many figures, some would leave their own intervals by chance in every comparison.
    level = 1 - (1 - baseline.level) / max(noisy, 1)
    critical = student_quantile(2 * _TYPICAL_FREEDOM, level) if tolerance.intervals else 0
    for name, old in before.items():
        if (new := after.get(name)) is None:
            yield Change(name, old.value, None, None, "missing")
            continue
        gap, fixed = abs(new.value - old.value), tolerance.absolute + tolerance.relative * abs(old.value)
        old_error, new_error = _error(old, new.value, baseline.level), _error(new, old.value, run.level)
        most = MAX_NOISE_RATIO * max(_error(old, side, baseline.level) for side in (-math.inf, math.inf))
        noise = critical * math.hypot(old_error, min(new_error, most))
        change = partial(
            Change,
            name,
            old.value,
            new.value,
            fixed + noise,
            move=new.value - old.value,
            tolerance=fixed,
            noise=noise,
            unit=label_of(old).unit,
        )
        if gap <= fixed:
            yield change("within tolerance" if gap else "same")
        elif gap <= fixed + noise:
            yield change("within noise")
        else:
            yield change("changed", noisier=gap <= fixed + critical * math.hypot(old_error, new_error))
    yield from (
        Change(name, None, row.value, None, "new") for name, row in after.items() if name not in before
    )


def _passed_as_noise(changes: Sequence[Change]) -> Iterator[Notice]:
    if excused := [each for each in changes if each.verdict == "within noise"]:
        excused.sort(key=lambda each: each.tolerance / abs(each.move))  # the furthest beyond it first
        moves = (
            f"{each.figure} by {each.shown(each.move, 3)} "
            f"(tolerance {each.shown(each.tolerance, 3)}, noise {each.shown(each.noise, 3)})"
            for each in excused
        )
        yield Notice(
            "passed_within_noise",
            "these moves are beyond the tolerance, and pass only because simulation noise could explain them: "
            f"{listing(moves, 3)}. More samples in both runs reduce the noise, and --no-intervals allows for none.",
            moves={
                each.figure: {"move": each.move, "tolerance": each.tolerance, "noise": each.noise}
                for each in excused
            },
        )


def _rankings(figures: Figures) -> dict[str, str]:
    rows = [row for row in figures.values() if isinstance(row, Index) and row.index != "second"]
    rows.sort(key=lambda row: -abs(row.value))
    ranked = grouped((f"{row.estimator}.{row.output}.{row.index}", row.input) for row in rows)
    return {key: " > ".join(names) for key, names in ranked.items()}


def _with_indices(figures: Figures) -> set[tuple[str, str]]:
    return {(row.estimator, row.output) for row in figures.values() if isinstance(row, Index)}


def _new_warnings(baseline: Results, run: Results) -> list[str]:
    """A warning whose numbers have moved is not new. Without codes, only the texts can be compared."""
    before, after = (Counter(each.topic() for each in side.warnings) for side in (baseline, run))
    return [
        warning
        for warning in run.warnings
        if warning not in baseline.warnings and (not warning.code or warning.topic() in after - before)
    ]


def compare(baseline: StoredRun, run: StoredRun, tolerance: Tolerance) -> Comparison:
    known = figures_of(baseline.results)
    if not known:
        raise InputError(
            "this baseline holds no figure, so any run would pass. Restore it, or make it again.",
            file=baseline.results.directory,
        )
    for pattern in tolerance.only:
        if not any(matches(pattern, name) for name in known):
            raise InputError(f"--only {pattern} matches no figure of the baseline. {suggest(pattern, known)}")
    configs = [
        {k: v for k, v in each.config.items() if k not in ("directory", "data_sha256", "looked_up", "report")}
        for each in (baseline, run)
    ]
    before, after = (figures_of(each.results, tolerance.only) for each in (baseline, run))
    rankings = differences(_rankings(before), _rankings(after))
    warnings: list[str] = [
        Notice("run_edited", f"{each.results.directory}: {name} was edited after the run.", file=name)
        for each in (baseline, run)
        for name in each.edited
    ]
    warnings += [
        Notice(
            "latest_outdated",
            f"{each.results.directory} is not the study's last run: {each.newer[-1]} began after it, and has stopped, "
            "is still going or did not move `latest`. Finish or delete that run, or name a run's own folder.",
            runs=len(each.newer),
        )
        for each in (baseline, run)
        if each.newer
    ]
    unjudged = _with_indices(after) - _with_indices(before)
    warnings += [
        Notice(
            "indices_not_judged",
            f"{baseline.results.directory} has no {estimator} indices of '{output}', so the run's are not judged. "
            "Make the baseline again.",
            estimator=estimator,
            output=output,
        )
        for estimator, output in sorted(unjudged)
    ]
    if run.results.status != "ok":
        warnings.append(
            Notice("checks_failed", f"{run.results.directory}: the run's own checks did not pass.")
        )
    changes = list(_changes(baseline.results, run.results, tolerance))
    warnings += _passed_as_noise(changes)
    return Comparison(
        config=list(differences(configs[0], configs[1])),
        data=list(differences(baseline.manifest.get("read", {}), run.manifest.get("read", {}))),
        versions=list(differences(baseline.manifest.get("versions", {}), run.manifest.get("versions", {}))),
        figures=changes,
        rankings=[change for change in rankings if change[1] and change[2]],
        warnings=warnings,
        new_warnings=_new_warnings(baseline.results, run.results),
        outdated=bool(run.newer),
    )
