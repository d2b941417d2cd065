"""A recalibrated variant, made from the stored forecasts of the raw one. It needs no model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ...config.schema import RepairMethod
from ...core.files import digest, package_version, write_atomically
from ...core.forecasts.quantiles import Quantiles
from ...core.notices import Notice
from ...store.forecast_files import Chunk, Receipt, total_of
from ...store.forecast_folders import REPAIRED, ForecastFolder
from ...store.manifest import Forecasts
from ..registry import auditor_digest
from .methods import fewest_residuals
from .online import OnlineRepair, levels_of
from .saved import SavedRepair, is_saved

_UNTOUCHED = "points that were left as they were"


def with_repairs(
    raw: Forecasts, past: Forecasts | None, methods: Sequence[RepairMethod], out: Path | None
) -> list[Forecasts]:
    """A variant, and then its repairs. `past` holds its forecasts of the calibration windows."""
    return [raw, *(_repaired(raw, past, method, out) for method in methods)]


def _repaired(raw: Forecasts, past: Forecasts | None, method: RepairMethod, out: Path | None) -> Forecasts:
    """It is judged at the raw one's levels."""
    windows, grid = raw.windows, raw.grid
    learnt, levels = levels_of(method, raw)
    fitted = cache(lambda: OnlineRepair(method, raw, [past] if past else []))  # only if the store lacks something

    def repair(rows: slice) -> Chunk:
        forecast = raw.read(rows)
        values = fitted().repair(rows, forecast)
        kept = np.asarray(np.isnan(values).any(axis=-1))
        untouched = (kept & forecast.present() & windows.counted).sum() / len(kept)
        new = Quantiles(np.where(kept[..., None], forecast.quantiles(levels), values), tuple(levels))
        return Chunk.of(new, Receipt(notes={_UNTOUCHED: float(untouched)}))

    folder, file = None, None
    if out:
        inputs = (
            raw.folder,
            past and past.source,
            raw.history,
            raw.variant.dataset,
            raw.variant.label,
            grid.scoring.service_level,
        )
        key = digest(inputs, learnt, levels, package_version("tsfm-audit"), auditor_digest("produce/repairs/*.py"))
        folder, file = ForecastFolder(out, f"{REPAIRED}{method}-{key}", windows), f"repairs/{method}-{key}.json"
        if not is_saved(out / file):
            write_atomically(out / file, SavedRepair.of(fitted(), raw.variant).model_dump_json())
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
        alone=raw.alone and raw.alone + suffix,
        raw=raw.variant.label,
        repair_file=file,
        calibration=past.source if past else None,
    )
