"""What is recalculated and what keeps its saved value, circles, spilled ranges, and the check by LibreOffice."""

import re
import shutil
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest
from openpyxl.worksheet.formula import ArrayFormula

import sensiflow
from sensiflow import InputError, ModelError
from sensiflow.files.yaml_file import read_yaml
from sensiflow.models.base import Context
from sensiflow.models.custom.workbook import cross_check
from sensiflow.models.custom.workbook.formulas import functions
from sensiflow.study.run import load

CASES = Path(__file__).parent / "cases"
UNIT = {"dist": "uniform", "low": 0, "high": 1}


def config(file, output="S!B1", sets="S!A1", **keys):
    model = {"type": "workbook", "file": file, "outputs": {"y": output}, **keys}
    return {"model": model, "inputs": {"x": UNIT | {"sets": sets}}, "estimators": ["local"]}


def at(study, *values):
    return study.bound.evaluate(np.array([values], float), ["y"], Context())[0].tolist()


def codes(study):
    return {each.code: each.figures.get("cell") for each in study.warnings}


def saved(file, dynamic=(), **values):
    """The file with results in its formulas' cells, and with some arrays as dynamic ones."""
    with ZipFile(file) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    sheet = parts["xl/worksheets/sheet1.xml"]
    for cell, value in values.items():
        sheet = re.sub(rf'(r="{cell}".*?)<v ?(/>|></v>)', rf"\1<v>{value}</v>", sheet, count=1)
    for cell in dynamic:
        sheet = sheet.replace(f'r="{cell}"', f'r="{cell}" cm="1"')
    with ZipFile(file, "w") as copy:
        for name, text in (parts | {"xl/worksheets/sheet1.xml": sheet}).items():
            copy.writestr(name, text)
    return file


@pytest.mark.parametrize(
    ("case", "output", "sets", "value", "expected"),
    [
        ("addin_input_cell", "B9", "S!B1", 120, 240),
        ("array_scalar_function", "D1", "S!A1", 3, 27),
        ("average_if", "D1", "S!A1", 25, 35),
        ("circular", "B1", "S!A1", 0.2, 125),
        ("circular_through_array", "C3", "S!A1", 0.2, 51.2),
        ("dates_1904", "B9", "S!B2", "2028-01-01", 3),
        ("dead_branch_lookup", "D1", "S!A1", 3, 0.01),
        ("dotted_name", "B1", "Term.Growth", 6, 12),
        ("indirect_name", "E1", "S!A1", 1, 6),
        ("lookup_column_intersection", "C2", "S!A1", 3, 0.03),
        ("named_column_intersection", "B3", "S!A1", 0.2, 64),
        ("number_to_text", "B9", "S!B1", 0.07, 1100),
        ("slow_whole_columns", "E1", "S!A1", 1, 6),
        ("sumproduct_columns", "B3", "S!B2", 0.5, 15),
        ("unaffected_random", "B1", "S!A1", 3, 1.5),
        ("unaffected_unknown_function", "B1", "S!A1", 3, 150),
    ],
)
def test_a_case_with_a_closed_form(case, output, sets, value, expected):
    model = config(CASES / f"{case}.xlsx", f"S!{output}", parameters={sets: value})["model"]
    assert sensiflow.run({"model": model}).metric("y").value == pytest.approx(expected, rel=1e-11)


def test_a_name_and_a_longer_one_with_a_dot_are_both_inputs():
    both = config(CASES / "dotted_name.xlsx", sets="Term.Growth")
    both["inputs"]["Term"] = UNIT
    assert sensiflow.run(both).metric("y").value == 0.25


@pytest.mark.parametrize(("name", "expected"), [("eiopa_rfr", 0.03803), ("smith_wilson", 0.0456793585)])
def test_a_public_workbook(shared, name, expected):
    results = sensiflow.run(shared / f"data/workbooks/{name}.yaml", workers=1)
    assert results.metric("y").value == pytest.approx(expected) and not results.warnings


def test_cells_that_no_input_reaches_keep_their_saved_values(build):
    cells = {
        "A1": 2,
        "B1": "=A1*SUM(C1:C5)",
        "C1": "=RAND()",
        "C2": "=[1]R!A1",
        "C3": "=FOO(D1)",
        "C4": "=TODAY()",
    }
    file = saved(build(cells | {"C5": "=D1+1", "D1": 1}), B1=30, C1=1, C2=2, C3=3, C4=4, C5=5)
    study = load(config(file), {})
    assert at(study, 1, 3) == [15, 45] and codes(study) == {"frozen_draw": "S!C1", "stale_cell": "S!C5"}
    with pytest.raises(InputError, match=r"S!C3, .* calls FOO"):
        load(config(file, sets="S!D1"), {})


