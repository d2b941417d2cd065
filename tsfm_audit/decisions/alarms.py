"""The monitor's checks, their shares of the chance of a false alarm, and the alarms that they raise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Floats, ratio
from ..core.errors import InputError
from ..core.quantile_grid import QuantileGrid, bounds
from ..core.scoring import Scoring, Tolerance
from ..core.summary import FORMAT_VERSION, USUAL_COVERAGE, DatasetInfo, Failure, Record
from ..inference.change_detection import episodes_of, evidence_of
from ..inference.standard_errors import ALPHA
from ..scores.by_origin import Event, Shares, shares_of
from ..scores.conditions import Group
from ..scores.terms import service_terms
from ..scores.user_columns import user_columns
from ..store.manifest import Forecasts
from .service import allowed_share

Kind = Literal["too narrow", "too wide", "too low", "too high", "quantile too low", "quantile too high"]

# How the chance of a false alarm is shared. A check with half as much takes about a tenth longer.
_OF_FIRST_STEPS = 0.85  # where windows overlap. The rest is for all the steps
_OF_THE_WHOLE = 0.6  # where there are groups
_WEIGHTS: dict[Kind, float] = {  # most goes to the faults that leave a user short
    "too narrow": 0.64,
    "too wide": 0.12,
    "too low": 0.12,
    "too high": 0.12,
    "quantile too low": 1,
    "quantile too high": 0.2,
}

_FIRST_ORIGINS = 4  # enough to tell a misreading, which misses from the start, from a later break


class Check(NamedTuple):
    kind: Kind
    level: float  # an interval's coverage, or a quantile's level
    event: Event
    expected: float  # the share of points with the event
    bound: float  # the most that is acceptable


class Alarm(Record):
    dataset: str
    model: str
    by: str | None  # a column of `group_by`, or None for all of a model's points
    group: str | None
    kind: Kind
    level: float  # an interval's coverage, or a quantile's level
    since: str  # the likeliest first origin after the change
    raised: str  # the origin whose actuals raised it
    ended: str | None
    last_step: int  # of those that show it
    is_of_totals: bool
    observed: float  # since then: the share of actuals that the interval held, or that lay above the quantile
    expected: float
    is_extrapolated: bool  # whether the level lies beyond the forecasts' own
    message: str = ""
    advice: str = ""


class Watched(Record):
    dataset: str
    model: str
    origins: int  # that have actuals
    last_origin: str | None
    nominal: float  # the service level, or else an interval's coverage, or else the median's level
    is_interval: bool
    held: float | None  # the share of actuals inside that interval, or not above that quantile, up to the next origin
    evidence: dict[Kind, float]  # now, as a share of the threshold: the most of its checks of each kind


class MonitorRecord(Record):
    format_version: int = FORMAT_VERSION
    name: str
    outcome: Literal["ok", "alarm"]
    alarms: list[Alarm]
    ended_alarms: list[Alarm]
    watched: list[Watched]
    period: int
    false_alarm_chance: float = ALPHA
    failures: list[Failure]
    datasets: list[DatasetInfo]


@dataclass(frozen=True)
class Track:
    """One model's checks, on one choice of steps."""

    forecasts: Forecasts
    checks: list[Check]
    groups: list[Group | None]  # None is the whole
    shares: Shares
    evidence: Floats  # (checks, groups, origins)

    @property
    def missed(self) -> Floats:
        """(groups, origins) the actuals that the main check counts: above its quantile, or outside its interval."""
        return np.asarray(self.shares.counts[0])

    @property
    def held(self) -> Floats:
        return 1 - ratio(self.missed, self.shares.answered)


class Watch(NamedTuple):
    record: MonitorRecord
    tracks: list[Track]


def checks_of(grid: QuantileGrid) -> list[Check]:
    """Two for each thing that the forecasts give, the main one first. An actual on a bound counts for them."""
    scoring, checks = grid.scoring, list[Check]()
    if scoring.service_level:
        checks += _of_the_service_level(scoring, scoring.service_level)
    if grid.has_intervals:
        checks += _of_the_interval(scoring)
    if grid.has_median:
        checks += _of_the_median(scoring)
    if not checks:
        highest = max(scoring.levels)
        raise InputError(
            f"the forecasts have no central interval and no median. To watch one quantile, set "
            f"`scoring.service_level` to its level, such as {highest:g}."
        )
    return checks


def _of_the_interval(scoring: Scoring) -> list[Check]:
    coverage = min(scoring.coverages, key=lambda one: (round(abs(one - USUAL_COVERAGE), 7), -one))
    ends, missed = bounds([coverage]), 1 - coverage
    # The 80% interval may hold from 75% to 85%. A wider one is held as strictly, in proportion to its misses.
    tolerance = scoring.tolerance if "cce" in scoring.tolerance.model_fields_set else Tolerance()
    slack = tolerance.cce * min(1, missed / (1 - USUAL_COVERAGE))
    return [
        Check("too narrow", coverage, lambda p: 1 - p.covers(*ends).inclusive[0], missed, bound=missed + slack),
        Check("too wide", coverage, lambda p: p.covers(*ends).strict[0], coverage, bound=coverage + slack),
    ]


