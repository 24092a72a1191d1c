"""The `label` and `unit` of inputs and outputs, and the `labels` section."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal

from pydantic import Field, model_validator

from sensiflow.config.overrides import value_at
from sensiflow.core.errors import InputError, under
from sensiflow.core.spec import Spec, Text
from sensiflow.core.spec_errors import validate
from sensiflow.models.labels import AMOUNT, Entry, figure_labels
from sensiflow.results.grammar import head_noun
from sensiflow.results.labels import Label
from sensiflow.results.numbers import YEAR, Unit

Keys = Mapping[str, Any]
"""Those of an input, or of an entry in `labels`."""

_YEARS = {"year", "vintage", "cohort"}


class LabelSpec(Spec):
    label: Text | None = Field(default=None, min_length=1)
    """What sentences and charts call it; files keep its name."""
    unit: Text | None = None
    """Such as `EUR`, `EUR m` or `years`. With `"%"`, 0.025 is shown as 2.5%."""

    worse: Literal["higher", "lower"] | None = None
    """Which way is bad for an output, so that the worst stress can be named."""

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        return {"label": data} if isinstance(data, str) else data


def _named(entry: Any) -> tuple[Any, Any]:
    """An entry of the list `outputs`, as its name and its label and unit."""
    if not isinstance(entry, Mapping):
        return entry, None
    if "name" in entry:
        return entry["name"], {key: value for key, value in entry.items() if key != "name"}
    if len(entry) != 1 or entry.keys() <= LabelSpec.model_fields.keys():
        raise InputError("say which figure this is, as in {name: reserve, label: Claims reserve, unit: EUR}.")
    return next(iter(entry.items()))


def with_plain_outputs(data: dict[str, Any]) -> dict[str, Any]:
    """A config whose `outputs` are a list of names, with their labels and units moved to `labels`."""
    outputs, labels = data.get("outputs"), data.get("labels", {})
    if not isinstance(outputs, Mapping | list) or not isinstance(labels, Mapping):
        return data
    names, labels = [], dict(labels)
    for place, entry in outputs.items() if isinstance(outputs, Mapping) else enumerate(outputs):
        with under("outputs", place):
            name, given = (place, entry) if isinstance(outputs, Mapping) else _named(entry)
            names.append(name)
            if given:
                own = validate(LabelSpec, given).model_dump()
        if given:  # `labels` has the last word, so that --set can change either
            with under("labels", str(name)):
                labels[str(name)] = own | validate(LabelSpec, labels.get(str(name)) or {}).model_dump()
    return data | {"outputs": names} | ({"labels": labels} if labels else {})


def _is_year(called: Collection[str], keys: Keys) -> bool:
    """For a number without a unit: whether it is called a year, or is a choice among years."""
    options = keys.get("options") or [""]
    return bool(_YEARS & {*map(head_noun, called)}) or all(YEAR.fullmatch(str(option)) for option in options)


def resolve_labels(
    figures: Iterable[Entry],
    currency: str,
    inputs: Mapping[str, Keys],
    names: Collection[str],
    outputs: Collection[str],
    section: Mapping[str, Keys],
) -> dict[str, Label]:
    """A label for each of the `names` of inputs and groups, each output, and each of the model's `figures`."""
    own = {name: (text, unit) for name, text, unit in figures}
    for name in {*names} - {*outputs}:
        if name not in inputs or inputs[name].get("sets"):  # then it only happens to share a figure's name
            own.pop(name, None)
    texts = {name: name for name in (*names, *outputs)} | {name: text for name, (text, _) in own.items()}
    units: dict[str, str] = {}
    for name, keys in (*inputs.items(), *section.items()):
        texts[name] = " ".join((keys.get("label") or "").split()) or texts.get(name, name)
        units |= {} if keys.get("unit") is None else {name: keys["unit"]}
    # A unit that the config gives to one of the model's amounts holds for the others.
    amounts = [name for name, (_, unit) in own.items() if unit == AMOUNT]
    money = next((units[name] for name in (*outputs, *units) if name in amounts and name in units), None)
    defaults = {name: unit for name, (_, unit) in own.items()}
    defaults |= dict.fromkeys(amounts, currency if money is None else money)
    units, uses = defaults | units, Counter(texts.values())
    parsed: dict[str | None, Unit] = {text: Unit.of(text) for text in {*units.values(), ""}}
    parsed[None] = Unit(calendar=True)
    return {
        name: Label(
            f"{text} ({name})" if uses[text] > 1 and text != name else text,
            parsed[units.get(name, None if _is_year((name, text), inputs.get(name, {})) else "")],
        )
        for name, text in texts.items()
    }


def stored_labels(config: dict[str, Any], outputs: list[str], metrics: list[str]) -> dict[str, Label]:
    """Those of a stored run, from its config alone, since its data files may be gone."""
    currencies = (value_at(config, f"model.{key}.base_currency") for key in ("market", "scenario_file"))
    economies = value_at(config, "model.market.economies") or ()
    currency = str(next(filter(None, [*currencies, *economies]), ""))
    figures, inputs = figure_labels(value_at(config, "model.type"), metrics.copy), config.get("inputs", {})
    section = {name: dict(LabelSpec.model_validate(each)) for name, each in config.get("labels", {}).items()}
    return resolve_labels(figures, currency, inputs, [*inputs, *config.get("groups", ())], outputs, section)
