"""A result's scores by series and by step, as pandas tables."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..inference.confidence import step_error
from ..inference.evidence import Evidence
from ..scores.sums import Sums
from ..scores.table import all_scores
from ..scores.tally import Tally
from ..summary import VARIANT_KEYS, Result


class Tables(NamedTuple):
    by_series: pd.DataFrame
    by_step: pd.DataFrame


def tables_of(result: Result, tally: Tally, evidence: Evidence) -> Tables:
    def table(keys: dict[str, Any], sums: Sums) -> pd.DataFrame:
        variant = {key: getattr(result, key) for key in VARIANT_KEYS}
        points = sums["points"].round().astype(np.int64)
        return pd.DataFrame({**variant, **keys, "points": points, **all_scores(sums, tally.scoring)})

    by_step = table({"step": np.arange(1, tally.windows.task.horizon + 1)}, tally.by_step)
    margins = step_error(tally, evidence.dependence).margin()
    return Tables(
        by_series=table({"unique_id": tally.layout.ids}, tally.by_series),
        by_step=by_step.assign(cce_low=by_step["cce"] - margins, cce_high=by_step["cce"] + margins),
    )


def stacked(each: list[Tables]) -> Tables:
    """Those of all results."""
    if not each:
        return Tables(*(pd.DataFrame(columns=[*VARIANT_KEYS, key]) for key in ("unique_id", "step")))
    return Tables(*(pd.concat(tables, ignore_index=True) for tables in zip(*each, strict=True)))
