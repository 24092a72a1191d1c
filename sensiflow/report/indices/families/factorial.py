"""Words and charts for `factorial`: effect functions, indices against quantile, and the ranking's stability."""

import re
from collections.abc import Sequence

from sensiflow.core.errors import listing
from sensiflow.core.notices import Notice
from sensiflow.estimators.grid.effects import MAX_PAIR_CELLS, GridEffects
from sensiflow.estimators.grid.factorial import RANKING_COLUMNS, Stability
from sensiflow.report.indices.wording import trace_of, word
from sensiflow.results.charts import Chart, Heatmap, Lines, Trace
from sensiflow.results.findings import Caveat, Claim, Findings, Index, Section, Table
from sensiflow.results.labels import Label, index_words, named

_MAX_CHARTS, _MAX_LABELS, _MAX_OUTPUTS = 6, 24, 6
_QUANTILE = re.compile(r"(.+)_(q|es)(\d+(?:\.\d+)?)")

Rows = dict[tuple[str, str, str], Index]
"""By output, index and input."""


def _families(outputs: Sequence[str]) -> dict[str, dict[str, str]]:
    """Outputs that differ only in a level, such as loss_q99 and loss_q99.5, by that level in rising order."""
    matches = sorted(filter(None, map(_QUANTILE.fullmatch, outputs)), key=lambda match: float(match[3]))
    families: dict[str, dict[str, str]] = {}
    for match in matches:
        kind = "quantiles" if match[2] == "q" else "expected shortfalls"
        families.setdefault(f"{kind} of {named(match[1])}", {})[f"{match[3]}%"] = match[0]
    return {name: members for name, members in families.items() if len(members) > 1}


def _against_quantile(fact: GridEffects, rows: Rows) -> list[Chart]:
    first = sorted((row for row in fact.indices if row.index == "first"), key=lambda row: -row.value)
    largest = list(dict.fromkeys(row.input for row in first))[:8]
    names = [axis.name for axis in fact.axes if axis.name in largest]
    charts: list[Chart] = []
    for family, members in _families(list(fact.terms)).items():
        for kind, words in (("first", "First-order"), ("total", "Total")):
            series = [
                trace_of(named(name).text, [rows[y, kind, name] for y in members.values()], "marked")
                for name in names
            ]
            title = f"{words} indices for the {family}"
            charts.append(Lines(title, list(members), series, "level", "share of variance", percent=True))
    return charts[:_MAX_CHARTS]


def _main_effects(fact: GridEffects, rows: Rows) -> list[Chart]:
    """Only outputs of one family share a scale, and so a chart."""
    sets = {f"the {name}": list(members.values()) for name, members in _families(list(fact.terms)).items()}
    sets |= {
        str(named(name)): [name]
        for name in fact.terms
        if not any(name in members for members in sets.values())
    }
    charts: list[Chart] = []
    for subject, outputs in list(sets.items())[:_MAX_OUTPUTS]:
        drawn = [i for i, axis in enumerate(fact.axes) if len(axis.labels) <= _MAX_LABELS]
        drawn.sort(key=lambda i: -max(rows[y, "first", fact.axes[i].name].value for y in outputs))
        for i in sorted(drawn[:_MAX_CHARTS]):
            series = [Trace(named(y).text, *fact.terms[y][i,], style="marked") for y in outputs]
            name, change = (
                named(fact.axes[i].name),
                Label("change from the mean", named(outputs[0]).unit.difference),
            )
            charts.append(
                Lines(f"Effect of {name} on {subject}", fact.axes[i].labels, series, name.text, change)
            )
    return charts


def _interactions(fact: GridEffects, rows: Rows) -> list[Chart]:
    maps = []
    for output, terms in fact.terms.items():
        for i, j in fact.pairs:
            a, b, values = fact.axes[i], fact.axes[j], terms[i, j].value
            share = rows[output, "second", f"{a.name}:{b.name}"].value
            if share > 1e-9 and max(values.shape) <= _MAX_LABELS:
                down, across, y = named(a.name).text, named(b.name).text, named(output)
                title = f"{down} with {named(b.name)}: {share:.1%} of the variance of {y}"
                maps.append(
                    (
                        share,
                        Heatmap(
                            title, a.labels, b.labels, values, down, across, Label(y.text, y.unit.difference)
                        ),
                    )
                )
    return [chart for _, chart in sorted(maps, key=lambda pair: -pair[0])[:4]]


_GUIDES = {
    "Indices against quantile": "The assumption that matters most can change as one looks further into the tail.",
    "Effect functions": "An effect is the mean of the output with one input fixed and the others varying, less its "
    "overall mean. effects.csv has them all.",
    "Interactions": "An interaction is what two inputs do together beyond the sum of their own effects. These are the "
    "strongest; interactions.csv has the rest.",
}


@word.register
def _effects(fact: GridEffects) -> Findings:
    findings, rows = Findings(), {(row.output, row.index, row.input): row for row in fact.indices}
    for (title, guide), draw in zip(
        _GUIDES.items(), (_against_quantile, _main_effects, _interactions), strict=True
    ):
        if charts := draw(fact, rows):
            findings.sections.append(Section(f"{title} ({fact.estimator})", [guide], charts))
    if 2 * len(fact.pairs) < len(fact.axes) * (len(fact.axes) - 1):
        findings.notes.append(
            f"{fact.estimator}: interactions.csv leaves out pairs with over {MAX_PAIR_CELLS:,} combinations."
        )
    return findings


@word.register
def _stability(fact: Stability) -> Findings:
    label, findings = fact.estimator, Findings()
    repetitions = f"{fact.rows[0].repetitions} repetitions of the simulation"
    if shaky := list(
        dict.fromkeys(output for output, _, _, agreeing, count in fact.rows if agreeing < count)
    ):
        verdict = (
            f"The ranking of the inputs is not stable for {listing(shaky)}: the {repetitions} disagree on it. "
            "ranking.csv has the counts; more scenarios would settle all but true ties"
        )
        findings.warnings.append(
            Notice("unstable_ranking", f"{label}: {verdict}.", estimator=label, outputs=shaky)
        )
        findings.caveats += [
            Caveat(label, name, f"the {repetitions} disagree on the ranking") for name in shaky
        ]
    else:
        verdict = f"The ranking of the inputs is stable: all {repetitions} agree on it"
        findings.claims.append(Claim(label, None, verdict))
    rows = [
        (
            named(output).text,
            index_words(kind),
            " > ".join(named(name).text for name in order),
            *counts,
        )
        for output, kind, order, *counts in fact.rows
    ]
    table = Table.of_rows("Rankings", RANKING_COLUMNS, rows)
    findings.sections.append(Section(f"Stability of the ranking ({label})", [f"{verdict}."], [table]))
    return findings
