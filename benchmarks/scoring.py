"""Scoring speed beside utilsforecast, GluonTS and scoringrules. Usage: python benchmarks/scoring.py"""

import io
import time
from collections.abc import Callable
from contextlib import redirect_stderr
from functools import partial

import numpy as np
import pandas as pd
import scoringrules
from gluonts.dataset.split import split
from gluonts.ev import metrics as gluonts_metrics
from gluonts.model import QuantileForecast, evaluate_forecasts
from simulation import TRAINING, Design, simulate, tally_of
from timing import medians
from utilsforecast import losses

import tsfm_audit
from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.scores.table import all_scores

DESIGN = Design(series=16, origins=801, horizon=64, phi=0.98)  # 12,816 windows
NAMES = [str(level) for level in DECILES]

world = simulate(DESIGN, np.random.default_rng(0))
windows, deciles = world.windows, world.deciles()
panel, actuals = windows.panel, windows.actuals(slice(None))
data = pd.DataFrame(
    {"unique_id": np.repeat(panel.ids, panel.lengths).astype(object), "ds": panel.times, "y": panel.values}
)
table = data.iloc[windows.targets(slice(None)).ravel()].reset_index(drop=True)
table["cutoff"] = windows.cutoffs.repeat(DESIGN.horizon)
table[NAMES] = deciles.reshape(-1, len(DECILES))


def timed(work: Callable[[], float], run: int) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def from_arrays(*, by_condition: bool) -> float:
    tally = tally_of(windows, deciles, by_condition=by_condition)
    overall, *_ = [all_scores(sums, tally.scoring) for sums in (tally.by_step.total(), tally.by_series, tally.by_step)]
    return overall["wql"].item()


def from_frame() -> float:
    return tsfm_audit.score(table, data).scores["wql"].item()


def with_utilsforecast() -> float:
    """By series alone, which is its faster form: with `cutoff` it would group by window."""
    pinball = losses.mqloss(by_series, {"model": NAMES}, np.array(DECILES))
    losses.calibration(by_series, dict(zip(NAMES, NAMES, strict=True)))
    losses.mae(by_series, ["0.5"])
    return 2 * pinball["model"].mean() / np.abs(actuals).mean()


def with_gluonts() -> float:
    wanted = [gluonts_metrics.MASE(), gluonts_metrics.MeanWeightedSumQuantileLoss(DECILES)]
    wanted += [gluonts_metrics.Coverage(level) for level in DECILES]
    with redirect_stderr(io.StringIO()):  # its progress bar
        scores = evaluate_forecasts(forecasts, test_data=test_data, metrics=wanted, seasonality=1)
    return scores["mean_weighted_sum_quantile_loss"].item()


by_series = table.drop(columns="cutoff")
start = pd.Period("2020-01-01", "h")
entries = [{"start": start, "target": values} for values in panel.values.reshape(DESIGN.series, -1)]
test_data = split(entries, offset=TRAINING)[1].generate_instances(DESIGN.horizon, windows=DESIGN.origins, distance=1)
forecasts = [QuantileForecast(q.T, start + int(at) + 1, NAMES) for q, at in zip(deciles, windows.cutoffs, strict=True)]

rng = np.random.default_rng(0)
draws, observed = rng.normal(size=(100_000, 1, 100)), rng.normal(size=(100_000, 1))

if __name__ == "__main__":
    sides = {
        "arrays": partial(from_arrays, by_condition=False),
        "arrays, with conditions": partial(from_arrays, by_condition=True),
        "the whole audit of a DataFrame": from_frame,
        "utilsforecast": with_utilsforecast,
        "GluonTS": with_gluonts,
        "fair CRPS": lambda: tsfm_audit.Samples(draws).crps(observed).mean(),
        "scoringrules": lambda: scoringrules.crps_ensemble(observed, draws, estimator="pwm", backend="numpy").mean(),
    }
    answers = {name: work() for name, work in sides.items()}  # which also warms each up
    times = medians({name: partial(timed, work) for name, work in sides.items()})
    for name, seconds in times.items():
        peer = "scoringrules" if name in ("fair CRPS", "scoringrules") else "utilsforecast"
        print(
            f"{name}: {seconds:.3f} s, {times[peer] / seconds:.1f} times as fast as {peer}, giving {answers[name]:.6f}"
        )
