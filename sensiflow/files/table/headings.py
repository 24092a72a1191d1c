"""Matching the headers that people type with the names that the code asks for."""

import re
import unicodedata
from functools import lru_cache

from sensiflow.files.table.numerals import CURRENCY, UNIT_POWERS

_POWERS = UNIT_POWERS | {"pct": -2, "percent": -2, "per cent": -2, "basis points": -4}
# In capitals, BP is a company and PB is French for profit sharing.
_SCALED = r"%|‰|pct|per ?cent|basis points|(?-i:bps?)"
# Units that leave a number as it is. "k€" and "months" are not among them, so such a header matches no name.
_NEUTRAL = rf"{CURRENCY}|euros?|years?|yrs?|y|ans|années|anni|jahre|decimal|fraction"
_IN = r"(?:(?:in|en)[ _])?"
# "VaR 99.5%" and "shock 50 bp" name a level, and say nothing of the unit of the cells.
_LEVEL = re.compile(rf"(?:(?:^|[\s_+-])\d+(?:[.,]\d+)?[\s_]*|\d)(?:{_SCALED})$", re.IGNORECASE)
_UNIT_FORMS = [
    re.compile(form, re.IGNORECASE | re.DOTALL)
    for form in (
        rf"(?P<name>.+?)\s*[(\[]\s*{_IN}(?P<unit>{_SCALED}|(?-i:pb)|{_NEUTRAL})\s*[)\]]",
        r"(?P<name>.+?)\s*[(\[][^\d()\[\]]*(?P<unit>%)[^()\[\]]*[)\]]",
        rf"(?P<name>.+?)(?:[\s_,]+{_IN}|(?=[%‰]))(?P<unit>{_SCALED}|[€$£])",
        r"(?P<unit>%)\s*(?P<name>.+)",
        r"(?P<name>\(?(?P<unit>%)\)?)",
    )
]


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What is left of a name without case, accents, spaces, hyphens and underscores."""
    # Between digits a separator counts: x1_1 is not x11.
    return re.sub(r"(?<!\d)_|_(?!\d)", "", "_".join(_words(name)))


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name.casefold())
    bare = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return re.findall(r"^-(?=\d)|[^\s_\-\u2010-\u2014]+", bare)


def header_words(header: str) -> list[str]:
    """The runs of letters, in lower case and without accents: BorrowerID gives borrower and id."""
    return re.findall(r"[^\W\d]+", " ".join(_words(re.sub("(?<=[a-z])(?=[A-Z])", " ", header))))


@lru_cache(maxsize=4096)
def split_unit(header: str) -> tuple[str, int]:
    """A header without its unit, and the unit's power of ten: "PD (%)" gives "PD" and -2."""
    if len(header) > 200 or _LEVEL.search(header):
        return header, 0
    for form in _UNIT_FORMS:
        if match := form.fullmatch(header):
            return match["name"], _POWERS.get(match["unit"].lower(), 0)
    return header, 0


def header_keys(header: str) -> tuple[str, str]:
    return name_key(header), name_key(split_unit(header)[0])


def answers_to(header: str, name: str) -> bool:
    return name_key(name) in header_keys(header)


def header_power(header: str, name: str) -> int:
    """The power of ten that turns the bare numbers under `header` into what `name` asks for."""
    asks_for_the_unit = name.isidentifier() and name_key(name) == name_key(header)  # as in ufr_pct
    return 0 if asks_for_the_unit else split_unit(header)[1]


def resembles(header: str, name: str) -> bool:
    """Whether `header` could be a slip for `name`, or `name` with a remark added."""
    typed, meant = name_key(split_unit(header)[0]), name_key(name)
    if len(meant) < 3 or not typed:
        return False
    digits = [re.findall(r"\d+", key) for key in (typed, meant)]
    if all(digits) and digits[0] != digits[1]:  # zcb.10 and zcb.20 are different things
        return False
    if "." not in header and meant in re.findall(r"[^\W\d]+", " ".join(_words(header))):
        return True
    if sorted(typed) == sorted(meant):
        return _edits(typed, meant) <= 2
    # A different first letter makes another word more often than a slip: date and rate.
    if typed[0] != meant[0] and typed != meant[1:]:
        return False
    return _edits(typed, meant) <= (1 if len(meant) < 6 else 2)


def _edits(first: str, second: str) -> int:
    """Levenshtein's distance."""
    costs = list(range(len(second) + 1))
    for row, letter in enumerate(first, 1):
        previous, costs = costs, [row]
        for column, other in enumerate(second):
            costs.append(min(previous[column] + (letter != other), previous[column + 1] + 1, costs[-1] + 1))
    return costs[-1]
