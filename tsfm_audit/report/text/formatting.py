"""Numbers and tables as text. Users' text stays text in each format."""

import math
import re

import pandas as pd

from ...core.columns import FORMULA
from ...core.summary import Estimate
from ...core.terminal import printable
from ...scores.table import Style, score_named


def score_title(name: str) -> str:
    return score_named(name).title


def plain_title(name: str) -> str:
    """Plain words, and then the score's name."""
    score = score_named(name)
    return f"{score.words} ({score.title})" if score.words else score.title[0].upper() + score.title[1:]


def number(value: float | None, score: str = "") -> str:
    """In the style of that score."""
    return styled(value, score_named(score).style)


def styled(value: float | None, style: Style = "amount") -> str:
    if value is None or math.isnan(value):
        return "n/a"
    sign = "+" if style.startswith("signed") else ""
    if style.endswith("rate"):
        return f"{value:{sign}z.3f}"
    if style.endswith("share"):
        return f"{value:{sign}z.1%}"
    if 1000 <= abs(value) < 1e7:
        return f"{value:{sign},.0f}"
    return f"{value:{sign}#.3g}".rstrip(".") if value else "0"


def moment(time: object) -> str:
    """Without the parts that are zero."""
    return re.sub(r" 00:00$", "", re.sub(r"( \d\d:\d\d):00(?!\.)", r"\1", str(time)))


def interval(estimate: Estimate, style: Style = "amount") -> str:
    return "" if estimate.low is None else f"{styled(estimate.low, style)} to {styled(estimate.high, style)}"


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    defused = {}
    for name in table.select_dtypes(["object", "string"]):
        risky = {text: f"'{text}" for text in table[name].unique() if FORMULA.match(text or "")}
        if risky:
            defused[name] = table[name].map(lambda text, risky=risky: risky.get(text, text))
    return str(table.assign(**defused).to_csv(index=False, lineterminator="\r\n"))


def markdown(text: str) -> str:
    """Text that cannot become a link, a mention, a tag or a new table cell."""
    escaped = re.sub(r"[\\`*_{}\[\]()<>#|~!$&]", lambda found: f"&#{ord(found[0])};", printable(text))
    return re.sub(r"@|:(?=[/\w])|(?<=www)\.", lambda found: found[0] + "\u2060", escaped)
