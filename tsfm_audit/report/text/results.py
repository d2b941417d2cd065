"""What happened, and then what the evidence says of other periods, in plain words."""

from statistics import fmean

from ...core.summary import Decomposition, Estimate, Failure, Result, Standing, Variant
from ...core.wording import named, percent
from ...decisions.findings.flaws import FLAWS, findings_in, hides_a_flaw
from ...decisions.pick import is_failing
from ...inference.dependence import shows_shared_shocks
from ...scores.tally import Tally
from . import service
from .formatting import interval, styled

_FLAWS = {  # each ends the sentence "It is calibrated as a whole, but it ..."
    "calibration-drift": "drifts over time",
    "coverage-collapse": "collapses where a block begins",
    "outlier-series": "is far off for some series",
    "tail-miscalibrated": "is off in a tail",
    "thin-tails": "has thin tails",
    "totals-miscalibrated": "is off for totals over the horizon",
    "uneven-conditions": "is off under some conditions",
    "uneven-series": "is off for many series",
    "uneven-steps": "is off at some steps",
}


_KNOWS_NOTHING = 0.03  # hindsight alone gains about a third of that


def fact(result: Result) -> str:
    """It needs no inference. It follows "Its", or a name and "'s"."""
    if result.service:
        return service.fact(result, result.service)
    if (held := result.usual_coverage) is None:
        miss = 100 * (result.judged["pce"].value or 0)
        return f"quantiles missed their levels by {miss:.1f} points on average, over {result.points:,} actuals"
    ties = ", counting those on a bound" if findings_in(result, "ties") else ""
    return f"{100 * held.nominal:.4g}% intervals held {percent(held.value or 0)} of {result.points:,} actuals{ties}"


def account(result: Result) -> str:
    return f"Its {fact(result)}. {conclusion(result)} {worst_flaw(result)}".strip()


def worst_flaw(result: Result) -> str:
    """Where it fails, if a finding can say so in a sentence."""
    return next((one.message for one in findings_in(result, "uneven-conditions")), "")


def conclusion(result: Result) -> str:
    """It follows the `fact`, and leads with what decides whether the forecasts can be used."""
    if result.is_suspect:
        return "But the files seem to be misread, so that says nothing of the model."
    if result.service:
        return service.conclusion(result, result.service)
    if result.dependence.basis == "none":
        return "That is too little to say anything of other periods."
    is_open = result.verdict == "inconclusive" and result.width_verdict != "calibrated"
    if is_open and not shows_shared_shocks(result.dependence):
        return "That is about this period only: one shock to all the series could explain any error."
    flaws = flaws_of(result)
    if result.verdict == "calibrated":
        return f"It is calibrated as a whole, but it {flaws}." if flaws else "It is calibrated."
    if not result.has_intervals:
        return _of_bias(result)
    if result.verdict == "biased" and result.width_verdict != "underconfident":
        is_narrow = result.width_verdict == "overconfident"
        effect = (
            "That may be why its intervals hold too little."
            if is_narrow
            else "So its intervals lie in the wrong place."
        )
        return f"{_of_bias(result)} {effect}"
    width = of_width(result.width_verdict, result.judged["cce"], result.tolerance["cce"])
    if result.verdict == "inconclusive" and hides_a_flaw(result):
        return f"It {flaws}. On average its intervals are {width}."
    return f"Its intervals are {width}{_could_hold(result)}. {_of_bias(result)}"


def _could_hold(result: Result) -> str:
    held = result.usual_coverage
    if result.width_verdict != "inconclusive" or held is None or held.low is None or held.high is None:
        return ""
    return f": in the long run they may hold from {held.low:.0%} to {held.high:.0%}"


def verdict_words(result: Result) -> str:
    """The verdict or, where only the bias is open, the half of it that is settled."""
    if result.service:
        return f"{service.name_of(result.service)} {result.service.verdict}"
    is_half_settled = (result.verdict, result.width_verdict) == ("inconclusive", "calibrated")
    return "width calibrated" if is_half_settled else result.verdict


