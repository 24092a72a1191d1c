"""The market model: every price is the exponential of a linear function of one Gaussian state.

All is simulated under the base currency's risk-neutral measure. With D the deflator of a currency:

    equity, property    S = exp(vol W - vol^2 t / 2) / D
    price index         I = exp(vol W - vol^2 t / 2) D_real / D
    exchange rate       X = spot exp(vol W - vol^2 t / 2) D / D_base
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from sensiflow.core.arrays import Floats
from sensiflow.scenarios.market.dynamics import Dynamics
from sensiflow.scenarios.market.g2 import G2
from sensiflow.scenarios.series import Series


@dataclass(frozen=True)
class Economy:
    rates: Mapping[str, G2]
    """`nominal`, and `real` if there is a price index."""
    vols: Mapping[str, float] = field(default_factory=dict)
    """Volatility of each lognormal driver that is present: `equity`, `property`, `fx`, `cpi`."""
    fx_spot: float = 1.0


@dataclass(frozen=True)
class LogPrice:
    """log price(t) = level(t) + loading . state(t), with level (times,), loading (size,), centred state."""

    level: Floats
    loading: Floats

    def __add__(self, other: "LogPrice") -> "LogPrice":
        return LogPrice(self.level + other.level, self.loading + other.loading)

    def __sub__(self, other: "LogPrice") -> "LogPrice":
        return LogPrice(self.level - other.level, self.loading - other.loading)


def driver_names(rates: Sequence[str], lognormals: Sequence[str]) -> list[str]:
    """The state's order. The y factors, by convention the slow ones, and the indices matter most."""
    return [*(f"{rate}.y" for rate in rates), *lognormals, *(f"{rate}.x" for rate in rates)]


