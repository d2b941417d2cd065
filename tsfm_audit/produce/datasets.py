"""From a data set's settings to its windows, with every default made explicit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..config.backtest import FEWEST_TRAINING
from ..config.schema import Dataset
from ..core.arrays import Ints
from ..core.clock import ticks
from ..core.columns import ExtraColumns, no_such_column
from ..core.errors import InputError
from ..core.notices import Notice
from ..core.panel import Panel
from ..core.seasons import choose_season
from ..core.windows import Task, Windows, at_cutoffs, roll, usual_stride
from ..io.data.builtin import BUILTINS, REAL
from ..io.data.read import read_panel
from ..io.times import time_like
from ..store.manifest import Data

MOST_CATEGORIES = 100  # most models take a column for each


def prepare(
    dataset: Dataset,
    min_context: int = 1,
    reach: int | None = None,
    *,
    calibrate: bool = False,
    extra: ExtraColumns | None = None,
) -> Data:
    """Models share their windows: `min_context` is the most that any needs, and `reach` the least any reads."""
    extra = extra or dataset.extra
    panel, notices = read_panel(dataset, extra), []
    if dataset.max_series and dataset.max_series < len(panel.ids):
        notices.append(Notice("max-series", count=dataset.max_series, total=len(panel.ids)))
        panel = panel.take(0, dataset.max_series)
    check_columns(panel, extra)
    dataset = _settled(dataset, panel, min_context)

    windows, ends = _test_windows(dataset, panel, reach)
    usual = BUILTINS[dataset.builtin] if dataset.builtin else panel.clock.season
    season, of_season = choose_season(dataset.season, usual, windows.training)
    windows = replace(windows, task=replace(windows.task, season=season))
    check_known(windows, dataset.extra)
    dataset = dataset.model_copy(update={"season": season})

    calibration = None
    if calibrate:
        training, task = windows.training, windows.task
        size = int(min(np.median(ends - training) + task.horizon, np.median(training) // 2))
        size = size if dataset.calibration_size is None else dataset.calibration_size
        dataset = dataset.model_copy(update={"calibration_size": size})
        earlier = _aligned(dataset, panel, np.maximum(training - size, 0))
        calibration = replace(roll(panel, _within(task, reach), earlier, dataset.min_context or 1, training), task=task)
        check_known(calibration, dataset.extra)
    return Data(dataset.name, windows, dataset, (*notices, *of_season), panel, calibration or None, reading=dataset)


def _aligned(dataset: Dataset, panel: Panel, training: Ints) -> Ints:
    """With `align_origins`, each training part runs on to a whole number of strides from the calendar's start."""
    if not dataset.align_origins or dataset.train_end is not None:
        return training
    first = 0 if panel.clock.unit == "row" else panel.clock.count(panel.times[panel.offsets[:-1]]) // panel.clock.size
    further = -(first + training) % (dataset.stride or 1)
    return np.where(training > 0, np.minimum(training + further, panel.lengths), 0)


