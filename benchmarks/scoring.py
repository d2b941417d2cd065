"""Scoring speed beside utilsforecast, GluonTS and scoringrules. Usage: python benchmarks/scoring.py"""

import io
import time
from collections.abc import Callable
from contextlib import redirect_stderr

import numpy as np
import pandas as pd
import scoringrules
from gluonts.dataset.split import split
from gluonts.ev import metrics as gluonts_metrics
from gluonts.model import QuantileForecast, evaluate_forecasts
from simulation import TRAINING, Design, simulate, tally_of
from utilsforecast import losses

import tsfm_audit
from tsfm_audit.forecasts.base import DECILES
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


def best_of(count: int, work: Callable[[], float]) -> tuple[float, float]:
    """The shortest time, and what the work gave."""
    times = []
    for _ in range(count):
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    return min(times), answer


def from_arrays() -> float:
    tally = tally_of(windows, deciles)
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
    timed = {
        "from arrays": best_of(7, from_arrays),
        "from a DataFrame, with error bars and verdicts": best_of(5, from_frame),
        "utilsforecast": best_of(5, with_utilsforecast),
        "GluonTS": best_of(2, with_gluonts),
        "fair CRPS": best_of(7, lambda: tsfm_audit.Samples(draws).crps(observed).mean()),
        "scoringrules pwm": best_of(
            7, lambda: scoringrules.crps_ensemble(observed, draws, estimator="pwm", backend="numpy").mean()
        ),
    }
    for name, (seconds, answer) in timed.items():
        print(f"{name}: {seconds:.3f} s, giving {answer:.6f}")
    ours, frame, utilsforecast, gluonts, crps, pwm = (seconds for seconds, _ in timed.values())
    print(f"arrays: {utilsforecast / ours:.1f} times as fast as utilsforecast, {gluonts / ours:.0f} times GluonTS")
    print(f"DataFrame: {utilsforecast / frame:.1f} times utilsforecast. CRPS: {pwm / crps:.1f} times scoringrules")
