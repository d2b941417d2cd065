"""Forecast hubs: rounds, targets, revisions, and models that come and go."""

import tarfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import audit, only, values
from saved_files import found

import tsfm_audit
from tsfm_audit import InputError

WEEKS = pd.date_range("2024-01-06", periods=20, freq="7D")
SIZES = {"cases": 1000, "share": 0.01}
TRUTH = pd.DataFrame(product(SIZES, ["01", "US"], WEEKS), columns=["target", "location", "target_end_date"])
TRUTH["observation"] = TRUTH["target"].map(SIZES) * np.random.default_rng(0).uniform(1, 2, len(TRUTH))


def rounds(numbers, horizons=(0, 1), targets=("cases",), places=("01", "US")):
    """A model's rows. Its median is too high by the round's number times the target's size."""
    columns = ["round", "horizon", "target", "location", "output_type_id"]
    rows = pd.DataFrame(product(numbers, horizons, targets, places, [0.1, 0.5, 0.9]), columns=columns)
    rows["reference_date"] = WEEKS[rows["round"]]
    rows["target_end_date"] = rows["reference_date"] + pd.to_timedelta(7 * rows["horizon"], "D")
    rows = rows.merge(TRUTH, how="left").fillna({"observation": 1})
    error = rows["target"].map(SIZES).fillna(1) * (rows.pop("round") + rows["output_type_id"] - 0.5)
    return rows.assign(output_type="quantile", value=rows.pop("observation") + error)


def hub(**models):
    for name, rows in models.items():
        Path("hub/model-output", name).mkdir(parents=True)
        for day, own in rows.groupby("reference_date"):
            own.to_csv(f"hub/model-output/{name}/{day.date()}-{name}.csv", index=False)
    return "hub/model-output"


def errors(done):
    return {(r["dataset"], r["model"]): (r["points"], pytest.approx(values(r)["mae"])) for r in done.summary["results"]}


def test_a_round_and_a_horizon_are_one_window_and_step_for_every_model():
    late = pd.concat([rounds([6], (0, 1)), rounds([7], (-1, 0, 1), places=["US"])])
    done = tsfm_audit.score(hub(a=rounds([5, 6, 7]), b=late), TRUTH, name="x")
    assert done.summary["datasets"][0]["windows"] == 6
    by_step = done.by_step.set_index(["model", "step"])
    assert by_step["points"].to_dict() == {("a", 1): 0, ("a", 2): 6, ("a", 3): 6, ("b", 1): 1, ("b", 2): 3, ("b", 3): 3}
    assert by_step["mae"]["b", 2] == pytest.approx(1000 * (6 + 6 + 7) / 3)
    assert found(done, "missing-forecasts") == "2 of 2 models have no forecast for 1 to 6 points that others have."


def test_each_target_is_a_data_set_with_its_own_actuals():
    hub(a=rounds([5], targets=[*SIZES, "deaths"]), b=rounds([7], targets=["share"]))
    done = tsfm_audit.score("hub", TRUTH, out="out")
    assert errors(done) == {("cases", "a"): (4, 5000), ("share", "a"): (4, 0.05), ("share", "b"): (4, 0.07)}
    assert found(done).count("'deaths' were left out") == 1
    assert "wis" in values(done.summary["results"][0])


@pytest.mark.parametrize("own_actuals", [{}, {"observed": 1}])
def test_forecasts_are_never_scored_against_another_target(own_actuals):
    path = hub(a=rounds([5], targets=["share"]).assign(**own_actuals))
    cases = TRUTH[TRUTH["target"] == "cases"]
    with pytest.raises(InputError, match="of 'share', and the data is of 'cases'"):
        tsfm_audit.score(path, cases)
    with pytest.raises(InputError, match="of 'share', and the data is of 'cases'"):
        audit(cases, {"forecasts": path}, horizon=2, train_end="2024-02-03")


def test_a_config_scores_a_hubs_model_on_the_target_that_it_names():
    path = hub(a=rounds([5], targets=SIZES))
    settings = {"horizon": 2, "train_end": "2024-02-03"}
    assert values(only(audit(TRUTH, {"forecasts": path}, target="share", **settings)))["mae"] == pytest.approx(0.05)
    assert values(only(audit(TRUTH, {"forecasts": path}, **settings)))["mae"] == pytest.approx(5000.05 / 2)


