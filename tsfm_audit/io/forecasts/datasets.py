"""The first half of `score`: from forecasts made elsewhere to a data set for each target, with its models."""

from dataclasses import replace

from ...config.reading import Source
from ...config.schema import DEFAULT_CONTEXT, ScoreSettings
from ...config.scoring import check_baseline, check_size, with_limited_scores
from ...core.clock import Clock
from ...core.columns import key
from ...core.errors import InputError
from ...core.notices import Notice
from ...core.panel import Panel
from ...core.seasons import choose_season
from ...core.summary import Failure, ModelInfo
from ...core.windows import usual_stride
from ...core.wording import listed
from ...store.manifest import Data, Manifest
from ..data.read import DataFile
from .across_models import faults, with_shared_keys, with_suffix
from .align import Aligned
from .imported import imported, is_ahead_of, is_answered, place, unanswered
from .read import Models, read_models
from .table import ForecastTable, ReadingState
from .windows import windows_of

_Placed = list[tuple[Data, list[Aligned]]]


def import_forecasts(given: object, source: Source | None, settings: ScoreSettings, paths: dict[str, str]) -> Manifest:
    """`paths` are those of the inputs, for the record."""
    file = DataFile(source, settings.extra) if source else None
    state = ReadingState(settings.reading, stride=settings.stride, extra=settings.extra, train_end=settings.train_end)
    if file:
        file.check_target(settings.target)
        if not file.targets:
            file.panel(None)  # so that a fault in the data is reported before any in the forecasts
        state = replace(state, data=file.panel, targets=tuple(file.targets))
    found = read_models(given, state, has_data=file is not None)
    found = replace(
        found, tables=[_with_actuals_of_one_kind(table, has_data=file is not None) for table in found.tables]
    )
    names = list(dict.fromkeys([*(table.model for table in found.tables), *found.failures]))
    scoring = settings.scoring
    check_baseline(scoring, names)
    is_hub = len(names) > 1 and any(table.rounds is not None for table in found.tables)
    if is_hub and "scores" not in scoring.model_fields_set:
        scoring = scoring.model_copy(update={"scores": ["wis"]})  # the score by which hubs rank
    full_scoring = with_limited_scores(scoring, [settings.limits])

    placed, errors = _place_by_target(found, state, file, settings)
    datasets, forecasts = [], []
    for data, files in placed:
        check_size(data.windows, full_scoring)
        data, own = imported(data, files, settings.extra, full_scoring)
        datasets.append(data)
        forecasts += own
    if notes := state.notes():  # what concerns all the input is one finding, of the first data set
        datasets[0] = replace(datasets[0], notices=(Notice("reading", note=" ".join(notes)), *datasets[0].notices))
    seasons = {data.windows.task.season for data in datasets}
    resolved = settings.model_copy(update={"season": seasons.pop() if len(seasons) == 1 else None})
    messages = found.failures | {model: str(error) for model, error in errors.items()}
    return Manifest(
        name=settings.name,
        datasets=datasets,
        forecasts=sorted(forecasts, key=lambda one: names.index(one.variant.model)),
        models=[ModelInfo(name=name, adapter=None) for name in names],
        scoring=full_scoring,
        limits=dict.fromkeys(names, settings.limits),
        config=paths | resolved.model_dump(mode="json", exclude_none=True) | {"scoring": scoring.as_resolved()},
        failures=[Failure(dataset=datasets[0].name, model=model, message=text) for model, text in messages.items()],
    )


def _with_actuals_of_one_kind(table: ForecastTable, *, has_data: bool) -> ForecastTable:
    """The actuals beside totals are totals too, and must not be summed again. Without data, they are all there is."""
    if not table.summed or table.actuals is None:
        return table
    return replace(table, actuals=None) if has_data else replace(table, summed=None)


