"""Continuous distributions given by their quantiles, in place of some or all of their parameters."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise, product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_serializer, model_validator
from scipy.special import ndtri

from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError, in_words
from sensiflow.inputs.marginal import Marginal

_TOLERANCE = 1e-7  # in normal scores: the quantiles are met to seven digits of a standard deviation
_LEAST_SENSITIVITY = 1e-5  # a hundred times the noise in a numerical derivative of the scores
_IMPOSSIBLE = 100.0  # further than any score, so that the search turns back
# Heuristics: a very skewed triangle needs a start with its mode near that end, and a narrow beta one far from 1.
_STEPS = (0, 0.45, -0.45, 1.5, -1.5, 3, -3)
_MOST_RESTARTS = 20


def as_percentages(data: Any) -> Any:
    """Keys such as 0.995, 99.5% and p99.5, all spelt as 99.5%."""
    if not isinstance(data, Mapping):
        return data
    spelt: dict[str, Any] = {}
    for key, value in data.items():
        if isinstance(value, Mapping) and len(value) == 1:  # a dotted path has split 99.5% at its point
            [(decimals, value)] = value.items()
            key = f"{key}.{decimals}"
        found = re.fullmatch(r"([pP]?)(\d*\.?\d+(?:e-\d+)?)\s*(%?)", str(key))
        percent = float(found[2]) * (1 if found[1] or found[3] else 100) if found else 0
        if not 0 < percent < 100:
            raise InputError(
                f"expected a probability above 0% and under 100%, such as 99.5%; found {key}.", key=(key,)
            )
        if (text := f"{percent:.12g}%") in spelt:
            raise InputError(f"{text} appears twice. Keep one.", key=(key,))
        spelt[text] = value
    return spelt


def level_of(percentage: str) -> float:
    return float(percentage.removesuffix("%")) / 100


def _rising(quantiles: dict[str, float]) -> dict[str, float]:
    ordered = sorted(quantiles.items(), key=lambda pair: level_of(pair[0]))
    for (lower, least), (upper, value) in pairwise(ordered):
        if value <= least:
            raise InputError(
                f"the quantiles must rise, but {upper} is {value:g} and {lower} is {least:g}. Give each as a value of "
                "the input, from low to high, whichever way is adverse.",
                key=(upper,),
            )
    return dict(ordered)


Quantiles = Annotated[
    dict[str, float], Field(min_length=1), BeforeValidator(as_percentages), AfterValidator(_rising)
]


def _starts(values: Floats, positive: Collection[str]) -> dict[str, float]:
    """By key, the parameters of a wide distribution that takes these values."""
    least, greatest, middle = float(values.min()), float(values.max()), float(values.mean())
    width = greatest - least or abs(middle) or 1.0
    starts = dict.fromkeys(("shape", "alpha", "beta"), 1.0) | {"df": 4.0, "mean": middle, "mode": middle}
    starts |= {"sd": width / 2, "cv": width / 2 / max(abs(middle), width / 2), "width": width}
    starts |= {"low": least / 2 if "low" in positive else least - width, "high": greatest + width}
    return starts | {"scale": least / 2 if "shape" in positive else width / 2}


def _by_promise(misses: Callable[[Floats], Floats], count: int) -> Iterator[Floats]:
    """Where to start a search: at 0, and failing that at the points of a grid that miss least."""
    first, *others = np.array(list(product(_STEPS, repeat=count)))
    yield first
    yield from sorted(others, key=lambda steps: np.abs(misses(steps)).sum())[:_MOST_RESTARTS]


class Continuous(Marginal):
    quantiles: Quantiles | None = None
    """Values by probability, as in `{10%: 80, 90%: 150}`, in place of parameters. They hold after truncation."""

    forms: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """The sets of keys that settle the family, of which `quantiles` may stand for any."""
    _found: Sequence[str] = ()

    @model_validator(mode="wrap")
    @classmethod
    def _validate(cls, data: Any, build: Callable[[Any], Self]) -> Self:
        if not isinstance(data, Mapping):
            return build(data)
        given = {key for form in cls.forms for key in form if data.get(key) is not None}
        free = [key for key in next((form for form in cls.forms if given <= {*form}), ()) if key not in given]
        if not data.get("quantiles"):
            centre = [key for key in free if key in ("mode", "mean") and data.get("base") is not None]
            return build({**data, **dict.fromkeys(centre, data.get("base"))})._checked()
        self = build({**data, **dict.fromkeys(free, 1.0)})
        self._found = free
        self._fit(free)
        return self._checked()

    @model_serializer(mode="wrap")
    def _omit_absent_options(self, serialise: Any) -> Any:
        """And the parameters that were found, so that the quantiles can still be changed."""
        keys = super()._omit_absent_options(serialise)
        return {key: value for key, value in keys.items() if key not in self._found}

    def _targets(self, base_is_median: bool) -> tuple[Floats, Floats]:
        """The probabilities (k,) and the values (k,) that the distribution must pass through."""
        quantiles = {level_of(level): value for level, value in (self.quantiles or {}).items()}
        for level, value in quantiles.items():
            if self.base is not None and (self.base - value) * (0.5 - level) < 0:
                raise InputError(
                    f"the best estimate {self.base:g} lies {'below' if level < 0.5 else 'above'} the {100 * level:g}% "
                    f"quantile, {value:g}. Give each quantile as a value of the input, and not as a change.",
                    key=("base",),
                )
            if not self._kept[0] < value < self._kept[1]:
                raise InputError(f"this cuts off the {100 * level:g}% quantile. Widen it.", key=("truncate",))
        if base_is_median and self.base is not None and 0.5 not in quantiles:
            if self.base in quantiles.values():
                raise InputError(
                    "as the median, this must differ from every quantile. Move one.", key=("base",)
                )
            quantiles[0.5] = self.base
        levels, values = np.array(sorted(quantiles.items())).T
        return levels, values

    def _fit(self, free: list[str]) -> None:
        """Set the `free` parameters. With too few quantiles, `base` is the mode if that is free, or else the median."""
        count = len(self.quantiles or {})
        if count < len(free) and "mode" in free and self.base is not None:
            free = [key for key in free if key != "mode"]
            self.__dict__["mode"] = self.base
        levels, values = self._targets(base_is_median=count < len(free))
        if len(levels) < len(free):
            raise InputError(
                f"it takes {len(free)} quantiles to settle {in_words(free)}. Give more, or one of those keys.",
                key=("quantiles",),
            )
        if free:
            self.__dict__.update(self._solve(free, levels, values))
        if np.abs(self._misses(levels, values)).max() > _TOLERANCE:
            problem = f"no {self.dist} distribution with these keys has these quantiles."
            raise InputError(f"{problem} Give fewer, or leave out `dist` and its keys.", key=("quantiles",))

    def _misses(self, levels: Floats, values: Floats) -> Floats:
        """The errors (k,) in the values' normal scores, which are of one size in every family and unit."""
        with suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            self._check()
            return np.nan_to_num(self.to_score(values) - ndtri(levels), nan=_IMPOSSIBLE)
        return np.full(len(levels), _IMPOSSIBLE)

    def _solve(self, free: list[str], levels: Floats, values: Floats) -> dict[str, float]:
        """By least squares, in the logarithm of a positive parameter, and in units of the values' range otherwise."""
        from scipy.optimize import least_squares

        known = {key: value for key, value in self if key not in free and value is not None}
        positive = [key for key, field in type(self).model_fields.items() if field.metadata]
        starts = _starts(np.r_[values, [known[key] for key in ("mode", "mean") if key in known]], positive)

        def parameters(steps: Floats) -> dict[str, float]:
            return {
                key: float(
                    abs(starts[key]) * np.exp(2 * step)
                    if key in positive
                    else starts[key] + starts["width"] * step
                )
                for key, step in zip(free, steps, strict=True)
            }

        def misses(steps: Floats) -> Floats:
            keys: dict[str, Any] = known | parameters(steps)
            return self.model_construct(**keys)._misses(levels, values)

        with np.errstate(all="ignore"):
            for start in _by_promise(misses, len(free)):
                fit = least_squares(misses, start, xtol=1e-14, gtol=1e-14)
                if np.abs(fit.fun).max() <= _TOLERANCE:
                    if np.linalg.svd(fit.jac, compute_uv=False).min() < _LEAST_SENSITIVITY:
                        problem = (
                            f"many values of {in_words(free)} give these quantiles. Give one of those keys."
                        )
                        raise InputError(problem, key=("quantiles",))
                    break
            return parameters(fit.x)
