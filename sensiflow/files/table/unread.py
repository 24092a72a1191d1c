"""The columns that no reader took, and those among them that look as if they mattered."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np

from sensiflow.core.errors import InputError
from sensiflow.core.notices import Notice
from sensiflow.core.trees import grouped
from sensiflow.files.table.cells import is_number, text_of
from sensiflow.files.table.columns import Column
from sensiflow.files.table.datatable import DataTable
from sensiflow.files.table.headings import header_words
from sensiflow.files.table.labels import label_key, means_empty
from sensiflow.files.table.usage import Usage, recording

# A heuristic: a large file is read again for each column, so there only a telling header earns a look.
_MOST_CELLS_SCANNED = 500_000
# A heuristic: the commonest values show any repeats, and a million customer numbers would take seconds.
_MOST_VALUES_JUDGED = 10_000
# Ten probabilities that are rounded to 0.1% add up to 1 within this.
SUM_TOLERANCE = 0.005

# Words of headers in English, French, German, Dutch, Italian and Spanish.
_SEX = "sex sexe gender geschlecht geslacht sesso sexo"
_CURRENCY = "currency ccy cur curr devise wahrung waehrung munt valuta divisa moneda"
_WEIGHT = (
    "probability probabilities prob weight weights likelihood probabilite poids wahrscheinlichkeit gewicht kans "
    "probabilita probabilidad peso"
)
_PARTY = (
    "borrower|obligor|debtor|counterparty|cpty|customer|client|issuer|emprunteur|contrepartie|emetteur|"
    "debiteur|kreditnehmer|schuldner|kunden?|emittente?|klant|tegenpartij|debitore|controparte|cliente|deudor|emisor"
)
_IDENTIFIER = (
    "id|key|lei|code?|codice|codigo|ref|reference|no?|nr|num|number|nummer|numero|name|naam|nom|nome|nombre"
)
# A party's name or number, as in Kundennummer or "nom du client", and not its country, rating or type.
_PARTY_HEADER = re.compile(rf"({_IDENTIFIER}|of|de|du|l|parent|ultimate|group|{_PARTY})*")
_CURRENCIES = (
    "eur usd gbp jpy chf cad aud nzd sek nok dkk pln czk huf ron cny hkd sgd inr krw brl mxn zar € $ £ ¥"
)
_PARTIES = ("borrower", "issuer")
_FINDINGS = {
    "unread_sex": "it seems to tell the sexes apart, and all lives are treated alike. Give death rates for both "
    "`male` and `female`.",
    "unread_currency": "it holds several currencies, and the rows are taken as if in one. Convert the amounts.",
    "unread_borrower": "it names some parties more than once, and each row is taken as a party of its own.",
    "unread_weights": "it looks like the rows' probabilities or weights. For a sample, name it in `weights`.",
}


def unread_columns(usage: Usage) -> tuple[dict[str, list[str]], list[Notice]]:
    """The unread headers by file, and all the warnings about tables. Several readers may share one file."""
    by_place = grouped(((table.place.file, table.place.sheet), table) for table in usage.names)
    unread: dict[str, list[str]] = {}
    warnings: list[Notice] = list(usage.warnings)
    for tables in by_place.values():
        name = tables[0].place.name
        asked = set().union(*(usage.names[table] for table in tables))
        read = set().union(*(table.headers_of(usage.names[table]) for table in tables))
        columns = {column.header: (table, column) for table in tables for column in table.columns}
        for header in [each for each in columns if each and each not in read]:
            unread.setdefault(name, []).append(header)
            code = _concern(*columns[header], asked)
            # It is no loss if a column that was read tells the same, as a borrower's number does for its name.
            # Numbers that were read may add up like weights by chance.
            others = () if code == "unread_weights" else read
            if code and all(_concern(*columns[each], asked) != code for each in others):
                warnings.append(_warning(code, name, header, asked))
    return unread, warnings


def _warning(code: str, file: str, header: str, asked: set[str]) -> Notice:
    text = f"Column '{header}' of {file} is not read, but {_FINDINGS[code]}"
    if code == "unread_borrower":
        text += f' Set `columns: {{{min(asked.intersection(_PARTIES))}: "{header}"}}`.'
    text += f' If it does not matter, set `ignore_columns: ["{header}"]` beside `file`.'
    return Notice(code, text, file=file, column=header)


def _concern(table: DataTable, column: Column, asked: set[str]) -> str | None:
    """The code of a warning, from the column's header and cells and the names that its readers `asked` for."""
    words = header_words(column.name)
    is_sex, is_currency, is_weight = (
        not set(words).isdisjoint(each.split()) for each in (_SEX, _CURRENCY, _WEIGHT)
    )
    is_party = bool(re.search(_PARTY, joined := "".join(words)) and _PARTY_HEADER.fullmatch(joined))
    is_telling = is_sex or is_currency or is_weight or is_party
    if not is_telling and len(table) * len(table.columns) > _MOST_CELLS_SCANNED:
        return None
    if not (is_sex or is_currency or is_party):
        with suppress(InputError), recording():  # a look at the numbers does not count as reading them
            if column.load_plain() or table.is_mostly_numbers(column.name):
                values = table.numbers(column.name, default=0)
                adds_up = values.min() >= 0 and np.isclose(values.sum(), [1, 100], rtol=SUM_TOLERANCE).any()
                are_weights = adds_up or (is_weight and "risk" not in words)
                return "unread_weights" if are_weights and np.ptp(values) else None
    counts = dict(Counter(map(text_of, column.cells())).most_common(_MOST_VALUES_JUDGED))
    keys = {label_key(text) for text in counts if not means_empty(text)}
    filled = sum(count for text, count in counts.items() if not means_empty(text))
    if is_party and asked.intersection(_PARTIES) and len(keys) < filled:
        return "unread_borrower"
    if len(keys) < 2:  # it tells no rows apart
        return None
    if "age" in asked and (is_sex or keys in ({"m", "f"}, {"male", "female"})):
        return "unread_sex"
    are_codes = all(len(key) <= 3 for key in keys) and len(keys.intersection(_CURRENCIES.split())) > 1
    # Under "Amount (local currency)" stand amounts, whereas a numeric code has three digits.
    if are_codes or (is_currency and all(len(key) == 3 or not is_number(key) for key in keys)):
        return "unread_currency"
    return None
