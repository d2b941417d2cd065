"""`init` and `--dry-run` plan an audit that can decide."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import audit, codes, long_table, only, walks

import tsfm_audit
from tsfm_audit.config.yaml_text import parse_yaml

NOISE = np.random.default_rng(0).normal(size=(6, 1500))


def with_season(season):
    return 50 + 10 * np.random.default_rng(1).normal(size=season)[np.arange(NOISE.shape[1]) % season] + NOISE


def started(cli, table):
    table.to_csv("data.csv", index=False)
    assert cli("init", "data.csv")[0] == 0
    return parse_yaml(Path("config.yaml").read_text())


@pytest.mark.parametrize(
    ("values", "freq", "season", "horizon"),
    [
        (with_season(7), "D", 7, 7),
        (NOISE.cumsum(axis=1), "D", 1, 7),
        (with_season(24), "h", 24, 24),
        (with_season(168), "h", 168, 24),
        (with_season(12), None, 12, 12),
    ],
)
def test_init_finds_the_season_and_tests_on_nearly_the_whole_history(cli, values, freq, season, horizon):
    config = started(cli, long_table(values, freq=freq))
    (dataset,) = config["datasets"]
    assert (dataset["season"], dataset["horizon"]) == (season, horizon)
    times = long_table(values[:1], freq=freq)["ds"]
    assert (times > times.dtype.type(dataset["train_end"])).mean() >= 0.75
    assert np.gcd(dataset["stride"], season) == 1
    assert "auto" in config["models"][0]["recalibrate"]


def test_init_keeps_the_shorter_series_of_an_uneven_panel(cli):
    lengths = np.linspace(40, 400, 30).astype(int)
    started(cli, long_table([row[:length] for row, length in zip(walks(30, 400), lengths, strict=True)]))
    assert tsfm_audit.run("config.yaml", overrides="models=[seasonal-naive]").summary["datasets"][0]["series"] >= 27


@pytest.mark.parametrize(("season", "raised"), [(1, True), (7, False), (14, False)])
def test_a_season_that_fits_far_better_is_named(season, raised):
    done = audit(long_table(with_season(7)[:2, :200]), "seasonal-naive", horizon=7, season=season)
    assert ("season-mismatch" in codes(done.summary["datasets"][0])) == raised


def test_a_dry_run_foresees_the_margin_and_warns_of_a_wasteful_stride(cli):
    long_table(walks(6, 1500)).to_csv("data.csv", index=False)
    Path("c.yaml").write_text("datasets: [{path: data.csv, horizon: 24, test_size: 1200}]\nmodels: [seasonal-naive]")
    _, out, err = cli("run", "c.yaml", "--dry-run")
    cce = only(tsfm_audit.run("c.yaml"))["metrics"]["cce"]
    assert float(re.search(r"about ±([\d.]+),", out)[1]) == pytest.approx(cce["high"] - cce["value"], rel=0.4)
    assert "wastes" not in err
    assert "`stride: 6`" in cli("run", "c.yaml", "--dry-run", "--set", "datasets.0.stride=1")[2]


def test_the_change_of_config_that_an_open_verdict_names_settles_it():
    data = long_table(walks(6, 1500))
    first = only(audit(data, "seasonal-naive", horizon=4, test_size=40))
    (advice,) = [finding["advice"] for finding in first["findings"] if finding["code"] == "more-data-needed"]
    change = {key: int(value) for key, value in re.findall(r"`(\w+): (\d+)`", advice)}
    assert only(audit(data, "seasonal-naive", horizon=4, **change))["verdict"] == "calibrated"
