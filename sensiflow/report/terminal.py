"""What the commands print. Users' names go in as plain text, never as Rich markup."""

import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from sensiflow.core.errors import counted, printable
from sensiflow.core.notices import Notice
from sensiflow.core.series import series_of
from sensiflow.files.table import OTHER_DATE
from sensiflow.report import screen
from sensiflow.report.change_exhibits import change_blocks, settings_table, shares_table
from sensiflow.report.metrics import headline_rows, metrics_table
from sensiflow.report.stresses import leading_output, stress_table
from sensiflow.results.change import Explanation
from sensiflow.results.findings import Findings, StressedFigure, Table
from sensiflow.results.numbers import cell, is_numeric
from sensiflow.results.outcome import Results, findings_of

_MAX_ROWS, _MAX_VERBOSE_ROWS, _MAX_OUTPUTS = 20, 200, 6
_PIPED_WIDTH, _PIPED_HEIGHT, _LEAST_HEIGHT = 120, 30, 20
_ALERTS_ON_SCREEN = 2
_IN_ASCII = {"±": "+/-", "█": "#", "░": "-", "€": "EUR ", "£": "GBP ", "¥": "JPY "}


def plain_console(errors: bool = False) -> Console:
    interactive = (sys.stderr if errors else sys.stdout).isatty()
    width = None if interactive else _PIPED_WIDTH
    return Console(
        stderr=errors, markup=False, highlight=False, emoji=False, force_terminal=interactive, width=width
    )


def _encodable(text: str) -> str:
    """With plain stand-ins for the signs and accents that the output's encoding lacks."""
    encoding = sys.stdout.encoding or "ascii"

    def stand_in(sign: str) -> str:
        return (
            _IN_ASCII.get(sign)
            or unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode()
            or sign
        )

    return "".join(sign if sign.encode(encoding, "ignore") else stand_in(sign) for sign in text)


def _text(text: str, style: str = "") -> Text:
    return Text(_encodable(printable(text)), style)


def _wrapped(text: str, width: int) -> str:
    return "\n".join(screen.wrapped(_encodable(line), width) for line in text.split("\n"))


def say(text: str, style: str = "", errors: bool = False) -> None:
    """Lines are broken only on a terminal, and never within a path, so that it can be copied."""
    console = plain_console(errors)
    text = _wrapped(text, shutil.get_terminal_size().columns) if console.is_terminal else text
    console.print(_text(text, style), soft_wrap=True)


def show_table(table: Table, max_rows: int = _MAX_ROWS) -> None:
    rows = [[cell(value) for value in row] for row in table.rows()]
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, title in enumerate(table.columns):
        numeric = i > 0 and is_numeric([row[i] for row in rows])
        grid.add_column(_text(title), justify="right" if numeric else "left", overflow="fold")
    for row in rows[:max_rows]:
        grid.add_row(*map(_text, row))
    say(f"\n{table.name}", "bold")
    plain_console().print(grid)
    if len(rows) > max_rows:
        say(f"and {len(rows) - max_rows} more rows", "dim")


def show_warnings(warnings: Sequence[str]) -> None:
    for text in warnings:
        say(f"warning: {text}", "yellow", errors=True)


def show_urgent(warnings: Sequence[Notice]) -> None:
    """Those that --quiet does not hide, since a scheduled run on last quarter's file would otherwise pass unseen."""
    show_warnings([each for each in warnings if each.code == OTHER_DATE])


def failed_checks(results: Results) -> list[str]:
    return [f"check failed: {verdict.message}" for verdict in results.checks if verdict.status == "failed"]


def _alerts(results: Results, width: int | None) -> list[tuple[str, str]]:
    """Warnings and failed checks, with their styles. With a `width` they are cut short, to leave the answer in view."""
    lines = []
    warnings = [f"warning: {text}" for text in results.warnings]
    for texts, style, noun in (
        (warnings, "yellow", "more warning"),
        (failed_checks(results), "red", "more failed check"),
    ):
        most = len(texts) if width is None or len(texts) <= _ALERTS_ON_SCREEN + 1 else _ALERTS_ON_SCREEN
        for text in texts[:most]:
            lines.append(
                (
                    textwrap.fill(_encodable(text), width, max_lines=2, placeholder=" ...")
                    if width
                    else text,
                    style,
                )
            )
        lines += [(f"and {counted(len(texts) - most, noun)}", style)] * (most < len(texts))
    return lines


def _status(results: Results, verbose: bool) -> tuple[str, str]:
    passed = sum(verdict.passed for verdict in results.checks)
    parts = [f"Checks passed: {passed} of {len(results.checks)}."] * bool(results.checks)
    parts += [f"{counted(len(results.warnings), 'warning')}."] * bool(results.warnings)
    parts += [f"{counted(results.evaluations, 'evaluation')}."] * bool(results.evaluations)
    parts += ["--verbose prints more."] * (not verbose)
    style = (
        "red"
        if results.status != "ok"
        else "yellow"
        if results.warnings
        else "green"
        if results.checks
        else ""
    )
    return " ".join(parts), style


def _left_out(blocks: Sequence[screen.Passage], shown: Sequence[tuple[screen.Passage, int]]) -> str:
    rest = [block for block in blocks if all(block is not each for each, _ in shown)]
    outputs = sum(bool(block.output) for block in rest)
    counts = {"more output": outputs, "more conclusion": len(rest) - outputs}
    parts = [counted(count, noun) for noun, count in counts.items() if count]
    return f"The results have {' and '.join(parts)}." if parts else ""