def _settled(dataset: Dataset, panel: Panel, min_context: int) -> Dataset:
    """With the defaults that lay out its windows."""
    settled = {"min_context": dataset.min_context or min_context}
    if not dataset.cutoffs:
        settled["stride"] = dataset.stride or dataset.horizon
    if not dataset.cutoffs and dataset.train_end is None:
        usual = max(dataset.gap + dataset.horizon, int(np.median(panel.lengths)) // 4)
        settled["test_size"] = dataset.test_size or usual
    return dataset.model_copy(update=settled)


def _test_windows(dataset: Dataset, panel: Panel, reach: int | None) -> tuple[Windows, Ints]:
    """Also the length at which each series' test part ends. The season is left at 1."""
    horizon, min_context = dataset.gap + dataset.horizon, dataset.min_context or 1
    task = Task(
        horizon=horizon,
        context=dataset.context,
        stride=dataset.stride or dataset.horizon,
        season=1,
        freq=panel.clock.alias,
        gap=dataset.gap,
        step_days=REAL[dataset.builtin].step_days if dataset.builtin in REAL else panel.clock.days,
    )
    training, ends = _training(dataset, panel), panel.lengths
    if dataset.cutoffs:
        lengths = {
            cutoff: _lengths_up_to(panel, time_like(panel.times, cutoff, "the cutoff")) for cutoff in dataset.cutoffs
        }
        windows = at_cutoffs(panel, _within(task, reach), lengths, training, min_context, dataset.max_windows)
        task = replace(task, stride=usual_stride(windows))
        ends = np.minimum(ends, np.max(list(lengths.values()), axis=0) + horizon)
    else:
        assert training is not None
        training = _aligned(dataset, panel, training)
        if dataset.max_windows:
            ends = np.minimum(ends, training + (dataset.max_windows - 1) * task.stride + horizon)
        windows = roll(panel, _within(task, reach), training, min_context, ends)
    if not len(windows):
        keys = "`cutoffs`" if dataset.cutoffs else "`train_end`, `test_size`"
        raise InputError(
            f"no window fits. A series needs {min_context} observed values up to its first origin "
            f"and {horizon} steps after it. The longest has {panel.lengths.max()} steps, and the data "
            f"runs from {panel.times.min()} to {panel.times.max()}. Change {keys} or `horizon`."
        )
    return replace(windows, task=task), ends


def _training(dataset: Dataset, panel: Panel) -> Ints | None:
    """The length of each training part, unless `cutoffs` are to settle it."""
    if dataset.train_end is None:
        return None if dataset.test_size is None else np.maximum(panel.lengths - dataset.test_size, 0)
    end = time_like(panel.times, dataset.train_end, "train_end")
    training = _lengths_up_to(panel, end)
    if not dataset.align_origins or not dataset.stride:
        return training
    # A series that starts late joins the others at their first origin that leaves it a training part.
    if panel.clock.unit != "row":
        starts = panel.clock.count(panel.times[panel.offsets[:-1]])
        training = np.where(training > 0, training, (panel.clock.count(end) - starts) // panel.clock.size + 1)
    least = max(FEWEST_TRAINING, dataset.min_context or 1, (dataset.season or 1) + 1)
    joined = least + (training - least) % dataset.stride
    return np.minimum(np.maximum(training, joined), panel.lengths)


def _within(task: Task, reach: int | None) -> Task:
    return replace(task, context=reach or task.context)


def _lengths_up_to(panel: Panel, end: pd.Index) -> Ints:
    return np.add.reduceat(ticks(panel.times) <= ticks(end)[0], panel.offsets[:-1]).astype(np.int64)


def check_columns(panel: Panel, extra: ExtraColumns) -> None:
    for name in (name for name in extra.together if name not in panel.columns):
        raise no_such_column("together", name, list(panel.column_names))
    for name in extra.covariates:
        if name not in panel.columns:
            raise no_such_column("covariates", name, list(panel.column_names))
        column = panel.columns[name]
        if np.isnan(column.values).all():
            raise InputError(f"covariate {name!r} has no values. Fill it in, or remove it from `covariates`.")
        if column.categories is None and np.array_equal(column.values, panel.values, equal_nan=True):
            raise InputError(f"covariate {name!r} is a copy of the target itself. Remove it from `covariates`.")
        if column.categories and len(column.categories) > MOST_CATEGORIES:
            raise InputError(
                f"covariate {name!r} has {len(column.categories):,} categories, and the limit is {MOST_CATEGORIES}. "
                "Merge them into fewer, or remove it from `covariates`."
            )


def check_known(windows: Windows, extra: ExtraColumns) -> None:
    """A known covariate may be missing over a horizon only where the target is too."""
    panel = windows.panel
    bounds = np.zeros(len(panel.values) + 1, np.int64)
    bounds[windows.origins + 1] += 1
    bounds[windows.origins + 1 + windows.task.horizon] -= 1
    needed = (bounds.cumsum()[:-1] > 0) & ~np.isnan(panel.values)
    for name in extra.known:
        if (unknown := needed & np.isnan(panel.columns[name].values)).any():
            first = int(unknown.argmax())
            series = panel.ids[np.searchsorted(panel.offsets, first, side="right") - 1]
            word = " If an empty cell means no event, write `none` there." if panel.columns[name].categories else ""
            raise InputError(
                f"known covariate {name!r} has no value at {unknown.sum():,} steps that are to be forecast, such as "
                f"series {series!r} at {panel.times[first]}. Fill them in, or declare it as `past`.{word}"
            )
