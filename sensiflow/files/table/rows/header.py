"""Finding the row of column names below any titles."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile

from sensiflow.core.errors import InputError
from sensiflow.files.table.cells import Place, Row, has_own_unit, is_name, is_number, quoted, text_of
from sensiflow.files.table.headings import header_keys, name_key, split_unit
from sensiflow.files.table.rows.notes import is_marked_as_comment
from sensiflow.files.table.source import TableSource

SEARCHED_ROWS = 200

_STATES_A_UNIT = re.compile(
    r"\b(?:in|en) ?(?:%|per ?cent|pourcent|bps?\b|basis points)|\((?:%|bps?)\)|^%$", re.IGNORECASE
)
_LIKE_A_VALUE = re.compile(r"[+-]?inf(?:inity)?|\W*\d(?!.*[^\W\d]{3}).*|.* \d+[.,]\d+", re.IGNORECASE)


class NumericHeaderError(InputError):
    """The first row, on `line`, holds only numbers. A caller whose headers are numbers can name it and read again."""


def find_header(
    rows: list[Row], place: Place, source: TableSource, required: Sequence[str], optional: Sequence[str]
) -> Row:
    """The header, with its cells as text. A table without one gets names on the line before its first."""
    if not rows:
        raise place.error("there is nothing in this file." if place.sheet is None else "this sheet is empty.")
    if source.header_row:
        header = next((row for row in rows if row.line == source.header_row), None)
        if header is None:
            raise place.error("`header_row` names this line, but it is empty.", source.header_row)
        return _with_captions(_as_names(header), rows)
    sample = [row for row in rows[:SEARCHED_ROWS] if row.line <= (source.last_row or row.line)] or rows[:1]
    content = [row for row in sample if not is_marked_as_comment(row.cells[row.start], source)] or sample
    if source.header_row == 0:
        return _invented_header(content[0], required)
    width = _usual_width(content)
    header = _by_names(sample, width, required, optional) or _by_shape(sample, content, width)
    if header is None and width == 1:
        header = _invented_header(content[0], required)
    if header is None:
        error = place.error(
            "expected the names of the columns, found numbers. Add a header, "
            "or set `header_row` to this line if these are the names.",
            next((row for row in content if len(row.filled) >= width), content[0]).line,
        )
        raise NumericHeaderError(error.message, file=error.file, line=error.line)
    _refuse_data_above(header, content, width, place)
    if source.column_units is None:
        _refuse_unit_in_title(header, sample, place)
    return _with_captions(_as_names(header), rows)


def _with_captions(header: Row, rows: list[Row]) -> Row:
    """Repeated names, each after the caption above it if that tells them apart. A merged cell's covers those after."""
    names = [str(cell) for cell in header.cells]
    counts = Counter(names)
    above = next((row for row in rows[:SEARCHED_ROWS] if row.line == header.line - 1), None)
    if above is None:
        return header
    full, caption = [], ""
    for place, name in enumerate(names):
        caption = text_of(above.at(place)) or caption
        full.append(f"{caption} {name}".strip() if name and counts[name] > 1 else name)
    return Row(header.line, list(full)) if len(set(filter(None, full))) == len(header.filled) else header


def titles_above(header: Row, rows: list[Row]) -> list[str]:
    return [" ".join(map(text_of, row.filled)) for row in takewhile(lambda row: row.line < header.line, rows)]


def count_names(row: Row, names: Sequence[str]) -> int:
    keys = {key for cell in _as_names(row).filled for key in header_keys(text_of(cell))}
    return sum(name_key(name) in keys for name in names)


def _as_names(row: Row) -> Row:
    names = [text_of(cell) for cell in row.cells]
    names[row.start] = re.sub(r"^#(?: +|(?=[a-z]))", "", names[row.start])  # as NumPy writes a header
    return Row(row.line, list(names))


def _invented_header(first: Row, required: Sequence[str]) -> Row:
    if len(first.filled) == 1:
        name = required[0] if len(required) == 1 else "value"
        return Row(first.line - 1, ["" if cell == "" else name for cell in first.cells])
    return Row(first.line - 1, [f"column {number}" for number in range(1, len(first.cells) + 1)])


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.filled) for row in [row for row in rows if row.has_number] or rows)
    return max(widths, key=lambda width: (widths[width], width))


