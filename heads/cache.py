"""A backbone's embeddings of a corpus, on disk and memory-mapped. The backbone runs once for all heads."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from rich.progress import Progress

from tsfm_audit.core.errors import ModelError
from tsfm_audit.core.files import cache_folder, digest, file_digest, write_atomically
from tsfm_audit.produce.models.head import Backbone

from .corpus import Corpus
from .units import of_native_forecast

CACHE_VERSION = 1

_ARRAYS = ("hidden.npy", "targets.npy")


@dataclass(frozen=True)
class Embeddings:
    hidden: NDArray[np.float32]  # (N, tokens, D)
    targets: NDArray[np.float32]  # (N, tokens * patch) in the head's units. NaN where there is none
    validation: int  # the last this many rows

    @property
    def patch(self) -> int:
        return int(self.targets.shape[1] // self.hidden.shape[1])


def embeddings_key(backbone: Backbone, corpus: Corpus) -> str:
    recipe = file_digest(
        *(Path(__file__).with_name(name) for name in ("cache.py", "corpus.py", "synthetic.py", "units.py"))
    )
    return digest(CACHE_VERSION, backbone.key, corpus.key, recipe)


def cached_embeddings(backbone: Backbone, corpus: Corpus, progress: Progress) -> Embeddings:
    folder = cache_folder() / "embeddings" / embeddings_key(backbone, corpus)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if not _is_whole(folder):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            _embed(backbone, corpus, folder, progress)
            write_atomically(folder / "manifest.json", json.dumps(_manifest(folder)))
    hidden, targets = (np.load(folder / name, mmap_mode="r") for name in _ARRAYS)
    return Embeddings(hidden, targets, corpus.validation)


def _manifest(folder: Path) -> dict[str, object]:
    return {"format_version": CACHE_VERSION, "digest": file_digest(*(folder / name for name in _ARRAYS))}


def _is_whole(folder: Path) -> bool:
    try:
        return bool(json.loads((folder / "manifest.json").read_bytes()) == _manifest(folder))
    except (OSError, ValueError):
        return False


def _embed(backbone: Backbone, corpus: Corpus, folder: Path, progress: Progress) -> None:
    """Rows are appended as they come. A write to a mapped file would crash on a full disk, with no error."""
    bar = progress.add_task(f"{backbone.name}: embedding the corpus", total=corpus.size, unit="passes")
    started = False
    for contexts, futures in corpus.chunks():
        done = 0
        for embedding in backbone.embed(contexts):
            rows, tokens, _ = embedding.hidden.shape
            if not np.isfinite(embedding.hidden).all():
                raise ModelError("its embeddings hold NaN or infinity, so no head can be trained on them.")
            units = of_native_forecast(embedding, corpus.steps)
            targets = np.full((rows, tokens * embedding.patch), np.nan)
            targets[:, : corpus.steps] = (futures[done : done + rows] - units.loc) / units.scale
            for name, array in zip(_ARRAYS, (embedding.hidden, targets), strict=True):
                with (folder / name).open("ab") as file:
                    if not started:
                        header = {"descr": "<f4", "fortran_order": False, "shape": (corpus.size, *array.shape[1:])}
                        np.lib.format.write_array_header_1_0(file, header)
                    file.write(array.astype("<f4").tobytes())
            started, done = True, done + rows
            progress.advance(bar, rows)
