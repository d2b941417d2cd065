"""The covariates that a model is shown. A past one is cut at the origin before anything else is done to it."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Ints
from ...core.columns import Column, ExtraColumns
from ...core.windows import Windows

CovariateKind = Literal["known", "past", "categorical"]
ALL_KINDS: tuple[CovariateKind, ...] = ("known", "past", "categorical")
Cells = NDArray[Any]  # numbers with NaN for a missing one, or objects: text, with None for a missing one


@dataclass(frozen=True, eq=False)
class Covariates:
    """The covariates of one window, or of one series' training part. Read them through `past` and `future`.

    Numbers come as floats, with NaN where one is missing. Categories come as an array of objects: their text, with None
    where one is missing. Nothing has been filled, scaled or encoded.

    Attributes
    ----------
    columns
        Each covariate from the start of the series. A known one runs to the end of the horizon, and a past one stops at
        the origin.
    known
        The names of the known ones.
    now
        How many steps of the series lie up to the end of the context. A rollout moves it on.

    Examples
    --------
    >>> import numpy as np
    >>> covariates = Covariates({"price": np.array([3.0, 3, 2]), "visits": np.array([7.0, 9])}, ("price",), now=2)
    >>> covariates.past(1), covariates.future(1)
    ({'price': array([3.]), 'visits': array([9.])}, {'price': array([2.])})
    """

    columns: dict[str, Cells]
    known: tuple[str, ...]
    now: int

    def past(self, length: int) -> dict[str, Cells]:
        """Every covariate over the last `length` steps, which end where the context does.

        A past one is missing at the steps that a rollout has fed back.
        """
        return {name: _between(cells, self.now - length, self.now) for name, cells in self.columns.items()}

    def future(self, steps: int) -> dict[str, Cells]:
        """The known covariates over the next `steps` steps. They are missing beyond the horizon."""
        return {name: _between(self.columns[name], self.now, self.now + steps) for name in self.known}


def moved(covariates: Covariates, steps: int) -> Covariates:
    return replace(covariates, now=covariates.now + steps)


def _between(cells: Cells, start: int, end: int) -> Cells:
    """In an array of its own, and missing where `cells` does not reach."""
    part = np.full(end - start, None if cells.dtype == object else np.nan, cells.dtype)
    inside, before = cells[max(start, 0) : max(end, 0)], max(-start, 0)
    part[before : before + len(inside)] = inside
    return part


def of_windows(windows: Windows, shown: ExtraColumns) -> list[Covariates]:
    starts = windows.panel.offsets[windows.series]
    ahead = np.minimum(windows.task.horizon, windows.panel.offsets[windows.series + 1] - windows.origins - 1)
    return _cut(windows, shown, starts, windows.origins + 1 - starts, ahead)


def of_training(windows: Windows, shown: ExtraColumns) -> list[Covariates]:
    """One for each series of `Windows.shared_training`."""
    lengths = windows.shared_lengths()
    return _cut(windows, shown, windows.panel.offsets[:-1][lengths > 0], lengths[lengths > 0], 0 * lengths[lengths > 0])


def _cut(windows: Windows, shown: ExtraColumns, starts: Ints, lengths: Ints, ahead: Ints) -> list[Covariates]:
    whole = {name: _cells(windows.panel.columns[name]) for name in shown.covariates}
    cut = []
    for start, length, steps in zip(starts.tolist(), lengths.tolist(), ahead.tolist(), strict=True):
        columns = {name: cells[start : start + length + steps * (name in shown.known)] for name, cells in whole.items()}
        cut.append(Covariates(columns, shown.known, length))
    return cut


def _cells(column: Column) -> Cells:
    """Text in place of its position, which would tell what categories occur later."""
    cells: Cells = column.values.view()
    if column.categories is not None:
        cells = np.array([*column.categories, None], object)[np.nan_to_num(cells, nan=-1).astype(np.int64)]
    cells.flags.writeable = False
    return cells
