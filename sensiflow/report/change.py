"""The conclusions, checks, warnings and notes of `sensiflow explain`."""

import math
from collections.abc import Iterator, Sequence

from sensiflow.core.errors import in_words, listing
from sensiflow.core.notices import Notice
from sensiflow.core.trees import grouped
from sensiflow.report.change_exhibits import (
    MAX_CONCLUSIONS,
    amount,
    exhibits,
    settings_table,
    written,
)
from sensiflow.results.change import MAX_ROUNDING, Explanation, Rerun, Total
from sensiflow.results.checks import Verdict
from sensiflow.results.findings import Findings, Section, Table
from sensiflow.results.labels import named
from sensiflow.results.numbers import plain

MAX_WATERFALLS = 16
_ENOUGH_ORDERS, _MAX_ITEMS_TOLD = 60, 4
_NOISE = ("seed", "model.scenarios", "model.generator")
_SHARED_NOISE = (
    "Mixtures share their random numbers, which cancels much of the simulation noise in a share. "
    "What is left is in no interval; `--repeats 5` measures it."
)


def describe(found: Explanation) -> Findings:
    findings = Findings(warnings=list(_warnings(found)), notes=list(_notes(found)))
    findings.titles.append(f"Why {in_words((named(total.output) for total in found.totals), 3)} moved")
    findings.limits.append("An item's share depends on how the items are grouped and ordered.")
    if found.is_stochastic and not found.repeats:
        findings.limits.append(_SHARED_NOISE)
        findings.notes.append(_SHARED_NOISE)
    columns = {"change": ("value", "low", "high"), "orders": ("shapley", "least", "greatest")}
    for name, numbers in columns.items():
        header = ("output", "item", *numbers)
        rows = [
            [getattr(row, key) for key in header]
            for total in found.totals
            for row in found.shares_of(total.output)
        ]
        findings.tables.append(Table.of_rows(name, header, rows))
    settings = [(row.item, row.path, written(row.old), written(row.new)) for row in found.settings]
    findings.tables.append(Table.of_rows("differences", ("item", "setting", "old", "new"), settings))
    if found.shares:
        findings.conclusions = [_conclusion(found, total) for total in found.totals[:MAX_CONCLUSIONS]]
        findings.sections = [
            Section(
                f"Why {named(total.output)} moved",
                list(_guide(found, total)),
                exhibits(found, total),
            )
            for total in found.totals[:MAX_WATERFALLS]
        ]
        if len(found.totals) > MAX_WATERFALLS:
            findings.notes.append(
                f"Only the first {MAX_WATERFALLS} outputs are drawn; change.csv has them all."
            )
        findings.sections.append(Section("What changed", exhibits=[settings_table(found)]))
    else:
        findings.conclusions = [
            "Nothing changed: the two sides give the model the same parameters, data and random numbers."
        ]
    if differing := [row for row in found.reruns if not row.agrees]:
        findings.conclusions.append(
            f"But the totals of {listing(dict.fromkeys(row.output for row in differing))} are not all what "
            "`sensiflow run` gave; the warnings say why."
        )
    return findings


def _conclusion(found: Explanation, total: Total) -> str:
    old, new = (amount(row.value, found, total, sign=False) for row in (total.old, total.new))
    change = total.change.value
    if change:
        size = amount(abs(change), found, total).replace("+", "")
        text = (
            f"{named(total.output).text} {'rose' if change > 0 else 'fell'} by {size}, from {old} to {new}."
        )
    else:
        text = f"{named(total.output).text} stayed at {old}."
    moved = sorted(
        (row for row in found.shares_of(total.output) if row.value), key=lambda row: -abs(row.value)
    )
    if not moved:
        return f"{text} No item has a share in it."
    told = moved if len(moved) <= _MAX_ITEMS_TOLD else moved[: _MAX_ITEMS_TOLD - 1]
    items = ", ".join(
        f"{named(row.item)} {amount(row.value, found, total, row.low, row.high)}" for row in told
    )
    kind = "steps in your order" if found.has_own_order else "contributions"
    return f"{text} The {'largest ' * (len(told) < len(moved))}{kind}: {items}."


def _guide(found: Explanation, total: Total) -> Iterator[str]:
    """How to read an output's waterfall, and what it does not show."""
    if total is found.totals[0]:
        yield (
            "Going from old to new one item at a time, each item moves the figure by a step, whose size can depend on "
            "which items went before. "
            + ("" if found.has_own_order else "An item's share is its average step over the orders. ")
            + "The parts add up to the whole change, but for rounding."
        )
    unit, rows = named(total.output).unit, found.shares_of(total.output)
    noise = MAX_ROUNDING * max(abs(total.old.value), abs(total.new.value))
    if turning := [row for row in rows if (row.least or 0) < -noise and (row.greatest or 0) > noise]:
        items = listing(named(row.item) for row in turning)
        yield f"These raise {named(total.output)} in some orders and lower it in others: {items}."
    if any(row.low != row.high for row in (total.old, total.new)):
        old, new = (unit.show(row.value, row.low, row.high) for row in (total.old, total.new))
        yield f"With its simulation noise, the old figure is {old} and the new one {new}."


