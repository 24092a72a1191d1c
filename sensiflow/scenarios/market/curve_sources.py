"""From a curve's keys to its rates before any shift or shock."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError, listing, under
from sensiflow.core.notices import Notice
from sensiflow.files import eiopa
from sensiflow.files.table import (
    DataTable,
    Numbers,
    TableSource,
    cached_reader,
    file_stamp,
    has_formulas,
    mixed_dates,
    read_table,
    remembered,
    warn,
)
from sensiflow.scenarios.market.curve_keys import (
    EXTRAPOLATION_KEYS,
    LONGEST_DATE,
    LONGEST_LIQUID,
    MATURITY,
    MAX_NODES,
    RATES,
    CurveKeys,
    forward_fault,
    pairs,
    period_years,
)
from sensiflow.scenarios.market.curves import (
    Curve,
    InterpolatedCurve,
    RescaledCurve,
    SmithWilsonCurve,
    convergence_point,
    convergent_alpha,
    shifted,
)
from sensiflow.scenarios.market.extrapolation import CONVERGENCE_SPEED, LongEnd, SmoothedCurve, bootstrap
from sensiflow.scenarios.market.shocks import Direction, shock_before_2027

WORKBOOK_ROUNDING = 3e-5
_EURO_WEIGHTS = {20.0: 0.33, 25.0: 0.12, 30.0: 0.48, 40.0: 0.04, 50.0: 0.03}
"""Those of EIOPA's example of the 2027 method."""
_ASSUMED_STEP = 5


@dataclass(frozen=True)
class SourcedCurve:
    curve: Curve
    liquid_maturities: Floats | None = None
    """With `ufr`, for a curve that Smith-Wilson extends past these."""
    ufr: float = 0.0

    def liquid_and_tail(self) -> tuple[Curve, LongEnd | None]:
        """What the 2027 shocks act on. For a curve by another method they are assumed, as far as it allows."""
        if isinstance(self.curve, SmoothedCurve):
            return self.curve.liquid, self.curve.tail
        if self.liquid_maturities is None:
            return self.curve, None
        last = float(self.liquid_maturities.max())
        weights = _EURO_WEIGHTS if last == min(_EURO_WEIGHTS) else {last: 1.0}
        return self.curve, LongEnd(weights, max(last - _ASSUMED_STEP, 0), self.ufr)


def read_source(spec: CurveKeys) -> SourcedCurve:
    """The curve with its volatility adjustment, if it has one."""
    return _read_once(spec.before_shift(), *(file_stamp(file) for file in (spec.file, spec.qb_file) if file))


@cached_reader(64)
def _read_once(spec: CurveKeys, *stamps: object) -> SourcedCurve:
    """A sensitivity study builds the same curve thousands of times."""
    if isinstance(spec.volatility_adjustment, float):
        basic = read_source(spec.without_adjustment())
        return replace(basic, curve=_adjusted(basic, spec.volatility_adjustment, spec.alpha))
    if spec.flat is not None:
        return SourcedCurve(InterpolatedCurve(np.ones(1), np.array([spec.flat])))
    if spec.qb and spec.ufr is not None and spec.alpha is not None:
        maturities, qb = pairs(spec.qb)
        given = SourcedCurve(SmithWilsonCurve(maturities, qb, spec.ufr, spec.alpha), maturities, spec.ufr)
        return _extrapolated_again(given, spec, spec.alpha)
    if spec.swaps:
        return _from_swaps(spec, *_liquid(spec, *pairs(spec.swaps)))
    if spec.file is None:
        return _through(spec, *_liquid(spec, *pairs(spec.spots or {})))
    for_eiopa = spec.country or spec.qb_file or spec.volatility_adjustment
    if for_eiopa or eiopa.is_term_structure_workbook(spec.file):
        return _from_eiopa(spec, spec.file)
    return _from_table(spec, spec.file)


def _adjusted(basic: SourcedCurve, adjustment: float, alpha: float | None) -> Curve:
    """The volatility adjustment applies to the liquid rates, and the extrapolation starts from those."""
    curve, maturities = basic.curve, basic.liquid_maturities
    if isinstance(curve, SmoothedCurve):
        return replace(curve, adjustment=adjustment)
    if maturities is None:
        return shifted(curve, adjustment)
    maturities = np.sort(maturities)
    before, after = (
        _smith_wilson(maturities, curve.spot(maturities) + added, basic.ufr, alpha)
        for added in (0, adjustment)
    )
    return RescaledCurve(curve, before, after)


