"""Forecasts made elsewhere, as variants like any other."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..config.schema import Model
from ..data.precision import differ
from ..errors import InputError
from ..files import digest
from ..findings import codes
from ..forecasts.store import Shard, shard_path, write_shard
from ..importers.align import Aligned, align
from ..importers.forecast_table import ForecastTable
from ..scores.rubric import Rubric
from ..scores.scoring import Scoring
from ..summary import Finding, Variant
from .datasets import Data
from .entrant import Entrant


@dataclass(frozen=True, eq=False)
class Import:
    """A file of forecasts, on one data set."""

    data: Data
    settings: Model
    aligned: Aligned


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
        own = aligned.actuals()
        if np.isinf(own).any():
            raise InputError(f"model {model.name!r} has an infinite `y`. Correct it, or leave it empty.")
        if count := int((differ(own, truth, variation) & np.isnan(given)).sum()):
            raise InputError(
                f"{count:,} actuals of model {model.name!r} differ from another model's for the same window and "
                "time. Make them agree, or give the right ones as the data."
            )
        truth = np.where(np.isnan(truth), own, truth)
    data = replace(data, windows=replace(windows, truth=truth), findings=data.findings + _stand_ins(data, truth))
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


def check_answered(file: Import) -> None:
    if not (file.aligned.present & ~np.isnan(file.data.windows.actuals(slice(None)))).any():
        table = file.aligned.table
        raise InputError(
            f"no forecast of {file.settings.name!r} has an actual to be scored against (the first is for series "
            f"{table.ids[0]!r} at {table.times[0]} from {table.cutoffs[0]}). Add a `y` column, or give data "
            "with the same ids and times."
        )


def imported(file: Import, scoring: Scoring, out: Path | None, known: list[Finding]) -> Entrant:
    """With `out`, the forecasts are copied into the output folder. `known` holds further findings."""
    name, aligned, windows = file.settings.name, file.aligned, file.data.windows
    actuals, present = windows.actuals(slice(None)), aligned.present
    differing = differ(aligned.actuals(), actuals, windows.panel.variation[windows.series, None])
    counted = {
        codes.UNMATCHED_FORECASTS: (aligned.unmatched, "rows of forecasts belong to no window, and were not scored."),
        codes.INCOMPLETE_FORECASTS: (aligned.incomplete, "rows of forecasts lack a value, and were not scored."),
        codes.MISSING_FORECASTS: (
            int((~present & ~np.isnan(actuals)).sum()),
            "points with an actual have no forecast.",
        ),
        codes.ACTUALS_DIFFER: (int(differing.sum()), "of its own actuals differ from the data's, which were used."),
    }
    findings = [codes.READING.finding(note) for note in aligned.table.notes]
    findings += [code.finding(f"{n:,} {text}") for code, (n, text) in counted.items() if n]

    folder = None
    if out is not None:
        key = digest(windows.digest, actuals, aligned.rows, aligned.table.values, aligned.table.levels)
        folder = f"forecasts/imported-{key}"
        for number, rows in enumerate(windows.shards):
            write_shard(shard_path(out / folder, number), Shard(aligned.forecast(rows)), windows, rows)
    return Entrant(
        data=file.data,
        variant=Variant(dataset=file.data.name, model=name, rollout="imported", block=windows.task.horizon, label=name),
        rubric=Rubric.of(aligned.forecast(slice(1)), scoring),
        shard=lambda number: aligned.forecast(windows.shards[number]),
        findings=lambda: [*known, *findings],
        present=present,
        folder=folder,
        labelled_elsewhere=aligned.table.labelled_elsewhere and aligned.table.levels is not None,
    )
