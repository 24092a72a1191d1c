"""`sensiflow explain`, against closed forms and against what `sensiflow run` gives."""

import csv
import json
import math
import shutil
from itertools import count, permutations
from pathlib import Path

import numpy as np
import pytest
import yaml

import sensiflow
from sensiflow.report.bars import lay_out_waterfall
from sensiflow.results.charts import Trace, Waterfall
from sensiflow.study.explain.shares import design_within

A, B, C = (f"model.parameters.{name}" for name in "abc")


def formula(text, **parameters):
    formulas = text if isinstance(text, dict) else {"y": text}
    return {"model": {"type": "formula", "formulas": formulas, "parameters": parameters}}


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def explain(cli, write):
    """Explains two configs, as mappings or paths. The outcome has `shares` by item, for the first output."""
    numbers = count()

    def call(old, new, *options, status=0):
        out = Path(f"out{next(numbers)}")
        sides = [
            write(f"{name}.yaml", side) if isinstance(side, dict) else side
            for name, side in (("old", old), ("new", new))
            if side
        ]
        done = cli("explain", *sides, "--out", out, "--workers", 1, *options)
        assert done.status == status, done.err
        if status < 2:
            done.folder, done.rows = out, rows_of(out / "change.csv")
            done.results = json.loads((out / "results.json").read_text(encoding="utf-8"))
            done.warned = {row["code"]: row["figures"] for row in done.results["coded_warnings"]}
            done.metrics = {row["name"]: row["value"] for row in done.results["metrics"]}
            first = [row for row in done.rows if row["output"] == done.rows[0]["output"]]
            done.shares = {row["item"]: float(row["value"]) for row in first}
        return done

    return call


def test_a_product_and_a_sum_have_their_closed_forms(explain):
    formulas = {"product": "a * b * c", "total": "a + 2 * b"}
    done = explain(formula(formulas, a=2, b=3, c=5, unused=1), formula(formulas, a=3, b=7, c=4, unused=9))
    assert list(done.rows[0]) == ["output", "item", "value", "low", "high"]
    # Sh_a = da (b c + (b dc + c db) / 2 + db dc / 3)
    exact = {A: 1 * (15 + 17 / 2 - 4 / 3), B: 4 * (10 + 3 / 2 - 1 / 3), C: -1 * (6 + 11 / 2 + 4 / 3)}
    assert done.shares.pop("model.parameters.unused") == 0
    assert done.shares == pytest.approx(exact, rel=1e-14)
    total = {row["item"]: float(row["value"]) for row in done.rows if row["output"] == "total"}
    assert total == pytest.approx({A: 1, B: 8, C: 0, "model.parameters.unused": 0}, rel=1e-14, abs=0)
    assert {row["low"] for row in done.rows} == {""} and done.metrics["product.change"] == 54
    (ranges,) = (row for row in rows_of(done.folder / "orders.csv")[:4] if row["item"] == A)
    assert (float(ranges["least"]), float(ranges["greatest"])) == (3 * 4, 7 * 5)
    page = (done.folder / "report.html").read_text(encoding="utf-8")
    assert page.index('id="conclusion"') < page.index('"bars waterfall"') < page.index('id="checks"')
    again = explain(done.folder / "old.yaml", done.folder / "config.yaml")
    assert again.rows == done.rows


@pytest.mark.parametrize("budget", [1200, 60])
def test_swapping_the_sides_flips_every_sign(explain, budget):
    text = "max(a * b * c, 7) / (d + e * f)"
    old = formula(text, a=1.1, b=2.3, c=0.7, d=1, e=0.3, f=2, idle=0)
    new = formula(text, a=1.9, b=2.9, c=1.7, d=2, e=0.1, f=3, idle=1) | {"seed": 4}
    there, back = explain(old, new, "--budget", budget), explain(new, old, "--budget", budget)
    assert there.shares == {item: -value for item, value in back.shares.items()}
    assert there.shares["model.parameters.idle"] == there.shares["seed"] == 0
    assert math.fsum(there.shares.values()) == pytest.approx(there.metrics["y.change"], rel=1e-13)
    assert there.results["evaluations"] <= budget and bool(there.rows[0]["low"]) == (budget == 60)


