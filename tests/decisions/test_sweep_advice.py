import numpy as np
from helpers import Z, forecast_table, long_table

import tsfm_audit

SIGNAL, NOISE = np.random.default_rng(0).normal(size=(2, 10, 60, 4))


def sweep_of(checkpoints):
    """Each is the share of the signal that it knows, and its width as a multiple of the right one."""
    models = []
    for step, (known, width) in checkpoints.items():
        quantiles = 2 * known * SIGNAL[..., None] + width * np.hypot(1, 2 * (1 - known)) * Z
        forecast_table(2 * SIGNAL + NOISE, quantiles).to_parquet(f"{step}.parquet")
        models.append({"name": f"tuned-{step}", "forecasts": f"{step}.parquet", "sweep": "tuned", "step": step})
    data = long_table(np.c_[np.zeros(10), (2 * SIGNAL + NOISE).reshape(10, -1)], freq=None)
    done = tsfm_audit.run({"datasets": [{"frame": data, "horizon": 4, "train_end": "0"}], "models": models})
    assert "by training step" in (done.folder / "report.html").read_text()
    (sweep,) = done.summary["sweeps"]
    return sweep


def test_it_finds_the_slip_that_lasts_and_keeps_the_best_checkpoint_before_it():
    sweep = sweep_of({0: (0, 1), 10: (0.2, 0.6), 20: (0.4, 1), 30: (0.6, 1), 40: (0.8, 0.7), 50: (1, 0.6)})
    assert (sweep["slipped_at"], sweep["keep"]) == (40, "tuned-30")
    assert "still fell by" in sweep["reason"]
    last = sweep["points"][-1]["coverage"]
    assert last["low"] < (np.abs(NOISE) <= 0.6 * Z[-1]).mean() == last["value"] < last["high"]


def test_a_run_that_only_improves_keeps_its_last_checkpoint():
    sweep = sweep_of({0: (0, 1), 10: (0.5, 1), 20: (1, 1)})
    assert (sweep["slipped_at"], sweep["keep"]) == (None, "tuned-20")
