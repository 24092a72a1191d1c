"""Words and charts for an output that is a series, such as cash flows by year."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensiflow.core.errors import listing
from sensiflow.core.notices import Notice
from sensiflow.core.series import series_of
from sensiflow.core.trees import grouped
from sensiflow.estimators.variance.pooled import Pooled
from sensiflow.report.indices import worded
from sensiflow.report.indices.wording import word
from sensiflow.results.charts import Chart, Lines, Style, Trace
from sensiflow.results.findings import Caveat, Diagnostic, Findings, Index, Section
from sensiflow.results.labels import index_words, named

_MAX_LINES, _MAX_LABELS, _MAX_MARKED = 6, 24, 15
_TELLING_WEIGHT = 0.05
"""A convention. Steps with less of the variance can move a pooled share by at most 5 points."""


@word.register
def _pooled(fact: Pooled) -> Findings:
    code = "series_not_pooled" if fact.withheld else "steps_without_indices"
    return (
        worded(Diagnostic(code, fact.estimator, fact.series, share=fact.unknown))
        if fact.unknown
        else Findings()
    )


def folded_by_series(warnings: Sequence[Notice]) -> list[Notice]:
    """One warning for the steps of a series whose own differ in nothing but their numbers."""

    def topic(warning: Notice) -> str:
        series = series_of(warning.figures.get("output", ""))
        return warning.reworded("", output=series).topic() if series else warning

    alike = grouped((topic(each), each) for each in dict.fromkeys(warnings))
    folded: list[Notice] = []
    for first, *others in alike.values():
        steps = [each.figures["output"].rpartition("[")[2][:-1] for each in others]
        folded.append(
            first.reworded(f"{first} Likewise at {listing(steps)}.", other_steps=steps) if steps else first
        )
    return folded


def pooled_caveats(fact: Pooled, caveats: Sequence[Caveat]) -> list[Caveat]:
    """What undermines the weightiest step in doubt, if such steps hold enough of the variance to matter."""
    own = [
        each for each in caveats if each.estimator in (None, fact.estimator) and each.output in fact.weights
    ]
    doubted = {str(caveat.output): fact.weights[str(caveat.output)] for caveat in own}
    if fact.withheld or sum(doubted.values()) < _TELLING_WEIGHT:
        return []
    name = max(doubted, key=doubted.__getitem__)
    return [
        replace(caveat, estimator=fact.estimator, output=fact.series, clause=f"for {name} {caveat.clause}")
        for caveat in own
        if caveat.output == name
    ]


def abscissae(steps: Sequence[str]) -> tuple[list[float] | list[str], str]:
    """The steps as numbers if they are, or as labels if few, or else counted."""
    try:
        numbers = [float(step) for step in steps]
    except ValueError:
        numbers = []
    if numbers and np.isfinite(numbers).all() and (np.diff(numbers) > 0).all():
        return numbers, "step"
    if len(steps) <= _MAX_LABELS:
        return list(steps), "step"
    return list(np.arange(1.0, len(steps) + 1)), f"step, counted from {steps[0]} to {steps[-1]}"


def steps_section(fact: Pooled, ranked: Sequence[Index], indices: Sequence[Index]) -> Section:
    """Each input's share step by step. `ranked` are the pooled indices to chart."""
    steps, series = fact.steps, named(fact.series)
    lead, (x, x_label) = ranked[0], abscissae(list(steps))
    rows = {(r.output, r.input): r for r in indices if (r.estimator, r.index) == (lead.estimator, lead.index)}
    style: Style = "marked" if len(steps) <= _MAX_MARKED else "line"
    traces = []
    for pooled in ranked[:_MAX_LINES]:
        found = [rows.get((name, pooled.input)) for name in steps.values()]
        values, low, high = np.array([(row.value, *row.bounds) if row else (np.nan,) * 3 for row in found]).T
        traces.append(Trace(named(pooled.input).text, values, low, high, style=style))
    weights = Trace("", [fact.weights.get(name, 0.0) for name in steps.values()], style=style)
    charts: list[Chart] = [
        Lines(
            f"Shares of the variance of {series} by step",
            x,
            traces,
            x_label,
            index_words(lead.index),
            percent=True,
        ),
        Lines(f"Where {series} varies", x, [weights], x_label, "share of the summed variance", percent=True),
    ]
    text = (
        f"Each of the {len(steps)} steps of {series} has its own indices, which indices.csv lists. The pooled "
        "index is their mean, weighted by each step's variance as the second chart shows it. It is not the index of "
        "the steps' sum, in which they may offset each other."
    )
    if len(ranked) > _MAX_LINES:
        text += f" The first chart shows the {_MAX_LINES} largest of {len(ranked)} inputs."
    if any((name, lead.input) not in rows for name in steps.values()):
        text += " A step that is constant, or has no indices, is left blank."
    return Section(f"{series.text} step by step", [text], charts)
