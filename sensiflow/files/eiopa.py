"""EIOPA's monthly risk-free rate workbooks, as published.

Countries move between columns from year to year, so everything is found by its label.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError, listing, suggest
from sensiflow.core.trees import is_number
from sensiflow.files.dates import dates_within
from sensiflow.files.table import TableSource, note_date, read_grid, remembered, sheet_names

# EIOPA's own spellings, which changed over the years.
_SYNONYMS = ({"gb", "uk"}, {"czech republic", "czechia"}, {"alpha", "alpha_fit"})
_NUMBER = re.compile(r"(-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)\s*(%?)")
CURVE_SHEETS: dict[str, tuple[bool, Literal["up", "down"] | None]] = {
    "RFR_spot_no_VA": (False, None),
    "RFR_spot_with_VA": (True, None),
    "Spot_NO_VA_shock_UP": (False, "up"),
    "Spot_NO_VA_shock_DOWN": (False, "down"),
    "Spot_WITH_VA_shock_UP": (True, "up"),
    "Spot_WITH_VA_shock_DOWN": (True, "down"),
}
"""Whether each has the volatility adjustment, and its shock. The shocked sheets hold formulas whose stored
values are stale in recent workbooks, so no formula's result is taken from them."""


@dataclass(frozen=True)
class PublishedCurve:
    identifier: str
    """Such as EUR_31_12_2021_SWP_LLP_20_EXT_40_UFR_3.6."""
    maturities: Floats
    spots: Floats
    ufr: float
    alpha: float
    last_liquid: float
    convergence: float | None
    """Years from the last liquid point until the forward is at the UFR."""

    @property
    def code(self) -> str:
        return self.identifier.partition("_")[0]


def is_term_structure_workbook(path: Path) -> bool:
    return "RFR_spot_no_VA" in sheet_names(path)


def curve_sheet(name: object) -> tuple[bool, Literal["up", "down"] | None] | None:
    """The entry of `CURVE_SHEETS` for a name in any case."""
    return {sheet.lower(): meaning for sheet, meaning in CURVE_SHEETS.items()}.get(str(name).lower())


def _sheet(path: Path, prefix: str, with_va: bool) -> list[list[Any]]:
    """The workbook's sheet, or a CSV file that holds it."""
    source = TableSource(file=path, sheet=f"{prefix}_{'with' if with_va else 'no'}_VA")
    if not (names := remembered(source, "sheets", lambda: sheet_names(path))):
        source = TableSource(file=path)
    elif source.sheet not in names:
        found = f"its sheets are {listing(names)}"
        kind = "Qb_SW" if "Qb" in prefix else "Term_Structures"
        message = f"there is no sheet {source.sheet}; {found}. Name EIOPA's EIOPA_RFR_<date>_{kind}.xlsx."
        raise InputError(message, file=path)
    return remembered(source, "numbers", lambda: [list(map(_as_number, row)) for row in read_grid(source)])


def _as_number(cell: Any) -> Any:
    match = isinstance(cell, str) and _NUMBER.fullmatch(cell)
    return float(match[1].replace(",", ".")) / (100 if match[2] else 1) if match else cell


def _spellings(name: str) -> set[str]:
    key = name.strip().lower()
    return next((group for group in _SYNONYMS if key in group), {key})


def _find(grid: list[list[Any]], label: str, path: Path) -> tuple[int, int]:
    for row, cells in enumerate(grid):
        for column, cell in enumerate(cells):
            if isinstance(cell, str) and cell.strip().lower() in _spellings(label):
                return row, column
    raise InputError(f"no cell reads '{label}'. Use the workbook as EIOPA published it.", file=path)


