"""The solvency model's metrics, tables and words. `Estimates` holds what `Capital.figures` names."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import listing
from sensiflow.core.intervals import Estimate
from sensiflow.core.notices import Notice
from sensiflow.models.alm.fund.state import Opening
from sensiflow.models.labels import risk_label
from sensiflow.models.solvency import basis, templates
from sensiflow.models.solvency.approximation import GROUPS
from sensiflow.models.solvency.calibration import Calibration
from sensiflow.models.solvency.capital import CHARGES, NAMES, Capital
from sensiflow.models.solvency.cases import Case
from sensiflow.models.solvency.exposures import AssetExposures
from sensiflow.models.solvency.rate_shocks import DIRECTIONS
from sensiflow.results.charts import Bars, Lines, Trace
from sensiflow.results.findings import Findings, Metric, Section, Table
from sensiflow.results.labels import Label, named
from sensiflow.results.numbers import PERCENT
from sensiflow.scenarios.grouping import Grouping
from sensiflow.scenarios.scenario_set import ScenarioSet

Estimates = Mapping[str, Estimate[float]]
Writer = Callable[[float], str]

_DEFAULTS = {
    "issuer": "Each is taken as one issuer or one building. That overstates the concentration of a fund, whose "
    "issuer should be `diversified`, and understates that of several lines of one issuer. Cash is "
    "taken to be at one bank",
    "credit_quality": "They are taken as unrated, which costs more than investment grade and less than step 4",
    "exempt": "None is taken as exempt public debt",
    "equity_type": "They are taken as type 2",
}
_UNREAD = {
    "credit_quality": "an unknown `credit_quality` where none is needed",
    "equity_type": "an `equity_type` for what is not equity",
}
_RULES = {"before-2027": "the rules before 2027-01-30", "from-2027": "the rules from 2027-01-30"}
_MAX_LEAKAGE_OVER_SCR = 0.05
_CHART_YEARS = 60
_NEGLIGIBLE_SHARE = 0.01
"""Of the assets. Where a unit is more, the amounts may well be in billions."""


def default_warnings(opening: Opening, exposures: AssetExposures, has_adjustment: bool) -> Iterator[Notice]:
    yield from [
        Notice(
            "asset_column_defaulted",
            f"fund.assets gives no `{column}` for {lines.sum():,} line(s), which make up "
            f"{opening.values @ lines / opening.fund.market_value:.0%} of the assets. {_DEFAULTS[column]}.",
            column=column,
            lines=int(lines.sum()),
        )
        for column, lines in exposures.defaulted.items()
        if lines.any()
    ]
    yield from [
        Notice(
            "asset_cells_unused",
            f"fund.assets has {_UNREAD[column]}, in the line(s) {listing(ids, 4)}. It is not used. Check their class.",
            column=column,
            ids=ids,
        )
        for column, ids in exposures.unread.items()
        if ids
    ]
    if not has_adjustment and (exposures.kinds == "equity").any():
        yield Notice(
            "no_symmetric_adjustment",
            "The equity shocks have no `symmetric_adjustment`, so 0 is used. Give EIOPA's for the date.",
        )


def cash_warnings(opening: Opening, exposures: AssetExposures) -> Iterator[Notice]:
    cash = opening.values * (exposures.kinds == "cash")
    if amount := float(cash @ ~exposures.is_banked):
        charge = exposures.default_charge(cash)
        yield Notice(
            "cash_without_bank",
            f"Cash of {amount:,.0f} has no `issuer` or `credit_quality` in fund.assets, and bears no charge for "
            f"counterparty default, so the ratio is too high. With it at an unrated bank, the charge on all "
            f"cash would be {charge:,.0f}. Name its banks and their ratings, or give modules.default.",
            amount=amount,
            charge=charge,
        )


def share_warnings(amounts: Mapping[str, float | None], assets: float) -> Iterator[Notice]:
    """A config's 10% is 0.1 by the time that it gets here, so it is known by its size."""
    for key, amount in amounts.items():
        if amount and abs(amount) <= 1 <= _NEGLIGIBLE_SHARE * assets:
            yield Notice(
                "amount_looks_like_share",
                f"{key} is an amount, and is taken as {amount:g} beside assets of {assets:,.0f}. If you meant "
                f"{100 * amount:g}% of something, write the amount in the fund's currency.",
                key=key,
                amount=amount,
            )


