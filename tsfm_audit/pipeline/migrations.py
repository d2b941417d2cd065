"""A summary.json of an earlier format, as today's."""

from typing import Any


def upgraded(summary: dict[str, Any]) -> dict[str, Any]:
    """Each step raises the format by one. Nothing is written back."""
    if summary["format_version"] == 1 and "results" in summary:
        summary = _from_version_1(summary)
    return summary


def _from_version_1(summary: dict[str, Any]) -> dict[str, Any]:
    """All results were scored at the same levels, and what a result rests on stood only in its findings."""
    results = []
    for result in summary["results"]:
        codes = {finding["code"] for finding in result["findings"]}
        added = {
            "levels": summary["scoring"]["levels"],
            "coverages": summary["scoring"]["coverages"],
            "own_levels": None,
            "has_intervals": "no-intervals" not in codes,
            "lopsided": "dominant-series" in codes,
        }
        results.append(added | result)
    return summary | {"format_version": 2, "results": results}
