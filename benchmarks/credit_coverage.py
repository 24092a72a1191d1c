"""How often the simulation's 95% intervals hold the analytic figure: python -m benchmarks.credit_coverage"""

import sys

import numpy as np
from scipy.special import bdtr
from threadpoolctl import threadpool_limits

from sensiflow.models.base import Context
from sensiflow.models.credit.model import CreditModel

SEEDS = 200
SCENARIOS = 10_000
FIGURES = ("loss_mean", "loss_q99", "loss_es99", "defaults_q99", "defaults_es99", "tranche_mezzanine_loss")
CASES: dict[str, tuple[tuple[float, float], dict]] = {
    "Gaussian": ((0.005, 0.05), {}),
    "Gaussian, plain": ((0.005, 0.05), {"scheme": "plain"}),
    "Gaussian, quasi": ((0.005, 0.05), {"scheme": "quasi"}),
    "beta LGD": ((0.005, 0.05), {"lgd_distribution": {"family": "beta", "concentration": 3}}),
    "t4, high-rated": ((0, 0.002), {"copula": {"family": "student", "df": 4}}),
}


def coverage(pd: tuple[float, float], keys: dict) -> list[int]:
    """For each figure, the seeds whose interval holds it."""
    ranges = {"pd": pd, "asset_correlation": (0.05, 0.5), "ead": (1, 10), "lgd": (0.2, 0.8)}
    portfolio = {"obligors": 100, "seed": 0} | {name: {"uniform": ends} for name, ends in ranges.items()}
    tranches = {"mezzanine": {"attachment": 0.03, "detachment": 0.1}}
    spec = {"portfolio": portfolio, "quantiles": [0.99], "tranches": tranches, **keys}
    truth = CreditModel.model_validate(spec | {"engine": "analytic"}).evaluate({}, FIGURES, Context())
    model, held = CreditModel.model_validate(spec | {"scenarios": SCENARIOS}), []
    for seed in range(SEEDS):
        rows = {row.name: row for row in model.run(Context(seed, detail=False)).metrics}
        held.append(
            [(rows[name].low or 0) <= float(truth[name]) <= (rows[name].high or 0) for name in FIGURES]
        )
    return np.sum(held, axis=0).tolist()


def main() -> int:
    least = next(count for count in range(SEEDS) if bdtr(count, SEEDS, 0.95) > 0.001)
    print(
        f"{SEEDS} seeds of {SCENARIOS:,} scenarios. Target: {least / SEEDS:.1%}, which a true 95% misses once in 1,000."
    )
    print(" " * 18 + "  ".join(FIGURES))
    met = True
    for name, case in CASES.items():
        counts = coverage(*case)
        met &= min(counts) >= least
        cells = (f"{count / SEEDS:>{len(figure)}.1%}" for count, figure in zip(counts, FIGURES, strict=True))
        print(f"{name:<18}{'  '.join(cells)}  {'met' if min(counts) >= least else 'MISSED'}", flush=True)
    return int(not met)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
