"""Error and coverage of indices from an existing sample: python -m benchmarks.given_data [SEEDS]

Each seed draws 10,000 independent rows, writes them to a file and runs model `data` on it.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import sensiflow
from benchmarks import cases

ROWS, TARGET = 10_000, 0.02
ISHIGAMI_DELTA = np.array([0.263, 0.425, 0.210])

Draw = Callable[[np.random.Generator, int], tuple[np.ndarray, np.ndarray]]
"""Inputs (d, n) and an output (n,)."""


def scr_rows(rng: np.random.Generator, rows: int) -> tuple[np.ndarray, np.ndarray]:
    scores = np.linalg.cholesky(cases.scr_correlation()) @ rng.standard_normal((5, rows))
    x = np.array(list(cases.SCR_MEANS.values()))[:, None] * (1 + 0.1 * scores)
    return x, cases.bscr(x)


def ishigami_rows(rng: np.random.Generator, rows: int) -> tuple[np.ndarray, np.ndarray]:
    x = rng.uniform(-np.pi, np.pi, (3, rows))
    return x, np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def threshold_rows(rng: np.random.Generator, rows: int) -> tuple[np.ndarray, np.ndarray]:
    x = np.linalg.cholesky([[1, 0, 0], [0, 1, 0.5], [0, 0.5, 1]]) @ rng.standard_normal((3, rows))
    return x, (np.array([1, 0.7, 0.4]) @ x > 0).astype(float)


def analyse(x: np.ndarray, y: np.ndarray, folder: Path, **sections: object) -> sensiflow.Results:
    path = folder / f"sample-{len(list(folder.iterdir()))}.csv"
    header = ",".join([*(f"x{i + 1}" for i in range(len(x))), "y"])
    np.savetxt(path, np.vstack([x, y]).T, "%.17g", ",", header=header, comments="")
    return sensiflow.run(
        {"model": {"type": "data", "file": str(path), "outputs": ["y"]}, **sections}, workers=1
    )


def measure(name: str, draw: Draw, exact: cases.Exact, seeds: int, target: float | None = None) -> bool:
    """The target is for the Shapley effects."""
    methods = ["borgonovo"] if "borgonovo" in exact else ["sobol", "shapley"]
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            analyse(*draw(np.random.default_rng(seed), ROWS), Path(folder), estimators=methods, seed=seed)
            for seed in range(seeds)
        ]
    met = True
    for kind, truth in exact.items():
        value, low, high = np.stack([cases.estimates(results, kind) for results in runs], axis=1)
        largest, verdict = np.abs(value - truth).max(), "no target"
        if target and kind == "shapley":
            met = bool(largest <= target)
            verdict = f"target {target}: {'met' if met else 'MISSED'}"
        print(
            f"{name:14} {kind:9} largest error {largest:.4f} ({verdict}); largest bias "
            f"{np.abs(value.mean(axis=0) - truth).max():.4f}; mean half-width {np.mean(high - low) / 2:.4f}; "
            f"95% intervals cover {np.mean((low <= truth) & (truth <= high)):.1%}"
        )
    return met


def main(seeds: int = 30) -> int:
    print(f"{ROWS:,} rows, {seeds} seeds")
    met = measure("scr_dependent", scr_rows, cases.scr().exact, seeds, TARGET)
    measure("ishigami", ishigami_rows, cases.ishigami().exact, seeds)
    measure("threshold", threshold_rows, cases.threshold().exact, seeds)
    measure("ishigami", ishigami_rows, {"borgonovo": ISHIGAMI_DELTA}, seeds)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
