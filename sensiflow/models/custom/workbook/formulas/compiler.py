"""From a formula's tree to a function of the sheet, with Excel's rules for a range where one value is expected.

An ordinary formula takes the range's cell in its own row or column (implicit intersection). A dynamic array, and an
argument such as SUMPRODUCT's, is calculated for all cells at once. Each cell of a fixed array formula takes the element
at its own place, and reads no other: so one row of it may feed the next, as it may in Excel.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial, reduce
from itertools import accumulate, repeat, zip_longest
from operator import call
from typing import TYPE_CHECKING, Any, Literal

from sensiflow.models.custom.workbook.formulas.batch import Detached, Many, Numbers, across, many
from sensiflow.models.custom.workbook.formulas.functions import CONVERSIONS, FUNCTIONS, SINGLE
from sensiflow.models.custom.workbook.formulas.grid import MAX_CELLS, Grid, Range, is_vast
from sensiflow.models.custom.workbook.formulas.library import number
from sensiflow.models.custom.workbook.formulas.syntax import UNREADABLE, Call, Parser, Variable
from sensiflow.models.custom.workbook.formulas.values import (
    NA,
    REF,
    VALUE,
    Error,
    Refused,
    Table,
    attempt,
    checked,
    error,
    table,
    text,
    truth,
)
from sensiflow.models.custom.workbook.references import MAX_COLUMN, MAX_ROW, Area, Cell, Reference

if TYPE_CHECKING:
    from sensiflow.models.custom.workbook.book import Book

Step = Callable[[Grid], Any]
Mode = Literal["intersect", "element", "array"]
DRAW = re.compile(r"RAND(BETWEEN|ARRAY)?$|(RISK|PSI|CB\.)(?!OUTPUT)")
"""Excel's random functions, and those of the add-ins @RISK, Analytic Solver and Crystal Ball."""
COMPUTING_REFERENCES = {"OFFSET", "INDIRECT", ":"}
_ABOUT_PLACE = ("CELL", "SHEET", "SHEETS")
"""They get the formula's own cell before their arguments."""
_ADDRESSING = ("INDEX", "OFFSET", ":", " ", "ROW", "ROWS", "COLUMN", "COLUMNS", "ISREF", *_ABOUT_PLACE)
"""They look at no value of a range."""
_NEEDING_CELLS = re.compile("IFS?$|SUBTOTAL|COUNTBLANK|OFFSET")
"""They take no array of values, so they are calculated for each range in an array of ranges."""
_R1C1 = re.compile(r"(?=.)(R(?:\d*|\[-?\d+]))?(C(?:\d*|\[-?\d+]))?")
_GIVING_NUMBERS = {"+", "-", "last +", "last -", "*", "/", "^", "EXP", "ABS", "LN", "SQRT"}
_EXTREMES: dict[str, Any] = {"MIN": min, "MAX": max}
_NUMERIC = (float, Numbers)
_ANOTHER_WAY = "Write it in another way."


def _spread(function: Callable[..., Any], arguments: list[Any], single: Sequence[int]) -> Any:
    """Call it for each element of the arrays that stand at the places `single`, where it takes one value."""
    arrays = {i: arguments[i].bounded() for i in single if isinstance(arguments[i], Table)}
    if not arrays:
        return function(arguments)
    height, width = map(max, zip(*(each.shape for each in arrays.values()), strict=True))
    if height * width > MAX_CELLS:
        raise Refused(f"makes an array of over {MAX_CELLS:,} cells. Narrow its ranges.")
    places = [(row, column) for row in range(height) for column in range(width)]
    columns = [[each] * len(places) for each in arguments]
    for i, each in arrays.items():
        columns[i] = (
            each.values if each.shape == (height, width) else [each.element(*place) for place in places]
        )
    results = list(map(function, zip(*columns, strict=True)))
    if len(results) == 1:
        return results[0]
    found = Table([each.at(0, 0) if isinstance(each, Table) else each for each in results], width)
    found.ranges = Table(results, width)
    return found


