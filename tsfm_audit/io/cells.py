"""What a cell of text looks like, and the names of months."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal

MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"

_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "janner feber mrz april mai juni juli august september oktober november dezember",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mrt april maj juni juli augusti september oktober november desember",
)
# Any three or more first letters name a month, but for `jui`, which may be June or July.
_NUMBERS = {
    name[:length]: number
    for names in _NAMES
    for number, name in enumerate(names.split(), 1)
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}

Kind = Literal["empty", "number", "date", "text"]

MISSING = (
    *("", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "none", "missing", "\\n"),
    *("?", ".", "..", "-", "--", "–", "—"),
    *("#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
)  # fmt: skip


# A currency or percent sign, in lower case. Python and Arrow both read this pattern.
SIGN = (
    r"(?:us|[acrs]|au|ca|hk|nz)?[$]|[%€£¥¢₹₽₩₺₪₫₱₦₴฿円元]|usd|eur|gbp|chf|jpy|cny|inr|cad|aud|sek|nok|dkk|kr[.]?|zł|kč"
)

_SIGN = re.compile(SIGN)
_TOTAL_WORDS = r"(grand |sub-?)?(totals?|totale|sum|summe|gesamt\w*|insgesamt|zwischensumme|ergebnis|average|mean)"
_TOTAL = re.compile(rf"{_TOTAL_WORDS}\b.*|.*\b{_TOTAL_WORDS}:?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−(]?([.,]?\d[\d.,'’ ]*(e[-+]?\d+)?|inf|infinity)[-)]?")
_DATE = re.compile(
    r"(\d{1,4}([-/])\d{1,2}\2\d{1,4}|\d{1,4}\. ?\d{1,2}\. ?\d{1,4}|\d{4}[-/ ]?[-/qmw]\d\d?|\d\d?[-/]\d{4}|q\d[- ]?\d{4}"
    rf"|\d{{4}}[年년].*|([a-z]+,? )?(\d{{1,4}}[a-z]*[-. ]*)?({MONTHS})[a-z]*[-., ]*\d+(st|nd|rd|th)?"
    rf"|\d{{4}}[- ]({MONTHS})[a-z]*|\d{{8}}t\d+z?"
    r"|fy ?(\d\d){1,2}[- ]?q[1-4]|q[1-4][- ]?fy ?(\d\d){1,2}"
    r"|\d{4}[-/ ]?(ew|kw|wk?|week) ?\d\d?|(ew|kw|wk?|week) ?\d\d?[-/, ]+\d{4})([ t,/].*)?"
)


def month_number(word: str) -> int | None:
    plain = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
    return _NUMBERS.get(plain.lower().strip(" ."))


def in_english(date: str) -> str:
    """`date` is in lower case. Its month becomes three English letters."""

    def translated(word: re.Match[str]) -> str:
        number = month_number(word[0])
        return MONTHS.split("|")[number - 1] if number else word[0]

    return re.sub(r"[a-zà-ÿ]{3,}", translated, date.replace(" de ", " "))


@lru_cache(maxsize=4096)  # the files of a folder repeat their cells
def kind(cell: str) -> Kind:
    text = unicodedata.normalize("NFKC", cell[:60]).strip().lower()
    if text in MISSING:
        return "empty"
    has_year = re.search(r"\b(19|20)\d\d\b", text)  # without one, `set 1` and `gen 2` are no dates
    if _DATE.fullmatch(text) or (has_year and _DATE.fullmatch(in_english(text))):
        return "date"
    return "number" if _NUMBER.fullmatch(text) or _is_amount(text) else "text"


def _is_amount(text: str) -> bool:
    """A number with a sign. Letters need a space before a number, since KR1 and EUR3 are ids."""
    bare, signs = _SIGN.subn("", text)
    return signs == 1 and not re.search(r"[a-z]\d", text) and bool(_NUMBER.fullmatch(bare.replace(" ", "")))


def has_sign(cell: str) -> bool:
    return _is_amount(unicodedata.normalize("NFKC", cell).strip().lower())


def names_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell.strip()))


def usual_kind(cells: Iterable[str]) -> Kind:
    """The kind of most cells that are filled, so that one slip does not change what a column is."""
    counts = Counter(found for cell in cells if (found := kind(cell)) != "empty")
    return counts.most_common(1)[0][0] if counts else "empty"


def are_years(cells: Sequence[object]) -> bool:
    """Three or more in a row, up or down. Measurements do not look so."""
    if len(cells) < 3 or not all(re.fullmatch(r"(1[6-9]|2[01])\d\d(\.0)?", str(cell).strip()) for cell in cells):
        return False
    return {float(str(later)) - float(str(earlier)) for earlier, later in pairwise(cells)} in ({1}, {-1})


def plain_spaces(label: str) -> str:
    """As it looks: any kind or run of spaces is one space, and characters of no width are gone."""
    return " ".join(re.sub("[\u200b\u200e\u200f\u2060\ufeff\xad]", "", label).split())
