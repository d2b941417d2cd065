"""By default, a slow model that keeps to one core gets the other cores too."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import loky
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, RandomWalk, long_table, walks

import tsfm_audit
from tsfm_audit.core.files import digest, row_digests
from tsfm_audit.produce.execution import backends
from tsfm_audit.produce.execution.dispatch import Shares


class Slow(RandomWalk):
    """Leaves a file for each process that forecasts. It is slow until two have."""

    uses_one_core = True
    batch_size = 1

    def predict(self, batch, steps):
        Path(f"{os.getpid()}.pid").touch()
        self.notes["A pass"] += len(batch)
        if len(processes()) < 2:
            time.sleep(0.3)
        return super().predict(batch, steps)


class DiesAway(Slow):
    def predict(self, batch, steps):
        forecast = super().predict(batch, steps)
        if os.getpid() != int(os.environ["MAIN_PROCESS"]):
            os.kill(os.getpid(), signal.SIGKILL)
        return forecast


def processes():
    return {int(file.stem) for file in Path().glob("*.pid")}


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(loky, "cpu_count", lambda: 2)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, [ROOT / "tests", Path(__file__).parent])))
    monkeypatch.setenv("MAIN_PROCESS", str(os.getpid()))


def run(model, series=3, **settings):
    dataset = {"frame": long_table(walks(series, 60)), "horizon": 2, "test_size": 31, "stride": 1}
    return tsfm_audit.run({"datasets": [dataset], "models": [{"name": "m", "adapter": model}]}, **settings)


@pytest.mark.parametrize("model", [Slow, DiesAway])
def test_a_slow_model_gets_a_helper_and_the_scores_of_one_process_even_if_the_helper_dies(model):
    done = run(model)
    assert len(processes()) == 2
    assert os.getpid() in processes()
    pd.testing.assert_frame_equal(done.scores, run(model, workers=1).scores, check_exact=True)
    assert "A pass (90 passes)." in [finding["message"] for finding in done.summary["results"][0]["findings"]]


@pytest.mark.parametrize(("uses_one_core", "series"), [(True, 1), (False, 30)])
def test_no_process_is_started_for_little_work_or_for_a_model_that_does_not_ask(uses_one_core, series, monkeypatch):
    started = []
    monkeypatch.setattr(backends._Process, "submit", lambda lane, unit: started.append(lane))
    monkeypatch.setattr(RandomWalk, "uses_one_core", uses_one_core)
    assert run(RandomWalk, series).summary["failures"] == []
    assert started == []


def test_a_script_without_a_main_guard_runs_once():
    script = (
        "import loky, test_helpers; loky.cpu_count = lambda: 2\n"
        "print('began')\n"
        "print(test_helpers.run(test_helpers.Slow).summary['failures'])"
    )
    Path("script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["began", "[]"]
    assert "leaked" not in done.stderr
    assert len(processes()) == 2


def test_shares_give_each_window_once_within_one_group_and_keep_a_lane_on_its_run():
    groups = [np.arange(16), np.arange(32, 48), np.array([48, 50, 52, 54, 56])]
    shares, rng = Shares(groups), np.random.default_rng(0)
    taken = [shares.take(lane, 2) for lane in "abab"]
    assert [rows[0] for rows in taken] == [0, 35, 2, 37]
    while len(shares):
        taken.append(shares.take(int(rng.integers(5)), int(rng.integers(9))))
    assert sorted(np.concatenate(taken)) == np.concatenate(groups).tolist()
    assert all(any(np.isin(rows, group).all() for group in groups) for rows in taken)


def test_the_seeds_of_a_batch_are_the_digests_of_its_rows():
    rows = np.array([[np.nan, -0.0, 1.5], [2.0, 3.0, -np.nan]])
    assert row_digests(7, np.array([-3, 10**18]), rows) == [digest(7, -3, rows[0]), digest(7, 10**18, rows[1])]