def _nested(name: str, arguments: list[Any]) -> Any:
    """IFS and SWITCH as IFs, so that they too calculate one branch, which may be a range."""
    key, cases = (arguments[0], arguments[1:]) if name == "SWITCH" else (None, arguments)
    node = cases[-1] if len(cases) % 2 else NA
    for test, value in reversed([*zip(cases[::2], cases[1::2], strict=False)]):
        node = Call("IF", [test if key is None else Call("=", [key, test]), value, node])
    return node


def _over(whole: Table, function: Callable[..., Any], across: bool) -> Table:
    """BYROW and BYCOL."""
    height, width = whole.shape
    parts = [
        whole.part(0, i, height, 1) if across else whole.part(i, 0, 1, width)
        for i in range(whole.shape[across])
    ]
    return Table([table(function(part)).at(0, 0) for part in parts], width if across else 1)


_WITH_LAMBDAS: dict[str, Any] = {
    "call": call,
    "MAP": lambda *rest: _spread(lambda each: rest[-1](*each), list(rest[:-1]), range(len(rest) - 1)),
    "REDUCE": lambda start, values, step: reduce(step, table(values).bounded().values, start),
    "SCAN": lambda start, values, step: Table(
        [*accumulate(table(values).bounded().values, step, initial=start)][1:], table(values).shape[1]
    ),
    "BYROW": lambda values, function: _over(table(values).bounded(), function, False),
    "BYCOL": lambda values, function: _over(table(values).bounded(), function, True),
    "MAKEARRAY": lambda height, width, function: Table(
        [function(i + 1.0, j + 1.0) for i in range(int(height)) for j in range(int(width))], int(width)
    ),
}


class Formula:
    """One formula, for all the cells that it was copied to or fills. It is compiled when it is first needed."""

    def __init__(
        self, book: "Book", written: str, origin: Cell, area: Area | None = None, spills: bool = False
    ) -> None:
        """An array formula has the `area` that it may fill, and `spills` if it decides its own size."""
        self.book, self.written, self.origin, self.area, self.spills = book, written, origin, area, spills

    @cached_property
    def compiled(self) -> "Compiled":
        return Compiled(self)


