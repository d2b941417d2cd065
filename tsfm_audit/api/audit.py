"""A finished audit."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..core.summary import VARIANT_KEYS
from ..judge.audit import Judgement
from ..report.figure_files import check_matplotlib
from ..report.plots.kinds import plots_of
from ..report.sections import sections_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    by_group : DataFrame
        The scores under each condition, such as on Sundays or in a region of `group_by`, with 95% intervals.
    folder : Path or None
        Where the audit was written.

    Examples
    --------
    >>> audit = tsfm_audit.score("forecasts.csv")
    >>> audit.summary["selection"]["pick"]
    >>> audit.scores[["model", "verdict", "cce", "cce_low", "cce_high"]]
    """

    def __init__(self, judgement: Judgement, folder: Path | None) -> None:
        self._judgement = judgement
        self._record = judgement.summary
        self.by_series, self.by_step, self.by_group = judgement.tables
        self.folder = folder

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

    def plot(self, kind: str, *, dataset: str | None = None, variants: str | Sequence[str] = ()) -> "Figure":
        """A matplotlib figure, sized for a paper.

        Parameters
        ----------
        kind
            "reliability", "steps", "time", "groups", "fan", "pit", "scores", "series", "sharpness", "heads",
            "rollouts" or "sweep". One that this audit has nothing for raises InputError.
        dataset
            The name of one data set. By default, each has its own panels.
        variants
            The labels of those to draw. By default all, but "fan" draws only the first: the most accurate.

        Examples
        --------
        >>> audit.plot("reliability").savefig("reliability.pdf")
        """
        check_matplotlib()
        from ..report.plots.figure import draw

        sections = sections_of(self._record, self._judgement.details)
        return draw(plots_of(kind, sections, dataset, [variants] if isinstance(variants, str) else variants))

    def _repr_html_(self) -> str:
        from ..report.pages import audit_for_notebook

        return audit_for_notebook(self._record, self._judgement.details)

    def __repr__(self) -> str:
        verdicts = [f"{r.label} on {r.dataset}: {r.verdict}" for r in self._record.results]
        return f"<Audit {self._record.name!r}: {'; '.join(verdicts) or 'no results'}>"
