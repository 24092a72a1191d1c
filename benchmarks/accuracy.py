"""Accuracy for each evaluation, and the coverage and width of the intervals."""

import numpy as np
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sample

import sensiflow
from benchmarks import cases
from benchmarks.measure import show
from sensiflow.models.custom.expression import parse


def repeated(case: cases.Case, estimator: dict, seeds: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Values and bounds (3, seeds, indices), the exact indices, and one run's evaluations."""
    kinds = ("shapley",) if estimator["method"] == "shapley" else ("first", "total")
    runs = [sensiflow.run(case.config | {"estimators": [estimator]}, seed=seed) for seed in range(seeds)]
    table = np.stack([np.hstack([cases.estimates(run, kind) for kind in kinds]) for run in runs], axis=1)
    return table, np.concatenate([case.exact[kind] for kind in kinds]), runs[0].evaluations


def rmse(values: np.ndarray, exact: np.ndarray) -> float:
    return float(np.sqrt(np.mean((values - exact) ** 2)))


def salib_sobol(case: cases.Case, samples: int, seed: int, resamples: int = 2) -> np.ndarray:
    """SALib's first-order and total indices, on the same vectorised formula."""
    inputs = case.config["inputs"]
    problem = {
        "num_vars": len(inputs),
        "names": list(inputs),
        "bounds": [[x["low"], x["high"]] for x in inputs.values()],
    }
    points = salib_sample.sample(problem, samples, calc_second_order=False, seed=seed)
    y = parse(case.config["model"]["formulas"]["y"], inputs)(dict(zip(inputs, points.T, strict=True)))
    found = salib_analysis.analyze(problem, y, calc_second_order=False, num_resamples=resamples, seed=seed)
    return np.concatenate([found["S1"], found["ST"]])


def main() -> None:
    table, exact, evaluations = repeated(cases.scr(), {"method": "shapley"}, 20)
    show(
        "Shapley on scr_dependent, RMSE over 20 seeds",
        rmse(table[0], exact),
        most=2e-4,
        detail=f"{evaluations:,} evaluations",
    )
    for name, case, most in (
        ("Ishigami", cases.ishigami(), 0.2),
        ("Sobol-g, 20 inputs", cases.sobol_g(), 0.5),
    ):
        table, exact, evaluations = repeated(case, {"method": "sobol", "samples": 1024}, 30)
        ours, theirs = (
            rmse(table[0], exact),
            rmse(np.array([salib_sobol(case, 1024, seed + 1) for seed in range(30)]), exact),
        )
        detail = f"{ours:.2g} against {theirs:.2g}, {evaluations:,} evaluations each"
        show(f"Sobol on {name}, RMSE over SALib's", ours / theirs, most=most, detail=detail)
    for name, case in (
        ("scr_dependent", cases.scr()),
        ("Ishigami", cases.ishigami()),
        ("a threshold", cases.threshold()),
    ):
        for estimator in ({"method": "sobol", "samples": 1024}, {"method": "sobol"}, {"method": "shapley"}):
            (value, low, high), exact, evaluations = repeated(case, estimator, 100)
            covered = ((low <= exact) & (exact <= high)).mean(axis=0)
            warranted = 2 * 1.96 * np.sqrt(((value - exact) ** 2).mean(axis=0))
            label = f"{estimator['method']} on {name}, {evaluations:,} evaluations, 100 seeds"
            show(
                f"{label}: coverage",
                covered.mean(),
                least=0.91,
                most=0.99,
                detail=f"by index {covered.min():.2f} to {covered.max():.2f}",
            )
            show(
                f"{label}: width over that of the real error",
                (high - low).mean() / warranted.mean(),
                most=1.6,
            )


if __name__ == "__main__":
    main()
