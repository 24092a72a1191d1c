import csv
import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import sensiflow
from sensiflow.core.errors import InputError
from sensiflow.study import run

pytestmark = pytest.mark.usefixtures("undrawn")
CODE = "file_of_other_date"


def load(config, overrides=None):
    return run.load(config, overrides or {})


def stale(study):
    return [(each.figures["file"], each.figures["file_date"]) for each in study.warnings if each.code == CODE]


def sampled(file, **keys):
    return {
        "date": "2025-12-31",
        "model": {"type": "formula", "formulas": {"y": "x + z"}},
        "inputs": {
            "x": {"dist": "sample", "file": str(file), "column": "x"},
            "z": {"dist": "uniform", "low": 0, "high": 1},
        },
        "estimators": [{"method": "sobol", "samples": 256}],
        **keys,
    }


@pytest.mark.parametrize(
    ("name", "title", "header", "cell", "found"),
    [
        ("a.csv", "", "Valuation Date", "31/12/2021", "2021-12-31"),
        ("a.csv", "", "date", "01/02/2021", "2021-01-02 or 2021-02-01"),
        ("a.csv", "", "AsOf", "20250930", "2025-09-30"),
        ("a.csv", "", "Date d'arrêté", "2026-03-31", "2026-03-31"),
        ("a.csv", "Holdings as at 15 June 2021", "k", "1", "2021-06-15"),
        ("a.csv", "# Curve 31.12.2021 printed on 2025-12-31", "k", "1", "2021-12-31"),
        ("a_20211231.csv", "", "k", "1", "2021-12-31"),
        ("a_2025Q3.csv", "", "k", "1", "2025-09-30"),
        ("a.csv", "", "reporting_date", "2025-12-30", None),
        ("a.csv", "", "maturity_date", "2030-12-31", None),
        ("a.csv", "", "Date of birth", "1960-12-31", None),
        ("a.csv", "Exported on 2026-01-31", "k", "1", None),
        ("a.csv", "Bonds maturing before 31/12/2030", "k", "1", None),
        ("a.csv", "# By the decree of 20 December 2005", "k", "1", None),
        ("a_20260107.csv", "", "k", "1", None),
        ("a_01-02-2021.csv", "", "k", "1", None),
        ("a_2010-12-31_2020-12-31.csv", "", "k", "1", None),
        ("a_20211231.csv", "", "date", "2025-12-31", None),
    ],
)
def test_a_files_own_date(write, name, title, header, cell, found):
    file = write(name, f"{title}\nx,{header}\n1,{cell}\n2,{cell}\n4,{cell}\n")
    assert stale(load(sampled(file))) == [(name, found)] * bool(found)


def test_the_check_follows_each_studys_date_though_the_file_is_read_once(write):
    file = write("a.csv", "x,date\n1,2024-03-28\n2,2024-03-28\n")
    assert stale(load(sampled(file)))
    for keys in ({"date": "2024-03-31"}, {"date": None}, {"other_dates": ["a.*"]}):
        assert not stale(load(sampled(file, **keys)))
    assert not stale(load(sampled(write("b.csv", "x,date\n1,2020-12-31\n2,2021-12-31\n"))))


CURVE = "maturity,spot\n1,2%\n2,2%\n"
STACKED = "maturity,spot,As of\n1,2%,30/09/2025\n5,2%,30/09/2025\n2,3%,31/12/2025\n10,3%,31/12/2025\n"


def on_curve(date="2025-12-31", **curve):
    nominal = {"a": 0.5, "sigma": 0.006, "b": 0.05, "eta": 0.009, "rho": -0.7}
    market = {"economies": {"EUR": {"curve": curve, "nominal": nominal}}}
    return {"date": date, "model": {"type": "esg", "scenarios": 100, "horizon": 5, "market": market}}