def test_a_sum_by_a_link_or_today_keeps_its_saved_value(build):
    cells = {"A1": 2, "B1": "=A1*C1*C2", "C1": '=SUMIF(D1:D2,"<"&TODAY())', "C2": '=SUMIF([1]R!A:A,">0")'}
    assert at(load(config(saved(build(cells), B1=30, C1=3, C2=5)), {}), 1, 3) == [15, 45]


def test_a_formula_that_asks_for_its_row_is_compared_as_closely_as_any(build):
    with pytest.raises(InputError, match=r"S!B1, .* was saved as 0.002 but recalculates to 0.001"):
        load(config(saved(build({"A1": 0.001, "B1": "=A1*ROW()"}), B1=0.002)), {})


def test_an_input_below_the_rows_in_use_counts_in_a_whole_column(build):
    assert at(load(config(build({"A1": 1, "B1": "=SUM(A:A)"}), sets="S!A50"), {}), 2, 3) == [3, 4]


def test_references_that_move_with_the_point(build):
    cells = {"A1": 1, "C1": 1, "C2": "=A1*10", "C3": "=A1*100", "D1": "=SUBTOTAL(9,C:C)"}
    cells["B1"] = '=SUMPRODUCT(SUMIF(OFFSET(C1,{0;1},0,A1),">0"))+CELL("contents",C2)+SUM(C1:C3 2:2)'
    assert at(load(config(build(cells)), {}), 1, 2, 1) == [31, 281, 31]
    assert at(load(config(build(cells, file="same.xlsx")), {}), 1.25, 1.5) == [38.5, 46]


def test_shocks_that_move_nothing_still_give_the_base_case():
    study = config(CASES / "dead_branch_lookup.xlsx", "S!D1")
    study["inputs"]["x"] |= {"low": 2.97, "high": 3.03}
    results = sensiflow.run(study, workers=1)
    assert results.metric("y").value == 0.01 and not results.indices
    assert [each["code"] for each in results.to_dict()["coded_warnings"]] == ["constant_output"]


def test_a_fault_in_a_branch_stops_the_first_point_that_takes_it(build):
    study = load(config(saved(build({"A1": 0.5, "B1": "=IF(A1<1,A1,IFERROR(FOO(A1),0))"}), B1=0.5)), {})
    assert codes(study) == {"unchecked_branch": "S!B1"} and at(study, 0.1, 0.2) == [0.1, 0.2]
    with pytest.raises(InputError, match=r"S!B1, .* calls FOO"):
        at(study, 0.1, 2)


def test_a_computed_reference_reaches_cells_that_it_did_not_when_saved(build):
    cells = {
        "A1": 0.5,
        "B1": "=OFFSET(C1,A1,0)+E1",
        "C1": 1,
        "C2": "=A1*10",
        "C3": "=FOO(A1)",
        "E1": '=INDIRECT("A1")',
    }
    study = load(config(saved(build(cells), B1=1.5, C2=5, C3=7, E1=0.5)), {})
    assert at(study, 0.25, 1.5, 0.75) == [1.25, 16.5, 1.75]
    with pytest.raises(InputError, match=r"S!C3, .* calls FOO"):
        at(study, 2)


def test_interest_on_the_average_balance_is_iterated_from_the_same_start(build):
    cells = {"A1": 0.1, "C1": 100, "B1": "=C11"}
    for row in range(2, 12):
        cells |= {f"C{row}": f"=C{row - 1}+D{row}", f"D{row}": f"=$A$1*AVERAGE(C{row - 1}:C{row})"}
    study = load(config(build(cells)), {})
    found = at(study, 0.05, 0.9, 0.05)
    assert found == pytest.approx([100 * ((2 + x) / (2 - x)) ** 10 for x in (0.05, 0.9, 0.05)], rel=1e-10)
    assert found[0] == found[2]


@pytest.mark.parametrize("rate", [1, -1, 50])
def test_a_circle_that_does_not_converge_is_a_failed_run(build, rate):
    study = load(config(build({"A1": 0.1, "B1": "=IFERROR(C1,0)", "C1": "=100+A1*C1"})), {})
    with pytest.raises(ModelError, match="circular reference through S!C1 does not converge"):
        at(study, rate)
    assert at(study, 0.5) == pytest.approx([200])


