"""A recalibrated variant, made from the stored forecasts of the raw one. It needs no model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ...config.schema import RepairMethod
from ...core.files import digest, package_version, write_atomically
from ...core.forecasts.base import DECILES
from ...core.forecasts.quantiles import Quantiles
from ...core.notices import Notice
from ...core.quantile_grid import levels_used
from ...store.forecast_files import Chunk, Receipt, total_of
from ...store.forecast_folders import REPAIRED, ForecastFolder
from ...store.manifest import Forecasts
from ..registry import auditor_digest
from .methods import carry, fewest_residuals
from .online import OnlineRepair
from .saved import dump_repair, is_saved

_UNTOUCHED = "points that were left as they were"


def with_repairs(
    raw: Forecasts, past: Forecasts | None, methods: Sequence[RepairMethod], out: Path | None
) -> list[Forecasts]:
    """A variant, and then its repairs. `past` holds its forecasts of the calibration windows."""
    return [raw, *(_repaired(raw, past, method, out) for method in methods)]


def _repaired(raw: Forecasts, past: Forecasts | None, method: RepairMethod, out: Path | None) -> Forecasts:
    """It is judged at the raw one's levels."""
    windows, grid = raw.windows, raw.grid
    learnt = np.union1d(levels_used(grid.scoring), DECILES)
    levels = np.union1d(learnt, grid.own_levels or _firm_tail_levels(raw))
    if method == "sort":  # it needs no residuals, however far out a level lies
        learnt = levels
    fitted = cache(lambda: OnlineRepair(method, learnt, raw, past))  # only if the store lacks something

    def repair(rows: slice) -> Chunk:
        forecast = raw.read(rows)
        values = carry(forecast, fitted().repair(rows, forecast), learnt, levels)
        kept = np.asarray(np.isnan(values).any(axis=-1))
        untouched = (kept & forecast.present() & windows.counted).sum() / len(kept)
        new = Quantiles(np.where(kept[..., None], forecast.quantiles(levels), values), tuple(levels))
        return Chunk.of(new, Receipt(notes={_UNTOUCHED: float(untouched)}))

    folder, file = None, None
    if out:
        inputs = (raw.folder, past and past.folder, raw.history, raw.variant.dataset, raw.variant.label)
        key = digest(inputs, learnt, levels, package_version("tsfm-audit"), auditor_digest("produce/repairs/*.py"))
        folder, file = ForecastFolder(out, f"{REPAIRED}{method}-{key}", windows), f"repairs/{method}-{key}.json"
        if not is_saved(out / file):
            write_atomically(out / file, dump_repair(fitted(), raw.variant))
    made = folder.fill(repair) if folder else Chunk.joined([repair(rows) for rows in windows.shards])
    notices = [Notice("joint-intervals")] if method == "bonferroni" else []
    if count := round(total_of(made.receipts).notes[_UNTOUCHED]):
        fewest = fewest_residuals(method, learnt, int(windows.counted.sum()))
        notices.insert(
            0, Notice("not-repaired", count=count, total=len(windows) * windows.counted.sum(), fewest=fewest)
        )
    suffix = f" · {method} repair"
    own_levels = grid.own_levels if grid.is_coarse else tuple(levels.tolist())
    return replace(
        raw,
        variant=raw.variant.model_copy(update={"recalibration": method, "label": raw.variant.label + suffix}),
        grid=replace(
            grid, own_levels=own_levels, tail_levels=tuple(level for level in grid.tail_levels if level in levels)
        ),
        read=lambda rows: made.take(rows).forecast,
        notices=[*notices, *raw.notices],
        labelled_elsewhere=False,
        folder=folder.name if folder else None,
        twin=raw.twin and raw.twin + suffix,
        raw=raw.variant.label,
        repair_file=file,
    )


def _firm_tail_levels(raw: Forecasts) -> list[float]:
    """Of draws or a distribution. The very last draw is left out, as it would make the repair's whole tail its luck."""
    low, high = raw.read(slice(1)).reach
    return [level for level in raw.grid.tail_levels if low < level < high]
