"""What drives each output: which indices are ranked, and what is concluded from them."""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from sensiflow.core.errors import in_words
from sensiflow.core.trees import grouped
from sensiflow.estimators.base import Estimator, Rank
from sensiflow.estimators.variance.pooled import SHARES, Pooled
from sensiflow.report.indices.conclusion import conclude, withheld
from sensiflow.report.indices.families.series import pooled_caveats, steps_section
from sensiflow.report.indices.measures import VARIANCE, measure_of
from sensiflow.report.indices.ranking import Column, Ranking, columns_of
from sensiflow.report.indices.wording import trace_of
from sensiflow.results.charts import Bars
from sensiflow.results.findings import Answer, Claim, Diagnostic, Findings, Index
from sensiflow.results.grammar import agreed
from sensiflow.results.labels import index_label, index_words, named

_MEANINGS = {
    "first": "The first-order index is the share of variance that would go, on average, if the input became known.",
    "total": "The total index is the share of variance that would stay if everything else became known.",
    "shapley": "The Shapley effect is an input's fair share of variance, with interactions and dependence shared out.",
}
_MAX_OUTPUTS = 12
_NO_EFFECT = 2e-6
"""A total index below this is rounding: the sums of `auto` are good to six digits."""
_RARE = 1000
"""A sample that may miss an effect more common than one in this many says so beside its margin of error."""


def _by_output(indices: Sequence[Index]) -> dict[str, list[Index]]:
    return grouped((row.output, row) for row in indices)


def _of_shares(
    rows: Sequence[Index], estimators: Mapping[str, Estimator], dependent: bool, steps: int
) -> Ranking:
    """By the best estimators' shares of variance. Under dependence a total index hides correlated inputs."""
    rows = sorted(
        (row for row in rows if row.index in SHARES), key=lambda row: estimators[row.estimator].rank
    )
    trusted = [row for row in rows if estimators[row.estimator].rank < Rank.LAST_RESORT] or rows
    order = ("shapley", "first", "total") if dependent else VARIANCE.charted
    measure = VARIANCE._replace(
        charted=tuple(kind for kind in order if any(row.index == kind for row in trusted))
    )
    return Ranking(measure, rows, pooling=f", pooled over {steps} step{'s' * (steps > 1)}" if steps else "")


def _claim(ranking: Ranking, one_in: int) -> Claim:
    """With what is particular to shares of variance: that they should add up, and one margin of error for all."""
    claim, rows, top = ranking.claim(), ranking.rows, ranking.top
    if not claim.names_driver:
        return claim
    limits = list(claim.limits)
    if top.index == "first" and (rest := 1 - sum(row.value for row in rows)) > top.value:
        limits.append(f"first-order indices leave out {rest:.0%} of the variance")
    if top.index != "shapley" and sum(row.bounds[0] for row in rows) > 1.05:
        limits.append("these shares overlap and add up to more than 100%")
    reach = max(abs(bound - row.value) for row in rows for bound in row.bounds)
    step = 0.1 if reach < 0.03 else 1  # as the tables round it
    noise = f"up to {step * math.ceil(100 * reach / step - 1e-6):g}" if reach > 1e-3 else "under 0.1"
    unless = f", unless an effect rarer than about 1 in {one_in} was missed" if one_in < _RARE else ""
    margin = f"The margin of error in the shares is {noise} percentage points{unless}."
    return replace(claim, limits=limits, margin="" if top.low is None else margin)


def _without_own_effect(found: Sequence[Diagnostic]) -> str:
    first, *others = (named(each.figures["input"]) for each in found)
    partners, total = in_words(map(named, found[0].figures["partners"]), 3), found[0].figures["total"]
    if total < _NO_EFFECT:
        text = f"has no effect of its own, and matters only through its correlation with {partners}"
    else:
        bound = math.ceil(1000 * total) / 1000
        text = (
            f"has little or no effect of its own (a total index under {bound:.1%}), and "
            f"matters mostly through its correlation with {partners}"
        )
    is_linear = found[0].figures["linear"]
    text = f"In the linear approximation, {first.clause(text)}" if is_linear else agreed(first.text, text)
    if others:
        text += f"; {in_words(others, 3)} also {'owe their shares' if others[1:] else 'owes its share'} to correlation"
    return text


def _with_dependence(claim: Claim, found: Findings) -> Claim:
    """With a sentence on the inputs that owe their place to correlation, or else on the leading ones that may."""
    if indirect := [each for each in found.diagnostics("through_dependence") if each.output == claim.output]:
        return replace(claim, aside=Claim(indirect[0].estimator, claim.output, _without_own_effect(indirect)))
    pairs: dict[frozenset[str], str] = {}
    for each in found.diagnostics("own_effect_unknown"):
        if each.output == claim.output:
            pair = each.figures["input"], each.figures["partner"]
            pairs.setdefault(frozenset(pair), " with ".join(str(named(name)) for name in pair))
    if not (pairs and claim.names_driver):
        return claim
    text = (
        f"These indices also credit an input for its correlation ({in_words(pairs.values(), 3)}), so they do not "
        "show that each acts by itself"
    )
    return replace(claim, aside=Claim(claim.estimator, claim.output, text))


