"""`--model`: finding the adapter, and a plan that fits the machine. The clock is a fake, which a model moves on."""

import json
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import DECILES, RandomWalk, codes, long_table, walks
from tiny_checkpoints import FAMILIES, tiny_lora, tiny_model, tiny_timesfm_25_port

import tsfm_audit
from tsfm_audit import Traits
from tsfm_audit.config.yaml_text import parse_yaml
from tsfm_audit.produce.registry import adapter_for

CLOCK = SimpleNamespace(now=0.0, seconds_a_step=0.0)
SLOW = f"{__name__}:Slow"


class Slow(RandomWalk):
    """Its time is in proportion to the history that it is shown."""

    traits = Traits(levels=DECILES, max_context=8192, identity="slow")

    def predict(self, batch, steps):
        CLOCK.now += CLOCK.seconds_a_step * (batch.context == batch.context).sum()
        return super().predict(batch, steps)


@pytest.fixture(autouse=True)
def fake_clock(monkeypatch):
    monkeypatch.setattr("tsfm_audit.produce.time_budget.time", SimpleNamespace(perf_counter=lambda: CLOCK.now))
    CLOCK.seconds_a_step = 1e-3
    long_table(walks(3, 120)).to_csv("sales.csv", index=False)


def planned(cli, *arguments):
    status, out, err = cli("init", *arguments, "--allow-code")
    assert status == 0, err
    return parse_yaml(Path("config.yaml").read_text()), out


@pytest.mark.parametrize("family", [family for family in FAMILIES if family != "yinglong"])
def test_each_family_is_told_from_its_checkpoint(family):
    assert adapter_for(tiny_model(family, ".")["checkpoint"]) == (family, {})


def test_other_forms_of_a_checkpoint_are_told_too():
    from transformers import TimesFm2_5ModelForPrediction
    from tsfm_audit.adapters.fracast import Fracast

    port = tiny_timesfm_25_port("port")
    lora = tiny_lora(TimesFm2_5ModelForPrediction.from_pretrained(port), "lora")
    assert adapter_for(str(port)) == adapter_for(str(lora)) == ("timesfm-2.5", {})
    tuned = shutil.copytree(Fracast().source.name, "tuned")
    assert adapter_for(tuned) == ("fracast", {})
    Path(tuned, "model.int8.safetensors").unlink()
    assert adapter_for(tuned) == ("fracast", {"weights": "fp32"})
    Path(tuned, "config.json").write_text('{"model_type": "bert"}')
    with pytest.raises(tsfm_audit.InputError, match="no adapter recognises"):
        adapter_for(tuned)


def test_folders_and_a_pattern_are_audited_and_the_config_runs_from_anywhere(cli, monkeypatch):
    bolt = tiny_model("chronos-bolt", ".")["checkpoint"]
    for folder in ("a/best", "b/best", "run/checkpoint-1", "run/checkpoint-2"):
        shutil.copytree(bolt, folder)
    done = tsfm_audit.run("sales.csv", models=["a/best", "b/best", "run/checkpoint-*", "seasonal-naive"], out="out")
    names = ["a/best", "b/best", "chronos-bolt-1", "chronos-bolt-2", "seasonal-naive"]
    assert [model["name"] for model in done.summary["models"]] == names
    monkeypatch.chdir("a")
    again = tsfm_audit.run("../out/config.yaml", out="../out")
    assert again.scores.equals(done.scores)


@pytest.mark.parametrize(("series", "length", "seconds_a_step"), [(4, 3000, 1e-4), (4, 3000, 3e-4), (200, 400, 2e-3)])
def test_the_plan_takes_about_three_minutes_and_says_what_it_left_out(series, length, seconds_a_step, cli):
    CLOCK.seconds_a_step = seconds_a_step
    long_table(walks(series, length)).to_csv("sales.csv", index=False)
    config, said = planned(cli, "sales.csv", "--model", SLOW)
    started = CLOCK.now
    done = tsfm_audit.run("config.yaml", allow_code=True)
    assert 140 <= CLOCK.now - started <= 200
    assert f"Planned {done.summary['datasets'][0]['windows']:,} windows, which take about 3 minutes" in said
    assert re.search(r"Left out: [\d,]+ windows between these. Set `stride: 1`", said)
    assert ("of 200 series. Remove `max_series`" in said) == ("max_series" in config["datasets"][0]) == (series == 200)
    assert "short-context" not in codes(done.summary["results"][0])


