"""A result's scores by series, by step and by group, as pandas tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Ints
from ..core.summary import VARIANT_KEYS, Result
from ..decisions.scored import Scored
from ..inference.confidence import intervals_of
from ..inference.evidence import Evidence
from ..scores.formulas import Mean
from ..scores.sums import Sums
from ..scores.table import all_scores, wanted
from ..scores.tally import Tally


class Tables(NamedTuple):
    by_series: pd.DataFrame
    by_step: pd.DataFrame
    by_group: pd.DataFrame


def tables_of(result: Result, scored: Scored) -> Tables:
    tally, evidence = scored.tally, scored.evidence
    variant = {key: getattr(result, key) for key in VARIANT_KEYS}

    def table(keys: dict[str, Any], sums: Sums) -> pd.DataFrame:
        return pd.DataFrame({**variant, **keys, "points": _counts(sums), **all_scores(sums, tally.scoring)})

    by_step = table({"step": np.arange(1, tally.windows.task.horizon + 1)}, tally.by_step)
    margins = scored.step_error.margin()
    by_step = by_step.assign(cce_low=by_step["cce"] - margins, cce_high=by_step["cce"] + margins)
    by_group = pd.DataFrame(variant | _by_group(result, tally, evidence))
    return Tables(
        by_series=table({"unique_id": tally.layout.ids}, tally.by_series),
        by_step=by_step[tally.windows.task.gap :],
        by_group=by_group,
    )


def _counts(sums: Sums) -> Ints:
    return sums["unweighted_points" if "unweighted_points" in sums else "points"].round().astype(np.int64)


def _by_group(result: Result, tally: Tally, evidence: Evidence) -> dict[str, Any]:
    """Points at which a condition is unknown are a group too, so that each condition's points add up."""
    listed = sum(1 + len(condition.groups) for condition in tally.conditions)
    kept = np.flatnonzero(tally.by_group_and_block["points"][:listed].any(axis=1))
    sums = tally.by_group_and_block.take_first(kept)
    columns: dict[str, Any] = {
        "by": [tally.groups[row].by for row in kept],
        "group": [tally.groups[row].name for row in kept],
        "points": _counts(sums.pool_last()),
    }
    is_whole = np.isclose(sums["points"].sum(axis=1), tally.by_step.points, rtol=1e-12)
    for score in wanted(tally.scoring):
        formula = score.formula
        if formula and not (isinstance(formula, Mean) and formula.term not in sums):
            found = intervals_of(formula, sums, evidence)
            # All the points together have sums by series too, which a group lacks, and so a better interval.
            whole = result.metrics[score.name]
            low = np.where(is_whole, np.float64(whole.low), found.low)
            high = np.where(is_whole, np.float64(whole.high), found.high)
            columns |= {score.name: found.value, f"{score.name}_low": low, f"{score.name}_high": high}
    return columns


def stacked(each: list[Tables]) -> Tables:
    """Those of all results."""
    if not each:
        own_keys = (["unique_id"], ["step"], ["by", "group"])
        return Tables(*(pd.DataFrame(columns=[*VARIANT_KEYS, *keys]) for keys in own_keys))
    return Tables(*(pd.concat(tables, ignore_index=True) for tables in zip(*each, strict=True)))
