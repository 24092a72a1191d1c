"""Every function and operator that a formula may use, with the kinds of its arguments. Any other is refused.

An argument of these kinds is one value, and an array in its place gives an array of results:
    n a number, w a whole one, t a text, b true or false, d a date, v any value but an error, e any value.
These take a range or an array whole:
    r as it is, c even if it is one error, s its numbers, h its dates, k always calculated as an array, and
    a like k but with its empty cells, which matters for a whole column.
The kinds after a | repeat, and a number at the end is that of the arguments which must be given.
"""

import math
import operator
import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sensiflow.models.custom.workbook.formulas import lookups
from sensiflow.models.custom.workbook.formulas.batch import Diverges
from sensiflow.models.custom.workbook.formulas.library import calculate, number
from sensiflow.models.custom.workbook.formulas.values import (
    DIV0,
    NA,
    NUM,
    VALUE,
    Error,
    Refused,
    Table,
    as_shown,
    attempt,
    checked,
    compare,
    day_shift,
    digits15,
    error,
    last_sum,
    numbers_among,
    rounded,
    shows_a_day,
    table,
    text,
    truth,
)
from sensiflow.models.custom.workbook.references import a1, quoted


def _whole(value: Any) -> float:
    if number(value) % 1:
        raise Refused("gives VDB a part of a period, which IronCalc gets wrong. Use whole periods.")
    return number(value)


SINGLE = "nwtbdve"
CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    "n": number,
    "w": _whole,
    "t": text,
    "b": truth,
    "d": lambda value: number(value) + day_shift.get(),
    "v": checked,
    "e": lambda value: value,
    "r": table,
    "c": lambda value: value if isinstance(value, Table) else Table([value]),
    "k": table,
    "a": lambda value: table(value).bounded(),
    "s": lambda value: value.numbers if isinstance(value, Table) else [number(value)],
    "h": lambda value: [day + day_shift.get() for day in table(value).numbers],
}

