"""The time for a point of a workbook, against IronCalc's for the whole of it, which is what version 0.2.0 took.

The public models are those in a `shared` folder beside the checkout. Version 0.2.0 refused `takaful`.
"""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from zipfile import ZipFile

import ironcalc
import numpy as np
import yaml
from openpyxl import Workbook

import sensiflow
from benchmarks.measure import ROOT, best_time, show, timed
from sensiflow.execution.workers import available_cores
from sensiflow.models.base import Context
from sensiflow.study.run import load

MONTHS, SAMPLES, POINTS = 600, 64, 32
ASSUMPTIONS = {"rate": 0.03, "lapse": 0.05, "mortality": 1.0, "expense": 4.0}


def projection(folder: Path) -> Path:
    """A monthly projection with 3,600 formulas, saved with its results so that the study compares them."""
    book = Workbook()
    inputs, months = book.active, book.create_sheet("P")
    inputs.title = "A"
    for row, value in enumerate(ASSUMPTIONS.values(), 1):
        inputs.cell(row, 1, value)
    for row, age in enumerate(range(40, 111), 1):
        inputs.cell(row, 4, age)
        inputs.cell(row, 5, 0.0005 * 1.1 ** (age - 40))
    inputs["B1"] = f"=SUMPRODUCT(P!F2:F{MONTHS + 1},P!G2:G{MONTHS + 1})"
    months.append([0, None, None, 1])
    for r in range(2, MONTHS + 2):
        age, death = f"=40+INT(A{r}/12)", f"=A!$A$3*VLOOKUP(B{r},A!$D$1:$E$71,2,FALSE)/12"
        alive, claims = f"=D{r - 1}*(1-C{r})*(1-A!$A$2/12)", f"=1000*D{r - 1}*C{r}"
        months.append([r - 1, age, death, alive, claims, f"=E{r}+D{r}*A!$A$4/12", f"=(1+A!$A$1)^(-A{r}/12)"])
    book.save(folder / "formulas.xlsx")
    engine = ironcalc.load_from_xlsx(str(folder / "formulas.xlsx"))
    engine.evaluate()
    engine.save_to_xlsx(str(folder / "projection.xlsx"))
    return folder / "projection.xlsx"


def study_of(file: Path) -> dict:
    inputs = {
        name: {"dist": "uniform", "low": 0.8 * value, "high": 1.2 * value, "sets": f"A!A{row}"}
        for row, (name, value) in enumerate(ASSUMPTIONS.items(), 1)
    }
    model = {"type": "workbook", "file": file, "outputs": {"bel": "A!B1"}}
    return {"model": model, "inputs": inputs, "estimators": [{"method": "sobol", "samples": SAMPLES}]}


def cpu_time(work: Callable[[], object]) -> float:
    return min(timed(work)[0] for _ in range(3))


def whole_recalculation(file: Path, folder: Path) -> float:
    """With what-if data tables as values, since IronCalc cannot load them."""
    with ZipFile(file) as source, ZipFile(folder / "plain.xlsx", "w") as copy:
        for name in source.namelist():
            copy.writestr(name, re.sub(rb'<f t="dataTable"[^>]*/>', b"", source.read(name)))
    return cpu_time(ironcalc.load_from_xlsx(str(folder / "plain.xlsx")).evaluate)


def compare(config: dict, folder: Path) -> None:
    file, study = config["model"]["file"], load(config, {})
    points = study.bound.base[:, None] * np.random.default_rng(0).uniform(
        0.95, 1.05, (len(config["inputs"]), POINTS)
    )
    ours = cpu_time(lambda: study.bound.evaluate(points, study.outputs, Context())) / POINTS
    theirs, most = whole_recalculation(file, folder), {"eiopa_rfr": 0.05, "takaful": None}.get(file.stem, 1)
    detail = f"{1000 * ours:.3g} ms for {1000 * theirs:.3g}"
    show(f"{file.stem}, CPU time for a point", ours / theirs, most=most, detail=detail)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        config = study_of(projection(Path(name)))
        compare(config, Path(name))
        for path in sorted(ROOT.parent.glob("shared/data/workbooks/*.yaml")):
            public = yaml.safe_load(path.read_text())
            public["model"]["file"] = path.with_suffix(".xlsx")
            compare(public, Path(name))
        if available_cores() > 1:
            config["estimators"][0]["samples"] *= 8
            alone, together = (best_time(lambda n=n: sensiflow.run(config, workers=n), 2) for n in (1, 2))
            show(
                "speed-up of two workers",
                alone / together,
                least=1.7,
                detail=f"{alone:.1f} to {together:.1f} s",
            )


if __name__ == "__main__":
    main()
