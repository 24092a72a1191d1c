"""The assets, line by line, from the user's tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from sensiflow.core.arrays import Bools, Floats, Ints
from sensiflow.core.errors import InputError
from sensiflow.core.trees import grouped
from sensiflow.files.table import (
    DataTable,
    Labels,
    Numbers,
    means_empty,
    note_use,
    read_table,
    table_in_memory,
)
from sensiflow.models.alm.fund import cells
from sensiflow.models.alm.fund.assumptions import LONGEST_BOND
from sensiflow.models.alm.fund.holdings import CLASSES, Pocket
from sensiflow.models.alm.fund.sources import AssetsSpec, HeldAssets

MAX_ASSET_LINES = 50_000
RISK_COLUMNS = ("issuer", "credit_quality", "exempt", "equity_type")
"""Those that only the standard formula reads."""
_OPTIONAL = ("id", "currency", "nominal", "coupon", "maturity")
_CLASS = Labels("class", CLASSES, {"bonds": "bond", "equities": "equity"})
EXEMPT = Labels(
    "exempt",
    ("yes", "no"),
    dict.fromkeys(("yes", "y", "true", "1", "oui", "vrai"), "yes")
    | dict.fromkeys(("no", "n", "false", "0", "non", "faux"), "no"),
    unknown="expected yes or no; found",
)
_BOOK_OVER_NOMINAL = (0.02, 5.0)


@dataclass(frozen=True)
class AssetTables:
    """The rows of all the asset files, one file after another. A file may lack a column that another has."""

    tables: list[DataTable]

    def __len__(self) -> int:
        return sum(map(len, self.tables))

    def rows_with(self, name: str) -> Bools:
        return np.concatenate([np.full(len(table), table.has(name)) for table in self.tables])

    def texts(self, name: str) -> list[str]:
        columns = (table.texts(name) if table.has(name) else [""] * len(table) for table in self.tables)
        return [text for column in columns for text in column]

    def standard(self, column: Labels) -> np.ndarray:
        """Each cell's standard spelling, if it has one. A placeholder is empty."""
        texts = self.texts(column.name)
        labels = {text: "" if means_empty(text) else column.standard(text) for text in set(texts)}
        return np.array([labels[text] for text in texts], dtype=object)

    def labels(self, column: Labels, rows: Bools) -> np.ndarray:
        """The standard spelling in `rows`, where a cell may be empty; empty elsewhere."""
        labels = np.where(rows, self.standard(column), "")
        for row, label in enumerate(labels):
            if label and (fault := column.fault(label)):
                raise self.error(row, column.name, fault)
        return labels

    def quantities(self) -> Floats:
        """The shares or units held, which only `explain` reads; NaN where no number is given."""
        return np.concatenate(
            [
                table.numbers_with_gaps("quantity")[0]
                if table.has("quantity")
                else np.full(len(table), np.nan)
                for table in self.tables
            ]
        )

    def ids(self) -> list[str]:
        """A line without an id has its number among all lines."""
        return [text or str(row) for row, text in enumerate(self.texts("id"), 1)]

    def error(self, row: int, name: str, message: str) -> InputError:
        for table in self.tables:
            if row < len(table):
                break
            row -= len(table)
        return table.error(row, name, message)


@dataclass(frozen=True)
class AssetLines:
    """Columns (lines,), with amounts in the base currency. The last three concern bonds only."""

    table: AssetTables
    rows: dict[Pocket, Ints]
    book: Floats
    market: Floats
    nominals: Floats
    coupons: Floats
    maturities: Ints


def open_assets(spec: AssetsSpec, optional: Sequence[str]) -> AssetTables:
    """The files, in which a header that resembles an absent one of `optional` is refused."""
    if isinstance(spec, HeldAssets):
        return AssetTables([table_in_memory(spec.table, str(spec.file), spec, [])])
    tables, values = [], ("book_value", "market_value")
    for source in spec.sources():
        table = read_table(
            source, values if source.asset_class else ("class", *values), optional, of_one_date=True
        )
        table.check_mapped_names(("class", "bonds_held", "quantity", *_OPTIONAL, *RISK_COLUMNS))
        note_use(table, "quantity")
        table.limit_rows(MAX_ASSET_LINES, "asset lines")
        tables.append(table)
    return AssetTables(tables)


