"""Which columns of a table of data tell its series apart."""

from ...core.columns import key
from ...core.errors import InputError
from ...core.wording import listed, set_to
from ..column_names import ID_NAMES, LEADING, TASK_NAMES, VALUE_NAMES
from ..roles import (
    choose,
    free_columns,
    give,
    guess,
    is_filled,
    numbered_times,
    separating_columns,
    tells_apart,
    usual,
)
from ..table import Table


def id_columns(table: Table, time_names: list[str]) -> list[str]:
    """Columns of other names are the id if they hold text, and are needed to tell rows apart."""
    known = [name for name in usual(table, *ID_NAMES) if is_filled(table, name)]
    if "id" in map(key, known) and len(table) > 1:
        known = [name for name in known if key(name) != "id" or not table.frame[name].is_unique]  # a row counter
    if time_names and len(table.unclaimed(known)) < len(known):
        known = _despite_extra(table, known, time_names)
    names = choose(table, "id", known)
    if time_names and (tasks := _needed_tasks(table, names, time_names)):
        table.notes.append(f"Series ids were made from {listed(names + tasks)}.")
        return give(table, "id", names + tasks)
    if names:
        return names
    texts = [
        name for name in free_columns(table) if table.kind(name) == "text" and name not in table.find(*VALUE_NAMES)
    ]
    if not time_names and (texts := table.unclaimed(texts)):
        remedy = f"If that names the series, and each row is the next step, {set_to('columns.id', texts[0])}."
        for example in numbered_times(table)[:1]:
            remedy += f" If {example!r} numbers the times, {set_to('columns.time', example)}."
        raise InputError(f"has text in {listed(texts)}, and no times. `columns.time` names their column. {remedy}")
    if not texts or table.repeats(time_names).mean() < 0.1:
        return []
    labels = [name for name in texts if len(texts) > 1 and _labels_series(table, name, time_names)]
    filled = [name for name in texts if not table.blank([name]).any()]
    pair = separating_columns(table, time_names, filled) if len(filled) > 1 and not labels else []
    return guess(table, "id", pair or choose(table, "id", labels or texts))


def _despite_extra(table: Table, known: list[str], time_names: list[str]) -> list[str]:
    """An extra column with an id's usual name is the id only if it is needed to tell rows apart, or never changes."""
    others = table.unclaimed(known)
    repeats = table.repeats([*others, *time_names]).any()
    needed = [name for name in known if name not in others and repeats and not table.repeats([name, *time_names]).any()]
    if needed or key(known[0]) in LEADING["id"]:
        return needed or known
    return others or [name for name in known if repeats or table.frame[name].nunique() == 1]


def _labels_series(table: Table, name: str, time_names: list[str]) -> bool:
    """Unlike a remark, an id is in every row, recurs, and tells the rows of one time apart."""
    recurs = table.repeats([name]).mean() >= 0.5
    return bool(recurs and not table.blank([name]).any() and not table.repeats([name, *time_names]).any())


def _needed_tasks(table: Table, names: list[str], time_names: list[str]) -> list[str]:
    """The columns of a hub that tell its rows apart. `duplicates` may merge others' rows, but never two targets."""
    tasks = []
    if not table.reading.columns.id and not table.reading.duplicates:
        tasks = table.find(*TASK_NAMES)
        if table.find("observation", "oracle_value"):  # a hub names its tasks as it likes
            tasks += [name for name in table.names if table.kind(name) == "text"]
        tasks = [name for name in usual(table, *tasks) if name not in table.find("output_type", "output_type_id")]

    needed: list[str] = []
    for name in tasks + table.roles.get("target", []):
        if tells_apart(table, name, [*names, *needed, *time_names]):
            needed.append(name)
    return needed
