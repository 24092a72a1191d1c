"""The `pca` construction: the best numbers go to the directions that matter most for this market.

The leading principal components of the market's log prices start from scrambled Sobol points, which carry
part of their variance. The rest arrives in small steps that are hedged across the set (`sampling.balancing`)
against the slopes of deflated assets and of options. The other directions take one such step at the end.
Everything is a smooth function of the parameters, so figures move smoothly with them at a fixed seed.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from sensiflow.arrays import Floats
from sensiflow.models.esg.market import Market
from sensiflow.models.esg.series import Series
from sensiflow.sampling.balancing import Hedge
from sensiflow.sampling.pseudo import BoxMuller
from sensiflow.sampling.streams import stream

REFINEMENTS = 24
_EXPIRIES = (1, 2, 5, 10, 15, 20, 30)
_ASSET_DATES = 5
_OPTION_IMPORTANCE = 10.0
_TINY = 1e-12


def _assets(market: Market) -> list[tuple[Floats, float]]:
    """Loadings of the deflated assets, each with a weight for the number of like assets it stands for."""
    assets = []
    for currency, economy in market.economies.items():
        value = market.log_conversion(currency, 0.0).loading
        assets += [(value, 2.0), (value + market.loading(Series(currency, "zcb", 15)), 3.0)]
        if "real" in economy.rates:
            indexed = market.loading(Series(currency, "cpi")) + market.loading(
                Series(currency, "real_zcb", 5)
            )
            assets.append((value + indexed, 2.0))
        assets += [
            (value + market.loading(Series(currency, k)), 1.0)
            for k in ("equity", "property")
            if k in economy.vols
        ]
        if "fx" in economy.vols:
            assets.append((value - market.loading(Series(currency, "deflator")), 1.0))
    return assets


class Exposures:
    """What the construction knows of the market. Vectors are slopes in all the normals, year after year."""

    def __init__(self, market: Market, horizon: int) -> None:
        transition = market.dynamics.transition(1.0)
        self._responses = np.empty((horizon, *transition.root.shape))
        self._responses[0] = transition.root
        for lag in range(1, horizon):
            self._responses[lag] = transition.carry @ self._responses[lag - 1]

        assets, weights = zip(*_assets(market), strict=True)
        underlyings, numeraires, thresholds, option_weights = self._options(market, horizon)
        dates = np.unique(np.ceil(np.linspace(0, horizon, 16)[1:]).astype(int))
        paths = np.vstack([self._slopes(asset, dates) for asset in assets])
        # A lognormal's variance grows faster than its logarithm's.
        importance = (
            np.repeat(weights, len(dates)) * horizon / len(dates) * np.exp(np.minimum(_squares(paths), 8) / 2)
        )
        spread = np.vstack(
            [
                paths * np.sqrt(importance)[:, None],
                underlyings * np.sqrt(option_weights * _OPTION_IMPORTANCE)[:, None],
            ]
        )
        count = min(12 + 9 * market.dynamics.drivers // 4, 96, paths.shape[1])
        self.directions = _leading_directions(spread, count)

        dates = np.unique(np.ceil(np.linspace(0, horizon, _ASSET_DATES + 1)[1:]).astype(int))
        self._assets = np.vstack([self._slopes(asset, dates) for asset in assets]) @ self.directions
        self._asset_weights = np.sqrt(
            np.repeat(weights, len(dates)) * horizon / len(dates) * _squares(self._assets)
        )
        self._underlyings, self._numeraires = underlyings @ self.directions, numeraires @ self.directions
        self._thresholds, self._tilts = thresholds, np.einsum("od,od->o", underlyings, numeraires)
        self._option_weights = 1.25 * np.sqrt(option_weights * _squares(self._underlyings))

    def _slopes(self, loading: Floats, dates: np.ndarray | list[int]) -> Floats:
        """(dates, years x size): how loading . state(date) depends on the normals."""
        responses = loading @ self._responses
        slopes = np.zeros((len(dates), *responses.shape))
        for row, date in enumerate(dates):
            slopes[row, :date] = responses[date - 1 :: -1]
        return slopes.reshape(len(dates), -1)

    def _options(self, market: Market, horizon: int) -> tuple[Floats, ...]:
        """Standardised underlyings, log numeraires, exercise thresholds and weights of typical options."""
        options = []
        for currency, economy in market.economies.items():
            value = market.log_conversion(currency, 0.0).loading
            bonds = [market.loading(Series(currency, "zcb", term)) for term in (1, 7)]
            equity = market.loading(Series(currency, "equity")) if "equity" in economy.vols else None
            for expiry in (expiry for expiry in _EXPIRIES if expiry <= horizon):
                contracts = [(bond, 1.0, 2.5, False) for bond in bonds]
                if equity is not None:
                    contracts += [
                        (equity, strike, 3.0, False)
                        for strike in ((0.8, 1.0, 1.2) if expiry <= 5 else (1.0,))
                    ]
                    contracts += [(equity, 1.0, 3.0, True)] * (expiry > 5)
                deflator = self._slopes(value, [expiry])[0]
                for loading, strike, weight, pays_asset in contracts:
                    log = self._slopes(loading, [expiry])[0]
                    deviation = np.sqrt(log @ log + _TINY)
                    # Strikes are shares of the forward, which is the mean under the deflator's measure.
                    threshold = (log @ deflator + deviation**2 / 2 + np.log(strike)) / deviation
                    options.append((log / deviation, deflator + log * pays_asset, threshold, weight))
        return tuple(np.array(part) for part in zip(*options, strict=True))

    def slopes(self, components: Floats, known: float) -> Floats:
        """Slopes (features, n) of expected payoffs, when `components` hold the share `known` of their variance."""
        assets, options = len(self._assets), len(self._underlyings)
        slopes = np.empty((assets + options + 1, components.shape[1]))
        logs = np.vstack([self._assets, self._numeraires])
        weights = np.append(self._asset_weights, self._option_weights)
        values = np.matmul(logs, components, out=slopes[:-1])
        values += (np.log(weights + _TINY) - known * _squares(logs) / 2)[:, None]
        np.exp(values, out=values)
        # 1 + tanh(0.8 z) is close to twice the normal distribution function, and much faster.
        sharpness = 0.8 / np.sqrt(1.001 - known * _squares(self._underlyings))
        exercise = (self._underlyings * sharpness[:, None]) @ components
        exercise += (sharpness * (self._tilts * (1 - known) - self._thresholds))[:, None]
        np.tanh(exercise, out=exercise)
        exercise += 1
        values[assets:] *= exercise
        slopes[-1] = 10.0  # every linear function
        return slopes


def _squares(rows: Floats) -> Floats:
    return np.einsum("rd,rd->r", rows, rows)


def _leading_directions(rows: Floats, count: int) -> Floats:
    """An orthonormal basis (dimension, count) close to the principal components of `rows`.

    Subspace iteration from a fixed start is smooth in `rows`, whereas eigenvectors swap and change sign.
    """
    basis = stream(0, "principal directions").standard_normal((rows.shape[1], count))
    for _ in range(2):
        basis, triangle = np.linalg.qr(rows.T @ (rows @ basis) + 1e-3 * basis)
        basis = basis * np.where(np.diag(triangle) < 0, -1.0, 1.0)
    return basis


def principal_normals(
    exposures: Exposures,
    scores: Callable[[int], Floats],
    count: int,
    refinements: int | None,
    rng: np.random.Generator,
) -> Floats:
    """Standard normals (years x size, count). `scores(d)` gives the quasi-random ones, (d, count)."""
    directions, steps = exposures.directions, REFINEMENTS if refinements is None else refinements
    dimension, leading = directions.shape
    source, hedge = BoxMuller(int(rng.integers(2**63))), Hedge(count)
    # Steps shrink towards the end, where payoffs are most curved.
    known = 1 - steps / (steps + 4) * np.linspace(1, 0, steps + 1) ** 1.5
    components = np.sqrt(known[0]) * scores(leading)
    for before, after in pairwise(known):
        components += np.sqrt(after - before) * hedge.normals(
            exposures.slopes(components, before), leading, source, rng
        )
    normals = hedge.apply(exposures.slopes(components, 1.0), source.normals(dimension, count))
    normals += directions @ (components - directions.T @ normals)
    return normals
