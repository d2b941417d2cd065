import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, RandomWalk, Z, audit, codes, long_table, stored, values, walks
from scipy import stats

import tsfm_audit
from tsfm_audit import Adapter, InputError, Normal, Quantiles, Repair
from tsfm_audit.produce.repairs import methods, online
from tsfm_audit.produce.repairs import past_residuals as pools

METHODS = ["empirical", "symmetric", "conformal", "conformal-quantile", "pit", "adaptive"]
LEVELS = [str(level) for level in DECILES]


class TooNarrow(RandomWalk):
    def predict(self, batch, steps):
        forecast = super().predict(batch, steps)
        median = forecast.quantiles([0.5])
        return forecast.with_values(median + 0.7 * (forecast.values - median))


def repair(data, methods, adapter=TooNarrow, **dataset):
    model = {"name": "m", "adapter": adapter, "recalibrate": methods}
    return audit(long_table(data), model, **{"horizon": 4, "context": 64} | dataset)


def test_intervals_30_percent_too_narrow_are_repaired_out_of_sample_at_a_stated_cost():
    done = repair(walks(20, 1200), METHODS, test_size=800)
    raw, *others = done.summary["results"]
    assert (raw["recalibration"], raw["verdict"]) == ("none", "overconfident")
    assert [result["recalibration"] for result in others] == METHODS
    for result in others:
        assert abs(values(result)["cce"]) < 0.02, result["label"]
        assert (result["verdict"], result["points"]) == ("calibrated", raw["points"])
        assert result["repair"]["width_change"]["value"] == pytest.approx(1 / 0.7 - 1, abs=0.06)
        assert result["repair"]["crps_change"]["high"] < 0
        assert "not-repaired" not in codes(result)
    assert "Repairs, before and after" in (done.folder / "report.html").read_text()


def test_bonferroni_intervals_hold_the_whole_path():
    table = stored(repair(walks(20, 600), ["bonferroni"], test_size=400), 1)
    inside = table["y"].between(table["0.1"], table["0.9"])
    assert inside.mean() == pytest.approx(1 - 0.2 / 4, abs=0.015)
    assert inside.groupby([table["unique_id"], table["cutoff"]]).all().mean() >= 0.8


def test_only_the_repairs_that_treat_each_side_by_itself_mend_a_bias():
    done = repair(walks(20, 600) + 0.4 * np.arange(600), METHODS, RandomWalk, test_size=400)
    mended = done.scores.loc[done.scores["pce"] < 0.03, "recalibration"]
    assert mended.tolist() == ["empirical", "conformal-quantile", "pit", "adaptive"]


def test_the_adaptive_repair_follows_a_drift_that_the_plain_one_lags():
    steps = np.random.default_rng(0).normal(size=(20, 900)) * np.r_[np.ones(300), np.linspace(1, 2.5, 600)]
    scores = repair(steps.cumsum(axis=1), ["conformal-quantile", "adaptive"], RandomWalk, test_size=600).scores
    plain, adaptive = scores["cce"][1:]
    assert abs(adaptive) < 0.03 < 0.08 < plain


def leaks(method):
    """Whether a forecast moves when the values after its origin do. The windows overlap, to tempt it."""
    data = walks(12, 120)
    changed = np.where(np.arange(120) > 95, 5 * data + 40, data)
    before, after = (stored(repair(values, [method], test_size=40, stride=1), 1) for values in (data, changed))
    earlier = before["cutoff"] <= pd.Timestamp("2020-01-01") + pd.Timedelta(days=95)
    assert not before[~earlier][LEVELS].equals(after[~earlier][LEVELS])
    return not before[earlier][LEVELS].equals(after[earlier][LEVELS])


@pytest.mark.parametrize("method", [*METHODS, "bonferroni"])
def test_no_repair_reads_an_actual_after_its_origin(method):
    assert not leaks(method)


def test_the_leak_check_catches_a_repair_that_looks_one_day_ahead(monkeypatch):
    count, day = pools.Pool.count, 86_400 * 10**6
    monkeypatch.setattr(pools.Pool, "count", lambda step, now: count(step, min(now, 2**62) + day))
    assert leaks("conformal-quantile")


@pytest.mark.parametrize("method", ["adaptive", "by-season"])
def test_residuals_that_go_to_a_file_give_the_same_repair(method, monkeypatch):
    in_memory = stored(repair(walks(12, 120), [method], test_size=40, stride=1), 1)
    monkeypatch.setattr(online, "_MOST_BYTES", 1)
    assert stored(repair(walks(12, 120), [method], test_size=40, stride=1), 1).equals(in_memory)


def test_a_pool_gives_the_latest_residuals_by_whole_times(monkeypatch):
    monkeypatch.setattr(pools, "_MOST", 3)
    collector = pools.Collector(io.BytesIO(), 1)
    for times in ([3, 1, 2], [2, 4, 3]):
        collector.add(pools.records(np.array(times), 0, 10.0 * np.array(times)[:, None]), 0)
    (pool,) = collector.pools()
    assert [pool.count(now) for now in (0, 2, 9)] == [0, 3, 6]
    assert pool.latest(3).ravel().tolist() == [20, 20, 30, 30]


