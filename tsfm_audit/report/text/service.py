"""How the quantile at the service level fared, and what that costs."""

from ...core.summary import Result, Service
from ...core.wording import percent
from .formatting import styled

_SIDES = {"too low": "too often, so it is too low", "too high": "too seldom, so it is higher than it need be"}


def name_of(service: Service) -> str:
    return f"P{100 * service.level:g}"


def fact(result: Result, service: Service) -> str:
    share = service.exceeded
    bounds = "" if share.low is None or share.high is None else f" ({share.low:.1%} to {share.high:.1%})"
    how_often = f"{share.value:.1%}{bounds} of {result.points:,} actuals"
    return f"{name_of(service)} was exceeded by {how_often}, where {percent(1 - service.level)} should"


def conclusion(result: Result, service: Service) -> str:
    allowed = f"{service.allowed[0]:.1%} to {service.allowed[1]:.1%}"
    if service.verdict in _SIDES:
        verdict = f"That is {_SIDES[service.verdict]}."
    elif service.has_ties:
        verdict = "That is no fault, since no lower whole number would do."
    elif service.verdict == "acceptable":
        verdict = f"That is acceptable: from {allowed} is."
    else:
        verdict = f"From {allowed} is acceptable, and that is not yet shown."
    made_up = f" The model has no {name_of(service)}, so it was extrapolated." * service.is_extrapolated
    return f"{verdict}{made_up} {_cost(result, service)}"


def _cost(result: Result, service: Service) -> str:
    short, over = (styled(result.metrics[name].value) for name in ("shortfall", "excess"))
    times = service.level / (1 - service.level)
    return (
        f"On average it fell short by {short} and was over by {over}, in the data's units. At this level a unit "
        f"short costs {times:.3g} times a unit over."
    )
