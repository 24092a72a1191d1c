"""The JSON Schema of a config, with the descriptions that stand under the specs' fields."""

import ast
import inspect
import sys
from copy import deepcopy
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from sensiflow.config.study_spec import StudySpec
from sensiflow.core.spec import Registry, Spec
from sensiflow.estimators import ESTIMATORS
from sensiflow.inputs import DISTRIBUTIONS
from sensiflow.models import MODELS
from sensiflow.scenarios.calibration.command import CalibrationSpec

_DATED = ["file", "column", "date_column"]
"""The keys of a `DatedNumber`, which may stand for any number."""


@cache
def _classes(module: str) -> dict[str, ast.ClassDef]:
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}


def field_descriptions(spec: type) -> dict[str, str]:
    """Read from the source only when asked for: Pydantic would do it at every start."""
    found = {}
    for ancestor in reversed([each for each in spec.__mro__ if issubclass(each, Spec)]):
        for statement, following in pairwise(_classes(ancestor.__module__)[ancestor.__name__].body):
            match statement, following:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = " ".join(text.split())
    return found


def _has_short_forms(spec: type[Spec]) -> bool:
    """Whether a section rewrites what it is given, and so may be a name, a list or `{file: ...}`."""
    validators = spec.__pydantic_decorators__.model_validators
    own = validators.keys() - Spec.__pydantic_decorators__.model_validators.keys()
    return spec is not StudySpec and any(validators[name].info.mode != "after" for name in own)


class _Generator(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> dict[str, Any]:
        result = super().model_schema(schema)
        for name, text in field_descriptions(schema["cls"]).items():
            if name in result.get("properties", {}):
                result["properties"][name]["description"] = text
        if getattr(schema["cls"], "forms", None):  # quantiles may stand for these keys
            needed = result.pop("required")
            result |= {
                "required": ["dist"],
                "if": {"not": {"required": ["quantiles"]}},
                "then": {"required": needed},
            }
        elif _has_short_forms(schema["cls"]):
            result.pop("type", None)
            result["patternProperties"] = {"^file$": {"type": "string"}}
            result |= {
                "if": {"not": {"required": ["file"]}},
                "then": {"required": result.pop("required", [])},
            }
        return result

    def float_schema(self, schema: Any) -> dict[str, Any]:
        """A number may be typed as 5%, and some as 50bp."""
        return super().float_schema(schema) | {
            "type": ["number", "string", "object"],
            "pattern": r"^[-+]?[0-9.]+([eE][-+]?[0-9]+)?\s*(%|bps?)?$",
            "required": _DATED,
        }

    def int_schema(self, schema: Any) -> dict[str, Any]:
        return super().int_schema(schema) | {"type": ["integer", "object"], "required": _DATED}


def members(registry: Registry) -> list[type[Spec]]:
    return list(dict.fromkeys(registry.load(name) for name in registry.entries))


def _calibration(definitions: dict[str, Any]) -> dict[str, Any]:
    """The config of `sensiflow calibrate`, whose economies may lack the rate models that it fits."""
    calibration, market = definitions.pop("CalibrationSpec"), deepcopy(definitions["MarketSpec"])
    economy = deepcopy(definitions["EconomySpec"])
    economy.get("then", economy)["required"].remove("nominal")
    market["properties"]["economies"]["additionalProperties"] = economy
    calibration["properties"]["market"] = market
    return dict(calibration)


def json_schema() -> dict[str, Any]:
    specs: list[type[Spec]] = [StudySpec, *members(MODELS), *members(DISTRIBUTIONS), *members(ESTIMATORS)]
    specs.append(CalibrationSpec)
    references, shared = models_json_schema(
        [(spec, "validation") for spec in specs], schema_generator=_Generator
    )
    definitions = shared["$defs"]

    def any_of(registry: Registry) -> list[dict[str, Any]]:
        return [references[spec, "validation"] for spec in members(registry)]

    top = definitions.pop("StudySpec")
    keys = top["properties"]
    keys["model"] = {"description": keys["model"]["description"], "anyOf": any_of(MODELS)}
    inputs = {"additionalProperties": {"anyOf": any_of(DISTRIBUTIONS)}}
    is_register = {"required": ["file"], "properties": {"file": {"type": "string"}}}
    del keys["inputs"]["additionalProperties"]
    keys["inputs"] |= {"if": is_register, "else": inputs}
    keys["estimators"]["anyOf"][0]["items"] = {
        "anyOf": [*any_of(ESTIMATORS), {"enum": list(ESTIMATORS.entries)}]
    }
    keys["inputs"]["type"] = ["object", "string"]  # SALib's parameter file
    keys["outputs"]["anyOf"][0]["items"] = {"type": ["string", "number", "object"]}
    labels = {"anyOf": [{"$ref": "#/$defs/LabelSpec"}, {"type": "null"}]}
    keys["outputs"]["anyOf"] += [{"type": "string"}, {"type": "object", "additionalProperties": labels}]
    del top["additionalProperties"]
    top |= {
        "if": {"not": {"required": ["swaptions"]}},
        "then": {"required": top.pop("required"), "propertyNames": {"enum": list(keys)}},
        "else": _calibration(definitions),
    }
    # Beside a market's `file`, an economy gives only what it changes.
    whole = {"additionalProperties": {"required": definitions["EconomySpec"].pop("required")}}
    definitions["MarketSpec"]["then"]["properties"] = {"economies": whole}
    return {"$schema": _Generator.schema_dialect, **top, "title": "sensiflow study", "$defs": definitions}