class Compiled:
    """`run` calculates the grid's current cell. It gives ... for a cell that a spilled array leaves empty."""

    def __init__(self, formula: Formula) -> None:
        self.formula, self.area = formula, formula.area
        self.references: list[Reference] = []
        self.functions: set[str] = set()
        self.fault = ""
        """The first part that cannot be calculated. It is refused only if it is reached."""
        self._scope: dict[str, object] = {}
        self._mode: Mode = "intersect"
        if self.area:
            self._mode = "array" if formula.spills or self.area.size == 1 else "element"
        try:
            sheet, origin = formula.origin[0], None if self.area else formula.origin[1:]
            self.tree = Parser(formula.book, formula.written, sheet, origin).tree()
            self.run = self._root(self.tree)
        except (Refused, ValueError, IndexError, RecursionError):
            self.tree, self.fault = None, UNREADABLE
            self.run = self._refuse(UNREADABLE)

    @property
    def draws(self) -> bool:
        return any(map(DRAW.match, self.functions))

    @property
    def is_draw(self) -> bool:
        """Whether it is no more than a random number, such as RiskNormal(A1, A2) or NORMINV(RAND(), A1, A2)."""
        outermost = getattr(self.tree, "name", "")
        return self.draws and bool(DRAW.match(outermost) or outermost.endswith("INV") or not self.references)

    def _root(self, node: Any) -> Step:
        if type(node) is Call and node.name in ("+", "-"):
            node = Call(f"last {node.name}", node.arguments)
        step = self._step(node, self._mode, single=True)
        areas = (each.area(*self.formula.origin[1:]) for each in self.references)
        if self.functions & COMPUTING_REFERENCES or any(map(is_vast, areas)):
            step = partial(Grid.whatever_is_empty, step=step)
        self._array = step
        return self._part if self.formula.spills and self.area else step

    def spill(self, grid: Grid) -> Table:
        """All of a dynamic array, or #SPILL! if a cell is in its way."""
        if self not in grid.shared:
            result, (sheet, top, left) = CONVERSIONS["c"](self._array(grid)), self.formula.origin
            area, room = Area(sheet, top, left, top, left).part(0, 0, *result.shape), grid.book.room[sheet]
            if area.size > 1 and self.formula not in room:
                raise Refused(
                    "spills, and was saved as one value. Save the workbook with inputs that make it spill."
                )
            if area.size > 1 and area not in map(area.overlap, room[self.formula]):
                result = Table([error("#SPILL!")])
            elif (extent := [*map(max, grid.extent, area[3:])]) != grid.extent:
                grid.extent, grid.ranges = extent, {}
            grid.shared[self] = result
        return grid.shared[self]

    def _part(self, grid: Grid) -> Any:
        result, (_, top, left) = self.spill(grid), self.formula.origin
        row, column = grid.row - top, grid.column - left
        return result.at(row, column) if row < result.shape[0] and column < result.shape[1] else ...

    def _one(self, grid: Grid, value: Any, mode: Mode) -> Any:
        """What a range or an array comes to where one value is expected. An array that remains is spread over."""
        if value.shape == (1, 1):
            return value.at(0, 0)
        if mode == "element" and self.area:
            return value.element(grid.row - self.area.top, grid.column - self.area.left)
        return value.intersected() if mode == "intersect" and type(value) is not Table else value

    def value(self, grid: Grid, result: Table) -> Any:
        """The current cell's part of a result that is a range or an array."""
        value = self._one(grid, result, self._mode)
        return value.at(0, 0) if isinstance(value, Table) else value

    def numbers(self, node: Any, grid: Grid) -> list[float]:
        """The values of a part of the formula."""
        return [number(value) for value in table(self._step(node, "array")(grid)).values]

    def _refuse(self, fault: str) -> Step:
        def refuse(grid: Grid) -> Any:
            raise Refused(fault)

        self.fault = self.fault or fault
        return refuse

    def _once(self, step: Step) -> Step:
        """For what all the cells of an array formula share."""

        def once(grid: Grid) -> Any:
            if step not in grid.shared:
                grid.shared[step] = step(grid)
            return grid.shared[step]

        return once

    def _whole(self, node: Any, mode: Mode) -> Step:
        step = self._step(node, "array")
        return self._once(step) if mode == "element" and type(node) is Call else step

    def _step(self, node: Any, mode: Mode, single: bool = False) -> Step:
        """With `single`, a reference to one cell may be read at once."""
        if type(node) is Reference:
            return self._reference(node, mode, single)
        if type(node) is Variable:
            if key := self._scope.get(node.name):
                return lambda grid: grid.variables.get(key)
            return self._refuse(f"uses a name that is not defined: {node.name}. Correct it.")
        if type(node) is list:
            raise Refused(UNREADABLE)
        if type(node) is not Call:
            value = None if node is ... else node
            return lambda grid: value
        name, arguments = node
        self.functions.add(name)
        if name == "(":
            return self._step(arguments[0], mode, single)
        if name in ("IFS", "SWITCH"):
            return self._step(_nested(name, arguments), mode, single)
        if name in _ABOUT_PLACE or (name in ("ROW", "COLUMN") and not arguments):
            arguments = [Call("own cell", []), *arguments]
        if name in FUNCTIONS and (kinds := FUNCTIONS[name].kinds(len(arguments))) is not None:
            if mode == "element" and set(kinds).isdisjoint(SINGLE):
                return self._whole(node, mode)
            return self._function(name, arguments, kinds, mode)
        if name in ("IF", "CHOOSE") and arguments[1:]:
            # Even within SUMPRODUCT, these two take an array only in an array formula.
            return self._choice(name, arguments, mode if self.area else self._mode, single)
        if mode == "element":
            return self._whole(node, mode)
        return self._special(name, arguments, mode)

    def _reference(self, node: Reference, mode: Mode, single: bool) -> Step:
        self.references.append(node)
        if (
            single
            and mode == "element"
            and self.area
            and not any(node.moves)
            and node.edges.shape == self.area.shape
        ):
            node = Reference(node.edges.part(-self.area.top, -self.area.left, 1, 1), (1,) * 4)
        (sheet, row, column, *_), (down, across, *_) = node
        # A name's reference may wrap round the sheet.
        if not (single and node.is_cell and row < MAX_ROW / 2 and column < MAX_COLUMN / 2):
            area = node.area(0, 0)
            return lambda grid: grid.range(node.area(grid.row, grid.column) if any(node.moves) else area)
        if down and across:
            return lambda grid: grid[sheet, grid.row + row, grid.column + column]
        return lambda grid: grid[sheet, grid.row * down + row, grid.column * across + column]

    def _argument(self, node: Any, kind: str, mode: Mode) -> Step:
        if kind in SINGLE:
            return self._step(node, mode, single=True)
        if kind == "s" and getattr(node, "name", "") == "union":  # as in IRR((A1,C1:C9))
            node = Call("joined ranges", node.arguments)
        if kind == "s" and type(node) is Reference and node.is_cell:
            read = self._reference(node, "array", single=True)
            return lambda grid: (
                value if isinstance(value := read(grid), (float, Numbers, Table)) else Table([value])
            )
        return self._whole(node, mode) if kind in "ak" or mode == "element" else self._step(node, mode)

    def _function(self, name: str, arguments: list[Any], kinds: str, mode: Mode) -> Step:
        _, calculate, sees_gaps = FUNCTIONS[name]
        steps = [self._argument(node, kind, mode) for node, kind in zip(arguments, kinds, strict=True)]
        conversions = [
            (lambda _: ...) if node is ... and sees_gaps else CONVERSIONS[kind]
            for node, kind in zip(arguments, kinds, strict=True)
        ]
        single = [i for i, kind in enumerate(kinds) if kind in SINGLE]
        by_reference = [i for i, kind in enumerate(kinds) if kind == "r" and _NEEDING_CELLS.search(name)]
        at_one_point = partial(attempt, lambda values: calculate(*map(call, conversions, values)))
        is_numeric = kinds and set(kinds) <= {"n", "v"} and ... not in arguments
        quick = _EXTREMES.get(name) if arguments[1:] else None

        def apply(grid: Grid, values: Sequence[Any]) -> Any:
            if not grid.points:
                return at_one_point(values)
            if (
                (is_numeric or quick)
                and Numbers in (types := set(map(type, values)))
                and types.issubset(_NUMERIC)
            ):
                with suppress(Error, ArithmeticError, ValueError):
                    found = map(
                        quick or calculate,
                        *(each if type(each) is Numbers else repeat(each) for each in values),
                    )
                    return Numbers(found) if name in _GIVING_NUMBERS else many(list(found))
            return across(at_one_point, grid.points, name not in _ADDRESSING, values)

        def general(grid: Grid, values: list[Any]) -> Any:
            arrays = [i for i in single if isinstance(values[i], Table)]
            for i in by_reference:  # as in SUMIF(INDIRECT(sheets&"!A:A"), ...), which gives a sum for each
                if ranges := getattr(values[i], "ranges", None):
                    values[i] = ranges
                    arrays.append(i)
            if not arrays:
                return apply(grid, values)
            for i in arrays:
                values[i] = self._one(grid, values[i], mode)
            return _spread(partial(apply, grid), values, arrays)

        if kinds not in ("nn", "vv"):
            return lambda grid: general(grid, [step(grid) for step in steps])
        (first, second), gives_numbers = steps, name in _GIVING_NUMBERS

        def of_two(grid: Grid) -> Any:  # most of a workbook's time is spent here
            a, b = first(grid), second(grid)
            try:
                if type(a) is float is type(b):
                    return calculate(a, b)
                if gives_numbers and type(a) in _NUMERIC and type(b) in _NUMERIC:
                    return Numbers(
                        map(
                            calculate,
                            repeat(a) if type(a) is float else a,
                            repeat(b) if type(b) is float else b,
                        )
                    )
            except (Error, ArithmeticError, ValueError):
                pass
            return general(grid, [a, b])

        return of_two

    def _choice(self, name: str, arguments: list[Any], mode: Mode, single: bool) -> Step:
        """IF and CHOOSE calculate only the branch that they take, which may be a range."""
        test = self._step(arguments[0], mode, single=True)
        branches = [self._step(0.0 if node is ... else node, mode, single) for node in arguments[1:]]
        if name == "IF":
            branches = [*branches, lambda grid: False][1::-1]

        def pick(values: Sequence[Any]) -> Any:
            place = truth(values[0]) + 1 if name == "IF" else int(number(values[0]))
            return values[place] if 0 < place < len(values) else VALUE

        def choose(grid: Grid) -> Any:
            value = test(grid)
            if type(value) is bool and name == "IF":
                return branches[value](grid)
            if isinstance(value, Table):
                value = self._one(grid, value, mode)
            if isinstance(value, Table | Many):
                values, each = [value, *(branch(grid) for branch in branches)], partial(attempt, pick)
                if single:
                    values = [
                        self._one(grid, each, mode) if isinstance(each, Table) else each for each in values
                    ]
                arrays = range(len(values) * isinstance(value, Table))
                return _spread(partial(across, each, grid.points, False), values, arrays)
            branch = attempt(pick, [value, *branches])
            return branch if type(branch) is Error else branch(grid)

        return choose

    def _special(self, name: str, arguments: list[Any], mode: Mode) -> Step:
        if name == "RISKOUTPUT":  # @RISK adds it to a formula, to mark a result
            return lambda grid: 0.0
        if name == "own cell":
            sheet, own = self.formula.origin[0], self.area
            own = own.part(0, 0, 1, 1) if own and self.formula.spills else own
            return lambda grid: grid.range(own or Area(sheet, *(grid.row, grid.column) * 2))
        if name == "LET" and arguments[2:]:
            body = Call("LET", arguments[2:]) if arguments[3:] else arguments[2]
            return self._special("call", [Call("LAMBDA", [arguments[0], body]), arguments[1]], mode)
        if name == "LAMBDA" and arguments and all(type(each) is Variable for each in arguments[:-1]):
            return self._lambda(arguments[:-1], arguments[-1])
        if name == "name":
            return self._name(*arguments)
        steps = [self._step(node, "array") for node in arguments]
        if name in _WITH_LAMBDAS:
            return lambda grid: _with_lambda(name, [step(grid) for step in steps])
        if name == "SINGLE":
            return lambda grid: _single(steps[0](grid))
        if name == "ANCHORARRAY":
            return lambda grid: attempt(_spilled, steps[0](grid))
        if name == "INDIRECT" and len(steps) in (1, 2):
            at_one_point = partial(attempt, self._indirect)
            return lambda grid: _spread(
                partial(across, lambda values: at_one_point(grid, *values), grid.points, False),
                [step(grid) for step in steps],
                range(len(steps)),
            )
        if DRAW.match(name) or name in ("NOW", "TODAY"):
            fault = f"calls {name}, so no run could be repeated. Give that a cell of its own, which an input can set."
        elif name == "TABLE":
            fault = "is part of a what-if data table, which only Excel fills. Use the cell that the table tabulates."
        elif name == "union":
            fault = "joins ranges in brackets. Give each as an argument of its own."
        elif name in FUNCTIONS:
            fault = f"calls {name} with arguments that sensiflow cannot calculate. {_ANOTHER_WAY}"
        elif self.formula.book.has_macros:
            fault = (
                f"calls {name}, a macro or an unknown function. Macros are never run: write it as a formula."
            )
        else:
            fault = f"calls {name}, a function that sensiflow does not know. {_ANOTHER_WAY}"
        return self._refuse(arguments[0] if name == "refuse" else fault)

    def _name(self, body: Any, name: str = "") -> Step:
        """A name's formula is always an array formula. If it is a LAMBDA, it may call itself."""
        key, outer = object(), (self._mode, self._scope)
        self._mode = "array"
        if is_lambda := getattr(body, "name", "") == "LAMBDA":
            self._scope = self._scope | {name: key}
        step = self._step(body, "array")
        self._mode, self._scope = outer
        return (lambda grid: grid.variables.setdefault(key, step(grid))) if is_lambda else step

    def _lambda(self, parameters: list[Variable], body: Any) -> Step:
        keys, outer = [object() for _ in parameters], self._scope
        self._scope = outer | {each.name: key for each, key in zip(parameters, keys, strict=True)}
        step, self._scope = self._name(body), outer

        def function(grid: Grid, known: dict[object, Any], *values: Any) -> Any:
            callers = grid.variables
            grid.variables = known | dict(zip_longest(keys, values))
            try:
                result = step(grid)
            finally:
                grid.variables = callers
            return result.at(0, 0) if type(result) in (Table, Detached) and result.shape == (1, 1) else result

        return lambda grid: partial(function, grid, grid.variables)

    def _indirect(self, grid: Grid, written: Any, is_a1: Any = True) -> Any:
        title, mark, rest = text(written).rpartition("!")
        ends: list[Any] = [_R1C1.fullmatch(each) for each in rest.upper().split(":")]
        if not truth(is_a1) and all(ends):
            rows, columns = (
                [_place(end[axis], own, last) for end in ends if end[axis]] or [1, last]
                for axis, own, last in ((1, grid.row, MAX_ROW), (2, grid.column, MAX_COLUMN))
            )
            corner = checked(self._indirect(grid, f"{title}{mark}A1"))
            top, left = min(rows) - 1, min(columns) - 1
            return corner.moved(top, left, max(rows) - top, max(columns) - left)
        named = _named(self.formula.book, text(written), self.formula.origin[0])
        if getattr(named.tree, "name", "") == "refuse":
            raise Refused(named.fault)
        if type(named.tree) is not Reference and getattr(named.tree, "name", "") != "name":
            return REF
        grid.computed.update(each.area(grid.row, grid.column) for each in named.references)
        found = (
            grid.range(named.tree.area(grid.row, grid.column))
            if type(named.tree) is Reference
            else named.run(grid)
        )
        return found if type(found) is Range else REF


