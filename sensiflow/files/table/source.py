"""The config section that names a table, and the settings that settle what a file leaves open."""

import codecs
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sensiflow.core.errors import InputError
from sensiflow.core.spec import DatedText, Spec, TableFile, Text
from sensiflow.files.table.headings import name_key


class TableSource(Spec):
    """A CSV, TSV, workbook or Parquet file. Every setting is found from the file unless it is given."""

    file: TableFile = Field(description="A CSV or TSV file, a workbook, or a Parquet file or folder.")
    columns: dict[Text, Text] | None = Field(
        None, description="The file's header for each of our names that differs, as in {pd: Probability}."
    )
    sheet: str | int | None = Field(None, description="The name of a workbook's sheet, or its place from 1.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    thousands: Literal[".", ",", " ", "'", ""] | None = Field(None, description="The thousands separator.")
    delimiter: str | None = Field(None, description="The character between columns, `tab` or `space`.")
    encoding: str | None = Field(None, description="The encoding of a text file, such as cp1250.")
    header_row: int | None = Field(None, ge=0, description="The line of the column names; 0 for none.")
    last_row: int | None = Field(None, ge=1, description="The last line of data.")
    comment: str | None = Field(None, description='What starts a comment row, or "" for nothing.')
    totals: Literal["skip", "keep"] | None = Field(None, description="What to do with rows named Total.")
    column_units: dict[str, Literal["fraction", "percent", "permille", "bp"]] | None = Field(
        None, description="The unit of the bare numbers in a column, whatever its header says."
    )
    ignore_columns: list[str] | None = Field(None, description="Headers of columns to leave out.")
    where: dict[Text, DatedText] | None = Field(
        None, description='Keep the rows with these cells, as in {currency: EUR} or {date: "{date}"}.'
    )

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_path(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str | Path) else data

    @field_validator("columns")
    @classmethod
    def _each_name_once(cls, columns: dict[str, str] | None) -> dict[str, str] | None:
        first: dict[str, str] = {}
        for ours, theirs in (columns or {}).items():
            if not name_key(ours) or not theirs.strip():
                raise InputError("expected our name and the file's header, but one is empty.", key=(ours,))
            if first.setdefault(name_key(ours), ours) != ours:
                raise InputError(
                    f"this is the same name as '{first[name_key(ours)]}'. Keep one.", key=(ours,)
                )
        return columns

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is None:
            return None
        delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter.lower(), delimiter)
        if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\r\n':
            raise InputError(f"expected one character such as ';', or tab or space, found {delimiter!r}.")
        return delimiter

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            codecs.lookup(encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding '{encoding}'. Try utf-8, utf-16 or cp1252.") from None
        return encoding

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.decimal is not None and self.decimal == self.thousands:
            raise InputError(f"'{self.decimal}' is already the decimal mark.", key=("thousands",))
        if self.last_row is not None and self.last_row <= (self.header_row or 0):
            raise InputError(f"must come after header_row, which is {self.header_row}.", key=("last_row",))
        return self

    def __hash__(self) -> int:
        """Caches key on a source, though some of its settings are mappings and lists."""
        return hash(self.file)

    def table_source(self) -> "TableSource":
        """The reading settings alone, without a subclass's own keys."""
        return TableSource.model_construct(**{key: getattr(self, key) for key in TableSource.model_fields})
