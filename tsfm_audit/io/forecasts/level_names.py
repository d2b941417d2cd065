"""What a column's name, or a cell in a column of levels, says of its part in a forecast.

One rule serves every tool: a name is an optional stem, which names a model or a series, and then a mark.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.forecasts.base import as_levels
from ...core.wording import listed, set_to
from ..cells import kind
from ..table import Table
from .table import NothingToScore, settings_in

Role = Literal["quantile", "low", "high", "spread", "variance", "draw"]

_STEM = r"(?:(?P<stem>.+?)[-_ .]+)??"
_SEP = r"[-_ .]?"
_END = r"(?:(?P<low>lo|low|lower|lwr|lb|lcl)|hi|high|upper|upr|ub|ucl)(?:[-_ .]?(?:bound|limit|ci|pi))?"
_SIZE = r"(?P<number>\d+(?:[.,]\d+)?) ?%?"
_MARKER = r"(?:q|ql|quantile|p|pct|percentile)"

_FRACTION = rf"{_STEM}(?:{_MARKER}[-_ ]?|x)?(?P<number>0[.,]\d+|\d(?:\.\d+)?e-\d+)"
_OTHER_FRACTIONS = (rf"{_STEM}{_MARKER}[-_ ]?(?P<number>0_\d+|[.,]\d+)", r"(?P<number>[.,]\d+)")
_PERCENTS = (
    rf"{_STEM}{_MARKER}[-_ ]?(?P<number>\d{{1,3}}(?:[._]\d+)?)",
    rf"{_STEM}(?P<number>\d\d?(?:[.,]\d+)?) ?(?:%|(?:th|st|nd|rd)[-_ ]percentile)",
)
_ENDS = (
    rf"{_STEM}{_END}{_SEP}{_SIZE}(?:[-_ ]?(?:ci|pi))?",
    rf"{_STEM}{_SIZE}[-_ .]*{_END}",
    rf"{_STEM}{_END}",
)
_OTHERS: dict[Role, str] = {
    "spread": rf"{_STEM}(?:sd|std|std{_SEP}dev|sigma|se|standard{_SEP}(?:error|deviation))",
    "variance": rf"{_STEM}variance",
    "draw": rf"(?:(?P<stem>.+)_s|(?:sample|draw){_SEP})\d+",
}


@dataclass(frozen=True)
class Mark:
    name: str
    stem: str
    role: Role
    number: float | None = None  # a quantile's level, or the size of an end's interval, as a fraction
    digits: int = 0  # of a level that is written as a percentage. One with a point or a sign counts as two
    is_tenth: bool = False  # whether it was read as a level that has lost its point, as q1 or q01 for 0.1


def as_level(name: object) -> float | None:
    """The level that a key names by itself: 0.1, 0,1, q0.1 or p10."""
    mark = read_mark(str(name))
    level = mark.number if mark and mark.role == "quantile" and not mark.stem else None
    return level if level and level < 1 else None


def read_marks(names: list[str]) -> dict[str, list[Mark]]:
    """By stem, in the order of the columns."""
    stems: dict[str, list[Mark]] = {}
    for mark in filter(None, map(read_mark, names)):
        stems.setdefault(mark.stem, []).append(mark)
    return {stem: _in_company(marks) for stem, marks in stems.items()}


def read_mark(name: str) -> Mark | None:
    text = unicodedata.normalize("NFKC", name)

    def first(*patterns: str) -> re.Match[str] | None:
        return next(filter(None, (re.fullmatch(pattern, text, re.IGNORECASE) for pattern in patterns)), None)

    if len(text) > 300:  # no tool writes such a name, and the patterns would be slow on it
        return None
    if match := first(*_ENDS):
        size = _number(match)
        size = size / 100 if size and (size >= 1 or "%" in text) else size
        return Mark(name, _stem(match), "low" if match["low"] else "high", size)
    if match := first(_FRACTION, *_OTHER_FRACTIONS):
        return Mark(name, _stem(match), "quantile", _rounded(_number(match) or 0))
    if match := first(*_PERCENTS):
        digits = len(match["number"]) if match["number"].isdigit() and "%" not in text else 2
        return Mark(name, _stem(match), "quantile", _rounded((_number(match) or 0) / 100), digits)
    for role, pattern in _OTHERS.items():
        if match := first(pattern):
            return Mark(name, _stem(match), role)
    return None


def _in_company(marks: list[Mark]) -> list[Mark]:
    """Some numbers show their meaning only beside the others of their stem."""
    if any(mark.digits == 3 and (mark.number or 0) > 1 for mark in marks):  # q025 and q975 are thousandths
        marks = [replace(m, number=_rounded((m.number or 0) / 10)) if m.digits == 3 else m for m in marks]
    tenths = {mark.name: _rounded(10 * (mark.number or 0)) for mark in marks if mark.digits in (1, 2)}
    if _lie_evenly(list(tenths.values())):  # nobody forecasts the levels from 1% to 9%
        marks = [replace(m, number=tenths[m.name], digits=2, is_tenth=True) if m.name in tenths else m for m in marks]
    if all(mark.digits < 2 for mark in marks):  # q1 and q3 may be quartiles, or quarters
        marks = [mark for mark in marks if mark.digits != 1]

    lows, highs = ({mark.number for mark in marks if mark.role == role} for role in ("low", "high"))
    if lows and not lows & highs and {_rounded(1 - (low or 0)) for low in lows} == {_rounded(h or 0) for h in highs}:
        # lower_5 and upper_95 give their own levels, and not an interval's size.
        marks = [replace(mark, role="quantile") if mark.role in ("low", "high") else mark for mark in marks]
    return [mark for mark in marks if mark.role != "quantile" or 0 < (mark.number or 0) < 1]


def _lie_evenly(levels: list[float]) -> bool:
    """About the median."""
    return len(levels) > 1 and min(levels) > 0 and set(levels) == {_rounded(1 - level) for level in levels}


def read_levels(table: Table, column: str, model: str) -> tuple[Floats, dict[str, float]]:
    """Each row's level, or NaN if it holds no quantile; and the level that each kind of cell stands for."""
    codes, distinct = pd.factorize(table.frame[column], use_na_sentinel=False)
    cells = ["nan" if pd.isna(cell) else str(cell).strip() for cell in distinct]
    if given := settings_in(table).levels:
        by_spelling = {_spelling(cell): level for cell, level in given.items()}
        levels = as_levels([by_spelling.get(_spelling(cell), np.nan) for cell in cells])
    else:
        if len(cells) not in (9, 99, 101) and len(cells) > 2 and _count_up(cells):
            remedy = set_to("forecast_columns", {"draw": column, "value": table.roles["value"][0]})
            raise InputError(f"column {column!r} counts up by one, as no levels do. If it numbers draws, {remedy}.")
        levels = _levels_in(cells, table.notes)
        words = [not re.search(r"\d", cell) and kind(cell) == "text" for cell in cells]
        if (wrong := ~((levels >= 0) & (levels <= 1) | words)[codes]).any():
            raise InputError(
                f"model {model!r} has the level {cells[codes[wrong.argmax()]]:.40} in {column!r}, "
                f"{table.place(wrong.argmax())}. Give each between 0 and 1."
            )
    is_level = (levels > 0) & (levels < 1)
    if not is_level.all():
        others = listed([cell for cell, kept in zip(cells, is_level, strict=True) if not kept])
        table.notes.append(f"{(~is_level[codes]).sum():,} rows are no quantiles, and were skipped: those of {others}.")
    by_cell = {cell: level for cell, level in zip(cells, levels.tolist(), strict=True) if 0 < level < 1}
    if len(set(by_cell.values())) < 2:
        found = f"only the level {max(by_cell.values()):g}" if by_cell else "no level"
        raise NothingToScore(f"model {model!r} has {found} in {column!r}. Give two or more.")
    return np.where(is_level, levels, np.nan)[codes], by_cell


