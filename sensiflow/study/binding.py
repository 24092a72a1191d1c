"""Ties each input to the model parameter that it sets."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sensiflow.config.overrides import parents, value_at, with_values
from sensiflow.core.arrays import Floats
from sensiflow.core.errors import InputError, ModelError, UnknownKeyError, dotted, under
from sensiflow.core.notices import Notice
from sensiflow.core.series import require_same_steps, series_of
from sensiflow.core.spec import Location, located
from sensiflow.core.spec_errors import validate
from sensiflow.core.trees import is_number, is_within
from sensiflow.inputs.counts import Count
from sensiflow.inputs.discrete import Choice
from sensiflow.inputs.marginal import Marginal
from sensiflow.models import MODELS
from sensiflow.models.abilities import Chunked, HasIdleParameters, PlacesInputs, Vectorised
from sensiflow.models.base import Context, Model
from sensiflow.sampling.streams import stream

_WORTH_A_WARNING = 1e-9
"""The share of draws beyond a parameter's bounds. A rarer one is met by under one in 100 runs of 10 million points."""
_NEARBY_POINTS = 3
"""Runs that are tried in place of a base case that failed; few, as the model may be slow."""


@dataclass(frozen=True)
class Link:
    name: str
    path: str
    marginal: Marginal

    def value(self, coordinate: float) -> Any:
        """The parameter's value at a coordinate of a design."""
        if isinstance(self.marginal, Choice):
            return self.marginal.values[int(coordinate)]
        return (
            int(coordinate) if isinstance(self.marginal, Count) and not coordinate % 1 else float(coordinate)
        )

    def shown(self, coordinate: float) -> str:
        return (
            self.marginal.labels[int(coordinate)]
            if isinstance(self.marginal, Choice)
            else f"{coordinate:.9g}"
        )

    def cells(self, coordinates: Floats) -> Iterator[Any]:
        """For a CSV: the parameter's values, or the labels of options that are whole sections."""
        for x in coordinates.tolist():
            value = self.value(x)
            yield (
                self.shown(x)
                if isinstance(self.marginal, Choice) and isinstance(value, dict | list)
                else value
            )

    def column(self, coordinates: Floats) -> Floats | None:
        """The parameter's values (n,), or None if they are not numbers."""
        if not isinstance(self.marginal, Choice):
            return coordinates
        numbers = self.marginal.numbers()
        return None if numbers is None else numbers[coordinates.astype(int)]


def _refusal(link: Link, x: float, error: InputError) -> InputError:
    """The fault in a parameter, as one of the input that set it."""
    place = dotted(error.key) or link.path
    problem = f"at {link.shown(x)} it sets model.{place}, which is refused: {error.message}"
    if isinstance(error, UnknownKeyError):
        problem = (
            f"unknown input: the model has no parameter '{place}'. {error.hint} "
            "An input sets the parameter of its own name, or the dotted path in `sets`."
        )
    return InputError(problem, key=("inputs", link.name))


def _with_inputs(spec: type[Model], data: Any, settings: Sequence[tuple[Link, float]]) -> Model:
    """The model with some inputs set; a fault at one of their parameters is laid at that input's door."""
    changed = data
    for link, x in sorted(settings, key=lambda pair: pair[0].path.count(".")):
        try:
            changed = with_values(changed, {link.path: link.value(x)})
        except InputError as error:
            raise _refusal(link, x, error) from None
    try:
        return validate(spec, changed)
    except InputError as error:
        place = dotted(error.key)
        is_section = isinstance(value_at(data, place), Mapping)
        for link, x in settings:
            inside = is_within(place, link.path)
            made_by_input = link.path.startswith(f"{place}.") and not is_section
            if error.file is None and (inside or made_by_input):
                raise _refusal(link, x, error) from None
        with under("model"):
            raise


