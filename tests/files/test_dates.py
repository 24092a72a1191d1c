import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensiflow.files.dates import dates_within, read_date, readings, weekdays_apart

YEAR_END = datetime.date(2025, 12, 31)
SPELLINGS = (
    "2025-12-31|2025/12/31|20251231|31/12/2025|12/31/2025|31.12.25|31-Dec-25|31DEC2025|31 décembre 2025|"
    "31. Dezember 2025|December 31st, 2025|2025-12-31T00:00:00|31/12/2025 00:00|46022|2025-12|202512|12/2025|"
    "Dec-25|December 2025|2025Q4|Q4 2025|4Q25|Q4 25|YE25"
)


def test_spellings():
    assert {text: readings(text) for text in SPELLINGS.split("|")} == {
        text: {YEAR_END} for text in SPELLINGS.split("|")
    }
    assert not any(map(readings, ["2025", "31/02/2025", "10Y", "0.5", "", "1 market 2025", "2025Q5"]))
    assert len(readings("01/02/2025")) == 2


@settings(max_examples=40)
@given(st.dates(datetime.date(1950, 1, 1), datetime.date(2099, 1, 1)), st.integers(-9, 9))
def test_any_date_is_read_back(date, days):
    for form in ("%Y-%m-%d", "%d/%m/%Y", "%d %B %Y", "%b %d, %Y", "%Y%m%d"):
        assert read_date(date.strftime(form), day_first=True) == date
        assert date in dict.fromkeys(found for _, found in dates_within(f"curve_{date:{form}}_v2.csv"))
    assert read_date(f"{date:%m/%d/%Y}", day_first=False) == date
    between = [date + datetime.timedelta(n + 1) for n in range(min(days, 0), max(days, 0))]
    assert weekdays_apart(date, date + datetime.timedelta(days)) == sum(day.weekday() < 5 for day in between)


@pytest.mark.parametrize("text", ["mortality_2000-2002.csv", "model_v1.12.21.xlsx", "run_123456789012.csv"])
def test_other_numbers_are_no_dates(text):
    assert dates_within(text) == []
