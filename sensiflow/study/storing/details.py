"""The tables and the report of a run, for a caller from Python."""

import pickle
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sensiflow.core.errors import InputError, listing
from sensiflow.core.spec import located
from sensiflow.estimators.base import Experiment
from sensiflow.estimators.emulated.facts import EmulatorFit
from sensiflow.models.abilities import External
from sensiflow.models.base import Context
from sensiflow.models.custom.base import CodeModel
from sensiflow.report.indices.conclusion import of_base_case
from sensiflow.report.page import render_page
from sensiflow.results.findings import Findings, Table
from sensiflow.results.labels import Labels, labelled
from sensiflow.results.outcome import Results
from sensiflow.study.binding import BoundModel
from sensiflow.study.designs import Existing
from sensiflow.study.prepare import Study
from sensiflow.study.storing.record import changed_files, full_config
from sensiflow.version import __version__


class _Emulators(dict[str, Any]):
    def __reduce__(self) -> tuple[Any, ...]:
        """Results can be pickled, though an emulator is made of closures."""
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(dict(self)),)


def _unpickled(content: bytes) -> _Emulators:
    return _Emulators(pickle.loads(content))


@dataclass(frozen=True, eq=False)
class RunDetails:
    """A run that writes nothing skips a model's own tables and charts, which can take most of its time.

    They are made when first asked for, from the base case with the same seed.
    """

    findings: Findings
    config: Mapping[str, Any]
    outputs: Sequence[str]
    labels: Labels
    skipped: tuple[BoundModel, Context] | None
    emulators: _Emulators
    """Those of the first `auto`, by output."""
    experiment: Experiment | None

    @classmethod
    def of(
        cls, study: Study, findings: Findings, context: Context, hashes: Mapping[str, str]
    ) -> "RunDetails":
        is_whole = context.detail or isinstance(study.bound.model, CodeModel | External)
        skipped = study.bound, Context(context.seed, context.level, context.threads)
        # Facts may hold large arrays.
        shown = replace(findings, facts=[], replications=[])
        plans = (design.plan for design in study.designs if not isinstance(design, Existing))
        experiment = next((plan.experiment for plan in plans if plan.measures_noise), None)
        emulators = _Emulators(
            (fact.output, fact.emulator)
            for fact in findings.facts
            if isinstance(fact, EmulatorFit) and experiment and fact.estimator == experiment.label
        )
        config = full_config(study, hashes)
        return cls(
            shown, config, study.outputs, study.labels, None if is_whole else skipped, emulators, experiment
        )

    def predictions(self, points: Any) -> Table:
        from sensiflow.emulators.surroundings import Surroundings
        from sensiflow.study.whatif.points import Points, columns_table

        if not (self.experiment and self.emulators):
            raise InputError(
                "these results hold no emulator. Run the study with `inputs` and `estimators: [auto]`."
            )
        table = columns_table(points, "points")
        fitted = {name: Surroundings(each) for name, each in self.emulators.items()}
        found = Points.of(table, self.experiment, self.outputs).predicted(self.experiment, fitted)
        for text in found.warnings:
            warnings.warn(text, stacklevel=3)
        return found.table("predictions")

    @cached_property
    def _added(self) -> Findings:
        if self.skipped is None:
            return Findings()
        bound, context = self.skipped
        if changed := changed_files(bound.location, self.config["data_sha256"]):
            raise InputError(
                f"{listing(changed)} changed since the run, so its tables are lost. Run it again."
            )
        with located(bound.location), labelled(self.labels):
            added = bound.model.run(context)
        if bound.links:
            added.conclusions[:1] = map(of_base_case, added.conclusions[:1])
        return added

    def tables(self, name: str | None = None) -> list[Table]:
        known = {table.name for table in self.findings.tables}
        added = [] if name in known else [table for table in self._added.tables if table.name not in known]
        return [table for table in (*self.findings.tables, *added) if name in (None, table.name)]

    def page(self, results: Results) -> str:
        added, titles = self._added, {section.title for section in self.findings.sections}
        sections = [*self.findings.sections, *(each for each in added.sections if each.title not in titles)]
        whole = replace(
            results,
            conclusions=list(dict.fromkeys(results.conclusions + added.conclusions)),
            warnings=list(dict.fromkeys(results.warnings + added.warnings)),
            notes=list(dict.fromkeys(results.notes + added.notes)),
        )
        facts = {
            "Model": self.config["model"]["type"],
            "Seed": str(self.config["seed"]),
            "Evaluations": f"{results.evaluations:,}" * bool(results.evaluations),
            "sensiflow": __version__,
        }
        with labelled(self.labels):
            shown = replace(self.findings, sections=sections)
            return render_page(whole, shown, facts, self.outputs, self.config, "This config")
