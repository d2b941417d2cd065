"""A rerun forecasts only the windows that are new or changed, and never reuses a stale forecast."""

import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, RandomWalk, Z, audit, long_table, only, stored, walks

import tsfm_audit
from tsfm_audit import Adapter, Quantiles, Traits

FORECAST = []  # the cutoff of each window that went through a model


class Reader(Adapter):
    """Its median moves with every value of whatever `level` reads."""

    traits = Traits(levels=DECILES, identity="1")

    def level(self, batch):
        return 0

    def predict(self, batch, steps):
        FORECAST.extend(batch.cutoffs)
        median = np.nanmean(batch.context, axis=1) + self.level(batch)
        return Quantiles(median[:, None, None] + np.ones((steps, 1)) * Z, DECILES)


class OfHistory(Reader):
    def level(self, batch):
        return np.array([np.nanmean(history) for history in batch.history]) + batch.training / 100


class OfTask(Reader):
    def level(self, batch):
        return batch.task.season + batch.task.stride / 10


class Remembers(Reader):
    """It reads the season in its first call only."""

    batch_size = 2

    def level(self, batch):
        if not hasattr(self, "season"):
            self.season = batch.task.season
        return self.season


class ThroughACopy(Reader):
    def level(self, batch):
        copy = pickle.loads(pickle.dumps(batch)).take(np.arange(len(batch)))
        return copy.task.season + np.array([np.nansum(history) for history in copy.history])


class OfOtherSeries(Reader):
    sees_other_series = True

    def level(self, batch):
        return np.nansum(batch.cross_section, axis=1)


class OfCovariates(Reader):
    traits = replace(Reader.traits, covariates=("known", "past", "categorical"))

    def level(self, batch):
        return np.array(
            [own.future(3)["price"].sum() + (own.past(20)["offer"] == "a").sum() for own in batch.covariates]
        )


class Fitted(Reader):
    def fit(self, training, task):
        self.mean, self.task = np.nanmean(np.concatenate(training)) + task.season, task

    def level(self, batch):
        return self.mean + self.task.stride


def run(data, model=Reader, out="out", **settings):
    """The audit, and how many windows it forecast."""
    FORECAST.clear()
    settings = {"horizon": 3, "train_end": "2020-01-30", "context": 8, "stride": 1} | settings
    return audit(data, model, out=out, **settings), len(FORECAST)


def test_a_week_added_to_a_year_costs_its_own_windows_and_gives_the_scores_of_a_fresh_run():
    data, model = long_table(walks(3, 372)), {"adapter": Reader, "recalibrate": ["none", "adaptive"]}
    run(data[data["ds"] < "2020-12-31"], model)
    again, count = run(data, model)
    assert count == 3 * 7
    pd.testing.assert_frame_equal(again.scores, run(data, model, out="fresh")[0].scores, check_exact=True)
    assert run(data, model)[1] == 0


@pytest.mark.parametrize(
    ("change", "count"),
    [
        ({"stride": 2}, 0),
        ({"season": 7}, 0),
        ({"scoring": {"scale": "rolling"}}, 0),
        ({"train_end": "2020-01-25"}, 2 * 5),
        ({"name": "other"}, 0),
    ],
)
def test_a_setting_costs_only_the_windows_that_it_adds(change, count):
    data = long_table(walks(2, 60))
    run(data)
    assert run(data, **change)[1] == count


def test_a_new_series_costs_its_own_windows_and_a_revised_value_those_that_saw_it():
    values = walks(3, 60)
    run(long_table(values[:2]))
    assert run(long_table(values))[1] == 28
    values[1, 40] += 1
    assert run(long_table(values))[1] == 8  # the context


