"""The series that a corpus is cut from, less any that the audit is about."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tsfm_audit.config.reading import Source
from tsfm_audit.core.arrays import Bools, Floats, Ints, begins_a_run
from tsfm_audit.core.errors import InputError
from tsfm_audit.core.files import digest
from tsfm_audit.core.panel import Panel
from tsfm_audit.io.data.builtin import REAL, load_builtin
from tsfm_audit.io.data.read import read_panel
from tsfm_audit.produce.models.head import Training

Hashes = np.typing.NDArray[np.uint64]


class Fingerprints(NamedTuple):
    hashes: Hashes
    owners: Ints  # the number of the series that each comes from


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

    audited = _fingerprints([values for one in training.audited for values in _split(one.panel)])
    marks = _fingerprints(series)
    owners = set(marks.owners[pd.Index(marks.hashes).isin(audited.hashes)].tolist())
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
            return [np.array(row, dtype=np.float64) for row in rows.head(count, ["target"])["target"].to_pylist()]
        except (pa.ArrowException, OSError, IndexError, ValueError):
            continue  # another layout, which the usual readers take or refuse
    return None


def _fingerprints(series: list[Floats]) -> Fingerprints:
    """Of each whole series, and of every run of its values that is varied enough to be no coincidence."""
    numbers = np.arange(len(series))
    owners = np.repeat(numbers, [len(values) for values in series])
    single = np.concatenate(series).astype(np.float32)
    changed = (np.abs(np.diff(single, prepend=np.nan)) > 0) & ~begins_a_run(owners)
    telling = (single != single.round()) | (np.abs(single) >= 10)
    found = [
        Fingerprints(np.array([int(digest(values)[:16], 16) for values in series], np.uint64), numbers),
        _runs(single, owners, size=8, varied=changed & telling, fewest=6),
        _runs(single, owners, size=32, varied=changed, fewest=8),
    ]
    return Fingerprints(np.concatenate([one.hashes for one in found]), np.concatenate([one.owners for one in found]))


def _runs(values: np.typing.NDArray[np.float32], owners: Ints, size: int, varied: Bools, fewest: int) -> Fingerprints:
    """Of each run of `size` values of one series, of which `fewest` or more are `varied`."""
    bits, count = values.view(np.uint32).astype(np.uint64), max(0, len(values) - size + 1)
    hashes, changes = np.zeros(count, np.uint64), np.zeros(count, np.uint8)
    for at in range(size):
        hashes ^= bits[at : at + count]
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        changes += varied[at : at + count]
    kept = (changes >= fewest) & (owners[:count] == owners[size - 1 :])
    return Fingerprints(hashes[kept], owners[:count][kept])
