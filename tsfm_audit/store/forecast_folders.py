"""forecasts/: a folder for each variant on each set of windows, named VARIANT-WINDOWS after hashes of both.

A folder holds exactly one result's table, and never changes once it is whole. When the data or the windows change, the
new folder takes every forecast that still holds from the variant's other folders. A folder that is no longer in use is
then cut down to the forecasts that no other holds, in VARIANT-spare.
"""

import json
import re
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.arrays import in_slices
from ..core.files import digest
from ..core.windows import Windows
from .forecast_files import STORE_VERSION, Chunk, DamagedFile, ForecastFile, ForecastFiles, point_columns, write_file
from .history import save_history
from .manifest import Forecasts

# Of a file. There are enough files for a run that is killed to lose little, and none is too large with 100 paths.
_FEWEST_FILES = 16
_FEWEST_WINDOWS = 16
_MOST_WINDOWS = 4096
_MOST_POINTS = 131_072
# How the names of the folders begin that hold no model's own forecasts.
REPAIRED = "repaired-"
_TOTALS = "totals-"
_IMPORTED = "imported-"


class ForecastFolder:
    def __init__(self, out: Path, name: str, windows: Windows, also_in: Path | None = None) -> None:
        """`also_in` is another output folder whose forecasts may be reused."""
        self._stores = [folder / "forecasts" for folder in (out, also_in) if folder]
        self.name, self.path, self._windows = f"forecasts/{name}", out / "forecasts" / name, windows
        size = min(len(windows) // _FEWEST_FILES, _MOST_WINDOWS, _MOST_POINTS // windows.task.horizon)
        self.files = in_slices(len(windows), max(size, _FEWEST_WINDOWS))  # the windows of each

    def _path_of(self, number: int) -> Path:
        return self.path / f"part-{number:05}.parquet"

    def missing(self) -> list[int]:
        """The numbers of the files that are still to be written."""
        whole = {file.path for file in _sound_files(self.path)}
        return [number for number in range(len(self.files)) if self._path_of(number) not in whole]

    def write(self, number: int, chunk: Chunk) -> None:
        write_file(self._path_of(number), chunk, point_columns(self._windows, self.files[number]))

    def set_aside(self, chunk: Chunk) -> None:
        """Windows that fill no file yet. They are found among the `others`, and tidied up as those are."""
        write_file(
            self.path.with_name(f"{_variant_of(self.path)}-aside") / f"part-{digest(chunk.keys)}.parquet", chunk, {}
        )

    def fill(self, make: Callable[[slice], Chunk]) -> ForecastFiles:
        for number in self.missing():
            self.write(number, make(self.files[number]))
        return self.open()

    def open(self) -> ForecastFiles:
        return ForecastFiles([ForecastFile(self._path_of(number)) for number in range(len(self.files))])

    def others(self) -> ForecastFiles:
        """All else that is stored of the same variant."""
        alike = {folder for store in self._stores for folder in store.glob(f"{_variant_of(self.path)}-*")}
        folders = sorted(alike - {self.path})
        return ForecastFiles([file for folder in folders for file in _sound_files(folder)])


def family_of(adapter: type) -> str:
    """What begins the names of its folders."""
    name = re.sub("[^a-z0-9]", "", adapter.__name__.lower())[:40]
    return f"{name}model" if f"{name}-" in (REPAIRED, _TOTALS, _IMPORTED) else name


def _variant_of(folder: Path) -> str:
    return folder.name.rpartition("-")[0]


def paths_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("part-*.parquet"))


def _sound_files(folder: Path) -> list[ForecastFile]:
    """As far as their metadata shows. Damage to their pages shows when they are read."""
    files = []
    for path in paths_in(folder):
        with suppress(DamagedFile):
            files.append(ForecastFile(path))
    return files


def remove_damaged(folder: Path) -> None:
    for path in paths_in(folder):
        try:
            ForecastFile(path).read()
        except DamagedFile:
            path.unlink()


def stored(forecasts: Forecasts, out: Path | None) -> Forecasts:
    """With their history in the output folder, and with a copy there if they were made elsewhere."""
    if out is None:
        return forecasts
    windows, name = forecasts.windows, forecasts.folder
    if name is None:
        contents = [digest(forecasts.read(rows).values, windows.actuals(rows)) for rows in windows.shards]
        key = digest(STORE_VERSION, windows.digest, windows.panel.timezone, contents, forecasts.grid.own_levels)
        folder = ForecastFolder(out, (_TOTALS if forecasts.steps else _IMPORTED) + key, windows)
        remove_damaged(folder.path)  # nothing reads the copy, so nothing else would notice
        folder.fill(lambda rows: Chunk.of(forecasts.read(rows)))
        name = folder.name
    return replace(forecasts, folder=name, history=save_history(windows, forecasts.columns.group_by, out))


def named_in_summary(out: Path) -> list[str]:
    """The folders of the audit that the output folder holds now, if it holds one."""
    try:
        return [result["forecasts"] for result in json.loads((out / "summary.json").read_bytes())["results"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def tidy_up(out: Path, in_use: Iterable[str | None]) -> None:
    """Remove the second copies of forecasts, or a weekly run would add a whole copy every week."""
    used = {out / name for name in in_use if name}
    for folder in sorted(set(out.glob("forecasts/*")) - used):
        successors = [other for other in used if _variant_of(other) == _variant_of(folder)]
        spare = folder.with_name(f"{_variant_of(folder)}-spare")
        if not successors or folder == spare or folder.name.startswith(_IMPORTED):
            continue
        old = ForecastFiles([file for file in _sound_files(folder) if file.version == STORE_VERSION])
        with suppress(DamagedFile, OSError):  # then it stays, and costs only room
            if old.files and not folder.name.startswith((REPAIRED, _TOTALS)):
                _keep_spare(
                    old, ForecastFiles([file for other in (*successors, spare) for file in _sound_files(other)]), spare
                )
            for file in old.files:
                file.path.unlink()
            folder.rmdir()


def keep_only(out: Path, name: str) -> None:
    """In a store of our own, which serves one variant."""
    tidy_up(out, [name])
    for folder in out.glob("forecasts/*"):
        if _variant_of(folder) != _variant_of(out / name):
            shutil.rmtree(folder, ignore_errors=True)


def _keep_spare(old: ForecastFiles, held: ForecastFiles, spare: Path) -> None:
    only_here = np.flatnonzero(held.find(old.keys) < 0)
    for rows in in_slices(len(only_here), max(len(file.keys) for file in old.files)):
        chunk = old.take(only_here[rows])
        write_file(spare / f"part-{digest(chunk.keys)}.parquet", chunk, points={})
