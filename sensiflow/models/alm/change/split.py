"""The change in a fund's book as prices, spreads, trades and run-off, and the balanced fund of any mixture of them.

A mixture holds the old lines, or with `trades` the new ones. Each line takes its price, its spread and its age from
the date that the mixture says, and bonds are priced on the mixture's own curve. Cash pays for the trades and the
run-off, and own funds are what balances the accounts.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sensiflow.core.arrays import Bools, Floats
from sensiflow.core.errors import listing
from sensiflow.core.notices import Notice
from sensiflow.core.spec import Location, located
from sensiflow.core.trees import is_within
from sensiflow.files.table import TableSource, table_in_memory
from sensiflow.models.alm import sources
from sensiflow.models.alm.change.matching import Lines, carried, stacked
from sensiflow.models.alm.fund.asset_file import RISK_COLUMNS
from sensiflow.models.alm.fund.holdings import promised_flows, value_at_spread, z_spreads
from sensiflow.models.alm.fund.sources import HeldAssets
from sensiflow.models.alm.sources import Quotes
from sensiflow.models.coupling import Split

if TYPE_CHECKING:
    from sensiflow.models.alm.model import AlmModel

PARTS = {
    "equity_prices": "Equity prices",
    "property_prices": "Property prices",
    "spreads": "Credit spreads",
    "trades": "Trades",
    "run_off": "Run-off",
}
_MOVES = (
    ("equity_prices", "equity", "market_value"),
    ("property_prices", "property", "market_value"),
    ("spreads", "bond", "spread"),
    ("spreads", "bond", "credit_quality"),
    ("run_off", "bond", "maturity"),
    ("run_off", "bond", "book_value"),
)
"""An item, a class, and the column that the item moves in its lines."""
_TERMS = ["kind", "currency", *RISK_COLUMNS, "maturity", "coupon"]
_AMOUNTS = ["nominal", "book_value", "market_value"]
_ROUNDING = 1e-12
"""Of the assets: amounts that differ by less are the same."""
_ASSETS, _QUOTES = "fund.assets", "fund.assets.quote_curves"
_OWNERS = {
    _ASSETS: ("trades", *PARTS, "curve", "scenario_file"),
    "fund.balance_sheet.own_funds": ("run_off", *PARTS),
    "fund.balance_sheet.capitalisation_reserve": ("trades",),
    "fund.balance_sheet.pre": ("equity_prices", "property_prices", "run_off"),
}
"""A setting goes with the first of its items that changes. The rest of the book goes with the run-off."""
_METHOD = (
    "Bonds keep their spreads when the curve moves. Trades, redemptions among them, are paid in cash at the mean of "
    "the two dates' prices. The run-off holds the model points, the PPE, the bonds' ageing, and every other cash flow: "
    "benefits, premiums, income, expenses and capital."
)
_WHOLE = (
    "The book is one item, since a group, the order or a check names it or a setting in it. To divide it, name its "
    f"parts instead: {', '.join(PARTS)}."
)
_STALE = (
    "The curve of {} changes and the bonds' market values do not, so their gain or loss is in neither the change nor "
    "a share. To revalue them, give the curve of their quotes in fund.assets.quote_curves."
)
_ASSUMED = {
    "trades_inferred": "For {}, the change in book value is taken as what was bought or sold, and the rest as a move "
    "in price. An impairment, or a sale and repurchase, would be misread. A column `quantity` at both dates "
    "settles it.",
    "lines_without_id": "For {}, the other date has no line of the same issuer, coupon and maturity, so they count as "
    "bought or sold. A column `id` at both dates settles it.",
    "prices_unknown": "For {}, no line of the same kind is held at both dates. Their prices or spreads are taken not "
    "to have moved, and any gain or loss counts as a cash flow. If they were held, give them the same `id` and "
    "`issuer`.",
    "exchange_rate_assumed": "For {} in foreign currencies, the exchange rate is taken not to have moved. Any move "
    "then falls to the book's items. Each date's `fx.spot` under `market` settles it.",
}


class FundSplit(Split):
    def __init__(self, models: Sequence["AlmModel"], places: Sequence[Location], whole: bool) -> None:
        openings, own = [], []
        for model, place in zip(models, places, strict=True):
            with located(place):
                openings.append(model.opening())
                own.append(sources.quotes(model.fund, model.market, model.scenario_file))
        self.lines = lines = stacked([each.lines for each in openings])
        self.base = openings[0].fund.currency
        self.whole = whole or self.base != openings[1].fund.currency
        # Market values that nobody has updated stay as they are, whatever the market does.
        self.stale = {key: value for key, value in (own[1] | own[0]).items() if self._is_stale(*key)}
        self.quotes = [own[1 - side] | own[side] | self.stale for side in (0, 1)]
        for side, quotes in enumerate(self.quotes):
            is_own = lines.side == side
            lines[is_own] = _converted(lines[is_own], quotes, -1)
            for rows, flows, discount in _bonds(lines, is_own, quotes):
                lines.spread[rows] = z_spreads(flows, discount, lines.market_value[rows])
        first, last = (place.date for place in places)
        self.other, assumed = carried(lines, round((last - first).days / 365.25, 1) if first and last else 0)

        owed = [each.points.reserves.sum() + each.fund.ppe.sum() for each in openings]
        self.has_run = (
            not math.isclose(*owed, rel_tol=_ROUNDING) or (lines.maturity != self.other.maturity).any()
        )
        self.is_cash = (lines.kind == "cash") & (lines.currency == self.base)
        self.cash = np.bincount(lines.side, lines.market_value * self.is_cash)
        # Trades are at the mean of the two dates' prices, so that over all orders they neither gain nor lose.
        self.bought = np.mean(
            [
                after.market_value.sum() - before.market_value.sum()
                for before, after in self._steps("trades", self._invested)
            ]
        )
        figures: dict[str, Any] = {
            "equity_prices": {"index": self._moved("equity")},
            "property_prices": {"index": self._moved("property")},
            "spreads": {"mean_bp": self._spreads()},
            "trades": {"net_purchases": (0, self.bought)},
            "run_off": {
                "reserves_and_ppe": owed,
                "net_cash_flow": (0, self.cash[1] - self.cash[0] + self.bought),
            },
        }
        self.figures = {
            part: figures[part]
            for part in PARTS
            if not all(_alike(*step) for step in self._steps(part, self._held))
        }
        self.rates = "curve" if models[1].market else "scenario_file"
        self.changed = {*self.figures, *[self.rates] * (not _same(*self.quotes))}
        self.warnings = [] if self.whole else list(self._assumptions(assumed))
        self.notes = [_WHOLE if self.whole else _METHOD] * bool(self.figures)
        if unmoved := [
            currency
            for (currency, kind), old in self.stale.items()
            if kind == "curve"
            and currency not in models[1].fund.assets.quote_curves
            and not np.allclose(old, own[1].get((currency, kind), old))
        ]:
            self.warnings.append(
                Notice("bonds_not_revalued", _STALE.format(listing(unmoved)), currencies=unmoved)
            )

    def item_of(self, path: str) -> str:
        if is_within(path, _QUOTES):
            return self.rates
        items = next((items for section, items in _OWNERS.items() if is_within(path, section)), ["run_off"])
        return next(filter(self.changed.__contains__, items), items[0])

    def mixed(self, model: "AlmModel", paths: Collection[str]) -> "AlmModel":
        side = any(is_within(path, _ASSETS) and not is_within(path, _QUOTES) for path in paths)
        ends, fund, new = self.quotes[side], model.fund, set(paths)
        quotes = ends | sources.quotes(fund, model.market, model.scenario_file) | self.stale
        if self.whole:
            new = set(PARTS if side else ())
            quotes |= {key: value for key, value in ends.items() if key[1] == "fx"}
        else:  # the opening accounts put the gap in own funds
            sheet = fund.balance_sheet.model_copy(update={"tolerance": math.inf})
            fund = fund.model_copy(update={"balance_sheet": sheet})
        if any((part in new) != side for part in self.figures) or not _same(ends, quotes):
            lines = self._held(new, quotes)
            source = TableSource.model_construct(file=Path("the mixed assets"), columns={"class": "kind"})
            table = table_in_memory(
                {name: lines[name] for name in _TERMS + _AMOUNTS}, str(source.file), source, []
            )
            assets = HeldAssets.model_construct(
                file=source.file, quote_curves=fund.assets.quote_curves, table=table
            )
            fund = fund.model_copy(update={"assets": assets})
        return model.model_copy(update={"fund": fund})

    def _invested(self, new: Collection[str], quotes: Quotes) -> Lines:
        """All but the base currency's cash, with the `new` items as at the new date."""
        side = "trades" in new
        rows = (self.lines.side == side) & ~self.is_cash
        lines, other = self.lines[rows], self.other[rows]
        for part, kind, column in _MOVES:
            if (part in new) != side:
                lines[column] = np.where(lines.kind == kind, other[column], lines[column])
        for rows, flows, discount in _bonds(lines, True, quotes):
            lines.market_value[rows] = value_at_spread(flows, discount, lines.spread[rows])
        return _converted(lines, quotes, 1)

    def _held(self, new: Collection[str], quotes: Quotes) -> Lines:
        """With cash. If that does not suffice, the same share of every line is sold."""
        if not self.has_run:  # nothing but trades can then have moved cash and book values
            new = {*new, "run_off"} if "trades" in new else {*new} - {"run_off"}
        side, lines = int("run_off" in new), self._invested(new, quotes)
        cash = self.cash[side] + self.bought * (side - ("trades" in new))
        for column in _AMOUNTS:  # with the market value last
            lines[column] *= 1 + min(cash, 0) / (lines.market_value.sum() or 1)
        accounts = self.lines[self.is_cash & (self.lines.side == side)]
        if not self.cash[side]:
            accounts = np.rec.array(np.zeros(1, lines.dtype))
            accounts.kind, accounts.market_value = "cash", 1
        accounts.book_value = accounts.market_value = (
            accounts.market_value * max(cash, 0) / (self.cash[side] or 1)
        )
        return np.rec.array(np.concatenate([lines, accounts]))

    def _steps(
        self, part: str, fund: Callable[[Collection[str], Quotes], Lines]
    ) -> Iterator[tuple[Lines, Lines]]:
        """The lines before and after an item's step, if it comes first and if it comes last."""
        for rest, quotes in zip((set(), PARTS.keys() - {part}), self.quotes, strict=True):
            yield fund(rest, quotes), fund(rest | {part}, quotes)

    def _is_stale(self, currency: str, kind: str) -> bool:
        lines = self.lines[(self.lines.currency == currency) & ((self.lines.kind == "bond") | (kind == "fx"))]
        old, new = (sorted(lines.market_value[lines.side == side]) for side in (0, 1))
        return old == new

    def _moved(self, kind: str) -> tuple[float, float]:
        """The old lines' price index."""
        rows = (self.lines.side == 0) & (self.lines.kind == kind)
        return 100, 100 * self.other.market_value[rows].sum() / (self.lines.market_value[rows].sum() or 1)

    def _spreads(self) -> list[float]:
        """The old bonds' mean, in basis points."""
        lines = self.lines
        weights = lines.market_value * lines.maturity * (lines.side == 0) * (lines.kind == "bond")
        return [1e4 * each.spread @ weights / (weights.sum() or 1) for each in (lines, self.other)]

    def _assumptions(self, assumed: Mapping[str, Bools]) -> Iterator[Notice]:
        lines, (old, new) = self.lines, self.quotes
        unmoved = [key[0] for key in old if key[1] == "fx" and key not in self.stale and old[key] == new[key]]
        foreign = np.isin(lines.currency, unmoved) & (lines.currency != self.base)
        values = _converted(lines, new, 1).market_value
        for code, rows in {**assumed, "exchange_rate_assumed": foreign}.items():
            if rows.any():
                count, share = int(rows.sum()), float(values @ rows / values.sum())
                which = f"{count:,} line(s) of the two asset files ({share:.1%} of their value)"
                yield Notice(code, _ASSUMED[code].format(which), lines=count, share=share)