_FROM_IRONCALC = {
    "|v": """ACOS ACOSH ACOT ACOTH ASIN ASINH ATAN ATAN2 ATANH BASE BESSELI BESSELJ BESSELK BESSELY BETA.DIST BETA.INV
        BETADIST BETAINV BINOM.DIST BINOM.DIST.RANGE BINOM.INV BINOMDIST BITAND BITLSHIFT BITOR BITRSHIFT BITXOR
        CEILING CEILING.MATH CEILING.PRECISE CHAR CHIDIST CHIINV CHISQ.DIST CHISQ.DIST.RT CHISQ.INV CHISQ.INV.RT
        COMBIN COMBINA COMPLEX CONFIDENCE CONFIDENCE.NORM CONFIDENCE.T COS COSH COT COTH CRITBINOM CSC CSCH CUMIPMT
        CUMPRINC DB DDB DEC2BIN DEC2HEX DEC2OCT DEGREES DELTA DOLLAR DOLLARDE DOLLARFR EFFECT ERF ERF.PRECISE
        ERFC ERFC.PRECISE EVEN EXPON.DIST EXPONDIST F.DIST F.DIST.RT F.INV F.INV.RT FACT FACTDOUBLE FDIST FINV FISHER
        FISHERINV FIXED FLOOR FLOOR.MATH FLOOR.PRECISE FV GAMMA GAMMA.DIST GAMMA.INV GAMMADIST GAMMAINV GAMMALN
        GAMMALN.PRECISE GAUSS GESTEP HOUR HYPGEOM.DIST HYPGEOMDIST IPMT ISEVEN ISO.CEILING ISODD ISPMT LOG LOGINV
        LOGNORM.DIST LOGNORM.INV LOGNORMDIST MINUTE MROUND MUNIT NEGBINOM.DIST NEGBINOMDIST NOMINAL NORM.DIST NORM.INV
        NORM.S.DIST NORM.S.INV NORMDIST NORMINV NORMSDIST NORMSINV NPER ODD PDURATION PERMUT PERMUTATIONA PHI PI PMT
        POISSON POISSON.DIST PPMT PV QUOTIENT RADIANS RATE ROMAN RRI SEC SECH SECOND SEQUENCE SIGN SIN SINH SLN SQRTPI
        STANDARDIZE SYD T.DIST T.DIST.2T T.DIST.RT T.INV T.INV.2T TAN TANH TDIST TIME TINV UNICHAR WEIBULL
        WEIBULL.DIST ARABIC BIN2DEC BIN2HEX BIN2OCT DECIMAL ECMA.CEILING HEX2BIN HEX2DEC HEX2OCT IMABS IMAGINARY
        IMARGUMENT IMCONJUGATE IMCOS IMCOSH IMCOT IMCSC IMCSCH IMDIV IMEXP IMLN IMLOG10 IMLOG2 IMPOWER IMREAL IMSEC
        IMSECH IMSIN IMSINH IMSQRT IMSUB IMTAN INFO LOG10 OCT2BIN OCT2DEC OCT2HEX ROUNDDOWN ROUNDUP T TRUNC""",
    "|s": """AVEDEV DEVSQ GCD GEOMEAN HARMEAN KURT LCM MEDIAN MODE MODE.MULT MODE.SNGL MULTINOMIAL SKEW SKEW.P STDEV
        STDEV.P STDEV.S STDEVP SUMSQ VAR VAR.P VAR.S VARP""",
    "s|n": """IRR LARGE MIRR PERCENTILE PERCENTILE.EXC PERCENTILE.INC PERCENTRANK PERCENTRANK.EXC PERCENTRANK.INC
        QUARTILE QUARTILE.EXC QUARTILE.INC SMALL TRIMMEAN Z.TEST ZTEST""",
    "n|s": "NPV FVSCHEDULE",
    "ns|n": "RANK RANK.AVG RANK.EQ",
    "nnn|s": "SERIESSUM",
    "|a": """AVERAGEA CHISQ.TEST CHITEST CHOOSECOLS CHOOSEROWS CORREL COVAR COVARIANCE.P COVARIANCE.S F.TEST FREQUENCY
        FTEST HSTACK IMPRODUCT IMSUM INTERCEPT MAXA MDETERM MINA PEARSON PERCENTOF RSQ SLOPE STDEVA STDEVPA STEYX
        SUMX2MY2 SUMX2PY2 SUMXMY2 VARA VARPA VSTACK XOR""",
    "n|a": "FORECAST FORECAST.LINEAR XNPV",
    "aa|n": "LINEST LOGEST PROB T.TEST TTEST XIRR",
    "aaa|n": "GROWTH TREND",
    "aa|e": "FILTER",
    "a|n": "ARRAYTOTEXT DROP TAKE TOCOL TOROW TRIMRANGE UNIQUE",
    "an|e": "EXPAND WRAPCOLS WRAPROWS",
    "a|an": "SORTBY",
    "av|a": "DAVERAGE DCOUNT DCOUNTA DGET DMAX DMIN DPRODUCT DSTDEV DSTDEVP DSUM DVAR DVARP",
    "t|n": """ASC CLEAN CODE DATEVALUE ENCODEURL LEFT LEFTB LEN LENB LOWER MID MIDB PROPER REPT RIGHT RIGHTB TIMEVALUE
        TRIM UNICODE UPPER""",
    "tt|n": "EXACT FIND FINDB REGEXEXTRACT REGEXTEST SEARCH SEARCHB",
    "ttt|n": "NUMBERVALUE REGEXREPLACE SUBSTITUTE",
    "tnn|t": "REPLACE REPLACEB",
    "tt|e": "TEXTAFTER TEXTBEFORE",
    "taa|e": "TEXTSPLIT",
    "nnnn|t": "ADDRESS",
    "n|t": "CONVERT",
    "nnnww|n": "VDB",
    "|e": "ERROR.TYPE ISERR ISLOGICAL ISNONTEXT VALUETOTEXT",
    "d|n": "ISOWEEKNUM WEEKDAY WEEKNUM",
    "dd|t": "DATEDIF",
    "dd|n": """ACCRINTM COUPDAYBS COUPDAYS COUPDAYSNC COUPNCD COUPNUM COUPPCD DAYS DAYS360 DISC DURATION INTRATE
        MDURATION PRICE PRICEDISC RECEIVED TBILLEQ TBILLPRICE TBILLYIELD YEARFRAC YIELD YIELDDISC""",
    "ddd|n": "ACCRINT ODDLPRICE ODDLYIELD PRICEMAT YIELDMAT",
    "dddd|n": "ODDFPRICE ODDFYIELD",
    "ndd|n": "AMORDEGRC AMORLINC",
    "dd|h": "NETWORKDAYS",
    "dn|h": "WORKDAY",
    "ddv|h": "NETWORKDAYS.INTL",
    "dnv|h": "WORKDAY.INTL",
}
_SIGNATURE = re.compile(r"([a-z]*)\|?([a-z]*)(\d?)")
_DAY_ZERO = date(1899, 12, 30)
_GIVING_DATES = ("DATEVALUE", "WORKDAY", "WORKDAY.INTL", "COUPNCD", "COUPPCD")
_SUBTOTALS = """AVERAGE COUNT COUNTA MAX MIN PRODUCT STDEV STDEVP SUM VAR VARP MEDIAN MODE LARGE SMALL PERCENTILE
QUARTILE PERCENTILE.EXC QUARTILE.EXC""".split()  # noqa: SIM905


