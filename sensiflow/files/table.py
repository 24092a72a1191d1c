"""The one reader for every table that users bring."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sensiflow.arrays import Floats
from sensiflow.errors import InputError, suggest
from sensiflow.files.source import TableSource
from sensiflow.files.text import read_text

__all__ = ["DataTable", "TableSource", "read_grid", "read_table", "sheet_names"]


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def _text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


class DataTable:
    def __init__(self, file: Path, grid: list[list[Any]]) -> None:
        self.file = file
        self.names = [_text(cell) for cell in grid[0]]
        self._rows = [row for row in grid[1:] if row]

    def __len__(self) -> int:
        return len(self._rows)

    def has(self, name: str) -> bool:
        return _key(name) in map(_key, self.names)

    def texts(self, name: str) -> list[str]:
        if not self.has(name):
            raise InputError(f"there is no column '{name}'. {suggest(name, self.names)}", file=self.file)
        column = [_key(each) for each in self.names].index(_key(name))
        return [_text(row[column]) if column < len(row) else "" for row in self._rows]

    def numbers(self, name: str, default: float | None = None) -> Floats:
        values = np.empty(len(self))
        for row, text in enumerate(self.texts(name)):
            try:
                values[row] = default if not text and default is not None else float(text)
            except ValueError:
                raise self.error(row, name, f"expected a number, found '{text}'.") from None
        return values

    def error(self, row_index: int, column_name: str, message: str) -> InputError:
        return InputError(f"column '{column_name}': {message}", file=self.file, line=int(row_index) + 2)


def read_table(source: TableSource, required: Sequence[str] = (), optional: Sequence[str] = ()) -> DataTable:
    table = DataTable(source.file, read_grid(source))
    for name in required:
        table.texts(name)
    return table


def read_grid(source: TableSource) -> list[list[Any]]:
    if source.file.suffix == ".xlsx":
        from python_calamine import CalamineWorkbook

        name = str(source.sheet or sheet_names(source.file)[0])
        return CalamineWorkbook.from_path(source.file).get_sheet_by_name(name).to_python(False)
    return list(csv.reader(io.StringIO(read_text(source.file)), delimiter=source.delimiter or ","))


def sheet_names(path: Path) -> list[str]:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_path(path).sheet_names if path.suffix == ".xlsx" else []