def edited(data, settings, rng):
    data, row = data.copy(), data.index[rng.integers(len(data))]
    match rng.integers(9):
        case 0:
            data.loc[row, "y"] += 1
        case 1:
            data.loc[row, "y"] = np.nan
        case 2:
            data.loc[row, ["price", "offer"]] = rng.random(), "a"
        case 3:
            last = data.groupby("unique_id").tail(1)
            data = pd.concat([data, last.assign(ds=last["ds"] + pd.Timedelta(days=1))], ignore_index=True)
        case 4:
            data = data[data["ds"] > data["ds"].min()]
        case 5:
            data["unique_id"] = data["unique_id"].replace({"s0": "s1", "s1": "s0"})
        case 6:
            settings = settings | {"season": int(rng.integers(1, 5))}
        case 7:
            settings = settings | {"stride": int(rng.integers(1, 4))}
        case 8:
            settings = settings | {"train_end": f"2020-01-{rng.integers(20, 30)}"}
    return data, settings


@pytest.mark.parametrize("seed", range(3))
def test_after_any_edits_the_store_holds_what_a_fresh_run_forecasts(seed):
    rng = np.random.default_rng(seed)
    models = [Reader, OfHistory, OfTask, Remembers, ThroughACopy, OfOtherSeries, OfCovariates, Fitted]
    data = long_table(walks(2, 42, seed)).assign(price=rng.random(84), offer=rng.choice(["a", "b"], 84))
    settings, spared = {"covariates": {"known": "price", "past": "offer"}}, 0
    for _ in range(7):
        (again, count), (fresh, in_all) = (run(data, models, out, **settings) for out in ("out", "fresh"))
        for number in range(len(models)):
            pd.testing.assert_frame_equal(stored(again, number), stored(fresh, number), check_exact=True)
        shutil.rmtree("fresh")
        spared += in_all - count
        for _ in range(2):
            data, settings = edited(data, settings, rng)
    assert spared > 0


def test_a_rollout_that_is_added_with_new_data_is_forecast_in_full_and_the_other_is_not():
    class Blocks(Reader):
        traits = replace(Reader.traits, block=3)

    data, model = long_table(walks(1, 60)), {"adapter": Blocks, "blocks": [3]}
    run(data[:-2], model)
    done, count = run(data, model | {"blocks": [3, 2]})
    assert count == 2 + 28 * 2
    pd.testing.assert_frame_equal(done.scores, run(data, model | {"blocks": [3, 2]}, "fresh")[0].scores)


def test_weekly_runs_keep_two_copies_at_most_and_lose_no_forecast():
    values, model = walks(2, 100), {"adapter": Reader, "recalibrate": ["none", "conformal"]}
    first = done = run(long_table(values[:, :60]), model)[0]
    for end in range(67, 100, 7):
        revised = values[:, :end] + (np.arange(end) == 45) * end
        last_week, done = done, run(long_table(revised), model)[0]
        assert len(stored(last_week)) == last_week.summary["results"][0]["points"]
    names = [folder.name for folder in Path("out/forecasts").iterdir()]
    assert sum(name.startswith("repaired") for name in names) == 2
    assert len(names) == 6  # and two of the model, its calibration windows, and the spare
    with pytest.raises(tsfm_audit.InputError, match="holds spare forecasts"):
        tsfm_audit.score(next(Path("out/forecasts").glob("*-spare")))
    back, count = run(long_table(values[:, :60]), model)
    assert count == 0
    pd.testing.assert_frame_equal(back.scores, first.scores, check_exact=True)


def test_tidying_leaves_a_users_own_file():
    data = long_table(walks(1, 60))
    notes = Path("out", only(run(data[:-2])[0])["forecasts"], "notes.txt")
    notes.write_text("mine")
    run(data[:-1])
    run(data)
    assert list(notes.parent.iterdir()) == [notes]


def test_a_damaged_file_of_an_earlier_run_is_not_reused():
    data = long_table(walks(2, 60))
    file = Path("out", only(run(data[data["ds"] < "2020-02-28"])[0])["forecasts"], "part-00001.parquet")
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 1
    file.write_bytes(content)
    again, count = run(data)
    assert count == 2 * 2 + 16
    pd.testing.assert_frame_equal(again.scores, run(data, out="fresh")[0].scores, check_exact=True)


