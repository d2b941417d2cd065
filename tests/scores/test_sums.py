import numpy as np
import pytest

from tsfm_audit.scores.rates import Rates, cce, pce
from tsfm_audit.scores.sums import Accumulator, Stratum, Sums, Terms, WindowAndStep, add_by

COARSE = Stratum("coarse")


def counted(points, under, upto):
    return Sums({"points": np.array(points, float), "under": np.array(under, float), "upto": np.array(upto, float)})


def median_of(sums):
    return Rates.of(sums, 0.5, "under", "upto")


@pytest.mark.parametrize("labelled", [(7, 1), (1, 5), (7, 5)], ids=["by window", "by step", "by point"])
def test_shards_add_up_to_the_sums_over_the_members_of_each_group(labelled):
    rng = np.random.default_rng(0)
    accumulator = Accumulator((4,))
    losses, hits = np.zeros(4), np.zeros((3, 4))
    for _ in range(3):
        labels, members = rng.integers(4, size=labelled), rng.random((7, 5)) < 0.7
        loss, hit = rng.normal(size=(7, 5)), rng.random((3, 7, 5)) < 0.5
        accumulator.add([labels], Terms({"hit": hit, "loss": loss}, members))
        for group in range(4):
            losses[group] += loss[members & (labels == group)].sum()
            hits[:, group] += hit[:, members & (labels == group)].sum(axis=1)
    assert accumulator.sums()["loss"] == pytest.approx(losses)
    assert accumulator.sums()["hit"].tolist() == hits.tolist()


@pytest.mark.parametrize("steps", [[0, 1, 2, 3, 4], [2, 0, 0, 1, 2]], ids=["each alone", "merged"])
def test_a_grid_and_several_labellings_at_once_give_the_sums_of_a_loop_over_points(steps):
    rng = np.random.default_rng(0)
    grid = WindowAndStep(5 * rng.integers(3, size=7), np.array(steps))
    free = [rng.integers(15, size=(7, 5)) for _ in range(2)]
    loss, hit = rng.normal(size=(7, 5)), rng.random((3, 7, 5)) < 0.5
    accumulator = Accumulator((16,))
    accumulator.add([grid, *free], Terms({"loss": loss, "hit": hit}, None))
    losses, hits = np.zeros(16), np.zeros((3, 16))
    for labels in (np.add.outer(*grid), *free):
        for (window, step), group in np.ndenumerate(labels):
            losses[group] += loss[window, step]
            hits[:, group] += hit[:, window, step]
    assert accumulator.sums()["loss"] == pytest.approx(losses)
    assert accumulator.sums()["hit"].tolist() == hits.tolist()


def test_counts_stay_exact_beyond_single_precision():
    sums = np.zeros(2)
    add_by(sums, np.array([1, 0, 1]), np.array([2**24, 5, 1], np.float32))
    assert sums.tolist() == [5, 2**24 + 1]


def test_a_change_of_the_groups_reaches_every_stratum():
    crossed = np.arange(6.0).reshape(2, 3)
    sums = Sums({"points": 2 * crossed, "loss": crossed}, {COARSE: Sums({"points": crossed, "loss": crossed})})
    changed = sums.pool_first(slice(None)).take(np.array([0, 2])).only(["points"])
    assert changed["points"].tolist() == [6, 14]
    assert changed.total().strata[COARSE]["points"].tolist() == [10]
    assert "loss" not in changed.strata[COARSE]


def test_ties_are_settled_as_near_the_nominal_rate_as_they_reach():
    rates = median_of(counted([10, 10, 10], under=[1, 2, 7], upto=[3, 9, 8]))
    assert rates.observed()[0] == pytest.approx([0.3, 0.5, 0.7])
    assert cce(rates) == pytest.approx([0.2, 0, -0.2])
    assert pce(rates) == pytest.approx([0.2, 0, 0.2])


def test_the_ties_of_one_stratum_do_not_make_up_for_the_misses_of_another():
    whole = counted([40], under=[1], upto=[31])
    assert cce(median_of(whole)) == pytest.approx(0)
    in_strata = Sums(whole.terms, {COARSE: counted([30], under=[0], upto=[30])})
    assert cce(median_of(in_strata)) == pytest.approx((0.5 - 1 / 10) * 10 / 40)


def test_settled_counts_do_not_vary_with_the_share_of_ties():
    whole = counted([40, 40], under=[5, 15], upto=[35, 25])
    rates = median_of(Sums(whole.terms, {COARSE: counted([30, 10], under=[0, 0], upto=[30, 10])}))
    assert np.array(rates.settled()) == pytest.approx(20)


def test_the_covariance_is_that_of_nested_events():
    nominal = np.array([0.1, 0.5, 0.8])
    happened = (np.arange(10) + 0.5) / 10 < nominal[:, None]
    assert Rates(nominal, happened, happened, np.ones(10)).covariance == pytest.approx(np.cov(happened, ddof=0))
