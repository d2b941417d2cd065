"""`score`: forecasts that exist already, to an audit."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..config.fields import Count, Name
from ..config.scoring import Limits, Scoring
from ..data.clock import Clock
from ..data.read import read_panel
from ..data.source import Reading, Source
from ..errors import InputError
from ..files import stem
from ..forecasts.align import Aligned, align, windows_of
from ..forecasts.base import DECILES, as_levels
from ..forecasts.importers import read_forecasts
from ..forecasts.table import ForecastTable
from ..scores.joint import check_size
from ..settings import validate
from ..summary import Finding, ModelInfo
from ..wording import listed, suggest
from .audit import Audit
from .datasets import Data, choose_season
from .evaluate import Provenance, evaluate
from .folder import claim, save
from .imported import differing, imported


class ScoreSettings(Reading):
    name: Name = "forecasts"
    season: Count | None = None
    stride: Count | None = None  # between fev's windows
    scoring: Scoring = Scoring()
    limits: Limits = Limits()


def score(forecasts: Any, data: Any = None, *, out: str | PathLike[str] | None = None, **settings: Any) -> Audit:
    """Audit forecasts that were made elsewhere.

    `forecasts` is a path, a DataFrame, a list of DataFrames, GluonTS forecasts or fev predictions, or a dict of
    these by model.

    `data`, a path or a DataFrame, gives the history, which MASE and SIW need, and the actuals if the forecasts
    have none. Nothing is written unless `out` is given. `settings` are `name`, `season`, `stride`, `scoring`,
    `limits`, and the keys that say how to read a file, all as in a config.
    """
    return score_with(forecasts, data, out, settings)


def score_with(forecasts: Any, data: Any, out: str | PathLike[str] | None, given: Mapping[str, Any]) -> Audit:
    names = [stem(item) for item in (data, forecasts) if isinstance(item, str | PathLike)]
    settings = validate(ScoreSettings, {"name": next(filter(None, names), "forecasts"), **given})
    reading = {key: getattr(settings, key) for key in settings.model_fields_set & set(Reading.model_fields)}
    where = {"path" if isinstance(data, str | PathLike) else "frame": data}
    panel = None if data is None else read_panel(Source(**where, **reading))
    tables = read_forecasts(forecasts, Reading(**reading), panel, settings.stride)
    if settings.scoring.baseline not in (None, *(models := [table.model for table in tables])):
        raise InputError(f"scoring.baseline names no model. {suggest(settings.scoring.baseline, models)}")

    windows = windows_of(tables, panel, Clock.named(settings.freq) if settings.freq else None)
    check_size(windows, settings.scoring)
    aligned = [align(table, windows) for table in tables]
    season, findings = choose_season(settings.season, windows.panel.clock.season, windows.training)
    if panel and (unknown := sorted(set(windows.panel.ids) - set(panel.ids))):
        message = f"{len(unknown):,} series of the forecasts are not in the data: {listed(unknown)}."
        message += f" The data has {listed(panel.ids, most=3)}."
        findings += (Finding(code="unmatched-series", message=message, advice="Check that the ids are written alike."),)
    from_panel = windows.actuals(slice(None))
    own = _own_actuals(aligned, from_panel.shape)
    if count := differing(own, from_panel):
        other = "the data's" if panel else "those of another window at the same time"
        message = f"{count:,} actuals in the forecasts differ from {other}. Each window's own were used."
        findings += (Finding(code="actuals-differ", message=message, advice="Check that ids and times line up."),)
    windows = replace(
        windows, task=replace(windows.task, season=season), truth=np.where(np.isnan(own), from_panel, own)
    )
    dataset = Data(settings.name, windows, None, findings, history=panel)

    scoring = _on_own_levels(settings.scoring, tables)
    resolved = settings.model_copy(update={"season": season, "scoring": scoring})
    config = {
        key: str(item) for key, item in (("forecasts", forecasts), ("data", data)) if isinstance(item, str | PathLike)
    }
    config |= resolved.model_dump(mode="json", exclude_none=True)
    about = Provenance(settings.name, scoring, [ModelInfo(name=name, adapter=None) for name in models], config)
    folder = None if out is None else Path(out)
    with claim(folder) if folder else nullcontext():
        sources = [replace(imported(one.table.model, one, dataset, folder), limits=settings.limits) for one in aligned]
        audit = evaluate([dataset], sources, about)
        if folder:
            save(audit, folder)
    return audit


def _own_actuals(aligned: list[Aligned], shape: tuple[int, ...]) -> Floats:
    merged = np.full(shape, np.nan)
    for one in aligned:
        actuals = one.actuals()
        if np.isinf(actuals).any():
            raise InputError(f"model {one.table.model!r} has an infinite `y`. Correct it, or leave it empty.")
        if count := differing(actuals, merged):
            raise InputError(
                f"{count:,} actuals of model {one.table.model!r} differ from another model's for the same "
                "window and time. Make them agree, or score each model by itself."
            )
        merged = np.where(np.isnan(merged), actuals, merged)
    return merged


def _on_own_levels(scoring: Scoring, tables: list[ForecastTable]) -> Scoring:
    """Forecasts that lack the deciles are scored at their own levels, unless the user names others.

    Otherwise the audit would be of our interpolation, more than of the model.
    """
    given = [set(table.levels) for table in tables if table.levels]
    shared = [level for level in sorted(set.intersection(*given)) if 0.001 <= level <= 0.999] if given else []
    if len(shared) < 2 or set(DECILES) <= set(shared):
        return scoring
    paired = [level for level in shared if level < 0.5 and as_levels(1 - level) in shared]
    if not paired and (inner := max(shared[0], 1 - shared[-1])) < 0.5:
        paired = [inner]  # the widest interval that needs no extrapolation
    own = {"levels": shared, "coverages": as_levels(1 - 2 * np.array(paired[::-1])).tolist()}
    return Scoring.model_validate(
        {key: value for key, value in own.items() if value} | scoring.model_dump(exclude_unset=True)
    )
