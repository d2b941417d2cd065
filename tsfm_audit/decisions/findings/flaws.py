"""The findings that count against a forecaster, and how sure a check must be to raise one."""

from ...core.summary import Finding, Result

# The chance of a false alarm in one check. It is stricter than a verdict's, since a result has several checks.
# Each also needs an effect that matters.
FINDING_ALPHA = 0.01
# With one of these, the whole is calibrated only because errors cancel. So another variant is recommended first.
CANCELLING = ("coverage-collapse", "uneven-conditions", "uneven-series", "uneven-steps")
# These are named beside a verdict of `calibrated`.
FLAWS = (*CANCELLING, "calibration-drift", "outlier-series", "tail-miscalibrated", "thin-tails", "totals-miscalibrated")


def findings_in(result: Result, *codes: str) -> list[Finding]:
    return [finding for finding in result.findings if finding.code in codes]


def hides_a_flaw(result: Result) -> bool:
    """Whether its errors merely cancel in the whole."""
    return bool(findings_in(result, *CANCELLING))
