"""Numbers as people read them. Files keep every digit.

The one rule: a figure has four significant digits, or three if it is a percentage, and never more than its interval
supports. Its margin is written beside it unless every digit shown is safe.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

_SCALES = {"k": 1e3, "m": 1e6, "bn": 1e9}
_SCALE_WORDS = {"k": "k|K|thousands?|'000s?", "m": "m|M|mn|Mn|mio|millions?", "bn": "bn|Bn|billions?"}
_ANY_SCALE = "|".join(_SCALE_WORDS.values())
_MONEY = re.compile(rf"(?:({_ANY_SCALE}) ?(?:of )?)?([A-Z]{{3}}|[€$£¥]) ?({_ANY_SCALE})?")
YEAR = re.compile(r"(1,?9|2,?[01])\d\d(?![\d,])")
"""From 1900 to 2199."""


def _magnitude(size: float) -> int:
    return math.floor(math.log10(size) + 1e-12)


def _digits(number: float, decimals: int, trim: bool = False) -> str:
    text = f"{round(number, decimals):z,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if trim and "." in text else text


def _upward(number: float, decimals: int) -> float:
    return float(math.ceil(number * 10.0**decimals - 1e-6) / 10.0**decimals)


@dataclass(frozen=True)
class Unit:
    currency: str = ""
    counted_in: str = ""
    """`k`, `m` or `bn`, for amounts that are already in thousands, millions or billions."""
    percent: bool = False
    """Whether the values are fractions, to be shown in percent."""
    words: str = ""
    """What follows the number."""
    points: bool = False
    """Whether to leave out the percent sign."""
    finest: int | None = None
    """The most decimals that are ever of interest."""
    calendar: bool = False
    """Whether a number that reads as a calendar year is one."""

    @classmethod
    def of(cls, text: str | None) -> "Unit":
        """From `EUR`, `EUR m`, `k€`, `%`, `% of assets`, or any other words, such as `years`."""
        text = (text or "").strip()
        if match := re.fullmatch(r"(?:%|percent\b)\s*(.*)", text, re.DOTALL):
            return cls(percent=True, words=match[1])
        if (match := _MONEY.fullmatch(text)) and not (match[1] and match[3]):
            scale = match[1] or match[3] or ""
            return cls(match[2], next((k for k, v in _SCALE_WORDS.items() if re.fullmatch(v, scale)), ""))
        return cls(words=text, calendar=bool(re.fullmatch("(?i)(calendar )?years?", text)))

    @property
    def title(self) -> str:
        """For an axis or a column whose numbers are `bare`."""
        return self.currency or "% " * (self.percent and not self.points and bool(self.words)) + self.words

    @property
    def bare(self) -> "Unit":
        return replace(self, currency="", words="")

    @property
    def difference(self) -> "Unit":
        """A percentage changes by points, which is not the same as by percent."""
        return replace(self, points=True, words="points") if self.percent else self

    def _scale(self, size: float) -> tuple[float, str]:
        """What numbers of this size are multiplied by, and the mark that says so."""
        factor, mark = (100.0, "%" * (not self.points)) if self.percent else (1.0, self.counted_in)
        whole = size * _SCALES.get(mark, factor)
        if whole >= 1e15 or (0 < whole < 1e-6 and self.finest is None):
            power = max(_magnitude(size * factor), -300)
            return factor / 10.0**power, f"e{power}{mark}"
        larger = "bn" if whole >= 1e10 else "m" if whole >= 1e6 else ""
        is_small = 0 < size < 0.01  # EUR 40, not EUR 0.00004m
        if self.percent or (_SCALES.get(larger, 1) <= _SCALES.get(mark, 1) and not is_small):
            return factor, mark
        return _SCALES.get(mark, 1) / _SCALES.get(larger, 1), larger

    def _written(self, number: str, mark: str, margin: str = "", plus: bool = False) -> str:
        sign = "-" if number.startswith("-") else "+" * (plus and bool(number.strip("0.")))
        currency = self.currency + " " * self.currency.isalpha()
        start = f"{currency}{sign}" if self.currency.isalpha() else f"{sign}{currency}"
        text = f"{start}{number.removeprefix('-')}{mark}"
        # A percentage's margin has words of its own.
        parts = (text, self.words, margin) if margin.endswith("points") else (text, margin, self.words)
        if self.calendar and YEAR.match(text):
            return f"{text} {margin}".rstrip().replace(",", "")
        return re.sub(r"(?<![\d.,])1 points", "1 point", " ".join(filter(None, parts)))

    def show(
        self,
        value: float,
        low: float | None = None,
        high: float | None = None,
        *,
        apart: float = 0.0,
        margin: bool = True,
        plus: bool = False,
        beside: float = 0.0,
    ) -> str:
        """With the digits that tell the value from one that lies `apart` from it, on the scale of one `beside` it."""
        if not math.isfinite(value):
            return str(value)
        value = float(value)
        below, above = (
            0.0 if x is None or not math.isfinite(x) else abs(float(x) - value) for x in (low, high)
        )
        half = max(below, above)
        if not (size := max(abs(value), half)):
            return self._written("0", "%" * (self.percent and not self.points))
        factor, mark = self._scale(max(size, beside))
        decimals = max(3 - self.percent - _magnitude(size * factor), int(self.percent))
        if 1e-14 * size < apart < math.inf:
            decimals = max(decimals, 1 - _magnitude(apart * factor))
        if self.percent and (gap := abs(value - 1)) > 1e-9:  # 99.96% must not read as 100%
            decimals = max(decimals, -_magnitude(2 * gap * factor))
        if half * factor:  # the margin's first digit, and its second where the first is 1 or 2
            nearer = max(min(below, above), half / 10)
            decimals = min(decimals, -_magnitude((half if nearer > half / 2 else nearer) * factor / 3))
        if mark or self.percent:
            decimals = max(decimals, 0)
        elif half and all(x.is_integer() for x in (value, below, above)):  # such as a count
            decimals = min(decimals, 0)
        decimals = decimals if self.finest is None else min(decimals, self.finest)
        step = 10.0**-decimals
        is_safe = half * factor < step / 2
        number = _digits(value * factor, decimals, trim=is_safe and self.finest is None)
        if is_safe or not margin:
            return self._written(number, mark, plus=plus)
        if abs(above - below) * factor <= max(0.25 * half * factor, step):
            own = mark.replace("%", " points")
            return self._written(
                number, mark, f"± {_digits(_upward(half * factor, decimals), decimals)}{own}", plus
            )
        ends = -_upward((below - value) * factor, decimals), _upward((value + above) * factor, decimals)
        bounds = " to ".join(_digits(end, decimals) + mark for end in ends)
        return self._written(number, mark, f"({bounds})", plus)

    def column(self, size: float, step: float | None = None) -> Callable[..., str]:
        """Writes amounts up to `size` that are to be added up by eye: all to the power of ten at or below `step`."""
        size = abs(size) or 1.0
        factor, mark = self._scale(size)
        decimals = max(-_magnitude((step or size / 1e4) * factor), 0)

        def write(value: float, plus: bool = False) -> str:
            return self._written(_digits(value * factor, decimals), mark, plus=plus)

        return write

    def ticks(self, values: Sequence[float]) -> list[str]:
        """The round numbers of an axis, on one scale."""
        factor, mark = self._scale(max(map(abs, values), default=0.0))
        decimals = 11 - _magnitude(max(map(abs, values), default=0.0) * factor or 1.0)
        write = self.bare._written
        return [write(_digits(x * factor, decimals, True), mark * bool(x or self.percent)) for x in values]


NUMBER, PERCENT = Unit(), Unit(percent=True)
SHARE = Unit(percent=True, finest=1)
"""For shares of a whole, where a tenth of a percentage point is all that anyone asks."""


def plain(value: float, digits: int = 4) -> str:
    """A number without a unit or an interval, to so many significant digits."""
    if value == 0 or not math.isfinite(value):
        return "0" if value == 0 else str(value)
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    return _digits(value, max(digits - 1 - _magnitude(abs(value)), 0), True)


def cell(value: Any) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return NUMBER.show(value)
    return f"{value:,}" if isinstance(value, int) and abs(value) > 9999 else str(value)


def is_numeric(column: Sequence[str]) -> bool:
    """Dates count too, since neither may be broken across lines."""
    number = r"(± |[A-Z]{3} )?[-+]?[€$£¥]?\d[\d,.]*(e-?\d+|-\d\d-\d\d)?(%|k|m|bn)?($| )"
    return all(not text or re.match(number, text) for text in column)
