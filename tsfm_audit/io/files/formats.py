"""From a file or a saved data set to a table. A format is known by its content, whatever the file's name."""

import json
import re
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...config.reading import Reading
from ...core.encoding import UnknownEncoding, as_utf8
from ...core.errors import InputError, one_line
from ...core.wording import listed
from ..table import Files, Table
from .compression import ZIP, unpack
from .delimited import read_delimited
from .workbook import OLD_WORKBOOK, read_workbook

MAX_PARQUET_VALUES = 500_000_000  # a few bytes of Parquet can stand for any number of equal values

_SUFFIXES = {".csv", ".tsv", ".parquet", ".pq", ".arrow", ".feather", ".json", ".jsonl", ".xlsx"}
_DESCRIPTIONS = {"state.json", "dataset_info.json", "dataset_dict.json", "metadata.json"}
_LEVEL = re.compile(r"0\.\d+")  # a log's levels may change with its model


def read_table(path: Path, reading: Reading) -> Table:
    """A folder is one table, of the files in it."""
    if not path.exists():
        raise InputError("there is no such file. Correct the path.")
    notes: list[str] = []
    if not path.is_dir():
        return Table.of(_read_file(path, reading, notes), reading, notes)

    files = table_files(path)
    if not files:
        inner = sorted(item.name for item in path.iterdir() if item.is_dir())
        raise InputError(
            f"is a folder with no table in it. Name a file{f', or a folder such as {inner[0]}' if inner else ''}."
        )
    frames: list[pd.DataFrame] = []
    for file in files:
        try:
            frames.append(Table.of(_read_file(file, reading, notes), reading, notes).frame)
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from None
        odd = sorted(set(frames[-1].columns) ^ set(frames[0].columns))
        if not all(map(_LEVEL.fullmatch, odd)):
            raise InputError(
                f"{file.name} and {files[0].name} have different columns: only one has {listed(odd)}. Make them "
                "alike, or name one file."
            )
    joined = pd.concat(frames, ignore_index=True, join="inner")
    if partial := sorted({name for frame in frames for name in frame} - set(joined.columns)):
        notes.append(f"Only some of the files have the levels {listed(partial)}, which were left out.")
    joined.attrs = frames[0].attrs
    starts = accumulate(map(len, frames[:-1]), initial=0)
    return Table(joined, reading, notes, Files(tuple(file.name for file in files), tuple(starts)))


def as_pandas(given: Any) -> pd.DataFrame | pd.Series | None:
    """A frame of pandas, polars or Arrow, or None for anything else. polars is known by its methods."""
    if isinstance(given, pd.DataFrame | pd.Series):
        return given
    if hasattr(given, "collect_schema") and hasattr(given, "collect"):  # a lazy frame
        given = given.collect()
    if hasattr(given, "to_arrow"):
        given = (given.to_frame() if hasattr(given, "to_frame") else given).to_arrow()
    return _from_arrow(given) if isinstance(given, pa.Table) else None


def table_files(folder: Path) -> list[Path]:
    """A Hugging Face data set lists its files, as others beside them are caches."""
    if (state := folder / "state.json").is_file():
        try:
            return [folder / Path(item["filename"]).name for item in json.loads(state.read_bytes())["_data_files"]]
        except (ValueError, KeyError, TypeError):
            raise InputError("has a state.json that lists no data files. Save the data set again.") from None
    return sorted(
        file
        for file in folder.iterdir()
        if file.is_file()
        and _SUFFIXES & {suffix.lower() for suffix in file.suffixes}
        and file.name not in _DESCRIPTIONS
        and not file.name.startswith((".", "~$"))
    )


def _read_file(path: Path, reading: Reading, notes: list[str]) -> pd.DataFrame:
    try:
        content = unpack(path)
        if content.startswith(b"PAR1"):
            return _from_arrow(_read_parquet(content))
        if content.startswith(b"ARROW1"):
            return _from_arrow(pa.ipc.open_file(content).read_all())
        if content.startswith(b"\xff\xff\xff\xff"):
            return _from_arrow(pa.ipc.open_stream(content).read_all())
        if content.startswith((ZIP, OLD_WORKBOOK)):
            return read_workbook(content, reading, notes)
        content = as_utf8(content, reading.encoding, notes)
        if re.match(rb'\s*((//|#|```)[^\r\n]*+\s++){0,20}(\[\s*)?\{\s*"', content):
            return _read_json(content.decode())
        if re.search(rb"^@(attribute|data)\b", content[:100_000], re.MULTILINE | re.IGNORECASE):
            return read_tsf(content.decode())
        return read_delimited(content, reading, notes)
    except UnknownEncoding as error:
        raise InputError(f"{error} Set `encoding` (to cp1251, gbk or the like), or save it as UTF-8.") from None
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(f"cannot be read ({one_line(error)}). Save it again, as CSV or Parquet.") from error


def _read_parquet(content: bytes) -> pa.Table:
    file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
    groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
    if sum(group.column(at).num_values for group in groups for at in range(group.num_columns)) > MAX_PARQUET_VALUES:
        raise InputError(f"expands past the limit of {MAX_PARQUET_VALUES:,} values. Keep fewer series or columns.")
    return file.read()


def _from_arrow(table: pa.Table) -> pd.DataFrame:
    """Text and lists stay in Arrow. The frame's `attrs` hold the file's metadata."""

    def kept(kind: pa.DataType) -> pd.ArrowDtype | None:
        return pd.ArrowDtype(kind) if pa.types.is_string(kind) or pa.types.is_nested(kind) else None

    frame = table.to_pandas(types_mapper=kept, date_as_object=False)
    frame.attrs = {"metadata": table.schema.metadata or {}}
    return frame


def _read_json(text: str) -> pd.DataFrame:
    """An array of records, or records one after another."""
    decoder, space = json.JSONDecoder(), re.compile(r"\s*")
    records, at = [], len(text) - len(text.lstrip())
    while at < len(text):
        try:
            found, end = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise InputError(f"line {error.lineno:,} is not valid JSON ({error.msg}). Correct it.") from None
        records += found if isinstance(found, list) else [found]
        at = match.end() if (match := space.match(text, end)) else end
    return pd.DataFrame(records)


def read_tsf(text: str) -> pd.DataFrame:
    """A row for each series, with the columns of a GluonTS record."""
    attributes: list[str] = []
    dated, freq, records = [], None, []
    for number, line in enumerate(map(str.strip, re.split("\r\n?|\n", text)), 1):
        if line.startswith("@"):
            tag, *words = line.split()
            if tag.lower() == "@attribute":
                attributes += words[:1]
                dated += words[:1] if words[-1:] == ["date"] else []
            elif tag.lower() == "@frequency" and words:
                freq = words[0]
        elif line and not line.startswith("#"):
            *cells, values = line.split(":")
            try:
                target = np.array(values.replace("?", "nan").split(","), dtype=np.float64)
                records.append({**dict(zip(attributes, cells, strict=True)), "target": target})
            except ValueError:
                raise InputError(
                    f"line {number:,} should hold {len(attributes)} attributes and then numbers, as in "
                    "T1:2024-01-31 00-00-00:1,2,?,4. Correct it."
                ) from None
    frame = pd.DataFrame(records)
    if dated and records:
        frame["start"] = frame.pop(dated[0]).str.replace(r" (\d\d)-(\d\d)-(\d\d)$", r" \1:\2:\3", regex=True)
    return frame.assign(freq=freq) if freq else frame
