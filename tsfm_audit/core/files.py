"""Stored files: their hashes and versions, the cache folder, and writing so that no reader sees half of one."""

import hashlib
import json
import os
import re
import uuid
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

from .arrays import Floats, Ints
from .errors import InputError

PARTIAL = ".partial"  # ends the name of a file that is being written


def digest(*parts: object) -> str:
    """A stable hash of arrays and JSON values."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            part = _canonical(part)
            hasher.update(f"{part.dtype}{part.shape}".encode())
            hasher.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            hasher.update(json.dumps(part, sort_keys=True, default=str).encode())
        hasher.update(b"\0")
    return hasher.hexdigest()[:20]


def row_digests(seed: int, numbers: Ints, rows: Floats) -> list[str]:
    """`digest(seed, number, row)` of each row, many times as fast."""
    kind = f"{rows.dtype}{rows.shape[1:]}"
    return [
        hashlib.sha256(f"{seed}\0{number}\0{kind}".encode() + row.tobytes() + b"\0").hexdigest()[:20]
        for number, row in zip(numbers.tolist(), _canonical(rows), strict=True)
    ]


def _canonical(values: NDArray[Any]) -> NDArray[Any]:
    """NaN and zero each have several bit patterns."""
    return np.where(np.isnan(values), np.nan, values + 0.0) if values.dtype.kind == "f" else values


def file_digest(*paths: Path) -> str:
    """A hash of these files' contents, wherever they lie."""
    hashes = []
    for path in paths:
        with path.open("rb") as file:
            hashes.append(hashlib.file_digest(file, "sha256").hexdigest())
    return digest(hashes)


def refuse_newer(what: object, found: int, known: int) -> None:
    """Ask before anything else of a stored file: a later format may have any shape."""
    if found > known:
        raise InputError(f"{what} has format version {found}, but this release reads {known}. Upgrade tsfm-audit.")


def write_atomically(path: Path, content: bytes | str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def cache_folder() -> Path:
    """For what is slow to make and safe to lose."""
    return Path(os.environ.get("TSFM_AUDIT_CACHE") or user_cache_path("tsfm-audit"))


def stem(path: object) -> str:
    """What a file lends its name to: `sales` for data/sales.csv.gz."""
    return Path(str(path or "")).name.partition(".")[0]


def safe_name(name: str) -> str:
    """For a file or a folder. A name is users' text, so it may not steer the path."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "audit"


package_version = cache(version)  # which reads and parses a file
