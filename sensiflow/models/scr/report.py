"""The SCR's part of the report."""

from collections.abc import Mapping, Sequence

from sensiflow.core.errors import listing
from sensiflow.core.notices import Notice
from sensiflow.models.labels import risk_label
from sensiflow.models.scr.standard import ROOT, TREE
from sensiflow.results.charts import Bars, Trace
from sensiflow.results.findings import Findings, Section, Table
from sensiflow.results.labels import named

_RATE_SHOCKS = {"market.interest_up", "market.interest_down"}
_STEPS = {
    "diversification": "Diversification",
    "intangibles": "Intangible assets",
    "bscr": "Basic SCR",
    "operational": "Operational risk",
    "lac_tp": "Adjustment for technical provisions",
    "lac_dt": "Adjustment for deferred taxes",
    "scr": "SCR",
}


def gross_choice_warning(scenarios: Sequence[str]) -> Notice:
    return Notice(
        "gross_charges_choose",
        f"Future discretionary benefits absorb losses, but {listing(scenarios)} have no net charges, so the gross "
        "ones choose among them. The regulation lets the net charges choose, which can give another basic SCR. "
        "Add them under `model.net`.",
        scenarios=list(scenarios),
    )


def describe(
    values: Mapping[str, float],
    rules: str,
    own_matrices: Sequence[str],
    gross: Mapping[str, float],
    net: Mapping[str, float],
) -> Findings:
    """`values` holds the model's figures and its fixed adjustments; `gross` and `net` the charges as given."""
    findings, money = Findings(), named("scr").titled("amount")
    paths = [name.removeprefix("euler.") for name in values if name.startswith("euler.")]
    modules = sorted((name for name in TREE[ROOT].parts if name in values), key=lambda name: -values[name])
    total = sum(values[name] for name in modules)
    saved = (
        f"; diversification saves {-values['diversification'] / total:z.1%} of the modules' sum"
        if total
        else ""
    )
    scr, bscr = (money.unit.show(values[name]) for name in ("scr", "bscr"))
    findings.conclusions.append(
        f"The solvency capital requirement (SCR) is {scr} and the basic SCR {bscr}{saved}."
    )
    if "interest_down_binds" in values:
        shock = "downward" if values["interest_down_binds"] else "upward"
        basis = "net" if net.keys() & _RATE_SHOCKS else "gross"
        findings.notes.append(
            f"The {shock} interest-rate shock binds in the base case, so its market matrix applies ({rules} rules). "
            f"At every other point, the larger {basis} charge chooses the shock."
        )
    findings.notes += [
        f"Among the lapse scenarios, {path} binds in the base case."
        for path in gross
        if values.get(f"{path}_binds")
    ]
    if net and (unabsorbed := [path for path in gross if path not in net]):
        findings.notes.append(
            f"`nbscr` takes the gross charge of {listing(unabsorbed)}, as `net` gives no other."
        )
    if own_matrices:
        findings.notes.append(
            f"The correlations of {listing(own_matrices)} are the config's own, not the standard ones."
        )
    if values["scr"] < 0:
        findings.warnings.append(
            Notice(
                "negative_scr",
                "The adjustments exceed the capital charges, so the SCR is negative. Check their units.",
                scr=float(values["scr"]),
            )
        )
    allocation = [(path, values[path], values[f"euler.{path}"]) for path in paths]
    findings.tables.append(Table.of_rows("allocation", ("module", "standalone", "euler"), allocation))
    amount = money.unit.bare.column(max(total, abs(values["scr"])))
    titles = {name: risk_label(name) for name in modules} | _STEPS
    steps = [(title, amount(values[name])) for name, title in titles.items()]
    exhibits: list[Bars | Table] = [
        Table.of_rows("From the modules to the SCR", ("item", money.heading), steps, ("Basic SCR", "SCR"))
    ]
    if net:
        rows = [
            (risk_label(path), amount(charge), amount(net.get(path, charge)))
            for path, charge in gross.items()
        ]
        rows.append(("Basic SCR", amount(values["bscr"]), amount(values["nbscr"])))
        exhibits.append(
            Table.of_rows("Gross and net of future discretionary benefits", ("charge", "gross", "net"), rows)
        )
    leaves = [path for path in paths if not any(other.startswith(f"{path}.") for other in paths)]
    for title, names in (
        ("Charges by module", modules),
        ("Charges by sub-module", leaves if leaves != paths else []),
    ):
        ranked = sorted(names, key=lambda name: -values[f"euler.{name}"])
        series = [
            Trace("Stand-alone charge", [values[name] for name in ranked]),
            Trace("Euler contribution", [values[f"euler.{name}"] for name in ranked]),
        ]
        exhibits += [Bars(title, list(map(risk_label, ranked)), series, money)] if ranked else []
    explanation = (
        "Uncertain inputs are at their means here. A module's Euler contribution is its charge times the marginal "
        "effect of that charge; the contributions add up to the basic SCR before intangibles. They share out the "
        "amount, whereas sensitivity indices share out its uncertainty."
    )
    findings.sections.append(Section("The capital requirement", [explanation], exhibits))
    return findings
