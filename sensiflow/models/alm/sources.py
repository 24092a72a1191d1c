"""Opening a fund on a market or on a scenario file, and whether that source gives what the fund needs."""

from dataclasses import replace
from typing import Any

import numpy as np

from sensiflow.core.arrays import Floats, Ints
from sensiflow.core.errors import InputError, listing, under
from sensiflow.core.notices import Notice
from sensiflow.models.alm.fund.assumptions import LONGEST_BOND
from sensiflow.models.alm.fund.opening import Today, open_fund
from sensiflow.models.alm.fund.spec import FundSpec
from sensiflow.models.alm.fund.state import Fund, Opening
from sensiflow.models.alm.valuation.controls import LONG_TERM, SHORT_TERM, Instruments
from sensiflow.models.alm.valuation.directions import fund_directions, fund_shocks
from sensiflow.models.alm.valuation.leakage import FEWEST_TO_JUDGE, SUSPECT_ERRORS
from sensiflow.scenarios.files.file_set import FileSet
from sensiflow.scenarios.files.spec import ScenarioFileSpec
from sensiflow.scenarios.market.curve_spec import CurveSpec
from sensiflow.scenarios.market.model import Market
from sensiflow.scenarios.market.spec import MarketSpec
from sensiflow.scenarios.series import Series
from sensiflow.scenarios.validation.outcome import Verdicts
from sensiflow.scenarios.validation.plan import law_tests
from sensiflow.scenarios.validation.spec import ValidationSpec

Quotes = dict[tuple[str, str], Any]
"""Zero-coupon prices (years,) from year 1 at (currency, "curve"), and exchange rates at (currency, "fx")."""

_UNINDEXED = "set fund.expenses.indexed to false and give a `growth`"
_RATE_ROUNDING, _DRIFT_ROUNDING = 2e-4, 2e-5


def _unstressed(curve: CurveSpec) -> Floats:
    return curve.unstressed().build().discount(np.arange(LONGEST_BOND + 1))


def open_on_market(
    fund: FundSpec, spec: MarketSpec, market: Market, horizon: int
) -> tuple[Opening, Instruments]:
    """`market` is what `spec` builds, with any stress; the bonds' quotes hold on `spec`'s curves before it."""

    def unstressed(currency: str, years: Ints) -> Floats:
        return _unstressed(spec.economies[currency].curve)[years]

    with under("fund"):
        opening = open_fund(
            fund, Today(market.base, list(market.economies), market.curve_discount, unstressed), horizon
        )
    _check_market(opening.fund, market)
    opening = replace(opening, warnings=opening.warnings + _adjustment_warnings(fund, spec))
    directions, shocks = fund_directions(opening.fund, market), fund_shocks(opening.fund, market)
    return opening, Instruments(True, (LONG_TERM, SHORT_TERM), market, directions, shocks)


def _today_on_file(spec: ScenarioFileSpec, scenarios: FileSet) -> Today:
    first = next(scenarios.blocks()).part(0, 1)

    def discount(currency: str, years: Ints) -> Floats:
        return first.zcb(currency, 0, years)[:, 0]

    def unstressed(currency: str, years: Ints) -> Floats:
        curve = spec.curves.get(currency)
        return (
            _unstressed(curve)[years]
            if curve and (curve.shift or curve.liquid_shift or curve.shock)
            else discount(currency, years)
        )

    return Today(scenarios.base_currency, scenarios.currencies, discount, unstressed)


def open_on_file(
    fund: FundSpec, spec: ScenarioFileSpec, scenarios: FileSet, horizon: int
) -> tuple[Opening, Instruments]:
    base = scenarios.base_currency
    with under("fund"):
        opening = open_fund(fund, _today_on_file(spec, scenarios), horizon)
    opening = replace(
        opening, warnings=opening.warnings + spec.warnings(scenarios) + _check_file(opening.fund, scenarios)
    )
    terms = tuple(term for term in (LONG_TERM, SHORT_TERM) if {term, term - 1} <= set(scenarios.terms(base)))
    return opening, Instruments(not _missing_terms(opening.fund, scenarios), terms)


