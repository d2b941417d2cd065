"""The content of summary.json. docs/output.md describes it."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from .scoring import Scoring

FORMAT_VERSION = 3
USUAL_COVERAGE = 0.8  # of the interval that is quoted
VARIANT_KEYS = ("dataset", "model", "head", "rollout", "block", "recalibration")  # the first columns of each table

Verdict = Literal["calibrated", "overconfident", "underconfident", "biased", "inconclusive"]


WidthVerdict = Literal["calibrated", "overconfident", "underconfident", "inconclusive"]
Use = Literal["as they are", "after a repair", "not yet"]
Relation = Literal["about as good", "worse", "not known"]
ServiceVerdict = Literal["acceptable", "too low", "too high", "inconclusive"]  # of the quantile
BiasVerdict = Literal["unbiased", "biased", "inconclusive"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Estimate(Record):
    """A value and its 95% interval. What is undefined is None, and a finding says why."""

    value: float | None
    low: float | None = None
    high: float | None = None


class Coverage(Estimate):
    """The share of actuals that an interval held, counting those on a bound."""

    nominal: float


class Finding(Record):
    code: str
    message: str  # what was seen, with its evidence
    advice: str = ""  # what to try


class Shocks(Record):
    """The variance that lasting shocks, shared by all series, add to a statistic on the series basis."""

    width: float  # to coverage, as a share of its variance at one point
    shift: float  # to hit rates, likewise
    log_scale: float  # to the log of an error or a width
    df: float
    from_history: bool = False  # whether the series' history could show a shock that lasts a whole window


class Dependence(Record):
    """How a result's error bars allow for windows and series that are not independent."""

    basis: Literal["time", "series", "none"]
    df: int  # degrees of freedom
    horizons: float  # how many windows end to end the origins are worth
    correlation: float = 0.0  # between series, on the series basis
    correlation_df: int = 0
    series_per_origin: float = 1.0
    one_sided: bool = False  # whether ties hide one side of the forecasts, as at zero sales
    shocks: Shocks | None = None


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
    calibration: str | None = None  # the folder of the forecasts that it started from, likewise


class Effect(Record):
    """A variant against its twin, which lacks its covariates or its groups. Below zero is better."""

    twin: str  # its label
    crps_change: Estimate  # as a share
    pce_change: Estimate
    cce_change: Estimate  # of its size


class Decomposition(Record):
    """The quantile CRPS of a sample of points is miscalibration - discrimination + uncertainty."""

    miscalibration: float  # what the best increasing recalibration would have saved, in hindsight
    discrimination: float  # by how much it would then beat the best constant
    uncertainty: float  # the score of that constant
    points: int


class Service(Record):
    """How the quantile at the service level fared. Its cost, shortfall and excess are among the result's scores."""

    level: float
    exceeded: Estimate  # the share of actuals above it
    allowed: tuple[float, float]  # the least and the most of that share that is acceptable
    verdict: ServiceVerdict
    has_ties: bool  # whether it is exceeded less often than its level says only because no lower whole number would do
    is_extrapolated: bool


class Result(Variant):
    windows: int
    points: int
    levels: list[float]  # that it was scored at
    coverages: list[float]
    own_levels: tuple[float, ...] | None  # of a forecast of quantiles
    has_intervals: bool  # if not, its intervals are of our making, and neither verdict nor gate rests on them
    lopsided: bool  # whether a few series make up most of its scaled scores
    metrics: dict[str, Estimate]
    fair_metrics: dict[str, Estimate] = {}  # where the weights follow the actual: by each series' mean weight instead
    pce_noise_floor: float | None  # what a perfect forecaster would score on average on these windows
    coverage: list[Coverage]  # of each scored interval
    shift: Estimate  # the share of actuals by which the quantiles are too low, as a mean over levels
    verdict: Verdict
    width_verdict: WidthVerdict
    bias_verdict: BiasVerdict
    tolerance: dict[str, float]  # that it was held to: the config's, less any dilution by ties
    windows_needed: int | None  # to settle an inconclusive verdict
    findings: list[Finding]
    crps_estimator: str
    crossing_rate: float
    extrapolated_levels: list[float]
    dependence: Dependence
    coupling: str | None = None  # how the joint scores' draws were joined
    decomposition: Decomposition | None = None
    service: Service | None = None
    repair: RepairEffect | None = None
    covariates: list[str] = []  # that the model was shown
    covariate_effect: Effect | None = None
    together: bool | str = False  # as in the config
    together_effect: Effect | None = None
    identity: str | None = None  # of the checkpoint
    forecasts: str | None = None  # their folder, within the output folder
    history: str | None = None  # the folder of the data that they were scored on, likewise

    @property
    def judged(self) -> dict[str, Estimate]:
        """The scores that its verdict and its rank rest on."""
        return self.metrics | self.fair_metrics

    @property
    def is_suspect(self) -> bool:
        """Whether its files seem to have been misread, so that nothing may rest on its scores."""
        return any(finding.code == "suspect-reading" for finding in self.findings)

    @property
    def raw_label(self) -> str:
        """Its label without any repair."""
        return self.repair.raw if self.repair else self.label

    @property
    def usual_coverage(self) -> Coverage | None:
        """That of the scored interval nearest to 80%, or the wider of two, if the intervals are the model's own."""
        if not self.has_intervals or not self.coverage:
            return None
        return min(self.coverage, key=lambda one: (round(abs(one.nominal - USUAL_COVERAGE), 7), -one.nominal))