def approximation_note(cohorts: int, checks: int, correction: tuple[float, float, float]) -> str:
    return (
        f"The book's {cohorts:,} cohorts are merged into at most {GROUPS} groups, and every shock is also valued on "
        f"the whole book in {checks:,} of the scenarios. The gap is added to every figure, and moves the ratio by "
        f"{PERCENT.difference.show(*correction, plus=True)}. The intervals include its error. "
        "`approximate: false` values the whole book in every scenario."
    )


def summarise(
    capital: Capital, found: Estimates, grouping: Grouping, error_sets: Sequence[ScenarioSet]
) -> Findings:
    source = grouping.describe()
    if error_sets:
        source = (
            f"The figures are those of one quasi-random set. Their intervals rest on the spread over "
            f"{len(error_sets)} more sets of {error_sets[0].count:,} scenarios, drawn for that purpose only."
        )
    notes = [f"Every shock is valued on the same {len(grouping.weights):,} scenarios. {source}"]
    changed = [key for key in Calibration.model_fields if capital.sizes.is_given(key) and key != "mcr_floor"]
    if changed:
        notes.append(f"The calibration of {listing(changed)} is the config's own.")
    if any(capital.own_funds.debt):
        notes.append(
            "Subordinated debt is added to own funds, with its assets outside the fund. If they are in fund.assets, "
            "deduct it in other_own_funds."
        )
    if not capital.tax.rate:
        notes.append("Without a tax.rate, no deferred tax absorbs losses.")
    metrics = [_metric(name, found[name]) for name in NAMES]
    warnings = list(_warnings(capital, found))
    return Findings(metrics=metrics, warnings=warnings, notes=notes, conclusions=_conclusions(capital, found))


def _metric(name: str, found: Estimate[float]) -> Metric:
    if name.endswith("_binds") or name == "assets_amount" or not math.isfinite(found.low):
        return Metric(name, found.value)
    is_charge = name.removeprefix("net.") in CHARGES
    return Metric(name, found.value, max(found.low, 0.0) if is_charge else found.low, found.high)


def _warnings(capital: Capital, found: Estimates) -> Iterator[Notice]:
    scr, gap = found["scr"].value, found["interest_gap"]
    if gap.low < 0 < gap.high and max(found[f"net.market.interest_{way}"].high for way in DIRECTIONS) > 0:
        yield Notice(
            "rate_shocks_tied",
            "The two net interest-rate charges are within sampling error of each other. The other shock "
            "would bring another market matrix, and a jump in the SCR that its interval may not show. Use "
            "more scenarios.",
        )
    leaks = {
        case.name: abs(found[f"leakage:{case.name}"].value) * case.fund.market_value for case in capital.cases
    }
    worst = max(leaks, key=leaks.__getitem__)
    if leaks[worst] > _MAX_LEAKAGE_OVER_SCR * scr > 0:
        yield Notice(
            "leakage_beside_scr",
            f"Leakage in the case {worst} is {leaks[worst] / scr:.0%} of the SCR, too much to rely on the ratio. "
            "Use more scenarios, and if they come from files, test those with the scenario_file model.",
            case=worst,
            share=float(leaks[worst] / scr),
        )
    if (counted := found["surplus_funds"].value) < capital.own_funds.surplus_funds:
        yield Notice(
            "surplus_funds_capped",
            f"Surplus funds count for {counted:,.0f} only, which is all the future discretionary benefits.",
            counted=counted,
        )
    if found["mcr"].value == capital.sizes.mcr_floor > 0:
        yield Notice(
            "mcr_at_floor",
            f"The MCR is its floor of {capital.sizes.mcr_floor:,.0f}. If the fund's amounts are not in single "
            "euros, give calibration.mcr_floor in their unit.",
            floor=capital.sizes.mcr_floor,
        )


