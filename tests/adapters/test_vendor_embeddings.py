"""The vendor's own head, put on an embedding and mapped back, gives the vendor's forecast."""

import numpy as np
import pytest
import torch
from contexts import batch_of, mixed_rows
from vendor_calls import VENDORS

_PLAIN = {"force_flip_invariance": False, "infer_is_positive": False}


def _levels_first(output, patch):
    return output.unflatten(-1, (-1, patch)).mT


def _steps_first(output, patch):
    return output.unflatten(-1, (patch, -1))


# From the loaded model, (B, tokens, D) states and the patch, to (B, tokens, patch, Q).
HEADS = {
    "fracast": lambda model, x, patch: _steps_first(model.head.out_proj(x), patch),
    "chronos-bolt": lambda model, x, patch: _levels_first(model.model.output_patch_embedding(x), patch),
    "chronos-2": lambda model, x, patch: _levels_first(model.model.output_patch_embedding(x), patch),
    "timesfm-2.0": lambda model, x, patch: _steps_first(model.horizon_ff_layer(x), patch)[..., 1:],
    "timesfm-2.5": lambda model, x, patch: _steps_first(model.model.output_projection_point(x), patch)[..., 1:],
    "moirai-2": lambda model, x, patch: _levels_first(model.module.out_proj(x).unflatten(-1, (4, -1)), 16).flatten(
        2, 3
    ),
    "tirex": lambda model, x, patch: _levels_first(model.output_patch_embedding(x), patch),
    "toto-2": lambda model, x, patch: model.output_head(x, None).movedim(0, -1).sort().values,
    "yinglong": lambda model, x, patch: _steps_first(model.lm_head(x), patch),
}


def through_own_head(family, adapter, embedding, steps):
    with torch.no_grad():
        output = HEADS[family](adapter.model, torch.from_numpy(embedding.hidden), embedding.patch)
    normalised = output.flatten(1, 2)[:, :steps].double().numpy()
    if embedding.transform == "sinh":
        normalised = np.sinh(normalised)
    return embedding.loc[..., None] + embedding.scale[..., None] * normalised


@pytest.mark.parametrize("steps", [1, 40])
@pytest.mark.parametrize("family", HEADS)
def test_own_head_gives_the_vendors_forecast(family, steps, loaded):
    options, rows = _PLAIN if family == "timesfm-2.5" else {}, mixed_rows()
    adapter = loaded(family, **options)
    vendor = VENDORS[family](adapter.checkpoint, **options)
    embedding = adapter.embed(batch_of(*rows, width=150), steps)
    expected = [vendor(values, steps) for values in rows]
    np.testing.assert_allclose(through_own_head(family, adapter, embedding, steps), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"normalize_inputs": True, "use_continuous_quantile_head": True}])
def test_timesfm_25_embeds_the_plain_pass_whatever_its_options(options, loaded):
    adapter, plain, batch = loaded("timesfm-2.5", **options), loaded("timesfm-2.5", **_PLAIN), batch_of(*mixed_rows())
    embedding, expected = adapter.embed(batch, 40), plain.predict(batch, 40).values
    np.testing.assert_allclose(through_own_head("timesfm-2.5", adapter, embedding, 40), expected, rtol=0, atol=1e-4)
    np.testing.assert_array_equal(embedding.native.values, adapter.predict(batch, 40).values)
    assert np.abs(embedding.native.values - expected).max() > 0.1


def test_yinglong_maps_a_standardised_embedding_back(loaded):
    adapter = loaded("yinglong", standardise=True)
    embedding = adapter.embed(batch_of(*(1000 + values for values in mixed_rows())), 40)
    values = through_own_head("yinglong", adapter, embedding, 40)
    np.testing.assert_allclose(values, embedding.native.values, rtol=0, atol=1e-4)
    near_zero = adapter.predict(batch_of(*mixed_rows()), 40).values
    np.testing.assert_allclose(values, 1000 + near_zero, rtol=0, atol=1e-4)
