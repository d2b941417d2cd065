"""What happened, and then what the evidence says of other periods, in plain words."""

from statistics import fmean

from ..findings.codes import UNEVEN_CONDITIONS, Weight, code_of
from ..inference.dependence import shows_shared_shocks
from ..summary import Coverage, Estimate, Result, Standing
from ..wording import percent

_USUAL_INTERVAL = 0.8


def usual_coverage(result: Result) -> Coverage | None:
    """That of the scored interval nearest to 80%, if the forecasts have intervals of their own."""
    if not result.has_intervals or not result.coverage:
        return None
    return min(result.coverage, key=lambda one: round(abs(one.nominal - _USUAL_INTERVAL) - one.nominal / 100, 7))


def fact(result: Result) -> str:
    """It needs no inference. It follows "Its", or a name and "'s"."""
    if (held := usual_coverage(result)) is None:
        miss = 100 * (result.metrics["pce"].value or 0)
        return f"quantiles missed their levels by {miss:.1f} points on average, over {result.points:,} actuals"
    ties = ", counting those on a bound" if any(finding.code == "ties" for finding in result.findings) else ""
    return f"{100 * held.nominal:.4g}% intervals held {percent(held.value or 0)} of {result.points:,} actuals{ties}"


def account(result: Result) -> str:
    return f"Its {fact(result)}. {conclusion(result)} {worst_flaw(result)}".strip()


def worst_flaw(result: Result) -> str:
    """Where it fails, if a finding can say so in a sentence."""
    return next((one.message for one in result.findings if code_of(one) is UNEVEN_CONDITIONS), "")


def conclusion(result: Result) -> str:
    is_blind = result.verdict == "inconclusive" and not shows_shared_shocks(result.dependence)
    if result.dependence.basis == "none" or is_blind:
        return "That is too little to say anything of other periods."
    if result.verdict == "calibrated":
        flaws = flaws_of(result)
        return f"It is calibrated as a whole, but it {flaws}." if flaws else "It is calibrated."
    if not result.has_intervals:
        return _of_bias(result)
    width = of_width(result.width_verdict, result.metrics["cce"], result.tolerance["cce"])
    if (result.verdict, result.width_verdict) == ("biased", "overconfident"):
        return f"{_of_bias(result)} That may be why its intervals hold too little."
    return f"Its intervals are {width}. {_of_bias(result)}"


def flaws_of(result: Result) -> str:
    """The parts that a result gets wrong, to follow "it"."""
    return " and ".join(code.flaw for code in map(code_of, result.findings) if code.weight >= Weight.FLAW)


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
        return (
            f"not shown to be off, but could cover from {_points(cce.high)} too little to {_points(cce.low)} too much"
        )
    if could_be_narrow:
        return f"not too wide, but could cover up to {_points(cce.high)} too little"
    if could_be_wide:
        return f"not too narrow, but could cover up to {_points(cce.low)} too much"
    return "of the right width on average, though not shown to be so at every level"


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
    held = [one for one in map(usual_coverage, results) if one and one.value is not None]
    if len(held) < len(results) or len({one.nominal for one in held}) > 1:
        return ""
    shares = [one.value or 0 for one in held]
    least, most = percent(min(shares)), percent(max(shares))
    spread = "on each data set" if least == most else f"on average, and from {least} to {most} by data set"
    return f"Its {100 * held[0].nominal:.4g}% intervals held {percent(fmean(shares))} of actuals {spread}."


def pooled_account(results: list[Result], standing: Standing) -> str:
    if not (held := range_held(results)):
        return f"It is calibrated on {standing.calibrated_on} of them."
    width = of_width(standing.width_verdict, standing.cce, fmean(result.tolerance["cce"] for result in results))
    if {"overconfident", "underconfident"} <= {result.width_verdict for result in results}:
        width = "too narrow on some and too wide on others"
    return f"{held} Over all the data sets, they are {width}."


def fault_of(result: Result) -> str:
    """Of a result that is condemned, in a few words. Otherwise it is empty."""
    if result.verdict != "biased":
        return {"overconfident": "too narrow", "underconfident": "too wide"}.get(result.verdict, "")
    shift = result.shift.value or 0
    if abs(shift) <= result.tolerance["pce"]:
        return "skewed"
    return "too low" if shift > 0 else "too high"