def _smith_wilson(
    maturities: Floats, spots: Floats, ufr: float, alpha: float | None, period: float | None = None
) -> Curve:
    """Without `alpha`, the curve converges `period` years after the last maturity, or by EIOPA's usual rule."""
    fit = partial(SmithWilsonCurve.through, maturities, spots, ufr)
    point = maturities[-1] + period if period else convergence_point(maturities[-1])
    return fit(alpha or convergent_alpha(fit, point))


def _extrapolated_again(
    published: SourcedCurve, spec: CurveKeys, alpha: float | None = None, period: float | None = None
) -> SourcedCurve:
    """A Smith-Wilson curve with another UFR, last liquid point or liquid rates. `alpha` and `period` are its own.

    Only the change in the extrapolation is applied, so the published settings give back the published curve.
    """
    curve, ufr = published.curve, published.ufr if spec.ufr is None else spec.ufr
    if (ufr, spec.alpha) == (published.ufr, alpha) and not (spec.last_liquid or spec.liquid_shift):
        return published
    assert published.liquid_maturities is not None
    old = np.sort(published.liquid_maturities)
    last = spec.last_liquid or old[-1]
    if last > old[-1]:
        text = (
            f"`last_liquid` is {last:g}, but the published rates past {old[-1]:g} years are extrapolated, and not the "
            "market's. For a later last liquid point, give the curve as `swaps` or `spots`."
        )
        warn(Notice("last_liquid_past_published", text, published=float(old[-1])))
    new = np.append(old[old < last], last)
    before = _smith_wilson(old, curve.spot(old), published.ufr, alpha, period)
    after = _smith_wilson(new, curve.spot(new) + spec.liquid_shift, ufr, spec.alpha, period)
    return SourcedCurve(RescaledCurve(curve, before, after), new, ufr)


