"""Large text tables, read a block at a time with little but their numbers kept in memory.

pyarrow splits each block of ordinary rows. The first and last blocks, and any with something to judge, take
the same way as a small file, so both give the same results and messages.
"""

import csv
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from sensiflow.core.arrays import Ints
from sensiflow.files.table.cache import file_stamp
from sensiflow.files.table.cells import Cell, Row, trimmed
from sensiflow.files.table.columns import (
    AMBIGUOUS_FORM,
    PLAIN_CHARACTERS,
    Column,
    Contents,
    PlainNumbers,
    plain_numbers,
)
from sensiflow.files.table.formats.delimited import split_rows
from sensiflow.files.table.formats.sheets import text_sheet
from sensiflow.files.table.headings import split_unit
from sensiflow.files.table.rows.header import find_header, titles_above
from sensiflow.files.table.rows.notes import RowFilter
from sensiflow.files.table.source import TableSource
from sensiflow.files.text import text_blocks

_LABEL_COLUMNS = 3


@dataclass
class _Batch:
    """The data of one block: rows that Python split, or a column of text from pyarrow for each position."""

    lines: Ints
    rows: list[Row] = field(default_factory=list)
    arrays: list[pa.Array] = field(default_factory=list)

    def texts(self, position: int) -> pa.Array:
        if self.arrays:
            return self.arrays[position]
        return pa.array([row.at(position) for row in self.rows], pa.string())

    def cells(self, position: int) -> list[Cell]:
        return _as_cells(self.arrays[position]) if self.arrays else [row.at(position) for row in self.rows]

    def plain(self, position: int, is_proven: bool) -> PlainNumbers | None:
        plain = _cast(self.arrays[position], is_proven) if self.arrays else None
        return plain or plain_numbers(self.cells(position))

    def last_row(self) -> Row:
        if self.rows:
            return self.rows[-1]
        return Row(int(self.lines[-1]), [trimmed(texts[-1].as_py() or "") for texts in self.arrays])


class _GrowingColumn:
    """A column so far. It lets go of its numbers at the first cell that is not a plain one."""

    def __init__(self, position: int, header: str) -> None:
        self.position, self.has_unit = position, bool(split_unit(header)[1])
        self.values: array[float] | None = array("d")
        self.texts: list[pa.Array] | None = []
        self.mark, self.is_proven = "", False

    def extend(self, batch: _Batch) -> None:
        self._extend_values(batch)
        # Text is kept only where it is likely to be asked for, as reading it again takes a whole pass.
        could_be_labels = self.position < _LABEL_COLUMNS and not self.mark
        if self.texts is not None and (self.values is None or self.has_unit or could_be_labels):
            self.texts.append(batch.texts(self.position))
        else:
            self.texts = None

    def _extend_values(self, batch: _Batch) -> None:
        if self.values is None:
            return
        plain = batch.plain(self.position, self.is_proven)
        if plain is None or {plain.mark, self.mark} == {".", ","}:
            self.values = None
            return
        self.values.frombytes(plain.values.tobytes())
        self.mark, self.is_proven = self.mark or plain.mark, self.is_proven or plain.is_proven

    def plain(self) -> PlainNumbers | None:
        if self.values is None:
            return None
        return PlainNumbers(np.frombuffer(self.values), self.mark, self.is_proven)