class Market:
    """Economies by currency, the base first, and the correlation of the drivers in `driver_names` order."""

    def __init__(self, economies: Mapping[str, Economy], correlation: Floats) -> None:
        self.economies, self.correlation = economies, correlation
        self.base = next(iter(economies))
        self.rates = {f"{c}.{kind}": g2 for c, each in economies.items() for kind, g2 in each.rates.items()}
        self.vols = {f"{c}.{kind}": vol for c, each in economies.items() for kind, vol in each.vols.items()}
        self.drivers = driver_names(list(self.rates), list(self.vols))
        self._row = {name: row for row, name in enumerate([*self.drivers, *self.rates])}

    def factor_rows(self, rate: str) -> list[int]:
        """Where x and y of a rate such as `EUR.nominal` stand in the state."""
        return [self._row[f"{rate}.x"], self._row[f"{rate}.y"]]

    @cached_property
    def dynamics(self) -> Dynamics:
        speeds, blends = np.zeros(len(self.drivers)), np.zeros((len(self.rates), len(self.drivers)))
        for blend, (name, rate) in zip(blends, self.rates.items(), strict=True):
            rows, scale = self.factor_rows(name), np.hypot(rate.sigma, rate.eta)
            speeds[rows] = rate.a, rate.b
            blend[rows] = (rate.sigma / scale, rate.eta / scale) if scale else np.sqrt(0.5)
        return Dynamics(speeds, blends, self.correlation)

    @cached_property
    def quanto_drifts(self) -> Floats:
        """Drift (drivers,) under the base measure of drivers that are Brownian under their own.

        A foreign driver gains -corr(W, W_fx) vol_fx, and a real-rate driver also -corr(W, W_cpi) vol_cpi.
        """
        drifts = np.zeros(len(self.drivers))
        for row, name in enumerate(self.drivers):
            currency, kind = name.split(".")[:2]
            crossed = [] if kind == "fx" else ["fx", "cpi"] if kind == "real" else ["fx"]
            for link in (f"{currency}.{each}" for each in crossed):
                if link in self.vols:
                    drifts[row] -= self.correlation[row, self._row[link]] * self.vols[link]
        return drifts

    def risk_signature(self) -> object:
        """A hashable summary of all but the curves and the spot exchange rates."""
        rates = tuple((name, r.a, r.sigma, r.b, r.eta) for name, r in self.rates.items())
        return rates, tuple(self.vols.items()), self.correlation.tobytes()

    def loading(self, series: Series) -> Floats:
        """The slope (size,) of a log price in the state, which is the same at all dates."""
        return self._log_price(series, np.zeros(0)).loading

    def curve_discount(self, currency: str, times: ArrayLike, kind: str = "nominal") -> Floats:
        """Today's zero-coupon prices P(0, t)."""
        return self.rates[f"{currency}.{kind}"].curve.discount(times)

    def index_series(self) -> list[Series]:
        """All series but the zero-coupon prices, in the order of an exported file."""
        found = []
        for currency, economy in self.economies.items():
            kinds = ["deflator", *(["cpi"] if "real" in economy.rates else [])]
            kinds += [kind for kind in ("equity", "property", "fx") if kind in economy.vols]
            found += [Series(currency, kind) for kind in kinds]
        return found

    def has(self, series: Series) -> bool:
        if series.term is None:
            return series in self.index_series()
        return series.rate in self.rates

    def log_price(self, series: Series, times: ArrayLike) -> LogPrice:
        """The log of `series` at `times`, quanto drifts included."""
        dates = np.atleast_1d(np.asarray(times, dtype=float))
        price = self._log_price(series, dates)
        mean = self.dynamics.mean(self.quanto_drifts, dates)
        return LogPrice(price.level + mean @ price.loading, price.loading)

    def log_conversion(self, currency: str, times: ArrayLike) -> LogPrice:
        """The base deflator times the exchange rate over its spot: what values a flow in `currency`."""
        deflator = self.log_price(Series(self.base, "deflator"), times)
        if currency == self.base:
            return deflator
        total = deflator + self.log_price(Series(currency, "fx"), times)
        return LogPrice(total.level - np.log(self.economies[currency].fx_spot), total.loading)

    def _log_price(self, series: Series, times: Floats) -> LogPrice:
        currency, loading = series.currency, np.zeros(self.dynamics.size)
        if series.term is not None:
            rate = self.rates[series.rate]
            loading[self.factor_rows(series.rate)] = rate.bond_loadings(series.term)
            return LogPrice(rate.bond_level(times, series.term) if len(times) else times, loading)
        deflator = self._log_deflator(f"{currency}.nominal", times)
        if series.kind == "deflator":
            return deflator
        vol = self.vols.get(series.name, 0.0)
        if vol:
            loading[self._row[series.name]] = vol
        martingale = LogPrice(-(vol**2) * times / 2, loading)
        if series.kind == "cpi":
            return martingale + self._log_deflator(f"{currency}.real", times) - deflator
        if series.kind == "fx":
            total = martingale + deflator - self._log_deflator(f"{self.base}.nominal", times)
            return LogPrice(total.level + np.log(self.economies[currency].fx_spot), total.loading)
        return martingale - deflator

    def _log_deflator(self, name: str, times: Floats) -> LogPrice:
        rate, loading = self.rates[name], np.zeros(self.dynamics.size)
        loading[self._row[name]] = -np.hypot(rate.sigma, rate.eta)
        # Today's level is 0, and most callers want only the loading.
        return LogPrice(rate.deflator_level(times) if times.any() else 0 * times, loading)

    def widest_price(self, time: float) -> tuple[str, float]:
        """The deflated asset whose logarithm varies most at `time`, and that standard deviation."""
        covariance, spreads = self.dynamics.covariance(time), {}
        for series in self.index_series():
            loading = self.log_conversion(series.currency, 0.0).loading
            if series.kind != "deflator":
                own = self.loading(Series(series.currency, "deflator"))
                loading = loading + (-own if series.kind == "fx" else self.loading(series))
            spreads[series.name] = float(np.sqrt(abs(loading @ covariance @ loading)))
        return max(spreads.items(), key=lambda item: item[1])

    def option(self, series: Series, expiry: float, strikes: ArrayLike, put: bool = False) -> Floats:
        """Prices, in the series' own currency, of European options on an index or a zero-coupon bond.

        The underlying is lognormal under the forward measure, so Black's formula is exact. An option on an
        exchange rate is paid in the base currency.
        """
        currency = self.base if series.kind == "fx" else series.currency
        covariance = self.dynamics.covariance(expiry)
        underlying = self.log_price(series, expiry)
        variance = float(underlying.loading @ covariance @ underlying.loading)
        tilt = self.log_conversion(currency, expiry).loading @ covariance @ underlying.loading
        forward = np.exp(underlying.level[0] + variance / 2 + tilt)
        return self.curve_discount(currency, expiry) * black(forward, strikes, np.sqrt(variance), put)


class Grid:
    """The market at a set of dates: what all blocks of scenarios share."""

    def __init__(self, market: Market, times: Floats) -> None:
        self.market, self.times = market, times
        self.means = market.dynamics.mean(market.quanto_drifts, times)
        self._prices: dict[Series, LogPrice] = {}

    def log_prices(self, columns: Sequence[Series]) -> tuple[Floats, Floats]:
        """Loadings (columns, size) and levels (dates, columns, 1)."""
        for series in columns:
            if series not in self._prices:
                self._prices[series] = self.market.log_price(series, self.times)
        prices = [self._prices[series] for series in columns]
        return np.array([each.loading for each in prices]), np.array([each.level for each in prices]).T[
            :, :, None
        ]


def black(forward: float | Floats, strikes: ArrayLike, spread: float | Floats, put: bool = False) -> Floats:
    """E max(F - K, 0), or E max(K - F, 0), for lognormal F whose logarithm has standard deviation `spread`."""
    sign, strikes, spread = -1.0 if put else 1.0, np.asarray(strikes), np.maximum(spread, 1e-100)
    upper = np.log(forward / strikes) / spread + spread / 2
    return sign * (forward * ndtr(sign * upper) - strikes * ndtr(sign * (upper - spread)))