def describe(capital: Capital, found: Estimates, curves: Mapping[str, Mapping[str, Floats]]) -> Findings:
    values = {name: each.value for name, each in found.items()}
    charges, amount = _charges(capital, found), named("scr").unit.bare.column(values["assets_amount"])
    filled = [
        fill(capital, values)
        for fill in (templates.balance_sheet, templates.own_funds, templates.requirement)
    ]
    cells = [
        (each.code, code, item, column, float(value))
        for each in filled
        for code, item, *row in each.rows
        for column, value in zip(each.columns if row[1:] else ["value"], row, strict=False)
    ]
    sections = [
        _filing_section(capital, filled, values, amount),
        _charges_section(capital, charges, values, amount),
        _curves_section(curves),
        *basis.sections(capital, values),
    ]
    money = named("scr").unit
    tables = [replace(each, amounts=money) for each in (charges, _shock_values(capital, found))]
    filing = Table.of_rows("templates", ("template", "row", "item", "column", "value"), cells)
    units = [PERCENT if code in templates.RATIO_ROWS else money for code in filing.columns["row"]]
    tables += [_curve_table(curves), replace(filing, amounts=units)]
    return Findings(tables=tables, sections=sections)


def _shock_label(case: Case) -> str:
    return (risk_label(case.path) if case.path else case.name) + f" in {case.currency}" * bool(case.currency)


def _conclusions(capital: Capital, found: Estimates) -> list[str]:
    ratio, largest = found["solvency_ratio"], max(capital.cases, key=lambda x: found[f"net:{x.name}"].value)

    def shown(name: str, sign: int = 1) -> str:
        return named("scr").unit.show(*(sign * x for x in found[name]), margin=False)

    return [
        f"Under {_RULES[capital.rules]}, the solvency ratio is {PERCENT.show(*ratio)}: eligible own funds of "
        f"{shown('own_funds')} for a solvency capital requirement (SCR) of {shown('scr')}. {_breaches(found)}",
        f"The largest net charge is {Label(_shock_label(largest))}, at {shown(f'net:{largest.name}')}. Future "
        f"discretionary benefits absorb {shown('lac_tp', -1)} of a basic SCR of {shown('bscr')}.",
    ]


def _breaches(found: Estimates) -> str:
    ratios = {"the SCR": found["solvency_ratio"], "the minimum capital requirement (MCR)": found["mcr_ratio"]}
    breached = [name for name, ratio in ratios.items() if ratio.value < 1]
    close = [name for name, ratio in ratios.items() if ratio.low < 1 <= ratio.high]
    text = f"The MCR ratio is {PERCENT.show(*found['mcr_ratio'])}."
    if breached:
        text += f" The insurer is in breach of {' and '.join(breached)}."
    if close:
        text += f" Sampling error leaves it open whether it covers {' and '.join(close)}: use more scenarios."
    return text


def _charges(capital: Capital, found: Estimates) -> Table:
    rows: list[tuple[Any, ...]] = []
    for case in capital.cases:
        net, gross = found[f"net:{case.name}"], found[f"gross:{case.name}"]
        charges = np.maximum([gross.value, *net], 0).tolist()
        rows.append((case.name, case.fund.market_value, found[f"bel:{case.name}"].value, *charges))
    for name in (f"interest_{way}" for way in DIRECTIONS):
        if f"net:{name}" not in found:  # the sum over the currencies, with the changes in those that lose
            base = np.array(rows[0][1:3])
            losing = [row[1:3] - base for row in rows if row[0].startswith(name) and row[4]]
            charges = np.maximum([found[f"market.{name}"].value, *found[f"net.market.{name}"]], 0).tolist()
            rows.append((name, *sum(losing, base).tolist(), *charges))
    return Table.of_rows("charges", ("shock", "assets", "bel", "gross", "net", "low", "high"), rows)


def _shock_values(capital: Capital, found: Estimates) -> Table:
    rows = []
    for case in capital.cases:
        bel, guaranteed, leakage = (found[f"{name}:{case.name}"] for name in ("bel", "guaranteed", "leakage"))
        split = guaranteed.value, bel.value - guaranteed.value
        rows.append((case.name, *split, case.reserves_hit, *leakage))
    return Table.of_rows(
        "shock_values", ("shock", "bel_guaranteed", "fdb", "reserves_hit", "leakage", "low", "high"), rows
    )


