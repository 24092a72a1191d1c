"""Each asset line of two dates, as it would have stood at the other date had it not been traded."""

import math
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from itertools import compress, product
from typing import Any

import numpy as np

from sensiflow.core.arrays import Bools, Ints
from sensiflow.core.errors import InputError
from sensiflow.files.table import Labels, label_key
from sensiflow.models.alm.fund.asset_file import EXEMPT, RISK_COLUMNS, AssetLines

Lines = np.recarray
"""The asset files' columns, with `kind` for the class. `side` is 0 for an old line and 1 for a new one."""

_SAME_NOMINAL = 1e-3
"""A foreign nominal that was converted and rounded comes back within this share of itself."""
_FAR_APART = 1.4
"""Quantities and book values that tell of holdings this many times apart. A split of three for two gives 1.5."""


def stacked(sides: Sequence[AssetLines]) -> Lines:
    """The old lines and then the new, with room for each bond's spread."""
    old, new = (_columns(lines) | {"side": [side] * len(lines.book)} for side, lines in enumerate(sides))
    columns = {name: np.concatenate([old[name], new[name]]) for name in old}
    return np.rec.fromarrays(columns.values(), [(name, each.dtype) for name, each in columns.items()])


def _columns(lines: AssetLines) -> dict[str, Any]:
    count = len(lines.book)
    pockets = np.empty((count, 2), object)
    for pocket, rows in lines.rows.items():
        pockets[rows] = pocket
    columns: dict[str, Any] = dict(zip(("currency", "kind"), pockets.T.astype(str), strict=True))
    columns |= {name: [""] * count for name in ("id", *RISK_COLUMNS)} | {"quantity": np.zeros(count)}
    with suppress(InputError):
        columns["quantity"] = lines.table.quantities()
    for name in ("id", *RISK_COLUMNS):
        with suppress(InputError):  # a fault in a column that `alm` does not read
            columns[name] = lines.table.standard(EXEMPT if name == "exempt" else Labels(name)).astype(str)
    return columns | {
        "book_value": lines.book,
        "market_value": lines.market,
        "nominal": lines.nominals,
        "coupon": lines.coupons,
        "maturity": lines.maturities,
        "spread": np.zeros(count),
    }


def _holdings(lines: Lines, ids: Sequence[str], years: float) -> tuple[Ints, Bools]:
    """A number (lines,) that the lines of one holding share at both dates, which lie `years` apart.

    Lines of the same size pair off first, which tells lots and unnamed lines apart, and the same id and size outweigh
    a new issuer or coupon. A maturity is whole years, so it may have shortened by any whole number within one of
    `years`. That of a line that stands for a band does not.

    Also returns the lines left over that share their id, or their terms and size, with one left at the other date.
    """
    is_bond = lines.kind == "bond"
    sizes = np.where(is_bond, lines.nominal, lines.book_value)
    terms = _numbered(_told(lines, "issuer"), lines.coupon, _told(lines, "equity_type"))
    names = [name or each for name, each in zip(ids, terms, strict=True)]
    shifts = sorted(
        [*range(math.ceil(years - 1), math.floor(years + 2)), 0], key=lambda shift: abs(shift - years)
    )
    pockets = _numbered(lines.currency, lines.kind)
    numbers, is_left = np.arange(len(lines)), np.ones(len(lines), bool)
    for same, shift in product([(ids, terms, sizes), (ids, terms), (names, sizes)], shifts):
        keys = _numbered(pockets, *same, lines.maturity + shift * lines.side * is_bond)
        found = is_left & _totals(lines, keys, is_left).all(axis=0)
        numbers[found], is_left = numbers.max() + 1 + keys[found], is_left & ~found
    alike = [_totals(lines, _numbered(*same), is_left)[1] for same in ([names], [pockets, terms, sizes])]
    return numbers, is_left & np.any(alike, axis=0)


def _ids(lines: Lines) -> list[str]:
    """Empty if they only count the rows, as whole numbers without a gap, or if the two dates share none."""
    ids = _told(lines, "id")
    old, new = ({*compress(ids, lines.side == side)} - {""} for side in (0, 1))
    are_rows = (
        all(map(str.isdecimal, own)) and max(map(int, own)) - min(map(int, own)) < len(own)
        for own in (old, new)
    )
    return ids if old & new and not all(are_rows) else [""] * len(ids)


def _told(lines: Lines, name: str) -> list[str]:
    """A column in a form to match by; empty unless both dates have it."""
    is_in_both = len(set(lines.side[lines[name] != ""])) == 2
    return [label_key(text) * is_in_both for text in lines[name].tolist()]


