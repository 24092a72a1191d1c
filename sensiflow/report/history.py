"""A study's runs side by side, by reporting date: as sentences, trend charts and tables."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from sensiflow.core.errors import in_words, listing
from sensiflow.core.notices import Notice
from sensiflow.core.series import series_of
from sensiflow.estimators.base import Rank
from sensiflow.files.table import OTHER_DATE
from sensiflow.report.indices.conclusion import conclude
from sensiflow.report.indices.measures import Measure
from sensiflow.report.indices.ranking import Ranking, columns_of
from sensiflow.report.indices.wording import shown
from sensiflow.results.charts import Lines, Trace
from sensiflow.results.findings import Bounded, Findings, Section, Table
from sensiflow.results.history import DatedRun
from sensiflow.results.labels import INDICES, Label, figure_label, index_label, index_words, named
from sensiflow.results.numbers import NUMBER

Runs = Sequence[DatedRun]
"""Oldest date first."""

_ACCURACY = ("leakage", "rmsre")
_MAX_OUTPUTS, _MAX_DATE_LABELS, _COLUMNS = 12, 12, 3
_PLACES = ("first", "second", "third", "fourth")
_SIGNED = ("gamma", "swing")


def _table(title: str, runs: Runs, columns: dict[str, list[str]]) -> Table:
    """The last date is picked out, as a total would be."""
    return Table(
        title, {"date": [run.date for run in runs], **columns}, [runs[-1].date]
    ).without_blank_columns()


def _trace(name: str, rows: Sequence[Bounded | None]) -> Trace:
    """A date without the figure leaves a gap. One date alone has no line to put a band around."""
    columns = zip(*((row.value, *row.bounds) if row else [math.nan] * 3 for row in rows), strict=True)
    return Trace(name, *columns, style="marked" if rows[1:] else "points")


def _chart(title: str, runs: Runs, traces: list[Trace], axis: Label) -> Lines:
    step = math.ceil(len(runs) / _MAX_DATE_LABELS)
    dates = [run.date * ((len(runs) - n) % step == 0) for n, run in enumerate(runs, 1)]
    return Lines(title, dates, traces, "", axis)


def _trend(runs: Runs, name: str) -> Lines:
    label = figure_label(name)
    traces = [_trace(label.text, [run.figures.get(name) for run in runs])] + [
        Trace(side, limits, style="dashed" if runs[1:] and None not in limits else "points")
        for side, limits in _limits(runs, name)
    ]
    return _chart(label.text, runs, traces, label)


def _limits(runs: Runs, name: str) -> list[tuple[str, Any]]:
    """Each side's limit by date, where any date has one."""
    sides = zip(("lower limit", "upper limit"), *(run.limits(name) for run in runs), strict=True)
    return [(side, limits) for side, *limits in sides if set(limits) != {None}]


def _cells(runs: Runs, name: str) -> list[str]:
    """In each run's own unit. One that gave none, as the first release could not, takes the last."""
    cells = []
    for run in runs:
        row, own = run.figures.get(name), run.labels.get(name)
        unit = (own if own and own.unit != NUMBER else figure_label(name)).unit
        cells.append(unit.show(row.value, row.low, row.high) if row else "")
    return cells


def _headline(runs: Runs) -> list[str]:
    """The outputs, the newest run's first, and any chance of a breach. An output with no base case has its mean."""
    known = dict.fromkeys(name for run in reversed(runs) for name in run.figures)
    names: list[str] = []
    for output in dict.fromkeys(name for run in reversed(runs) for name in run.outputs):
        summary = "breach" if output in known else "mean|breach"
        names += filter(
            re.compile(rf"{re.escape(output)}|[^.]+\.{re.escape(output)}\.({summary})").fullmatch, known
        )
    # The steps of a series would crowd out the rest.
    return sorted(names, key=lambda name: bool(series_of(name)))[:_MAX_OUTPUTS]


def _move(runs: Runs, name: str) -> str:
    """The last value, and the one before it."""
    told = [f"{text} at {run.date}" for run, text in zip(runs, _cells(runs, name), strict=True) if text]
    return f"{figure_label(name).text}: {', after '.join(told[:-3:-1])}."


def _against_limits(runs: Runs, name: str) -> Section:
    label, columns = named(name), {"value": _cells(runs, name)}
    for side, limits in _limits(runs, name):
        columns[side] = ["" if x is None else label.unit.show(x) for x in limits]
    # Of several verdicts, `failed` sorts first.
    columns["check"] = [
        min((each.status for each in run.results.checks if each.figure == name), default="no limit set")
        for run in runs
    ]
    return Section(
        label.text, exhibits=[_trend(runs, name), _table(f"{label.text} against its limits", runs, columns)]
    )


def _rankings(runs: Runs, output: str) -> Iterator[Ranking | None]:
    """For each date: of its better estimators' indices, the kind that most dates have, and then as its own report."""
    found = [columns_of([row for row in run.results.indices if row.output == output]) for run in runs]
    dates = Counter(kind for columns in found for kind in {kind for _, kind in columns})
    for run, columns in zip(runs, found, strict=True):
        order = ["shapley", "first" if run.is_dependent else "total", *INDICES]
        choices = [
            (
                max(rank := run.ranks.get(label, Rank.BEST), Rank.FILLS_GAPS),
                -dates[kind],
                order.index(kind),
                rank,
                label,
                kind,
            )
            for label, kind in columns
            if kind in order and kind != "second"
        ]
        if choices:
            *_, label, kind = min(choices)
            yield Ranking(Measure((kind,), signed=kind in _SIGNED), list(columns[label, kind].values()))
        else:
            yield None