def _curve_table(curves: Mapping[str, Mapping[str, Floats]]) -> Table:
    rows = [
        (currency, year, *rates)
        for currency, spots in curves.items()
        for year, rates in enumerate(zip(spots["base"], spots["up"], spots["down"], strict=True), 1)
        if np.isfinite(rates).any()
    ]
    return Table.of_rows("curves", ("currency", "maturity", "base", "up", "down"), rows)


def _filing_section(
    capital: Capital, filled: Sequence[templates.Template], values: Mapping[str, float], amount: Writer
) -> Section:
    tables = []
    for each in filled:
        rows = []
        for code, item, *row in each.rows:
            cells = [f"{x:.1%}" if code in templates.RATIO_ROWS else amount(x) for x in row]
            rows.append((code, item, *cells, *[""] * len(each.columns)))
        tables.append(Table.of_rows(each.code, ("row", "item", *each.columns), rows, each.totals))
    shock = "downward" if values["interest_down_binds"] else "upward"
    rates = f"The {shock} interest-rate shock binds, so its market matrix applies."
    if not (values["market.interest"] or values["net.market.interest"]):
        rates = "Neither interest-rate shock lowers own funds."
    text = (
        f"The rows are the reporting templates', as far as the model fills them, under {_RULES[capital.rules]}. "
        f"Amounts are in {named('scr').unit.title or capital.cases[0].fund.currency}. Of the best estimate of "
        f"liabilities (BEL), {amount(values['bel_guaranteed'])} is guaranteed benefits and expenses, and "
        f"{amount(values['fdb'])} future discretionary benefits. {rates}"
    )
    return Section("The balance sheet, own funds and the SCR", [text], tables)


def _charges_section(
    capital: Capital, charges: Table, values: Mapping[str, float], amount: Writer
) -> Section:
    rows, shown = [], list[tuple[Any, ...]]()
    for case, row in sorted(zip(capital.cases, charges.rows(), strict=False), key=lambda pair: -pair[1][4]):
        name, _, _, gross, net, low, high = row
        if not case.path or (case.fund is capital.cases[0].fund and case.reserves_hit is None and not gross):
            continue
        label = _shock_label(case) + " (binds)" * bool(values.get(f"binds:{case.path}") and max(gross, net))
        noise = f"± {amount((high - low) / 2)}" if high > low else ""
        hit = "" if case.reserves_hit is None else f"{case.reserves_hit:.0%}"
        rows.append((label, amount(gross), amount(net), noise, hit, f"{values[f'leakage:{name}']:z.3%}"))
        shown.append((_shock_label(case), *row[1:]))
    names, _, _, gross, net, low, high = zip(*shown, strict=True)
    text = (
        "A net charge is the loss of own funds after future discretionary benefits have moved, and a gross charge "
        "holds their value fixed. So a net charge is the larger where the shock raises those benefits. A gain counts "
        "as 0. The net charges choose the rate shock and the lapse shock that bind, and the currencies' rate charges "
        "are added up. A life shock applies only to the "
        'contracts on which it raises the BEL, and "reserves hit" is their share. Leakage is a share of the assets.'
    )
    header = ("shock", "gross", "net", "noise in net", "reserves hit", "leakage")
    chart = Bars(
        "The largest charges, gross and net of future discretionary benefits",
        names,
        [Trace("Gross", gross), Trace("Net", net, low, high)],
        named("scr").titled("amount"),
    )
    return Section("Gross and net charges", [text], [Table.of_rows("By shock", header, rows, bars=chart)])


def _curves_section(curves: Mapping[str, Mapping[str, Floats]]) -> Section:
    charts = []
    for currency, spots in curves.items():
        known = np.flatnonzero(np.isfinite(spots["base"][:_CHART_YEARS]))
        series = [
            Trace(name.capitalize(), rates[known], style="line" if name == "base" else "dashed")
            for name, rates in spots.items()
        ]
        if len(known):
            charts.append(
                Lines(
                    f"{currency} spot rates",
                    known.astype(float) + 1,
                    series,
                    "maturity",
                    "rate",
                    percent=True,
                )
            )
    text = "Annual spot rates, with any volatility adjustment. Each currency is shocked alone."
    return Section("The shocked curves", [text], charts)
