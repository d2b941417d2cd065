"""CSV and its relatives, read as columns of text."""

import csv
import re
from collections.abc import Iterable, Iterator
from io import BytesIO, TextIOWrapper
from itertools import islice

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ...config.reading import Reading
from ...core.errors import InputError
from ..cells import kind
from .header import SAMPLE_COLUMNS, SAMPLE_ROWS, Row, as_frame, find_header, too_many_cells

_NO_SEPARATOR = "\x1f"  # for a table of one column


def read_delimited(content: bytes, reading: Reading, notes: list[str]) -> pd.DataFrame:
    """`content` is UTF-8. The frame's `attrs` hold the separator."""
    lines = list(islice(_lines(content), SAMPLE_ROWS + (reading.header or 0)))
    if sum(line.count("\0") for line in lines) > 2 * len(lines) + sum(map(len, lines)) / 3:
        raise InputError("is not text, nor a format that is known. Save it as CSV or Parquet.")
    try:
        separator = _find_separator(lines[max((reading.header or 0) - 1, 0) :], reading)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows, ends = [], [0]
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
        header = find_header(rows, reading.header, notes)
        first = ends[header.start]
        width = max([len(header.names), *(len(row) for row in rows[header.start :])])

        # Arrow is fast, but takes only rows of one length, and reads an unclosed quote to the end of the file.
        columns = None
        if separator != " " and content.count(b'"') % 2 == 0 and not any(f'{separator} "' in line for line in lines):
            columns = _parse(pa.py_buffer(content)[len("".join(lines[:first]).encode()) :], separator, width)
        if columns is None:
            body = islice(_lines(content), first, None)
            columns = _parse(_evened(body, separator, len(header.names), notes), ",", len(header.names))
    except csv.Error as error:
        raise InputError(f"cannot be split into cells ({error}). Look for a quote that is not closed.") from None
    if columns is None:
        raise InputError("has no rows. Give a file with data.")
    frame = as_frame(columns, header, notes)
    frame.attrs["separator"] = separator
    return frame


def _lines(content: bytes) -> Iterator[str]:
    return TextIOWrapper(BytesIO(content), encoding="utf-8", newline="")


def _find_separator(lines: list[str], reading: Reading) -> str:
    """The one that leaves the largest share of cells as numbers and dates."""
    filled = [line.strip("\r\n") for line in lines if line.strip()]
    if filled and (declared := re.fullmatch(r'"?sep=(.)"?', filled[0])):
        return declared[1]
    if len(filled) > 1 and all(kind(line) in ("number", "empty") for line in filled[1:]):
        named_once = kind(filled[0]) == "text" and not re.search("[, ]", filled[0])
        if named_once or reading.decimal == "comma":  # then 1,5 is one number
            return _NO_SEPARATOR
    shares: dict[str, float] = {}
    for separator in "\t;|, ":
        try:
            rows = list(csv.reader(filled[len(filled) // 2 :], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # with the wrong separator, a long line is one cell, and too long for that
            continue
        if 2 * sum(len(row) > 1 for row in rows) >= max(len(rows), 1) and not (separator == " " and shares):
            kinds = [kind(cell) for row in rows for cell in row[:SAMPLE_COLUMNS]]
            shares[separator] = 1 - kinds.count("text") / len(kinds)
    return max(shares, key=shares.__getitem__, default=_NO_SEPARATOR)


def _parse(body: pa.Buffer, separator: str, width: int) -> list[pa.ChunkedArray] | None:
    names = list(map(str, range(width)))
    try:
        table = arrow_csv.read_csv(
            body,
            arrow_csv.ReadOptions(column_names=names, block_size=max(1 << 22, 1000 * width)),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=width > 1),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _evened(lines: Iterable[str], separator: str, width: int, notes: list[str]) -> pa.Buffer:
    """The rows again as plain CSV, each with `width` cells."""
    out = TextIOWrapper(BytesIO(), encoding="utf-8", newline="")
    writer, short = csv.writer(out), 0
    row: Row
    for row in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True):
        if len(row) != width:
            if any(cell.strip() for cell in row[width:]):
                raise too_many_cells(row, width)
            if width > 1 and len(row) <= 1 and not "".join(row).strip():
                continue
            short += 0 < len(row) < width
            row = (row + [""] * width)[:width]
        writer.writerow(row)
    if short:
        notes.append(f"{short:,} rows have fewer than {width} cells. The cells that they lack were read as empty.")
    return pa.py_buffer(out.detach().getvalue())
