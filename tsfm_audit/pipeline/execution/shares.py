"""Which windows each lane forecasts next.

A lane works through a run of neighbouring windows, since a model may keep what it learnt of a series. One that has
none left takes the later half of the longest run. So all finish together, however few or uneven the windows are.
"""

from collections.abc import Hashable

import numpy as np

from ...arrays import Ints

_NOBODY = None


class Shares:
    def __init__(self, shards: list[slice]) -> None:
        """`shards` holds those that are to be forecast, in order."""
        self._ends = np.array([shard.stop for shard in shards])
        rows = np.concatenate([np.arange(shard.start, shard.stop) for shard in shards])
        self._runs: dict[Hashable, Ints] = {_NOBODY: rows}

    def __len__(self) -> int:
        """The windows that no lane has begun."""
        return sum(map(len, self._runs.values()))

    def take(self, lane: Hashable, most: int) -> slice:
        """The lane's next windows: at least one, and all of one shard."""
        if not len(self._runs.get(lane, ())):
            owner = max(self._runs, key=lambda other: len(self._runs[other]))
            kept = 0 if owner is _NOBODY else len(self._runs[owner]) // 2
            self._runs[owner], self._runs[lane] = np.split(self._runs[owner], [kept])
        run = self._runs[lane]
        shard_end = self._ends[np.searchsorted(self._ends, run[0], side="right")]
        count = min(max(1, most), int(np.searchsorted(run, shard_end)))
        self._runs[lane] = run[count:]
        return slice(int(run[0]), int(run[0]) + count)
