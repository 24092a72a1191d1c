import csv
import json

import numpy as np
import pytest

import sensiflow
from sensiflow.core.errors import InputError
from sensiflow.core.spec_errors import validate
from sensiflow.models.base import Context
from sensiflow.models.esg.file_model import ScenarioFileModel
from sensiflow.scenarios.files.spec import ScenarioFileSpec
from sensiflow.scenarios.market.model import Market
from sensiflow.scenarios.validation.plan import price_tests
from sensiflow.scenarios.validation.tally import tally

QUOTES = [[1, 1, 0.006], [2, 30, 0.006], ["6M", 1, 0.006], [20, 1, 0.006]]


@pytest.fixture
def export(esg, tmp_path):
    def write(export=None, **keys):
        findings = esg(export=export or {}, **keys).run(Context(seed=1, detail=False, directory=tmp_path))
        return next(tmp_path.glob("scenarios.*")), findings

    return write


def check(**keys):
    return validate(ScenarioFileModel, keys).run(Context())


def figure(findings, name):
    return next(metric.value for metric in findings.metrics if metric.name == name)


def read(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


def write(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


@pytest.mark.parametrize(
    ("kind", "adjustments"), [("csv", {}), ("parquet", {"reweighting": {"tolerance": 1}})]
)
def test_an_export_validates_to_the_same_figures(export, market, kind, adjustments):
    tests = {"maturities": [1, 5], "tenors": [1, 5]}
    columns = {"format": kind, "steps_per_year": 2, "maturities": [1, 2, 3, 4, 5], "real_maturities": [10]}
    file, simulated = export(columns, validation=tests, adjustments=adjustments)
    findings = check(file=file, market=market, validation=tests)
    for name in ("rmsre", "rmsre_swaption", "rmsre_index_linked"):
        assert figure(findings, name) == pytest.approx(figure(simulated, name), rel=1e-9)
    assert not findings.failures and not findings.warnings


def test_the_header_and_first_row(export):
    header, first, second, *_ = read(export({"maturities": [10]}, scenarios=2)[0])
    assert ",".join(header) == (
        "scenario,time,EUR.deflator,EUR.zcb.10,EUR.equity,EUR.property,USD.deflator,USD.zcb.10,USD.cpi,USD.equity,USD.fx"
    )
    assert list(map(float, first)) == pytest.approx([1, 0, 1, 1.00205**-10, 1, 1, 1, 1.015**-10, 1, 1, 0.88])
    assert second[:2] == ["1", "1"]


def test_other_layouts_names_and_units_give_the_same_scenarios(export, tmp_path):
    file, _ = export({"maturities": [1.5, 15]}, scenarios=5, horizon=3)
    header, *rows = read(file)
    values = np.array(rows, dtype=float)
    names = {
        "EUR.deflator": "Deflator, EUR",
        "EUR.equity": "Equity, total return",
        "EUR.rate.15": "Spot(15, EUR)",
    }
    theirs = {
        "Deflator, EUR": values[:, header.index("EUR.deflator")],
        "Equity, total return": 100 * values[:, header.index("EUR.equity")],
        "Spot(15, EUR)": values[:, header.index("EUR.zcb.15")] ** (-1 / 15) - 1,
        "Credit spread": values[:, 0] * 0,
    }
    keys = [[f"s{scenario:.0f}", int(12 * time)] for scenario, time in values[:, :2]]
    wide = [[*key, *(column[row] for column in theirs.values())] for row, key in enumerate(keys)]
    long = [[*key, name, column[row]] for name, column in theirs.items() for row, key in enumerate(keys)]
    dates = [
        [f"s{n + 1}", name, *column[4 * n : 4 * n + 4]] for n in range(5) for name, column in theirs.items()
    ]
    layouts = [
        [["Trial", "time", *theirs], *sorted(wide, key=lambda row: -row[1])],
        [["Trial", "time", "variable", "value"], *long],
        [["Trial", "variable", 0, 12, 24, 36], *dates],
    ]
    expected = ScenarioFileSpec(file=file).open().values
    for number, table in enumerate(layouts):
        path = write(tmp_path / f"layout{number}.csv", table)
        found = ScenarioFileSpec(file=path, columns=names | {"scenario": "Trial"}, time_unit="months").open()
        assert len(found.values) == 3 and list(found.ignored) == ["Credit spread"]
        for series, array in found.values.items():
            assert array == pytest.approx(expected[series], rel=1e-12)


def test_bond_prices_between_the_files_maturities_follow_the_initial_curve(export, esg, market):
    certain = market | {"vol_scale": 0}
    file, _ = export(scenarios=2, market=certain)
    model, terms = esg(market=certain, scenarios=2), [0.5, 5, 7, 30]
    found = next(ScenarioFileSpec(file=file).open(model.build_market()).chunks()).zcb("EUR", 3, terms)
    assert found == pytest.approx(next(model.simulate(1).chunks()).zcb("EUR", 3, terms), rel=1e-12)


def test_without_a_market_only_the_possible_tests_run_and_the_gaps_are_named(export):
    findings = check(file=export()[0])
    families = set(findings.tables[0].columns["family"])
    assert {"deflator", "equity", "fx", "drift"} <= families and not {"swaption", "index_linked"} & families
    assert not findings.failures
    assert {"USD.cpi", "the volatilities of EUR"} <= {each.figures["subject"] for each in findings.warnings}


def test_quotes_are_repriced(export, market):
    file, _ = export({"maturities": [1, 2]}, scenarios=1000)
    keys = {"file": file, "curves": {"USD": 0.015}}
    fair, wrong = (
        check(**keys, swaptions={"USD": {"quotes": [["5Y", 2, vol]], "vol_type": "normal"}})
        for vol in (0.0082, 0.012)
    )
    assert not fair.failures and "USD.swaption at year 5, tenor 2" in wrong.failures[0]


@pytest.mark.parametrize(
    ("column", "drift"), [("EUR.equity", 0.01), ("EUR.deflator", 0.001), ("USD.fx", -0.006)]
)
def test_a_wrong_drift_fails(export, market, column, drift):
    file, _ = export(scenarios=1000, generator="mt-av")
    header, *rows = read(file)
    values = np.array(rows, dtype=float)
    values[:, header.index(column)] *= np.exp(drift * values[:, 1])
    assert check(file=write(file, [header, *values.tolist()]), market=market).failures


def test_a_missing_quanto_term_fails_even_without_a_market(export, market, monkeypatch):
    market["correlations"] = [["USD.fx", "USD.nominal.y", 0.2]]
    with monkeypatch.context() as patch:
        patch.setattr(Market, "quanto_drifts", property(lambda self: np.zeros(len(self.drivers))))
        file, _ = export({"format": "parquet"}, scenarios=2048, horizon=30, generator="sobol-ds-hybrid")
    for keys in ({}, {"market": market}):
        assert "drift test of USD.zcb.1" in check(file=file, **keys).failures[0]


def test_a_wrong_correlation_fails(export, market):
    file, _ = export()
    market["correlations"][1][2] = 0.1
    assert "EUR.equity with EUR.property" in check(file=file, market=market).failures[0]


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda rows: rows[:6] + rows[7:], {}, r"scenario 2 has no row at time 1 \(1 missing"),
        (lambda rows: rows[:-1], {}, "scenario 3 has no row at time 3"),
        (lambda rows: [*rows, rows[6]], {}, "line 14.*scenario 2 is repeated at time 1"),
        (lambda rows: [row for row in rows if row[1] != "2"], {}, "year 2 is missing"),
        (lambda rows: [row for row in rows if row[1] != "0"], {}, "start at 0"),
        (lambda rows: [*rows[:3], [*rows[3][:2], "-1", *rows[3][3:]], *rows[4:]], {}, "line 4.*positive"),
        (
            lambda rows: [rows[0], [*rows[1][:2], "0.9", *rows[1][3:]], *rows[2:]],
            {},
            "all scenarios must agree",
        ),
        (lambda rows: [row[1:] for row in rows], {}, "no column 'scenario'"),
        (lambda rows: rows, {"columns": {"EUR.equity": "EUR.equty"}}, "columns.EUR.equity: .*Did you mean"),
        (lambda rows: rows, {"columns": {"Deflator": "EUR.deflator"}}, "not one of our names"),
        (lambda rows: rows, {"base_currency": "GBP"}, "no series in 'GBP'"),
        (lambda rows: rows, {"curves": {"EURO": 0.01}}, "curves.EURO: .*Did you mean 'EUR'"),
    ],
)
def test_bad_files(export, change, keys, message):
    file, _ = export(scenarios=3, horizon=3)
    with pytest.raises(InputError, match=message):
        check(file=write(file, change(read(file))), **keys)


