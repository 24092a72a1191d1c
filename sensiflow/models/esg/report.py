"""A validation's outcome as metrics, the table of all tests, and sections of the report."""

from typing import Any

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.notices import Notice
from sensiflow.results.charts import Bars, Chart, Heatmap, Lines, Trace
from sensiflow.results.findings import Findings, Metric, Section, Table
from sensiflow.results.numbers import NUMBER, PERCENT
from sensiflow.scenarios.generators.spec import Generator, GeneratorSpec
from sensiflow.scenarios.validation.batch import MARTINGALE_FAMILIES, PRICED_FAMILIES
from sensiflow.scenarios.validation.outcome import FEWEST_SCENARIOS, Verdicts

_MAX_CONES = 12
_MAX_ROWS = 24


def summarise(outcome: Verdicts) -> tuple[Findings, Notice | None]:
    """The metrics and the conclusion, and why the scenarios fail if they do."""
    figures = outcome.verdict_figures() | outcome.error_figures()
    findings = Findings(metrics=[Metric(name, value) for name, value in figures.items()])
    tests, outside = len(outcome.targets), int((~outcome.inside).sum())
    beyond = int((outcome.severities > 1).sum())
    verdict = "fail" if beyond else "have an incomplete" if outcome.skipped else "pass"
    verdict = verdict if outcome.has_verdict else "are too few for a verdict in"
    error = (
        f" The root mean squared relative error (RMSRE) is {PERCENT.show(figures['rmsre'])}."
        if "rmsre" in figures
        else ""
    )
    findings.conclusions.append(
        f"The {outcome.count:,} scenarios {verdict} validation: {outside:,} of {tests:,} tests "
        f"({outside / tests:.1%}) lie outside their {100 * outcome.level:g}% interval.{error}"
    )
    if outcome.interpolated.any():
        findings.notes.append(
            f"{outcome.interpolated.sum():,} swaption tests use bond prices that are interpolated between the file's "
            "maturities, by a cubic spline in the logarithm of their ratio to today's forward prices. Their intervals "
            "are wider by what a linear interpolation would change."
        )
    if outcome.passed:
        return findings, None
    if not outcome.has_verdict:
        return (
            findings,
            Notice(
                "too_few_for_verdict",
                f"An overall verdict needs {FEWEST_SCENARIOS} scenarios or more; validation_passed is 0.",
                scenarios=outcome.count,
            ),
        )
    if not beyond:
        text = f"Validation is incomplete, and so not passed. {' '.join(outcome.skipped)}"
        return findings, Notice("validation_incomplete", text, skipped=len(outcome.skipped))
    worst = outcome.describe(int(outcome.severities.argmax()))
    lie = "1 test lies" if beyond == 1 else f"{beyond:,} tests lie"
    text = f"Validation failed: {lie} further out than chance explains. The worst is the {worst}."
    return findings, Notice("validation_failed", text, tests=beyond)


def dependence(generator: Generator) -> Findings:
    """What a supervisor must know before reading the tests of quasi-random scenarios."""
    if not generator.quasi_random:
        return Findings()
    use = "Use the set whole, and do not treat it as an independent sample."
    if not (isinstance(generator, GeneratorSpec) and generator.construction == "pca"):
        return Findings(notes=[f"The scenarios are quasi-random, so they depend on each other. {use}"])
    return Findings(
        conclusions=[
            "The scenarios depend on each other, and are balanced on assets and options like those tested, so "
            "the RMSRE understates the error on other payoffs."
        ],
        notes=[
            "Balancing mixes the random steps of different scenarios so that their errors cancel on deflated "
            "assets, bond options and equity options. Each scenario keeps the model's law, so means are unbiased. "
            f"A payoff that depends on the path gains far less than the tests do. {use}"
        ],
    )


def all_tests(outcome: Verdicts, estimation_errors: Floats) -> Table:
    """validation.csv. The interval is around the target; the estimate passes if it lies inside."""
    return Table(
        "validation",
        {
            "family": outcome.families,
            "subject": outcome.subjects,
            "time": outcome.times,
            "term": outcome.terms,
            "strike": outcome.strikes,
            "target": outcome.targets,
            "estimate": outcome.estimates,
            "low": outcome.targets - outcome.margins,
            "high": outcome.targets + outcome.margins,
            "verdict": np.where(outcome.inside, "pass", "fail"),
            "severity": outcome.severities,
            "estimation_error": estimation_errors,
            "relative_error": outcome.relative_errors,
            "target_vol_bp": outcome.targets * outcome.bp_per_price,
            "error_bp": outcome.deviations * outcome.bp_per_price,
        },
    )


