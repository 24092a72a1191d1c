"""A credit run's tables and report sections."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import counted
from sensiflow.core.intervals import Estimate
from sensiflow.models.credit.book import Book, Detail, Measure, TailCurve, sector_sums
from sensiflow.models.credit.spec import CreditSpec, level_name
from sensiflow.results.charts import Bars, Lines, Trace
from sensiflow.results.findings import Findings, Section, Table
from sensiflow.results.labels import named

Figures = Mapping[str, Estimate[float]]

_MAX_BARS = 12
_MAX_CHART_POINTS = 400


def describe(spec: CreditSpec, book: Book, figures: Figures, detail: Detail) -> Findings:
    ids = book.ids or [str(number + 1) for number in range(len(book))]
    obligors = {
        "id": np.array(ids, dtype=object),
        "sector": np.array(book.sectors, dtype=object)[book.sector],
        "pd": book.pd,
        "asset_correlation": book.asset_correlation,
        "ead": book.ead,
        "lgd": book.lgd,
    }
    if book.weights is not None:
        names = (f"weight_{name}" for name in book.factor_names)
        obligors |= zip(names, book.weights.rows[book.weights.of_obligor].T, strict=True)
    exposures, expected = sector_sums(book, np.stack([book.ead, book.pd * book.amounts("loss")]))
    sectors = {
        "sector": book.sectors,
        "obligors": np.bincount(book.sector, minlength=len(book.sectors)),
        "ead": exposures,
        "expected_loss": expected,
    }
    tables = [
        *(_distribution_table(measure, curve) for measure, curve in detail.curves.items()),
        Table("obligors", obligors),
        _contribution_table(
            "contributions", {key: obligors[key] for key in ("id", "sector")}, spec, detail.by_obligor
        ),
        _contribution_table("sector_contributions", sectors, spec, detail.by_sector),
    ]
    sections = [
        _distribution_section(spec, book, figures, detail),
        _contribution_section(spec, book, ids, detail),
    ]
    if spec.tranches:
        sections.append(_tranche_section(spec, figures))
    return Findings(tables=tables, sections=sections)


def _shown(figures: Figures, name: str) -> str:
    return named(name).unit.show(*figures[name])


def _distribution_table(measure: Measure, curve: TailCurve) -> Table:
    exceedance, low, high = curve.exceedance
    columns = {
        "measure": [measure] * len(curve.values),
        "value": curve.values,
        "probability": np.maximum(-np.diff(exceedance, prepend=1.0), 0),
        "exceedance": exceedance,
        "low": low,
        "high": high,
    }
    return Table("distribution", columns)  # type: ignore[arg-type]


def _contribution_table(
    name: str, labels: Mapping[str, Any], spec: CreditSpec, shares: Estimate[Floats]
) -> Table:
    levels, count = shares.value.shape
    totals = shares.value.sum(axis=1, keepdims=True)
    columns = {
        "level": np.repeat(spec.quantiles, count),
        **{key: np.tile(column, levels) for key, column in labels.items()},
        "contribution": shares.value.ravel(),
        "low": shares.low.ravel(),
        "high": shares.high.ravel(),
        "share": (shares.value / np.where(totals > 0, totals, np.nan)).ravel(),
    }
    return Table(name, columns, amounts=named("loss_mean").unit)


def _tail_chart(spec: CreditSpec, measure: Measure, curve: TailCurve, figures: Figures) -> Lines | None:
    floor = (1 - max(spec.quantiles)) / 50
    shown = np.flatnonzero(curve.exceedance.value >= floor)
    if len(shown) < 2:
        return None
    shown = shown[np.unique(np.linspace(0, len(shown) - 1, _MAX_CHART_POINTS).astype(int))]
    series = [Trace("this book", *(np.maximum(x[shown], floor / 2) for x in curve.exceedance), style="steps")]
    for name, kind in (("its quantiles", "q"), ("large-portfolio limit", "limit_q")):
        values = [figures[f"{measure}_{kind}{level_name(level)}"].value for level in spec.quantiles]
        series.append(Trace(name, [1 - level for level in spec.quantiles], x=values, style="points"))
    label = "number of defaults" if measure == "defaults" else "loss"
    title = f"Distribution of the {label}"
    axis = named(f"{measure}_mean").titled(label)
    return Lines(title, curve.values[shown], series, axis, "chance of more", log_y=True, percent=True)


def _distribution_section(spec: CreditSpec, book: Book, figures: Figures, detail: Detail) -> Section:
    same = not book.random_lgd and bool((book.amounts("loss") == 1).all())
    measures: list[Measure] = ["defaults"] if same else ["loss", "defaults"]
    rows = [
        (
            measure,
            f"{level_name(level)}%",
            *(_shown(figures, f"{measure}_{kind}{level_name(level)}") for kind in ("q", "limit_q", "es")),
        )
        for measure in measures
        for level in spec.quantiles
    ]
    header = ("measure", "level", "quantile", "large-portfolio limit", "expected shortfall")
    copula = (
        f"a Student copula with {spec.copula.df:g} degrees of freedom"
        if spec.copula.df
        else "a Gaussian copula"
    )
    paragraphs = [
        f"The base case has {counted(len(book), 'obligor')} with a total exposure of "
        f"{_shown(figures, 'exposure')} and an expected loss of {_shown(figures, 'expected_loss')}, under {copula}."
        + (" Every default loses 1, so the loss is the number of defaults." if same else ""),
        "Expected shortfall is the mean over the worst outcomes beyond the level. The large-portfolio limit is the "
        "quantile that would remain if every loan were split into many small ones; its gap to the book's own "
        "quantile is the effect of single names.",
    ]
    charts = [_tail_chart(spec, measure, detail.curves[measure], figures) for measure in measures]
    exhibits = [*filter(None, charts), Table.of_rows("Quantiles and expected shortfall", header, rows)]
    return Section("Loss distribution", paragraphs, exhibits)  # type: ignore[arg-type]


def _share_bars(
    title: str, names: Sequence[str], shares: Estimate[Floats], row: int, exposures: Floats
) -> Bars:
    values = shares.value[row]
    largest, total = np.argsort(-values, kind="stable")[:_MAX_BARS], values.sum() or 1.0
    series = [
        Trace("share of expected shortfall", *(x[row, largest] / total for x in shares)),
        Trace("share of exposure", exposures[largest] / (exposures.sum() or 1.0)),
    ]
    return Bars(title, [names[i] for i in largest], series, "share of the book", percent=True)


def _contribution_section(spec: CreditSpec, book: Book, ids: Sequence[str], detail: Detail) -> Section:
    row = int(np.argmax(spec.quantiles))
    charts = [_share_bars("Largest contributions by obligor", ids, detail.by_obligor, row, book.ead)]
    if len(book.sectors) > 1:
        exposures = sector_sums(book, book.ead[None])[0]
        charts.insert(
            0, _share_bars("Contributions by sector", book.sectors, detail.by_sector, row, exposures)
        )
    text = (
        f"A contribution is the mean loss of an obligor or a sector over the outcomes that make up the "
        f"{level_name(spec.quantiles[row])}% expected shortfall, so contributions add up to it. contributions.csv and "
        "sector_contributions.csv have them all, at every level."
    )
    return Section("Where the tail comes from", [text], charts)


def _tranche_section(spec: CreditSpec, figures: Figures) -> Section:
    rows = [
        (
            name,
            f"{100 * tranche.attachment:g}%",
            f"{100 * tranche.detachment:g}%",
            _shown(figures, f"tranche_{name}_loss"),
        )
        for name, tranche in spec.tranches.items()
    ]
    header = ("tranche", "attachment", "detachment", "expected loss, over its size")
    text = "Attachment and detachment are shares of the book's total exposure."
    return Section("Tranches", [text], [Table.of_rows("Expected loss by tranche", header, rows)])