def test_where_only_one_side_names_targets_the_advice_is_to_pick_one():
    both, unnamed = rounds([5], targets=SIZES), TRUTH[TRUTH["target"] == "share"].drop(columns="target")
    for forecasts, data in ((both, unnamed), (rounds([5], targets=["share"]).drop(columns="target"), TRUTH)):
        with pytest.raises(InputError, match="Set `target`"):
            tsfm_audit.score(forecasts, data)
        assert values(only(tsfm_audit.score(forecasts, data, target="share")))["mae"] == pytest.approx(0.05)


def test_the_newest_revision_counts_and_oracle_rows_of_events_do_not():
    old = TRUTH.assign(as_of="2024-06-01", observation=0)
    revised = pd.concat([old, TRUTH.assign(as_of="2024-07-01")]).sample(frac=1, random_state=0)
    oracle = TRUTH.rename(columns={"observation": "oracle_value"})
    events = oracle.assign(output_type="cdf", output_type_id="10", oracle_value=1)
    oracle = pd.concat([events, *(oracle.assign(output_type=kind) for kind in ("quantile", "mean"))])
    for data in (revised, oracle, revised.assign(location_name=revised["location"] + " state")):
        data.to_csv("truth.csv", index=False)
        assert errors(tsfm_audit.score(rounds([5]), "truth.csv")) == {("truth", "model"): (4, 5000)}


def test_a_hubs_own_task_columns_join_the_id():
    young = rounds([5]).assign(band="young")
    data = pd.concat([TRUTH.assign(band="young"), TRUTH.assign(band="old", observation=0)])
    assert values(only(tsfm_audit.score(young, data)))["mae"] == pytest.approx(5000)


def spoil(column, value):
    def change(rows):
        rows = rows.astype({column: object})
        rows.loc[3:5, column] = value
        return rows

    return change


@pytest.mark.parametrize(
    ("change", "row"),
    [
        (spoil("value", "oops"), 4),
        (spoil("value", np.inf), 4),
        (spoil("output_type_id", 50), 4),
        (spoil("output_type_id", 0.5), 5),
        (spoil("location", None), 4),
        (spoil("target_end_date", "2024-02-31"), 4),
        (spoil("target_end_date", "2024-02-19"), 4),
        (spoil("target_end_date", "2023-02-18"), 4),
        (lambda rows: rows.drop(columns="value"), None),
        (lambda rows: rows[:0], None),
    ],
)
def test_a_bad_file_costs_its_model_only(change, row):
    path = hub(a=rounds([5, 6]), b=rounds([5, 6, 7]))
    change(rounds([6])).to_csv(f"{path}/b/2024-02-17-b.csv", index=False)
    done = tsfm_audit.score(path, TRUTH, name="x")
    (failure,) = done.summary["failures"]
    assert (errors(done), done.summary["datasets"][0]["horizon"]) == ({("x", "a"): (8, 5500)}, 2)
    assert failure["model"] == "b"
    assert (f"row {row} of the data in " if row else "") + "2024-02-17-b.csv" in failure["message"]


def test_the_exit_status_is_3_for_one_of_several_and_2_for_a_lone_one(cli):
    path = hub(a=rounds([5]), b=spoil("value", "oops")(rounds([5])))
    TRUTH.to_csv("truth.csv", index=False)
    assert cli("score", path, "--data", "truth.csv", "--out", "out")[0] == 3
    assert Path("out/report.html").exists()
    assert cli("score", f"{path}/b", "--data", "truth.csv", "--out", "lone")[0] == 2


def test_a_fault_in_the_data_is_not_blamed_on_a_model():
    with pytest.raises(InputError, match=r"^the data frame: 'oops'"):
        tsfm_audit.score(hub(a=rounds([5]), b=rounds([5])), spoil("observation", "oops")(TRUTH))


def test_models_with_nothing_to_score_yet_are_no_failures():
    peak = rounds([5], [0]).assign(target="peak", horizon="NA", target_end_date="NA")
    path = hub(
        a=pd.concat([rounds([5]).astype({"target_end_date": str}), peak]),
        b=rounds([5]).assign(output_type="mean"),
        c=rounds([19], [1]),
        d=rounds([5], places=["XX"]),
    )
    done = tsfm_audit.score(path, TRUTH[TRUTH["target"] == "cases"].drop(columns="target"))
    assert only(done)["model"] == "a"
    for part in ("no quantiles or draws were left out: 'b'", "no actuals were left out: 'c', 'd'", "has no date"):
        assert part in found(done, "reading")


