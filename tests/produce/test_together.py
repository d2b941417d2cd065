"""Related series in one call: who is in a group, that nothing leaks, and what the store knows of it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, RandomWalk, Z, audit, long_table, stored, walks
from saved_files import found

import tsfm_audit
from tsfm_audit import Adapter, InputError, Quantiles, Traits
from tsfm_audit.conformance import find_faults

pytestmark = pytest.mark.filterwarnings("ignore:The audit did not find", "ignore:1 series lack the latest")
CALLS = []  # the cutoffs of each
COLUMNS = list(map(str, DECILES))


class Pooling(Adapter):
    """Alone, it repeats the last value. Together, it forecasts the group's last mean."""

    traits = Traits(block=2, levels=DECILES, identity="1", max_together=6, covariates=("known",))

    def around(self, medians, batch, steps):
        prices = np.array([own.future(steps)["price"] for own in batch.covariates]) if batch.covariates else 0
        lift = np.nanmean(prices) if np.isfinite(prices).any() else 0
        return Quantiles(medians[:, None, None] + lift + np.ones((steps, 1)) * Z, DECILES)

    def predict(self, batch, steps):
        return self.around(
            pd.DataFrame(batch.context).ffill(axis=1).to_numpy()[:, -1], replace(batch, covariates=None), steps
        )

    def predict_together(self, batch, steps):
        CALLS.append(list(batch.cutoffs))
        last = pd.DataFrame(batch.context).ffill(axis=1).to_numpy()[:, -1]
        return self.around(np.full(len(batch), last.mean()) + 1e-3 * last, batch, steps)


def run(data, out=None, model=None, **settings):
    CALLS.clear()
    settings = {"horizon": 2, "train_end": "2020-01-20", "context": 8} | settings
    return audit(data, {"adapter": Pooling, "together": True} | (model or {}), out=out, **settings)


def assert_pooled_over(done, data, by=()):
    table = stored(done).merge(data.rename(columns={"ds": "cutoff", "y": "last"}))
    means = data.groupby(["ds", *by])["y"].mean().rename("mean").rename_axis(["cutoff", *by]).reset_index()
    table = table.merge(means)
    np.testing.assert_allclose(table["0.5"], table["mean"] + 1e-3 * table["last"])


def test_a_group_is_the_series_that_have_a_step_at_one_origin_whether_or_not_they_are_audited():
    data = long_table(walks(4, 60))
    late, ended = (
        (data["unique_id"] == "s1") & (data["ds"] < "2020-02-01"),
        (data["unique_id"] == "s2") & (data["ds"] > "2020-02-10"),
    )
    data = data[~late & ~ended]
    for settings in ({}, {"train_end": None, "test_size": 13}):
        done = run(data, **settings)
        assert all(len(set(cutoffs)) == 1 for cutoffs in CALLS)
        assert_pooled_over(done, data)
    assert "were left out at some origins" in found(done, "forecast-together")


def test_a_column_names_groups_and_a_large_one_is_cut_by_the_order_of_its_ids():
    data = long_table(walks(9, 30)).assign(region=lambda t: np.where(t["unique_id"].isin(["s0", "s4"]), "a", "b"))
    done = run(data, model={"together": "region"})
    parts = {"s0": 0, "s4": 0, "s1": 1, "s2": 1, "s3": 1, "s5": 1, "s6": 2, "s7": 2, "s8": 2}
    assert_pooled_over(done, data.assign(part=data["unique_id"].map(parts)), ["part"])
    assert "Groups of over 6 (up to 7) were cut" in found(done, "forecast-together")
    with pytest.raises(InputError, match="`together` names the column 'area'"):
        run(data, model={"together": "area"})


@pytest.mark.parametrize("rollout", ["naive", "branching", "trajectory"])
def test_neither_later_values_nor_the_batch_size_nor_the_order_of_rows_change_a_forecast(rollout):
    data, model = long_table(walks(4, 40)), {"rollouts": rollout, "paths": 5}
    first = stored(run(data, model=model, horizon=4)).loc[lambda table: table["cutoff"] <= "2020-01-28"]
    is_later = data["ds"] > "2020-01-28"
    other = data.assign(y=data["y"].mask(is_later, 99 + data["y"]).mask(is_later & (data["unique_id"] == "s3")))
    second = stored(run(other.sample(frac=1, random_state=0), model=model | {"batch_size": 3}, horizon=4))
    shared = second[["unique_id", "cutoff", "ds"]].merge(first)
    assert len(shared) == len(first) - 4  # the last window of s3 has no actuals now, but is still in its group
    np.testing.assert_array_equal(shared[COLUMNS], shared[["unique_id", "cutoff", "ds"]].merge(second)[COLUMNS])
    assert {len(cutoffs) for cutoffs in CALLS if cutoffs[0] <= pd.Timestamp("2020-01-28")} == {4}


