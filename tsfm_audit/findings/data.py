"""Findings about a data set. They are the same for every model."""

import re
from collections.abc import Iterator

import numpy as np

from ..data.doubts import omitted_zeros, regular_gaps, total_series
from ..data.further import Further
from ..data.giveaway import giveaways
from ..data.panel import Panel
from ..data.windows import Windows
from ..summary import Finding
from ..wording import listed, percent
from . import codes

_WEATHER = re.compile(r"weather|temp|humid|\bhum\b|wind|rain|precip|snow|cloud|sunshine|irradia", re.IGNORECASE)


def data_findings(windows: Windows, counts: dict[str, int]) -> list[Finding]:
    """What was missing from a data set, or left out of it."""
    series = len(windows.panel.ids)
    messages = {
        codes.SHORT_SERIES: f"of {series:,} series are too short for a window, and were left out.",
        codes.WINDOWS_WITHOUT_CONTEXT: "windows have too few observed values in their context, and were skipped.",
        codes.WINDOWS_WITHOUT_ACTUALS: "windows have no actuals, and were skipped.",
        codes.WINDOWS_WITHOUT_ROOM: "windows were skipped: their series has no cutoff there, or no horizon after it.",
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


def covariate_doubts(panel: Panel, further: Further) -> Iterator[Finding]:
    for names, share in giveaways(panel, further.known).items():
        yield codes.COVARIATE_GIVES_ANSWER.finding(
            f"{percent(share)} of the target's changes follow from {listed(names)}, declared as known. That all but "
            "gives the answer away.",
            advice="If the values are not truly known at the origin, declare them as `past`.",
        )
    if further.known:
        weather = [name for name in further.known if _WEATHER.search(name)]
        such = f"the weather in {listed(weather)}" if weather else "weather"
        yield codes.KNOWN_COVARIATES.finding(
            f"{listed(further.known)} counted as known over the whole horizon. Realised values of what would have been "
            f"a forecast, such as {such}, flatter a model's accuracy and its calibration.",
            advice="Give the values that were expected at the time, or declare them as `past`.",
        )
    counts = {name: int(np.isnan(panel.columns[name].values).sum()) for name in further.covariates}
    if lacking := [f"{count:,} of {name!r}" for name, count in counts.items() if count]:
        yield codes.MISSING_COVARIATES.finding(
            f"Values of covariates are missing: {listed(lacking, quoted=False)}. A model masks or fills them, within "
            "each window."
        )