@pytest.mark.parametrize(
    ("name", "title", "found"),
    [
        *((f"c_{mark}.csv", "", "2021-12-31") for mark in ("2021", "YE21", "202112", "Dec21", "4Q21")),
        ("2025-09-30/eur/c.csv", "", "2025-09-30"),
        ("2025Q4/c.csv", "Curve of November 2025", "2025-11-30"),
        ("c_20250930_saved_20260105.csv", "", "2025-09-30"),
        *(
            (f"c_{mark}.csv", "", None)
            for mark in ("2025", "2025-12", "2027", "2000", "2025_1", "since_2019")
        ),
        ("2024/c_Dec25.csv", "", None),
    ],
)
def test_looser_marks_date_a_curve_but_not_a_sample(write, name, title, found):
    file = write(f"study_2020/{name}", f"{title}\n{CURVE}")
    config = write("study_2020/study.yaml", on_curve(file=name))
    assert stale(load(config)) == [(file.name, found)] * bool(found)
    if "saved" not in name:
        assert not stale(load(sampled(write(name, f"{title}\nx,k\n1,1\n2,1\n"))))


def test_a_curve_of_several_dates_is_refused_until_one_is_chosen(write):
    with pytest.raises(InputError, match="several dates"):
        load(on_curve(file=str(write("twice.csv", STACKED + "1,3%,31/12/2025\n"))))
    file = str(write("c.csv", STACKED))
    assert stale(load(on_curve(file=file))) == [("c.csv", "30/09/2025, 31/12/2025")]
    for date, spot in (("2025-09-30", 0.02), ("2025-12-31", 0.03)):
        study = load(on_curve(date, file=file, where={"As of": "{date}"}))
        curve = study.bound.model.market.economies["EUR"].curve.build()
        assert curve.spot(np.array([2.0, 5.0])) == pytest.approx(spot)
        assert not study.warnings and not study.unread
    assert stale(load(on_curve(file=file, where={"As of": "2025-09-30"}))) == [("c.csv", "2025-09-30")]
    with pytest.raises(InputError, match="no row has As of '2026-03-31'"):
        load(on_curve("2026-03-31", file=file, where={"As of": "{date}"}))


def test_the_last_two_days_of_a_month_are_one_date(write):
    assert not stale(load(on_curve(file=str(write("c.csv", STACKED.replace("30/09", "30/12"))))))


def test_where_passes_over_rows_without_a_date_if_others_match_as_typed(write):
    file = write("c.csv", "maturity,spot,date\n1,2%,\n1,3%,2025-12-31\n5,3%,2025-12-31\n")
    market = load(on_curve(file=str(file), where={"date": "{date}"})).bound.model.market
    assert market.economies["EUR"].curve.build().spot(np.array([1.0])) == pytest.approx(0.03)


@pytest.mark.parametrize("nested", [False, True])
def test_a_function_keeps_its_own_file_and_date_column(write, nested):
    write("mine.py", "def f(**settings):\n    return 1.0\n")
    own = {"file": "prices.csv", "date_column": "Date"}
    model = {"type": "python", "function": "mine.py:f", "parameters": {"prices": own} if nested else own}
    study = load(write("study.yaml", {"date": "2025-12-31", "model": model}))
    assert study.bound.model.parameters == model["parameters"]


def test_a_loan_tape_of_two_dates_is_not_added_up_in_silence(write):
    rows = "".join(f"{n},1%,0.2,{n},2025-{'09-30' if n < 3 else '12-31'}\n" for n in range(1, 5))
    portfolio = {"file": str(write("tape.csv", "id,pd,asset_correlation,ead,reporting date\n" + rows))}
    config = {"date": "2025-12-31", "model": {"type": "credit", "scenarios": 256, "portfolio": portfolio}}
    assert stale(load(config))
    portfolio["where"] = {"reporting date": "{date}"}
    results = sensiflow.run(config)
    assert {row.name: row.value for row in results.metrics}["exposure"] == 3 + 4
    assert CODE not in [each.code for each in results.warnings]


