"""One result of an output folder, opened again."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.windows import Windows
from .forecast_files import DamagedFile, ForecastFile, ForecastFiles
from .forecast_folders import paths_in

_WINDOW = ["unique_id", "cutoff"]


class Stored(NamedTuple):
    """A folder of forecasts."""

    windows: pd.MultiIndex  # (N,) series and cutoffs
    files: ForecastFiles
    actuals: Floats  # (N, H) and NaN at a point that was not scored
    table: pd.DataFrame

    def laid_on(self, windows: Windows) -> Windows:
        """Its own windows, on the panel of these."""
        series = pd.Index(windows.panel.ids).get_indexer(self.windows.get_level_values(0))
        return replace(windows, series=series, origins=windows.panel.locate(series, self.windows.get_level_values(1)))


def open_stored(folder: Path | None, name: str | None) -> Stored | None:
    """None if the output folder does not hold it, as one that was cut down to a baseline does not."""
    if folder is None or name is None or not (paths := paths_in(folder / name)):
        return None
    try:
        files = [ForecastFile(path) for path in paths]
        present = np.concatenate([file.read().forecast.present() for file in files])
    except DamagedFile as error:
        raise InputError(f"a stored forecast is damaged ({error}). Run that audit again.") from None
    table, horizon = pd.read_parquet(paths, columns=[*_WINDOW, "ds", "y"]), present.shape[1]
    actuals = np.where(present, table["y"].to_numpy(np.float64).reshape(-1, horizon), np.nan)
    return Stored(pd.MultiIndex.from_frame(table[_WINDOW][::horizon]), ForecastFiles(files), actuals, table)


def keys_of(windows: Windows) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([np.array(windows.panel.ids, object)[windows.series], windows.cutoffs])
