"""The config that `init` writes."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..data.doubts import doubts
from ..data.panel import Panel
from ..data.readers.read import read_panel
from ..data.seasons import best_season, relative_errors
from ..data.source import Reading, Source
from ..errors import InputError
from ..fields import Count
from ..files import stem, write_atomically
from ..settings import validate
from ..terminal import say, warn
from ..wording import listed
from .planning import BUDGET, FEWEST_TRAINING, stride_within_budget, whole_test_size


class Wishes(Reading):
    """What `init` takes through --set."""

    horizon: Count | None = None
    season: Count | None = None


class Starter(NamedTuple):
    text: str
    panel: Panel  # the data, as it was read


_MAX_SERIES = BUDGET // 12  # so that each has twelve origins. Fewer would show too little of shared shocks

# Horizons that people forecast, by the calendar's step.
_HORIZONS = {"D": 7, "B": 5, "W": 4, "h": 24, "MS": 12, "ME": 12, "QS": 4, "QE": 4, "YS": 2, "YE": 2}
_OTHER_HORIZON = 12
_FEWEST_HORIZONS = 6  # in the test part
_FEWEST_WINDOWS = 150  # end to end, over all series. With fewer, the CCE's margin alone is above the tolerance

_BETTER = 0.9  # times the error, for a season to replace the calendar's usual one

_BUILTIN = """\
  - builtin: m3-quarterly  # or  path: data.csv  with the columns unique_id, ds and y
    max_series: 100
    horizon: 4  # steps to forecast
    test_size: 32  # the last steps of each series, over which the windows roll
    stride: 3
"""

_TEMPLATE = """\
# Run it with: tsfm-audit run THIS_FILE
name: {name}
datasets:
{dataset}\
models:  # `tsfm-audit list` shows the choices
  - adapter: fracast
    recalibrate: [none, adaptive]  # also score it with a repair that learns from its past errors
    # rollouts: [naive, branching, trajectory]  # for horizons beyond one pass of 48 steps
  - adapter: seasonal-naive
  # - adapter: arima  # these two learn from the steps before the test part, so give them a smaller test_size
  # - adapter: nbeats
"""


def write_starter(path: Path, data: Path | None, given: dict[str, Any]) -> None:
    """`given` may hold the horizon, the season, and the settings that the data file needs to be read."""
    if path.exists() and (not path.is_file() or path.stat().st_size):  # an empty file holds nothing to lose
        raise InputError(f"{path} exists already. Move it, or name another file with --out.")
    if data is None and given:
        raise InputError("--set describes a data file. Name one, or edit the config once it is written.")
    if data:
        text, panel = starter_for(data, path.parent, given)
        for note in [*panel.notes, *doubts(panel)]:
            warn(f"{data}: {note}")
    else:
        text = _TEMPLATE.format(name='"my-audit"', dataset=_BUILTIN)
    try:
        write_atomically(path, text)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Name another file with --out.") from None


def starter_for(data: Path, folder: Path, given: dict[str, Any]) -> Starter:
    """The config for a data file, to be kept in `folder`."""
    wishes = validate(Wishes, given)
    reading = {key: value for key, value in given.items() if key in Reading.model_fields}
    panel = read_panel(Source(path=data, **reading))
    dataset = _dataset(panel, data, folder, wishes, reading)
    text = _TEMPLATE.format(name=_quoted(stem(data) or "my-audit"), dataset=dataset)
    return Starter(text, panel)


def _dataset(panel: Panel, data: Path, folder: Path, wishes: Wishes, reading: dict[str, Any]) -> str:
    count = len(panel.ids)
    used = panel.take(0, min(count, _MAX_SERIES))
    length = int(np.median(used.lengths))
    if length <= FEWEST_TRAINING:
        raise InputError(
            f"{data}: a typical series has {length} steps, and an audit needs {FEWEST_TRAINING + 1}. Give longer ones."
        )
    if length - (wishes.horizon or 1) < FEWEST_TRAINING:
        raise InputError(
            f"{data}: a typical series has {length} steps. Choose a horizon of {length - FEWEST_TRAINING} or less."
        )
    natural = wishes.horizon or _HORIZONS.get(panel.clock.alias or "", _OTHER_HORIZON)
    season = wishes.season or _find_season(used, natural)
    test_size = max(whole_test_size(used.lengths, season), wishes.horizon or 1)
    decidable = min(test_size // _FEWEST_HORIZONS, test_size * len(used.ids) // _FEWEST_WINDOWS)
    horizon = wishes.horizon or max(1, min(natural, decidable))
    stride = stride_within_budget(test_size, len(used.ids), horizon, season)
    shortened = f". {natural} would be natural, but too long for a verdict" if horizon < natural else ""
    found = ". Found in the data" if season > 1 else ". No season clearly improves on repeating the last value"
    say(f"Read {count:,} series of about {length:,} steps: {listed(panel.ids, most=5)}.")
    lines = [
        f"path: {_quoted(Path(os.path.relpath(data.resolve(), folder.resolve())).as_posix())}  # {count:,} series "
        f"of about {length:,} steps" + (f", frequency {panel.clock.alias}" if panel.clock.alias else ""),
        *(f"{key}: {_quoted(value)}" for key, value in reading.items()),
        f"horizon: {horizon}  # steps to forecast{shortened}",
        f"test_size: {test_size}  # the last steps of each series, over which the windows roll",
        f"stride: {stride}  # steps from one window to the next",
        f"context: {min(512, length)}  # steps that a model is shown",
        f"season: {season}  # for MASE and the baselines" + ("" if wishes.season else found),
    ]
    if count > _MAX_SERIES:
        lines.append(f"max_series: {_MAX_SERIES}  # for a quick first look. Remove it to audit all")
    if panel.spare:  # `past` can leak nothing, so all start there
        lines += [
            "# covariates:  # columns that models may be shown. Keep those that you would have when forecasting",
            "#   known: []  # move a column here if its values over the horizon are known in advance",
            f"#   past: {_quoted(list(panel.spare))}",
        ]
    return "  - " + "\n    ".join(lines) + "\n"


def _find_season(panel: Panel, horizon: int) -> int:
    """The calendar's usual one, unless the series are too short for it or another is clearly better."""
    usual = panel.clock.season if 3 * panel.clock.season <= np.median(panel.lengths) else 1
    errors = relative_errors(panel, usual, horizon)
    better = {season: error for season, error in errors.items() if season > 1 and error < _BETTER}
    return best_season(better, 1 - _BETTER) if better else usual


def _quoted(value: object) -> str:
    """JSON is YAML, and keeps any text on one line."""
    return json.dumps(value, ensure_ascii=not str(value).isprintable())
