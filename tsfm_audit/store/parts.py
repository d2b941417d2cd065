"""Forecasts on disk: a folder per variant, and a Parquet file per shard of windows.

A file is the auditor's own long table, so pandas or `tsfm-audit score` can read it. Draws and parameters go
in one more column, and the file's metadata says what they are.
"""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.files import digest, refuse_newer, write_atomically
from ..core.forecasts.base import DECILES, Forecast
from ..core.forecasts.mixture import Mixture
from ..core.forecasts.normal import Normal
from ..core.forecasts.quantiles import Quantiles
from ..core.forecasts.samples import Samples
from ..core.windows import Windows

STORE_VERSION = 1

_KINDS: dict[str, type[Forecast]] = {"quantiles": Quantiles, "samples": Samples, "normal": Normal, "mixture": Mixture}
_METADATA = b"tsfm_audit"


class DamagedShard(Exception):
    """A shard is absent, cut short or altered."""


@dataclass(frozen=True)
class Shard:
    forecast: Forecast
    notes: dict[str, int] = field(default_factory=dict)  # the adapter's, and how many passes each concerns
    seconds: float = 0.0  # spent in the model


def shard_path(folder: Path, number: int) -> Path:
    return folder / f"part-{number:05}.parquet"


def _place(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"


def write_shard(path: Path, shard: Shard, windows: Windows, rows: slice) -> None:
    forecast, horizon = shard.forecast, windows.task.horizon
    targets = windows.targets(rows).ravel()
    used, series = np.unique(windows.series[rows], return_inverse=True)
    columns = {
        "unique_id": pa.array([windows.panel.ids[i] for i in used]).take(np.repeat(series, horizon)),
        "cutoff": pa.array(windows.cutoffs[rows].repeat(horizon)),
        "ds": pa.array(windows.panel.times[targets]).take(pa.array(np.arange(len(targets)), mask=targets < 0)),
        "y": pa.array(windows.actuals(rows).ravel(), from_pandas=True),
    }
    levels = forecast.levels if isinstance(forecast, Quantiles) else DECILES
    quantiles = np.moveaxis(forecast.quantiles(levels), -1, 0)
    columns |= {str(level): pa.array(values.ravel()) for level, values in zip(levels, quantiles, strict=True)}
    if not isinstance(forecast, Quantiles):
        columns["values"] = pa.FixedSizeListArray.from_arrays(forecast.values.ravel(), forecast.values.shape[-1])

    name, kind = next((name, kind) for name, kind in _KINDS.items() if isinstance(forecast, kind))
    about = {
        "format_version": STORE_VERSION,
        "place": _place(path),
        "kind": name,
        "settings": {f.name: getattr(forecast, f.name) for f in fields(kind) if f.name != "values"},
        "shape": forecast.values.shape,
        "notes": shard.notes,
        "seconds": shard.seconds,
    }
    table = pa.table(columns, metadata={_METADATA: json.dumps({**about, "digest": digest(about)})})
    buffer = pa.BufferOutputStream()
    pq.write_table(table, buffer, use_dictionary=["unique_id", "cutoff", "ds", "y"], write_page_checksum=True)
    write_atomically(path, buffer.getvalue().to_pybytes())


def read_shard(path: Path) -> Shard:
    """The pages' checksums and the metadata's hash are checked on every read."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            table = file.read(use_threads=False)
        about: dict[str, Any] = json.loads(table.schema.metadata[_METADATA])
        if about.pop("digest") != digest(about):
            raise ValueError("its metadata was altered")
        if about["place"] != _place(path):
            raise ValueError(f"it belongs at {about['place']}")
        if about["kind"] == "quantiles":
            by_level = np.stack([table[str(level)].to_numpy() for level in about["settings"]["levels"]])
            values = np.moveaxis(by_level.reshape(-1, *about["shape"][:2]), 0, -1)
        else:
            values = table["values"].combine_chunks().flatten().to_numpy().reshape(about["shape"])
        return Shard(_KINDS[about["kind"]](values, **about["settings"]), about["notes"], about["seconds"])
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise DamagedShard(f"{path}: {error}") from error


def stored_kind(metadata: dict[bytes, bytes]) -> str | None:
    """The kind of forecast that a Parquet file's metadata names, if the file is a shard."""
    try:
        about = json.loads(metadata[_METADATA])
        version, kind = int(about["format_version"]), about.get("kind")
    except (ValueError, KeyError, TypeError):
        return None
    refuse_newer("the table", version, STORE_VERSION)
    return str(kind)


def is_sound(path: Path) -> bool:
    try:
        read_shard(path)
    except DamagedShard:
        return False
    return True
