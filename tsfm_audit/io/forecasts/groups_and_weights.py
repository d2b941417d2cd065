"""The columns of `group_by` and `weights` at a data set's points, from the data or from files of forecasts."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.columns import ExtraColumns, PointColumn, PointColumns, alike, no_such_column
from ...core.errors import InputError
from ...core.windows import Windows
from .align import Aligned

MOST_GROUPS = 50  # of a column of text. More would leave each too few points to judge, and fit in no plot


def groups_and_weights(
    windows: Windows, files: list[Aligned], extra: ExtraColumns, *, has_models: bool
) -> tuple[PointColumns, list[PointColumns]]:
    """Those of the models that are run, which forecast every point, and those of each file."""
    groups = [_find(name, "group_by", windows, files) for name in extra.group_by]
    weights = _find(extra.weights, "weights", windows, files) if extra.weights else None

    def columns_of(file: Aligned | None) -> PointColumns:
        own = PointColumns(tuple(group(file) for group in groups), weights(file) if weights else None)
        for group in own.group_by:
            _check_groups(group)
        if own.weights and (file or has_models):
            _check_weights(own.weights, windows, file.present if file else None)
        return own

    return columns_of(None), list(map(columns_of, files))


def _find(
    name: str, setting: str, windows: Windows, files: Sequence[Aligned]
) -> Callable[[Aligned | None], PointColumn]:
    """A file's own column comes first for its model, then the data's, and then the other files' in their order."""
    holders = [file for file in files if name in file.table.columns]
    in_data = [windows.panel.columns[name]] if name in windows.panel.columns else []
    if not holders and not in_data:
        names = dict.fromkeys([*windows.panel.column_names, *(n for file in files for n in file.table.column_names)])
        raise no_such_column(setting, name, list(names))
    columns = alike([*(file.table.columns[name] for file in holders), *in_data])
    own = dict(zip(holders, columns, strict=False))

    def column_for(model: Aligned | None) -> PointColumn:
        def read(rows: slice) -> Floats:
            sources = [(columns[-1], windows.targets(rows))] if in_data else []
            sources = [(own[model], model.rows[rows]), *sources] if model and model in own else sources
            sources += [(own[file], file.rows[rows]) for file in holders if not in_data]
            values = np.full(sources[0][1].shape, np.nan)
            for column, positions in sources:
                if (lacking := np.isnan(values)).any():
                    values[lacking] = column.at(positions[lacking])
            return values

        return PointColumn(name, columns[0].categories, read)

    return column_for


def _check_groups(column: PointColumn) -> None:
    if column.categories and len(column.categories) > MOST_GROUPS:
        raise InputError(
            f"`group_by` column {column.name!r} has {len(column.categories):,} different values, and the limit is "
            f"{MOST_GROUPS}. Merge them into fewer groups, or name another column."
        )


def _check_weights(weights: PointColumn, windows: Windows, present: Bools | None) -> None:
    """At the points that are scored. The readers have refused those that are negative or no number."""
    missing, first, any_scored, any_weight = 0, "", False, False
    for rows in windows.shards:
        scored = ~np.isnan(windows.actuals(rows)) & (True if present is None else present[rows])
        values = weights.at(rows)
        lacking = scored & np.isnan(values)
        if lacking.any() and not missing:
            series = windows.panel.ids[windows.series[rows][lacking.any(axis=1).argmax()]]
            first = f"series {series!r} at {windows.panel.times[windows.targets(rows)[lacking][0]]}"
        missing += int(lacking.sum())
        any_scored |= bool(scored.any())
        any_weight |= bool((values[scored] > 0).any())
    if missing:
        raise InputError(
            f"`weights` column {weights.name!r} has no value at {missing:,} scored points, such as {first}. Give each "
            "a weight, which may be 0."
        )
    if any_scored and not any_weight:
        raise InputError(f"`weights` column {weights.name!r} is 0 at every scored point. Name another, or remove it.")