def test_a_spilled_range_grows_and_shrinks(build):
    cells = {"A1": 2, "D1": ArrayFormula("D1:D2", "=_xlfn.SEQUENCE(A1)"), "D2": 2, "D9": "a note"}
    cells |= {"E1": ArrayFormula("E1:E2", "=_xlfn.ANCHORARRAY(D1)*10"), "E2": 20}
    cells |= {"B1": "=SUM(E:E)+ROWS(_xlfn.ANCHORARRAY(E1))/10+D4*1000"}
    file = saved(build(cells), ["D1", "E1"], B1=30.2, D1=1, E1=10)
    study = load(
        config(file) | {"inputs": {"x": {"dist": "uniform", "low": 1, "high": 5, "sets": "S!A1"}}}, {}
    )
    assert at(study, 1, 4, 3) == [10.1, 4100.4, 60.3]
    with pytest.raises(ModelError, match="#SPILL!"):
        at(study, 9)


@pytest.mark.parametrize(
    ("array", "reader", "expected"),
    [
        ("SEQUENCE(A1^7)", "SUM(D:D)", [2187 * 1094, 1, 128 * 129 / 2]),
        ("SEQUENCE(A1^7)", "D1500+0", [1500, 0, 0]),
        ("SEQUENCE(1,A1)", "F1+0", [3, 0, 0]),
        ("SEQUENCE(A1,A1)", "SUM(ANCHORARRAY(D1))+SUM(E:E)", [60, 1, 16]),
        ("IF(A1>1,{1,2;3,4},1)", "SUM(D1:F5)", [10, 1, 10]),
        ("SEQUENCE(1,A1*2)", "IFERROR(SUM(ANCHORARRAY(D1)),-1)", [-1, 3, 10]),
        ("SEQUENCE(C1)", "SUM(ANCHORARRAY(D1))", [6, 1, 3]),
    ],
)
def test_an_array_spills_wherever_it_has_room(build, array, reader, expected):
    cells = {"A1": 1, "B1": f"={reader}", "C1": "=A1+G1", "D1": ArrayFormula("D1", f"={array}"), "H1": "x"}
    assert at(load(config(saved(build(cells), ["D1"])), {}), 3, 1, 2) == expected


def test_an_empty_cell_that_two_arrays_could_fill(build):
    cells = {"A1": 1, "B1": "=E3+0", "C3": ArrayFormula("C3", "=SEQUENCE(1,A1)")}
    cells["E1"] = ArrayFormula("E1", "=SEQUENCE(ABS(A1-3)+1)*10")
    study = load(config(saved(build(cells), ["C3", "E1"])), {})
    assert at(study, 1, 2, 3) == [30, 0, 3]
    with pytest.raises(InputError, match=r"S!E3, .* two arrays spill"):
        at(study, 5)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("INDEX(SORT(D1:E3,,-1),1,1)", 5),
        ("SUM(SORT(D1:E3,{1,2},{1,-1})*{0,100;0,10;0,1})", 987),
        ("INDEX(SORT(D1:D4),3)", 5),
        ('IFERROR(MAX(FILTER(D1:D3,D1:D3>9,"")),-1)', -1),
        ('XMATCH("a",D1:D3,-1)+XMATCH(TRUE,{1,"b","a"},-1)*10', 22),
        ('XMATCH("^b.$",{"ab","bc"},3)', 2),
        ("EOMONTH(DATE(9999,12,1),0)", 2958465),
        ('--(FORMULATEXT(C10)="=A10*$A$1")', 1),
    ],
)
def test_formulas_that_an_earlier_release_calculated(build, formula, expected):
    cells = {"A1": 1, "D1": "=A1", "D2": 5, "D3": 2, "D4": "#NAME?", "E1": 8, "E2": 7, "E3": 9}
    cells |= {"B1": ArrayFormula("B1", f"={formula}"), "C9": "=A9*$A$1", "C10": "=A9"}

    def copied(book):
        book["S"]["C9"] = Shared(ref="C9:C10", text="=A9*$A$1")
        book["S"]["C10"] = Shared(ref="", text="=")

    assert at(load(config(build(cells, finish=copied)), {}), 2) == [expected]


