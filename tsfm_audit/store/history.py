"""history/: the data that an audit was scored on, and its groups. With them, forecasts can be judged again in part."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.arrays import Floats
from ..core.clock import Clock
from ..core.columns import PointColumn, PointColumns
from ..core.errors import InputError, one_line
from ..core.files import digest, refuse_newer, write_atomically
from ..core.panel import Panel
from ..core.windows import Task, Windows
from .manifest import Data

HISTORY_VERSION = 1

_SERIES, _GROUPS = "series.parquet", "groups.parquet"
_METADATA = b"tsfm_audit"


def save_history(windows: Windows, group_by: tuple[PointColumn, ...], out: Path) -> str:
    """Gives its folder within `out`. That is named after what it holds, so results on the same data share it."""
    panel, buffer = windows.panel, pa.BufferOutputStream()
    schema = pa.schema([(f"group_{number}", pa.float64()) for number in range(len(group_by))])
    with pq.ParquetWriter(buffer, schema) as writer:
        for rows in windows.shards if group_by else []:
            writer.write_table(pa.table([column.at(rows).ravel() for column in group_by], schema=schema))
    groups = buffer.getvalue().to_pybytes()
    about = {
        "format_version": HISTORY_VERSION,
        "ids": panel.ids,
        "offsets": panel.offsets.tolist(),
        "training": windows.training.tolist(),
        "clock": {name: getattr(panel.clock, name) for name in ("unit", "size", "month_end", "mid_day")},
        "task": asdict(windows.task),
        "summed": windows.summed,
        "group_by": [(column.name, column.categories) for column in group_by],
    }
    folder = f"history/{digest(about, panel.digest, panel.timezone, windows.digest, np.frombuffer(groups, np.uint8))}"
    if not (out / folder / _SERIES).exists():
        buffer = pa.BufferOutputStream()
        pq.write_table(
            pa.table({"ds": panel.times, "y": panel.values}, metadata={_METADATA: json.dumps(about)}), buffer
        )
        write_atomically(out / folder / _GROUPS, groups)
        write_atomically(out / folder / _SERIES, buffer.getvalue().to_pybytes())
    return folder


def load_history(folder: Path, name: str, windows: pd.MultiIndex) -> Data:
    """`windows` holds the series and the cutoff of each window that was stored, in order."""
    try:
        series, groups = pq.read_table(folder / _SERIES), pq.read_table(folder / _GROUPS)
        about: dict[str, Any] = json.loads(series.schema.metadata[_METADATA])
        refuse_newer(folder, about["format_version"], HISTORY_VERSION)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException) as error:
        raise InputError(f"{folder} is damaged ({one_line(error)}). Remove it, and run the audit again.") from None

    times, clock = pd.Index(series["ds"].to_pandas()).rename(None), Clock(**about["clock"])
    clock = clock.fitted(times) if clock.unit == "row" else clock
    panel = Panel(about["ids"], np.array(about["offsets"]), times, series["y"].to_numpy().copy(), clock)
    owners = pd.Index(panel.ids).get_indexer(windows.get_level_values(0))
    origins = panel.locate(owners, windows.get_level_values(1))
    group_by = tuple(
        _column(column, categories, values.to_numpy().reshape(len(windows), -1))
        for (column, categories), values in zip(about["group_by"], groups.columns, strict=True)
    )
    laid_out = Windows(
        panel, Task(**about["task"]), owners, origins, np.array(about["training"]), summed=about.get("summed")
    )
    return Data(name, laid_out, None, columns=PointColumns(group_by))


def _column(name: str, categories: list[str] | None, values: Floats) -> PointColumn:
    return PointColumn(name, None if categories is None else tuple(categories), values.__getitem__)
