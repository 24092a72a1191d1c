"""From a config to a study that is known to be runnable. No design is laid out yet."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sensiflow.config import limits
from sensiflow.config.input_files import with_inputs_read
from sensiflow.config.labels import resolve_labels
from sensiflow.config.names import estimator_labels, group_members
from sensiflow.config.source import Source
from sensiflow.config.study_spec import Paths, StudySpec
from sensiflow.core.errors import InputError, ModelError, suggest, under
from sensiflow.core.notices import Notice
from sensiflow.core.observations import Observations
from sensiflow.core.series import series_of, with_steps, without_steps
from sensiflow.core.spec import Location, located
from sensiflow.core.spec_errors import validate
from sensiflow.core.trees import is_within
from sensiflow.estimators import ESTIMATORS
from sensiflow.estimators.base import Estimator, Experiment, GivenData, Plan
from sensiflow.estimators.grid.table import exact_analysis
from sensiflow.files.table import recording, unread_columns
from sensiflow.inputs.dependence import Dependence
from sensiflow.inputs.discrete import Choice
from sensiflow.models.abilities import External
from sensiflow.models.labels import currency_of, figure_labels
from sensiflow.results.labels import Labels
from sensiflow.sampling.streams import stream
from sensiflow.study.binding import BoundModel, bind, replaced_sections
from sensiflow.study.dating import at_date, blaming_tables, date_warnings
from sensiflow.study.designs import Existing, Planned
from sensiflow.study.failures.log import FailureLog, advice
from sensiflow.study.idle import idle_warnings
from sensiflow.study.stresses.reading import Stress, changes_nothing, read_stress

if TYPE_CHECKING:
    from sensiflow.study.whatif.rows import Emulated


@dataclass(frozen=True, eq=False)
class Study:
    source: Source
    spec: StudySpec
    """The config with its name, outputs and estimators filled in."""
    bound: BoundModel
    outputs: list[str]
    """With the steps of each series, as far as the model tells them before it has run."""
    warnings: list[Notice]
    groups: Mapping[str, list[int]]
    dependent: bool
    """Whether some of the inputs or groups that get an index depend on each other."""
    designs: Sequence["Planned | Existing | Emulated"]
    stresses: Sequence[Stress] = ()
    variants: dict[str, "Study"] = field(default_factory=dict)
    unread: Mapping[str, list[str]] = field(default_factory=dict)
    """By data file, the headers of the columns that nothing reads."""

    @property
    def name(self) -> str:
        return self.spec.name or self.source.name

    @property
    def looked_up(self) -> dict[str, dict[str, Any]]:
        """The numbers from dated tables, with those that an earlier run copied into this config."""
        earlier = {key: row.model_dump() for key, row in (self.spec.looked_up or {}).items()}
        return earlier | self.bound.location.looked_up

    @cached_property
    def labels(self) -> Labels:
        names = [
            *self.spec.inputs,
            *self.groups,
            *(name for each in self.spec.groups.values() for name in each),
        ]
        spec, model = self.spec, self.bound.model
        inputs = {name: dict(each) for name, each in spec.inputs.items()}
        section = {name: dict(each) for name, each in (spec.labels or {}).items()}
        figures = figure_labels(spec.model["type"], model.figures)
        return resolve_labels(figures, currency_of(model), inputs, names, spec.outputs or [], section)

    @property
    def plans(self) -> list[tuple[Estimator, Plan]]:
        return [(design.estimator, design.plan) for design in self.planned]

    @property
    def planned(self) -> list[Planned]:
        return [design for design in self.designs if isinstance(design, Planned)]

    @property
    def valuations(self) -> int:
        """The stresses, and the base case unless it only stands beside an estimator's points."""
        return len(self.stresses) + bool(self.stresses or not self.designs)

    @property
    def evaluations(self) -> int:
        """Model evaluations for one seed and one variant, before any doubling."""
        return sum(plan.most_evaluations for _, plan in self.plans) + self.valuations

    def failure_log(self) -> FailureLog:
        """An empty one, for one seed."""
        planned = {plan.experiment.label: plan.most_evaluations for _, plan in self.plans}
        return FailureLog(self.spec.failed_runs.max_share if self.spec.failed_runs else 0.0, planned)

    @property
    def seeds(self) -> list[int]:
        return self.spec.replicate.seed_list(self.spec.seed) if self.spec.replicate else []

    @property
    def all_evaluations(self) -> int:
        return self.evaluations + len(self.seeds) * sum(study.evaluations for study in self.variants.values())


