import json

import pyarrow as pa
import pytest
from pyarrow import parquet

from benchmarks.cases import normals
from sensiflow.files.table import read_table, recording, remembered, unread_columns
from sensiflow.study.offline import open_design


def seen(source, *names):
    with recording() as usage:
        table = read_table(source, names)
        table.has("borrower")
    unread, warnings = unread_columns(usage)
    return unread.get(source.file.name, []), [each.code for each in warnings]


@pytest.mark.parametrize(
    ("header", "cells", "code"),
    [
        ("Devise", "EUR EUR JPY", "unread_currency"),
        ("unit", "EUR usd EUR", "unread_currency"),
        ("ccy", "978 978 392", "unread_currency"),
        ("currency", "EUR eur n/a", None),
        ("amount in local currency", "1200 35.5 7", None),
        ("CustomerID", "7 8 7", "unread_borrower"),
        ("obligor", "Acme Bank ACME", "unread_borrower"),
        ("obligor", "Acme - -", None),
        ("probability", "0.5 0.3 0.1", "unread_weights"),
        ("p", "0.5 0.3 0.2", "unread_weights"),
        ("weight", "1 1 1", None),
        ("risk weight", "0.2 1 1.5", None),
        ("p", "90% 8% 2%", "unread_weights"),
        ("kans", "0.167 0.667 0.167", "unread_weights"),
        ("share", "90 8 2", "unread_weights"),
        ("Kundennummer", "7 8 7", "unread_borrower"),
        ("Nom de l'emprunteur", "a b a", "unread_borrower"),
        ("client_type", "SME SME bank", None),
        ("borrower rating", "A B A", None),
        ("x", "€ $ €", "unread_currency"),
        ("Gender", "1 2 1", "unread_sex"),
        ("sex", "F F F", None),
        ("product", "a b a", None),
    ],
)
def test_an_unread_column_is_listed_and_warned_of_if_it_may_matter(saved, header, cells, code):
    text = f"age,{header}\n" + "".join(f"{60 + n},{cell}\n" for n, cell in enumerate(cells.split()))
    assert seen(saved(text), "age") == ([header], [code] * bool(code))
    assert seen(saved(text, ignore_columns=[header]), "age") == ([], [])


def test_a_second_column_on_a_matter_that_was_read_is_no_warning(saved):
    source = saved("borrower,customer name,currency,ccy\n1,Acme,EUR,EUR\n1,Acme,USD,USD\n")
    assert seen(source, "borrower", "currency") == (["customer name", "ccy"], [])


def test_a_cache_neither_hides_nor_invents_a_reading(saved):
    source = saved("a,b,c\n1,2,3\n")

    def unread(*columns):
        with recording() as usage:
            for name in columns:
                remembered(source, name, lambda name=name: read_table(source).numbers(name))
        return unread_columns(usage)[0][source.file.name]

    assert [unread("a"), unread("b"), unread("a"), unread("a", "b")] == [
        ["b", "c"],
        ["a", "c"],
        ["b", "c"],
        ["c"],
    ]


def test_validate_the_report_and_the_results_name_the_columns(cli, write, tmp_path):
    (tmp_path / "book.csv").write_text("pd,ead,lgd,currency,branch\n0.02,1,0.5,EUR,a\n0.02,160,0.5,JPY,b\n")
    portfolio = {"file": "book.csv", "asset_correlation": 0.15}
    config = write("study.yaml", {"model": {"type": "credit", "portfolio": portfolio}})
    line = "Columns not read: 'currency', 'branch' of book.csv."
    assert line in cli("validate", config).out
    assert cli("run", config, "--out", "out").status == 0
    results = json.loads((tmp_path / "out/results.json").read_text())
    assert line in results["notes"] and "Column 'currency'" in results["warnings"][0]
    assert "Columns not read" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_the_results_of_an_offline_model_have_their_unread_columns(cli, write, tmp_path):
    config = {"model": {"type": "offline"}, "inputs": normals(1, 2), "outputs": ["bel"]}
    config["estimators"] = [{"method": "morris", "samples": 4}]
    assert cli("sample", write("study.yaml", config), "--out", "design").status == 0
    header, *rows = (tmp_path / "design/design.csv").read_text().splitlines()
    lines = [f"{header},bel,vif", *(f"{row},{n * n},1" for n, row in enumerate(rows))]
    (tmp_path / "results.csv").write_text("\n".join(lines))
    assert open_design(tmp_path / "design", [tmp_path / "results.csv"], {})[0].unread == {
        "results.csv": ["vif"]
    }


def test_an_unread_parquet_column_may_be_of_any_type(saved):
    source = saved(b"", ".parquet")
    odd = {
        "currency": [[1], [2, 3]],
        "weight": [b"\xff", None],
        "customer": [{"a": 1}, {"a": 1}],
        "x": [None, None],
    }
    odd["when"] = pa.array([1, 2**45], pa.timestamp("s"))
    parquet.write_table(pa.table({"age": [1, 2], **odd}), source.file)
    assert seen(source, "age")[0] == list(odd)