def _drivers(runs: Runs, output: str, findings: Findings) -> None:
    ranked = [(run, each) for run, each in zip(runs, _rankings(runs, output), strict=True) if each]
    if not ranked:
        return
    runs, rankings = zip(*ranked, strict=True)
    top = rankings[-1].top
    columns = {
        place: [
            "".join(f"{named(row.input).text}\n{shown(row)}" for row in each.rows[n : n + 1])
            for each in rankings
        ]
        for n, place in enumerate(_PLACES)
    }
    columns["ranked by"] = [index_words(each.top.index, each.top.estimator) for each in rankings]
    # Indices of another kind are on another scale, and stay out of the chart.
    traces = [
        _trace(named(row.input).text, [each.charted.get(top.index, {}).get(row.input) for each in rankings])
        for row in rankings[-1].rows[: len(_PLACES)]
    ]
    axis = index_label("", output, top.index, "").titled(index_words(top.index))
    title = f"What drives {named(output)}"
    chart = _chart("The inputs that lead at the last date", runs, traces, axis)
    findings.sections.append(Section(title, exhibits=[chart, _table(title, runs, columns)]))
    findings.conclusions.append(f"{runs[-1].date}: {conclude(rankings[-1].claim(), [])}")
    if len({each.top.index for each in rankings}) > 1:
        text = f"Not every date ranks the inputs of {named(output)} by the same index, so their values do not compare."
        findings.warnings.append(Notice("ranking_differs", text, output=output))


def _warnings(runs: Runs, names: Sequence[str]) -> Iterator[Notice]:
    for run in runs:
        for file in run.edited:
            yield Notice("run_edited", f"{run.folder}: {file} was edited after the run.", file=file)
    for name in names:
        if len({run.labels[name].unit for run in runs if name in run.labels} - {NUMBER}) > 1:
            text = f"The runs give {named(name)} in different units, which its chart does not convert."
            yield Notice("unit_differs", text, name=name)
    for run in reversed(runs):
        if run is runs[-1]:
            yield from (each.reworded(f"{run.date}: {each}") for each in run.results.warnings)
        elif files := [each.figures["file"] for each in run.results.warnings if each.code == OTHER_DATE]:
            text = f"{run.date}: the data in {listing(dict.fromkeys(files), 3)} were of another date."
            yield Notice(OTHER_DATE, text, file=files[0], date=run.date)


def _checks(runs: Runs) -> Iterator[Section]:
    """The last of these sections is for the page alone."""
    counts, failures = [], []
    for run in runs:
        verdicts = run.results.checks
        failed = [each.message for each in verdicts if not each.passed]
        counts.append(f"{len(verdicts) - len(failed)} of {len(verdicts)}" if verdicts else "no checks")
        failures.append(listing(failed, _COLUMNS).replace("., ", ". "))
    yield Section("Checks", exhibits=[_table("Checks by date", runs, {"passed": counts, "failed": failures})])
    columns = {
        "run": [run.folder for run in runs],
        "began (UTC)": [f"{run.started:%Y-%m-%d %H:%M}" for run in runs],
        "sensiflow": [run.version for run in runs],
        "intervals": [f"{100 * run.results.level:g}%" for run in runs],
        "warnings": [str(len(run.results.warnings)) for run in runs],
    }
    every = [(each.status, run.date, each.message) for run in reversed(runs) for each in run.results.checks]
    tables = [Table.of_rows("Checks", ("result", "date", "check"), every)] * bool(every)
    guide = "Each run's own report has its warnings and assumptions."
    yield Section("The runs", [guide], [_table("The last complete run of each date", runs, columns), *tables])


def describe_history(runs: Runs) -> Findings:
    """With the table of history.csv."""
    rows = [
        (run.date, run.folder, name, row.value, row.low, row.high)
        for run in runs
        for name, row in run.figures.items()
    ]
    findings = Findings(
        tables=[Table.of_rows("history", ("date", "run", "name", "value", "low", "high"), rows)]
    )
    headline = _headline(runs)
    findings.titles.append(f"The trend in {in_words(map(figure_label, headline), 3) or 'the results'}")
    findings.conclusions += [_move(runs, name) for name in headline[:_COLUMNS]]
    if names := [name for name in headline if name not in _ACCURACY]:
        tables = [
            _table(
                "Headline figures",
                runs,
                {figure_label(name).text: _cells(runs, name) for name in names[n : n + _COLUMNS]},
            )
            for n in range(0, len(names), _COLUMNS)
        ]
        guide = (
            "± and the bands give each run's interval for simulation noise. The charts space the dates evenly. "
            "history.csv has every figure and digit."
        )
        findings.sections.append(
            Section("The trend", [guide], [*(_trend(runs, name) for name in names), *tables])
        )
    outputs = dict.fromkeys(row.output for run in reversed(runs) for row in run.results.indices)
    for output in [name for name in outputs if series_of(name) not in outputs][:_MAX_OUTPUTS]:
        _drivers(runs, output, findings)
    findings.sections += [_against_limits(runs, name) for name in _ACCURACY if any(_cells(runs, name))]
    findings.sections += _checks(runs)
    if failed := [run.date for run in runs if run.results.status != "ok"]:
        findings.conclusions.insert(0, f"Checks failed at {in_words(failed)}.")
    findings.warnings += _warnings(runs, headline)
    return findings
