"""Death rates from the user's tables: by sex or for all, and for one period or by generation."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from sensiflow.core.arrays import Bools, Floats, Ints
from sensiflow.core.errors import InputError, in_words, listing
from sensiflow.core.notices import Notice
from sensiflow.core.spec import current_location
from sensiflow.files.table import DataTable, Numbers, TableSource, read_table, recording, remembered, warn
from sensiflow.models.alm.fund import cells
from sensiflow.models.alm.fund.cohorts import Mortality, TableKey
from sensiflow.models.alm.fund.sexes import SEXES, columns_by_sex, header_sex, sex_of
from sensiflow.models.alm.fund.sources import MortalitySpec

OLDEST_AGE = 150
UNISEX = "unisex"
GENERATION = Numbers("generation", "a year of birth", 1800, 2300, "whole")
_AGE = cells.whole_years("age", 0, OLDEST_AGE)
_COLUMNS = {"survivors": ("survivors", "lx"), "rates": ("rates", "qx")}
_CASE_MATTERS = ("lx", "Lx")
"""A life table has both: the survivors, and the years that they live."""
_NOTATION = re.compile(r"\W*[a-zμ]{1,2}[\W_]*x\W*", re.IGNORECASE)
"""A life table's other columns, such as mx and L(x)."""
_PER_MILLE = re.compile(r"mille|thousand|tausend|duizend|(?<!\d)1[ .,]?000(?![ .,]?\d)", re.IGNORECASE)
# A heuristic: at most ages, men's death rates are less than this many times women's.
_ALIKE = 3

Rates = dict[TableKey, tuple[int, Floats]]
"""Each table's first age, and its death rates from that age on."""


def read_mortality(spec: MortalitySpec) -> Mortality:
    """The tables before their `scale`, so that a stress does not change which ages they cover."""
    found: Rates = {}
    for name, source in (spec.sources() or {UNISEX: spec}).items():
        name = name.lower() if name.lower() in SEXES else name
        purpose = ("mortality", name, spec.values, spec.layout, spec.year, current_location().date)
        found |= remembered(source, purpose, partial(_read, source, name, spec))
    first = min(age for age, _ in found.values())
    rates = np.full((len(found), max(age + len(each) for age, each in found.values()) - first), np.nan)
    for row, (age, each) in zip(rates, found.values(), strict=True):
        row[age - first : age - first + len(each)] = each
    return Mortality(first, rates, tuple(found))


def _read(source: TableSource, name: str, spec: MortalitySpec) -> Rates:
    values = spec.values
    table = _open(source, name)
    table.check_mapped_names(
        ("generation", "sex", "year", *SEXES, *_COLUMNS["survivors"], *_COLUMNS["rates"])
    )
    table.limit_rows(500 * (OLDEST_AGE + 1), "rows", "Keep one row for each age and generation.")
    ages = _ages(table)
    columns = _value_columns(table, source, name, values)
    if any(key.generation for key in columns) and spec.layout is None:
        raise InputError(
            "the headers could be years of birth or calendar years. For years of birth, set `layout: generations`. "
            "A table by calendar year must be rearranged by year of birth.",
            file=source.file,
        )
    # Beside one row an age for both sexes, a column of that name is only a remark unless it is mapped.
    is_remark = (
        len(columns) == 2 and len(set(ages)) == len(ages) and "generation" not in (source.columns or {})
    )
    born = table.read(GENERATION).astype(int) if table.has("generation") and not is_remark else 0 * ages
    kept = born > 0 if born.any() else _rows_of_year(table, source, ages, spec.year)
    by_sex = _rows_by_sex(table, name) if len(columns) == 1 or spec.layout else {}
    found: Rates = {}
    for key, column in columns.items():
        numbers = table.read(cells.amounts(column), np.nan)
        if _PER_MILLE.search(table.header(column)):
            numbers[table.mixed_numbers(column).is_bare] /= 1000
        if len(columns) == 1 and not by_sex and name not in SEXES:
            _warn_of_second_sex(table, column, numbers, is_chosen=column in (name, *(source.columns or {})))
        for whose, is_theirs in (by_sex or {key.name: kept}).items():
            for year in np.unique(born[kept & is_theirs]).tolist():
                rows = np.flatnonzero(kept & is_theirs & (born == year))
                _require_each_age(table, rows, ages[rows])
                if generation := key.generation or year:
                    rows = rows[_filled_span(numbers[rows], values)]
                if len(rows):
                    rates = _death_rates(numbers[rows], values, partial(_refuse, table, column, rows))
                    found[TableKey(whose, generation or None)] = int(ages[rows[0]]), rates
    if not found:
        raise InputError(f"this table holds no {values}. Fill them in.", file=source.file)
    return found


