"""Made-up funds and markets, unlike the shipped ones."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import ROOT
from sensiflow.models.alm.model import AlmModel

_RESERVES = 1000.0


def write_points(path: Path, count: int, guarantees: tuple[float, float], ages: tuple[int, int]) -> str:
    rng = np.random.default_rng(count)
    reserves = rng.lognormal(size=count)
    rows = [
        f"{rng.integers(*ages)},{'MF'[i % 2]},{rng.integers(20)},{reserve},{rng.uniform(*guarantees)},"
        f"{rng.uniform(0.004, 0.01)},{reserve / 50}"
        for i, reserve in enumerate(_RESERVES * reserves / reserves.sum())
    ]
    path.write_text("\n".join(["age,sex,seniority,reserve,guaranteed_rate,charges,policies", *rows]))
    return str(path)


def _assets(path: Path, bonds: dict[str, tuple[float, float, float, int]], others: list[str]) -> str:
    """By currency, a ladder's book value, coupon, market yield and longest maturity."""
    rows = []
    for currency, (book, coupon, rate, longest) in bonds.items():
        for term in range(1, longest + 1):
            price, line = 1 + (coupon - rate) * (1 - (1 + rate) ** -term) / rate, book / longest
            rows.append(f"bond,{currency},{line},{line * price},{line},{coupon},{term}")
    path.write_text(
        "\n".join(["class,currency,book_value,market_value,nominal,coupon,maturity", *rows, *others])
    )
    return str(path)


def _economy(rate: float, eta: float, b: float, **more: Any) -> dict[str, Any]:
    nominal = {"a": 0.7, "sigma": 0.7 * eta, "b": b, "eta": eta, "rho": -0.5}
    return {"curve": {"flat": rate}, "nominal": nominal, **more}


def _model(horizon: int, economies: dict[str, Any], correlations: list[Any], **fund: Any) -> AlmModel:
    market = {"base_currency": "EUR", "economies": economies, "correlations": correlations}
    fund["mortality"] = {"file": str(ROOT / "configs/data/mortality_france_2000-2002.csv")}
    return AlmModel.model_validate({"type": "alm", "horizon": horizon, "market": market, "fund": fund})


def old_guarantees(folder: Path) -> AlmModel:
    """Old savers with guarantees of 1.5% to 3.5%, long bonds and little equity, with rates at 3%."""
    return _model(
        30,
        {"EUR": _economy(0.03, 0.008, 0.03, equity={"vol": 0.16})},
        [["EUR.equity", "EUR.nominal.y", -0.2]],
        model_points=write_points(folder / "old.csv", 12, (0.015, 0.035), (60, 85)),
        assets=_assets(
            folder / "old_assets.csv",
            {"EUR": (960, 0.036, 0.03, 20)},
            ["equity,EUR,40,50,,,", "cash,EUR,30,30,,,"],
        ),
        balance_sheet={"ppe": 15, "capitalisation_reserve": 15},
        lapses={"structural": 0.025},
        expenses={"on_reserves": 0.003},
        investment={"bond_term": 15},
    )


def much_equity(folder: Path) -> AlmModel:
    """Young savers with a guarantee of capital, 38% in equity and property, own funds, and volatile equity."""
    real = {
        "real_curve": {"flat": 0.002},
        "real": {"a": 0.3, "sigma": 0.004, "b": 0.1, "eta": 0.006, "rho": 0},
    }
    return _model(
        50,
        {"EUR": _economy(0.02, 0.006, 0.08, equity={"vol": 0.24}, property={"vol": 0.14}, **real)},
        [["EUR.equity", "EUR.property", 0.6], ["EUR.equity", "EUR.nominal.y", 0.3]],
        model_points=write_points(folder / "young.csv", 8, (-0.004, 0.002), (30, 55)),
        assets=_assets(
            folder / "young_assets.csv",
            {"EUR": (690, 0.022, 0.02, 8)},
            ["equity,EUR,270,320,,,", "property,EUR,110,120,,,", "cash,EUR,30,30,,,"],
        ),
        balance_sheet={"ppe": 50, "capitalisation_reserve": 10, "own_funds": 40},
        lapses={"structural": {0: 0.02, 8: 0.05}},
        expenses={"per_policy": 0.1, "on_assets": 0.001},
        investment={"bond_term": 7, "gain_turnover": 0.2},
    )


