"""The table of named stresses, its tornado chart, and which stress is the worst."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, replace
from operator import neg, pos
from typing import NamedTuple

from sensiflow.config.study_spec import StudySpec
from sensiflow.core.errors import in_words
from sensiflow.core.series import series_of
from sensiflow.core.trees import grouped
from sensiflow.models.labels import worse_way
from sensiflow.report.change_exhibits import old_and_new, short_path
from sensiflow.results.change import Setting
from sensiflow.results.charts import Bars, Trace
from sensiflow.results.findings import Findings, Metric, Section, StressedFigure, Table
from sensiflow.results.labels import named

MAX_OUTPUTS = 4
"""With two columns each, as many as fit across a page."""
_HARM: dict[str | None, Callable[[float], float]] = {"higher": pos, "lower": neg, None: abs}


class Combined(NamedTuple):
    stress: str
    parts: Sequence[str]
    gaps: Mapping[str, Metric]
    """By output: its change less the sum of its parts' changes."""


def _change(output: str, value: float, low: float | None, high: float | None) -> str:
    return named(output).unit.difference.show(value, low, high, plus=True)


def _scale(rows: Sequence[StressedFigure]) -> tuple[float, float, float]:
    """Of one output: its size, its largest change, and a last digit that shows the changes but not their noise."""
    size, reach = max(abs(row.value) for row in rows), max(abs(row.change) for row in rows)
    noise = max(abs(row.bounds[1] - row.change) for row in rows)
    is_whole = all(row.value % 1 == 0 for row in rows)
    return size, reach, max(min(size / 1e3, reach / 10 or size), min(noise, reach) / 3, is_whole)


def stress_table(rows: Sequence[StressedFigure]) -> Table:
    """A line for each stress, in the order of the rows, with the first outputs and their changes."""
    columns: dict[str, list[str]] = {"stress": list(dict.fromkeys(row.stress for row in rows))}
    for number, (output, own) in enumerate(_by_output(rows)):
        label, (size, reach, step) = named(output), _scale(own)
        columns[label.heading] = [label.unit.bare.column(size, step)(row.value) for row in own]
        title = "change" + " (points)" * label.unit.percent + " " * number  # a table's titles must differ
        # The changes take the figures' scale, as in millions, unless that would hide them.
        unit, beside = label.unit.difference.bare, max(reach, min(size, 1e3 * reach))
        write = unit.column(beside, step if step == 1 else min(step, reach / 30))
        columns[title] = [""] + [
            unit.show(row.change, row.low, row.high, plus=True, beside=beside)
            if row.low is not None or not row.change
            else write(row.change, plus=True)
            for row in own[1:]
        ]
    return Table("Each output under each stress, and its change from the base case", columns)


def _by_output(rows: Sequence[StressedFigure]) -> list[tuple[str, list[StressedFigure]]]:
    return list(grouped((row.output, row) for row in rows).items())[:MAX_OUTPUTS]


def leading_output(rows: Sequence[StressedFigure]) -> str:
    """The first that any stress moves."""
    moved = {row.output for row in rows if row.change}
    return next((row.output for row in rows if row.output in moved), rows[0].output)


def _tornado(rows: Sequence[StressedFigure]) -> Bars:
    series = []
    for name, falls in (("falls", True), ("rises", False)):
        shown = [[row.change, *row.bounds] if (row.change < 0) == falls else [math.nan] * 3 for row in rows]
        if any((row.change < 0) == falls for row in rows):
            values, low, high = zip(*shown, strict=True)
            series.append(Trace(name, values, low, high))
    return Bars("", [row.stress for row in rows], series, "")


def _worse(output: str, spec: StudySpec) -> str | None:
    """`higher` or `lower`: as the config says, as the model's figure is read, or as the checks bound it."""
    labels = spec.labels or {}
    said = labels.get(output) or labels.get(series_of(output) or "")
    checks = [check for check in spec.checks if check.metric == output]
    ways = {"lower" for check in checks if check.min is not None}
    ways |= {"higher" for check in checks if check.max is not None}
    return (
        (said and said.worse)
        or worse_way(spec.model["type"], output)
        or (ways.pop() if len(ways) == 1 else None)
    )


