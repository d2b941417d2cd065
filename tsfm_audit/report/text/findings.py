"""The message and the advice of every finding, and where it is shown."""

import json
from typing import Any, NamedTuple

import numpy as np

from ...config.backtest import Room
from ...core.notices import Notice
from ...core.scoring import Scoring
from ...core.summary import Failure, Finding, Result
from ...core.wording import listed, percent
from ...decisions.findings.by_condition import Contrast
from ...inference.single_levels import LevelCheck
from ...scores.conditions import Condition
from ...scores.scales import MOST_WEIGHT
from ...scores.table import Score
from . import reading
from .fill_in import Words, fill

FIRST_SCREEN = ("covariate-gives-answer", "crps-sum-blind", "dummy-ranks-high", "heads-lag-native", "model-skipped")
_MOSTLY = 0.5  # of the points. Some crossing is usual, but this much may be columns in the wrong order
_MOST_GROUPS = 3  # that are named
_UNITS = {"scaled_points": "naive error", "ranged_points": "range"}
_PARTS = {"history": "training part", "rolling": "history", "test": "test part", "dataset": "data"}  # by scale


class Text(NamedTuple):
    message: Words  # what was seen, with its evidence
    advice: Words = ""  # what to try


def worded(notice: Notice) -> Finding:
    text = TEXTS[notice.key]
    return Finding(code=notice.code, message=fill(text.message, notice), advice=fill(text.advice, notice))


def is_a_warning(finding: Finding, result: Result, scoring: Scoring) -> bool:
    """Whether the terminal shows it. It shows what changes the meaning of a score, and leaves flaws to the answer."""
    if finding.code == "quantile-crossing":
        return result.crossing_rate > _MOSTLY and not result.is_suspect
    if finding.code == "ties":
        return scoring.ties == "literal"
    if finding.code in OF_FORECASTER:
        return finding.code in (*FIRST_SCREEN, "interval-levels-as-quantiles")
    return finding.code not in ("betting-test", "capped-series", "more-data-needed")


def _biased_median(is_low: bool, share: float, margin: float) -> str:
    fault, side = ("low", "above") if is_low else ("high", "below")
    return (
        f"The median is too {fault}: {percent(share)} (± {percent(margin)}) of actuals lie {side} it, where 50% should."
    )


def _drift(of_levels: bool, early: float, late: float, nominal: float) -> str:
    what = "Coverage, as a mean over the intervals,"
    if of_levels:
        what = "The share of actuals at or below a quantile, as a mean over the levels,"
    return (
        f"{what} moves from {percent(early)} in the first third of the test period to {percent(late)} in the last. "
        f"It should stay at {percent(nominal)}."
    )


def _collapse(steps: list[int], step: int, shrinkage: float, nominal: float, before: float, after: float) -> str:
    return (
        f"Coverage collapses where a block begins, at step {listed(steps, most=5)}. From step {step} to {step + 1} "
        f"intervals shrink by {percent(shrinkage)}, and the {nominal:.0%} interval's coverage falls from "
        f"{percent(before)} to {percent(after)}."
    )


def _dummy(label: str, beaten: dict[str, list[str]]) -> str:
    scores = "; ".join(f"{score} ({', '.join(labels)})" for score, labels in beaten.items())
    return f"{label} is noise, yet it scores as well as a real model or better by {scores}."


def _outliers(worst: list[tuple[str, float, float]], total: int, pce: float, mase: float) -> str:
    def scores(pce: float, mase: float) -> str:
        return f"PCE {pce:.2f}" + ("" if np.isnan(mase) else f", MASE {mase:.3g}")

    each = listed([f"{name!r} ({scores(*own)})" for name, *own in worst], most=5, quoted=False)
    usual = f"The median series has {scores(pce, mase)}."
    return f"{len(worst)} of {total} series fare far worse than the rest: {each}. {usual}"


