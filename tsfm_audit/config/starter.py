"""The config that `init` writes."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..data.readers.read import read_panel
from ..data.source import Reading, Source
from ..errors import InputError
from ..fields import Count
from ..files import stem, write_atomically
from ..settings import validate
from ..terminal import say, warn
from ..wording import listed


class _Wishes(Reading):
    """What `init` takes through --set."""

    horizon: Count | None = None
    season: Count | None = None


_MAX_WINDOWS = 1000  # about half a minute of fracast
_MAX_SERIES = _MAX_WINDOWS // 6  # so that each has six windows

_BUILTIN = """\
  - builtin: m3-quarterly  # or  path: data.csv  with the columns unique_id, ds and y
    max_series: 100
    horizon: 4  # steps to forecast
    test_size: 24  # the last steps of each series, over which the windows roll
"""

_TEMPLATE = """\
# Run it with: tsfm-audit run THIS_FILE
name: {name}
datasets:
{dataset}\
models:  # `tsfm-audit list` shows the choices
  - adapter: fracast
    # rollouts: [naive, branching, trajectory]  # for horizons beyond one pass of 48 steps
  - adapter: seasonal-naive
  # - adapter: arima
  # - adapter: nbeats
"""


def write_starter(path: Path, data: Path | None, given: dict[str, Any]) -> None:
    """`given` may hold the horizon, the season, and the settings that the data file needs to be read."""
    if path.exists() and (not path.is_file() or path.stat().st_size):  # an empty file holds nothing to lose
        raise InputError(f"{path} exists already. Move it, or name another file with --out.")
    name, dataset = "my-audit", _BUILTIN
    if data is not None:
        name, dataset = stem(data) or name, _dataset(data, path.parent, given)
    elif given:
        raise InputError("--set describes a data file. Name one, or edit the config once it is written.")
    try:
        write_atomically(path, _TEMPLATE.format(name=_quoted(name), dataset=dataset))
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Name another file with --out.") from None


def _dataset(data: Path, folder: Path, given: dict[str, Any]) -> str:
    wishes = validate(_Wishes, given)
    reading = {key: value for key, value in given.items() if key in Reading.model_fields}
    panel = read_panel(Source(path=data, **reading))
    for note in panel.notes:
        warn(f"{data}: {note}")
    length, count = int(np.median(panel.lengths[:_MAX_SERIES])), len(panel.ids)
    if length < 9:
        raise InputError(f"{data}: a typical series has {length} steps, and an audit needs 9. Give longer ones.")
    test_size = max(min(length // 3, length - 8), wishes.horizon or 1)
    if length - test_size < 8:
        raise InputError(f"{data}: a typical series has {length} steps. Choose a horizon of {length - 8} or less.")
    season = wishes.season or (panel.clock.season if 2 * panel.clock.season <= length - test_size else 1)
    longest = season if 1 < season <= 48 else 12
    horizon = wishes.horizon or (longest if test_size >= 5 * longest else max(1, test_size // 6))
    stride = max(horizon, -(-test_size * min(count, _MAX_SERIES) // _MAX_WINDOWS))
    stride += season > 1 and stride % season == 0  # or each step would always fall on one point of the season
    hint = {"D": " Use 7 for a weekly pattern.", "W": " Use 52 for a yearly pattern."}.get(panel.clock.alias or "", "")
    hint = "" if wishes.season else f" It follows from the frequency alone.{hint}"
    say(f"Read {count:,} series of about {length:,} steps: {listed(panel.ids, most=5)}.")
    lines = [
        f"path: {_quoted(Path(os.path.relpath(data.resolve(), folder.resolve())).as_posix())}  # {count:,} series "
        f"of about {length:,} steps" + (f", frequency {panel.clock.alias}" if panel.clock.alias else ""),
        *(f"{key}: {_quoted(value)}" for key, value in reading.items()),
        f"horizon: {horizon}  # steps to forecast",
        f"test_size: {test_size}  # the last steps of each series, over which the windows roll",
        f"stride: {stride}  # steps from one window to the next",
        f"context: {min(512, length)}  # steps that a model is shown",
        f"season: {season}  # for MASE and the baselines.{hint}",
    ]
    if count > _MAX_SERIES:
        lines.append(f"max_series: {_MAX_SERIES}  # for a quick first look. Remove it to audit all")
    return "  - " + "\n    ".join(lines) + "\n"


def _quoted(value: object) -> str:
    """JSON is YAML, and keeps any text on one line."""
    return json.dumps(value, ensure_ascii=not str(value).isprintable())
