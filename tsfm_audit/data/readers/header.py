"""Find the table among rows of cells: below any title, and above any totals."""

from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from statistics import median

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ...wording import listed
from .cells import (
    CALENDAR_NAMES,
    ID_NAMES,
    TIME_NAMES,
    VALUE_NAMES,
    Kind,
    are_years,
    key,
    kind,
    names_total,
    tidy,
    usual_kind,
)
from .stacked_names import stacked_names

SAMPLE_ROWS = 100
SAMPLE_COLUMNS = 200

_USUAL = {key(name) for name in (*ID_NAMES, *TIME_NAMES, *VALUE_NAMES, *CALENDAR_NAMES)}

Row = list[str]


@dataclass(frozen=True)
class Header:
    names: list[str]
    start: int  # the first row of data
    kinds: list[Kind]  # of the first columns


def find_header(rows: list[Row], given: int | None, notes: list[str]) -> Header:
    """`rows` are the first of a file. `given` is the `header` setting."""
    filled = [row for row in rows[given or 0 :] if _count_filled(row)]
    if not filled:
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
    frame = _without_footer(frame, header.kinds, notes)
    for _, extra in frame.iloc[:, width:].items():
        if len(filled := np.flatnonzero(extra.str.strip() != "")):
            raise too_many_cells(frame.iloc[filled[0]].tolist(), width)
    return frame.iloc[:, :width].set_axis(header.names, axis=1)


def too_many_cells(row: Row, width: int) -> InputError:
    return InputError(
        f"the row {listed(row)} has more cells than the table's {width} columns. Quote each cell that holds the "
        "separator, or set `header` to the row that names every column."
    )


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
