"""A fund's book in parts, on quarters that are built by hand from known causes."""

import csv
import datetime
import pickle
from itertools import combinations
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import sensiflow
from sensiflow.core.spec import Location, located
from sensiflow.core.spec_errors import validate
from sensiflow.models.alm.change.mixing import PARTS
from sensiflow.models.alm.change.split import FundSplit
from sensiflow.models.alm.model import AlmModel
from tests.study.test_explain import explain, rows_of  # noqa: F401

RATES = {"a": 0.5, "sigma": 0.005, "b": 0.05, "eta": 0.005, "rho": 0}
BARE = "id", "issuer", "quantity"
DATES = datetime.date(2025, 9, 30), datetime.date(2025, 12, 31)


def price(coupon, maturity, rate):
    return coupon * (1 - (1 + rate) ** -maturity) / rate + (1 + rate) ** -maturity


def quarter(
    folder,
    *,
    rate=0.02,
    equity=1.0,
    offices=1.0,
    spread=0.0,
    rating="A",
    shares=0.0,
    switched=0.0,
    paid=0.0,
    aged=0,
    impaired=0.0,
    dollar=None,
    cash=30.0,
    bank="AA",
    building=50,
    edit=None,
    without=(),
    model=None,
):
    """The fund after these events. Trades are at the closing prices, and the rows of an odd folder are reversed.

    `shares` are bought or sold, a share `switched` of the corporate bond is sold and 50 of a new one bought.
    """
    lines, gains = [], 0.0

    def add(id, kind, book, market, **more):
        lines.append(
            {"id": id, "class": kind, "book_value": book, "market_value": market, "issuer": id} | more
        )

    def bond(id, nominal, coupon, maturity, over, book=0.99, **more):
        market = nominal * price(coupon, maturity, rate + over)
        add(id, "bond", book * nominal, market, nominal=nominal, coupon=coupon, maturity=maturity, **more)

    bond("state", 300, 0.02, 10 - aged, 0.001, book=0.99 + 0.001 * aged, exempt="yes")
    bond("state", 100, 0.02, 3, 0.001, exempt="yes")
    bond("bank", 100, 0.04, 7, 0.006 + spread, exempt="no", credit_quality=rating)
    if switched < 1:
        bond("firm", 200 * (1 - switched), 0.03, 5 - aged, 0.008 + spread, exempt="no", credit_quality="BBB")
    if switched:
        sale, cost = (
            200 * switched * price(0.03, 5 - aged, rate + 0.008 + spread),
            price(0.05, 12, rate + 0.02),
        )
        bond("utility", 50, 0.05, 12, 0.02, book=cost, exempt="no", credit_quality="BB")
        cash, gains = cash + sale - 50 * cost, sale - 198 * switched
    add(
        "listed",
        "equity",
        80 - impaired + shares * (10 * equity if shares > 0 else 8),
        (10 + shares) * 10 * equity,
        quantity=10 + shares,
    )
    add("offices", "property", building, 1.2 * building * offices)
    economies = {"EUR": {"curve": rate, "nominal": RATES, "equity": {"vol": 0.2}, "property": {"vol": 0.1}}}
    if dollar:
        bond("treasury", 40 * dollar, 0.02, 4, 0, exempt="yes", currency="USD")
        economies["USD"] = {"curve": rate, "nominal": RATES, "fx": {"spot": dollar, "vol": 0.1}}
    cash -= 10 * equity * shares + paid
    add("deposit", "cash", cash, cash, credit_quality=bank)
    sheet = {"ppe": 20, "capitalisation_reserve": 30 + gains}
    sheet["own_funds"] = sum(line["book_value"] for line in lines) - (700 - paid) - sum(sheet.values())

    lines = lines[:: -1 if Path(folder).name == "new" else 1]
    lines = [line | edit(line, row) for row, line in enumerate(lines, 1)] if edit else lines
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    with (folder / "assets.csv").open("w", newline="") as file:
        header = [name for name in {name: 0 for line in lines for name in line} if name not in without]
        writer = csv.DictWriter(file, header, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(lines)
    (folder / "points.csv").write_text(
        f"age,seniority,reserve,guaranteed_rate,charges\n50,1,{700 - paid},0.01,0.005\n"
    )
    (folder / "lives.csv").write_text("age,survivors\n" + "".join(f"{x},{121 - x}\n" for x in range(122)))
    fund = {"model_points": "points.csv", "assets": "assets.csv", "mortality": "lives.csv"}
    config = {"type": "alm", "scenarios": 4, "horizon": 2, "generator": "mt-av", "control_variates": False}
    config |= {
        "market": {"economies": economies, "base_currency": "EUR"},
        "fund": fund | {"balance_sheet": sheet, "lapses": {"structural": 0.05}},
    }
    config = {key: value for key, value in (config | (model or {})).items() if value is not None}
    outputs = ["assets_amount", "vif" if config["type"] == "alm" else "solvency_ratio"]
    study = {"date": DATES[folder.name == "new"], "model": config, "outputs": outputs}
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    return folder / "study.yaml"


def bonds(rate, spread=0.0):
    terms = (
        (300, 0.02, 10, 0.001),
        (100, 0.02, 3, 0.001),
        (100, 0.04, 7, 0.006 + spread),
        (200, 0.03, 5, 0.008 + spread),
    )
    return sum(nominal * price(coupon, maturity, rate + over) for nominal, coupon, maturity, over in terms)


@pytest.mark.parametrize(
    ("event", "without", "item", "value"),
    [
        ({"rate": 0.03}, BARE, "curve", bonds(0.03) - bonds(0.02)),
        ({"equity": 0.8}, BARE, "equity_prices", -20),
        ({"equity": 0.6, "impaired": 20}, (), "equity_prices", -40),
        ({"offices": 1.1}, (), "property_prices", 6),
        ({"spread": 0.004}, BARE, "spreads", bonds(0.02, 0.004) - bonds(0.02)),
        ({"shares": -3, "switched": 1}, (), "trades", 0),
        ({"shares": -3, "switched": 1}, BARE, "trades", 0),
        ({"shares": 2, "switched": 0.5}, BARE, "trades", 0),
        ({"paid": 25}, (), "run_off", -25),
        ({"cash": 70}, (), "run_off", 40),
        ({"bank": "BB"}, (), "spreads", 0),
        ({"aged": 1}, BARE, "run_off", None),
    ],
)
def test_a_single_cause_is_the_only_item(explain, event, item, value, without):  # noqa: F811
    done = explain(quarter("old", without=without), quarter("new", without=without, **event))
    assert {row["item"] for row in done.rows} == {item}
    assert done.shares[item] == pytest.approx(
        done.metrics["assets_amount.change"] if value is None else value, abs=1e-9
    )
    guessed = {"trades_inferred", "lines_without_id"} if without and item == "trades" else set()
    assert done.warned.keys() & {"trades_inferred", "lines_without_id", "prices_unknown"} == guessed


def test_a_whole_quarter_has_its_closed_form_and_takes_groups_of_parts(explain):  # noqa: F811
    old, new = quarter("old"), quarter("new", equity=0.8, spread=0.004, shares=-5, paid=60)
    done = explain(old, new, "--group", "prices=equity_prices,property_prices")
    # On average 7.5 shares lose 2 each. The five were sold at 8, and not at the mean of 9.
    spreads = bonds(0.02, 0.004) - bonds(0.02)
    assert done.shares == pytest.approx(
        {"prices": -15, "spreads": spreads, "trades": 0, "run_off": -65}, abs=1e-9
    )
    assert done.metrics["vif.new"] == sensiflow.run(new).metric("vif").value
    figures = {
        row["setting"]: float(row["new"])
        for row in rows_of(done.folder / "differences.csv")
        if "fund" not in row["setting"]
    }
    assert (figures["equity_prices.index"], figures["trades.net_purchases"]) == (80, -45)


def test_a_downgrade_moves_the_solvency_ratio_by_spreads(explain):  # noqa: F811
    solvency = {"type": "solvency", "control_variates": None, "horizon": 1}
    done = explain(quarter("old", model=solvency), quarter("new", model=solvency, rating="BB", paid=10))
    alone = sensiflow.run(quarter("new", model=solvency, rating="BB")).metric("solvency_ratio").value
    (steps,) = (
        row
        for row in rows_of(done.folder / "orders.csv")
        if (row["output"], row["item"]) == ("solvency_ratio", "spreads")
    )
    assert set(done.shares) == {"spreads", "run_off"}
    assert pytest.approx(alone - done.metrics["solvency_ratio.old"]) in (
        float(steps["least"]),
        float(steps["greatest"]),
    )


def test_an_exchange_rate_is_no_trade_if_it_is_given(explain):  # noqa: F811
    old, new, spot = (
        quarter("old", dollar=1.0),
        quarter("new", dollar=0.9),
        "model.market.economies.USD.fx.spot",
    )
    shares = explain(old, new).shares
    assert shares.pop(spot) == pytest.approx(-4) and not any(shares.values())
    assert explain(old, new, "--set", f"{spot}=1").warned["exchange_rate_assumed"]["lines"] == 2


@pytest.mark.parametrize("quoted", [False, True])
def test_bonds_move_with_a_scenario_file(explain, write, quoted):  # noqa: F811
    sides = []
    for folder, rate, events in (("old", 0.02, {}), ("new", 0.03, {"paid": 5})):
        model = {"market": None, "scenarios": None, "generator": None, "scenario_file": {"file": "paths.csv"}}
        study = yaml.safe_load(quarter(folder, rate=rate, model=model, **events).read_text())
        study["model"]["fund"]["assets"] = {
            "file": "assets.csv",
            "quote_curves": {"EUR": rate} if quoted else {},
        }
        header = "scenario,time,EUR.deflator,EUR.equity,EUR.property," + ",".join(
            f"EUR.zcb.{n}" for n in range(1, 11)
        )
        rows = ([1, t, *((1 + rate) ** n for n in (-t, t, t, *range(-1, -11, -1)))] for t in range(3))
        write(f"{folder}/paths.csv", "\n".join([header, *(",".join(map(str, row)) for row in rows)]))
        sides.append(write(f"{folder}/study.yaml", study))
    assert explain(*sides).shares == pytest.approx(
        {"scenario_file": bonds(0.03) - bonds(0.02), "run_off": -5}
    )


def test_a_currency_without_bond_prices_may_have_an_adjusted_curve(explain, write):  # noqa: F811
    """The fund holds nothing in dollars."""
    header = "scenario,time,USD.deflator,USD.fx,EUR.deflator,EUR.equity,EUR.property,"
    header += ",".join(f"EUR.zcb.{n}" for n in range(1, 11))
    rows = [[1, t, 1.02**-t, 1, *(1.02**n for n in (-t, t, t, *range(-1, -11, -1)))] for t in range(3)]
    file = {"file": "paths.csv", "curves": {"USD": {"flat": 0.019, "volatility_adjustment": 0.001}}}
    model = {"market": None, "scenarios": None, "generator": None, "scenario_file": file}
    sides = [quarter("old", rate=0.02, model=model), quarter("new", rate=0.02, model=model, paid=5)]
    for folder in ("old", "new"):
        write(f"{folder}/paths.csv", "\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    assert explain(*sides).shares == pytest.approx({"run_off": -5})


def test_a_class_that_is_wholly_replaced_is_warned_of(explain):  # noqa: F811
    old, new = quarter("old"), quarter("new", offices=1.1)
    Path("new/assets.csv").write_text(Path("new/assets.csv").read_text().replace("offices", "shops"))
    done = explain(old, new)
    assert done.warned["prices_unknown"]["lines"] == 2 and done.shares == pytest.approx(
        {"trades": 0, "run_off": 6}
    )


def opened(path):
    study = yaml.safe_load(path.read_text())
    with located(place := Location(path.parent, study["date"])):
        return validate(AlmModel, study["model"]), place


def numbered(line, row):
    return {"id": row}


def changed(name, **cells):
    return lambda line, row: cells if line["id"] == name else {}


def pooled(line, row):
    """Two unnamed lines of shares, both traded."""
    return {"class": "equity", "quantity": row} if line["id"] in ("offices", "listed") else {}


def split_of(folder, old, new):
    sides = opened(quarter(folder / "old", **old)), opened(quarter(folder / "new", **new))
    return FundSplit(*zip(*sides, strict=True), False)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"edit": numbered, "without": ["issuer"]}, {"edit": numbered, "without": ["issuer"]}),
        ({}, {"edit": lambda line, row: {"id": f"new {line['id']}"}}),
        ({}, {"edit": lambda line, row: {"issuer": f"{line['issuer']} plc"}}),
    ],
)
def test_lines_are_followed_through_row_numbers_and_new_names(tmp_path, old, new):
    split = split_of(tmp_path, old, new | {"equity": 0.8, "spread": 0.004})
    assert split.figures["equity_prices"]["index"] == pytest.approx((100, 80))
    assert split.assets.other.spread[:4] == pytest.approx([0.001, 0.001, 0.010, 0.012])
    assert "run_off" not in split.figures and not split.warnings


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ({}, {"shares": 1, "edit": changed("listed", quantity=22)}, "quantity_doubted"),
        ({}, {"edit": changed("firm", maturity=2)}, "id_not_matched"),
        ({}, {"edit": changed("firm", id="another")}, "id_not_matched"),
        (
            {"edit": pooled, "without": BARE[:2]},
            {"edit": pooled, "without": BARE[:2], "shares": -5, "building": 25},
            "trades_inferred",
        ),
    ],
)
def test_a_doubtful_match_is_warned_of(tmp_path, old, new, code):
    assert [each.code for each in split_of(tmp_path, old, new).warnings] == [code]


