"""Findings about a data set. They are the same for every model."""

from ..data.doubts import omitted_zeros, regular_gaps, total_series
from ..data.panel import Panel
from ..data.windows import Windows
from ..summary import Finding
from . import codes


def data_findings(windows: Windows, counts: dict[str, int]) -> list[Finding]:
    """What was missing from a data set, or left out of it."""
    series = len(windows.panel.ids)
    messages = {
        codes.SHORT_SERIES: f"of {series:,} series are too short for a window, and were left out.",
        codes.WINDOWS_WITHOUT_CONTEXT: "windows have too few observed values in their context, and were skipped.",
        codes.WINDOWS_WITHOUT_ACTUALS: "windows have no actuals, and were skipped.",
        codes.MISSING_VALUES: "values are missing, counting gaps in time. They stay missing: none was closed up.",
        codes.MISSING_ACTUALS: "forecast points have no actual, and were not scored.",
    }
    findings = []
    for code, message in messages.items():
        if count := counts.get(code.name.replace("-", "_")):
            findings.append(code.finding(f"{count:,} {message}"))
    return findings


def panel_findings(panel: Panel) -> list[Finding]:
    """Where the data may not mean what it was read as."""
    checks = {codes.REGULAR_GAPS: regular_gaps, codes.ABSENT_ROWS: omitted_zeros, codes.TOTAL_SERIES: total_series}
    return [code.finding(message) for code, check in checks.items() if (message := check(panel))]
