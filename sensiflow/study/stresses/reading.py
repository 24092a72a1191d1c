"""From the section `stresses` to a model for each, so that a fault shows before any run."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from sensiflow.config.overrides import value_at
from sensiflow.config.source import Source
from sensiflow.config.study_spec import StudySpec
from sensiflow.core.errors import InputError, UnknownKeyError, did_you_mean, dotted, suggest, under
from sensiflow.core.notices import Notice
from sensiflow.core.spec import Location, located
from sensiflow.core.trees import is_number, overlap
from sensiflow.files.table import other_dates, recording, unread_columns
from sensiflow.inputs.discrete import Choice
from sensiflow.models.abilities import External, PlacesInputs
from sensiflow.results.compare import differences
from sensiflow.study.binding import BoundModel, Link, bind
from sensiflow.study.idle import idle_warnings

_SECTIONS = ("model", "inputs", "date")
"""Those that the base case depends on."""
_TAKE_ANY_PARAMETER = ("formula", "command", "offline")
"""The models that would pass over a misspelt one."""

Reader = Callable[[Source], tuple[StudySpec, Location]]


@dataclass(frozen=True, eq=False)
class Stress:
    name: str
    paths: Mapping[str, str]
    """The dotted path of each key as it was written."""
    settings: Mapping[str, tuple[Any, Any]]
    """By dotted path, each value of the filled-in model that it changes: the base case's, and its own."""
    bound: BoundModel
    """Its base case is the stressed one."""
    warnings: list[Notice]

    def restated(self, written: Mapping[str, Any], base: BoundModel) -> dict[str, Any]:
        """For the filled-in config, which includes no file: a section is spelt out, and so is what a file brought."""
        by_inputs = [f"model.{link.path}" for link in base.links]
        # Another date may give an input another base, from a dated table.
        kept = [*self.paths.values(), *by_inputs * ("date" not in self.paths.values())]
        brought = {
            path: new
            for path, (_, new) in self.settings.items()
            if not any(overlap(path, each) for each in kept)
        }
        restated = dict(written)
        for key, path in self.paths.items():
            if not path.startswith("model.") or path in by_inputs:
                continue
            if brought and not any(overlap(path, each) for each in self.settings):
                del restated[key]
            elif isinstance(written[key], Mapping):
                restated[key] = value_at(_filled_in(self.bound), path)
        return restated | brought

    @property
    def is_idle(self) -> bool:
        """Whether it is the base case over again. A model that runs elsewhere may know it by its name alone."""
        return not self.settings and not isinstance(self.bound.model, External)


def changes_nothing(name: str) -> Notice:
    text = (
        f"The stress '{name}' changes no output. Check that its values differ from the base case's, and that the "
        "outputs depend on its keys."
    )
    return Notice("stress_changes_nothing", text, stress=name)


def _filled_in(bound: BoundModel) -> dict[str, Any]:
    """What its base case depends on, by the config's paths."""
    return {"model": bound.model.model_dump(), "date": bound.location.date}


def _path(key: str, base: BoundModel) -> str:
    """A key that names no section sets what an input of that name does, or would."""
    model, section, inputs = base.model, key.partition(".")[0], {link.name: link for link in base.links}
    if key in inputs:
        return f"model.{inputs[key].path}"
    declared = getattr(model, "parameters", {})
    if section in StudySpec.model_fields and key not in declared:
        if section not in _SECTIONS or key in ("model", "model.type"):
            raise InputError(
                "a stress changes the model's parameters, an input or the date. Remove this key."
            )
        path = key
    else:
        path = f"model.{model.parameter_path(key) if isinstance(model, PlacesInputs) else key}"
    # A model that runs elsewhere need not declare any.
    is_strict = getattr(model, "type", "") in _TAKE_ANY_PARAMETER and (
        declared or not isinstance(model, External)
    )
    if is_strict and path.startswith("model.parameters.") and (name := path.split(".")[2]) not in declared:
        raise UnknownKeyError(
            f"No input or entry of `model.parameters` is called so. {suggest(name, declared)}"
        )
    return path


