"""A year of unattended runs, and then the questions that are asked of them."""

import csv
import math
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

STUDY = """
    name: Société
    model: {type: scr}
    inputs:
      market: {dist: normal, sd: 2, mean: {file: charges.csv, column: market, date_column: date}}
      life: {dist: normal, sd: 2, mean: {file: charges.csv, column: life, date_column: date}}
    outputs: {bscr: {label: Capital de solvabilité, unit: € m}}
    estimators: [{method: delta, samples: 16}]
    checks: [{metric: bscr, max: 60}]
"""
CHARGES = {"2025-03-31": (40, 20), "2025-06-30": (36, 28), "2025-12-31": (30, 50)}


def bscr(market, life):
    """Annex IV of Directive 2009/138/EC puts their correlation at 0.25."""
    return math.sqrt(market**2 + life**2 + 2 * 0.25 * market * life)


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.skipif(sys.platform == "win32", reason="there is no cron")
def test_four_quarters_under_cron_then_history_and_explain(write, tmp_path):
    def cron(arguments):
        line = f"cd {shlex.quote(str(tmp_path))} && {shlex.quote(sys.executable)} -m sensiflow {arguments}"
        return subprocess.run(
            ["/bin/sh", "-c", line],
            env={"HOME": str(Path.home()), "PATH": os.defpath},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            start_new_session=True,
            encoding="utf-8",
        )

    write("study.yaml", STUDY)
    write("charges.csv", "date,market,life\n")
    quarters = []
    for date in ("2025-03-31", "2025-06-30", "2025-09-30", "2025-12-31"):
        if date in CHARGES:  # nobody sent September's figures
            with (tmp_path / "charges.csv").open("a") as file:
                print(date, *CHARGES[date], sep=",", file=file)
        quarters.append(cron(f"run study.yaml --quiet --date {date}"))
    mail = [each.stdout + each.stderr for each in quarters]
    assert [each.returncode for each in quarters] == [0, 0, 2, 1], mail
    assert mail[:2] == ["", ""] and "2025-09-30" in mail[2] and "Capital de solvabilité" in mail[3]

    done = cron("history runs/Société")
    assert done.returncode == 0 and "\x1b" not in done.stdout + done.stderr
    assert ".partial" in done.stderr and "2025-09-30" in done.stderr
    assert "Checks failed at 2025-12-31" in done.stdout
    rows = table(tmp_path / "runs/Société-history/latest/history.csv")
    capital = [row for row in rows if row["name"] == "bscr"]
    assert [row["date"] for row in capital] == list(CHARGES)
    assert [float(row["value"]) for row in capital] == pytest.approx(
        [bscr(*each) for each in CHARGES.values()]
    )
    # With equal and independent errors, the shares are as the squared slopes.
    slopes = [(market + life / 4, life + market / 4) for market, life in CHARGES.values()]
    shares = [float(row["value"]) for row in rows if row["name"] == "delta.bscr.shapley.market"]
    assert shares == pytest.approx([a**2 / (a**2 + b**2) for a, b in slopes], abs=1e-4)

    done = cron(f"explain runs/Société/{capital[1]['run']} runs/Société/latest --out why")
    assert done.returncode == 1, done.stderr  # December's check still fails
    market = (bscr(30, 28) - bscr(36, 28) + bscr(30, 50) - bscr(36, 50)) / 2
    change = {
        row["item"].rpartition(".")[2]: float(row["value"]) for row in table(tmp_path / "why/change.csv")
    }
    assert change == pytest.approx({"market": market, "life": bscr(30, 50) - bscr(36, 28) - market})
