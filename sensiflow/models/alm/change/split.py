"""What `explain` asks of a fund: in which parts its book has changed, on what assumptions, and each mixture's model."""

import math
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sensiflow.core.errors import listing
from sensiflow.core.notices import Notice
from sensiflow.core.spec import Location, located
from sensiflow.core.trees import is_within
from sensiflow.models.alm import sources
from sensiflow.models.alm.change.matching import Lines, stacked
from sensiflow.models.alm.change.mixing import COLUMNS, PARTS, Assets, converted
from sensiflow.models.alm.fund.sources import HeldAssets
from sensiflow.models.alm.sources import Quotes
from sensiflow.models.coupling import Split

if TYPE_CHECKING:
    from sensiflow.models.alm.model import AlmModel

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
    "the two dates' prices. A line held at one date only is taken to have moved as the others of its class. The "
    "run-off holds the model points, the PPE, the bonds' ageing, and every other cash flow: "
    "benefits, premiums, income, expenses and capital."
)
_WHOLE = (
    "The book is one item, since a group, the order or a check names it or a setting in it, a group has the name "
    f"of a part, or the budget is too small. To divide it, name its parts instead: {', '.join(PARTS)}."
)
_STALE = (
    "The curve of {} changes and the bonds' market values do not, so their gain or loss is in neither the change nor "
    "a share. To revalue them, give the curve of their quotes in fund.assets.quote_curves."
)
_ASSUMED = {
    "trades_inferred": "For {}, the change in book value is taken as what was bought or sold, and the rest as a move "
    "in price. An impairment, or a sale and repurchase, would be misread. Columns `id` and `quantity` at "
    "both dates settle it.",
    "quantity_doubted": "For {}, the quantity and the book value have moved in very different proportions. The "
    "quantity decides what was traded, and the rest is a move in price. After a share split, restate the old one.",
    "id_not_matched": "For {}, the other date has the same `id` with other terms, or the same terms and size under "
    "another `id`. They count as sold and bought. If they were held, make them agree, and give each side its `date`.",
    "lines_without_id": "For {}, the other date has no line of the same issuer, coupon and maturity, so they count as "
    "bought or sold. A column `id` at both dates settles it, unless it only numbers the rows.",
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
        lines, (base, new_base) = stacked([x.lines for x in openings]), (x.fund.currency for x in openings)
        # Market values that nobody has updated stay as they are, whatever the market does.
        self.stale = {key: value for key, value in (own[1] | own[0]).items() if _is_stale(lines, *key)}
        quotes = [own[1 - side] | own[side] | self.stale for side in (0, 1)]
        first, last = (place.date for place in places)
        years = round((last - first).days / 365.25, 1) if first and last else 0
        owed = [each.points.reserves.sum() + each.fund.ppe.sum() for each in openings]
        self.assets = Assets(lines, quotes, base, years, not math.isclose(*owed))

        self.whole = whole or base != new_base
        self.figures = {
            part: each for part, each in _figures(self.assets, owed).items() if self.assets.differ_in(part)
        }
        self.rates = "curve" if models[1].market else "scenario_file"
        curves = {key: value for key, value in quotes[0].items() if key[1] == "curve"}
        self.changed = {*self.figures} if _same(curves, quotes[1]) else {*self.figures, self.rates}
        self.notes = [_WHOLE if self.whole else _METHOD] if self.figures else []
        self.warnings = [] if self.whole else list(self._assumptions(base))
        held = set(lines.currency[lines.kind == "bond"].tolist()) - models[1].fund.assets.quote_curves.keys()
        if unmoved := [
            c
            for c in sorted(held)
            if (key := (c, "curve")) in self.stale and not np.allclose(own[0][key], own[1][key])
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
        ends, fund, new = self.assets.quotes[side], model.fund, set(paths)
        quotes = ends | sources.quotes(fund, model.market, model.scenario_file) | self.stale
        if self.whole:
            new = set(PARTS if side else ())
            quotes |= {key: value for key, value in ends.items() if key[1] == "fx"}
        else:  # the opening accounts put the gap in own funds
            sheet = fund.balance_sheet.model_copy(update={"tolerance": math.inf})
            fund = fund.model_copy(update={"balance_sheet": sheet})
        if any((part in new) != side for part in self.figures) or not _same(ends, quotes):
            lines = self.assets.held(new, quotes)
            table = {name.replace("kind", "class"): lines[name] for name in COLUMNS}
            assets = HeldAssets.model_construct(
                file=Path("the mixed assets"), quote_curves=fund.assets.quote_curves, table=table
            )
            fund = fund.model_copy(update={"assets": assets})
        return model.model_copy(update={"fund": fund})

    def _assumptions(self, base: str) -> Iterator[Notice]:
        lines, (old, new) = self.assets.lines, self.assets.quotes
        unmoved = [
            key[0] for key in old.keys() - self.stale.keys() if key[1] == "fx" and old[key] == new[key]
        ]
        foreign = np.isin(lines.currency, unmoved) & (lines.currency != base)
        values = converted(lines, new, 1).market_value
        for code, rows in (self.assets.assumed | {"exchange_rate_assumed": foreign}).items():
            if count := int(rows.sum()):
                share = float(values @ rows / values.sum())
                which = f"{count:,} line(s) of the two asset files ({share:.1%} of their value)"
                yield Notice(code, _ASSUMED[code].format(which), lines=count, share=share)


def _figures(assets: Assets, owed: Sequence[float]) -> dict[str, Any]:
    """Prices and spreads are those of the old lines."""
    old, new = (each[each.side == 0] for each in (assets.lines, assets.other))
    weights = old.market_value * old.maturity * (old.kind == "bond")

    def index(kind: str) -> dict[str, Any]:
        before, after = (each.market_value @ (old.kind == kind) for each in (old, new))
        return {"index": (100, 100 * after / (before or 1))}

    return {
        "equity_prices": index("equity"),
        "property_prices": index("property"),
        "spreads": {"mean_bp": [1e4 * each.spread @ weights / (weights.sum() or 1) for each in (old, new)]},
        "trades": {"net_purchases": (0, assets.bought)},
        "run_off": {
            "reserves_and_ppe": owed,
            "net_cash_flow": (0, assets.flow),
        },
    }


def _is_stale(lines: Lines, currency: str, quote: str) -> bool:
    """Whether the lines that rest on a currency's curve or exchange rate have the same values at both dates."""
    rows = (lines.currency == currency) & ((lines.kind == "bond") | (quote == "fx"))
    return sorted(lines.market_value[rows & (lines.side == 0)]) == sorted(
        lines.market_value[rows & (lines.side == 1)]
    )


def _same(first: Quotes, second: Quotes) -> bool:
    return all(np.array_equal(first[key], second[key]) for key in first)
