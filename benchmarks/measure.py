"""Timing, peak memory and the line that each figure is printed on."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parent.parent
T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[float, T]:
    """The CPU time in seconds, and the result."""
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time in seconds, which other load on the machine disturbs least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def show_growth(
    what: str, small: tuple[float, float], large: tuple[float, float], factor: float = 10
) -> None:
    """`small` and `large` come from `time_and_memory`, and `large` did `factor` times the work."""
    for name, unit, before, after in zip(("time", "memory"), ("s", "MB"), small, large, strict=True):
        show(
            f"{what} times {factor:g}, {name} ratio",
            after / before,
            most=factor,
            detail=f"{before:.3g} to {after:.3g} {unit}",
        )


def python(*arguments: str) -> str:
    return subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, check=True, capture_output=True, text=True
    ).stdout


def time_and_memory(setup: str, statement: str) -> tuple[float, float]:
    """Seconds for a statement in a fresh process, and that process's peak resident memory in MB (Linux)."""
    code = (
        f"import time\n{setup}\nstart = time.perf_counter()\n{statement}\nseconds = time.perf_counter() - start\n"
        "print(seconds, next(line for line in open('/proc/self/status') if line.startswith('VmHWM')).split()[1])"
    )
    seconds, kilobytes = python("-c", code).split()[-2:]
    return float(seconds), float(kilobytes) / 1024


def show(
    what: str, value: float, *, least: float | None = None, most: float | None = None, detail: str = ""
) -> None:
    bounds: Sequence[str] = [
        f"{sign} {bound:g}" for sign, bound in ((">=", least), ("<=", most)) if bound is not None
    ]
    met = (least is None or value >= least) and (most is None or value <= most)
    verdict = f"  [target {' and '.join(bounds)}: {'met' if met else 'MISSED'}]" if bounds else ""
    print(f"{what}: {value:.3g}{verdict}{'  ' + detail if detail else ''}", flush=True)
