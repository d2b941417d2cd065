"""`forecast` deploys exactly what was audited."""

import io
import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, ROOT, Z, audit, long_table, stored, walks

import tsfm_audit
from tsfm_audit import Adapter, InputError, Quantiles, Traits
from tsfm_audit.io.data.builtin import load_builtin

pytestmark = pytest.mark.filterwarnings("ignore:The audit did not find")
FORECAST = []  # the cutoff of each window that went through a model
DATA = long_table(walks(6, 200))


class Narrow(Adapter):
    """Half as wide as it should be. Its median shows its options and the length of its context."""

    traits = Traits(block=3, levels=DECILES, identity="1")

    class Options(tsfm_audit.Settings):
        lift: float = 0

    def level(self, batch, steps):
        return batch.context[:, -1:] + self.options.lift + 1e-3 * batch.context.shape[1]

    def predict(self, batch, steps):
        FORECAST.extend(batch.cutoffs[: len(batch) * (batch.fed.shape[1] == 0)])
        spread = 0.5 * np.sqrt(np.arange(1, steps + 1))[:, None] * Z
        return Quantiles(self.level(batch, steps)[..., None] + spread, DECILES)


class Bold(Adapter):
    """A little too narrow for a random walk."""

    traits = Traits(levels=DECILES, identity="1")

    def predict(self, batch, steps):
        return Quantiles(batch.context[:, -1:, None] + 0.9 * np.sqrt(np.arange(1, steps + 1))[:, None] * Z, DECILES)


class Fitted(Narrow):
    def fit(self, training, task):
        self.mean = np.mean(np.concatenate(training))

    def level(self, batch, steps):
        return super().level(batch, steps) + self.mean / 100


class Priced(Narrow):
    traits = replace(Narrow.traits, covariates=("known",))

    def level(self, batch, steps):
        return super().level(batch, steps) + np.array([own.future(steps)["price"] for own in batch.covariates])


def run(model, data=DATA, **settings):
    settings = {"horizon": 5, "test_size": 120, "stride": 2, "context": 20} | settings
    return audit(data, model, out="out", **settings)


def forecast(data=DATA, **settings):
    FORECAST.clear()
    return tsfm_audit.forecast("out", data, allow_code=True, **settings)


def assert_as_audited(done, number, made):
    levels = [name for name in made if name.startswith("0.")]
    audited = made[["unique_id", "cutoff", "ds"]].merge(stored(done, number))
    assert len(audited) == len(made) > 0
    np.testing.assert_array_equal(made[levels], audited[levels])


@pytest.mark.parametrize("method", ["auto", "adaptive", "conformal", "by-season", "sort"])
@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (
            {"adapter": Narrow, "options": {"lift": 0.1}, "context": 9, "rollouts": "trajectory", "paths": 20},
            {"gap": 2},
        ),
        ({"adapter": Fitted, "blocks": 2}, {"stride": 1}),
        ({"adapter": Narrow}, {"total": True}),
    ],
)
def test_at_an_audited_origin_it_gives_the_audited_forecast(model, settings, method):
    done = run(model | {"recalibrate": method}, **settings)
    cutoff = stored(done)["cutoff"].unique()[31]
    for number, result in enumerate(done.summary["results"]):
        made = forecast(DATA[DATA["ds"] <= cutoff], variant=result["label"])
        assert (set(made["cutoff"]), set(made["repaired"])) == ({cutoff}, {number == 1})
        assert len(made) == 6 * (1 if "total" in settings else 5)
        assert_as_audited(done, number, made)


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("total", [False, True])
def test_from_the_end_it_applies_the_pick_and_its_saved_repair_and_changes_no_file(total):
    run({"adapter": Narrow, "recalibrate": "auto"}, horizon=3, total=total)
    before, made = files("out"), forecast()
    assert len(FORECAST) == 6
    assert (made["repaired"].all(), set(made["cutoff"]), files("out")) == (True, {DATA["ds"].max()}, before)
    raw = forecast(variant="Narrow")
    pd.testing.assert_frame_equal(made, tsfm_audit.Repair("out").apply(raw), check_dtype=False)