@pytest.mark.laid_out
def test_the_shared_example_runs_as_it_stands(shared, tmp_path):
    sensiflow.run(shared / "examples/esg_two_currencies.yaml", out=tmp_path / "run")
    figures = {name: float(value) for name, value, *_ in read(tmp_path / "run/metrics.csv")[1:]}
    assert figures["validation_passed"] == 1 and figures["rmsre"] < 0.01
    with (tmp_path / "run/scenarios.csv").open() as file:
        assert sum(1 for _ in file) == 1 + 2048 * 31


@pytest.mark.parametrize("factor", [1e3, 1e9])
def test_one_wild_scenario_cannot_hide_in_the_interval_that_it_widens(export, factor):
    file, _ = export()
    header, *rows = read(file)
    column = header.index("EUR.equity")
    rows[5][column] = float(rows[5][column]) * factor
    (failure,) = check(file=write(file, [header, *rows])).failures
    assert "EUR.equity at year 5" in failure and "a few extreme scenarios" in failure


@pytest.mark.parametrize(
    ("dropped", "keys", "gap"),
    [
        ("EUR.zcb", {}, "EUR swaptions at tenors 1, 2, 5, 10, 20"),
        ("", {"validation": {"tenors": [5, 30]}}, "EUR swaptions at tenors 30"),
        ("", {"validation": {"expiries": [1, 5]}}, "expiries 5"),
        ("", {"validation": {"maturities": [1, 3]}}, "EUR.zcb.3"),
        ("", {"validation": {"real_maturities": [3]}}, "USD.real_zcb.3"),
        ("", {"validation": {"strikes": [1]}, "market": None}, "validation.strikes"),
        ("EUR.equity", {}, "EUR.equity"),
        ("USD.deflator", {}, "USD.deflator"),
        ("USD.cpi", {}, "USD real bonds"),
        ("", {"swaptions": {"EUR": {"vol_type": "normal", "quotes": QUOTES}}}, "2 of the 4 EUR quotes"),
        ("", {"swaptions": {"EUR": {"vol_type": "normal", "quotes": QUOTES}}}, "EUR swaptions at tenors 30"),
    ],
)
def test_what_was_asked_for_and_not_tested_is_named(export, market, dropped, keys, gap):
    file, _ = export({"real_maturities": [10]}, scenarios=4, horizon=3)
    columns = zip(*read(file), strict=True)
    write(file, zip(*(each for each in columns if not dropped or dropped not in each[0]), strict=True))
    warnings = validate(ScenarioFileModel, {"file": file, "market": market, **keys}).check()
    assert ("test_skipped", {"subject": gap}) in [(each.code, each.figures) for each in warnings]


