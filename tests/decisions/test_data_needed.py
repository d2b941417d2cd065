import numpy as np
import pytest
from helpers import Z, forecast_table, only
from scipy.special import ndtr, ndtri

import tsfm_audit

JUST_WITHIN = 0.0499  # the CCE's tolerance is 0.05


@pytest.mark.parametrize(("origins", "advice"), [(20, "from more origins"), (200, "small either way")])
def test_an_error_at_the_tolerance_is_called_small_only_if_its_interval_is(origins, advice):
    count = 10 * origins
    actuals = np.random.default_rng(0).permutation(ndtri((np.arange(count) + 0.5) / count)).reshape(10, origins, 1)

    def shortfall(width):
        return np.mean(2 * ndtr(Z[5:]) - 1 - (np.abs(actuals) <= width * Z[5:]))

    width = next(width for width in np.linspace(0.85, 0.9, 500) if shortfall(width) < JUST_WITHIN)
    result = only(tsfm_audit.score(forecast_table(actuals, np.broadcast_to(width * Z, (10, origins, 1, len(Z))))))
    (finding,) = [one for one in result["findings"] if one["code"] == "more-data-needed"]
    assert "near the tolerance" in finding["message"]
    assert advice in finding["advice"]
