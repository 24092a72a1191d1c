"""How uncertain each output is, in words and charts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sensiflow.core.series import series_in
from sensiflow.estimators.spread import Spread
from sensiflow.report.indices.families.series import abscissae
from sensiflow.results.charts import Chart, Histogram, Lines, Trace
from sensiflow.results.findings import Answer, Findings, Metric, Section, Table
from sensiflow.results.grammar import agreed
from sensiflow.results.labels import Label, named

_FIGURES = {
    "mean": "Mean",
    "sd": "Standard deviation",
    "q50": "Median",
    "least": "Lowest",
    "greatest": "Highest",
}
_ODDS = {("q5", "q95"): "in 9 cases out of 10", ("q25", "q75"): "in half of all cases"}


def _figure_words(name: str) -> str:
    return _FIGURES.get(name) or f"{name[1:]}% quantile"


def _range(spread: Spread) -> tuple[Metric, Metric, str] | None:
    """The two figures that a reader is told of first, and how often the output lies between them."""
    pairs = {("least", "greatest"): ""} if spread.source in ("grid", "chosen") else _ODDS
    for (low, high), odds in pairs.items():
        if low in spread.figures and high in spread.figures:
            return spread.figures[low], spread.figures[high], odds
    return None


def _shown(spread: Spread, row: Metric, in_table: bool = False) -> str:
    """With the digits that it takes to tell the figures of a narrow distribution apart."""
    figures = spread.figures
    width = (
        figures["sd"].value if "sd" in figures else (figures["greatest"].value - figures["least"].value) / 8
    )
    unit, is_sd = named(spread.output).unit, row is figures.get("sd")
    if abs(row.value) < 1e-9 * width:  # zero, but for the last digits of the arithmetic
        row = replace(row, value=0.0) if abs(row.high or 0) > 1e-9 * width else Metric(row.name, 0.0)
    if row.low is not None and row.high is not None and -width < 1e3 * row.low <= 0 <= 1e3 * row.high < width:
        row = Metric(row.name, 0.0)  # zero, as far as anyone can tell or cares
    if in_table or (unit.percent and row.name not in ("q95", "q75", "greatest")):
        unit = unit.bare  # a sentence says "of assets" once
    unit = unit.difference if is_sd else unit
    return unit.show(row.value, row.low, row.high, apart=width, margin=in_table)


def _predicate(spread: Spread) -> str:
    return _reach(spread) + ", over the runs that did not fail" * spread.has_gaps + "."


def _reach(spread: Spread) -> str:
    figures, ends = spread.figures, _range(spread)
    mean = f", and averages {_shown(spread, figures['mean'])}" if "mean" in figures else ""
    if ends is None:
        if "sd" in figures:
            return f"has a standard deviation of {_shown(spread, figures['sd'])}{mean}"
        ends = figures["least"], figures["greatest"], ""
    low, high, odds = _shown(spread, ends[0]), _shown(spread, ends[1]), ends[2]
    if not odds:
        points = "combinations of the inputs" if spread.source == "grid" else "points that were tried"
        return f"ranges from {low} to {high} over the {spread.points:,} {points}{mean}"
    if ends[0].value == ends[1].value:
        reach = (
            f", though the sample ranges from {_shown(spread, figures['least'])} to "
            if "least" in figures
            else ""
        )
        return f"is {low} {odds} or more{reach and reach + _shown(spread, figures['greatest'])}{mean}"
    return f"lies between {low} and {high} {odds}{mean}"


def _basis(spread: Spread) -> str:
    if spread.source == "chosen":
        return (
            f"The {spread.points:,} points are too few, or were chosen and not drawn at random, so they give no "
            "probabilities, and the output can lie beyond them. The estimator `auto` gives its distribution."
        )
    if spread.source == "grid":
        return "Every combination of the inputs was run, and counts by its probability."
    drawn = f"{spread.points:,} {'runs of the model' if spread.estimator else 'rows'}"
    text = f"This is the spread that the uncertain inputs give, read from {drawn}"
    text += " by way of an emulator." if spread.source == "emulator" else "."
    if "mean" not in spread.figures:
        text += " A few extreme outcomes weigh so much that no mean or standard deviation is given."
    return f"{text} ± is the noise of the estimate. Charts leave out the outer 0.2% on each side."


def _section(spread: Spread, base: Metric | None) -> Section:
    output, ends = named(spread.output), _range(spread)
    hidden = ["least", "greatest"] * (spread.source == "sample" and ends is not None)
    hidden += ["q25", "q75"] * (spread.source == "sample" and "q5" in spread.figures)
    rows = [(_figure_words(name), row) for name, row in spread.figures.items() if name not in hidden]
    rows[:0] = [("Base case", base)] if base else []
    cells = [(words, _shown(spread, row, in_table=True)) for words, row in rows]
    exhibits: list[Chart | Table] = [
        Table.of_rows(f"Figures of {output}", ("figure", output.titled("value").heading), cells)
    ]
    if spread.histogram:
        band = (ends[0].value, ends[1].value, ends[2]) if ends and ends[2] else None
        chart = Histogram(
            f"Distribution of {output}", *spread.histogram, output, band, base.value if base else None
        )
        exhibits.insert(0, chart)
    return Section(
        f"How uncertain {output} is", [agreed(output.text, _predicate(spread)), _basis(spread)], exhibits
    )


def _of_series(output: Label, steps: Mapping[str, Spread]) -> tuple[str, Section]:
    ends = {step: _range(spread) for step, spread in steps.items()}
    bounds = np.array([(each[0].value, each[1].value) if each else (np.nan,) * 2 for each in ends.values()])
    step = list(steps)[int(np.nan_to_num(np.diff(bounds)).argmax())]
    sentence = f"The range is widest at {step}, where {output.clause(_predicate(steps[step]))}"
    key = next((k for k in ("q50", "mean") if all(k in each.figures for each in steps.values())), None)
    middle = [each.figures[key].value for each in steps.values()] if key else bounds.mean(axis=1)
    x, x_label = abscissae(list(steps))
    odds = widest[2] if (widest := ends[step]) else ""
    title = f"{output.text}: {_figure_words(key).lower() if key else 'middle'} and range {odds}".rstrip()
    chart = Lines(title, x, [Trace(output.text, middle, *bounds.T)], x_label, output)
    return sentence, Section(f"How uncertain {output} is", [sentence, _basis(steps[step])], [chart])


def describe_spreads(spreads: Sequence[Spread], metrics: Sequence[Metric]) -> Findings:
    """A section and the opening of an answer for each output. `metrics` hold the base case."""
    findings, base = Findings(), {row.name: row for row in metrics}
    by_name = {spread.output: spread for spread in spreads}
    series = series_in(by_name)
    owner = {name: whole for whole, steps in series.items() for name in steps.values()}
    for name in dict.fromkeys(owner.get(name, name) for name in by_name):
        if name in series:
            sentence, section = _of_series(
                named(name), {step: by_name[n] for step, n in series[name].items()}
            )
        else:
            sentence = agreed(named(name).text, _predicate(by_name[name]))
            section = _section(by_name[name], base.get(name))
        findings.answers.append(Answer(name, spread=sentence))
        findings.sections.append(section)
    rows = [
        (spread.output, spread.estimator, name, row.value, row.low, row.high)
        for spread in spreads
        for name, row in spread.figures.items()
    ]
    if rows:
        header = ("output", "estimator", "figure", "value", "low", "high")
        findings.tables.append(Table.of_rows("uncertainty", header, rows))
    return findings