@pytest.mark.usefixtures("undrawn")
def test_a_skipped_test_leaves_the_validation_incomplete(export, market, cli, tmp_path):
    file, _ = export({"maturities": [1, 5]}, horizon=5)
    assert (
        figure(check(file=file, market=market), "validation_passed") == 1
    )  # the long tenors are only defaults
    model = {"file": str(file), "market": market, "validation": {"tenors": [5, 10]}}
    findings = check(**model)
    assert figure(findings, "validation_passed") == 0 and findings.failures[0].code == "validation_incomplete"
    (tmp_path / "study.yaml").write_text(json.dumps({"model": model | {"type": "scenario_file"}}))
    result = cli("run", tmp_path / "study.yaml", "--quiet", "--out", tmp_path / "run")
    assert result.status == 1 and "incomplete" in result.out + result.err


@pytest.mark.parametrize("maturities", [[1, 5, 10, 20], [1, 10, 30]])
def test_interpolated_swaptions_lie_within_their_allowance_of_the_exact_ones(esg, export, market, maturities):
    tests = {"tenors": [2, 3, 5, 7, 15], "expiries": [1, 5]}
    file, _ = export({"maturities": maturities}, validation=tests, horizon=5)
    findings = check(file=file, market=market, validation=tests)
    assert figure(findings, "validation_passed") == 1 and "interpolated" in findings.notes[0]
    model = validate(ScenarioFileModel, {"file": file, "market": market, "validation": tests})
    exact = esg(horizon=5).simulate(1)
    coarse = ScenarioFileSpec(file=file).open(exact.market)
    found, truth = (
        next(
            batch for batch in price_tests(each, model.validation, exact.market) if batch.family == "swaption"
        )
        for each in (coarse, exact)
    )
    errors = tally(coarse, [found]).estimates - tally(exact, [truth]).estimates
    assert (np.abs(errors) <= found.allowances).all() and (found.allowances < 0.15 * found.targets).all()


@pytest.mark.parametrize(("vol", "passed"), [(0.18, 1), (0.16, 0)])
def test_equity_volatility_is_tested_without_a_rate_model(export, market, vol, passed):
    euro = {"curve": market["economies"]["EUR"]["curve"], "equity": {"vol": vol}}
    findings = check(file=export()[0], market={"economies": {"EUR": euro}})
    assert figure(findings, "validation_passed") == passed
    assert passed or "volatility of EUR.equity" in findings.failures[0]


def test_two_columns_cannot_feed_one_series(export):
    with pytest.raises(InputError, match=r"same series as 'EUR.zcb.10'"):
        check(file=export(scenarios=2)[0], columns={"EUR.zcb.10": "EUR.zcb.10", "EUR.rate.10": "EUR.zcb.5"})