def test_sampled_intervals_cover_the_mean_over_all_orders():
    weights = np.array([0.9, -0.4, 0.6, 0.3, -0.7, 0.5, 0.2])

    def game(sets):
        return np.maximum(np.prod(1 + sets * weights, axis=-1), 1)

    truth = np.zeros(7)
    for order in permutations(range(7)):
        truth[list(order)] += np.diff(game(np.argsort(order) < np.arange(8)[:, None])) / 5040
    exact = design_within(7, None, 128, 0, 1, np.random.default_rng(0))
    assert exact.shares(game(exact.sets())[:, None], 0.95).chosen[:, 0] == pytest.approx(truth)
    covered, widths = [], []
    for seed in range(50):
        design = design_within(7, None, 127, 0, 1, np.random.default_rng(seed))
        found = design.shares(game(design.sets())[:, None], 0.95).shapley
        widths.append(found.high - found.value)
        covered.append((found.low[:, 0] <= truth) & (truth <= found.high[:, 0]))
    assert np.mean(covered) >= 0.95 and np.mean(widths) < np.abs(truth).max() / 2


def test_the_users_order_and_groups(explain):
    old, new = formula("a * b * c", a=2, b=3, c=5, d=0), formula("a * b * c", a=3, b=7, c=4, d=0)
    done = explain(old, new, "--order", "c,d,curve,a")
    assert list(done.shares.items()) == [(C, -6), (A, 12), (B, 48)]
    assert done.warned["order_incomplete"] == {"items": [B]}
    assert float(rows_of(done.folder / "orders.csv")[0]["shapley"]) == pytest.approx(-77 / 6)
    assert explain(old, new, "--order", "c,a,b", "--budget", 6).shares == done.shares
    grouped = {"ab": 15 * 4.5, C: -13.5}
    assert explain(old, new, "--group", "ab=a,parameters.b").shares == grouped
    assert explain(old | {"groups": {"ab": ["a", B]}}, new).shares == grouped


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--order", "lapse"], "explain.order.0: neither side has a setting 'lapse'. Did you mean 'lapses'?"),
        (["--order", "a,a"], "listed twice"),
        (["--order", "parameters"], "holds the items"),
        (["--group", "x=a", "--group", "y=parameters"], "in the group 'x' too"),
        (["--group", "a"], "expected a name"),
        (["--budget", 5], "at least 6 runs"),
        (["--repeats", 1], "no spread"),
        (["--date", "2025-12-31"], "one config and two dates"),
        (["--set", "explain.checks=[{index: change, input: a, max: 1}]"], f"Write {A}."),
    ],
)
def test_bad_options_are_refused(explain, options, message):
    old, new = formula("a * lapses", a=1, lapses=1), formula("a * lapses", a=2, lapses=2)
    assert message in explain(old, new, *options, status=2).err


def test_sides_that_cannot_be_mixed_are_refused(explain):
    scr = {"model": {"type": "scr", "modules": {"life": 1}}}
    assert "type 'scr' here and 'formula'" in explain(formula("1"), scr, status=2).err
    assert "no output in common" in explain(formula("1"), formula({"z": "1"}), status=2).err
    offline = {
        "model": {"type": "offline"},
        "inputs": {"a": {"dist": "normal", "mean": 0, "sd": 1}},
        "outputs": "y",
    }
    assert "cannot call" in explain(offline, offline, status=2).err


def test_identical_configs_say_that_nothing_changed(explain):
    done = explain(formula("a", a=1, b=2), formula("a", b=2.0, a=1) | {"date": "2025-12-31"})
    assert "Nothing changed" in done.out and not done.rows and done.metrics["y.change"] == 0


def test_a_long_table_is_shown_by_the_entries_that_differ(explain, write):
    write("m.py", "def f(rates): return sum(rates)")
    rates = [0.125 * k for k in range(30)]
    old, new = (
        {"model": {"type": "python", "function": "m.py:f", "parameters": {"rates": [*rates, last]}}}
        for last in (7.5, 8.5)
    )
    out = explain(old, new, "--verbose").out
    assert "..., 7.5" in out and "..., 8.5" in out


