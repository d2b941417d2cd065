"""The content of summary.json. docs/output.md describes it."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from .scores.scoring import Scoring

FORMAT_VERSION = 2
VARIANT_KEYS = ("dataset", "model", "head", "rollout", "block", "recalibration")  # the first columns of each table

Verdict = Literal["calibrated", "overconfident", "underconfident", "biased", "inconclusive"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Estimate(Record):
    """A value and its 95% interval. What is undefined is None, and a finding says why."""

    value: float | None
    low: float | None = None
    high: float | None = None


class Finding(Record):
    code: str
    message: str  # what was seen, with its evidence
    advice: str = ""  # what to try


class Dependence(Record):
    """How a result's error bars allow for windows and series that are not independent."""

    basis: Literal["time", "series", "none"]
    df: int  # degrees of freedom
    horizons: float  # how many windows end to end the origins are worth
    correlation: float = 0.0  # between series, on the series basis
    correlation_df: int = 0
    series_per_origin: float = 1.0
    one_sided: bool = False  # whether ties hide one side of the forecasts, as at zero sales


class Variant(Record):
    """A model with one head, rollout, block and recalibration, on one data set."""

    dataset: str
    model: str
    head: str = "native"
    rollout: str = "naive"
    block: int
    recalibration: str = "none"
    label: str  # the model's name, with whatever sets this variant apart


class RepairEffect(Record):
    """A recalibrated variant against the raw one, on the same windows."""

    raw: str  # its label
    width_change: Estimate  # as a share
    crps_change: Estimate
    file: str | None  # the fitted repair, within the output folder


class Result(Variant):
    windows: int
    points: int
    levels: list[float]  # that it was scored at
    coverages: list[float]
    own_levels: tuple[float, ...] | None  # of a forecast of quantiles
    has_intervals: bool  # if not, its intervals are of our making, and neither verdict nor gate rests on them
    lopsided: bool  # whether a few series make up most of its scaled scores
    metrics: dict[str, Estimate]
    pce_noise_floor: float | None  # what a perfect forecaster would score on average on these windows
    verdict: Verdict
    tolerance: dict[str, float]  # that it was held to: the config's, less any dilution by ties
    windows_needed: int | None  # to settle an inconclusive verdict
    findings: list[Finding]
    crps_estimator: str
    crossing_rate: float
    extrapolated_levels: list[float]
    dependence: Dependence
    coupling: str | None = None  # how the joint scores' draws were joined
    repair: RepairEffect | None = None
    identity: str | None = None  # of the checkpoint
    forecasts: str | None = None  # their folder, within the output folder


class DatasetInfo(Record):
    name: str
    series: int
    windows: int
    horizon: int
    context: int | None  # None where forecasts were made elsewhere
    stride: int | None
    season: int
    freq: str | None
    first_origin: str
    last_origin: str
    counts: dict[str, int]  # of what was missing or left out
    data_hash: str | None  # None where there was no history
    windows_hash: str
    actuals_hash: str
    detail_hash: str | None = None  # of the changes that single precision, and so the other hashes, would miss
    findings: list[Finding]


class ModelInfo(Record):
    name: str
    adapter: str | None
    checkpoint: str | None = None
    identity: str | None = None
    options: dict[str, Any] = {}
    packages: dict[str, str | None] = {}
    dummy: bool = False


class HeadInfo(Record):
    """A trained head. Its file carries the same record."""

    head: str
    backbone: str  # the adapter
    backbone_identity: str
    patch: int
    levels: list[float] | None  # None for a head that gives a distribution
    corpus: str
    trained_on: list[str]  # the built-in collections that went into the corpus
    zero_shot: bool
    training_loss: list[float]  # by epoch
    validation_loss: list[float]


class HeadUse(HeadInfo):
    model: str
    datasets: list[str]
    file: str  # within the output folder


class Failure(Record):
    dataset: str
    model: str
    message: str


class Breach(Record):
    """A limit of the config that a result did not keep."""

    dataset: str
    label: str
    score: str
    value: float | None
    limit: float


class Contender(Record):
    label: str
    difference: Estimate  # from the best, in an interval that holds for all pairs at once
    p_value: float | None  # corrected for all pairs
    among_best: bool


class Choice(Record):
    """Model selection on one data set."""

    dataset: str
    score: str
    points: int  # those that all variants share
    best: str
    contenders: list[Contender]
    recommended: str | None
    reason: str


class Standing(Record):
    """One variant across data sets."""

    label: str
    datasets: int
    calibrated_on: int
    mean_rank: float | None  # among the variants that ran on every data set
    skill: Estimate  # 1 minus the geometric mean of its score over the baseline's


class Selection(Record):
    choices: list[Choice]
    standings: list[Standing]
    baseline: str | None
    recommended: str | None
    reason: str


class Summary(Record):
    format_version: int = FORMAT_VERSION
    name: str
    results: list[Result]
    failures: list[Failure]
    breaches: list[Breach]
    selection: Selection
    datasets: list[DatasetInfo]
    models: list[ModelInfo]
    heads: list[HeadUse]
    scoring: Scoring
    seed: int | None
    versions: dict[str, str]
    config: dict[str, Any]
