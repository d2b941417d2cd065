"""A file's bytes, with any compression undone, within a limit."""

import bz2
import gzip
import lzma
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import pyarrow as pa

from ...core.errors import InputError

# A table of numbers shrinks about tenfold. A small file is spared the ratio, as it may be very regular.
MAX_RATIO = 100
MIN_ALLOWED_BYTES = 250_000_000
MAX_BYTES = 4_000_000_000

ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(file, "zstd"),
}


def unpack(path: Path) -> bytes:
    """Compression is known by the first bytes, whatever the file's name. A workbook stays zipped."""
    content = path.read_bytes()
    size = len(content)
    for mark, opener in _STREAMS.items():
        if content.startswith(mark):
            with opener(BytesIO(content)) as stream:
                content = _drain(stream, size)
            break
    return _unzip(content, size) if content.startswith(ZIP) else content


def _drain(stream: Any, packed: int) -> bytes:
    expanded = BytesIO()
    while block := stream.read(1 << 22):
        expanded.write(block)
        _check_expansion(expanded.tell(), packed)
    return expanded.getvalue()


def _unzip(content: bytes, packed: int) -> bytes:
    with ZipFile(BytesIO(content)) as archive:
        _check_expansion(sum(member.file_size for member in archive.infolist()), packed)
        if "[Content_Types].xml" in archive.namelist():
            return content
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if len(names) != 1:
            raise InputError(f"is an archive of {len(names)} files. Unpack it, and name the one to read.")
        with archive.open(names[0]) as stream:
            member = _drain(stream, packed)
    if member.startswith(ZIP):
        raise InputError("is an archive that holds a workbook or another archive. Unpack it first.")
    return member


def _check_expansion(expanded: int, packed: int) -> None:
    limit = min(MAX_BYTES, max(MIN_ALLOWED_BYTES, MAX_RATIO * packed))
    if expanded > limit:
        raise InputError(
            f"expands past the limit of {limit:,} bytes for a compressed file of its size. If it is sound, "
            "unpack it, or save it as plain CSV."
        )
