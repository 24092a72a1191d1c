"""The top level of a config."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, field_validator, model_validator

from sensiflow.config.explain_spec import ExplainSpec
from sensiflow.config.labels import LabelSpec, with_plain_outputs
from sensiflow.core.errors import InputError
from sensiflow.core.intervals import Bootstrap
from sensiflow.core.spec import IdleKeys, Spec, Text
from sensiflow.core.spec_errors import validate
from sensiflow.estimators import ESTIMATORS
from sensiflow.estimators.base import Estimator
from sensiflow.inputs import distribution
from sensiflow.inputs.dependence import Dependence
from sensiflow.inputs.marginal import Marginal
from sensiflow.results.checks import Check
from sensiflow.sampling.cube import Generator

MAX_INPUTS = 1000
MAX_STRESSES = 1000
MAX_REPLICATES = 10_000


def _estimator(data: Any) -> Estimator:
    data = {"method": data} if isinstance(data, str) else data
    return validate(ESTIMATORS.select(data), data)


def _as_stored(entry: Any) -> Any:
    """A filled-in config that does not name `tails` is of format 1. It had no far points, and must keep its own."""
    if isinstance(entry, dict) and entry.get("method") in ("sobol", "shapley", "surrogate", "delta"):
        return {"tails": "plain", **entry}
    return entry


class Sampling(Spec):
    generator: Generator = "sobol"
    """Scrambled `sobol`, Latin hypercube (`lhs`), pseudo-`random`, or randomised `faure` or `torus`."""


class FailedRuns(Spec):
    max_share: float = Field(ge=0, le=1)
    """The share of the study's runs that may fail, such as 1%."""


class Execution(Spec):
    workers: int | None = Field(default=None, ge=1, le=1024)
    """Local worker processes; one for each available core by default."""
    scheduler: str | None = None
    """Address of a Dask scheduler, such as tcp://127.0.0.1:8786, to use in place of local workers."""
    memory_gb: float | None = Field(default=None, ge=0.5)
    """The memory that an estimator's sample or resamples may need, 2 by default; more is refused at once."""


class Report(Spec):
    title: Text | None = None
    """The report's title; by default it says what was studied."""
    author: Text | None = None
    """Who prepared it."""
    notes: list[Text] = []
    """Your own remarks for the first page, as plain text: one text, or a list of them."""
    xlsx: bool = False
    """Also write the tables to `results.xlsx`."""

    @field_validator("notes", mode="before", json_schema_input_type=str | list[str])
    @classmethod
    def _listed(cls, data: Any) -> Any:
        notes = data if isinstance(data, list) else [data]
        if any(isinstance(note, dict) for note in notes):
            raise InputError("a note that holds ': ' is read as a key and a value. Put it in quotes.")
        return [note for note in notes if note is not None]


class Replicate(Spec):
    seeds: Annotated[int, Field(ge=1)] | list[Annotated[int, Field(ge=0)]] = 10
    """How many consecutive seeds to run, from the study's own; or a list of seeds."""
    variants: dict[Text, dict[str, Any] | None] = {}
    """For each variant's name, the dotted keys that it changes and their values."""
    sweep: dict[str, list[int | float]] = Field(default={}, max_length=1)
    """One dotted key with a list of numbers; each variant is run at each number, as `variant@number`."""
    show: list[str] | None = None
    """The figures to chart and summarise (`*` is a wildcard); the indices or the outputs by default."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if isinstance(self.seeds, list) and not 0 < len(self.seeds) == len(set(self.seeds)):
            raise InputError("list at least one seed, and each only once.", key=("seeds",))
        if any(not 0 < len(values) == len(set(values)) for values in self.sweep.values()):
            raise InputError("list at least one number, and each only once.", key=("sweep",))
        runs = (self.seeds if isinstance(self.seeds, int) else len(self.seeds)) * len(self.changes())
        if runs > MAX_REPLICATES:
            raise InputError(
                f"{runs:,} runs are over the limit of {MAX_REPLICATES:,}. Use fewer seeds or variants."
            )
        return self

    def seed_list(self, first: int) -> list[int]:
        return list(range(first, first + self.seeds)) if isinstance(self.seeds, int) else self.seeds

    def places(self) -> dict[str, tuple[str, float]]:
        """With a sweep, the variant and the number that each name such as `variant@number` stands for."""
        numbers = [value for values in self.sweep.values() for value in values]
        return {f"{name}@{value}": (name, value) for name in self.variants or ["base"] for value in numbers}

    def changes(self) -> dict[str, dict[str, Any]]:
        """Every variant's changes, with the sweep spelt out."""
        variants = {name: changes or {} for name, changes in self.variants.items()} or {"base": {}}
        for key in self.sweep:
            return {
                name: {**variants[variant], key: value} for name, (variant, value) in self.places().items()
            }
        return variants


