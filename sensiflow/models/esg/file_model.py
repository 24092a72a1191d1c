"""The `scenario_file` model: the same validation, on scenarios from any generator."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from sensiflow.errors import InputError, listing, suggest, under
from sensiflow.models.base import Columns, Context, Figures, Model
from sensiflow.models.esg.calibration.quotes import QuotesSpec
from sensiflow.models.esg.file_set import FileSet
from sensiflow.models.esg.file_spec import ScenarioFileSpec
from sensiflow.models.esg.market import Market
from sensiflow.models.esg.market_spec import MarketSpec
from sensiflow.models.esg.pictures import Fans
from sensiflow.models.esg.series import Series
from sensiflow.models.esg.validation import findings as shown
from sensiflow.models.esg.validation.batch import Batch
from sensiflow.models.esg.validation.martingales import convertible
from sensiflow.models.esg.validation.outcome import VERDICT_FIGURES, error_figure_names, judge
from sensiflow.models.esg.validation.plan import QuotedSwaptions, law_tests, price_tests
from sensiflow.models.esg.validation.spec import ValidationSpec
from sensiflow.results.findings import Findings


class ScenarioFileModel(ScenarioFileSpec, Model):
    """Validation of a scenario file, with the tests that its columns allow."""

    type: Literal["scenario_file"] = "scenario_file"
    """The kind of model."""
    market: MarketSpec | None = None
    """The market that the scenarios should follow; it adds curves, and option and correlation tests."""
    swaptions: dict[str, QuotesSpec] = {}
    """At-the-money quotes by currency, to reprice in place of the market's closed forms."""
    validation: ValidationSpec = ValidationSpec()
    """The tests."""

    def figures(self) -> list[str]:
        return [*error_figure_names(self._plan()[1]), *VERDICT_FIGURES]

    def headline(self) -> list[str]:
        return self.figures()[:1]

    def check(self) -> list[str]:
        return self._gaps(*self._plan())

    def evaluate(self, columns: Columns, outputs: Sequence[str], context: Context) -> Figures:
        outcome = judge(*self._plan(), self.validation, context.level)
        return outcome.error_figures() | outcome.verdict_figures()

    def run(self, context: Context) -> Findings:
        scenarios, batches = self._plan()
        fans = Fans(scenarios)
        outcome = judge(scenarios, batches, self.validation, context.level, fans.observe)
        findings, fault = shown.summarise(outcome)
        findings.failures += [fault] if fault else []
        findings.warnings += self._gaps(scenarios, batches)
        findings.notes.append(scenarios.dependence.describe())
        if scenarios.ignored:
            findings.notes.append(f"Not read from the file: {listing(scenarios.ignored)}.")
        if scenarios.is_weighted:
            findings.notes.append("Every mean uses the file's scenario weights.")
        if context.detail:
            findings.tables.append(shown.all_tests(outcome, outcome.tally.estimation_errors))
            findings.sections += [*shown.sections(outcome), *fans.sections()]
        return findings

    def _plan(self) -> tuple[FileSet, list[Batch]]:
        with under("market"):
            market = self.market.build() if self.market else None
        scenarios = self.open(market)
        if market:
            self._check_agreement(scenarios, market)
        batches = price_tests(scenarios, self.validation, market, self._quotes(scenarios))
        self.validation.check_weights({batch.family for batch in batches})
        batches += law_tests(scenarios, self.validation, market)
        if not batches:
            base = scenarios.base_currency
            message = f"no test is possible without today's curve. Add `curves: {{{base}: {{file: ...}}}}`."
            raise InputError(message, key=("curves",))
        return scenarios, batches

    def _check_agreement(self, scenarios: FileSet, market: Market) -> None:
        if scenarios.base_currency != market.base:
            raise InputError(
                f"the market's base currency is {market.base}. Remove this key.", key=("base_currency",)
            )
        for currency, economy in market.economies.items():
            fx = scenarios.values.get(Series(currency, "fx"))
            # An index that starts at 1 is as good as a rate; anything else may be quoted the other way round.
            if fx is not None and fx[0, 0] != 1 and abs(fx[0, 0] / economy.fx_spot - 1) > 1e-3:
                raise InputError(
                    f"{currency}.fx starts at {fx[0, 0]:g} in the file, and the spot is {economy.fx_spot:g}. "
                    f"Both are in {market.base} for one {currency}.",
                    key=("market", "economies", currency, "fx", "spot"),
                )

    def _quotes(self, scenarios: FileSet) -> dict[str, QuotedSwaptions]:
        quoted = {}
        for currency, spec in self.swaptions.items():
            with under("swaptions", currency):
                curve = scenarios.curve(currency, real=False)
                if currency not in scenarios.currencies:
                    raise InputError(
                        f"the file has no such currency. {suggest(currency, scenarios.currencies)}"
                    )
                if curve is None:
                    raise InputError(
                        f"quotes need today's curve. Give it under `curves: {{{currency}: ...}}`."
                    )
                quotes = spec.read(currency, curve)
                yearly = quotes.expiries == np.round(quotes.expiries)
                if not yearly.any():
                    raise InputError("no quote expires at a whole year, the only dates that are tested.")
                quoted[currency] = (
                    curve,
                    quotes.expiries[yearly].astype(int),
                    quotes.tenors[yearly],
                    quotes.prices[yearly],
                )
        return quoted

    def _gaps(self, scenarios: FileSet, batches: list[Batch]) -> list[str]:
        """What could not be tested, so that a pass is not read as more than it is."""
        gaps, tested = [], {batch.subject for batch in batches}
        for currency in scenarios.currencies:
            if not convertible(scenarios, currency):
                gaps.append(f"{currency} is not tested: the file has no {currency}.fx.")
                continue
            if scenarios.curve(currency, real=False) is None:
                gaps.append(
                    f"{currency} has no initial curve: its deflators and bonds are tested only at the maturities "
                    "priced at time 0 in the file itself. Give `curves` or `market`."
                )
            if scenarios.has(Series(currency, "cpi")) and f"{currency}.cpi" not in tested:
                gaps.append(f"{currency}.cpi is not tested. Give `real_curves` or `market`.")
            if currency in self.swaptions and f"{currency}.swaption" not in tested:
                gaps.append(f"{currency} swaptions are not tested: a tenor of n years needs zcb.1 to zcb.n.")
        if self.market is None and not self.swaptions:
            gaps.append("Volatilities are not tested. Give `market` or `swaptions`.")
        return gaps