def tone_of(result: Result) -> str:
    """The verdict whose colour it takes."""
    tones = {"acceptable": "calibrated", "too low": "overconfident", "too high": "underconfident"}
    return tones.get(result.service.verdict, "inconclusive") if result.service else result.verdict


def flaws_of(result: Result) -> str:
    """The parts that a result gets wrong, to follow "it"."""
    return " and ".join(_FLAWS[finding.code] for finding in findings_in(result, *FLAWS))


def of_width(verdict: str, cce: Estimate, tolerance: float) -> str:
    """To follow "Its intervals are". Where the verdict is open, it says what is ruled out."""
    decided = {"calibrated": "of the right width", "overconfident": "too narrow", "underconfident": "too wide"}
    if verdict in decided:
        return decided[verdict]
    if cce.value is None or cce.low is None or cce.high is None:
        return "of unknown quality"
    if cce.high < 0:
        return f"{'a little wide' if cce.value > -2 * tolerance else 'wide'}, and certainly not too narrow"
    if cce.low > 0:
        return f"{'a little narrow' if cce.value < 2 * tolerance else 'narrow'}, and certainly not too wide"
    could_be_narrow, could_be_wide = cce.high > tolerance, cce.low < -tolerance
    if could_be_narrow and could_be_wide:
        return "not shown to be off, nor to be right"
    if could_be_narrow:
        return "not too wide, but could be too narrow"
    if could_be_wide:
        return "not too narrow, but could be too wide"
    return "near the right width, though not shown to be so at every level"


def _of_bias(result: Result) -> str:
    shift, tolerance = result.shift, result.tolerance["pce"]
    if result.bias_verdict == "unbiased":
        return "It is not biased."
    if shift.value is None or shift.low is None or shift.high is None:
        return "It is biased." if result.bias_verdict == "biased" else "A bias is not ruled out."
    side = "low" if shift.value > 0 else "high"
    if result.bias_verdict == "biased":
        if abs(shift.value) > tolerance:
            return f"It is biased: its quantiles are too {side}, by {_points(shift.value)} of their levels."
        return "It is biased: some of its quantiles are exceeded too often or too seldom."
    if shift.low > 0 or shift.high < 0:
        if abs(shift.value) > tolerance:
            return f"Its quantiles seem too {side}, by {_points(shift.value)} of their levels."
        return f"Its quantiles are a little {side}."
    return "No bias is shown, nor ruled out."


def _points(share: float) -> str:
    points = f"{100 * abs(share):.{2 if abs(share) >= 0.0995 else 1}g}" if abs(share) < 0.995 else "100"
    return "1 point" if points == "1" else f"{float(points):g} points"


def range_held(results: list[Result]) -> str:
    """Of one variant on several data sets. It is empty unless all were scored on the same interval."""
    held = [one for result in results if (one := result.usual_coverage) and one.value is not None]
    if len(held) < len(results) or len({one.nominal for one in held}) > 1:
        return ""
    shares = [one.value or 0 for one in held]
    least, most = percent(min(shares)), percent(max(shares))
    spread = "on each data set" if least == most else f"on average, and from {least} to {most} by data set"
    return f"Its {100 * held[0].nominal:.4g}% intervals held {percent(fmean(shares))} of actuals {spread}."


def pooled_account(results: list[Result], standing: Standing) -> str:
    if misread := [result.dataset for result in results if result.is_suspect]:
        return f"The files seem to be misread on {named(misread)}, so there is no verdict there."
    if first := results[0].service:
        shares = [one.service.exceeded.value or 0 for one in results if one.service]
        return (
            f"Its {service.name_of(first)} was exceeded by {min(shares):.1%} to {max(shares):.1%} of actuals, by data "
            f"set. That is shown to be acceptable on {standing.calibrated_on} of {len(results)}."
        )
    if not (held := range_held(results)):
        return f"It is calibrated on {standing.calibrated_on} of them."
    if {"overconfident", "underconfident"} <= {result.width_verdict for result in results}:
        return f"{held} They are too narrow on some and too wide on others."
    failing = [result.dataset for result in results if is_failing(result)]
    if failing and standing.width_verdict in ("calibrated", "inconclusive"):
        return f"{held} That is only an average: they are off on {named(failing)}."
    width = of_width(standing.width_verdict, standing.cce, fmean(result.tolerance["cce"] for result in results))
    return f"{held} Over all the data sets, they are {width}."


