"""Windows whose origins lie on chosen dates."""

import numpy as np

from ..arrays import Ints
from ..errors import InputError
from .panel import Panel
from .windows import Task, Windows, usable


def at_cutoffs(
    panel: Panel, task: Task, lengths: dict[str, Ints], training: Ints | None, min_context: int, most: int | None
) -> Windows:
    """`lengths` gives, for each cutoff, the steps that every series has up to it. A series takes the first `most`.

    Without `training`, a series' training part ends at its first origin.
    """
    cutoffs = sorted(lengths, key=lambda cutoff: lengths[cutoff].sum())
    reached = np.stack([lengths[cutoff] for cutoff in cutoffs], axis=1)  # (series, cutoffs)
    fits = (reached > 0) & (reached + task.horizon <= panel.lengths[:, None])
    repeats = np.diff(reached, axis=1, prepend=-1) == 0
    for number, cutoff in enumerate(cutoffs):
        if not fits[:, number].any():
            raise InputError(
                f"no series has a value up to the cutoff {cutoff} and {task.horizon} steps after it. The data runs "
                f"from {panel.times.min()} to {panel.times.max()}. Remove it from `cutoffs`."
            )
        if repeats[:, number].all():
            raise InputError(f"the cutoffs {cutoffs[number - 1]} and {cutoff} fall in one step. Remove one.")
        if training is not None and (fits[:, number] & (reached[:, number] < training)).any():
            raise InputError(
                f"the cutoff {cutoff} lies in the training part. Remove it, or `train_end` or `test_size`."
            )

    fits &= ~repeats
    series, which = np.nonzero(fits)
    stops = panel.offsets[series] + reached[series, which]
    keep, left_out = usable(panel, task, series, stops, min_context)
    series, stops = series[keep], stops[keep]
    if most:
        early = np.arange(len(series)) - np.searchsorted(series, series) < most
        series, stops = series[early], stops[early]

    forecast, first = np.unique(series, return_index=True)
    if training is None:
        training = reached[:, 0].copy()
        training[forecast] = stops[first] - panel.offsets[forecast]
    left_out["short_series"] = int((~fits.any(axis=1)).sum())
    left_out["windows_without_room"] = int((~fits[fits.any(axis=1)]).sum())
    return Windows(panel, task, series, stops - 1, training, left_out)
