"""Faults that users have reported against other evaluation tools. Each test has the right result."""

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, RandomWalk, Z, audit, codes, forecast_table, long_table, only, stored, values, walks

import tsfm_audit
from tsfm_audit import Traits


def points(actuals, quantiles, levels):
    return forecast_table(np.array(actuals, float)[None, :, None], np.array(quantiles, float)[..., None, :], levels)


def draws(actuals, samples):
    rows = [(step, y, *draw) for step, y in enumerate(actuals) for draw in enumerate(samples)]
    frame = pd.DataFrame(rows, columns=["cutoff", "y", "sample_id", "value"])
    return frame.assign(unique_id="a", ds=frame["cutoff"] + 1)


def scores(*arguments, **settings):
    return values(only(tsfm_audit.score(*arguments, **settings)))


def test_01_sample_crps_is_the_fair_form():
    assert scores(draws([1], [0, 1, 2, 3]))["crps"] == pytest.approx(1 / 6)


def test_02_each_level_is_held_to_its_own_coverage():
    assert scores(points(range(1, 11), [1.5, 9.5], (0.1, 0.9)))["pce"] == pytest.approx(0, abs=1e-12)


def test_03_an_actual_equal_to_its_quantile_is_covered_and_ties_are_reported():
    table = points([0] * 10, [0, 0], (0.1, 0.9))
    assert scores(table, scoring={"ties": "literal", "levels": [0.9]})["pce"] == pytest.approx(1 - 0.9)
    fair = only(tsfm_audit.score(table))
    assert (values(fair)["pce"], "ties" in codes(fair)) == (0, True)


def test_04_an_interval_includes_its_bounds():
    table = points([5, 7, 9], [[4, 6], [7, 8], [6, 9]], (0.1, 0.9))
    assert 0.8 - scores(table, scoring={"ties": "literal"})["cce"] == pytest.approx(1.0)


def test_05_a_constant_series_is_excluded_from_mase_and_reported():
    data = long_table([[5, 5, 5, 5], [1, 2, 3, 4]], freq=None)
    last = data[data["ds"] == 3]
    table = last.assign(cutoff=2, **{"0.1": last["y"], "0.5": last["y"] + 1, "0.9": last["y"] + 2})
    result = only(tsfm_audit.score(table, data))
    assert values(result)["mase"] == pytest.approx(1.0)
    assert any("1 of 2 series" in f["message"] for f in result["findings"] if f["code"] == "series-without-scale")


def test_06_a_window_with_no_context_is_skipped_for_every_model_and_counted():
    series = walks(1, 40)
    series[0, 24:28] = np.nan
    done = audit(long_table(series), [RandomWalk, "seasonal-naive"], horizon=4, context=4, test_size=12)
    assert [result["windows"] for result in done.summary["results"]] == [2, 2]
    assert done.summary["datasets"][0]["counts"]["windows_without_context"] == 1


def test_07_the_scale_of_mase_sees_nothing_after_the_cutoff():
    table = pd.DataFrame({"unique_id": ["s0"], "cutoff": 2, "ds": 3, "0.1": 2, "0.5": 3, "0.9": 4})
    assert scores(table, long_table([[1, 2, 3, 103]], freq=None))["mase"] == pytest.approx(100 / 1)


def test_08_crossing_quantiles_are_reported():
    result = only(tsfm_audit.score(points([3, 3], [[3, 2, 4], [2, 3, 4]], (0.1, 0.5, 0.9))))
    assert (result["crossing_rate"], "quantile-crossing" in codes(result)) == (0.5, True)


def test_09_a_leading_column_that_is_no_quantile_is_not_read_as_one():
    table = points([0.3, -1], Z, DECILES)
    with_mean = table.copy()
    with_mean.insert(4, "mean", 99.0)
    assert scores(with_mean) == scores(table)
    assert only(tsfm_audit.score(with_mean))["crossing_rate"] == 0


def test_10_the_order_of_levels_does_not_matter():
    mixed = scores(points([12], [30, 10, 20], (0.9, 0.1, 0.5)))
    assert mixed == scores(points([12], [10, 20, 30], (0.1, 0.5, 0.9)))
    assert mixed["wql"] == pytest.approx(2 * np.mean([0.1 * 2, 0.5 * 8, 0.1 * 18]) / 12)


def test_11_one_asymmetric_level_gets_its_own_value():
    wql = scores(draws([10], range(1, 10)), scoring={"levels": [0.3]})["wql"]
    assert wql == pytest.approx(2 * 0.3 * (10 - 3) / 10)