def _place_by_target(
    found: Models, state: ReadingState, file: DataFile | None, settings: ScoreSettings
) -> tuple[_Placed, dict[str, InputError]]:
    """A model that has its own folder or object fails alone. Any other fault is raised."""
    targets = _by_target(found.tables)
    panels = {target: state.data_of(target) for target in targets}
    errors: dict[str, InputError] = {}
    for target, tables in targets.items():
        errors = faults(tables, panels[target], state) | errors
    if errors and (not found.are_separate or all(table.model in errors for table in found.tables)):
        raise next(iter(errors.values()))
    several = len(targets) + len(state.other_targets) > 1 and not state.reading.target
    placed = []
    for target, tables in targets.items():
        panel = panels[target]
        if not (tables := with_shared_keys([table for table in tables if table.model not in errors], panel, state)):
            continue
        if target and (several or (file and panel and file.shares_ids(target))):
            tables, panel = _with_target_in_ids(tables, panel, target, list(targets))
        placed.append(place(_data(tables, panel, settings, target if target and several else settings.name), tables))
    answered, without_actuals = _answered(placed, state, found.are_separate)
    return answered, errors | without_actuals


def _answered(placed: _Placed, state: ReadingState, are_separate: bool) -> tuple[_Placed, dict[str, InputError]]:
    """A hub's model may cover only places or weeks that the data lacks. Elsewhere, a model's keys must be wrong."""
    answered = [(data, [one for one in files if is_answered(one, data)]) for data, files in placed]
    scored = {one.table.model for _, files in answered for one in files}
    errors = {}
    for (data, files), (_, kept) in zip(placed, answered, strict=True):
        left_out = []
        for one in (one for one in files if one not in kept):
            is_new = data.history is not None and is_ahead_of(data.history, one.table)
            if scored and (one.table.rounds is not None or one.table.model in scored or is_new):
                left_out.append(one.table.model)
            elif scored and are_separate:
                errors[one.table.model] = unanswered(one, data)
            else:
                raise unanswered(one, data)
        if left_out:
            state.said.append(
                f"On {data.name!r}, models whose forecasts have no actuals were left out: {listed(left_out)}."
            )
    return [(data, files) for data, files in answered if files], errors


def _by_target(tables: list[ForecastTable]) -> dict[str | None, list[ForecastTable]]:
    """Tables that name no target go with the others, if those name only one."""
    spellings = {key(table.target): table.target for table in reversed(tables) if table.target}
    only = next(iter(spellings.values())) if len(spellings) == 1 else None
    targets: dict[str | None, list[ForecastTable]] = {}
    for table in tables:
        targets.setdefault(spellings[key(table.target)] if table.target else only, []).append(table)
    return dict(sorted(targets.items(), key=lambda item: item[0] or ""))


def _with_target_in_ids(
    tables: list[ForecastTable], panel: Panel | None, target: str, targets: list[str | None]
) -> tuple[list[ForecastTable], Panel | None]:
    """Data that names no target must have it in its ids already, or it might be of any."""
    tables = [with_suffix(table, target) for table in tables]
    if panel is None:
        return tables, None
    if panel.targets:
        return tables, replace(panel, ids=[f"{name}_{target}" for name in panel.ids])
    if not any(name.endswith(f"_{one}") for name in panel.ids for one in targets):
        raise InputError(
            f"the forecasts are of {listed(targets)}, and the data does not say which of them it holds. Set `target` "
            "to that one, or add a `target` column to the data."
        )
    return tables, panel


def _data(tables: list[ForecastTable], panel: Panel | None, settings: ScoreSettings, name: str) -> Data:
    windows = windows_of(tables, panel, Clock.named(settings.freq) if settings.freq else None)
    season, notices = choose_season(settings.season, windows.panel.clock.season, windows.training)
    if panel and (unknown := sorted(set(windows.panel.ids) - set(panel.ids))):
        notices += (Notice("unmatched-series", ids=unknown, known=panel.ids),)
    # A repair measures errors in the scale of a context, and learns more slowly where origins are close.
    task = replace(windows.task, season=season, context=DEFAULT_CONTEXT, stride=usual_stride(windows))
    return Data(name, replace(windows, task=task), None, notices, history=panel, reading=settings)
