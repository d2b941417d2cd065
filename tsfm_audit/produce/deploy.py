"""Forecast from the end of the data, with one variant of an audit, just as that was audited."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ..config.schema import Config, learns
from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError, ModelError, about, one_line
from ..core.files import cache_folder, digest
from ..core.forecasts.base import DECILES, Forecast
from ..core.notices import Notice
from ..core.summary import DatasetInfo, Result
from ..core.terminal import progress_bars
from ..core.windows import Task, Windows
from ..io.data.read import read_panel
from ..io.forecasts.table import ForecastTable
from ..store.forecast_folders import keep_only
from ..store.history import load_history
from ..store.manifest import Data, Forecasts
from ..store.ownership import claim
from ..store.stored_result import Stored, keys_of, open_stored
from .datasets import check_columns
from .execution.backends import open_backend
from .execution.dispatch import execute
from .forecasters import Forecaster, make_adapter, make_forecaster, shown_to
from .latest_windows import Latest, check_future, latest_windows
from .models.head import Head
from .plan import Job, variants_of
from .repairs import methods
from .repairs.online import OnlineRepair, levels_of
from .repairs.saved import SavedRepair
from .repairs.sparse_totals import past_totals
from .run import forecasts_of
from .totals import totals_of, totals_of_windows

_SAME = 1e-5  # as a share. Another batch or another machine moves a forecast by less


class Deployment:
    """`config` has just the data set and the variant. `raw` is the `result` itself, or the one that it repairs."""

    def __init__(self, folder: Path, config: Config, info: DatasetInfo, result: Result, raw: Result) -> None:
        self._folder, self._config, self._info, self._result, self._raw = folder, config, info, result, raw
        self._stored = open_stored(folder, raw.forecasts)
        self.notices: list[Notice] = []

    def forecast(self, *, allow_code: bool) -> tuple[ForecastTable, Bools]:
        """A row for each scored step, and whether each was repaired."""
        forecaster, (dataset,) = self._forecaster(allow_code), self._config.datasets
        extra = replace(self._config.extra_of(dataset), reach_ahead=bool(dataset.extra.known))
        panel, info = read_panel(dataset, extra), self._info
        if panel.clock.alias != info.freq:
            raise InputError(
                f"the audit had steps of {info.freq}, and this data of {panel.clock.alias}. Give the like."
            )
        check_columns(panel, extra)
        if self._audited:
            task = replace(self._audited.task, gap=info.gap)
        else:
            task = Task(
                horizon=info.horizon,
                context=dataset.context,
                stride=info.stride or 1,
                season=info.season,
                freq=info.freq,
                gap=info.gap,
                step_days=panel.clock.days,
            )
        with_ended = not extra.known  # or else they would need a future
        latest = latest_windows(
            panel,
            task,
            dataset.min_context or 1,
            self._audited,
            with_new=learns(self._result.recalibration),
            with_ended=with_ended,
        )
        if latest.too_short:
            self.notices.append(Notice("too short", ids=latest.too_short))
        if latest.ended:
            self.notices.append(Notice("ended", ids=latest.ended, are_made=with_ended))
        if latest.behind:
            self.notices.append(Notice("behind", ids=latest.behind))
        job = self._job(forecaster, latest)
        self.notices += self._differences(job)
        made = self._make(job)
        return self._table(_part(made, np.flatnonzero(latest.is_last)), _part(made, np.flatnonzero(~latest.is_last)))

    def _differences(self, job: Job) -> Iterator[Notice]:
        """What makes it another model than the audited one."""
        audited, windows = self._audited, job.data.windows
        if not audited:
            return
        if job.is_fitted:
            alike = totals_of_windows(windows, audited.summed) if audited.summed else windows
            if digest(*alike.shared_training()) != digest(*audited.shared_training()):
                yield Notice("trained anew")
        if self._config.models[0].together and len(windows.panel.ids) != len(audited.panel.ids):
            yield Notice("other groups", now=len(windows.panel.ids), then=len(audited.panel.ids))

    @cached_property
    def _audited(self) -> Windows | None:
        """Its windows, unless the folder is of an early format or was cut down."""
        if not self._stored or not self._raw.history or not (self._folder / self._raw.history).is_dir():
            return None
        return load_history(self._folder / self._raw.history, self._info.name, self._stored.windows).windows

    def _forecaster(self, allow_code: bool) -> Forecaster:
        (model,) = self._config.models
        with about(f"model {model.name!r}"):
            adapter = make_adapter(model, self._config, allow_code=allow_code, local=True)
            forecaster = make_forecaster(model, adapter, self._config, dry=False)
        if self._raw.identity and forecaster.traits.identity != self._raw.identity:
            raise InputError(
                f"the checkpoint of {model.name!r} is not the one that was audited. Restore that, or audit this one."
            )
        return forecaster

    def _job(self, forecaster: Forecaster, latest: Latest) -> Job:
        data = Data(self._info.name, latest.windows, self._config.datasets[0])
        shown, (variant,) = shown_to(forecaster, data), variants_of(forecaster, data)
        check_future(latest, shown)
        heads = {name: head for name, head in forecaster.heads.items() if not isinstance(head, Head)}
        return Job(self._config, data, forecaster, [variant], heads, shown, also_in=self._folder)

    def _make(self, job: Job) -> Forecasts:
        """What is new is kept in the cache, so that the audit's folder is only ever read."""
        (variant,) = job.variants
        store = cache_folder() / "deployed" / digest(str(self._folder.resolve()), variant.dataset, self._raw.label)
        with claim(store), open_backend(None, None) as backend, progress_bars() as progress:
            for message in execute([job], store, backend, progress).values():
                raise ModelError(f"{job.name} failed: {message}")
            made = forecasts_of(job, variant, store)
            whole = made.read(slice(None))  # before another process may tidy the store
            keep_only(store, str(made.folder))
        made = replace(made, read=whole.take, notices=[])
        return totals_of(made, self._info.horizon - self._info.gap) if self._info.total else made

    def _table(self, last: Forecasts, new: Forecasts) -> tuple[ForecastTable, Bools]:
        windows, forecast = last.windows, last.read(slice(None))
        window, step = np.nonzero(np.broadcast_to(windows.counted, forecast.values.shape[:2]))
        times = windows.panel.times[windows.origins[window] + 1 + step]
        scoring = last.grid.scoring
        named = [*(scoring.levels if "levels" in self._config.scoring.model_fields_set else ()), scoring.service_level]
        levels = np.union1d(last.grid.own_levels or DECILES, list(filter(None, named)))
        values, repaired = forecast.quantiles(levels)[window, step], np.zeros(len(window), bool)
        if self._result.repair:
            repair = self._repair(last, new)
            levels = levels_of(repair.method, last)[1]
            points = forecast.with_values(forecast.values[window, step][:, None])
            figures = methods.series_figure(repair.method, windows, slice(None))[window]
            past = past_totals(repair.method, windows, slice(None))[window]
            values, repaired = repair.apply(points, step + 1, times, figures, past, levels)
            audited = self._as_audited(windows, forecast, levels)[window, step]
            values = np.where(np.isnan(audited), values, audited)
            if not repaired.all():
                self.notices.append(Notice("not repaired", count=(~repaired).sum(), total=len(repaired)))
        ids = pd.Categorical.from_codes(windows.series[window], windows.panel.ids)
        table = ForecastTable(self._result.label, ids, windows.cutoffs[window], times, values, tuple(levels.tolist()))
        return replace(table, summed=windows.summed), repaired

    def _repair(self, last: Forecasts, new: Forecasts) -> SavedRepair:
        """As it was saved, or learnt again with the new windows."""
        effect, audited = self._result.repair, self._audited
        assert effect
        try:
            saved = SavedRepair.read(self._folder / str(effect.file))
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"the saved repair cannot be read ({one_line(error)}). Run the audit again.") from None
        if not audited or not self._stored:
            self.notices += [Notice("cannot update")] if learns(saved.method) else []
            return saved
        if not len(new.windows):
            return saved
        self.notices.append(Notice("updated", windows=len(new.windows)))
        others = [new]
        if calibration := open_stored(self._folder, effect.calibration):
            earlier = _opened(calibration, last, calibration.laid_on(audited))
            others.append(totals_of(earlier, audited.summed, earlier.windows) if audited.summed else earlier)
        return SavedRepair.of(OnlineRepair(saved.method, _opened(self._stored, last, audited), others), self._raw)

    def _as_audited(self, windows: Windows, forecast: Forecast, levels: Floats) -> Floats:
        """(B, H, L) and mostly NaN. An audited window keeps the repair that it had, from the actuals before it."""
        quantiles = np.full((*forecast.values.shape[:2], len(levels)), np.nan)
        found = self._stored.windows.get_indexer(keys_of(windows)) if self._stored else np.empty(0, np.int64)
        rows = np.flatnonzero(found >= 0)
        if self._stored and len(rows) and (repaired := open_stored(self._folder, self._result.forecasts)):
            now, then = forecast.take(rows), self._stored.files.take(found[rows]).forecast
            is_alike = np.isclose(now.quantiles(levels), then.quantiles(levels), rtol=_SAME, equal_nan=True)
            as_audited = repaired.files.take(found[rows]).forecast.quantiles(levels)
            quantiles[rows] = np.where(is_alike.all(axis=(1, 2), keepdims=True), as_audited, np.nan)
        return quantiles


def _part(made: Forecasts, rows: Ints) -> Forecasts:
    windows = replace(made.windows, series=made.windows.series[rows], origins=made.windows.origins[rows])
    return replace(made, windows=windows, read=lambda some: made.read(rows[some]))


def _opened(stored: Stored, like: Forecasts, windows: Windows) -> Forecasts:
    return replace(like, windows=windows, read=lambda rows: stored.files.take(rows).forecast)