def test_12_an_interval_of_80_is_exactly_two_deciles_and_one_of_90_is_marked():
    table = points([0.3, -1], Z[[0, 4, 8]], ("M-lo-80", "M", "M-hi-80"))
    done = tsfm_audit.score(table)
    assert (done.summary["scoring"]["levels"], only(done)["extrapolated_levels"]) == ([0.1, 0.5, 0.9], [])
    wider = only(tsfm_audit.score(points([0.3, -1], Z, DECILES), scoring={"coverages": [0.8, 0.9]}))
    assert (wider["extrapolated_levels"], "extrapolated-levels" in codes(wider)) == ([0.05, 0.95], True)


class Blockwise(RandomWalk):
    traits = Traits(levels=DECILES, block=64)


def test_13_widths_collapse_under_the_naive_rollout_and_keep_growing_under_trajectories():
    model = {"adapter": Blockwise, "rollouts": ["naive", "trajectory"], "paths": 300}
    done = audit(long_table(walks(4, 220)), model, horizon=200, test_size=200)
    widths = done.by_step.pivot(index="step", columns="rollout", values="width")
    assert widths["naive"][65] == pytest.approx(widths["naive"][1])
    steps = [64, 65, 129, 200]
    np.testing.assert_allclose(widths["trajectory"][steps], widths["naive"][1] * np.sqrt(steps), rtol=0.15)
    assert done.by_step["cce"].notna().all()


@pytest.mark.parametrize(
    ("freq", "spacing", "season"), [("M", "ME", 12), ("ME", "ME", 12), ("MS", "MS", 12), ("H", "h", 24), ("h", "h", 24)]
)
def test_14_old_and_new_aliases_give_the_same_season(freq, spacing, season):
    done = audit(long_table(walks(1, 60), freq=spacing), "seasonal-naive", horizon=2, freq=freq)
    assert done.summary["datasets"][0]["season"] == season


@pytest.mark.parametrize(("freq", "given", "used"), [("D", None, 1), ("D", 7, 7), ("W", None, 1), ("7min", None, 1)])
def test_15_the_season_that_was_used_is_recorded(freq, given, used):
    series = walks(1, 40)
    done = audit(long_table(series, freq=freq), RandomWalk, horizon=10, test_size=10, season=given)
    scale = np.abs(series[0, used:30] - series[0, : 30 - used]).mean()
    assert done.summary["datasets"][0]["season"] == used
    assert values(only(done))["mase"] == pytest.approx(values(only(done))["mae"] / scale)


class SawSolar(RandomWalk):
    traits = Traits(levels=DECILES, trained_on=("solar",))


@pytest.mark.parametrize(
    ("model", "known_as", "flagged"),
    [(SawSolar, [], False), (SawSolar, ["solar"], True), ({"adapter": RandomWalk, "trained_on": ["data"]}, [], True)],
)
def test_16_overlap_with_training_data_can_be_declared_under_another_name(model, known_as, flagged):
    done = audit(long_table(walks(1, 30)), model, horizon=2, known_as=known_as)
    assert ("seen-in-training" in codes(only(done))) == flagged


@pytest.mark.parametrize("adapter", ["seasonal-naive", "fracast"])
def test_17_a_later_window_in_the_batch_does_not_change_a_forecast(adapter):
    series = walks(1, 80)
    alone = stored(audit(long_table(series[:, :72]), adapter, horizon=8, test_size=8))
    series[0, 64:] += 1000  # the later window's context holds the first one's answer
    batched = stored(audit(long_table(series), adapter, horizon=8, test_size=16))
    levels = list(map(str, DECILES))
    assert len(batched) == 16
    np.testing.assert_allclose(batched[levels][:8], alone[levels], atol=1e-4)  # fracast works in single precision


def test_18_equal_models_on_overlapping_windows_rarely_differ():
    """Two models err alike but independently, and each error lasts as long as windows overlap."""
    horizon, origins, trials = 8, 160, 100
    cutoff, step = np.indices((origins, horizon)).reshape(2, -1)
    keys = pd.DataFrame({"unique_id": "a", "cutoff": cutoff, "ds": cutoff + step + 1, "y": 0.0})
    alarms = 0
    for trial in range(trials):
        tables = {}
        for name, walk in zip("AB", walks(2, origins + horizon, seed=trial), strict=True):
            quantiles = np.sqrt(step + 1)[:, None] * Z[[0, 4, 8]]
            error = walk[cutoff + step + 1] - walk[cutoff]
            tables[name] = keys.join(pd.DataFrame(error[:, None] + quantiles, columns=["0.1", "0.5", "0.9"]))
        (choice, *_) = tsfm_audit.score(tables).summary["selection"]["choices"]
        (p_value,) = {one["p_value"] for one in choice["contenders"] if one["label"] != choice["best"]}
        alarms += p_value < 0.05
    assert 1 <= alarms <= 11  # the central 99% of a binomial count at 5%