def _by_names(rows: list[Row], width: int, required: Sequence[str], optional: Sequence[str]) -> Row | None:
    """The first row with the most known names. A title may hold one too, but is narrower than the data."""

    def fit(row: Row) -> tuple[int, ...]:
        is_wide, is_comment = len(row.filled) >= width, text_of(row.filled[0]).startswith("# ")
        return count_names(row, required), is_wide, not is_comment, count_names(row, optional)

    # Optional names alone prove little: a cell of data can hold the same word.
    known = [row for row in rows if count_names(row, required)] if required else []
    best = max(known, key=fit, default=None)
    if best is not None and len(best.filled) < min(width, 2) and len(required) > 1:
        return None
    return best


def _by_shape(rows: list[Row], content: list[Row], width: int) -> Row | None:
    if width == 1:
        return _above_one_column(content)
    left = min(row.start for row in content if len(row.filled) >= width)
    # The corner above a column of labels is often empty.
    wide = [row for row in content if len(row.filled) + (row.start > left) >= width]
    header = next(row for index, row in enumerate(wide) if not _is_caption(row, wide[index + 1 :]))
    above = next((row for row in reversed(rows) if row.line < header.line), None)
    # A header that lacks a name, or that starts with "# ", is just above what is really the first row.
    could_be_data = header.has_number and header.start == left
    is_wide_enough = above is not None and len(above.filled) >= max(width - 1, 2)
    if above and could_be_data and is_wide_enough and not above.has_number:
        return above
    return None if could_be_data and all(map(is_number, header.filled)) else header


def _above_one_column(rows: list[Row]) -> Row | None:
    """The last line of text before the numbers. A mistyped first value must not pass for it."""
    texts = list(takewhile(lambda row: is_name(row.filled[0]), rows))
    if len(texts) == len(rows):
        return rows[0]
    texts = list(takewhile(lambda row: not _LIKE_A_VALUE.fullmatch(text_of(row.filled[0])), texts))
    for row, following in pairwise(texts):
        if (
            following.line == row.line + 1
            and len(text_of(row.filled[0]).split()) == 1
            and len(row.filled) == 1
        ):
            return row  # one word is a name sooner than a title
    return texts[-1] if texts else None


def _is_caption(row: Row, below: list[Row]) -> bool:
    """Whether this is a pair such as "Currency, EUR" above a table that is itself only two columns wide."""
    if len(row.filled) > 2 or not is_name(row.filled[0]) or not below:
        return False
    if text_of(row.filled[0]).endswith(":"):
        return True
    for before, candidate, after in zip([row, *below], below[:10], below[1:], strict=False):
        if candidate.line > before.line + 1 and all(map(is_name, candidate.filled)) and after.has_number:
            return True
        if not is_name(candidate.filled[0]):
            break
    return False


def _refuse_data_above(header: Row, rows: list[Row], width: int, place: Place) -> None:
    """Sorting a sheet with its header, for one, leaves rows of data where titles would be."""
    below = next((row for row in rows if row.line > header.line), None)
    pattern = _number_positions(below) if below else []
    for row in rows:
        if row.line >= header.line or len(row.filled) < width or not row.has_number:
            continue
        is_caption = len(row.filled) == 2 and is_name(row.filled[0]) and row.line + 1 < header.line
        if not is_caption and (below is None or _number_positions(row) == pattern):
            raise place.error(
                f"this row looks like data, but the header is below it on line {header.line}. "
                f"Move it, or set `header_row: {header.line}` to leave it out.",
                row.line,
            )


def _refuse_unit_in_title(header: Row, rows: list[Row], place: Place) -> None:
    """A title such as "Rates in %" does not say which columns it means."""
    for row in takewhile(lambda row: row.line < header.line, rows):
        title = next((cell for cell in row.filled if _STATES_A_UNIT.search(text_of(cell))), None)
        if title is None:
            continue
        has_unit = any(split_unit(text_of(cell))[1] for cell in header.filled)
        if not has_unit and not any(has_own_unit(cell) for each in rows for cell in each.cells):
            raise place.error(
                f"the title {quoted(title)} gives a unit, but no column does. Name the columns that it "
                f"applies to, as in `column_units: {{{text_of(header.filled[-1])}: percent}}`.",
                row.line,
            )


def _number_positions(row: Row) -> list[int]:
    return [position for position, cell in enumerate(row.cells) if is_number(cell)]