def _open(source: TableSource, name: str) -> DataTable:
    """The usual three columns are looked for first, since `age` alone may not tell a workbook's sheets apart."""
    if name == UNISEX:
        with suppress(InputError):
            return read_table(source, ("age", *SEXES))
    try:
        return read_table(source, ("age",), _CASE_MATTERS)
    except InputError:
        with suppress(InputError):  # pandas and R write their index, which may be the ages, without a header
            columns = {"age": ""} | (source.columns or {})
            table = read_table(source.model_copy(update={"columns": columns}), ("age",), _CASE_MATTERS)
            if [each for each in table.names if _could_be_ages(table.peek(each))] == ["age"]:
                first = int(_ages(table)[0])
                text = f"The first column of {source.file.name} has no header, and is read as the ages from {first}."
                warn(Notice("ages_without_header", f"{text} If it is, head it `age`.", first=first))
                return table
        raise


def _could_be_ages(texts: list[str]) -> bool:
    numbers = [int(match[1]) for text in texts if (match := re.fullmatch(r"(\d{1,3})(?:[.,]0*)?", text))]
    return len(numbers) > len(texts) / 2 and np.median(np.diff(numbers, append=0)) == 1


def _ages(table: DataTable) -> Ints:
    """The last age may be an open group, as in 110+."""
    groups = {row: text for row, text in enumerate(table.texts("age")) if re.fullmatch(r"\d+ ?\+", text)}
    if not groups:
        return table.read(_AGE).astype(int)
    ages = table.numbers_with_gaps("age")[0]
    ages[list(groups)] = [float(text[:-1]) for text in groups.values()]
    table.refuse("age", np.isnan(ages) | _AGE.refuses(ages), ages, "expected one age in whole years.")
    return ages.astype(int)


def _value_columns(table: DataTable, source: TableSource, name: str, values: str) -> dict[TableKey, str]:
    wanted = SEXES if name == UNISEX else (name,)
    by_sex = {
        words: {TableKey(sex, None): headers[sex] for sex in wanted}
        for words, headers in columns_by_sex(table.names, values).items()
        if headers.keys() >= set(wanted)
    }
    for_all = next(filter(table.has, (*_COLUMNS[values], name)), None)
    is_mapped = name != UNISEX and for_all in (source.columns or {})
    if "" in by_sex and not is_mapped:
        return by_sex[""]
    if for_all:
        return {TableKey(name, None): for_all}
    remedy = f"`columns: {{{', '.join(f'{sex}: ...' for sex in wanted)}}}`"
    if chosen := by_sex.get("best estimate") or (len(by_sex) == 1 and next(iter(by_sex.values()))):
        headers = list(chosen.values())
        text = f"The {values} in {source.file.name} are read from {in_words(map(repr, headers))}."
        warn(Notice("mortality_columns_chosen", f"{text} To choose, set {remedy}.", columns=headers))
        return chosen
    years = [each for each in table.names if re.fullmatch(r"(1[89]|2[0-2])\d\d", each)]
    if not years or table.has("generation"):
        raise InputError(
            f"expected a column '{values}', or one for each sex or year of birth; found {listing(table.names)}. Map "
            f"them with `columns: {{{values}: ...}}` or {remedy}, and check that `values: {values}` is what they hold.",
            file=source.file,
        )
    return {TableKey(name, int(year)): year for year in years}


def _warn_of_second_sex(table: DataTable, column: str, numbers: Floats, is_chosen: bool) -> None:
    """One column serves for all lives. Another may be a sex's by its header or, in any language, by its figures."""

    def names_a_sex(header: str) -> bool:
        return any(header_sex(header, values) for values in _COLUMNS)

    def is_alike(header: str) -> bool:
        with suppress(InputError), recording(), np.errstate(all="ignore"):  # a look is no reading
            ratios = table.numbers(header, np.nan) / numbers
            return bool(np.mean(np.abs(np.log(ratios)) < np.log(_ALIKE)) > 0.5)
        return False

    own, file = table.header(column), table.place.name
    for header in [] if names_a_sex(own) else table.unread():
        may_be_alike = not (is_chosen or _NOTATION.fullmatch(header) or table.header(header) == own)
        if names_a_sex(header) or (may_be_alike and is_alike(header)):
            text = (
                f"Column '{header}' of {file} is not read, and '{own}' serves for all lives. If they are by sex, set "
                f'`columns: {{male: ..., female: ...}}`. Otherwise set `ignore_columns: ["{header}"]` beside `file`.'
            )
            warn(Notice("unread_sex", text, file=file, column=header))


