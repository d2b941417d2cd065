"""A finished audit."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inference.evidence import Evidence
from ..report.plot_data import Details
from ..summary import VARIANT_KEYS, Summary


class Audit:
    """What `run` and `score` return.

    `summary` is the content of summary.json. `scores`, `by_series` and `by_step` are pandas tables.
    `folder` is where it was written, or None.
    """

    def __init__(
        self,
        record: Summary,
        evidence: list[Evidence],
        details: list[Details],
        by_series: pd.DataFrame,
        by_step: pd.DataFrame,
    ) -> None:
        self._record, self._evidence, self._details = record, evidence, details
        self.by_series, self.by_step = by_series, by_step
        self.folder: Path | None = None

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self._record.model_dump(mode="json")

    @cached_property
    def scores(self) -> pd.DataFrame:
        keys, rows = [*VARIANT_KEYS, "windows", "points", "verdict"], []
        for result in self._record.results:
            row = {key: getattr(result, key) for key in keys}
            for name, estimate in result.metrics.items():
                numbers = np.array([estimate.value, estimate.low, estimate.high], dtype=float)
                row |= dict(zip([name, f"{name}_low", f"{name}_high"], numbers, strict=True))
            rows.append(row | {"pce_noise_floor": result.pce_noise_floor, "crps_estimator": result.crps_estimator})
        return pd.DataFrame(rows, columns=None if rows else keys)

    def __repr__(self) -> str:
        verdicts = [f"{r.label} on {r.dataset}: {r.verdict}" for r in self._record.results]
        return f"<Audit {self._record.name!r}: {'; '.join(verdicts) or 'no results'}>"


def contents(audit: Audit) -> tuple[Summary, list[Evidence], list[Details]]:
    """What the rest of the package needs of an audit, and users should not rely on."""
    return audit._record, audit._evidence, audit._details
