"""One panel, saved in many ways, reads back as itself."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from saved_files import read, saved


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", content)
    return buffer.getvalue()


PACKERS = [
    bytes,
    gzip.compress,
    bz2.compress,
    lzma.compress,
    zipped,
    lambda raw: pa.compress(raw, "zstd", asbytes=True),
]
IDS = ["007", "7", "NA", "null", "Café", "a,b", 'a "b"', "a;b", "1.10", "Total", "north shore"]
TIME_PATTERNS = [
    "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M",
    "%d %b %Y %H:%M", "%A, %B %d, %Y %H:%M", "%d-%b-%y %H:%M", "%Y%m%d%H%M",
]  # fmt: skip
MARKS = [(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")]  # decimal, thousands


@st.composite
def panels(draw):
    """A frame with a column for each series. Its dates pass the 12th, and one value shows the decimal mark."""
    ids = sorted(draw(st.sets(st.sampled_from(IDS), min_size=2, max_size=4)))
    freq = draw(st.sampled_from(["15min", "h", "D", "B", "W", "ME", "QE"]))
    times = pd.date_range("2021-03-17", periods=draw(st.integers(8, 14)), freq=freq)
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    values = random.normal(size=(len(times), len(ids))) * 10.0 ** draw(st.integers(-3, 9))
    values = values.round(draw(st.sampled_from([2, 30])))
    values[0, 0] = 0.5
    values[1:-1][random.random(values[1:-1].shape) < 0.1] = np.nan
    return pd.DataFrame(values, times, ids)


def assert_reads_as(path, wide):
    panel = read(path)
    assert panel.ids == list(wide.columns)
    assert list(panel.times) == list(wide.index) * wide.shape[1]
    np.testing.assert_array_equal(panel.values, wide.to_numpy().T.ravel())
    assert panel.digest == read(wide).digest


@settings(max_examples=150)
@given(panels(), st.data())
def test_a_panel_reads_the_same_in_every_text_dialect(wide, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    (decimal, thousands), missing, pattern = pick(*MARKS), pick("", "NA", "n/a", "#N/A", "NaN"), pick(*TIME_PATTERNS)

    def spell(value):
        text = format(Decimal(repr(value)), ",f").translate({ord("."): decimal, ord(","): thousands})
        return missing if np.isnan(value) else text

    times, cells = wide.index.strftime(pattern), wide.map(spell)
    if pick("long", "wide") == "long":
        names = pick(["unique_id", "ds", "y"], ["Item ID", "TIMESTAMP", "Target"], ["series", "Date", "value"])
        rows = [[name, time, cell] for name in cells for time, cell in zip(times, cells[name], strict=True)]
    else:
        names = [pick("date", "Timestamp"), *wide.columns]
        rows = [[time, *row] for time, row in zip(times, cells.to_numpy(), strict=True)]
    rows = [names, *data.draw(st.permutations(rows))]
    if pick(False, True):
        rows = [[number - 1 if number else "", *row] for number, row in enumerate(rows)]
    if pick(False, True):
        rows.insert(3, pick([], [""] * len(rows[0])))
    rows = pick([], [["Sales, by region"], []], [["Exported", "2024-05-01"], ["Rows", "40"]]) + rows

    text = io.StringIO()
    quoting, end = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n", "\r")
    csv.writer(text, delimiter=pick(",", ";", "\t", "|"), quoting=quoting, lineterminator=end).writerows(rows)
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    assert_reads_as(saved(pick(*PACKERS)(text.getvalue().encode(encoding))), wide)


WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
    "csv": lambda frame, path: frame.to_csv(path),
}


@pytest.mark.parametrize("suffix", WRITERS)
@settings(max_examples=8)
@given(wide=panels(), long=st.booleans(), packed=st.booleans())
def test_a_panel_reads_the_same_in_every_format(suffix, wide, long, packed):
    wide = wide.map(lambda value: float(f"{value:.15g}"))  # a workbook keeps no more digits
    frame = wide.rename_axis("ds")
    if long:
        frame = frame.reset_index().melt("ds", var_name="unique_id", value_name="y")
    path = Path(f"data.{suffix}")
    WRITERS[suffix](frame, path)
    assert_reads_as(saved(gzip.compress(path.read_bytes()), f"{path}.gz") if packed else path, wide)
