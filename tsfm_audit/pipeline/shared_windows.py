"""Two runs that cover different windows, scored again on the points that they share.

That takes each run's stored forecasts, not just its summary. Those hold no history, so accuracy is then checked in
the data's own units.
"""

from os import PathLike
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..inference.evidence import Evidence
from ..summary import Result, Summary
from ..verdicts.checks import Scored
from .audit import Audit, contents
from .score import score_with

_KEYS = ["unique_id", "cutoff", "ds"]


def on_shared_points(
    runs: list[Audit | str | PathLike[str]], summaries: list[Summary], results: list[Result]
) -> tuple[list[Scored], str]:
    """One result of each run, and a sentence on what was left out. The first is the baseline's."""
    tables = [_stored(run, result) for run, result in zip(runs, results, strict=True)]
    shared = tables[0].index
    for table in tables[1:]:
        try:
            shared = shared.intersection(table.index)
        except TypeError:  # times of different kinds
            shared = shared[:0]
    about = f"{results[0].label} on {results[0].dataset}"
    if shared.empty:
        raise InputError(f"the runs share no window of {about}. Forecast some of the same windows with both.")

    named = {key: value for key, value in summaries[0].config["scoring"].items() if key not in ("baseline", "scores")}
    scored: list[Scored] = []
    for table, result in zip(tables, results, strict=True):
        own = table.loc[shared]
        if not ((own["y"] - tables[0].loc[shared, "y"]).abs() <= 1e-6 * own["y"].abs()).all():
            raise InputError(f"the runs cannot be compared: the actuals of {about} differ. Run both on the same data.")
        evidence: Evidence = contents(score_with(_as_forecasts(own), None, None, {"scoring": named})).evidence[0]
        scored.append(Scored(result, evidence.compact()))

    windows = [len(index.droplevel("ds").unique()) for index in (shared, tables[0].index, tables[1].index)]
    note = (
        f"{about} was compared on {windows[0]:,} shared windows, of {len(shared):,} points. That left out "
        f"{windows[1] - windows[0]:,} windows of the baseline and {windows[2] - windows[0]:,} of the candidate."
    )
    return scored, note


def _stored(run: Audit | str | PathLike[str], result: Result) -> pd.DataFrame:
    folder = run.folder if isinstance(run, Audit) else Path(run)
    if folder is None or result.forecasts is None or not (folder / result.forecasts).is_dir():
        raise InputError(
            f"--shared-windows needs the stored forecasts of {result.label}. Give whole output folders, as `run` or "
            "`score` wrote them."
        )
    table = pd.read_parquet(folder / result.forecasts)
    return table.dropna(subset=[name for name in table if name != "values"]).set_index(_KEYS)


def _as_forecasts(table: pd.DataFrame) -> pd.DataFrame:
    """Draws and distributions are stored with their deciles, by which both sides are then scored."""
    return table.drop(columns="values", errors="ignore").reset_index()
