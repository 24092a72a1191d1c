"""Which cells lie between the inputs and the outputs."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from sensiflow.models.custom.workbook.book import Book
from sensiflow.models.custom.workbook.formulas.compiler import COMPUTING_REFERENCES
from sensiflow.models.custom.workbook.formulas.grid import Grid
from sensiflow.models.custom.workbook.formulas.values import Refused
from sensiflow.models.custom.workbook.references import Area, Cell

Node = Any
"""A `Cell` or an `Area`."""
_BLOCK = 64
"""A longer range is split at round rows, so that running totals share most of their parts."""
_MAY_READ_MORE = {*COMPUTING_REFERENCES, "SUMIF", "AVERAGEIF"}


def reached(starts: Iterable[Node], following: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """The starts and all that they lead to, nearest first."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for node in found:
        for each in following(node):
            if each not in seen:
                seen.add(each)
                found.append(each)
    return found


def readers_of(reads: Mapping[Node, Iterable[Node]]) -> dict[Node, list[Node]]:
    readers = defaultdict(list)
    for node, others in reads.items():
        for each in others:
            readers[each].append(node)
    return readers


class Trace:
    """What each cell reads, followed back from the cells that were asked for, and whether it must be recalculated.

    A computed reference counts with the cells that it gives in the saved workbook. It can give others only if an input
    reaches it, and `Recalculation` then extends the trace by them.
    """

    def __init__(self, book: Book, inputs: Collection[Cell], keeps_saved: bool = True) -> None:
        self.book, self.inputs, self.keeps_saved, self.saved = book, set(inputs), keeps_saved, Grid(book)
        self.reads: dict[Node, list[Node]] = {}
        self.live: set[Node] = set(inputs)
        self._rows: dict[int, dict[int, list[int]]] = defaultdict(dict)
        for sheet, row, column in sorted({*book.formulas, *inputs}):
            self._rows[sheet].setdefault(column, []).append(row)

    def extend(self, starts: Iterable[Node]) -> None:
        new: dict[Node, list[Node]] = {}

        def following(node: Node) -> list[Node]:
            return [] if node in self.reads else new.setdefault(node, self._read_by(node))

        nodes, readers = reached(starts, following), readers_of(new)
        self.reads |= new
        self.live.update(reached(filter(self.live.__contains__, nodes), readers.__getitem__))

    def behind(self, starts: Iterable[Node]) -> list[Node]:
        return reached(starts, self.reads.__getitem__)

    def spills(self, node: Node) -> list[Node]:
        """The first cells of the dynamic arrays that could fill it."""
        is_open = self.book.room[node[0]] and not self.book.is_own(node)
        return [each.origin for each in self.book.spilling_into(node)] if is_open else []

    def _read_by(self, node: Node) -> list[Node]:
        if type(node) is Area:
            return self._within(node) + self.spills(node)
        if node in self.inputs:
            return []
        if not (formula := self.book.formulas.get(node)):
            return self.spills(node)
        if formula.area and node != formula.origin:
            return self.spills(node) or [formula.origin]
        compiled = formula.compiled
        areas = [each.area(*node[1:]) for each in compiled.references]
        is_unknown = compiled.tree is None
        if compiled.functions & _MAY_READ_MORE:
            self.saved.computed, self.saved.shared = set(), {}
            is_unknown = bool(compiled.functions & COMPUTING_REFERENCES)
            with suppress(Refused):
                for cell in formula.area.cells() if formula.area else [node]:
                    self.saved.calculate(cell)
                is_unknown = False
            areas += sorted(self.saved.computed)
        if is_unknown or node in self.book.uncalculated or not (self.keeps_saved or compiled.fault):
            self.live.add(node)
        return [area[:3] if area[1:3] == area[3:] else area for area in areas]

    def _within(self, area: Area) -> list[Node]:
        """The formulas and inputs in an area, or its two parts."""
        sheet, top, left, bottom, right = area
        spans = [
            (column, rows, range(bisect_left(rows, top), bisect_right(rows, bottom)))
            for column in (range(left, right + 1) if right - left < _BLOCK else self._rows[sheet])
            if left <= column <= right and (rows := self._rows[sheet].get(column))
        ]
        if any(len(span) > _BLOCK for *_, span in spans):
            bits = (top ^ bottom).bit_length() - 1
            split = bottom >> bits << bits
            return [area._replace(bottom=split - 1), area._replace(top=split)]
        return [(sheet, rows[place], column) for column, rows, span in spans for place in span]
