"""What a data set's files were read as, and whether that can be right."""

from collections.abc import Sequence

import numpy as np

from ..core.clock import ticks
from ..core.notices import Notice
from ..core.summary import Example, ReadingInfo
from ..decisions.findings.missing_codes import missing_codes
from ..decisions.findings.suspect_reading import suspect_reading
from ..store.manifest import Data, Forecasts


def _imported(forecasts: Sequence[Forecasts]) -> list[Forecasts]:
    return [one.steps or one for one in forecasts if one.variant.rollout == "imported" and not one.raw]


def _is_built_in(data: Data) -> bool:
    return bool(data.settings and data.settings.builtin)


def reading_of(data: Data, forecasts: Sequence[Forecasts]) -> ReadingInfo | None:
    imported = _imported(forecasts)
    if _is_built_in(data) and not imported:
        return None
    return ReadingInfo(
        data=data.history.roles if data.history else None,
        forecasts={one.variant.model: one.roles for one in imported if one.roles},
        origins=len(np.unique(ticks(data.windows.cutoffs))),
        levels=sorted({len(one.grid.own_levels) for one in imported if one.grid.own_levels}),
        example=_example(imported[0]) if imported else None,
    )


def _example(forecasts: Forecasts) -> Example | None:
    """The first point that has an actual, at its outer levels and its middle one."""
    windows, own = forecasts.windows, forecasts.grid.own_levels or (0.1, 0.5, 0.9)
    assert forecasts.present is not None
    for rows in windows.shards:
        actuals = windows.actuals(rows)
        for row, step in np.argwhere(forecasts.present[rows] & ~np.isnan(actuals))[:1]:
            number, levels = rows.start + row, sorted({own[0], own[len(own) // 2], own[-1]})
            quantiles = forecasts.read(slice(number, number + 1)).quantiles(levels)[0, step]
            return Example(
                model=forecasts.variant.model,
                series=windows.panel.ids[windows.series[number]],
                cutoff=str(windows.cutoffs[number]),
                time=str(windows.panel.times[windows.origins[number] + 1 + step]),
                quantiles=dict(zip(levels, quantiles.tolist(), strict=True)),
                actual=actuals[row, step],
            )
    return None


def code_among_actuals(data: Data) -> Notice | None:
    if data.reading.confirm_reading or _is_built_in(data):
        return None
    return missing_codes((data.steps or data).windows.panel, list(data.reading.missing or ()))


def suspicions_of(data: Data, forecasts: Sequence[Forecasts]) -> dict[str, Notice]:
    """By model."""
    if code := code_among_actuals(data):
        return {one.variant.model: code for one in forecasts}
    doubted = [] if data.reading.confirm_reading else _imported(forecasts)
    return {one.variant.model: found for one in doubted if (found := suspect_reading(data.steps or data, one))}
