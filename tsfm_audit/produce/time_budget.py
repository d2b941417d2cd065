"""Fit an audit to this machine: time the models on the data's own windows, and plan as many as three minutes allow."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..config import backtest as planning
from ..config.schema import DEFAULT_CONTEXT, Config
from ..config.starter import Backtest, NamedModel, Survey, backtest_within
from ..core.errors import about, is_bad_input
from ..core.forecasts.base import Forecast
from ..core.windows import Task, Windows, roll
from .forecasters import Forecaster, make_adapter, make_forecaster
from .models import rollouts
from .models.batch import Batch
from .models.runner import Runner, release

SECONDS = 180  # of forecasting
_ENOUGH_WINDOWS = 300  # to know the CCE within about half its tolerance. For these, a long context is shortened
_LEAST_CUT = 2048  # steps, below which no context is cut. In benchmarks/real.py, longer ones gain nothing
_MOST_POINTS = 1_000_000  # which are scored and repaired in a few seconds

_PLACES = 4  # in the backtest at which a model is timed. Its early windows have less history, and are quicker
_STEADY_SECONDS = 0.3  # a batch that takes this long is near a model's full speed
_LARGEST_BATCH = 64


class Fitted(NamedTuple):
    backtest: Backtest
    models: list[NamedModel]
    notes: list[str]  # what was planned, what was left out, and how to get it
    is_timed: bool  # whether every model that can be timed was


@dataclass(eq=False)
class _Timed:
    """A model of the config. A pattern of checkpoints is timed by its first."""

    named: NamedModel
    forecaster: Forecaster
    copies: int
    readable: int | None  # of the longest series
    is_reached: bool  # whether its checkpoint was
    seconds: float | None = None  # for one window


def fit_to_machine(
    survey: Survey, models: list[NamedModel], config_of: Callable[[NamedModel], Config], *, allow_code: bool, dry: bool
) -> Fitted:
    """`config_of` gives a config that begins with a model. A `dry` plan loads none, and has the usual budget."""
    backtest = backtest_within(planning.BUDGET, survey)
    longest = int(survey.panel.lengths.max()) - backtest.horizon
    described = [_describe(model, config_of(model), longest, backtest, allow_code) for model in models]
    can_be_timed = [model for model in described if not model.forecaster.adapter.defines("fit")]
    for model in can_be_timed:
        if model.is_reached and not dry:
            model.seconds = _seconds_for_a_window(model, survey, backtest)
    timed = [model for model in can_be_timed if model.seconds is not None]
    is_timed = len(timed) == len(can_be_timed)
    of_learners = [
        f"{model.named.name} is not timed, and learns only from the steps before the test part. For a fairer trial, "
        "shorten that."
        for model in described
        if model not in can_be_timed
    ]
    if not timed:
        note = f"No model was timed, so the plan has the usual size: {backtest.windows:,} windows."
        return Fitted(backtest, [model.named for model in described], [note, *of_learners], is_timed)

    wanted = min(_ENOUGH_WINDOWS, backtest.windows)
    while _budget(timed, survey, backtest) < wanted and (cut := _to_cut(timed)):
        cut.named = replace(cut.named, context=_halved(cut.named.context or 0))
        cut.seconds = _seconds_for_a_window(cut, survey, backtest)
    backtest = backtest_within(_budget(timed, survey, backtest), survey)
    notes = _notes(timed, survey, backtest) + of_learners
    return Fitted(backtest, [model.named for model in described], notes, is_timed)


def _describe(named: NamedModel, config: Config, longest: int, backtest: Backtest, allow_code: bool) -> _Timed:
    """If its checkpoint is out of reach, its family's usual sizes stand in, and the run will say why."""
    first = config.models[0]
    with about(f"model {named.name!r}"):
        adapter = make_adapter(first, config, allow_code=allow_code, local=True)
        try:
            forecaster, is_reached = make_forecaster(first, adapter, config, dry=False), True
        except Exception as error:
            if is_bad_input(error):
                raise
            forecaster, is_reached = Forecaster(first, adapter, adapter.traits, identity="", key="", heads={}), False
    readable = forecaster.readable(longest)
    is_beyond_a_pass = backtest.horizon > (forecaster.traits.block or backtest.horizon)
    is_in_reach = backtest.horizon <= (forecaster.traits.max_horizon or backtest.horizon)
    rolls_out = is_beyond_a_pass and is_in_reach and adapter.defines("predict_native")
    named = replace(named, context=readable, rolls_out=rolls_out)
    copies = sum(model.adapter == first.adapter for model in config.models)
    return _Timed(named, forecaster, copies, readable, is_reached)


