"""The words for what `tail` finds."""

from sensiflow.estimators.distribution.tail import Event
from sensiflow.report.indices.measures import TAIL
from sensiflow.report.indices.ranking import Ranking
from sensiflow.report.indices.wording import word
from sensiflow.results.findings import Findings
from sensiflow.results.labels import named
from sensiflow.results.numbers import PERCENT


@word.register
def _event(fact: Event) -> Findings:
    output = named(fact.output)
    level = output.unit.show(fact.level, apart=abs(fact.level) / 1e8)
    if fact.quantile:
        level = f"its {100 * fact.quantile:.10g}% quantile of {output.unit.show(fact.level)}"
    rarer = float(f"{min(fact.probability, 1 - fact.probability):.2g}")
    chance = PERCENT.show(rarer if fact.probability < 0.5 else 1 - rarer, apart=rarer)
    ranking = Ranking(TAIL, fact.indices, event=output.clause(f"is {fact.side} {level}"), chance=chance)
    return Findings(sections=[ranking.section()], claims=[ranking.claim()])