def test_a_group_with_the_name_of_a_part_keeps_the_book_whole(explain):  # noqa: F811
    done = explain(quarter("old"), quarter("new", rate=0.03, spread=0.004), "--group", "spreads=curve")
    assert set(done.shares) == {"spreads", "book"}


def test_a_budget_that_does_not_reach_to_the_parts_keeps_the_book_whole(explain):  # noqa: F811
    old, new = quarter("old"), quarter("new", equity=0.8, spread=0.004)
    assert set(explain(old, new, "--budget", "7").shares) == {"book"}


@settings(max_examples=5)
@given(
    st.fixed_dictionaries(
        {
            "rate": st.floats(0.005, 0.04),
            "equity": st.floats(0.5, 1.5),
            "offices": st.floats(0.8, 1.2),
            "spread": st.floats(-0.003, 0.02),
            "shares": st.integers(-9, 3),
            "switched": st.sampled_from([0.75, 1]),
            "paid": st.integers(-50, 45),
            "aged": st.integers(0, 1),
            "without": st.sampled_from([(), ("id",), BARE]),
        }
    )
)
def test_every_mixture_balances_and_the_ends_are_the_two_funds(tmp_path_factory, events):
    folder = tmp_path_factory.mktemp("quarter")
    models, places = zip(
        opened(quarter(folder / "old", cash=20)), opened(quarter(folder / "new", **events)), strict=True
    )
    split = FundSplit(models, places, False)
    for new in (set(parts) for size in (0, 1, 4, 5) for parts in combinations(PARTS, size)):
        side = "run_off" in new
        # Unless a path of the assets is new too, the lines are built afresh, even those of the new fund.
        opening = split.mixed(models[side], new if side else {*new, "fund.assets"}).opening()
        fund, lines = pickle.loads(pickle.dumps(opening.fund)), opening.lines  # as workers need
        owed = fund.cohorts.reserves.sum() + fund.ppe.sum() + fund.capitalisation_reserve + fund.own_funds
        assert sum(each.book for each in fund.holdings.values()) == pytest.approx(owed, rel=1e-12)
        assert lines.market.min() >= 0 and lines.book.min() >= 0
        if len(new) in (0, 5):
            own = models[side].opening()
            assert sorted(lines.market) == pytest.approx(sorted(own.lines.market), rel=1e-10)
            assert fund.own_funds == pytest.approx(own.fund.own_funds, rel=1e-10)