def test_a_models_notes_add_up_over_runs():
    class Remarks(Reader):
        def level(self, batch):
            self.notes["It guessed"] += len(batch)
            return 0

    data = long_table(walks(2, 60))
    run(data[data["ds"] < "2020-02-28"], Remarks)
    assert "It guessed (56 passes)." in [finding["message"] for finding in only(run(data, Remarks)[0])["findings"]]


def test_an_adapter_finds_the_batch_and_its_task_as_they_are():
    class Checks(RandomWalk):
        def predict(self, batch, steps):
            assert isinstance(batch, tsfm_audit.Batch)
            assert batch.task == replace(batch.task) == tsfm_audit.Task(3, 8, 1, 1, "D", 0, 1)
            assert len(replace(batch, fed=batch.fed)) == len(batch)
            return super().predict(batch, steps)

    assert run(long_table(walks(1, 40)), Checks)[0].summary["failures"] == []


@pytest.mark.parametrize("end_together", [True, False])
def test_the_plan_of_init_keeps_its_origins_as_the_data_grows(cli, end_together):
    def write(days):
        lengths = [days - (0 if end_together else 5 * number) for number in range(12)]
        long_table([walk[:length] for walk, length in zip(walks(12, 400), lengths, strict=True)]).to_csv("data.csv")

    def windows():
        FORECAST.clear()
        repairs = "[none, adaptive]" if end_together else "none"  # or else the calibration part moves on too
        overrides = [f"models=[{{adapter: 'test_reuse:Reader', recalibrate: {repairs}}}]"]
        table = stored(tsfm_audit.run("config.yaml", overrides=overrides, allow_code=True))
        return set(zip(table["unique_id"], table["cutoff"], strict=True))

    write(365)
    assert cli("init", "data.csv")[0] == 0
    before = windows()
    write(372)
    after = windows()
    assert len(FORECAST) == len(after - before) > 0
    assert before <= after or not end_together


def test_a_test_size_that_is_set_takes_the_place_of_the_plans_train_end(cli):
    long_table(walks(2, 100)).to_csv("data.csv", index=False)
    cli("init", "data.csv", "--set", "horizon=2")
    done = tsfm_audit.run("config.yaml", overrides=["models=[seasonal-naive]", "datasets.0.test_size=2"])
    assert only(done)["windows"] == 2


@pytest.mark.parametrize("start", ["2020-01-28", "2020-02-10", "2020-02-11"])
def test_a_series_that_starts_after_train_end_joins_the_origins_of_the_others(start):
    data = long_table(walks(2, 80))
    data = data[(data["unique_id"] == "s0") | (data["ds"] >= start)]
    cutoffs = stored(run(data, stride=3, align_origins=True)[0]).groupby("unique_id")["cutoff"].unique()
    assert min(cutoffs["s0"]) == pd.Timestamp("2020-01-30")
    assert set(cutoffs["s1"]) == {time for time in cutoffs["s0"] if (time - pd.Timestamp(start)).days >= 7}


def test_rows_that_end_together_at_other_spacings_all_stay_in_the_plan(cli):
    data = long_table(walks(12, 200))
    spacing = 4 - data["unique_id"].str[1:].astype(int) // 3
    data["ds"] = data["ds"].max() - (data["ds"].max() - data["ds"]) * spacing
    data.to_csv("data.csv", index=False)
    cli("init", "data.csv", "--set", "freq=rows")
    assert len(tsfm_audit.run("config.yaml", overrides=["models=[seasonal-naive]"]).by_series) == 12


def test_an_adapter_may_be_named_as_a_repairs_folder_is():
    class Repaired(Reader):
        pass

    values = walks(2, 60)
    assert [run(long_table(values + shift), Repaired)[1] for shift in (0, 1, 2, 0)] == [56, 56, 56, 0]


def test_the_stored_history_follows_the_time_zone():
    data = long_table(walks(1, 60))
    hours = pd.date_range("2020-01-28", periods=60, freq="h", tz="UTC")
    for zone in ("UTC", "Asia/Tokyo"):
        history = only(run(data.assign(ds=hours.tz_convert(zone)))[0])["history"]
        assert str(pd.read_parquet(Path("out", history, "series.parquet"))["ds"].dt.tz) == zone
