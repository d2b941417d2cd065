"""An adapter's forecast of a mixed, padded batch is the vendor's forecast of each series alone."""

import numpy as np
import pytest
import torch
from contexts import batch_of, mixed_rows, wave
from helpers import DECILES, audit, long_table, stored
from vendor_calls import VENDORS, together

pytestmark = pytest.mark.filterwarnings("ignore:We recommend keeping")

_README_25 = dict.fromkeys(["normalize_inputs", "use_continuous_quantile_head", "fix_quantile_crossing"], True)
_PLAIN_3 = dict.fromkeys(["symmetric_averaging", "context_upsampling", "clip_nonnegative", "snap_integers"], False)

# The family, its options, the steps of one pass and of a rollout.
CASES = [
    ("fracast", {}, 20, 110),
    ("fracast", {"weights": "fp32"}, 48, 49),
    ("chronos-bolt", {}, 20, 150),
    ("chronos-2", {}, 20, 150),
    ("chronos-3", {}, 12, 150),
    ("chronos-3", _PLAIN_3, 12, 70),
    ("chronos-3", {"trend_differencing": True}, 12, 70),
    ("chronos-t5", {}, 5, 20),
    ("chronos-t5", {"top_k": 0, "num_samples": 7, "temperature": 0.5}, 8, 9),
    ("timesfm-2.0", {}, 20, None),
    ("timesfm-2.0", {"freq": 1, "truncate_negative": True}, 128, None),
    ("timesfm-2.5", {}, 20, 300),
    ("timesfm-2.5", _README_25, 128, 300),
    ("timesfm-2.5", {"force_flip_invariance": False, "infer_is_positive": False}, 1, 129),
    ("timesfm-3", {}, 20, 300),
    ("timesfm-3", {"use_symmetric_averaging": True, "make_positive": True, "sort_quantiles": False}, 1, 70),
    ("moirai-2", {}, 20, 150),
    ("tirex", {}, 40, 300),
    ("tirex", {"max_accelerated_rollout_steps": 1}, 1, 70),
    ("toto-2", {}, 40, 300),
    ("toto-2", {"decode_block_size": 32, "scaler_fallback_min_obs": 16, "quantile_real_cap_k": 1}, 1, 100),
    ("yinglong", {}, 40, 2080),
    ("yinglong", {"future_token": 64}, 1, 96),
]


def assert_close(ours, theirs):
    assert np.ptp(theirs) > 0.1
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-5)


@pytest.mark.parametrize(("family", "options", "steps", "rollout"), CASES)
def test_forecast_is_the_vendors(family, options, steps, rollout, loaded):
    adapter, rows = loaded(family, **options), mixed_rows()
    vendor, batch = VENDORS[family](adapter.checkpoint, **options), batch_of(*rows)
    block = adapter.describe().block
    assert block is None or steps <= block < (rollout or np.inf)
    for method, horizon in [(adapter.predict, steps), (adapter.predict_native, rollout)][: 1 + bool(rollout)]:
        ours = method(batch, horizon).values
        for row, values in enumerate(rows):
            torch.manual_seed(batch.seeds[row])
            assert_close(ours[row], vendor(values, horizon))


def test_timesfm_20_rolls_out_as_transformers_does_on_a_full_context(loaded):
    """The loop in transformers is right only without padding, and only for two blocks."""
    adapter, values = loaded("timesfm-2.0"), wave(512)
    ours = adapter.predict_native(batch_of(values), 256).values[0]
    assert_close(ours, VENDORS["timesfm-2.0"](adapter.checkpoint)(values, 256))


