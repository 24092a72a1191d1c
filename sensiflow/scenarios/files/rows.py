"""The rows of a scenario file by scenario and date, with a message for each hole or repeat."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sensiflow.core.arrays import Floats, Ints
from sensiflow.core.errors import InputError, listing, suggest
from sensiflow.core.notices import Notice
from sensiflow.files.dates import readings
from sensiflow.files.table import DataTable, Labels, name_key, note_date, warn
from sensiflow.scenarios.files.calendar_dates import Calendar, looks_like_date, read_calendar
from sensiflow.scenarios.series import Series

ROLES = ("scenario", "time", "weight", "variable", "value")
RATE = re.compile(r"\.(real_)?rate\.")
_NUMERAIRE = re.compile(r"\.numeraire$")
_DATE_TOLERANCE = 1e-6
_FIRST_CALENDAR_YEAR = 1900
_NUMBERED = re.compile(
    r"(?:(?:[txy]|time|year|month|ann[ée]e|an|mois)[ _=.]*)?(\d+(?:[.,]\d+)?(?:e[-+]\d\d)?)", re.IGNORECASE
)


def canonical_name(name: str) -> Series | None:
    """The series that a name feeds: EUR.rate.10 feeds the price EUR.zcb.10, and EUR.numeraire the deflator."""
    return Series.recognise(_NUMERAIRE.sub(".deflator", RATE.sub(r".\1zcb.", name)))


def numbered(headers: Sequence[str]) -> dict[str, float]:
    """The headers that are a number, such as 5, 0,25 or Year 5, each with that number."""
    return {
        each: float(found[1].replace(",", ".")) for each in headers if (found := _NUMBERED.fullmatch(each))
    }


def _respelt(name: str, currencies: Sequence[str]) -> str:
    """A name in any case as ours: its currency as the config spells it, or else as an ISO code."""
    currency, dot, kind = name.strip().partition(".")
    known = {each.lower(): each for each in currencies}
    usual = currency.upper() if len(currency) == 3 else currency
    return (currency if currency in currencies else known.get(currency.lower(), usual)) + dot + kind.lower()


def codes(texts: Sequence[str]) -> tuple[list[str], Ints]:
    """The distinct texts in order of appearance, and each row's place among them."""
    places: dict[str, int] = {}
    found = np.fromiter((places.setdefault(text, len(places)) for text in texts), np.int64, len(texts))
    return list(places), found


