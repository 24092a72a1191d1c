"""The words for a breach."""

import math
from itertools import starmap

from sensiflow.core.errors import in_words
from sensiflow.estimators.emulated.adaptive.breach import Breached, Way
from sensiflow.report.indices.measures import BREACH
from sensiflow.report.indices.ranking import MAX_BARS, Ranking
from sensiflow.report.indices.wording import word
from sensiflow.results.charts import Bars, Chart, Trace
from sensiflow.results.findings import Claim, Findings, Section, Table
from sensiflow.results.grammar import agreed
from sensiflow.results.labels import Label, named

_NOTABLE = 0.35
"""An input is named if its score is this share of the largest, since it then has over a tenth of that one's part."""
_MAX_NAMED = 3
_ALONE = 0.98
"""A way with this share leaves no room for another that is reported."""
_ROUGH = 0.5
"""An interval as wide as this share of the probability is told in the conclusion."""


def _how_often(chance: float) -> str:
    if chance > 0.95:
        return f"in all but about 1 time in {float(f'{1 / (1 - chance):.2g}'):,.0f}"
    if chance > 0.1:
        return f"about {chance:.0%} of the time"
    return f"about 1 time in {float(f'{1 / chance:.2g}'):,.0f}"


def _percent(chance: float) -> str:
    """With three digits of the rarer outcome."""
    return f"{100 * chance:.{max(2 - math.floor(math.log10(100 * min(chance, 1 - chance) or 1)), 0)}f}%"


def _is_rough(fact: Breached) -> bool:
    value, low, high = fact.probability
    return high - low > _ROUGH * min(value, 1 - value)


def _at(name: str, value: float | str) -> Label:
    label = named(name)
    return Label(f"{label.text} at {value if isinstance(value, str) else label.unit.show(round(value, 15))}")


def _farthest(way: Way) -> list[str]:
    return sorted(way.scores, key=lambda name: -abs(way.scores[name]))


def _scenario(way: Way) -> str:
    first, *others = _farthest(way)
    if abs(way.scores[first]) < _NOTABLE:
        return "every input near its median"
    others = [name for name in others if abs(way.scores[name]) >= _NOTABLE * abs(way.scores[first])]
    beside = [_at(name, way.values[name]) for name in others[: _MAX_NAMED - 1]]
    rest = f", and smaller moves in {len(others) - len(beside)} more" * (len(others) > len(beside))
    return str(_at(first, way.values[first])) + f" with {in_words(beside)}" * bool(beside) + rest


def _chart(number: int, way: Way) -> Bars:
    names, axis = _farthest(way)[:MAX_BARS], "standard deviations from the median, in normal scores"
    return Bars(
        f"Way {number} to breach, at its most likely point: {way.share:.0%} of the breaches",
        [_at(name, way.values[name]).text for name in names],
        [Trace(axis, [way.scores[name] for name in names])],
        axis,
    )


def _ways_section(fact: Breached, event: str) -> Section:
    output, (value, low, high) = named(fact.breach.output), map(_percent, fact.probability)
    paragraphs = [
        f"The probability is {value}, with an interval from {low} to {high}. It comes from an emulator of "
        f"{fact.runs:,} runs, of which {fact.breaching:,} were breaches. Each run counts by how likely it is.",
        "Each separate way to breach has a most likely point: the least unusual values of the inputs that take "
        f"{output} to the threshold. Real breaches scatter around and beyond it. An input may move there only because "
        "it depends on another. breach_points.csv has every input's value.",
    ]
    rows = [
        (
            str(k),
            _scenario(way),
            f"{way.share:.0%}",
            "" if way.actual is None else output.unit.show(way.actual),
        )
        for k, way in enumerate(fact.ways, 1)
    ]
    header = ["way", "most likely point", "share of breaches", "a real run there"]
    table = Table.of_rows("The ways to breach", header, rows).without_blank_columns()
    exhibits: list[Chart | Table] = [table, *starmap(_chart, enumerate(fact.ways, 1))] if rows else []
    return Section(
        f"How likely it is that {event}, and how", paragraphs[: 1 + bool(rows)], exhibits, leads=True
    )


def _bound(fact: Breached, event: str) -> str:
    runs = {0: "none", fact.runs: "all"}.get(fact.breaching, f"{fact.breaching:,}")
    value, low, high = fact.probability
    bound = f"under {_percent(high)}" if value < 0.5 else f"over {_percent(low)}"
    link = ". With each run weighted by how likely it is," if 0 < fact.breaching < fact.runs else ", so"
    return f"{event} in {runs} of {fact.runs:,} runs{link} the probability of that is {bound}."


@word.register
def _breached(fact: Breached) -> Findings:
    breach, output, chance = fact.breach, named(fact.breach.output), fact.probability.value
    level = f"{breach.side} {output.unit.show(breach.threshold, apart=abs(breach.threshold) / 1e8)}"
    event = output.clause(f"is {level}")
    if not fact.indices:
        return Findings(conclusions=[_bound(fact, agreed(output.text, f"is {level}"))])
    lead = agreed(
        output.text, f"{'falls' if breach.side == 'below' else 'rises'} {level} {_how_often(chance)}"
    )
    ways = [
        _scenario(way) + f" ({way.share:.0%} of breaches)" * (way.share < _ALONE) for way in fact.ways[:2]
    ]
    # Doubts about the output's variance do not touch these claims, which have an emulator of their own.
    about = fact.estimator, f"{breach.output}.breach"
    aside = Claim(*about, f"Most likely: {'. Next: '.join(ways)}") if ways else None
    limits = [
        f"it may be anything from {_percent(fact.probability.low)} to {_percent(fact.probability.high)}"
    ]
    ranking = Ranking(BREACH, fact.indices, event=event, chance=_percent(chance))
    return Findings(
        sections=[_ways_section(fact, event), ranking.section()],
        claims=[Claim(*about, lead, limits * _is_rough(fact), aside=aside)],
    )
