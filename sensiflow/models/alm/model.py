"""The `alm` model: BEL, VIF and leakage of a savings fund."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from sensiflow.core.errors import InputError, under
from sensiflow.core.notices import Notice
from sensiflow.core.progress import tracked
from sensiflow.core.spec import IdleKeys
from sensiflow.models.abilities import PlacesInputs, Reviewed
from sensiflow.models.alm import report, sources
from sensiflow.models.alm.change.mixing import PARTS
from sensiflow.models.alm.change.split import FundSplit
from sensiflow.models.alm.fund.spec import FundSpec
from sensiflow.models.alm.fund.state import Fund, Opening
from sensiflow.models.alm.horizon import horizon_warnings
from sensiflow.models.alm.valuation import figures
from sensiflow.models.alm.valuation.controls import Instruments
from sensiflow.models.alm.valuation.pilot import LearnedHedge, hedge_for
from sensiflow.models.alm.valuation.present_values import Valuation, certainty_equivalent, value
from sensiflow.models.alm.valuation.steadying import compressed_sets, select_controls, value_with_controls
from sensiflow.models.base import Columns, Context, Figures, Model
from sensiflow.models.coupling import SCENARIOS
from sensiflow.results.findings import Findings
from sensiflow.scenarios.error_sets import error_seeds
from sensiflow.scenarios.files.file_set import FileSet
from sensiflow.scenarios.files.spec import ScenarioFileSpec
from sensiflow.scenarios.generators.spec import (
    GENERATORS,
    LATTICE,
    Generator,
    GeneratorSpec,
    LatticeSpec,
    check_name,
    generator_from,
)
from sensiflow.scenarios.market.spec import MarketSpec
from sensiflow.scenarios.scenario_set import ScenarioSet
from sensiflow.scenarios.spec import ScenarioSpec

MAX_SCENARIOS = 100_000
MAX_COHORT_YEARS = 10**10
"""Cohorts x scenarios x years: some minutes of work."""
_ERROR_SET_DIVISOR, _MIN_ERROR_SET = 3, 300
_HORIZON_SCENARIOS = 128
"""Two horizons are compared on the same scenarios, so few will do."""

_NO_CONTROLS = (
    "Control variates need independent parts to fit their slopes on, and the scenario file is a single "
    "quasi-random set, or a single scenario."
)
_NO_CURVES = (
    "The certainty-equivalent value needs each currency's initial curve past the horizon, and a real curve if "
    "expenses are indexed. Give them under scenario_file.curves and scenario_file.real_curves."
)


class AlmModel(Model, ScenarioSpec, PlacesInputs, Reviewed):
    """A French with-profits savings fund, valued on simulated scenarios or on a scenario file."""

    coupling = replace(
        SCENARIOS,
        # The assets and the liabilities must balance.
        groups={**SCENARIOS.groups, "book": ("fund.model_points", "fund.assets", "fund.balance_sheet")},
        sections=(
            *SCENARIOS.sections,
            *(f"fund.{name}" for name in FundSpec.model_fields if name != "shocks"),
        ),
        indivisible=("fund.assets",),  # prices hold on their own curve only
        parts=PARTS,
        split=FundSplit,
    )

    reviewed: ClassVar[str] = "vif"
    """The figure that `_reviewed_on` gives."""

    type: Literal["alm"]
    """The kind of model."""
    fund: FundSpec
    """The liabilities, the assets and the rules of management."""
    market: MarketSpec | None = None  # type: ignore[assignment]
    """The curves, models and correlations to simulate; give this or `scenario_file`."""
    scenario_file: ScenarioFileSpec | None = None
    """Risk-neutral scenarios from a file, with their weights if it has any."""
    scenarios: int = Field(1000, ge=1, le=MAX_SCENARIOS)
    """The number of scenarios to simulate; any number works with any generator."""
    generator: str | LatticeSpec | GeneratorSpec = LATTICE  # type: ignore[assignment]
    """The random numbers: lattice-pca, which is aimed at the fund, or any generator of the `esg` model."""
    control_variates: bool = True
    """Whether to give bel_cv, vif_cv and tvog_cv beside the raw figures."""
    approximate: bool = True
    """Whether a large book may be valued on merged cohorts too, and corrected; `false` values only the whole book."""
    error_sets: int = Field(5, ge=0, le=100)
    """More sets to value only to measure the error of one quasi-random set; 0 is quicker, with far wider intervals."""

    @field_validator("generator", mode="before")
    @classmethod
    def _is_known(cls, generator: Any) -> Any:
        if isinstance(generator, Mapping):
            if generator.get("name") is None and "sequence" not in generator:
                raise InputError(f"name the generator too, as in {{name: {LATTICE}, randomisations: 6}}.")
            return generator_from(generator)
        if not isinstance(generator, Generator):
            check_name(generator, GENERATORS)
        return generator

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.market is None) == (self.scenario_file is None):
            found = "neither" if self.market is None else "both"
            raise InputError(f"give either `market`, to simulate, or `scenario_file`; found {found}.")
        for key in ("scenarios", "generator"):
            if self.scenario_file and self.is_given(key):
                raise InputError("all of a scenario file is used as it is. Remove this key.", key=(key,))
        return self

    def figures(self) -> list[str]:
        return [name for name in figures.NAMES if self.control_variates or name not in figures.CONTROLLED]

    def headline(self) -> list[str]:
        return ["bel", "vif", "leakage"]

    def is_stochastic(self) -> bool:
        return self.market is not None

    def idle_keys(self) -> IdleKeys:
        generator = self.generator_parts()
        if generator.grid_per_year == 1:
            yield "steps_per_year", "every step is exact, and the fund is projected a year at a time"
        if not self.market or not generator.quasi_random or generator.randomisations > 1:
            yield "error_sets", "they serve only a single simulated set of quasi-random scenarios"
        curves = self.scenario_file.curves.values() if self.scenario_file else ()
        if not (self.market and self.market.has_shock()) and not any(curve.shock for curve in curves):
            yield "rules", "no curve has a `shock`"
        if not self.fund.expenses.per_policy:
            for key in ("expenses.growth", "expenses.indexed", "shocks.inflation"):
                yield f"fund.{key}", "it acts on `expenses.per_policy`, which is 0"
        for currency, economy in self.market.economies.items() if self.market else ():
            if economy.fx:
                yield f"market.economies.{currency}.fx.spot", "the holdings are given in the base currency"
            if economy.real_curve and (economy.fx or not self.fund.expenses.follow_prices):
                yield f"market.economies.{currency}.real_curve", "no expense follows this currency's prices"

    def check(self) -> list[Notice]:
        opening, instruments, scenarios = self._case(0)
        if isinstance(scenarios, FileSet):
            return [*opening.warnings, *sources.drift_warnings(opening.fund, scenarios)]
        assert self.market is not None and instruments.market is not None
        return opening.warnings + self.market.warnings() + self.convergence_warnings(instruments.market)

    def evaluate(self, columns: Columns, outputs: Sequence[str], context: Context) -> Figures:
        (opening, instruments, scenarios), wanted = self._case(context.seed), set(outputs)
        fund, valuation, forward = opening.fund, None, None
        if wanted & figures.FORWARD and (forward := certainty_equivalent(fund, scenarios)) is None:
            raise InputError(_NO_CURVES, key=("scenario_file",))
        if wanted & figures.CONTROLLED:
            if not self._can_control(scenarios):
                raise InputError(f"{_NO_CONTROLS} Choose other `outputs`.", key=("scenario_file",))
            hedge = self._hedge(fund, instruments, context.base_case)
            valuation = select_controls(self._valuer(fund, instruments, hedge)(scenarios), hedge is not None)
        elif wanted - figures.EXACT:
            valuation = value(fund, scenarios)
        return {row.name: row.value for row in figures.metrics(fund, valuation, forward, context.level)}

    def run(self, context: Context) -> Findings:
        opening, instruments, scenarios = self._case(context.seed)
        fund = opening.fund
        controlled = self.control_variates and self._can_control(scenarios)
        hedge = self._hedge(fund, instruments) if controlled else None
        valuer: Callable[..., Valuation] = partial(value, fund)
        if controlled:
            valuer = self._valuer(fund, instruments, hedge)
        valuation, others = valuer(scenarios, by_year=True, progress=context.progress), []
        if context.intervals and self._needs_error_sets(scenarios):
            seeds = error_seeds(context.seed, self.error_sets)
            smaller = self.model_copy(update={"scenarios": self._error_set_size()})
            for number, seed in enumerate(seeds):
                context.progress(number, len(seeds))
                other = smaller.simulate(seed, instruments.market, instruments.directions)
                others.append(valuer(other, by_year=context.detail))
        valuation = replace(valuation, error_sets=tuple(others))
        if controlled:
            valuation = select_controls(valuation, hedge is not None)
        forward = certainty_equivalent(fund, scenarios)
        findings = Findings(
            metrics=figures.metrics(fund, valuation, forward, context.level),
            replications=figures.replications(fund, valuation, forward) if context.paired else [],
            warnings=list(report.warnings(valuation, is_simulated=self.market is not None)),
        )
        if self.control_variates and not controlled:
            findings.notes.append(_NO_CONTROLS)
        if forward is None:
            findings.notes.append(_NO_CURVES)
        findings.notes.append(report.basis_of_intervals(valuation))
        if hedge:
            findings.notes.append(report.basis_of_controls(hedge.pilot, self._compressed_sets(fund)))
        drifts = isinstance(scenarios, FileSet) and bool(sources.drift_warnings(fund, scenarios))
        findings.conclusions = report.conclusions(opening, valuation, findings.metrics, drifts)
        if context.detail:
            findings.extend(report.describe(opening, valuation, findings.metrics, context.level))
        return findings

    def review(self) -> list[Notice]:
        """On fixed random numbers, so that the warning does not come and go with the seed."""
        few = self.model_copy(
            update={"scenarios": min(self.scenarios, _HORIZON_SCENARIOS), "generator": LATTICE}
        )

        def compare(horizon: int) -> tuple[float, float]:
            other = few.model_copy(update={"horizon": horizon})
            scenarios = (other if horizon > self.horizon else few).scenario_set(0)
            own, others = (each._reviewed_on(scenarios) for each in tracked([few, other], "horizon"))
            return own, others

        return horizon_warnings(self.opening(), few.scenario_set(0), self.reviewed, compare)

    def _reviewed_on(self, scenarios: ScenarioSet) -> float:
        return float(value(self.opening().fund, scenarios).values[1] @ scenarios.grouping.weights)

    def opening(self) -> Opening:
        """The fund on the valuation date."""
        return self._case(0)[0]

    def scenario_set(self, seed: int) -> ScenarioSet:
        """The scenarios that a run with this seed values the fund on."""
        return self._case(seed)[2]

    def _case(self, seed: int) -> tuple[Opening, Instruments, ScenarioSet]:
        scenarios: ScenarioSet
        if self.scenario_file:
            with under("scenario_file"):
                scenarios = self.scenario_file.open()
                sources.check_curves(scenarios)
            if scenarios.count > MAX_SCENARIOS:
                message = f"the file has {scenarios.count:,} scenarios, and the limit is {MAX_SCENARIOS:,}."
                raise InputError(f"{message} Use fewer.", file=scenarios.file)
            opening, instruments = sources.open_on_file(
                self.fund, self.scenario_file, scenarios, self.horizon
            )
        else:
            assert self.market is not None
            market = self.build_market()
            opening, instruments = sources.open_on_market(self.fund, self.market, market, self.horizon)
            scenarios = self.simulate(seed, market, instruments.directions)
        cohorts = len(opening.fund.cohorts)
        if (work := cohorts * scenarios.count * self.horizon) > MAX_COHORT_YEARS:
            raise InputError(
                f"{cohorts:,} distinct contracts in {scenarios.count:,} scenarios of {self.horizon} years "
                f"make {work:.2g} steps, and the limit is {MAX_COHORT_YEARS:.0g}. Use fewer scenarios, or round "
                "guaranteed rates and charges: model points that share both are projected together."
            )
        return opening, instruments, scenarios

    def _hedge(self, fund: Fund, instruments: Instruments, base: Model | None = None) -> LearnedHedge | None:
        """Any hedge has a mean of 0. The base case's spares a study the learning, and keeps its figures smooth."""
        if instruments.shocks is None:
            return None
        if isinstance(base, AlmModel):
            opening, theirs, _ = base._case(0)
            if theirs.shocks is not None and len(theirs.shocks) == len(instruments.shocks):
                return hedge_for(opening.fund, theirs, base)
        return hedge_for(fund, instruments, self)

    def _compressed_sets(self, fund: Fund) -> int:
        """0 if only the whole book is to be valued."""
        return compressed_sets(fund) * self.approximate

    def _valuer(
        self, fund: Fund, instruments: Instruments, hedge: LearnedHedge | None
    ) -> Callable[..., Valuation]:
        two_levels = bool(self._compressed_sets(fund))
        return partial(value_with_controls, fund, instruments=instruments, hedge=hedge, two_levels=two_levels)

    def _error_set_size(self) -> int:
        """A lattice's error falls little faster than 1 / sqrt(n), so smaller sets overstate it only a little."""
        if not isinstance(self.generator_parts(), LatticeSpec):
            return self.scenarios
        return max(self.scenarios // _ERROR_SET_DIVISOR, min(self.scenarios, _MIN_ERROR_SET))

    def _can_control(self, scenarios: ScenarioSet) -> bool:
        return self.market is not None or scenarios.grouping.measures_error

    def _needs_error_sets(self, scenarios: ScenarioSet) -> bool:
        """Without a randomisation, other sets would share this one's error and so hide it."""
        single = self.market is not None and scenarios.grouping.kind == "single set"
        return single and self.scenarios > 1 and self.generator_parts().randomisation != "none"
