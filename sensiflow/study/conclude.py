"""From what a study and its replicates found to its conclusions, checks and status."""

from collections.abc import Mapping
from dataclasses import replace

from sensiflow.config.names import estimator_labels
from sensiflow.core.errors import did_you_mean, listing
from sensiflow.core.notices import Notice
from sensiflow.core.series import without_steps
from sensiflow.core.spec import located
from sensiflow.estimators.spread import Spread
from sensiflow.files.table import OTHER_DATE
from sensiflow.report.assumptions import describe_assumptions, model_settings
from sensiflow.report.indices.importance import describe_importance
from sensiflow.report.uncertainty import describe_spreads
from sensiflow.report.unread import describe_looked_up, describe_unread
from sensiflow.results.checks import Verdict, judge_all, status_of
from sensiflow.results.findings import Answer, Caveat, Findings, Section
from sensiflow.results.outcome import Results
from sensiflow.study.designs import Existing
from sensiflow.study.estimate import Estimated
from sensiflow.study.prepare import Study
from sensiflow.study.replicate import Replicated
from sensiflow.study.storing.record import changed_data, data_hashes


def _assumed(study: Study, hashes: Mapping[str, str]) -> Section:
    samples = [
        design.sample.thinned_from or design.sample
        for design in study.designs
        if isinstance(design, Existing)
    ]
    if len(study.bound.location.files) > len(hashes):  # the run read more files than were known at its start
        hashes = data_hashes(study)
    with located(study.bound.location):
        base, sample = study.bound.base.tolist(), next(iter(samples), None)
        settings = model_settings(
            study.source.document.data["model"], [link.path for link in study.bound.links]
        )
        return describe_assumptions(study.spec, base, sample, settings, hashes)


def _idle_labels(study: Study, found: Findings) -> list[Notice]:
    """A misspelt name would otherwise go unlabelled without a word."""
    figures = [*study.outputs, *(row.name for row in found.metrics)]
    known = [
        *study.spec.inputs,
        *study.groups,
        *figures,
        *without_steps(figures),
        *(study.spec.outputs or []),
    ]
    return [
        Notice("unused_label", f"labels: nothing in this study is called '{name}'. {hint}", name=name)
        for name in study.spec.labels or {}
        if name not in known and (hint := did_you_mean(name, known))
    ]


def conclude(
    study: Study, own: Estimated, replicated: Replicated, hashes: Mapping[str, str]
) -> tuple[Results, Findings]:
    """The results, and all the findings in the order of the report. `hashes` are the data files' at the start."""
    spec = study.spec
    findings = Findings(warnings=changed_data(study, hashes) + _idle_labels(study, own.findings))
    estimators = estimator_labels(spec.estimators or [])
    spreads = [fact for fact in own.findings.facts if isinstance(fact, Spread)]
    uncertainty = describe_spreads(spreads, own.findings.metrics)
    if stale := [each.figures["file"] for each in own.findings.warnings if each.code == OTHER_DATE]:
        clause = f"the data in {listing(dict.fromkeys(stale), 3)} are not of the reporting date"
        own.findings.caveats.append(Caveat(None, None, clause))
    importance = describe_importance(own.findings, estimators, study.dependent, spec.bootstrap.level)
    for part in (own.stressed, uncertainty, importance, replicated.findings):
        findings.extend(part)
    assumed = _assumed(study, hashes)
    # What the answer rests on comes straight after it.
    place = len(findings.sections) + (
        own.estimators_sections if study.designs else len(own.findings.sections)
    )
    findings.extend(own.findings)
    findings.sections.insert(place, assumed)
    findings.sections.sort(key=lambda section: not section.leads)
    answers = {answer.output: answer for answer in importance.answers}
    findings.answers = [
        replace(answers.pop(each.output, Answer(each.output)), spread=each.spread)
        for each in uncertainty.answers
    ] + list(answers.values())
    findings.metrics = own.findings.metrics + own.stressed.metrics + replicated.findings.metrics
    findings.notes += describe_looked_up(study.looked_up)
    findings.notes += describe_unread(*(each.unread for each in (study, *study.variants.values())))
    verdicts = [Verdict("model validation", None, None, "failed", False, text) for text in findings.failures]
    verdicts += judge_all(spec.checks, findings, replicated.figures)
    results = Results(
        name=study.name,
        status=status_of(verdicts),
        evaluations=own.evaluations + replicated.evaluations,
        level=spec.bootstrap.level,
        indices=findings.indices,
        metrics=findings.metrics,
        checks=verdicts,
        warnings=list(dict.fromkeys(findings.warnings)),
        notes=list(dict.fromkeys(findings.notes)),
        conclusions=findings.conclusions,
        stresses=findings.stresses,
    )
    return results, findings
