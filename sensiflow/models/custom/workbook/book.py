"""A workbook as it was saved: its values, formulas and names (ECMA-376, part 1, 18). The file is only read."""

import gc
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from functools import cached_property, lru_cache
from math import isfinite
from operator import itemgetter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, iterparse
from zipfile import BadZipFile, is_zipfile

from sensiflow.core.errors import InputError, did_you_mean, suggest
from sensiflow.files.limits import require_unzippable
from sensiflow.files.office import Package, column_number
from sensiflow.models.custom.loading import Stamp, stamp_of
from sensiflow.models.custom.workbook.formulas.compiler import Formula
from sensiflow.models.custom.workbook.formulas.grid import MAX_CELLS, Grid
from sensiflow.models.custom.workbook.formulas.library import calculate, ironcalc
from sensiflow.models.custom.workbook.formulas.syntax import TOKEN
from sensiflow.models.custom.workbook.formulas.values import (
    DAYS_1904,
    Value,
    as_shown,
    attempt,
    error,
    shows_a_day,
    text,
)
from sensiflow.models.custom.workbook.references import (
    AREA,
    MAX_COLUMN,
    MAX_ROW,
    Area,
    Cell,
    Reference,
    a1,
    quoted,
    unquoted,
)

_RESAVE = "Save it from Excel as an .xlsx workbook without a password."
_CONSTANT = re.compile(r'-?[\d.]+(?:[eE][-+]?\d+)?%?|"[^"]*"|TRUE|FALSE')
_MAY_GROW = re.compile("SEQUENCE|FILTER|UNIQUE|TAKE|DROP|ANCHORARRAY|OFFSET")
_TRUE = ("1", "true")


def _string(element: Element) -> str:
    """Without phonetic hints. Excel writes a carriage return as _x000D_."""
    parts = (each.text or "" for each in (*element.iterfind("{*}t"), *element.iterfind("{*}r/{*}t")))
    return re.sub("_x([0-9A-F]{4})_", lambda code: chr(int(code[1], 16)), "".join(parts))