class Rows:
    """The table with each row's scenario. Without a column for that, each row is one."""

    def __init__(
        self,
        table: DataTable,
        file: Path,
        columns: Mapping[str, str],
        per_year: int,
        currencies: Sequence[str],
    ) -> None:
        self.currencies = [*currencies, *(ours.partition(".")[0] for ours in columns if ours not in ROLES)]
        self.header = {role: columns.get(role, role) for role in ROLES}
        self.mapped = {theirs: ours for ours, theirs in columns.items() if ours not in ROLES}
        self.table, self.file, self.per_year = table, file, per_year
        note_date(file, "", ())  # scenarios start from one date, though the file may not say which
        self.calendar: Calendar | None = None
        self.has_today = True
        if not self.has("time") and (self.has("value") or not self.has("variable")):
            given = columns.get("time", "date")
            self.header["time"] = next(filter(table.has, (given, f"#{given}")), self.header["time"])
        self.labels, self.scenario = codes(
            table.labels(Labels(self.header["scenario"]))
            if self.has("scenario")
            else [str(row + 1) for row in range(len(table))]
        )

    def has(self, role: str) -> bool:
        return self.table.has(self.header[role])

    def require(self, *roles: str) -> None:
        for role in roles:
            if not self.has(role):
                raise InputError(
                    f"there is no column '{self.header[role]}'. Give its name as `columns: {{{role}: ...}}`. "
                    + suggest(self.header[role], self.table.names),
                    file=self.file,
                )

    def select(self, names: Sequence[str]) -> tuple[dict[str, str], list[str]]:
        """Our name for each of the file's `names` that is a series, and the others."""
        chosen = {}
        for theirs, ours in self.mapped.items():
            alike = (
                [theirs]
                if theirs in names
                else [name for name in names if name_key(name) == name_key(theirs)]
            )
            if len(alike) != 1 or alike[0] in chosen:
                message = f"{self.file.name} has no '{theirs}'. {suggest(theirs, names)}"
                raise InputError(message, key=("columns", ours))
            chosen[alike[0]] = ours
        fed = {canonical_name(ours) for ours in self.mapped.values()}
        for name in names:
            ours = _respelt(name, self.currencies)
            if name not in chosen and (series := canonical_name(ours)) and series not in fed:
                chosen[name] = ours
                fed.add(series)
        if not chosen:
            raise InputError(
                f"none of {listing(names)} is a series that we know. Map them, as in "
                '`columns: {EUR.deflator: "Deflator, EUR"}`.',
                file=self.file,
            )
        return chosen, [name for name in names if name not in chosen]

    def arrange(self, rows: Ints, places: Ints, slots: Sequence[str]) -> Ints:
        """The row (slots, scenarios) of each scenario in each slot, which must be there exactly once."""
        count = len(self.labels)
        cells = places * count + self.scenario[rows]
        order = np.argsort(cells, kind="stable")
        ranked = cells[order]
        if (repeats := np.flatnonzero(ranked[1:] == ranked[:-1])).size:
            first = order[repeats + 1].min()
            slot, scenario = divmod(int(cells[first]), count)
            message = f"scenario {self.labels[scenario]} is repeated {slots[slot]}. Keep one row."
            raise self.table.error(int(rows[first]), self.header["scenario"], message)
        if missing := len(slots) * count - len(cells):
            gaps = np.flatnonzero(ranked != np.arange(len(ranked)))
            slot, scenario = divmod(int(gaps[0]) if gaps.size else len(ranked), count)
            raise InputError(
                f"scenario {self.labels[scenario]} has no row {slots[slot]} ({missing:,} missing in all). "
                "Every scenario needs the same rows; check that the file is complete.",
                file=self.file,
            )
        return rows[order].reshape(len(slots), count)

    def times(self) -> Floats:
        """Each row's time, in the file's unit."""
        header = self.header["time"]
        try:
            times = self.table.numbers(header)
        except InputError:
            if not looks_like_date(self.table.texts(header)[0]):
                raise
        else:
            if times.min() < _FIRST_CALENDAR_YEAR:
                return times
        dates, places = codes(self.table.texts(header))
        for place, date in enumerate(dates):
            if not looks_like_date(date):
                message = f"expected a date such as 2025-12-31, or times that count from 0; found '{date}'."
                raise self.table.error(int(np.argmax(places == place)), header, message)
        return self._on_calendar(dates)[places]

    def dated_headers(self) -> dict[str, float]:
        """The headers that are dates, each with its time in the file's unit."""
        times = numbered(self.table.names)
        if min(times.values(), default=np.inf) >= _FIRST_CALENDAR_YEAR:
            dates = list(filter(looks_like_date, self.table.names))
            times = dict(zip(dates, self._on_calendar(dates), strict=True)) if dates else {}
        if not times:
            raise InputError(
                "no column is headed by a date such as 0, 1, 2 or 2025-12-31. Check the header and `layout`.",
                file=self.file,
            )
        return times

    def yearly_headers(self, times: Mapping[str, float]) -> list[str]:
        """Those of the years 0, 1, 2..."""
        headers = sorted(times, key=times.__getitem__)
        return [headers[place] for place in self.whole_years(np.array([times[each] for each in headers]))]

    def _on_calendar(self, dates: Sequence[str]) -> Floats:
        self.calendar = read_calendar(dates, self.file)
        if self.calendar.years.min() == 0:
            note_date(self.file, "its time 0", readings(dates[int(self.calendar.years.argmin())]))
        return self.calendar.years * self.per_year

    def whole_years(self, dates: Floats) -> Ints:
        """The places among sorted `dates` of the years 0, 1, 2..., of which a file may leave out the first."""
        years = dates / self.per_year
        places = np.flatnonzero(np.abs(years - years.round()) < _DATE_TOLERANCE)
        found = years[places].round()
        if not 0 <= years[0] < 1 + _DATE_TOLERANCE or years[-1] < 1 - _DATE_TOLERANCE or years[-1] > 150:
            raise InputError(
                f"the dates run from {years[0]:g} to {years[-1]:g} years. They start at 0, today, and end "
                "within 1 to 150 years. If they are not in years, set time_unit.",
                file=self.file,
            )
        self.has_today = bool(years[0] == 0)
        first = 0 if self.has_today else 1
        if not np.array_equal(found, np.arange(first, int(years[-1] + _DATE_TOLERANCE) + 1)):
            gap = min(set(range(first, 152)) - set(found), default=0)
            raise InputError(
                f"year {gap} is missing: each whole year needs exactly one date. If the dates are not in "
                "years, set time_unit.",
                file=self.file,
            )
        return places

    def by_date(self, rows: Ints, times: Floats, variable: str = "") -> Ints:
        dates, places = np.unique(times[rows], return_inverse=True)
        arranged = self.arrange(rows, places, [f"{variable}at time {date:g}" for date in dates])
        return arranged[self.whole_years(dates)]

    def prices(
        self, ours: str, values: Floats, rows: Ints, headers: Sequence[str], across: bool = False
    ) -> tuple[Series, Floats]:
        """Check values (years, scenarios) that came from `rows` and `headers`, and convert rates.

        There is a header for each year, or with `across` for each scenario. A time 0 that the file lacks is NaN.
        """
        series, is_rate = canonical_name(ours), bool(RATE.search(ours))
        assert series is not None
        wrong = ~(np.abs(values) < 1) if is_rate else ~((values > 0) & np.isfinite(values))
        if wrong.any():
            year, scenario = np.argwhere(wrong)[0]
            rule = "a rate as a fraction, not a percentage" if is_rate else "a positive price or index level"
            message = f"{ours} is {rule}; found {values[year, scenario]:g}."
            row = np.broadcast_to(rows, values.shape)[year, scenario]
            raise self.table.error(int(row), headers[scenario if across else year], message)
        if not self.has_today:
            values = np.vstack([np.full(values.shape[1], np.nan), values])
        if _NUMERAIRE.search(ours):
            start = float(values[0, 0]) if self.has_today else 1.0
            if self.calendar and np.log10(start) % 1:
                text = (
                    f"{ours} is {start:g} on {self.calendar.start}, which is taken for time 0. If the scenarios start "
                    "from an earlier day, give it at the top of the config, as in `date: 2025-12-31`."
                )
                warn(Notice("numeraire_not_one", text, start=start))
            return series, start / values
        return series, (1 + values) ** -(series.term or 0) if is_rate else values

    def weights(self) -> Floats | None:
        if not self.has("weight"):
            return None
        header = self.header["weight"]
        values = self.table.numbers(header)
        weights = values[np.unique(self.scenario, return_index=True)[1]]
        wrong = ~(values >= 0) | (values != weights[self.scenario])
        if wrong.any() or not weights.any():
            message = "a scenario has one weight, of 0 or more, in all its rows, and not all weights are 0."
            raise self.table.error(int(np.argmax(wrong)), header, message)
        return weights
