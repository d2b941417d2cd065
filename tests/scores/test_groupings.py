from types import SimpleNamespace

import numpy as np
import pytest
from simulation import Design, windows_over

from tsfm_audit.scores.groupings import Grouping, Layout, effective_horizons


def layout_of(series, origins, horizon, stride=None, present=None):
    design = Design(series, origins, horizon, stride=stride or horizon)
    return Layout.of(windows_over(np.zeros((series, design.length)), design), present)


@pytest.mark.parametrize("horizon", [1, 7, 500])
def test_the_effective_horizons_are_kishs_over_every_pair_of_origins(horizon):
    rng = np.random.default_rng(0)
    origins, counts = 1000 + np.sort(rng.choice(120, 30, replace=False)), rng.integers(1, 9, 30)
    overlap = np.maximum(0, 1 - np.abs(origins[:, None] - origins) / horizon)
    assert effective_horizons(origins, counts, horizon) == pytest.approx(
        counts.sum() ** 2 / (counts @ overlap @ counts)
    )


def test_windows_that_lie_end_to_end_are_worth_exactly_their_number():
    assert [effective_horizons(7 * np.arange(count), np.full(count, 3), 7) for count in range(1, 30)] == [*range(1, 30)]


@pytest.mark.parametrize(
    ("series", "origins", "horizon", "clusters", "weight_of_series"),
    [
        (5, 3, 2, "series", 1),
        (5, 4, 2, "periods", 1),
        (5, 6, 2, "periods", 0.75),
        (5, 11, 2, "periods", 0.125),
        (5, 12, 2, "periods", 0),
        (5, 13, 2, "periods", 0),
        (3, 2, 2, "series", 1),
        (2, 3, 2, "periods", 0),
        (5, 1, 1, "series", 1),
        (5, 2, 1, "periods", 0),
    ],
)
def test_error_bars_pass_from_series_to_time_as_origins_grow(series, origins, horizon, clusters, weight_of_series):
    layout = layout_of(series, origins, horizon)
    of_each_window = dict(zip(("series", "periods"), np.indices((series, origins)), strict=True))[clusters].ravel()
    assert layout.cluster.tolist() == of_each_window.tolist()
    assert layout.clusters == of_each_window.max() + 1
    assert layout.weight_of_series == pytest.approx(weight_of_series)


@pytest.mark.parametrize(("origins", "sizes"), [(128, {1}), (256, {2}), (300, {2, 3})])
def test_many_origins_are_merged_into_even_runs(origins, sizes):
    layout = layout_of(1, origins, 2, stride=3)
    counts = np.bincount(layout.period)
    firsts, lasts = layout.period_spans.T
    assert set(counts) == sizes
    assert (lasts - firsts).tolist() == (3 * (counts - 1)).tolist()
    assert set(firsts[1:] - lasts[:-1]) == {3}


def test_only_the_points_that_a_variant_forecasts_count():
    present = np.zeros((4, 5, 6), bool)  # (series, origins, steps)
    present[1:, 0, :3] = present[1, 1, :3] = True
    layout = layout_of(4, 5, 6, present=present.reshape(-1, 6))
    assert (layout.ids, layout.horizon, len(layout.period_starts)) == (["s1", "s2", "s3"], 3, 2)
    assert layout.horizons == pytest.approx(4**2 / (3**2 + 1**2))
    assert layout.series_per_origin == pytest.approx(np.mean([3, 3, 3, 1]))


def test_crossed_groupings_number_each_pair_in_row_major_order():
    of_windows = np.array([2, 0, 1, 2])
    crossed = Grouping.of_steps(5).crossed(Grouping.of_windows(of_windows, 3))
    grid = crossed.labels(SimpleNamespace(rows=slice(1, 4)))
    steps, groups = np.unravel_index(np.add.outer(grid.windows, grid.steps), crossed.shape)
    assert steps.tolist() == [[0, 1, 2, 3, 4]] * 3
    assert groups.T.tolist() == [[0, 1, 2]] * 5
