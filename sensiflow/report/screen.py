"""The answer on one screen: the conclusions, with a ranked bar for each input, and whatever else there is room for."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from sensiflow.results.charts import Bars, axis_label
from sensiflow.results.findings import Answer

_LONGEST_BAR, _FIRST_BARS = 40, 10
_TORNADO = 16
_WORD = re.compile(r"[^\W_]{1,12}[\W_]*|.")


class ScreenRow(NamedTuple):
    name: str
    size: float
    """The length of its bar, in any unit; a negative one is drawn lighter."""
    text: str


@dataclass(frozen=True)
class Passage:
    """Sentences, and the rows that bear them out."""

    sentences: Sequence[str]
    rows: Sequence[ScreenRow] = field(default_factory=list)
    caption: str = ""
    output: str = ""
    """The one that it is about, if any."""


def _rows(ranking: Bars) -> list[ScreenRow]:
    unit = axis_label(ranking.unit).unit
    figures = zip(ranking.categories, *ranking.series[0].triple(), strict=True)
    return [ScreenRow(name, value, unit.show(value, low, high)) for name, value, low, high in figures]


def blocks_of(conclusions: Sequence[str], answers: Sequence[Answer]) -> list[Passage]:
    """In the order of the conclusions. An output's uncertainty comes before what is said to drive it."""
    blocks, waiting, provisos = [], list(answers), set[str]()

    def block(answer: Answer) -> Passage:
        start, _, proviso = answer.conclusion.partition(", unless ")  # the same one is said once
        sentences = [
            *filter(None, (answer.spread, f"{start}." if proviso in provisos else answer.conclusion))
        ]
        provisos.update(filter(None, [proviso]))
        ranking = answer.ranking
        rows, caption = (_rows(ranking), ranking.title) if ranking else ([], "")
        return Passage(sentences, rows, caption, answer.output)

    for text in conclusions:
        if own := next((each for each in waiting if each.conclusion == text), None):
            waiting.remove(own)
        blocks.append(block(own) if own else Passage([text]))
    # The outputs without a conclusion of their own follow those that have one.
    place = max((n + 1 for n, each in enumerate(blocks) if each.rows), default=0)
    return [*blocks[:place], *map(block, waiting), *blocks[place:]]


def _cut(name: str, names: Sequence[str], width: int) -> str:
    """Without its end. If other `names` begin alike, it first loses the words that they all have in the same place."""
    alike = [_WORD.findall(other) for other in names if other[: width - 3] == name[: width - 3]]
    words = _WORD.findall(name)
    places = reversed(range(len(words))) if len(alike) > 1 else ()
    for n in places:
        if len(name) > width and any(
            all(other[at:][:1] == [words[n]] for other in alike) for at in (n, n - len(words))
        ):
            words[n] = "..."
            name = "".join(word if word == "..." else "".join(run) for word, run in groupby(words))
    return name if len(name) <= width else name[: width - 3] + "..."


def bar_lines(rows: Sequence[ScreenRow], most: int, width: int, marks: str) -> list[str]:
    """At most `most` lines, of which the last counts the rows that are left out. `marks` are for + and -."""
    shown = rows if len(rows) <= most else rows[: most - 1]
    texts = max(len(row.text) for row in shown)
    names = min(max(len(row.name) for row in shown), max(width - texts - 20, 12))
    longest = max(abs(row.size) for row in rows)
    room = max(min(_LONGEST_BAR, width - names - texts - 6), 4) if longest else 0
    lines = []
    for row in shown:
        name = _cut(row.name, [other.name for other in rows], names)
        bar = marks[int(row.size < 0)] * round(room * abs(row.size) / longest) if longest else ""
        lines.append(f"  {name:{names}} {bar:{room}} {row.text}")
    return lines + [f"  and {len(rows) - len(shown):,} more"] * (len(shown) < len(rows))


def tornado_table(
    columns: Sequence[Sequence[str]], sizes: Sequence[float], width: int, mark: str
) -> list[str]:
    """Names, then pairs of columns, with a bar each way from zero after the first pair.

    Each column begins with its title. Pairs that do not fit go on below.
    """
    names, *figures = columns
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in figures]
    pairs = [list(map("  ".join, zip(*padded[n : n + 2], strict=True))) for n in range(0, len(padded), 2)]
    scale = _TORNADO / (max(*sizes, 0) - min(*sizes, 0) or 1)
    zero = round(-scale * min(*sizes, 0))
    pairs[0][0] += " " * (_TORNADO + 3)
    for row, size in enumerate(sizes, 1):
        bar = mark * round(scale * abs(size))
        pairs[0][row] += f"  {bar * (size < 0):>{zero}}|{bar * (size > 0):{_TORNADO - zero}}"
    room = min(max(map(len, names)), max(width - len(pairs[0][0]) - 3, 12))
    blocks: list[list[str]] = []
    for pair in pairs:
        if not blocks or len(blocks[-1][0]) + 2 + len(pair[0]) >= width:
            blocks.append([_cut(name, names, room).ljust(room) for name in names])
        blocks[-1] = list(map("  ".join, zip(blocks[-1], pair, strict=True)))
    return [line.rstrip() for block in blocks for line in (*block, "")]


def wrapped(line: str, width: int) -> str:
    return textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)


def height(text: str, width: int) -> int:
    return sum(max(-(-len(line) // width), 1) for line in wrapped(text, width).split("\n"))


def fit(blocks: Sequence[Passage], room: int, width: int) -> list[tuple[Passage, int]]:
    """The blocks that fit in `room` lines, each with the lines that its rows may take.

    The first is always shown. Room goes to its largest rows, then to the other sentences, then to the other rows.
    """
    counts: dict[int, int] = {}

    def cost(number: int, rows: int) -> int:
        block = blocks[number]
        sentences = sum(height(text, width) for text in block.sentences)
        return sentences + bool(number) + (rows + bool(block.caption) if rows else 0)

    def take(number: int, rows: int, force: bool = False) -> bool:
        nonlocal room
        extra = cost(number, rows) - (cost(number, counts[number]) if number in counts else 0)
        if fits := force or extra <= room:
            counts[number], room = rows, room - extra
        return fits

    def take_rows(number: int, most: int) -> None:
        least = max(counts[number], min(len(blocks[number].rows), 4))
        any(take(number, rows) for rows in range(min(most, len(blocks[number].rows)), least - 1, -1))

    lead = next((number for number, block in enumerate(blocks) if block.rows), 0)
    for number in {0, lead} if blocks else ():
        take(number, min(len(blocks[number].rows), 4), force=True)
        take_rows(number, _FIRST_BARS)
    for number, block in enumerate(blocks):
        if number not in counts and (block.sentences or block.rows) and not take(number, 0):
            break
    for number in sorted(counts):
        take_rows(number, len(blocks[number].rows))
    return [(blocks[n], counts[n]) for n in sorted(counts) if counts[n] or blocks[n].sentences]
