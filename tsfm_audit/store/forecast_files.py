"""A file of stored forecasts: some windows of one variant.

It is the auditor's own long table in Parquet, so pandas or `tsfm-audit score` can read it. Draws and parameters go in
one more column. The file's metadata says what they are, and gives each window's key and receipt.
"""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from ..core.arrays import Ints, as_slice, runs
from ..core.columns import SUMMED
from ..core.files import digest, refuse_newer, write_atomically
from ..core.forecasts.base import DECILES, Forecast, join
from ..core.forecasts.mixture import Mixture
from ..core.forecasts.normal import Normal
from ..core.forecasts.quantiles import Quantiles
from ..core.forecasts.samples import Samples
from ..core.windows import Windows

STORE_VERSION = 2  # which adds the keys and the receipts
_KINDS: dict[str, type[Forecast]] = {"quantiles": Quantiles, "samples": Samples, "normal": Normal, "mixture": Mixture}
_METADATA = b"tsfm_audit"


class DamagedFile(Exception):
    """A file is absent, cut short or altered."""

    def __init__(self, path: Path, cause: Exception) -> None:
        super().__init__(f"{path}: {cause}")
        self.path = path


@dataclass(frozen=True, eq=False)
class Receipt:
    """How a window's forecast was made. Windows that were forecast together have equal shares of one."""

    seconds: float = 0.0  # spent in the model
    notes: dict[str, float] = field(default_factory=dict)  # the adapter's, and how many passes each concerns
    reads: Sequence[str] = ()  # the inputs that the model read, beyond its context. The window's key covers them


@dataclass(frozen=True, eq=False)
class Chunk:
    """The forecasts of some windows, as the store takes and gives them."""

    forecast: Forecast
    receipts: NDArray[np.object_]  # (B,)
    keys: Ints  # (B,) by which each window is found again. They are 0 where no model made it

    @classmethod
    def of(cls, forecast: Forecast, receipt: Receipt | None = None, keys: Ints | None = None) -> "Chunk":
        size = len(forecast.values)
        return cls(
            forecast, np.array([receipt or Receipt()] * size), np.zeros(size, np.int64) if keys is None else keys
        )

    @classmethod
    def joined(cls, chunks: Sequence["Chunk"]) -> "Chunk":
        if len(chunks) == 1:
            return chunks[0]
        forecast = join([chunk.forecast for chunk in chunks], axis=0)
        return cls(
            forecast,
            np.concatenate([chunk.receipts for chunk in chunks]),
            np.concatenate([chunk.keys for chunk in chunks]),
        )

    def take(self, rows: slice | Ints) -> "Chunk":
        return Chunk(self.forecast.take(rows), self.receipts[rows], self.keys[rows])


def total_of(receipts: NDArray[np.object_]) -> Receipt:
    seconds, notes = 0.0, dict[str, float]()
    for receipt, windows in Counter(receipts).items():
        seconds += windows * receipt.seconds
        notes |= {note: notes.get(note, 0) + windows * passes for note, passes in receipt.notes.items()}
    return Receipt(seconds, notes)


def point_columns(windows: Windows, rows: slice) -> dict[str, pa.Array]:
    """What the table says of each point, beside its forecast."""
    targets, horizon = windows.targets(rows).ravel(), windows.task.horizon
    used, series = np.unique(windows.series[rows], return_inverse=True)
    return {
        "unique_id": pa.array([windows.panel.ids[i] for i in used]).take(np.repeat(series, horizon)),
        "cutoff": pa.array(windows.cutoffs[rows].repeat(horizon)),
        "ds": pa.array(windows.panel.times[targets]).take(pa.array(np.arange(len(targets)), mask=targets < 0)),
        "y": pa.array(windows.actuals(rows).ravel(), from_pandas=True),
    } | ({SUMMED: pa.array(np.full(len(targets), windows.summed))} if windows.summed else {})


