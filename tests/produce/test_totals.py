"""Totals over the horizon, against the closed form for an AR(1) process."""

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, Z, audit, codes, forecast_table, long_table, only, stored, values
from saved_files import found
from scipy import signal, stats

import tsfm_audit
from tsfm_audit import Adapter, InputError, Normal, Quantiles, Samples, Traits

PHI, HORIZON = 0.6, 6
STEPS = np.arange(1, HORIZON + 1)
SD_OF_TOTAL = np.sqrt((((1 - PHI**STEPS) / (1 - PHI)) ** 2).sum())
PASSES = []


def data(series=20, length=400, seed=0):
    return long_table(signal.lfilter([1], [1, -PHI], np.random.default_rng(seed).normal(size=(series, length))))


class Marginals(Adapter):
    traits = Traits(identity="1")

    def predict(self, batch, steps):
        PASSES.extend(batch.cutoffs)
        decay = PHI ** np.arange(1, steps + 1)
        return Normal.of(batch.context[:, -1:] * decay, np.sqrt((1 - decay**2) / (1 - PHI**2)))


class Paths(Adapter):
    def predict(self, batch, steps):
        shocks = np.stack([np.random.default_rng(seed).normal(size=(steps, 99)) for seed in batch.seeds])
        start = batch.context[:, -1:, None] * PHI ** np.arange(1, steps + 1)[:, None]
        return Samples(start + signal.lfilter([1], [1, -PHI], shocks, axis=1))


def run(model, frame=None, **settings):
    return audit(
        data() if frame is None else frame, model, **{"horizon": HORIZON, "test_size": 300, "total": True} | settings
    )


def test_ideal_paths_give_calibrated_totals_with_the_crps_of_the_closed_form():
    result = only(run(Paths))
    assert (result["verdict"], result["points"], result["windows"]) == ("calibrated", 1000, 1000)
    assert values(result)["crps"] == pytest.approx(SD_OF_TOTAL / np.sqrt(np.pi), rel=0.05)
    assert "summed-quantiles" not in codes(result)


def test_summed_quantiles_are_too_wide_and_their_repair_is_nearly_ideal():
    frame = data()
    done = run({"adapter": Marginals, "recalibrate": "auto"}, frame, scoring={"service_level": 0.95})
    raw, repaired = done.summary["results"]
    assert (raw["verdict"], repaired["verdict"], "summed-quantiles" in codes(raw)) == (
        "underconfident",
        "calibrated",
        True,
    )
    table = stored(done, 1).dropna().merge(frame.rename(columns={"ds": "cutoff", "y": "last"}))
    excess = (table["last"] * (PHI**STEPS).sum() - table["y"]).to_numpy()[:, None] + SD_OF_TOTAL * Z
    ideal = 2 * (np.maximum(excess, 0) - np.array(DECILES) * excess).mean()
    assert values(repaired)["crps_quantile"] < 1.02 * ideal
    assert repaired["service"]["exceeded"]["value"] == pytest.approx(0.05, abs=0.015)


def test_with_a_gap_it_is_the_total_of_that_stretch_on_the_scale_of_totals():
    frame = data(2, 120)
    done = run(Marginals, frame, horizon=3, gap=2, test_size=20, season=1)
    table, rolled = stored(done).dropna(), frame.assign(y=frame.groupby("unique_id")["y"].rolling(3).sum().to_numpy())
    np.testing.assert_allclose(table["y"], table[["unique_id", "ds"]].merge(rolled)["y"])
    assert set(table["ds"] - table["cutoff"]) == {pd.Timedelta(days=5)}
    scale = rolled.groupby("unique_id")["y"].apply(lambda own: own[:100].diff(3).abs().mean())
    mase = ((table["0.5"] - table["y"]).abs() / table["unique_id"].map(scale)).mean()
    assert values(only(done))["mase"] == pytest.approx(mase)
    assert {key: done.summary["datasets"][0][key] for key in ("horizon", "gap", "total")} == {
        "horizon": 5,
        "gap": 2,
        "total": True,
    }


def test_a_window_with_a_missing_actual_is_left_out_and_counted():
    frame = data(2)
    frame.loc[[250, 251, 700], "y"] = np.nan
    done = run(Marginals, frame)
    assert (only(done)["points"], found(done, "windows-without-total")[:9]) == (98, "2 windows")


