"""What `forecast` has to say beside its table."""

from ...core.summary import Result
from .fill_in import Words
from .results import conclusion, fact


def _not_sound(result: Result) -> str:
    return f"The audit did not find {result.label} sound on {result.dataset}. Its {fact(result)}. {conclusion(result)}"


WARNINGS: dict[str, Words] = {
    "not sound": _not_sound,
    "too short": "{ids:count} series have too few values to be forecast, and were left out: {ids:quoted}.",
    "not repaired": "{count:,} of {total:,} rows are as the model gave them, and have `repaired` false. The repair has "
    "not learnt their step, or has nothing to scale them by.",
    "cannot update": "The folder does not hold what the repair was learnt from, so it was applied as it was saved. Run "
    "the audit again, and it will be kept up to date.",
}
WORDS: dict[str, Words] = WARNINGS | {
    "using": "Forecasting {result.dataset} with {result.label}.",
    "updated": "The repair was brought up to date with {windows:,} new windows.",
}