class LargeCsv:
    def __init__(self, source: TableSource, required: Sequence[str], optional: Sequence[str]) -> None:
        self._source, self._stamp = source, file_stamp(source.file)
        self._head = text_sheet(next(self._blocks())[1], source, required)
        self._place, self._delimiter = self._head.place, self._head.delimiter or ","
        self._header = find_header(self._head.rows, self._place, source, required, optional)
        self._latest: tuple[int, list[Cell]] | None = None

    def contents(self) -> Contents:
        row_filter = RowFilter(self._header, self._place, self._source)
        growing = [_GrowingColumn(position, str(name)) for position, name in enumerate(self._header.cells)]
        lines: list[Ints] = []
        last = None
        for batch in self._batches(row_filter):
            for column in growing:
                column.extend(batch)
            lines.append(batch.lines)
            last = batch.last_row() if len(batch.lines) else last
        columns = [
            Column(str(name), position, partial(self._cells, growing[position]), growing[position].plain)
            for position, name in enumerate(self._header.cells)
        ]
        header_line, totals = self._header.line or None, row_filter.totals
        titles = titles_above(self._header, self._head.rows)
        return Contents(
            self._place, header_line, columns, np.concatenate(lines), last, totals, self._delimiter, titles
        )

    def _cells(self, column: _GrowingColumn) -> list[Cell]:
        if (latest := self._latest) and latest[0] == column.position:
            return latest[1]
        if column.texts is not None:
            cells = [cell for texts in column.texts for cell in _as_cells(texts)]
        elif file_stamp(self._source.file) != self._stamp:
            raise self._place.error("this file changed while it was being read. Run again.")
        else:
            batches = self._batches(RowFilter(self._header, self._place, self._source))
            cells = [cell for batch in batches for cell in batch.cells(column.position)]
        self._latest = column.position, cells
        return cells

    def _blocks(self) -> Iterator[tuple[int, str, bool]]:
        """Each block's first line, its text, and whether it is the last. No quoted cell spans two blocks."""
        line, held, quotes = 1, "", 0
        parts: list[str] = []
        for block in text_blocks(self._source.file, self._source.encoding):
            if parts and quotes % 2 == 0:
                if held:
                    yield line, held, False
                    line += held.count("\n")
                held, parts = "".join(parts), []
            parts.append(block)
            quotes += block.count('"') if '"' in block else 0
        yield line, held + "".join(parts), True  # two blocks, so that a footer is never cut in half

    def _batches(self, row_filter: RowFilter) -> Iterator[_Batch]:
        last_row = self._source.last_row
        for line, text, is_last in self._blocks():
            if last_row is not None and line > last_row:
                return
            is_cut = last_row is not None and line + text.count("\n") > last_row
            if last_row is not None and is_cut:
                text = "\n".join(text.split("\n")[: last_row - line + 1])
            is_plain = line > max(self._header.line, 1) and not (is_last or is_cut)
            if is_plain and (arrays := self._split_by_arrow(text, row_filter)):
                yield _Batch(np.arange(line, line + len(arrays[0])), arrays=arrays)
                continue
            rows = (
                self._head.rows if line == 1 else list(split_rows(text, self._delimiter, self._place, line))
            )
            rows = row_filter.data(rows, is_last)
            yield _Batch(np.array([row.line for row in rows], dtype=np.int64), rows)

    def _split_by_arrow(self, text: str, row_filter: RowFilter) -> list[pa.Array] | None:
        """The block's columns, if each of its lines is certainly one row of data."""
        has_quotes = '"' in text
        if self._delimiter == " " or not self._delimiter.isascii() or (has_quotes and ' "' in text):
            return None
        width, content = len(self._header.cells), text.encode()
        try:
            count = len(next(csv.reader([text[: text.index("\n")]], delimiter=self._delimiter)))
            names = [str(position) for position in range(max(count, width))]
            table = arrow_csv.read_csv(
                pa.py_buffer(content),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
                arrow_csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=has_quotes),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except (pa.ArrowInvalid, csv.Error):
            return None
        if len(table) != content.count(b"\n"):
            return None
        arrays = [column.combine_chunks() for column in table.columns]
        filled = [position for position, texts in enumerate(arrays) if texts.null_count < len(texts)]
        if not filled or filled[-1] >= width or arrays[filled[0]].null_count:
            return None
        for position in filled:
            if _bytes(arrays[position]).translate(None, PLAIN_CHARACTERS + b" ") or position == filled[0]:
                labels = pc.unique(arrays[position].drop_null())
                labels = labels.filter(pc.invert(pc.match_substring_regex(labels, "^[0-9][-+.,0-9eE]*$")))
                if any(
                    row_filter.needs_a_look(trimmed(each), position == filled[0])
                    for each in labels.to_pylist()
                ):
                    return None
        return arrays


def _as_cells(texts: pa.Array) -> list[Cell]:
    """Labels repeat, so the cells share one string for each."""
    coded = texts.fill_null("").dictionary_encode()
    distinct = [trimmed(text) for text in coded.dictionary.to_pylist()]
    return [distinct[code] for code in coded.indices.to_numpy().tolist()]


def _bytes(texts: pa.Array) -> bytes:
    """The characters of all cells, end to end."""
    _, offsets, characters = texts.buffers()
    ends = np.frombuffer(offsets, dtype=np.int32, count=texts.offset + len(texts) + 1)
    return characters[int(ends[texts.offset]) : int(ends[-1])].to_pybytes() if characters else b""


def _cast(texts: pa.Array, is_proven: bool) -> PlainNumbers | None:
    """`plain_numbers` in pyarrow, which rounds as `float` does."""
    characters = _bytes(texts)
    if b" " in characters:
        texts = pc.ascii_trim_whitespace(texts)
        characters = _bytes(texts)
    mark = "".join(mark for mark in ".," if mark.encode() in characters)
    if len(mark) > 1:
        return None
    try:
        numbers = (pc.replace_substring(texts, ",", ".") if mark == "," else texts).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    values = numbers.to_numpy(zero_copy_only=False)
    if np.count_nonzero(np.isfinite(values)) != len(texts) - texts.null_count:  # the words nan and inf
        return None
    if mark and not is_proven:
        is_ambiguous = pc.match_substring_regex(texts, f"^{AMBIGUOUS_FORM}$")
        is_proven = bool(pc.any(pc.and_not(pc.match_substring(texts, mark), is_ambiguous)).as_py())
    return PlainNumbers(values, mark, is_proven)
