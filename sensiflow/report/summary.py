"""The report's first page: what it holds, and how much of each part fits on one sheet of A4 or Letter.

The page runs no script, so heights are reckoned here, in lines of the print style in page.css.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from textwrap import wrap
from typing import Any
from unicodedata import east_asian_width

from sensiflow.core.errors import in_words
from sensiflow.core.notices import Notice
from sensiflow.core.series import without_steps
from sensiflow.results.charts import Bars, Waterfall
from sensiflow.results.findings import Findings, Table, stressed_name
from sensiflow.results.labels import named
from sensiflow.results.outcome import Results

_ROOM, _WIDTH = 59, 128
"""The lines of a Letter sheet above the signature, and the characters across A4, with some to spare for the font."""
_MAX_BARS = 12
_MINOR = ("unused_label", "unmatched_pattern", "chart_not_drawn", "without_effect")
"""The warnings that put no figure in doubt."""
_ALARMING, _REASSURING = 8, 0.5
"""The weight of a failed check or a warning, and that of a passed check or a minor warning."""
_OWN_MODEL = "", "The model is taken as it is: nothing here shows that it is right."
_MODELS = {
    "scr": (
        "The standard-formula SCR",
        "The charges are taken as given, and are joined by fixed correlations.",
    ),
    "solvency": (
        "The solvency ratio by the standard formula",
        "The model simplifies the fund and the standard formula, and is no regulatory filing.",
    ),
    "alm": (
        "Valuation of a savings fund",
        "The values rest on the assumed conduct of policyholders and management.",
    ),
    "credit": (
        "Losses of a loan book",
        "Losses come from defaults alone, and their tail rests on the assumed copula.",
    ),
    **dict.fromkeys(
        ("esg", "scenario_file"),
        (
            "Validation of economic scenarios",
            "The tests compare the scenarios with their targets, and do not judge those.",
        ),
    ),
}
"""By type, a title and a standing limit."""


def lines(text: str, width: float = _WIDTH) -> int:
    """Capitals count for a character and a half, and East Asian characters for two and a half."""
    size = sum(1 + sign.isupper() / 2 + 1.5 * (east_asian_width(sign) == "W") for sign in text)
    return math.ceil(size / width) or 1


@dataclass
class Block:
    """Items, the most important first. The detail has those that are not `shown`."""

    title: str
    kind: str
    items: Sequence[Any]
    heights: Sequence[float]
    weight: float = 1.5
    """Its claim on the page, beside the other blocks'."""
    fixed: float = 0.0
    """The height of what it holds whatever the room."""
    text: str = ""
    exhibit: Any = None
    shown: int = 0
    alarms: int = 0
    """How many of its items undermine the answer."""

    @property
    def rest(self) -> Sequence[Any]:
        return self.items[self.shown :]


def _share_out(blocks: Sequence[Block], room: float) -> float:
    """Each next item goes to the block that has had least for its weight, as long as it fits.

    Every block's first item comes before any second one. Gives the room that is left.
    """
    room -= sum(
        block.fixed + 0.9 + lines(block.title, 70) + lines(block.text) * bool(block.text) for block in blocks
    )
    for _, number, place in sorted(
        (bool(place) * used / (_ALARMING if place < block.alarms else block.weight), number, place)
        for number, block in enumerate(blocks)
        for place, used in enumerate(accumulate(block.heights))
    ):
        block = blocks[number]
        if place == block.shown and block.heights[place] <= room:
            room, block.shown = room - block.heights[place], place + 1
    return room


def _varied(items: Sequence[Any], kinds: Sequence[str], minor: Sequence[bool]) -> list[Any]:
    """The minor ones last, and otherwise one of each kind before a second of any."""
    order = sorted(range(len(items)), key=lambda n: (minor[n], kinds.index(kinds[n]) < n))
    return [items[n] for n in order]


def default_title(findings: Findings, outputs: Sequence[str], config: Mapping[str, Any]) -> str:
    figures = in_words(map(named, without_steps(outputs)), 3)
    asked = {
        f"What drives {figures}": findings.answers,
        f"The effect of stresses on {figures}": findings.stresses,
        f"The spread of {figures} between seeds": config.get("replicate"),
    }
    own = _model(config)[0] or f"The base case of {figures}"
    return next(iter([*findings.titles, *filter(asked.get, asked), own]))


def _model(config: Mapping[str, Any]) -> tuple[str, str]:
    return _MODELS.get(config.get("model", {}).get("type"), _OWN_MODEL)