def test_readers_get_labels_and_units_and_files_keep_the_names(explain):
    def side(rate, b, c, fees):
        inputs = {"rate": {"dist": "normal", "mean": rate, "sd": 0.01, "sets": "parameters.a"}}
        return formula("4000 * a - b + 0 * c * fees", b=b, c=c, fees=fees) | {"inputs": inputs}

    old = side(0.025, 50, 1, 0.01) | {"labels": {"rate": {"label": "Discount rate", "unit": "%"}}}
    labels = {"b": {"label": "Claims", "unit": "EUR m"}, "y": {"label": "Profit", "unit": "EUR m"}}
    labels["costs"] = {"label": "All costs", "unit": "%"}
    new = side(0.05, 149.12, 2, 0.0100001) | {"labels": labels}
    done = explain(old, new, "--verbose", "--group", "costs=fees")
    assert done.out.startswith(
        "Profit rose by EUR 0.9m, from EUR 50.0m to EUR 50.9m. "
        "The contributions: discount rate EUR +100.0m, claims EUR -99.1m."
    )
    lines = {" ".join(line.split()) for line in done.out.splitlines()}
    assert lines >= {f"Discount rate {A} 2.5% 5%", f"Claims {B} EUR 50m EUR 149.12m", f"c {C} 1 2"}
    assert "All costs parameters.fees 1% 1.00001%" in lines
    assert set(done.shares) == {row["input"] for row in done.results["indices"]} == {A, B, C, "costs"}
    assert rows_of(done.folder / "differences.csv")[1] == {
        "item": A,
        "setting": A,
        "old": "0.025",
        "new": "0.05",
    }


def test_outputs_left_off_the_screen_and_steps_of_either_sign_are_told(explain):
    formulas = {f"y{n}": "a * b" for n in range(7)}
    done = explain(formula(formulas, a=1, b=-1), formula(formulas, a=2, b=3))
    assert done.out.count(" rose by ") == 4 and "The results have 3 more outputs." in done.out
    page = (done.folder / "report.html").read_text(encoding="utf-8")
    assert "These raise y0 in some orders and lower it in others: a." in page


def test_checks(explain):
    checks = [{"index": "change", "input": A, "abs_max": 0.5}, {"index": "change", "input": "seed", "max": 0}]
    new = formula("a", a=2) | {"checks": [{"metric": "y", "max": 1}], "explain": {"checks": checks}}
    done = explain(formula("a", a=1), new, status=1)
    assert [row["value"] for row in done.results["checks"] if not row["passed"]] == [2, 1]


def test_inputs_count_at_their_base_values(explain):
    def study(mean, sd):
        inputs = {"rate": {"dist": "normal", "mean": mean, "sd": 1, "sets": "a"}}
        return formula("a * b") | {"inputs": inputs | {"b": {"dist": "normal", "mean": 3, "sd": sd}}}

    assert explain(study(1, 1), study(2, 5), "--order", "rate").shares == pytest.approx({A: 3})


def test_keys_and_outputs_of_one_side(explain):
    new = formula({"y": "a + tax", "tax": "a * rate"}, a=2, rate=0.5)
    done = explain(formula("a", a=1), new)
    assert done.shares == {A: 1.25, "model.formulas.y": 0.75}
    assert done.warned["output_of_one_side"] == {"side": "new", "outputs": ["tax"]}


def test_an_invalid_mixture_names_the_items_to_group(explain):
    text = "sqrt(a - b) + c + d"
    old, new = formula(text, a=2, b=1, c=0, d=0), formula(text, a=9, b=5, c=1, d=1)
    error = explain(old, new, status=2).err
    assert f"the new {B} with the old {A}." in error and f"--group 'together={B},{A}'" in error
    assert explain(old, new, "--group", f"together={B},{A}").shares["together"] == pytest.approx(1)


def test_a_side_that_fails_is_not_taken_for_an_invalid_mixture(explain):
    error = explain(formula("a / b", a=1, b=2), formula("a / b", a=2, b=0), status=3).err
    assert "in NEW itself" in error and "--group" not in error


def test_a_section_that_takes_another_form_is_one_item(explain):
    old = {"type": "scr", "modules": {"market": 30}, "lac_tp": -3}
    new = {"type": "scr", "modules": {"market": {"equity": 40}}, "net": {"market": {"equity": 30}}, "fdb": 20}
    assert explain({"model": old}, {"model": new | {"intangibles": 2}}).shares == {
        "model.fdb": 10,
        "model.intangibles": 2,
    }


def test_two_dates_change_the_rules_in_force(explain, write):
    market = {"interest_down": 30, "spread": 40}
    config = write("scr.yaml", {"model": {"type": "scr", "modules": {"market": market}}})
    done = explain(config, None, "--date", "2026-12-31", "--date", "2027-03-31")
    assert done.shares == pytest.approx({"model.rules": math.sqrt(2500 + 600) - math.sqrt(2500 + 1200)})
    assert "Nothing changed" in explain(config, None, "--date", "2025-12-31", "--date", "2026-03-31").out


def loans(write, name, pd):
    write(name, f"id,pd,asset_correlation,ead\n1,{pd},0.2,100\n2,0.1,0.2,50\n")


