"""For `score`: a data set for each target, with the models that forecast it."""

from dataclasses import dataclass, replace

from ...config.schema import DEFAULT_CONTEXT, Model
from ...core.clock import Clock
from ...core.columns import key
from ...core.errors import InputError
from ...core.panel import Panel
from ...core.summary import Failure, Finding
from ...core.windows import Windows, usual_stride
from ...core.wording import listed
from ...decisions.findings import codes
from ...decisions.findings.data import choose_season
from ...store.variants import Data
from ..data.read import DataFile
from .across_models import faults, with_shared_keys, with_suffix
from .groups_and_weights import with_point_columns
from .imported import Import, is_answered, place_files, unanswered
from .read import Models
from .table import ForecastTable, ReadingState
from .windows import windows_of


@dataclass(frozen=True)
class Placed:
    datasets: list[Data]
    imports: list[Import]
    failures: list[Failure]


def place_models(
    found: Models,
    models: dict[str, Model],
    state: ReadingState,
    file: DataFile | None,
    *,
    name: str,
    season: int | None,
) -> Placed:
    """A model that has its own folder or object fails alone. Any other fault is raised."""
    targets = _by_target(found.tables)
    panels = {target: None if state.lacks(target) else state.data(target or state.reading.target) for target in targets}
    errors: dict[str, InputError] = {}
    for target, tables in targets.items():
        errors = faults(tables, panels[target], state) | errors
    if errors and (not found.are_separate or all(table.model in errors for table in found.tables)):
        raise next(iter(errors.values()))

    several = len(targets) + len(state.other_targets) > 1 and not state.reading.target
    files: list[Import] = []
    for target, tables in targets.items():
        panel = panels[target]
        if not (tables := with_shared_keys([table for table in tables if table.model not in errors], panel, state)):
            continue
        if target and (several or (file and panel and file.shares_ids(target))):
            tables, panel = _with_target_in_ids(tables, panel, target, list(targets))
        data = _data(tables, panel, state, target if target and several else name, season)
        data, own = place_files(data, [(models[table.model], table) for table in tables])
        files += with_point_columns(data, own, state.extra)[1]

    answered = [one for one in files if is_answered(one)]
    errors |= _unanswered(files, answered, state, found.are_separate)
    # What concerns all the input is one finding, of the first data set.
    datasets = {one.data: one.data for one in answered}
    first = answered[0].data
    if notes := state.notes():
        datasets[first] = replace(first, findings=(codes.READING.finding(" ".join(notes)), *first.findings))
    messages = found.failures | {model: str(error) for model, error in errors.items()}
    return Placed(
        list(datasets.values()),
        [replace(one, data=datasets[one.data]) for one in answered],
        [Failure(dataset=first.name, model=model, message=message) for model, message in messages.items()],
    )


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


def _data(tables: list[ForecastTable], panel: Panel | None, state: ReadingState, name: str, season: int | None) -> Data:
    windows = windows_of(tables, panel, Clock.named(state.reading.freq) if state.reading.freq else None)
    season, findings = choose_season(season, windows.panel.clock.season, windows.training)
    if panel:
        findings += _unmatched_series(windows, panel)
    # A repair measures errors in the scale of a context, and learns more slowly where origins are close.
    task = replace(windows.task, season=season, context=DEFAULT_CONTEXT, stride=usual_stride(windows))
    return Data(name, replace(windows, task=task), None, findings, history=panel)


def _unmatched_series(windows: Windows, panel: Panel) -> tuple[Finding, ...]:
    if not (unknown := sorted(set(windows.panel.ids) - set(panel.ids))):
        return ()
    message = f"{len(unknown):,} series of the forecasts are not in the data: {listed(unknown)}."
    message += f" The data has {listed(panel.ids, most=3)}."
    return (codes.UNMATCHED_SERIES.finding(message, advice="Check that the ids are written alike."),)


def _unanswered(
    files: list[Import], answered: list[Import], state: ReadingState, are_separate: bool
) -> dict[str, InputError]:
    """A hub's model may cover only places or weeks that the data lacks. Elsewhere, a model's keys must be wrong."""
    if not answered:
        raise unanswered(files[0])
    scored = {one.settings.name for one in answered}
    errors: dict[str, InputError] = {}
    left_out: dict[str, list[str]] = {}
    for one in (one for one in files if one not in answered):
        table = one.aligned.table
        if table.rounds is not None or table.model in scored:
            left_out.setdefault(one.data.name, []).append(table.model)
        elif are_separate:
            errors[table.model] = unanswered(one)
        else:
            raise unanswered(one)
    for name, models in left_out.items():
        state.said.append(f"On {name!r}, models whose forecasts have no actuals were left out: {listed(models)}.")
    return errors
