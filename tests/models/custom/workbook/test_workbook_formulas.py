"""Formulas against LibreOffice at changed inputs, and against Excel's documentation where the two disagree."""

import random
import re
import shutil

import ironcalc
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from openpyxl.worksheet.formula import ArrayFormula
from openpyxl.worksheet.table import Table

import sensiflow
from sensiflow.models.custom.workbook.book import Book, open_book
from sensiflow.models.custom.workbook.cross_check import saved_by_libreoffice
from sensiflow.models.custom.workbook.formulas import functions
from sensiflow.models.custom.workbook.formulas.batch import Many
from sensiflow.models.custom.workbook.formulas.values import Error
from sensiflow.models.custom.workbook.recalculation import Recalculation, agree, calculating

# Columns: A numbers, B rising keys with gaps, C words, D a mixture with errors, E dates, F numbers with gaps.
GRAMMAR = {
    "cell": "A1;A2;A3;A4;F1;F2;F3",
    "plain": "<cell>;<cell>;2;0.07;-1.5;10%",
    "small": "1;2;3;(1+MOD(INT(A5),4))",
    "range": "A1:A6;F1:F6;B1:B6",
    "sign": '=;<>;<;<=;>;>=',
    "total": "SUM;MIN;MAX;AVERAGE;COUNT;MEDIAN;STDEV",
    "criterion": '"<sign>"&<plain>;"<sign>"&ROUND(<n>,1);A2;A3*1',
    "pattern": 'C1&"";"a*";"?e*";"<>apple";"APPLE";"<>";"*"',
    "array": """<range>;<range>*<plain>;ABS(<range>);ROUND(<range>/3,1);MOD(A1:A6,<small>);LEN(C1:C6);MONTH(E1:E6);
        IF(<mask>,<range>,<plain>);IFERROR(1/<range>,0);1.05^-ROW(A1:A6);COUNTIF(A1:A6,"<"&A1:A6);ROUNDUP(A1:A6,0)""",
    "mask": '(<range><sign><plain>);(C1:C6="apple");ISNUMBER(D1:D6);(LEFT(C1:C6,1)="p");(YEAR(E1:E6)>2025)',
    "test": """<n><sign><n>;ISERROR(<any>);ISNUMBER(<any>);ISBLANK(<cell>);AND(<test>,<test>);OR(<test>,<test>);
        NOT(<test>);<word>="Apple";<day><sign>E2;ISNA(<any>)""",
    "any": "D1;D2;D3;<n>;<word>;VLOOKUP(<plain>+0,A1:D6,4,FALSE);INDEX(D1:D6,<small>)",
    "word": """C1&"";C2&"";LEFT(<word>,<small>);UPPER(<word>);<word>&ROUND(<n>,2);MID(<word>,2,<small>);A1*100&"";
        SUBSTITUTE(<word>,"p","q");TRIM(" "&<word>);TEXT(<day>,"yyyy-mm-dd");TEXT(A2,"0.0");IF(<test>,"a","")""",
    "day": """E1;E2;EDATE(<day>,<small>);EOMONTH(<day>,-<small>);DATE(YEAR(<day>),12+<small>,31);
        WORKDAY(E3,<small>,E1:E6)""",
    "n": """<plain>;<plain>;(<n>+<n>);(<n>-<plain>);<n>*<n>;<n>/<cell>;-<plain>^2;IF(<test>,<n>,<n>);
        IFERROR(<n>,-1);ROUND(<n>,<small>);ROUNDDOWN(<n>,1);INT(<n>);SQRT(<cell>);MAX(<n>,<cell>);<total>(<range>);
        SUM(D1:D6);COUNTA(D1:D6);COUNT(D1:D6);COUNTBLANK(F1:F6);CHOOSE(<small>,<n>,<cell>,7,8);LEN(<word>);
        SUMIF(<range>,<criterion>,A1:A6);COUNTIF(A:A,<criterion>);COUNTIF(C1:C6,<pattern>);
        SUMIFS(F:F,A:A,<criterion>,C:C,<pattern>);AVERAGEIF(A1:A6,<criterion>,F1:F6);
        VLOOKUP(<n>+0,B1:F6,5);MATCH(<n>+0,B:B);LOOKUP(<n>+0,B1:B6,A1:A6);INDEX(A:A,MATCH("p*",C1:C6,0));
        INDEX(A1:B6,<small>,2);SUM(A1:INDEX(A1:A6,<small>));SUM(OFFSET(A1,<small>,0,2));INDIRECT("A"&<small>);
        SUMPRODUCT(<mask>*1,<range>);SUMPRODUCT((A:A>A1)*F:F);LARGE(<range>,<small>);NPV(5%,<range>);
        YEAR(<day>);DAY(<day>);WEEKDAY(<day>);(<day>-E4);YEARFRAC(E5,E6,3);PMT(3%,<small>,<n>)""",
    "cse": """<total>(IF(<mask>,A1:A6));SUM(<array>);MAX(<array>);SUM(<mask>*<array>);MATCH(1,<mask>*<mask>,0);
        SUM(MMULT(TRANSPOSE(A1:A6*1),<mask>*1));INDEX(<range>*2,<small>);SMALL(IF(<mask>,A1:A6),<small>)""",
}  # fmt: skip


