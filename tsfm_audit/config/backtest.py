"""Windows that can decide a verdict: over nearly the whole history, and overlapping as far as that pays."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ..core.arrays import Ints
from ..core.windows import Windows
from .schema import Dataset

BUDGET = 1200  # windows: under a minute of fracast on two cores
FEWEST_ORIGINS = 12  # for each series. Fewer would show too little of shared shocks
FEWEST_TRAINING = 8  # steps: what fracast needs

# A zero-shot model needs no training part. This much is kept for the scales, and for the first contexts.
_TRAINING_SHARE = 0.2
_MOST_TRAINING = 256

_SHORT_SERIES = 0.1  # the share of the series that may be too short for the test part. They are reported
_USEFUL_OVERLAP = 4  # windows to a step. Sixteen narrow an interval by under a tenth more

# The variance of a point's mean coverage over the four usual intervals, and the share of it that the steps of a
# window have in common. That share is about what real series show.
_VARIANCE_OF_POINT = 0.1
_SHARED_IN_WINDOW = 0.35


_WORTH_A_RUN = 1.5  # times the data: it narrows an interval by a fifth


@dataclass(frozen=True)
class Room:
    """What a data set holds beyond an audit's windows, and the settings that would use it."""

    growth: float  # times the evidence
    test_size: int
    stride: int
    limited_by: list[str]  # the keys to remove

    @property
    def is_worth_a_run(self) -> bool:
        return self.growth >= _WORTH_A_RUN


def whole_test_size(lengths: Ints, season: int) -> int:
    """The longest test part that leaves nearly every series two seasons, if it can, and enough for its scales."""
    short = int(np.quantile(lengths, _SHORT_SERIES, method="lower"))
    training = max(
        min(_TRAINING_SHARE * short, _MOST_TRAINING), min(2 * season, short / 2), season + 1, FEWEST_TRAINING
    )
    return short - math.ceil(training)


def useful_stride(horizon: int) -> int:
    """A shorter one adds passes, and hardly any evidence."""
    return max(1, horizon // _USEFUL_OVERLAP)


def stride_within_budget(budget: int, test_size: int, series: int, horizon: int, season: int) -> int:
    origins = max(2, budget // series)
    return off_season(max(useful_stride(horizon), math.ceil((test_size - horizon) / (origins - 1))), season)


def off_season(stride: int, season: int) -> int:
    """The next that shares no factor with the season, or each step would always fall on the same few points of it."""
    while math.gcd(stride, season) > 1:
        stride += 1
    return stride


def room_beyond(settings: Dataset, windows: Windows) -> Room:
    panel, task = windows.panel, windows.task
    test_size = whole_test_size(panel.lengths, task.season)
    now = len(windows) * min(task.stride, task.horizon) + len(np.unique(windows.series)) * max(
        0, task.horizon - task.stride
    )
    possible = test_size * int((panel.lengths > test_size).sum())
    stride = min(task.stride, task.horizon - task.gap)
    limits = [key for key in ("train_end", "cutoffs", "max_windows", "max_series") if getattr(settings, key)]
    return Room(possible / now, test_size, stride, limits)


def expected_margin(series: float, horizons: float, horizon: int, df: float) -> float:
    """About half the width of the CCE's 95% interval, for `series` at each origin that do not move together."""
    of_window = _VARIANCE_OF_POINT * (_SHARED_IN_WINDOW + (1 - _SHARED_IN_WINDOW) / horizon)
    return float(stdtrit(df, 0.975) * math.sqrt(of_window / (series * horizons)))
