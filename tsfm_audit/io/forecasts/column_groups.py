"""Which columns of a table make up a forecast, where each level has its own."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...core.columns import key
from ...core.errors import InputError
from ...core.forecasts.base import as_levels
from ...core.wording import listed, percent, set_to
from ..table import Table
from .level_names import Mark, read_marks
from .table import LAYOUTS, by_level

_POINT_NAMES = (
    "point_forecast", "point.forecast", "forecast_value", "yhat", "mean", ".mean", "predicted_mean", "forecast",
    "prediction", "predicted", "pred", "point", "fit", "mu",
)  # fmt: skip
_SIZE_NAMES = ("confidence_level", "interval_width", ".level", ".width")  # of a column that gives the interval's size
# Stems that name no model. Of several intervals with no size, the first of these is the one for an observation.
_INTERVAL_STEMS = ("yhat", "prediction_interval", "pi", "obs_ci", "", "forecast", "prediction", "pred", "mean_ci", "ci")
_PROPHET_SIZE = 0.8  # the default of its interval_width


@dataclass(frozen=True)
class Group:
    """The columns of one model, or of one series."""

    stem: str
    columns: list[str]
    levels: tuple[float, ...] | None = None
    kind: Literal["quantiles", "intervals", "spread", "variance", "draws"] = "quantiles"
    point: str | None = None  # the column that stands for the median, though it may be a mean
    notes: list[str] = field(default_factory=list)


def find_groups(table: Table, given: dict[str, float] | None, actual: str | None, model: str) -> list[Group]:
    """Stated levels come first, then an interval whose size is found elsewhere, then draws, then a normal."""
    if given:
        named = [
            (float(as_levels(level)), table.named(name, "forecast_columns.levels")) for name, level in given.items()
        ]
        columns = by_level(named, model)
        return [Group("", list(columns.values()), tuple(columns))]
    stems = read_marks(table.names)
    finder = _Finder(table, actual, model, stems)
    stated = finder.with_levels()
    if stated and not all(map(_may_be_covariate, stated)):
        return stated
    for find in (finder.with_one_interval, finder.with_draws, finder.with_spread):
        if groups := [group for group in find() if not stated or names_no_model(group.stem)]:
            return groups
    if not stated:
        raise finder.refusal()
    return stated


def _may_be_covariate(group: Group) -> bool:
    """temp_lo_24 and temp_hi_24 are a forecast only in a table that has no likelier one."""
    return group.kind == "intervals" and not names_no_model(group.stem) and not _is_nixtlas(group)


def _is_nixtlas(group: Group) -> bool:
    return any("-lo-" in name or "_ql" in name for name in group.columns)


@dataclass(frozen=True)
class _Finder:
    table: Table
    actual: str | None
    model: str
    stems: dict[str, list[Mark]]

    def with_levels(self) -> list[Group]:
        groups = [group for stem, marks in self.stems.items() if (group := self._levels_of(stem, marks))]
        bare = [group for group in groups if not group.stem]
        if any(map(_is_nixtlas, groups)) and (not bare or any(self._find(g.stem) for g in groups if _is_nixtlas(g))):
            return [group for group in groups if group.stem]
        return bare or [group for group in groups if not _may_be_covariate(group)] or groups

    def _levels_of(self, stem: str, marks: list[Mark]) -> Group | None:
        quantiles = [m for m in marks if m.role == "quantile" and self.table.kind(m.name) != "empty"]
        ends = [mark for mark in marks if mark.role in ("low", "high") and mark.number is not None]
        if not stem and len(quantiles) > 1:
            ends = []
        named = [(mark.number or 0, mark.name) for mark in quantiles]
        for mark in ends:
            if (mark.number or 0) >= 1:
                raise InputError(f"column {mark.name!r} names no level between 0 and 1. Rename or remove it.")
            if mark.number or mark.role == "high":  # both ends of an interval of 0% are the median
                named.append((_end_level(mark, mark.number or 0), mark.name))
        as_nixtla = any("_ql" in name for _, name in named)
        if len(named) == 1 and not ends and not as_nixtla:  # one such name alone may be anything
            return None
        # Beside sales_p10 and sales_p90, a column `sales` may as well be the actual.
        points = _point_names(stem) if ends else [stem] if as_nixtla or stem.startswith("yhat") else []
        group = self._group(stem, named, points, "intervals" if ends else "quantiles") if named else None
        if group and (tenths := [mark for mark in quantiles if mark.is_tenth]):
            group.notes.append(f"Columns such as {tenths[0].name!r} were read as deciles: that is {tenths[0].number}.")
        return group

    def _group(
        self, stem: str, named: list[tuple[float, str]], points: list[str], kind: Literal["quantiles", "intervals"]
    ) -> Group:
        median, point = self._find(f"{stem}-median"), None
        if 0.5 not in dict(named):
            point = None if median else self._find(*points)
            named = [*named, *((0.5, name) for name in (median, point) if name)]
        columns = by_level(named, stem or self.model)
        return Group(stem, list(columns.values()), tuple(columns), kind, point)

    def _find(self, *names: str) -> str | None:
        return next((name for name in self.table.find(*names) if name != self.actual), None)

    def _intervals(self) -> dict[str, list[Mark]]:
        """The pairs of ends that have no size in their names."""
        ends = {stem: [m for m in marks if m.role in ("low", "high")] for stem, marks in self.stems.items()}
        pairs = {stem: pair for stem, pair in ends.items() if sorted(mark.role for mark in pair) == ["high", "low"]}
        usual = [stem for name in _INTERVAL_STEMS for stem in pairs if key(stem) == key(name)]
        return {stem: pairs[stem] for stem in usual[:1] or pairs}

    def with_one_interval(self) -> list[Group]:
        groups = []
        for stem, pair in self._intervals().items():
            size = self._stated_size() or (_PROPHET_SIZE if key(stem) == "yhat" else None)
            if size is None:
                continue
            named = [(_end_level(mark, size), mark.name) for mark in pair]
            groups.append(self._group(stem, named, _point_names(stem), "intervals"))
            if not self._stated_size():
                groups[-1].notes.append(
                    f"The file does not state the size of its interval, so Prophet's default of {percent(size)} was "
                    f"assumed. For another, such as 95%, {self._advice(stem, pair)}"
                )
        return groups

    def _stated_size(self) -> float | None:
        if not (column := self.table.find(*_SIZE_NAMES)):
            return None
        sizes = np.unique(self.table.numbers(column[0]))
        sizes = sizes[~np.isnan(sizes)]
        if len(sizes) != 1 or not 0 < sizes[0] < 100 or sizes[0] == 1:
            raise InputError(f"column {column[0]!r} should hold one size, such as 0.9. Give each size its own file.")
        return float(sizes[0] if sizes[0] < 1 else sizes[0] / 100)

    def with_draws(self) -> list[Group]:
        draws = {stem: [mark.name for mark in marks if mark.role == "draw"] for stem, marks in self.stems.items()}
        return [Group(stem, names, kind="draws") for stem, names in draws.items() if len(names) > 1]

    def with_spread(self) -> list[Group]:
        groups = []
        for stem, marks in self.stems.items():
            mean = self._find(f"{stem}_mean", *_point_names(stem))
            for mark in marks:
                if mean and (mark.role == "spread" or mark.role == "variance"):
                    note = f"{mean!r} and {mark.name!r} were read as the mean and {mark.role} of a normal distribution."
                    groups.append(Group(stem, [mean, mark.name], kind=mark.role, notes=[note]))
                    break
        return [group for group in groups if names_no_model(group.stem)][:1] or groups

    def refusal(self) -> InputError:
        for stem, pair in self._intervals().items():
            return InputError(
                f"does not state the size of the interval {listed([mark.name for mark in pair])}. If it is 95%, "
                f"{self._advice(stem, pair)}"
            )
        return InputError(f"has no quantiles or draws among the columns {listed(self.table.names)}. {LAYOUTS}")

    def _advice(self, stem: str, pair: list[Mark]) -> str:
        levels = {mark.name: _end_level(mark, 0.95) for mark in pair}
        if centre := self._find(f"{stem}-median", *_point_names(stem)):
            levels[centre] = 0.5
        return f"{set_to('forecast_columns.levels', levels)}."


def names_no_model(stem: str) -> bool:
    """sktime names an unnamed series 0, and older releases wrote Coverage or Quantiles there."""
    return key(stem) in map(
        key, (*_INTERVAL_STEMS, *_POINT_NAMES, "y", "target", "value", "0", "coverage", "quantiles")
    )


def _point_names(stem: str) -> list[str]:
    own = [stem, *(f"{stem}_{name}" for name in _POINT_NAMES)]
    return [*own, *_POINT_NAMES] if names_no_model(stem) else own


def _end_level(mark: Mark, size: float) -> float:
    """The low end of the central 80% interval is level 0.1."""
    return float(as_levels((1 - size) / 2 if mark.role == "low" else (1 + size) / 2))
