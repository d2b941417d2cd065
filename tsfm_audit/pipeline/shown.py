"""Which of a data set's covariates a model is shown, and what the report must say of that."""

from collections.abc import Iterator

from ..data.further import Further
from ..errors import InputError
from ..findings import codes
from ..summary import Finding, Variant
from ..wording import listed
from .datasets import Data
from .subjects import Subject


def shown_to(subject: Subject, data: Data) -> Further:
    """A model that reads only the past is shown the known covariates too, up to the origin."""
    kinds = subject.traits.covariates if subject.settings.covariates else ()
    columns = data.windows.panel.columns
    usable = [name for name in data.further.covariates if "categorical" in kinds or columns[name].categories is None]
    known = tuple(name for name in usable if name in data.further.known and "known" in kinds)
    shown = Further(known=known, past=tuple(name for name in usable if name not in known and "past" in kinds))
    if shown.covariates and any(subject.heads.values()):
        raise InputError(
            "a trained head learns from passes without covariates, so it would misread a pass with them. Set "
            "`covariates: false` on this model, or remove `heads`."
        )
    return shown


def covariate_findings(subject: Subject, data: Data, shown: Further, variant: Variant) -> Iterator[Finding]:
    if withheld := [name for name in data.further.covariates if name not in shown.covariates]:
        yield codes.COVARIATES_NOT_SHOWN.finding(f"It was not shown {listed(withheld)}: {_reason(subject)}.")
    if cut := [name for name in shown.past if name in data.further.known]:
        yield codes.COVARIATES_PARTLY_USED.finding(
            f"It reads no future values, so it saw only the past of {listed(cut)}."
        )
    if shown.known and (blind := subject.traits.blind_steps):
        steps = "any step" if variant.block <= blind and variant.rollout != "native" else f"the first {blind} steps"
        yield codes.COVARIATES_PARTLY_USED.finding(
            f"The future of {listed(shown.known)} has no effect on {steps} of a pass. Only the past counts there."
        )
    if shown.past and variant.block < data.windows.task.horizon:
        fate = "left to the vendor's own rollout" if variant.rollout == "native" else "missing"
        yield codes.COVARIATES_PARTLY_USED.finding(
            f"{listed(shown.past)} end at the origin. For the blocks after the first, their later values were {fate}."
        )


def _reason(subject: Subject) -> str:
    if not subject.settings.covariates:
        return "`covariates` is false"
    kinds = subject.traits.covariates
    return f"it takes only these kinds of covariate: {', '.join(kinds)}" if kinds else "it takes no covariates"
