"""At-the-money swaption quotes, from a table or from the config."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import erf

from sensiflow.core.arrays import Floats, Ints
from sensiflow.core.errors import InputError, listing, suggest
from sensiflow.core.spec import TableFile, Text
from sensiflow.files.table import DataTable, Numbers, TableSource, read_table
from sensiflow.scenarios.market.curve_keys import period_years
from sensiflow.scenarios.market.curves import Curve
from sensiflow.scenarios.market.swaptions import forward_swaps, normal_volatility

MAX_QUOTES = 1000
_TYPED_COLUMNS = {"normal_vol": "normal", "lognormal_vol": "lognormal"}
_AS_FRACTION = "Write a fraction, not a percentage or basis points ({}), and check the volatility type."
_VOLS = {
    "normal": Numbers(
        "vol", "a normal volatility", 1e-4, 0.05, remedy=_AS_FRACTION.format("75 basis points are 0.0075")
    ),
    "lognormal": Numbers(
        "vol", "a lognormal volatility", 0.02, 20, remedy=_AS_FRACTION.format("35% is 0.35")
    ),
}
_MAX_USUAL_LOGNORMAL, _MAX_RATE_MOVE = 3, 0.025
"""A higher lognormal volatility is meant only on a forward so low that their product is an ordinary move."""
_WEIGHT = Numbers("weight", "a weight", 0, kind="amount")
Blame = Callable[[int, str, str], InputError]
"""Makes the error for a quote's position, a column and a message."""


@dataclass(frozen=True)
class Quotes:
    curve: Curve
    expiries: Floats
    tenors: Ints
    prices: Floats
    annuities: Floats
    weights: Floats

    @property
    def normal_vols(self) -> Floats:
        return normal_volatility(self.prices, self.annuities, self.expiries)


