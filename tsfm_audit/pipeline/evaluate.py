"""From forecasts, shard by shard, to an audit. Nothing here needs a model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools
from ..config.schema import Limits, Scoring
from ..files import digest
from ..forecasts.base import Forecast
from ..scores.groups import Groups
from ..scores.metrics import all_scores
from ..scores.scales import find_scales
from ..scores.tally import Sums, Tally
from ..summary import Breach, DatasetInfo, Failure, Finding, ModelInfo, Result, Summary, Variant
from ..verdicts.caveats import data_findings
from ..verdicts.details import Details, Examples, describe, step_margins
from ..verdicts.intervals import Evidence
from ..verdicts.review import review
from ..verdicts.selection import Entry, select
from .audit import Audit
from .datasets import Data

_VARIANT_KEYS = ("dataset", "model", "head", "rollout", "block", "recalibration")


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One variant's forecasts of a data set, wherever they are kept."""

    data: Data
    variant: Variant
    shard: Callable[[int], Forecast]
    findings: Callable[[], list[Finding]] = list  # asked once every shard has been read
    present: Bools | None = None  # (N, H) where only some points have a forecast
    identity: str | None = None
    folder: str | None = None
    limits: Limits = field(default_factory=Limits)


@dataclass(frozen=True)
class Provenance:
    name: str
    scoring: Scoring
    models: list[ModelInfo]
    config: dict[str, Any]
    seed: int | None = None


def evaluate(
    datasets: list[Data], forecasts: list[Forecasts], about: Provenance, failures: Sequence[Failure] = ()
) -> Audit:
    entries: list[Entry] = []
    evidence: list[Evidence] = []
    details: list[Details] = []
    breaches: list[Breach] = []
    by_series, by_step = [], []
    for data in datasets:
        own = [source for source in forecasts if source.data is data]
        for source, tally, shared, examples in _tally(data, own, about.scoring):
            evidence.append(Evidence.of(tally))
            result = review(source.variant, tally, evidence[-1], source.findings())
            result = result.model_copy(update={"identity": source.identity, "forecasts": source.folder})
            entries.append(Entry(result, evidence[-1] if shared is tally else Evidence.of(shared)))
            details.append(describe(tally, evidence[-1], examples))
            breaches += _breaches(result, source.limits)

            steps = np.arange(1, data.windows.task.horizon + 1)
            by_series.append(_table(result, {"unique_id": tally.groups.ids}, tally.by_series, about.scoring))
            table = _table(result, {"step": steps}, tally.by_step, about.scoring)
            margins = step_margins(tally, evidence[-1])
            by_step.append(table.assign(cce_low=table["cce"] - margins, cce_high=table["cce"] + margins))

    summary = Summary(
        name=about.name,
        results=[entry.result for entry in entries],
        failures=list(failures),
        breaches=breaches,
        selection=select(entries, about.scoring.baseline or _seasonal_naive(about.models)),
        datasets=[_describe_data(data) for data in datasets],
        models=about.models,
        scoring=about.scoring,
        seed=about.seed,
        versions={"python": python_version()} | {p: version(p) for p in ("tsfm-audit", "numpy", "scipy", "pandas")},
        config=about.config,
    )
    return Audit(summary, evidence, details, _stack(by_series, "unique_id"), _stack(by_step, "step"))


def _tally(
    data: Data, sources: list[Forecasts], scoring: Scoring
) -> Iterator[tuple[Forecasts, Tally, Tally, Examples]]:
    """Each variant's sums on its own points, and on those that all variants have."""
    windows = data.windows
    groups, scales = Groups.of(windows), find_scales(windows, scoring)
    partial = [source.present for source in sources if source.present is not None]
    common = np.logical_and.reduce(partial) if partial else None
    for source in sources:
        own, examples = Tally(windows, groups, scales, scoring), Examples(windows)
        alike = common is None or (source.present is not None and np.array_equal(source.present, common))
        shared = own if alike else Tally(windows, groups, scales, scoring)
        for number, rows in enumerate(windows.shards):
            forecast, actuals = source.shard(number), windows.actuals(rows)
            own.add(rows, forecast, actuals)
            examples.add(rows, forecast)
            if common is not None and shared is not own:
                shared.add(rows, forecast, np.where(common[rows], actuals, np.nan))
        yield source, own, shared, examples


def _table(result: Result, keys: dict[str, Any], sums: Sums, scoring: Scoring) -> pd.DataFrame:
    variant = {key: getattr(result, key) for key in _VARIANT_KEYS}
    points = sums["points"].round().astype(np.int64)
    return pd.DataFrame({**variant, **keys, "points": points, **all_scores(sums, scoring)})


def _stack(tables: list[pd.DataFrame], key: str) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=[*_VARIANT_KEYS, key])


def _breaches(result: Result, limits: Limits) -> Iterator[Breach]:
    """A score that is undefined has not been shown to keep its limit."""
    for score, limit in limits.model_dump(exclude_none=True).items():
        value = result.metrics[score].value
        if value is None or abs(value) > limit:
            yield Breach(dataset=result.dataset, label=result.label, score=score, value=value, limit=limit)


def _seasonal_naive(models: list[ModelInfo]) -> str | None:
    for model in models:
        if "".join(filter(str.isalpha, (model.adapter or model.name).lower())) == "seasonalnaive":
            return model.name
    return None


def _describe_data(data: Data) -> DatasetInfo:
    windows, panel, task = data.windows, data.windows.panel, data.windows.task
    hashes, missing_actuals = [], 0
    for rows in windows.shards:
        actuals = windows.actuals(rows)
        hashes.append(digest(actuals))
        missing_actuals += int(np.isnan(actuals).sum())
    counts = windows.left_out | {"missing_actuals": missing_actuals}
    if data.has_history:
        counts["missing_values"] = int(np.isnan(panel.values).sum())
    notes = [Finding(code="reading", message=note) for note in panel.notes]
    return DatasetInfo(
        name=data.name,
        series=len(np.unique(windows.series)),
        windows=len(windows),
        horizon=task.horizon,
        context=task.context if data.settings else None,
        stride=task.stride if data.settings else None,
        season=task.season,
        freq=task.freq,
        first_origin=str(windows.cutoffs.min()),
        last_origin=str(windows.cutoffs.max()),
        counts=counts,
        data_hash=panel.digest if data.has_history else None,
        windows_hash=windows.digest,
        actuals_hash=digest(hashes),
        findings=[*notes, *data.findings, *data_findings(windows, counts)],
    )