def _tails(tails: list[LevelCheck]) -> str:
    sentences = []
    for tail in tails:
        side, sign = ("above", 1) if tail.level > 0.5 else ("below", -1)
        should = min(tail.level, 1 - tail.level)
        beyond = should + sign * (tail.shortfall.value or 0)
        sentences.append(
            f"{percent(beyond)} of actuals lie {side} the P{100 * tail.level:g}, where {percent(should)} should."
        )
    return " ".join(sentences)


def _totals(nominal: float, is_narrow: bool, held: float, totals: float, of_steps: float) -> str:
    return (
        f"Summed over the horizon, the paths are too {'sure' if is_narrow else 'unsure'}: their {100 * nominal:.4g}% "
        f"interval held {percent(held)} of {totals:,.0f} totals, while that of single steps held {percent(of_steps)}."
    )


def _conditions(condition: Condition, groups: list[str], contrast: Contrast, others: list[str], **_: Any) -> str:
    if len(groups) > _MOST_GROUPS + 1:
        groups = [*groups[:_MOST_GROUPS], f"{len(groups) - _MOST_GROUPS} more"]
    where = condition.phrase.format(f" {condition.joiner} ".join(filter(None, [", ".join(groups[:-1]), groups[-1]])))
    event = f"P{100 * contrast.nominal:g} was exceeded by"
    if contrast.of_interval:
        event = f"{100 * contrast.nominal:.4g}% interval held"
    also = f" Calibration also depends on {', '.join(others)}." if others else ""
    return (
        f"{where[0].upper()}{where[1:]} the {event} {percent(contrast.inside)} of {contrast.points:,.0f} actuals, "
        f"against {percent(contrast.outside)} elsewhere.{also}"
    )


def _for_conditions(is_seasonal: bool, **_: Any) -> str:
    if is_seasonal:
        return "`recalibrate: auto` learns a repair for each part of the season that needs one."
    return "Allow for that there, or try another model. scores_by_group.csv has every group."


def _without_scale(ids: list[str], total: int, scores: list[str], unit: str, scale: str) -> str:
    excluded = f"{len(ids)} of {total} series (such as {ids[0]!r}) are excluded from {', '.join(scores)}"
    return f"{excluded}: the {_UNITS[unit]} of the {_PARTS[scale]} is zero or unknown."


def _no_scale(scores: list[str], unit: str, scale: str) -> str:
    return (
        f"No series has a scale for {', '.join(scores)}: the {_UNITS[unit]} of the {_PARTS[scale]} is zero or unknown."
    )


def _left_out(score: Score, count: float, total: float) -> str:
    unit = "vectors" if score.of_vectors else "points"
    return f"{score.name} leaves out {count:,.0f} of {total:,.0f} {unit}: {score.undefined}."


def _lagging_heads(dataset: str, native: str, gap: float | None) -> str:
    by = f", the best by {percent(gap)}" if gap else ""
    return (
        f"On {dataset}, every trained head is clearly less accurate than {native}{by}. There the comparison of heads "
        "does not hold: it measures their training, not their shape. Raise `head_training.windows`, or train on data "
        "like this with `head_training.corpus`."
    )


def _model_note(note: str, passes: float) -> str:
    """Passes are counted by batch, so the count is a share where only some of a batch's windows are audited."""
    about = "" if np.isclose(passes, round(passes)) else "about "
    return f"{note} ({about}{max(1, round(passes)):,} passes)." if passes else f"{note}."


def _options(differences: list[tuple[str, Any, Any]]) -> str:
    each = [f"`{name}` is {json.dumps(ours)}, not {json.dumps(theirs)}" for name, ours, theirs in differences]
    return f"It ran with other options than its model card's: {'; '.join(each)}."


def _for_more_data(room: Room | None, growth: float | None = None, **_: Any) -> str:
    if room is None:
        return "Score forecasts from more origins, or of more series."
    if not room.is_worth_a_run:
        return (
            "This data cannot settle it at this horizon. Add series, or audit a shorter horizon. If you deploy it "
            "meanwhile, watch it with `tsfm-audit monitor`."
        )
    effect = "should settle it" if growth and room.growth >= growth else "will narrow the doubt"
    return f"{change_for(room)}. That tests on {room.growth:.2g} times the data, which {effect}."


