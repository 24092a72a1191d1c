"""What a study assumed: its inputs and their dependence, its groups, its model and the data files that it read."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sensiflow.config.study_spec import StudySpec
from sensiflow.core.errors import listing
from sensiflow.core.observations import Observations
from sensiflow.core.trees import dotted_leaves, is_within
from sensiflow.inputs.discrete import Choice
from sensiflow.report.assumptions.dependence import describe_copulas, observed_correlations
from sensiflow.report.assumptions.inputs import inputs_table, observed_table
from sensiflow.report.change_exhibits import shortened
from sensiflow.results.findings import Section, Table
from sensiflow.results.labels import named
from sensiflow.sampling.streams import stream

_COUNTS = {"": "single units", "k": "thousands", "m": "millions", "bn": "billions"}
_MAX_ROWS, _MAX_SETTINGS, _WIDEST_SETTING = 2**17, 40, 300


def model_settings(model: Mapping[str, Any], uncertain: Sequence[str]) -> Table:
    """The config's `model` section, without its type and the paths that inputs set."""
    rows = []
    for path, value in dotted_leaves(model):
        if path != "type" and not any(is_within(path, each) for each in uncertain):
            in_part = any(each.startswith(f"{path}.") for each in uncertain)
            text = shortened("null" if value is None else value, _WIDEST_SETTING)
            rows.append((path, text + ", but an input sets part of it" * in_part))
    if len(rows) > _MAX_SETTINGS:  # the broad settings matter most
        rows.sort(key=lambda row: row[0].count("."))
    most = f": the first {_MAX_SETTINGS} of {len(rows):,}" * (len(rows) > _MAX_SETTINGS)
    return Table.of_rows(
        f"The model's settings{most}", ("setting", "as the config has it"), rows[:_MAX_SETTINGS]
    )


def _variants(variants: Mapping[str, Mapping[str, Any] | None]) -> Table:
    def changed(changes: Mapping[str, Any]) -> str:
        return "; ".join(f"{key}: {shortened(value, 80)}" for key, value in changes.items()) or "nothing"

    rows = [(name, changed(changes or {})) for name, changes in variants.items()]
    return Table.of_rows("Variants", ("variant", "what it changes in the config"), rows)


def _of_rows(sample: Observations) -> list[str | Table]:
    count = sample.values.shape[1]
    weights = np.ones(count) if sample.weights is None else sample.weights
    some = stream(0, "assumptions").permutation(count)[:_MAX_ROWS]
    return [
        f"The inputs vary, and depend on each other, as they do in the {count:,} rows."
        + " Each row counts by its weight." * (sample.weights is not None),
        observed_table(sample, weights, some),
        *observed_correlations(sample, weights, some[: _MAX_ROWS // 8]),
    ]


def _of_inputs(spec: StudySpec, base: Sequence[float]) -> list[str | Table]:
    has_choice = any(isinstance(marginal, Choice) for marginal in spec.inputs.values())
    return [
        "Every share and range in this report holds for these distributions, and would change with them. "
        "The model's own figures are those of the base case, where each input stands at one central value.",
        "For a choice, that is its `base`, or the option that `model` holds, or the first of its most likely ones."
        * has_choice,
        inputs_table(spec.inputs, base),
        *describe_copulas(spec.dependence, spec.inputs),
    ]


def describe_assumptions(
    spec: StudySpec,
    base: Sequence[float],
    sample: Observations | None,
    settings: Table,
    hashes: Mapping[str, str],
) -> Section:
    """`base` is each input's base case, `sample` the rows of a study without inputs, and `hashes` are by file."""
    parts: list[str | Table] = ["No input is uncertain."]
    if sample is not None:
        parts = _of_rows(sample)
    elif spec.inputs:
        parts = _of_inputs(spec, base)
    if spec.groups:
        rows = [
            (named(group).text, listing(map(named, members), 40)) for group, members in spec.groups.items()
        ]
        parts.append(Table.of_rows("Groups, each of which counts as one input", ("group", "inputs"), rows))
    if spec.replicate and spec.replicate.variants:
        parts.append(_variants(spec.replicate.variants))
    parts += [settings, *files_table(hashes)]
    if (money := named("assets_amount").unit).currency:
        parts.append(
            f"The model's amounts are taken to be in {_COUNTS[money.counted_in]} of {money.currency}."
        )
    text = " ".join(part for part in parts if isinstance(part, str) and part)
    return Section(
        "What was assumed", [text], [part for part in parts if isinstance(part, Table) and part.rows()]
    )


def files_table(hashes: Mapping[str, str]) -> list[Table]:
    rows = [(name, digest[:16]) for name, digest in hashes.items()]
    return (
        [Table.of_rows("Data files", ("file", "fingerprint (the start of its SHA-256)"), rows)]
        if rows
        else []
    )
