"""The tables and waterfalls of `sensiflow explain`."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sensiflow.core.trees import is_number
from sensiflow.report.screen import Passage, ScreenRow
from sensiflow.results.change import Explanation, Setting, Share, Total
from sensiflow.results.charts import Trace, Waterfall
from sensiflow.results.findings import Metric, Table
from sensiflow.results.labels import named
from sensiflow.results.numbers import NUMBER, Unit

MAX_CONCLUSIONS = 4
MAX_STEPS = 24
"""In a waterfall; the smallest of more are drawn as one."""
_MAX_IDLE_ROWS, _WIDEST_VALUE = 3, 60


def amount(
    value: float,
    found: Explanation,
    total: Total,
    low: float | None = None,
    high: float | None = None,
    sign: bool = True,
) -> str:
    """With the same decimals for all of an output's amounts, so that a column can be added up by eye.

    They show the largest part to three digits, or to four if the change is too small to be seen otherwise.
    """
    unit = named(total.output).unit.difference if sign else named(total.output).unit
    size, change = max(abs(total.old.value), abs(total.new.value)), abs(total.change.value)
    parts = (abs(row.value) for row in found.shares if row.output == total.output)
    largest = max(change, 1e-4 * size * bool(change), *parts) or size or 1.0
    step = min(max(change, largest / 1000), largest / 100) if change else largest / 100
    write = unit.column(max(size, largest), step)
    if low is not None and high is not None and write(low) != write(high):
        return unit.show(value, low, high, plus=sign)
    return write(value, plus=sign) if write(value) != write(0.0) or not value else unit.show(value, plus=sign)


def _shown_shares(found: Explanation, output: str) -> list[Share]:
    """With one row for all the items that move the output in no order, if there are many."""
    rows = found.shares_of(output)
    idle = [row for row in rows if not (row.value or row.least or row.greatest)]
    if len(idle) <= _MAX_IDLE_ROWS:
        return rows
    return [
        *(row for row in rows if row not in idle),
        replace(idle[0], item=f"{len(idle)} items without effect"),
    ]


def waterfall(found: Explanation, total: Total) -> Waterfall:
    rows = _shown_shares(found, total.output)
    if len(rows) > MAX_STEPS and not found.has_own_order:
        rows, rest = rows[: MAX_STEPS - 1], rows[MAX_STEPS - 1 :]
        value = math.fsum(row.value for row in rest)
        rows.append(Share(total.output, "all other items", value, None, None, None, None, None))
    old, new = (amount(row.value, found, total, sign=False) for row in (total.old, total.new))
    lows, highs = zip(*(row.bounds for row in rows), strict=True)
    return Waterfall(
        f"The change in {named(total.output)}: "
        + ("steps in your order" if found.has_own_order else "each item's mean step over the orders"),
        total.old.value,
        Trace(total.output, [row.value for row in rows], lows, highs),
        [found.labels[0], *(named(row.item).text for row in rows), found.labels[1]],
        [old, *(amount(row.value, found, total, row.low, row.high) for row in rows), new],
        named(total.output),
    )


def change_blocks(found: Explanation, conclusions: Sequence[str]) -> list[Passage]:
    """For the terminal: each output's conclusion, with a bar for each item. Any reservation joins the first."""
    totals = found.totals[:MAX_CONCLUSIONS] if found.shares else []
    blocks = []
    for total, text in zip(totals, conclusions, strict=False):
        rows = [
            ScreenRow(named(row.item).text, row.value, amount(row.value, found, total, row.low, row.high))
            for row in _shown_shares(found, total.output)
        ]
        blocks.append(Passage([text], rows, f"From {found.labels[0]} to {found.labels[1]}", total.output))
    rest = conclusions[len(blocks) :]
    if blocks:  # the other outputs are only counted
        blocks += [Passage([], output=total.output) for total in found.totals[MAX_CONCLUSIONS:]]
    return [replace(blocks[0], sentences=[conclusions[0], *rest]), *blocks[1:]] if blocks else [Passage(rest)]