def _for_more_origins(room: Room | None) -> str:
    if room and room.is_worth_a_run:
        return _for_more_data(room)
    return "Give more of the series' history, or forecasts from more origins."


def change_for(room: Room) -> str:
    """Of the config, as a sentence without its full stop."""
    limits = " and ".join(f"`{key}`" for key in room.limited_by)
    return f"Set `test_size: {room.test_size}` and `stride: {room.stride}`" + (
        f", and remove {limits}" if limits else ""
    )


def _together(
    column: str | None, sizes: tuple[int, int], split: tuple[int, int], absent: int, late: int, unscored: int, **_: Any
) -> str:
    size = " to ".join(f"{count:,}" for count in dict.fromkeys(sizes))
    said = [
        f"Series that share an origin{f' and a {column!r}' if column else ''} were forecast together, {size} at a time."
    ]
    if split[0]:
        said.append(
            f"Groups of over {split[1]:,} (up to {split[0]:,}) were cut into equal runs, in the order of the ids."
        )
    if absent:
        said.append(
            f"{absent:,} series were left out at some origins, where they had not begun, had ended or were empty."
        )
    if late:
        said.append(f"{late:,} began later than others of their group, and were given as missing before that.")
    if unscored:
        said.append(f"{unscored:,} forecasts were made only because a series belongs to its group, and are not scored.")
    return " ".join(said)


def _for_together(has_twin: bool, **_: Any) -> str:
    return "" if has_twin else "To see whether that helps, add the same model without `together`, under another `name`."


def _skipped(skipped: list[Failure], ran: set[str]) -> str:
    return " ".join(f"{'Part of ' * (one.model in ran)}{one.model} was skipped: {one.message}" for one in skipped)


def _known_covariates(names: list[str], weather: list[str]) -> str:
    such = f"the weather in {listed(weather)}" if weather else "weather"
    return (
        f"{listed(names)} counted as known over the whole horizon. Realised values of what would have been a "
        f"forecast, such as {such}, flatter a model's accuracy and its calibration."
    )


def _past_in_a_rollout(names: list[str], is_native: bool) -> str:
    fate = "left to the vendor's own rollout" if is_native else "missing"
    return f"{listed(names)} end at the origin. For the blocks after the first, their later values were {fate}."


def _missing_covariates(counts: dict[str, int]) -> str:
    each = listed([f"{count:,} of {name!r}" for name, count in counts.items()], quoted=False)
    return f"Values of covariates are missing: {each}. A model masks or fills them, within each window."


def _missing_in_a_hub(counts: list[int], total: int) -> str:
    amount = f"{min(counts):,} to {max(counts):,}" if min(counts) < max(counts) else f"{counts[0]:,}"
    return f"{len(counts):,} of {total:,} models have no forecast for {amount} points that others have."


_FEW_ORIGINS = "The origins span few horizons ({horizons:.1f}), so the intervals come from how the series differ"
_LONGER_TEST = "A test part of five horizons or more gives intervals that hold over time."
_SEEN = "The checkpoint has probably seen this data, so the result is not zero-shot."
_CONFIRM = "Confirm the result on data of your own, or on data newer than the checkpoint."
_TOTAL = "is scored as one more series. If it is not wanted, remove it from the data."