def _place(written: str, own: int, last: int) -> int:
    """From R3, R[-1] or R, and so for a column. A relative one wraps round the sheet."""
    return int(written[1:]) if written[1:].isdigit() else (own + int(written[2:-1] or 0) - 1) % last + 1


@lru_cache(maxsize=2**12)
def _named(book: "Book", written: str, sheet: int) -> Compiled:
    return Formula(book, written, (sheet, 1, 1), Area(sheet, 1, 1, 1, 1)).compiled


def _with_lambda(name: str, values: list[Any]) -> Any:
    try:
        return _WITH_LAMBDAS[name](*values)
    except Error as found:
        return found
    except (TypeError, ValueError, RecursionError):
        raise Refused(f"uses a LAMBDA in a way that sensiflow cannot calculate. {_ANOTHER_WAY}") from None


def _single(value: Any) -> Any:
    """The operator @."""
    if not isinstance(value, Table):
        return value
    return value.at(0, 0) if type(value) is Table else value.intersected()  # type: ignore[attr-defined]


def _spilled(anchor: Any) -> Any:
    """As in B2#."""
    formula = hasattr(anchor, "area") and anchor.grid.book.formulas.get(anchor.area.first)
    if not (formula and formula.area):
        return REF
    anchor.at(0, 0)
    try:
        is_due = formula.spills and anchor.grid.is_due(formula.origin)
        return anchor.moved(0, 0, *(formula.compiled.spill(anchor.grid) if is_due else formula.area).shape)
    except RecursionError:
        raise Refused("spills an array that depends on itself. Break the circle.") from None
