"""A curve's keys, and the checks on them that need no file."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError, listing, under
from sensiflow.core.rules import Rules
from sensiflow.core.spec import DataFile, DatedText, TableFile
from sensiflow.files.table import Numbers, TableSource
from sensiflow.scenarios.market.shocks import Direction

FORMS = ("flat", "spots", "swaps", "qb", "file")
EXTRAPOLATION_KEYS = ("ufr", "last_liquid", "liquid_shift")
LONGEST_LIQUID = 60
"""Years. EIOPA's curves converge to the UFR at 60 as a rule, and their last liquid points are at most 50."""
LONGEST_DATE = 300
"""Years: the longest horizon and the longest bond after it."""
RATES = (-0.1, 0.4)
# Rates in percent can all be under 0.4, as the euro's were in 2020, but then their forwards jump.
_FORWARDS = (-0.2, 0.6)
MAX_NODES = 2000
MATURITY = Numbers("maturity", "a maturity in years", 0, LONGEST_DATE, excluded=0, unique=True)
_MAX_ADJUSTMENTS = {"credit_adjustment": 0.02, "volatility_adjustment": 0.03}
_LARGEST_SHIFT = 0.1
_WEIGHT_ROUNDING = 0.0201
_PERIOD = re.compile(r"(\d+(?:[.,]\d+)?)\s*(y|yrs?|years?|m|mo|months?|w|wk|weeks?|d|days?)?", re.IGNORECASE)
_PER_YEAR = {"y": 1, "m": 12, "w": 52, "d": 365}


def period_years(text: str) -> float:
    """Years in a period such as 5, 6M, 10 years or ON (overnight); NaN for anything else."""
    match = _PERIOD.fullmatch("1d" if text.upper() in ("ON", "O/N") else text.strip())
    return float(match[1].replace(",", ".")) / _PER_YEAR[(match[2] or "y")[0].lower()] if match else np.nan


def percent_hint(value: float) -> str:
    return f"If it is a percentage, write {value / 100:g} or {value:g}%."


def rate_fault(rate: float) -> str | None:
    if RATES[0] <= rate <= RATES[1]:
        return None
    return f"a rate of {rate:g} means {rate:.0%} a year. {percent_hint(rate)}"


def forward_fault(maturities: Floats, spots: Floats) -> tuple[int, str] | None:
    """The position of the first spot rate whose forward cannot be meant, and why."""
    order = np.argsort(maturities)
    logs = maturities[order] * np.log1p(spots[order])
    forwards = np.diff(logs, prepend=0) / np.diff(maturities[order], prepend=0)
    for position, forward in zip(order, forwards, strict=True):
        if not _FORWARDS[0] <= forward <= _FORWARDS[1]:
            return int(position), (
                f"the rate at {maturities[position]:g} years implies a forward rate of {forward:.0%}. "
                "Check it, and write rates as fractions (0.002), not as percentages (0.2)."
            )
    return None


def pairs(values: dict[float, float]) -> tuple[Floats, Floats]:
    return np.array(list(values), dtype=float), np.array(list(values.values()), dtype=float)


def _in_basis_points(value: Any) -> Any:
    if match := isinstance(value, str) and re.fullmatch(r"([-+]?\d+\.?\d*) ?bps?", value, re.IGNORECASE):
        return float(match[1]) / 1e4
    return value


def _check_move(value: float) -> float:
    if abs(value) > _LARGEST_SHIFT:
        raise InputError(
            f"a shift of {value:g} means {value:.0%} a year. Write half a percentage point as 50bp, 0.5% or 0.005."
        )
    return value


Move = Annotated[float, BeforeValidator(_in_basis_points), AfterValidator(_check_move)]
"""A change in a yearly rate, which may be written in basis points."""


