"""The three credit studies beside the paper's tables: python -m benchmarks.credit_paper

It prints our tables beside the paper's; docs/papers.md sums up the gaps.
"""

import csv
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import sensiflow
from benchmarks.credit_published import INPUTS, OUTPUTS, RATINGS, TABLE_2, TABLE_3
from sensiflow.core.arrays import Floats

CONFIGS = Path(__file__).parent.parent / "configs"
LOWER_BOUNDS = {f"to {end:.1%}": {"uniform": [0.001, end]} for end in (0.009, 0.019, 0.029)}
LEVELS = ("95%", "99%", "99.5%")


def indices_of(results: sensiflow.Results) -> Floats:
    """Laid out as one rating of `TABLE_3`."""
    found = {(row.input, row.output, row.index): row.value for row in results.indices}
    return np.array(
        [[[found[i, output, kind] for kind in ("first", "total")] for output in OUTPUTS] for i in INPUTS]
    )


def study(rating: str, overrides: Mapping[str, Any] | None = None) -> tuple[Floats, Floats]:
    """Our Tables 2 and 3 for one rating."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"
        results = sensiflow.run(CONFIGS / f"credit_{rating}_rated.yaml", out=out, overrides=overrides)
        with open(out / "combinations.csv", encoding="utf-8") as file:
            values = np.reshape([float(row["value"]) for row in csv.DictReader(file)], (3, 3, 3, 3))
    # Ours runs over level, copula (Gaussian first), correlation and PD range.
    return values[:, ::-1].transpose(3, 2, 0, 1), indices_of(results)


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")


def main() -> None:
    studies = {rating: (number, *study(rating)) for number, rating in enumerate(RATINGS)}
    lower = {"inputs.default_probability.options": LOWER_BOUNDS}
    studies["medium, narrower"] = (1, *study("medium", lower))
    summary, cells, indices = [], [], []
    for name, (number, counts, shares) in studies.items():
        gaps, printed = counts - TABLE_2[number], TABLE_2[number]
        sizes = (
            f"{gaps.sum() / printed.sum():+.1%}",
            f"{np.abs(gaps).mean():.1f}",
            f"{np.abs(gaps).max():.0f}",
        )
        summary.append([name, *sizes, f"{np.abs(shares - TABLE_3[number]).max():.3f}"])
        for label, at in (("first range, low", 0), ("last range, high", 2)):
            pairs = [
                (counts[at, at, level, c], printed[at, at, level, c]) for level in range(3) for c in (2, 1, 0)
            ]
            cells.append([name, label, *(f"{ours:.0f} ({theirs})" for ours, theirs in pairs)])
        for ours, theirs, factor in zip(shares, TABLE_3[number], INPUTS, strict=True):
            texts = [f"{a:.3f} ({b:.3f})" for a, b in zip(ours.ravel(), theirs.ravel(), strict=True)]
            indices.append([name, factor, *texts])
    header = (
        "Book",
        "Gap in the sum of Table 2",
        "Mean gap in defaults",
        "Largest gap",
        "Largest gap in Table 3",
    )
    table("Ours against the paper's", header, summary)
    columns = [f"{level} {copula}" for level in LEVELS for copula in ("Gaussian", "t10", "t4")]
    table("Table 2: ours (the paper's)", ["Book", "PD and correlation", *columns], cells)
    columns = [f"{level} {kind}" for level in LEVELS for kind in ("first", "total")]
    table("Table 3: ours (the paper's)", ["Book", "Input", *columns], indices)


if __name__ == "__main__":
    main()
