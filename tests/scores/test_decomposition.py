import numpy as np
import pytest
from model_diagnostics.scoring import PinballLoss
from model_diagnostics.scoring import decompose as theirs

from tsfm_audit.scores.decomposition import decompose


@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("digits", [8, 0], ids=["distinct", "tied"])
def test_the_decomposition_is_that_of_model_diagnostics(level, digits):
    signal, noise = np.random.default_rng(0).normal(size=(2, 400))
    quantiles, actuals = (2 * signal).round(digits), (signal + noise).round(digits)
    expected = theirs(actuals, quantiles, scoring_function=PinballLoss(level)).row(0, named=True)
    found = decompose(quantiles, actuals, level)
    assert found == pytest.approx([2 * expected[part] for part in ("miscalibration", "discrimination", "uncertainty")])