class CurveKeys(TableSource):
    file: TableFile | None = None  # type: ignore[assignment]
    """A table with columns `maturity` and `spot`, or EIOPA's Term_Structures workbook."""
    flat: float | None = None
    """One rate for all maturities."""
    spots: dict[float, float] | None = Field(None, min_length=1, max_length=MAX_NODES)
    """Rates by maturity, in years or like 6M."""
    swaps: dict[float, float] | None = Field(None, min_length=1, max_length=MAX_NODES)
    """Par rates of annual swaps by liquid maturity, for Smith-Wilson or the 2027 method; needs `ufr`."""
    credit_adjustment: float | None = None
    """What is taken off every swap rate: 0.001 is 10 basis points."""
    llfr_weights: dict[float, float] | None = Field(None, min_length=1)
    """Weights by maturity in the 2027 method's last liquid forward rate; the first is the first smoothing point."""
    qb: dict[float, float] | None = Field(None, min_length=1, max_length=MAX_NODES)
    """EIOPA's Smith-Wilson calibration vector by maturity; needs `ufr` and `alpha`."""
    column: DatedText | None = None
    """The table's column of rates, if it is not `spot`; it may hold `{date}`."""
    country: str | None = None
    """The column of EIOPA's workbook, by name (Euro, United States) or code (EUR, US)."""
    volatility_adjustment: bool | float | None = None
    """A rate, such as 0.0014, or `true` for the one in EIOPA's workbook. It is added after any shock."""
    qb_file: DataFile | None = None
    """EIOPA's Qb_SW workbook of the same date, which gives the curve without its rounding."""
    ufr: float | None = None
    """The ultimate forward rate; with it the curve is extended by Smith-Wilson, or with `llfr_weights` as from 2027."""
    alpha: float | None = Field(None, ge=0.01, le=2)
    """The speed of convergence; by default the least that meets EIOPA's criterion, or 0.11 in the 2027 method."""
    last_liquid: float | None = Field(None, gt=0, le=LONGEST_LIQUID)
    """The last liquid point, in years: the rates past it are dropped, and extrapolated again to the UFR."""
    liquid_shift: Move = 0.0
    """A stress: added to the liquid rates, such as -50bp, before they are extrapolated to the same UFR."""
    shift: Move = 0.0
    """Added to every spot rate, after extrapolation."""
    shock: Direction | None = None
    """A stress: the standard formula's interest-rate shock, after any shift."""
    rules: Rules | None = None
    """Whose shock that is, unless the model has `rules`; by default that in force at the study's `date`."""

    def __hash__(self) -> int:
        """The cache of curves tells apart those that have no file."""
        return hash(self.model_dump_json())

    @field_validator("spots", "swaps", mode="before")
    @classmethod
    def _accept_periods(cls, rates: Any) -> Any:
        if not isinstance(rates, Mapping):
            return rates
        found: dict[Any, Any] = {}
        for key, rate in rates.items():
            years = period_years(str(key))
            if years in found:
                raise InputError("this maturity is given twice. Keep one.", key=(key,))
            found[key if np.isnan(years) else years] = rate
        return found

    @model_validator(mode="after")
    def _is_one_curve(self) -> Self:
        given = [key for key in FORMS if getattr(self, key) is not None]
        if len(given) != 1:
            raise InputError(
                f"give one of flat, spots, swaps, qb and file; found {listing(given) or 'none'}."
            )
        for key in ("column", "country", "qb_file", "sheet"):
            if self.file is None and getattr(self, key) is not None:
                raise InputError("this key applies to a `file` only. Remove it.", key=(key,))
        if self.file is None and self.volatility_adjustment is True:
            message = "`true` applies to a `file` only, EIOPA's workbook. Give the rate, such as 0.0014."
            raise InputError(message, key=("volatility_adjustment",))
        if self.swaps is None and self.credit_adjustment is not None:
            raise InputError("this key applies to `swaps` only. Remove it.", key=("credit_adjustment",))
        self._check_extrapolation()
        self._check_rates()
        return self

    def _check_extrapolation(self) -> None:
        if self.flat is not None and self.ufr is not None:
            raise InputError(
                "a flat curve is not extrapolated. Remove this key, or give spots.", key=("ufr",)
            )
        if self.ufr is None and (self.alpha is not None or self.qb or self.swaps or self.llfr_weights):
            method = "the 2027 method" if self.llfr_weights else "Smith-Wilson"
            raise InputError(f"{method} needs the ultimate forward rate. Add it.", key=("ufr",))
        for key in filter(self.is_given, ("last_liquid", "liquid_shift")):
            if self.ufr is None and not self.country:
                message = (
                    "this key needs the ultimate forward rate. Add `ufr`, or move every rate with `shift`."
                )
                raise InputError(message, key=(key,))
        if self.last_liquid and self.llfr_weights:
            message = "the 2027 method starts from the first maturity in `llfr_weights`. Remove this key."
            raise InputError(message, key=("last_liquid",))
        if self.qb and self.alpha is None:
            raise InputError("a Qb vector holds for one alpha only. Add it.", key=("alpha",))
        with under("llfr_weights"):
            weights = list((self.llfr_weights or {}).values())
            if self.qb and weights:
                raise InputError("a Qb vector is Smith-Wilson's. Remove this key, or give swaps.")
            if weights and (min(weights) < 0 or abs(sum(weights) - 1) > _WEIGHT_ROUNDING):
                raise InputError(
                    f"give weights from 0 to 1 that add up to 1; these add up to {sum(weights):g}."
                )

    def _check_rates(self) -> None:
        for key in ("flat", "ufr"):
            if fault := rate_fault(getattr(self, key) or 0.0):
                raise InputError(fault, key=(key,))
        for key, most in _MAX_ADJUSTMENTS.items():
            if isinstance(value := getattr(self, key), float) and abs(value) > most:
                message = f"{value:g} means {value * 1e4:,.0f} basis points. Write 10 basis points as 0.001."
                raise InputError(message, key=(key,))
        for key in ("spots", "swaps"):
            for maturity, rate in (getattr(self, key) or {}).items():
                fault = MATURITY.fault(maturity) or rate_fault(rate)
                if key == "swaps" and maturity % 1:
                    fault = "the swaps pay once a year, so a maturity is a whole number of years. Remove it."
                if fault:
                    raise InputError(fault, key=(key, f"{maturity:g}"))
        if self.spots and (bad := forward_fault(*pairs(self.spots))):
            raise InputError(bad[1], key=("spots", f"{list(self.spots)[bad[0]]:g}"))

    def before_shift(self) -> Self:
        return self.model_copy(update={"shift": 0.0, "shock": None, "rules": None})

    def unstressed(self) -> Self:
        """The curve of the market on which today's prices hold."""
        return self.before_shift().model_copy(update={"liquid_shift": 0.0})

    def without_adjustment(self) -> Self:
        return self.model_copy(update={"volatility_adjustment": None})
