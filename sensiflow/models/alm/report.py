"""A valuation's tables and its sections of the report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import listing
from sensiflow.core.notices import Notice
from sensiflow.models.alm.fund.state import Opening
from sensiflow.models.alm.valuation.compression import MAX_COHORTS
from sensiflow.models.alm.valuation.leakage import Leakage, judge_leakage
from sensiflow.models.alm.valuation.present_values import FLOWS, Valuation, Yearly
from sensiflow.results.charts import Bars, Lines, Trace
from sensiflow.results.findings import Findings, Metric, Section, Table
from sensiflow.results.labels import named
from sensiflow.results.numbers import PERCENT

_LABELS = {
    "deaths": "Death benefits",
    "surrenders": "Surrenders",
    "final_benefits": "Paid to policyholders at the end",
    "expenses": "Expenses",
    "profit": "Yearly profits and losses",
    "final_release": "Paid to the shareholder at the end",
}
_WIDE_INTERVALS = (
    "One quasi-random set cannot measure its own error, so one valuation's intervals on the BEL, VIF and leakage "
    "are too wide. Several `randomisations` in the generator, or `replicate`, give the real ones."
)
_QUANTILES = np.arange(1, 200) / 200


def describe(opening: Opening, valuation: Valuation, metrics: Sequence[Metric], level: float) -> Findings:
    yearly, figures = valuation.yearly, {row.name: row.value for row in metrics}
    assert yearly is not None
    sheet, leakage = _balance_sheet(opening), _leakage_by_year(valuation, level)
    money = named("assets_amount").unit
    amounts = [replace(each, amounts=money) for each in (sheet, _cash_flows(yearly), *_bonds(opening))]
    return Findings(
        tables=[*amounts, leakage, _scenario_values(valuation)],
        sections=[
            _balance_section(opening, sheet, yearly, figures),
            _flows_section(opening, yearly),
            _guarantee_section(valuation, figures),
            _leakage_section(leakage),
        ],
        notes=[
            f"{len(opening.points.ages):,} model points are projected as {len(opening.fund.cohorts):,} cohorts, "
            f"without approximation, over {opening.fund.horizon} years in {len(valuation.ran_out):,} scenarios.",
            f"The reference rate starts from {PERCENT.show(opening.fund.reference_rate)}.",
            *_quote_notes(opening),
        ],
    )


def _quote_notes(opening: Opening) -> list[str]:
    """A small stress of the curve looks like a credit spread, so the assumption is stated even without a warning."""
    if not (assumed := opening.without_quote_curve):
        return []
    return [
        f"The market values of the bonds in {listing(assumed)} are taken as quoted on the scenarios' curve before "
        "any `shift`. If that curve is itself stressed, give the quotes' curve in fund.assets.quote_curves."
    ]


def basis_of_intervals(valuation: Valuation) -> str:
    if not valuation.error_sets:
        return valuation.grouping.describe()
    size = len(valuation.error_sets[0].ran_out)
    scaled = ", and scaled to the number of scenarios" if size < len(valuation.ran_out) else ""
    return (
        "The figures are those of one quasi-random set, whose scenarios depend on each other. Their intervals rest "
        f"on the spread over {len(valuation.error_sets)} more sets of {size:,}, drawn for that purpose only{scaled}."
    )


def basis_of_controls(pilot: int, compressed_sets: int) -> str:
    note = (
        f"Figures that end in _cv are corrected by a hedge of mean 0, learned on {pilot:,} other scenarios."
    )
    if compressed_sets:
        note += (
            f" They also rest on {compressed_sets} more sets of scenarios, on which the book is compressed to "
            f"{MAX_COHORTS} cohorts. The gap to the whole book is measured and added, so this brings no bias. "
            "`approximate: false` turns it off."
        )
    return note


def warnings(valuation: Valuation, is_simulated: bool) -> Iterator[Notice]:
    weights, leakage = valuation.grouping.weights, judge_leakage(valuation)
    if count := int(valuation.ran_out.sum()):
        yield Notice(
            "assets_run_out",
            f"The assets run out in {count:,} of {len(weights):,} scenarios, with a probability of "
            f"{weights @ valuation.ran_out:.2%}. The shareholder pays every shortfall, which counts in the VIF.",
            scenarios=count,
            probability=float(weights @ valuation.ran_out),
        )
    # One simulated scenario has no interval, and nobody takes it for a valuation.
    if leakage.is_bias or (leakage.is_large and not (is_simulated and len(weights) == 1)):
        cause = "more than sampling error explains" if leakage.is_bias else "too much to rely on the VIF"
        advice = "Use more scenarios."
        if not is_simulated:
            advice = (
                f"The scenarios may {'' if leakage.is_bias else 'be too few. Or they may '}not be risk-neutral, "
                "and then no figure holds, with control variates or without. Test the file with the "
                "scenario_file model."
            )
        yield Notice(
            "leakage",
            f"Leakage is {leakage.value:.3%} of the assets{_beside_vif(leakage)}, {cause}. {advice}",
            leakage=float(leakage.value),
            is_bias=bool(leakage.is_bias),
        )


def _beside_vif(leakage: Leakage) -> str:
    return f" ({abs(leakage.value / leakage.vif):.1%} of the VIF)" if abs(leakage.vif) > 1e-6 else ""


def conclusions(
    opening: Opening, valuation: Valuation, metrics: Sequence[Metric], fails_drift_tests: bool
) -> list[str]:
    yearly, leakage = valuation.yearly, judge_leakage(valuation)
    assert yearly is not None
    figures = {row.name: row.value for row in metrics}
    shown = {row.name: PERCENT.show(row.value, row.low, row.high) for row in metrics}
    assets, vif, money = figures["assets_amount"], figures["vif"], named("assets_amount").unit
    caveats = {
        "that leakage is too large to rely on these figures": leakage.is_bias or leakage.is_large,
        "the scenario file fails its drift tests": fails_drift_tests,
        "the bonds may have kept the prices of another curve": opening.has_odd_bond_prices,
    }
    clauses = " and ".join(clause for clause, holds in caveats.items() if holds)
    reservation = f", but {clauses}" if clauses else ""
    release = yearly.present_values["final_release"].sum() / assets
    part = f", or {release / vif:.0%} of the VIF" if 0 < release <= vif else ""
    sentences = [
        f"Of assets worth {money.show(assets)}, the best estimate of liabilities (BEL) is {shown['bel']} and the "
        f"value in force (VIF) {shown['vif']}, which leaves a leakage of "
        f"{shown['leakage']}{_beside_vif(leakage)}{reservation}.",
        f"The final release to the shareholder, when the fund is wound up in year {len(yearly.staying) - 1}, is "
        f"worth {PERCENT.show(release)} of the assets{part}; yearly profits and losses are worth "
        f"{PERCENT.show(vif - release)}.",
    ]
    if "tvog" in figures:
        sentences.append(
            f"On today's forward rates the VIF would be {shown['vif_ce']}, so options and guarantees have "
            f"a time value of {shown['tvog']}."
        )
    if "vif_cv" in figures and shown["vif_cv"] != shown["vif"]:
        sentences.append(f"With control variates, which take out noise, the VIF is {shown['vif_cv']}.")
    if valuation.grouping.kind == "single set" and not valuation.error_sets:
        sentences.append(_WIDE_INTERVALS)
    return sentences


def _balance_sheet(opening: Opening) -> Table:
    fund = opening.fund
    rows: list[tuple[str, str, float, float | None]] = [
        ("assets", f"{pocket.currency} {pocket.kind.replace('bond', 'bonds')}", holding.book, holding.market)
        for pocket, holding in fund.holdings.items()
    ]
    liabilities = {
        "Policyholders' reserves": float(fund.cohorts.reserves.sum()),
        "Profit-sharing reserve (PPE)": float(fund.ppe.sum()),
        "Capitalisation reserve": fund.capitalisation_reserve,
        "Liquidity-risk provision (PRE)": fund.pre,
        "Own funds": fund.own_funds,
    }
    rows += [("liabilities", item, amount, None) for item, amount in liabilities.items()]
    return Table.of_rows("balance_sheet", ("side", "item", "book_value", "market_value"), rows)


def _bonds(opening: Opening) -> list[Table]:
    lines = opening.lines
    names = lines.table.ids()
    return [
        Table(
            "bonds",
            {
                "id": [names[row] for row in bonds.rows],
                "currency": [pocket.currency] * len(bonds.rows),
                "book_value": lines.book[bonds.rows],
                "market_value": opening.values[bonds.rows],
                "risk_neutral_factor": bonds.factors,
                "book_yield": bonds.yields,
            },
        )
        for pocket, bonds in opening.bonds.items()
    ]


def _served_rates(yearly: Yearly) -> Floats:
    return yearly.interest / np.where(yearly.staying > 0, yearly.staying, np.nan)


def _cash_flows(yearly: Yearly) -> Table:
    columns = {"year": np.arange(len(yearly.staying)), **yearly.means, "served_rate": _served_rates(yearly)}
    return Table("cash_flows", columns | {f"pv_{name}": pv for name, pv in yearly.present_values.items()})


def _leakage_by_year(valuation: Valuation, level: float) -> Table:
    def by_year(each: Valuation) -> Floats:
        assert each.yearly is not None
        return each.yearly.leakage

    own = valuation.mean(by_year, level)
    total = valuation.mean(lambda each: by_year(each).cumsum(axis=0), level)
    header = ("year", "leakage", "low", "high", "cumulative", "cumulative_low", "cumulative_high")
    return Table(
        "leakage_by_year", dict(zip(header, (np.arange(1, len(own.value) + 1), *own, *total), strict=True))
    )


def _scenario_values(valuation: Valuation) -> Table:
    return Table(
        "scenario_values",
        {
            "scenario": np.arange(1, len(valuation.ran_out) + 1),
            "weight": valuation.grouping.weights,
            "bel": valuation.values[0],
            "vif": valuation.values[1],
            "leakage": valuation.leakage,
            "exhausted": valuation.ran_out.astype(int),
        },
    )


def _balance_section(opening: Opening, sheet: Table, yearly: Yearly, figures: Mapping[str, float]) -> Section:
    total = opening.fund.market_value
    money = named("assets_amount")
    write = money.unit.bare.column(total)

    def amount(value: float | None) -> str:
        return "" if value is None else write(value)

    accounts = []
    for side in ("assets", "liabilities"):
        rows = [row[1:] for row in sheet.rows() if row[0] == side]
        rows.append((f"Total {side}", sum(row[1] for row in rows), total if side == "assets" else None))
        accounts += [
            (item, amount(book), amount(market), "" if market is None else f"{market / total:.1%}")
            for item, book, market in rows
        ]
    values = [(_LABELS[name], float(yearly.present_values[name].sum())) for name in FLOWS]
    values = [*values[:4], ("BEL", figures["bel_amount"]), *values[4:], ("VIF", figures["vif_amount"])]
    values += [("Leakage", figures["leakage"] * total), ("Assets at market value", total)]
    items, amounts = zip(*values, strict=True)
    return Section(
        "Balance sheet",
        [
            f"Amounts are in {money.unit.title or opening.fund.currency}. The BEL is the present value of "
            "benefits and expenses, and the VIF that of the shareholder's flows. Each is computed on its own, and "
            "leakage is what they leave unexplained: no figure is adjusted for it."
        ],
        [
            Table.of_rows(
                "Statutory accounts",
                ("item", "book value", "market value", "share"),
                accounts,
                ("Total assets", "Total liabilities"),
            ),
            Table.of_rows(
                "Where the assets go",
                ("item", "present value", "share"),
                [(item, amount(value), f"{value / total:z.2%}") for item, value in values],
                ("BEL", "VIF", "Assets at market value"),
                Bars(
                    "Where the assets go",
                    items,
                    [Trace("present value", amounts)],
                    money.titled("present value"),
                ),
            ),
        ],
    )


def _flows_section(opening: Opening, yearly: Yearly) -> Section:
    total, dates = opening.fund.market_value, np.arange(opening.fund.horizon + 1.0)

    def shares(title: str, labels: Mapping[str, str], first: int) -> Lines:
        series = [Trace(label, yearly.means[name][first:] / total) for name, label in labels.items()]
        return Lines(title, dates[first:], series, "year", "share of today's assets", percent=True)

    flows = {name: _LABELS[name] for name in ("surrenders", "deaths", "expenses", "profit")}
    balances = {"market_value": "Assets at market value", "reserves": "Reserves", "ppe": "PPE"}
    rates = [
        Trace("Served, after charges", _served_rates(yearly)[1:]),
        Trace("Reference rate", yearly.means["reference_rate"][1:], style="dashed"),
    ]
    left = yearly.means["reserves"][-1] / opening.fund.cohorts.reserves.sum()
    return Section(
        "Cash flows",
        [
            f"Means over the scenarios, not discounted. At the horizon the reserves are {left:.1%} of today's, and "
            "the fund is liquidated; the charts leave that payment out. The served rate is weighted by reserves. "
            "It rises late in a run-off, when old allocations to the PPE go to fewer policyholders."
        ],
        [
            shares("Mean cash flows", flows, 1),
            shares("Run-off", balances, 0),
            Lines("Mean rates", dates[1:], rates, "year", "rate", percent=True),
        ],
    )


def _guarantee_section(valuation: Valuation, figures: Mapping[str, float]) -> Section:
    vif, weights = valuation.values[1], valuation.grouping.weights
    quantiles = np.quantile(vif, _QUANTILES, weights=weights, method="inverted_cdf")
    series = [Trace("By scenario", quantiles)] + [
        Trace(label, np.full(len(quantiles), figures[name]), style="dashed")
        for name, label in (("vif", "Mean"), ("vif_ce", "Certainty equivalent"))
        if name in figures
    ]
    return Section(
        "Options and guarantees",
        [
            "The shareholder keeps a part of each profit and bears each loss in full. The shareholder's flows have "
            f"a negative present value with a probability of {weights @ (vif < 0):.1%}. The time value is the gap "
            "between the two dashed lines."
        ],
        [Lines("The VIF across scenarios", 100 * _QUANTILES, series, "percentile", "VIF", percent=True)],
    )


def _leakage_section(table: Table) -> Section:
    column = {name: np.asarray(values, dtype=float) for name, values in table.columns.items()}
    series = [
        Trace("In the year", column["leakage"], column["low"], column["high"]),
        Trace("Cumulative", column["cumulative"]),
    ]
    return Section(
        "Leakage",
        [
            "A year's leakage is the deflated value of the assets at its start, less that of the assets and of all "
            "payments at its end. It is sampling error if the scenarios are risk-neutral and no money is lost."
        ],
        [Lines("Leakage by year", column["year"], series, "year", "share of today's assets", percent=True)],
    )
