"""The series that a corpus is cut from, less any that the audit is about."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tsfm_audit.arrays import Floats
from tsfm_audit.data.builtin import REAL, load_builtin
from tsfm_audit.data.panel import Panel
from tsfm_audit.data.read import read_panel
from tsfm_audit.data.source import Source
from tsfm_audit.errors import InputError
from tsfm_audit.models.head import Training

_RUN = 8  # this many varied values in a row, in both, make a series the same as an audited one


@dataclass(frozen=True, eq=False)
class Sources:
    series: list[Floats]
    description: str
    trained_on: tuple[str, ...] = ()


def find_sources(training: Training) -> Sources:
    corpus = training.settings.corpus
    if corpus == "training":
        return Sources(training.own.shared_training(), "the audited data's training part")
    if isinstance(corpus, Source):
        series = (corpus.path and _listed_targets(corpus.path, training.settings.windows)) or _split(read_panel(corpus))
        name, names = corpus.path.name if corpus.path else corpus.builtin or "a data frame", [corpus.builtin or ""]
    else:
        names = [name for name in REAL if name not in training.audited_builtins]
        series = [values for name in names for values in _split(load_builtin(name))]
        name = "TSMixup of built-in and synthetic series"

    audited = np.unique(np.concatenate([_fingerprints(windows.panel.values) for windows in training.audited]))
    marks = [_fingerprints(values) for values in series]
    shared = np.isin(np.concatenate(marks), audited)
    owners = set(np.repeat(np.arange(len(series)), [len(some) for some in marks])[shared].tolist())
    kept = [values for number, values in enumerate(series) if number not in owners]
    if not kept:
        raise InputError("every series of the corpus is in the audited data. Use `corpus: training` for that.")
    left_out = f", less {len(owners):,} that the audited data holds" if owners else ""
    return Sources(kept, name + left_out, tuple(filter(None, names)))


def _split(panel: Panel) -> list[Floats]:
    return np.split(panel.values, panel.offsets[1:-1])


def _listed_targets(path: Path, count: int) -> list[Floats] | None:
    """The first rows of Parquet or Arrow files with a series to a row, like the published TSMixup.

    That has ten million series, so it is not read whole.
    """
    import pyarrow as pa
    import pyarrow.dataset

    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    for suffix, kind in ((".parquet", "parquet"), (".arrow", "ipc")):
        try:
            rows = pyarrow.dataset.dataset([str(file) for file in files if file.suffix == suffix], format=kind)
            return [np.array(row, dtype=np.float64)[:] for row in rows.head(count, ["target"])["target"].to_pylist()]
        except (pa.ArrowException, OSError, IndexError, ValueError):
            continue  # another layout, which the usual readers take or refuse
    return None


def _fingerprints(values: Floats) -> np.typing.NDArray[np.uint64]:
    """A hash of every run of values that is varied enough to be no coincidence."""
    if len(values) < _RUN:
        return np.empty(0, np.uint64)
    single = values.astype(np.float32)
    bits, count = single.view(np.uint32).astype(np.uint64), len(values) - _RUN + 1
    hashes, changes = np.zeros(count, np.uint64), np.zeros(count, int)
    for at in range(_RUN):
        hashes = (hashes ^ bits[at : at + count]) * np.uint64(0x9E3779B97F4A7C15)
        changes += np.abs(single[at : at + count] - single[:count]) > 0
    small_counts = np.convolve((single == single.round()) & (np.abs(single) < 10), np.ones(_RUN), "valid") == _RUN
    return np.asarray(hashes[(changes >= _RUN - 2) & ~small_counts])
