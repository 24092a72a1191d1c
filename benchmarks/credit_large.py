"""Large credit books with their small names taken together, against the full simulation, in CPU time on one thread."""

import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.credit_speed import loan_book
from benchmarks.measure import python, show, timed
from sensiflow.models.base import Context
from sensiflow.models.credit.model import CreditModel
from sensiflow.results.findings import Findings

SECTORS = {"default_sector_correlation": 0.6}
STUDENT = {"copula": {"family": "student", "df": 6}}
BETA = {"lgd_distribution": {"family": "beta", "concentration": 3}}
# The median PD, the standard deviation of the log of exposures, the sectors, and the model's keys.
BOOKS: dict[str, tuple[float, float, int, dict[str, Any]]] = {
    "Corporate, 20 sectors": (0.004, 1.8, 20, SECTORS),
    "High-rated, one factor": (0.0002, 1.2, 1, {}),
    "Student, random LGD, 12 sectors": (0.002, 1.5, 12, SECTORS | STUDENT | BETA),
}


def bank(folder: str, name: str, obligors: int) -> CreditModel:
    (median, spread, sectors, keys), rng = BOOKS[name], np.random.default_rng(0)
    columns = {
        "pd": np.minimum(median * rng.lognormal(0, 1.4, obligors), 1),
        "asset_correlation": rng.uniform(0.1, 0.28, obligors),
        "ead": rng.lognormal(0, spread, obligors),
        "lgd": rng.beta(4, 6, obligors),
        "sector": rng.integers(sectors, size=obligors),
    }
    path = Path(tempfile.mkdtemp(dir=folder), "book.csv")
    np.savetxt(path, np.array([*columns.values()]).T, "%.6g", ",", header=",".join(columns), comments="")
    model = CreditModel.model_validate({"portfolio": {"file": path}, "quantiles": [0.999], **keys})
    model.check()  # reads the file
    return model


def contributions(findings: Findings) -> tuple[Any, Any]:
    columns = next(table.columns for table in findings.tables if table.name == "contributions")
    return columns["contribution"], np.subtract(columns["high"], columns["contribution"])


def against_full(folder: str, name: str) -> None:
    model = bank(folder, name, 100_000)
    seconds, found = timed(lambda: model.run(Context()))
    full_seconds, full = timed(lambda: model.model_copy(update={"approximate": False}).run(Context()))
    detail = f"{seconds:.1f} s against {full_seconds:.0f} s"
    show(f"{name}: the full simulation's time over ours", full_seconds / seconds, least=20, detail=detail)
    for ours, theirs in zip(found.metrics, full.metrics, strict=True):
        if ours.name.endswith("99.9") and "limit" not in ours.name:
            gap = abs(ours.value - theirs.value) / ((ours.high - ours.low + theirs.high - theirs.low) / 2)
            detail = "; ".join(f"{x.value:.1f} ({x.low:.1f} to {x.high:.1f})" for x in (ours, theirs))
            show(f"  {ours.name}, the gap over the sum of the two margins", gap, most=1, detail=detail)
    (values, margins), (full_values, full_margins) = contributions(found), contributions(full)
    show("  contributions that agree", np.mean(abs(values - full_values) <= np.hypot(margins, full_margins)))
    show("  their mean margin, the full simulation's over ours", full_margins.mean() / margins.mean())


def growth(folder: str) -> None:
    def measured(obligors: int) -> list[float]:
        code = (
            f"from benchmarks.credit_large import *\nmodel = bank({folder!r}, next(iter(BOOKS)), {obligors})\n"
            "print(timed(lambda: model.run(Context()))[0], open('/proc/self/status').read().split('VmHWM:')[1])"
        )
        return [float(word) for word in python("-c", code).split()[:2]]

    (before, smaller), (after, kilobytes) = measured(100_000), measured(1_000_000)
    show("100,000 obligors, peak MB", smaller / 1024, most=500)
    show("A million obligors, the time over 100,000", after / before, most=12, detail=f"{after:.1f} s")
    show("  peak MB", kilobytes / 1024, most=2000)


def against_peer() -> None:
    from creditriskengine.portfolio import copula

    model = loan_book(10_000, 100_000)
    book = model.book(0)[0]

    def peer() -> list[float]:
        """In 50 parts, since it would take over 24 GB at once."""
        parts = [
            copula.simulate_single_factor(book.pd, book.lgd, book.ead, 0.2, 2000, seed=i) for i in range(50)
        ]
        return [
            figure(np.concatenate(parts), 0.99) for figure in (copula.credit_var, copula.expected_shortfall)
        ]

    peer_seconds, theirs = timed(peer)
    seconds, ours = timed(lambda: model.evaluate({}, ["loss_q99", "loss_es99"], Context()))
    detail = f"{seconds:.2f} s against {peer_seconds:.1f} s; {ours} against {theirs}"
    show(
        "10,000 obligors, creditriskengine's time over ours", peer_seconds / seconds, least=20, detail=detail
    )


if __name__ == "__main__":
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
        for book_name in BOOKS:
            against_full(scratch, book_name)
        growth(scratch)
        if find_spec("creditriskengine"):
            against_peer()