def fault_of(result: Result) -> str:
    """Of a result that is shown to be off, in a few words. Otherwise it is empty."""
    if result.service:
        return result.service.verdict if is_failing(result) else ""
    if result.verdict != "biased":
        return {"overconfident": "too narrow", "underconfident": "too wide"}.get(result.verdict, "")
    shift = result.shift.value or 0
    if abs(shift) <= result.tolerance["pce"]:
        return "skewed"
    return "too low" if shift > 0 else "too high"


def reservations(results: list[Result]) -> list[str]:
    """A verdict is about the whole. This names the parts that a calibrated result gets wrong."""
    return [
        f"{result.label} is calibrated as a whole, but it {flaws}. {worst_flaw(result)}".strip()
        for result in results
        if result.verdict == "calibrated" and not result.service and (flaws := flaws_of(result))
    ]


def effects(results: list[Result]) -> list[str]:
    """Whether covariates help, and whether forecasting series together does, for each variant that has a twin."""
    sentences = []
    for result in results:
        causes = {"covariates change": result.covariate_effect, "forecasting together changes": result.together_effect}
        for cause, effect in causes.items():
            if not effect:
                continue
            calibration = effect.cce_change if result.has_intervals else effect.pce_change
            change, bounds = (
                styled(effect.crps_change.value, "signed share"),
                interval(effect.crps_change, "signed share"),
            )
            sentences.append(
                f"Against {effect.twin}, {cause} the {'cost' if result.service else 'CRPS'} of {result.label} by "
                f"{change}{f' ({bounds})' * bool(bounds)}. Its accuracy is {_direction(effect.crps_change)}, and its "
                f"calibration is {_direction(calibration)}."
            )
    return sentences


def _direction(change: Estimate) -> str:
    if (change.high or 0) < 0:
        return "better"
    return "worse" if (change.low or 0) > 0 else "not clearly different"


def cost(parts: Decomposition) -> str:
    """The recalibration is the best in hindsight, so what it saves is a bound."""
    score = parts.miscalibration - parts.discrimination + parts.uncertainty
    if score <= 0 or parts.uncertainty <= 0:
        return "Its quantile score cannot be split: the forecasts have no error, or the actuals no spread."
    knows = parts.discrimination / parts.uncertainty
    knowledge = f"it would remove {percent(knows)} of the error of forecasting each series' usual spread"
    if knows < _KNOWS_NOTHING:
        knowledge = "it would be hardly better than each series' usual spread, so it knows next to nothing"
    return (
        f"Remapping its quantiles could save at most {percent(max(0, parts.miscalibration) / score)} of its quantile "
        f"score, judged in hindsight on {parts.points:,} points. So mended, {knowledge}."
    )


def merged_failures(failures: list[Failure]) -> list[Failure]:
    """One for each model and cause, whose `dataset` names all those on which it failed so."""
    datasets: dict[tuple[str, str], list[str]] = {}
    for failure in failures:
        datasets.setdefault((failure.model, failure.message), []).append(failure.dataset)
    return [Failure(dataset=named(names), model=model, message=message) for (model, message), names in datasets.items()]


def coupling_of(variant: Variant, tally: Tally, is_together: bool = False) -> str | None:
    """Where the dependence that the joint scores judge comes from."""
    if not tally.joint:
        return None
    if not tally.joint.own_draws:
        return "independent draws from the marginals"
    if variant.rollout == "imported":
        return "the file's own draws, joined by sample_id"
    if tally.joint.across_series and is_together and variant.rollout != "trajectory":
        return "the model's own draws of each group, joined by their number"
    if tally.joint.across_series:
        return "independent: each series is drawn by itself"
    return "paths, independent within a block" if variant.rollout == "trajectory" else "the model's own paths"
