"""What a model reads of its inputs, and the key that makes a window's forecast reusable.

A `Batch` holds more than most models read. A forecast rests only on what was read, so that is watched. Then another
season or stride, or a revised value beyond the context, costs nothing for a model that never looks at it.
"""

from collections.abc import Collection, Iterable
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from ...core.arrays import Ints
from ...core.files import digest
from ...core.windows import Task
from .batch import Batch
from .covariates import Covariates

T = TypeVar("T", Batch, Task)
# A window's seed is a hash of its origin and its context, so every key covers these.
_ALWAYS = {"context", "seeds", "cutoffs", "fed", "task", "__class__", "task.horizon", "task.__class__"}
_OPTIONAL = {*(field.name for field in fields(Batch)), *(f"task.{field.name}" for field in fields(Task))} - _ALWAYS
_KEY_DIGITS = 15  # hexadecimal, which fit in an integer


def watched(record: T, reads: set[str]) -> T:
    """A stand-in that adds to `reads` each optional input that is asked of it. A method or a copy may read them all."""
    prefix = "task." if isinstance(record, Task) else ""

    def read(_: object, name: str) -> Any:
        if prefix + name not in _ALWAYS:
            reads.update({prefix + name} & _OPTIONAL or _OPTIONAL)
        value = getattr(record, name)
        return watched(value, reads) if isinstance(value, Task) else value

    stand_in: T = object.__new__(type(type(record).__name__, (type(record),), {"__getattribute__": read}))
    return stand_in


def window_keys(batch: Batch, ids: Iterable[str], reads: Collection[str]) -> Ints:
    """(B,) a hash of each window's series, origin and context, and of the other inputs that `reads` names."""
    of_task = {name: getattr(batch.task, name.removeprefix("task.")) for name in reads if name.startswith("task.")}
    shared = digest(sorted(reads), of_task, str(batch.cutoffs.dtype))
    own = [getattr(batch, name) for name in sorted(reads) if name not in of_task and getattr(batch, name) is not None]
    keys = [
        digest(f"{shared} {seed} {name}", *(part for value in values for part in hashable_parts(value)))
        for name, seed, *values in zip(ids, batch.seeds.tolist(), *own, strict=True)
    ]
    return np.array(list(map(as_key, keys)), np.int64)


def as_key(hashed: str) -> int:
    return int(hashed[:_KEY_DIGITS], 16)


def hashable_parts(value: object) -> list[object]:
    if not isinstance(value, Covariates):
        return [value]
    return [value.now, *(cells.tolist() if cells.dtype == object else cells for cells in value.columns.values())]
