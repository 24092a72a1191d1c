"""The notes on what a study read: the columns that it left out, and the numbers that it looked up by date."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sensiflow.core.errors import listing
from sensiflow.core.notices import Notice
from sensiflow.core.trees import grouped


def describe_looked_up(numbers: Mapping[str, Mapping[str, Any]]) -> list[str]:
    return [
        f"{key} is {row['value']:.12g}, from column '{row['column']}' of {Path(row['file']).name} at {row['date']}."
        for key, row in numbers.items()
    ]


def describe_unread(*studies: Mapping[str, Sequence[str]]) -> list[str]:
    """Each study gives its unread headers by file. There is no line if every column was read."""
    columns = grouped(
        dict.fromkeys((name, each) for unread in studies for name in unread for each in unread[name])
    )
    if not columns:
        return []
    parts = [f"{listing(map(repr, headers), 30)} of {name}" for name, headers in columns.items()]
    return [Notice("unread_columns", f"Columns not read: {'; '.join(parts)}.", columns=columns)]
