"""What readers call the built-in models' figures, unless the config says otherwise."""

import re
from collections.abc import Callable, Iterable, Iterator

from sensiflow.models.base import Model
from sensiflow.models.scr.standard import ROOT, SCENARIOS, TREE

AMOUNT = "amount"
"""In place of a unit: whatever the model's amounts are in."""

Entry = tuple[str, str, str]
"""A figure's name, its label and its unit."""

_OF_ASSETS = "% of assets"
_CAPITAL = {
    "bscr": "Basic SCR",
    "nbscr": "Net basic SCR",
    "scr": "SCR",
    "mcr": "MCR",
    "own_funds": "Own funds",
    "diversification": "Diversification",
    "intangibles": "Intangible asset risk",
    "operational": "Operational risk",
    "operational.life_premiums": "Life premiums",
    "operational.nonlife_premiums": "Non-life premiums",
    "operational.life_provisions": "Life provisions",
    "operational.nonlife_provisions": "Non-life provisions",
    "operational.unit_linked_expenses": "Unit-linked expenses",
    "lac_tp": "Adjustment for technical provisions",
    "lac_dt": "Adjustment for deferred taxes",
    "assets_amount": "Assets at market value",
    "bel_amount": "BEL",
    "bel_guaranteed": "Guaranteed benefits and expenses",
    "fdb": "Future discretionary benefits",
    "risk_margin": "Risk margin",
    "deferred_tax": "Deferred tax liability",
}
_RISKS = {
    "default": "counterparty default",
    "nonlife": "non-life",
    "slt": "SLT",
    "nslt": "non-SLT",
    "type1": "type 1",
    "type2": "type 2",
    "premium_reserve": "premium and reserve",
    "interest": "interest rate",
    "interest_up": "rising rate",
    "interest_down": "falling rate",
    "lapse_mass": "mass lapse",
    "np_health": "non-proportional health",
    "np_casualty": "non-proportional casualty",
    "np_property": "non-proportional property",
    "np_marine_aviation_transport": "non-proportional marine",
}
_SAVINGS = {
    "bel": "BEL",
    "vif": "VIF",
    "leakage": "Leakage",
    "tvog": "Time value of options and guarantees",
    "bel_cv": "BEL with control variates",
    "vif_cv": "VIF with control variates",
    "tvog_cv": "Time value with control variates",
    "bel_ce": "BEL on forward rates",
    "vif_ce": "VIF on forward rates",
    "bel_guaranteed": _CAPITAL["bel_guaranteed"],
    "fdb": _CAPITAL["fdb"],
}
_TAILS = {
    "loss_q": "Loss quantile",
    "loss_es": "Expected shortfall",
    "loss_limit_q": "Large-portfolio loss",
    "defaults_q": "Number of defaults",
    "defaults_es": "Mean defaults in the tail",
    "defaults_limit_q": "Large-portfolio defaults",
}
_TESTS = {
    "martingale": "martingale tests",
    "repricing": "repricing tests",
    "deflator": "deflators",
    "zero_coupon": "zero-coupon bonds",
    "foreign_bond": "foreign bonds",
    "index_linked": "index-linked bonds",
    "fx": "exchange rates",
    "swaption": "swaptions",
    "equity_option": "equity options",
}


def risk_label(path: str) -> str:
    """`market.equity.type1` is "Equity type 1 risk", and `life.lapse_mass` is "Life mass lapse risk"."""
    parts = path.removeprefix("market.").split(".")
    text = " ".join(_RISKS.get(part, part.replace("_", " ")) for part in parts)
    return f"{text[0].upper()}{text[1:]} risk"


