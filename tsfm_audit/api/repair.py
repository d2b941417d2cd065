"""`Repair`: a saved repair, applied to new forecasts."""

import json
import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..config.reading import Reading
from ..core.clock import Clock
from ..core.columns import SUMMED
from ..core.errors import InputError, one_line
from ..core.files import refuse_newer
from ..core.forecasts.base import DECILES
from ..core.settings import validate
from ..core.summary import FORMAT_VERSION
from ..core.wording import listed
from ..io.column_names import NO_ID
from ..io.forecasts.align import table_clock
from ..io.forecasts.periods import steps_ahead
from ..io.forecasts.read import read_forecasts
from ..io.forecasts.table import ForecastTable, as_frame
from ..produce.repairs.saved import SavedRepair
from ..produce.totals import totals_of_table


def _fits(found: Clock, fitted: Clock) -> bool:
    """A few forecasts may skip steps, or span no weekend."""
    if fitted.unit == "row":  # which lie on no grid
        return True
    units = {found.unit, fitted.unit}
    return (len(units) == 1 or units == {"day", "business day"}) and found.size % fitted.size == 0


def _warn_of_unnamed_series(table: ForecastTable) -> None:
    is_unnamed = list(table.ids.categories) == [NO_ID]
    if is_unnamed and pd.MultiIndex.from_arrays([table.cutoffs, table.times]).has_duplicates:
        warnings.warn(
            f"These forecasts have several rows for one time, and no known column of ids. They come back in their own "
            f"order, all named {NO_ID!r}. To keep the ids, pass `forecast_columns={{'id': COLUMN}}`.",
            stacklevel=3,
        )


def _file_in(folder: Path, variant: str | None, dataset: str | None) -> Path:
    summary = json.loads((folder / "summary.json").read_bytes())
    refuse_newer(folder / "summary.json", summary["format_version"], FORMAT_VERSION)
    repaired = [result for result in summary["results"] if result["repair"]]
    if not repaired:
        raise InputError(f"{folder} holds no repair. Add `recalibrate: auto`, and run the audit again.")
    found = [
        result
        for result in repaired
        if variant in (None, result["label"], result["repair"]["raw"]) and dataset in (None, result["dataset"])
    ]
    if len(found) != 1:
        choices = listed([f"{one['label']!r} on {one['dataset']!r}" for one in found or repaired], quoted=False)
        problem = "several such repairs" if found else "no such repair"
        raise InputError(f"{folder} holds {problem}. Choose with `variant` and `dataset` from: {choices}.")
    return Path(folder, found[0]["repair"]["file"])


class Repair:
    """A repair that an audit fitted, to use on the same model's later forecasts. It mends no other model.

    Parameters
    ----------
    path
        An audit's output folder, or the repair's own file under `repairs/` in that.
    variant, dataset
        Which one, if the folder holds several: the label of the raw variant or of the repaired one, and its data set.

    Attributes
    ----------
    method : str
        The method of `recalibrate` that fitted it.
    variant, dataset : str
        The label of the variant, and the name of the data set, that it was fitted on.

    Examples
    --------
    >>> audit = tsfm_audit.score("forecasts.csv", recalibrate=["none", "conformal"], out="reports/sales")
    >>> repair = tsfm_audit.Repair("reports/sales")
    >>> repair.method
    'conformal'
    """

    def __init__(self, path: str | PathLike[str], *, variant: str | None = None, dataset: str | None = None) -> None:
        try:
            if Path(path).is_dir():
                path = _file_in(Path(path), variant, dataset)
            elif variant or dataset:
                raise InputError(f"{path} is no folder, and `variant` and `dataset` choose within one. Remove them.")
            self._stored = SavedRepair.read(path)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path} cannot be read as a repair ({one_line(error)}). Give one from an audit."
            ) from None
        self.method, self.variant, self.dataset = self._stored.method, self._stored.variant, self._stored.dataset

    def __repr__(self) -> str:
        return f"<Repair: {self.method}, of {self.variant!r} on {self.dataset!r}>"

    def apply(self, forecasts: Any, **settings: Any) -> pd.DataFrame:
        """Repair one model's forecasts.

        Parameters
        ----------
        forecasts
            A file or a DataFrame, as for `score`. They need no actuals. Several models, or steps of another frequency
            than the repair's, raise InputError.
        **settings
            How to read them, as for `score`: `forecast_columns`, `columns`, `timezone`, `time_format` and so on.

        Returns
        -------
        DataFrame
            `unique_id`, `cutoff`, `ds`, `y` if it was given, a column for each level, and `repaired`. The levels are
            all those that were given, and those that were audited. `repaired` is False, and the quantiles are the
            model's own, for a step or a series that the repair has not learnt. A warning counts such rows. A
            repair of totals gives one row for each window: the total over the audited steps.

        Examples
        --------
        >>> repaired = repair.apply("next_week.csv")
        >>> repaired[["unique_id", "ds", "0.1", "0.9"]]
        """
        stored = self._stored
        table, *others = read_forecasts(forecasts, validate(Reading, settings))
        levels = np.union1d(np.union1d(stored.levels, DECILES), table.levels or [])
        if others:
            raise InputError("a repair belongs to one model, and these forecasts hold several. Pass only its rows.")
        _warn_of_unnamed_series(table)
        if table.is_repaired:
            warnings.warn("These forecasts were repaired already, and are now repaired twice.", stacklevel=2)
        clock = table_clock(table)
        if not _fits(clock, stored.clock):
            raise InputError(
                f"the repair was fitted on steps of {stored.clock.alias or stored.clock.size}, and these forecasts "
                f"have steps of {clock.alias or clock.size}. Correct their dates, or fit a repair on such data."
            )
        if table.summed not in (None, stored.summed):
            raise InputError(
                f"these are totals of {table.summed} steps, and the repair is not. Audit such totals. If it was fitted "
                f"on a table like this one with no `data`, remove the column {SUMMED!r}."
            )
        if stored.summed and not table.summed:
            table = totals_of_table(table, steps_ahead(table, stored.clock), len(stored.offsets), stored.summed)
        forecast, steps = table.forecast(table.values[:, None]), steps_ahead(table, stored.clock)
        figures, past = stored.figures_of(table.ids), stored.past_totals_of(table.ids)
        values, repaired = stored.apply(forecast, steps, table.times, figures, past, levels)
        if not repaired.all():
            warnings.warn(
                f"{(~repaired).sum():,} of {len(repaired):,} rows were left as they are, and have `repaired` False. "
                "The repair has not learnt their step or their series. "
                f"It was audited up to step {len(stored.offsets)}.",
                stacklevel=2,
            )
        return as_frame(replace(table, values=values, levels=tuple(levels.tolist())), repaired)
