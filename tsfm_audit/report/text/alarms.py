"""What the monitor says."""

from ...core.wording import percent
from ...decisions.alarms import Alarm, MonitorRecord, Watched
from .formatting import moment

_REPAIR = "`tsfm-audit forecast` with the newest data brings an `auto` repair up to date"
_LOOK = "Look for what changed at that time, in the data or in its feed."
_ADVICE = {
    "too narrow": f"Do not rely on these intervals. {_LOOK} If the change is real, audit again. {_REPAIR}.",
    "too wide": f"They are safe, but cost more than they need to. Audit again. {_REPAIR}.",
    "biased": f"{_LOOK} If the model cannot see it, give it a covariate for it, or audit again. {_REPAIR}.",
    "extrapolated": "The forecasts lack that level, so it was extrapolated, and the fault may be ours. Log that "
    "quantile itself, as `tsfm-audit forecast` does after an audit with this `service_level`.",
    "follows": "That may be only because the forecasts are biased, so mend that first.",
}


def headline(record: MonitorRecord) -> str:
    if record.alarms:
        return f"{len(record.alarms)} alarms" if len(record.alarms) > 1 else "Alarm"
    return "No alarm"


def guarantee(record: MonitorRecord) -> str:
    return (
        f"While the forecasts are sound, the chance of any false alarm within {record.period:,} origins is at most "
        f"{record.false_alarm_chance:.0%}, however often you look."
    )


def status(one: Watched) -> str:
    if one.held is None or one.last_origin is None:
        return f"{one.model}: no origin has all its actuals yet."
    kind, evidence = max(one.evidence.items(), key=lambda item: item[1])
    nearest = f" The nearest to an alarm is “{kind}”, at {evidence:.0%} of its threshold." * (0.1 <= evidence < 1)
    percentage = f"{100 * one.nominal:.4g}"
    what = f"{percentage}% intervals held" if one.is_interval else f"P{percentage} covered"
    return (
        f"{one.model}: its {what} {percent(one.held)} over {one.origins:,} origins, up to {moment(one.last_origin)}."
        f"{nearest}"
    )


def with_words(alarms: list[Alarm]) -> list[Alarm]:
    biased = {(one.dataset, one.model) for one in alarms if one.kind in ("too low", "too high") and not one.ended}
    return [
        one.model_copy(update={"message": _message(one), "advice": _advice(one, (one.dataset, one.model) in biased)})
        for one in alarms
    ]


def _message(alarm: Alarm) -> str:
    whose = alarm.model + (f" where {alarm.by} is “{alarm.group}”" if alarm.by else "")
    fault, seen, should = alarm.kind.removeprefix("quantile "), percent(alarm.observed), percent(alarm.expected)
    if alarm.kind in ("too narrow", "too wide"):
        what, evidence = f"The {100 * alarm.level:.4g}% intervals of {whose} were", f"They held {seen}"
    elif alarm.kind.startswith("quantile"):
        what, evidence = f"The P{100 * alarm.level:g} of {whose} was", f"It was exceeded by {seen}"
    else:
        what, evidence = f"The forecasts of {whose} were", f"The median was exceeded by {seen}"
    steps = "the first step" if alarm.last_step == 1 else f"the steps up to {alarm.last_step}"
    actuals = "the totals" if alarm.is_of_totals else f"actuals at {steps}"
    until = f", until about {moment(alarm.ended)}" if alarm.ended else ""
    return (
        f"{what} {fault} from {moment(alarm.since)} on{until}. {evidence} of {actuals}, where {should} "
        f"should. The alarm was raised at the origin {moment(alarm.raised)}."
    )


def _advice(alarm: Alarm, is_biased: bool) -> str:
    if alarm.kind in ("too low", "too high"):
        return _ADVICE["biased"]
    if alarm.is_extrapolated:
        return _ADVICE["extrapolated"]
    if is_biased:
        return _ADVICE["follows"]
    return _ADVICE["too narrow" if alarm.kind in ("too narrow", "quantile too low") else "too wide"]