def test_eiopas_reference_date_counts_and_not_the_name(shared, tmp_path):
    file = tmp_path / "EIOPA_RFR_20251231_Term_Structures.xlsx"
    file.write_bytes((shared / "data/eiopa/EIOPA_RFR_20211231_Term_Structures.xlsx").read_bytes())
    assert stale(load(on_curve(file=str(file), country="Euro"))) == [(file.name, "2021-12-31")]
    assert not stale(load(on_curve("2021-12-31", file=str(file), country="Euro")))


@pytest.mark.parametrize(("form", "found"), [("{}-12-31", ["2021-12-31"]), ("{}", [])])
def test_a_scenario_files_time_0(write, form, found):
    rows = [
        f"{n},{form.format(2021 + t)},{0.98**t * (1 + t * (n - 4) / 999)}" for n in range(9) for t in range(3)
    ]
    file = write("s.csv", "\n".join(["scenario,date,EUR.deflator", *rows]))
    model = {"type": "scenario_file", "file": str(file), "curves": {"EUR": {"flat": 0.02}}}
    assert stale(load({"date": "2025-12-31", "model": model})) == [("s.csv", each) for each in found]


def test_another_date_is_said_everywhere(cli, write):
    write("a_2021-12-31.csv", "x\n1\n2\n4\n")
    write("b_2022-12-31.csv", "x\n1\n2\n9\n")
    stresses = {"other": {"inputs.x.file": "b_2022-12-31.csv"}, "later": {"date": "2027-03-31", "z": 1}}
    config = write("study.yaml", sampled("a_2021-12-31.csv", stresses=stresses))
    for done in (cli("validate", config), cli("run", config, "--quiet", "--out", "run", "--workers", "1")):
        assert done.status == 0
        assert done.err.count("study's date") == 2 and "2022-12-31" in done.err
    assert "a_2021-12-31.csv" in " ".join(json.loads(Path("run/results.json").read_text())["conclusions"])


RATE = {"file": "rates.csv", "column": "rate", "date_column": "date"}
RATES = "date,rate\n2025-09-30,2%\n2025-12-31,3%\n"


def dated(**keys):
    model = {"type": "formula", "formulas": {"y": "100 * r + k"}, "parameters": {"r": RATE, "k": 0}}
    return {"date": "2025-12-31", "model": model, **keys}


@pytest.mark.parametrize(
    ("table", "date"),
    [
        ("Published monthly\nDate;Rate (%)\n30.09.2025;2,5\n31.12.2025;3\n31.03.2026;n/a\n", "2025-12-31"),
        ("date,rate\n01/02/2025,0.03\n01/13/2025,0.02\n", "2025-01-02"),
        ("date,rate\nNov-25,2%\nDec-25,3%\nDec-25,3%\n", "2025-12-31"),
        ("date,rate\n2023-12-29,300bp\n2024-01-01,2%\n", "2023-12-31"),
    ],
)
def test_a_number_by_date(write, table, date):
    write("rates.csv", table)
    assert load(write("study.yaml", dated(date=date))).bound.model.parameters["r"] == 0.03


@pytest.mark.parametrize(
    ("table", "date", "words"),
    [
        ("date,rate\n2025-12-30,2%\n2026-03-31,1%\n", "2025-12-31", "2025-12-30.*2026-03-31"),
        ("date,rate\n01/02/2025,2%\n01/03/2025,1%\n", "2025-02-01", "line 2.*day or the month"),
        ("date,rate\n13/01/2025,2%\n01/14/2025,1%\n", "2025-01-13", "line 3.*01/14/2025"),
        (RATES + "31/12/2025,4%\n", "2025-12-31", "line 4.*line 3"),
        (RATES + "2026-03-31,\n", "2026-03-31", "line 4.*empty"),
        (RATES, None, "model.parameters.r.*reporting date"),
    ],
)
def test_no_number_is_guessed(write, table, date, words):
    write("rates.csv", table)
    with pytest.raises(InputError, match=words):
        load(write("study.yaml", dated(date=date)))


def test_a_refused_number_names_its_table(write):
    write("rates.csv", "date,rate\n2025-12-31,7.9\n")
    with pytest.raises(InputError, match=r"bootstrap.level.*rates.csv.*column_units"):
        load(write("study.yaml", dated(bootstrap={"level": RATE})))


