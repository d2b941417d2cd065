"""An adapter's forecast of a mixed, padded batch is the vendor's forecast of each series alone."""

import numpy as np
import pytest
import torch
from contexts import batch_of, mixed_rows, wave
from helpers import DECILES, audit, long_table, stored
from vendor_calls import VENDORS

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