def generated(rng, symbol, depth=0):
    options = [each.strip() for each in GRAMMAR[symbol].split(";")]
    chosen = rng.choice(
        options if depth < 3 else options[:2] if symbol in ("n", "word", "day", "test") else options
    )
    return re.sub(r"<([a-z]+)>", lambda part: generated(rng, part[1], depth + 1), chosen)


def data(rng):
    rows, key = [], -6.0
    for _ in range(6):
        key += rng.choice([0.5, 2, 3])
        number = rng.choice([float(rng.randint(-3, 7)), round(rng.uniform(-5, 9), 2), 0.07])
        word = rng.choice(["apple", "Apple", "pear", "peach", "Avocado", None])
        mixed = rng.choice([number, "n/a", None, Error("#N/A"), 2.0, 3.0])
        day, sparse = (
            float(rng.randint(45000, 47000)),
            rng.choice([None, 0.0, float(rng.randint(-9, 9)), 2.5]),
        )
        rows.append([number, rng.choice([key, key, key, None]), word, mixed, day, sparse])
    return rows


def differences(folder, seed, count, points, oracle):
    """A sheet for each point. The oracle calculates them all, and we move the first to each point."""
    rng, book = random.Random(seed), Workbook()
    kinds = rng.choices(["n", "cse", "word", "test"], [6, 3, 1, 1], k=count)
    formulas = ["=" + generated(rng, kind) for kind in kinds]
    for number in range(points):
        sheet = book.create_sheet(f"P{number}", number)
        for row in data(rng):
            sheet.append([str(each) if type(each) is Error else each for each in row])
        for row, (kind, formula) in enumerate(zip(kinds, formulas, strict=True), 1):
            sheet.cell(row, 8, ArrayFormula(f"H{row}", formula) if kind == "cse" else formula)
    book.save(folder / "points.xlsx")
    ours, theirs = Book(folder / "points.xlsx"), oracle(folder / "points.xlsx")
    inputs = [(0, row, column) for row in range(1, 7) for column in range(1, 7)]
    settings = [{cell: ours.stored.get((sheet, *cell[1:])) for cell in inputs} for sheet in range(points)]
    found, batched, varying = [], 0, 0
    for row, formula in enumerate(formulas, 1):
        grid = Recalculation(ours, inputs, [(0, row, 8)], True)
        with calculating(ours):
            values = [grid.at(point)[0, row, 8] for point in settings]
            if together := grid.together(settings):
                batched += 1
                assert (together[0] if isinstance(together[0], Many) else together * points) == values, (
                    formula
                )
        varying += len({each for each in values if type(each) is not Error}) > 1
        pairs = [(value, theirs.get((sheet, row, 8))) for sheet, value in enumerate(values)]
        found += [(formula, i, *pair) for i, pair in enumerate(pairs) if not agree(*pair, 1e-10, 1e-10)][:1]
    assert batched > 0.8 * count and varying > 0.5 * count
    return found


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_generated_formulas_against_libreoffice(tmp_path):
    assert differences(tmp_path, 1, 300, 5, lambda file: Book(saved_by_libreoffice([file])[0]).stored) == []


