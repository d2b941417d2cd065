"""A variant that is ready to be scored, whether it comes from a model, a file or a repair."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..config.schema import Dataset
from ..config.scoring import Limits
from ..core.arrays import Bools
from ..core.columns import ExtraColumns, PointColumn
from ..core.forecasts.base import Forecast
from ..core.panel import Panel
from ..core.quantile_grid import QuantileGrid
from ..core.summary import Finding, Variant
from ..core.windows import Windows


@dataclass(frozen=True, eq=False)
class Data:
    """A data set, ready to be forecast and scored."""

    name: str
    windows: Windows
    settings: Dataset | None  # None where the windows were read from a table of forecasts
    findings: tuple[Finding, ...] = ()
    history: Panel | None = None  # the data as it was given. The windows' panel may hold more times
    calibration: "Data | None" = None  # windows inside the training part, for repairs to start from
    for_calibration: bool = False
    expected: Bools | None = None  # (N, H) the points that tables of forecasts are for, where the others are padding
    group_by: tuple[PointColumn, ...] = ()
    weights: PointColumn | None = None

    @property
    def extra(self) -> ExtraColumns:
        return self.settings.extra if self.settings else ExtraColumns()


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One variant's forecasts of a data set, wherever they are kept, and what is known of them."""

    data: Data
    variant: Variant
    grid: QuantileGrid
    shard: Callable[[int], Forecast]
    findings: Callable[[], list[Finding]] = list  # asked once every shard has been read
    seconds: Callable[[], float | None] = lambda: None  # spent in the model. Asked then too
    present: Bools | None = None  # (N, H) where only some points have a forecast
    labelled_elsewhere: bool = False  # whether code other than ours said which level each quantile has
    identity: str | None = None  # of the checkpoint
    folder: str | None = None  # of the forecasts, within the output folder
    history: str | None = None  # and that of the data which they are scored on
    limits: Limits = field(default_factory=Limits)
    raw: "Forecasts | None" = None  # of a repaired variant
    repair_file: str | None = None
    group_by: tuple[PointColumn, ...] = ()
    weights: PointColumn | None = None
    covariates: tuple[str, ...] = ()  # that the model was shown
    twin: str | None = None  # the label of the variant that differs only in being shown none. It may not have run