def _bars(rows: Sequence[Index], claim: Claim | None, estimators: Mapping[str, Estimator]) -> Bars:
    """For the first screen: one kind of index, from the estimator that makes the claim."""
    own = [row for row in rows if claim and row.estimator == claim.estimator] or rows
    label, columns = own[0].estimator, columns_of(own)
    kind = next(kind for kind in estimators[label].indices if (label, kind) in columns)
    rows = sorted(
        columns[label, kind].values(), key=lambda row: -row.value if kind in SHARES else -abs(row.value)
    )
    words, output = index_words(kind), named(rows[0].output)
    title = f"Share of the variance of {output} ({words})" if kind in SHARES else f"{words} for {output}"
    axis = index_label(label, rows[0].output, kind, "").titled(words)
    return Bars(title, [named(row.input).text for row in rows], [trace_of(words, rows)], axis)


def _remarks(best: Mapping[str, Column], dependent: bool) -> list[str]:
    if len(best.get("first", ())) < 2:
        return []
    total = sum(row.value for row in best["first"].values())
    noise = sum(((row.high or 0) - (row.low or 0)) ** 2 / 4 for row in best["first"].values()) ** 0.5
    start = f"The first-order indices add up to {total:z.1%}"
    if dependent and total > 1 + noise:
        return [
            f"{start}.",
            "That exceeds 100% because dependent inputs carry some of the same information, and each of them "
            "is credited with it. For the same reason a total index can be smaller than the first-order one. Shapley "
            "effects share the common part out, so that nothing is counted twice.",
        ]
    if dependent:
        return [
            f"{start}. Where inputs depend on each other this sum need not be 100%, so read the Shapley effects."
        ]
    if total < 0.98 - noise:
        return [f"{start}. The other {1 - total:.1%} of the variance comes from interactions between inputs."]
    return [f"{start}, which shows little or no interaction between the inputs."]


def _reading_guide(kinds: Container[str], level: float) -> str:
    noise = f"Whiskers and ± give {100 * level:g}% intervals. Sampling noise can put an estimate slightly below 0."
    start = (
        "The variance measures how uncertain a figure is, so a share of the variance is a share of the doubt."
    )
    return " ".join([start, *(text for kind, text in _MEANINGS.items() if kind in kinds), noise])


def _first_few(arranged: Mapping[str, list[Index]], findings: Findings) -> list[tuple[str, list[Index]]]:
    if len(arranged) > _MAX_OUTPUTS:
        findings.notes.append(
            f"The report shows {_MAX_OUTPUTS} of {len(arranged)} outputs; indices.csv has them all."
        )
    return list(arranged.items())[:_MAX_OUTPUTS]


def describe_importance(
    found: Findings, estimators: Mapping[str, Estimator], dependent: bool, level: float
) -> Findings:
    """The conclusions, and the sections that rank the inputs. `estimators` is by label."""
    findings, ranked = Findings(), {}
    pooled = {(fact.estimator, fact.series): fact for fact in found.facts if isinstance(fact, Pooled)}
    steps = {name for fact in pooled.values() if not fact.withheld for name in fact.steps.values()}
    leading = [row for row in found.indices if row.output not in steps]
    one_in = {each.estimator: each.figures["one_in"] for each in found.diagnostics("rare_effects")}
    for output, rows in _first_few(_by_output([row for row in leading if row.index in SHARES]), findings):
        series = pooled.get((rows[0].estimator, output))
        ranking = _of_shares(rows, estimators, dependent, len(series.steps) if series else 0)
        label, ranked[output] = ranking.top.estimator, ranking.rows
        guide = [] if findings.sections else [_reading_guide(ranking.charted, level)]
        findings.sections.append(ranking.section(guide + _remarks(ranking.charted, dependent)))
        if series := pooled.get((label, output)):
            findings.sections.append(steps_section(series, ranking.rows, found.indices))
        findings.claims.append(_claim(ranking, one_in.get(label, _RARE)))
    for label, estimator in estimators.items():
        if estimator.rank < Rank.APART and estimator.indices[0] not in SHARES:
            for _, rows in _first_few(
                _by_output([row for row in found.indices if row.estimator == label]), findings
            ):
                ranking = Ranking(measure_of(estimator.indices[0]), rows)
                findings.sections.append(ranking.section())
                findings.claims.append(ranking.claim())
    caveats = found.caveats + [
        each for fact in pooled.values() for each in pooled_caveats(fact, found.caveats)
    ]
    claims: list[Claim] = []
    for each in (*findings.claims, *found.claims):
        is_first = all(earlier.output != each.output for earlier in claims)
        claims.append(_with_dependence(each, found) if is_first else each)
    # A breach is the one question that the user spelt out, so it is answered first.
    asked = sorted(claims, key=lambda claim: not (claim.output or "").endswith(".breach"))
    findings.conclusions = [conclude(claim, caveats) for claim in asked]
    for output, rows in list(_by_output(leading).items())[:_MAX_OUTPUTS]:
        claim = next((each for each in claims if each.output == output), None)
        bars = _bars(ranked.get(output, rows), claim, estimators)
        findings.answers.append(Answer(output, "", conclude(claim, caveats) if claim else "", bars))
    findings.conclusions += withheld(
        replace(found, caveats=[each for each in caveats if each.output not in steps])
    )
    if estimators and not found.indices and not findings.conclusions:
        findings.conclusions.append("There are no indices, and the warnings say why.")
    return findings