def _liquid(spec: CurveKeys, maturities: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """The rates up to `last_liquid` by rising maturity, after the `liquid_shift`."""
    if spec.last_liquid and spec.last_liquid not in maturities:
        message = (
            f"the curve has no rate at {spec.last_liquid:g} years. Add it, or choose one of its maturities."
        )
        raise InputError(message, key=("last_liquid",))
    if spec.liquid_shift and not spec.last_liquid and maturities.max() > LONGEST_LIQUID:
        message = "the curve is already extrapolated. Say up to where it is liquid, as in `last_liquid: 20`."
        raise InputError(message, key=("liquid_shift",))
    order = np.argsort(maturities)
    kept = order[maturities[order] <= (spec.last_liquid or np.inf)]
    return maturities[kept], rates[kept] + spec.liquid_shift


def _through(spec: CurveKeys, maturities: Floats, spots: Floats) -> SourcedCurve:
    if spec.ufr is None:
        return SourcedCurve(InterpolatedCurve(maturities, spots))
    if spec.llfr_weights is None:
        return SourcedCurve(_smith_wilson(maturities, spots, spec.ufr, spec.alpha), maturities, spec.ufr)
    total = sum(spec.llfr_weights.values())
    weights = {maturity: weight / total for maturity, weight in spec.llfr_weights.items() if weight}
    if missing := [f"{maturity:g}" for maturity in weights if maturity not in maturities]:
        message = f"the curve has no rate at {listing(missing)} years. Add it, or move the weight."
        raise InputError(message, key=("llfr_weights",))
    before = float(maturities[maturities < min(weights)].max(initial=0))
    tail = LongEnd(weights, before, spec.ufr, spec.alpha or CONVERGENCE_SPEED)
    return SourcedCurve(SmoothedCurve(InterpolatedCurve(maturities, spots), tail))


def _from_swaps(spec: CurveKeys, maturities: Floats, rates: Floats) -> SourcedCurve:
    rates = rates - (spec.credit_adjustment or 0.0)
    with under("swaps"):
        spots = bootstrap(maturities, rates)
        if fault := forward_fault(maturities, spots):
            raise InputError(fault[1], key=(f"{maturities[fault[0]]:g}",))
    if spec.llfr_weights or spec.ufr is None:
        return _through(spec, maturities, spots)
    fit = partial(SmithWilsonCurve.through_swaps, maturities, rates, spec.ufr)
    curve = fit(spec.alpha or convergent_alpha(fit, convergence_point(maturities[-1])))
    return SourcedCurve(curve, curve.maturities, spec.ufr)


def _from_table(spec: CurveKeys, file: Path) -> SourcedCurve:
    column = Numbers(spec.column or "spot", "a yearly rate", *RATES, "fraction")
    table = read_table(spec, required=(MATURITY, column), of_one_date=True)
    if (mixed := mixed_dates(table)) and len(set(table.texts(MATURITY.name))) < len(table):
        raise InputError(mixed)
    if not 0 < len(table) <= MAX_NODES:
        raise InputError(f"a curve has 1 to {MAX_NODES} rows; found {len(table)}.", file=file)
    maturities = _maturities(table)
    rows = np.flatnonzero(maturities)  # a rate at time 0 discounts nothing
    if not len(rows):
        raise table.error(0, MATURITY.name, "a curve needs a maturity above 0. Add one.")
    spots = table.read(column, np.nan, rows=maturities > 0)[rows]
    if np.isnan(spots).any():
        raise table.error(
            int(rows[np.isnan(spots).argmax()]),
            column.name,
            "the cell is empty. Fill it in, or remove the row.",
        )
    if fault := forward_fault(maturities[rows], spots):
        raise table.error(int(rows[fault[0]]), column.name, fault[1])
    return _through(spec, *_liquid(spec, maturities[rows], spots))


def _maturities(table: DataTable) -> Floats:
    years, others = table.numbers_with_gaps(MATURITY.name)
    texts = table.texts(MATURITY.name)
    years[list(others)] = [period_years(texts[row]) for row in others]
    for row, value in enumerate(years.tolist()):
        if not 0 <= value <= LONGEST_DATE:
            message = (
                f"expected 0 to {LONGEST_DATE} years, or a period such as 6M or 10Y; found '{texts[row]}'."
            )
            raise table.error(row, MATURITY.name, message)
        if value in years[:row]:
            message = f"maturity {texts[row]} appears twice. Keep one row, or choose rows with `where`."
            raise table.error(row, MATURITY.name, message)
    return years


def typed_shock(file: Path, country: str, with_va: bool, direction: Direction) -> Curve | None:
    """A shocked sheet's own rates, where they are data: typed, and a shock of this curve other than the rule's.

    Rates are of another curve, as stale ones are, if they move less or more than the rule does at any maturity.
    """

    def read() -> Curve | None:
        if has_formulas(file) is not False:
            return None
        years, rates = pairs(eiopa.stored_shock(file, country, with_va, direction))
        own, basic = (eiopa.read_curve(file, country, each) for each in (with_va, False))
        if not np.array_equal(years, own.maturities):
            return None
        least, by_rule, most = (
            np.abs(shock_before_2027(times, basic.spots, direction) - basic.spots)
            for times in (LONGEST_DATE, years, 1)
        )
        moves = (rates - own.spots) * (1 if direction == "up" else -1)
        is_shock = (np.abs(moves - np.clip(moves, least, most)) <= WORKBOOK_ROUNDING).all()
        return (
            InterpolatedCurve(years, rates)
            if is_shock and np.abs(moves - by_rule).max() > WORKBOOK_ROUNDING
            else None
        )

    return remembered(TableSource(file=file), ("typed shock", country, with_va, direction), read)


def _from_eiopa(spec: CurveKeys, file: Path) -> SourcedCurve:
    for key in ("llfr_weights", "column", "columns", "where", *(EXTRAPOLATION_KEYS if spec.sheet else ())):
        if spec.is_given(key):
            raise InputError("EIOPA's sheet is read as published. Remove this key.", key=(key,))
    if spec.sheet is not None and spec.country:
        with_va, direction = eiopa.curve_sheet(spec.sheet) or (False, None)
        if direction and (typed := typed_shock(file, spec.country, with_va, direction)):
            return SourcedCurve(typed)
        message = f"the sheets of EIOPA's workbook that hold curves are {', '.join(eiopa.CURVE_SHEETS)}."
        raise InputError(f"{message} Name one of them, or remove this key.", key=("sheet",))
    with_va = bool(spec.volatility_adjustment)
    published = eiopa.read_curve(file, spec.country, with_va)
    curve: Curve = InterpolatedCurve(published.maturities, published.spots, published.ufr)
    if spec.qb_file is not None:
        vector = eiopa.read_qb(spec.qb_file, published.code, with_va)
        curve = SmithWilsonCurve(*vector, published.ufr, published.alpha)
        with np.errstate(invalid="ignore"):
            gap = np.abs(curve.spot(published.maturities) - published.spots).max()
        if not gap < 1e-5:
            raise InputError(
                f"this Qb vector does not rebuild {published.identifier} within 0.1 bp. "
                "Use the two workbooks of one date.",
                key=("qb_file",),
            )
    last, period = published.last_liquid, published.convergence
    own = SourcedCurve(curve, published.maturities[published.maturities <= last], published.ufr)
    is_usual = period is None or last + period == convergence_point(last)
    return _extrapolated_again(own, spec, period=None if is_usual else period)
