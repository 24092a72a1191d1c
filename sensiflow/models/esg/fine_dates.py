"""Dates between those of the coarse grid, drawn from their exact law given both ends of each coarse step."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sensiflow.arrays import Floats
from sensiflow.models.esg.dynamics import Dynamics
from sensiflow.models.esg.market import Grid
from sensiflow.models.esg.scenarios import Scenarios
from sensiflow.models.esg.series import Series
from sensiflow.sampling.pseudo import NormalSource


class Bridge:
    def __init__(self, dynamics: Dynamics, substeps: int, step: float) -> None:
        self.substeps = substeps
        self._laws = [np.hstack(dynamics.bridge(step, step * left)) for left in range(substeps - 1, 0, -1)]

    def states(self, coarse: Floats, source: NormalSource) -> Iterator[Floats]:
        """For each place within a step, from its start, the states (size, steps x n) of all steps at once.

        `coarse` is (steps + 1, size, n). An array is overwritten after the next one.
        """
        steps, size, count = len(coarse) - 1, *coarse.shape[1:]
        given, following = np.empty((2, 3, size, steps * count))
        given[0] = coarse[:-1].transpose(1, 0, 2).reshape(size, -1)
        given[1] = following[1] = coarse[1:].transpose(1, 0, 2).reshape(size, -1)
        yield given[0]
        for law in self._laws:
            source.fill(given[2].reshape(-1, count))
            np.matmul(law, given.reshape(3 * size, -1), out=following[0])
            given, following = following, given
            yield given[0]


class FineScenarios(Scenarios):
    """Scenarios on a grid finer than the coarse one.

    Storing their states would take longer than drawing them, so each call draws them again, from the same
    numbers. Ask for all the series at once, with `table`.
    """

    def __init__(
        self,
        grid: Grid,
        bridge: Bridge,
        coarse: Floats,
        source: Callable[[], NormalSource],
        first: int,
        every: int,
    ) -> None:
        """`grid` has all of the bridge's dates, of which one in `every` is shown."""
        self._grid, self._bridge, self._coarse, self._source, self._every = (
            grid,
            bridge,
            coarse,
            source,
            every,
        )
        self.times, self.rows = grid.times[::every], slice(first, first + coarse.shape[2])

    def table(self, columns: Sequence[Series]) -> Floats:
        loadings, levels = self._grid.log_prices(columns)
        values, substeps = np.empty((len(levels), len(columns), self.count)), self._bridge.substeps
        for place, states in enumerate(self._bridge.states(self._coarse, self._source())):
            logs = (loadings @ states).reshape(len(columns), -1, self.count).transpose(1, 0, 2)
            logs += levels[place:-1:substeps]
            np.exp(logs, out=values[place:-1:substeps])
        values[-1] = np.exp(loadings @ self._coarse[-1] + levels[-1])
        return values[:: self._every]

    def series(self, series: Series) -> Floats:
        return self.table([series])[:, 0]

    def zcb(self, currency: str, date: int, terms: ArrayLike, real: bool = False) -> Floats:
        return self.table(
            [Series(currency, "real_zcb" if real else "zcb", term) for term in np.ravel(terms)]
        )[date]
