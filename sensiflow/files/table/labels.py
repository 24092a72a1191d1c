"""When two labels, such as issuers, sectors, ratings or categories, are the same."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache

from sensiflow.core.errors import listing
from sensiflow.core.notices import Notice
from sensiflow.core.trees import grouped
from sensiflow.files.table.cells import is_placeholder
from sensiflow.files.table.usage import warn

# What Unicode does not decompose: letters with a stroke, ligatures, and typographic dashes and apostrophes.
_PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "’": "'"}
    | dict.fromkeys("\u2010\u2012\u2013\u2014\u2212", "-")
)
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa", "&": " and "})
_ACCENTS = re.compile(r"(?<=[a-zα-ω])[\u0300-\u036f]+")  # in other scripts, a mark makes another letter
_STOPS = re.compile(r"(?<=[^\W\d])[.,]")
_SEPARATORS = re.compile(r"(?<=[^\W_])[\s_'`-]+(?=[^\W_])")
_LOOSE_SPACE = re.compile(r"(?<!\d) | (?!\d)")
_NO_LABEL = {
    "unknown",
    "inconnu",
    "unbekannt",
    "onbekend",
    "notavailable",
    "notapplicable",
    "(blank)",
    "(null)",
    "<na>",
    "?",
}
_ALSO_NAMES = {"na", "nd", "none", "unknown"}  # North America, North Dakota, no reinsurance


@lru_cache(maxsize=4096)
def label_key(label: str) -> str:
    """Two labels are the same if their keys are: without case, accents, Unicode forms, spacing and full stops.

    A sign counts, so that A- is not A, and so does a separator between digits: 1-12 is not 11-2.
    """
    text = label.casefold()
    if text.isascii() and text.isalnum():
        return text
    if not text.isascii():
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text).casefold()).translate(_PLAIN)
        text = "".join(letter for letter in text if unicodedata.category(letter) != "Cf")
    text = _SEPARATORS.sub(" ", _STOPS.sub("", " ".join(text.split())))
    return _LOOSE_SPACE.sub("", text)


def means_empty(label: str) -> bool:
    """Whether a label is empty, or a placeholder such as n/a, - or NULL."""
    return _is_blank(label_key(label))


def _is_blank(key: str) -> bool:
    return not key or is_placeholder(key) or key in _NO_LABEL


def spelt_as(label: str, known: Collection[str]) -> str:
    """The one among `known` that is the same as `label`, or else `label` itself."""
    if label in known:
        return label
    key = label_key(label)
    twins = [each for each in known if label_key(each) == key]
    return twins[0] if len(twins) == 1 else label


def joined_labels(texts: Sequence[str], where: str, may_be_empty: bool = True) -> list[str]:
    """Each label in its most frequent spelling, with "" for a placeholder. The run warns of both changes.

    Unless the column `may_be_empty`, a placeholder stays a label. `where` is as in "column 'issuer' of assets.csv".
    """
    counts = Counter(texts)
    keys = {text: label_key(text) for text in counts}
    # Müller is Muller by its key, and also Mueller, which is how it is written without accents.
    same_as = {}
    for text in sorted(text for text in counts if "&" in text or not text.isascii()):
        spelt_out = label_key(unicodedata.normalize("NFC", text).lower().translate(_SPELT_OUT))
        if spelt_out != keys[text]:
            same_as[keys[text]] = spelt_out
    by_frequency = sorted(counts, key=lambda text: (-counts[text], text))
    spellings = grouped((same_as.get(keys[text], keys[text]), text) for text in by_frequency)
    standard, twins = {}, []
    placeholders: list[str] = []
    for key, found in spellings.items():
        is_blank = _is_blank(key) and (may_be_empty or key not in _ALSO_NAMES)
        if is_blank:
            placeholders += filter(None, found)
        elif len(found) > 1:
            twins.append(found)
        for text in found:
            standard[text] = "" if is_blank and (may_be_empty or not key) else found[0]
    if twins:
        shown = listing((" = ".join(map(repr, found)) for found in twins), 5)
        text = f"In {where}, these are taken as one: {shown}. Use one spelling, or names that differ more."
        warn(Notice("labels_joined", text, where=where, spellings=twins[:100]))
    if placeholders:
        rows = sum(counts[text] for text in placeholders)
        taken = "as empty" if may_be_empty else "as a name like any other"
        text = (
            f"In {where}, {listing(map(repr, placeholders))} is taken {taken}, in {rows:,} of {len(texts):,} rows. "
            "Write the real names."
        )
        warn(Notice("placeholder_labels", text, where=where, labels=placeholders, rows=rows))
    return [standard[text] for text in texts]
