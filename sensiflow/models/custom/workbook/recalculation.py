"""The cells between the inputs and the outputs, calculated at one point after another."""

import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, Self

from sensiflow.core.errors import InputError, RunFailed
from sensiflow.models.custom.workbook.book import Book, without_collection
from sensiflow.models.custom.workbook.formulas.batch import Diverges, many
from sensiflow.models.custom.workbook.formulas.grid import Grid, Range
from sensiflow.models.custom.workbook.formulas.values import Error, Refused, Value, day_shift
from sensiflow.models.custom.workbook.references import Area, Cell
from sensiflow.models.custom.workbook.trace import Trace, reached

MAX_DIFFERENCE = 1e-6
"""From the saved value, as a share of it. It leaves room for functions that iterate, such as IRR."""
MAX_ROUNDING = 1e-12
"""As a share of the numbers that a formula reads. A circle is iterated until it changes by less."""
MAX_ROUNDS = 1000
"""Of a circle. That is enough if each leaves 97% of the error."""
CIRCLE_DIFFERENCE = 0.01
"""From the saved value of a cell in a circle: Excel stops iterating at a change of 0.001 by default."""
_IN_USE = threading.RLock()


def shown(value: Value) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return "empty" if value is None else repr(str(value) if type(value) is Error else value)


def agree(a: Value, b: Value, share: float = MAX_DIFFERENCE, amount: float = MAX_ROUNDING) -> bool:
    if isinstance(a, int | float) and isinstance(b, int | float):
        return math.isclose(a, b, rel_tol=share, abs_tol=amount)
    return a == b or {a, b} == {None, ""} or type(a) is type(b) is Error


@contextmanager
def calculating(book: Book) -> Iterator[None]:
    """All studies of a process share the grids, and IronCalc's sheets."""
    with _IN_USE, without_collection():
        token = day_shift.set(book.day_shift)
        try:
            yield
        finally:
            day_shift.reset(token)


class _Pending(Exception):
    """A formula read cells that have yet to be calculated. They are its `args`."""