@pytest.mark.parametrize(("seconds_a_step", "context"), [(1e-5, 8192), (1.2e-4, 4096), (1e-2, 2048)])
def test_a_long_context_is_cut_only_to_fit_enough_windows(seconds_a_step, context, cli):
    CLOCK.seconds_a_step = seconds_a_step
    long_table(walks(1, 20_000)).to_csv("sales.csv", index=False)
    config, said = planned(cli, "sales.csv", "--model", SLOW)
    assert (config["models"][0]["context"], config["models"][0]["preset"]) == (context, "vendor")
    assert ("`context: 8192`" in said) == (context < 8192)


def test_the_same_command_has_the_same_windows_until_the_data_changes(cli):
    def windows():
        assert cli("run", "sales.csv", "--model", SLOW, "--allow-code")[0] == 0
        return json.loads(Path("reports/sales/summary.json").read_text())["datasets"][0]["windows"]

    CLOCK.seconds_a_step = 0.05
    first, started = windows(), CLOCK.now
    CLOCK.seconds_a_step = 0.01
    assert (windows(), CLOCK.now) == (first, started)
    long_table(walks(3, 120, seed=1)).to_csv("sales.csv", index=False)
    assert windows() > first


def test_a_dry_run_loads_no_model_and_writes_nothing(cli):
    started = CLOCK.now
    status, out, _ = cli("run", "sales.csv", "--model", SLOW, "--allow-code", "--dry-run")
    assert (status, CLOCK.now, Path("reports").exists()) == (0, started, False)
    assert "No model was timed" in out


def test_without_the_flag_the_models_are_the_usual_ones_and_one_line_names_it(cli):
    _, out, _ = cli("run", "sales.csv", "--dry-run")
    assert out.count("--model chronos-2") == 1
    assert re.search(r"fracast +native.*seasonal-naive +native", out, re.DOTALL)


def test_init_takes_a_model_without_data(cli):
    config, _ = planned(cli, "--model", SLOW)
    assert (config["datasets"][0]["builtin"], config["models"][0]["adapter"]) == ("m3-quarterly", SLOW)


def test_a_misspelt_name_stops_only_a_run_that_has_no_other_model(cli):
    status, _, err = cli("run", "sales.csv", "--model", "chronos2")
    assert (status, Path("reports").exists()) == (2, False)
    assert "Did you mean 'chronos-2'?" in err
    status, _, err = cli("run", "sales.csv", "--model", "chronos2", "--model", "seasonal-naive")
    assert (status, err.count("Did you mean 'chronos-2'?")) == (3, 1)
    assert Path("reports/sales/report.html").exists()


def test_the_flag_is_refused_beside_a_config(cli):
    cli("init", "sales.csv")
    status, _, err = cli("run", "config.yaml", "--model", "arima")
    assert (status, "Add the model to this config" in err) == (2, True)


def test_a_slip_in_the_only_model_leaves_the_earlier_audit(cli):
    cli("run", "sales.csv", "--model", SLOW, "--allow-code", "--out=out")
    before = Path("out/summary.json").read_text()
    status, _, err = cli("run", "sales.csv", "--model=amazon/chronos-bolt-tny", "--out=out")
    assert (status, "chronos-bolt-tny" in err, Path("out/summary.json").read_text()) == (2, True, before)


def test_the_plan_knows_the_horizon_however_it_is_spelt_and_owns_up_to_other_changes(cli):
    changes = ["--set=datasets.0.horizon=9", "--set=datasets.0.stride=50"]
    _, out, err = cli("run", "sales.csv", "--model", SLOW, "--allow-code", "--out=out", *changes)
    assert parse_yaml(Path("out/config.yaml").read_text())["datasets"][0]["horizon"] == 9
    assert "The plan does not allow for --set datasets.0.stride=50" in out + err


def test_the_report_and_the_gate_name_a_models_own_context():
    def with_context(steps):
        datasets = [{"path": "sales.csv", "horizon": 4}]
        return tsfm_audit.run({"datasets": datasets, "models": [{"adapter": Slow, "context": steps}]}, out=str(steps))

    gate = tsfm_audit.compare(with_context(64), with_context(16))
    assert "The `context` of Slow went from 64 to 16." in gate.summary["notes"]
    assert "Slow is shown up to 16 steps." in Path("16/report.html").read_text()