def quotes(fund: FundSpec, market: MarketSpec | None, file: ScenarioFileSpec | None) -> Quotes:
    """What the market values rest on. A volatility adjustment is no price, so the curves leave it out."""
    found: Quotes = {}
    years, curves = np.arange(1, LONGEST_BOND + 1), file.curves if file else {}
    for currency, economy in market.economies.items() if market else ():
        curves[currency] = economy.curve
        found[currency, "fx"] = economy.fx.spot if economy.fx else 1.0
        found[currency, "curve"] = _unstressed(economy.curve)[years]
    if file:
        today = _today_on_file(file, scenarios := file.open())
        for currency in today.currencies:
            found[currency, "fx"] = 1.0
            if scenarios.terms(currency):
                found[currency, "curve"] = today.unstressed_discount(currency, years)
    for currency, curve in fund.assets.quote_curves.items():
        found[currency, "curve"] = curve.build().discount(years)
    for currency, curve in curves.items():
        if curve.volatility_adjustment and (currency, "curve") in found:
            found[currency, "curve"] *= (_unstressed(curve.without_adjustment()) / _unstressed(curve))[years]
    return found


def check_curves(scenarios: FileSet) -> None:
    """Refuse an initial curve that is not the file's own: the certainty equivalent would value another market."""
    for series, prices in scenarios.values.items():
        real = series.kind == "real_zcb"
        # Rounded prices say little about the rate of a term under a year, and no projection reads them.
        if series.term is None or series.term < 1 or not scenarios.curve(series.currency, real):
            continue
        given = scenarios.initial_discount(series.currency, [series.term], real)[0]
        rate, own = np.array([given, prices[0, 0]]) ** (-1 / series.term) - 1
        if abs(rate - own) > _RATE_ROUNDING:
            raise InputError(
                f"this curve's {series.term:g}-year rate is {rate:.3%}, but {series.name} in "
                f"{scenarios.origin(series).name} starts at a rate of {own:.3%}. Give the curve that the "
                "scenarios were generated on, with its shift and volatility adjustment.",
                key=("real_curves" if real else "curves", series.currency),
            )


def _adjustment_warnings(fund: FundSpec, market: MarketSpec) -> list[Notice]:
    return [
        Notice(
            "quotes_without_adjustment",
            f"Only one of the {currency} curve and fund.assets.quote_curves.{currency} has a volatility adjustment, "
            "so the bonds are revalued as if it were a move in rates. To keep their market values, give both the same.",
            currency=currency,
        )
        for currency, quoted in fund.assets.quote_curves.items()
        if bool(market.economies[currency].curve.volatility_adjustment) != bool(quoted.volatility_adjustment)
    ]


def _check_market(fund: Fund, market: Market) -> None:
    """Refuse a market that has no model for something that the fund holds or pays."""
    for series in fund.indices():
        if not market.has(series):
            remedy = f"Add real_curve and real, or {_UNINDEXED}"
            remedy = remedy if series.kind == "cpi" else f"Add `{series.kind}: {{vol: ...}}`"
            message = f"the fund needs {series.name}, which this economy lacks. {remedy}."
            raise InputError(message, key=("market", "economies", series.currency))


