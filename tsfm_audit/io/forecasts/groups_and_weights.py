"""The columns of `group_by` and `weights` at a data set's points, from the data or from files of forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.columns import ExtraColumns, PointColumn, alike, no_such_column
from ...core.errors import InputError
from ...core.windows import Windows
from ...store.variants import Data
from .align import Aligned
from .imported import Import

MOST_GROUPS = 50  # of a column of text. More would leave each too few points to judge, and fit in no plot


@dataclass(frozen=True)
class _Found:
    shared: PointColumn
    by_file: list[PointColumn]


def with_point_columns(
    data: Data, files: list[Import], extra: ExtraColumns, *, has_models: bool = False
) -> tuple[Data, list[Import]]:
    """`has_models` is whether any model is run, and so forecasts every point."""
    placed = [file.aligned for file in files]
    groups = [_find(name, "group_by", data.windows, placed) for name in extra.group_by]
    for group in groups:
        _check_groups(group.shared)
    weights = _find(extra.weights, "weights", data.windows, placed) if extra.weights else None
    if weights:
        for file, own in zip(files, weights.by_file, strict=True):
            _check_weights(own, data.windows, file.aligned.present)
        if has_models:
            _check_weights(weights.shared, data.windows, None)

    calibration = data.calibration
    if calibration:
        earlier = tuple(_on_calibration_windows(group.shared, calibration.windows) for group in groups)
        calibration = replace(calibration, group_by=earlier)
    shared = tuple(group.shared for group in groups)
    data = replace(data, group_by=shared, weights=weights.shared if weights else None, calibration=calibration)
    return data, [
        replace(
            file,
            data=data,
            group_by=tuple(group.by_file[number] for group in groups),
            weights=weights.by_file[number] if weights else None,
        )
        for number, file in enumerate(files)
    ]


def _find(name: str, setting: str, windows: Windows, files: Sequence[Aligned]) -> _Found:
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

    shared = column_for(None)
    return _Found(shared, [column_for(file) if file in own else shared for file in files])


def _on_calibration_windows(column: PointColumn, windows: Windows) -> PointColumn:
    """Files hold no forecast of these, so only the data's column has values there."""
    own = windows.panel.columns.get(column.name)
    if own is None or own.categories != column.categories:
        return replace(column, read=lambda rows: np.full(windows.targets(rows).shape, np.nan))
    return replace(column, read=lambda rows: own.at(windows.targets(rows)))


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
