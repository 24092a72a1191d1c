import csv
import hashlib
import json
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from openpyxl import load_workbook

from sensiflow.files.table import TableSource, read_grid
from sensiflow.report.xlsx import workbook
from sensiflow.results.findings import Table
from sensiflow.results.numbers import PERCENT, Unit
from sensiflow.results.outcome import Results

pytestmark = pytest.mark.usefixtures("undrawn")
STUDY = {
    "date": "2025-12-31",
    "model": {"type": "formula", "formulas": {"ratio": "funds / 1000", "surplus": "funds - 1000 * k"}},
    "inputs": {
        "funds": {"dist": "normal", "mean": 1500, "sd": 100, "label": "=Own funds"},
        "k": {"dist": "uniform", "low": 0.9, "high": 1.1},
    },
    "outputs": {"ratio": {"label": "Solvency ratio", "unit": "%"}, "surplus": {"unit": "EUR m"}},
    "estimators": [{"method": "sobol", "samples": 256}],
    "stresses": {"2025": {"funds": 1400}},
    "checks": [{"metric": "ratio", "min": 1}],
    "execution": {"workers": 1},
    "report": {"xlsx": True, "title": "Fourth quarter", "author": "007", "notes": "A draft"},
}


def records(sheet):
    header, *rows = sheet.iter_rows()
    return [{title.value: cell for title, cell in zip(header, row, strict=True)} for row in rows]


def of_tables(*tables):
    results = Results("study", "ok", 0, 0.95, [], [], [], [], [], [])
    return BytesIO(workbook(results, tables, {"report": {"notes": []}}, {}, "study"))


def test_each_csv_has_a_sheet_with_the_same_numbers(cli, write):
    assert cli("run", write("study.yaml", STUDY), "--out", "run").status == 0
    book = load_workbook("run/results.xlsx")
    assert {*book.sheetnames} == {"Summary", "checks", *(file.stem for file in Path("run").glob("*.csv"))}
    for file in Path("run").glob("*.csv"):
        assert book[file.stem].freeze_panes == "A2"
        for row, cells in zip(
            csv.DictReader(file.read_text().splitlines()), records(book[file.stem]), strict=True
        ):
            for key in ("value", "low", "high"):
                assert cells[key.title()].value == (float(row[key]) if row[key] else None)
    summary = dict(book.worksheets[0].values)
    assert [summary[key] for key in ("Title", "Author", "Author's note")] == [
        "Fourth quarter",
        "007",
        "A draft",
    ]

    stressed = {
        row["Output"].value: row for row in records(book["stresses"]) if row["Stress"].value == "2025"
    }
    assert stressed["ratio"]["Output label"].value == "Solvency ratio"
    assert stressed["ratio"]["Change"].value == pytest.approx(-0.1)
    formats = [row[key].number_format for row in stressed.values() for key in ("Value", "Change")]
    assert formats == ["0.00%", '0.00%" points"', '0.00" EUR m"', '0.00" EUR m"']
    digest = hashlib.sha256(Path("run/results.xlsx").read_bytes()).hexdigest()
    assert json.loads(Path("run/manifest.json").read_text())["written"]["results.xlsx"] == digest

    assert cli("explain", "run", "study.yaml", "--out", "change").status == 0
    assert "change" in load_workbook("change/results.xlsx").sheetnames
    assert cli("run", "study.yaml", "--set", "report.xlsx=false", "--out", "plain").status == 0
    assert not Path("plain/results.xlsx").exists()


def test_amounts_take_the_unit_that_their_table_gives():
    columns = {"year": [2025, 2026], "value": [1.5e6, 1.5]}
    tables = (
        Table("flows", columns, amounts=Unit("EUR")),
        Table("flows", columns, amounts=[Unit("USD"), PERCENT]),
    )
    rows = records(load_workbook(of_tables(*tables))["flows"])
    assert [row["Value"].number_format for row in rows] == [
        '#,##0" EUR"',
        '0.0000" EUR"',
        '#,##0" USD"',
        "0.00%",
    ]
    assert {row["Year"].number_format for row in rows} == {"0"}


def test_text_stays_text(tmp_path):
    texts = [
        "=1+1",
        "{=A1}",
        "+1",
        "@a",
        "007",
        "1e5",
        "TRUE",
        "https://example.org",
        "<r>a & b</r>",
        "a\x01b",
    ]
    file = tmp_path / "results.xlsx"
    file.write_bytes(of_tables(Table("t", {"=id": [*texts, 2**62, np.inf]})).getvalue())
    expected = ["=ID", *texts, str(2**62), "inf"]
    assert [row[0] for row in read_grid(TableSource(file=file, sheet="t"))] == expected
    assert {(cell.data_type, cell.hyperlink) for cell in load_workbook(file)["t"]["A"]} == {("s", None)}


def test_excels_limits_are_kept_with_a_word():
    names = ["summary", "a/b", "a:b", "x" * 40, "x" * 41]
    tables = [Table(name, {"a": ["y" * 40_000]}) for name in names]
    book = load_workbook(of_tables(*tables, Table("scenarios", {"time": np.zeros(2**20)})))
    assert len(book.sheetnames) == 1 + len(names)
    assert any("scenarios.csv" in text for _, text in book.worksheets[0].values)
    assert book.worksheets[1]["A2"].value.endswith("limit]")
