"""How the files were read, and what may have been misread."""

import pandas as pd

from ...core.summary import DatasetInfo, Example, Roles
from ...core.wording import listed, percent, roles_in_words, set_to
from .formatting import moment

_MOST_LAYOUTS = 2  # that are shown, of a hub's
CONFIRM = "If the reading is right, `confirm_reading: true` gives the verdict."
_TRANSFORMS = {
    "log": "logarithms",
    "log1p": "logarithms of 1 plus the value",
    "log10": "logarithms to base 10",
    "sqrt": "square roots",
    "exp": "the values whose logarithms the data holds",
}


def reading_lines(data: DatasetInfo) -> list[str]:
    if not (reading := data.reading):
        return []
    lines = [f"The data: {_in_words(reading.data)}."] if reading.data else []
    models: dict[str, list[str]] = {}
    for model, roles in reading.forecasts.items():
        models.setdefault(_in_words(roles), []).append(model)
    for words, names in list(models.items())[:_MOST_LAYOUTS]:
        whose = f" of {listed(names, most=2)}" if len(models) > 1 else ""
        lines.append(f"The forecasts{whose}: {words}.")
    if len(models) > _MOST_LAYOUTS:
        lines.append(f"summary.json has {len(models) - _MOST_LAYOUTS} more layouts.")
    counts = [f"{data.series:,} series", _counted(reading.origins, "origin"), _counted(data.horizon - data.gap, "step")]
    if reading.levels:
        counts.append(" to ".join(dict.fromkeys(map(str, (reading.levels[0], reading.levels[-1])))) + " levels")
    lines.append(f"{f'Frequency {data.freq}' if data.freq else 'Numbered steps'}: {', '.join(counts)}.")
    return [*lines, _example(reading.example)] if reading.example else lines


def _counted(count: int, what: str) -> str:
    return f"{count:,} {what}{'s' * (count != 1)}"


def _in_words(roles: Roles) -> str:
    columns = dict(roles.columns)
    if roles.lead_unit and "lead" in columns:
        columns = {f"lead in {roles.lead_unit}" if role == "lead" else role: names for role, names in columns.items()}
    return roles_in_words(columns, roles.unused)


def _example(example: Example) -> str:
    quantiles = ", ".join(f"P{100 * level:g} {value:.5g}" for level, value in example.quantiles.items())
    when = f"for {moment(example.time)} from {moment(example.cutoff)}"
    return f"One forecast, of {example.series!r} {when}: {quantiles}. The actual was {example.actual:.5g}."


def _whole(number: object) -> object:
    """Without the digits that single precision adds, or a point that is not needed."""
    if not isinstance(number, float):
        return number
    return int(number) if number.is_integer() and abs(number) < 1e15 else float(f"{number:.7g}")


def _advice(condition: str, key: str, value: object) -> str:
    return f"{condition}, {set_to(key, value)}. {CONFIRM}"


def _would_hold(before: float, after: float) -> str:
    return f"their 80% intervals would hold {percent(after)} of actuals, not {percent(before)}."


def of_codes(codes: list[float], count: int, **_: object) -> str:
    shown = listed(list(map(_whole, codes)))
    return f"{count:,} values are {shown}, far from all the others. That looks like a code for a missing value."


def of_codes_in_forecasts(codes: list[float], **_: object) -> str:
    return f"Some forecasts are {listed(list(map(_whole, codes)))} at every level. That looks like a code for none."


def for_codes(codes: list[float], known: list[object], **_: object) -> str:
    return _advice("If it is one", "missing", list(map(_whole, [*known, *codes])))


def for_reversed(levels: dict[str, float], **_: object) -> str:
    if not levels:
        return f"If so, give each quantile the level 1 minus its own. {CONFIRM}"
    return _advice("If so", "forecast_columns.levels", levels)


def of_scale(value: str | float, before: float, after: float, **_: object) -> str:
    how = f"Read as {_TRANSFORMS[value]}" if isinstance(value, str) else f"Multiplied by {_whole(value)}"
    return f"The forecasts seem to be on another scale than the actuals. {how}, {_would_hold(before, after)}"


def for_scale(value: str | float, **_: object) -> str:
    if isinstance(value, float):
        return _advice("If so", "forecast_columns.multiplier", _whole(value))
    condition = "If so, and no 1 was added first (that is log1p)" if value == "log" else "If so"
    return _advice(condition, "forecast_columns.transform", value)


def for_fitted(end: pd.Timestamp | int | None, **_: object) -> str:
    if end is None:
        return (
            "Name the last time that the model was fitted on as `train_end`, and give actuals for the times after "
            f"it. {CONFIRM}"
        )
    condition = f"Their intervals begin to widen after {moment(end)}. If the model was fitted up to then"
    return _advice(condition, "train_end", moment(end))


def of_lag(steps: int, before: float, after: float, **_: object) -> str:
    when = f"{_counted(abs(steps), 'step')} {'later' if steps > 0 else 'earlier'}"
    return f"The forecasts seem to be dated wrongly. Against the actuals of {when}, {_would_hold(before, after)}"


def for_lag(shift: int | str, **_: object) -> str:
    return _advice(
        "Check the time zone, and whether a time marks a step's start or its end. To move them",
        "forecast_columns.shift",
        shift,
    )


def of_lead_unit(unit: str, before: float, after: float) -> str:
    return f"The leads seem to be in another unit. Read in {unit}, {_would_hold(before, after)}"


def for_lead_unit(unit: str, **_: object) -> str:
    return _advice("If so", "forecast_columns.lead_unit", unit)
