"""The table of scores. All that the auditor knows of a score stands in its entry. docs/scores.md defines each.

Equation numbers are those of Adler et al. (2026).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..core.arrays import Floats
from ..core.scoring import Scoring
from . import rates, vectors
from . import terms as extra_terms
from .formulas import Formula, LevelError, Mean, Shortfall
from .points import Points
from .sums import Sums, Term

Style = Literal["amount", "signed amount", "rate", "signed rate", "share", "signed share"]


@dataclass(frozen=True)
class Score:
    """Unless its entry says otherwise, a score is found only if the config asks, is best low, and takes a limit."""

    name: str
    title: str
    formula: Formula | None  # None for the few that are not made from one variant's sums
    words: str = ""  # what it measures, for a reader who does not know its title
    always: bool = False  # whether every result has it
    comes_with: str | None = None  # the name that asks for it, if not its own
    terms: Callable[[Points], dict[str, Term]] | None = None  # that it needs beyond those of terms.py
    of_vectors: Callable[[Floats, Floats], Floats] | None = None  # a joint score's term, from draws and actuals
    best: Literal["low", "zero", "high", "nominal"] = "low"
    style: Style = "amount"
    undefined: str = "the actuals that it divides by are zero"  # why it can be
    unscaled: str | None = None  # what stands in for it where series have no scale
    headline: bool = False  # whether it is in the main tables
    ranks: bool = False  # whether it is meant to tell a forecaster from noise
    gate: str | None = None  # the tolerance by which the gate checks it
    needs: Literal["median", "intervals"] | None = None  # of a forecast's own, for the gate to check it
    over: Literal["all steps", "later steps"] = "all steps"

    @property
    def mean(self) -> Mean:
        """The formula of a score that is known to be a mean."""
        assert isinstance(self.formula, Mean)
        return self.formula

    @property
    def takes_limit(self) -> bool:
        return self.best in ("low", "zero") and self.over == "all steps"


def _joint(name: str, title: str, of_vectors: Callable[[Floats, Floats], Floats], formula: Mean) -> Score:
    return Score(name, title, formula, of_vectors=of_vectors, undefined="a series or an actual is missing", ranks=True)


# fmt: off
_TABLE = (
    Score("pce", "PCE", LevelError(rates.level_rates), "Quantile error",  # equation 1
          always=True, headline=True, style="rate", gate="pce"),
    Score("cce", "CCE", Shortfall(rates.interval_rates), "Coverage shortfall",  # equation 3
          always=True, headline=True, best="zero", style="signed rate", gate="cce", needs="intervals"),
    Score("cce_late", "CCE of the later steps", Shortfall(rates.mean_interval_rates), "Coverage shortfall",
          over="later steps", best="zero", style="signed rate", gate="cce", needs="intervals"),
    Score("siw", "SIW", Mean("scaled_width", "ranged_points"), "Interval width",  # equation 2
          always=True, headline=True, unscaled="width"),
    Score("mase", "MASE", Mean("scaled_error", "scaled_points"), "Error of the median",  # equation 4
          always=True, headline=True, unscaled="mae", ranks=True, gate="mase", needs="median"),
    Score("crps", "CRPS", Mean("crps"), "Forecast error",
          always=True, headline=True, ranks=True),
    Score("scaled_crps", "scaled CRPS", Mean("scaled_crps", "scaled_points"), "Forecast error",
          always=True, unscaled="crps", gate="crps"),
    Score("wql", "WQL", Mean("doubled_pinball", "size"), "Relative error",  # equation 6, over levels
          always=True, ranks=True),
    Score("msis", "MSIS", Mean("scaled_interval_score", "scaled_points"),  # equation 7, at the widest coverage
          always=True),
    Score("mae", "MAE", Mean("error"), "Error of the median", always=True),
    Score("width", "width", Mean("width"), always=True),
    Score("crps_quantile", "quantile CRPS", Mean("doubled_pinball"), "Forecast error", always=True),
    Score("scaled_crps_quantile", "scaled quantile CRPS", Mean("scaled_doubled_pinball", "scaled_points"),
          "Forecast error", always=True, unscaled="crps_quantile"),

    Score("service_loss", "pinball loss", Mean("service_loss"), "Cost", comes_with="service_level"),
    Score("scaled_service_loss", "scaled pinball loss", Mean("scaled_service_loss", "scaled_points"),
          "Cost", comes_with="service_level", unscaled="service_loss"),
    Score("shortfall", "mean shortfall", Mean("shortfall"), comes_with="service_level"),
    Score("excess", "mean excess", Mean("excess"), comes_with="service_level"),
    Score("service_error", "at the service level", LevelError(rates.service_rates), "Quantile error",
          comes_with="service_level", style="rate", gate="pce"),

    Score("log_score", "log score", Mean("log_score", "log_score_points", lowest=-np.inf),
          terms=extra_terms.log_score, undefined="a forecast without spread has no density", ranks=True),
    Score("pinball", "pinball", Mean("pinball"), terms=lambda points: {"pinball": points.pinball}),
    Score("wis", "WIS", Mean("wis"), terms=extra_terms.weighted_interval_score, ranks=True),
    Score("wis_dispersion", "WIS dispersion", Mean("wis_dispersion"), comes_with="wis"),
    Score("wis_overprediction", "WIS overprediction", Mean("wis_overprediction"), comes_with="wis"),
    Score("wis_underprediction", "WIS underprediction", Mean("wis_underprediction"), comes_with="wis"),
    Score("crps_plugin", "plug-in CRPS", Mean("crps_plugin", "crps_plugin_points"),
          terms=extra_terms.plug_in_crps, undefined="it is for forecasts given as draws"),
    Score("mape", "MAPE", Mean("mape", "mape_points"), terms=extra_terms.percentage_error),
    Score("smape", "sMAPE", Mean("smape", "smape_points"),
          terms=extra_terms.symmetric_percentage_error, undefined="both the actual and the median are zero"),
    Score("rmse", "RMSE", Mean("squared_error", power=0.5), terms=lambda points: {"squared_error": points.error**2}),
    Score("rmsse", "RMSSE", Mean("scaled_squared_error", "scaled_points", power=0.5),
          terms=extra_terms.scaled_squared_error),
    Score("coverage", "coverage", None, terms=lambda points: {"widths": points.widths},
          best="nominal"),  # see `_of_each_interval`

    Score("pce_series", "PCE by series", None, always=True, style="rate"),
    Score("tpce", "TPCE", LevelError(rates.tail_level_rates), always=True, style="rate"),
    Score("tcce", "TCCE", Shortfall(rates.tail_interval_rates),
          always=True, best="zero", style="signed rate", undefined="there is only one level"),
    Score("calibration_area", "calibration area", LevelError(rates.pit_rates),
          terms=extra_terms.pit_cdf, style="rate"),

    _joint("energy", "energy", vectors.energy, Mean("energy", "energy_points")),
    Score("scaled_energy", "scaled energy", Mean("energy", "sizes"),
          comes_with="energy", undefined="a series or an actual is missing"),
    _joint("variogram", "variogram", vectors.variogram, Mean("variogram", "variogram_points")),
    Score("dawid_sebastiani", "Dawid-Sebastiani", Mean("dawid_sebastiani", "dawid_sebastiani_points", lowest=-np.inf),
          of_vectors=vectors.dawid_sebastiani, ranks=True,
          undefined="a value is missing, or the draws are too few or too alike to give a covariance"),
    _joint("crps_sum", "CRPS-Sum", vectors.crps_of_sum, Mean("crps_sum", "sum_sizes")),

    Score("runtime", "seconds a window", None, undefined="the forecasts were made elsewhere"),
    Score("skill", "skill", None, best="high", style="signed share",
          undefined="no baseline ran on this data set, or its CRPS is zero"),
)
# fmt: on

SCORES = {score.name: score for score in _TABLE}
LEVEL_ERROR = Score("level_error", "the level's error", None, style="signed rate")  # of one level, in the gate
HEADLINE = [score.name for score in _TABLE if score.headline]
NAMEABLE = [score.name for score in _TABLE if score.over == "all steps" and not score.comes_with]  # in a config


def score_named(name: str) -> Score:
    """Also for the scores of single intervals, such as `coverage_80`."""
    if name == LEVEL_ERROR.name:
        return LEVEL_ERROR
    return SCORES.get(name) or Score(name, name.replace("_", " "), None)


def wanted(scoring: Scoring) -> list[Score]:
    """The scores that a result has, in the table's order."""
    scores, named = [], [*scoring.scores, *["service_level"] * bool(scoring.service_level)]
    for score in _TABLE:
        if score.always or (score.comes_with or score.name) in named:
            scores.append(score)
            scores += _of_each_interval(score, scoring) if score.name == "coverage" else []
    return scores


def _of_each_interval(coverage: Score, scoring: Scoring) -> list[Score]:
    scores = []
    for row, size in enumerate(scoring.coverages):
        for name, formula in (("coverage", Mean("covered", highest=1, row=row)), ("width", Mean("widths", row=row))):
            scores.append(replace(coverage, name=f"{name}_{100 * size:g}", formula=formula, terms=None))
    return scores


def all_scores(sums: Sums, scoring: Scoring) -> dict[str, Floats]:
    """Each wanted score that these sums can give, for each of their groups."""
    scores = {}
    for score in wanted(scoring):
        if score.formula and not (isinstance(score.formula, Mean) and score.formula.term not in sums):
            scores[score.name] = score.formula(sums, scoring)
    return scores
