"""What `forecast` has to say beside its table."""

from ...core.summary import Result
from ...core.wording import listed
from .fill_in import Words
from .results import conclusion, fact


def _not_sound(result: Result) -> str:
    return f"The audit did not find {result.label} sound on {result.dataset}. Its {fact(result)}. {conclusion(result)}"


def _ended(ids: list[str], are_made: bool) -> str:
    fate = (
        "Their forecasts are of times that have passed"
        if are_made
        else "They have no future covariates, and were left out"
    )
    return f"{len(ids):,} series ended a horizon or more before the data does: {listed(ids)}. {fate}."


WARNINGS: dict[str, Words] = {
    "not sound": _not_sound,
    "too short": "{ids:count} series have too few values to be forecast, and were left out: {ids:quoted}.",
    "ended": _ended,
    "behind": "{ids:count} series lack the latest values, so their forecasts begin and end earlier: {ids:quoted}.",
    "trained anew": "The data no longer holds just what the model was trained on in the audit, so it was trained anew, "
    "and the audit does not vouch for it. Give the whole history as it was, or audit again.",
    "other groups": "The audit had {then:,} series to forecast together, and this data has {now:,}.",
    "not repaired": "{count:,} of {total:,} rows are as the model gave them, and have `repaired` false. The repair has "
    "not learnt their step, or has nothing to scale them by.",
    "cannot update": "The folder does not hold what the repair was learnt from, so it was applied as it was saved. Run "
    "the audit again, and it will be kept up to date.",
}
WORDS: dict[str, Words] = WARNINGS | {
    "using": "Forecasting {result.dataset} with {result.label}.",
    "updated": "The repair was brought up to date with {windows:,} new windows.",
}
