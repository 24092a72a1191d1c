"""Speed and memory of the credit engines: python -m benchmarks.credit_speed

The comparison with creditriskengine is skipped unless it can be imported. Install it apart from the project, with
`pip install --target DIR creditriskengine`, and put DIR on PYTHONPATH. Everything runs on one thread.
"""

import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit
from threadpoolctl import threadpool_limits

from benchmarks.credit_published import DEGREES_OF_FREEDOM, GREATEST_CORRELATIONS, LEVELS, OUTPUTS, PD_RANGES
from sensiflow.arrays import Floats
from sensiflow.models.base import Context
from sensiflow.models.credit.model import CreditModel


def show(name: str, figure: str, target: str, met: bool) -> bool:
    print(f"{name:<66}{figure:>12}   target {target:<12}{'met' if met else 'MISSED'}", flush=True)
    return met


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least processor time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def paper_cells() -> list[CreditModel]:
    ranges = [(least, greatest) for least, ends in PD_RANGES for greatest in ends]
    return [
        CreditModel.model_validate(
            {
                "engine": "analytic",
                "copula": {"family": "student", "df": df} if df else "gaussian",
                "portfolio": {
                    "obligors": 1000,
                    "pd": {"uniform": pd},
                    "asset_correlation": {"uniform": (0, rho)},
                },
            }
        )
        for pd, rho, df in product(ranges, GREATEST_CORRELATIONS, DEGREES_OF_FREEDOM)
    ]


def dense_simulation(model: CreditModel, scenarios: int = 10_000) -> Floats:
    """The whole matrix of latent variables at once."""
    book, df, rng = model.book(0)[0], model.copula.df, np.random.default_rng(0)
    latent = np.sqrt(1 - book.asset_correlation) * rng.standard_normal((scenarios, len(book)))
    latent += np.sqrt(book.asset_correlation) * rng.standard_normal((scenarios, 1))
    if df:
        latent *= np.sqrt(df / rng.chisquare(df, (scenarios, 1)))
    defaults = (latent <= (stdtrit(df, book.pd) if df else ndtri(book.pd))).sum(axis=1)
    return np.quantile(defaults, LEVELS, method="inverted_cdf")


def analytic_against_dense() -> list[bool]:
    cells = paper_cells()
    analytic = seconds(lambda: [cell.evaluate({}, OUTPUTS, Context()) for cell in cells])
    dense = seconds(lambda: [dense_simulation(cell) for cell in cells])
    print(f"The paper's {len(cells)} cells: analytic {analytic:.2f} s, dense simulation {dense:.2f} s")
    return [
        show("dense simulation's time over analytic's", f"{dense / analytic:.1f}x", "> 1x", dense > analytic)
    ]


def loan_book(obligors: int, scenarios: int) -> CreditModel:
    """One correlation for all, since the peer takes no more."""
    ranges: dict[str, Any] = {"pd": (0.001, 0.06), "ead": (1, 100), "lgd": (0.2, 0.7)}
    portfolio = {"obligors": obligors, "asset_correlation": 0.2} | {
        k: {"uniform": v} for k, v in ranges.items()
    }
    return CreditModel.model_validate(
        {"engine": "simulation", "scenarios": scenarios, "portfolio": portfolio}
    )


def simulation_against_peer() -> list[bool]:
    try:
        from creditriskengine.portfolio import copula  # type: ignore[import-not-found, unused-ignore]
    except ImportError:
        print("creditriskengine cannot be imported, so the comparison is skipped. To have it, run")
        print("  pip install --target DIR creditriskengine, and put DIR on PYTHONPATH.")
        return []
    model = loan_book(1000, 100_000)
    book = model.book(0)[0]
    theirs: dict[str, float] = {}
    ours: dict[str, Any] = {}

    def peer() -> None:
        losses = copula.simulate_single_factor(book.pd, book.lgd, book.ead, 0.2, 100_000, seed=0)
        theirs.update(
            loss_q99=copula.credit_var(losses, 0.99), loss_es99=copula.expected_shortfall(losses, 0.99)
        )

    peer_time = seconds(peer, 3)
    own_time = seconds(lambda: ours.update(model.evaluate({}, list(theirs), Context())), 3)
    full_time = seconds(lambda: model.run(Context()), 3)
    print(f"1,000 obligors by 100,000 scenarios: {own_time:.2f} s, creditriskengine {peer_time:.2f} s")
    print("  " + "; ".join(f"{name} {ours[name]:,.0f} against its {theirs[name]:,.0f}" for name in theirs))
    print(f"  with every figure, table and contribution: {full_time:.2f} s ({peer_time / full_time:.1f}x)")
    ratio = peer_time / own_time
    return [
        show("creditriskengine's time over ours, for the same figures", f"{ratio:.1f}x", ">= 5x", ratio >= 5)
    ]


def _full_run(obligors: int, scenarios: int) -> tuple[float, float]:
    with threadpool_limits(1):
        elapsed = seconds(lambda: loan_book(obligors, scenarios).run(Context()))
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def measured_apart(obligors: int, scenarios: int) -> tuple[float, float]:
    """Seconds and peak megabytes of a full run, in a new process."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        elapsed, peak = pool.submit(_full_run, obligors, scenarios).result()
    print(
        f"{obligors:,} obligors by {scenarios:,} scenarios, with contributions: {elapsed:.2f} s, {peak:.0f} MB"
    )
    return elapsed, peak


def growth() -> list[bool]:
    base_time, base_peak = measured_apart(1000, 100_000)
    met = []
    for obligors, scenarios in ((1000, 1_000_000), (10_000, 100_000), (100_000, 100_000)):
        elapsed, peak = measured_apart(obligors, scenarios)
        work, slower, larger = obligors * scenarios / 1e8, elapsed / base_time, peak / base_peak
        met.append(show("  peak memory", f"{peak:.0f} MB", "< 500 MB", peak < 500))
        met.append(
            show(f"  memory at {work:g} times the work", f"{larger:.1f}x", f"<= {work:g}x", larger <= work)
        )
        met.append(
            show(f"  time at {work:g} times the work", f"{slower:.1f}x", f"<= {work:g}x", slower <= work)
        )
    return met


def main() -> int:
    with threadpool_limits(1):
        # Memory comes first: a new process inherits its parent's peak.
        return int(not all([*growth(), *analytic_against_dense(), *simulation_against_peer()]))


if __name__ == "__main__":
    sys.exit(main())