def _count_up(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and bool((np.diff(sorted(map(int, cells))) == 1).all())


def _spelling(cell: str) -> float | str:
    """So that 0.10 and 0,1 are both 0.1."""
    try:
        return _rounded(float(unicodedata.normalize("NFKC", cell).replace(",", ".")))
    except ValueError:
        return cell.casefold()


def _levels_in(cells: list[str], notes: list[str]) -> Floats:
    """NaN for a cell that names none."""
    marked = {mark.name: mark.number for mark in read_marks(cells).get("", []) if mark.role == "quantile"}
    plain = np.array([number if isinstance(number := _spelling(cell), float) else np.nan for cell in cells])
    if (plain > 1).sum() > 1 and np.nanmax(plain) <= 100:
        are_deciles = _lie_evenly(as_levels(plain[plain > 0] / 10).tolist())
        notes.append(f"Levels such as {np.nanmax(plain):g} were read as {'tenths' if are_deciles else 'percentages'}.")
        plain /= 10 if are_deciles else 100
    levels = as_levels(np.where(np.isnan(plain), [marked.get(cell) or np.nan for cell in cells], plain))
    is_median = [cell.casefold() == "median" and 0.5 not in levels for cell in cells]
    return np.where(is_median, 0.5, levels)


def _stem(match: re.Match[str]) -> str:
    return match.groupdict().get("stem") or ""


def _number(match: re.Match[str]) -> float | None:
    number = match.groupdict().get("number")
    return None if number is None else float(re.sub("[,_]", ".", number))


def _rounded(level: float) -> float:
    return float(as_levels(level))
