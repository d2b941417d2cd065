"""Findings about covariates: whether known ones give the answer away, as revenue does for sales."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.columns import ExtraColumns
from ...core.notices import Notice
from ...core.panel import Panel

_WEATHER = re.compile(r"weather|temp|humid|\bhum\b|wind|rain|precip|snow|cloud|sunshine|irradia", re.IGNORECASE)

_NEARLY_ALL = 0.95  # of the variance of the changes. Honest covariates seldom explain half
_MOST_SERIES = 40  # spread over the panel. Their median needs no more
_MOST_STEPS = 2000  # the latest of each
_FEWEST_SPARE = 6  # changes, beyond one for each coefficient. With fewer, a close fit may be chance


def covariate_doubts(panel: Panel, extra: ExtraColumns) -> Iterator[Notice]:
    for names, share in giveaways(panel, extra.known).items():
        yield Notice("covariate-gives-answer", names=names, share=share)
    if extra.known:
        weather = [name for name in extra.known if _WEATHER.search(name)]
        yield Notice("known-covariates", names=extra.known, weather=weather)
    counts = {name: int(np.isnan(panel.columns[name].values).sum()) for name in extra.covariates}
    if lacking := {name: count for name, count in counts.items() if count}:
        yield Notice("missing-covariates", counts=lacking)


def giveaways(panel: Panel, known: Sequence[str]) -> dict[tuple[str, ...], float]:
    """The covariates that do so alone, or else all of them together, with the share that they explain.

    Changes from step to step are compared, since any two trends agree in their levels.
    """
    names = [name for name in known if panel.columns[name].categories is None]
    alone = {(name,): _typical_share(panel, [name]) for name in names}
    found: dict[tuple[str, ...], float] = {name: share for name, share in alone.items() if share >= _NEARLY_ALL}
    if not found and len(names) > 1 and (share := _typical_share(panel, names)) >= _NEARLY_ALL:
        return {tuple(names): share}
    return found


def _typical_share(panel: Panel, names: list[str]) -> float:
    shares = []
    for series in np.unique(np.linspace(0, len(panel.ids) - 1, _MOST_SERIES).astype(int)):
        end = panel.offsets[series + 1]
        span = slice(max(panel.offsets[series], end - _MOST_STEPS), end)
        table = np.column_stack([panel.values[span], *(panel.columns[name].values[span] for name in names)])
        table = table[~np.isnan(table).any(axis=1)]
        if len(table) > len(names) + 1 + _FEWEST_SPARE and np.diff(table[:, 0], 2).any():
            ranks = pd.DataFrame(table).rank().to_numpy()  # they see through a logarithm
            shares.append(max(_explained(table), _explained(ranks)))
    return float(np.median(shares)) if shares else 0.0


def _explained(table: Floats) -> float:
    """The adjusted R² of the first column's changes on the others'."""
    changes = np.diff(table, axis=0)
    changes -= changes.mean(axis=0)
    spread = changes.std(axis=0)
    if not spread[0]:
        return 0.0
    changes /= np.where(spread > 0, spread, 1)
    target, others = changes[:, 0], changes[:, 1:]
    residuals = target - others @ np.linalg.lstsq(others, target)[0]
    return float(1 - residuals.var() * (len(target) - 1) / (len(target) - 1 - others.shape[1]))
