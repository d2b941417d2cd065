"""The names of months, in the languages of Western Europe."""

import re
import unicodedata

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


def month_number(word: str) -> int | None:
    plain = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
    return _NUMBERS.get(plain.lower().strip(" ."))


def in_english(date: str) -> str:
    """`date` is in lower case. Its month becomes three English letters."""

    def translated(word: re.Match[str]) -> str:
        number = month_number(word[0])
        return MONTHS.split("|")[number - 1] if number else word[0]

    return re.sub(r"[a-zà-ÿ]{3,}", translated, date.replace(" de ", " "))