# What is wrong with the forecasts.
OF_FORECASTER = {
    "biased-median": Text(
        _biased_median, "Look for a trend or a level shift that the model misses. A longer context may help."
    ),
    "calibration-drift": Text(
        _drift, "The overall score is a mean over changing conditions. Trust the latest third most."
    ),
    "coverage-collapse": Text(
        _collapse, "Use the trajectory rollout or a longer block: feeding back one value drops uncertainty."
    ),
    "dummy-ranks-high": Text(
        _dummy, "Either that score cannot tell models apart on this data, or the model has no skill here."
    ),
    "interval-levels-as-quantiles": Text(
        "The {nominal:shares} intervals cover {held:shares}. That is what happens when interval sizes are read as "
        "quantile levels, which gives {mistaken:shares}.",
        "Check the mapping: `lo-80` and `hi-80` are the 0.1 and 0.9 quantiles, not 0.2 and 0.8.",
    ),
    "outlier-series": Text(
        _outliers, "Look at these series for breaks or bad data, and audit them apart from the rest."
    ),
    "quantile-crossing": Text(
        "A higher level has a lower quantile at {share:share} of points ({count:,.0f} of {total:,.0f}). They were "
        "scored as given, and sorted only to interpolate.",
        "Sort each point's quantiles before you use them. `recalibrate: sort` shows what that gains.",
    ),
    "tail-miscalibrated": Text(
        _tails, "Do not stock or alarm to that level as it is. A repair learns it once `scoring.levels` names it."
    ),
    "thin-tails": Text(
        "{missed:share} (± {margin:share}) of actuals fall outside the {coverage:.0%} interval, where {allowed:.0%} "
        "should. The centre does not explain it: the {centre:.0%} interval covers {held:share}.",
        "Do not use the outer quantiles for rare events. Try a head with heavier tails.",
    ),
    "totals-miscalibrated": Text(
        _totals, "Do not add up these draws. Forecast the total itself, or draw paths whose steps move together."
    ),
    "uneven-conditions": Text(_conditions, _for_conditions),
    "uneven-series": Text(
        "Of {total} series, {narrow} are overconfident (CCE {narrow_cce:+.2f}) and {wide} underconfident "
        "({wide_cce:+.2f}). They cancel in the overall CCE.",
        "Go by `pce_series`, and audit each kind of series apart.",
    ),
    "uneven-steps": Text(
        "Calibration depends on the step: CCE is {low:+.2f} at step {low_step} and {high:+.2f} at step {high_step}. "
        "The overall {overall:+.2f} is a mean of these.",
        "Read the plot of coverage by steps ahead, and audit at the horizon that you use.",
    ),
}