def _why_not(row: Rerun) -> str:
    if row.directory is None:
        return (
            "The model gave two figures for the same settings, so part of each share is noise. If it draws random "
            "numbers, set `stochastic: true` and use the seed that it is handed."
        )
    causes = [f"the command line changes {listing(row.overridden)}"] if row.overridden else []
    if row.later_keys:
        causes.append(f"an earlier sensiflow wrote it, whose model had no {listing(row.later_keys)}")
    causes += [
        f"it was made with {name} {then}, and this is {now}" for name, (then, now) in row.software.items()
    ]
    if causes:
        return (
            f"Both sides are valued afresh here, and {'; and '.join(causes)}. The gap is in no item's share."
        )
    return (
        "Its config and the files that it recorded are unchanged. So the model reads another file that has changed "
        "(list it under `model.files`), or draws its own random numbers, or sensiflow has been corrected since. "
        "The gap is in no item's share."
    )


def _compared(row: Rerun) -> str:
    source = f"in the run {row.directory}" if row.directory else "by `sensiflow run`"
    return (
        f"The {row.side} {row.output} is {plain(row.value, 10)} here, and {plain(row.reported, 10)} {source}."
    )


def verdicts(found: Explanation) -> Iterator[Verdict]:
    """A total that differs for a known cause is a warning and no failure."""
    for total in found.totals:
        parts = [row.value for row in found.shares_of(total.output)]
        rest = total.change.value - math.fsum(parts)
        passed = abs(rest) <= MAX_ROUNDING * max(map(abs, [total.old.value, total.new.value, *parts]))
        message = f"The shares of {named(total.output)} " + (
            "add up to its change." if passed else f"leave {plain(rest)} over."
        )
        yield Verdict.of(f"sum of {total.output}", passed, message, total.change.name, rest)
    for side in ("old", "new"):
        name, rows = f"{side} totals", [row for row in found.reruns if row.side == side]
        if all(row.agrees for row in rows):
            run = next(
                (f"the run {row.directory} gave" for row in rows if row.directory), "sensiflow run gives"
            )
            yield Verdict.of(name, True, f"The {name} are what {run}.")
        for row in rows:
            if not (row.agrees or row.has_cause):
                yield Verdict.of(
                    name, False, _compared(row).replace("`", ""), f"{row.output}.{side}", row.value
                )


def of_sides(old: Sequence[Notice], new: Sequence[Notice]) -> Iterator[Notice]:
    """The sides' own warnings, each saying whose it is."""
    for text in dict.fromkeys([*old, *new]):
        side = "Both sides" if text in old and text in new else "Old" if text in old else "New"
        yield text.reworded(f"{side}: {text}", side=side.lower())


def _warnings(found: Explanation) -> Iterator[Notice]:
    gaps = grouped(((row.side, _why_not(row)), _compared(row)) for row in found.reruns if not row.agrees)
    for (side, cause), texts in gaps.items():
        yield Notice("total_not_reproduced", " ".join([*texts, cause]), side=side)
    for side, outputs in found.one_sided.items():
        if outputs:
            text = f"Only the {side} model gives {listing(outputs)}, so no change in that is explained."
            yield Notice("output_of_one_side", text, side=side, outputs=outputs)
    for side, count in found.newer_runs.items():
        text = f"The {side} side is `latest`, but {count} run(s) of that study began after it."
        yield Notice("latest_outdated", text, side=side, runs=count)
    if found.sampled_orders and found.sampled_orders < _ENOUGH_ORDERS:
        yield Notice(
            "few_orders",
            f"Only {found.sampled_orders} orders were sampled. If the model has a jump, they may all have missed it, "
            "and the intervals are then too narrow. Raise `--budget`, or group some items.",
            orders=found.sampled_orders,
        )
    if found.new_defaults:
        yield Notice(
            "default_changed",
            f"Nobody changed {listing(found.new_defaults)}: one side was run by an earlier sensiflow, which behaved "
            "otherwise by default. Its share is a change of method.",
            items=found.new_defaults,
        )
    if found.unlisted:
        text = f"Your order leaves out {listing(found.unlisted)}, whose steps therefore come last."
        yield Notice("order_incomplete", text, items=found.unlisted)


def _notes(found: Explanation) -> Iterator[str]:
    yield (
        "The model was run on mixtures in which some items are new and the others old. An item's step is what the "
        "figure moves by when that item turns new, and it depends on which items did so before. Its mean over the "
        "orders is the item's Shapley value. Steps and means both add up to the change."
    )
    if found.sampled_orders is None:
        yield "Every mixture was run, so the means and ranges over the orders are exact."
    elif found.sampled_orders:
        yield (
            f"The budget allowed {found.sampled_orders:,} random orders, half of them the others reversed. So the "
            "means are estimates, and steps may range further than was seen. A larger `--budget` or fewer items "
            "would make them exact."
        )
    else:
        yield "The budget allowed only your own order, so it is not known how far the steps depend on it."
    if noise := [name for name in _NOISE if any(row.item == name for row in found.shares)]:
        yield f"The share of {' and '.join(noise)} comes from the simulation, and from no assumption."
    if found.repeats:
        yield f"Intervals include simulation noise, measured by repeating it all with {found.repeats} other seeds."
    if found.has_inputs:
        yield "Each input stands at its base value. The rest of its distribution plays no part."
