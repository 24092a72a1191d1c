import csv
import json
import os
import shutil
from pathlib import Path

import pytest

import sensiflow

RELEASED = Path(__file__).parent.parent / "fixtures/format_1/run"
pytestmark = pytest.mark.usefixtures("undrawn")


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def values(folder, name):
    return {row["date"]: float(row["value"]) for row in rows(f"{folder}/history.csv") if row["name"] == name}


def skipped(folder):
    return {row["run"]: row["cause"] for row in rows(f"{folder}/skipped.csv")}


def codes(folder):
    return {row["code"] for row in json.loads(Path(folder, "results.json").read_text())["coded_warnings"]}


def page(folder):
    return Path(folder, "report.html").read_text(encoding="utf-8")


def run(out, date, a=1, **keys):
    """y = a + b, in which a has the variance a^2 and b has 4."""
    config = {
        "name": "sum",
        "date": date,
        "model": {"type": "formula", "formulas": {"y": "a + b"}},
        "inputs": {"a": {"dist": "normal", "mean": a, "sd": a}, "b": {"dist": "normal", "mean": 0, "sd": 2}},
        "estimators": [{"method": "delta", "samples": 16}],
    }
    return sensiflow.run(config | keys, out=out, workers=1)


def test_the_last_complete_run_of_each_date_counts_and_every_other_folder_is_named(cli, write, tmp_path):
    run("all/z first try", "2025-06-30", 9)
    run("all/Q2", "20250630", 3, checks=[{"metric": "y", "max": 2}])
    run("all/2025/Q1", "2025-W14-1")
    run("all/undated", None)
    run("all/foreign", "2025-09-30", name="other")
    os.utime("all/Q2/manifest.json", (0, 0))
    for name in ("latest", "cut", "newer", "bare"):
        shutil.copytree("all/Q2", f"all/{name}")
    write("all/cut/results.json", '{"format_version": 1, "na')
    write("all/newer/results.json", '{"format_version": 99}')
    write("all/bare/config.yaml", "date: 2025-06-30")
    write("all/Q3.20251005T060000Z.partial/run.log", "2025-10-05T06:00:00Z stopped: the disk is full\n")
    write("all/papers/minutes.txt", "")
    write("all/2024.zip", "")
    write("all/run.log", "a log of cron's")
    assert cli("explain", "all/2025/Q1", "all/Q2", "--out", "all/why").status == 1
    assert cli("history", "all", "--out", "all/trend", "--quiet").out == ""

    done = cli("history", "all", "--out", "out")
    assert done.status == 0
    assert list(values("out", "y").items()) == [("2025-03-31", 1), ("2025-06-30", 3)]
    assert list(values("out", "delta.y.shapley.a").values()) == pytest.approx([1 / 5, 9 / 13])
    assert {row["run"] for row in rows("out/history.csv")} == {"2025/Q1", "Q2"}
    assert skipped("out") == {
        **dict.fromkeys(("z first try", "latest"), "superseded"),
        **dict.fromkeys(("cut", "newer", "bare"), "unreadable"),
        **dict.fromkeys(("why", "trend"), "not_a_study"),
        "undated": "no_date",
        "foreign": "other_study",
        "papers": "no_run",
        "2024.zip": "archive",
        "Q3.20251005T060000Z.partial": "unfinished",
    }
    for text in (done.out + done.err, page("out")):
        assert all(f"Skipped {name}:" in text for name in skipped("out"))
        assert all(
            words in text for words in ("the disk is full", "version 99", "Checks failed at 2025-06-30")
        )
    ranking = [line.split()[:3] for line in done.out.splitlines() if "Shapley effect (delta)" in line]
    assert ranking == [["2025-03-31", "b", "a"], ["2025-06-30", "a", "b"]]


def test_a_whatif_is_known_by_what_wrote_it_and_an_earlier_stale_file_is_told(cli, write):
    file = write("b_2020-12-31.csv", "b\n1\n2\n")
    inputs = {
        "a": {"dist": "normal", "mean": 1, "sd": 1},
        "b": {"dist": "sample", "file": str(file), "column": "b"},
    }
    run("all/1", "2025-03-31", name="a-whatif", inputs=inputs, estimators=[{"method": "auto", "budget": 40}])
    run("all/2", "2025-06-30", name="a-whatif")
    assert cli("whatif", "all/1", "--at", "a=2", "--set", "name=a-whatif", "--out", "all/3").status == 0
    assert cli("history", "all", "--out", "out").status == 0
    assert skipped("out") == {"3": "not_a_study"}
    assert "file_of_other_date" in codes("out")