def _bonds(lines: Lines, among: Bools | bool, quotes: Quotes) -> Iterator[tuple[Bools, Floats, Floats]]:
    """Each currency's rows, promised flows (bonds, years) and zero-coupon prices (years,)."""
    is_bond = among & (lines.kind == "bond")
    for currency in set(lines.currency[is_bond]):
        rows = is_bond & (lines.currency == currency)
        flows = promised_flows(lines.nominal[rows], lines.coupon[rows], lines.maturity[rows])
        yield rows, flows, quotes[currency, "curve"][: flows.shape[1]]


def _converted(lines: Lines, quotes: Quotes, power: int) -> Lines:
    """To the base currency, or with a power of -1 from it. Equity and property are booked at historical cost."""
    rates, lines = (
        np.array([quotes[currency, "fx"] for currency in lines.currency.tolist()]) ** power,
        lines.copy(),
    )
    lines.market_value *= rates
    lines.nominal *= rates
    lines.book_value *= np.where(np.isin(lines.kind, ("bond", "cash")), rates, 1)
    return lines


def _same(first: Quotes, second: Quotes) -> bool:
    return all(np.array_equal(first[key], second[key]) for key in first)


def _alike(first: Lines, second: Lines) -> bool:
    """Whether they hold the same, in whatever order."""
    first, second = (np.rec.array(np.sort(each, order=_TERMS + _AMOUNTS)) for each in (first, second))
    return np.array_equal(first[_TERMS], second[_TERMS]) and all(
        np.allclose(first[name], second[name], 0, _ROUNDING * first.market_value.sum()) for name in _AMOUNTS
    )
