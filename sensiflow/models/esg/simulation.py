"""Scenarios from the market model.

The generator drives an exact simulation on the coarse grid, normally annual. Finer dates are drawn from
their exact law given that grid, and only when asked for, so annual values never depend on the time step.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sensiflow.arrays import Floats
from sensiflow.models.esg.draws import Draws
from sensiflow.models.esg.dynamics import propagate
from sensiflow.models.esg.generator_spec import GeneratorSpec
from sensiflow.models.esg.market import LogPrice, Market
from sensiflow.models.esg.scenarios import CHUNK, Scenarios, ScenarioSet
from sensiflow.models.esg.series import Series
from sensiflow.sampling.pseudo import NormalSource

_COARSE_VALUES = 2**24  # numbers in the states of a block on the coarse grid: 128 MB
_FINE_VALUES = 2**20  # and on a finer one, where staying in the processor's cache halves the time
_CACHE_VALUES = 2**15


class Grid:
    """The market at a set of dates: what all blocks of scenarios share."""

    def __init__(self, market: Market, times: Floats) -> None:
        self.market, self.times = market, times
        self.means = market.dynamics.mean(market.quanto_drifts, times)
        self._prices: dict[Series, LogPrice] = {}

    def log_price(self, series: Series) -> LogPrice:
        if series not in self._prices:
            self._prices[series] = self.market.log_price(series, self.times)
        return self._prices[series]


class SimulatedScenarios(Scenarios):
    def __init__(self, grid: Grid, states: Floats, first: int) -> None:
        """`states` (dates, size, n) are centred: quanto drifts are added with each price's level."""
        self.grid, self.market, self.times, self.states = grid, grid.market, grid.times, states
        self.rows = slice(first, first + states.shape[2])

    def series(self, series: Series) -> Floats:
        return self.table([series])[:, 0]

    def table(self, columns: Sequence[Series]) -> Floats:
        prices = [self.grid.log_price(series) for series in columns]
        loadings = np.array([price.loading for price in prices])
        levels = np.array([price.level for price in prices]).T[:, :, None]
        values = np.empty((len(self.times), len(columns), self.count))
        batch = max(1, _CACHE_VALUES // values[0].size)
        for start in range(0, len(values), batch):
            dates = slice(start, start + batch)
            piece = np.matmul(loadings, self.states[dates], out=values[dates])
            piece += levels[dates]
            np.exp(piece, out=piece)
        return values

    def zcb(self, currency: str, date: int, terms: ArrayLike, real: bool = False) -> Floats:
        name = f"{currency}.{'real' if real else 'nominal'}"
        rate, rows = self.market.rates[name], self.market.factor_rows(name)
        terms = np.atleast_1d(np.asarray(terms, dtype=float))
        values = rate.bond_loadings(terms) @ (self.states[date, rows] + self.grid.means[date, rows, None])
        values += rate.bond_level(self.times[date], terms)[:, None]
        return np.exp(values, out=values)

    def part(self, start: int, stop: int) -> "SimulatedScenarios":
        return SimulatedScenarios(self.grid, self.states[..., start:stop], self.rows.start + start)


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
        grid = Grid(self.market, np.arange(self.horizon * steps_per_year + 1) / steps_per_year)
        bridge = _Bridge(self.market, simulated // coarse, 1 / simulated, self.draws.fill_source())
        room = _COARSE_VALUES if simulated == coarse else _FINE_VALUES
        fitting = room // (self.horizon * simulated * self.market.dynamics.size)
        width, first = min(CHUNK, max(8, fitting - fitting % 8)), 0
        for normals in self.draws.sets():
            for start in range(0, normals.shape[2], width):
                states = bridge.fill(propagate(transition, normals[..., start : start + width]))
                yield SimulatedScenarios(grid, states[:: simulated // steps_per_year], first)
                first += states.shape[2]
            del normals  # before the next set is drawn


class _Bridge:
    """Draws the dates inside all coarse steps at once, one after the other, given each step's end."""

    def __init__(self, market: Market, substeps: int, step: float, source: NormalSource) -> None:
        self._source = source
        self._laws = [
            np.hstack(market.dynamics.bridge(step, step * left)) for left in range(substeps - 1, 0, -1)
        ]

    def fill(self, coarse: Floats) -> Floats:
        """States (steps x substeps + 1, size, n) through the coarse ones (steps + 1, size, n)."""
        if not self._laws:
            return coarse
        steps, substeps, (size, count) = len(coarse) - 1, len(self._laws) + 1, coarse.shape[1:]
        states = np.empty((steps * substeps + 1, size, count))
        states[::substeps] = coarse
        given = np.empty((steps, 3, size, count))
        given[:, 1] = coarse[1:]
        for date, law in enumerate(self._laws):
            given[:, 0] = states[date:-1:substeps]
            given[:, 2] = self._source.normals(steps * size, count).reshape(steps, size, count)
            np.matmul(law, given.reshape(steps, -1, count), out=states[date + 1 :: substeps])
        return states
