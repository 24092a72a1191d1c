"""results.xlsx: a summary, and a sheet for each table of the run."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cache
from io import BytesIO
from typing import Any

import numpy as np
from xlsxwriter import Workbook

from sensiflow.core.errors import counted
from sensiflow.core.progress import tracked
from sensiflow.core.trees import grouped
from sensiflow.report.xlsx_columns import Row, header_of, labels_of, unit_of
from sensiflow.results.findings import Table
from sensiflow.results.labels import known_labels, labelled
from sensiflow.results.numbers import NUMBER, Unit
from sensiflow.results.outcome import Results
from sensiflow.results.replicates import figure_name, label_of

# Excel's limits, less the header and the columns of labels.
_MOST_ROWS = 2**20 - 1
_MOST_COLUMNS = 2**14 - 8
_LONGEST_TEXT = 2**15 - 1
# More would take minutes to write and to open.
_MOST_CELLS = 5_000_000
# Characters in a line of text; a longer one is wrapped.
_WIDEST = 100


class _Exact(float):
    """XlsxWriter writes 16 digits, and a double may need 17."""

    def __format__(self, spec: str) -> str:
        return repr(self)


def _number_format(value: float, unit: Unit) -> str:
    """About four significant digits are shown. A year or a count has neither decimals nor a comma."""
    size = abs(value)
    if unit.percent:
        digits = "0.0%" if unit.finest == 1 else "0.0000%" if 0 < size < 1e-3 else "0.00%"
    elif (isinstance(value, int) or (size < 1e4 and value % 1 == 0)) and not unit.currency:
        digits = "0"
    elif size and not 1e-3 <= size < 1e15:
        digits = "0.00E+00"
    else:
        digits = "0.0000" if 0 < size < 10 else "0.00" if 0 < size < 1e3 else "#,##0"
    words = " ".join(re.findall(r'[^"\x00- ]+', f"{unit.currency} {unit.counted_in} {unit.words}"))
    return f'{digits}" {words[:40]}"' if words else digits


class _Book:
    def __init__(self, file: BytesIO) -> None:
        self.book = Workbook(file, {"constant_memory": True})
        self.style = cache(lambda **keys: self.book.add_format({"valign": "top", **keys}))

    def put(self, sheet: Any, row: int, column: int, value: Any, unit: Unit = NUMBER, **style: Any) -> int:
        """Write a cell by its type, so that no text is taken for a formula, a link or a number. Returns its width."""
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or value == "" or value != value:
            return 0
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        # A seed can have more digits than a cell keeps.
        elif isinstance(value, int | float) and abs(value) < (1e15 if isinstance(value, int) else math.inf):
            shown = _number_format(value, unit)
            sheet.write_number(row, column, _Exact(value), self.style(num_format=shown))
            return len(shown.lstrip("#,")) + len(f"{value:,.0f}") + 2
        else:
            text = str(value)
            if len(text) > _LONGEST_TEXT:
                text = text[: _LONGEST_TEXT - 30] + " [cut at Excel's limit]"
            lines = sum(1 + len(line) // _WIDEST for line in text.split("\n"))
            if lines > 1:
                sheet.set_row(row, min(15 * lines, 409))  # in points, up to Excel's limit
            look = self.style(quote_prefix=True, text_wrap=lines > 1, **style)
            if re.fullmatch("(?s)<r>.*</r>", text):  # XlsxWriter would take it for its own markup
                sheet.write_rich_string(row, column, text[0], text[1], text[2:], look)
            else:
                sheet.write_string(row, column, text, look)
        return len(str(value))

    def sheet(self, name: str) -> Any:
        name = re.sub(r"[^\w.]", "_", name)[:28]
        is_taken = name.lower() in ("history", *(each.name.lower() for each in self.book.worksheets()))
        sheet = self.book.add_worksheet(name + f" {len(self.book.worksheets())}" * is_taken)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def table(self, name: str, parts: Sequence[Table]) -> str:
        """Add the sheet, and say what became of the table."""
        columns = list(dict.fromkeys(title for part in parts for title in part.columns))
        count = sum(len(next(iter(part.columns.values()))) for part in parts)
        if count > _MOST_ROWS or len(columns) > _MOST_COLUMNS or count * len(columns) > _MOST_CELLS:
            return f"Not in this workbook: {count:,} rows by {len(columns):,} columns are too many. See {name}.csv."
        rows: list[Row] = [dict(zip(part.columns, row, strict=True)) for part in parts for row in part.rows()]
        amounts = [
            part.amounts if isinstance(part.amounts, Unit) else part.amounts[line]
            for part in parts
            for line in range(len(next(iter(part.columns.values()))))
        ]
        cells: list[tuple[str, str, list[Any]]] = []
        for column in columns:
            cells.append((header_of(name, column), column, [row.get(column) for row in rows]))
            if labels := labels_of(name, column, rows):
                cells.append((f"{cells[-1][0]} label", "", labels))
        sheet = self.sheet(name)
        widths = []
        for place, (title, _, values) in enumerate(cells):
            align = "left" if any(isinstance(each, str) for each in values) else "right"
            look: Row = {
                "bold": True,
                "bg_color": "#E8EDF3",
                "align": align,
                "indent": 2 * (align == "right"),
            }
            widths.append(self.put(sheet, 0, place, title, **look) + 4)  # with room for the filter's button
        for line, row in enumerate(rows):
            unit = NUMBER
            for place, (_, column, values) in enumerate(cells):
                unit = unit_of(name, column, row, unit, amounts[line])
                width = self.put(sheet, line + 1, place, values[line], unit)
                widths[place] = max(widths[place], width)
        for place, width in enumerate(widths):
            sheet.set_column(place, place, min(width, _WIDEST) + 2)
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, count, len(cells) - 1)
        return counted(count, "row")


def workbook(
    results: Results,
    tables: Sequence[Table],
    config: Mapping[str, Any],
    facts: Mapping[str, str],
    subject: str,
) -> bytes:
    """`facts` are those that the page lists, and `subject` is its title if the config gives none."""
    made, report = _Book(file := BytesIO()), config["report"]
    summary = made.sheet("Summary")
    summary.set_column(0, 0, 22)
    summary.set_column(1, 1, _WIDEST + 2)
    summary.hide_gridlines(2)
    checks = [(each.name, each.status, each.figure, each.value, each.message) for each in results.checks]
    own = [Table.of_rows("checks", ("check", "status", "name", "value", "message"), checks)] * bool(checks)
    by_name = grouped((table.name, table) for table in (*own, *tables))
    passed = sum(each.passed for each in results.checks)
    with labelled({**known_labels(), **{figure_name(row): label_of(row) for row in results.indices}}):
        fates = [f"{name}: {made.table(name, parts)}" for name, parts in tracked(by_name.items(), "sheets")]
    lines = {
        "Title": [report.get("title") or subject],
        "Author": [report.get("author")],
        "Reporting date": [config.get("date")],
        "Status": [results.status + f" ({passed} of {len(checks)} checks passed)" * bool(checks)],
        "Conclusion": results.conclusions,
        "Author's note": report["notes"],
        "Warning": results.warnings,
        "Note": results.notes,
        "Intervals": [
            f"Low and high bound a {100 * results.level:g}% interval, where there is sampling error."
        ],
        "Table": fates,
        **{name: [text] for name, text in facts.items()},
    }
    for row, (name, text) in enumerate((key, each) for key in lines for each in lines[key] if each):
        made.put(summary, row, 0, name, bold=True)
        made.put(summary, row, 1, text, bold=not row)
    made.book.close()
    return file.getvalue()