@dataclass(frozen=True, eq=False)
class BoundModel:
    """A model as a function of the inputs. It can be sent to a worker."""

    model: Model
    """The base case."""
    links: Sequence[Link]
    base: Floats
    location: Location
    single_steps: Sequence[str] = ()
    """The steps that the study's `outputs` name in place of their whole series."""

    @cached_property
    def _data(self) -> dict[str, Any]:
        return self.model.model_dump()

    def describe(self, point: Floats) -> str:
        return ", ".join(f"{link.name}={link.shown(x)}" for link, x in zip(self.links, point, strict=True))

    def variant(self, positions: Sequence[int], coordinates: Sequence[float]) -> Model:
        """The model with the numbered inputs moved from the base case."""
        if not positions:
            return self.model
        moved = dict(zip(positions, coordinates, strict=True))
        settings = [(link, moved.get(i, self.base[i])) for i, link in enumerate(self.links)]
        with located(self.location):
            return _with_inputs(type(self.model), self._data, settings)

    @cached_property
    def is_stochastic(self) -> bool:
        """Whether the base case, or any one option of a choice, has simulation noise."""
        choices = [
            (i, link.marginal) for i, link in enumerate(self.links) if isinstance(link.marginal, Choice)
        ]
        options = (self.variant([i], [option]) for i, choice in choices for option in choice.support[0])
        with located(self.location):
            return self.model.is_stochastic() or any(model.is_stochastic() for model in options)

    def is_column(self, link: Link) -> bool:
        vectorised = isinstance(self.model, Vectorised) and self.model.vectorises(link.path)
        return vectorised and link.column(np.zeros(1)) is not None

    @property
    def chunk_size(self) -> int:
        return self.model.chunk_size() if isinstance(self.model, Chunked) else 4

    @property
    def runs_in_batches(self) -> bool:
        return isinstance(self.model, Chunked) and self.model.runs_in_batches()

    @property
    def sizing(self) -> str:
        return self.model.sizing() if isinstance(self.model, Chunked) else "time"

    @property
    def distinct_points(self) -> float:
        """The most runs that a chunk can take. It runs a repeated point once, unless an input goes as a column."""
        if any(map(self.is_column, self.links)):
            return math.inf
        marginals = [link.marginal for link in self.links]
        return math.prod(len(each.values) if isinstance(each, Choice) else math.inf for each in marginals)

    @property
    def instant(self) -> bool:
        return isinstance(self.model, Chunked) and self.model.instant

    def evaluate(self, points: Floats, outputs: Sequence[str], context: Context) -> Floats:
        """Outputs (k, n) at points (d, n), with one copy of the model for each setting it cannot vectorise."""
        columns = {
            link.path: link.column(x)
            for link, x in zip(self.links, points, strict=True)
            if self.is_column(link)
        }
        others = [i for i, link in enumerate(self.links) if link.path not in columns]
        settings, rows_of = np.empty((0, 1)), [np.arange(points.shape[1])]
        if others:
            settings, which, counts = np.unique(
                points[others], axis=1, return_inverse=True, return_counts=True
            )
            rows_of = np.split(np.argsort(which.ravel(), kind="stable"), np.cumsum(counts)[:-1])
        result, context = np.empty((len(outputs), points.shape[1])), replace(context, base_case=self.model)
        whole = {series_of(name) for name in outputs if name not in self.single_steps} - {None}
        for setting, rows in zip(settings.T, rows_of, strict=True):
            model = self.variant(others, setting.tolist())
            with located(self.location), under("model"):
                figures = model.evaluate(
                    {path: x[rows] for path, x in columns.items() if x is not None}, outputs, context
                )
            if whole:  # a step that the base case lacks would be left out of the pooled indices unseen
                require_same_steps(
                    *([name for name in each if series_of(name) in whole] for each in (outputs, figures))
                )
            for values, name in zip(result, outputs, strict=True):
                if name not in figures:
                    raise ModelError(f"the model gives no '{name}' at {self.describe(points[:, rows[0]])}.")
                values[rows] = figures[name]
        return result

    @cached_property
    def figures_nearby(self) -> list[str]:
        """The figures' names, for a model that tells them only by running and fails in the base case; or none."""
        for levels in stream(0, "nearby").uniform(0.2, 0.8, (_NEARBY_POINTS, len(self.links), 1)):
            point = [float(link.marginal.quantile(u)[0]) for link, u in zip(self.links, levels, strict=True)]
            with suppress(ModelError), located(self.location), under("model"):
                return list(self.variant(range(len(point)), point).evaluate({}, [], Context(detail=False)))
        return []

    def check_ranges(self) -> list[Notice]:
        """Refuse values that the model cannot take before any work is done; return warnings."""
        warnings: list[Notice] = []
        for position, link in enumerate(self.links):
            if isinstance(link.marginal, Choice):
                for option in link.marginal.support[0]:
                    model = self.variant([position], [option])
                    with under("model"):
                        model.check()
            elif isinstance(self.model, Vectorised) and self.is_column(link):
                warnings += _check_bounds(link, *self.model.bounds(link.path))
            else:
                warnings += self._check_tails(position)
            if isinstance(self.model, HasIdleParameters) and not self.model.uses(link.path):
                warnings.append(
                    Notice("unused_input", f"Input '{link.name}' is not used by the model.", input=link.name)
                )
            if not np.isfinite(link.marginal.moments[1]):
                text = (
                    f"Input '{link.name}' has no finite variance. Unless the model bounds its effect, shares of "
                    "variance do not exist. If it does not, truncate the input."
                )
                warnings.append(Notice("input_without_variance", text, input=link.name))
        return warnings

    def _check_tails(self, position: int) -> list[Notice]:
        link = self.links[position]
        for tail in (1e-3, 1e-6):
            for value in link.marginal.quantile(np.array([tail, 1 - tail])):
                try:
                    model = self.variant([position], [value])
                    with under("model"):
                        model.check()
                except InputError as error:
                    error.message += f" Narrow the distribution of '{link.name}', or add `truncate`."
                    if tail == 1e-3:
                        raise
                    text = f"Input '{link.name}' can, rarely, stop the run: {error.message}"
                    return [Notice("input_may_stop_run", text, input=link.name)]
        return []


