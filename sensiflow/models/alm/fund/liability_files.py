"""Model points from the user's table, each matched with its death rates."""

import numpy as np

from sensiflow.core.arrays import Ints
from sensiflow.core.errors import InputError
from sensiflow.core.spec import current_location
from sensiflow.files.table import DataTable, Labels, read_table
from sensiflow.models.alm.fund import cells
from sensiflow.models.alm.fund.cohorts import ModelPoints, Mortality, TableKey
from sensiflow.models.alm.fund.mortality_file import GENERATION, OLDEST_AGE, UNISEX
from sensiflow.models.alm.fund.sexes import SEX_OF_WORD, SEXES
from sensiflow.models.alm.fund.spec import FundSpec

MAX_MODEL_POINTS = 100_000
_SEX = Labels(
    "sex",
    ("M", "F"),
    {word: sex[0].upper() for word, sex in SEX_OF_WORD.items()},
    unknown="expected M or F; found",
)
_COLUMNS = ("age", "seniority", "reserve", "guaranteed_rate", "charges")


def read_model_points(fund: FundSpec, mortality: Mortality, horizon: int) -> ModelPoints:
    counted = ("policies",) if fund.expenses.per_policy else ()
    table = read_table(fund.model_points, required=(*_COLUMNS, *counted), of_one_date=True)
    table.check_mapped_names(("sex", "generation", "mortality_table", "policies", "id"))
    table.limit_rows(MAX_MODEL_POINTS, "model points")
    ages = table.read(cells.whole_years("age", 0, OLDEST_AGE)).astype(int)
    tables = _tables(table, ages, mortality)
    _require_ages_in_table(table, ages, tables, mortality, horizon)
    seniorities = table.read(cells.whole_years("seniority", 0, OLDEST_AGE)).astype(int)
    message = "a contract of {} years is older than its holder. Check age and seniority."
    table.refuse("seniority", seniorities > ages, seniorities, message)
    reserves = table.read(cells.amounts("reserve"))
    if not reserves.any():
        raise InputError("every reserve is 0, so there is nothing to value.", file=fund.model_points.file)
    return ModelPoints(
        ages,
        tables,
        seniorities,
        reserves,
        table.read(cells.rates("guaranteed_rate", -0.05, 0.1)),
        table.read(cells.rates("charges", 0, 0.05)),
        table.read(cells.amounts("policies")) if counted else np.zeros(len(table)),
    )


def _sexes(table: DataTable) -> Ints:
    codes = np.array([label == "F" for label in table.labels(_SEX)], dtype=int)
    lowered = [text.lower() for text in table.texts("sex")]
    if not codes.any() and {"h", "m"} <= set(lowered):  # as in hombre and mujer, or homme and madame
        message = "the column has H and M but no F, and both would be read as men. Write M or F."
        raise table.error(lowered.index("m"), "sex", message)
    return codes


def _tables(table: DataTable, ages: Ints, mortality: Mortality) -> Ints:
    """The row of death rates that each point follows."""
    known = list(dict.fromkeys(key.name for key in mortality.keys))
    if known == [UNISEX]:
        names = known * len(table)
    elif set(known) <= set(SEXES):
        names = [SEXES[code] for code in _sexes(table)]
    else:
        names = table.labels(Labels("mortality_table", known, unknown="`mortality.files` has no table"))
    by_generation = {key.name for key in mortality.keys if key.generation is not None}
    born = _generations(table, ages) if by_generation else ages
    wanted = [
        TableKey(name, year if name in by_generation else None)
        for name, year in zip(names, born.tolist(), strict=True)
    ]
    rows = {key: row for row, key in enumerate(mortality.keys)}
    for key in dict.fromkeys(wanted):
        if key.name not in known:
            raise table.error(
                wanted.index(key), "sex", f"there is no table `mortality.files.{key.name}`. Add it."
            )
        if key not in rows:
            years = [each.generation or 0 for each in rows if each.name == key.name]
            raise table.error(
                wanted.index(key),
                "generation" if table.has("generation") else "age",
                f"the {key.name} mortality table has no generation {key.generation}; its first is {min(years)} "
                f"and its last {max(years)}. Correct this cell or the config's `date`, or extend the table.",
            )
    return np.array([rows[key] for key in wanted])


def _generations(table: DataTable, ages: Ints) -> Ints:
    if table.has("generation"):
        return table.read(GENERATION).astype(int)
    date = current_location().date
    if date is None:
        raise InputError(
            "a table by generation needs each model point's year of birth. Add the valuation date at the top of "
            "the config, as in `date: 2025-12-31`, or give the model points a column 'generation'.",
            key=("mortality",),
        )
    # Until the middle of the year, most people's birthday is still to come.
    return date.year - (date.month <= 6) - ages


def _require_ages_in_table(
    table: DataTable, ages: Ints, tables: Ints, mortality: Mortality, horizon: int
) -> None:
    for row in np.unique(tables):
        rates, (name, generation), follows = mortality.rates[row], mortality.keys[row], tables == row
        whose = f"{name} rates" + f" for generation {generation}" * (generation is not None)
        given = mortality.first_age + np.flatnonzero(~np.isnan(rates))
        if not len(given):
            table.refuse(
                "age", follows, ages, f"the mortality table has one age only, and so no {whose}. Extend it."
            )
        closes = bool((rates == 1).any())
        last = mortality.first_age + int((rates == 1).argmax()) if closes else given[-1]
        covered = f"the mortality table, whose {whose} run from {given[0]} to {last}"
        message = f"age {{}} is outside {covered}. Correct the age, or extend the table."
        table.refuse("age", follows & ((ages < given[0]) | (ages > last)), ages, message)
        outlives = follows & (ages + horizon - 1 > last) & (not closes)
        message = (
            f"within {horizon} years, age {{}} runs past {covered}. "
            "Extend the table until nobody survives, or shorten the horizon."
        )
        table.refuse("age", outlives, ages, message)
