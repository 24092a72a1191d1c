"""Words, charts and tables for `local`."""

from collections.abc import Container, Sequence
from itertools import product

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import in_words
from sensiflow.core.intervals import mean_of
from sensiflow.estimators.grid.design import column_title
from sensiflow.estimators.grid.swings import Shocked, Swings
from sensiflow.report.indices.wording import word
from sensiflow.results.charts import Bars, Trace
from sensiflow.results.findings import Claim, Findings, Section, Table
from sensiflow.results.labels import Label, named

_MAX_BARS, _MAX_COLUMNS, _MAX_OUTPUTS = 15, 6, 6


def _shown(output: Label, runs: Floats, level: float, apart: float) -> str:
    return output.unit.show(*mean_of(runs[:, None], level).row(0), apart=apart)


def _setting(name: str, label: str, options: Container[str]) -> str:
    """Where an input stood: an option, a side of a group, or a number in the input's unit."""
    try:
        return label if name in options else named(name).unit.show(float(label))
    except ValueError:
        return label


def _tornado(output: Label, widest: Sequence[Shocked], fact: Swings) -> Table:
    """The ends of each swing, and the settings there."""
    level = fact.level
    base, series, reach = widest[0].base, [], float(widest[0].swing().mean()) / 10
    for side, name in enumerate(("lowest output", "highest output")):
        changes = np.stack([each.ends()[side][1] for each in widest], axis=1) - base
        series.append(Trace(name, *mean_of(changes, level)))
    title = f"Tornado for {output}, from a base case of {_shown(output, base[:, 0], level, reach)}"
    rows = [
        (
            named(each.name).text,
            *(
                x
                for at, runs in each.ends()
                for x in (_shown(output, runs, level, reach), _setting(each.name, at, fact.options))
            ),
        )
        for each in widest
    ]
    header = ("input", "lowest", "lowest at", "highest", "highest at")
    chart = Bars(
        title, [row[0] for row in rows], series, Label("change from the base case", output.unit.difference)
    )
    return Table.of_rows(title, header, rows, bars=chart)


def _claim(fact: Swings, output: str, widest: Sequence[Shocked]) -> Claim:
    first, *others = widest
    figure, reach = named(output), float(first.swing().mean()) / 10
    least, greatest = (
        f"{_shown(figure, runs, fact.level, reach)} (at {_setting(first.name, at, fact.options)})"
        for at, runs in first.ends()
    )
    moves = named(first.name).clause("moves")
    text = f"With the other inputs held still, {moves} {figure} furthest: from {least} to {greatest}"
    leads = {each.name: mean_of(first.swing() - each.swing(), fact.level) for each in others}
    rivals = [named(name) for name, lead in leads.items() if lead.low <= 0 or lead.value == 0]
    return Claim(
        fact.estimator, output, text, [f"{in_words(rivals, 3)} may move it as far"] if rivals else []
    )


def _combinations(fact: Swings, output: str) -> Table:
    """With the first choice across the columns, where that fits."""
    figure, reach = named(output), float(np.ptp(fact.combinations[output])) / 10
    texts = [_shown(figure, column, fact.level, reach) for column in fact.combinations[output].T]
    output, options = figure.text, {named(name).text: labels for name, labels in fact.options.items()}
    (_, columns), *down = options.items()
    if not down or len(columns) > _MAX_COLUMNS:
        header = [*(column_title(name, [output]) for name in options), output]
        cells = zip(product(*fact.options.values()), texts, strict=True)
        return Table.of_rows(output, header, [(*cell, text) for cell, text in cells])
    sides = list(product(*(labels for _, labels in down)))
    rows = [(*side, *texts[number :: len(sides)]) for number, side in enumerate(sides)]
    header = [*(column_title(name, columns) for name, _ in down), *columns]
    return Table.of_rows(f"{output}, by {named(next(iter(fact.options)))}", header, rows)


def _guide(fact: Swings) -> str:
    ways = ["a choice takes each of its options"] if fact.options else []
    if isinstance(fact.reach, tuple):
        ways.append(
            f"a continuous input moves to its {100 * fact.reach[0]:g}% and {100 * fact.reach[1]:g}% quantiles"
        )
    elif fact.reach:
        ways.append(f"a continuous input moves by {100 * fact.reach:g}% either way")
    return (
        f"The other inputs stay at the base case while {' and '.join(ways)}. The swing is the range of the output, "
        "base case included. Unlike shares of variance, it depends on the base case and misses interactions."
    )


@word.register
def _swings(fact: Swings) -> Findings:
    label, findings, paragraphs = fact.estimator, Findings(), [_guide(fact)]
    if fact.tied:
        tied = in_words(map(named, fact.tied))
        paragraphs.append(
            f"A shock holds every other input still, although {tied} depend on each other. It shows the "
            "model's own response; Shapley effects show what an input explains together with those that move with it."
        )
        findings.notes.append(f"{label}: {paragraphs[-1]}")
    outputs, exhibits = list(fact.shocked)[:_MAX_OUTPUTS], []
    for output in outputs:
        widest = sorted(fact.shocked[output], key=lambda each: -each.swing().mean())[:_MAX_BARS]
        exhibits.append(_tornado(named(output), widest, fact))
        if output == outputs[0] and widest[0].swing().any():
            findings.claims.append(_claim(fact, output, widest))
    findings.sections.append(Section(f"One input at a time ({label})", paragraphs, exhibits))
    if fact.combinations:
        text = (
            "Any other input stays at its base value. combinations.csv has these figures at full precision."
        )
        tables = [_combinations(fact, output) for output in outputs]
        findings.sections.append(Section(f"Every combination of the choices ({label})", [text], tables))
    elif fact.options:
        findings.notes.append(
            f"{label}: The choices have too many combinations to tabulate. Raise `max_combinations` to have them."
        )
    return findings
