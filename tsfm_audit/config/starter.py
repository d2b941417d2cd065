"""The config that `init` writes."""

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.panel import Panel
from ..core.scoring import ServiceLevel
from ..core.seasons import best_season, relative_errors
from ..core.settings import Count, Settings
from .backtest import FEWEST_ORIGINS, FEWEST_TRAINING, stride_within_budget, whole_test_size
from .reading import Reading
from .schema import DEFAULT_CONTEXT

# Horizons that people forecast, by the calendar's step.
_HORIZONS = {"D": 7, "B": 5, "W": 4, "h": 24, "MS": 12, "ME": 12, "QS": 4, "QE": 4, "YS": 2, "YE": 2}
_OTHER_HORIZON = 12
_FEWEST_HORIZONS = 6  # in the test part
_FEWEST_WINDOWS = 150  # end to end, over all series. With fewer, the CCE's margin alone is above the tolerance

_BETTER = 0.9  # times the error, for a season to replace the calendar's usual one

EXAMPLE_DATA = "m3-quarterly"  # the built-in data that stands in for a file
EXAMPLE_WINDOWS = [
    f"builtin: {EXAMPLE_DATA}  # or  path: data.csv  with the columns unique_id, ds and y",
    "max_series: 100",
    "horizon: 4  # steps to forecast",
    "test_size: 32  # the last steps of each series, over which the windows roll",
    "stride: 3",
]

_REPAIR = "recalibrate: [none, {method}]  # also score it with a repair that learns from its past errors"
_ROLLOUTS = "# rollouts: [naive, branching, trajectory]  # for horizons beyond one pass of 48 steps"
BASELINE = "seasonal-naive"

_TEMPLATE = """\
# Run it with: tsfm-audit run THIS_FILE
name: {name}
datasets:
{dataset}\
models:  # `tsfm-audit list` shows the choices
{models}\
  # - adapter: arima  # these two learn from the steps before the test part, so give them a shorter test part
  # - adapter: nbeats
"""
# Not for a plain `run DATA`, whose scores must stay comparable with the baselines that people keep of it.
ROLLING_SCALE = """\
scoring:
  scale: rolling  # errors are scaled by all the history up to each origin
"""


class _Acting(Settings):
    service_level: ServiceLevel = None


class Wishes(Reading):
    """What `init` takes through --set."""

    horizon: Count | None = None
    season: Count | None = None
    total: bool | None = None
    scoring: _Acting = _Acting()


@dataclass(frozen=True, eq=False)
class Survey:
    """The data that a config is for, as it was read."""

    name: str
    panel: Panel
    wishes: Wishes
    source: list[str]  # the config's lines that name it, and say how to read it


