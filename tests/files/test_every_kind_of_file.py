"""Each kind of user file, in each form that people save it in, gives the product the clean file's result.

The other tests here cover the reader itself. These cover each caller's way of using it.
"""

import csv
import io
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

import sensiflow
from benchmarks.cases import formula, normals
from sensiflow.core.errors import InputError
from sensiflow.core.spec_errors import validate
from sensiflow.models.base import Context
from sensiflow.models.credit.portfolio import FilePortfolio
from sensiflow.scenarios.calibration.quotes import QuotesSpec
from sensiflow.scenarios.files.spec import ScenarioFileSpec
from sensiflow.scenarios.market.curve_spec import CurveSpec
from sensiflow.study.offline import open_design
from tests.models.alm import books

TITLE = "Données au 31/12/2025"
NOISE = np.random.default_rng(0).standard_normal((100, 2)).round(4).tolist()


def as_text(rows, delimiter=",", mark="."):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows(
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    return stream.getvalue()


def framed(rows):
    """Under a title, with an empty row below the header and empty columns on both sides."""
    header, *body = ([None, *row, None] for row in rows)
    empty = [None] * len(header)
    return [[TITLE, *empty[1:]], empty, header, empty, *body, empty]


def retyped(rows):
    """The first column stays, since it holds a matrix's row names."""
    header, *body = ([row[0], *row[:0:-1]] for row in rows)
    return [[name.swapcase() for name in header], *body]


def as_parquet(rows):
    stream = io.BytesIO()
    parquet.write_table(pa.table({name: cells for name, *cells in zip(*rows, strict=True)}), stream)
    return stream.getvalue()


FORMS = {
    "paris": lambda rows: (as_text([[TITLE], *rows], ";", ",").encode("cp1252"), ".csv"),
    "semicolons": lambda rows: (as_text(rows, ";", ",").encode("cp1252"), ".csv"),
    "utf-16": lambda rows: (as_text(rows, "\t", ",").encode("utf-16"), ".txt"),
    "bom": lambda rows: (as_text(rows).encode("utf-8-sig"), ".csv"),
    "framed": lambda rows: (as_text(framed(rows)), ".csv"),
    "retyped": lambda rows: (as_text(retyped(rows)), ".csv"),
    "parquet": lambda rows: (as_parquet(rows), ".parquet"),
}


@pytest.fixture(params=[*FORMS, "xlsx"])
def same(request, saved, workbook):
    """Asserts that `result(path)` is the same for the rows in this form as for a plain CSV."""

    def check(rows, result):
        other = workbook(framed(rows)) if request.param == "xlsx" else saved(*FORMS[request.param](rows))
        np.testing.assert_equal(result(str(other.file)), result(str(saved(as_text(rows)).file)))

    return check


def test_credit_portfolio(same):
    rows = [
        ["id", "sector", "pd", "asset_correlation", "ead", "lgd"],
        ["Société A", "énergie", 0.0125, 0.2, 1250.5, 0.45],
        ["Città; B", "banques", 0.003, 0.125, 80.0, 0.6],
        ["C", "énergie", 0.05, 0.15, 1.125, 1.0],
    ]
    same(rows, lambda file: astuple(validate(FilePortfolio, file).book(0, None)))


def test_curve(same):
    rows = [["maturity", "spot"], [1, -0.00585], [2, 0.001], [10, 0.0205]]
    same(rows, lambda file: validate(CurveSpec, file).build().discount(np.arange(20.0)))


def test_swaption_quotes(same):
    rows = [
        ["currency", "expiry", "tenor", "normal_vol"],
        ["EUR", 0.5, "2Y", 0.0075],
        ["USD", 1.0, "2Y", 0.009],
        ["EUR", 10.0, "10Y", 0.00625],
    ]
    same(rows, lambda file: astuple(validate(QuotesSpec, file).read("EUR", CurveSpec(flat=0.02).build())))


def indices(config):
    found = sensiflow.run(config | {"bootstrap": {"resamples": 100}}).indices
    return {(row.index, row.input.lower()): row.value for row in found}


def test_correlation_matrix(same):
    rows = [
        ["risk", "x1", "x2", "x3"],
        ["x1", 1.0, None, None],
        ["x2", 0.25, 1.0, None],
        ["x3", -0.5, 0.125, 1.0],
    ]
    config = formula("x1 + x2 * x3", normals(1, 2, 3), estimators=[{"method": "rbd-fast", "samples": 128}])
    same(rows, lambda file: indices(config | {"dependence": {"correlations": {"file": file}}}))


def valued(folder, key):
    def result(file):
        alm = books.model(folder, {f"fund.{key}": {"file": file}, "generator": "mt", "horizon": 3})
        return alm.evaluate({}, ["bel_ce", "vif_ce"], Context(0))

    return result


def typed(header, lines):
    def cell(text):
        return text if text[:1].isalpha() else float(text) if text else None

    return [header.split(","), *([cell(text) for text in line.split(",")] for line in lines)]


def test_model_points(same, tmp_path):
    same(typed(books.POINT_COLUMNS, books.POINTS), valued(tmp_path, "model_points"))


def test_assets(same, tmp_path):
    same(typed(books.ASSET_COLUMNS, books.ASSETS), valued(tmp_path, "assets"))


def test_mortality(same, tmp_path):
    rows = [["age", "male", "female"], *([60 + n, 9000.5 - 20 * n * n, 9500 - 70 * n] for n in range(16))]
    same(rows, valued(tmp_path, "mortality"))


def test_scenario_file(same):
    rows = [
        ["scenario", "time", "EUR.deflator", "EUR.zcb.1", "EUR.equity", "weight"],
        [1, 0, 1.0, 0.98, 1.0, 0.25],
        [1, 1, 0.975, 0.97, 1.125, 0.25],
        [2, 0, 1.0, 0.98, 1.0, 0.75],
        [2, 1, 0.985, 0.99, 0.9, 0.75],
    ]

    def result(file):
        scenarios = validate(ScenarioFileSpec, file).open()
        return {
            series.name: values for series, values in scenarios.values.items()
        }, scenarios.grouping.weights

    same(rows, result)


def test_sample_input(same):
    def result(file):
        inputs = {"x1": {"dist": "sample", "file": file, "column": "loss_ratio"}}
        return indices(formula("x1", inputs, estimators=[{"method": "morris", "samples": 4}]))

    same([["year", "loss_ratio", "cost"], [2022, 0.66, 3.5], [2023, 1.125, 2.0], [2024, 0.7, 1.0]], result)


def test_data_file(same, monkeypatch):
    monkeypatch.setattr("sensiflow.estimators.given.guide.Guide.of", lambda *_: None)  # it reads no file
    rows = [["région", "rate", "bel"]]
    rows += [["Île" if b > 0 else "Nord", a, round(a + b, 4)] for a, b in NOISE]
    same(rows, lambda file: indices({"model": {"type": "data", "file": file, "outputs": ["bel"]}}))


def test_offline_results(same, cli, write, tmp_path):
    config = {"model": {"type": "offline"}, "inputs": normals(1, 2), "outputs": ["bel"]}
    config["estimators"] = [{"method": "morris", "samples": 4}]
    assert cli("sample", write("study.yaml", config), "--out", "design").status == 0
    with (tmp_path / "design/design.csv").open() as file:
        design = [(row["id"], float(row["x1"]), float(row["x2"])) for row in csv.DictReader(file)]

    def result(file):
        study, evaluate = open_design(tmp_path / "design", [Path(file)], {})
        return evaluate(study.plans[0][1], 0)

    same([["id", "x1", "bel"], *([name, x1, x1 + x2] for name, x1, x2 in design[::-1])], result)


def test_every_kind_of_file_takes_the_users_headers(saved):
    def mapped(rows, **keys):
        """The section for the rows as they are, and for the same rows under other headers."""
        theirs = {ours: f"leur {ours}" for ours in rows[0]}
        return (
            {"file": str(saved(as_text(rows)).file), **keys},
            {"file": str(saved(as_text([theirs.values(), *rows[1:]])).file), "columns": theirs, **keys},
        )

    curves = mapped([["maturity", "spot"], [1, 0.01], [2, 0.02]])
    np.testing.assert_equal(*(validate(CurveSpec, each).build().discount(np.arange(5.0)) for each in curves))
    flat, quotes = CurveSpec(flat=0.02).build(), mapped([["expiry", "tenor", "normal_vol"], [1, 2, 0.007]])
    np.testing.assert_equal(*(astuple(validate(QuotesSpec, each).read("EUR", flat)) for each in quotes))
    with pytest.raises(InputError, match="maps 'wt', which is not one of our names"):
        validate(QuotesSpec, quotes[0] | {"columns": {"wt": "tenor", "tenor": "tenor"}}).read("EUR", flat)
    data = mapped([["a", "b", "y"], *([a, b, a + b] for a, b in NOISE)], type="data", outputs=["y"])
    np.testing.assert_equal(*(indices({"model": each}) for each in data))
    samples = mapped([["ratio"], [0.5], [0.75], [2.0]], dist="sample")
    morris = [{"method": "morris", "samples": 4}]
    np.testing.assert_equal(*(indices(formula("x", {"x": each}, estimators=morris)) for each in samples))
