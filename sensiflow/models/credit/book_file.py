"""A book from the user's table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sensiflow.core.arrays import Floats, Ints
from sensiflow.core.errors import InputError, listing, suggest, under
from sensiflow.core.notices import Notice
from sensiflow.core.spec import Text
from sensiflow.core.spec_errors import validate
from sensiflow.core.trees import is_number
from sensiflow.files.table import (
    DataTable,
    Labels,
    Numbers,
    TableSource,
    name_key,
    read_table,
    remembered,
    spelt_as,
)
from sensiflow.models.credit.basel import RULES, BaselRule, basel_correlation
from sensiflow.models.credit.book import NO_SECTOR, Book, SectorWeights
from sensiflow.models.credit.borrowers import read_borrowers
from sensiflow.models.credit.scaling import by_sector

MAX_OBLIGORS = 2_000_000
_CORRELATION = Numbers(
    "asset_correlation",
    "an asset correlation",
    0,
    1,
    "fraction",
    excluded=1,
    remedy="Correct it; 0.999 is all but perfect dependence.",
)
_PD = Numbers("pd", "a PD", 0, 1, "fraction")
DECLARED = (
    _PD,
    _CORRELATION,
    Numbers(
        "ead", "an exposure", 0, 1e30, "amount", remedy="Net it against the obligor's others, or write 0."
    ),
    Numbers("lgd", "an LGD", 0, 1, "fraction"),
)
_OPTIONAL = ("id", "asset_correlation", "ead", "lgd", "sector")
_RATING = Labels("rating", unique=True)
_ID = Labels("id", unique=True, remedy="If these are one borrower's loans, map the column to `borrower`.")
_SECTOR_REMEDY = "A sector must be in `sectors`, or without that key in `sector_correlations`."


def _require_number(value: Any, column: Numbers, hint: str = "") -> None:
    if not is_number(value):
        raise InputError(f"expected a number{hint}; found {value!r}.")
    if fault := column.fault(value):
        raise InputError(fault)


class FilePortfolio(TableSource):
    """A table with `pd`, and optionally `id`, `borrower`, `asset_correlation`, `ead`, `lgd` and `sector`."""

    asset_correlation: float | BaselRule | dict[Text, float] | None = None
    """In place of that column: one number, one for each sector, or `basel` or `basel-retail`."""
    pd_by_rating: dict[Text, float] | TableSource | None = None
    """In place of `pd`: the PD of each value in the column `rating`, or a table with `rating` and `pd`."""
    sector_weights: list[Text] | None = Field(default=None, min_length=1)
    """In place of `sector`: the sectors whose columns hold each obligor's weight on them."""

    @field_validator("asset_correlation", mode="before")
    @classmethod
    def _check_correlation(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for sector, value in data.items():
                with under(str(sector)):
                    _require_number(value, _CORRELATION)
        elif data not in (None, *RULES):
            _require_number(
                data, _CORRELATION, ", one for each sector as in {energy: 0.2}, basel or basel-retail"
            )
        return data

    @field_validator("pd_by_rating", mode="before")
    @classmethod
    def _check_pds(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or "file" in data:
            return None if data is None else validate(TableSource, data)
        for rating, value in data.items():
            with under(str(rating)):
                _require_number(value, _PD)
        return data

    @model_validator(mode="after")
    def _check_weights(self) -> Self:
        taken = [name_key(name) for name in ("pd", NO_SECTOR, *_OPTIONAL)]
        for number, name in enumerate(self.sector_weights or []):
            if name_key(name) in taken:
                message = (
                    f"'{name}' already names another column. List each sector once, by a name of its own."
                )
                raise InputError(message, key=("sector_weights", number))
            taken.append(name_key(name))
        return self

    def table(self) -> DataTable:
        """`borrower` is not declared, so that a header such as borrower_id is warned of and not refused."""
        required = ("pd" if self.pd_by_rating is None else "rating", *(self.sector_weights or ()))
        return read_table(self, required, _OPTIONAL, of_one_date=True)

    def warnings(self) -> list[Notice]:
        """Of columns that were not read, but may have been meant."""
        table = self.table()
        warnings: list[Notice] = []
        absent = [column for column in ("ead", "lgd") if not table.has(column)]
        unread = [name for name in table.unread() if name_key(name) != "borrower"]
        if absent and unread:
            warnings.append(
                Notice(
                    "loss_columns_absent",
                    f"{self.file.name} has no column {' or '.join(map(repr, absent))}, so that is 1 for every "
                    f"obligor. Not read: {listing(map(repr, unread))}. Map a column that was meant with "
                    "`columns`, or list them in `ignore_columns`.",
                    absent=absent,
                    unread=unread,
                )
            )
        if "Default" in table.unread() and (pools := table.peek("Default").count("Poisson")):
            warnings.append(
                Notice(
                    "poisson_pools",
                    f"Column 'Default' of {self.file.name} says Poisson for {pools:,} of {len(table):,} rows, as GCPM "
                    "marks pools. Each is taken as one obligor, who defaults at most once. Split the pools into their "
                    "loans, or list the column in `ignore_columns`.",
                    rows=pools,
                )
            )
        return warnings

    @property
    def has_loadings(self) -> bool:
        """Whether the sector weights set the asset correlation, since nothing else does."""
        return self.asset_correlation is None and not self.table().has("asset_correlation")

    def book(self, seed: int, sectors: Sequence[str] | None) -> Book:
        """`sectors` are the names that rows may use; None allows any. Loadings still await `weighted`."""
        purpose = (
            "credit book",
            tuple(sectors or ()),
            tuple(self.sector_weights or ()),
            self.pd_by_rating is None,
        )
        book = remembered(self, purpose, lambda: self._read(sectors))
        if self.pd_by_rating is not None:
            book = replace(book, pd=self._rated_pds(self.pd_by_rating))
        if self.asset_correlation is None:
            if not self.sector_weights and self.has_loadings:
                raise InputError(
                    "there is no column 'asset_correlation'. Map it with `columns`, or set one for all beside "
                    "`file`, as in `asset_correlation: 0.2` or `asset_correlation: basel`.",
                    file=self.file,
                )
            return book
        with under("asset_correlation"):
            return replace(book, asset_correlation=self._stated_correlations(book))

    def _rated_pds(self, pds: Mapping[str, float] | TableSource) -> Floats:
        table = self.table()
        if table.has("pd"):
            message = f"there is also the {table.where('pd')}. To replace it, list it in `ignore_columns`."
            raise InputError(message, key=("pd_by_rating",))
        if isinstance(pds, TableSource):
            scale = read_table(pds, required=(_RATING, _PD))
            scale.check_mapped_names()
            pds = dict(zip(scale.labels(_RATING), scale.read(_PD).tolist(), strict=True))
        ratings = tuple(pds)

        def positions() -> Ints:
            labels = table.labels(Labels("rating", ratings, unknown="`pd_by_rating` has no rating"))
            return np.array([ratings.index(label) for label in labels])

        return np.array(list(pds.values()))[remembered(self, ("ratings", ratings), positions)]

    def _stated_correlations(self, book: Book) -> Floats:
        stated, table = self.asset_correlation, self.table()
        if table.has("asset_correlation"):
            raise InputError(
                f"{self.file.name} has the column '{table.header('asset_correlation')}' too. To vary that column, "
                "set `scale.asset_correlation` instead. To replace it, list it in `ignore_columns`."
            )
        if isinstance(stated, str):
            return basel_correlation(stated, book.pd)
        if not isinstance(stated, dict):
            return np.full(len(book), stated, dtype=float)
        if not (table.has("sector") or self.sector_weights):
            raise InputError(f"{self.file.name} has no column 'sector'. Map it, or give one number for all.")
        stated = by_sector(stated, book)
        for name in stated:
            if name not in book.factor_names:
                raise InputError(f"unknown sector '{name}'. {suggest(name, book.factor_names)}", key=(name,))
        if missing := [f"'{name}'" for name in book.used_sectors() if name not in stated]:
            raise InputError(f"there is no correlation for {listing(missing)}. Give one for each sector.")
        return book.by_obligor([stated.get(name, 0.0) for name in book.sectors])

    def weighted(self, book: Book, correlations: Floats) -> Book:
        """The book once its weights w meet the factors' matrix R (k, k). Loadings give rho = w' R w."""
        assert book.weights is not None
        variance = book.weights.variances(correlations)[book.weights.of_obligor]
        if self.has_loadings:
            faulty, book = variance > 1 - 1e-12, replace(book, asset_correlation=variance)
            message = (
                "as loadings, this row's sector weights give an asset correlation of {}, and it must be below 1. "
                "If they are shares, set `asset_correlation` beside `file`."
            )
        else:
            faulty = (variance == 0) & (book.asset_correlation > 0)
            message = (
                "this row's sector weights are all 0 or cancel out, so its asset correlation has no factor. "
                "Give it a weight."
            )
        self.table().refuse((self.sector_weights or [""])[0], faulty, variance, message)
        return book

    def _read(self, sectors: Sequence[str] | None) -> Book:
        table = self.table()
        table.check_mapped_names(("borrower",))
        table.limit_rows(MAX_OBLIGORS, "obligors", "Split the book.")
        loans = self._rows(table, sectors)
        return replace(loans, borrowers=read_borrowers(table, loans)) if table.has("borrower") else loans

    def _rows(self, table: DataTable, sectors: Sequence[str] | None) -> Book:
        ids = table.labels(_ID) if table.has("id") else None
        pd, correlation, ead, lgd = (
            table.read(column) if table.has(column.name) else np.ones(len(table)) for column in DECLARED
        )
        book = Book(pd, correlation, ead, lgd, np.zeros(len(table), int), ids=ids)
        if self.sector_weights:
            return self._with_weights(book, table, self.sector_weights, sectors)
        if not table.has("sector"):
            if sectors:
                raise InputError(
                    "the config names sectors, but there is no column 'sector'. Map it with `columns`, list "
                    "columns of weights in `sector_weights`, or remove `sectors` and `sector_correlations`.",
                    file=self.file,
                )
            return book
        labels = table.labels(Labels("sector", sectors or None, remedy=_SECTOR_REMEDY))
        if not sectors:
            labels = table.categories("sector", may_be_empty=False)
        # Sorted, so that the order of the config's rows has no bearing on the factors' draws.
        names = sorted(sectors or set(labels))
        position = {name: number for number, name in enumerate(names)}
        return replace(book, sector=np.array([position[label] for label in labels]), sectors=names)

    def _with_weights(
        self, book: Book, table: DataTable, listed: list[str], sectors: Sequence[str] | None
    ) -> Book:
        if table.has("sector"):
            raise InputError(
                f"{self.file.name} has the column '{table.header('sector')}' too. Remove this key, or list that "
                "column in `ignore_columns`.",
                key=("sector_weights",),
            )
        names = sorted(sectors or listed)
        matrix = np.zeros((len(table), len(names)))
        for number, header in enumerate(listed):
            if (name := spelt_as(header, names)) not in names:
                message = f"unknown sector '{name}'. {suggest(name, names)} {_SECTOR_REMEDY}"
                raise InputError(message, key=("sector_weights", number))
            matrix[:, names.index(name)] = table.read(Numbers(header, "a weight", -1, 1, "fraction"), 0.0)
        distinct, row = np.unique(matrix, axis=0, return_inverse=True)
        weights = SectorWeights(distinct, row.ravel())
        main = weights.shares.argmax(axis=1)[weights.of_obligor]
        return replace(
            book, sector=main, sectors=[*names, NO_SECTOR][: weights.shares.shape[1]], weights=weights
        )
