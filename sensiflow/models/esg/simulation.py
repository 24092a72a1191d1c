"""Scenarios from the market model.

The generator drives an exact simulation on the coarse grid, normally annual. Finer dates are drawn from
their exact law given that grid, and only when asked for, so annual values never depend on the time step.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from sensiflow.arrays import Floats
from sensiflow.models.esg.draws import Draws
from sensiflow.models.esg.dynamics import propagate
from sensiflow.models.esg.generator_spec import GeneratorSpec
from sensiflow.models.esg.market import Market
from sensiflow.models.esg.scenarios import CHUNK, Scenarios, ScenarioSet
from sensiflow.models.esg.series import Series
from sensiflow.sampling.pseudo import NormalSource

_BLOCK_VALUES = 2**24  # numbers in a block's states: 128 MB


class SimulatedScenarios(Scenarios):
    def __init__(self, market: Market, times: Floats, states: Floats, first: int) -> None:
        """`states` (dates, size, n) are centred: quanto drifts are added with each price's level."""
        self.market, self.times, self.states = market, times, states
        self.rows = slice(first, first + states.shape[2])
        self._means = market.dynamics.mean(market.quanto_drifts, times)

    def series(self, series: Series) -> Floats:
        price = self.market.log_price(series, self.times)
        used = np.flatnonzero(price.loading)
        span = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
        values = price.loading[span] @ self.states[:, span]
        values += price.level[:, None]
        return np.exp(values, out=values)

    def zcb(self, currency: str, date: int, terms: ArrayLike, real: bool = False) -> Floats:
        name = f"{currency}.{'real' if real else 'nominal'}"
        rate, rows = self.market.rates[name], self.market.factor_rows(name)
        terms = np.atleast_1d(np.asarray(terms, dtype=float))
        values = rate.bond_loadings(terms) @ (self.states[date, rows] + self._means[date, rows, None])
        values += rate.bond_level(self.times[date], terms)[:, None]
        return np.exp(values, out=values)

    def part(self, start: int, stop: int) -> "SimulatedScenarios":
        states = self.states[..., start:stop]
        return SimulatedScenarios(self.market, self.times, states, self.rows.start + start)


class SimulatedSet(ScenarioSet):
    def __init__(
        self,
        market: Market,
        generator: GeneratorSpec,
        count: int,
        horizon: int,
        steps_per_year: int,
        seed: int,
    ) -> None:
        self.market, self.horizon, self.steps_per_year = market, horizon, steps_per_year
        self.base_currency, self.currencies = market.base, list(market.economies)
        self.draws = Draws(market, generator, count, horizon, seed)
        self.dependence = self.draws.dependence

    def has(self, series: Series) -> bool:
        return self.market.has(series)

    def initial_discount(self, currency: str, times: ArrayLike, real: bool = False) -> Floats:
        return self.market.curve_discount(currency, times, "real" if real else "nominal")

    def blocks(self, steps_per_year: int = 1) -> Iterator[SimulatedScenarios]:
        """`steps_per_year` divides the model's; a coarser grid holds the same values as a finer one."""
        coarse = self.draws.generator.grid_per_year
        simulated = coarse if coarse % steps_per_year == 0 else self.steps_per_year
        transition = self.market.dynamics.transition(1 / coarse)
        times = np.arange(self.horizon * steps_per_year + 1) / steps_per_year
        bridge = _Bridge(self.market, simulated // coarse, 1 / simulated, self.draws.fill_source())
        fitting = _BLOCK_VALUES // (self.horizon * simulated * self.market.dynamics.size)
        width, first = min(CHUNK, max(2, fitting - fitting % 2)), 0
        for normals in self.draws.sets():
            for start in range(0, normals.shape[2], width):
                states = bridge.fill(propagate(transition, normals[..., start : start + width]))
                yield SimulatedScenarios(self.market, times, states[:: simulated // steps_per_year], first)
                first += states.shape[2]
            del normals


class _Bridge:
    """Draws the dates inside each coarse step, one after the other, given the step's end."""

    def __init__(self, market: Market, substeps: int, step: float, source: NormalSource) -> None:
        self._source = source
        self._laws = [market.dynamics.bridge(step, step * left) for left in range(substeps - 1, 0, -1)]

    def fill(self, coarse: Floats) -> Floats:
        """States (steps x substeps + 1, size, n) through the coarse ones (steps + 1, size, n)."""
        if not self._laws:
            return coarse
        substeps, (size, count) = len(self._laws) + 1, coarse.shape[1:]
        states = np.empty(((len(coarse) - 1) * substeps + 1, size, count))
        states[::substeps] = coarse
        matrices, given = [np.hstack(law) for law in self._laws], np.empty((3, size, count))
        for step, end in enumerate(coarse[1:]):
            given[1] = end
            for date, matrix in enumerate(matrices, start=step * substeps):
                given[0], given[2] = states[date], self._source.normals(size, count)
                np.matmul(matrix, given.reshape(-1, count), out=states[date + 1])
        return states
