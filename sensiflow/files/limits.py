"""Limits on what a file may unfold into, so that a small or damaged one cannot exhaust the memory."""

from pathlib import Path
from zipfile import ZipFile

from sensiflow.core.errors import InputError

MAX_EXPANSION = 100
"""A heuristic: public data such as EIOPA's workbooks shrinks up to 8 times when packed, and a repeated row 1,000."""
FREE_BYTES = 250_000_000
"""Any file may unpack to this much: a small table can be very repetitive, and does no harm."""
MAX_LINE_CHARACTERS = 5_000_000
"""Twice a row of 100,000 scenarios at full precision."""
MAX_CELLS = 100_000_000
"""In a sheet, empty cells included: all of Excel's rows by 95 columns, and calamine's own limit."""


def require_unpackable(path: Path | str, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(FREE_BYTES, MAX_EXPANSION * Path(path).stat().st_size):
        raise InputError(
            f"this file unpacks to over {FREE_BYTES / 1e6:g} MB and over {MAX_EXPANSION} times its own size, which is "
            "the limit. If it is sound, save the table as plain CSV.",
            file=path,
        )


def require_unzippable(path: Path) -> None:
    with ZipFile(path) as archive:
        require_unpackable(path, sum(part.file_size for part in archive.infolist()))
