"""One output's inputs, ranked by any kind of index: as a claim, and tables with bars."""

import math
import re
from collections.abc import Container, Sequence
from dataclasses import replace

from sensiflow.core.errors import in_words
from sensiflow.core.trees import grouped
from sensiflow.report.indices.measures import Measure
from sensiflow.report.indices.wording import shown, trace_of
from sensiflow.results.charts import Bars, Chart
from sensiflow.results.findings import Claim, Index, Section, Table
from sensiflow.results.grammar import agreed
from sensiflow.results.labels import index_label, index_name, index_words, named

MAX_BARS, _COLUMNS, _MAX_PAIRS = 15, 3, 10
_SAME = 0.01
"""Shares that all lie within a point of each other tell a reader the same."""

Column = dict[str, Index]
"""One kind of index from one estimator, by input."""


def columns_of(indices: Sequence[Index]) -> dict[tuple[str, str], Column]:
    """By estimator and kind."""
    columns: dict[tuple[str, str], Column] = {}
    for row in indices:
        columns.setdefault((row.estimator, row.index), {})[row.input] = row
    return columns


class Ranking:
    """`indices` are of one output, and of each kind the first estimator's are drawn. `words` fill the texts."""

    def __init__(self, measure: Measure, indices: Sequence[Index], **words: str) -> None:
        self.measure, self.indices = measure, indices
        self.charted: dict[str, Column] = {}
        for (_, kind), column in columns_of(indices).items():
            if kind in measure.charted:
                self.charted.setdefault(kind, column)
        self.rows = sorted(
            self.charted[min(self.charted, key=measure.charted.index)].values(), key=self._order
        )
        self.top = top = self.rows[0]
        self._words = words | {
            "estimator": top.estimator,
            "output": str(named(top.output)),
            "index": index_name(top.index),
            "value": shown(top, False),
            "moves": "rises" if top.value > 0 else "falls",
        }

    def _size(self, row: Index) -> tuple[float, float]:
        """The bounds of how much an input matters."""
        low, high = row.bounds
        return (max(low, -high, 0), max(-low, high)) if self.measure.signed else (low, high)

    def _order(self, row: Index) -> tuple[bool, float]:
        """Signed indices whose sign is in doubt come last."""
        return (self._size(row)[0] <= 0, -abs(row.value)) if self.measure.signed else (False, -row.value)

    def _filled(self, template: str) -> str:
        return template.format_map(self._words)

    def _runners_up(self) -> str:
        """The second and third, if they are clear of 0. Two that overlap get the same digits, to read in order."""
        rows = [
            row for row in self.rows[1:3] if self._size(row)[0] > 0 and re.search("[1-9]", shown(row, False))
        ]
        if len(rows) == 2 and self._size(rows[1])[1] > self._size(rows[0])[0]:
            half = max(abs(bound - row.value) for row in rows for bound in row.bounds)
            rows = [replace(row, low=row.value - half, high=row.value + half) for row in rows]
        return ", then " * bool(rows) + " and ".join(
            f"{named(row.input)} ({shown(row, False)})" for row in rows
        )

    def claim(self) -> Claim:
        top, least = self.top, self._size(self.top)[0]
        if least <= 0:
            return Claim(top.estimator, top.output, self._filled(self.measure.unclear), names_driver=False)
        rivals = [named(row.input) for row in self.rows[1:] if self._size(row)[1] >= least]
        limits = (
            [named(top.input).clause(f"is too close to {in_words(rivals, 3)} to tell them apart")]
            if rivals
            else []
        )
        lead = agreed(named(top.input).text, self._filled(self.measure.lead))
        return Claim(top.estimator, top.output, lead + self._runners_up(), limits)

    def bars(self, rows: Sequence[Index]) -> Bars:
        top = self.top
        axis = index_label(top.estimator, top.output, top.index, top.input).titled(
            self._filled(self.measure.axis)
        )
        names = [named(row.input).text for row in rows]
        return Bars(self._filled(self.measure.chart), names, [trace_of(index_words(top.index), rows)], axis)

    def _echoes(self) -> dict[str, float]:
        """The estimators that only give the charted shares over again, each with its widest gap to them."""
        gaps = grouped(
            (row.estimator, math.inf if first is row else abs(row.value - first.value))
            for row in self.indices
            if row.index != "second" and (first := self.charted.get(row.index, {}).get(row.input, row))
        )
        return {label: max(own) for label, own in gaps.items() if max(own) < _SAME}

    def _tables(self, echoes: Container[str]) -> list[Table]:
        """Of a few columns each, with an estimator's columns kept together. Pairs of inputs have their own."""
        # An input that has 0 throughout is named in the text, and needs no row.
        matter = {row.input for row in self.indices if row.value or row.low != 0 or row.high}
        ranked = [row for row in self.rows if row.input in matter] or self.rows
        columns, names = columns_of(self.indices), [row.input for row in ranked]
        packs: list[list[tuple[str, str]]] = []
        for own in grouped(
            (key[0], key) for key in columns if key[1] != "second" and key[0] not in echoes
        ).values():
            if packs and len(packs[-1]) + len(own) <= _COLUMNS:
                packs[-1] += own
            else:
                packs.append(own)
        tables = []
        for pack in packs + [[key] for key in columns if key[1] == "second"]:
            sources, kind = list(dict.fromkeys(label for label, _ in pack)), "indices"
            if pack[0][1] == "second":
                pairs = sorted(columns[pack[0]].values(), key=lambda row: -abs(row.value))
                names = [row.input for row in pairs[:_MAX_PAIRS]]
                kind = (
                    f"the {_MAX_PAIRS} largest of {len(pairs):,} " * (len(pairs) > _MAX_PAIRS)
                    + "second-order indices"
                )
            cells = {
                index_words(key[1], key[0] if sources[1:] else ""): [
                    shown(columns[key].get(name)) for name in names
                ]
                for key in pack
            }
            title = f"{named(self.top.output).text}: {kind} from {' and '.join(sources)}"
            bars = self.bars(ranked) if (self.top.estimator, self.top.index) in pack else None
            tables.append(Table(title, {"input": [named(name).text for name in names], **cells}, bars=bars))
        return tables

    def section(self, remarks: Sequence[str] = (), exhibits: Sequence[Chart | Table] = ()) -> Section:
        """`exhibits` take the place of the tables."""
        paragraphs = [*filter(None, [self._filled(self.measure.guide)]), *remarks]
        if unclear := [
            named(row.input) for row in self.rows if self._size(row)[0] <= 0 and row.low is not None
        ]:
            paragraphs.append(f"The {self._words['index']} cannot be told from 0 for {in_words(unclear)}.")
        echoes = self._echoes()
        paragraphs += [
            f"The indices from {label} agree with these to within {math.ceil(1000 * gap or 1) / 10:g} points."
            " indices.csv has them."
            for label, gap in echoes.items()
        ]
        return Section(self._filled(self.measure.title), paragraphs, exhibits or self._tables(echoes))