def _coordinate(link: Link, value: Any) -> float:
    if not isinstance(link.marginal, Choice):
        if not is_number(value):
            raise InputError(f"input '{link.name}' takes a number; found {value}.")
        return float(value)
    for options in (link.marginal.values, link.marginal.labels):
        if value in options:
            return float(list(options).index(value))
    raise InputError(f"{value} is no option of input '{link.name}'. {suggest(value, link.marginal.labels)}")


def _stressed(source: Source, base: BoundModel, read: Reader, values: Mapping[str, Any]) -> BoundModel:
    """As `--set` would change the config, but that an input's parameter gets its value from the stress."""
    positions = {f"model.{link.path}": position for position, link in enumerate(base.links)}
    others = {path: value for path, value in values.items() if path not in positions}
    spec, location = read(source.changing(others | {"stresses": None}, "stress"))
    with located(location):
        bound = bind(spec.model, spec.inputs, spec.outputs, location)
    if [link.path for link in bound.links] != [link.path for link in base.links]:
        raise InputError("a stress cannot add or remove an input. Set the model's parameter itself.")
    point = bound.base.copy()
    for (path, value), (own, position) in product(values.items(), positions.items()):
        link = bound.links[position]
        with under(path):
            if path.startswith(f"{own}."):
                raise InputError(f"input '{link.name}' sets the whole of this. Give that input a value.")
            # A whole section may hold the input's parameter.
            if overlap(path, own) and (
                (given := value_at(value, own[len(path) + 1 :])) is not None or path == own
            ):
                point[position] = _coordinate(link, given)
    return replace(bound, model=bound.variant(range(len(point)), point.tolist()), base=point)


def read_stress(
    name: str,
    changes: Mapping[str, Any],
    source: Source,
    base: BoundModel,
    read: Reader,
    excused: Collection[str],
) -> Stress:
    with under("stresses", name):
        if name.strip().lower() == "base":
            raise InputError(
                "`base` is the unstressed case, which is always valued. Rename or remove this stress."
            )
        if isinstance(base.model, External) and not base.model.runs_elsewhere():
            raise InputError("existing rows hold no model to value a stress with. Remove this section.")
        paths: dict[str, str] = {}
        for key in changes:
            with under(key):
                if (path := _path(key, base)) in paths.values():
                    raise InputError(f"another key of this stress also sets {path}. Keep one of the two.")
            paths[key] = path
        values = {paths[key]: value for key, value in changes.items()}
        try:
            with recording() as usage:
                bound = _stressed(source, base, read, values)
                with located(bound.location), under("model"):
                    warnings = bound.model.check()
            with located(bound.location):
                warnings += unread_columns(usage)[1] + idle_warnings(None, bound, values)
            if "date" not in values:  # such a stress asks for the same files at another date
                warnings += other_dates(usage, bound.location.files, base.location, excused)
        except InputError as error:
            raise _at_its_key(error, name, paths, base) from None
    settings = {path: (old, new) for path, old, new in differences(_filled_in(base), _filled_in(bound))}
    return Stress(name, paths, settings, bound, warnings)


def _at_its_key(error: InputError, name: str, paths: Mapping[str, str], base: BoundModel) -> InputError:
    if error.file is not None:
        error.add_note(f"This is in the stress '{name}'.")
        return error
    place = dotted(error.key)
    keys = [key for key, path in paths.items() if overlap(place, path) or place == f"inputs.{key}"]
    hint = did_you_mean(keys[0], [link.name for link in base.links]) if keys else ""
    if hint and isinstance(error, UnknownKeyError):
        return UnknownKeyError(hint, key=(keys[0],))
    is_plain = not place or (keys and place == paths[keys[0]])
    return InputError(error.message if is_plain else f"at {place}: {error.message}", key=tuple(keys[:1]))