@pytest.mark.parametrize("total", [False, True])
@pytest.mark.parametrize("method", ["auto", "conformal-quantile"])
def test_newer_data_updates_the_repair_as_a_new_audit_would_from_only_the_new_windows(method, total):
    model, label = {"adapter": Narrow, "recalibrate": method}, f"Narrow · {method} repair"
    settings = {"horizon": 3, "test_size": None, "train_end": "2020-03-01", "calibration_size": 20, "total": total}
    days = DATA["ds"].unique()
    run(model, DATA[DATA["ds"] <= days[160]], **settings)
    forecast(DATA[DATA["ds"] <= days[180]], variant=label)
    assert len(FORECAST) == 6 * (10 + 1)
    updated = forecast(variant=label)
    assert len(FORECAST) == 6 * (10 + 1 - 1)  # the last forecast is one of those windows
    run(model, **settings)
    pd.testing.assert_frame_equal(updated, forecast(variant=label), rtol=1e-6)


def test_it_warns_only_of_intervals_that_were_not_found_sound():
    run({"adapter": Narrow, "recalibrate": "auto"}, long_table(walks(30, 200)), horizon=3)
    with pytest.warns(UserWarning, match="did not find Narrow sound"):
        forecast(variant="Narrow")
    with warnings.catch_warnings(action="error"):
        forecast()


def test_known_covariates_come_from_the_rows_after_the_last_value():
    data = DATA.assign(price=np.arange(len(DATA)) % 7)
    run(Priced, data, horizon=3, covariates={"known": "price"})
    is_future = data["ds"] > data["ds"].unique()[-4]
    made = forecast(data.assign(y=data["y"].mask(is_future)))
    last = data[~is_future].groupby("unique_id")["y"].last().repeat(3).to_numpy()
    np.testing.assert_allclose(made["0.5"], last + 0.02 + data["price"][is_future])
    with pytest.raises(InputError, match=r"'price' has no value for series 's0' at 2020-07-19.*Add a row"):
        forecast(data)


def test_series_that_are_new_short_or_ended_are_forecast_from_their_own_ends():
    run({"adapter": Narrow, "recalibrate": "auto"}, min_context=5)
    new, short = (DATA[:length].assign(unique_id=name) for name, length in (("new", 50), ("short", 3)))
    with pytest.warns(UserWarning, match="ended a horizon"), pytest.warns(UserWarning, match="too few values.*'short'"):
        made = forecast(pd.concat([DATA[:-7], new, short]))
    ends = pd.concat([DATA[:-7], new]).groupby("unique_id")["ds"].max()
    pd.testing.assert_series_equal(
        made.groupby("unique_id")["cutoff"].max(), ends, check_names=False, check_dtype=False
    )


def test_another_checkpoint_or_frequency_is_refused(monkeypatch):
    run(Narrow)
    with pytest.raises(InputError, match="steps of D, and this data of h"):
        forecast(long_table(walks(2, 50), freq="h"))
    with pytest.raises(InputError, match="--allow-code"):
        tsfm_audit.forecast("out", DATA)
    with pytest.raises(InputError, match="Give the data here too"):
        forecast(None)
    monkeypatch.setattr(Narrow, "traits", replace(Narrow.traits, identity="2"))
    with pytest.raises(InputError, match="not the one that was audited"):
        forecast()


def test_the_command_prints_or_writes_a_table_that_monitor_reads(cli):
    DATA[DATA["ds"] < "2020-07-01"].to_csv("sales.csv", index=False)
    assert cli("run", "sales.csv", "--model=seasonal-naive", "--set=total=true", "--set=horizon=4", "--out=out")[0] == 0
    status, printed, _ = cli("forecast", "out")
    assert (status, cli("forecast", "out", "--out", "log/first.csv")[0]) == (0, 0)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(printed)), pd.read_csv("log/first.csv"))
    assert "not an earlier forecast" in cli("forecast", "out", "--out", "sales.csv")[2]
    assert "has an actual yet" in cli("monitor", "log", "--data", "sales.csv")[2]
    DATA.to_csv("sales.csv", index=False)
    totals = DATA[DATA["ds"].between("2020-07-01", "2020-07-04")].groupby("unique_id")["y"].sum().to_numpy()
    error = np.abs(pd.read_csv("log/first.csv")["0.5"] - totals).mean()
    assert tsfm_audit.score("log", "sales.csv").scores["mae"].item() == pytest.approx(error)
    assert cli("monitor", "log", "--data", "sales.csv")[0] == 0


def test_a_folder_of_scored_forecasts_has_no_model():
    tsfm_audit.score(stored(run(Narrow)), out="scored")
    with pytest.raises(InputError, match="made elsewhere"):
        tsfm_audit.forecast("scored")