def quick_to_leave(folder: Path) -> AlmModel:
    """Bonds at a loss after a rise to 4%, a fifth of the assets in dollars, and savers who lapse readily."""
    dollar = _economy(0.045, 0.012, 0.06, equity={"vol": 0.2}, fx={"spot": 0.9, "vol": 0.11})
    return _model(
        35,
        {"EUR": _economy(0.04, 0.013, 0.1, property={"vol": 0.12}), "USD": dollar},
        [["EUR.nominal.y", "USD.nominal.y", 0.5], ["USD.fx", "USD.equity", -0.3]],
        model_points=write_points(folder / "quick.csv", 16, (0.0, 0.015), (45, 75)),
        assets=_assets(
            folder / "quick_assets.csv",
            {"EUR": (720, 0.022, 0.04, 12), "USD": (130, 0.035, 0.045, 5)},
            ["equity,USD,60,70,,,", "property,EUR,90,85,,,", "cash,EUR,40,40,,,"],
        ),
        balance_sheet={"ppe": 30, "capitalisation_reserve": 10},
        lapses={"structural": 0.05, "dynamic": {"alpha": -0.04, "beta": 0, "rc_max": 0.4}},
        expenses={"on_reserves": 0.002},
        reference_rate={"term": 5, "memory": 0.3},
        crediting={"ppe_years": 4},
    )


def drawn(folder: Path, number: int) -> AlmModel:
    """A fund and a market at random, in about the range of the three above."""
    draw = np.random.default_rng([2026, number]).uniform
    rate, guarantee, age = draw(0.01, 0.04), draw(-0.005, 0.02), int(draw(30, 60))
    equity, property_ = draw(30, 250), draw(10, 100)
    risky = {"equity": {"vol": draw(0.14, 0.25)}, "property": {"vol": draw(0.08, 0.15)}}
    return _model(
        int(draw(25, 51)),
        {"EUR": _economy(rate, draw(0.005, 0.013), draw(0.03, 0.1), **risky)},
        [["EUR.equity", "EUR.property", draw(0.2, 0.6)], ["EUR.equity", "EUR.nominal.y", draw(-0.3, 0.3)]],
        model_points=write_points(
            folder / "points.csv", int(draw(8, 40)), (guarantee, guarantee + 0.01), (age, age + 25)
        ),
        assets=_assets(
            folder / "assets.csv",
            {"EUR": (1010 - equity - property_, rate + draw(-0.01, 0.01), rate, int(draw(7, 21)))},
            [
                f"equity,EUR,{equity},{equity * draw(0.95, 1.25)},,,",
                f"property,EUR,{property_},{property_ * draw(0.95, 1.25)},,,",
                "cash,EUR,30,30,,,",
            ],
        ),
        balance_sheet={"ppe": 30, "capitalisation_reserve": 10},
        lapses={"structural": draw(0.02, 0.06)},
        expenses={"on_reserves": draw(0.001, 0.003)},
        investment={"bond_term": int(draw(7, 16))},
    )


def large_book(folder: Path) -> AlmModel:
    """2,000 cohorts, whose guarantees, charges, ages and seniorities all differ, on the shipped market."""
    fund = {
        "file": str(ROOT / "configs/data/savings_fund.yaml"),
        "model_points": write_points(folder / "large.csv", 2000, (-0.005, 0.02), (35, 85)),
        "assets": _assets(
            folder / "large_assets.csv",
            {"EUR": (880, 0.022, 0.003, 12)},
            ["equity,EUR,80,100,,,", "property,EUR,70,85,,,", "cash,EUR,30,30,,,"],
        ),
        "balance_sheet": {"ppe": 45, "capitalisation_reserve": 15},
        "expenses": {"per_policy": 0.04},
    }
    market = {"file": str(ROOT / "configs/data/market_three_currencies.yaml")}
    return AlmModel.model_validate({"type": "alm", "horizon": 40, "market": market, "fund": fund})
