"""Which columns of a table hold the ids and the values."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ...core.arrays import Floats
from ...core.columns import key
from ...core.errors import InputError
from ...core.wording import listed
from ..cells import CALENDAR_NAMES, ID_NAMES, TARGET_NAMES, TASK_NAMES, VALUE_NAMES, has_sign
from ..table import Table

_INDEX = re.compile(r"Unnamed: \d+|index|level_0|__index_level_0__")
_COUNTER = re.compile(r"#|no\.?|nr\.?|s\.?no\.?|idx|row(id|no|num|number)?|line|seq")
_FEWEST_COUNTED = 8  # rows. A shorter run of consecutive numbers may be chance
_MOST_TRIED = 8  # columns that may tell repeated rows apart, since their pairs are tried too
_LEADING = {"id": ("uniqueid", "itemid", "seriesname"), "time": ("ds",), "value": ("y", "target")}  # win over others


def choose(table: Table, role: str, given: str | list[str] | None, candidates: list[str]) -> list[str]:
    """The columns that the settings name, or else the one candidate, or none."""
    if given is not None:
        return [table.named(name, f"columns.{role}") for name in ([given] if isinstance(given, str) else given)]
    leading = _LEADING[role]
    if candidates and key(candidates[0]) not in leading:
        candidates = table.unclaimed(candidates) or candidates
    if len(candidates) > 1 and (key(candidates[0]) not in leading or key(candidates[0]) == key(candidates[1])):
        raise InputError(f"any of {listed(candidates)} may be the {role} column. Set `columns.{role}`.")
    return candidates[:1]


def note_unused(table: Table, used: Sequence[str]) -> list[str]:
    known = set(used)
    if unused := [name for name in table.unclaimed(table.names) if name not in known]:
        table.notes.append(f"Columns that were not used: {listed(unused)}.")
    return unused


def free_columns(table: Table, *taken: Sequence[str]) -> list[str]:
    """The columns that have no role yet. A saved row index never gets one unasked."""
    named = table.reading.columns
    claimed = {key(name) for names in (*taken, named.id or [], named.value or []) for name in names}
    return [
        name
        for name in table.names
        if key(name) not in claimed and not (_INDEX.fullmatch(name) and table.kind(name) in ("number", "empty"))
    ]


def first_column(table: Table) -> pd.Series:
    return table.frame[table.names[0]][~table.blank(table.names)]


def target_column(table: Table) -> str | None:
    """The column that says what each row measures, unless the settings make it a part of the id."""
    named = [key(name) for name in table.reading.columns.id or []]
    found = [name for name in table.find(*TARGET_NAMES) if table.kind(name) == "text"]
    if not found or key(found[0]) in named:
        return None
    if table.reading.target is None and (unique := table.find("unique_id", "item_id")):
        pairs = table.frame[[unique[0], found[0]]].drop_duplicates()
        if pairs[unique[0]].is_unique and pairs[found[0]].nunique() > 1:  # then it only describes a series
            return None
    return found[0]


def id_columns(table: Table, time_names: list[str]) -> list[str]:
    """A column of another name is the id if it is the only such text, and is needed to tell rows apart."""
    given, free = table.reading.columns.id, free_columns(table, time_names)
    usual = [name for name in table.find(*ID_NAMES) if name in free]
    if given is None and "id" in map(key, usual) and len(table) > 1:
        usual = [name for name in usual if key(name) != "id" or not table.frame[name].is_unique]  # a row counter
    if time_names and len(table.unclaimed(usual)) < len(usual):
        usual = _despite_extra(table, usual, time_names)
    names = choose(table, "id", given, usual)
    if time_names and (tasks := _needed_tasks(table, names, time_names)):
        table.notes.append(f"Series ids were made from {listed(names + tasks)}.")
        return names + tasks
    if names:
        return names
    texts = [name for name in free if table.kind(name) == "text" and name not in table.find(*VALUE_NAMES)]
    if not time_names and (texts := table.unclaimed(texts)):
        raise InputError(f"has text in {listed(texts)}, and no times. Set `columns.time` or `columns.id`.")
    if not texts or table.repeats(time_names).mean() < 0.1:
        return []
    labels = [name for name in texts if len(texts) > 1 and _labels_series(table, name, time_names)]
    names = choose(table, "id", None, labels or texts)
    table.notes.append(f"Series ids were taken from column {names[0]!r}.")
    return names


def _despite_extra(table: Table, usual: list[str], time_names: list[str]) -> list[str]:
    """An extra column with an id's usual name is the id only if it is needed to tell rows apart, or never changes."""
    others = table.unclaimed(usual)
    repeats = table.repeats([*others, *time_names]).any()
    needed = [name for name in usual if name not in others and repeats and not table.repeats([name, *time_names]).any()]
    if needed or key(usual[0]) in _LEADING["id"]:
        return needed or usual
    return others or [name for name in usual if repeats or table.frame[name].nunique() == 1]


def _labels_series(table: Table, name: str, time_names: list[str]) -> bool:
    """Unlike a remark, an id is in every row, recurs, and tells the rows of one time apart."""
    recurs = table.repeats([name]).mean() >= 0.5
    return bool(recurs and not table.blank([name]).any() and not table.repeats([name, *time_names]).any())