def write_file(path: Path, chunk: Chunk, points: dict[str, pa.Array]) -> None:
    forecast = chunk.forecast
    levels = forecast.levels if isinstance(forecast, Quantiles) else DECILES
    quantiles = np.moveaxis(forecast.quantiles(levels), -1, 0)
    columns = points | {str(level): pa.array(values.ravel()) for level, values in zip(levels, quantiles, strict=True)}
    if not isinstance(forecast, Quantiles):
        columns["values"] = pa.FixedSizeListArray.from_arrays(forecast.values.ravel(), forecast.values.shape[-1])
    name, kind = next((name, kind) for name, kind in _KINDS.items() if isinstance(forecast, kind))
    receipt_of, receipts = pd.factorize(chunk.receipts)
    about = {
        "format_version": STORE_VERSION,
        "place": _place(path),
        "kind": name,
        "settings": {f.name: getattr(forecast, f.name) for f in fields(kind) if f.name != "values"},
        "shape": forecast.values.shape,
        "keys": chunk.keys.tolist(),
        "receipts": list(map(asdict, receipts)),
        "receipt_of": receipt_of.tolist(),
    }
    table = pa.table(columns, metadata={_METADATA: json.dumps({**about, "digest": digest(about)})})
    buffer = pa.BufferOutputStream()
    pq.write_table(table, buffer, use_dictionary=list(points), write_page_checksum=True)
    write_atomically(path, buffer.getvalue().to_pybytes())


def _place(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise DamagedFile(path, error) from error


class ForecastFile:
    """Opening one reads and checks its metadata. Reading it checks the checksum of every page."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with _reading(path):
            about = json.loads(pq.read_schema(path).metadata[_METADATA])
            if about.pop("digest") != digest(about):
                raise ValueError("its metadata was altered")
            if about["place"] != _place(path):
                raise ValueError(f"it belongs at {about['place']}")
        self.version: int = about["format_version"]
        self._kind, self._settings, self._shape = about["kind"], about["settings"], about["shape"]
        unknown = np.zeros(self._shape[0], np.int64)  # in format 1
        self.keys = np.array(about.get("keys", unknown))
        self.receipts = np.array([Receipt(**one) for one in about.get("receipts", [{}])])[
            about.get("receipt_of", unknown)
        ]

    def read(self) -> Chunk:
        with _reading(self.path), pq.ParquetFile(self.path, page_checksum_verification=True) as file:
            table = file.read(use_threads=False)
            if self._kind == "quantiles":
                by_level = np.stack([table[str(level)].to_numpy() for level in self._settings["levels"]])
                values = np.moveaxis(by_level.reshape(-1, *self._shape[:2]), 0, -1)
            else:
                values = table["values"].combine_chunks().flatten().to_numpy().reshape(self._shape)
            return Chunk(_KINDS[self._kind](values, **self._settings), self.receipts, self.keys)


@lru_cache(maxsize=1)  # windows are asked for in order, and memory must not grow with the number of variants
def _last_read(file: ForecastFile) -> Chunk:
    return file.read()


class ForecastFiles:
    """The windows of some files, end to end."""

    def __init__(self, files: Sequence[ForecastFile]) -> None:
        self.files = files
        self.keys = np.concatenate([np.empty(0, np.int64), *(file.keys for file in files)])
        self.receipts = np.concatenate([np.empty(0, object), *(file.receipts for file in files)])
        self._file_of, self._row_in_file = runs(np.array([len(file.keys) for file in files], np.int64))

    def take(self, rows: slice | Ints) -> Chunk:
        numbers, within = self._file_of[rows], self._row_in_file[rows]
        pieces = [
            _last_read(self.files[number]).take(as_slice(within[numbers == number])) for number in np.unique(numbers)
        ]
        by_file = np.argsort(numbers, kind="stable")
        return Chunk.joined(pieces).take(as_slice(np.argsort(by_file)))

    def find(self, keys: Ints) -> Ints:
        """The row of each key, or -1."""
        distinct, rows = np.unique(self.keys, return_index=True)
        return np.asarray(np.r_[rows, -1][pd.Index(distinct).get_indexer(keys)])


def stored_kind(metadata: dict[bytes, bytes]) -> str | None:
    """The kind of forecast that a Parquet file's metadata names, if an audit stored it."""
    try:
        about = json.loads(metadata[_METADATA])
        version, kind = int(about["format_version"]), about.get("kind")
    except (ValueError, KeyError, TypeError):
        return None
    refuse_newer("the table", version, STORE_VERSION)
    return str(kind)
