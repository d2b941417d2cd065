"""The levels at which a forecast is judged. Unless the user names others, they are levels that it really has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .forecasts.base import DECILES, Forecast, as_levels
from .forecasts.quantiles import Quantiles
from .forecasts.samples import Samples
from .scoring import Scoring
from .settings import HIGHEST_LEVEL, LOWEST_LEVEL

_TAIL = 0.1
_USUAL_TAILS = (0.01, 0.05, 0.1, 0.9, 0.95, 0.99)
_FARTHEST = 0.01  # tails are checked out to this level. Further out, misses are too rare to count


@dataclass(frozen=True)
class QuantileGrid:
    """How one variant is scored. It depends on its own forecasts and on the config, never on another model."""

    scoring: Scoring  # the config's, with this variant's levels, coverages and tolerance
    own_levels: tuple[float, ...] | None = None  # of a forecast of quantiles
    has_intervals: bool = True  # if not, the scored intervals are our own making, and nothing may rest on them
    wis_coverages: tuple[float, ...] = ()
    tail_levels: tuple[float, ...] = ()  # at which each tail is checked by itself

    @classmethod
    def of(cls, forecast: Forecast, given: Scoring) -> "QuantileGrid":
        named = given.model_dump(exclude_unset=True)
        own = forecast.levels if isinstance(forecast, Quantiles) else None
        exact = [level for level in own or _ranks(forecast, given) if LOWEST_LEVEL <= level <= HIGHEST_LEVEL]
        paired = coverages_of(exact)

        chosen: dict[str, list[float]] = {}
        has_intervals = forecast.reach[0] < 0.5 < forecast.reach[1]
        if exact and not has_deciles(exact):
            chosen["levels"] = exact
            if coverages := paired or _widest_within(exact):
                chosen["coverages"] = coverages
            has_intervals &= bool(paired) or "coverages" in named
        scoring = Scoring.model_validate(chosen | named)

        # Hubs take the weighted interval score over all of a forecast's intervals.
        whole = own and paired and not {"levels", "coverages"} & set(named)
        return cls(scoring, own, has_intervals, tuple(paired if whole else scoring.coverages), _tail_levels(forecast))

    @property
    def has_median(self) -> bool:
        return self.own_levels is None or 0.5 in self.own_levels

    @property
    def is_coarse(self) -> bool:
        """Whether it lacks the deciles, so that its CRPS would rest more on our interpolation than on the model."""
        return self.own_levels is not None and not has_deciles(self.own_levels)


def _tail_levels(forecast: Forecast) -> tuple[float, ...]:
    """A forecast's own levels in the tails, out to its farthest. A distribution's are those that people stock to."""
    low, high = forecast.reach
    levels = forecast.levels if isinstance(forecast, Quantiles) else _USUAL_TAILS
    lower = [level for level in levels if low <= level <= _TAIL]
    upper = [level for level in levels if 1 - _TAIL <= level <= high]
    return tuple(sorted({*lower[:1], *upper[-1:], *(level for level in lower + upper if level in _USUAL_TAILS)}))


def has_deciles(levels: Sequence[float]) -> bool:
    return set(DECILES) <= set(levels)


def coverages_of(levels: Sequence[float]) -> list[float]:
    """The central intervals whose two ends are both among these levels, from the narrowest."""
    lows = [level for level in levels if level < 0.5 and as_levels(1 - level) in levels]
    return sorted(as_levels(1 - 2 * np.array(lows)).tolist())


def _widest_within(levels: list[float]) -> list[float]:
    """The widest central interval that needs no extrapolation, if there is one."""
    low = max(levels[0], 1 - levels[-1])
    return [float(as_levels(1 - 2 * low))] if low < 0.5 else []


def _ranks(forecast: Forecast, scoring: Scoring) -> list[float]:
    """The levels of draws that are too few to reach the outer deciles: the k-th of M is at k / (M + 1)."""
    if isinstance(forecast, Samples) and forecast.size < len(DECILES) and scoring.sample_quantiles == "weibull":
        return list(as_levels(np.arange(1, forecast.size + 1) / (forecast.size + 1)).tolist())
    return []


def bounds(coverages: Sequence[float]) -> tuple[Floats, Floats]:
    """The levels at which central intervals begin and end."""
    return as_levels((1 - np.array(coverages)) / 2), as_levels((1 + np.array(coverages)) / 2)


def levels_used(scoring: Scoring) -> Floats:
    ends = np.concatenate(bounds(scoring.coverages)).tolist()
    return np.array(sorted({*scoring.levels, *ends, 0.5, scoring.service_level or 0.5}))


def far_level(forecast: Forecast) -> float:
    """The low end of the widest central interval that is the model's own. It is 0.5 if there is none."""
    if not isinstance(forecast, Quantiles):
        return float(as_levels(max(_FARTHEST, forecast.reach[0])))
    lows, _ = bounds(coverages_of(forecast.levels))
    return float(lows[lows >= _FARTHEST].min(initial=0.5))
