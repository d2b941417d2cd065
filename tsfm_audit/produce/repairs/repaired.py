"""A recalibrated variant, made from the stored forecasts of the raw one. It needs no model."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...config.schema import RepairMethod
from ...core.files import digest, write_atomically
from ...core.forecasts.base import DECILES, Forecast
from ...core.forecasts.quantiles import Quantiles
from ...core.quantile_grid import levels_used
from ...core.summary import Finding
from ...decisions.findings import codes
from ...store.parts import Shard, shard_path, write_shard
from ...store.variants import Forecasts
from .methods import carry
from .online import OnlineRepair, Stream
from .saved import dump_repair


def repaired(raw: Forecasts, past: Forecasts | None, method: RepairMethod, out: Path | None) -> Forecasts:
    """`past` holds the same variant's forecasts of the calibration windows. It is judged at the raw one's levels."""
    windows, grid = raw.data.windows, raw.grid
    learnt = np.union1d(levels_used(grid.scoring), DECILES)
    levels = np.union1d(learnt, grid.own_levels or _firm_tail_levels(raw))
    if method == "sort":  # it needs no residuals, however far out a level lies
        learnt = levels
    fitted = OnlineRepair(
        method, learnt, Stream(windows, raw.shard), Stream(past.data.windows, past.shard) if past else None
    )
    key = digest(raw.folder, raw.variant.dataset, raw.variant.label, method, levels, fitted.offsets)
    file, folder = f"repairs/{method}-{key}.json", f"forecasts/repaired-{method}-{key}"
    if out:
        write_atomically(out / file, dump_repair(fitted, raw.variant))
    untouched: dict[int, int] = {}

    def shard(number: int) -> Forecast:
        rows, forecast = windows.shards[number], raw.shard(number)
        values = carry(forecast, fitted.repair(rows, forecast), learnt, levels)
        kept = np.asarray(np.isnan(values).any(axis=-1))
        read_before = number in untouched
        untouched[number] = int((kept & forecast.present() & windows.counted).sum())
        new = Quantiles(np.where(kept[..., None], forecast.quantiles(levels), values), tuple(levels))
        if out and not read_before:
            write_shard(shard_path(out / folder, number), Shard(new), windows, rows)
        return new

    def findings() -> list[Finding]:
        own, count = [], sum(untouched.values())
        if count:
            message = (
                f"{count:,} of {len(windows) * windows.counted.sum():,} points were left as they were: fewer than "
                f"{fitted.fewest} past residuals were known, none for that step, or there was no spread to scale by."
            )
            own.append(codes.NOT_REPAIRED.finding(message, advice="Raise `calibration_size`."))
        if method == "bonferroni":
            message = "Bonferroni intervals hold the whole path, so at each single step they are wide on purpose."
            own.append(codes.JOINT_INTERVALS.finding(message))
        return own + raw.findings()

    suffix = f" · {method} repair"
    variant = raw.variant.model_copy(update={"recalibration": method, "label": raw.variant.label + suffix})
    own_levels = raw.grid.own_levels if raw.grid.is_coarse else tuple(levels.tolist())
    tail_levels = tuple(level for level in grid.tail_levels if level in levels)
    return replace(
        raw,
        variant=variant,
        grid=replace(raw.grid, own_levels=own_levels, tail_levels=tail_levels),
        labelled_elsewhere=False,
        shard=shard,
        findings=findings,
        folder=folder if out else None,
        raw=raw,
        twin=raw.twin and raw.twin + suffix,
        repair_file=file if out else None,
    )


def _firm_tail_levels(raw: Forecasts) -> list[float]:
    """Of draws or a distribution. The very last draw is left out, as it would make the repair's whole tail its luck."""
    low, high = raw.shard(0).reach
    return [level for level in raw.grid.tail_levels if low < level < high]
