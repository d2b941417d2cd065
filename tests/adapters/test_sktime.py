import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, audit, long_table, stored, walks
from tsfm_audit.adapters.dummies import MultivariateDummy, UnivariateDummy
from tsfm_audit.adapters.sktime import Sktime

import tsfm_audit
from tsfm_audit import InputError
from tsfm_audit.conformance.__init__ import assert_conforms

SERIES = 100 + walks(1, 50)


def run(**options):
    return audit(long_table(SERIES), {"adapter": "sktime", "options": options}, horizon=3, test_size=6, context=20)


@pytest.mark.parametrize("window", ["sliding", "expanding"])
def test_a_spec_gives_what_sktimes_own_backtest_gives(window):
    from sktime.forecasting.naive import NaiveForecaster, NaiveVariance
    from sktime.split import ExpandingWindowSplitter, SlidingWindowSplitter

    steps, series = [1, 2, 3], pd.Series(SERIES[0])
    if window == "sliding":
        series, splitter = series[24:], SlidingWindowSplitter(steps, window_length=20, step_length=3)
    else:
        splitter = ExpandingWindowSplitter(steps, initial_window=44, step_length=3)
    expected = [
        NaiveVariance(NaiveForecaster("mean"), initial_window=15)
        .fit(train, fh=steps)
        .predict_quantiles(alpha=list(DECILES))
        for train, _ in splitter.split_series(series)
    ]
    found = stored(run(spec='NaiveVariance(NaiveForecaster("mean"), initial_window=15)', window=window))
    np.testing.assert_allclose(found[[str(level) for level in DECILES]], np.vstack(expected))


def test_a_bootstrap_follows_the_seed():
    spec = 'BaggingForecaster(Bootstrap(tsbootstrap.MovingBlock(), 5), NaiveForecaster("mean"))'
    pd.testing.assert_frame_equal(stored(run(spec=spec)), stored(run(spec=spec)))


def test_a_spec_is_code_and_a_bad_one_says_what_to_do():
    config = {"datasets": [{"frame": long_table(SERIES), "horizon": 3}], "models": ["sktime"]}
    with pytest.raises(InputError, match="--allow-code"):
        tsfm_audit.run(config)
    with pytest.raises(InputError, match="not Python"):
        run(spec="NaiveForecaster(")
    assert "output: point" in run(spec="TrendForecaster()").summary["failures"][0]["message"]


@pytest.mark.parametrize("adapter", [Sktime, MultivariateDummy, UnivariateDummy])
def test_the_adapter_conforms(adapter):
    assert_conforms(adapter())