CELLS = {
    "A1": 10,
    "A2": 20,
    "A3": 30,
    "B1": True,
    "B2": "5",
    "C1": "a",
    "C2": "b",
    "C3": "c",
    "T!A1": 5,
    "U!A1": 7,
    "Plan2025!A1": 1,
    "Plan2026!A1": 2,
}
CELLS |= {
    "J1": "age",
    "K1": "q",
    "J2": 60,
    "K2": 0.1,
    "J3": 61,
    "K3": 0.2,
    "D1": "=SUBTOTAL(9,A1:A2)",
    "D2": 1,
}
NAMES = {
    "amounts": "S!$A$1:$A$3",
    "in_row": "S!$A1",
    "left": "S!XFD1",
    "twice": "_xlfn.LAMBDA(_xlpm.x,2*_xlpm.x)",
    "fib": "_xlfn.LAMBDA(_xlpm.n,IF(_xlpm.n<2,_xlpm.n,fib(_xlpm.n-1)+fib(_xlpm.n-2)))",
    "scaled": "_xlfn.LAMBDA(_xlpm.x,_xlop.k,_xlpm.x*IF(_xlfn.ISOMITTED(_xlpm.k),2,_xlpm.k))",
}
BY_EXCEL = {
    "SUM(A1:B3)": 60,  # TRUE and text in a range are not numbers
    'SUM(TRUE,"5")+B1+B2': 12,
    "SUMPRODUCT(A1:A3>15,A1:A3)": 0,
    "COUNT(B1:B3,MATCH(7,A1:A3,0))": 0,
    'COUNTIF(B1:B3,5)+10*COUNTIF(B1:B3,"<>5")': 31,
    'COUNTIF(A:A,"<>10")': 1_048_575,
    "SUMPRODUCT(--(A9:XFD9<15))": 16_384,
    'SUMPRODUCT(A1:A3/2^ROW(INDIRECT("1:3")))': 13.75,
    "LOOKUP(2,1/(A1:A9>0),A1:A9)": 30,
    "MATCH(TRUE,INDEX(A1:A3>15,0),0)": 2,
    'SUM(SUMIF(C1:C3,{"a","c"},A1))': 40,
    '(1&""<TRUE)+(99<"a")+("a"="A")': 3,
    "LEN(1/3)+100*LEN(1E+21)": 517,
    "IF(0.1+0.2=0.3,ROUND(1.005,2))": 1.01,
    "-2^2+2^3^2": 68,
    "YEAR(Z9)+MONTH(60)+DAY(60)+EDATE(Z9,1)": 1962,
    "amounts+SUM(A:A*2)": 60,  # an ordinary formula in row 2 takes the cells of that row
    "in_row+left": 20,
    "SUM(S:U!A1)": 22,
    "LARGE((A1,A3,J2:J3),3)": 30,
    "Rates[[#This Row],[q]]+SUM(Rates[[age]:[q]])+ROWS(Rates[#All])": 124.4,
    "SUBTOTAL(9,D1:D2)+_xlfn.AGGREGATE(14,6,A1:A3/(A1:A3<25),1)": 21,
    '_xlfn.XLOOKUP(25,A1:A3,A1:A3,,1)+_xlfn.XLOOKUP("z",C1:C3,A1:A3,-1)': 29,
    "_xlfn.LET(_xlpm.a,A1,_xlpm.b,_xlpm.a+1,twice(_xlpm.b))": 22,
    "_xlfn.REDUCE(1,A1:A3,_xlfn.LAMBDA(_xlpm.a,_xlpm.b,_xlpm.a*_xlpm.b))": 6000,
    "SUM(_xlfn.BYROW(J2:K3,_xlfn.LAMBDA(_xlpm.r,MIN(_xlpm.r))))": 0.3,
    "fib(A1)+scaled(A1)+scaled(A1,3)": 105,
    "SUBTOTAL(9,K1:K3)+SUBTOTAL(2,J:J)": 2.3,  # below a heading
    "SUMPRODUCT(SUBTOTAL(9,OFFSET(A1,0,0,{1;2;3})))": 100,
    'SUMPRODUCT(SUMIF(INDIRECT({"S","T"}&"!A1:A3"),"<25"))': 35,
    "MATCH(30,_xlfn.XLOOKUP({60;61},J2:J3,A2:A3),0)": 2,
    'SUM(_xlfn.SWITCH(C2,"a",J2:J3,"b",A1:A3))+_xlfn.IFS(A1>20,1/0,TRUE,1)': 61,
    "SUM(Plan2025:Plan2026!A1)+SUM(S!A1:S!A2)": 33,
    "2*A1:A3 A3:C3+ERROR.TYPE(A1 B1)": 61,
    'INDIRECT("T!R1C1",FALSE)+SUM(INDIRECT("RC[-6]:R[1]C1",0))+SUM(INDIRECT("C10",FALSE))': 176,
    'IFERROR(INDIRECT("Gone!A1"),1)+2*ISREF(INDIRECT("Gone!A1"))+4*ISREF(A1)+8*ISREF(1)': 5,
    'CELL("row")+CELL("col",J3)+CELL("contents",A2:A3)+INDIRECT(CELL("address",A3))': 62,
    '(CELL("type",C1)="l")+(RIGHT(CELL("filename",T!A1),2)="]T")': 2,
    '_xlfn.SHEET()+10*_xlfn.SHEET(U!A1)+100*_xlfn.SHEET("T")+1000*_xlfn.SHEETS()': 5231,
    'HYPERLINK("#A1",A1)+_xlfn.ISFORMULA(D1)+LEN(_xlfn.FORMULATEXT(D1))': 29,
    "TYPE(A1)+TYPE(C1)+TYPE(1/0)+TYPE({1,2})": 83,
    'TEXT(2.5,"0")+TEXT(0.125,"0.00")': 3.13,
    'NORMDIST(0,0,1,"TRUE")+_xlfn.PERCENTOF(A3,A1:A3)': 1,
}