class Roles(Record):
    """How one table was read."""

    columns: dict[str, list[str]]  # by role
    unused: list[str]
    levels: dict[str, float] = {}  # by the name of each one's column, or by the cell that gives it
    lead_unit: str | None = None  # unless leads count the data's steps

    @property
    def has_origins(self) -> bool:
        """Whether the table says when its forecasts were made."""
        return "cutoff" in self.columns or "lead" in self.columns


class Example(Record):
    """One forecast, beside its actual."""

    model: str
    series: str
    cutoff: str
    time: str
    quantiles: dict[float, float]  # by level
    actual: float


class ReadingInfo(Record):
    """What a data set's files were read as."""

    data: Roles | None
    forecasts: dict[str, Roles]  # by model
    origins: int
    levels: list[int]  # how many the imported models have, each count once
    example: Example | None


class DatasetInfo(Record):
    name: str
    series: int
    windows: int
    horizon: int
    context: int | None  # None where forecasts were made elsewhere
    stride: int | None
    gap: int = 0  # the first steps of the horizon, which are not scored
    total: bool = False  # whether each window is one point: the sum over its scored steps
    weights: str | None = None  # the column
    season: int
    freq: str | None
    timezone: str | None = None  # in which hours and days are given
    first_origin: str
    last_origin: str
    counts: dict[str, int]  # of what was missing or left out
    data_hash: str | None  # None where there was no history
    windows_hash: str
    actuals_hash: str
    detail_hash: str | None = None  # of the changes that single precision, and so the other hashes, would miss
    reading: ReadingInfo | None = None  # None for built-in data
    findings: list[Finding]


class ModelInfo(Record):
    name: str
    adapter: str | None
    checkpoint: str | None = None
    revision: str | None = None  # the hub's commit
    sweep: str | None = None  # the training run that the checkpoint is from
    step: int | None = None  # and its step in that
    identity: str | None = None
    options: dict[str, Any] = {}
    context: int | None = None  # the steps that it is shown, if it has a context of its own
    packages: dict[str, str | None] = {}
    dummy: bool = False


class HeadInfo(Record):
    """A trained head. Its file carries the same record."""

    head: str
    backbone: str  # the adapter
    backbone_identity: str
    patch: int
    units: Literal["context", "native"] = "context"  # whose centre and spread its outputs are measured by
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
    among_best: bool  # whether it is not shown to be worse
    relation: Relation = "not known"
    points: int  # that it shares with the best


class Choice(Record):
    """Model selection on one data set."""

    dataset: str
    score: str
    points: int  # the most that the best shares with another variant
    best: str
    contenders: list[Contender]
    pick: str  # the best, under the name that it has in the selection
    use: Use  # of the pick's intervals
    recommended: str | None
    reason: str  # the whole answer. It begins with `why`, and ends with `advice`
    why: str
    advice: str


class Standing(Record):
    """One variant across data sets."""

    label: str
    datasets: int
    calibrated_on: int
    mean_rank: float | None  # among the variants that ran on every data set
    skill: Estimate  # 1 minus the geometric mean of its score over the baseline's
    cce: Estimate  # pooled over its data sets
    cce_spread: float | None  # the standard deviation of their true CCEs
    width_verdict: WidthVerdict


class Selection(Record):
    choices: list[Choice]
    standings: list[Standing]
    baseline: str | None
    pick: str | None  # None only where there is no result
    use: Use | None
    advised: str | None = None  # the variant whose intervals the advice says to use. Earlier formats lack it
    recommended: str | None
    reason: str
    why: str
    because: str  # `why`, without the opening that names the pick
    advice: str


class SweepPoint(Record):
    """A checkpoint. Each interval is of its paired change from the sweep's first, added to the first's value."""

    step: int
    label: str
    coverage: Estimate
    accuracy: Estimate


class Sweep(Record):
    """The checkpoints of one training run, on one data set."""

    name: str
    dataset: str
    nominal: float  # of the interval whose coverage is given
    score: str  # that measures accuracy
    points: list[SweepPoint]
    slipped_at: int | None  # the step from which calibration is worse for good
    keep: str
    advised: str | None = None  # as in a selection
    use: Use  # of its intervals
    advice: str
    reason: str
    because: str  # the reason, without the opening that names the checkpoint


class Summary(Record):
    format_version: int = FORMAT_VERSION
    name: str
    results: list[Result]
    failures: list[Failure]
    breaches: list[Breach]
    selection: Selection
    sweeps: list[Sweep] = []
    datasets: list[DatasetInfo]
    models: list[ModelInfo]
    heads: list[HeadUse]
    scoring: Scoring
    seed: int | None
    versions: dict[str, str]
    config: dict[str, Any]