class Function(NamedTuple):
    signature: str
    calculate: Callable[..., Any]
    sees_gaps: bool = False
    """Whether an argument that is left out reaches it as ..., and not as an empty cell would."""

    def kinds(self, count: int) -> str | None:
        """None if it does not take that many arguments."""
        first, repeated, least = _SIGNATURE.findall(self.signature)[0]
        kinds = (first + repeated * count)[:count]
        return kinds if len(kinds) == count >= int(least or (0 if self.sees_gaps else len(first))) else None


def _from_ironcalc(name: str, *arguments: Any) -> Any:
    result = calculate(name, *[Table(each or [None]) if type(each) is list else each for each in arguments])
    return result - day_shift.get() if name in _GIVING_DATES else result


def _power(base: float, exponent: float) -> Any:
    if base == 0 and exponent <= 0:
        checked(DIV0 if exponent else NUM)
    is_odd_root = base < 0 and exponent % 1 and 1 / exponent % 2 == 1
    return -math.pow(-base, exponent) if is_odd_root else math.pow(base, exponent)


def _sum(values: list[float]) -> float:
    return last_sum(sum(values[:-1]), values[-1]) if values else 0.0


def _average(values: list[float]) -> float:
    return sum(values) / len(values)


def _flat(tables: tuple[Table, ...]) -> list[Any]:
    return [value for each in tables for value in each.values]


def _logical(combine: Callable[[list[Any]], bool], *tables: Table) -> Any:
    values = [checked(value) for value in _flat(tables) if value is not None and type(value) is not str]
    return combine(values) if values else VALUE


def _sumproduct(*tables: Table) -> Any:
    products: Any = tables[0].factors
    for each in tables[1:]:
        if each.shape != tables[0].shape:
            return VALUE
        products = map(operator.mul, products, each.factors)
    return sum(products)


@np.errstate(all="ignore")
def _algebra(operation: Callable[..., Any], *tables: Table) -> Any:
    if (
        any(len(each.numbers) < len(each.values) for each in tables)
        or tables[0].shape[1] != tables[-1].shape[0]
    ):
        return VALUE
    result = operation(*(np.fromiter(each.values, float).reshape(each.shape) for each in tables))
    return Table(result.ravel().tolist(), result.shape[1])


def _transposed(rows: Table) -> Table:
    height, width = rows.shape
    return Table([value for column in range(width) for value in rows.values[column::width]], height)


def _sorted(rows: Table, keys: Any = None, orders: Any = None, by_column: bool = False) -> Table:
    """IronCalc takes one key and no gap. Its sort is stable, so the last key goes first."""
    keys, orders = ([1.0] if not each or each.values == [None] else each.values for each in (keys, orders))
    for key, order in reversed([*zip(keys, orders * len(keys), strict=False)]):
        rows = calculate("SORT", rows, number(key), number(order), by_column)
    return rows