@pytest.mark.parametrize(("formula", "expected"), BY_EXCEL.items(), ids=range(len(BY_EXCEL)))
def test_excels_own_rules(build, formula, expected):
    def add_table(book):
        book["S"].add_table(Table(displayName="Rates", ref="J1:K3"))

    model = {
        "type": "workbook",
        "file": build(CELLS | {"G2": "=" + formula}, NAMES, add_table),
        "outputs": {"y": "S!G2"},
    }
    assert sensiflow.run({"model": model}).metric("y").value == pytest.approx(expected)


def test_every_function_of_ironcalc_is_known_to_it():
    for name in " ".join(functions._FROM_IRONCALC.values()).split():
        engine = ironcalc.create("call", "en", "UTC", "en")
        engine.set_user_input(0, 1, 1, f"={name}()")
        engine.evaluate()
        assert engine.get_cell_value(0, 1, 1) != "#NAME?", name


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("General", -12345.67891),
        ("0.00", -12345.68),
        ("0.0%", -12345.679),
        ('#,##0.0,"k"', -12300),
        ("0.00E+00", -12300),
        ('_(* #,##0.00_);[Red]_(* \\(#,##0\\);"-"??', -12346),
        ("yyyy-mm-dd", -12345.67891),
    ],
)
def test_precision_as_displayed(build, code, expected):
    def finish(book):
        book.calculation.fullPrecision = False
        book["S"]["A1"].number_format, book["S"]["B1"].number_format = "0", code

    file = build({"A1": 1, "B1": "=A1*12345.67891", "B2": "=B1*2"}, finish=finish)
    model = {"type": "workbook", "file": file, "outputs": {"y": "S!B2"}, "parameters": {"S!A1": -1.2}}
    assert sensiflow.run({"model": model}).metric("y").value == 2 * expected


@pytest.mark.parametrize(
    ("code", "label"), [("YYYY-MM-DD", "2024-06-19"), ("m/d/y", "6/19/24"), ('0 "added"', "44000 added")]
)
def test_a_label_counts_from_1904_only_if_it_is_a_date(build, code, label):
    def finish(book):
        book.epoch, book.active["A1"].number_format = CALENDAR_MAC_1904, code

    assert open_book(build({"A1": 44000}, finish=finish)).label((0, 1, 1), 44000.0) == label


def test_dates_from_1904(build):
    cells = {
        "A1": 0,
        "B1": "=YEAR(A1)",
        "B2": "=WEEKDAY(A1)",
        "B3": "=EOMONTH(A1,1)-A1",
        "B4": "=DATE(1904,1,2)",
    }
    cells |= {"B5": '=A1-"2027-12-31"', "B6": '=TEXT(A1,"yyyymmdd")+0'}
    file = build(cells, finish=lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    model = {
        "type": "workbook",
        "file": file,
        "outputs": {"y": "S!B1:B6"},
        "parameters": {"S!A1": "2028-01-01"},
    }
    assert [row.value for row in sensiflow.run({"model": model}).metrics] == [2028, 7, 59, 1, 1, 20280101]
