"""The `fund` section: the files, the opening accounts and the rules."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from sensiflow.core.errors import InputError
from sensiflow.core.spec import Spec
from sensiflow.files.table import TableSource
from sensiflow.files.yaml_file import include
from sensiflow.models.alm.fund.assumptions import Rules, Shocks
from sensiflow.models.alm.fund.sources import AssetsSpec, MortalitySpec

Amount = Annotated[float, Field(ge=0)]


class BalanceSheet(Spec):
    """The liabilities in the statutory accounts, besides the model points' reserves."""

    ppe: list[Amount] | Amount = 0.0
    """The profit-sharing reserve: amounts due within 1, 2, ... years, or a total in equal vintages."""
    capitalisation_reserve: Amount = 0.0
    """The reserve that absorbs realised gains and losses on bonds."""
    pre: Amount = 0.0
    """The liquidity-risk provision."""
    own_funds: Amount = 0.0
    """Shareholder's capital that is invested in the fund; its income and its release count in the VIF."""
    tolerance: float = Field(1e-6, ge=0, le=0.01)
    """The largest gap between the two sides, as a share of the assets, that counts as rounding."""


class FundSpec(Rules):
    """The insurer's book and rules; or `{file: fund.yaml}`, with any keys to override."""

    model_points: TableSource
    """A table with age, sex, seniority, reserve, guaranteed_rate, charges, and optionally policies and generation."""
    mortality: MortalitySpec
    """The mortality table, or one for each sex."""
    assets: AssetsSpec
    """A table with class, book_value, market_value, for bonds nominal, coupon, maturity, and optionally currency.

    With `id`, and `quantity` for equity and property, `explain` tells a trade from a move in price."""
    balance_sheet: BalanceSheet = BalanceSheet()
    """The PPE, the capitalisation reserve, the PRE and own funds."""
    shocks: Shocks = Shocks()
    """Immediate changes in market values, exchange rates, deaths, lapses and expenses."""

    @model_validator(mode="before")
    @classmethod
    def _include_file(cls, data: Any) -> Any:
        return include({"file": data} if isinstance(data, str) else data, cls)

    @field_validator("shocks")
    @classmethod
    def _currencies_survive(cls, shocks: Shocks) -> Shocks:
        if shocks.fx == -1:
            raise InputError("a currency cannot lose all its value. Use a shock above -1.", key=("fx",))
        return shocks

    @model_validator(mode="after")
    def _ppe_meets_its_deadline(self) -> Self:
        ppe, years = self.balance_sheet.ppe, self.crediting.ppe_years
        vintages = len(ppe) if isinstance(ppe, list) else int(ppe > 0)
        if vintages > years:
            raise InputError(
                f"the PPE has {vintages} vintage(s), but each must be credited within {years} years. "
                "Merge the latest ones, or raise crediting.ppe_years.",
                key=("balance_sheet", "ppe"),
            )
        return self
