"""Excel workbooks, read as columns of text."""

import warnings
from collections.abc import Iterable, Iterator
from datetime import date, time
from io import BytesIO
from itertools import zip_longest
from typing import Any

import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ...wording import listed, suggest
from ..source import Reading
from .cells import kind
from .header import SAMPLE_ROWS, Row, as_frame, find_header
from .unpack import ZIP

MAX_CELLS = 50_000_000  # one stray cell in a sheet's far corner would make 17 billion
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def read_workbook(content: bytes, reading: Reading, notes: list[str]) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of each style and extension that it does not keep
        sheets = dict(_sheets(content) if content.startswith(ZIP) else _old_sheets(content))
        if reading.sheet is not None and reading.sheet not in sheets:
            raise InputError(f"has no sheet {reading.sheet!r}. {suggest(reading.sheet, sheets)}")
        read = {name: _rows(cells) for name, cells in sheets.items() if reading.sheet in (None, name)}
    tables = [name for name, rows in read.items() if _holds_table(rows)] or list(read)[:1]
    if len(tables) > 1:
        raise InputError(f"has tables on the sheets {listed(tables)}. Set `sheet` to the one to read.")
    if others := [name for name, rows in read.items() if name not in tables and any(rows)]:
        notes.append(f"Sheets that hold no table of numbers were skipped: {listed(others)}.")
    rows = read[tables[0]]
    header = find_header(rows[: SAMPLE_ROWS + (reading.header or 0)], reading.header, notes)
    columns = zip_longest(header.names, *rows[header.start :], fillvalue="")
    return as_frame([pa.chunked_array([column[1:]], pa.string()) for column in columns], header, notes)


def _holds_table(rows: list[Row]) -> bool:
    return sum("number" in map(kind, row) for row in rows[:SAMPLE_ROWS]) > 2


def _sheets(content: bytes) -> Iterator[tuple[str, Iterable[Any]]]:
    from openpyxl import load_workbook

    for sheet in load_workbook(BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some writers declare a wrong size, which would cut rows off
        yield sheet.title, sheet.iter_rows(values_only=True)


def _old_sheets(content: bytes) -> Iterator[tuple[str, Iterable[Any]]]:
    for name, frame in pd.read_excel(BytesIO(content), None, header=None, dtype=object, na_filter=False).items():
        yield name, frame.itertuples(index=False)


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
