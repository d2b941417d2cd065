"""A further column, as the scores see it: a value at each point of the windows."""

from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import Floats


@dataclass(frozen=True, eq=False)
class PointColumn:
    name: str
    categories: tuple[str, ...] | None  # None for numbers
    read: Callable[[slice], Floats]

    def at(self, rows: slice) -> Floats:
        """(B, H) the number at each point of these windows, or its category's position. NaN is missing."""
        return self.read(rows)
