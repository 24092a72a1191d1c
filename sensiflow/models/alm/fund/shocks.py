"""A fund just after immediate shocks. No file is read again, and shocks compound."""

from dataclasses import replace

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError, suggest
from sensiflow.core.notices import Notice
from sensiflow.files.table import warn
from sensiflow.models.alm.fund.asset_file import EXEMPT
from sensiflow.models.alm.fund.assumptions import Shocks
from sensiflow.models.alm.fund.cohorts import Cohorts, pool
from sensiflow.models.alm.fund.holdings import Discount, amortise, book_yields, value_at_spread, z_spreads
from sensiflow.models.alm.fund.state import Opening

_LEAST_BOND_SCALE = 1e-9
"""A bond without flows has no book yield."""


def shocked(opening: Opening, shocks: Shocks, line_changes: Floats | float = 0.0) -> Opening:
    """`line_changes` (lines,) are further relative changes in the market value of each line of the asset file."""
    opening = _with_market_shocks(opening, shocks, line_changes)
    if opening.fund.market_value <= 0:
        raise InputError("the shocks leave no assets, and results are shares of them.", key=("shocks",))
    return _with_life_shocks(opening, shocks)


def subdivided(opening: Opening, *labels: np.ndarray) -> Opening:
    """The same fund, in cohorts whose points also share each of `labels` (points,). No figure changes."""
    fund, points = opening.fund, replace(opening.points, labels=labels)
    old, new = fund.cohorts, pool(points, opening.mortality, fund.rules.lapses, fund.horizon)
    parents = old.members[np.unique(new.members, return_index=True)[1]]
    kept = {key: getattr(old, key)[parents] for key in ("lapse_changes", "overheads", "in_force")}
    cohorts = replace(new, **kept, paid_at_once=old.paid_at_once)
    return replace(opening, points=points, fund=replace(fund, cohorts=cohorts))


def spread_changes(opening: Opening, shocks: Shocks, discount: Discount) -> Floats:
    """The relative change (lines,) in each bond's value as its z-spread widens."""
    changes = np.zeros(len(opening.values))
    if not (shocks.spread or shocks.government_spread):
        return changes
    is_bond = np.isin(np.arange(len(changes)), [row for each in opening.bonds.values() for row in each.rows])
    is_exempt = opening.lines.table.labels(EXEMPT, is_bond) == "yes"
    if (
        shocks.spread != shocks.government_spread
        and not opening.lines.table.rows_with("exempt")[is_bond].all()
    ):
        text = (
            "fund.assets has bonds without the column `exempt`. They take `fund.shocks.spread`, and not "
            "`government_spread`. Add that column, with yes for public debt."
        )
        warn(Notice("spread_without_exempt", text))
    moves = np.where(is_exempt, shocks.government_spread, shocks.spread)
    for pocket, bonds in opening.bonds.items():
        flows, prices = bonds.flows / bonds.factors[:, None], opening.values[bonds.rows]
        curve, move = discount(pocket.currency, np.arange(1, flows.shape[1] + 1)), moves[bonds.rows]
        after = value_at_spread(flows, curve, z_spreads(flows, curve, prices) + move)
        changes[bonds.rows] = np.where(move == 0, 0, after / prices - 1)
    return changes


def _with_market_shocks(opening: Opening, shocks: Shocks, line_changes: Floats | float) -> Opening:
    """Book values stay. A bond that loses value pays as much less, since the scenarios have no credit risk."""
    fund = opening.fund
    for currency in shocks.currencies:
        if currency not in fund.fx_levels:
            message = f"the scenarios have no such foreign currency. {suggest(currency, fund.fx_levels)}"
            raise InputError(message, key=("shocks", "currencies", currency))
    fx = {currency: (1 + shocks.fx) * (1 + shocks.currencies.get(currency, 0)) for currency in fund.fx_levels}
    scales = np.ones_like(opening.values) + line_changes
    values, holdings, bonds = opening.values.copy(), dict(fund.holdings), dict(opening.bonds)
    for pocket, rows in opening.lines.rows.items():
        scale = scales[rows] * (1 if pocket.kind == "cash" else 1 + getattr(shocks, pocket.kind))
        values[rows] *= scale * fx.get(pocket.currency, 1)
        holdings[pocket] = replace(holdings[pocket], market=float(values[rows].sum()))
        if pocket.kind == "bond" and (scale != 1).any():
            old, scale = bonds[pocket], np.maximum(scale, _LEAST_BOND_SCALE)
            flows = old.flows * scale[:, None]
            yields = book_yields(flows, opening.lines.book[rows])
            bonds[pocket] = replace(old, flows=flows, factors=old.factors * scale, yields=yields)
            holdings[pocket] = replace(holdings[pocket], schedule=amortise(flows, yields))
    levels = {currency: level * fx[currency] for currency, level in fund.fx_levels.items()}
    return replace(
        opening, fund=replace(fund, holdings=holdings, fx_levels=levels), values=values, bonds=bonds
    )


def _with_life_shocks(opening: Opening, shocks: Shocks) -> Opening:
    fund, mortality = opening.fund, opening.mortality
    cohorts: Cohorts = fund.cohorts
    if shocks.mortality or shocks.catastrophe:
        mortality = mortality.scaled(1 + shocks.mortality)
        mortality = replace(mortality, first_year_extra=mortality.first_year_extra + shocks.catastrophe)
        pooled = pool(opening.points, mortality, fund.rules.lapses, fund.horizon)
        cohorts = replace(cohorts, death_rates=pooled.death_rates, policies=pooled.policies)
    costs, staying = fund.rules.expenses, 1 - shocks.mass_lapse
    cohorts = replace(
        cohorts,
        overheads=cohorts.overheads * (1 + costs.fixed_share * shocks.mass_lapse / (staying or 1)),
        lapse_changes=(1 + cohorts.lapse_changes) * (1 + shocks.lapses) - 1,
        in_force=cohorts.in_force * staying,
        paid_at_once=cohorts.paid_at_once + shocks.mass_lapse * (cohorts.reserves @ cohorts.in_force),
    )
    changes = {
        key: getattr(costs, key) * (1 + shocks.expenses) for key in ("per_policy", "on_reserves", "on_assets")
    }
    costs = costs.model_copy(update=changes | {"growth": costs.growth + shocks.inflation})
    rules = fund.rules.model_copy(update={"expenses": costs})
    return replace(opening, fund=replace(fund, cohorts=cohorts, rules=rules), mortality=mortality)