def _of_the_service_level(scoring: Scoring, level: float) -> list[Check]:
    least, most = allowed_share(scoring)
    return [
        Check("quantile too low", level, lambda p: service_terms(p)["service_upto"] == 0, 1 - level, bound=most),
        Check("quantile too high", level, lambda p: service_terms(p)["service_under"], level, bound=1 - least),
    ]


def _of_the_median(scoring: Scoring) -> list[Check]:
    off_centre = 0.5 + scoring.tolerance.pce
    return [
        Check("too low", 0.5, lambda p: 1 - p.hits([0.5]).inclusive[0], expected=0.5, bound=off_centre),
        Check("too high", 0.5, lambda p: p.hits([0.5]).strict[0], expected=0.5, bound=off_centre),
    ]


def tracks_of(forecasts: Forecasts, alpha: float, period: int) -> list[Track]:
    """`alpha` is this model's part of the chance of a false alarm."""
    windows, checks = forecasts.windows, checks_of(forecasts.grid)
    columns = user_columns(windows, forecasts.present, forecasts.columns)
    conditions = [condition for condition in columns.conditions if condition.is_known_before]
    groups = [Group(condition.name, name) for condition in conditions for name in condition.groups]
    of_groups = np.array([_OF_THE_WHOLE, *np.full(len(groups), (1 - _OF_THE_WHOLE) / max(len(groups), 1))])
    weights = np.outer([_WEIGHTS[check.kind] for check in checks], of_groups)
    limits = np.repeat([check.bound for check in checks], len(of_groups))
    found = shares_of(windows, forecasts.grid, forecasts.read, [check.event for check in checks], conditions)
    tracks = []
    for shares, part in zip(found, [_OF_FIRST_STEPS, 1 - _OF_FIRST_STEPS] if len(found) > 1 else [1], strict=True):
        alphas, rates = alpha * part * weights.ravel() / weights.sum(), shares.at_least
        evidence = evidence_of(rates.reshape(weights.size, -1), limits, alphas, -(-period // shares.every))
        tracks.append(Track(forecasts, checks, [None, *groups], shares, evidence.reshape(rates.shape)))
    return tracks


def alarms_of(tracks: list[Track]) -> list[Alarm]:
    """Of one model. Where both choices of steps show a fault that lasts, the one that showed it first is kept."""
    found = sorted((pair for track in tracks for pair in _alarms_in(track)), key=lambda pair: pair[0])
    lasting = {(alarm.by, alarm.group, alarm.kind): alarm for _, alarm in reversed(found) if not alarm.ended}
    return [alarm for _, alarm in found if alarm.ended or lasting[alarm.by, alarm.group, alarm.kind] is alarm]


def _alarms_in(track: Track) -> Iterator[tuple[pd.Timestamp | int, Alarm]]:
    """Each with its origin, to sort by."""
    shares, variant = track.shares, track.forecasts.variant
    lowest, highest = track.forecasts.read(slice(1)).reach
    for number, place in np.argwhere((track.evidence >= 1).any(axis=-1)):
        check, group = track.checks[number], track.groups[place]
        for episode in episodes_of(track.evidence[number, place], shares.at_least[number, place], check.bound):
            span = slice(episode.since, None if episode.ended is None else episode.raised + 1)
            seen = float(shares.counts[number, place, span].sum() / shares.answered[place, span].sum())
            # Readers are told what an interval held, and how often a quantile was exceeded.
            is_inverse = check.kind in ("too narrow", "too high", "quantile too high")
            alarm = Alarm(
                dataset=variant.dataset,
                model=variant.model,
                by=group.by if group else None,
                group=group.name if group else None,
                kind=check.kind,
                level=check.level,
                since=str(shares.origins[episode.since]),
                raised=str(shares.origins[episode.raised]),
                ended=None if episode.ended is None else str(shares.origins[episode.ended]),
                last_step=shares.last_step,
                is_of_totals=bool(track.forecasts.windows.summed),
                observed=1 - seen if is_inverse else seen,
                expected=round(1 - check.expected if is_inverse else check.expected, 7),
                is_extrapolated=check.kind.startswith("quantile") and not lowest <= check.level <= highest,
            )
            yield shares.origins[episode.raised], alarm


def watched_of(tracks: list[Track]) -> Watched:
    first, variant = tracks[0], tracks[0].forecasts.variant
    answered = np.flatnonzero(first.shares.answered[0])
    missed, points = first.missed[0].sum(), first.shares.answered[0].sum()
    now = np.max([track.evidence[..., -1:].max(axis=(1, 2), initial=0) for track in tracks], axis=0)
    return Watched(
        dataset=variant.dataset,
        model=variant.model,
        origins=len(answered),
        last_origin=str(first.shares.origins[answered[-1]]) if len(answered) else None,
        nominal=first.checks[0].level,
        is_interval=first.checks[0].kind == "too narrow",
        held=1 - missed / points if points else None,
        evidence={check.kind: own for check, own in zip(first.checks, now.tolist(), strict=True)},
    )


def began_well(tracks: list[Track]) -> bool:
    """Whether the first intervals held. Forecasts that are now far off were then read rightly, and the data changed."""
    shares, kinds = tracks[0].shares, [check.kind for check in tracks[0].checks]
    if "too narrow" not in kinds:
        return False
    missed = shares.counts[kinds.index("too narrow"), 0, :_FIRST_ORIGINS].sum()
    return bool(missed < shares.answered[0, :_FIRST_ORIGINS].sum() / 2)