def credit(file):
    return {
        "model": {"type": "credit", "portfolio": {"file": file}, "scenarios": 128, "quantiles": [0.9]},
        "outputs": ["expected_loss"],
    }


@pytest.mark.usefixtures("undrawn")
def test_files_count_by_their_content(explain, write, cli):
    for folder, pd in (("q1", 0.01), ("q2", 0.03), ("q3", 0.03)):
        loans(write, f"{folder}/book.csv", pd)
        write(f"{folder}/study.yaml", credit("book.csv"))
    assert explain("q1/study.yaml", "q2/study.yaml").shares == pytest.approx({"book": 2})
    assert "Nothing changed" in explain("q2/study.yaml", "q3/study.yaml").out
    loans(write, "2025-09.csv", 0.01), loans(write, "2025-12.csv", 0.02)
    dated = explain(credit("{date:%Y-%m}.csv"), None, "--date", "2025-09-30", "--date", "2025-12-31")
    assert dated.shares == pytest.approx({"book": 1})

    assert cli("run", "q1/study.yaml").status == cli("run", "q2/study.yaml", "--out", "second").status == 0
    assert explain("runs/study/latest", "second").shares == pytest.approx({"book": 2})
    loans(write, "q1/book.csv", 0.02)
    assert "book.csv, which has changed since" in explain("runs/study/latest", "second", status=2).err
    Path("q1/book.csv").unlink()
    assert "book.csv, which is gone" in explain("runs/study/latest", "second", status=2).err


def test_a_run_of_the_release_differs_only_by_what_was_changed(explain):
    shutil.copytree(Path(__file__).parent.parent / "fixtures/format_1", "stored")
    done = explain("stored/run", formula("x1 + x2 + x3", x3=0, x2=0, x1=4) | {"seed": 1})
    assert done.shares == {"model.parameters.x1": 4} and not done.err


NOISY = """
import random
def f(a, b, seed):
    draw = random.Random(seed).gauss(0, 1)
    return a * (10 + draw) + b + 100 * draw
"""


def test_noise_is_its_own_item_and_repeats_measure_it(explain, write):
    write("noisy.py", NOISY)
    model = {"type": "python", "function": "noisy.py:f", "stochastic": True}
    old = {"model": model | {"parameters": {"a": 1, "b": 0}}}
    new = {"model": model | {"parameters": {"a": 2, "b": 5}}, "seed": 1}
    done = explain(old, new, "--repeats", 40)
    before, after = (sensiflow.run(path).metric("y").value for path in ("old.yaml", "new.yaml"))
    assert (done.metrics["y.old"], done.metrics["y.new"]) == (before, after)
    first, second = (before - 10) / 101, (after - 25) / 102
    assert done.shares == pytest.approx(
        {A: 10 + (first + second) / 2, B: 5, "seed": 101.5 * (second - first)}
    )
    halves = {row["item"]: float(row["high"]) - float(row["value"]) for row in done.rows}
    assert halves == pytest.approx(
        {A: 2.02 * 0.5**0.5, B: 0, "seed": 2.02 * 101.5 * 2**0.5}, rel=0.3, abs=1e-9
    )


def test_a_model_with_its_own_random_numbers_fails_the_check(explain, write):
    write("wild.py", "import itertools\ncalls = itertools.count()\ndef f(a): return a + next(calls)")
    old, new = (
        {"model": {"type": "python", "function": "wild.py:f", "parameters": {"a": a}}} for a in (1, 2)
    )
    assert "two figures for the same settings" in explain(old, new, status=1).err


def test_python_code_changes_with_its_modules_and_unlisted_files(explain, write, cli):
    code = """
        import pathlib, tables
        def f(a): return a * tables.K + float((pathlib.Path(__file__).parent / "extra").read_text())
    """
    for folder, a, k, extra in (("q1", 1, 2, 0), ("q2", 2, 4, 0), ("q3", 3, 4, 0), ("q4", 3, 4, 7)):
        (
            write(f"{folder}/m.py", code),
            write(f"{folder}/tables.py", f"K = {k}"),
            write(f"{folder}/extra", str(extra)),
        )
        write(f"{folder}/s.yaml", {"model": {"type": "python", "function": "m.py:f", "parameters": {"a": a}}})
    assert explain("q1/s.yaml", "q2/s.yaml", "--workers", 2).shares == {A: 3, "model.function": 3}
    assert explain("q2/s.yaml", "q3/s.yaml").shares == {A: 4}
    assert explain("q3/s.yaml", "q4/s.yaml").shares == {"model.function": 7}
    assert cli("run", "q4/s.yaml", "--out", "stored").status == 0
    write("q4/extra", "8")
    done = explain("stored", "q3/s.yaml", status=1)
    assert "The old y is 20 here, and 19 in the run stored" in done.err and "`model.files`" in done.err