def shares_table(found: Explanation, total: Total) -> Table:
    rows, change = _shown_shares(found, total.output), total.change
    amounts: list[Share | Metric] = [*rows, change]
    columns = {
        "item": [*(named(row.item).text for row in rows), "whole change"],
        "step" if found.has_own_order else "share": [
            amount(row.value, found, total, row.low, row.high) for row in amounts
        ],
    }
    seen = " seen" * (found.sampled_orders is not None)
    others = {f"least step{seen}": "least", f"greatest step{seen}": "greatest"}
    if found.has_own_order:
        others = {} if found.sampled_orders == 0 else {f"mean over orders{seen}": "shapley", **others}
    for title, key in others.items():
        columns[title] = [*(amount(getattr(row, key), found, total) for row in rows), ""]
    caption = f"The change in {named(total.output)}, and how far each part depends on the order"
    return Table(caption, columns, ["whole change"])


def exhibits(found: Explanation, total: Total) -> list[Waterfall | Table]:
    """The table only where it has more than the waterfall: other steps in other orders, or more items."""
    table = shares_table(found, total)
    *rows, _ = table.rows()
    adds = len(rows) > MAX_STEPS or any(len(set(row[1:])) > 1 for row in rows)
    return [waterfall(found, total), *[table] * adds]


def old_and_new(row: Setting) -> tuple[str, str]:
    """In the setting's unit, and short enough for a table."""

    def short(value: Any, other: Any) -> str:
        unit = named(row.path).unit
        if unit != NUMBER:
            value, other = _in_unit(value, other, unit), _in_unit(other, value, unit)
        text = written(value)
        if len(text) > _WIDEST_VALUE:
            text = written(_unshared(value, other))
        return textwrap.shorten(text, _WIDEST_VALUE, placeholder=" ...") if " " in text else text

    return short(row.old, row.new), short(row.new, row.old)


def settings_table(found: Explanation) -> Table:
    """In the order of the first waterfall."""

    def setting(row: Setting) -> str:
        if row.path == row.item:
            return row.path * (named(row.item).text != row.path)
        label = named(row.path).text
        return (
            short_path(row.path.removeprefix(f"{row.item}."))
            if label in (row.path, named(row.item).text)
            else label
        )

    rows = [
        (named(row.item).text, setting(row), *old_and_new(row))
        for share in found.shares_of(found.totals[0].output)
        for row in found.settings
        if row.item == share.item
    ]
    return Table.of_rows(
        "What each item holds", ("item", "setting", "old", "new"), rows
    ).without_blank_columns()


def _in_unit(value: Any, other: Any, unit: Unit) -> Any:
    """With each number as text, to four digits of its difference from the other side's."""
    if isinstance(value, dict):
        others = other if isinstance(other, dict) else {}
        return {key: _in_unit(item, others.get(key), unit) for key, item in value.items()}
    if isinstance(value, list):
        beside = other if isinstance(other, list) and len(other) == len(value) else value
        return [_in_unit(*pair, unit) for pair in zip(value, beside, strict=True)]
    if not is_number(value):
        return value
    return unit.show(value, apart=abs(value - other) / 100 if isinstance(other, int | float) else 0.0)


def _unshared(value: Any, other: Any) -> Any:
    """What a long table or list has and the other side's lacks, since their first entries may be the same."""
    if isinstance(value, dict) and isinstance(other, dict):
        own = [f"{written(key)}: {written(item)}" for key, item in value.items() if other.get(key) != item]
    elif isinstance(value, list) and isinstance(other, list):
        own = [written(item) for item in value if item not in other]
    else:
        return value
    return value if len(own) == len(value) else ", ".join(["...", *own])


def short_path(path: str) -> str:
    return path.removeprefix("model.").removeprefix("market.economies.")


def written(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{written(key)}: {written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(written, value))}]"
    return "(absent)" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def shortened(value: Any, most: int) -> str:
    """As `written`, on one line of at most so many characters."""
    text = " ".join(written(value).split())
    return text if len(text) <= most else text[: most - 3] + "..."