def read_curve(path: Path, country: str | None, with_va: bool = False) -> PublishedCurve:
    """The spot curve of a country, given by its name (Euro, United States) or its code (EUR, US)."""
    grid = _sheet(path, "RFR_spot", with_va)
    first_parameter, labels = _find(grid, "Coupon_freq", path)
    headings = [cells for cells in grid[:first_parameter] if any(cells[labels + 1 :])]
    names, identifiers = (
        headings[-2:] if len(headings) > 1 else (grid[first_parameter - 2], grid[first_parameter - 1])
    )
    columns = [j for j in range(labels + 1, len(names)) if names[j]]
    wanted = _spellings(country or "")
    found = [
        j
        for j in columns
        if wanted & {str(names[j]).strip().lower(), re.sub("_.*", "", str(identifiers[j])).lower()}
    ]
    if not found:
        problem = f"{path.name} has no country '{country}'" if country else "an EIOPA workbook needs this key"
        currencies = {"usd": "United States", "gbp": "United Kingdom", "chf": "Switzerland", "jpy": "Japan"}
        guess = currencies.get((country or "").lower(), country or "Euro")
        raise InputError(f"{problem}. {suggest(guess, [names[j] for j in columns])}", key=("country",))
    column = found[0]
    note_date(path, "EIOPA's reference date", (date for _, date in dates_within(str(identifiers[column]))))

    def number(row: int) -> float:
        cell = grid[row][column]
        if not is_number(cell):
            message = f"expected a number for {names[column]}, found '{cell}'. Use the file as published."
            raise InputError(message, file=path, line=row + 1)
        return float(cell)

    rows = [row for row in range(first_parameter, len(grid)) if is_number(grid[row][labels])]
    if not rows:
        raise InputError("the sheet has no maturities. Use the file as published.", file=path)
    stated = {str(cells[labels]).strip(): cells[column] for cells in grid[first_parameter : rows[0]]}
    if "VA" in stated and not sheet_names(path) and is_number(stated["VA"]) != with_va:
        message = f"{path.name} is the sheet {'without' if with_va else 'with'} the volatility adjustment."
        remedy = "Use the workbook, which has both; for this curve alone, set this key to"
        raise InputError(f"{message} {remedy} {str(not with_va).lower()}.", key=("volatility_adjustment",))
    return PublishedCurve(
        identifier=str(identifiers[column]),
        maturities=np.array([grid[row][labels] for row in rows], dtype=float),
        spots=np.array([number(row) for row in rows]),
        ufr=number(_find(grid, "UFR", path)[0]) / 100,
        alpha=number(_find(grid, "alpha", path)[0]),
        last_liquid=float(stated["LLP"] if is_number(stated.get("LLP")) else grid[rows[-1]][labels]),
        convergence=float(stated["Convergence"]) if is_number(stated.get("Convergence")) else None,
    )


def stored_shock(path: Path, country: str, with_va: bool, direction: str) -> dict[float, float]:
    """The rates by maturity on a shocked sheet; none if Excel never calculated it, which leaves its heading empty."""
    sheet = next(name for name, meaning in CURVE_SHEETS.items() if meaning == (with_va, direction))
    if sheet not in sheet_names(path):
        return {}
    identifier, grid = (
        read_curve(path, country, with_va).identifier,
        read_grid(TableSource(file=path, sheet=sheet)),
    )
    column = next((cells.index(identifier) for cells in grid if identifier in cells), None)
    if column is None:
        return {}
    labelled = grid if any("Coupon_freq" in cells for cells in grid) else _sheet(path, "RFR_spot", with_va)
    labels = _find(labelled, "Coupon_freq", path)[1]
    pairs: list[Any] = [(cells[labels], cells[column]) for cells in grid]
    return dict(pair for pair in pairs if all(map(is_number, pair)))


def read_qb(path: Path, code: str, with_va: bool = False) -> tuple[Floats, Floats]:
    """Maturities and Smith-Wilson calibration vector Qb under a country's code."""
    grid = _sheet(path, "SW_Qb", with_va)
    header, column = _find(grid, code, path)
    # The code stands above the vector, but in some months one column beside it.
    for last in (column, column - 1, column + 1):
        pairs = [row[last - 1 : last + 1] for row in grid[header + 1 :]]
        values = np.array(
            [pair for pair in pairs if len(pair) == 2 and all(map(is_number, pair))], dtype=float
        )
        if len(values) and (np.diff(values[:, 0], prepend=0) > 0).all():
            return values[:, 0], values[:, 1]
    raise InputError(f"there is no Qb vector under {code}. Use the file as published.", file=path)