@pytest.mark.skipif(not shutil.which("sh"), reason="the program is a shell script")
def test_a_program_and_its_data_are_two_items(explain, write):
    for folder, factor, amount in (("q1", 2, 10), ("q2", 3, 20)):
        write(f"{folder}/go.sh", f'read x < "${{1#*=}}"; printf "y\\n%s\\n" $(({factor} * x))\n')
        write(f"{folder}/x.txt", f"{amount}\n")
        write(f"{folder}/s.yaml", {"model": {"type": "command", "command": ["sh", "go.sh", "--x=x.txt"]}})
    assert explain("q1/s.yaml", "q2/s.yaml").shares == {"model.command": 15, "model.command.2": 25}


def test_a_stopped_explanation_resumes(cli, write):
    code = """
        def f(a, b, c):
            with open("calls", "a+") as calls:
                if calls.tell() == 7:
                    calls.write("x")
                    raise KeyboardInterrupt
                calls.write(".")
            return a * b * c
    """
    write("m.py", code)
    for name, x in (("old", 1), ("new", 2)):
        model = {"type": "python", "function": "m.py:f", "parameters": dict.fromkeys("abc", x)}
        write(f"{name}.yaml", {"model": model})
    command = "explain", "old.yaml", "new.yaml", "--workers", 1
    assert cli(*command).status != 0
    assert cli(*command, "--resume").status == 0
    # Each start calls both sides once; five of the eight mixtures were kept.
    assert Path("calls").read_text() == 7 * "." + "x" + 5 * "."
    values = [float(row["value"]) for row in rows_of("runs/new-explained/latest/change.csv")]
    assert values == pytest.approx([7 / 3] * 3)


def fund(write, folder, rate, cash, lapses, adjustment=None):
    """A ten-year zero-coupon bond that is quoted on the day's curve, and cash."""
    write(
        f"{folder}/points.csv",
        f"age,sex,seniority,reserve,guaranteed_rate,charges\n50,M,1,{80 + cash},0,0.005\n",
    )
    write(
        f"{folder}/mortality.csv",
        "age,male,female\n" + "".join(f"{x},{121 - x},{121 - x}\n" for x in range(122)),
    )
    write(
        f"{folder}/assets.csv",
        "class,book_value,market_value,nominal,coupon,maturity\n"
        f"bond,90,{100 / (1 + rate) ** 10},100,0,10\ncash,{cash},{cash},,,\n",
    )
    book = {"model_points": "points.csv", "assets": "assets.csv", "mortality": "mortality.csv"}
    write(
        f"{folder}/fund.yaml",
        book | {"balance_sheet": {"own_funds": 10}, "lapses": {"structural": {0: lapses}}},
    )
    curve = {"flat": rate, "volatility_adjustment": adjustment}
    economy = {"curve": curve, "nominal": {"a": 0.5, "sigma": 0.005, "b": 0.05, "eta": 0.005, "rho": 0}}
    model = {"type": "alm", "scenarios": 8, "horizon": 3, "generator": "mt-av", "control_variates": False}
    model |= {"market": {"economies": {"EUR": economy}}, "fund": {"file": "fund.yaml"}}
    return write(f"{folder}/alm.yaml", {"model": model, "outputs": ["assets_amount", "vif"]})


def test_a_book_that_the_user_names_moves_as_one_and_its_bonds_move_with_the_curve(explain, write):
    old, new = fund(write, "q1", 0.01, 5, 0.03), fund(write, "q2", 0.02, 8, 0.06)
    done = explain(old, new, "--order", "book,curve,lapses")
    curve = 100 / 1.02**10 - 100 / 1.01**10
    assert done.shares == pytest.approx({"curve": curve, "book": 3, "model.fund.lapses": 0})
    assert done.metrics["vif.new"] == pytest.approx(sensiflow.run(new).metric("vif").value, rel=1e-12)
    assert "quote_curves" not in (done.folder / "differences.csv").read_text(encoding="utf-8")
    assert explain(old, new, "--group", "b=assets.file,model_points").shares["b"] == pytest.approx(3)
    error = explain(old, new, "--group", "assets=fund.assets", status=2).err
    assert "does not balance" in error and "assets" in error.split("together=")[1] and "lapses" not in error
    assert "Name only its parts" in explain(old, new, "--order", "book,spreads", status=2).err


