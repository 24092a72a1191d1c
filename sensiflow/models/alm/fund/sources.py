"""The sections that name the fund's assets and mortality, each in one file or in several."""

from collections.abc import Mapping
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from sensiflow.core.errors import InputError
from sensiflow.core.spec import TableFile, Text
from sensiflow.files.table import TableSource
from sensiflow.files.yaml_file import Replaceable
from sensiflow.scenarios.market.curve_spec import CurveSpec

Source = TypeVar("Source", bound=TableSource)


class _OneOrSeveral(TableSource, Replaceable):
    file: TableFile | None = None  # type: ignore[assignment]
    """The table, unless `files` names several."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (dict(self)["files"] is None):
            raise InputError("give either `file` or `files`.")
        return self

    def is_replaced_by(self, changes: Mapping[str, Any]) -> bool:
        return changes.get("files" if self.file else "file") is not None

    def _with_shared_settings(self, source: Source) -> Source:
        """Reading settings beside `files` hold for each file that does not give its own."""
        shared = {key: getattr(self, key) for key in TableSource.model_fields if getattr(source, key) is None}
        if self.columns and source.columns:
            shared["columns"] = self.columns | source.columns
        return source.model_copy(update=shared)


class MortalitySpec(_OneOrSeveral):
    """A table with `age`, perhaps `generation`, `sex` or `year`, and a column for each sex or one for all."""

    files: dict[Text, TableSource] | None = Field(None, min_length=1)
    """A table for `male` and one for `female`, or for each name in the model points' column `mortality_table`."""
    values: Literal["survivors", "rates"] = "survivors"
    """Whether the table holds survivors (lx) or yearly death rates (qx)."""
    layout: Literal["generations"] | None = None
    """Says that the table has a column for each year of birth."""
    year: int | None = None
    """The calendar year to use, of a table with a column `year`; by default its latest up to the study's `date`."""
    scale: float = Field(1.0, ge=0, le=10)
    """Multiplies the death rates; the table's last age stays the last."""

    def sources(self) -> dict[str, TableSource]:
        """The tables of `files`."""
        return {name: self._with_shared_settings(each) for name, each in (self.files or {}).items()}


class AssetFile(TableSource):
    """One of several tables of holdings."""

    asset_class: Literal["bond", "equity", "property", "cash"] | None = None
    """The class of every line, for a table without the column `class`."""


class AssetsSpec(_OneOrSeveral):
    """A table of holdings, or a list of them, with every amount in the base currency."""

    files: list[AssetFile] | None = Field(None, min_length=1)
    """Several tables, such as one for each class."""
    quote_curves: dict[str, CurveSpec] = {}
    """By currency, the curve on which the bonds' market values hold; the scenarios' before any shift by default."""

    @model_validator(mode="before")
    @classmethod
    def _accept_list(cls, data: Any) -> Any:
        return {"files": data} if isinstance(data, list) else data

    def sources(self) -> list[AssetFile]:
        files = self.files or [AssetFile.model_construct(**dict(self.table_source()))]
        return [self._with_shared_settings(each) for each in files]


class HeldAssets(AssetsSpec):
    """Holdings that are in no file, as in a mixture of two dates."""

    table: Any
    """An array for each column."""
    totals: Literal["keep"] = "keep"