def read_assets(spec: AssetsSpec, base_currency: str, currencies: list[str]) -> AssetLines:
    sources, stacked = spec.sources(), open_assets(spec, _OPTIONAL)
    if len(stacked) > MAX_ASSET_LINES:
        message = (
            f"expected at most {MAX_ASSET_LINES:,} lines in all; found {len(stacked):,}. Group similar ones."
        )
        raise InputError(message, key=("assets", "files"))
    for number, source in enumerate(sources):
        if source in sources[:number]:
            raise InputError("this table is listed twice. Keep one.", key=("assets", "files", number))
    pockets, *columns = zip(
        *(
            _read_lines(table, source.asset_class, base_currency, currencies)
            for source, table in zip(sources, stacked.tables, strict=True)
        ),
        strict=True,
    )
    rows = grouped((pocket, row) for row, pocket in enumerate(chain(*pockets)))
    by_pocket = {pocket: np.array(each) for pocket, each in rows.items()}
    return AssetLines(stacked, by_pocket, *map(np.concatenate, columns))


def _read_lines(
    table: DataTable, stated_class: str | None, base_currency: str, currencies: list[str]
) -> tuple[list[Pocket], Floats, Floats, Floats, Floats, Ints]:
    """Each line's pocket, and the columns of `AssetLines`."""
    kinds = np.array(table.labels(_CLASS) if table.has("class") else [stated_class] * len(table))
    if stated_class and (differs := kinds != stated_class).any():
        message = (
            f"this line is not of the file's `asset_class: {stated_class}`. Remove that key, or the line."
        )
        raise table.error(int(differs.argmax()), "class", message)
    pockets = list(map(Pocket, _currencies(table, base_currency, currencies), kinds.tolist()))
    book, market = table.read(cells.amounts("book_value")), table.read(cells.amounts("market_value"))
    message = "cash has one value, but its market value of {} is not its book value. Make them equal."
    table.refuse("market_value", (kinds == "cash") & (book != market), market, message)
    _refuse_misclassified_bonds(table, kinds == "bond")
    return pockets, book, market, *_bond_terms(table, kinds == "bond", book)


def _currencies(table: DataTable, base: str, currencies: list[str]) -> list[str]:
    """Each line's. Under another header, they would all pass for the base currency."""
    if table.has("currency"):
        unknown = "the scenarios have no currency"
        return table.labels(Labels("currency", currencies, {"": base}, unknown=unknown))
    for header in filter(None, table.names):
        try:
            texts = [text.upper() for text in table.peek(header)]
        except InputError:  # a fault in a column that nobody reads
            continue
        codes = set(texts) - {""}
        are_codes = all(len(code) == 3 and code.isalpha() for code in codes)
        if are_codes and codes & set(map(str.upper, currencies)) and (foreign := codes - {base.upper()}):
            row = min(map(texts.index, foreign))
            message = (
                f"this line would be valued as {base}, not {texts[row]}. Set `columns: {{currency: {header}}}`, or "
                f'`ignore_columns: ["{header}"]`.'
            )
            raise table.error(row, header, message)
    return [base] * len(table)


def _refuse_misclassified_bonds(table: DataTable, is_bond: Bools) -> None:
    """Either cell alone is no proof: exports put a dividend yield under `coupon`, and 99 years under `maturity`."""
    if not (table.has("coupon") and table.has("maturity")):
        return
    try:
        maturities = table.numbers("maturity", 0.0)
    except InputError as error:
        error.message += " A maturity is the whole years to redemption, not a date."
        raise
    faulty = ~is_bond & (table.numbers("coupon", 0.0) > 0) & (maturities > 0)
    message = "only a bond has a coupon and a maturity ({}). Write `bond` as its class, or empty those cells."
    table.refuse("class", faulty, maturities, message)


def _bond_terms(table: DataTable, is_bond: Bools, book: Floats) -> tuple[Floats, Floats, Ints]:
    def read(column: Numbers, for_others: float) -> Floats:
        if not is_bond.any():
            return np.full(len(table), for_others)
        values = table.read(column, np.nan, rows=is_bond)
        table.refuse(
            column.name, is_bond & np.isnan(values), values, f"a bond needs its {column.name}. Add it."
        )
        return np.where(is_bond, values, for_others)

    nominals = read(Numbers("nominal", "a nominal", 0, kind="amount", excluded=0), 1.0)
    if table.has("bonds_held"):
        nominals *= read(Numbers("bonds_held", "a number of bonds", 0, kind="amount", excluded=0), 1.0)
    price = book / nominals
    implausible = is_bond & ((price < _BOOK_OVER_NOMINAL[0]) | (price > _BOOK_OVER_NOMINAL[1]))
    message = "the book value is {} times the nominal. Give both as amounts in the base currency."
    message += " If the nominal is that of one bond, name their number in `columns: {bonds_held: ...}`."
    table.refuse("book_value", implausible, price, message)
    maturities = read(cells.whole_years("maturity", 1, LONGEST_BOND), 1.0).astype(int)
    return nominals, read(cells.rates("coupon", 0, 0.2), 0.0), maturities