# What the numbers rest on.
_OF_BASIS = {
    "betting-test": Text(
        "The CCE's confidence interval reaches zero, but a test from origin to origin gave an e-value of "
        "{e_value:,.0f}, which chance does once in as many runs at most. So the fault is sure, and only its size is in "
        "doubt."
    ),
    "capped-series": Text(
        "For {ids:count} of {total:,} series (such as {ids[0]!r}), the naive forecast's scaled error is over "
        f"{MOST_WEIGHT} times the median series'. The ranking and the gate count each as a median series. The scores "
        "count them in full."
    ),
    "coarse-precision": Text(
        "The forecasts are in single precision, which cannot resolve the changes of {ids:count} series (such as "
        "{ids[0]!r}) beside their level. The rounding at those {points:,.0f} points is scored as error.",
        "Subtract a constant from each series before it is forecast.",
    ),
    "column-follows-actuals/groups": Text(
        "{name!r} all but equals the actual, so even a perfect forecaster is off in its groups. They are tabulated, "
        "and no finding or check rests on them.",
        "Group by what is known beforehand.",
    ),
    "column-follows-actuals/weights": Text(
        "The weights {name!r} follow the actual, by which even a perfect forecaster looks biased. scores.csv uses "
        "them. The verdicts, the tables beside those, the ranking and the gate use each series' mean weight.",
        "Weight by what is known beforehand.",
    ),
    "context-shortened": Text("The model reads at most {read} steps, of the context of {context}."),
    "covariates-not-shown/turned off": Text("It was not shown {names:quoted}: `covariates` is false."),
    "covariates-not-shown/takes none": Text("It was not shown {names:quoted}: it takes no covariates."),
    "covariates-not-shown/other kinds": Text(
        "It was not shown {names:quoted}: it takes only these kinds of covariate: {kinds:all}."
    ),
    "covariates-partly-used/only the past": Text(
        "It reads no future values, so it saw only the past of {names:quoted}."
    ),
    "covariates-partly-used/blind": Text(
        "The future of {names:quoted} has no effect on any step of a pass. Only the past counts there."
    ),
    "covariates-partly-used/blind at first": Text(
        "The future of {names:quoted} has no effect on the first {steps} steps of a pass. Only the past counts there."
    ),
    "covariates-partly-used/rollout": Text(_past_in_a_rollout),
    "crps-sum-blind": Text(
        "CRPS-Sum scores only the sum, in which errors cancel. Noise can do well on it.",
        "Rank models by the per-series CRPS and the energy score beside it.",
    ),
    "different-levels": Text(
        "The models give different levels, and each is judged at its own. PCE, CCE, SIW and the quantile scores of "
        "two such models are not comparable, and the CRPS that ranks them is interpolated.",
        "Set `scoring.levels` and `scoring.coverages` to levels that all of them have.",
    ),
    "diluted-by-ties": Text(
        "{share:share} of the comparisons of an actual with a quantile are ties, which can show no error. They dilute "
        "the scores, so the verdict allows only a PCE of {tolerance.pce:.2g} and a CCE of {tolerance.cce:.2g}.",
        "Leave out series that have ended, or score levels further out in the tails.",
    ),
    "dominant-series": Text(
        "{ids:count} of {total} series ({ids:few}) make up {share:share} of the scaled CRPS, so it and MASE say "
        "little of the others.",
        "Look for a training part that is nearly flat. Read the plain CRPS and MAE as well.",
    ),
    "extrapolated-levels": Text(
        "The forecasts reach from level {reach[0]:.3g} to {reach[1]:.3g}, so {levels:all} had to be extrapolated, "
        "with Gaussian tails.",
        "Scores at those levels judge that extension too. More paths or levels avoid it.",
    ),
    "few-origins/shared": Text(
        f"{_FEW_ORIGINS}, allowing for how they move together, here and in their history. They cannot show how other "
        "periods would differ.",
        _LONGER_TEST,
    ),
    "few-origins/apart": Text(
        f"{_FEW_ORIGINS}, which share no origin. They cannot show how other periods would differ.", _LONGER_TEST
    ),
    "few-origins/no history": Text(
        "This result is about this period only. With so few origins and so little history, a shock that struck all "
        "series for a whole window cannot be told from a fault of the model, and the error bars leave it out.",
        "Give the series' history as well (--data), or forecasts from more origins.",
    ),
    "forecast-together": Text(_together, _for_together),
    "forecast-together/paths": Text(
        "The {rollout} rollout feeds back each series' own quantiles or draws. How those of different series are "
        "paired is our assumption, and not the model's."
    ),
    "heads-lag-native": Text(_lagging_heads),
    "heads-without-control": Text(
        "The model's own head was not run, so nothing shows whether the trained heads are as accurate.",
        "Add `native` to `heads`. It costs no further pass, unless the horizon takes a rollout.",
    ),
    "interpolated-levels": Text(
        "The forecasts lack the levels {levels:all}, which were interpolated as if the distribution were Gaussian "
        "between their own.",
        "Scores at those levels judge our interpolation too. A verdict rests on them only if `scoring.levels` or "
        "`scoring.coverages` names them.",
    ),
    "joint-assumed": Text(
        "The model gives each series' own distribution, and no joint one. The joint scores take its errors to be "
        "independent, which is our assumption. They say nothing of what it knows of how series move together."
    ),
    "joint-intervals": Text(
        "Bonferroni intervals hold the whole path, so at each single step they are wide on purpose."
    ),
    "model-note": Text(_model_note),
    "more-data-needed": Text(
        "About {growth:g} times the data ({windows:,.0f} windows) should settle the verdict.", _for_more_data
    ),
    "more-data-needed/one shock": Text(
        "More series would not settle the verdict, since one shock may have struck them all.", _for_more_origins
    ),
    "more-data-needed/no error bars": Text(
        "Without error bars there is no verdict, nor an estimate of how much data would give one.", _for_more_data
    ),
    "more-data-needed/borderline": Text(
        "The error lies so near the tolerance that even 1,000 times the data may not settle it.",
        "The error is small either way, and `recalibrate: auto` should remove it.",
    ),
    "more-data-needed/service": Text(
        "Too few actuals exceed the quantile at the service level to settle how often they do.", _for_more_data
    ),
    "more-data-needed/uncertain": Text(
        "The error seems near the tolerance, and is too uncertain to say how much data would settle it.", _for_more_data
    ),
    "no-error-bars": Text(
        "There are too few series and too few horizons of data to estimate the noise, so no score has an interval.",
        "Use three or more series, or a test part of three horizons or more.",
    ),
    "no-intervals": Text(
        "No two of the forecasts' levels make a central interval, so every interval is of our making. CCE and SIW "
        "judge that, and the verdict and the gate go by PCE alone."
    ),
    "not-repaired": Text(
        "{count:,} of {total:,} points were left as they were: fewer than {fewest} past residuals were known, none "
        "for that step, or there was no spread to scale by.",
        "Raise `calibration_size`.",
    ),
    "not-zero-shot": Text(
        "The head was trained on an audited data set's training part, so the result is not zero-shot."
    ),
    "options-differ-from-card": Text(
        _options, "If you deploy it as the card does, give it `preset: vendor`, and leave these out of `options`."
    ),
    "points-left-out": Text(_left_out),
    "points-left-out/no scale yet": Text(
        "The scaled scores leave out the first windows of {count:,} series, whose history had not yet changed."
    ),
    "seen-in-training/corpus": Text(_SEEN + " Its training corpus is reported to hold {corpus}.", _CONFIRM),
    "seen-in-training/config": Text(_SEEN + " The config says so.", _CONFIRM),
    "series-without-scale": Text(_without_scale),
    "short-context": Text(
        "It was shown {shown:,} steps, though it could have read {usual:,} in a typical window. More history can "
        "change both its accuracy and its calibration.",
        "If you deploy it with all of the history, give this model `context: {longest}`.",
    ),
    "summed-quantiles": Text(
        "The model gives no paths, so its quantiles were added up. That assumes that a window's steps all err "
        "together, and usually makes the total's intervals too wide. A repair learns the true spread from past totals."
    ),
    "ties/fair": Text("{share:share} of actuals equal one of their quantiles. Ties were shared out fairly."),
    "ties/literal": Text(
        "{share:share} of actuals equal one of their quantiles. Counted literally, ties inflate PCE and CCE.",
        "Use `scoring.ties: fair`.",
    ),
    "training-withheld": Text(
        "{count:,} of {total:,} training values lie after another series' first origin. This model learns across "
        "series, so they were kept from it.",
        "Split with `train_end`, so that all series share their first origin.",
    ),
    "undefined-score": Text(
        "{score.name} is undefined: {score.undefined}.",
        lambda score: "Set `scoring.baseline`." * (score.name == "skill"),
    ),
    "undefined-score/no history": Text(
        "No series has a scale for {scores:all}: no history was given for them.",
        "Give the data as well (--data), with the same ids.",
    ),
    "undefined-score/no scale": Text(_no_scale, "Try another `scoring.scale`."),
}

