"""The one step that gives a table's columns their roles, for data and forecasts alike.

A setting wins. Otherwise a free column takes a role by a usual name, if its content allows, or by its content alone.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import combinations

import numpy as np
import pandas as pd

from ..config.reading import Columns, ForecastColumns
from ..core.columns import key
from ..core.errors import InputError
from ..core.summary import Roles
from ..core.wording import listed, roles_in_words, set_to
from .column_names import LEADING, TARGET_NAMES, VALUE_NAMES
from .table import Table

_INDEX = re.compile(r"Unnamed: \d+|index|rownames|level_0|__index_level_0__")
_ROLES = ("id", "time", "cutoff", "lead", "model", "target", "revision", "type", "level", "draw", "value", "actual")
_MOST_TRIED = 8  # columns that may tell repeated rows apart, since their pairs are tried too
_PLURALS = {"id": "Series ids"}


def settings_of(table: Table) -> Columns | ForecastColumns:
    return (table.reading.forecast_columns or ForecastColumns()) if table.holds_forecasts else table.reading.columns


def setting_for(table: Table, role: str) -> str:
    return f"{'forecast_columns' if table.holds_forecasts else 'columns'}.{role}"


def _as_set(table: Table, role: str) -> list[str]:
    given = getattr(settings_of(table), role, None)
    return [given] if isinstance(given, str) else given or []


def named(table: Table, role: str) -> list[str]:
    """The columns that the settings name for a role. They take it."""
    return give(table, role, [table.named(name, setting_for(table, role)) for name in _as_set(table, role)])


def give(table: Table, role: str, names: list[str]) -> list[str]:
    if names:
        table.roles[role] = names
    return names


def guess(table: Table, role: str, names: list[str]) -> list[str]:
    """As `give`, for columns that take a role by their content alone, which is reported."""
    if names:
        what = _PLURALS.get(role, f"{role.capitalize()}s")
        table.notes.append(f"{what} were taken from column{'s' * (len(names) > 1)} {listed(names)}.")
    return give(table, role, names)


def free_columns(table: Table) -> list[str]:
    """Those that have no role, and that no setting keeps for one. A saved row index never gets one unasked."""
    kept = [name for role in _ROLES for name in _as_set(table, role)] + (table.reading.columns.id or [])
    taken = {key(name) for names in (kept, *table.roles.values()) for name in names}
    return [
        name
        for name in table.names
        if key(name) not in taken and not (_INDEX.fullmatch(name) and table.kind(name) in ("number", "empty"))
    ]


def usual(table: Table, *names: str) -> list[str]:
    """The free columns that have one of these names, in that order."""
    found = table.find(*names)
    free = set(free_columns(table)) if found else set()
    return [name for name in found if name in free]


def first(table: Table, role: str, candidates: list[str]) -> list[str]:
    """The columns that the settings name, or else the first candidate, or none."""
    return named(table, role) or give(table, role, candidates[:1])


def choose(table: Table, role: str, candidates: list[str]) -> list[str]:
    """As `first`, but it refuses to pick between candidates that are equally likely."""
    leading = LEADING.get(role, ())
    if candidates and key(candidates[0]) not in leading:
        candidates = table.unclaimed(candidates) or candidates
    is_open = len(candidates) > 1 and (key(candidates[0]) not in leading or key(candidates[0]) == key(candidates[1]))
    if is_open and not _as_set(table, role):
        remedy = set_to(setting_for(table, role), candidates[0])
        raise InputError(f"any of {listed(candidates)} may be the {role} column. For the first, {remedy}.")
    return first(table, role, candidates)


def is_filled(table: Table, name: str) -> bool:
    """Whether it may label the rows. Merged cells are mostly empty too, but they begin with their label."""
    begins_filled = str(table.frame[name].iloc[0]).strip() not in ("", "nan", "None", "<NA>")
    return begins_filled or bool(table.blank([name]).mean() < 0.5)


def target_column(table: Table) -> str | None:
    """The column that says what each row measures, unless the settings give it another role."""
    if given := table.roles.get("target") or named(table, "target"):
        return given[0]
    found = [name for name in usual(table, *TARGET_NAMES) if table.kind(name) == "text"]
    if found and table.reading.target is None and (unique := table.find("unique_id", "item_id")):
        pairs = table.frame[[unique[0], found[0]]].drop_duplicates()
        if pairs[unique[0]].is_unique and pairs[found[0]].nunique() > 1:  # then it only describes a series
            return None
    return next(iter(give(table, "target", found[:1])), None)


def tells_apart(table: Table, name: str, keys: Sequence[str]) -> bool:
    return bool(table.repeats([*keys, name]).sum() < table.repeats(keys).sum())


def numbered_times(table: Table) -> list[str]:
    """The free columns of whole numbers that mostly count up by one, as years and steps do. For a remedy to name."""
    found = []
    for name in (name for name in free_columns(table)[:100] if table.kind(name) == "number"):
        numbers = np.unique(pd.to_numeric(table.frame[name].astype(object), errors="coerce").dropna())
        if len(numbers) > 1 and not (numbers % 1).any() and np.median(np.diff(numbers)) == 1 and numbers[0] > 0:
            found.append(name)
    return found


def separating_columns(table: Table, keys: Sequence[str], among: Sequence[str] | None = None) -> list[str]:
    """The one or two columns of labels with which `keys` no longer repeat, if there are any."""
    values = [name for name in table.find(*VALUE_NAMES) if table.kind(name) == "number"]
    labels = [
        name for name in (among or table.names)[:100] if name not in (*keys, *values) and table.kind(name) != "date"
    ]
    labels = [name for name in labels if 1 < table.frame[name].astype(str).nunique() <= len(table) / 2]
    groups = [list(group) for size in (1, 2) for group in combinations(labels[:_MOST_TRIED], size)]
    return next((group for group in groups if not table.repeats([*keys, *group]).any()), [])


def roles_of(table: Table, known: Sequence[str] = ()) -> Roles:
    """What has been read so far. `known` columns have no role, and are no surprise either."""
    used = {*known, *(name for names in table.roles.values() for name in names)}
    columns = {role: table.roles[role] for role in (*_ROLES, *table.roles) if role in table.roles}
    return Roles(columns=columns, unused=[name for name in table.unclaimed(table.names) if name not in used])


def note_unused(table: Table, known: Sequence[str] = ()) -> Roles:
    """Once all roles are given. A misspelt level, or a column of origins, must not vanish unseen."""
    roles = roles_of(table, known)
    if roles.unused:
        table.notes.append(f"Columns that were not used: {listed(roles.unused)}.")
    return roles


def so_far(roles: Roles | None) -> str:
    """What ends a refusal."""
    return f" Read so far: {roles_in_words(roles.columns, roles.unused)}." if roles and roles.columns else ""


@contextmanager
def showing_roles(table: Table) -> Iterator[None]:
    """End each refusal with what has been read so far."""
    try:
        yield
    except InputError as error:
        if " Read so far: " not in str(error):
            error.args = (f"{error}{so_far(roles_of(table))}",)
        raise