class LookedUp(Spec):
    value: float
    """The number that was found."""
    date: datetime.date
    """The date of its row."""
    column: Text
    """Its column."""
    file: Text
    """The table."""
    sha256: Text
    """The table's hash at that time."""


class Paths(Spec):
    """The keys that must be known before any path can be read."""

    date: datetime.date | None = None
    """The reporting date, which fills `{date}` or `{date:%Y%m%d}` in file paths, and picks the row of a dated table."""
    directory: str | None = None
    """The folder that this config's paths start from; its own folder by default."""

    @field_validator("date", mode="before")
    @classmethod
    def _iso_only(cls, data: Any) -> Any:
        try:
            return datetime.date.fromisoformat(str(data)) if data is not None else None
        except ValueError:
            raise InputError(f"expected a date written as 2025-12-31; found {data}.") from None


class StudySpec(Paths):
    version: Literal[1] = 1
    """The version of the config format."""
    name: Text | None = Field(default=None, min_length=1)
    """The study's name and its folder under runs/; the file's stem by default."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """The root of every random stream."""
    model: dict[str, Any]
    """The model's `type` and its parameters."""
    inputs: dict[Text, Annotated[SerializeAsAny[Marginal], BeforeValidator(distribution)]] = Field(
        default={}, max_length=MAX_INPUTS
    )
    """The uncertain parameters and their distributions, or `{file: ...}` for a register of them."""
    stresses: dict[Text, dict[Text, Any] | None] | None = Field(default=None, max_length=MAX_STRESSES)
    """Named changes to the base case, as `{NAME: {KEY: value}}`; a key is an input's name or a dotted path."""
    dependence: Dependence = Dependence()
    """How the inputs depend on each other; not at all by default."""
    groups: dict[Text, list[Text]] = {}
    """Named sets of inputs, each of which gets one index."""
    outputs: list[Text] | None = Field(default=None, min_length=1)
    """The figures to explain, as a list of names or as `name: {label, unit}`; the model's headline ones by default."""
    labels: dict[Text, LabelSpec] | None = None
    """A label, or `{label, unit}`, for any other name: a group, a column of data or a figure."""
    estimators: list[Annotated[SerializeAsAny[Estimator], BeforeValidator(_estimator)]] | None = None
    """The methods to apply; by default `sobol` and `shapley`, or `factorial` if all inputs are independent choices."""
    sampling: Sampling = Sampling()
    """How the inputs are drawn."""
    failed_runs: FailedRuns | None = None
    """Go on when some runs of the model fail; none may by default."""
    bootstrap: Bootstrap = Bootstrap()
    """How intervals are made."""
    replicate: Replicate | None = None
    """Run the whole study again for several variants and seeds."""
    checks: list[Check] = []
    """Bounds on the results; one that fails gives exit status 1."""
    explain: ExplainSpec | None = None
    """How `sensiflow explain` groups and orders what changed; `run` does not read it."""
    report: Report | None = None
    """The report's title, author and notes, and a workbook of its tables. It never changes a result."""
    execution: Execution = Execution()
    """Where the model runs. It never changes a result."""
    other_dates: list[Text] | None = None
    """The names of files that are meant to be of another date than the study's (`*` is a wildcard)."""
    looked_up: dict[str, LookedUp] | None = None
    """Written into a run's config.yaml: each number that came from a dated table, with its source."""
    data_sha256: dict[str, str] = {}
    """Written into a run's config.yaml, so that a later run can say which data files have changed."""

    def idle_keys(self) -> IdleKeys:
        if not self.inputs:
            yield "sampling.generator", "the study has no `inputs` to draw"

    @model_validator(mode="before")
    @classmethod
    def _forgive_short_forms(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        # A section whose lines are all commented out is an absent section.
        data = {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}
        if "data_sha256" in data and isinstance(data.get("estimators"), list):
            data["estimators"] = [_as_stored(entry) for entry in data["estimators"]]
        if isinstance(data.get("outputs"), str):
            return data | {"outputs": [data["outputs"]]}
        return with_plain_outputs(data)
