"""Forecasts made elsewhere, as variants like any other."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...config.schema import Model
from ...core.columns import PointColumn
from ...core.errors import InputError
from ...core.files import digest
from ...core.precision import differ
from ...core.quantile_grid import QuantileGrid
from ...core.scoring import Scoring
from ...core.summary import Finding, Variant
from ...core.wording import listed
from ...decisions.findings import codes
from ...store.parts import Shard, shard_path, write_shard
from ...store.variants import Data, Forecasts
from .align import Aligned, align
from .table import ForecastTable


@dataclass(frozen=True, eq=False)
class Import:
    """A file of forecasts, on one data set."""

    data: Data
    settings: Model
    aligned: Aligned
    group_by: tuple[PointColumn, ...] = ()
    weights: PointColumn | None = None


def place_files(data: Data, files: list[tuple[Model, ForecastTable]]) -> tuple[Data, list[Import]]:
    """Join each model's table to the data set's windows, and settle whose actuals count.

    The data's do. Where it has none, those that came with the forecasts stand in, for every model alike.
    """
    windows = data.windows
    placed = [(model, align(table, windows)) for model, table in files]
    if not placed:
        return data, []
    given = windows.actuals(slice(None))
    truth, variation = given, windows.panel.variation[windows.series, None]
    for model, aligned in placed:
        own = np.where(windows.counted, aligned.actuals(), np.nan)
        if count := int((differ(own, truth, variation) & np.isnan(given)).sum()):
            raise InputError(
                f"{count:,} actuals of model {model.name!r} differ from another model's for the same window and "
                "time. Make them agree, or give the right ones as the data."
            )
        truth = np.where(np.isnan(truth), own, truth)
    data = replace(data, windows=replace(windows, truth=truth), findings=data.findings + _stand_ins(data, truth))
    data = _coverage(data, [aligned for _, aligned in placed])
    return data, [Import(data, model, aligned) for model, aligned in placed]


def _stand_ins(data: Data, truth: np.typing.NDArray[np.float64]) -> tuple[Finding, ...]:
    """What a reader should know of the actuals that came with the forecasts."""
    windows = data.windows
    given, on_grid = windows.actuals(slice(None)), replace(windows, truth=None).actuals(slice(None))
    findings = []
    if count := int((differ(truth, on_grid, windows.panel.variation[windows.series, None])).sum()):
        message = f"{count:,} actuals in the forecasts differ from another window's at the same time. "
        message += "Each window's own were used."
        findings.append(codes.ACTUALS_DIFFER.finding(message, advice="Check that ids and times line up."))
    if not np.isnan(given).all() and (count := int((np.isnan(given) & ~np.isnan(truth)).sum())):
        message = f"{count:,} points have no actual in the data, so the one that came with the forecasts was used."
        findings.append(codes.ACTUALS_FROM_FORECASTS.finding(message))
    return tuple(findings)


def _coverage(data: Data, placed: list[Aligned]) -> Data:
    """Which points a forecast is expected for: in a hub, those that any model has; elsewhere, their steps."""
    if data.settings:  # a config lays out the windows, and asks for every point
        return data
    forecast = np.logical_or.reduce([aligned.present for aligned in placed])
    if any(aligned.table.rounds is None for aligned in placed):
        return replace(data, expected=np.broadcast_to(forecast.any(axis=0), forecast.shape))
    data = replace(data, expected=forecast)
    lacking = [count for aligned in placed if (count := _count_lacking(data, aligned))]
    if not lacking:
        return data
    # Models join late and skip places, so in a hub this is said once.
    amount = f"{min(lacking):,} to {max(lacking):,}" if min(lacking) < max(lacking) else f"{lacking[0]:,}"
    message = f"{len(lacking):,} of {len(placed):,} models have no forecast for {amount} points that others have."
    return replace(data, findings=(*data.findings, codes.MISSING_FORECASTS.finding(message)))


def _count_lacking(data: Data, aligned: Aligned) -> int:
    lacking = ~aligned.present & ~np.isnan(data.windows.actuals(slice(None)))
    return int((lacking if data.expected is None else lacking & data.expected).sum())


def is_answered(file: Import) -> bool:
    return bool((file.aligned.present & ~np.isnan(file.data.windows.actuals(slice(None)))).any())


def unanswered(file: Import) -> InputError:
    table, history = file.aligned.table, file.data.history
    remedy = "Add a `y` column, or give data with the same ids and times."
    if history and table.target is None and len(targets := sorted(set(history.targets.values()))) > 1:
        remedy = f"The data has the targets {listed(targets)}. Set `target` to the one that was forecast."
    elif history:
        remedy += f" The data has {listed(history.ids, most=3)}, from {history.times.min()} to {history.times.max()}."
    else:
        remedy = "Add a `y` column, or give the observations as `--data`. A hub keeps them in its target-data folder."
    return InputError(
        f"no forecast of {file.settings.name!r} has an actual to be scored against (the first is for series "
        f"{table.ids[0]!r} at {table.times[0]} from {table.cutoffs[0]}). {remedy}"
    )


def imported(file: Import, scoring: Scoring, out: Path | None, known: list[Finding]) -> Forecasts:
    """With `out`, the forecasts are copied into the output folder. `known` holds further findings."""
    name, aligned, windows = file.settings.name, file.aligned, file.data.windows
    actuals, present = windows.actuals(slice(None)), aligned.present
    differing = differ(aligned.actuals(), actuals, windows.panel.variation[windows.series, None])
    is_said = any(finding.code == codes.MISSING_FORECASTS.name for finding in file.data.findings)
    lacking = 0 if is_said else _count_lacking(file.data, aligned)
    counted = {
        codes.UNMATCHED_FORECASTS: (aligned.unmatched, "rows of forecasts belong to no window, and were not scored."),
        codes.INCOMPLETE_FORECASTS: (aligned.incomplete, "rows of forecasts lack a value, and were not scored."),
        codes.MISSING_FORECASTS: (lacking, "points with an actual have no forecast."),
        codes.ACTUALS_DIFFER: (int(differing.sum()), "of its own actuals differ from the data's, which were used."),
    }
    findings = [codes.READING.finding(note) for note in aligned.table.notes]
    if aligned.table.holds_draws and (
        count := int(np.isnan(aligned.table.values).sum(axis=1)[aligned.rows[present]].sum())
    ):
        message = f"{count:,} draws are empty. Their points were scored on the other draws."
        findings.append(codes.INCOMPLETE_FORECASTS.finding(message))
    findings += [code.finding(f"{n:,} {text}") for code, (n, text) in counted.items() if n]

    folder = None
    if out is not None:
        key = digest(windows.digest, actuals, aligned.rows, aligned.table.values, aligned.table.levels)
        folder = f"forecasts/imported-{key}"
        for number, rows in enumerate(windows.shards):
            write_shard(shard_path(out / folder, number), Shard(aligned.forecast(rows)), windows, rows)
    return Forecasts(
        data=file.data,
        variant=Variant(dataset=file.data.name, model=name, rollout="imported", block=windows.task.horizon, label=name),
        grid=QuantileGrid.of(aligned.forecast(slice(1)), scoring),
        shard=lambda number: aligned.forecast(windows.shards[number]),
        findings=lambda: [*known, *findings],
        present=present,
        folder=folder,
        labelled_elsewhere=aligned.table.labelled_elsewhere and aligned.table.levels is not None,
        group_by=file.group_by,
        weights=file.weights,
    )