class Shared(ArrayFormula):
    t = "shared"


def test_an_input_replaces_a_formula_only_if_the_config_says_so(build):
    file = build({"A1": "=C1*NORMINV(RAND(),0,1)", "C1": 1, "B1": "=A1*2"})
    with pytest.raises(InputError, match=re.escape('replace_formulas: ["S!A1"]')):
        load(config(file), {})
    assert at(load(config(file, replace_formulas=["S!A1"]), {}), 4) == [8]


def test_the_report_lists_points_for_excel_and_says_that_libreoffice_was_not_asked(build, tmp_path):
    results = sensiflow.run(config(build({"A1": 1, "B1": "=A1*2"})), out=tmp_path / "run")
    x, y = results.table("check_points").iloc[:, 2:].to_numpy(float)
    assert len(set(x)) == 4 and y == pytest.approx(2 * x)
    assert "not recalculated with LibreOffice" in (tmp_path / "run/report.html").read_text()


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_names_the_cell_that_goes_wrong_only_at_other_inputs(build, cli, write, monkeypatch):
    recalculate, copies = cross_check.saved_by_libreoffice, []

    def once(files):  # LibreOffice takes seconds to start
        copies[:] = copies or [Path(shutil.copy(each, file.parent)) for each in recalculate(files)]
        return copies

    monkeypatch.setattr(cross_check, "saved_by_libreoffice", once)
    cells = {"A1": 1, "B1": "=C1*D1*load", "C1": "=ABS(A1-1)", "D1": "=RAND()"}
    file = saved(build(cells, {"load": "2"}), B1=0.0, C1=0.0, D1=0.5)
    study = write("study.yaml", config(str(file), libreoffice=True, parameters={"load": 3}))
    assert "agrees" in cli("validate", study).out
    monkeypatch.setitem(functions.FUNCTIONS, "ABS", functions.Function("n", float))
    file.touch()
    assert re.search(r"first differs in S!C1,", " ".join(cli("validate", study).err.split()))


def drafted(cli, file, *options):
    assert cli("init", file, *options).status == 0
    return read_yaml(Path(f"{file.stem}.yaml")).data


@pytest.mark.parametrize(("case", "output"), [("init_label_gap", "S!D4"), ("init_wrong_output", "S!E6")])
def test_init_finds_the_result(cli, case, output):
    assert list(drafted(cli, CASES / f"{case}.xlsx")["model"]["outputs"].values()) == [output]


def test_init_ranks_inputs_and_leaves_out_what_is_no_assumption(cli, build):
    values = {
        "Fee": 0.001,
        "Term": 3,
        "Growth": 0.9,
        "On": 1,
        "Start": 2025,
        "Months per year": 12,
        "Idle": 0.5,
    }
    cells = {f"A{row}": label for row, label in enumerate(values, 1)}
    cells |= {f"C{row}": value for row, value in enumerate(values.values(), 1)}
    file = build(cells | {"E1": "=C4*(C1+C2+C3+C5/C6+0*C7)", "E2": "=E1*2+SUM(C1:C7)"})
    draft = drafted(cli, file, "--output", "S!E1")
    assert list(draft["model"]["outputs"].values()) == ["S!E1"] and list(draft["inputs"]) == [
        "term",
        "growth",
        "fee",
    ]
    assert draft["inputs"]["term"]["options"] == [2, 3, 4]


def test_init_takes_the_distributions_and_outputs_of_a_monte_carlo_workbook(cli, build):
    cells = {"A1": '=_xll.RiskPert(1,D1,6,_xll.RiskName("cost"))', "D1": 2, "A2": "=NORMINV(RAND(),D1*5,3)"}
    cells |= {
        "A3": "=_xll.RiskDiscrete({1,2},{0.3,0.7})",
        "B1": '=_xll.RiskOutput("Total")+A1*A2*A3',
        "B2": "=B1*2",
    }
    draft = drafted(cli, build(cells))
    assert list(draft["model"]["outputs"].values()) == ["S!B1"]
    assert {each.pop("sets"): each for each in draft["inputs"].values()} == {
        "S!A1": {"dist": "pert", "low": 1, "mode": 2, "high": 6},
        "S!A2": {"dist": "normal", "mean": 10, "sd": 3},
        "S!A3": {"dist": "choice", "options": [1, 2], "weights": [0.3, 0.7]},
    }
    assert cli("validate", "my.yaml").status == 0
