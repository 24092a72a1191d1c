"""What a study takes from its reporting date: the numbers of dated tables, and a check of each file's own date."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from sensiflow.config.study_spec import Paths, StudySpec
from sensiflow.core.errors import InputError, dotted, under
from sensiflow.core.notices import Notice
from sensiflow.core.spec import Location, located
from sensiflow.core.spec_errors import validate
from sensiflow.files.dated_numbers import with_numbers_looked_up
from sensiflow.files.dates import weekdays_apart
from sensiflow.files.table import OTHER_DATE, Usage, other_dates


def at_date(data: dict[str, Any], location: Location) -> dict[str, Any]:
    """The config with its dated numbers. A stress may have its own date, and a variant is a study of its own."""
    with located(location):
        found = data | with_numbers_looked_up(
            {key: data[key] for key in data if key not in ("stresses", "replicate")}
        )
    if isinstance(stresses := data.get("stresses"), dict):
        found["stresses"] = {}
        for name, changes in stresses.items():
            with under("stresses", name):
                own = (
                    validate(Paths, {"date": changes.get("date")}).date if isinstance(changes, dict) else None
                )
            with located(replace(location, date=own or location.date)):
                found["stresses"][name] = with_numbers_looked_up(changes, ("stresses", name))
    return found


@contextmanager
def blaming_tables(location: Location) -> Iterator[None]:
    """An error about a number that was looked up names its table, since the config does not show the number."""
    try:
        yield
    except InputError as error:
        if row := location.looked_up.get(dotted(error.key)):
            error.message += (
                f" It is the number for {row['date']} in {row['file'].name}. If that column is in percent, add "
                f'`column_units: {{"{row["column"]}": percent}}` beside `file`.'
            )
        raise


def date_warnings(usage: Usage, spec: StudySpec, location: Location) -> list[Notice]:
    """Of files of another date, and of numbers that a run's config.yaml holds for another date than it is now given."""
    tables = {row["file"] for row in location.looked_up.values()}
    warnings = other_dates(
        usage, (location.files | location.spelt_out) - tables, location, spec.other_dates or ()
    )
    for key, row in (spec.looked_up or {}).items():
        if spec.date and not key.startswith("stresses.") and weekdays_apart(row.date, spec.date):
            text = (
                f"{key} is that of {row.date} in {row.file}, but the study's date is {spec.date}. A run's config.yaml "
                "holds the number, so run the config that names the table."
            )
            warnings.append(
                Notice(OTHER_DATE, text, file=row.file, file_date=str(row.date), date=str(spec.date))
            )
    return warnings
