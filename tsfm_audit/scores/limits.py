"""The most that each score may be."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from pydantic import create_model

from ..fields import Positive
from ..settings import Settings
from .formulas import Mean
from .scoring import Scoring
from .table import SCORES, Score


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
    lacking = [score.comes_with or score.name for score in limited if not score.always]
    if set(lacking) <= set(scoring.scores):
        return scoring
    return Scoring.model_validate(scoring.model_dump(exclude_unset=True) | {"scores": [*scoring.scores, *lacking]})