def _cells(reference: Table) -> Any:
    return reference if hasattr(reference, "area") else checked(VALUE)


def _offset(start: Table, down: float, across: float, height: Any = ..., width: Any = ...) -> Any:
    """A negative height or width counts backwards."""
    down, across = (0 if each is ... else int(each) for each in (down, across))
    sizes = zip((height, width), start.shape, strict=True)
    height, width = (own if given is ... else int(given) for given, own in sizes)
    down, across = down + min(height + 1, 0), across + min(width + 1, 0)
    return _cells(start).moved(down, across, abs(height), abs(width))


def _span(first: Table, second: Table) -> Any:
    a, b = _cells(first).area, _cells(second).area
    top, left = min(a.top, b.top), min(a.left, b.left)
    height, width = max(a.bottom, b.bottom) - top + 1, max(a.right, b.right) - left + 1
    return _cells(first).moved(top - a.top, left - a.left, height, width) if a.sheet == b.sheet else VALUE


def _overlap(first: Table, second: Table) -> Any:
    """The operator that is written as a space."""
    area = _cells(first).area.overlap(_cells(second).area)
    return _cells(first).grid.range(area) if area else error("#NULL!")


def _about_cell(own: Any, what: str, reference: Any = None) -> Any:
    """CELL. Excel would put the workbook's folder before its name."""
    reference = _cells(reference or own).part(0, 0, 1, 1)
    cell, book, what = reference.area.first, own.grid.book, what.lower()
    if what == "type":
        if own.grid.points:
            raise Diverges
        return {type(None): "b", str: "l"}.get(type(reference.at(0, 0)), "v")
    sheet = f"[{book.path.name}]{book.sheets[cell[0]]}"
    address = f"{quoted(sheet)}!" * (cell[0] != own.area.sheet) + calculate("ADDRESS", *map(float, cell[1:]))
    facts = {"row": cell[1], "col": cell[2], "contents": reference, "filename": sheet, "address": address}
    if what not in facts:
        raise Refused(f'asks CELL for "{what}", which only Excel knows. Write it in another way.')
    return facts[what]


def _formula_in(reference: Any) -> Any:
    """The file spells a formula out only in the first cell that it was copied to."""
    from openpyxl.formula.translate import Translator

    cell = _cells(reference).area.first
    if not (formula := reference.grid.book.formulas.get(cell)):
        return NA
    written = "=" + re.sub(r"_xl\w+\.", "", formula.written)
    return written if formula.area else Translator(written, a1(formula.origin)).translate_formula(a1(cell))


def _sheet_number(own: Any, where: Any = None) -> Any:
    where = where or own
    found = where.area.sheet if hasattr(where, "area") else own.grid.book.sheet_number(text(where.at(0, 0)))
    return NA if found is None else found + 1


def _places(across: bool, reference: Table) -> Table:
    """ROW and COLUMN."""
    first, count = _cells(reference).area[1 + across], reference.shape[across]
    return Table([float(first + step) for step in range(count)], count if across else 1)


def _where(total: Callable[[list[float]], float], keys: Table, criterion: Any, values: Any = None) -> float:
    """SUMIF and AVERAGEIF take only the first cell of their third argument, and the shape of their first."""
    if values and values.shape != keys.shape:
        if _cells(values).grid.points:
            raise Diverges
        values = checked(_cells(values).moved(0, 0, *keys.shape))
    return total(lookups.numbers_if(values or keys, keys, criterion))


def _aggregate(which: float, options: float, *tables: Any) -> Any:
    """Options 0 to 3 pass over other subtotals, odd ones over hidden rows, and 2, 3, 6 and 7 over errors."""
    if not 1 <= which <= len(_SUBTOTALS):
        return VALUE
    name, last = _SUBTOTALS[int(which) - 1], tables[1:] if which > 13 else ()
    values = [
        value
        for each in tables[: 1 if last else None]
        for value in (each.visible(options % 2, options < 4) if hasattr(each, "area") else each.values)
        if options % 4 < 2 or type(value) is not Error
    ]
    return FUNCTIONS[name].calculate(
        Table(values) if "COUNT" in name else numbers_among(values), *(number(k.at(0, 0)) for k in last)
    )


