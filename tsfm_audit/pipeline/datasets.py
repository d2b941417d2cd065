"""From a data set's settings to its windows, with every default made explicit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..config.schema import Dataset
from ..data.builtin import BUILTINS
from ..data.clock import ticks
from ..data.panel import Panel
from ..data.read import read_panel
from ..data.windows import Task, Windows, roll
from ..errors import InputError
from ..summary import Finding


@dataclass(frozen=True, eq=False)
class Data:
    """A data set, ready to be forecast and scored."""

    name: str
    windows: Windows
    settings: Dataset | None  # None where the windows were read from a table of forecasts
    findings: tuple[Finding, ...] = ()
    has_history: bool = True


def prepare(dataset: Dataset, min_context: int) -> Data:
    """`min_context` is what the most demanding model needs. All models get the same windows."""
    panel = read_panel(dataset)
    if dataset.max_series:
        panel = panel.take(0, dataset.max_series)
    settled: dict[str, int] = {
        "stride": dataset.stride or dataset.horizon,
        "min_context": dataset.min_context or min_context,
    }
    if dataset.train_end is not None:
        training = _lengths_up_to(panel, dataset.train_end)
    else:
        settled["test_size"] = dataset.test_size or max(dataset.horizon, int(np.median(panel.lengths)) // 4)
        training = np.maximum(panel.lengths - settled["test_size"], 0)
    usual = BUILTINS[dataset.builtin][2] if dataset.builtin else panel.clock.season
    settled["season"], findings = choose_season(dataset.season, usual, training)

    task = Task(dataset.horizon, dataset.context, settled["stride"], settled["season"], panel.clock.alias)
    windows = roll(panel, task, training, settled["min_context"])
    if not len(windows):
        raise InputError(
            f"no window fits. A series needs {settled['min_context']} observed values up to its first origin "
            f"and {task.horizon} steps after it. The longest has {panel.lengths.max()} steps, and the data "
            f"runs from {panel.times.min()} to {panel.times.max()}. Change `train_end`, `test_size` or `horizon`."
        )
    return Data(dataset.name, windows, dataset.model_copy(update=settled), findings)


def choose_season(given: int | None, usual: int, training: Ints) -> tuple[int, tuple[Finding, ...]]:
    if given or usual == 1 or np.median(training) > usual or training.max() <= 1:
        return given or usual, ()
    message = f"Most training parts are no longer than the usual season of {usual}, so a season of 1 was used."
    return 1, (Finding(code="season-too-long", message=message, advice="Set `season` to choose another."),)


def _lengths_up_to(panel: Panel, train_end: str) -> Ints:
    dated = isinstance(panel.times, pd.DatetimeIndex)
    try:
        end = pd.to_datetime([train_end], format="ISO8601") if dated else pd.Index([int(train_end)])
        if dated and end.hasnans:
            raise ValueError
        if dated and end.tz is None:
            end = end.tz_localize(panel.times.tz)
        elif dated and panel.times.tz is None:
            raise ValueError
    except Exception:  # pandas has an error of its own for each way in which a time can be wrong
        example = panel.times[len(panel.times) // 2]
        raise InputError(f"train_end {train_end!r} is not a time like the data's. Write it as {example}.") from None
    return np.add.reduceat(ticks(panel.times) <= ticks(end)[0], panel.offsets[:-1]).astype(np.int64)
