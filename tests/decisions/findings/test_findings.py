"""Each finding fires on its own flaw, and stays quiet on a perfect forecaster and on a near miss."""

from pathlib import Path

import numpy as np
import pytest
from helpers import DECILES, RandomWalk, Z, audit, codes, forecast_table, long_table, only, walks
from scipy import stats

import tsfm_audit

SHAPE = (12, 150, 8)
DIAGNOSES = {
    "quantile-crossing",
    "interval-levels-as-quantiles",
    "biased-median",
    "thin-tails",
    "coverage-collapse",
    "calibration-drift",
    "outlier-series",
    "uneven-steps",
    "uneven-series",
}


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=SHAPE)


def found(actuals, quantiles):
    return codes(only(tsfm_audit.score(forecast_table(actuals, quantiles)))) & DIAGNOSES


def by(axis, factors):
    return np.expand_dims(factors, [other for other in range(3) if other != axis])


GROWING = np.sqrt(np.arange(1, 9))
MISREAD = stats.norm.ppf([0.05, 0.1, 0.15, 0.2, 0.5, 0.8, 0.85, 0.9, 0.95])  # lo-90 as 0.1, lo-80 as 0.2, ...
HEAVY = np.random.default_rng(0).standard_t(2, SHAPE)

# The code, a case where it fires, and a similar one where it must not.
CASES = [
    ("quantile-crossing", (noise(), Z[[0, 1, 2, 4, 3, 5, 6, 7, 8]]), (noise(), np.round(Z))),
    ("interval-levels-as-quantiles", (noise(), MISREAD), (noise(), 2 * Z)),
    ("biased-median", (noise(), Z + 0.3), (noise(), 0.5 * Z)),
    ("thin-tails", (HEAVY, Z * stats.t.ppf(0.7, 2) / Z[6]), (HEAVY, stats.t.ppf(DECILES, 2))),
    ("thin-tails", (HEAVY, Z * stats.t.ppf(0.7, 2) / Z[6]), (noise(), 0.7 * Z)),
    ("coverage-collapse", (noise() * GROWING, np.tile(GROWING[:4], 2)[:, None] * Z), (noise() * GROWING, Z)),
    (
        "coverage-collapse",
        (noise() * GROWING, np.tile(GROWING[:4], 2)[:, None] * Z),
        (noise() * GROWING[::-1], GROWING[::-1, None] * Z),
    ),
    ("calibration-drift", (noise() * by(1, np.linspace(0.7, 1.4, 150)), Z), (1.4 * noise(), Z)),
    ("calibration-drift", (noise() + by(1, np.linspace(-0.4, 0.4, 150)), Z), (noise() + 0.4, Z)),
    ("outlier-series", (noise() * by(0, [3] + 11 * [1]), Z), (3 * noise(), Z)),
    ("uneven-steps", (noise() * GROWING, 2 * Z), (noise() * GROWING, 0.6 * GROWING[:, None] * Z)),
    ("uneven-series", (noise() * by(0, 6 * [0.6, 1.7]), Z), (noise() * by(0, 6 * [1, 1.7]), Z)),
]


@pytest.mark.parametrize(("code", "flawed", "near_miss"), CASES, ids=[case[0] for case in CASES])
def test_a_diagnosis_fires_on_its_flaw_and_not_on_a_near_miss(code, flawed, near_miss):
    assert code in found(*flawed)
    assert code not in found(*near_miss)


@pytest.mark.parametrize("seed", range(4))
def test_a_perfect_forecaster_with_overlapping_windows_gets_no_diagnosis(seed):
    result = only(audit(long_table(walks(8, 400, seed)), RandomWalk, horizon=12, stride=1, test_size=380, context=1))
    assert codes(result) & DIAGNOSES == set()


def test_one_huge_shock_does_not_make_a_series_an_outlier():
    actuals = noise()
    history = long_table(np.random.default_rng(1).normal(size=(12, 1400)))
    table = forecast_table(actuals, Z).assign(ds=lambda rows: rows.ds + 100, cutoff=lambda rows: rows.cutoff + 100)
    table.loc[0, "y"] = 1e6
    history = history.assign(ds=np.tile(np.arange(1400), 12)).query("ds <= 100")
    result = only(tsfm_audit.score(table, history))
    assert result["metrics"]["mase"]["value"] > 10
    assert "outlier-series" not in codes(result)