def test_steps_and_totals_share_their_forecasts_and_score_gives_the_same_totals():
    frame, model = data(3), {"adapter": Marginals}
    sets = [
        {"name": name, "frame": frame, "horizon": HORIZON, "total": name == "totals"} for name in ("steps", "totals")
    ]
    PASSES.clear()
    done = tsfm_audit.run({"datasets": sets, "models": [model]}, out="out", allow_code=True)
    steps, totals = done.summary["results"]
    assert len(PASSES) == steps["windows"] == totals["points"]
    scored = only(tsfm_audit.score(done.folder / steps["forecasts"], frame, total=True))
    for name in ("mase", "cce", "crps_quantile"):
        assert scored["metrics"][name] == pytest.approx(totals["metrics"][name])


def test_imported_steps_must_have_no_hole():
    table = forecast_table(np.random.default_rng(0).normal(size=(3, 20, 4)), Z)
    for holed in (table[table["ds"] - table["cutoff"] != 2], table.drop(index=5)):
        with pytest.raises(InputError, match=r"needs every step from 1 to 4.*hole at step 2"):
            tsfm_audit.score(holed, table[["unique_id", "ds", "y"]], total=True)
    done = tsfm_audit.score(table.drop(index=3), table[["unique_id", "ds", "y"]], total=True)
    assert (only(done)["points"], found(done, "incomplete-forecasts")[:9]) == (59, "1 windows")


def test_groups_weights_and_the_gate_follow():
    class Narrow(Marginals):
        def predict(self, batch, steps):
            forecast = super().predict(batch, steps)
            return forecast.with_values(forecast.values * [1, 0.3])

    frame = data().assign(region=lambda t: t["unique_id"] < "s2", size=2.0)
    settings = {"group_by": "region", "weights": "size"}
    good, bad, steps = run(Paths, frame, **settings), run(Narrow, frame, **settings), run(Paths, frame, total=False)
    assert good.by_group.query("by == 'region'")["points"].sum() == 1000
    assert tsfm_audit.compare(good, bad).outcome == "fail"
    with pytest.raises(InputError, match="total went from True to False"):
        tsfm_audit.compare(good, steps)
    other_windows = run(Narrow, frame, test_size=240, group_by="region")
    assert tsfm_audit.compare(run(Paths, frame), other_windows, shared_windows=True).outcome == "fail"


def test_stored_totals_are_read_back_as_totals():
    frame = data(6, 200)
    done = run({"adapter": Marginals, "recalibrate": "auto"}, frame, test_size=120, out="out")
    for result in done.summary["results"]:
        for given in (frame, None):
            again = only(tsfm_audit.score(done.folder / result["forecasts"], given))
            assert values(again)["cce"] == pytest.approx(values(result)["cce"])
            assert not {"actuals-differ", "incomplete-forecasts"} & set(codes(again))


class Counts(Adapter):
    traits = Traits(levels=DECILES, identity="1")

    def predict(self, batch, steps):
        rates = np.nanmean(batch.context, axis=1)[:, None, None] + np.full((steps, 1), 1e-9)
        return Quantiles(stats.poisson.ppf(DECILES, rates), DECILES)


@pytest.mark.filterwarnings("ignore:The audit did not find")
def test_the_totals_of_sparse_counts_are_repaired_though_their_summed_quantiles_are_zero():
    rates = np.repeat([0.05, 0.3, 4], 6)
    frame = long_table(np.random.default_rng(0).poisson(rates[:, None], (len(rates), 700)))
    done = run({"adapter": Counts, "recalibrate": "auto"}, frame, out="out", scoring={"service_level": 0.95})
    assert done.summary["results"][1]["service"]["verdict"] == "acceptable"
    raw, repaired = (
        tsfm_audit.forecast("out", frame, variant=result["label"], allow_code=True)
        for result in done.summary["results"]
    )
    by_rate = repaired.groupby(rates[repaired["unique_id"].str[1:].astype(int)])["0.95"].mean()
    np.testing.assert_allclose(by_rate, stats.poisson.ppf(0.95, HORIZON * by_rate.index), atol=0.8, rtol=0.1)
    np.testing.assert_allclose(tsfm_audit.Repair("out").apply(raw)["0.95"], repaired["0.95"])
    with pytest.warns(UserWarning, match="repaired already"):
        tsfm_audit.Repair("out").apply(repaired)