class Book:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.stored: dict[Cell, Any] = {}
        self.formulas: dict[Cell, Formula] = {}
        self.uncalculated: set[Cell] = set()
        """Formulas that were saved without a result."""
        self.hidden_rows: set[tuple[int, int]] = set()
        self.filtered_sheets: set[int] = set()
        self.tables: dict[str, tuple[Area, tuple[int, int], list[str]]] = {}
        """Each table's cells, its first and last row of data, and its headers. All names are in lower case."""
        self.names: dict[tuple[int | None, str], str] = {}
        """Definitions by their sheet, None for the whole workbook, and their name."""
        self.constants: dict[Cell, tuple[int | None, str]] = {}
        """A name that stands for a plain value gets a cell on a further sheet, so that an input can set it."""
        self.room: dict[int, dict[Formula, list[Area]]] = defaultdict(dict)
        """By sheet, the largest free areas that each dynamic array could fill."""
        self._styles: dict[Cell, str] = {}
        if not is_zipfile(path):
            raise InputError(f"this is not an xlsx or xlsm workbook. {_RESAVE}", file=path)
        require_unzippable(path)
        try:
            with Package(path) as package:
                self._read(package)
        except (BadZipFile, ParseError, LookupError, ValueError) as problem:
            raise InputError(f"cannot load this workbook: {problem}. {_RESAVE}", file=path) from None

    def _read(self, package: Package) -> None:
        settings = {key: value for each in package.book for key, value in each.items()}
        self.day_shift = DAYS_1904 * (settings.get("date1904") in _TRUE)
        self.rounds_as_shown = settings.get("fullPrecision") in ("0", "false")
        self.has_macros = any(name.endswith("vbaProject.bin") for name in package.namelist())
        styles = package.xml("xl/styles.xml")
        self._codes = {
            each.get("numFmtId"): each.get("formatCode") for each in styles.iterfind("{*}numFmts/*")
        }
        self._formats = {
            str(i): each.get("numFmtId", "0") for i, each in enumerate(styles.iterfind("{*}cellXfs/*"))
        }
        sheets = package.book.findall("{*}sheets/*")
        self.sheets = [*(sheet.attrib["name"] for sheet in sheets), "sensiflow constants"]
        self._numbers = {title.lower(): number for number, title in enumerate(self.sheets)}
        strings = [_string(each) for each in package.xml("xl/sharedStrings.xml")]
        for number, sheet in enumerate(sheets):
            # A module of old macros is listed as a sheet, with an empty link.
            if all(sheet.attrib.values()) and "worksheets/" in (part := package.part_of(sheet)):
                self._read_cells(package, part, number, strings)
                self._read_tables(package, part, number)
        self.extent = [
            max(map(itemgetter(axis), [*self.stored, *self.formulas]), default=1) for axis in (1, 2)
        ]
        for each in package.book.iterfind("{*}definedNames/*"):
            scope, definition = each.get("localSheetId"), each.text or ""
            key = None if scope is None else int(scope), each.attrib["name"]
            if _CONSTANT.fullmatch(definition):
                cell = len(sheets), len(self.constants) + 1, 1
                self.constants[cell], self.stored[cell] = (
                    key,
                    Formula(self, definition, cell).compiled.run(Grid(self)),
                )
                definition = f"{quoted(self.sheets[-1])}!$A${cell[1]}"
            self.names[key] = definition
        if arrays := dict.fromkeys(each for each in self.formulas.values() if each.spills):
            self._find_room(arrays)

    def _read_cells(self, package: Package, part: str, sheet: int, strings: list[str]) -> None:
        copied: dict[str | None, Formula] = {}
        row = 0
        for _, element in iterparse(package.open(part)):
            if element.tag.endswith("}filterColumn"):
                self.filtered_sheets.add(sheet)
            if not element.tag.endswith("}row"):
                continue
            row, column, space = int(element.get("r", row + 1)), 0, element.tag.removesuffix("row")
            if element.get("hidden") in _TRUE:
                self.hidden_rows.add((sheet, row))
            for each in element:
                column = column_number(each.get("r", "").rstrip("0123456789")) or column + 1
                cell, kind, saved = (sheet, row, column), each.get("t", "n"), each.findtext(space + "v")
                if kind == "inlineStr":
                    self.stored[cell] = "".join(map(_string, each.iterfind("{*}is")))
                elif saved or (kind == "str" and saved is not None):
                    self.stored[cell] = float(saved) if kind == "n" else self._value(kind, saved, strings)
                self._styles[cell] = each.get("s", "0")
                if (written := each.find(space + "f")) is not None:
                    filled = self._add_formula(cell, written, copied, spills="cm" in each.attrib)
                    if package.is_uncalculated(each, saved):
                        self.uncalculated.update(filled)
            element.clear()

    def _value(self, kind: str, saved: str, strings: list[str]) -> Value:
        if kind == "d":
            return self.serial(saved[:10])
        if kind == "s":
            return strings[int(saved)]
        if kind == "b":
            return saved in _TRUE
        return error(saved) if kind == "e" else saved

    def _add_formula(
        self, cell: Cell, element: Element, copied: dict[Any, Formula], spills: bool
    ) -> list[Cell]:
        """Gives the cells that it fills."""
        kind, written = element.get("t"), element.text
        if kind in ("array", "dataTable"):
            area = Area.of(cell[0], element.attrib["ref"])
            if area.size > MAX_CELLS:
                raise ValueError(f"the array in {self.address(cell)} has over {MAX_CELLS:,} cells")
            if kind == "dataTable":  # it reads the row above it and the column to its left
                written = f"TABLE({a1((0, area.top - 1, area.left - 1))}:{a1((0, area.bottom, area.right))})"
            self.formulas |= dict.fromkeys(area.cells(), Formula(self, written or "", cell, area, spills))
            return list(area.cells())
        if written in ("TRUE()", "FALSE()"):  # as LibreOffice saves a typed TRUE or FALSE
            self.stored[cell] = written == "TRUE()"
        elif written or kind == "shared":
            formula = Formula(self, written, cell) if written else copied[element.get("si")]
            self.formulas[cell] = copied[element.get("si")] = formula
            return [cell]
        return []

    def _find_room(self, arrays: Iterable[Formula]) -> None:
        """An array is stopped by a filled cell, and by one that it reads, which would make a circle."""
        filled: dict[int, dict[int, list[int]]] = defaultdict(dict)
        for cell in sorted(filter(self.is_own, {*self.stored, *self.formulas})):
            filled[cell[0]].setdefault(cell[2], []).append(cell[1])
        for formula in arrays:
            sheet, top, left = formula.origin
            is_listed = (
                formula.area == (sheet, top, left, top, left) and (sheet, top + 1, left) in self.formulas
            )
            if is_listed and not _MAY_GROW.search(formula.written):
                continue  # Excel marks whole columns of single values as dynamic arrays
            free = Area(sheet, top, left, MAX_ROW, MAX_COLUMN)
            read = filter(None, (free.overlap(each.area(top, left)) for each in formula.compiled.references))
            stops = [(each.left, each.top) for each in read if self.formulas.get(each.first) is not formula]
            for column, rows in filled[sheet].items():
                first = bisect_left(rows, top + (column == left))
                stops += [(column, row) for row in rows[first : first + 1] if column >= left]
            room = self.room[sheet][formula] = []
            for column, row in sorted([*stops, (MAX_COLUMN + 1, top)]):
                if top <= row <= free.bottom:
                    room.append(free._replace(right=column - 1))
                    free = free._replace(bottom=row - 1)

    def is_own(self, cell: Cell) -> bool:
        """Whether it has a value or a formula of its own, so that nothing spills into it."""
        if formula := self.formulas.get(cell):
            return not formula.spills or cell == formula.origin
        return cell in self.stored

    @lru_cache(maxsize=2**17)  # noqa: B019
    def spilling_into(self, place: Any) -> list[Formula]:
        """The dynamic arrays that could fill a cell which has nothing of its own, or some of an area."""
        area = place if type(place) is Area else Area(*place, *place[1:])
        return [each for each, room in self.room[area.sheet].items() if any(map(area.overlap, room))]

    def _read_tables(self, package: Package, part: str, sheet: int) -> None:
        for table in (
            package.xml(each)
            for each in package.links(part).values()
            if "/tables/" in each and "Single" not in each
        ):
            area = Area.of(sheet, table.attrib["ref"])
            self.filtered_sheets.update(sheet for _ in table.iterfind(".//{*}filterColumn"))
            rows = (
                area.top + int(table.get("headerRowCount", 1)),
                area.bottom - int(table.get("totalsRowCount", 0)),
            )
            titles = [
                each.attrib["name"].lower().replace("_x000a_", "\n")
                for each in table.iterfind("{*}tableColumns/*")
            ]
            self.tables[table.attrib["displayName"].lower()] = area, rows, titles

    @cached_property
    def _definitions(self) -> dict[tuple[int | None, str], str]:
        return {(scope, name.lower()): definition for (scope, name), definition in self.names.items()}

    def serial(self, day: str) -> float:
        """A date such as 2026-12-31, as the workbook counts days."""
        return float((date.fromisoformat(day) - date(1899, 12, 30)).days - self.day_shift)

    def as_held(self, cell: Cell, value: Value) -> Value:
        """A date is a number of days, unless the cell holds text. As text it would be greater than every date.

        With "precision as displayed", a cell holds no more digits than it shows.
        """
        if self.rounds_as_shown and type(value) is float and isfinite(value):
            return as_shown(value, self.number_format(cell))
        if (
            type(value) is str
            and type(self.stored.get(cell)) is not str
            and re.fullmatch(r"\d{4}-\d\d-\d\d", value)
        ):
            with suppress(ValueError):
                return self.serial(value)
        return value

    def address(self, cell: Cell) -> str:
        return (
            self.constants[cell][1]
            if cell in self.constants
            else f"{quoted(self.sheets[cell[0]])}!{a1(cell)}"
        )

    def written(self, cell: Cell) -> str:
        """A cell's formula, for a message. The file spells it out only in the first cell that it was copied to."""
        formula = self.formulas.get(cell) or self.spilling_into(cell)[0]
        return f"={formula.written}" + f" (as in {a1(formula.origin)})" * (formula.origin != cell)

    def number_format(self, cell: Cell) -> str:
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        number = self._formats.get(self._styles.get(cell, ""), "0")
        return self._codes.get(number) or BUILTIN_FORMATS.get(int(number), "General")

    def label(self, cell: Cell, value: Value) -> str:
        """A value as Excel shows it in that cell, without the brackets that mark a step of a series."""
        code = self.number_format(cell)
        if type(value) is float:
            day = value + self.day_shift * shows_a_day(code)
            value = shown if type(shown := attempt(calculate, "TEXT", day, code)) is str else value
        return str(attempt(text, value)).strip().replace("[", "(").replace("]", ")")

    def sheet_number(self, title: str) -> int | None:
        return self._numbers.get(title.lower())

    def definition(self, name: str, sheet: int | None) -> str | None:
        """What a name stands for in that sheet's formulas."""
        return self._definitions.get((sheet, name.lower())) or self._definitions.get((None, name.lower()))

    def locate(self, reference: str) -> Area:
        """The cells that a config means by a defined name, Sheet!name, Sheet!B4 or Sheet!B4:B9."""
        title, _, rest = reference.strip().removeprefix("=").rpartition("!")
        sheet = self.sheet_number(unquoted(title))
        if title and sheet is None:
            hint = suggest(unquoted(title), self.sheets[:-1])
            raise InputError(f"{self.path.name} has no sheet '{unquoted(title)}'. {hint}")
        if sheet is not None and re.fullmatch(AREA, rest):
            area = Reference.of(sheet, rest).edges
            if area.top >= 1 and area.bottom <= MAX_ROW and area.right <= MAX_COLUMN:
                return Area.of(sheet, rest)
        definition = self.definition(rest, sheet) or self._only_definition(rest, sheet)
        part = TOKEN.fullmatch(definition)
        if (
            not part
            or not part["area"]
            or (sheet := self.sheet_number(unquoted(part["sheet"] or ""))) is None
        ):
            raise InputError(
                f"the name '{rest}' stands for ={definition}, which is no cell of {self.path.name}. Give a cell, "
                'as in "Sheet1!B4".'
            )
        return Area.of(sheet, part["area"])

    def _only_definition(self, name: str, sheet: int | None) -> str:
        """That of a name which belongs to one sheet, and was given without it."""
        found = {key[0]: text for key, text in self._definitions.items() if key[1] == name.lower()}
        if found and sheet is None and len(found) == 1:
            return next(iter(found.values()))
        if found:
            options = " or ".join(f'"{quoted(self.sheets[scope or 0])}!{name}"' for scope in found)
            raise InputError(f"the name '{name}' belongs to a sheet. Write {options}.")
        near = did_you_mean(name, [each for _, each in self.names])
        example = name if re.fullmatch(r"[A-Z]+\d+(:[A-Z]+\d+)?", name) else "B4"
        hint = (
            near or f'Define it in Excel, or give a cell with its sheet, as in "{self.sheets[0]}!{example}".'
        )
        raise InputError(f"{self.path.name} has no defined name '{name}'. {hint}")


@contextmanager
def without_collection() -> Iterator[None]:
    """Cells and formulas are many small objects that stay. Looking for garbage among them takes a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@lru_cache(maxsize=4)
@without_collection()
def _loaded(path: Path, stamp: Stamp) -> Book:
    return Book(path)


def open_book(path: Path) -> Book:
    """Loaded once in each process, and again only if the file changes."""
    ironcalc()
    return _loaded(path, stamp_of(path))