def test_a_diagnosis_gives_its_evidence_and_what_to_try():
    result = only(tsfm_audit.score(forecast_table(noise() * by(0, [1, 3] + 10 * [1]), Z)))
    (finding,) = [finding for finding in result["findings"] if finding["code"] == "outlier-series"]
    assert finding["message"].startswith("1 of 12 series fare far worse than the rest: 's1' (PCE 0.1")
    assert finding["advice"]


def test_data_that_a_checkpoint_has_seen_is_flagged():
    def flagged(model, **dataset):
        dataset = {"horizon": 2, "test_size": 2, "max_series": 1} | dataset
        return "seen-in-training" in codes(only(tsfm_audit.run({"datasets": [dataset], "models": [model]})))

    own = {"frame": long_table(walks(1, 30))}
    assert flagged("fracast", builtin="m3-yearly", name="renamed")
    assert flagged("fracast", **own, known_as=["M5"])
    assert flagged({"adapter": "seasonal-naive", "trained_on": ["data"]}, **own)
    assert not flagged("fracast", **own, name="m3gan")
    assert not flagged("seasonal-naive", builtin="m3-yearly")


def test_a_dummy_that_ranks_with_a_real_model_is_flagged():
    def flagged(sd):
        dummy = {"adapter": "dummy-multivariate", "options": {"sd": sd, "draws": 50}}
        models = [dummy, "seasonal-naive"]
        return "dummy-ranks-high" in codes(
            audit(long_table(walks(4, 90)), models, horizon=1, season=12).summary["results"][0]
        )

    assert flagged(sd=1)
    assert not flagged(sd=100)


def test_caveats_appear_only_where_they_apply():
    def caveats(actuals):
        return codes(only(tsfm_audit.score(forecast_table(actuals, Z), scoring={"scale": "test"})))

    one_flat = noise() * by(0, [0] + 11 * [1])
    assert caveats(noise()) == set()
    assert {"series-without-scale", "ties"} <= caveats(one_flat)
    assert "interpolated-levels" in codes(only(tsfm_audit.score(forecast_table(noise(), Z), scoring={"levels": 0.25})))
    assert "few-origins" in caveats(noise()[:, :2])


def test_the_first_screen_says_where_a_calibrated_whole_hides_a_flaw():
    done = tsfm_audit.score(forecast_table(noise() * GROWING, 2 * Z), out="out")
    assert only(done)["verdict"] == "calibrated"
    assert "calibrated as a whole, but it is off at some steps" in (done.folder / "report.html").read_text()


def test_only_quantiles_that_someone_else_labelled_can_be_interval_sizes_read_as_levels():
    class Misread(tsfm_audit.Adapter):
        def predict(self, batch, steps):
            return tsfm_audit.Quantiles(np.tile(MISREAD, (len(batch), steps, 1)), DECILES)

    class TooWide(Misread):
        def predict(self, batch, steps):
            evenly = np.tile(np.arange(1, 100) / 100, (len(batch), steps, 1))
            return tsfm_audit.Samples(super().predict(batch, steps).draw(evenly))

    done = audit(long_table(noise().reshape(12, -1)), [TooWide, Misread], horizon=8)
    assert ["interval-levels-as-quantiles" in codes(result) for result in done.summary["results"]] == [False, True]


def test_what_changes_the_meaning_of_a_score_reaches_the_terminal(cli):
    long_table(walks(2, 40)).to_csv("data.csv", index=False)
    model = "{adapter: seasonal-naive, trained_on: data, recalibrate: bonferroni}"
    Path("c.yaml").write_text(f"datasets: [{{path: data.csv, horizon: 4, season: 12, context: 6}}]\nmodels: [{model}]")
    _, _, err = cli("run", "c.yaml")
    for text in ("plain naive forecast", "not zero-shot", "wide on purpose"):
        assert text in err
