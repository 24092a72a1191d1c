"""Large books against `approximate: false`: python -m benchmarks.solvency_large [PART...] [POINTS] [CONFIG.yaml...]

The parts are speed, cores, coverage and contracts. `cores` goes by the clock, and needs two idle cores.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import alm_funds
from benchmarks.measure import best_time, show, time_and_memory, timed
from sensiflow.core.arrays import Floats
from sensiflow.core.intervals import Estimate
from sensiflow.execution.workers import Workers
from sensiflow.files.yaml_text import dump_yaml
from sensiflow.models.alm.fund.assumptions import Shocks
from sensiflow.models.alm.fund.state import Fund
from sensiflow.models.alm.valuation.compression import compressed
from sensiflow.models.base import Context, Model
from sensiflow.models.solvency import contracts
from sensiflow.models.solvency.model import SolvencyModel
from sensiflow.models.solvency.scenario_views import Joined
from sensiflow.study.run import load

FIRST_SEED = 2000
BOOKS = {
    alm_funds.large_book: ((-0.005, 0.02), (35, 85)),
    alm_funds.old_guarantees: ((0.015, 0.035), (60, 85)),
    alm_funds.quick_to_leave: ((0.0, 0.015), (45, 75)),
}
"""Each fund's ranges of guarantees and ages."""


def write_books(folder: Path, points: int) -> list[Path]:
    configs = []
    for build, ranges in BOOKS.items():
        model, path = build(folder).model_dump(mode="json"), folder / f"{build.__name__}_{points}.yaml"
        model["fund"]["model_points"] = alm_funds.write_points(path.with_suffix(".csv"), points, *ranges)
        model |= {"type": "solvency", "other_own_funds": 50, "calibration": {"mcr_floor": 0}}
        path.write_text(dump_yaml({"model": model}))
        configs.append(path)
    return configs


def ratio(model: Model, seed: int, **changes: object) -> tuple[float, float, float]:
    """The ratio, the half-width of its interval, and the processor time."""
    seconds, row = timed(lambda: model.model_copy(update=changes).run(Context(seed)).metrics[0])
    assert row.name == "solvency_ratio" and row.high is not None
    return row.value, row.high - row.value, seconds


def speed(config: Path, model: SolvencyModel) -> None:
    quick, full = (ratio(model, FIRST_SEED, approximate=each) for each in (True, False))
    show(
        "  times as fast on one core",
        full[2] / quick[2],
        least=10,
        detail=f"{full[2]:.3g} s to {quick[2]:.3g} s",
    )
    detail = f"{quick[0]:.2%} ± {quick[1]:.2%} for {full[0]:.2%} ± {full[1]:.2%}"
    show("  gap over the half-width", abs(quick[0] - full[0]) / quick[1], most=1, detail=detail)
    show("  times as wide", quick[1] / full[1], most=1.5)
    run = f"sensiflow.study.run.run({str(config)!r}, workers=1)"
    show("  peak memory in MB", time_and_memory("import sensiflow.study.run", run)[1], most=1000)


def cores(config: Path, model: SolvencyModel) -> None:
    one, two = (
        best_time(lambda n=n: model.run(Context(threads=n, spread=Workers(n).spread))) for n in (1, 2)
    )
    show("  times as fast on two cores", one / two, least=1.7, detail=f"{one:.3g} s to {two:.3g} s")


def coverage(config: Path, model: SolvencyModel, seeds: int = 20) -> None:
    """Each seed against the whole book in the same scenarios."""
    quick, full = (
        np.array([ratio(model, FIRST_SEED + i, approximate=each) for i in range(seeds)]).T
        for each in (True, False)
    )
    gaps = np.abs(quick[0] - full[0]) / quick[1]
    show(
        "  coverage", np.mean(gaps <= 1), least=0.9, detail=f"the largest gap is {gaps.max():.2f} half-widths"
    )
    show("  times as wide on average", quick[1].mean() / full[1].mean(), most=1.5)


def contracts_hurt(config: Path, model: SolvencyModel) -> None:
    """Of what each life shock adds to the BEL of the whole book in 512 other scenarios, the share that is found."""
    opening, shocks = model.opening(), {"mortality": 0.15, "lapses": 0.5, "mass_lapse": 0.4}

    def effects(fund: Fund, count: int, seed: int) -> list[Estimate[Floats]]:
        scenarios = model.model_copy(update={"scenarios": count, "generator": "mt-av"}).scenario_set(seed)
        pilot = contracts.Pilot(Joined(list(scenarios.chunks())), scenarios.grouping)
        return contracts.effects(opening, [Shocks(**{key: x}) for key, x in shocks.items()], pilot, fund)

    found = effects(compressed(opening.fund), contracts.PILOT_SCENARIOS, 0)
    for key, (guess, low, high), (exact, *_) in zip(
        shocks, found, effects(opening.fund, 512, FIRST_SEED), strict=True
    ):
        allowed = np.minimum(-low, high).clip(0).sum()
        missed = np.abs(exact) @ (exact * guess < 0)
        show(f"  {key}: what is missed, over the allowance", missed and missed / allowed, most=1)
        sides = [side * exact[side * guess > 0].sum() / (side * exact).clip(0).sum() for side in (1, -1)]
        detail = f"{sides[0]:.3f} of the rises and {sides[1]:.3f} of the falls"
        show(
            f"  {key}: effect on the right side",
            exact @ np.sign(guess) / np.abs(exact).sum(),
            least=0.98,
            detail=detail,
        )


PARTS = {"speed": speed, "cores": cores, "coverage": coverage, "contracts": contracts_hurt}


def main(*arguments: str) -> None:
    points = next((int(each) for each in arguments if each.isdigit()), None)
    given = [Path(each).resolve() for each in arguments if each.endswith(".yaml")]
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), np.errstate(invalid="ignore"):
        for part in [each for each in arguments if each in PARTS] or PARTS:
            # The last two parts take many full computations, so their books are smaller.
            for config in given or write_books(
                Path(folder), points or (5000 if part in ("speed", "cores") else 300)
            ):
                model = load(config, {}).bound.model
                assert isinstance(model, SolvencyModel)
                print(f"{config.stem}, {model.scenarios:,} scenarios of {model.horizon} years")
                PARTS[part](config, model)


if __name__ == "__main__":
    main(*sys.argv[1:])