def _check_bounds(link: Link, low: float, high: float) -> list[Notice]:
    above = 1 - link.marginal.probability_below(np.nextafter(high, np.inf)) if np.isfinite(high) else 0
    below = link.marginal.probability_below(low) if np.isfinite(low) else 0
    return [
        Notice(
            "input_out_of_bounds",
            f"Input '{link.name}' falls {side} {bound:g} in {100 * share:.3g}% of draws (1 in {1 / share:,.0f}), "
            f"and the model takes those values as they are. Add `truncate: {{{key}: {bound:g}}}` to rule them out.",
            input=link.name,
            side=side,
            bound=bound,
            share=share,
        )
        for side, key, bound, share in (("below", "low", low, below), ("above", "high", high, above))
        if share > _WORTH_A_WARNING
    ]


def _links(spec: type[Model], data: Any, inputs: Mapping[str, Marginal]) -> list[Link]:
    links: list[Link] = []
    has_flat_keys = issubclass(spec, PlacesInputs) and spec.has_flat_keys
    for name, marginal in inputs.items():
        with under("inputs", name):
            path = marginal.sets or name
            if issubclass(spec, PlacesInputs):
                path = spec.parameter_path(path)
            link = Link(name, path, marginal)
            if path == "type":
                raise InputError(
                    "the model's type cannot be an input. Compare types with `replicate.variants`."
                )
            for other in links:
                outer, inner = sorted((link, other), key=lambda each: len(each.path))
                within = inner.path.startswith(outer.path + ".") and not isinstance(outer.marginal, Choice)
                if (within and not has_flat_keys) or other.path == path:
                    raise InputError(
                        f"both this input and '{other.name}' set model.{outer.path}. Keep one of the two."
                    )
            for parent in [] if has_flat_keys else parents(path):
                if is_number(value_at(data, parent)):
                    raise InputError(
                        f"it sets a part of model.{parent}, which the config gives as one number. Give that in parts, "
                        "or let the input set the whole."
                    )
        links.append(link)
    return links


def _base_coordinate(link: Link, data: Any) -> float:
    """An input's centre; for a choice without `base`, the option that the model already has, if any."""
    marginal, written = link.marginal, value_at(data, link.path)
    if isinstance(marginal, Choice) and marginal.base is None and written in marginal.values:
        return float(marginal.values.index(written))
    return marginal.centre()


def bind(
    data: Mapping[str, Any], inputs: Mapping[str, Marginal], outputs: Sequence[str] | None, location: Location
) -> BoundModel:
    with under("model"):
        spec = MODELS.select(data)
    links = _links(spec, data, inputs)
    if issubclass(spec, PlacesInputs):
        with under("model"):
            data = spec.for_study(data, [link.path for link in links], outputs)
    base = [_base_coordinate(link, data) for link in links]
    try:
        complete = validate(spec, data).model_dump() if links else data
    except InputError:
        complete = data  # the inputs may supply what is missing
    model = _with_inputs(spec, complete, list(zip(links, base, strict=True)))
    return BoundModel(model, links, np.array(base), location, list(filter(series_of, outputs or [])))


def replaced_sections(data: Mapping[str, Any], bound: BoundModel) -> list[Notice]:
    """A warning for each section of the model's config that an input replaces by one number."""
    return [
        Notice(
            "section_replaced",
            f"Input '{link.name}' replaces the whole of model.{link.path} by one number, so that section is not used.",
            input=link.name,
        )
        for link in bound.links
        if not isinstance(link.marginal, Choice) and isinstance(value_at(data, link.path), Mapping)
    ]
