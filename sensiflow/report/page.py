"""report.html: one page that needs no other file and runs no script."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib.resources import files
from textwrap import shorten
from typing import Any

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup, escape

from sensiflow.core.notices import Notice
from sensiflow.files.yaml_text import dump_yaml
from sensiflow.report.bars import lay_out, lay_out_histogram, lay_out_waterfall
from sensiflow.report.metrics import headline_rows, metrics_table
from sensiflow.report.plotting import default_matplotlib
from sensiflow.report.screen import blocks_of
from sensiflow.report.summary import Block, default_title, first_page, lines
from sensiflow.results.charts import COLOURS, Bars, Chart, Histogram, Waterfall
from sensiflow.results.findings import Findings, Section, Table
from sensiflow.results.grammar import agreed
from sensiflow.results.numbers import cell, is_numeric
from sensiflow.results.outcome import Results

MAX_ROWS = 16
_LEAST_GUIDE = 150
"""A paragraph of this many characters is a guide to reading, and is said only once."""


def _prose(text: str) -> Markup:
    """Escaped text, with `keys` set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _table(table: Table, most: int = MAX_ROWS) -> dict[str, Any]:
    rows = [[cell(value) for value in row] for row in table.rows()]
    numeric = [is_numeric([row[i] for row in rows]) for i in range(len(table.columns))]
    shown = len(rows) if len(rows) <= most + 4 or table.totals else most
    return {
        "kind": "table",
        "title": table.name,
        "header": list(table.columns),
        "numeric": numeric,
        "rows": rows,
        "shown": shown,
        "totals": table.totals,
        "layout": table.bars and lay_out(table.bars),
    }


def _exhibit(exhibit: Chart | Table) -> dict[str, Any]:
    if isinstance(exhibit, Table):
        return _table(exhibit)
    try:
        return _chart(exhibit)
    except Exception as error:  # no picture is worth a finished run
        return {"kind": "undrawn", "title": exhibit.title, "cause": _cause(error)}


def _cause(error: Exception) -> str:
    return shorten(f"{type(error).__name__}: {error}", 200)


def _chart(exhibit: Chart) -> dict[str, Any]:
    if isinstance(exhibit, Bars):
        return {"kind": "bars", "title": exhibit.title, "layout": lay_out(exhibit)}
    if isinstance(exhibit, Waterfall):
        return {"kind": "waterfall", "title": exhibit.title, "layout": lay_out_waterfall(exhibit)}
    if isinstance(exhibit, Histogram):
        return {"kind": "histogram", "title": exhibit.title, "layout": lay_out_histogram(exhibit)}
    with default_matplotlib():
        from sensiflow.report.figures import draw

        return {
            "kind": "figure",
            "title": exhibit.title,
            "svg": Markup(draw(exhibit)),
            "small": getattr(exhibit, "small", False),
        }


def _warn_of_undrawn(exhibits: Sequence[dict[str, Any]], results: Results) -> None:
    if undrawn := [each for each in exhibits if each["kind"] == "undrawn"]:
        cause = undrawn[0]["cause"]
        text = (
            f"The report lacks {len(undrawn)} of its charts, and no figure is affected. Check that Python can import "
            f"matplotlib, with any matplotlibrc of yours. Drawing failed with {cause}"
        )
        if text not in results.warnings:
            results.warnings.append(Notice("chart_not_drawn", text, charts=len(undrawn), cause=cause))


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["prose"] = _prose
    return environment.from_string((files(__package__) / "page.html").read_text(encoding="utf-8"))


def _detail(sections: Sequence[Section], blocks: Sequence[Block]) -> Iterator[dict[str, Any]]:
    """The sections, without what the first page has in full, and with each guide said once."""
    said, told = set[str](), " ".join([*blocks[0].items, *(block.text for block in blocks)])
    drawn = [block.exhibit for block in blocks if not block.rest]
    for section in sections:
        fresh = [text for text in section.paragraphs if text not in said and text not in told]
        said.update(text for text in fresh if len(text) >= _LEAST_GUIDE)
        exhibits = [_exhibit(each) for each in section.exhibits if not any(each is x for x in drawn)]
        if fresh or exhibits:
            yield {"title": section.title, "paragraphs": fresh, "exhibits": exhibits}


def render_page(
    results: Results,
    findings: Findings,
    facts: Mapping[str, str],
    outputs: Sequence[str],
    config: Mapping[str, Any],
    repeats: str = "config.yaml, beside this page,",
) -> str:
    """`config` is filled in. A chart that cannot be drawn is left out, and adds a warning to `results`."""
    report, subject = config.get("report", {}), default_title(findings, outputs, config)
    title = report.get("title", "").strip() or subject
    byline = {"Prepared by": report.get("author"), "Reporting date": config.get("date")}
    facts = {"Study": results.name, **facts}
    head = 1.7 * lines(title, 62) + lines(subject) * (title != subject)
    head += sum(lines("     ".join(map("{} {}".format, each, each.values()))) for each in (byline, facts))
    stresses = [text for part in findings.sections if part.is_stresses for text in part.paragraphs]
    passages = blocks_of([text for text in results.conclusions if text not in stresses], findings.answers)
    answer = [" ".join(each.sentences) for each in passages if each.sentences]
    answer = answer or [
        agreed(name, f"is {value}.") for name, value in headline_rows(results, outputs)[:MAX_ROWS]
    ]
    blocks, is_roomy = first_page(results, findings, answer, config, head)
    parts = list(_detail(findings.sections, blocks))
    shown = {block.kind: _exhibit(block.exhibit) for block in blocks if block.exhibit}
    _warn_of_undrawn([*shown.values(), *(each for part in parts for each in part["exhibits"])], results)
    if results.metrics:
        guide = (
            f"± gives the {100 * results.level:g}% interval for simulation noise. A figure without it is right to the "
            "digits shown, or has an error that one run cannot measure. metrics.csv has them all, with every digit."
        )
        table = _table(metrics_table(results, outputs), len(outputs) or 3)
        parts.append({"title": "The figures", "paragraphs": [guide], "table": table})
    paragraphs = {text for part in findings.sections for text in part.paragraphs}
    notes = [text for text in results.notes if text.partition(": ")[2] not in paragraphs]
    notes = [text for text in notes if text not in findings.limits]  # the first page has those
    parts.append({"title": "How this was computed", "notes": notes})
    return _template().render(
        title=title,
        subject=subject,
        byline=byline,
        facts=facts,
        blocks=blocks,
        is_roomy=is_roomy,
        shown=shown,
        parts=parts,
        config=dump_yaml(dict(config)),
        repeats=repeats,
        colours=COLOURS,
        style=Markup((files(__package__) / "page.css").read_text(encoding="utf-8")),
    )
