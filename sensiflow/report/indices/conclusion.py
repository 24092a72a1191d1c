"""Claims become conclusions here, each with whatever undermines it in the same sentence."""

from collections.abc import Sequence

from sensiflow.core.trees import grouped
from sensiflow.results.findings import Caveat, Claim, Findings
from sensiflow.results.grammar import agreed
from sensiflow.results.labels import named, with_labels

_MAX_WITHHELD = 12


def _joined(clauses: Sequence[str]) -> str:
    return ", and ".join(dict.fromkeys(clauses))


def of_base_case(sentence: str) -> str:
    """A model's own conclusion, in a study whose other figures are over all the inputs' values."""
    return f"In the base case, {sentence[:1].lower()}{sentence[1:]}"


def conclude(claim: Claim, caveats: Sequence[Caveat]) -> str:
    """A margin of error is left out beside a caveat, since it does not allow for what the caveat says."""
    own = [
        caveat.clause
        for caveat in caveats
        if caveat.estimator in (None, claim.estimator)
        and (None in (caveat.output, claim.output) or caveat.output == claim.output)
    ]
    clauses = list(map(with_labels, own))
    if clauses and not claim.names_driver:
        return f"{claim.text}: {_joined(clauses)}."
    limits = f", but {_joined([*clauses, *claim.limits])}" if clauses or claim.limits else ""
    aside = conclude(claim.aside, [each for each in caveats if each.clause not in own]) if claim.aside else ""
    return " ".join(filter(None, [f"{claim.text}{limits}.", aside, "" if clauses else claim.margin]))


def withheld(findings: Findings) -> list[str]:
    """A sentence for each output whose indices a caveat has kept back."""
    given = {(row.output, label) for row in findings.indices for label in (row.estimator, None)}
    reasons = grouped(
        (each.output, each)
        for each in findings.caveats
        if each.output is not None and (each.output, each.estimator) not in given
    )
    sentences = []
    for output, caveats in list(reasons.items())[:_MAX_WITHHELD]:
        labels = " or ".join(dict.fromkeys(caveat.estimator or "" for caveat in caveats))
        source = f" from {labels}" if (output, None) in given else ""
        cause = _joined([with_labels(caveat.clause) for caveat in caveats])
        sentences.append(agreed(named(output).text, f"has no indices{source}, because {cause}."))
    return sentences
