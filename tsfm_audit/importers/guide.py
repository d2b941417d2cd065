"""What is known beside the forecasts themselves, and what reading them leaves out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from ..data.panel import Panel
from ..data.readers.cells import key
from ..data.source import ColumnNames, Reading
from ..settings import Settings
from ..wording import listed


class ForecastColumns(Settings):
    """The columns of a table of forecasts, where their names are not known."""

    id: ColumnNames | None = None
    time: str | None = None
    cutoff: str | None = None
    model: str | None = None
    levels: Annotated[dict[str, Annotated[float, Field(gt=0, lt=1)]], Field(min_length=2)] | None = None


@dataclass(frozen=True)
class Guide:
    reading: Reading
    columns: ForecastColumns = field(default_factory=ForecastColumns)
    data: Callable[[str | None], Panel | None] = lambda target: None  # for layouts that lack ids or cutoffs
    targets: tuple[str, ...] = ()  # that the data names
    stride: int | None = None  # between fev's windows

    # These grow as files are read. They are kept for all models together, so that each thing is said once.
    said: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # by the words that follow the number
    other_targets: Counter[str] = field(default_factory=Counter)  # rows that are not scored, by their target

    def lacks(self, target: str | None) -> bool:
        """Whether the data is of other targets."""
        return bool(target and self.targets and key(target) not in map(key, self.targets))

    def notes(self) -> list[str]:
        notes = [*dict.fromkeys(self.said), *(f"{n:,} {words}" for words, n in self.counts.items() if n)]
        if self.other_targets:
            reason = "`target` names another" if self.reading.target else "the data has no such target"
            rows = self.other_targets.total()
            notes.append(f"{rows:,} rows of forecasts of {listed(sorted(self.other_targets))} were left out: {reason}.")
        return notes