class Backtest(NamedTuple):
    """The windows that a budget allows."""

    series: int
    horizon: int
    natural_horizon: int
    season: int
    test_size: int
    stride: int

    @property
    def windows(self) -> int:
        return self.series * ((self.test_size - self.horizon) // self.stride + 1)


@dataclass(frozen=True)
class NamedModel:
    """What one --model stands for."""

    name: str
    adapter: str
    checkpoint: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    context: int | None = None  # None for a model that chooses its own history
    rolls_out: bool = False  # whether the horizon takes the vendor's own rollout


def relative_path(path: Path, folder: Path) -> str:
    return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()


def backtest_within(budget: int, survey: Survey) -> Backtest:
    """`budget` is a number of windows."""
    panel, wishes = survey.panel, survey.wishes
    used = panel.take(0, min(len(panel.ids), max(1, budget // FEWEST_ORIGINS)))
    length = int(np.median(used.lengths))
    has = f"{survey.name}: a typical series has {length} steps"
    if length <= FEWEST_TRAINING:
        raise InputError(f"{has}, and an audit needs {FEWEST_TRAINING + 1}. Give longer ones.")
    if length - (wishes.horizon or 1) < FEWEST_TRAINING:
        raise InputError(f"{has}. Choose a horizon of {length - FEWEST_TRAINING} or less.")
    natural = wishes.horizon or _HORIZONS.get(panel.clock.alias or "", _OTHER_HORIZON)
    season = wishes.season or _find_season(used, natural)
    test_size = max(whole_test_size(used.lengths, season), wishes.horizon or 1)
    decidable = min(test_size // _FEWEST_HORIZONS, test_size * len(used.ids) // _FEWEST_WINDOWS)
    horizon = wishes.horizon or max(1, min(natural, decidable))
    stride = stride_within_budget(budget, test_size, len(used.ids), horizon, season)
    return Backtest(len(used.ids), horizon, natural, season, test_size, stride)


def _find_season(panel: Panel, horizon: int) -> int:
    """The calendar's usual one, unless the series are too short for it or another is clearly better."""
    usual = panel.clock.season if 3 * panel.clock.season <= np.median(panel.lengths) else 1
    errors = relative_errors(panel, usual, horizon)
    better = {season: error for season, error in errors.items() if season > 1 and error < _BETTER}
    return best_season(better, 1 - _BETTER) if better else usual


def config_text(name: str, dataset: list[str], models: list[NamedModel] | None = None, repair: str = "auto") -> str:
    """Without `models`, it audits fracast, with that `repair`."""
    fracast = ["adapter: fracast", _REPAIR.format(method=repair), _ROLLOUTS]
    items = [fracast] if models is None else [_model_lines(model) for model in models]
    if not any(model.adapter == BASELINE for model in models or ()):
        items.append([f"adapter: {BASELINE}"])
    return _TEMPLATE.format(name=as_yaml(name), dataset=_item(dataset), models="".join(map(_item, items)))


def dataset_lines(survey: Survey, backtest: Backtest, *, for_growth: bool = True) -> list[str]:
    """`for_growth` is whether the origins are to stay put as the data grows."""
    panel, horizon, natural = survey.panel, backtest.horizon, backtest.natural_horizon
    context = min(DEFAULT_CONTEXT, int(np.median(panel.lengths[: backtest.series])))
    shortened = f". {natural} would be natural, but too long for a verdict" if horizon < natural else ""
    found = ". Found in the data" if backtest.season > 1 else ". No season clearly improves on repeating the last value"
    lines = [
        *survey.source,
        f"horizon: {horizon}  # steps to forecast{shortened}",
        *_test_part(panel.take(0, backtest.series), backtest, for_growth),
        f"stride: {backtest.stride}  # steps from one window to the next",
        f"context: {context}  # steps that a model is shown, unless it has a context of its own",
        f"season: {backtest.season}  # for MASE and the baselines" + ("" if survey.wishes.season else found),
    ]
    if backtest.series < len(panel.ids):
        lines.append(f"max_series: {backtest.series}  # for a quick first look. Remove it to audit all")
    if panel.spare:  # `past` can leak nothing, so all start there
        lines += [
            "# covariates:  # columns that models may be shown. Keep those that you would have when forecasting",
            "#   known: []  # move a column here if its values over the horizon are known in advance",
            f"#   past: {as_yaml(list(panel.spare))}",
        ]
    return lines


def _test_part(panel: Panel, backtest: Backtest, for_growth: bool) -> list[str]:
    """Series that end together can be split at a time. Others keep their last steps, on origins that do not move."""
    size = backtest.test_size
    by_size = f"test_size: {size}  # the last steps of each series, over which the windows roll"
    if not for_growth or backtest.stride > size - backtest.horizon + 1:  # which might leave no window on the grid
        return [by_size]
    aligned = "align_origins: true  # so that they stay put as the data grows"
    splits = panel.times[panel.offsets[1:][panel.lengths > size] - size - 1].unique()
    if len(splits) != 1:
        return [by_size, aligned]
    end = str(splits[0]).removesuffix(" 00:00:00")
    lines = [f"train_end: {as_yaml(end)}  # the first origin", aligned]
    if size + backtest.horizon < (int(np.median(panel.lengths)) - size) // 2:  # then its default grows with the data
        lines.append(
            f"calibration_size: {size + backtest.horizon}  # the steps before that, from which a repair starts"
        )
    return lines


def _model_lines(model: NamedModel) -> list[str]:
    lines = [f"adapter: {as_yaml(model.adapter)}"]
    if model.name != model.adapter:
        lines.append(f"name: {as_yaml(model.name)}")
    if model.checkpoint:
        lines.append(f"checkpoint: {as_yaml(model.checkpoint)}")
    if model.options:
        lines.append(f"options: {as_yaml(model.options)}")
    if model.context:
        lines.append("preset: vendor  # the options of its model card")
        lines.append(f"context: {model.context}  # steps that it is shown")
    if model.rolls_out:
        lines.append("rollouts: [native]  # the vendor's own way beyond one pass")
    return [*lines, _REPAIR.format(method="auto")]


def _item(lines: list[str]) -> str:
    return "  - " + "\n    ".join(lines) + "\n"


def as_yaml(value: object) -> str:
    """JSON is YAML, and keeps any text on one line."""
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def as_judged(text: str, wishes: Wishes) -> str:
    """With the keys that change no forecast as they are now wished, so that one plan serves steps and totals alike."""
    text = re.sub(r"(?m)^ +(total|service_level): .*\n", "", text)
    if wishes.total:
        text = text.replace("\nmodels:", "\n    total: true  # score each window's sum over the horizon\nmodels:")
    if (level := wishes.scoring.service_level) is not None:
        text += "" if "\nscoring:\n" in text else "scoring:\n"
        text = text.replace("\nscoring:\n", f"\nscoring:\n  service_level: {level}  # the quantile that you act on\n")
    return text
