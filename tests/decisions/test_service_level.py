"""With a service level, that one quantile decides."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, forecast_table, long_table, only, values
from scipy import stats

import tsfm_audit
from tsfm_audit import InputError
from tsfm_audit.config.load import load_config

LEVELS = (*DECILES, 0.95)
EXACT = stats.norm.ppf(LEVELS)
ACTUALS = np.random.default_rng(0).normal(size=(30, 60, 3))
P95 = {"service_level": 0.95}


def table(quantiles, model=None, actuals=ACTUALS):
    return forecast_table(actuals, quantiles, LEVELS, model)


def test_its_figures_are_those_of_a_plain_count():
    result = only(tsfm_audit.score(table(EXACT), scoring=P95))
    service, scores, excess = result["service"], values(result), EXACT[-1] - ACTUALS
    assert service["exceeded"]["value"] == pytest.approx((excess < 0).mean())
    assert service["exceeded"]["low"] < 0.05 < service["exceeded"]["high"]
    assert (scores["shortfall"], scores["excess"]) == pytest.approx(
        (np.maximum(-excess, 0).mean(), np.maximum(excess, 0).mean())
    )
    assert scores["service_loss"] == pytest.approx(stats.norm.pdf(EXACT[-1]), rel=0.05)
    assert (service["verdict"], service["is_extrapolated"]) == ("acceptable", False)


@pytest.mark.parametrize(("top", "verdict"), [(1.3, "too low"), (2.4, "too high")])
def test_a_wrong_quantile_fails_though_the_deciles_are_right(top, verdict):
    selection = (done := tsfm_audit.score(table(np.r_[EXACT[:-1], top]), scoring=P95)).summary["selection"]
    assert (only(done)["service"]["verdict"], selection["use"], selection["recommended"]) == (verdict, "not yet", None)
    assert "recalibrate: auto" in selection["advice"]


def test_the_pick_and_the_gate_follow_it():
    on_average, at_the_top = table(np.r_[EXACT[:-1], 3.0]), table(np.r_[EXACT[:-1] - 0.6, EXACT[-1]])
    models = {"on average": on_average, "at the top": at_the_top}
    assert tsfm_audit.score(models).summary["selection"]["pick"] == "on average"
    selection = tsfm_audit.score(models, scoring=P95).summary["selection"]
    assert (selection["pick"], selection["use"]) == ("at the top", "as they are")
    for name, forecasts in (("average", on_average), ("top", at_the_top)):
        tsfm_audit.score(forecasts, scoring=P95, out=name)
    assert tsfm_audit.compare("average", "top", out="gate").outcome == "pass"
    assert tsfm_audit.compare("top", "average", out="gate").outcome == "fail"
    with pytest.raises(InputError, match="service_level went from"):
        tsfm_audit.compare("top", tsfm_audit.score(at_the_top))


def test_a_repair_is_recommended_only_if_it_lowers_the_cost():
    mended = tsfm_audit.score(table(np.r_[EXACT[:-1], 1.3]), scoring=P95, recalibrate="auto").summary
    assert (mended["selection"]["recommended"], mended["selection"]["use"]) == ("model · auto repair", "after a repair")
    raw, repaired = (values(one)["scaled_service_loss"] or values(one)["service_loss"] for one in mended["results"])
    assert mended["results"][1]["repair"]["crps_change"]["value"] == pytest.approx(repaired / raw - 1)
    done = tsfm_audit.score(table(EXACT), scoring=P95, recalibrate=["adaptive", "conformal-quantile"]).summary
    assert all(one["repair"]["crps_change"]["value"] > 0 for one in done["results"][1:])
    assert done["selection"]["recommended"] == "model"


@pytest.mark.parametrize(("top", "verdict"), [(1, "acceptable"), (1.4, "acceptable"), (2, "too high"), (0, "too low")])
def test_a_count_is_at_fault_only_if_a_lower_whole_number_would_do(top, verdict):
    counts = np.random.default_rng(0).poisson(0.15, ACTUALS.shape).astype(float)  # 86% are 0, and 99% at most 1
    done = tsfm_audit.score(table(np.r_[np.zeros(9), top], actuals=counts), scoring=P95)
    assert only(done)["service"]["verdict"] == verdict
    assert ("no lower whole number" in done.summary["selection"]["reason"]) == (verdict == "acceptable")


@pytest.mark.parametrize("level", [0, 1, 95, -0.1])
def test_a_level_outside_0_and_1_is_refused(level):
    with pytest.raises(InputError, match=r"scoring.service_level: should lie between.*Write 95% as 0.95"):
        tsfm_audit.score(table(EXACT), scoring={"service_level": level})


def test_the_headline_of_a_run_on_a_file_and_its_forecast(cli):
    long_table(np.random.default_rng(0).poisson(20, (8, 300))).to_csv("sales.csv", index=False)
    settings = ["--set=total=true", "--set=horizon=7", "--set=scoring.service_level=0.95"]
    status, out, _ = cli("run", "sales.csv", "--model=seasonal-naive", *settings, "--out=out")
    assert status == 0
    for text in (out, Path("out/report.html").read_text()):
        assert "Can you trust its P95 of the total?" in text
        assert "a unit short costs 19 times a unit over" in text
    assert cli("forecast", "out", "--out=order.csv")[0] == 0
    # The naive total is 7 times the last day, so its error has a variance of 49 x 20 + 7 x 20.
    assert pd.read_csv("order.csv")["0.95"].mean() == pytest.approx(140 + 1.645 * 1120**0.5, abs=25)


def test_a_level_that_the_model_lacks_is_said_to_be_extrapolated():
    done = tsfm_audit.score(forecast_table(ACTUALS, EXACT[:-1]), scoring=P95)
    assert "has no P95, so it was extrapolated" in done.summary["selection"]["reason"]


def test_the_config_that_is_left_holds_both_keys_and_one_plan_serves_steps_and_totals(cli):
    long_table(np.random.default_rng(0).poisson(20, (3, 200))).to_csv("sales.csv", index=False)
    command = ("run", "sales.csv", "--model=seasonal-naive", "--out=out")
    for settings, wished in [
        (["--set=total=true", "--set=scoring.service_level=0.9"], (True, 0.9)),
        ([], (False, None)),
    ]:
        _, out, _ = cli(*command, *settings)
        config = load_config("out/config.yaml")
        assert (config.datasets[0].total, config.scoring.service_level) == wished
        assert ("Coverage by steps ahead" in Path("out/report.html").read_text()) == (not settings)
    assert "is used again" in out
    assert "Write 95% as 0.95" in cli("init", "sales.csv", "--set=scoring.service_level=95")[2]
