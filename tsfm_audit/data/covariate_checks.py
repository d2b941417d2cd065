"""Refuse covariates that cannot serve, before any model loads."""

import numpy as np

from ..errors import InputError
from ..wording import listed
from .further import Further
from .panel import Panel
from .windows import Windows

MOST_CATEGORIES = 100  # most models take a column for each


def check_columns(panel: Panel, further: Further) -> None:
    for name in further.covariates:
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


def no_such_column(setting: str, name: str, names: list[str]) -> InputError:
    remedy = f"Choose from {listed(names, most=20)}." if names else "Give a table that has it."
    return InputError(f"`{setting}` names the column {name!r}, which is not there. {remedy}")


def check_known(windows: Windows, further: Further) -> None:
    """A known covariate may be missing over a horizon only where the target is too."""
    panel = windows.panel
    bounds = np.zeros(len(panel.values) + 1, np.int64)
    bounds[windows.origins + 1] += 1
    bounds[windows.origins + 1 + windows.task.horizon] -= 1
    needed = (bounds.cumsum()[:-1] > 0) & ~np.isnan(panel.values)
    for name in further.known:
        if (unknown := needed & np.isnan(panel.columns[name].values)).any():
            first = int(unknown.argmax())
            series = panel.ids[np.searchsorted(panel.offsets, first, side="right") - 1]
            word = " If an empty cell means no event, write `none` there." if panel.columns[name].categories else ""
            raise InputError(
                f"known covariate {name!r} has no value at {unknown.sum():,} steps that are to be forecast, such as "
                f"series {series!r} at {panel.times[first]}. Fill them in, or declare it as `past`.{word}"
            )
