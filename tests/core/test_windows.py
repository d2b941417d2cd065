"""Which windows a data set gives, and that none can see past its origin."""

import numpy as np
import pandas as pd
import pytest
from helpers import RandomWalk, audit, codes, long_table, only, stored, walks
from hypothesis import given, settings
from hypothesis import strategies as st

from tsfm_audit import Adapter, InputError, Normal

SMALL_NBEATS = {"max_steps": 3, "width": 8, "windows_per_step": 16}
ROLLED = {"rollouts": ["naive", "branching", "trajectory"], "blocks": 2, "paths": 3}
MODELS = {
    "fracast": {"adapter": "fracast", "rollouts": ["naive", "trajectory"], "blocks": 2, "paths": 2},
    "arima": {"adapter": "arima", "options": {"refit_every": 2}},
    "nbeats": {"adapter": "nbeats", "options": SMALL_NBEATS, **ROLLED},
    "seasonal-naive": {"adapter": "seasonal-naive", **ROLLED, "recalibrate": ["pit", "empirical"]},
    "dummy-univariate": {"adapter": "dummy-univariate", "options": {"draws": 5}},
    "dummy-multivariate": {"adapter": "dummy-multivariate", "options": {"draws": 5}, **ROLLED},
}


def uneven(seed):
    """Two series that start together and end apart, so that one's training part runs past the other's origin."""
    values = 20 + walks(2, 36, seed)
    return long_table([values[0], values[1, :32]])


def forecasts(done):
    assert done.summary["failures"] == []
    return pd.concat([stored(done, number) for number in range(len(done.scores))], ignore_index=True)


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=2)
@given(seed=st.integers(0, 99), last_seen=st.sampled_from(["2020-01-26", "2020-01-29"]))
def test_changing_values_after_an_origin_never_changes_that_windows_forecast(name, seed, last_seen):
    data = uneven(seed)
    changed = data.assign(y=data["y"].where(data["ds"] <= last_seen, 100 - 3 * data["y"]))
    before, after = (
        forecasts(audit(frame, MODELS[name], horizon=3, test_size=6, context=16)) for frame in (data, changed)
    )
    earlier, columns = before["cutoff"] <= last_seen, ["0.1", "0.5", "0.9"]
    assert earlier.any()
    np.testing.assert_allclose(after.loc[earlier, columns], before.loc[earlier, columns], rtol=1e-6)
    assert not np.allclose(after.loc[~earlier, columns], before.loc[~earlier, columns])


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=1)
@given(seed=st.integers(0, 99))
def test_row_order_names_and_batch_size_change_no_score_and_the_seed_changes_only_what_is_random(name, seed):
    def scores(frame, **top):
        done = audit(frame, MODELS[name], horizon=3, test_size=6, context=16, top=top)
        return done.scores.select_dtypes("number").to_numpy()

    data = uneven(seed)
    other = data.assign(unique_id=data["unique_id"].map({"s0": "zebra", "s1": "007"})).sample(frac=1, random_state=seed)
    plain = scores(data, batch_size=1)
    np.testing.assert_allclose(scores(other, batch_size=64), plain, rtol=1e-5, atol=1e-9)
    assert np.allclose(scores(data, seed=1), plain, equal_nan=True) == (name == "arima")


def test_origins_start_at_train_end_and_advance_while_a_whole_horizon_remains():
    table = stored(audit(long_table([np.arange(20)]), RandomWalk, horizon=4, stride=3, train_end="2020-01-10"))
    assert table["cutoff"].dt.day.unique().tolist() == [10, 13, 16]
    assert table["ds"].dt.day.tolist()[:5] == [11, 12, 13, 14, 14]
    assert (table["y"] == table["ds"].dt.day - 1).all()
    assert (table["0.5"] == table["cutoff"].dt.day - 1).all()


def test_max_windows_keeps_the_earliest():
    table = stored(audit(long_table([np.arange(20)]), RandomWalk, horizon=2, test_size=10, max_windows=2))
    assert table["cutoff"].dt.day.unique().tolist() == [10, 12]


def test_gaps_short_series_and_empty_windows_are_counted_and_the_same_for_every_model():
    whole, holed, short = 50 + walks(3, 60)
    holed[25:42] = np.nan
    data = long_table([whole, holed, short[:33]]).dropna()  # the hole is now a gap in time
    done = audit(data, ["seasonal-naive", "arima", "fracast"], horizon=5, train_end="2020-01-30", context=16)
    (info,) = done.summary["datasets"]
    # Of the holed series' 6 windows, those from days 35, 40 and 45 see under 8 values, and day 30's has no actual.
    expected = {"short_series": 1, "windows_without_context": 3, "windows_without_actuals": 1, "missing_values": 17}
    assert info["counts"] == expected | {"missing_actuals": 0}
    assert {finding["code"] for finding in info["findings"]} == {key.replace("_", "-") for key in expected}
    assert done.scores[["windows", "points"]].to_numpy().tolist() == [[8, 40]] * 3


def test_a_missing_actual_is_left_out_of_the_points():
    values = walks(2, 40)
    values[0, -2] = np.nan
    done = audit(long_table(values), RandomWalk, horizon=4, test_size=8)
    assert (only(done)["points"], done.by_step["points"].tolist()) == (15, [4, 4, 3, 4])
    assert done.summary["datasets"][0]["counts"]["missing_actuals"] == 1


def test_a_model_that_learns_across_series_sees_nothing_after_the_earliest_origin():
    seen = []

    class Learner(Adapter):
        def fit(self, training, task):
            seen.extend(len(values) for values in training)

        def predict(self, batch, steps):
            return Normal.of(np.zeros((len(batch), steps)), 1)

    assert "training-withheld" in codes(only(audit(uneven(0), Learner, horizon=3, test_size=6)))
    assert seen == [26, 26]
    assert "training-withheld" not in codes(only(audit(uneven(0), Learner, horizon=3, train_end="2020-01-26")))


def test_an_adapter_cannot_alter_the_data():
    class Vandal(RandomWalk):
        def predict(self, batch, steps):
            batch.history[0][-1] = 0

    (failure,) = audit(long_table(walks(1, 30)), Vandal, horizon=3).summary["failures"]
    assert "read-only" in failure["message"]


@pytest.mark.parametrize(
    ("settings_", "message"),
    [
        ({"horizon": 50}, "no window fits"),
        ({"horizon": 3, "train_end": "2031-01-01"}, "runs from 2020-01-01"),
        ({"horizon": 3, "train_end": "soon"}, "train_end 'soon' is not a time"),
        ({"horizon": 3, "train_end": 12}, "train_end '12' is not a time"),
    ],
)
def test_settings_that_give_no_window_are_refused(settings_, message):
    with pytest.raises(InputError, match=message):
        audit(long_table(walks(2, 30)), RandomWalk, **settings_)


def test_a_season_longer_than_the_history_falls_back_and_says_so():
    (info,) = audit(long_table(walks(2, 300), freq="s"), RandomWalk, horizon=5).summary["datasets"]
    assert (info["season"], info["findings"][0]["code"]) == (1, "season-too-long")
