"""A rerun does only what is missing, and every way of running gives the same scores."""

import errno
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import ROOT, RandomWalk, audit, long_table, only, walks

import tsfm_audit
from tsfm_audit import InputError, Settings
from tsfm_audit.produce.models.runner import BatchSize


class Options(Settings):
    width: float = 1.0


class Logged(RandomWalk):
    """Writes each load and pass to the file that AUDIT_LOG names, and waits or dies when a file says so."""

    Options = Options
    takes_checkpoint = True

    def describe(self):
        return replace(self.traits, block=4, identity=Path(self.checkpoint).read_text())

    def log(self, event):
        with Path(self.checkpoint).with_name("log").open("a") as file:
            file.write(f"{event} {os.getpid()} {os.environ.get('OMP_NUM_THREADS')}\n")

    def load(self):
        self.log("load")

    def predict(self, batch, steps):
        self.log("pass")
        folder = Path(self.checkpoint).parent
        if len(list(folder.rglob("*.parquet"))) >= 6:
            while (folder / "hold").exists():
                self.log("held")
                time.sleep(0.05)
            try:
                (folder / "die").unlink()
                os.kill(os.getpid(), signal.SIGKILL)
            except FileNotFoundError:
                pass
        forecast = super().predict(batch, steps)
        return forecast.with_values(self.options.width * forecast.values)


class Trained(RandomWalk):
    def fit(self, training, task):
        self.width = np.std(training[0])

    def predict(self, batch, steps):
        forecast = super().predict(batch, steps)
        return forecast.with_values(self.width * forecast.values)


class Segfaults(RandomWalk):
    def predict(self, batch, steps):
        os.kill(os.getpid(), signal.SIGKILL)


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, [ROOT / "tests", Path(__file__).parent])))
    long_table(walks(8, 100)).to_csv("data.csv", index=False)
    Path("weights").write_text("first")
    model = {"name": "logged", "adapter": "test_execution:Logged", "checkpoint": str(tmp_path / "weights"), "paths": 10}
    tree = {
        "batch_size": 64,
        "datasets": [{"path": "data.csv", "horizon": 8, "stride": 4, "test_size": 80, "context": 16}],
        "models": [model | {"rollouts": ["naive", "trajectory"]}],
    }
    Path("c.yaml").write_text(yaml.safe_dump(tree))
    return tree


def run(*overrides, out="out", **settings):
    return tsfm_audit.run("c.yaml", out=out, overrides=overrides, allow_code=True, **settings)


def events(kind):
    """Those logged since the last call."""
    log = Path("log")
    lines = [line.split() for line in log.read_text().splitlines()] if log.exists() else []
    log.write_text("")
    return [line[1:] for line in lines if line[0] == kind]


def assert_plain(done):
    assert done.summary["failures"] == []
    pd.testing.assert_frame_equal(done.scores, run(out="plain").scores, check_exact=True)


@pytest.mark.parametrize(
    "change",
    [
        "name=other",
        "models.0.name=other",
        "scoring={scale: test, levels: [0.05, 0.95]}",
        "batch_size=3",
        "models.0.rollouts=naive",
        "models.0.recalibrate=pit",
        "datasets.0.season=2",
        "datasets.0.stride=8",
    ],
)
def test_a_change_that_cannot_move_a_forecast_runs_no_model(config, change):
    run("datasets.0.calibration_size=0")
    assert events("pass")
    run(change, "datasets.0.calibration_size=0")
    assert events("load") == []


@pytest.mark.parametrize(
    "change",
    [
        "seed=1",
        "models.0.options.width=2",
        "datasets.0.context=9",
        "models.0.paths=11",
        "weights",
        "data",
        "package",
    ],
)
def test_a_change_that_can_never_reuses_a_stale_unit(config, change, monkeypatch):
    before = run().summary["results"][1]["forecasts"]
    events("pass")
    if change == "weights":
        Path("weights").write_text("second")
    elif change == "data":
        long_table(walks(8, 100) + (np.arange(100) == 10)).to_csv("data.csv", index=False)
    elif change == "package":
        monkeypatch.setattr("tsfm_audit.produce.registry.versions", lambda adapter: {"vendor": "2.0"})
    assert run(*[change] * ("=" in change)).summary["results"][1]["forecasts"] != before
    assert events("pass")


def test_adding_a_model_runs_that_model_alone(config):
    run()
    events("pass")
    config["models"].append("seasonal-naive")
    assert len(tsfm_audit.run(config, out="out", allow_code=True).scores) == 3
    assert events("load") == []


def test_a_class_that_gives_no_identity_is_never_reused():
    tree = {"datasets": [{"frame": long_table(walks(1, 30)), "horizon": 2}], "models": [RandomWalk]}
    assert len({tsfm_audit.run(tree).summary["results"][0]["forecasts"] for _ in range(2)}) == 2