def _chart(findings: Findings) -> Iterator[Block]:
    """That of a leading section, or else the first ranking, or else the first of any."""
    leading, others = (
        [
            getattr(each, "bars", each)
            for part in findings.sections
            if part.leads == leads
            for each in part.exhibits
        ]
        for leads in (True, False)
    )
    charts: list[Any] = [*leading, *(answer.ranking for answer in findings.answers), *others]
    chart = next((each for each in charts if each and each.title), None)
    if isinstance(chart, Bars | Waterfall):
        series = len(getattr(chart, "series", "."))
        heights = [0.5 + max(0.75 * series, 0.85 * lines(name, 36)) for name in chart.categories]
        most = _MAX_BARS if isinstance(chart, Bars) else None
        yield Block(
            chart.title,
            "chart",
            chart.categories,
            heights[:most],
            2.5,
            2.2 + 1.7 * isinstance(chart, Bars),
            exhibit=chart,
        )
    elif chart:
        yield Block(chart.title, "chart", [], [], fixed=13.5, exhibit=chart)


def _stresses(findings: Findings) -> Iterator[Block]:
    """With as many of the outputs as leave room for the names."""
    for part in findings.sections:
        if part.is_stresses and isinstance(table := part.exhibits[0], Table):
            (_, names), *figures = table.columns.items()
            widths = [max(14, 3 + len(title) / 3, 3 + max(map(len, cells))) for title, cells in figures]
            spare = [0.85 * _WIDTH - used for used in accumulate(widths)]
            wanted = min(max(map(len, names)) / 2, 40)
            count = max(n for n in range(2, len(widths) + 1, 2) if n == 2 or spare[n - 1] > wanted)
            columns = dict(list(table.columns.items())[: count + 1])
            base, *heights = (0.2 + lines(name, spare[count - 1] - 3) for name in names)
            head = max(lines(title, max(10, len(title) / 3.5)) for title in columns)
            text = part.paragraphs[0]
            if count < len(widths):
                table, text = replace(table, columns=columns), f"{text} The detail has further outputs."
            yield Block("Stresses", "stresses", heights, heights, 5, base + head, text, table)


def _checks(results: Results) -> Iterator[Block]:
    """The failed first: those of the base case, and then those under the larger stresses."""
    moves, outputs = {}, {}
    for row in results.stresses:
        for ending in ("", ".change"):
            figure = stressed_name(row.stress, row.output) + ending
            moves[figure] = abs(row.change / (row.value - row.change or 1))
            outputs[figure] = f"stressed {row.output}{ending}"
    verdicts = sorted(results.checks, key=lambda each: (each.passed, -moves.get(each.figure or "", math.inf)))
    if verdicts:
        failed = sum(not each.passed for each in verdicts)
        title = f"Checks failed: {failed} of {len(verdicts)}" if failed else "All checks passed"
        rows = _varied(
            [(each.status, each.message.replace(f" ({each.figure})", "")) for each in verdicts],
            [outputs.get(each.figure or "", each.name) for each in verdicts],
            [each.passed for each in verdicts],
        )
        heights = [lines(text, _WIDTH - 9) for _, text in rows]
        yield Block(title, "checks", rows, heights, _REASSURING, alarms=failed)


def _warnings(results: Results, limits: str) -> Block:
    """A warning is minor too if it only says of another estimator or output what has been said."""
    notices = [each if isinstance(each, Notice) else Notice(each, each) for each in results.warnings]
    topics = [each.reworded("", estimator=0, output=0).topic() for each in notices]
    minor = [each.code in _MINOR or topics.index(topics[n]) < n for n, each in enumerate(notices)]
    warnings = _varied(notices, [each.code for each in notices], minor)
    heights, alarms = [lines(text, _WIDTH - 9) for text in warnings], minor.count(False)
    return Block(
        "What not to rely on", "warnings", warnings, heights, _REASSURING, text=limits, alarms=alarms
    )


def _limits(results: Results, findings: Findings, config: Mapping[str, Any]) -> str:
    limits = {
        "Ranges and shares hold only for these inputs, distributions and dependence.": findings.answers,
        "A stress is no forecast, and others may be worse.": findings.stresses,
        f"Intervals (±, at {100 * results.level:g}%) cover the noise of the computation, and no error in "
        "the model, its data or its assumptions.": True,
        "A check judges the estimate, and not its interval.": results.checks,
    }
    return " ".join([_model(config)[1], *findings.limits, *filter(limits.get, limits)])


def first_page(
    results: Results, findings: Findings, answer: Sequence[str], config: Mapping[str, Any], head: float
) -> tuple[list[Block], bool]:
    """The blocks, and whether they leave room for larger type. `head` is the height of the title and the facts."""
    blocks = [
        Block("The answer", "answer", answer, [0.3 + lines(text, _WIDTH - 4) for text in answer], 4, 0.5)
    ]
    blocks += [*_chart(findings), *_stresses(findings), *_checks(results)]
    blocks.append(_warnings(results, _limits(results, findings, config)))
    if notes := [
        piece
        for line in "\n\n".join(map(str.rstrip, config.get("report", {}).get("notes", ()))).splitlines()
        for piece in wrap(line + "\n", _WIDTH - 10, replace_whitespace=False, drop_whitespace=False)
    ]:
        blocks.append(Block("Notes", "notes", notes, list(map(lines, notes))))
    return blocks, _share_out(blocks, _ROOM - head) > 0.45 * _ROOM
