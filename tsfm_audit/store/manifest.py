"""What one half hands to the other: data sets with their windows, and each variant's forecasts of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..config.reading import Reading
from ..config.schema import Dataset
from ..config.scoring import Limits
from ..core.arrays import Bools, Ints
from ..core.columns import ExtraColumns, PointColumns
from ..core.forecasts.base import Forecast
from ..core.notices import Notice
from ..core.panel import Panel
from ..core.quantile_grid import QuantileGrid
from ..core.scoring import Scoring
from ..core.summary import Failure, HeadUse, ModelInfo, Roles, Variant
from ..core.windows import Windows


@dataclass(frozen=True, eq=False)
class Data:
    """A data set, ready to be forecast and scored."""

    name: str
    windows: Windows
    settings: Dataset | None  # None where the windows were read from a table of forecasts
    notices: tuple[Notice, ...] = ()
    history: Panel | None = None  # the data as it was given. The windows' panel may hold more times
    calibration: Windows | None = None  # inside the training part, for repairs to start from
    expected: Bools | None = None  # (N, H) the points that tables of forecasts are for, where the others are padding
    columns: PointColumns = field(default_factory=PointColumns)
    reading: Reading = field(default_factory=Reading)  # the settings with which its files were read
    steps: "Data | None" = None  # that it holds the totals of

    @property
    def extra(self) -> ExtraColumns:
        return self.settings.extra if self.settings else ExtraColumns()


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One variant's forecasts of a data set, whether they come from a model, a file or a repair."""

    variant: Variant
    windows: Windows
    grid: QuantileGrid
    read: Callable[[slice | Ints], Forecast]  # those of some windows
    columns: PointColumns = field(default_factory=PointColumns)
    notices: Sequence[Notice] = ()
    present: Bools | None = None  # (N, H) where only some points have a forecast
    labelled_elsewhere: bool = False  # whether code other than ours said which level each quantile has
    folder: str | None = None  # within the output folder
    history: str | None = None  # the folder of the data that they are scored on, likewise
    roles: Roles | None = None  # of the table that they were imported from
    summed: int | None = None  # if that held totals already: of how many steps
    steps: "Forecasts | None" = None  # that these are the totals of
    # Of a model that was run.
    identity: str | None = None  # of the checkpoint
    seconds: float | None = None  # spent in the model
    covariates: tuple[str, ...] = ()  # that it was shown
    twin: str | None = None  # the label of the variant that differs only in being shown none. It may not have run
    together: bool | str = False  # as in the config
    alone: str | None = None  # the label of the variant that differs only in seeing each series alone, likewise
    # Of a repair.
    raw: str | None = None  # the label of the variant that it mends
    repair_file: str | None = None
    calibration: str | None = None  # the folder of the forecasts that it started from

    @property
    def source(self) -> str | None:
        """The folder of the steps that these are made of."""
        return (self.steps or self).folder


@dataclass(frozen=True, eq=False)
class Manifest:
    """All that an audit is to judge, and where it came from."""

    name: str
    datasets: list[Data]
    forecasts: list[Forecasts]
    models: list[ModelInfo]
    scoring: Scoring
    limits: dict[str, Limits]  # by model
    config: dict[str, Any]  # with its defaults written out
    failures: Sequence[Failure] = ()
    skipped: Sequence[Failure] = ()  # the failures of optional models
    heads: Sequence[HeadUse] = ()
    folders: Sequence[str] = ()  # of forecasts that are in use though no result names them, as for calibration
