"""Single precision makes ties only where its rounding is negligible beside the series' own variation."""

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, Z, audit, codes, forecast_table, long_table, only, values
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tsfm_audit

NOISE = np.random.default_rng(0).normal(size=(10, 60, 4))
COUNTS = np.random.default_rng(0).poisson(1.0, NOISE.shape).astype(float)
FORECASTERS = {  # the actuals, their quantiles, and the right verdict
    "exact": (NOISE, Z, "calibrated"),
    "narrow": (NOISE, 0.6 * Z, "overconfident"),
    "shifted": (NOISE, Z + 0.5, "biased"),
    "constant": (50 * NOISE, 0 * Z, "overconfident"),
    "counts": (COUNTS, stats.poisson.ppf(DECILES, 1), "calibrated"),
    "no counts": (COUNTS, 0 * Z, "biased"),
}


@pytest.mark.parametrize("name", FORECASTERS)
@settings(max_examples=10)  # for each forecaster
@given(power=st.integers(0, 12), sign=st.sampled_from([-1, 1]), scale=st.sampled_from([1, 1e-9, 0.37, 1e9]))
def test_neither_a_constant_nor_a_scale_changes_a_verdict(name, power, sign, scale):
    actuals, quantiles, verdict = FORECASTERS[name]
    shift = sign * 10.0**power
    table = forecast_table(scale * (actuals + shift), scale * (quantiles + shift))
    assert only(tsfm_audit.score(table))["verdict"] == verdict


@pytest.mark.parametrize("shape", [(10, 60, 4), (2400, 1, 1)], ids=["long series", "a point each"])
def test_a_constant_forecast_at_a_high_level_has_the_error_of_the_numbers_as_given(shape):
    changes = np.rint(50 * NOISE).reshape(shape)
    result = only(tsfm_audit.score(forecast_table(1e10 + changes, 1e10 + 0 * Z)))
    assert values(result)["mae"] == pytest.approx(np.abs(changes).mean())
    assert "coarse-precision" in codes(result)


def test_the_terminal_says_when_a_models_precision_cannot_resolve_a_series(cli):
    long_table(1e10 + 50 * NOISE.reshape(10, -1)[:2]).to_csv("data.csv", index=False)
    with open("config.yaml", "w") as file:
        file.write("datasets: [{path: data.csv, horizon: 4, context: 32}]\nmodels: [fracast, seasonal-naive]")
    _, out, err = cli("run", "config.yaml")
    assert "data, fracast: The forecasts are in single precision" in err
    assert "overconfident" in next(line for line in out.splitlines() if line.startswith("fracast"))


def test_single_precision_that_resolves_a_series_is_not_remarked_on():
    assert "coarse-precision" not in codes(only(tsfm_audit.score(forecast_table(100 + NOISE, np.float32(100 + Z)))))


def test_actuals_that_differ_only_beyond_single_precision_still_differ():
    one, other = (forecast_table(1e10 + 50 * sign * NOISE, 1e10 + 50 * Z) for sign in (1, -1))
    with pytest.raises(tsfm_audit.InputError, match="differ from another model's"):
        tsfm_audit.score(pd.concat([one.assign(model="a"), other.assign(model="b")]))
    with pytest.raises(tsfm_audit.InputError, match="values differ"):
        tsfm_audit.compare(tsfm_audit.score(one), tsfm_audit.score(other))


def test_a_fan_chart_at_a_high_level_keeps_its_changes():
    done = audit(long_table(1e10 + 50 * NOISE.reshape(10, -1)[:1]), "seasonal-naive", horizon=4)
    fan = pd.read_json(done.folder / "plots.json")["details"][0]["fans"][0]
    assert np.std(fan["context"]) > 20