def test_an_included_file_looks_up_from_its_own_folder(write):
    write("market/rates.csv", "date,currency,rate\n2025-12-31,USD,4%\n2025-12-31,EUR,3%\n")
    nominal = {"a": 0.5, "sigma": 0.006, "b": 0.05, "eta": 0.009, "rho": -0.7}
    curve = {"flat": RATE | {"where": {"currency": "EUR"}}}
    write("market/m.yaml", {"economies": {"EUR": {"curve": curve, "nominal": nominal}}})
    model = {"type": "esg", "scenarios": 100, "horizon": 5, "market": "market/m.yaml"}
    study = load(write("study.yaml", {"date": "2025-12-31", "model": model}))
    assert study.bound.model.market.economies["EUR"].curve.flat == 0.03
    assert "rates.csv" in {path.name for path in study.bound.location.files}


def test_runs_keep_their_number_while_the_table_grows(cli, write):
    table = write("rates.csv", RATES)
    digest = hashlib.sha256(table.read_bytes()).hexdigest()
    stresses = {
        "earlier": {"date": "2025-09-30"},
        "k": {"k": RATE},
        "both": {"date": "2025-09-30", "k": RATE},
    }
    config = write("study.yaml", dated(stresses=stresses))
    assert cli("run", config, "--out", "old").status == 0
    stored = yaml.safe_load(Path("old/config.yaml").read_text())
    assert stored["model"]["parameters"]["r"] == stored["looked_up"]["model.parameters.r"]["value"] == 0.03
    assert json.loads(Path("old/manifest.json").read_text())["read"] == {"rates.csv": digest}

    write("rates.csv", RATES + "2026-03-31,7%\n")
    assert [row.value for row in sensiflow.run("old/config.yaml").stresses] == pytest.approx(
        [3, 2, 3.03, 2.02]
    )
    assert cli("run", config, "--date", "2026-03-31", "--out", "new").status == 0
    for out, sides in {
        "a": ["old", "new"],
        "b": [config, "--date", "2025-12-31", "--date", "2026-03-31"],
    }.items():
        assert cli("explain", *sides, "--out", out).status == 0
        rows = csv.DictReader(Path(out, "change.csv").read_text().splitlines())
        assert {row["item"]: float(row["value"]) for row in rows} == {"model.parameters.r": pytest.approx(4)}

    later = {"date": "2026-03-31"}
    assert stale(load("old/config.yaml", later)) == [("rates.csv", "2025-12-31")]
    assert not stale(load("old/config.yaml", later | {"model.parameters.r": 0.07}))


def test_the_schema_takes_a_dated_number():
    from jsonschema import Draft202012Validator

    from sensiflow.config.schema import json_schema

    schema = Draft202012Validator(json_schema())
    for mean, is_valid in ((RATE, True), ({"file": "rates.csv"}, False)):
        assert schema.is_valid(dated(inputs={"k": {"dist": "normal", "mean": mean, "sd": 1}})) == is_valid


def test_a_stopped_run_resumes_after_its_table_has_grown_but_not_with_another_number(cli, write):
    write(
        "m.py",
        "import os\n\ndef f(a, r):\n    assert not os.path.exists('stop') or a < 2\n    return a * r\n",
    )
    model = {"type": "python", "function": "m.py:f", "parameters": {"r": RATE}}
    inputs = {"a": {"dist": "normal", "mean": 1, "sd": 1}}
    estimators = [{"method": "sobol", "samples": 256}]
    config = write("study.yaml", dated(model=model, inputs=inputs, estimators=estimators))
    command = "run", config, "--workers", "1"
    write("rates.csv", RATES)
    stop = write("stop", "")
    assert cli(*command).status == 3
    stop.unlink()
    write("rates.csv", RATES.replace("3%", "4%"))
    assert cli(*command, "--resume").status == 2
    write("rates.csv", RATES + "2026-03-31,7%\n")
    assert cli(*command, "--resume").status == 0