def _capital() -> Iterator[Entry]:
    yield from ((name, text, AMOUNT) for name, text in _CAPITAL.items())
    paths = [part if node == ROOT else f"{node}.{part}" for node in TREE for part in TREE[node].parts]
    shocks = [f"{path}_{shock}" for path in SCENARIOS for shock in SCENARIOS[path]]
    for path in (*paths, *shocks):
        for prefix, words in (("", ""), ("net.", ", net"), ("euler.", ", Euler contribution")):
            yield prefix + path, risk_label(path) + words, AMOUNT
    yield from ((f"{path}_binds", f"{risk_label(path)} binds (1 if so)", "") for path in shocks)
    yield "interest_down_binds", "The downward rate shock binds (1 if so)", ""
    yield "solvency_ratio", "Solvency ratio", "%"
    yield "mcr_ratio", "MCR ratio", "%"
    yield "leakage", "Leakage", _OF_ASSETS


def _savings() -> Iterator[Entry]:
    yield from ((name, text, _OF_ASSETS) for name, text in _SAVINGS.items())
    yield "assets_amount", _CAPITAL["assets_amount"], AMOUNT
    yield from ((f"{name}_amount", f"{_SAVINGS[name]} amount", AMOUNT) for name in ("bel", "vif"))
    yield "exhausted_scenarios", "Scenarios in which the assets run out", ""


def _credit(figures: Iterable[str]) -> Iterator[Entry]:
    for name in figures:
        if match := re.fullmatch(r"((loss|defaults)_(?:q|es|limit_q))([\d.]+)", name):
            yield name, f"{_TAILS[match[1]]} at {match[3]}%", AMOUNT * (match[2] == "loss")
        elif match := re.fullmatch(r"tranche_(.+)_loss", name):
            yield name, f"Expected loss of the {match[1]} tranche", "%"
    yield "loss_mean", "Mean loss", AMOUNT
    yield "defaults_mean", "Mean number of defaults", ""
    yield "expected_loss", "Expected loss", AMOUNT
    yield "exposure", "Total exposure", AMOUNT


def _scenarios() -> Iterator[Entry]:
    from sensiflow.scenarios.validation.batch import PRICED_FAMILIES

    yield "rmsre", "RMSRE", "%"
    for family in ("martingale", "repricing", *PRICED_FAMILIES):
        yield f"rmsre_{family}", f"RMSRE of {_TESTS.get(family, family.replace('_', ' '))}", "%"
    yield "swaption_error_bp", "Error in swaption volatilities", "bp"
    yield "validation_passed", "Validation passed", ""
    yield "validation_severity", "Severity of the worst test", ""
    yield "share_outside_interval", "Tests outside their interval", "%"
    yield "cash_guarantee", "Cash guarantee price", "% of capital"
    yield "equity_put", "Equity guarantee price", "% of capital"
    yield "negative_rate_share", "Share of years with negative rates", "%"


def figure_labels(kind: str, figures: Callable[[], list[str]]) -> list[Entry]:
    """For a model of this type. Its `figures` are asked for only where their names hold a level or a tranche."""
    match kind:
        case "scr" | "solvency":
            return list(_capital())
        case "alm":
            return list(_savings())
        case "credit":
            return list(_credit(figures()))
        case "esg" | "scenario_file":
            return list(_scenarios())
    return []


def worse_way(kind: str, figure: str) -> str | None:
    """Whether a `higher` or a `lower` value of a built-in model's figure is bad for the firm, where that is plain."""
    if kind not in ("scr", "solvency", "alm", "credit"):
        return None
    if re.fullmatch(r"own_funds|\w+_ratio|vif\w*|assets_amount", figure):
        return "lower"
    is_cost = re.fullmatch(
        r"n?b?scr|mcr|risk_margin|(bel|tvog|loss|defaults|tranche|expected_loss).*", figure
    )
    return "higher" if is_cost else None


def currency_of(model: Model) -> str:
    """That of a fund's amounts, where the config names it."""
    market, file = getattr(model, "market", None), getattr(model, "scenario_file", None)
    return str(getattr(market, "base", None) or getattr(file, "base_currency", None) or "")
