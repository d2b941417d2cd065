"""Excel workbooks, read as columns of text."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from datetime import date, time
from functools import partial
from io import BytesIO
from itertools import zip_longest
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from ...config.reading import Reading
from ...core.errors import InputError
from ...core.wording import listed, suggest
from ..cells import kind
from .compression import ZIP
from .header import SAMPLE_ROWS, Row, as_frame, find_header

MAX_CELLS = 50_000_000  # one stray cell in a sheet's far corner would make 17 billion
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


class _Sheet(NamedTuple):
    cells: Iterable[Any]
    merged: Callable[[], list[str]] = list  # ranges such as A2:A13


def read_workbook(content: bytes, reading: Reading, notes: list[str]) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of each style and extension that it does not keep
        sheets = dict(_sheets(content) if content.startswith(ZIP) else _old_sheets(content))
        if reading.sheet is not None and reading.sheet not in sheets:
            raise InputError(f"has no sheet {reading.sheet!r}. {suggest(reading.sheet, sheets)}")
        read = {name: _rows(sheet.cells) for name, sheet in sheets.items() if reading.sheet in (None, name)}
    tables = [name for name, rows in read.items() if _holds_table(rows)] or list(read)[:1]
    if len(tables) > 1:
        raise InputError(f"has tables on the sheets {listed(tables)}. Set `sheet` to the one to read.")
    if others := [name for name, rows in read.items() if name not in tables and any(rows)]:
        notes.append(f"Sheets that hold no table of numbers were skipped: {listed(others)}.")
    rows = read[tables[0]]
    if filled := _fill_merged(rows, sheets[tables[0]].merged()):
        notes.append(f"{filled:,} cells of merged ranges took their range's value.")
    header = find_header(rows[: SAMPLE_ROWS + (reading.header or 0)], reading.header, notes)
    columns = zip_longest(header.names, *rows[header.start :], fillvalue="")
    return as_frame([pa.chunked_array([column[1:]], pa.string()) for column in columns], header, notes)


def _holds_table(rows: list[Row]) -> bool:
    return sum("number" in map(kind, row) for row in rows[:SAMPLE_ROWS]) > 2


def _sheets(content: bytes) -> Iterator[tuple[str, _Sheet]]:
    from openpyxl import load_workbook

    for sheet in load_workbook(BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some writers declare a wrong size, which would cut rows off
        yield sheet.title, _Sheet(sheet.iter_rows(values_only=True), partial(_merged_ranges, sheet))


def _merged_ranges(sheet: Any) -> list[str]:
    """openpyxl lists them only if it holds every cell as an object, which takes 50 times the file's size."""
    with sheet._get_source() as source:
        found = re.findall(rb"<(?:\w+:)?mergeCell\s+ref=.([A-Z]+\d+:[A-Z]+\d+)", source.read())
    return [cells.decode() for cells in found]


def _fill_merged(rows: list[Row], ranges: list[str]) -> int:
    """Give each cell of a range the value that it shows, and count them."""
    from openpyxl.utils import range_boundaries

    width, filled = max(map(len, rows), default=0), 0
    for left, top, right, bottom in map(range_boundaries, ranges):
        own = rows[top - 1] if top <= len(rows) else []
        is_title = right > left and len(own) - own.count("") == 1  # alone in its row
        if left > len(own) or is_title:
            continue
        right = min(right, width)
        for row in rows[top - 1 : bottom]:
            row += [""] * (right - len(row))
            filled += row[left - 1 : right].count("")
            row[left - 1 : right] = [own[left - 1]] * (right - left + 1)
    return filled


def _old_sheets(content: bytes) -> Iterator[tuple[str, _Sheet]]:
    for name, frame in pd.read_excel(BytesIO(content), None, header=None, dtype=object, na_filter=False).items():
        yield name, _Sheet(frame.itertuples(index=False))


def _rows(cells: Iterable[Any]) -> list[Row]:
    rows: list[Row] = []
    width = 0
    for values in cells:
        row = [_as_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        if row and width * len(rows) > MAX_CELLS:
            raise InputError(f"has a sheet past the limit of {MAX_CELLS:,} cells. Clear stray cells, or save as CSV.")
    return rows


def _as_text(value: object) -> str:
    """Python prints a float so that it reads back exactly."""
    return "" if value is None else value.isoformat() if isinstance(value, date | time) else str(value)
