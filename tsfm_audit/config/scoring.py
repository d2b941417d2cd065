"""The settings that name scores: those to find, and the most that each may be."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from pydantic import create_model, field_validator

from ..core.errors import InputError
from ..core.scoring import Scoring
from ..core.settings import Positive, Settings
from ..core.windows import Windows
from ..core.wording import suggest
from ..scores.formulas import Mean
from ..scores.joint import joint_scores
from ..scores.table import NAMEABLE, SCORES, Score, wanted

_MOST_JOINT_POINTS = 500_000  # scoring across series holds every draw in memory


class ScoringSettings(Scoring):
    """As a user gives it, with the names of its scores checked."""

    @field_validator("scores")
    @classmethod
    def _known(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in NAMEABLE:
                raise ValueError(f"there is no score {name!r}. {suggest(name, NAMEABLE)}")
        # CRPS-Sum is blind to errors that cancel, so it never stands alone.
        return [*names, "energy"] if "crps_sum" in names and "energy" not in names else names


def _field(score: Score) -> Any:
    can_be_negative = isinstance(score.formula, Mean) and score.formula.lowest < 0
    return (float if can_be_negative else Positive) | None, None


if TYPE_CHECKING:

    class Limits(Settings): ...

else:
    Limits = create_model(
        "Limits", __base__=Settings, **{name: _field(score) for name, score in SCORES.items() if score.takes_limit}
    )
    Limits.__module__ = __name__  # so that it can be pickled


def breaks(score: Score, value: float | None, limit: float) -> bool:
    """A score that is undefined has not been shown to keep its limit. Of one that is best at zero, the size counts."""
    return value is None or (abs(value) if score.best == "zero" else value) > limit


def with_limited_scores(scoring: Scoring, limits: Iterable[Limits]) -> Scoring:
    """A limit asks for its score."""
    limited = [SCORES[name] for one in limits for name in one.model_dump(exclude_none=True)]
    lacking = [score.comes_with or score.name for score in limited if score not in wanted(scoring)]
    if "service_level" in lacking:
        raise InputError("a limit is on a score of the service level, and there is none. Set `scoring.service_level`.")
    if set(lacking) <= set(scoring.scores):
        return scoring
    return ScoringSettings.model_validate(
        scoring.model_dump(exclude_unset=True) | {"scores": [*scoring.scores, *lacking]}
    )


def check_size(windows: Windows, scoring: Scoring) -> None:
    points = len(windows) * windows.task.horizon
    if joint_scores(scoring) and scoring.joint == "series" and points > _MOST_JOINT_POINTS:
        raise InputError(
            f"joint scores across series take at most {_MOST_JOINT_POINTS:,} points, and there are {points:,}. "
            "Raise `stride`, or set `scoring.joint: path`."
        )


def check_baseline(scoring: Scoring, models: Sequence[str]) -> None:
    if scoring.baseline not in (None, *models):
        raise InputError(f"scoring.baseline names no model. {suggest(scoring.baseline, models)}")