def test_a_released_run_stands_beside_one_with_other_figures_inputs_and_estimator(cli):
    shutil.copytree(RELEASED, "runs/format_1/old")
    labels = {"y": "<i>Loss</i>", "a": "<script>a"}
    run("runs/format_1/new", "2026-03-31", 3, name="format_1", labels=labels, estimators=["local"])
    assert cli("history", "runs", "--out", "out").status == 0
    stored = rows(RELEASED / "indices.csv")[0]
    [found] = [
        row
        for row in rows("out/history.csv")
        if row["name"] == "{estimator}.y.{index}.{input}".format(**stored)
    ]
    assert [found[key] for key in ("value", "low", "high")] == [
        stored[key] for key in ("value", "low", "high")
    ]
    assert values("out", "y") == {"2025-12-31": 0, "2026-03-31": 3}
    assert codes("out") == {"ranking_differs"}
    assert "&lt;script&gt;a" in page("out") and "<script" not in page("out") and "<i>Loss" not in page("out")


def test_leakage_stands_against_the_tightest_limit_of_its_own_date(cli):
    model = {"type": "formula", "formulas": {"leakage": "a / 1000 + b"}}
    limits = [{"metric": "leak*", "abs_max": 0.004}, {"metric": "leakage", "max": 0.002}]
    for date, a, checks in (("2025-03-31", 1, []), ("2025-06-30", 1, limits[:1]), ("2025-09-30", 3, limits)):
        run(f"all/{date}", date, a, model=model, checks=checks, estimators=[])
    lines = [line.split() for line in cli("history", "all").out.splitlines() if line.startswith("2025")]
    assert lines[:3] == [
        ["2025-03-31", "0.001", "no", "limit", "set"],
        ["2025-06-30", "0.001", "-0.004", "0.004", "passed"],
        ["2025-09-30", "0.003", "-0.004", "0.002", "failed"],
    ]


def test_a_changed_unit_and_an_edited_file_are_told(cli):
    run("all/a", "2025-03-31", 5000, labels={"y": {"unit": "EUR k"}}, estimators=[])
    run("all/b", "2025-06-30", 6, labels={"y": {"unit": "EUR m"}}, estimators=[])
    with open("all/a/config.yaml", "a") as file:
        file.write("# seen\n")
    assert "EUR 6m at 2025-06-30, after EUR 5m at" in cli("history", "all", "--out", "out").out
    assert codes("out") == {"unit_differs", "run_edited"}


def test_what_is_not_one_studys_folder_is_refused_with_the_remedy(cli, write):
    run("runs/q1/one", "2025-03-31", name="q1", estimators=[])
    run("runs/q2/one", "2025-06-30", name="q2", estimators=[])
    write("runs/q1/latest", "one")
    shutil.copytree(RELEASED.parents[3] / "baselines", "baselines")
    for folder, words in (
        ("runs", "q1, q2"),
        ("runs/q1/one", "one run"),
        ("runs/q1/latest", "one run"),
        ("nowhere", "no such folder"),
        ("baselines", "leakage: it has no reporting date"),
    ):
        done = cli("history", folder)
        assert (done.status, words in done.err) == (2, True), done.err
    assert cli("history", "runs", "--study", "q*").status == cli("history", "runs/q1").status == 0
    assert list(values("runs/q2-history/latest", "y")) == ["2025-03-31", "2025-06-30"]
    assert list(values("runs/q1-history/latest", "y")) == ["2025-03-31"]
    assert sorted(os.listdir("runs/q1")) == ["latest", "one"]


def test_a_funds_amounts_keep_their_currency_without_its_data_files(cli):
    shutil.copytree(RELEASED.parents[3] / "baselines/leakage", "all/base")
    config = Path("all/base/config.yaml")
    text = config.read_text(encoding="utf-8").replace(
        "outputs: [", "date: 2025-12-31\noutputs: [assets_amount, "
    )
    config.write_text(text, encoding="utf-8")
    assert "Assets at market value: EUR " in cli("history", "all").out