def _check_file(fund: Fund, scenarios: FileSet) -> list[Notice]:
    """Refuse a file that is too short or lacks a series; warn of bond prices that must be interpolated."""
    if scenarios.horizon < fund.horizon:
        raise InputError(
            f"the scenarios end at {scenarios.horizon} years, and the horizon is {fund.horizon}. "
            f"Set `horizon: {scenarios.horizon}`, or use a longer file.",
            file=scenarios.file,
        )
    try:
        scenarios.require(*fund.indices(), Series(fund.currency, "zcb", 1))
    except InputError as error:
        if fund.rules.expenses.follow_prices and not scenarios.has(Series(fund.currency, "cpi")):
            error.message += f" Without a price index, {_UNINDEXED}."
        raise
    warnings = _real_curve_warnings(fund, scenarios)
    for currency, terms in _missing_terms(fund, scenarios).items():
        if not scenarios.terms(currency):
            scenarios.require(Series(currency, "zcb", max(terms)))
        beyond = sum(term > max(scenarios.terms(currency)) for term in terms)
        warnings.append(
            Notice(
                "bond_prices_interpolated",
                f"The scenario file has no {currency} zero-coupon prices for years {listing(terms, 6)}. They are "
                f"{'interpolated and extrapolated' if beyond else 'interpolated'}, which is not free of arbitrage: "
                "it adds leakage that more scenarios will not remove.",
                currency=currency,
                terms=terms,
            )
        )
    return warnings


def drift_warnings(fund: Fund, scenarios: FileSet) -> list[Notice]:
    """The `scenario_file` model's drift tests on what the fund reads. They see errors that leakage hides."""
    terms = fund.longest_terms()
    used = {series.name for series in fund.indices()}
    used |= {Series(c, "zcb", term).name for c in terms for term in scenarios.terms(c)}
    spec = ValidationSpec(tolerance=_DRIFT_ROUNDING)
    batches = [batch for batch in law_tests(scenarios, spec, None) if batch.subject in used]
    if scenarios.count < FEWEST_TO_JUDGE:
        return []
    outcome = Verdicts(scenarios, batches, spec)
    failed = np.flatnonzero(outcome.severities > 1)
    drifts = [(outcome.subjects[test], float(outcome.deviations[test])) for test in failed]
    if not drifts:
        return []
    shown = (f"{name} earns {1e4 * drift:+,.1f} basis points a year" for name, drift in drifts)
    return [
        Notice(
            "drift_tests_failed",
            f"The scenario file fails its drift tests: {listing(shown)} over the risk-free rate, more than chance "
            "explains. If it is not risk-neutral, no figure holds, with control variates or without. Indices must "
            "be total return, and the deflator that of the file's own rates; the scenario_file model has every test.",
            drifts=drifts,
        )
    ]


def _real_curve_warnings(fund: Fund, scenarios: FileSet) -> list[Notice]:
    """Few files have real prices to check a real curve on, but the deflated price index has those as its mean."""
    currency, years = fund.currency, fund.horizon
    is_used = fund.rules.expenses.follow_prices and scenarios.curve(currency, True)
    if not is_used or scenarios.count < FEWEST_TO_JUDGE:
        return []
    deflator, index = (scenarios.values[Series(currency, kind)][years] for kind in ("deflator", "cpi"))
    weights, given = scenarios.grouping.weights, scenarios.initial_discount(currency, [years], True)[0]
    mean = weights @ (deflator * index)
    error = np.linalg.norm(weights * (deflator * index - mean))
    if abs(mean - given) <= SUSPECT_ERRORS * error + _RATE_ROUNDING * years * given:
        return []
    stated, implied = (float(price ** (-1 / years) - 1) for price in (given, mean))
    return [
        Notice(
            "real_curve_contradicted",
            f"scenario_file.real_curves.{currency} has a {years}-year rate of {stated:.2%}, but the "
            f"file's price index implies {implied:.2%}. The certainty equivalent and the time value "
            "of options hold only on the curve that the scenarios were generated on.",
            currency=currency,
            years=years,
            given=stated,
            implied=implied,
        )
    ]


def _missing_terms(fund: Fund, scenarios: FileSet) -> dict[str, list[int]]:
    """By currency, the maturities that a projection needs and the file lacks."""
    missing = {
        currency: [term for term in range(1, longest + 1) if not scenarios.has(Series(currency, "zcb", term))]
        for currency, longest in fund.longest_terms().items()
    }
    return {currency: terms for currency, terms in missing.items() if terms}
