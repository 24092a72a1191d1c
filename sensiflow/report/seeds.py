"""How much a replicated study's figures move with the seed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sensiflow.core.errors import suggest
from sensiflow.core.notices import Notice
from sensiflow.results.charts import Boxes, Chart, Lines, Trace
from sensiflow.results.checks import matches
from sensiflow.results.findings import Findings, Index, Section, Table
from sensiflow.results.labels import Label, named
from sensiflow.results.numbers import plain
from sensiflow.results.replicates import Replicates, SeedSeries, Statistic, label_of

_MAX_FIGURES, _MAX_COLUMNS, _TELLING_RATIO = 6, 5, 1.5
_LEVELS: tuple[Statistic, ...] = ("mean", "median", "min", "max")
_DEVIATIONS: tuple[Statistic, ...] = ("min_deviation", "max_deviation")
_ALONG_SWEEP: tuple[Statistic, ...] = ("mean", "min", "max", "sd")

ByVariant = Mapping[str, SeedSeries]


class Sweep(NamedTuple):
    key: str
    places: Mapping[str, tuple[str, float]]
    """For the name of each run, its variant and its number."""


def _featured(replicates: Replicates, outputs: Sequence[str], show: Sequence[str] | None) -> list[str]:
    examples = {name: series for (_, name), series in replicates.series.items()}
    if show is not None:
        return list(dict.fromkeys(name for pattern in show for name in examples if matches(pattern, name)))
    indices = [name for name, series in examples.items() if isinstance(series.example, Index)]
    return sorted(indices, key=lambda name: -examples[name].statistic("mean")) or [
        n for n in outputs if n in examples
    ]


def _summary(figure: Label, variants: ByVariant) -> Table:
    """All to the step that shows two digits of the least spread."""
    size = max(abs(value) for series in variants.values() for value in series.values)
    sds = [sd for series in variants.values() if (sd := _spread(series))]
    write = figure.unit.bare.column(size, min(sds) / 10 if sds else None)

    def row(series: SeedSeries) -> list[str]:
        sd = series.statistic("sd")
        reach = " to ".join(f"{plain(100 * series.statistic(each), 2)}%" for each in _DEVIATIONS)
        # Around a mean of about zero, a deviation in percent says nothing.
        relative = (
            reach.replace(" to ", " to +") if abs(series.statistic("mean")) > 2 * _spread(series) > 0 else ""
        )
        return [
            *(write(series.statistic(each)) for each in _LEVELS),
            "" if math.isnan(sd) else write(sd).replace("%", " points"),
            relative,
        ]

    header = (
        "variant",
        "mean",
        "median",
        "lowest",
        "highest",
        "standard deviation",
        "extremes, against the mean",
    )
    rows = [(variant, *row(series)) for variant, series in variants.items()]
    return Table.of_rows(
        figure.titled(f"{figure.text} over the seeds").heading, header, rows
    ).without_blank_columns()


def _spread(series: SeedSeries) -> float:
    """The standard deviation, or 0 if it lies in the last digits of the arithmetic."""
    sd = series.statistic("sd")
    return sd if sd > 1e-12 * max(map(abs, series.values)) else 0.0


def _by_seed(figure: Label, variants: ByVariant) -> list[Chart]:
    axis = figure if len(figure.text) < 30 else figure.titled("value")
    boxes = Boxes(
        f"{figure.text} by variant", [Trace(name, series.values) for name, series in variants.items()], axis
    )
    points = [
        Trace(variant, series.values, x=series.seeds, style="points") for variant, series in variants.items()
    ]
    return [boxes, Lines(f"{figure.text} seed by seed", [], points, "seed", axis)]


def _along_sweep(figure: Label, variants: ByVariant, sweep: Sweep) -> list[Chart]:
    lines: dict[str, dict[float, SeedSeries]] = {}
    for name, (variant, value) in sorted(sweep.places.items(), key=lambda pair: pair[1][1]):
        if name in variants:
            lines.setdefault(variant, {})[value] = variants[name]
    ranges, spreads = [], []
    for variant, found in lines.items():
        mean, low, high, sd = ([each.statistic(s) for each in found.values()] for s in _ALONG_SWEEP)
        ranges.append(Trace(variant, mean, low, high, x=list(found), style="marked"))
        spreads.append(Trace(variant, sd, x=list(found), style="marked"))
    values = [value for _, value in sweep.places.values()]
    wide = min(values) > 0 and max(values) >= 20 * min(values)
    log_y = wide and all(value > 0 for series in spreads for value in series.values)
    key, sd_axis = named(sweep.key), Label("standard deviation", figure.unit.difference)
    return [
        Lines("Mean and range over the seeds", [], ranges, key, figure.titled("value"), log_x=wide),
        Lines("Spread between seeds", [], spreads, key, sd_axis, log_x=wide, log_y=log_y),
    ]


def _conclusion(figure: Label, variants: ByVariant, is_as_written: bool) -> list[str]:
    """`is_as_written` says that the seeds ran the config itself, and no variant of it."""
    spreads = {variant: _spread(series) for variant, series in variants.items() if len(series.values) > 1}
    if not spreads:
        return []

    def level(variant: str, statistic: Statistic) -> str:
        value, sd = variants[variant].statistic(statistic), spreads[variant]
        return figure.unit.show(value, value - sd, value + sd, apart=3 * sd, margin=False)

    steadiest, widest = min(spreads, key=spreads.__getitem__), max(spreads, key=spreads.__getitem__)
    # So few seeds support two digits.
    sds = {variant: figure.unit.difference.show(float(f"{sd:.2g}")) for variant, sd in spreads.items()}
    if len(spreads) == 1:
        seeds = f"{len(variants[widest].seeds)} seeds" + f" of the variant {widest}" * (not is_as_written)
        return [
            f"Over {seeds}, {figure} averages {level(widest, 'mean')}, with a standard deviation of {sds[widest]}."
        ]
    medians = {variant: variants[variant].statistic("median") for variant in spreads}
    lowest, highest = min(medians, key=medians.__getitem__), max(medians, key=medians.__getitem__)
    noise = math.hypot(*(spreads[each] / math.sqrt(len(variants[each].seeds)) for each in (lowest, highest)))
    are_alike = spreads[widest] < _TELLING_RATIO * spreads[steadiest]
    is_level_news = are_alike or medians[highest] - medians[lowest] > 5 * noise
    if is_level_news and not math.isclose(medians[lowest], medians[highest]):
        return [
            f"The median of {figure} over the seeds is lowest with {lowest} ({level(lowest, 'median')}) and highest "
            f"with {highest} ({level(highest, 'median')}). Its standard deviation between seeds is at most "
            f"{sds[widest]}."
        ]
    if steadiest == widest:
        return [
            f"With every variant, {figure} averages about {level(widest, 'mean')}, with a standard deviation of "
            f"{sds[widest]} between seeds."
        ]
    differ = 0 < 1.05 * spreads[steadiest] < spreads[widest]
    ratio = f", {plain(spreads[widest] / spreads[steadiest], 2)} times as much" if differ else ""
    return [
        f"Between seeds, {figure} moves least with {steadiest} (a standard deviation of {sds[steadiest]} around "
        f"{level(steadiest, 'mean')}) and most with {widest} ({sds[widest]}){ratio}."
    ]


def _side_by_side(replicates: Replicates, names: Sequence[str], level: float) -> list[Section]:
    variants = list(dict.fromkeys(variant for variant, _ in replicates.series))
    if len(names) < 2 or not 2 <= len(variants) <= _MAX_COLUMNS:
        return []
    rows = []
    for name in names:
        found = [replicates.series.get((variant, name)) for variant in variants]
        figure = label_of(next(filter(None, found)).example)
        means = [series.metrics(name, level)[0] if series else None for series in found]
        cells = [figure.unit.bare.show(x.value, x.low, x.high) if x else "" for x in means]
        rows.append((figure.heading, *cells))
    table = Table.of_rows("Means over the seeds", (" ", *variants), rows)
    return [Section("The variants side by side", [], [table])]


def describe_replicates(
    replicates: Replicates,
    outputs: Sequence[str],
    show: Sequence[str] | None,
    sweep: Sweep | None,
    level: float,
    is_as_written: bool,
) -> Findings:
    findings = Findings(tables=replicates.tables())
    known = [name for _, name in replicates.series]
    findings.warnings += [
        Notice(
            "unmatched_pattern",
            f"replicate.show: '{pattern}' matches no figure. {suggest(pattern, known)}",
            pattern=pattern,
        )
        for pattern in show or ()
        if not any(matches(pattern, name) for name in known)
    ]
    featured = _featured(replicates, outputs, show)
    if not sweep:
        findings.sections += _side_by_side(replicates, featured if show else featured[:_MAX_FIGURES], level)
    for number, name in enumerate(featured):
        variants = {
            variant: series for (variant, figure), series in replicates.series.items() if figure == name
        }
        for variant, series in variants.items():
            findings.metrics += series.metrics(f"{variant}.{name}", level)
        if number >= _MAX_FIGURES and show is None:
            continue
        figure = label_of(next(iter(variants.values())).example)
        figure = replace(figure, unit=replace(figure.unit, finest=None))
        charts = _along_sweep(figure, variants, sweep) if sweep else _by_seed(figure, variants)
        guide = (
            "The whole study was run again for each seed, so the spread between seeds is simulation noise."
        )
        guide += " A gap between variants is the effect of their settings." * (len(variants) > 1)
        title = f"{figure.text} by variant and seed" if len(variants) > 1 else f"{figure.text} between seeds"
        findings.sections.append(
            Section(
                title,
                [] if number else [guide],
                [*charts, _summary(figure, variants)],
            )
        )
        if sweep:  # the variants are compared at its greatest number
            last = max(value for _, value in sweep.places.values())
            variants = {name: series for name, series in variants.items() if sweep.places[name][1] == last}
        findings.conclusions += _conclusion(figure, variants, is_as_written) if number < 3 else []
    return findings