def _stress_lines(rows: Sequence[StressedFigure], width: int) -> list[str]:
    """The table, with the largest change first and a tornado chart of the output that the conclusion is about."""
    output = leading_output(rows)
    changes = {row.stress: row.change for row in rows if row.output == output}
    order = {name: (name != "base", -abs(change)) for name, change in changes.items()}
    ranked = sorted(rows, key=lambda row: (row.output != output, order[row.stress]))
    columns = [
        list(map(_encodable, (title.strip(), *cells)))
        for title, cells in stress_table(ranked).columns.items()
    ]
    sizes = [changes[name] for name in sorted(order, key=order.__getitem__)]
    more = len({row.output for row in rows}) - len(columns) // 2
    lines = screen.tornado_table(columns, sizes, width, _encodable("█"))
    return lines + [f"stresses.csv has {counted(more, 'more output')}.", ""] * bool(more)


def _show(results: Results, blocks: Sequence[screen.Passage], tables: Sequence[Table], verbose: bool) -> None:
    """Warnings and failed checks go to standard error, whole unless they share the screen with the answer."""
    on_screen = sys.stdout.isatty()
    width, lines = shutil.get_terminal_size() if on_screen else (_PIPED_WIDTH, _PIPED_HEIGHT)
    shared = on_screen and sys.stderr.isatty() and not verbose
    alerts = _alerts(results, width if shared else None)
    status, place = _status(results, verbose), f"Results: {results.directory} (open report.html)"
    footer = ["", *(line for text, _ in alerts * shared for line in text.splitlines()), status[0], place]
    room = max(lines, _LEAST_HEIGHT) - 1 - sum(screen.height(text, width) for text in footer)
    if results.stresses:
        lead = _stress_lines(results.stresses, width if on_screen else sys.maxsize)
        say("\n".join(lead))
        room = max(room - len(lead), _LEAST_HEIGHT // 2)
    blocks = [replace(block, sentences=list(map(_encodable, block.sentences))) for block in blocks]
    shown = screen.fit(blocks, sys.maxsize if verbose else room, width)
    if not verbose and (more := _left_out(blocks, shown)):
        shown = screen.fit(blocks, room - screen.height(more, width), width)
    previous = None
    for block, most in shown:
        is_long = bool(most) or len(block.sentences) > 1
        if previous is not None and (previous or is_long):
            say("")
        for text in block.sentences:
            say(text, "bold" * (previous is None))
        if most:
            rows = [row._replace(name=_encodable(row.name), text=_encodable(row.text)) for row in block.rows]
            if block.caption:
                say(textwrap.shorten(block.caption, max(width - 1, 20), placeholder=" ...") + ":", "dim")
            say("\n".join(screen.bar_lines(rows, most, width, _encodable("█░"))))
        previous = is_long
    if verbose:
        checks = [(verdict.status, verdict.message) for verdict in results.checks]
        for table in (*tables, Table.of_rows("Checks", ("result", "check"), checks)):
            if table.rows():
                show_table(table, _MAX_VERBOSE_ROWS)
        say(f"\nIntervals are at {100 * results.level:g}%.")
        for text in results.notes:
            say(f"note: {text}")
    say("")
    if more := _left_out(blocks, shown):
        say(more)
    for text, style in alerts:
        say(text, style, errors=True)
    say(*status)
    say(place)


def show_results(results: Results, outputs: Sequence[str], verbose: bool = False) -> None:
    findings = findings_of(results)
    blocks = screen.blocks_of(results.conclusions, findings.answers)
    if not (findings.answers or results.stresses) and (rows := headline_rows(results, outputs)):
        blocks.append(screen.Passage([], [screen.ScreenRow(label, 0, value) for label, value in rows]))
    elif findings.answers:  # only the first outputs have one, and the others are counted
        told = {series_of(each.output) or each.output for each in findings.answers}
        blocks += [screen.Passage([], output=name) for name in {series_of(n) or n for n in outputs} - told]
    tables = [each for section in findings.sections for each in section.tables]
    _show(results, blocks, [*tables, metrics_table(results, outputs)] if verbose else [], verbose)


def show_whatif(results: Results, verbose: bool = False) -> None:
    findings = findings_of(results)
    tables = [(each, part.leads) for part in findings.sections for each in part.tables]
    for table, leads in tables:
        if leads:
            show_table(table)
    say("")
    blocks = screen.blocks_of(results.conclusions, findings.answers)
    _show(results, blocks, [table for table, leads in tables if not leads], verbose)


def show_explanation(results: Results, found: Explanation, verbose: bool = False) -> None:
    totals = found.totals[:_MAX_OUTPUTS] if found.shares else []
    tables = [settings_table(found), *(shares_table(found, total) for total in totals)]
    _show(results, change_blocks(found, results.conclusions), tables, verbose)


def show_findings(findings: Findings) -> None:
    for section in findings.sections:
        for table in section.tables:
            show_table(table, 200)
    if findings.metrics:
        show_table(
            Table.of_rows("Metrics", ("name", "value"), [(row.name, row.value) for row in findings.metrics]),
            200,
        )
    say("")
    for text in (*findings.conclusions, *findings.notes):
        say(text)
    show_warnings(findings.warnings)
