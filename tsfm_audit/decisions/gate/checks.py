"""What the gate records of its checks, and the rule by which one passes or fails."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import NonNegativeFloat
from scipy.special import stdtrit

from ...core.settings import Settings
from ...core.summary import FORMAT_VERSION, Coverage, Estimate, Record, Verdict
from ...inference.evidence import Evidence
from ...scores.formulas import Mean
from ...scores.table import Score
from ..data_needed import GROWTHS

Outcome = Literal["pass", "fail", "undecided"]

_SLACK = 1.5  # times a margin. With more data the change will also come out somewhat different

PEER_ALPHA = 0.1  # the chance of failing one more such run, shared between the checks
_USUAL = 2  # standard deviations, within which a candidate is like the others


class GateTolerance(Settings):
    """How much worse a candidate may be: PCE and the size of CCE by a difference, the others by a share."""

    pce: NonNegativeFloat = 0.02
    cce: NonNegativeFloat = 0.02
    crps: NonNegativeFloat = 0.05
    mase: NonNegativeFloat = 0.05


class Part(Record):
    """Some of the points, or one aspect of the forecasts, that the gate checks by itself."""

    kind: Literal["group", "first steps", "tail", "totals"]
    by: str = ""  # a group's condition
    name: str = ""  # of the group, or of the tail's level

    @property
    def where(self) -> str:
        """Its name in a check. Programs select checks by it, so it is fixed for good."""
        names = {
            "first steps": "at the first steps",
            "tail": f"at the {self.name}",
            "totals": "of totals over the horizon",
        }
        return names.get(self.kind, f"by {self.by}: {self.name}")


class Check(Record):
    dataset: str
    baseline: str
    candidate: str
    score: str
    where: str | None = None  # the part that it looks at, if not the whole
    before: float | None
    after: float | None
    change: Estimate  # positive is worse
    relative: bool  # whether the change and the tolerance are shares of `before`
    tolerance: float
    spread: float | None = None  # the standard deviation between the baseline and its peers, in the same unit
    outcome: Outcome
    growth: float | None = None  # of an undecided check: about how many times the data would settle it
    steps: list[int]  # of a failed check: those at which the change is beyond the tolerance
    worst: list[str] = []  # of the first failed check: the names of the parts in which the candidate is worst
    worst_parts: list[Part] = []  # and those parts. Format 2 has only their names


class Side(Record):
    name: str
    identities: dict[str, str | None]  # of each model's checkpoint


class Held(Record):
    """One run's result, on all its own windows."""

    label: str
    coverage: Coverage | None  # of the interval nearest to 80%
    verdict: Verdict
    is_usable: bool  # whether its intervals hold what they say


class Compared(Record):
    dataset: str
    baseline: Held
    candidate: Held


class Gate(Record):
    format_version: int = FORMAT_VERSION
    outcome: Outcome
    checks: list[Check]
    unchecked: list[str]  # what the baseline has and the candidate lacks. It keeps the gate from passing
    added: list[str]  # what only the candidate has
    notes: list[str] = []  # what else was checked, skipped or left out
    compared: list[Compared] = []  # format 1 has none
    baseline: Side
    candidate: Side


class Match(NamedTuple):
    baseline: Evidence
    candidate: Evidence
    peers: tuple[Evidence, ...] = ()  # that count as good as the baseline


class Measure(NamedTuple):
    """One score of two runs."""

    score: Score
    part: Part | None
    before: float
    after: float
    change: Estimate  # with its 95% interval
    corrected: Estimate  # with the interval that allows for the number of checks
    tolerance: float

    @property
    def relative(self) -> bool:
        """Whether the change and the tolerance are shares of `before`."""
        return isinstance(self.score.formula, Mean)

    @property
    def outcome(self) -> Outcome:
        """It passes if its interval rules out a change beyond the tolerance, and fails if one is shown."""
        if self.change.high is not None and self.change.high <= self.tolerance:
            return "pass"
        is_shown = (self.corrected.low or 0) > 0 and (self.corrected.value or 0) > self.tolerance
        # A share of zero has no interval. In a part, a baseline without any error is luck, and fails nobody.
        was_flawless = self.relative and self.part is None and self.before == 0 < self.after
        return "fail" if is_shown or was_flawless else "undecided"

    @property
    def growth(self) -> float | None:
        """About how many times the data would settle it, if the change is as it seems."""
        value, high, low = self.change.value, self.change.high, self.corrected.low
        if value is None or high is None or low is None:
            return None
        margin, room = (high - value, self.tolerance - value) if value <= self.tolerance else (value - low, value)
        return next((growth for growth in GROWTHS if _SLACK * margin / growth**0.5 <= room), None)


class Judged(NamedTuple):
    measure: Measure  # against the baseline
    outcome: Outcome
    spread: float | None


def among_peers(measures: list[Measure], alpha: float) -> Judged:
    """`measures` holds the candidate against the baseline, and then against each peer.

    It fails if it fails against the baseline, and is also beyond the prediction bound for one more of the n good
    runs: their mean plus t(n - 1) s sqrt(1 + 1 / n). It passes if it passes against any, or lies among them.
    """
    first = measures[0]
    if len(measures) == 1:
        return Judged(first, first.outcome, None)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.array([first.after, *(measure.before for measure in measures)])
        candidate, *good = np.log(values) if first.relative else values
    if not np.isfinite([candidate, *good]).all():
        return Judged(first, first.outcome, None)
    spread = float(np.std(good, ddof=1))
    excess = candidate - np.mean(good) if first.relative else abs(candidate) - abs(np.mean(good))
    bound = stdtrit(len(good) - 1, 1 - alpha) * spread * np.sqrt(1 + 1 / len(good))

    if any(measure.outcome == "pass" for measure in measures):
        return Judged(first, "pass", spread)
    if first.outcome == "fail" and excess > max(bound, first.tolerance):
        return Judged(first, "fail", spread)
    has_interval = first.change.high is not None
    is_like_them = excess <= min(bound, _USUAL * spread) + first.tolerance
    return Judged(first, "pass" if has_interval and is_like_them else "undecided", spread)
