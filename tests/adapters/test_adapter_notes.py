"""What an adapter or its vendor does to the data is counted, row by row."""

import numpy as np
import pytest
from contexts import batch_of, wave, with_gap
from helpers import audit, long_table, only
from tiny_checkpoints import FAMILIES

from tsfm_audit import ModelError

ORDINARY = wave(128, level=0)


@pytest.mark.parametrize(
    ("family", "options", "odd", "words"),
    [
        ("timesfm-2.0", {}, with_gap(ORDINARY, 50, 60), "interpolated"),
        ("timesfm-2.5", {}, with_gap(ORDINARY, 50, 60), "interpolated"),
        ("timesfm-3", {}, with_gap(ORDINARY, -3), "interpolated"),
        ("moirai-2", {}, with_gap(ORDINARY, 50, 60), "filled with the mean of those before"),
        ("toto-2", {}, with_gap(ORDINARY, -3), "last 32 steps"),
        ("toto-2", {}, ORDINARY[:5], "last 32 steps"),
        ("yinglong", {}, ORDINARY[:70], "filled with its mean"),
        ("yinglong", {}, 1000 + ORDINARY, "bfloat16"),
        ("timesfm-2.0", {}, np.r_[np.zeros(32), ORDINARY[32:]], "starts flat"),
        ("timesfm-2.0", {"truncate_negative": True}, ORDINARY**4, "clamped"),
        ("timesfm-2.5", {}, ORDINARY**4, "clamped"),
        ("timesfm-3", {"make_positive": True}, ORDINARY**4, "clamped"),
        ("chronos-3", {}, ORDINARY**4, "clamped"),
        ("chronos-3", {}, (5 * ORDINARY).round(), "rounded"),
        ("chronos-t5", {"top_k": 0}, np.r_[ORDINARY[1:], 1000], "clipped outliers"),
        ("moirai-2", {}, 1e-3 * ORDINARY, "Rescale the data"),
        ("fracast", {}, 1e-7 * ORDINARY, "Rescale the data"),
        ("chronos-bolt", {}, 1e7 + ORDINARY, "float32"),
        ("tirex", {}, np.full(128, 7.0), "constant"),
    ],
)
def test_only_the_odd_row_is_noted(family, options, odd, words, loaded):
    adapter = loaded(family, **options)
    adapter.notes.clear()
    adapter.predict(batch_of(ORDINARY, odd, ORDINARY), 8)
    ((note, count),) = adapter.notes.items()
    assert words in note
    assert count == 1


def test_chronos_t5_notes_that_its_default_cuts_the_tails(loaded):
    adapter = loaded("chronos-t5")
    adapter.predict(batch_of(ORDINARY), 2)
    assert ["50 likeliest" in note for note in adapter.notes] == [True]


@pytest.mark.parametrize(("steps", "notes"), [(512, 0), (513, 1)])
def test_tirex_notes_a_horizon_that_empties_its_context(steps, notes, loaded):
    adapter = loaded("tirex")
    one, other = adapter.predict_native(batch_of(ORDINARY, 100 + ORDINARY), steps).values[:, -1]
    assert np.allclose(one, other) == bool(notes)
    assert len(adapter.notes) == notes


@pytest.mark.parametrize("odd", [with_gap(ORDINARY, -10), ORDINARY[:5]])
def test_toto_does_not_read_missing_values_as_zeros(odd, loaded):
    low, high = loaded("toto-2").predict(batch_of(odd, 100 + odd), 8).values
    np.testing.assert_allclose(high - low, 100, atol=0.01)


@pytest.mark.parametrize("family", [*FAMILIES, "fracast"])
def test_a_context_of_nothing_but_nan_is_refused(family, loaded):
    with pytest.raises(ModelError, match="no observed value"):
        loaded(family).predict(batch_of(ORDINARY, np.full(128, np.nan)), 8)


def test_an_audit_skips_empty_contexts_and_reports_notes_options_and_identity(entry):
    model = {**entry("timesfm-2.5"), "options": {"force_flip_invariance": False}}
    done = audit(
        long_table([with_gap(with_gap(wave(200, level=0), 100, 140), 170, 171)]),
        model,
        context=32,
        horizon=8,
        test_size=104,
    )
    result = only(done)
    assert result["windows"] == 8  # of 13: four have no actuals, and one more has no context
    assert any("interpolated" in finding["message"] for finding in result["findings"])
    (info,) = done.summary["models"]
    assert info["options"]["force_flip_invariance"] is False
    assert info["options"]["infer_is_positive"] is True
    assert info["identity"]
