"""The assets of a fund in which some items are as at the old date, and the others as at the new.

A mixture holds the old lines, or with `trades` the new ones. Each line takes its price, its spread and its age from
the date that the mixture says, and bonds are priced on the mixture's own curve. Cash pays for the trades and the
run-off.
"""

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from sensiflow.core.arrays import Bools, Floats
from sensiflow.models.alm.change.matching import Lines, carried
from sensiflow.models.alm.fund.asset_file import RISK_COLUMNS
from sensiflow.models.alm.fund.holdings import promised_flows, value_at_spread, z_spreads
from sensiflow.models.alm.sources import Quotes

PARTS = {
    "equity_prices": "Equity prices",
    "property_prices": "Property prices",
    "spreads": "Credit spreads",
    "trades": "Trades",
    "run_off": "Run-off and cash flows",
}
_MOVES = (
    ("equity_prices", "equity", ("market_value", "book_value")),
    ("property_prices", "property", ("market_value", "book_value")),
    ("spreads", "bond", ("spread", "credit_quality")),
    ("spreads", "cash", ("credit_quality",)),
    ("run_off", "bond", ("maturity", "coupon", "book_value")),
)
"""An item, a class, and the columns that the item moves in its lines."""
_TERMS = ["kind", "currency", *RISK_COLUMNS, "maturity", "coupon"]
_AMOUNTS = ["nominal", "book_value", "market_value"]
COLUMNS = _TERMS + _AMOUNTS
"""All that a valuation reads."""
_ROUNDING = 1e-12
"""Of the assets: amounts that differ by less are the same."""
_FILE_ROUNDING = 1e-6
"""Of the assets: cash that is out by less is taken to come from the files' rounding."""


class Assets:
    def __init__(
        self, lines: Lines, quotes: Sequence[Quotes], base: str, years: float, has_run: bool
    ) -> None:
        """`quotes` are each date's, and `has_run` tells whether the liabilities' amount has changed."""
        for side in (0, 1):
            is_own = lines.side == side
            lines[is_own] = converted(lines[is_own], quotes[side], -1)
            for rows, flows, discount in _bonds(lines, is_own, quotes[side]):
                lines.spread[rows] = z_spreads(flows, discount, lines.market_value[rows])
        self.lines, self.quotes = lines, quotes
        self.other, self.assumed = carried(lines, years)
        self.is_cash = (lines.kind == "cash") & (lines.currency == base)
        self.cash = np.bincount(lines.side, lines.market_value * self.is_cash)
        # Trades are at the mean of the two dates' prices, so that over all orders they neither gain nor lose.
        steps = self._steps("trades", self._invested)
        costs = [after.market_value.sum() - before.market_value.sum() for before, after in steps]
        self.bought = np.mean(costs)
        # Cash that no dealing price between the two accounts for has come in or gone out.
        self.flow = self.cash[1] - self.cash[0] + self.bought
        self.has_run = (
            has_run
            or (lines[["maturity", "coupon"]] != self.other[["maturity", "coupon"]]).any()
            or abs(self.flow) > np.ptp(costs) / 2 + _FILE_ROUNDING * lines.market_value.sum()
        )

    def held(self, new: Collection[str], quotes: Quotes) -> Lines:
        """With the `new` items as at the new date. If cash does not suffice, the same share of every line is sold."""
        if not self.has_run:  # nothing but trades can then have moved cash and the bonds' book values
            new = {*new, "run_off"} if "trades" in new else {*new} - {"run_off"}
        side, lines = int("run_off" in new), self._invested(new, quotes)
        cash = self.cash[side] + self.bought * (side - ("trades" in new))
        kept = 1 + min(cash, 0) / (lines.market_value.sum() or 1)
        for column in _AMOUNTS:
            lines[column] *= kept
        accounts = self._moved(self.is_cash, side, new)
        if not self.cash[side]:
            accounts = np.rec.array(np.zeros(1, lines.dtype))
            accounts.kind, accounts.market_value = "cash", 1
        accounts.book_value = accounts.market_value = (
            accounts.market_value * max(cash, 0) / (self.cash[side] or 1)
        )
        return np.rec.array(np.concatenate([lines, accounts]))

    def differ_in(self, part: str) -> bool:
        return not all(_alike(*step) for step in self._steps(part, self.held))

    def _moved(self, among: Bools, side: int, new: Collection[str]) -> Lines:
        """One date's lines, with the columns of each item as at that item's date."""
        rows = among & (self.lines.side == side)
        lines, other = self.lines[rows], self.other[rows]
        for part, kind, columns in _MOVES:
            for column in columns if (part in new) != side else ():
                lines[column] = np.where(lines.kind == kind, other[column], lines[column])
        return lines

    def _invested(self, new: Collection[str], quotes: Quotes) -> Lines:
        """All but the base currency's cash."""
        lines = self._moved(~self.is_cash, "trades" in new, new)
        for rows, flows, discount in _bonds(lines, True, quotes):
            lines.market_value[rows] = value_at_spread(flows, discount, lines.spread[rows])
        return converted(lines, quotes, 1)

    def _steps(
        self, part: str, fund: Callable[[Collection[str], Quotes], Lines]
    ) -> Iterator[tuple[Lines, Lines]]:
        """The lines before and after an item's step, if it comes first and if it comes last."""
        for rest, quotes in zip((set(), PARTS.keys() - {part}), self.quotes, strict=True):
            yield fund(rest, quotes), fund(rest | {part}, quotes)


def converted(lines: Lines, quotes: Quotes, power: int) -> Lines:
    """To the base currency, or with a power of -1 from it. Equity and property are booked at historical cost."""
    rates, lines = (
        np.array([quotes[currency, "fx"] for currency in lines.currency.tolist()]) ** power,
        lines.copy(),
    )
    lines.market_value *= rates
    lines.nominal *= np.where(lines.kind == "bond", rates, 1)
    lines.book_value *= np.where(np.isin(lines.kind, ("bond", "cash")), rates, 1)
    return lines


def _bonds(lines: Lines, among: Bools | bool, quotes: Quotes) -> Iterator[tuple[Bools, Floats, Floats]]:
    """Each currency's rows, promised flows (bonds, years) and zero-coupon prices (years,)."""
    is_bond = among & (lines.kind == "bond")
    for currency in set(lines.currency[is_bond]):
        rows = is_bond & (lines.currency == currency)
        flows = promised_flows(lines.nominal[rows], lines.coupon[rows], lines.maturity[rows])
        yield rows, flows, quotes[currency, "curve"][: flows.shape[1]]


def _alike(first: Lines, second: Lines) -> bool:
    """Whether they hold the same, in whatever order."""
    first, second = (np.rec.array(np.sort(each, order=COLUMNS)) for each in (first, second))
    return np.array_equal(first[_TERMS], second[_TERMS]) and all(
        np.allclose(first[name], second[name], 0, _ROUNDING * first.market_value.sum()) for name in _AMOUNTS
    )