def _rows_of_year(table: DataTable, source: TableSource, ages: Ints, year: int | None) -> Bools:
    """One calendar year's rows, where the file has a period table for each, as the Human Mortality Database's do."""
    if year is None and (not table.has("year") or len(set(ages)) == len(ages)):
        return np.ones(len(table), dtype=bool)
    years, date = table.read(cells.whole_years("year", 1700, 2300)).astype(int), current_location().date
    span = f"the years {years.min()} to {years.max()}"
    if year is None and np.ptp(years):
        year = int(years[years <= date.year].max(initial=years.min()) if date else years.max())
        text = (
            f"{source.file.name} has tables for {span}, and that of {year} serves for the whole projection. To choose, "
            "set `year`. If these are years of birth, set `columns: {generation: year}`."
        )
        warn(Notice("mortality_year_chosen", text, year=year))
    if year is not None and year not in years:
        raise InputError(f"{source.file.name} has {span}, without this one.", key=("mortality", "year"))
    return years == (year or years[0])


def _rows_by_sex(table: DataTable, name: str) -> dict[str, Bools]:
    """Each sex's rows, if a column under any header tells them apart. Rows for both sexes together are left out."""
    for header in table.names if name in (UNISEX, *SEXES) else ():
        with suppress(InputError):  # a fault in a column that nobody reads
            if set(SEXES) <= set(map(sex_of, set(table.peek(header)))):
                sexes = np.array([sex_of(label) for label in table.texts(header)])
                return {sex: sexes == sex for sex in SEXES if name in (UNISEX, sex)}
    return {}


def _require_each_age(table: DataTable, rows: Ints, ages: Ints) -> None:
    message = (
        "ages must rise by one from row to row; found {}. Sort the table and fill its gaps. If it is by sex, write M "
        "and F. If it is by generation or calendar year, set `columns: {generation: ...}` or `columns: {year: ...}`."
    )
    _refuse(table, "age", rows, ages, ages != ages[0] + np.arange(len(rows)), message)


def _filled_span(numbers: Floats, values: str) -> slice:
    """Tables by generation leave out the ages that were past when they were made, by empty cells or no survivors."""
    is_filled = ~np.isnan(numbers)
    starts = np.flatnonzero(numbers > 0 if values == "survivors" else is_filled)
    return slice(starts[0], np.flatnonzero(is_filled)[-1] + 1) if len(starts) else slice(0)


def _death_rates(numbers: Floats, values: str, refuse: Callable[[Floats, Bools, str], None]) -> Floats:
    """From survivors, q(x) = 1 - l(x + 1) / l(x) for every age but the last."""
    # Published tables leave a column empty once nobody survives, while the other sex's goes on.
    closing, is_empty = float(values == "rates"), np.isnan(numbers)
    message = "expected a number, but the cell is empty. Write a number there, or remove the row."
    refuse(numbers, is_empty & ~np.logical_or.accumulate(numbers == closing), message)
    numbers = np.where(is_empty, closing, numbers)
    if values == "rates":
        message = (
            "a death rate is at most 1; found {}. If these are survivors, set `values: survivors`. If they are "
            "per 1,000, give their column the unit `permille` in `column_units`."
        )
        refuse(numbers, numbers > 1, message)
        return numbers
    message = "survivors cannot rise with age; found {}. If these are death rates, set `values: rates`."
    refuse(numbers, np.diff(numbers, prepend=numbers[0]) > 0, message)
    return 1 - np.divide(numbers[1:], numbers[:-1], out=np.zeros(len(numbers) - 1), where=numbers[:-1] > 0)


def _refuse(
    table: DataTable, column: str, rows: Ints, found: Floats | Ints, faulty: Bools, message: str
) -> None:
    """`DataTable.refuse` for some of the rows."""
    if faulty.any():
        first = int(faulty.argmax())
        raise table.error(int(rows[first]), column, message.replace("{}", f"{found[first]:.10g}"))
