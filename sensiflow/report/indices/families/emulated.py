"""The words for what `auto` and `surrogate` find."""

import numpy as np

from sensiflow.core.intervals import Estimate
from sensiflow.estimators.emulated import facts
from sensiflow.report.indices.wording import small_share, word
from sensiflow.results.charts import Chart, Lines, Trace
from sensiflow.results.findings import Findings, Section, Table
from sensiflow.results.labels import Label, named
from sensiflow.results.numbers import SHARE

_MAX_OUTPUTS, _MAX_DOTS, _MAX_CURVES, _MAX_PAIRS = 4, 500, 6, 8
_NOISY, _FLAT = 0.01, 0.05
_KINDS = {
    "tree": "a regression tree",
    "polynomial": "a sparse polynomial",
    "gaussian_process": "a Gaussian process",
    "networks": "small neural networks",
}


@word.register
def _fit(fact: facts.EmulatorFit) -> Findings:
    if fact.position >= _MAX_OUTPUTS:
        return Findings()
    output = named(fact.output)
    actual, predicted = fact.actual[:_MAX_DOTS], fact.predicted[:_MAX_DOTS]
    ends = [float(actual.min()), float(actual.max())]
    traces = [Trace("runs", predicted, x=actual, style="points"), Trace("perfect fit", ends, style="dashed")]
    kinds = [_KINDS[kind] + (f" ({share:.0%})" if share < 1 else "") for kind, share in fact.kinds.items()]
    text = (
        f"An emulator learned {output} from {fact.runs:,} runs of the model. Cross-validation chose "
        f"{' and '.join(kinds)}. Each run below was predicted by a fit that had not seen it. Those predictions miss "
        f"{small_share(fact.error)} of the variance"
        + (
            f", beside the {small_share(fact.noise)} that is the model's own noise"
            if fact.noise > _NOISY
            else ""
        )
        + (", and the intervals allow for that." if fact.learned else ", so the emulator was not used.")
        + " An event too rare for any run to have met it cannot show here." * (not fact.position)
    )
    axes = output.titled("from the model"), output.titled("from the emulator")
    chart = Lines("Predicted against actual", ends, traces, *axes, small=True)
    return Findings(sections=[Section(f"How well {output} was learned", [text], [chart])])


@word.register
def _distribution(fact: facts.OutputDistribution) -> Findings:
    """The study words it, as it does every estimator's sample."""
    return Findings()


def _curve_chart(output: Label, curve: facts.EffectCurve, span: tuple[float, float]) -> Chart:
    is_choice = not isinstance(curve.x, np.ndarray)
    trace = Trace(output.text, *curve.mean, style="points" if is_choice else "line")
    known = named(curve.input)
    return Lines(f"Effect of {known}", curve.x, [trace], known, output, y_range=span, small=True)


def _pairs_table(output: Label, pairs: list[tuple[tuple[str, str], Estimate[float]]]) -> Table:
    rows = [(f"{named(a).text} and {named(b)}", SHARE.show(*x)) for (a, b), x in pairs]
    return Table.of_rows(f"{output.text}: the strongest interactions", ["pair", "share of variance"], rows)


@word.register
def _effects(fact: facts.Effects) -> Findings:
    if fact.position >= _MAX_OUTPUTS:
        return Findings()
    output, largest = named(fact.output), np.ptp(fact.curves[0].mean.value)
    curves = [curve for curve in fact.curves[:_MAX_CURVES] if np.ptp(curve.mean.value) >= _FLAT * largest]
    paragraphs = [
        "Each curve is the mean of the output when one input is known, from that input's 1% to its 99% quantile."
        + (" Inputs that depend on it move with it." if fact.dependent else "")
        + " main_effects.csv has the curve of every input.",
        "Two inputs interact when the effect of one depends on the other. The table gives the share of variance in "
        "all the interactions that a pair is part of, so its rows can overlap."
        if fact.interactions
        else "No interaction of two inputs stands out from the error of the emulator.",
    ]
    means = np.concatenate([curve.mean.value for curve in curves])
    exhibits: list[Chart | Table] = [
        _curve_chart(output, curve, (means.min(), means.max())) for curve in curves
    ]
    if fact.interactions:
        exhibits.append(_pairs_table(output, list(fact.interactions.items())[:_MAX_PAIRS]))
    return Findings(sections=[Section(f"Which way the inputs move {output}", paragraphs, exhibits)])
