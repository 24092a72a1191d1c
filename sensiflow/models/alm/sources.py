"""Simulated scenarios and scenario files, as a valuation needs them."""

from functools import cache

import numpy as np

from sensiflow.arrays import Floats, Ints
from sensiflow.errors import InputError, listing
from sensiflow.models.alm.assumptions import LONGEST_BOND
from sensiflow.models.alm.fund import Fund
from sensiflow.models.alm.opening import Today
from sensiflow.models.esg.file_set import FileSet
from sensiflow.models.esg.market import Market
from sensiflow.models.esg.market_spec import MarketSpec
from sensiflow.models.esg.series import Series

_UNINDEXED = "set fund.expenses.indexed to false and give a `growth`"


def today_of_market(spec: MarketSpec, market: Market) -> Today:
    @cache
    def unstressed(currency: str) -> Floats:
        curve = spec.economies[currency].curve.model_copy(update={"shift": 0.0}).build()
        return curve.discount(np.arange(LONGEST_BOND + 1))

    return Today(
        market.base, list(market.economies), market.curve_discount, lambda c, years: unstressed(c)[years]
    )


def today_of_file(scenarios: FileSet) -> Today:
    first = next(scenarios.blocks()).part(0, 1)

    def discount(currency: str, years: Ints) -> Floats:
        return first.zcb(currency, 0, years)[:, 0]

    return Today(scenarios.base_currency, scenarios.currencies, discount, discount)


def check_market(fund: Fund, market: Market) -> None:
    """Refuse a market that has no model for something that the fund holds or pays."""
    for series in fund.indices():
        if not market.has(series):
            remedy = f"Add real_curve and real, or {_UNINDEXED}"
            remedy = remedy if series.kind == "cpi" else f"Add `{series.kind}: {{vol: ...}}`"
            message = f"the fund needs {series.name}, which this economy lacks. {remedy}."
            raise InputError(message, key=("market", "economies", series.currency))


def check_file(fund: Fund, scenarios: FileSet) -> list[str]:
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
    warnings = []
    for currency, terms in missing_terms(fund, scenarios).items():
        if not scenarios.terms(currency):
            scenarios.require(Series(currency, "zcb", max(terms)))
        beyond = sum(term > max(scenarios.terms(currency)) for term in terms)
        warnings.append(
            f"The scenario file has no {currency} zero-coupon prices for years {listing(terms, 6)}. They are "
            f"{'interpolated and extrapolated' if beyond else 'interpolated'}, which is not free of arbitrage: "
            "it adds leakage that more scenarios will not remove."
        )
    return warnings


def missing_terms(fund: Fund, scenarios: FileSet) -> dict[str, list[int]]:
    """By currency, the maturities that a projection needs and the file lacks."""
    missing = {
        currency: [term for term in range(1, longest + 1) if not scenarios.has(Series(currency, "zcb", term))]
        for currency, longest in fund.longest_terms().items()
    }
    return {currency: terms for currency, terms in missing.items() if terms}
