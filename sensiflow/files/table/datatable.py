"""A table whose columns are asked for by name."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sensiflow.core.arrays import Bools, Floats, Ints
from sensiflow.core.errors import InputError, did_you_mean, listing, suggest
from sensiflow.files.table.cells import (
    defect,
    has_own_unit,
    is_number,
    is_placeholder,
    quoted,
    text_of,
)
from sensiflow.files.table.columns import Column, Contents, plain_numbers
from sensiflow.files.table.conversion import PLACEHOLDER_HINT, NumberReader
from sensiflow.files.table.declared import Labels, Numbers
from sensiflow.files.table.headings import answers_to, header_power, name_key, resembles, split_unit
from sensiflow.files.table.labels import joined_labels
from sensiflow.files.table.numerals import parse_numeral
from sensiflow.files.table.usage import note_use

_REMEMBERED_ROWS = 200_000
_NEEDED_HINT = " Write a number there, or remove the row."


class MixedNumbers(NamedTuple):
    values: Floats
    """NaN for an empty cell."""
    is_bare: Bools
    """Where neither the cell, its header nor a setting gives a unit."""


class DataTable:
    """Rows of data without titles, notes and totals. Cells are checked when their column is asked for."""

    def __init__(self, contents: Contents, reader: NumberReader, asked: Sequence[str] = ()) -> None:
        self.place, self.titles, self._reader = contents.place, contents.titles, reader
        self._header_line, self._lines = contents.header_line, contents.lines
        self._asked = set(asked)
        self._numbers: dict[tuple[int, int], Floats] = {}
        self._by_key: dict[str, list[Column]] = {}
        for column in reader.columns:
            for key in {name_key(column.name), name_key(split_unit(column.name)[0])}:
                self._by_key.setdefault(key, []).append(column)

    def __len__(self) -> int:
        return len(self._lines)

    @property
    def names(self) -> list[str]:
        """The headers as they are written, or our names for those that the setting `columns` maps."""
        return [column.name for column in self._reader.columns]

    @property
    def columns(self) -> Sequence[Column]:
        return self._reader.columns

    def has(self, name: str) -> bool:
        if name_key(name) not in self._by_key:
            note_use(self, name)
        return name_key(name) in self._by_key

    def headers_of(self, names: Iterable[str]) -> set[str]:
        return {column.header for name in names for column in self._matches(name)}

    def where(self, name: str) -> str:
        """A column and its file, for warnings."""
        return f"column '{self.header(name)}' of {self.place.name}"

    def header(self, name: str) -> str:
        """The user's own header for a column, for messages."""
        return self._column(name).header

    def numbers(self, name: str, default: float | None = None) -> Floats:
        """A new array of finite numbers. An empty cell takes `default`, and is an error without one."""
        column = self._taken(name)
        power = header_power(column.header, name)
        fail = partial(self._error_in, column)
        if (column.position, power) in self._numbers:
            values = self._numbers[column.position, power].copy()
        else:
            # Without a default, emptying a cell would only lead to the next error.
            values = self._reader.read(
                column, fail, power, _NEEDED_HINT if default is None else PLACEHOLDER_HINT
            )
            if len(self) <= _REMEMBERED_ROWS:
                self._numbers[column.position, power] = values.copy()
        is_empty = np.isnan(values)
        if default is not None:
            values[is_empty] = default
        elif is_empty.any():
            raise fail(int(is_empty.argmax()), f"expected a number, but the cell is empty.{_NEEDED_HINT}")
        return values

    def mixed_numbers(self, name: str) -> MixedNumbers:
        """For a column whose rows differ in unit, as 2.5% does from 60. The caller settles what a bare number means."""
        column = self._taken(name)
        if self._reader.stated_unit(column) or header_power(column.header, name):
            return MixedNumbers(self.numbers(name, default=np.nan), np.zeros(len(self), dtype=bool))
        values = self._reader.as_written(column, partial(self._error_in, column))
        return MixedNumbers(values, np.array([not has_own_unit(cell) for cell in column.cells()]))

    def numbers_with_gaps(self, name: str) -> tuple[Floats, dict[int, str]]:
        """The `numbers`, with NaN for each cell that is none, such as NA or #NUM!, and those cells shown by row."""
        column = self._taken(name)
        shown = {}
        if column.load_plain():
            values = self.numbers(name, default=np.nan)
        else:
            cells = list(column.cells())
            for row, cell in enumerate(cells):
                if cell != "" and (
                    not is_number(cell) or (isinstance(cell, float) and not np.isfinite(cell))
                ):
                    shown[row], cells[row] = quoted(cell), ""
            plain = plain_numbers(cells)
            emptied = replace(column, cells=lambda: cells, load_plain=lambda: plain)
            values = self._reader.read(
                emptied, partial(self._error_in, column), header_power(column.header, name)
            )
        return values, {
            row: shown.get(row, "an empty cell") for row in np.flatnonzero(np.isnan(values)).tolist()
        }

    def texts(self, name: str) -> list[str]:
        """The cells without surrounding space; an empty cell gives an empty string."""
        note_use(self, name)
        return self.peek(name)

    def categories(self, name: str, may_be_empty: bool = True) -> list[str]:
        """The `texts` of a column of free names, as `joined_labels` gives them."""
        return joined_labels(self.texts(name), self.where(name), may_be_empty)

    def peek(self, name: str) -> list[str]:
        """The `texts`, for a look that does not count as reading the column."""
        column = self._column(name)
        cells = column.cells()
        for index, cell in enumerate(cells):
            if (type(cell) is not str or cell[:1] == "#") and (problem := defect(cell)):
                raise self._error_in(column, index, problem)
        return [cell if type(cell) is str else text_of(cell) for cell in cells]

    def read(self, column: Numbers, default: float | None = None, rows: Bools | bool = True) -> Floats:
        """The `numbers` of a declared column, whose rules hold for `rows`."""
        values = self.numbers(column.name, default)
        if (faulty := column.refuses(values) & rows).any():
            row = int(faulty.argmax())
            raise self.error(row, column.name, column.fault(values[row], in_file=True) or "")
        if column.unique:
            self._refuse_repeats(column.name, values.tolist(), "Keep one row.")
        return values

    def labels(self, column: Labels) -> list[str]:
        """The `texts` of a declared column, each in its standard spelling."""
        labels = self.texts(column.name)
        if column.allowed or column.spellings:
            standard = {text: column.standard(text) for text in set(labels)}
            labels = [standard[text] for text in labels]
        for label in dict.fromkeys(labels):
            if fault := column.fault(label):
                raise self.error(labels.index(label), column.name, fault)
        if column.unique:
            self._refuse_repeats(column.name, labels, column.remedy or "Keep one row.")
        return labels

    def is_mostly_numbers(self, name: str) -> bool:
        filled = [text for text in self.peek(name) if text and not is_placeholder(text)][:1000]
        return 2 * sum(parse_numeral(text) is not None for text in filled) >= len(filled) > 0

    def limit_rows(self, most: int, what: str, remedy: str = "Group similar ones.") -> None:
        if len(self) > most:
            raise self.place.error(f"expected at most {most:,} {what}; found {len(self):,}. {remedy}")

    def refuse(self, name: str, faulty: Bools, values: Floats | Ints, message: str) -> None:
        """Raise for the first faulty row, for a rule between cells. `{}` in the message stands for its value."""
        if faulty.any():
            row = int(faulty.argmax())
            raise self.error(row, name, message.replace("{}", f"{values[row]:.10g}"))

    def line_name(self, row_index: int) -> str:
        return self.place.line_name(int(self._lines[row_index]))

    def error(self, row_index: int, column_name: str, message: str) -> InputError:
        """An error about one cell, for checks that only the caller can make."""
        if not self.has(column_name):
            return self.place.error(message, int(self._lines[row_index]), header=column_name)
        return self._error_in(self._matches(column_name)[0], row_index, message)

    def check_columns(self, required: Sequence[str], optional: Sequence[str]) -> None:
        """Refuse a missing or repeated column, and a header that was probably meant as an optional one."""
        for name in [*required, *filter(self.has, optional)]:
            self._column(name)
        for name in optional:
            alike = [] if self.has(name) else [each for each in self._unmapped() if resembles(each, name)]
            if alike:
                raise self._header_error(
                    f"the column '{alike[0]}' would not be read. Did you mean '{name}'? "
                    f'Set `columns: {{{name}: "{alike[0]}"}}`, or `ignore_columns: ["{alike[0]}"]`.'
                )
        for name in self._reader.source.column_units or {}:
            if not self.has(name) and not any(answers_to(each.header, name) for each in self._reader.columns):
                raise self._header_error(
                    f"`column_units` names no column '{name}'. {suggest(name, self.names)}"
                )

    def check_mapped_names(self, others: Sequence[str] = ()) -> None:
        """Refuse a key of `columns` that is neither a name that `read_table` was given nor among `others`."""
        known = [*sorted(self._asked), *others]
        for ours in self._reader.source.columns or {}:
            if not any(answers_to(ours, name) for name in known):
                message = f"`columns` maps '{ours}', which is not one of our names. {suggest(ours, known)}"
                raise self.place.error(message)

    def _refuse_repeats(self, name: str, cells: Sequence[str | float], remedy: str) -> None:
        first: dict[str | float, int] = {}
        for row, cell in enumerate(cells):
            if first.setdefault(cell, row) != row:
                earlier = self.line_name(first[cell])
                raise self.error(
                    row, name, f"{name} {quoted(cell)} appears twice, also on {earlier}. {remedy}"
                )

    def unread(self) -> list[str]:
        """The headers that answer to none of the names that `read_table` was given."""
        claimed = {column.name for name in self._asked for column in self._matches(name)}
        return [header for header in self.names if header and header not in claimed]

    def _unmapped(self) -> list[str]:
        return [header for header in self.unread() if header not in (self._reader.source.columns or {})]

    def _matches(self, name: str) -> list[Column]:
        columns = self._by_key.get(name_key(name), [])
        exact = [column for column in columns if column.name == name]
        # Inputs called t and T are both meant, if both were asked for.
        return exact if exact and all(column.name in self._asked for column in columns) else columns

    def _taken(self, name: str) -> Column:
        note_use(self, name)
        return self._column(name)

    def _column(self, name: str) -> Column:
        columns = self._matches(name)
        if len(columns) > 1:
            places = " and ".join(f"{column.position + 1} ('{column.header}')" for column in columns[:4])
            raise self._header_error(f"the column '{name}' appears more than once, as {places}. Keep one.")
        if not columns:
            spare = self._unmapped()
            near = next((f"Did you mean '{each}'?" for each in spare if resembles(each, name)), None)
            hint = f"{near or did_you_mean(name, spare)} ".lstrip()
            found = listing((f"'{column.header}'" for column in self._reader.columns), 24)
            raise self._header_error(
                f"there is no column '{name}'. {hint}The columns are {found}. "
                f"If it has another header, set `columns: {{{name}: ...}}`."
            )
        return columns[0]

    def _header_error(self, message: str) -> InputError:
        return self.place.error(message, self._header_line)

    def _error_in(self, column: Column, row_index: int, message: str) -> InputError:
        return self.place.error(message, int(self._lines[row_index]), column.position, column.header)
