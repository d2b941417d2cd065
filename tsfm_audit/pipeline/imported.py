"""Forecasts made elsewhere, as variants like any other."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..files import digest
from ..forecasts.align import Aligned
from ..forecasts.store import Shard, shard_path, write_shard
from ..summary import Finding, Variant
from .datasets import Data
from .evaluate import Forecasts


def differing(first: Floats, second: Floats) -> int:
    """Points at which both have a value, and the two differ by more than single precision explains."""
    return int((np.abs(first - second) > 1e-5 * np.maximum(np.abs(first), np.abs(second))).sum())


def imported(name: str, aligned: Aligned, data: Data, out: Path | None, known: Sequence[Finding] = ()) -> Forecasts:
    """With `out`, the forecasts are copied into the output folder. `known` holds further findings."""
    windows, present = data.windows, aligned.present
    actuals = windows.actuals(slice(None))
    if not (present & ~np.isnan(actuals)).any():
        table = aligned.table
        raise InputError(
            f"no forecast of {name!r} has an actual to be scored against (the first is for series "
            f"{table.ids[0]!r} at {table.times[0]} from {table.cutoffs[0]}). Add a `y` column, or give data "
            "with the same ids and times."
        )
    counted = {
        "unmatched-forecasts": (aligned.unmatched, "rows of forecasts belong to no window, and were not scored."),
        "incomplete-forecasts": (aligned.incomplete, "rows of forecasts lack a value, and were not scored."),
        "missing-forecasts": (int((~present & ~np.isnan(actuals)).sum()), "points with an actual have no forecast."),
        "actuals-differ": (differing(aligned.actuals(), actuals), "of its own actuals differ from those used."),
    }
    findings = [Finding(code="reading", message=note) for note in aligned.table.notes]
    findings += [Finding(code=code, message=f"{n:,} {text}") for code, (n, text) in counted.items() if n]

    folder = None
    if out is not None:
        key = digest(windows.digest, actuals, aligned.rows, aligned.table.values, aligned.table.levels)
        folder = f"forecasts/imported-{key}"
        for number, rows in enumerate(windows.shards):
            write_shard(shard_path(out / folder, number), Shard(aligned.forecast(rows)), windows, rows)
    return Forecasts(
        data=data,
        variant=Variant(dataset=data.name, model=name, rollout="imported", block=windows.task.horizon, label=name),
        shard=lambda number: aligned.forecast(windows.shards[number]),
        findings=lambda: [*known, *findings],
        present=present,
        folder=folder,
    )
