"""A summary.json of an earlier format, as today's."""

from typing import Any


def upgraded(summary: dict[str, Any]) -> dict[str, Any]:
    """Each step raises the format by one. Nothing is written back."""
    if summary["format_version"] == 1 and "results" in summary:
        summary = _from_version_1(summary)
    if summary["format_version"] == 2 and "results" in summary:
        summary = _from_version_2(summary)
    return summary


def _from_version_2(summary: dict[str, Any]) -> dict[str, Any]:
    """It did not ask whether a contender was about as good, and kept each reason in one piece."""
    choices = []
    for choice in summary["selection"]["choices"]:
        contenders = [one | {"relation": "worse"} if _is_worse(one) else one for one in choice["contenders"]]
        choices.append(choice | {"contenders": contenders})
    results = [result | {"dependence": _trusted(result["dependence"])} for result in summary["results"]]
    selection = summary["selection"]
    because = selection["why"].removeprefix(f"Use {selection['pick']}").lstrip(":, ")
    selection = selection | {"choices": choices, "because": because[:1].upper() + because[1:]}
    sweeps = [
        sweep | {"because": sweep["reason"].removeprefix(f"Keep {sweep['keep']}").partition(". ")[2]}
        for sweep in summary.get("sweeps", [])
    ]
    return summary | {"format_version": 3, "results": results, "selection": selection, "sweeps": sweeps}


def _trusted(dependence: dict[str, Any]) -> dict[str, Any]:
    """Format 2 took three steps to be enough to show shared shocks. Its results keep the conclusions that they had."""
    if dependence["basis"] != "series" or dependence["correlation_df"] < 3:
        return dependence
    shocks = dependence.get("shocks") or {"width": 0, "shift": 0, "log_scale": 0, "df": dependence["df"]}
    return dependence | {"shocks": shocks | {"from_history": True}}


def _is_worse(contender: dict[str, Any]) -> bool:
    return contender["points"] > 0 and not contender["among_best"]


def _from_version_1(summary: dict[str, Any]) -> dict[str, Any]:
    """What format 2 adds is taken from what format 1 holds. Nothing is judged anew."""
    results = [_result_from_version_1(result, summary["scoring"]) for result in summary["results"]]
    selection = summary["selection"]
    choices = []
    for choice in selection["choices"]:
        contenders = [contender | {"points": choice["points"]} for contender in choice["contenders"]]
        use = "as they are" if choice["best"] == choice["recommended"] else "not yet"
        parts = {"why": "", "advice": choice["reason"]}
        choices.append(choice | parts | {"contenders": contenders, "pick": choice["best"], "use": use})
    unpooled = {"cce": {"value": None}, "cce_spread": None, "width_verdict": "inconclusive"}
    standings = [standing | unpooled for standing in selection["standings"]]
    pick = standings[0]["label"] if standings else None
    use = "as they are" if pick == selection["recommended"] else "not yet"
    selection = selection | {"choices": choices, "standings": standings, "pick": pick, "use": use if pick else None}
    selection |= {"why": "", "advice": selection["reason"]}
    return summary | {"format_version": 2, "results": results, "selection": selection}


def _result_from_version_1(result: dict[str, Any], scoring: dict[str, Any]) -> dict[str, Any]:
    """All results were scored at the same levels, and what one rests on stood only in its findings."""
    codes = {finding["code"] for finding in result["findings"]}
    verdict, outermost = result["verdict"], result["metrics"]["tcce"]
    nominal = round(scoring["levels"][-1] - scoring["levels"][0], 7)
    shortfalls = {"value": outermost["value"], "low": outermost["high"], "high": outermost["low"]}
    held = {end: None if shortfall is None else nominal - shortfall for end, shortfall in shortfalls.items()}
    return result | {
        "levels": scoring["levels"],
        "coverages": scoring["coverages"],
        "own_levels": None,
        "has_intervals": "no-intervals" not in codes,
        "lopsided": "dominant-series" in codes,
        "coverage": [held | {"nominal": nominal}] if nominal else [],
        "shift": {"value": None},
        "width_verdict": "inconclusive" if verdict == "biased" or "no-intervals" in codes else verdict,
        "bias_verdict": {"calibrated": "unbiased", "biased": "biased"}.get(verdict, "inconclusive"),
    }
