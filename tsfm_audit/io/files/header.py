"""Find the table among rows of cells: below any title, under names that may take several rows, and above any totals."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from statistics import median

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.columns import key, tidy
from ...core.errors import InputError
from ...core.wording import listed
from ..cells import Kind, are_years, kind, names_total, usual_kind
from ..column_names import CALENDAR_NAMES, ID_NAMES, TIME_NAMES, VALUE_NAMES

SAMPLE_ROWS = 100
SAMPLE_COLUMNS = 200

_USUAL = {key(name) for name in (*ID_NAMES, *TIME_NAMES, *VALUE_NAMES, *CALENDAR_NAMES)}

Row = list[str]

_MOST_ROWS = 4  # sktime's intervals take three, and pandas adds one for the index's name


@dataclass(frozen=True)
class Header:
    names: list[str]
    start: int  # the first row of data
    kinds: list[Kind]  # of the first columns


def find_header(rows: list[Row], given: int | None, notes: list[str]) -> Header:
    """`rows` are the first of a file. `given` is the `header` setting."""
    filled = [row for row in rows[given or 0 :] if _count_filled(row)]
    if not filled or (len(filled) == 1 and any(key(cell) in _USUAL for cell in filled[0])):  # names alone
        raise InputError("has no rows. Give a file with data.")
    body = filled[len(filled) // 2 :]
    body = [row for row in body if any(kind(cell) in ("number", "date") for cell in row)] or body
    kinds = [usual_kind(column) for column in zip_longest(*(row[:SAMPLE_COLUMNS] for row in body), fillvalue="")]
    at = _guess_row(rows, kinds, median(map(_count_filled, body))) if given is None else given - 1

    names, start = [tidy(cell) for cell in rows[at]], at + 1
    if at >= 0 and (stack := stacked_names(rows, at, kinds)):
        names, at, start = stack.names, stack.first, stack.end
        notes.append(f"Rows {at + 1} to {start} were joined to name the columns: {listed(names, most=3)}.")
    below = start
    if given is None or at >= 0:
        while start < len(rows) and _is_remark(rows[start], first=at < 0):
            start += 1
    if skipped := [row for row in rows[: max(at, 0)] + rows[below:start] if _count_filled(row)]:
        shown = listed([" ".join(row).strip() for row in skipped])
        notes.append(f"Rows above the data were skipped as titles or units: {shown}. If that is wrong, set `header`.")
    if at < 0:
        if given is None:
            notes.append("No row looks like column names, so the columns are numbered. If one is, set `header`.")
        width = Counter(map(len, body)).most_common(1)[0][0]
        return Header([str(number) for number in range(width)], start, kinds)
    while names and not names[-1]:
        names.pop()
    return Header([name or f"Unnamed: {number}" for number, name in enumerate(names)], start, kinds)


def _count_filled(row: Row) -> int:
    return len(row) - list(map(str.strip, row)).count("")


def _is_remark(row: Row, *, first: bool) -> bool:
    """A row with no number or date is not data. But one that is only empty may be a missing step."""
    kinds = {kind(cell) for cell in row}
    dashes = len(row) > 1 and set("".join(row)) - {" "} == {"-"} and row[0].strip() != "-"  # for no unit
    return not kinds & {"number", "date"} and ("text" in kinds or dashes or (first and not _count_filled(row)))


def _guess_row(rows: list[Row], kinds: list[Kind], usual_fill: float) -> int:
    """The row above the data that looks most like names, or -1."""
    best, best_score = -1, 0
    for number, row in enumerate(rows):
        if _could_be_names(row, kinds):
            score = len({cell for cell in row if cell.strip()}) + sum(key(cell) in _USUAL for cell in row)
            score += sum(kind(cell) == "text" for cell in row)
            if score >= best_score:
                best, best_score = number, score
        elif _count_filled(row) >= usual_fill and not _is_remark(row, first=False):
            break
    return best


def _could_be_names(row: Row, kinds: list[Kind]) -> bool:
    used = sum(usual != "empty" for usual in kinds)
    if 2 * _count_filled(row) < used:
        return False
    cells = [cell.strip() for cell in row]
    typed = [(cell, usual) for cell, usual in zip(cells, kinds, strict=False) if usual in ("number", "date")]
    over_numbers = [kind(cell) for cell, usual in typed if usual == "number" and cell]
    numbered = cells[1:] if cells[:1] == [""] else cells
    return (
        not typed
        or are_years([cell for cell, _ in typed])
        or any(key(cell) in _USUAL or (usual == "date" and kind(cell) in ("text", "empty")) for cell, usual in typed)
        or 2 * sum(found in ("text", "date") for found in over_numbers) >= max(len(over_numbers), 1)
        or (len(numbered) > 1 and numbered == [str(number) for number in range(len(numbered))])  # as pandas names them
    )


def as_frame(columns: list[pa.ChunkedArray], header: Header, notes: list[str]) -> pd.DataFrame:
    """Columns of text under their names, without the footer."""
    width = len(header.names)
    frame = pa.table(columns, names=list(map(str, range(len(columns))))).to_pandas(types_mapper=pd.ArrowDtype)
    frame = _without_repeated_names(_without_footer(frame, header.kinds, notes), header.names, notes)
    for _, extra in frame.iloc[:, width:].items():
        if len(filled := np.flatnonzero(extra.str.strip() != "")):
            raise too_many_cells(frame.iloc[filled[0]].tolist(), width)
    return frame.iloc[:, :width].set_axis(header.names, axis=1)


def too_many_cells(row: Row, width: int) -> InputError:
    return InputError(
        f"the row {listed(row)} has more cells than the table's {width} columns. Quote each cell that holds the "
        "separator, or set `header` to the row that names every column."
    )


def _without_repeated_names(frame: pd.DataFrame, names: list[str], notes: list[str]) -> pd.DataFrame:
    """Files that were joined end to end each bring their own row of names."""
    is_again = np.ones(len(frame), bool)
    for place, name in enumerate(names):
        if is_again.any():
            is_again &= (frame.iloc[:, place] == name).to_numpy(bool, na_value=False)
    if not is_again.any() or "text" not in map(kind, names):
        return frame
    notes.append(f"{is_again.sum():,} rows repeat the column names, and were skipped.")
    return frame[~is_again]


def _without_footer(frame: pd.DataFrame, kinds: list[Kind], notes: list[str]) -> pd.DataFrame:
    """A row of totals or a footnote has no time. A series that is named Total has one, and stays."""
    anchor = kinds.index("date") if "date" in kinds else kinds.index("number") if "number" in kinds else 0
    end, skipped = len(frame), []
    tail = frame.iloc[-20:, :SAMPLE_COLUMNS].to_numpy().tolist()
    for row in reversed(tail if anchor < frame.shape[1] else []):
        cells = [cell.strip() for cell in row if cell.strip()]
        note = len(row) > 1 and len(cells) == 1 and kind(cells[0]) == "text"
        total = kind(row[anchor]) in ("text", "empty") and any(map(names_total, cells))
        if cells and not note and not total:
            break
        end -= 1
        skipped += [" ".join(cells)] if cells else []
    if not skipped:
        return frame
    notes.append(f"Rows below the data were skipped as totals or footnotes: {listed(skipped[::-1])}.")
    return frame.iloc[:end]


@dataclass(frozen=True)
class Stack:
    names: list[str]
    first: int
    end: int  # the row after the last


def stacked_names(rows: list[list[str]], at: int, kinds: list[Kind]) -> Stack | None:
    """Rows around row `at` that name every column together, if it does not alone. Parts are joined with `_`."""
    width = max(map(len, rows[at : at + _MOST_ROWS + 1]))
    block = [[tidy(cell) for cell in row] + [""] * (width - len(row)) for row in rows[: at + _MOST_ROWS]]
    first, end = at, at + 1
    while first > 0 and end - first < _MOST_ROWS and any(block[first - 1][1:]):
        first -= 1
    while end < len(block) and _is_heading(block[end], kinds):
        end += 1
    if _is_complete(block[at], kinds) and not any(map(_holds_levels, block[first:at])):
        return None

    # The fewest rows that will do, so that a title or a row of units is not part of a name.
    spans = [(top, bottom) for top in range(at, first - 1, -1) for bottom in range(at + 1, end + 1)]
    spans.sort(key=lambda span: span[1] - span[0])
    if any(map(_holds_levels, block[first:end])):  # every row of sktime's has a meaning
        spans = [(first, end - _names_index(block[end - 1], kinds))]
    for top, bottom in spans:
        names = _joined(block[top:bottom], kinds)
        if bottom - top > 1 and _is_complete(names, kinds):
            if bottom < len(block) and _names_index(block[bottom], kinds):
                names = [own or name for own, name in zip(block[bottom], names, strict=True)]
                bottom += 1
            return Stack(names, top, bottom)
    return None


def _is_heading(row: list[str], kinds: list[Kind]) -> bool:
    """It has text over the numbers, or numbers with no time beside them."""
    over_numbers = {kind(cell) for cell, usual in zip(row[1:], kinds[1:], strict=False) if usual == "number"}
    keys = [column for column, usual in enumerate(kinds[: len(row)]) if usual == "date"] or [0]
    timeless = all(kinds[column] != "text" and kind(row[column]) in ("empty", "text") for column in keys)
    return over_numbers - {"empty"} == {"text"} or (timeless and bool(over_numbers - {"empty"}))


def _holds_levels(row: list[str]) -> bool:
    """The coverage of an interval, above its `lower` and `upper`."""
    filled = [cell for cell in row[1:] if cell]
    return len(filled) > 1 and len(set(filled)) < len(filled) and all(re.fullmatch(r"0\.\d+", cell) for cell in filled)


def _names_index(row: list[str], kinds: list[Kind]) -> bool:
    over_numbers = [cell for cell, usual in zip(row[1:], kinds[1:], strict=False) if usual == "number"]
    return kind(row[0]) == "text" and not any(over_numbers) and "date" not in map(kind, row)


def _is_complete(names: list[str], kinds: list[Kind]) -> bool:
    filled = [name for name in names if name]
    unnamed = any(usual == "number" and not name for name, usual in zip(names[1:], kinds[1:], strict=False))
    return len(set(filled)) == len(filled) and not unnamed


def _spread(row: list[str]) -> list[str]:
    """An upper name also stands for the empty cells to its right, as it does where cells were merged."""
    names = row[:2]
    for cell in row[2:]:
        names.append(cell or names[-1])
    return names


def _joined(rows: list[list[str]], kinds: list[Kind]) -> list[str]:
    spread = [*map(_spread, rows[:-1]), rows[-1]]
    names = []
    for column, cells in enumerate(zip(*spread, strict=True)):
        parts = list(dict.fromkeys(filter(None, cells)))
        is_key = column == 0 or kinds[column : column + 1] in (["date"], ["text"])
        separator = " " if kind(" ".join(parts)) == "date" else "_"  # a year above its months
        names.append(separator.join(parts[-1:] if is_key else parts) if any(row[column] for row in rows) else "")
    return names
