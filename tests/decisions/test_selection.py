from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import RandomWalk, Z, forecast_table, long_table, walks
from scipy import signal, stats

import tsfm_audit


def choice(done):
    (one,) = done.summary["selection"]["choices"]
    return one


@pytest.fixture(scope="module")
def rivals():
    """The actuals are a signal plus noise. Each forecaster knows some of the signal, and is honest or not."""
    signal_, noise = np.random.default_rng(0).normal(size=(2, 10, 200, 4))
    forecasts = {
        "ignorant": np.sqrt(2) * Z,
        "partial": 0.5 * signal_[..., None] + np.sqrt(1.25) * Z,
        "cocksure": signal_[..., None] + 0.75 * Z,
    }
    return pd.concat([forecast_table(signal_ + noise, q, model=name) for name, q in forecasts.items()])


def test_the_pick_is_the_most_accurate_and_a_calibrated_variant_far_behind_it_is_not_recommended(rivals):
    done = tsfm_audit.score(rivals)
    assert dict(done.scores[["model", "verdict"]].to_numpy()) == {
        "cocksure": "overconfident",
        "ignorant": "calibrated",
        "partial": "calibrated",
    }
    assert [choice(done)[key] for key in ("pick", "use", "recommended")] == ["cocksure", "not yet", None]
    assert "add `recalibrate: auto`" in done.summary["selection"]["reason"]
    assert choice(tsfm_audit.score(rivals[rivals["model"] != "cocksure"]))["recommended"] == "partial"
    assert [c["label"] for c in choice(done)["contenders"] if c["among_best"]] == ["cocksure"]


def test_following_the_advice_gives_a_pick_whose_intervals_hold(rivals):
    selection = tsfm_audit.score(rivals, recalibrate="adaptive").summary["selection"]
    assert (selection["pick"], selection["use"]) == ("cocksure · adaptive repair", "after a repair")
    assert selection["recommended"] == selection["pick"]


def test_one_sparse_model_neither_leads_nor_narrows_the_ranking_of_the_others():
    actuals = np.random.default_rng(0).normal(size=(4, 60, 2))
    tables = {name: forecast_table(actuals, Z + shift) for name, shift in (("good", 0), ("bad", 1))}
    lucky = forecast_table(actuals, actuals[..., None] + 0.01 * Z)[:2]
    apart = lucky.assign(unique_id="elsewhere")
    found = choice(tsfm_audit.score(tables | {"lucky": lucky, "apart": apart}))
    assert [(one["label"], one["points"]) for one in found["contenders"]] == [
        ("good", 480),
        ("bad", 480),
        ("lucky", 2),
        ("apart", 0),
    ]
    assert found["contenders"][1]["difference"] == pytest.approx(
        choice(tsfm_audit.score(tables))["contenders"][1]["difference"], rel=0.2
    )


def test_nothing_is_recommended_where_nothing_is_calibrated(rivals):
    assert tsfm_audit.score(rivals[rivals["model"] == "cocksure"]).summary["selection"]["recommended"] is None


def test_models_are_compared_on_the_windows_that_all_of_them_have():
    actuals = np.random.default_rng(0).normal(size=(4, 40, 2)) * np.repeat([1, 10], 20)[:, None]
    shirker = forecast_table(actuals, Z + 0.8, model="shirker")
    done = tsfm_audit.score(pd.concat([forecast_table(actuals, Z, model="worker"), shirker[shirker["cutoff"] < 40]]))
    scores = done.scores.set_index("model")
    assert scores["windows"].to_dict() == {"shirker": 80, "worker": 160}
    assert scores["crps"].idxmin() == "shirker"
    assert (choice(done)["best"], choice(done)["points"]) == ("worker", 160)


def test_equal_models_with_overlapping_windows_are_seldom_told_apart():
    def told_apart(rng):
        series = rng.normal(size=(2, 124))
        origin, step = np.indices((120, 4)).reshape(2, -1)
        tables = []
        for name in "abc":
            errors = signal.lfilter([0.4], [1, -0.7], rng.normal(size=series.shape))  # its own, and lasting
            for number in range(2):
                keys = {"model": name, "unique_id": number, "cutoff": origin, "ds": origin + step + 1}
                centre = errors[number, origin]
                tables.append(
                    pd.DataFrame(keys | {"y": series[number, origin + step + 1], "0.1": centre - 1, "0.9": centre + 1})
                )
        return not all(c["among_best"] for c in choice(tsfm_audit.score(pd.concat(tables)))["contenders"])

    runs = 60
    assert sum(told_apart(np.random.default_rng(seed)) for seed in range(runs)) <= stats.binom.ppf(0.995, runs, 0.05)


