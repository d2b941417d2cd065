"""The commands, as a user meets them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import RandomWalk, Z, audit, forecast_table, long_table, stored, walks

import tsfm_audit
from tsfm_audit import InputError, Normal, Quantiles, Samples

CONFIG = """\
name: review
datasets:
  - {name: sales, path: data.csv, horizon: 4, test_size: 40}
models:
  - {name: naive, adapter: seasonal-naive}
"""


@pytest.fixture(autouse=True)
def project(in_scratch_folder):
    Path("project").mkdir()
    long_table(walks(5, 100)).to_csv("project/data.csv", index=False)
    Path("project/c.yaml").write_text(CONFIG)


def summary(folder="reports/review"):
    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=pytest.fail)


def test_a_run_writes_the_output_folder_and_prints_a_table(cli):
    status, out, err = cli("run", "project/c.yaml")
    assert status == 0
    assert "PCE" in out
    assert out.startswith("sales was read as:")
    assert (
        "Report: reports/review/report.html\nTo forecast with it: tsfm-audit forecast reports/review\n\nUse naive. "
        in out
    )
    assert "50/50 passes" in err
    (result,) = summary()["results"]
    keys = {
        "dataset": "sales",
        "model": "naive",
        "head": "native",
        "rollout": "naive",
        "block": 4,
        "recalibration": "none",
    }
    assert result.items() >= (keys | {"windows": 50, "points": 200}).items()
    assert summary()["format_version"] == 3
    assert all(None not in result["metrics"][name].values() for name in ("pce", "cce", "siw", "mase", "crps"))
    tables = [pd.read_csv(f"reports/review/{name}.csv") for name in ("scores", "scores_by_series", "scores_by_step")]
    assert [len(table) for table in tables] == [1, 5, 4]
    assert tables[0]["crps"].item() == pytest.approx(result["metrics"]["crps"]["value"])


def test_the_resolved_config_gives_the_same_results(cli):
    cli("run", "project/c.yaml", "--set", "models.naive.recalibrate=pit")
    assert yaml.safe_load(Path("reports/review/config.resolved.yaml").read_text())["datasets"][0]["stride"] == 4
    assert cli("run", "reports/review/config.resolved.yaml", "--out", "again")[0] == 0
    assert summary("again")["results"] == summary()["results"]


def test_only_a_source_a_horizon_and_an_adapter_are_needed_and_parquet_reads_as_csv_does():
    pd.read_csv("project/data.csv", parse_dates=["ds"], float_precision="round_trip").to_parquet("data.parquet")
    first, second = (
        tsfm_audit.run({"datasets": [{"path": path, "horizon": 3}], "models": [{"adapter": "seasonal-naive"}]})
        for path in ("project/data.csv", "data.parquet")
    )
    assert first.summary["results"] == second.summary["results"]
    assert second.summary == summary("reports/audit")


def test_set_picks_items_by_position_or_name(cli):
    changes = ["datasets.sales.horizon=8", "datasets[0].stride=2", "scoring.levels=[0.9, 0.1]", "name=007"]
    assert cli("run", "project/c.yaml", *(f"--set={change}" for change in changes))[0] == 0
    found = summary("reports/007")
    assert (found["datasets"][0]["horizon"], found["datasets"][0]["stride"], found["scoring"]["levels"]) == (
        8,
        2,
        [0.1, 0.9],
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("datasets.0.horizn=3", "datasets.0: unknown key 'horizn'. Did you mean 'horizon'?"),
        ("datasets.0.horizon=0", "datasets.0.horizon: should be greater than or equal to 1, not 0"),
        ("datasets.0.horizon=true", "horizon should be a number"),
        ("datasets.0.horizon=41", "test_size 40 holds no horizon of 41"),
        ("datasets.0.path=gone.csv", "gone.csv"),
        ("datasets.0.train_end=2020-02-01", "not both"),
        ("datasets.0.builtin=taylor", "exactly one"),
        ("datasets=[{builtin: m3-montly, horizon: 2}]", "Did you mean 'm3-monthly'?"),
        ("datasets.0.context=1", "model 'naive' needs 2 values"),
        ("datasets.7.horizon=2", "no item '7'"),
        ("models.0.adapter=arma", "Did you mean 'arima'?"),
        ("models.0.adapter=helpers:RandomWalk", "--allow-code"),
        ("models.0.checkpoint=a/b", "takes no checkpoint"),
        ("models.0.options.p=1", "unknown key 'p'"),
        ("models.0.rollouts=[greedy]", "'naive', 'branching', 'trajectory' or 'native'"),
        ("models.0.heads=[gaussian]", "gives no embeddings"),
        ("models.0.heads=[gausian]", "Did you mean 'gaussian'?"),
        ("models.0.recalibrate=[conformol]", "'conformal-quantile'"),
        ("models.0.datasets=[sale]", "Did you mean 'sales'?"),
        ("models=[arima, arima]", "2 models are named 'arima'"),
        ("models=[]", "models"),
        ("models=[{adapter: fracast, blocks: 49}]", "one pass gives 48 steps"),
        ("models=[{adapter: fracast, options: {weight: w8}}]", "Did you mean 'weights'?"),
        ("device=gpu", "'auto', 'cpu', 'cuda' or 'mps'"),
        ("scoring.coverages=[80]", "Write 80% as 0.8"),
        ("scoring.scores=[energi]", "Did you mean 'energy'?"),
        ("head_training.corpus=tsmix", "Give a path, `tsmixup` or `training`"),
        ("seed", "not KEY=VALUE"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_writes_nothing(cli, change, message):
    status, out, err = cli("run", "project/c.yaml", "--set", change)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert not Path("reports").exists()


def test_a_device_that_is_not_there_is_refused(cli, monkeypatch):
    monkeypatch.setattr("torch.cuda.is_available", lambda: False)
    status, _, err = cli("run", "project/c.yaml", "--set", "device=cuda")
    assert status == 2
    assert "'cuda' is not available" in err


def imported_by(*arguments):
    """The heavy packages that a command imports, in a process of its own."""
    command = [sys.executable, "-X", "importtime", "-m", "tsfm_audit", *arguments]
    names = {
        line.rpartition("|")[2].strip()
        for line in subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    }
    return names & {"torch", "fracast", "statsforecast", "neuralforecast", "transformers", "pandas"}


def test_no_model_package_is_imported_for_help_bad_input_or_a_rerun(cli):
    models = "--set=models=[fracast, arima, {adapter: nbeats, options: {max_steps: 1, width: 4}}]"
    assert cli("run", "project/c.yaml", models, "--set=datasets.0.max_windows=1")[0] == 0
    assert imported_by("--help") == set()
    assert imported_by("run", "project/c.yaml", models, "--set=datasets.0.max_windows=1") == {"pandas"}
    assert imported_by("run", "project/c.yaml", models, "--set=datasets.0.path=gone.csv") == {"pandas"}


class Crashes(RandomWalk):
    def load(self):
        raise OSError("no such\nweights")


class GivesNaN(RandomWalk):
    def predict(self, batch, steps):
        return Normal.of(batch.context[:, :steps], 1)


class StopsShort(RandomWalk):
    def predict(self, batch, steps):
        return super().predict(batch, steps - 1)


class GivesAnArray(RandomWalk):
    def predict(self, batch, steps):
        return super().predict(batch, steps).values


class NamesIntervals(RandomWalk):
    def predict(self, batch, steps):
        return Quantiles(super().predict(batch, steps).values, range(10, 100, 10))


class SwapsItsAxes(RandomWalk):
    def predict(self, batch, steps):
        return Samples(np.random.default_rng(0).normal(size=(len(batch), 100, steps)))


@pytest.mark.parametrize(
    ("adapter", "message"),
    [
        ("Crashes", f"OSError: no such weights (at line {Crashes.load.__code__.co_firstlineno + 1} of test_cli)"),
        ("SwapsItsAxes", "100 steps of 4 draws"),
        ("GivesNaN", "NaN or infinity"),
        ("StopsShort", "of 3 steps"),
        ("GivesAnArray", "returned ndarray"),
        ("NamesIntervals", "levels in (0, 1)"),
    ],
)
def test_a_model_that_fails_loses_no_other_result(cli, adapter, message):
    status, _, err = cli(
        "run", "project/c.yaml", "--allow-code", f"--set=models=['test_cli:{adapter}', seasonal-naive]"
    )
    assert status == 3
    assert [result["model"] for result in summary()["results"]] == ["seasonal-naive"]
    assert message in err
    assert message in Path("reports/review/report.html").read_text()


def test_a_run_in_which_every_model_fails_still_reports(cli):
    assert cli("run", "project/c.yaml", "--allow-code", "--set=models=['test_cli:Crashes']")[0] == 3
    assert "No model gave a result" in Path("reports/review/report.html").read_text()


def test_a_broken_limit_gives_status_1(cli):
    assert cli("run", "project/c.yaml", "--set=limits={cce: 0.3, mase: 9}")[0] == 0
    status, _, err = cli("run", "project/c.yaml", "--set=limits.mase=9", "--set=models.0.limits.mase=0.5")
    assert status == 1
    assert "naive on sales: mase is" in err
    assert [breach["limit"] for breach in summary()["breaches"]] == [0.5]


def test_report_rebuilds_the_same_page_without_the_data_or_the_forecasts(cli):
    cli("run", "project/c.yaml")
    page = Path("reports/review/report.html")
    before = page.read_text()
    for file in [page, Path("project/data.csv"), *Path("reports").rglob("*.parquet")]:
        file.unlink()
    assert cli("report", "reports/review")[0] == 0
    assert page.read_text() == before


def test_stored_forecasts_score_the_same_alone_and_beside_a_live_model(cli):
    dataset = {"name": "sales", "path": "project/data.csv", "horizon": 4, "test_size": 40}
    live = tsfm_audit.run({"datasets": [dataset], "models": [RandomWalk]}, out="live")
    stored(live).to_csv("forecasts.csv", index=False)
    assert cli("score", "forecasts.csv", "--data", "project/data.csv", "--out", "scored")[0] == 0
    assert cli("run", "project/c.yaml", "--set=models=[{forecasts: ../forecasts.csv}, seasonal-naive]")[0] == 0
    expected = live.summary["results"][0]["metrics"]
    for folder in ("scored", "reports/review"):
        for name, estimate in summary(folder)["results"][0]["metrics"].items():
            assert estimate == pytest.approx(expected[name]), name
    assert cli("compare", "live", "scored")[0] == 0


def test_forecasts_that_match_no_window_are_refused(cli):
    table = forecast_table(walks(1, 4)[None], Z)
    table[["cutoff", "ds"]] = pd.Timestamp("2020-01-03") + table[["cutoff", "ds"]] * pd.Timedelta("1D")
    table.to_csv("project/early.csv", index=False)
    status, _, err = cli("run", "project/c.yaml", "--set=models=[{forecasts: early.csv}]")
    assert status == 2
    assert "first cutoff is 2020-01-03" in err


def test_list_shows_every_adapter_and_init_writes_a_config_once(cli):
    status, out, _ = cli("list")
    assert status == 0
    assert all(name in out for name in ("fracast", "arima", "nbeats", "seasonal-naive", "student-t", "m3-monthly"))
    assert cli("init")[0] == cli("run", "config.yaml", "--dry-run")[0] == 0
    assert cli("init")[0] == 2


def test_init_names_the_series_that_it_read_and_takes_a_horizon_and_a_season(cli):
    status, out, _ = cli("init", "project/data.csv", "--set=horizon=40", "--set=season=7")
    assert status == 0
    assert "5 series of about 100 steps: 's0', 's1'" in out
    assert "horizon 40, context 100, stride 10, season 7" in cli("run", "config.yaml", "--dry-run")[1]
    assert cli("init", "project/data.csv", "--set=horizon=99", "--out=long.yaml")[0] == 2
    assert cli("init", "--set=horizon=9", "--out=built-in.yaml")[0] == 2


def test_series_that_the_config_leaves_out_are_counted(cli):
    assert "first 2 of 5 series" in cli("run", "project/c.yaml", "--set=datasets.0.max_series=2")[2]
    assert "first" not in cli("run", "project/c.yaml", "--set=datasets.0.max_series=5")[2]


@pytest.mark.parametrize(("train_end", "origin"), [("2020", "2020-12-31"), ("2020-06", "2020-06-30")])
def test_a_year_or_a_month_ends_the_training_part_at_its_own_end(train_end, origin):
    done = audit(long_table(walks(1, 400)), RandomWalk, horizon=4, train_end=train_end)
    assert done.summary["datasets"][0]["first_origin"].startswith(origin)


class HasItsOwnInit(RandomWalk):
    def __init__(self):
        pass


@pytest.mark.parametrize(("adapter", "message"), [(HasItsOwnInit, "up in `load`"), (RandomWalk(), "a class itself")])
def test_an_adapter_that_cannot_be_built_is_bad_input(adapter, message):
    with pytest.raises(InputError, match=message):
        audit(long_table(walks(1, 30)), {"name": "mine", "adapter": adapter}, horizon=2)


def test_one_override_needs_no_list():
    assert tsfm_audit.run("project/c.yaml", overrides="datasets.0.horizon=3").summary["datasets"][0]["horizon"] == 3


def test_the_version_is_the_one_that_results_record(cli):
    cli("run", "project/c.yaml")
    assert cli("--version")[:2] == (0, f"tsfm-audit {tsfm_audit.__version__}\n")
    assert summary()["versions"]["tsfm-audit"] == tsfm_audit.__version__


def test_quantiles_in_the_wrong_order_are_warned_of_and_a_few_crossings_are_not(cli):
    actuals = walks(20, 4)[:, None]
    for crossed, warned in ((20, True), (1, False)):
        sign = np.where(np.arange(20) < crossed, -1, 1)[:, None, None, None]
        forecast_table(actuals, sign * Z).to_csv("forecasts.csv", index=False)
        assert ("A higher level has a lower quantile" in cli("score", "forecasts.csv")[2]) == warned


def test_ids_that_match_nothing_are_shown_beside_the_datas_own(cli):
    long_table(walks(1, 30), freq=None).assign(unique_id="north").to_csv("north.csv", index=False)
    forecast_table(walks(1, 4)[None], Z).to_csv("forecasts.csv", index=False)
    err = cli("score", "forecasts.csv", "--data", "north.csv")[2]
    assert "not in the data: 's0'. The data has 'north'." in err
    assert "are missing" not in err


def test_a_name_that_the_terminal_cannot_show_is_written_out():
    command = [sys.executable, "-m", "tsfm_audit", "run", "project/c.yaml", "--set=datasets.0.name=売上"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0, done.stderr
    assert r"\u58f2\u4e0a: 5 series" in done.stdout


def test_a_limit_on_any_score_asks_for_that_score(cli):
    assert cli("run", "project/c.yaml", "--set", "limits.wis=1e9", "--set", "limits.log_score=1e9")[0] == 0
    status, _, err = cli("run", "project/c.yaml", "--set", "limits.wis=1e-9")
    assert (status, "wis is" in err) == (1, True)
