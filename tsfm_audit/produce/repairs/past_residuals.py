"""Past residuals in the order in which they became known. Many are kept in a temporary file, so memory stays flat."""

from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints

_MOST = 5000  # of a pool's latest residuals are used

Records = NDArray[Any]  # with the fields `known_at`, `epoch` (in which it was forecast) and `residuals`


def records(known_at: Ints, epochs: Ints, residuals: Floats) -> Records:
    """From arrays that broadcast to the points of (..., Q) residuals."""
    fields = [("known_at", np.int64), ("epoch", np.int8), ("residuals", np.float32, residuals.shape[-1:])]
    made = np.empty(residuals.shape[:-1], fields)
    made["known_at"], made["epoch"], made["residuals"] = known_at, epochs, residuals
    return made


class _Stored(NamedTuple):
    """Records in the file. It is read and never mapped, since mapped pages would stay in memory."""

    file: IO[bytes]
    start: int  # in bytes
    length: int
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, file: IO[bytes], some: Records) -> "_Stored":
        start = file.seek(0, 2)
        file.write(some.tobytes())
        return cls(file, start, len(some), some.dtype)

    def read(self, first: int, end: int) -> Records:
        self.file.seek(self.start + first * self.dtype.itemsize)
        return np.frombuffer(self.file.read((end - first) * self.dtype.itemsize), self.dtype)


@dataclass(frozen=True)
class Pool:
    """The residuals of one step or one group."""

    _stored: _Stored
    _times: Ints  # the distinct ones at which any became known
    _before: Ints  # how many were known before each, and last how many there are

    def count(self, now: int) -> int:
        return int(self._before[np.searchsorted(self._times, now, side="right")])

    def between(self, then: int, now: int) -> Records:
        """Those that became known after `then`."""
        return self._stored.read(self.count(then), self.count(now))

    def latest(self, now: int) -> Floats:
        """Whole times only, so that the order of the series does not matter."""
        end = self.count(now)
        start = self._before[np.searchsorted(self._before, max(0, end - _MOST), side="right") - 1]
        return np.asarray(self._stored.read(int(start), end)["residuals"], np.float64)


class Collector:
    """Sorts records into `count` pools, shard by shard."""

    def __init__(self, file: IO[bytes], count: int) -> None:
        self._file, self._count = file, count
        self._shards: list[tuple[_Stored, Ints]] = []  # each in order of pool, and where each pool begins

    def add(self, some: Records, pools: Ints) -> None:
        """`pools` broadcasts to the records. One without a residual is left out."""
        usable = np.flatnonzero(np.isfinite(some["residuals"]).all(axis=-1))
        pools = np.broadcast_to(pools, some.shape).ravel()[usable]
        order = np.argsort(pools.astype(np.min_scalar_type(self._count)), kind="stable")
        starts = np.searchsorted(pools[order], np.arange(self._count + 1))
        self._shards.append((_Stored.of(self._file, some.ravel().take(usable[order])), starts))

    def pools(self) -> list[Pool]:
        return [self._pool(number) for number in range(self._count)]

    def _pool(self, number: int) -> Pool:
        own = np.concatenate([stored.read(*starts[number : number + 2]) for stored, starts in self._shards])
        own = own.take(np.argsort(own["known_at"], kind="stable"))
        times, before = np.unique(own["known_at"], return_index=True)
        return Pool(_Stored.of(self._file, own), times, np.r_[before, len(own)])