def _numbered(*columns: Iterable[Hashable]) -> Ints:
    """A number for each distinct row."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in zip(*columns, strict=True)])


def _totals(lines: Lines, groups: Ints, values: Any) -> Any:
    """(2, lines): the sum over each line's group at its own date, and at the other."""
    own = 2 * groups + lines.side
    return np.bincount(own, values, own.max() + 2)[[own, own ^ 1]]


@np.errstate(all="ignore")  # a line without a match has totals of 0, which no result uses
def carried(lines: Lines, years: float) -> tuple[Lines, dict[str, Bools]]:
    """The lines with the other date's price, spread, rating, maturity and book value, in their own currency.

    A line that was bought or sold outright moves as the matched lines of its class and currency do, public debt apart
    from other bonds. Also returns, by a warning's code, the lines for which something had to be assumed.
    """
    ids, is_bond, other = _ids(lines), lines.kind == "bond", lines.copy()
    (holdings, is_similar), has_id = _holdings(lines, ids, years), np.array(ids) != ""
    weights = lines.market_value * lines.maturity
    counts, rows, books, markets, quantities, nominals, spreads = (
        _totals(lines, holdings, values)
        for values in (
            np.ones(len(lines)),
            np.arange(len(lines)),
            lines.book_value,
            lines.market_value,
            lines.quantity,
            lines.nominal,
            lines.spread * lines.nominal,
        )
    )
    # The other date's holding over this one's. A sale takes book value in proportion. A purchase adds its cost C, and
    # at the geometric mean of the two prices it multiplies the holding by 1 + 2C / (sqrt(C^2 + 4 M0 M1) - C).
    cost = books[1] - books[0]
    bought = 1 + 2 * abs(cost) / (np.sqrt(cost**2 + 4 * markets.prod(axis=0)) - abs(cost))
    is_purchase = (cost > 0) != (lines.side != (years < 0))
    inferred = np.where(is_purchase, bought ** np.sign(cost), books[1] / books[0])
    # The quantities of unnamed lines may be those of different shares, which do not add up.
    is_single = (counts == 1).all(axis=0)
    is_kept, is_counted = cost == 0, (quantities > 0).all(axis=0) & (has_id | is_single)
    held = np.select([is_kept, is_counted], [1, quantities[1] / quantities[0]], inferred)

    def at_other_date(values: Any, totals: Any) -> Any:
        return totals[1] * np.where(totals[0] > 0, values / totals[0], 1 / counts[0])

    gains = at_other_date(lines.market_value, markets) / held - lines.market_value
    widening = np.diff(spreads / nominals, axis=0)[0]
    is_known = (counts[1] > 0) & (is_bond | np.isfinite(np.log(held)))

    moves = np.where(is_known, np.where(is_bond, widening * weights, gains), 0)
    peers = _numbered(lines.currency, lines.kind, lines.exempt)
    known = _totals(lines, peers, weights * is_known)[0]
    usual = np.where(known > 0, _totals(lines, peers, moves)[0] / known, 0)
    other.spread += is_bond * np.where(is_known, widening, usual)
    other.market_value += np.where(is_known, gains, usual * lines.market_value) * ~is_bond

    aged = is_bond & is_known
    other.maturity[aged] = (_totals(lines, holdings, lines.maturity) / counts)[1, aged]
    # Amortisation, or a book value that follows the price of an unchanged holding, as in an impairment.
    is_alike = np.isclose(nominals[0], nominals[1], rtol=_SAME_NOMINAL, atol=0)
    rebooked = is_known & np.where(is_bond, is_alike, (held == 1) & (cost * gains > 0))
    other.book_value[rebooked] = at_other_date(lines.book_value, books)[rebooked]
    paired = is_known & is_single
    for column in ("credit_quality", "coupon"):
        other[column][paired] = lines[column][rows[1, paired].astype(int)]
    is_priced = lines.kind != "cash"
    is_traded, is_alone = is_priced & ~is_bond & is_known & ~is_kept, is_priced & ~is_known
    return other, {
        "trades_inferred": is_traded & ~is_counted,
        "quantity_doubted": is_traded & (held != 1) & (abs(np.log(held / inferred)) > np.log(_FAR_APART)),
        "lines_without_id": is_alone & ~has_id,
        "id_not_matched": is_alone & has_id & is_similar,
        "prices_unknown": is_alone & (known == 0),
    }
