"""What the summary records of a data set."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import single
from ..core.clock import ticks
from ..core.files import digest
from ..core.notices import Notice
from ..core.precision import is_resolved
from ..core.summary import DatasetInfo, Failure
from ..decisions.findings.covariates import covariate_doubts
from ..decisions.findings.data import doubts, of_counts, season_findings
from ..report.text.findings import worded
from ..store.manifest import Data, Forecasts
from .reading import reading_of


def describe_data(data: Data, forecasts: Sequence[Forecasts] = (), skipped: Sequence[Failure] = ()) -> DatasetInfo:
    """Data is the same if it is so in single precision: readers and packages differ in the last digits.

    `forecasts` and `skipped` are those of this data set.
    """
    windows, panel, task = data.windows, data.windows.panel, data.windows.task
    hashes, detail_hashes, missing_actuals = [], [], 0
    for start in range(0, len(windows), 4096):  # baselines hold these hashes, so the size is fixed for good
        actuals = windows.actuals(slice(start, start + 4096))
        hashes.append(digest(single(actuals)))
        lost = ~is_resolved(actuals, panel.variation[windows.series[start : start + 4096], None]) & ~np.isnan(actuals)
        if lost.any():
            detail_hashes.append(digest(single(actuals[lost] - single(actuals[lost]))))
        expected = windows.counted if data.expected is None else data.expected[start : start + 4096]
        missing_actuals += int((np.isnan(actuals) & expected).sum())
    counts = windows.left_out | {"missing_actuals": 0 if windows.summed else missing_actuals}
    data_hash = None
    if data.history:
        counts["missing_values"] = int(np.isnan(data.history.values).sum())
        data_hash = digest(panel.ids, panel.offsets, ticks(panel.times), single(panel.values))
    ran = {one.variant.model for one in forecasts}
    notices = [Notice("model-skipped", skipped=skipped, ran=ran)] if skipped else []
    notices += [Notice("reading", note=note) for note in panel.notes]
    notices += [*doubts(data.history), *season_findings(data.history, task)] if data.history else []
    notices += [*data.notices, *covariate_doubts(panel, data.extra), *of_counts(counts, len(panel.ids))]
    return DatasetInfo(
        name=data.name,
        series=len(np.unique(windows.series)),
        windows=len(windows),
        horizon=task.horizon,
        context=task.context if data.settings else None,
        stride=task.stride if data.settings else None,
        gap=task.horizon - windows.summed if windows.summed else task.gap,
        total=windows.summed is not None,
        weights=data.columns.weights.name if data.columns.weights else None,
        season=task.season,
        freq=task.freq,
        timezone=panel.timezone,
        first_origin=str(windows.cutoffs.min()),
        last_origin=str(windows.cutoffs.max()),
        counts=counts,
        data_hash=data_hash,
        windows_hash=windows.digest,
        actuals_hash=digest(hashes),
        detail_hash=digest(detail_hashes) if detail_hashes else None,
        reading=reading_of(data, forecasts),
        findings=list(map(worded, notices)),
    )