# What was decided in reading the input, or is missing from it.
_OF_DATA = {
    "absent-rows": Text(
        "{count:,} steps have no row, and values come close to 0 but are hardly ever 0. Those steps are not scored, "
        "which makes a right forecast look too low. If they are zeros, set `absent_rows` to zero."
    ),
    "actuals-differ/between windows": Text(
        "{count:,} actuals in the forecasts differ from another window's at the same time. Each window's own were "
        "used.",
        "Check that ids and times line up.",
    ),
    "actuals-differ/from the data": Text("{count:,} of its own actuals differ from the data's, which were used."),
    "actuals-from-forecasts": Text(
        "{count:,} points have no actual in the data, so the one that came with the forecasts was used."
    ),
    "covariate-gives-answer": Text(
        "{share:share} of the target's changes follow from {names:quoted}, declared as known. That all but gives the "
        "answer away.",
        "If the values are not truly known at the origin, declare them as `past`.",
    ),
    "incomplete-forecasts/rows": Text("{count:,} rows of forecasts lack a value, and were not scored."),
    "incomplete-forecasts/draws": Text("{count:,} draws are empty. Their points were scored on the other draws."),
    "incomplete-forecasts/windows": Text("{count:,} windows lack some of the {steps} steps, and so have no total."),
    "known-covariates": Text(
        _known_covariates, "Give the values that were expected at the time, or declare them as `past`."
    ),
    "max-series": Text("Only the first {count:,} of {total:,} series were used, as `max_series` says."),
    "missing-actuals": Text("{count:,} forecast points have no actual, and were not scored."),
    "missing-covariates": Text(_missing_covariates),
    "missing-forecasts": Text("{count:,} points with an actual have no forecast."),
    "missing-forecasts/hub": Text(_missing_in_a_hub),
    "missing-values": Text(
        "{count:,} values are missing, counting gaps in time. They stay missing: none was closed up."
    ),
    "model-skipped": Text(_skipped),
    "reading": Text("{note}"),
    "regular-gaps": Text(
        "{share:share} of the steps have no row and recur regularly, as nights and closed days do. They count as "
        "missing steps. If each row is the next step, set `freq` to rows, and count any `season` in rows."
    ),
    "season-mismatch": Text(
        "A season of {better} fits far better than {used}: it lowers the seasonal naive's error by {gain:share}. So "
        "the baselines are weaker, and MASE lower, than they should be.",
        "Set `season: {better}`.",
    ),
    "season-too-long": Text(
        "Most training parts are no longer than the usual season of {usual}, so a season of 1 was used.",
        "Set `season` to choose another.",
    ),
    "short-series": Text("{count:,} of {total:,} series are too short for a window, and were left out."),
    "suspect-reading/code": Text(reading.of_codes, reading.for_codes),
    "suspect-reading/code in forecasts": Text(reading.of_codes_in_forecasts, reading.for_codes),
    "suspect-reading/fitted": Text(
        "The forecasts begin where the data begins, and run on for {steps:,} steps without an origin. They seem to "
        "include the fitted history, which flatters a model.",
        reading.for_fitted,
    ),
    "suspect-reading/lag": Text(reading.of_lag, reading.for_lag),
    "suspect-reading/lead unit": Text(reading.of_lead_unit, reading.for_lead_unit),
    "suspect-reading/reversed": Text(
        "The levels run backwards. A higher level has a lower quantile at {share:share} of points, so they seem to be "
        "chances of exceeding, as where a P90 is the low case.",
        reading.for_reversed,
    ),
    "suspect-reading/scale": Text(reading.of_scale, reading.for_scale),
    "suspect-reading/standardised": Text(
        "The forecasts seem to be on another scale than the actuals. Their 80% intervals hold {before:share}, yet "
        "they follow the actuals' moves at a fraction of the size, as standardised values would.",
        f"Undo the scaling, and give them in the data's units. {reading.CONFIRM}",
    ),
    "total-series/sum": Text("Series {name!r} is the sum of others, and " + _TOTAL),
    "total-series/name": Text("The name of {names:quoted} suggests a total, which " + _TOTAL),
    "unmatched-forecasts": Text("{count:,} rows of forecasts belong to no window, and were not scored."),
    "unmatched-series": Text(
        "{ids:count} series of the forecasts are not in the data: {ids:quoted}. The data has {known:few}.",
        "Check that the ids are written alike.",
    ),
    "windows-without-actuals": Text("{count:,} windows have no actuals, and were skipped."),
    "windows-without-context": Text(
        "{count:,} windows have too few observed values in their context, and were skipped."
    ),
    "windows-without-total": Text("{count:,} windows lack an actual, and so a total. They were left out."),
    "windows-without-room": Text(
        "{count:,} windows were skipped: their series has no cutoff there, or no horizon after it."
    ),
}

TEXTS = OF_FORECASTER | _OF_BASIS | _OF_DATA
CODES_OF_DATA = {Notice(key).code for key in _OF_DATA}
