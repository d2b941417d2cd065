"""A finished audit."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inference.evidence import Evidence
from ..report.plot_data import Details
from ..summary import VARIANT_KEYS, Summary
from .tables import Tables


class Audit:
    """What `run` and `score` return.

    Attributes
    ----------
    summary : dict
        The content of summary.json: every result, the pick, and where it all came from.
    scores : DataFrame
        A row for each variant on each data set, with its verdicts and each score's 95% interval.
    by_series, by_step : DataFrame
        The scores of each series, and at each step of the horizon.
    folder : Path or None
        Where the audit was written.

    Examples
    --------
    >>> audit = tsfm_audit.score("forecasts.csv")
    >>> audit.summary["selection"]["pick"]
    >>> audit.scores[["model", "verdict", "cce", "cce_low", "cce_high"]]
    """

    def __init__(self, record: Summary, evidence: list[Evidence], details: list[Details], tables: Tables) -> None:
        self._record = record
        self._evidence = evidence
        self._details = details
        self.by_series = tables.by_series
        self.by_step = tables.by_step
        self.folder: Path | None = None

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return self._record.model_dump(mode="json")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each result."""
        keys, rows = [*VARIANT_KEYS, "windows", "points", "verdict"], []
        for result in self._record.results:
            row = {key: getattr(result, key) for key in keys}
            for name, estimate in result.metrics.items():
                numbers = np.array([estimate.value, estimate.low, estimate.high], dtype=float)
                row |= dict(zip([name, f"{name}_low", f"{name}_high"], numbers, strict=True))
            last = ("pce_noise_floor", "crps_estimator", "width_verdict", "bias_verdict")
            rows.append(row | {key: getattr(result, key) for key in last})
        return pd.DataFrame(rows, columns=None if rows else keys)

    def __repr__(self) -> str:
        verdicts = [f"{r.label} on {r.dataset}: {r.verdict}" for r in self._record.results]
        return f"<Audit {self._record.name!r}: {'; '.join(verdicts) or 'no results'}>"


def contents(audit: Audit) -> tuple[Summary, list[Evidence], list[Details]]:
    """What the rest of the package needs of an audit, and users should not rely on."""
    return audit._record, audit._evidence, audit._details