class Recalculation(Grid):
    """A cell is calculated when a formula first reads it, so a branch that is not taken costs and risks nothing.

    A formula that reads a cell which is waiting for it closes a circle. It gets that cell's saved value at first, and
    its last result in each further round (Gauss-Seidel).
    """

    __hash__ = object.__hash__  # type: ignore[assignment]

    def __init__(self, book: Book, inputs: Sequence[Cell], outputs: Sequence[Cell], compares: bool) -> None:
        super().__init__(book)
        self.outputs, self.compares, self.trace = outputs, compares, Trace(book, inputs, compares)
        self.extent = [max(each) for each in zip(book.extent, *(cell[1:] for cell in inputs), strict=True)]
        self.order: list[Cell] = []
        """The cells that were calculated at the last point, each after those that it reads."""
        self._usual_order: list[Cell] = []
        self._batch_order: list[Cell] | None = None if book.rounds_as_shown else []
        self._faults: dict[Cell, str] = {}
        self._waiting: set[Cell] = set()
        self._guesses: dict[Cell, Value] = {}
        self._changing: list[Area] = []
        self._is_live: dict[Area, bool] = {}
        with calculating(book):
            self.trace.extend(outputs)
            with suppress(InputError, RunFailed):
                self.at({cell: book.stored.get(cell) for cell in inputs})
        # Every point starts from this order and not from the last, which could change a circle's last digits.
        self._usual_order = self.order

    def __missing__(self, cell: Cell) -> Any:
        if not self.is_due(cell):
            return super().__missing__(cell)
        if cell in self._waiting or cell in self._guesses:
            if self.points:
                raise Diverges
            saved = self.book.stored.get(cell)
            return self._guesses.setdefault(cell, None if type(saved) is Error else saved)
        raise _Pending(cell)

    def is_due(self, cell: Cell) -> bool:
        if cell not in self.trace.reads and (cell in self.book.formulas or self.trace.spills(cell)):
            self.trace.extend([cell])
        return cell in self.trace.live

    def read(self, cells: Range, area: Area) -> list[Any]:
        try:
            values = super().read(cells, area)
        except _Pending:
            due = (cell for cell in area.cells() if cell not in self and self.is_due(cell))
            raise _Pending(*(cell for cell in due if cell not in self._waiting)) from None
        if area not in self._is_live:
            self._is_live[area] = not self.trace.live.isdisjoint(area.cells())
        if self._is_live[area]:
            self._changing.append(cells.area)
        return values

    def at(self, point: Mapping[Cell, Value]) -> Self:
        """Put in a value for each input, and calculate the outputs. Call it within `calculating`."""
        self.update({cell: self.book.as_held(cell, value) for cell, value in point.items()})
        try:
            self._iterate(self._usual_order)
        except (InputError, RunFailed):
            if not self._usual_order:
                raise
            self._iterate([])  # the cell at fault may not be needed at this point
        return self

    def together(self, points: Sequence[Mapping[Cell, Value]]) -> list[Any] | None:
        """Each output at several points, as one value or a `Many`. None if they must be taken one at a time."""
        if self._batch_order is None or len(points) < 2:
            return None
        self.update({cell: many([point[cell] for point in points]) for cell in points[0]})
        self.points, self._guesses = len(points), {}
        try:
            self._round(self._batch_order or self._usual_order)
            self._batch_order = self.order
            return [self[cell] for cell in self.outputs]
        except (Diverges, InputError):
            self._batch_order = None
            return None
        finally:
            self.points = 0

    def _iterate(self, order: list[Cell]) -> None:
        self._guesses = {}
        for _ in range(MAX_ROUNDS):
            self._round(order)
            moving = [
                cell for cell, guess in self._guesses.items() if not agree(self[cell], guess, MAX_ROUNDING)
            ]
            if not moving:
                break
            order, self._guesses = self.order, {cell: self[cell] for cell in self._guesses}
        for cell in moving + [cell for cell in self._guesses if type(self[cell]) is Error]:
            raise RunFailed(f"the circular reference through {self.book.address(cell)} does not converge")

    def _round(self, order: list[Cell]) -> None:
        for cell in self.order:
            del self[cell]
        for area in self._changing:
            self.ranges.pop(area, None)
        self.order, self._changing, self._waiting, self.shared, self.computed = [], [], set(), {}, set()
        with suppress(
            _Pending, Refused
        ):  # the quick way, which serves as long as the same branches are taken
            for cell in order:
                self[cell] = self.calculate(cell)
                self.order.append(cell)
        stack = [*self.outputs, *reversed(order[len(self.order) :])]
        while stack:
            cell = stack.pop()
            if cell in self or not self.is_due(cell):
                continue
            try:
                if fault := self.fault(cell):
                    raise Refused(fault)
                self._waiting.add(cell)
                self[cell] = self.calculate(cell)
                self.order.append(cell)
            except _Pending as pending:
                stack += [cell, *reversed(pending.args)]
            except Refused as refusal:
                raise self.refusal(cell, str(refusal)) from None

    def fault(self, cell: Cell) -> str:
        """Why a formula cannot be trusted: on the saved values that it reads, it does not give its own."""
        if cell not in self._faults:
            self._faults[cell] = ""
            with suppress(Refused):  # it is raised again if a point comes to that part of the formula
                self._faults[cell] = self._difference(cell) if self.is_compared(cell) else ""
        return self._faults[cell]

    def is_compared(self, cell: Cell) -> bool:
        return self.compares and cell in self.book.formulas and cell not in self.book.uncalculated

    def _difference(self, cell: Cell) -> str:
        book, trace = self.book, self.trace
        saved, found = book.stored.get(cell), trace.saved.calculate(cell)
        if found == saved or agree(saved, found):
            return ""
        read = reached(trace.reads[cell], lambda node: trace.reads[node] if type(node) is Area else [])
        largest = max((abs(value) for value in map(book.stored.get, read) if type(value) is float), default=0)
        if agree(saved, found, amount=MAX_ROUNDING * largest) or book.uncalculated.intersection(read):
            return ""
        if agree(saved, found, amount=CIRCLE_DIFFERENCE) and cell in trace.behind(trace.reads[cell]):
            return ""
        return (
            f"was saved as {shown(saved)} but recalculates to {shown(found)}: {book.written(cell)}. Recalculate the "
            "workbook in Excel and save it. If the two still differ, sensiflow treats this formula differently: "
            "rewrite it."
        )

    def refusal(self, cell: Cell, fault: str) -> InputError:
        users = (self.book.address(each) for each in self.outputs if cell in self.trace.behind([each]))
        user = next((f"the output {address}" for address in users), "an output")
        return InputError(f"{self.book.address(cell)}, which {user} depends on, {fault}", file=self.book.path)

    def origin_of_error(self, cell: Cell) -> Cell:
        """The farthest cell from which this one's error value has come."""

        def following(node: Any) -> list[Any]:
            return [
                each for each in self.trace.reads[node] if type(each) is Area or self.get(each) is self[cell]
            ]

        return [node for node in reached([cell], following) if type(node) is not Area][-1]


recalculation = lru_cache(maxsize=8)(Recalculation)
