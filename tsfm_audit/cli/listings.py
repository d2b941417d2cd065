"""What `list` and `--dry-run` print."""

from collections.abc import Iterator

from ..config.backtest import expected_margin, room_beyond, useful_stride
from ..config.schema import Model, learns
from ..core.errors import InputError
from ..core.forecasts.base import DECILES
from ..core.summary import DatasetInfo
from ..core.terminal import print_table, say, warn
from ..core.wording import listed
from ..inference.standard_errors import count_cosines
from ..io.data.builtin import BUILTINS
from ..judge.dataset import describe_data
from ..judge.reading import code_among_actuals, suspicions_of
from ..produce import registry
from ..produce.models.head import Head
from ..produce.plan import Plan
from ..report.text.findings import change_for, worded
from ..report.text.results import merged_failures
from ..scores.groupings import Layout
from ..store.manifest import Data, Forecasts, Manifest
from .results import print_reading

_DECIDING_MARGIN = 0.04  # with a wider one, even a perfect forecaster seldom fits within the default tolerance

Row = tuple[str, str, str, str, int, int]


def print_plan(plan: Plan) -> None:
    rows_in_all: list[Row] = []
    for data in plan.datasets:
        files = [one for one in plan.imports if one.variant.dataset == data.name]
        info, rows = describe_data(data, files), list(_rows(plan, data))
        gap, cutoffs = data.windows.task.gap, data.settings and data.settings.cutoffs
        horizon = f"{data.windows.task.horizon - gap}" + (f" after a gap of {gap}" if gap else "")
        origins = f"{len(cutoffs):,} cutoffs" if cutoffs else f"stride {info.stride}"
        say(
            f"\n{info.name}: {info.series:,} series, {info.windows:,} windows, horizon {horizon}, "
            f"context {info.context}, {origins}, season {info.season}"
        )
        columns = ["model", "head", "rollout", "recalibration", "block", "passes"]
        print_table(columns, [[*row[:-1], f"{row[-1]:,}"] for row in rows], text_columns=4)
        for job in (job for job in plan.jobs if job.data is data and not job.is_calibration):
            if context := job.forecaster.info.context:
                say(f"{job.name} is shown up to {context:,} steps.")
            if data.extra.covariates:
                say(f"{job.name} is shown {listed(job.shown.covariates) or 'no covariates'}.")
        _print_outlook(data)
        _print_reading(data, info, files)
        rows_in_all += rows
    windows, passes = sum(len(data.windows) for data in plan.datasets), sum(row[-1] for row in rows_in_all)
    say(f"\nIn all: {windows:,} windows, {len(rows_in_all)} variants, {passes:,} passes. Nothing was run.")
    if any(isinstance(head, Head) for job in plan.jobs for head in job.forecaster.heads.values()):
        say(f"Training heads adds {plan.config.head_training.windows:,} passes for each backbone, unless cached.")
    for failure in merged_failures(plan.failures):
        warn(f"{failure.model} would fail on {failure.dataset}: {failure.message}", label="error")


def print_import(manifest: Manifest) -> None:
    for data in manifest.datasets:
        files = [one for one in manifest.forecasts if one.variant.dataset == data.name]
        _print_reading(data, describe_data(data, files), files)
    for failure in manifest.failures:
        warn(f"{failure.model} would fail: {failure.message}", label="error")
    say("Nothing was scored.")


def _print_reading(data: Data, info: DatasetInfo, files: list[Forecasts]) -> None:
    print_reading([info])
    suspicions = list(suspicions_of(data, files).values()) if files else filter(None, [code_among_actuals(data)])
    notices = [*(notice for one in files for notice in one.notices), *suspicions]
    for finding in dict.fromkeys([*info.findings, *map(worded, notices)]):
        warn(f"{info.name}: {finding.message} {finding.advice}".strip())


def _print_outlook(data: Data) -> None:
    """Whether these windows can decide a verdict, and whether they waste passes."""
    layout, task = Layout.of(data.windows), data.windows.task
    df = max(int(count_cosines(layout.horizons)), layout.weight_of_series * (len(layout.ids) - 1))
    if df < 1:
        say("These windows are too few for error bars, so there will be no verdict.")
    else:
        margin = expected_margin(layout.series_per_origin, layout.horizons, task.horizon, df)
        say(f"The CCE's 95% interval will be about ±{margin:.2g}, and wider if the series move together.")
    if (df < 1 or margin > _DECIDING_MARGIN) and data.settings:
        room = room_beyond(data.settings, data.windows)
        more = f"{change_for(room)}, for {room.growth:.2g} times the data." if room.growth > 1.2 else "Add series."
        say(f"Only a gross error will show. {more}")
    if data.settings and data.settings.stride and task.stride < (useful := useful_stride(task.horizon - task.gap)):
        warn(
            f"{data.name}: a stride of {task.stride} wastes passes. At a horizon of {task.horizon - task.gap}, "
            f"`stride: {useful}` gives nearly the same error bars with {1 - task.stride / useful:.0%} fewer."
        )


def _rows(plan: Plan, data: Data) -> Iterator[Row]:
    """Passes that variants share are counted with the first of them."""

    def with_repairs(model: Model, head: str, rollout: str, block: int, passes: int) -> Iterator[Row]:
        yield model.name, head, rollout, "none", block, passes * len(data.windows)
        first_learnt = next(filter(learns, model.repairs), None)
        for method in model.repairs:
            past = len(data.calibration) if data.calibration and method == first_learnt else 0
            yield model.name, head, rollout, method, block, passes * past

    for job in plan.jobs:
        for done, variant in enumerate(job.variants if job.data is data and not job.is_calibration else []):
            passes = job.passes(job.variants[: done + 1]) - job.passes(job.variants[:done])
            yield from with_repairs(job.forecaster.settings, variant.head, variant.rollout, variant.block, passes)
    for model in plan.config.models_on(data.name):
        if model.forecasts:
            yield from with_repairs(model, "native", "imported", data.windows.task.horizon, 0)


def print_choices() -> None:
    rows: list[list[object]] = []
    for name in registry.installed("adapters"):
        try:
            adapter = registry.find_adapter(name, allow_code=False)
        except InputError as error:
            rows.append([name, str(error), "", "", "", "", ""])
            continue
        traits, advice = adapter.traits, registry.install_advice(adapter)
        sizes = [traits.block or "any", traits.max_context or "any", _levels(traits.levels)]
        kinds = ", ".join(traits.covariates) or "none"
        rows.append([name, f"no: {advice}" if advice else "yes", *sizes, kinds, adapter.licence])
    columns = ["adapter", "installed", "block", "context", "levels", "covariates", "licence limits"]
    print_table(columns, rows, text_columns=len(columns))
    say("\nWhich covariates statsforecast and gluonts take depends on `options.model`. `run --dry-run` shows it.")
    say(f"\nHeads: native, {', '.join(registry.installed('heads'))}")
    say(f"Built-in data: {', '.join(BUILTINS)}")


def _levels(levels: tuple[float, ...] | None) -> str:
    if levels is None:
        return "any"
    return "deciles" if tuple(levels) == DECILES else f"{levels[0]}-{levels[-1]} ({len(levels)})"
