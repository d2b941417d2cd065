"""Covariates, `gap` and `cutoffs`, from the config to the scores."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, ROOT, Z, audit, codes, long_table, only, stored, values, walks

from tsfm_audit import Adapter, InputError, Quantiles, Traits, run
from tsfm_audit.config.load import load_config
from tsfm_audit.config.yaml_text import parse_yaml

BOTH = {"known": ["price", "event"], "past": "visits"}
WINDOWS = {"horizon": 4, "test_size": 12}


@pytest.fixture
def shop():
    rng, table = np.random.default_rng(1), long_table(walks(2, 60))
    return table.assign(price=rng.normal(size=120), visits=rng.normal(size=120), event=rng.choice(["a", "b"], 120))


class Last(Adapter):
    traits = Traits(levels=DECILES, identity="1")

    def predict(self, batch, steps):
        return Quantiles(batch.context[:, -1, None, None] + np.ones((steps, 1)) * Z, DECILES)


class Echo(Last):
    """Its median is the price of the step, plus the latest visits, or 100 where those are missing."""

    traits = Traits(block=2, levels=DECILES, identity="1", covariates=("known", "past"))

    def predict(self, batch, steps):
        if not batch.covariates:
            return super().predict(batch, steps)
        rows = [own.future(steps)["price"] + np.nan_to_num(own.past(1)["visits"], nan=100) for own in batch.covariates]
        return Quantiles(np.array(rows)[..., None] + Z, DECILES)


def messages(found, code):
    return " ".join(finding["message"] for finding in found["findings"] if finding["code"] == code)


def shown_and_twin(result):
    return tuple(result["covariates"]), (result["covariate_effect"] or {}).get("twin")


@pytest.mark.parametrize("rollout", ["naive", "branching"])
def test_a_rollout_moves_known_covariates_along_and_has_no_past_ones(shop, rollout):
    done = audit(shop, {"adapter": Echo, "rollouts": rollout}, covariates=BOTH, **WINDOWS)
    table = stored(done).merge(shop[["unique_id", "ds", "price"]])
    table = table.merge(shop[["unique_id", "ds", "visits"]].rename(columns={"ds": "cutoff"}))
    in_first_block = (table.ds - table.cutoff).dt.days <= 2
    np.testing.assert_allclose(table["0.5"], table.price + np.where(in_first_block, table.visits, 100))
    assert "'visits' end at the origin" in messages(only(done), "covariates-partly-used")
    assert "not shown 'event'" in messages(only(done), "covariates-not-shown")


def test_a_model_is_paired_with_itself_without_covariates(shop):
    repaired = {"adapter": Echo, "recalibrate": ["none", "sort"]}
    models = [Last, repaired | {"name": "with"}, repaired | {"name": "without", "covariates": False}]
    done = audit(shop, models, covariates=BOTH, **WINDOWS)
    assert {one["label"]: shown_and_twin(one) for one in done.summary["results"]} == {
        "Last": ((), None),
        "with": (("price", "visits"), "without"),
        "with · sort repair": (("price", "visits"), "without · sort repair"),
        "without": ((), None),
        "without · sort repair": ((), None),
    }
    assert "takes no covariates" in messages(done.summary["results"][0], "covariates-not-shown")


def test_covariates_are_in_the_key_of_just_the_models_that_see_them(shop):
    def folders(table):
        done = audit(table, [Last, Echo], covariates=BOTH, out="out", **WINDOWS)
        return [result["forecasts"] for result in done.summary["results"]]

    before, after = folders(shop), folders(shop.assign(price=shop.price + 1))
    assert (before[0] == after[0], before[1] == after[1]) == (True, False)


def test_training_sees_covariates_only_up_to_the_first_origin(shop):
    class Learner(Echo):
        def fit_with_covariates(self, training, task, covariates):
            for part, own, (_, rows) in zip(training, covariates, shop.groupby("unique_id"), strict=True):
                np.testing.assert_array_equal(own.past(len(part))["price"], rows.price[:48])
                assert np.isnan(own.future(1)["price"]).all()
            raise RuntimeError("it saw the training part")

    done = audit(shop, [Last, Learner], covariates=BOTH, **WINDOWS)
    assert "it saw the training part" in done.summary["failures"][0]["message"]


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"known": "prize"}, "names the column 'prize', which is not there"),
        ({"past": "y"}, "'y' is the target itself"),
        ({"known": "twin"}, "a copy of the target itself"),
        ({"known": "patchy"}, "no value at 1 steps that are to be forecast, such as series 's1' at 2020-02-29"),
        ({"known": "price", "past": "price"}, "both `known` and `past`"),
        (["price"], "say which are `known`"),
    ],
)
def test_a_covariate_that_cannot_serve_is_refused(shop, covariates, message):
    with pytest.raises(InputError, match=message):
        audit(shop.assign(twin=shop.y, patchy=shop.price[:-1]), Echo, covariates=covariates, **WINDOWS)


def test_a_trained_head_is_refused_with_covariates(shop):
    embedder = type("Embedder", (Echo,), {"embed": lambda self, batch, steps: None})
    with pytest.raises(InputError, match="Set `covariates: false`"):
        audit(shop, {"adapter": embedder, "heads": "quantile"}, covariates=BOTH, **WINDOWS)


@pytest.mark.parametrize(
    ("known", "warns"), [(["price", "day"], False), (["revenue"], True), (["price", "rest"], True), (["rest"], False)]
)
def test_known_covariates_that_hold_the_answer_are_named(shop, known, warns):
    day = np.tile(np.arange(60), 2)
    shop = shop.assign(y=shop.y + day, day=day)
    shop = shop.assign(revenue=shop.y * np.repeat([3, 50], 60), rest=shop.y - shop.price)
    (data,) = audit(shop, Last, covariates={"known": known}, **WINDOWS).summary["datasets"]
    assert ("covariate-gives-answer" in codes(data)) == warns
    assert "flatter" in messages(data, "known-covariates")


@pytest.mark.parametrize(
    ("keys", "origins"),
    [({"test_size": 15}, [44, 48, 52]), ({"cutoffs": ["2020-02-20", pd.Timestamp("2020-01-31")]}, [30, 50])],
)
def test_scores_after_a_gap_equal_a_direct_calculation(keys, origins):
    series = walks(5, 60)
    done = audit(long_table(series), Last, horizon=4, gap=3, **keys)
    actuals = np.stack([series[:, origin + 4 : origin + 8] for origin in origins], axis=1)
    misses = actuals[..., None] - series[:, origins, None, None] - Z
    pinball = np.maximum(misses * DECILES, misses * (np.array(DECILES) - 1))
    assert values(only(done))["wql"] == pytest.approx(2 * pinball.mean(axis=-1).sum() / np.abs(actuals).sum())
    assert only(done)["points"] == actuals.size
    assert "missing-actuals" not in codes(done.summary["datasets"][0])

    stored(done).assign(y=1.0).to_csv("own.csv", index=False)
    again = audit(long_table(series), {"forecasts": "own.csv"}, horizon=4, gap=3, **keys)
    assert values(only(again))["wql"] == pytest.approx(values(only(done))["wql"])
    load_config(done.summary["config"] | {"datasets": [done.summary["config"]["datasets"][0] | {"path": "a.csv"}]})


def test_a_cutoff_that_a_series_does_not_reach_is_counted():
    table = long_table([np.arange(60.0), np.arange(40.0)])
    done = audit(table, Last, horizon=4, cutoffs=["2020-01-31", "2020-02-20"])
    assert stored(done).groupby("unique_id").cutoff.nunique().tolist() == [2, 1]
    assert messages(done.summary["datasets"][0], "windows-without-room").startswith("1 windows")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cutoffs": "2020-02-27"}, "no series has a value up to the cutoff 2020-02-27 and 4 steps after it"),
        ({"cutoffs": ["2020-01-31", "2020-01-31 12:00"]}, "fall in one step"),
        ({"cutoffs": "2020-01-31", "train_end": "2020-02-05"}, "lies in the training part"),
        ({"cutoffs": "soon"}, "the cutoff 'soon' is not a time"),
        ({"cutoffs": "2020-01-31", "stride": 2}, "`cutoffs` or `stride`"),
        ({"gap": 2, "test_size": 5}, "after a gap of 2"),
    ],
)
def test_a_schedule_that_cannot_be_kept_is_refused(shop, keys, message):
    with pytest.raises(InputError, match=message):
        audit(shop, Last, horizon=4, **keys)


def test_init_lists_the_columns_that_could_be_covariates(shop, cli):
    shop.to_csv("shop.csv")
    assert cli("init", "shop.csv", "--out", "audit.yaml")[0] == 0
    assert load_config("audit.yaml").datasets[0].covariates is None
    text = Path("audit.yaml").read_text()
    Path("audit.yaml").write_text(text.replace("# covariates:", "covariates:").replace("#   ", "  "))
    assert load_config("audit.yaml").datasets[0].covariates.past == ["price", "visits", "event"]


def test_the_manuals_example_runs_at_toy_size(paper_data):
    config = parse_yaml(re.search(r"# bikes.yaml\n(.*?)```", (ROOT / "docs/covariates.md").read_text(), re.DOTALL)[1])
    config["datasets"][0]["max_windows"] = 4
    for model in config["models"]:
        model["options"] |= {"width": 4, "max_steps": 1}
    done = run(config | {"data_folder": paper_data})
    assert done.summary["failures"] == []
    assert shown_and_twin(done.summary["results"][0]) == (
        ("holiday", "workingday", "weather", "temp", "hum"),
        "without",
    )


class Priced(Adapter):
    """Exact for price plus unit noise. With the price it is `narrowing` times as wide as it should be."""

    traits = Traits(levels=DECILES, identity="1", covariates=("known",))
    narrowing = 1.0

    def predict(self, batch, steps):
        if not batch.covariates:
            return Quantiles(np.zeros((len(batch), steps, 1)) + np.sqrt(2) * Z, DECILES)
        prices = np.array([own.future(steps)["price"] for own in batch.covariates])
        return Quantiles(prices[..., None] + self.narrowing * Z, DECILES)


class TooSure(Priced):
    narrowing = 0.6


def with_and_without(adapter, **keys):
    rng = np.random.default_rng(2)
    price = rng.normal(size=(4, 500))
    table = long_table(price + rng.normal(size=price.shape)).assign(price=price.ravel())
    models = [{"adapter": adapter, "name": "shown"}, {"adapter": adapter, "name": "blind", "covariates": False}]
    return audit(table, models, covariates={"known": "price"}, horizon=4, test_size=400, **keys)


def test_a_covariate_that_halves_the_variance_lowers_the_crps_by_the_root_of_that():
    effect = with_and_without(Priced).summary["results"][0]["covariate_effect"]
    assert effect["crps_change"]["low"] < np.sqrt(0.5) - 1 < effect["crps_change"]["high"] < -0.2
    assert effect["cce_change"]["low"] < 0 < effect["cce_change"]["high"]


def test_the_report_says_when_covariates_help_accuracy_and_hurt_calibration(tmp_path):
    with_and_without(TooSure, gap=2, out=tmp_path / "out")
    assert "Its accuracy is better, and its calibration is worse." in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("joint", ["path", "series"])
def test_joint_scores_leave_out_the_gap(joint):
    done = audit(long_table(walks(2, 60)), Last, scoring={"scores": ["energy"], "joint": joint}, gap=2, **WINDOWS)
    assert values(only(done))["energy"] > 0
    assert "points-left-out" not in codes(only(done))