def _needed_tasks(table: Table, names: list[str], time_names: list[str]) -> list[str]:
    """The columns of a hub that tell its rows apart. `duplicates` may merge others' rows, but never two targets."""
    reading = table.reading
    tasks = []
    if not reading.columns.id and not reading.duplicates:
        tasks = table.find(*TASK_NAMES)
        if table.find("observation", "oracle_value"):  # a hub names its tasks as it likes
            tasks += [name for name in table.names if table.kind(name) == "text"]
    target = target_column(table)
    others = (*names, *time_names, target, *table.find("output_type", "output_type_id"))
    tasks = [name for name in dict.fromkeys(tasks) if name not in others]

    needed: list[str] = []
    for name in tasks + ([target] if target else []):
        keys = [*names, *needed, *time_names]
        if table.repeats([*keys, name]).sum() < table.repeats(keys).sum():
            needed.append(name)
    return needed


def separating_columns(table: Table, keys: Sequence[str]) -> list[str]:
    """The one or two columns of labels with which `keys` no longer repeat, if there are any."""
    values = [name for name in table.find(*VALUE_NAMES) if table.kind(name) == "number"]
    labels = [name for name in table.names[:100] if name not in (*keys, *values) and table.kind(name) != "date"]
    labels = [name for name in labels if 1 < table.frame[name].astype(str).nunique() <= len(table) / 2]
    groups = [list(group) for size in (1, 2) for group in combinations(labels[:_MOST_TRIED], size)]
    return next((group for group in groups if not table.repeats([*keys, *group]).any()), [])


def value_columns(table: Table, time_names: list[str], id_names: list[str]) -> dict[str, Floats]:
    """Each one's numbers, by its name."""
    given, free = table.reading.columns.value, free_columns(table, time_names, id_names)
    usual = [name for name in table.find(*VALUE_NAMES) if name in free]
    usual = [name for name in usual if table.kind(name) != "text" or key(name) == "y"]
    if given or usual:
        return _numbers(table, choose(table, "value", given, usual))

    numeric = [name for name in free if table.kind(name) == "number" and key(name) != "id"]
    # The values may be their own weights, so an extra column is taken where there is no other.
    numeric = table.unclaimed(numeric) or [name for name in numeric if name == table.extra.weights] or numeric
    if time_names:  # other forms of the time are not series
        timely = table.find(*CALENDAR_NAMES, "ds", "date", "datetime", "timestamp")
        numeric = [name for name in numeric if name not in timely] or numeric
    # With ids there is one column of values. Beside a plain quantity, an amount is its price or its discount.
    amounts = _with_signs(table, numeric) if id_names else []
    found = _numbers(table, [name for name in numeric if name not in amounts])
    counters = [name for name in found if _counts_rows(name, found[name])]
    flags = [name for name in found if _is_flag(found[name])]
    if len({*counters, *flags}) == len(found):
        _refuse_unread_numbers(table, [] if amounts else free)
        found = _numbers(table, amounts) or found
    if not found:
        raise InputError(f"has no column of numbers among {listed(table.names)}. Add one, or set `columns.value`.")

    names = [name for name in found if name not in counters] or list(found)
    if len(names) < len(found):
        table.notes.append(f"Columns that only count the rows were left out: {listed(counters)}.")
    if flags and (amounts := _with_signs(table, names)):  # beside amounts, a column of 0 and 1 marks their rows
        names = [name for name in names if name in amounts or name not in flags]
    if id_names:
        names = choose(table, "value", None, names)
        table.notes.append(f"Values were taken from column {names[0]!r}.")
    return {name: found[name] for name in names}


def _numbers(table: Table, names: list[str]) -> dict[str, Floats]:
    return dict(zip(names, table.numbers(*names), strict=True))


def _with_signs(table: Table, names: list[str]) -> list[str]:
    return [name for name in names if any(map(has_sign, table.sample(name)))]


def _counts_rows(name: str, values: Floats) -> bool:
    """It rises by one, but for rows that were removed or where a series begins; or it did before a sort."""
    if len(values) < _FEWEST_COUNTED or (values[:_FEWEST_COUNTED] % 1 != 0).any():
        return False
    changes = np.diff(values)
    if max((changes == 1).mean(), (changes == -1).mean()) >= 0.9:
        return True
    ordered = np.diff(np.sort(values))
    return bool((ordered == 1).all() or (_COUNTER.fullmatch(key(name)) and (changes > 0).all()))


def _is_flag(values: Floats) -> bool:
    return bool(((values == 0) | (values == 1) | np.isnan(values)).all())


def _refuse_unread_numbers(table: Table, free: list[str]) -> None:
    """Numbers that cannot be read, such as `12 kg`, are more likely the values than a flag or a counter is."""
    for name in free:
        cells = table.sample(name) if table.kind(name) == "text" else []
        if cells and 2 * sum(bool(re.match(r"\W*\d", cell)) for cell in cells) > len(cells):
            raise InputError(
                f"column {name!r} looks like the values, but {cells[0]!r:.40} is not a number. Write plain numbers "
                "there. If another column holds the values, set `columns.value`."
            )