def _read(source: Source) -> tuple[StudySpec, Location]:
    data = source.document.data
    paths = validate(Paths, {key: data[key] for key in Paths.model_fields if key in data})
    location = Location((source.directory / (paths.directory or "")).resolve(), paths.date)
    with located(replace(location, files=location.spelt_out)):
        data = with_inputs_read(at_date(data, location))
    if isinstance(
        earlier := data.get("looked_up"), dict
    ):  # a number that was set anew is no longer the table's
        changed = source.changed
        data["looked_up"] = {
            key: earlier[key] for key in earlier if not any(is_within(key, each) for each in changed)
        }
    with located(location), blaming_tables(location):
        return validate(StudySpec, data), location


def prepare(source: Source) -> Study:
    with source.placing_errors():
        with recording() as usage:
            spec, location = _read(source)
            with located(location), blaming_tables(location):
                study = _prepare(source, spec, location)
        unread, warnings = unread_columns(usage)
        study = replace(
            study, warnings=date_warnings(usage, spec, location) + warnings + study.warnings, unread=unread
        )
        stresses = [
            read_stress(name, changes or {}, source, study.bound, _read, spec.other_dates or ())
            for name, changes in (spec.stresses or {}).items()
        ]
        idle = [changes_nothing(each.name) for each in stresses if each.is_idle]
        study = replace(study, stresses=stresses, warnings=study.warnings + idle)
        location.files.update(*(stress.bound.location.files for stress in stresses))
        location.spelt_out.update(*(stress.bound.location.spelt_out for stress in stresses))
        changes = study.spec.replicate.changes() if study.spec.replicate else {}
        study = replace(study, variants={name: _variant(source, name, changes[name]) for name in changes})
        location.files.update(*(variant.bound.location.files for variant in study.variants.values()))
        location.spelt_out.difference_update(location.files)
        location.files.update(location.spelt_out)
        limits.require_total_within_limit(study.all_evaluations)
        for number, check in enumerate(study.spec.checks):
            with under("checks", number):
                check.require_known(_vocabulary(study))
    return study


def _variant(source: Source, name: str, changes: Mapping[str, Any]) -> Study:
    origin = f"variant '{name}'"
    with under("replicate", "variants", name):
        for path in changes:
            if path.partition(".")[0] in ("replicate", "seed", "checks", "execution"):
                raise InputError("a variant cannot change this section. Remove the key.", key=(path,))
        changed = source.changing({**changes, "replicate": None, "checks": None}, origin)
    try:
        return prepare(changed)
    except InputError as error:
        if error.override != origin:
            error.message += f" (This is in the replicate variant '{name}'.)"
        elif source.document.file:
            error.line = source.document.place(InputError("", key=("replicate", "variants", name))).line
        raise


def _vocabulary(study: Study) -> dict[str, list[str]]:
    """What a check may name."""
    studies = [study, *study.variants.values()]
    outputs = [name for each in studies for name in (*each.outputs, *without_steps(each.outputs))]
    steps = [check.output for check in study.spec.checks if series_of(check.output or "") in study.outputs]
    return {
        "input": [name for each in studies for name in each.groups],
        "output": [*outputs, *filter(None, steps)],
        "estimator": [name for each in studies for name in estimator_labels(each.spec.estimators or [])],
        "stress": [stress.name for each in studies for stress in each.stresses],
        "variant": list(study.variants),
    }