@pytest.mark.parametrize("damage", ["deleted", "cut short", "a flipped bit", "a wrong level", "misplaced"])
def test_a_damaged_unit_is_noticed_and_it_alone_is_redone(config, damage):
    folder = Path("out", run().summary["results"][0]["forecasts"])
    file, passes = folder / "part-00002.parquet", len(events("pass"))
    content = file.read_bytes()
    file.unlink()
    if damage == "a wrong level":
        import pyarrow as pa
        import pyarrow.parquet as pq

        table = pq.read_table(pa.BufferReader(content))
        about = table.schema.metadata[b"tsfm_audit"].replace(b"0.1, 0.2", b"0.2, 0.1")
        pq.write_table(table.replace_schema_metadata({b"tsfm_audit": about}), file)
    elif damage != "deleted":
        at = len(content) // 2
        flipped = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
        other = (folder / "part-00001.parquet").read_bytes()
        file.write_bytes({"cut short": content[:at], "a flipped bit": flipped, "misplaced": other}[damage])
    done = run()
    assert len(events("pass")) == 2 < passes
    assert_plain(done)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_run_that_is_stopped_resumes_to_the_scores_of_a_plain_one(config, stop):
    Path("hold").touch()
    command = [sys.executable, "-m", "tsfm_audit", "run", "c.yaml", "--out", "out", "--allow-code"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not events("held"):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(stop)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == {signal.SIGKILL: -9, signal.SIGINT: 130}[stop]
    Path("hold").unlink()
    done, resumed = run(), len(events("pass"))
    assert_plain(done)
    assert 0 < resumed < len(events("pass"))


def test_a_full_disk_gives_one_message_and_keeps_finished_work(config, monkeypatch):
    write = Path.write_bytes

    def filling(path, content):
        if len(list(Path("out").rglob("*.parquet"))) >= 6:
            write(path, content[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patched:
        patched.setattr(Path, "write_bytes", filling)
        with pytest.raises(InputError, match="No space left on device"):
            run()
    assert [file.suffix for file in Path("out/forecasts").glob("*/*")] == [".parquet"] * 6
    assert_plain(run())


def test_two_runs_on_one_folder_do_the_work_once(config):
    with ThreadPoolExecutor(2) as pool:
        both = [future.result() for future in [pool.submit(run), pool.submit(run)]]
    assert len(events("load")) == 1
    for done in both:
        assert_plain(done)


def test_two_workers_give_the_scores_of_a_plain_run_and_share_the_cores(config, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "999")
    config["models"].append("test_execution:Trained")
    done = tsfm_audit.run(config, out="out", allow_code=True, workers=2)
    loads = events("load")
    assert len({pid for pid, _ in loads}) == len(loads) <= 2
    assert all(pid != str(os.getpid()) and int(threads) <= max(1, os.cpu_count() // 2) for pid, threads in loads)
    pd.testing.assert_frame_equal(done.scores, tsfm_audit.run(config, out="plain", allow_code=True).scores)


def test_a_model_that_kills_its_worker_fails_alone(config):
    config["models"] = ["seasonal-naive", "test_execution:Segfaults", *config["models"]]
    done = tsfm_audit.run(config, out="out", allow_code=True, workers=2)
    assert [failure["model"] for failure in done.summary["failures"]] == ["test_execution:Segfaults"]
    assert done.scores["model"].tolist() == ["seasonal-naive", "logged", "logged"]


def test_a_dask_cluster_that_loses_a_worker_gives_the_scores_of_a_plain_run(config):
    from distributed import LocalCluster

    Path("die").touch()
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        done = run(scheduler=cluster.scheduler_address)
    assert not Path("die").exists()
    assert str(os.getpid()) not in {pid for pid, _ in events("load")}
    assert_plain(done)


@pytest.mark.parametrize(
    "message",
    [
        "CUDA out of memory. Tried to allocate 2.00 GiB",
        "CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`",
        "Invalid buffer size: 14.00 GB",
    ],
)
def test_running_out_of_memory_halves_the_batch(message):
    sizes = []

    class Small(RandomWalk):
        def predict(self, batch, steps):
            if len(batch) > 5:
                raise RuntimeError(message)
            sizes.append(len(batch))
            return super().predict(batch, steps)

    dataset = {"frame": long_table(walks(8, 100)), "horizon": 2}
    done = tsfm_audit.run({"batch_size": 16, "datasets": [dataset], "models": [Small, RandomWalk]})
    assert max(sizes) == 4
    assert done.scores["crps"].nunique() == 1


@pytest.mark.parametrize("best", [2, 16, 256])
def test_the_batch_size_settles_where_the_model_is_fastest(best):
    size = BatchSize(None)
    for _ in range(60):
        size.record(size.size, size.size * (1 + abs(np.log2(size.size / best))))
    assert size.size == best


def test_checkpoints_are_told_apart_even_if_the_adapter_does_not_hash_them():
    class Versioned(RandomWalk):
        traits = replace(RandomWalk.traits, identity="1.0")
        takes_checkpoint = True

        def predict(self, batch, steps):
            forecast = super().predict(batch, steps)
            return forecast.with_values(forecast.values + float(Path(self.checkpoint).read_text()))

    def crps(shift):
        Path("weights").write_text(shift)
        model = {"adapter": Versioned, "checkpoint": "weights"}
        return (
            tsfm_audit.run({"datasets": [{"frame": long_table(walks(1, 30)), "horizon": 2}], "models": [model]})
            .scores["crps"]
            .item()
        )

    assert crps("0") < crps("9")


def test_an_entry_point_is_reused_until_the_code_beside_it_changes(tmp_path, monkeypatch):
    """It names a class that its package only passes on, and whose forecast rests on a second file."""
    files = {
        "plug/__init__.py": "from .model import Plugged",
        "plug/model.py": "from helpers import RandomWalk\nclass Plugged(RandomWalk): pass",
        "plug/shared.py": "SCALE = 1",
        "plug-1.dist-info/METADATA": "Name: plug\nVersion: 1",
        "plug-1.dist-info/entry_points.txt": "[tsfm_audit.adapters]\nplugged = plug:Plugged",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)

    def folder():
        return only(audit(long_table(walks(1, 30)), "plugged", horizon=2))["forecasts"]

    first = folder()
    assert folder() == first
    Path("plug/shared.py").write_text("SCALE = 2")
    assert folder() != first