def test_ranks_and_skill_are_taken_across_data_sets():
    datasets = [
        {"name": name, "frame": long_table(walks(10, 400, season)), "horizon": 2, "test_size": 360, "season": season}
        for name, season in (("weekly", 7), ("monthly", 12))
    ]
    partly = {"name": "partly", "adapter": "dummy-multivariate", "datasets": "weekly", "options": {"draws": 9}}
    done = tsfm_audit.run({"datasets": datasets, "models": ["seasonal-naive", RandomWalk, partly]})
    standings = {standing["label"]: standing for standing in done.summary["selection"]["standings"]}
    assert {label: one["mean_rank"] for label, one in standings.items()} == {
        "RandomWalk": 1,
        "seasonal-naive": 2,
        "partly": None,
    }
    crps = done.scores.pivot(index="dataset", columns="model", values="scaled_crps")
    skill = standings["RandomWalk"]["skill"]
    assert skill["value"] == pytest.approx(1 - stats.gmean(crps["RandomWalk"] / crps["seasonal-naive"]))
    assert 0 < skill["low"] < skill["value"] < skill["high"] < 1
    assert done.summary["selection"]["recommended"] == "RandomWalk"
    assert standings["partly"]["skill"]["value"] is None


def test_the_score_that_is_ranked_is_named_and_shown(cli):
    sizes = np.array([1000, 1, 1, 1])[:, None, None]
    noise = np.random.default_rng(0).normal(size=(4, 60, 2))
    long_table((sizes * noise).reshape(4, -1), freq=None).assign(ds=lambda t: t["ds"] - 120).to_csv("history.csv")
    errors = {"big": np.where(sizes > 1, 2, 0.5), "small": np.where(sizes > 1, 0.5, 2)}
    tables = [forecast_table(sizes * noise, (sizes * e)[..., None] + 0 * Z, model=n) for n, e in errors.items()]
    pd.concat(tables).to_csv("f.csv", index=False)
    _, out, _ = cli("score", "f.csv", "--data", "history.csv", "--out", "out")
    scores = pd.read_csv("out/scores.csv").set_index("model")
    assert (scores["scaled_crps"].idxmin(), scores["crps"].idxmin()) == ("big", "small")
    for text in (out, Path("out/report.html").read_text()):
        assert "Use big" in text
        assert "has the lowest forecast error (scaled CRPS)" in text
        assert f"{scores.loc['big', 'scaled_crps']:#.3g}" in text


def test_a_model_that_failed_on_one_data_set_is_not_recommended_for_all():
    class Partial(RandomWalk):
        def predict(self, batch, steps):
            return super().predict(batch, steps // (batch.task.horizon - 1))

    datasets = [{"name": f"h{h}", "frame": long_table(walks(10, 400)), "horizon": h, "test_size": 380} for h in (1, 2)]
    done = tsfm_audit.run({"datasets": datasets, "models": [Partial]})
    assert (done.scores["verdict"].tolist(), done.summary["selection"]["recommended"]) == (["calibrated"], None)


def test_a_variant_whose_errors_merely_cancel_gives_way_to_one_that_is_right():
    growth = np.sqrt(np.arange(1, 9))
    actuals = np.random.default_rng(0).normal(size=(12, 150, 8)) * growth
    forecasts = {"right": growth[:, None] * Z, "flat": 1.95 * Z}
    done = tsfm_audit.score(pd.concat([forecast_table(actuals, q, model=name) for name, q in forecasts.items()]))
    assert set(done.scores["verdict"]) == {"calibrated"}
    assert (choice(done)["pick"], choice(done)["recommended"], choice(done)["use"]) == ("right", "right", "as they are")
    assert choice(tsfm_audit.score(forecast_table(actuals, 1.95 * Z)))["use"] == "not yet"


def test_over_several_data_sets_a_repair_that_holds_is_named():
    def narrow(seed):
        return {"name": f"set {seed}", "frame": long_table(1.1 * walks(20, 500, seed)), "horizon": 1, "test_size": 300}

    class Narrow(RandomWalk):
        def predict(self, batch, steps):
            forecast, last = super().predict(batch, steps), batch.context[:, -1, None, None]
            return forecast.with_values(last + 0.7 * (forecast.values - last))

    def selection(repairs):
        model = {"adapter": Narrow, "recalibrate": repairs}
        return tsfm_audit.run({"datasets": [narrow(0), narrow(1)], "models": [model]}).summary["selection"]

    assert selection("none")["advice"] == "Do not rely on its intervals yet: add `recalibrate: auto`, and run again."
    mended = selection("pit")
    assert mended["use"] == "after a repair"
    assert "Narrow · pit repair" in mended["reason"]