def _calendar(day: float) -> tuple[int, ...]:
    """The year, month and day. Excel's calendar has a 0 January and a 29 February 1900."""
    if day < 0:
        checked(NUM)
    if day < 61:
        return 1900, 1 + (day >= 32), int(day) - 31 * (day >= 32)
    return (_DAY_ZERO + timedelta(day)).timetuple()[:3]


def _date(year: float, month: float, day: float) -> Any:
    months = (int(year) + 1900 * (year < 1900) - 1970) * 12 + int(month // 1) - 1
    first = int((np.datetime64(months, "M") - np.datetime64(_DAY_ZERO)).astype(int))
    found = first - (first < 61) + day // 1 - 1 - day_shift.get()
    return found if 0 <= found <= (date.max - _DAY_ZERO).days and year >= 0 else NUM


def _months_later(start: float, months: float, day: int = 0) -> Any:
    """On the given day of the month, or else on the same one, but never past its end."""
    year, month, same = _calendar(start)
    month += int(months)
    return min(checked(_date(year, month, day or same)), _date(year, month + 1, 0))


def _formatted(value: Any, code: str) -> Any:
    """TEXT."""
    if type(value) is str and type(parsed := attempt(number, value)) is float:
        value = parsed
    if type(value) is float:  # IronCalc would round a half to the even digit
        value = (as_shown(value, code) or value) + day_shift.get() * shows_a_day(code)
    return calculate("TEXT", 0.0 if value is None else value, code)


_TOTALS: dict[str, Callable[[list[float]], float]] = {
    "SUM": _sum,
    "AVERAGE": _average,
    "MIN": partial(min, default=0.0),
    "MAX": partial(max, default=0.0),
    "PRODUCT": lambda values: math.prod(values or [0.0]),
}
_TYPES = {"ISNUMBER": float, "ISTEXT": str, "ISERROR": Error, "ISBLANK": type(None)}
_OWN: dict[str, tuple[Any, ...]] = {
    "+": ("nn", operator.add),
    "-": ("nn", operator.sub),
    "last +": ("nn", last_sum),
    "last -": ("nn", lambda a, b: last_sum(a, -b)),
    "*": ("nn", operator.mul),
    "/": ("nn", operator.truediv),
    "^": ("nn", _power),
    "&": ("tt", operator.add),
    "joined ranges": ("|r", lambda *tables: Table(_flat(tables))),
    ":": ("rr", _span),
    " ": ("rr", _overlap),
    "ABS": ("n", abs),
    "EXP": ("n", math.exp),
    "LN": ("n", math.log),
    "SQRT": ("n", math.sqrt),
    "POWER": ("nn", _power),
    "INT": ("n", lambda value: digits15(value) // 1 if value % 1 else value),
    "MOD": ("nn", operator.mod),
    "ROUND": ("nn", rounded),
    "COUNT": ("|c", lambda *tables: sum(type(value) is float for value in _flat(tables))),
    "COUNTA": ("|c", lambda *tables: sum(value is not None for value in _flat(tables))),
    "SUMPRODUCT": ("a|a", _sumproduct),
    "MMULT": ("aa", partial(_algebra, np.matmul)),
    "MINVERSE": ("a", partial(_algebra, np.linalg.inv)),
    "TRANSPOSE": ("a", _transposed),
    "SORT": ("akkb1", _sorted),
    "SUBTOTAL": ("nr|r", lambda which, *tables: _aggregate(which % 100, which > 100, *tables)),
    "AGGREGATE": ("nnk|k", _aggregate),
    "TRUE": ("", lambda: True),
    "FALSE": ("", lambda: False),
    "NA": ("", lambda: NA),
    "NOT": ("b", operator.not_),
    "AND": ("|r", partial(_logical, all)),
    "OR": ("|r", partial(_logical, any)),
    "IFERROR": ("ee", lambda value, other: other if type(value) is Error else value),
    "IFNA": ("ee", lambda value, other: other if value is NA else value),
    "ISNA": ("e", lambda value: value is NA),
    "ISREF": ("c", lambda value: hasattr(value, "area")),
    "ISOMITTED": ("c", lambda value: type(value) is Table and value.values == [None]),
    "ISFORMULA": ("r", lambda cells: _cells(cells).area.first in cells.grid.book.formulas),
    "FORMULATEXT": ("r", _formula_in),
    "TYPE": ("c", lambda value: 64 if value.shape != (1, 1) else calculate("TYPE", value.at(0, 0))),
    "AREAS": ("r", lambda reference: 1),
    "CELL": ("rtr2", _about_cell),
    "SHEET": ("rr1", _sheet_number),
    "SHEETS": ("r|r", lambda own, *others: len(others) or len(own.grid.book.sheets) - 1),
    "HYPERLINK": ("vv1", lambda *link: link[-1]),
    "N": ("v", lambda value: 0.0 if type(value) is str else number(value)),
    "VALUE": ("v", lambda value: VALUE if type(value) is bool else number(value)),
    "YEAR": ("d", lambda day: _calendar(day)[0]),
    "MONTH": ("d", lambda day: _calendar(day)[1]),
    "DAY": ("d", lambda day: _calendar(day)[2]),
    "DATE": ("nnn", _date),
    "EDATE": ("dn", _months_later),
    "EOMONTH": ("dn", partial(_months_later, day=31)),
    "TEXT": ("vt", _formatted),
    "CONCATENATE": ("|t", lambda *texts: "".join(texts)),
    "CONCAT": ("|k", lambda *tables: "".join(map(text, _flat(tables)))),
    "TEXTJOIN": (
        "tb|a",
        lambda mark, skip, *rest: mark.join(t for t in map(text, _flat(rest)) if t or not skip),
    ),
    "MATCH": ("vrn2", lookups.match),
    "XMATCH": ("vknn2", lookups.xmatch),
    "VLOOKUP": ("vrnb3", lookups.vlookup),
    "HLOOKUP": ("vrnb3", lookups.hlookup),
    "LOOKUP": ("vkk2", lookups.lookup),
    "XLOOKUP": ("vkkenn3", lookups.xlookup, True),
    "INDEX": ("knnn2", lookups.index),
    "OFFSET": ("rnnnn3", _offset, True),
    "ROW": ("a", partial(_places, False)),
    "COLUMN": ("a", partial(_places, True)),
    "ROWS": ("k", lambda reference: reference.shape[0]),
    "COLUMNS": ("k", lambda reference: reference.shape[1]),
    "COUNTIF": ("re", lookups.count_ifs),
    "COUNTIFS": ("re|re", lookups.count_ifs),
    "COUNTBLANK": ("r", lambda reference: lookups.count_ifs(reference, "")),
    "SUMIF": ("rer2", partial(_where, sum)),
    "AVERAGEIF": ("rer2", partial(_where, _average)),
}

FUNCTIONS = {name: Function(*each) for name, each in _OWN.items()}
for kinds, names in _FROM_IRONCALC.items():
    FUNCTIONS |= {name: Function(kinds, partial(_from_ironcalc, name), True) for name in names.split()}
for name, total in _TOTALS.items():
    FUNCTIONS[name] = Function("s|s", lambda *lists, total=total: total([*chain(*lists)]))
    FUNCTIONS[f"{name}IFS"] = Function("rre|re", lambda *rest, total=total: total(lookups.numbers_if(*rest)))
for name, kind in _TYPES.items():
    FUNCTIONS[name] = Function("e", lambda value, kind=kind: type(value) is kind)
for name, holds in lookups.COMPARISONS.items():
    FUNCTIONS[name] = Function("vv", lambda a, b, holds=holds: holds(compare(a, b), 0))
