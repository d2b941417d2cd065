"""What is known beside the forecasts themselves, and what reading them leaves out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from ..data.further import Further
from ..data.panel import Panel
from ..data.readers.cells import key
from ..data.source import ForecastColumns, Reading
from ..wording import listed


@dataclass(frozen=True)
class Guide:
    reading: Reading
    data: Callable[[str | None], Panel | None] = lambda target: None  # for layouts that lack ids or cutoffs
    targets: tuple[str, ...] = ()  # that the data names
    stride: int | None = None  # between fev's windows
    further: Further = field(default_factory=Further)

    # These grow as files are read. They are kept for all models together, so that each thing is said once.
    said: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # by the words that follow the number
    other_targets: Counter[str] = field(default_factory=Counter)  # rows that are not scored, by their target
    other_types: Counter[str] = field(default_factory=Counter)  # and by their output type

    @property
    def columns(self) -> ForecastColumns:
        return self.reading.forecast_columns or ForecastColumns()

    def lacks(self, target: str | None) -> bool:
        """Whether the data is of other targets."""
        return bool(target and self.targets and key(target) not in map(key, self.targets))

    def notes(self) -> list[str]:
        notes = [*dict.fromkeys(self.said), *(f"{n:,} {words}" for words, n in self.counts.items() if n)]
        if types := sorted(self.other_types):
            notes.append(f"{self.other_types.total():,} rows of output type {listed(types)} were not scored.")
        if self.other_targets:
            reason = "`target` names another" if self.reading.target else "the data has no such target"
            rows = self.other_targets.total()
            notes.append(f"{rows:,} rows of forecasts of {listed(sorted(self.other_targets))} were left out: {reason}.")
        return notes
