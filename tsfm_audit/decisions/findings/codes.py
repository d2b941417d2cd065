"""The table of findings: what each is about, how much it weighs, and where it shows. docs/report.md explains each."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, IntEnum

from ...core.scoring import Scoring
from ...core.summary import Finding, Result

# The chance of a false alarm in one check. It is stricter than a verdict's, since a result has several checks.
# Each also needs an effect that matters.
FINDING_ALPHA = 0.01


class Kind(Enum):
    FORECASTER = "what is wrong with the forecasts"
    BASIS = "what the numbers rest on"
    DATA = "what was decided in reading the input, or is missing from it"


class Weight(IntEnum):
    NOTE = 0  # it changes no answer
    FLAW = 1  # it is named beside a verdict of `calibrated`
    CANCELS = 2  # and the pool is calibrated only because errors cancel, so another variant is recommended first


class Shown(IntEnum):
    """Each place includes those before it. What changes the meaning of a score goes to the terminal at least."""

    REPORT = 0
    TERMINAL = 1
    FIRST_SCREEN = 2


CODES: dict[str, "Code"] = {}


@dataclass(frozen=True)
class Code:
    name: str
    kind: Kind
    shown: Shown
    weight: Weight = Weight.NOTE
    flaw: str = ""  # ends the sentence "It is calibrated as a whole, but it ..."
    matters: Callable[[Result, Scoring], bool] = lambda result, scoring: True  # if not, it stays in the report

    def __post_init__(self) -> None:
        CODES[self.name] = self

    def finding(self, message: str, advice: str = "") -> Finding:
        """`message` says what was seen, with its evidence, and `advice` what to try."""
        return Finding(code=self.name, message=message, advice=advice)

    def is_in(self, result: Result) -> bool:
        return any(finding.code == self.name for finding in result.findings)


def code_of(finding: Finding) -> Code:
    return CODES[finding.code]


def is_shown(finding: Finding, place: Shown, result: Result, scoring: Scoring) -> bool:
    code = code_of(finding)
    return code.shown >= place and code.matters(result, scoring)


def _mostly_crossed(result: Result, scoring: Scoring) -> bool:
    """Some crossing is usual. At most points, it may be columns in the wrong order."""
    return result.crossing_rate > 0.5


def _counted_literally(result: Result, scoring: Scoring) -> bool:
    return scoring.ties == "literal"


def _flaw(name: str, weight: Weight, flaw: str) -> Code:
    return Code(name, Kind.FORECASTER, Shown.REPORT, weight, flaw)


BIASED_MEDIAN = Code("biased-median", Kind.FORECASTER, Shown.REPORT)
CALIBRATION_DRIFT = _flaw("calibration-drift", Weight.FLAW, "drifts over time")
COVERAGE_COLLAPSE = _flaw("coverage-collapse", Weight.CANCELS, "collapses where a block begins")
DUMMY_RANKS_HIGH = Code("dummy-ranks-high", Kind.FORECASTER, Shown.FIRST_SCREEN)
INTERVAL_LEVELS_AS_QUANTILES = Code("interval-levels-as-quantiles", Kind.FORECASTER, Shown.TERMINAL)
OUTLIER_SERIES = _flaw("outlier-series", Weight.FLAW, "is far off for some series")
QUANTILE_CROSSING = Code("quantile-crossing", Kind.FORECASTER, Shown.TERMINAL, matters=_mostly_crossed)
TAIL_MISCALIBRATED = _flaw("tail-miscalibrated", Weight.FLAW, "is off in a tail")
TOTALS_MISCALIBRATED = _flaw("totals-miscalibrated", Weight.FLAW, "is off for totals over the horizon")
UNEVEN_CONDITIONS = _flaw("uneven-conditions", Weight.CANCELS, "is off under some conditions")
THIN_TAILS = _flaw("thin-tails", Weight.FLAW, "has thin tails")
UNEVEN_SERIES = _flaw("uneven-series", Weight.CANCELS, "is off for many series")
UNEVEN_STEPS = _flaw("uneven-steps", Weight.CANCELS, "is off at some steps")

BETTING_TEST = Code("betting-test", Kind.BASIS, Shown.REPORT)
CAPPED_SERIES = Code("capped-series", Kind.BASIS, Shown.REPORT)
COLUMN_FOLLOWS_ACTUALS = Code("column-follows-actuals", Kind.BASIS, Shown.TERMINAL)
COARSE_PRECISION = Code("coarse-precision", Kind.BASIS, Shown.TERMINAL)
CONTEXT_SHORTENED = Code("context-shortened", Kind.BASIS, Shown.TERMINAL)
CRPS_SUM_BLIND = Code("crps-sum-blind", Kind.BASIS, Shown.FIRST_SCREEN)
DIFFERENT_LEVELS = Code("different-levels", Kind.BASIS, Shown.TERMINAL)
DILUTED_BY_TIES = Code("diluted-by-ties", Kind.BASIS, Shown.TERMINAL)
DOMINANT_SERIES = Code("dominant-series", Kind.BASIS, Shown.TERMINAL)
EXTRAPOLATED_LEVELS = Code("extrapolated-levels", Kind.BASIS, Shown.TERMINAL)
FEW_ORIGINS = Code("few-origins", Kind.BASIS, Shown.TERMINAL)
HEADS_LAG_NATIVE = Code("heads-lag-native", Kind.BASIS, Shown.FIRST_SCREEN)
HEADS_WITHOUT_CONTROL = Code("heads-without-control", Kind.BASIS, Shown.TERMINAL)
INTERPOLATED_LEVELS = Code("interpolated-levels", Kind.BASIS, Shown.TERMINAL)
JOINT_INTERVALS = Code("joint-intervals", Kind.BASIS, Shown.TERMINAL)
MODEL_NOTE = Code("model-note", Kind.BASIS, Shown.TERMINAL)
MORE_DATA_NEEDED = Code("more-data-needed", Kind.BASIS, Shown.REPORT)
NO_ERROR_BARS = Code("no-error-bars", Kind.BASIS, Shown.TERMINAL)
NO_INTERVALS = Code("no-intervals", Kind.BASIS, Shown.TERMINAL)
NOT_REPAIRED = Code("not-repaired", Kind.BASIS, Shown.TERMINAL)
NOT_ZERO_SHOT = Code("not-zero-shot", Kind.BASIS, Shown.TERMINAL)
OPTIONS_DIFFER = Code("options-differ-from-card", Kind.BASIS, Shown.TERMINAL)
POINTS_LEFT_OUT = Code("points-left-out", Kind.BASIS, Shown.TERMINAL)
SEEN_IN_TRAINING = Code("seen-in-training", Kind.BASIS, Shown.TERMINAL)
SERIES_WITHOUT_SCALE = Code("series-without-scale", Kind.BASIS, Shown.TERMINAL)
SHORT_CONTEXT = Code("short-context", Kind.BASIS, Shown.TERMINAL)
TIES = Code("ties", Kind.BASIS, Shown.TERMINAL, matters=_counted_literally)
TRAINING_WITHHELD = Code("training-withheld", Kind.BASIS, Shown.TERMINAL)
UNDEFINED_SCORE = Code("undefined-score", Kind.BASIS, Shown.TERMINAL)

ABSENT_ROWS = Code("absent-rows", Kind.DATA, Shown.TERMINAL)
ACTUALS_DIFFER = Code("actuals-differ", Kind.DATA, Shown.TERMINAL)
ACTUALS_FROM_FORECASTS = Code("actuals-from-forecasts", Kind.DATA, Shown.TERMINAL)
INCOMPLETE_FORECASTS = Code("incomplete-forecasts", Kind.DATA, Shown.TERMINAL)
MAX_SERIES = Code("max-series", Kind.DATA, Shown.TERMINAL)
MISSING_ACTUALS = Code("missing-actuals", Kind.DATA, Shown.TERMINAL)
MISSING_FORECASTS = Code("missing-forecasts", Kind.DATA, Shown.TERMINAL)
MISSING_VALUES = Code("missing-values", Kind.DATA, Shown.TERMINAL)
MODEL_SKIPPED = Code("model-skipped", Kind.DATA, Shown.FIRST_SCREEN)
READING = Code("reading", Kind.DATA, Shown.TERMINAL)
REGULAR_GAPS = Code("regular-gaps", Kind.DATA, Shown.TERMINAL)
SEASON_MISMATCH = Code("season-mismatch", Kind.DATA, Shown.TERMINAL)
SEASON_TOO_LONG = Code("season-too-long", Kind.DATA, Shown.TERMINAL)
SHORT_SERIES = Code("short-series", Kind.DATA, Shown.TERMINAL)
TOTAL_SERIES = Code("total-series", Kind.DATA, Shown.TERMINAL)
UNMATCHED_FORECASTS = Code("unmatched-forecasts", Kind.DATA, Shown.TERMINAL)
UNMATCHED_SERIES = Code("unmatched-series", Kind.DATA, Shown.TERMINAL)
WINDOWS_WITHOUT_ACTUALS = Code("windows-without-actuals", Kind.DATA, Shown.TERMINAL)
WINDOWS_WITHOUT_CONTEXT = Code("windows-without-context", Kind.DATA, Shown.TERMINAL)

COVARIATE_GIVES_ANSWER = Code("covariate-gives-answer", Kind.DATA, Shown.FIRST_SCREEN)
COVARIATES_NOT_SHOWN = Code("covariates-not-shown", Kind.BASIS, Shown.TERMINAL)
COVARIATES_PARTLY_USED = Code("covariates-partly-used", Kind.BASIS, Shown.TERMINAL)
KNOWN_COVARIATES = Code("known-covariates", Kind.DATA, Shown.TERMINAL)
MISSING_COVARIATES = Code("missing-covariates", Kind.DATA, Shown.TERMINAL)
WINDOWS_WITHOUT_ROOM = Code("windows-without-room", Kind.DATA, Shown.TERMINAL)
