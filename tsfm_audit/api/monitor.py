"""`monitor`: import, then judge with a test that may be repeated."""

from collections.abc import Mapping
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.schema import MonitorSettings
from ..decisions.alarms import Alarm, MonitorRecord
from ..judge.monitoring import watch
from ..store.ownership import check_folder, remove_earlier
from .output_folder import save_monitoring
from .score import imported_with


class Monitoring:
    """What `monitor` returns.

    Attributes
    ----------
    outcome : str
        "ok" or "alarm".
    alarms : DataFrame
        A row for each alarm that has not ended: its `model`, `group`, `kind`, `since`, `message`, `advice` and more.
    summary : dict
        The content of summary.json, which also has the alarms that ended, and each check's evidence.
    folder : Path or None
        Where the page and the summary were written.

    Examples
    --------
    >>> watched = tsfm_audit.monitor("forecasts.csv", "sales.csv")
    >>> watched.alarms[["model", "kind", "since", "advice"]]
    """

    def __init__(self, record: MonitorRecord, folder: Path | None) -> None:
        self._record = record
        self.outcome: str = record.outcome
        self.alarms = pd.DataFrame([alarm.model_dump() for alarm in record.alarms], columns=list(Alarm.model_fields))
        self.folder = folder

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return self._record.model_dump(mode="json")

    def __repr__(self) -> str:
        return f"<Monitoring {self._record.name!r}: {self.outcome}>"


def monitor(forecasts: Any, data: Any = None, *, out: str | PathLike[str] | None = None, **settings: Any) -> Monitoring:
    """Check whether the intervals in a growing log of forecasts have stopped holding.

    It may be run after every arrival. It keeps no state: the same log gives the same answer.

    Parameters
    ----------
    forecasts
        The log, in any layout that `score` reads.
    data
        A path or a DataFrame with the actuals so far. Without it, the log's own actuals are used.
    out
        The output folder. Without it, nothing is written.
    **settings
        `period`: the origins within which a false alarm has a chance of at most 5%, by default 104. Also `group_by`,
        `total`, `scoring` and the reading settings, as for `score`.

    Returns
    -------
    Monitoring
        A log that is empty, has no actual yet or seems to be misread raises InputError.

    Examples
    --------
    >>> tsfm_audit.monitor("forecasts.csv", "sales.csv").outcome
    'ok'
    """
    return monitor_with(forecasts, data, out, settings)


def monitor_with(forecasts: Any, data: Any, out: str | PathLike[str] | None, given: Mapping[str, Any]) -> Monitoring:
    folder = None if out is None else Path(out)
    if folder:
        remove_earlier(folder, "a monitor's report")
    check = partial(check_folder, folder, "a monitor's report") if folder else None
    manifest, settings = imported_with(forecasts, data, given, MonitorSettings, check)
    watched = watch(manifest, settings.period)
    if folder:
        save_monitoring(watched, folder)
    return Monitoring(watched.record, folder)