@pytest.mark.parametrize("rate", [0.01, 0.02])
def test_a_volatility_adjustment_moves_no_bond(explain, write, rate):
    old, new = fund(write, "q1", 0.01, 5, 0.03, 0.001), fund(write, "q2", rate, 8, 0.03, 0.004)
    shares = explain(old, new, "--group", "adjustment=volatility_adjustment").shares
    curve = 100 / (1 + rate) ** 10 - 100 / 1.01**10
    expected = {"adjustment": 0, "run_off": 3} | ({"curve": curve} if curve else {})
    assert shares == pytest.approx(expected, abs=1e-10)  # as a rise in rates, the adjustment would cost 2.5


def test_the_adjustment_in_eiopas_workbook_is_no_spread(explain, write, shared):
    """The bond is priced on the published ten-year rates without it. It goes from 3 to 14 basis points."""
    sides = []
    for year, rate in (("2021", 0.00205), ("2025", 0.02863)):
        config = yaml.safe_load(fund(write, year, rate, 5, 0.03).read_text(encoding="utf-8"))
        file = str(shared / f"data/eiopa/EIOPA_RFR_{year}1231_Term_Structures.xlsx")
        curve = {"file": file, "country": "Euro", "volatility_adjustment": True}
        config["model"]["market"]["economies"]["EUR"]["curve"] = curve
        sides.append(write(f"{year}/alm.yaml", config))
    shares = explain(*sides).shares
    assert shares.pop("curve") == pytest.approx(100 / 1.02863**10 - 100 / 1.00205**10, abs=1e-9)
    assert all(abs(share) < 1e-9 for share in shares.values())


def test_bonds_that_keep_their_prices_under_a_new_curve_are_warned_of(explain, write):
    old, new = fund(write, "q1", 0.01, 5, 0.03), fund(write, "q2", 0.012, 5, 0.03)
    shutil.copy("q1/assets.csv", "q2")
    assert explain(old, new).warned["bonds_not_revalued"] == {"currencies": ["EUR"]}
    done = explain(old, new, "--set", "model.fund.assets={file: assets.csv, quote_curves: {EUR: 0.01}}")
    assert not done.err and done.shares == pytest.approx({"curve": 100 / 1.012**10 - 100 / 1.01**10})


def test_the_shipped_example(explain, cli):
    assert cli("init", "explain_solvency").out.endswith(
        "Next: sensiflow explain explain_solvency.yaml --date 2026-12-31 --date 2027-03-31\n"
    )
    smaller = [
        part for each in ("scenarios=4", "horizon=1", "error_sets=0") for part in ("--set", f"model.{each}")
    ]
    dates = "--date", "2026-12-31", "--date", "2027-03-31"
    done = explain(
        "explain_solvency.yaml",
        None,
        *dates,
        *smaller,
        "--set",
        "checks=[]",
        "--order",
        "rules,run_off,curve,spreads,prices,trades",
        "--budget",
        9,
    )
    assert len(done.shares) == 6 and all(done.shares.values()) and "order_incomplete" not in done.warned
    assert math.fsum(done.shares.values()) == pytest.approx(done.metrics["solvency_ratio.change"])


def test_a_waterfalls_bars_join_up():
    chart = Waterfall("", 100, Trace("", [4, -10]), ["old", "a", "b", "new"], [""] * 4)
    layout = lay_out_waterfall(chart)
    old, rise, fall, new = (step.bar.span for step in layout.steps)
    assert layout.cut == "left" and [step.kind for step in layout.steps] == ["total", "rise", "fall", "total"]
    assert (sum(old), sum(rise), fall[0]) == pytest.approx((rise[0], sum(fall), sum(new)), abs=0.02)
    assert fall[1] / rise[1] == pytest.approx(2.5, rel=0.01)


def test_the_notes_name_a_side_that_is_approximated(explain):
    def bank(approximate):
        book = {"obligors": 5000, "pd": 0.02, "asset_correlation": 0.2}
        return {
            "model": {"type": "credit", "portfolio": book, "scenarios": 20_000, "approximate": approximate}
        }

    notes = explain(bank(False), bank(True)).results["notes"]
    assert [Path(note.split(": ")[0]).name for note in notes if "`approximate: false`" in note] == [
        "new.yaml"
    ]