def _seconds_for_a_window(model: _Timed, survey: Survey, backtest: Backtest) -> float | None:
    """None for a model that fails. The run will say how."""
    windows = _windows(model, survey, backtest)
    if not len(windows):
        return None
    loaded: dict[str, Runner] = {}
    try:
        loaded["model"] = Runner(copy.deepcopy(model.forecaster.adapter), _LARGEST_BATCH)
        by_history = np.argsort(windows.origins - windows.panel.offsets[windows.series], kind="stable")
        starts = [int(part[len(part) // 2]) for part in np.array_split(by_history, _PLACES) if len(part)]
        return float(np.mean([_time_from(start, windows, loaded["model"], model) for start in starts]))
    except Exception:
        return None
    finally:
        release(loaded)


def _windows(model: _Timed, survey: Survey, backtest: Backtest) -> Windows:
    panel = survey.panel.take(0, backtest.series)
    context = model.named.context or model.forecaster.context(DEFAULT_CONTEXT)
    task = Task(backtest.horizon, context, backtest.stride, backtest.season, panel.clock.alias, 0, panel.clock.days)
    return roll(panel, task, np.maximum(panel.lengths - backtest.test_size, 0), model.forecaster.traits.min_context)


def _time_from(start: int, windows: Windows, runner: Runner, model: _Timed) -> float:
    """Seconds for a window, at the best of growing batches. The first also pays for what is done once."""
    best, size = np.inf, 1
    while True:
        batch = Batch.of(windows, slice(start, start + size), context=windows.task.context, seed=0)
        started = time.perf_counter()
        _forecast(runner, batch, model)
        seconds = time.perf_counter() - started
        best = min(best, seconds / len(batch))
        if seconds >= _STEADY_SECONDS or size >= _LARGEST_BATCH:
            return best
        size *= 4


def _forecast(runner: Runner, batch: Batch, model: _Timed) -> Forecast:
    horizon = batch.task.horizon
    if model.named.rolls_out:
        return runner.predict_native(batch, horizon)
    first = runner.predict(batch, min(horizon, model.forecaster.traits.block or horizon))
    return rollouts.naive(runner.predict, batch, first)


def _seconds_in_all(models: list[_Timed], survey: Survey, backtest: Backtest) -> float:
    """For each window of the backtest. A repair starts from further windows, in half of the training part."""
    training = max(0, int(np.median(survey.panel.lengths[: backtest.series])) - backtest.test_size)
    for_repair = min(1, training / 2 / backtest.test_size)
    return (1 + for_repair) * sum((model.seconds or 0) * model.copies for model in models)


def _budget(models: list[_Timed], survey: Survey, backtest: Backtest) -> int:
    most = _MOST_POINTS // backtest.horizon
    seconds = _seconds_in_all(models, survey, backtest)
    return most if most * seconds <= SECONDS else max(planning.FEWEST_ORIGINS, int(SECONDS / seconds))


def _to_cut(models: list[_Timed]) -> _Timed | None:
    """The slowest of those with a long context."""
    long = [model for model in models if (model.named.context or 0) > _LEAST_CUT]
    return max(long, key=lambda model: (model.seconds or 0) * model.copies, default=None)


def _halved(context: int) -> int:
    """The next power of two below it."""
    return 1 << ((context - 1).bit_length() - 1)


def _notes(models: list[_Timed], survey: Survey, backtest: Backtest) -> list[str]:
    seconds, count = _seconds_in_all(models, survey, backtest), len(survey.panel.ids)
    notes = [f"Planned {backtest.windows:,} windows, which take about {_duration(backtest.windows * seconds)} here."]
    stride = planning.off_season(planning.useful_stride(backtest.horizon), backtest.season)
    if backtest.series < count:
        whole = _duration(backtest._replace(series=count).windows * seconds)
        notes.append(f"Left out: {count - backtest.series:,} of {count:,} series. Remove `max_series` ({whole}).")
    if stride < backtest.stride:
        dense = backtest._replace(stride=stride).windows
        notes.append(
            f"Left out: {dense - backtest.windows:,} windows between these. Set `stride: {stride}` "
            f"({_duration(dense * seconds)})."
        )
    for model in models:
        if model.named.context != model.readable:
            notes.append(
                f"Left out: history before the last {model.named.context:,} steps. Give {model.named.name} "
                f"`context: {model.readable}`."
            )
    return notes


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(2, round(seconds))} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 90 * 60 else f"{seconds / 3600:,.0f} hours"