def test_timesfm_20_feeds_back_the_mean_on_a_short_context(loaded):
    from transformers import TimesFmModelForPrediction

    adapter, values = loaded("timesfm-2.0"), torch.tensor(wave(77), dtype=torch.float32)
    model = TimesFmModelForPrediction.from_pretrained(adapter.checkpoint).requires_grad_(False)
    ours = adapter.predict_native(batch_of(values.double().numpy()), 384).values[0]
    for block in np.split(ours, 3):
        output = model([values])
        assert_close(block, output.full_predictions[0, :, 1:].numpy())
        values = torch.cat([values, output.mean_predictions[0]])


def test_chronos_3_would_leak_by_default_but_does_not(loaded):
    adapter, series = loaded("chronos-3"), wave(100)
    pairs = [(series[:80], series), (series[:80], np.r_[series[:80], -5 * series[80:]])]
    theirs = [adapter.model.predict(list(pair), 16)[0] for pair in pairs]
    ours = [adapter.predict(batch_of(*pair), 16).values[0] for pair in pairs]
    assert (theirs[0] - theirs[1]).abs().max() > 1e-3
    np.testing.assert_array_equal(*ours)


def test_an_audit_stores_the_vendors_own_rollout(entry):
    model, values = {**entry("chronos-bolt"), "rollouts": ["native"]}, wave(200)
    table = stored(audit(long_table([values]), model, context=128, horizon=100, test_size=100))
    assert_close(table[list(map(str, DECILES))], VENDORS["chronos-bolt"](model["checkpoint"])(values[:100], 100))


@pytest.mark.parametrize("family", ["chronos-2", "chronos-3", "timesfm-3", "toto-2"])
def test_an_audit_of_series_together_is_the_vendors_multivariate_call(family, entry, make):
    values = np.stack([np.roll(wave(150), 5 * number) + number for number in range(3)])
    values[1, :20] = values[2, 30:34] = np.nan  # a late start, and a gap
    data, model = long_table(values).dropna(), entry(family) | {"together": True, "rollouts": "native", "batch_size": 2}
    vendor, steps = together(family, make(family).checkpoint), 70
    table = stored(audit(data, model, horizon=steps, test_size=steps))
    assert_close(table.filter(like="0.").to_numpy().reshape(3, steps, -1), vendor(values[:, :-steps], steps))


@pytest.mark.parametrize("family", ["chronos-2", "chronos-3", "timesfm-3", "toto-2"])
@pytest.mark.parametrize("is_shared", [True, False])
def test_series_together_read_the_covariates_of_each(family, is_shared, entry, make):
    make(family)
    rng = np.random.default_rng(0)
    prices = np.tile(rng.normal(size=110), 2) if is_shared else rng.normal(size=220)
    data = long_table([wave(110), np.roll(wave(110), 3)]).assign(price=prices, offer=np.tile(["a", "b"], 110))
    covariates = {"known": "price", "past": "offer"}
    one, other = (
        stored(audit(own, entry(family) | {"together": True}, horizon=40, test_size=40, covariates=covariates))
        for own in (data, data.assign(price=np.where(data["unique_id"] == "s1", prices[::-1], prices)))
    )
    assert np.abs(one["0.5"] - other["0.5"])[:40].max() > 1e-6


def test_chronos_takes_series_with_their_own_covariates_as_its_cross_learning_does(entry):
    from chronos import BaseChronosPipeline

    data = long_table([wave(60), np.roll(wave(60), 3)]).assign(price=np.random.default_rng(0).normal(size=120))
    model = entry("chronos-2") | {"together": True}
    ours = stored(audit(data, model, horizon=6, test_size=6, covariates={"known": "price"}))
    is_past, keys = data["ds"] <= ours["cutoff"][0], {"id_column": "unique_id", "timestamp_column": "ds", "target": "y"}
    theirs = BaseChronosPipeline.from_pretrained(model["checkpoint"]).predict_df(
        data[is_past], data[~is_past].drop(columns="y"), prediction_length=6, cross_learning=True, **keys
    )
    assert_close(ours[["0.1", "0.5", "0.9"]].to_numpy(), theirs[["0.1", "0.5", "0.9"]].to_numpy())