def _families(outcome: Verdicts) -> Table:
    rows, severities = [], []
    for family in (*PRICED_FAMILIES, "drift", "correlation", "random_numbers"):
        if (own := outcome.families == family).any():
            error, severity = (
                outcome.rmsre([family]) if family in PRICED_FAMILIES else None,
                outcome.severities[own].max(),
            )
            verdict = "" if not outcome.has_verdict else "pass" if severity <= 1 else "FAIL"
            shown = "" if error is None else PERCENT.show(error)
            severities.append(severity)
            rows.append(
                (
                    family.replace("_", " "),
                    int(own.sum()),
                    int((~outcome.inside[own]).sum()),
                    shown,
                    round(severity, 2),
                    verdict,
                )
            )
    title, worst = "The worst test of each family, which fails above 1", Trace("severity", severities)
    header = ["Family", "Tests", "Outside interval", "RMSRE", "Severity", "Verdict"]
    return Table.of_rows(
        "Tests by family", header, rows, bars=Bars(title, [row[0] for row in rows], [worst], "severity")
    )


def _cones(outcome: Verdicts) -> list[Chart | Table]:
    """Deflators, indices and index-linked bonds; zero-coupon bonds are in the table of tests."""
    shown = outcome.among(MARTINGALE_FAMILIES) & ~(outcome.terms > 0)
    charts: list[Chart | Table] = []
    for subject in list(dict.fromkeys(outcome.subjects[shown]))[:_MAX_CONES]:
        own = shown & (outcome.subjects == subject)
        margins = outcome.margins[own] / outcome.targets[own]
        cone = Trace(
            f"Target and {100 * outcome.level:g}% interval", 0 * margins, -margins, margins, style="dashed"
        )
        errors = Trace("Scenarios", outcome.relative_errors[own], style="line" if own.sum() > 8 else "marked")
        charts.append(
            Lines(str(subject), outcome.times[own], [cone, errors], "Year", "Relative error", percent=True)
        )
    return charts


def _swaption_maps(outcome: Verdicts) -> list[Chart | Table]:
    charts: list[Chart | Table] = []
    for subject in dict.fromkeys(outcome.subjects[outcome.families == "swaption"]):
        own = outcome.subjects == subject
        expiries, rows = np.unique(outcome.times[own], return_inverse=True)
        tenors, columns = np.unique(outcome.terms[own], return_inverse=True)
        errors = np.full((len(expiries), len(tenors)), np.nan)
        errors[rows, columns] = (outcome.deviations * outcome.bp_per_price)[own]
        labels = [[f"{value:g}" for value in axis] for axis in (expiries, tenors)]
        title = f"{subject.partition('.')[0]} swaptions: scenarios less target"
        charts.append(
            Heatmap(
                title,
                labels[0],
                labels[1],
                errors,
                "Expiry, years",
                "Tenor, years",
                "bp of normal volatility",
            )
        )
    return charts


def _listed(outcome: Verdicts, family: str, caption: str) -> list[Chart | Table]:
    """The family's tests, or the worst of them if they are many."""
    own = np.flatnonzero(outcome.families == family)
    if len(own) > _MAX_ROWS:
        caption += f": the {_MAX_ROWS} furthest out of {len(own)}"
        own = own[np.argsort(-outcome.severities[own], kind="stable")[:_MAX_ROWS]]
    writers = [NUMBER.column(1.0, max(margin, 1e-9) / 10) for margin in outcome.margins[own]]
    columns: dict[str, Any] = {
        "Test": outcome.subjects[own],
        **(
            {"Expiry": outcome.times[own].astype(int), "Strike": outcome.strikes[own]}
            if family == "equity_option"
            else {}
        ),
        "Target": [write(x) for write, x in zip(writers, outcome.targets[own], strict=True)],
        "Estimate": [write(x) for write, x in zip(writers, outcome.estimates[own], strict=True)],
        "Interval ±": [write(x) for write, x in zip(writers, outcome.margins[own], strict=True)],
        "In interval": np.where(outcome.inside[own], "yes", "no"),
    }
    return [Table(caption, columns)] if len(own) else []


def sections(outcome: Verdicts) -> list[Section]:
    percent = f"{100 * outcome.level:g}%"
    method = (
        f"Each test passes if its estimate lies in the model-based {percent} interval: the standard deviation "
        "of one scenario over the root of their number, whatever the generator. Among so many tests some fail "
        "by chance. A test's severity is its error, over the largest that chance would explain among so many. "
        "The overall verdict fails if any severity is above 1, which correct scenarios cause "
        f"with a chance of about {100 * outcome.spec.false_alarm:g}% or less. All tests are in validation.csv."
    )
    parts = [
        (
            "Martingale tests",
            "The mean of each deflated price against today's price. Foreign prices are converted at the "
            "exchange rate and deflated in the base currency; cpi stands for the index-linked bond falling due.",
            _cones(outcome),
        ),
        (
            "Repricing tests",
            "Options valued on the scenarios against their closed forms, or quotes. Swaptions are at the money.",
            _swaption_maps(outcome) + _listed(outcome, "equity_option", "Equity options"),
        ),
        (
            "Drifts, correlations and random numbers",
            "Statistics of yearly changes, pooled over all years. Indices are taken in excess of cash.",
            _listed(outcome, "drift", "Yearly return over cash")
            + _listed(outcome, "correlation", "Volatilities and correlations")
            + _listed(outcome, "random_numbers", "The yearly shocks"),
        ),
    ]
    details = [Section(title, [text], exhibits) for title, text, exhibits in parts if exhibits]
    return [Section("Validation", [method], [_families(outcome)]), *details]