class QuotesSpec(TableSource):
    """Volatilities of at-the-money swaptions on annual fixed payments, from `file` or `quotes`."""

    file: TableFile | None = None  # type: ignore[assignment]
    """A table with `expiry`, `tenor`, one of `normal_vol`, `lognormal_vol` and `vol`, and perhaps `weight`.

    A column `currency` is matched unasked.
    """
    quotes: list[tuple[Text, Text, float]] | None = Field(None, min_length=1)
    """Rows [expiry, tenor, volatility]; periods are years, or like 6M and 10Y."""
    vol_type: Literal["normal", "lognormal"] | None = None
    """Bachelier or Black; required unless the column's name says which."""
    displacement: float = Field(0.0, ge=0, le=0.1)
    """Added to the forward swap rate for shifted lognormal quotes."""
    expiries: list[float] | None = None
    """Keep only these expiries, in years."""
    tenors: list[int] | None = None
    """Keep only these tenors, in years."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.quotes is None):
            raise InputError("give either `file` or `quotes`.")
        if self.quotes and self.where:
            raise InputError("this key applies to a `file` only. Remove it.", key=("where",))
        if self.quotes:
            self._kind(None)
        return self

    def _kind(self, implied: str | None) -> str:
        if implied and self.vol_type not in (None, implied):
            raise InputError(f"the file's column is {implied}_vol. Remove this key.", key=("vol_type",))
        kind = self.vol_type or implied
        if kind is None:
            raise InputError(
                "the quotes have no volatility type, and the two differ a hundredfold. Add `vol_type: normal` "
                "(Bachelier, such as 0.0075) or `vol_type: lognormal` (Black, such as 0.35).",
                key=("vol_type",),
            )
        if kind == "normal" and self.displacement:
            raise InputError("normal volatilities have no displacement. Remove it.", key=("displacement",))
        return kind

    def read(self, currency: str, curve: Curve) -> Quotes:
        if self.quotes:
            expiries, tenors, vols = zip(*self.quotes, strict=True)

            def blame(row: int, column: str, message: str) -> InputError:
                return InputError(message, key=("quotes", row))

            return self._priced(
                curve, expiries, tenors, np.array(vols), np.ones(len(vols)), self._kind(None), blame
            )
        table = read_table(self, required=("expiry", "tenor"), optional=("weight", "currency"))
        table.check_mapped_names((*_TYPED_COLUMNS, "vol", "volatility"))
        columns = [name for name in (*_TYPED_COLUMNS, "vol", "volatility") if table.has(name)]
        columns = [name for name in columns if name == f"{self.vol_type}_vol"] or columns
        if len(columns) != 1:
            message = f"expected one column normal_vol, lognormal_vol or vol; found {listing(table.names)}."
            raise InputError(message, file=self.file)
        rows = self._chosen_rows(table, currency)
        weights = table.numbers("weight", 1.0) if table.has("weight") else np.ones(len(table))
        starts, lengths = (np.array(table.texts(name))[rows].tolist() for name in ("expiry", "tenor"))

        def blame_row(row: int, column: str, message: str) -> InputError:
            return table.error(int(rows[row]), columns[0] if column == "vol" else column, message)

        kind = self._kind(_TYPED_COLUMNS.get(columns[0]))
        return self._priced(
            curve, starts, lengths, table.numbers(columns[0])[rows], weights[rows], kind, blame_row
        )

    def _chosen_rows(self, table: DataTable, currency: str) -> Ints:
        if not table.has("currency") or "currency" in (self.where or ()):
            return np.arange(len(table))
        cells = table.texts("currency")
        if currency not in cells:
            message = f"no quote has currency '{currency}'. {suggest(currency, sorted(set(cells)))}"
            raise InputError(message, file=self.file)
        return np.flatnonzero(np.array(cells) == currency)

    def _priced(
        self,
        curve: Curve,
        starts: Sequence[str],
        lengths: Sequence[str],
        vols: Floats,
        weights: Floats,
        kind: str,
        blame: Blame,
    ) -> Quotes:
        expiries, tenors = (np.array([period_years(text) for text in texts]) for texts in (starts, lengths))
        kept: dict[tuple[float, float], int] = {}
        for row, (expiry, tenor) in enumerate(zip(expiries, tenors, strict=True)):
            if not 0 < expiry <= 100:
                raise blame(
                    row, "expiry", f"expected years up to 100, such as 5, 5Y or 6M; found '{starts[row]}'."
                )
            if not (1 <= tenor <= 100 and tenor.is_integer()):
                raise blame(
                    row, "tenor", f"expected 1 to 100 whole years, such as 10Y; found '{lengths[row]}'."
                )
            if not np.isclose(expiry, self.expiries or expiry, rtol=0.01).any() or tenor not in (
                self.tenors or [tenor]
            ):
                continue
            if (expiry, tenor) in kept:
                raise blame(
                    row,
                    "expiry",
                    f"{starts[row]} into {lengths[row]} is quoted twice. Keep one, or choose a date with `where`.",
                )
            for column, value in ((_VOLS[kind], vols[row]), (_WEIGHT, weights[row])):
                if fault := column.fault(value):
                    raise blame(row, column.name, fault)
            kept[expiry, tenor] = row
        if not 0 < len(kept) <= MAX_QUOTES:
            raise InputError(
                f"{len(kept):,} quotes are left, and 1 to {MAX_QUOTES:,} are needed. Check `expiries` and `tenors`."
            )
        rows = np.array([kept[key] for key in sorted(kept)])
        expiries, years, vols = expiries[rows], tenors[rows].astype(int), vols[rows]
        forwards, annuities = forward_swaps(curve, expiries, years)
        if kind == "normal":
            return Quotes(
                curve,
                expiries,
                years,
                annuities * vols * np.sqrt(expiries / (2 * np.pi)),
                annuities,
                weights[rows],
            )
        if (lowest := forwards.min()) + self.displacement <= 0:
            message = (
                f"the forward swap rate is {lowest:.2%}, which has no lognormal volatility. "
                "Give the quotes' `displacement`, or use normal quotes."
            )
            raise blame(int(rows[forwards.argmin()]), "vol", message)
        moves = vols * (forwards + self.displacement)
        if (too_high := (vols > _MAX_USUAL_LOGNORMAL) & (moves > _MAX_RATE_MOVE)).any():
            first = int(too_high.argmax())
            message = (
                f"a lognormal volatility of {vols[first]:g} on a forward of {forwards[first]:.2%} means about "
                f"{1e4 * moves[first]:,.0f} basis points a year. {_VOLS[kind].remedy}"
            )
            raise blame(int(rows[first]), "vol", message)
        prices = annuities * (forwards + self.displacement) * erf(vols * np.sqrt(expiries / 8))
        return Quotes(curve, expiries, years, prices, annuities, weights[rows])
