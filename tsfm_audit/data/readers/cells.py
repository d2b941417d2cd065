"""What a cell of text looks like, and the names that columns usually have."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Literal

Kind = Literal["empty", "number", "date", "text"]

MISSING = (
    *("", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "none", "missing", "\\n"),
    *("?", ".", "..", "-", "--", "–", "—"),
    *("#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
)  # fmt: skip

# The first name of each list wins over the others. Two of the others in one table are ambiguous.
ID_NAMES = (
    "unique_id", "item_id", "series_id", "series_name", "series", "ts_id", "id", "item", "name", "location", "ticker",
    "symbol", "sku",
)  # fmt: skip
TIME_NAMES = (
    "ds", "timestamp", "datetime", "date_time", "date", "time", "target_end_date", "target_date", "period", "t",
    "step", "time_idx",
)  # fmt: skip
VALUE_NAMES = ("y", "target", "value", "values", "actual", "observed", "observation", "oracle_value")
CALENDAR_NAMES = ("year", "quarter", "month", "week", "day", "weekday", "day_of_week", "day_of_year", "hour", "minute")

MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_NUMBER = re.compile(r"[-+−(]?([.,]?\d[\d.,'’ ]*(e[-+]?\d+)?|inf|infinity)[-)]?")
_DATE = re.compile(
    r"(\d{1,4}([-/])\d{1,2}\2\d{1,4}|\d{1,4}\. ?\d{1,2}\. ?\d{1,4}|\d{4}[-/ ]?[-/qmw]\d\d?|\d\d?[-/]\d{4}|q\d[- ]?\d{4}"
    rf"|\d{{4}}[年년].*|([a-z]+,? )?(\d{{1,4}}[a-z]*[-. ]*)?({MONTHS})[a-z]*[-., ]*\d+(st|nd|rd|th)?"
    rf"|\d{{4}}[- ]({MONTHS})[a-z]*|\d{{8}}t\d+z?)([ t,/].*)?"
)


def kind(cell: str) -> Kind:
    text = unicodedata.normalize("NFKC", cell[:60]).strip().lower()
    if text in MISSING:
        return "empty"
    return "date" if _DATE.fullmatch(text) else "number" if _NUMBER.fullmatch(text) else "text"


def usual_kind(cells: Iterable[str]) -> Kind:
    """The kind of most cells that are filled, so that one slip does not change what a column is."""
    counts = Counter(found for cell in cells if (found := kind(cell)) != "empty")
    return counts.most_common(1)[0][0] if counts else "empty"


def are_years(cells: Sequence[object]) -> bool:
    """Three or more in a row, up or down. Measurements do not look so."""
    if len(cells) < 3 or not all(re.fullmatch(r"(1[6-9]|2[01])\d\d(\.0)?", str(cell).strip()) for cell in cells):
        return False
    return {float(str(later)) - float(str(earlier)) for earlier, later in pairwise(cells)} in ({1}, {-1})


def tidy(label: str) -> str:
    """Without padding, and with accents stored one way on every system."""
    return unicodedata.normalize("NFC", label).rstrip("\0").strip()


def key(name: str) -> str:
    """A column's name without letter case or spacing: `Unique ID` and `unique_id` have one key."""
    return re.sub(r"[\s_-]", "", tidy(name)).casefold()