def _prepare(source: Source, spec: StudySpec, location: Location) -> Study:
    bound = bind(spec.model, spec.inputs, spec.outputs, location)
    _refuse_idle_overrides(source, bound)
    with under("model"):
        warnings = bound.model.check()
        observations = bound.model.observations(spec.outputs) if isinstance(bound.model, External) else None
    outputs = list(observations.outputs) if observations else _outputs(spec, bound)
    # With distributions for their inputs, rows only teach an emulator.
    teaching, observations = (observations, None) if spec.inputs else (None, observations)
    names = observations.names if observations else list(spec.inputs)
    if spec.estimators and not names:
        raise InputError("estimators need `inputs`. Add some, or remove this section.", key=("estimators",))
    if (observations or teaching) and spec.failed_runs:
        raise InputError(
            "an existing sample has no runs left to fail. Remove this section.", key=("failed_runs",)
        )
    with under("dependence"):
        if observations and spec.dependence != Dependence():
            raise InputError(
                "an existing sample has the dependence that it has. Remove this, or add `inputs`."
            )
        law = spec.dependence.law(spec.inputs, warnings)
    warnings += bound.check_ranges() + replaced_sections(spec.model, bound)
    warnings += idle_warnings(spec, bound, source.changed)
    estimators = (
        spec.estimators
        if spec.estimators is not None or not names
        else _default_estimators(spec, law.independent, observations, teaching)
    )
    if teaching and estimators and [each.method for each in estimators] != ["auto"]:
        problem = "only `auto` answers from existing rows under stated `inputs`. List it alone."
        raise InputError(problem, key=("estimators",))
    # Where only some steps of a series are chosen, its name must not stand for them.
    written = outputs if observations else list(dict.fromkeys(spec.outputs or without_steps(outputs)))
    spec = spec.model_copy(
        update={"name": spec.name or source.name, "outputs": written or None, "estimators": estimators}
    )
    groups = group_members(observations.groups_given(spec.groups) if observations else spec.groups, names)
    designs: list[Planned | Existing | Emulated] = []
    memory_gb = spec.execution.memory_gb or limits.DEFAULT_MEMORY_GB
    observations = observations and observations.shuffled(stream(spec.seed, "rows"))
    for number, (label, estimator) in enumerate(estimator_labels(estimators or []).items()):
        with under("estimators", number):
            if outputs:  # an offline model's may be known only from its results
                estimator.require_outputs(outputs)
            if observations:
                observations.require_method(estimator.method)
                rows = observations
                exact = exact_analysis(estimator, GivenData(label, rows, groups, spec.seed, spec.bootstrap))
                if not exact:
                    observations.require_enough_rows()
                if not (exact or estimator.takes_weights):
                    rows = observations.thinned(stream(spec.seed, "thinning"), estimator.fewest_plain_rows)
                data = GivenData(label, rows, groups, spec.seed, spec.bootstrap)
                designs.append(Existing(exact or estimator.plan_given(data), rows))
                indices, units = estimator.resampled_count(len(groups), observations.has_pairs), 0
            else:
                generator, stochastic = spec.sampling.generator, bound.is_stochastic
                experiment = Experiment(
                    label, law, groups, bound.base, spec.seed, generator, spec.bootstrap, stochastic
                )
                if teaching:
                    from sensiflow.study.whatif import rows as existing

                    designs.append(existing.Emulated.of(estimator, experiment, bound.model, teaching))
                    continue
                plan = estimator.plan(experiment)
                limits.require_room_for_sample(estimator, plan, len(outputs), memory_gb)
                designs.append(Planned(estimator, plan, bound, outputs, memory_gb))
                indices, units = estimator.resampled_count(len(groups)), plan.blocks
        limits.require_room_to_resample(spec.bootstrap, indices, units, memory_gb)
    if observations:  # its law is unknown, unless it was laid out as a design
        dependent = observations.only_method is None and not observations.is_full_factorial
    else:
        dependent = not law.independent and not all(
            law.separates(np.isin(range(len(names)), group)) for group in groups.values()
        )
    return Study(source, spec, bound, outputs, warnings, groups, dependent, designs)


def _refuse_idle_overrides(source: Source, bound: BoundModel) -> None:
    for path in source.changed:
        for link in bound.links:
            if is_within(path, f"model.{link.path}"):
                problem = (
                    f"input '{link.name}' sets this, so the change has no effect. Change inputs.{link.name}."
                )
                raise InputError(problem, key=tuple(path.split(".")))


def _outputs(spec: StudySpec, bound: BoundModel) -> list[str]:
    with under("model"):
        try:
            known = bound.model.headline() if spec.outputs is None else bound.model.figures()
        except ModelError as error:  # it ran its base case to learn them
            if spec.inputs and not spec.failed_runs:
                raise ModelError(f"{error}\n{advice(1, 1)}") from None
            if not (known := (bound.figures_nearby or spec.outputs or []) if spec.inputs else []):
                raise
    if spec.outputs is None:
        return known
    for number, name in enumerate(spec.outputs):
        if name not in known and name not in without_steps(known):
            problem = f"the model has no figure '{name}'. {suggest(name, [*without_steps(known), *known])}"
            raise InputError(problem, key=("outputs", number))
    return with_steps(spec.outputs, known)


def _default_estimators(
    spec: StudySpec, independent: bool, observations: Observations | None, teaching: Observations | None
) -> list[Estimator]:
    discrete = bool(spec.inputs) and all(isinstance(marginal, Choice) for marginal in spec.inputs.values())
    methods = ["auto"] if teaching else ["factorial"] if discrete and independent else ["sobol", "shapley"]
    methods = [observations.only_method] if observations and observations.only_method else methods
    return [ESTIMATORS.load(method)(method=method) for method in methods]