@pytest.mark.parametrize("number", [1, 3], ids=["a trained head", "a repaired rollout"])
def test_a_folder_of_the_last_release_forecasts_with_what_it_saved(number):
    folder = ROOT / "tests/fixtures/v2/output"
    result = json.loads((folder / "summary.json").read_text())["results"][number]
    audited = pd.read_parquet(folder / result["forecasts"]).query("unique_id == 'N0646'").tail(2)
    panel = load_builtin("m3-quarterly")
    data = pd.DataFrame({"unique_id": "N0646", "ds": panel.times, "y": panel.values})[: panel.lengths[0] - 2]
    with warnings.catch_warnings(action="ignore"):
        made = tsfm_audit.forecast(folder, data, variant=result["label"])
    assert list(made["repaired"]) == [bool(result["repair"])] * 2
    if not result["repair"]:
        np.testing.assert_allclose(made["0.9"], audited["0.9"], rtol=1e-4)


def test_a_trained_model_learns_from_what_it_did_in_the_audit_or_else_a_warning_says_so():
    run({"adapter": Fitted})
    new = DATA[:200].assign(unique_id="new", y=1000.0)
    pd.testing.assert_frame_equal(
        forecast(pd.concat([DATA, new])).query("unique_id != 'new'").reset_index(drop=True), forecast(DATA)
    )
    with pytest.warns(UserWarning, match="trained anew"):
        forecast(DATA[DATA["ds"] > "2020-01-20"])


@pytest.mark.filterwarnings("ignore:1 series ended")
def test_a_log_may_repeat_an_ended_series_and_change_its_levels():
    run({"adapter": Narrow})
    Path("log").mkdir()
    data = DATA[:-40]
    weeks = [forecast(data[data["ds"] <= day]) for day in ("2020-06-26", "2020-07-03")]
    weeks[0].to_csv("log/1.csv", index=False)
    weeks[1].drop(columns="0.3").to_csv("log/2.csv", index=False)
    notes = str(tsfm_audit.monitor("log", data).summary["datasets"][0]["findings"])
    assert ("again from the same origin" in notes, "have the levels '0.3'" in notes) == (True, True)


def test_ids_that_look_like_formulas_are_defused_in_the_log_and_read_back(cli):
    sales = long_table(walks(3, 120))
    sales["unique_id"] = np.array(["-1", "=SUM(A1)", "'plain"])[pd.factorize(sales["unique_id"])[0]]
    sales.groupby("unique_id").head(100).to_csv("sales.csv", index=False)
    assert cli("run", "sales.csv", "--model=seasonal-naive", "--set=horizon=4", "--out=out")[0] == 0
    assert cli("forecast", "out", "--out", "log.csv")[0] == 0
    assert set(pd.read_csv("log.csv")["unique_id"]) == {"'-1", "'=SUM(A1)", "'plain"}
    assert tsfm_audit.score("log.csv", sales).scores["points"].item() == 3 * 4


def test_it_uses_the_repair_that_is_advised_over_all_data_sets_though_one_alone_cannot_show_it():
    model = {"adapter": Bold, "recalibrate": "auto"}
    frames = {str(seed): long_table(walks(3, 130, seed)) for seed in range(6, 12)}
    datasets = [{"name": name, "frame": frame, "horizon": 1, "test_size": 70} for name, frame in frames.items()]
    done = tsfm_audit.run({"datasets": datasets, "models": [model]}, out="out", allow_code=True)
    assert done.summary["selection"]["pick"] == "Bold"
    assert "use Bold · auto repair" in done.summary["selection"]["advice"]
    undecided = done.scores.query("recalibration == 'auto' and width_verdict == 'inconclusive'")["dataset"].iloc[0]
    assert forecast(frames[undecided], dataset=undecided)["repaired"].all()


def test_a_series_that_lacks_its_last_days_is_named():
    run(Narrow)
    last = DATA["unique_id"].iloc[-1]
    with pytest.warns(UserWarning, match=f"1 series lack the latest values.*{last}"):
        made = forecast(DATA.iloc[:-2])
    assert made.groupby("unique_id")["cutoff"].max().nunique() == 2


def test_a_log_of_files_joined_end_to_end_is_read_like_their_folder(cli):
    run(Narrow)
    for weeks in (1, 2):
        DATA.groupby("unique_id").head(200 - 7 * weeks).to_csv("sales.csv", index=False)
        assert cli("forecast", "out", "--data=sales.csv", f"--out=log/{weeks}.csv", "--allow-code")[0] == 0
    Path("joined.csv").write_bytes(b"".join(path.read_bytes() for path in Path("log").iterdir()))
    joined, apart = (tsfm_audit.score(log, DATA) for log in ("joined.csv", "log"))
    assert joined.scores["crps"].item() == apart.scores["crps"].item()
    assert "1 rows repeat the column names" in json.dumps(joined.summary)