def _conclusion(base: StressedFigure, rows: Sequence[StressedFigure], worse: str | None) -> str:
    """`rows` have the worst first."""
    harm, (size, _, step) = _HARM[worse], _scale([base, *rows])
    level = named(base.output).unit.column(size, step)

    def move(row: StressedFigure) -> str:
        return f"{level(row.value)} ({_change(row.output, row.change, row.low, row.high)})"

    label, (worst, *others) = named(base.output), rows
    if harm(worst.change) <= 0:
        effect = f"makes {label} {worse}" if worse else f"moves {label}"
        return f"No stress {effect}: the base case is {level(base.value)}."
    which = "worst stress for" if worse else "stress with the largest move in"
    way = "fall" if worst.change < 0 else "rise"
    text = f"The {which} {label} is '{worst.stress}': a {way} from {level(base.value)} to {move(worst)}."
    least = min(map(harm, worst.bounds))
    if rivals := [repr(row.stress) for row in others if max(map(harm, row.bounds)) >= least]:
        text += f" {in_words(rivals, 3)} may be as bad."
    if worse is None:
        if opposite := [row for row in others if row.change * worst.change < 0]:
            text += f" The other way, '{opposite[0].stress}' goes furthest, to {move(opposite[0])}."
        text += " The output's `worse: higher` or `lower` would say which way is bad."
    return text


def _worst_elsewhere(rows: Sequence[StressedFigure], first: StressedFigure, spec: StudySpec) -> Iterator[str]:
    """A stress that harms another output most may hardly move the one that ranks them."""
    for output, own in _by_output(rows):
        if worse := _worse(output, spec):
            worst = max(own, key=lambda row: _HARM[worse](row.change))
            if worst.stress not in ("base", first.stress):
                change = _change(output, worst.change, worst.low, worst.high)
                yield f" The worst for {named(output)} is '{worst.stress}' ({change})."


def _beside_its_parts(combined: Combined, row: StressedFigure) -> str:
    gap = combined.gaps[row.output]
    whole = _change(row.output, row.change, row.low, row.high)
    start = f"'{combined.stress}' changes {named(row.output)} by {whole}"
    parts = in_words(map(repr, combined.parts), 4)
    if not gap.value:
        return f"{start}, which is the sum of its parts, {parts}."
    ends = (end - gap.value for end in row.bounds)  # so that it has the digits of the whole
    total = named(row.output).unit.difference.show(row.change - gap.value, *ends, margin=False, plus=True)
    difference = _change(row.output, gap.value, gap.low, gap.high)
    return f"{start}. Its parts, {parts}, add up to {total}, so their interaction is {difference}."


def describe_stresses(
    rows: Sequence[StressedFigure],
    combined: Sequence[Combined],
    settings: Sequence[Setting],
    spec: StudySpec,
    level: float,
) -> Findings:
    """`rows` begin with the base case."""
    output = leading_output(rows)
    base, *own = (row for row in rows if row.output == output)
    worse = _worse(output, spec)
    own.sort(key=lambda row: -_HARM[worse](row.change))
    by_name = {row.stress: row for row in own}
    places = {row.stress: place for place, row in enumerate((base, *own))}
    ranked = sorted(rows, key=lambda row: (row.output != output, places[row.stress]))
    guide = "Each stress is the base case with a few changes, valued once. stresses.csv has every output and digit."
    if any(row.low is not None for row in rows):
        guide += (
            " All use the same random numbers, so the noise that they share is not in a change. "
            f"± gives its {100 * level:g}% interval."
        )
    exhibits = [replace(stress_table(ranked), totals=["base"], bars=_tornado([base, *own]))]
    if combined:
        outputs = list(combined[0].gaps)[:MAX_OUTPUTS]
        gaps = {
            named(name).text: [_change(*astuple(each.gaps[name])) for each in combined] for name in outputs
        }
        names = {
            "stress": [each.stress for each in combined],
            "parts": ["; ".join(each.parts) for each in combined],
        }
        exhibits.append(Table("A combined stress's change, less the sum of its parts' changes", names | gaps))
    if changed := [(row.item, short_path(named(row.path).text), *old_and_new(row)) for row in settings]:
        exhibits.append(
            Table.of_rows("What each stress changes", ("stress", "setting", "base", "stressed"), changed)
        )
    widest = sorted(combined, key=lambda each: -abs(each.gaps[output].value))[:2]
    conclusions = [
        _conclusion(base, own, worse) + "".join(_worst_elsewhere(ranked, own[0], spec)),
        *(_beside_its_parts(each, by_name[each.stress]) for each in widest),
    ]
    return Findings(
        tables=[Table.of_records("stresses", StressedFigure, rows)],
        sections=[
            Section(
                "Stresses", [conclusions[0], guide, *conclusions[1:]], exhibits, leads=True, is_stresses=True
            )
        ],
        conclusions=conclusions,
    )
