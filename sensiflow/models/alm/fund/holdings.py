"""What the fund owns on the valuation date, by class and currency."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sensiflow.core.arrays import Floats, Ints

Discount = Callable[[str, Ints], Floats]
"""Today's zero-coupon prices in a currency, at whole years."""

_NEWTON_STEPS = 6
"""The start is off by about the rate times the spread, and each step doubles the right digits."""
CLASSES = ("bond", "equity", "property", "cash")


class Pocket(NamedTuple):
    """An asset class in one currency: the unit of rebalancing."""

    currency: str
    kind: str

    @property
    def name(self) -> str:
        return f"{self.currency}.{self.kind}"


@dataclass(frozen=True)
class Schedule:
    """The opening bonds of one pocket, in their own currency at today's exchange rate of 1."""

    flows: Floats
    """Coupons and redemptions (years,) at the end of years 1, 2, ..."""
    book: Floats
    """Amortised cost (years + 1,) at the end of years 0, 1, ..., after those flows."""


@dataclass(frozen=True)
class Holding:
    """Values in the base currency. `market` is after any stress."""

    book: float
    market: float
    target: float
    """Its share of the target mix."""
    schedule: Schedule


NO_BONDS = Schedule(np.zeros(0), np.zeros(1))


def promised_flows(nominals: Floats, coupons: Floats, maturities: Ints) -> Floats:
    """Each bond's flows (bonds, longest maturity) at the end of years 1, 2, ..."""
    years, ends = np.arange(1, maturities.max() + 1), maturities[:, None]
    return nominals[:, None] * (coupons[:, None] * (years <= ends) + (years == ends))


def book_yields(flows: Floats, book_values: Floats) -> Floats:
    """The yields y (bonds,) with sum_t flows_t (1 + y)^-t = book value.

    The logarithm of the sum is convex and falling in log(1 + y), so Newton's method converges from 0.
    """
    years, force = np.arange(1, flows.shape[1] + 1), np.zeros(len(flows))
    for _ in range(100):
        values = flows * np.exp(-force[:, None] * years * (flows > 0))
        price = values.sum(axis=1)
        step = np.log(price / book_values) * price / (values @ years)
        force += step
        if np.abs(step).max() < 1e-14:
            break
    return np.expm1(force)


def z_spreads(flows: Floats, discount: Floats, prices: Floats) -> Floats:
    """The z (bonds,) with sum_t flows_t (1 + r_t + z)^-t = price, for the spot rates r of `discount` (years,)."""
    years, spreads = np.arange(1, len(discount) + 1), book_yields(flows * discount, prices)
    for _ in range(_NEWTON_STEPS):
        growth = discount ** (-1 / years) + spreads[:, None]
        values = flows * growth**-years
        spreads += (values.sum(axis=1) - prices) / ((values / growth) @ years)
    return spreads


def value_at_spread(flows: Floats, discount: Floats, spreads: Floats) -> Floats:
    """The prices (bonds,) at those `z_spreads`."""
    years = np.arange(1, len(discount) + 1)
    return (flows * (discount ** (-1 / years) + spreads[:, None]) ** -years).sum(axis=1)


def amortise(flows: Floats, yields: Floats) -> Schedule:
    """Each line is amortised at its own yield: book(t - 1) = (book(t) + flow(t)) / (1 + y)."""
    book, lines = np.zeros(flows.shape[1] + 1), np.zeros(len(flows))
    for year in range(flows.shape[1], 0, -1):
        lines = (lines + flows[:, year - 1]) / (1 + yields)
        book[year - 1] = lines.sum()
    return Schedule(flows.sum(axis=0), book)