def test_outside_a_hub_a_model_with_no_actuals_fails():
    good = rounds([5], [1]).rename(columns={"reference_date": "cutoff"})
    summary = tsfm_audit.score({"a": good, "b": good.assign(location=good["location"] + "x")}, TRUTH).summary
    assert [[one["model"] for one in summary[part]] for part in ("results", "failures")] == [["a"], ["b"]]


def test_a_level_that_one_round_adds_does_not_cost_the_other_rounds():
    extra = rounds([7]).query("output_type_id == 0.9").assign(output_type_id=0.95)
    assert only(tsfm_audit.score(pd.concat([rounds([5, 6, 7]), extra]), TRUTH))["points"] == 12


def test_a_horizon_that_contradicts_the_dates_is_counted():
    rows = rounds([5, 6, 7])
    rows.loc[:2, "horizon"] = 1
    assert "1 forecasts have a `horizon` that does not fit" in found(tsfm_audit.score(rows, TRUTH))


def as_old(rows, days_later):
    old = rows.rename(columns={"output_type": "type", "output_type_id": "quantile"})
    old["forecast_date"] = old.pop("reference_date") + pd.Timedelta(days=days_later)
    old["target"] = old.pop("horizon").astype(str) + " wk ahead " + old["target"]
    return pd.concat([old, old[::3].assign(type="point", quantile=np.nan)])


def test_the_older_layout_takes_its_steps_from_the_target():
    rows = rounds([5, 6], (1, 2), SIZES)
    again = pd.concat([as_old(rows, 1).assign(value=0), as_old(rows, 2)])
    done = tsfm_audit.score({"a": as_old(rows, -2), "b": again}, TRUTH)
    assert errors(done) == {(t, model): (8, 5.5 * size) for t, size in SIZES.items() for model in "ab"}
    assert [(data["windows"], data["horizon"]) for data in done.summary["datasets"]] == [(4, 2)] * 2


def test_weekly_sums_are_not_scored_against_days():
    daily = pd.DataFrame({"date": pd.date_range(WEEKS[0], WEEKS[-1]), "location": "US", "value": 1})
    with pytest.raises(InputError, match="by the week, and the data is by the day"):
        tsfm_audit.score(as_old(rounds([5], [1]), 2), daily)
    weekly = rounds([5], [1]).assign(target="wk inc cases")
    assert "by the week, and the data is by the day" in found(tsfm_audit.score(weekly, daily))
    with pytest.raises(InputError, match="by the week"):
        tsfm_audit.score(weekly.drop(columns="target_end_date"), daily)


def test_a_models_files_may_differ_in_format_and_in_the_order_of_columns():
    path = hub(a=rounds([5]))
    later = rounds([6]).iloc[:, ::-1]
    later.assign(**{name: later[name].dt.date for name in later if "date" in name}).to_parquet(
        f"{path}/a/later.parquet"
    )
    assert errors(tsfm_audit.score(path, TRUTH, name="x")) == {("x", "a"): (8, 5500)}


def test_scoringutils_example_has_its_published_wis(paper_data):
    done = tsfm_audit.score(paper_data / "hubs/scoringutils_example_quantile.csv.gz")
    wis = {(r["dataset"], r["model"].split("-")[1]): round(values(r)["wis"], 1) for r in done.summary["results"]}
    assert wis == {
        **{("Cases", "ensemble"): 17943.8, ("Cases", "baseline"): 28483.6, ("Cases", "EpiNow2"): 20831.6},
        **{("Deaths", "ensemble"): 41.4, ("Deaths", "baseline"): 159.4, ("Deaths", "EpiNow2"): 66.6},
        ("Deaths", "MechBayes"): 52.7,
    }


def test_a_real_hub_has_the_errors_of_a_plain_join(paper_data):
    with tarfile.open(paper_data / "hubs/flu-metrocast.tar.xz") as archive:
        kept = [
            item for item in archive if any(part in item.name for part in ("GBQR", "epiENGAGE-Copycat", "latest-data"))
        ]
        archive.extractall(members=kept, filter="data")
    truth = "flu-metrocast/target-data/latest-data.csv"
    rows = pd.concat(pd.read_csv(file).assign(model=file.parent.name) for file in Path().glob("*/model-output/*/*"))
    medians = rows[rows["output_type_id"] == 0.5].merge(pd.read_csv(truth))
    expected = (medians["value"] - medians["observation"]).abs().groupby([medians["target"], medians["model"]])
    done = tsfm_audit.score("flu-metrocast", truth)
    assert errors(done) == {key: (len(own), own.mean()) for key, own in expected}
    assert done.summary["failures"] == []
