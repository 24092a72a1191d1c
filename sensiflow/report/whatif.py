"""The words for predictions at single points, and for a run's figures before and after a change."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import bdtrc

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import in_words, listing
from sensiflow.core.intervals import Estimate
from sensiflow.core.notices import Notice
from sensiflow.report.change_exhibits import shortened
from sensiflow.results.charts import Bars, Lines, Trace
from sensiflow.results.compare import Difference, figures_of
from sensiflow.results.findings import Findings, Index, Metric, Section, Table
from sensiflow.results.labels import named
from sensiflow.results.replicates import figure_name, label_of
from sensiflow.results.stored import StoredRun
from sensiflow.version import __version__

_MAX_OUTPUTS, _MAX_SENTENCES, _MAX_ROWS, _MAX_BARS = 4, 4, 500, 12
_MOVES = {"mean": "the mean of", "breach": "the chance of a breach in"}
_MISSED_BY_CHANCE = 0.01
"""The size of the test that more actual outputs lie outside their intervals than the level allows."""


@dataclass(frozen=True, eq=False)
class Predictions:
    """Both mappings are by output, and hold a value for each point."""

    points: Sequence[str]
    values: Mapping[str, Estimate[Floats]]
    actual: Mapping[str, Floats]
    level: float
    warnings: list[Notice]

    def table(self, name: str) -> Table:
        unknown = np.full(len(self.points), np.nan)
        rows = [
            (point, output, *found.row(k), self.actual.get(output, unknown)[k])
            for k, point in enumerate(self.points)
            for output, found in self.values.items()
        ]
        return Table.of_rows(
            name, ["point", "output", "value", "low", "high", *["actual"] * bool(self.actual)], rows
        )


def beyond_runs(name: str, points: Sequence[str], low: float, high: float) -> Notice:
    text = (
        f"Input '{name}' lies beyond the runs at point {listing(points, 5)}, alone or given the other inputs. In "
        f"the runs it goes from {low:.4g} to {high:.4g}. The intervals are wider, but the emulator is guessing."
    )
    return Notice("point_beyond_runs", text, input=name, points=list(points), low=low, high=high)


def _against_actual(prefix: str, found: Predictions, findings: Findings) -> tuple[list[str], list[Lines]]:
    """Adds the errors to the metrics, as `<prefix><output>.validation_rmse` and so on. Gives sentences and charts."""
    sentences, charts = [], []
    for name, y in found.actual.items():
        if not (known := np.isfinite(y)).any():
            continue
        y, (value, low, high), label = y[known], (each[known] for each in found.values[name]), named(name)
        rmse, bias, missed = (
            np.sqrt(np.mean((value - y) ** 2)),
            float(np.mean(value - y)),
            int(np.sum((y < low) | (y > high))),
        )
        figures = {"rmse": rmse, "bias": bias, "coverage": 1 - missed / len(y)}
        findings.metrics += [
            Metric(f"{prefix}{name}.validation_{key}", float(x)) for key, x in figures.items()
        ]
        if bdtrc(missed - 1, len(y), 1 - found.level) < _MISSED_BY_CHANCE or missed == len(y):
            text = (
                f"{missed:,} of {len(y):,} actual values of '{name}' lie outside their intervals. Unless they have "
                "noise of their own, the emulator is worse at these points than its runs show. Add runs near them."
            )
            findings.warnings.append(
                Notice("predictions_missed", text, output=name, missed=missed, points=len(y))
            )
        show, ends = label.unit.difference.show, [y.min(), y.max()]
        if len(y) > _MAX_SENTENCES:
            sentences.append(
                f"At {len(y):,} points that it has not seen, the emulator misses {label} by {show(rmse)} (root mean "
                f"square), and by {show(bias, plus=True)} on average. {len(y) - missed:,} lie within their intervals."
            )
            dots = Trace(
                "points", *(each[:_MAX_ROWS] for each in (value, low, high)), x=y[:_MAX_ROWS], style="points"
            )
            axes = label.titled("from the model"), label.titled("from the emulator")
            charts.append(
                Lines(
                    f"{label.text} at those points",
                    ends,
                    [dots, Trace("perfect fit", ends, style="dashed")],
                    *axes,
                )
            )
    return sentences[:_MAX_OUTPUTS], charts[:_MAX_OUTPUTS]


def describe_validation(label: str, found: Predictions) -> Findings:
    findings = Findings(tables=[found.table("validation")], warnings=found.warnings)
    findings.conclusions, charts = _against_actual(f"{label}.", found, findings)
    guide = "validation.csv sets each validation row beside its prediction."
    findings.sections.append(
        Section("The fit on the validation rows", [*findings.conclusions, guide], charts)
    )
    return findings


def describe_predictions(found: Predictions, base_case: Sequence[Metric]) -> Findings:
    table, base = found.table("predictions"), {row.name: row.value for row in base_case}
    findings, rows = Findings(tables=[table], warnings=found.warnings), []
    for point, name, value, low, high, *actual in table.rows()[:_MAX_ROWS]:
        show = named(name).unit.show
        real = [show(y) if np.isfinite(y) else "" for y in actual]
        rows.append((point, named(name).text, show(value, low, high), *real))
        if len(found.points) <= _MAX_SENTENCES and len(rows) <= _MAX_SENTENCES * _MAX_OUTPUTS:
            findings.conclusions.append(
                f"At {'point ' * point.isdecimal()}{point}, {named(name).clause('is')} {rows[-1][2]}"
                + (f", against {show(base[name])} in the base case." if name in base else ".")
                + (f" The model itself gives {real[0]}." if any(real) else "")
            )
    sentences, charts = _against_actual("", found, findings)
    findings.conclusions += sentences
    findings.conclusions = findings.conclusions or [
        f"predictions.csv has the outputs at {len(found.points):,} points."
    ]
    guide = (
        "An emulator of the earlier runs gives these figures. An input that a point does not name stands at its base, "
        f"even if it is correlated with one that moves. The intervals are at {100 * found.level:g}%."
    )
    shown = Table.of_rows(
        "Predictions", ["point", "output", "predicted", *["actual"] * bool(found.actual)], rows
    )
    name, first = next(iter(found.values.items()))
    known = {"base case": (base[name],) * 3} if name in base else {}
    known |= {point: first.row(k) for k, point in enumerate(found.points)}
    trace = Trace(named(name).heading, *np.transpose(list(known.values())))
    bars = [Bars(f"{named(name).text} at each point", list(known), [trace], named(name))] * (
        1 < len(known) <= _MAX_BARS
    )
    findings.sections.append(Section("At single points", [guide], [*bars, *charts, shown], leads=True))
    return findings


def _shown(row: Metric | Index | None) -> str:
    return label_of(row).unit.show(row.value, row.low, row.high) if row else ""


def describe_change(changes: Sequence[Difference], earlier: StoredRun, found: Findings) -> Findings:
    """The figures that `found` has of the emulator, beside those of the earlier run."""
    before = figures_of(earlier.results)
    pairs = [(before.get(figure_name(row)), row) for row in found.figures() if row.low is not None]
    header = ["name", "before", "before_low", "before_high", "after", "after_low", "after_high"]
    rows = [
        (figure_name(new), *(astuple(old)[-3:] if old else [None] * 3), *astuple(new)[-3:])
        for old, new in pairs
    ]
    findings = Findings(tables=[Table.of_rows("before_after", header, rows)])
    settings = [(key, *(shortened(x, 80) for x in values)) for key, *values in changes]
    figures = [
        (label_of(new).text, _shown(old), _shown(new)) for old, new in pairs if isinstance(new, Metric)
    ]
    exhibits: list[Table | Bars] = [
        Table.of_rows(title, (what, "before", "after"), rows)
        for title, what, rows in (("What changed", "key", settings), ("The figures", "figure", figures))
        if rows
    ]
    for output in list(dict.fromkeys(row.output for row in found.indices))[:_MAX_OUTPUTS]:
        shares = [
            (old, new)
            for old, new in pairs
            if isinstance(new, Index) and (new.output, new.index) == (output, "shapley")
        ]
        shares = sorted(shares, key=lambda pair: -max(row.value for row in pair if row))[:_MAX_BARS]
        traces = [
            Trace(title, *np.transpose([astuple(row)[-3:] for row in side]))
            for title, side in zip(("before", "after"), zip(*shares, strict=True), strict=False)
            if all(side)
        ]
        names = [named(new.input).text for _, new in shares]
        exhibits += [Bars(f"Shapley effects on {named(output)}", names, traces, percent=True)] * bool(shares)
    what = in_words([key for key, _, _ in changes], 4) or "nothing"
    moves = [
        f"{_MOVES[key]} {named(output)} goes from {_shown(old)} to {_shown(new)}"
        for old, new in pairs
        for output, _, key in [figure_name(new).partition(".")[2].rpartition(".")]
        if old and key in _MOVES
    ]
    findings.conclusions += [f"With {what} changed, {in_words(moves, _MAX_OUTPUTS)}."] * bool(moves)
    paragraphs = ["No run of the model was added. before_after.csv has every figure and index."]
    if (release := earlier.manifest["versions"]["sensiflow"]) != __version__:
        paragraphs.append(
            f"Release {release} gave the figures before, so they also differ by its emulator's error."
        )
    findings.sections.append(Section("Before and after", paragraphs, exhibits, leads=True))
    return findings
