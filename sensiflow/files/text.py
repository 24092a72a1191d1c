"""Text files in the encodings and line endings that people's editors and spreadsheets save."""

import codecs
import re
from pathlib import Path

from sensiflow.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b]")


def read_text(path: Path | str, encoding: str | None = None) -> str:
    """The text of a file, with `\\n` for every line ending and no byte-order mark."""
    data = read_bytes(path)
    encoding = marked_encoding(data) or encoding or _likely_encoding(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding '{encoding}'. Try utf-8 or cp1252.", file=path) from None
    except UnicodeError as error:
        raise InputError(f"this is not {encoding} text ({error}). Save it as UTF-8.", file=path) from None
    if _CONTROL_CHARACTER.search(text):
        raise InputError("this is not a text file. Save it as UTF-8 text.", file=path)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path | str, most: int = -1) -> bytes:
    try:
        with open(path, "rb") as stream:
            return stream.read(most)
    except OSError as error:
        raise InputError(f"cannot read this file: {error.strerror or error}.", file=path) from None


def marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _likely_encoding(data: bytes) -> str:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:  # digits and Latin letters have a zero byte in UTF-16
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
