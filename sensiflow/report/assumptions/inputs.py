"""Tables of the inputs: their distributions, or how they vary in a sample that already exists."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from sensiflow.core.arrays import Floats, Ints
from sensiflow.core.errors import listing
from sensiflow.core.observations import Observations
from sensiflow.core.trees import is_number
from sensiflow.files.parts import natural_order
from sensiflow.inputs.discrete import Choice, Empirical
from sensiflow.inputs.marginal import Marginal
from sensiflow.inputs.quantiles import Continuous
from sensiflow.report.change_exhibits import shortened
from sensiflow.results.findings import Table
from sensiflow.results.labels import named
from sensiflow.results.numbers import NUMBER, PERCENT, SHARE, Unit

_RANGE = np.array([0.05, 0.5, 0.95])
_FAMILIES = {
    "pert": "PERT",
    "student": "Student's t",
    "loguniform": "Log-uniform",
    "spline": "Smooth",
}
_IN_OWN_UNIT = ("mean", "sd", "low", "mode", "high", "scale")
_KEYS = {
    "df": "{} degrees of freedom",
    "sd": "standard deviation {}",
    "cv": "standard deviation {} of it",
    "low": "from {}",
    "mode": "most likely {}",
    "high": "up to {}",
}
_MAX_OPTIONS, _WIDEST_OPTION = 12, 60


def _given(value: float, unit: Unit, width: float = np.inf) -> str:
    """To enough digits to be checked against the config."""
    value *= not abs(value) < 1e-12 * width < np.inf  # a fitted parameter that is 0 but for rounding
    return unit.show(value, apart=min(abs(value) / 1e4, width / 100))


def _options(choice: Choice, unit: Unit) -> list[str]:
    """Each one's name. Numbers without a unit stay as they were typed, since they may be years or codes."""
    numbers = choice.numbers()
    if numbers is None or unit == NUMBER or isinstance(choice.options, dict):
        return choice.labels
    return [_given(value, unit, float(np.diff(np.sort(numbers)).min())) for value in numbers]


def _choice(choice: Choice, unit: Unit) -> str:
    chances = choice.support[1]
    is_even, options = np.ptp(chances) < 1e-12, []
    for name, value, chance in zip(_options(choice, unit), choice.values, chances, strict=True):
        if value is not None and (isinstance(choice.options, dict) or isinstance(value, dict | list)):
            own = (
                _given(value, unit)
                if is_number(value) and unit != NUMBER
                else shortened(value, _WIDEST_OPTION)
            )
            name += f" = {own}" * (own != name)
        options.append(
            name if is_even else f"{name} (chance {PERCENT.show(chance, apart=10 * chances.min())})"
        )
    return f"One of these{', equally likely' if is_even else ''}: {listing(options, _MAX_OPTIONS)}"


def _law(marginal: Marginal, unit: Unit, width: float) -> str:
    """As the config gives it, with any parameters that its quantiles settle. `width` is that of its usual range."""
    if isinstance(marginal, Empirical):
        parts = [
            f"Any row of {marginal.file.name}",
            *([f"column {marginal.column}"] if marginal.column else []),
            *([f"weighted by {marginal.weights}"] if marginal.weights else []),
        ]
    else:
        names = [key for key in type(marginal).model_fields if key not in Continuous.model_fields]
        keys = {key: value for key in names if (value := getattr(marginal, key)) is not None}
        parts = [_FAMILIES.get(marginal.dist, re.sub("[-_]", " ", marginal.dist).capitalize())]
        for key in sorted(keys, key=lambda key: {"low": 1, "mode": 2, "high": 3}.get(key, 0)):
            own = unit if key in _IN_OWN_UNIT else PERCENT if key == "cv" else NUMBER
            parts.append(
                _KEYS.get(key, f"{key} {{}}").format(_given(keys[key], own, width if own is unit else np.inf))
            )
        if isinstance(marginal, Continuous) and marginal.quantiles:
            parts += [
                f"{level} quantile {_given(value, unit, width)}"
                for level, value in marginal.quantiles.items()
            ]
    if cut := marginal.truncate:
        ends = (("below", cut.low), ("above", cut.high))
        parts += [f"never {side} {_given(end, unit, width)}" for side, end in ends if end is not None]
    text = ", ".join(parts)
    return text if "most likely" in text else text.replace(", up to ", " to ")


def _between(low: float, high: float, unit: Unit) -> str:
    return f"{unit.show(low, apart=high - low)} to {unit.show(high, apart=high - low)}"


def _title(name: str, sets: str | None = None) -> str:
    """An input's label and unit, and on a second line what the config calls it."""
    known_as = [name] * (named(name).text != name) + [f"sets {sets}"] * bool(sets)
    return "\n".join(filter(None, (named(name).heading, ", ".join(known_as))))


def inputs_table(inputs: Mapping[str, Marginal], base: Sequence[float]) -> Table:
    rows = []
    for (name, marginal), centre in zip(inputs.items(), base, strict=True):
        unit = named(name).unit.bare
        if isinstance(marginal, Choice):
            cells = _choice(marginal, unit), _options(marginal, unit)[int(centre)], ""
        else:
            low, _, high = marginal.quantile(_RANGE).tolist()
            centre = 0.0 if abs(centre) < 1e-12 * (high - low) else centre
            law = _law(marginal, unit, high - low)
            cells = law, unit.show(centre, apart=high - low), _between(low, high, unit)
        rows.append((_title(name, marginal.sets), *cells))
    return Table.of_rows(
        "The inputs", ("input", "distribution", "base case", "9 cases out of 10"), rows
    ).without_blank_columns()


def observed_table(sample: Observations, weights: Floats, some: Ints) -> Table:
    """For the rows' weights (n,). Quantiles are read from `some` of the rows."""
    rows = []
    for name, x in zip(sample.names, sample.values, strict=True):
        if labels := sample.categories.get(name):
            shares = np.bincount(x.astype(int), weights / weights.sum(), len(labels))
            ordered = sorted(zip(labels, shares, strict=True), key=lambda pair: natural_order(pair[0]))
            shown = (f"{label} ({SHARE.show(share)})" for label, share in ordered)
            rows.append((_title(name), "", "", listing(shown, _MAX_OPTIONS)))
        else:
            unit = named(name).unit.bare
            low, median, high = np.quantile(x[some], _RANGE, weights=weights[some], method="inverted_cdf")
            rows.append(
                (
                    _title(name),
                    unit.show(median, apart=high - low),
                    _between(low, high, unit),
                    _between(x.min(), x.max(), unit),
                )
            )
    return Table.of_rows(
        "The inputs, as the rows have them", ("input", "median", "9 rows out of 10", "all rows"), rows
    )
