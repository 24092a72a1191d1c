"""One call of one of IronCalc's functions, on plain values."""

import re
import sys
from functools import lru_cache
from typing import Any

from sensiflow.core.errors import InputError
from sensiflow.models.custom.workbook.formulas.values import (
    Error,
    Refused,
    Table,
    attempt,
    checked,
    day_shift,
    error,
)
from sensiflow.models.custom.workbook.references import Area, Cell, a1

_RETURNING_ARRAYS = """CHOOSECOLS CHOOSEROWS DROP EXPAND FILTER FREQUENCY GROWTH HSTACK LINEST LOGEST MODE.MULT MUNIT
REGEXEXTRACT SEQUENCE SORT SORTBY TAKE TEXTSPLIT TOCOL TOROW TREND TRIMRANGE UNIQUE VSTACK WRAPCOLS
WRAPROWS""".split()  # noqa: SIM905
_NUMBER = re.compile(r" *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *(%?) *")


def ironcalc() -> Any:
    try:
        import ironcalc
    except ImportError:
        raise InputError(
            f'a workbook model needs the `excel` extra. Run: {sys.executable} -m pip install "sensiflow[excel]"'
        ) from None
    return ironcalc


def _sheet(name: str, shapes: tuple[Any, ...]) -> tuple[Any, list[Cell], Cell]:
    """An engine, the cells for the arguments side by side, and the formula's cell below them and to their right."""
    cells, written, row, column = list[Cell](), [], 1, 1
    for shape in shapes:
        area = Area(0, 1, column, 1, column).part(0, 0, *shape or (1, 1))
        own = list(area.cells())
        written.append("" if shape is None else a1(own[0]) + f":{a1(own[-1])}" * bool(shape))
        cells += own
        row, column = max(row, area.bottom + 1), area.right + 1
    engine = ironcalc().create("call", "en", "UTC", "en")
    engine.set_user_input(0, row, column, f"={name}({','.join(written)})")
    return engine, cells, (0, row, column)


_used_sheet = lru_cache(maxsize=256)(_sheet)


def _read(engine: Any, cell: Cell, given: list[Any]) -> Any:
    """An error that was among the arguments is not IronCalc's own."""
    value = engine.get_cell_value(*cell)
    if value in ("#ERROR!", "#N/IMPL!", "#NAME?", "#SPILL!") and value not in map(str, given):
        raise Refused(
            "calls a function with arguments that IronCalc cannot calculate. Write it in another way."
        )
    is_error = type(value) is str and engine.get_cell_type(*cell) == ironcalc().CellType.ErrorValue
    return error(value) if is_error else value


@lru_cache(maxsize=2**10, typed=True)
def calculate(name: str, *arguments: Any) -> Any:
    """An argument is a value, a `Table`, or ... where it was left out."""
    shapes = tuple(None if each is ... else getattr(each, "shape", ()) for each in arguments)
    spills = name in _RETURNING_ARRAYS
    engine, cells, result = (_sheet if spills else _used_sheet)(name, shapes)
    values = [value for each in arguments for value in getattr(each, "values", [each])]
    for cell, value in zip(cells, values, strict=True):
        if type(value) is float:
            engine.update_cell_with_number(*cell, value)
        elif type(value) is str:
            engine.update_cell_with_text(*cell, value)
        elif type(value) in (bool, Error):
            engine.set_user_input(*cell, str(value))
        else:
            engine.clear_cell_contents(*cell)
    try:
        engine.evaluate()
    except BaseException as panic:
        if type(panic).__name__ != "PanicException":  # Rust's, which cannot be imported and is no Exception
            raise
        raise Refused(
            f"calls {name} with arguments on which IronCalc fails. Write it in another way."
        ) from None
    if not spills:
        return checked(_read(engine, result, values))
    _, bottom, _, right = engine.get_sheet_dimensions(0)
    area = Area(*result, bottom, right)
    found = [_read(engine, cell, values) for cell in area.cells()]
    if name == "FILTER" and found == list(arguments[2:]):  # what stands for no rows is a value, not an array
        return found[0]
    return Table(found, area.shape[1])


def number(value: Any) -> float:
    """Text counts if it shows a number, an amount, a date or a time."""
    if type(value) is not str:
        return float(checked(value) or 0)
    if plain := _NUMBER.fullmatch(value):
        return float(plain[1]) / (100 if plain[2] else 1)
    day, time = (attempt(calculate, name, value) for name in ("DATEVALUE", "TIMEVALUE"))
    parts: list[Any] = [day - day_shift.get()] if type(day) is float else []
    parts += [time] * (type(time) is float and ":" in value)
    return sum(parts) if parts else calculate("VALUE", value)