def test_a_trained_model_is_calibrated_on_windows_that_it_was_not_trained_on():
    seen = []

    class Learner(Adapter):
        def fit(self, training, task):
            self.known = len(training[0])

        def predict(self, batch, steps):
            seen.extend((self.known, len(history)) for history in batch.history)
            return Normal.of(np.zeros((len(batch), steps)), 1)

    repair(walks(1, 100), ["pit"], Learner, test_size=20, calibration_size=30)
    assert {known for known, _ in seen} == {50, 80}
    assert all(known <= origin and (known == 80 or origin + 4 <= 80) for known, origin in seen)


def test_points_with_too_little_past_stay_as_they_were_and_are_counted():
    done = repair(walks(2, 100), ["conformal-quantile"], test_size=40, calibration_size=0)
    same = (stored(done, 0)[LEVELS] == stored(done, 1)[LEVELS]).all(axis=1)
    assert same.sum() == 24  # 3 origins of 8 points pass before 20 residuals are known
    assert any(f["message"].startswith("24 of 80 points") for f in done.summary["results"][1]["findings"])


def test_conformal_offsets_are_the_textbook_order_statistics():
    pool, levels = np.random.default_rng(0).permutation(np.arange(1.0, 31))[:, None], np.array([0.1, 0.5, 0.9])
    assert methods.learn("conformal", pool, levels, 1).tolist() == [-25, 0, 25]  # ceil(31 x 0.8)
    assert methods.learn("bonferroni", pool, levels, 2).tolist() == [-28, 0, 28]  # ceil(31 x 0.9)
    assert methods.learn("conformal-quantile", np.tile(pool, 3), levels, 1).tolist() == [3, 15, 28]


@pytest.mark.parametrize("method", ["conformal", "conformal-quantile", "pit"])
def test_a_saved_repair_mends_new_forecasts(method):
    done = repair(walks(20, 800), [method], test_size=400)
    saved = Repair(done.folder / done.summary["results"][1]["repair"]["file"])
    new = stored(repair(walks(20, 800, seed=1), ["none"], test_size=600))
    mended = saved.apply(new.drop(columns="y"))
    assert mended["repaired"].all()
    rescored = tsfm_audit.score(mended.merge(new[["unique_id", "cutoff", "ds", "y"]]))
    assert abs(rescored.scores["cce"].item()) < 0.02


def test_a_saved_repair_marks_what_it_has_not_learnt_and_refuses_a_bad_file():
    done = repair(walks(5, 200), ["conformal"], test_size=100)
    path = done.folder / done.summary["results"][1]["repair"]["file"]
    keys = {"unique_id": ["s0", "s0", "stranger"], "cutoff": pd.Timestamp("2021-01-01")}
    keys["ds"] = pd.to_datetime(["2021-01-02", "2021-01-09", "2021-01-02"])
    with pytest.warns(UserWarning, match="2 of 3 rows were left as they are.*up to step 4"):
        mended = Repair(path).apply(pd.DataFrame(keys | dict(zip(LEVELS, Z, strict=True))))
    assert mended["repaired"].tolist() == [True, False, False]
    np.testing.assert_allclose(mended.loc[1:, LEVELS], [Z, Z])

    hourly = keys | {"ds": pd.date_range("2021-01-01 01:00", periods=3, freq="h")}
    with pytest.raises(InputError, match="fitted on steps of D"):
        Repair(path).apply(pd.DataFrame(hourly | dict(zip(LEVELS, Z, strict=True))))

    Path("new.json").write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    for bad, message in (("new.json", "format version 99"), ("gone.json", "cannot be read")):
        with pytest.raises(InputError, match=message):
            Repair(bad)


def test_imported_forecasts_can_be_repaired():
    data = walks(20, 500)
    stored(repair(data, ["none"], test_size=480)).to_parquet("narrow.parquet")
    done = audit(long_table(data), {"forecasts": "narrow.parquet", "recalibrate": "pit"}, horizon=4, test_size=480)
    assert done.scores["verdict"].tolist() == ["overconfident", "calibrated"]


@pytest.mark.parametrize("mean", [0.2, 5])
def test_the_repairs_that_keep_a_models_spread_leave_an_exact_forecaster_of_counts_calibrated(mean):
    class Exact(RandomWalk):
        def predict(self, batch, steps):
            return Quantiles(np.broadcast_to(stats.poisson.ppf(DECILES, mean), (len(batch), steps, 9)), DECILES)

    counts = np.random.default_rng(0).poisson(mean, (20, 600))
    done = repair(counts, ["conformal-quantile", "pit", "adaptive"], Exact, test_size=400)
    assert done.scores["verdict"].tolist() == ["calibrated"] * 4


def test_sorting_mends_crossed_quantiles_and_needs_no_further_pass():
    class Crossed(RandomWalk):
        rows = 0

        def predict(self, batch, steps):
            Crossed.rows += len(batch)
            forecast = super().predict(batch, steps)
            return forecast.with_values(forecast.values[..., [0, 1, 2, 6, 4, 5, 3, 7, 8]])

    done = repair(walks(4, 200), ["sort"], Crossed)
    raw, mended = done.summary["results"]
    np.testing.assert_array_equal(stored(done, 1)[LEVELS], np.sort(stored(done)[LEVELS]))
    assert (raw["crossing_rate"], mended["crossing_rate"], Crossed.rows) == (1, 0, raw["windows"])
    assert values(mended)["wql"] < values(raw)["wql"]