def test_the_store_knows_that_a_forecast_rests_on_its_whole_group():
    data = long_table(walks(4, 60)).assign(region=lambda t: t["unique_id"] < "s2")
    model = {"together": "region", "recalibrate": "auto"}
    run(data, "out", model)
    run(data, "out", model)
    assert not CALLS
    data.loc[40, "y"] += 1
    edits = [(data, 4), (data[data["unique_id"] != "s3"], None), (data.assign(region=data["unique_id"] < "s3"), None)]
    for edited, calls in edits:
        again = run(edited, "out", model)
        assert calls in (None, len(CALLS))
        for number in (0, 1):
            pd.testing.assert_frame_equal(
                stored(again, number), stored(run(edited, model=model), number), check_exact=True
            )
    assert not list(again.folder.glob("forecasts/*-aside"))


def test_a_run_that_fails_midway_keeps_the_groups_that_it_finished(monkeypatch):
    data, sound = long_table(walks(3, 120)), Pooling.predict_together

    def failing(self, batch, steps):
        assert len(CALLS) < 30
        return sound(self, batch, steps)

    with monkeypatch.context() as patched:
        patched.setattr(Pooling, "predict_together", failing)
        assert run(data, "out").summary["failures"]
    assert_pooled_over(run(data, "out"), data)
    assert len(CALLS) == 50 - 30


def test_it_is_compared_with_its_twin_with_and_without_a_repair():
    rng = np.random.default_rng(0)
    data = long_table(0.2 * walks(1, 300) + rng.normal(size=(6, 300)))
    models = [
        {"name": name, "adapter": Pooling, "together": name == "joint", "recalibrate": "auto"}
        for name in ("alone", "joint")
    ]
    done = audit(data, models, horizon=2, test_size=250, scoring={"scores": ["energy"]})
    alone, _, joint, repaired = done.summary["results"]
    assert (joint["together_effect"]["twin"], repaired["together_effect"]["twin"]) == ("alone", "alone · auto repair")
    change = joint["metrics"]["scaled_crps"]["value"] / alone["metrics"]["scaled_crps"]["value"] - 1
    assert joint["together_effect"]["crps_change"]["value"] == pytest.approx(change)
    assert joint["together_effect"]["crps_change"]["high"] < 0
    assert joint["coupling"] == "independent draws from the marginals"
    assert "our assumption" in found(done, "joint-assumed")
    assert "Does forecasting series together help?" in (done.folder / "report.html").read_text()


def test_a_members_known_covariates_end_with_its_own_series():
    data = long_table(walks(2, 30))
    data = data.assign(price=np.where(data["unique_id"] == "s0", 0.0, 5.0)).drop(index=range(22, 30))
    table = stored(run(data, covariates={"known": "price"})).loc[lambda table: table["cutoff"] == "2020-01-22"]
    last = data[data["ds"] == "2020-01-22"]["y"].to_numpy()
    np.testing.assert_allclose(table["0.5"], last.mean() + 1e-3 * last[1] + 5)


def test_forecast_gives_the_audited_group_and_workers_give_the_same():
    data = long_table(walks(4, 60)).drop(index=range(37, 60))
    done = run(data, "out", horizon=4)
    made = tsfm_audit.forecast("out", data[data["ds"] <= "2020-02-09"], allow_code=True).query("unique_id != 's0'")
    np.testing.assert_array_equal(
        made[COLUMNS], stored(done).loc[lambda table: table["cutoff"] == "2020-02-09"][COLUMNS]
    )
    dataset = {"frame": data, "horizon": 4, "train_end": "2020-01-20", "context": 8}
    config = {"datasets": [dataset], "models": [{"adapter": Pooling, "together": True}]}
    pd.testing.assert_frame_equal(stored(tsfm_audit.run(config, out="other", workers=2, allow_code=True)), stored(done))


def test_a_model_that_cannot_is_refused_before_it_is_described():
    class Single(RandomWalk):
        def describe(self):
            raise AssertionError

    with pytest.raises(InputError, match="forecasts one series at a time"):
        run(long_table(walks(2, 30)), model={"adapter": Single})


def test_the_conformance_suite_finds_a_group_that_remembers_a_later_origin():
    class Sound(Pooling):
        traits = replace(Pooling.traits, covariates=())

    class Remembers(Sound):
        seen = 0

        def predict_together(self, batch, steps):
            forecast = super().predict_together(batch, steps)
            leak, self.seen = self.seen, np.nanmean(batch.context)
            return forecast.with_values(forecast.values + leak)

    assert find_faults(Sound()) == {}
    assert "together: later origins" in find_faults(Remembers())


def test_a_dask_cluster_gives_each_group_the_forecast_of_a_plain_run():
    from distributed import LocalCluster

    data = long_table(walks(9, 60))  # more than one call takes
    dataset = {"frame": data, "horizon": 2, "train_end": "2020-01-20", "context": 8}
    config = {"datasets": [dataset], "models": [{"adapter": Pooling, "together": True}]}
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        CALLS.clear()
        spread = tsfm_audit.run(config, out="spread", scheduler=cluster.scheduler_address, allow_code=True)
    assert CALLS == []
    pd.testing.assert_frame_equal(stored(spread), stored(run(data, "plain")))
