"""The words for what `stress` finds."""

import numpy as np

from sensiflow.estimators.distribution.stress import Stressed
from sensiflow.estimators.distribution.stress_inputs import Shifted
from sensiflow.report.indices.measures import STRESS
from sensiflow.report.indices.ranking import MAX_BARS, Ranking
from sensiflow.report.indices.wording import shown, word
from sensiflow.results.charts import Bars, Chart, Lines, Trace
from sensiflow.results.findings import Findings, Section, Table
from sensiflow.results.labels import named
from sensiflow.results.numbers import Unit

_MAX_OUTPUTS, _MAX_CHARTS = 6, 3
_VISIBLE = 0.03
"""Two histograms that differ by less than this share of their height look like one."""


def _move(unit: Unit, base: float, target: float) -> str:
    before, after = (unit.show(x, apart=abs(target - base)) for x in (base, target))
    return (
        f"stays at {before}"
        if base == target
        else f"{'rises' if target > base else 'falls'} from {before} to {after}"
    )


def _scenario(fact: Stressed) -> str:
    output, (figure, base, target, *shortfall) = named(fact.output), fact.request
    text = f"the {figure} of {output} {_move(output.unit, base, target)}"
    before, after = shortfall
    if before is None or after is None:
        return text
    return f"{text} and its expected shortfall {_move(output.unit, before, after)}"


def _chart(found: Shifted) -> Chart:
    title, names = f"{named(found.input).text} before and under the stress", ("before", "stressed")
    if isinstance(found.steps, list):
        return Bars(
            title, found.steps, list(map(Trace, names, found.probabilities)), "probability", percent=True
        )
    before, after = found.probabilities
    if np.abs(after - before).max() < _VISIBLE * before.max():  # as under a stress far out in the tail
        changes = np.divide(after - before, before, out=np.full(len(before), np.nan), where=before > 0)
        title, trace = (
            f"{named(found.input).text}: the values that become likelier",
            Trace("change", np.repeat(changes, 2)),
        )
        x = np.repeat(found.steps, 2)[1:-1]
        return Lines(title, x, [trace], named(found.input), "relative change in probability", percent=True)
    outlines = np.pad(np.repeat(found.probabilities, 2, axis=1), ((0, 0), (1, 1)))
    traces = list(map(Trace, names, outlines))
    return Lines(
        title, np.repeat(found.steps, 2), traces, named(found.input), "probability of each step", percent=True
    )


def _section(fact: Stressed, ranking: Ranking) -> Section:
    largest = ranking.rows[:MAX_BARS]
    sources = {name: (found, k) for found in fact.inputs for k, name in enumerate(found.gammas)}
    inputs = list(dict.fromkeys(sources[row.input][0] for row in largest))
    rows = []
    for row in largest:
        found, k = sources[row.input]
        label, after = named(row.input), found.after.row(k)
        shift = abs(after[0] - found.before[k])
        before = label.unit.show(*(found.before[k] + x - after[0] for x in after), apart=shift, margin=False)
        rows.append((label.text, shown(row), before, label.unit.show(*after, apart=shift)))
    remarks = [
        f"About {fact.rows:,.0f} rows carry the stress. stressed_inputs.csv has every input's stressed distribution."
    ]
    if any(found.input not in found.gammas for found in inputs):
        remarks.append("Labels have no order, so each has its own Gamma, and its mean is its probability.")
    header = ["input", "gamma", "mean before", "stressed mean"]
    some = f", the {MAX_BARS} largest of {len(ranking.rows)}" * (len(ranking.rows) > MAX_BARS)
    table = Table.of_rows(
        f"{named(fact.output).text}: indices from {fact.estimator}{some}",
        header,
        rows,
        bars=ranking.bars(largest),
    )
    return ranking.section(remarks, [table, *map(_chart, inputs[:_MAX_CHARTS])])


@word.register
def _stressed(fact: Stressed) -> Findings:
    if fact.position >= _MAX_OUTPUTS:
        return Findings()
    ranking = Ranking(STRESS, fact.indices, scenario=_scenario(fact), figure=fact.request.figure)
    return Findings(sections=[_section(fact, ranking)], claims=[ranking.claim()])
