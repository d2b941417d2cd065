import numpy as np
import pytest
from helpers import DECILES, RandomWalk, Z, audit, codes, long_table, only, stored, values, walks
from scipy import stats

from tsfm_audit import Adapter, Normal, Quantiles, Samples, Traits
from tsfm_audit.core.windows import Task
from tsfm_audit.produce.models import rollouts
from tsfm_audit.produce.models.batch import Batch

# The exact decile forecaster of a Gaussian random walk, to 256 steps: PCE and CCE at block 16, then at 64.
EXPECTED = {
    "naive": ({"rollouts": "naive"}, "weibull", [0.144, 0.323, 0.086, 0.193]),
    "branching": ({"rollouts": "branching"}, "weibull", [0.105, 0.237, 0.042, 0.095]),
    "clamped": ({"rollouts": "trajectory", "draws": "clamped"}, "linear", [0.030, 0.066, 0.021, 0.047]),
    "as published": ({"rollouts": "trajectory", "draws": "linear"}, "linear", [0.018, 0.041, 0.012, 0.026]),
    "default": ({"rollouts": "trajectory"}, "weibull", [0.002, 0.001, 0.002, -0.002]),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_the_random_walks_exact_forecaster_gives_the_known_table(name):
    # The scores depend on each step's marginal alone. Spreading each step's actuals evenly over it gives the
    # expected scores from 128 windows, where simulated walks would need tens of thousands.
    rng, count = np.random.default_rng(0), 128
    levels = (rng.permuted(np.tile(np.arange(count), (256, 1)), axis=1).T + rng.random((count, 256))) / count
    start = rng.normal(size=(count, 1))
    data = np.hstack([start, start + np.sqrt(np.arange(1, 257)) * stats.norm.ppf(levels)])
    settings, rule, expected = EXPECTED[name]
    model = {"adapter": RandomWalk, "blocks": [16, 64], **settings}
    done = audit(long_table(data), model, horizon=256, test_size=256, context=1, scoring={"sample_quantiles": rule})
    assert done.scores["block"].tolist() == [16, 64]
    np.testing.assert_allclose(done.scores[["pce", "cce"]].to_numpy().ravel(), expected, atol=0.01)


def test_rollouts_that_coincide_run_once():
    model = {"adapter": RandomWalk, "rollouts": ["branching", "trajectory", "naive"], "blocks": [8, 16]}
    result = only(audit(long_table(walks(2, 60)), model, horizon=8))
    assert (result["rollout"], result["block"]) == ("naive", 8)


def test_the_naive_rollout_slides_the_context_over_its_own_medians():
    shown = []

    class Rising(Adapter):
        traits = Traits(block=2)

        def predict(self, batch, steps):
            shown.append((batch.context[0].tolist(), steps))
            return Normal.of(batch.context[:, -1:] + 10 * np.arange(1, 3), 1)

    done = audit(long_table([np.arange(9)]), Rising, horizon=5, test_size=5, context=3)
    assert shown == [([1, 2, 3], 2), ([3, 13, 23], 2), ([23, 33, 43], 1)]
    assert stored(done)["0.5"].tolist() == [13, 23, 33, 43, 53]


def walk_batch(horizon, rows=1):
    batch = Batch.of_contexts(np.zeros((rows, 1)), horizon)
    assert batch.task == Task(horizon, 1, horizon, 1, None)
    return batch


def test_branching_takes_numpys_quantiles_of_the_pool():
    batch, predict = walk_batch(2), RandomWalk().predict
    found = rollouts.branching(predict, batch, predict(batch, 1)).values[0]
    np.testing.assert_allclose(found, [Z, np.quantile(np.add.outer(Z, Z), DECILES)], atol=1e-12)


def test_branching_weighs_uneven_levels_by_their_probability():
    levels = (0.001, 0.002, 0.005, 0.01, 0.02, *(k / 20 for k in range(1, 20)), 0.98, 0.99, 0.995, 0.998, 0.999)
    scores = stats.norm.ppf(levels)

    def predict(batch, steps):
        return Quantiles(batch.context[:, -1, None, None] + scores, levels)

    found = rollouts.branching(predict, walk_batch(2), predict(walk_batch(2), 1)).quantiles([0.9])[0, 1, 0]
    assert found == pytest.approx(np.sqrt(2) * Z[-1], rel=0.05)
    assert np.quantile(np.add.outer(scores, scores), 0.9) > 1.5 * found  # what an unweighted pool would give


@pytest.mark.parametrize("kind", ["distribution", "draws"])
def test_trajectories_carry_the_uncertainty_of_any_kind_of_forecast(kind):
    def predict(batch, steps):
        last = batch.context[:, -1:]
        if kind == "distribution":
            return Normal.of(last, 1)
        return Samples(last[..., None] + np.stack([np.random.default_rng(s).normal(size=(1, 50)) for s in batch.seeds]))

    batch = walk_batch(4, rows=40)
    paths = rollouts.trajectory(predict, batch, predict(batch, 1), paths=50).values
    np.testing.assert_allclose(paths.var(axis=(0, 2)), [1, 2, 3, 4], rtol=0.12)


def test_the_dry_run_counts_the_passes_that_a_run_makes(cli, tmp_path, monkeypatch):
    long_table(walks(2, 60)).to_csv("data.csv", index=False)
    (tmp_path / "c.yaml").write_text(
        "datasets: [{path: data.csv, horizon: 10, test_size: 20}]\n"
        "models: [{adapter: 'helpers:RandomWalk', rollouts: [naive, branching, trajectory], blocks: [4, 10], paths: 7}]"
    )
    rows, predict = [], RandomWalk.predict
    monkeypatch.setattr(RandomWalk, "predict", lambda self, b, steps: rows.append(len(b)) or predict(self, b, steps))
    status, out, _ = cli("run", "c.yaml", "--allow-code", "--dry-run")
    assert (status, rows) == (0, [])
    assert not (tmp_path / "reports").exists()
    cli("run", "c.yaml", "--allow-code")
    assert sum(rows) == 4 * (2 + 2 * (1 + 9 + 7))
    assert f"4 windows, 4 variants, {sum(rows)} passes" in out


def test_coverage_collapses_at_the_naive_rollouts_blocks_and_not_at_the_trajectorys():
    model = {"adapter": RandomWalk, "rollouts": ["naive", "trajectory"], "blocks": 8}
    naive, trajectory = audit(long_table(walks(20, 500)), model, horizon=24, test_size=480, context=1).summary[
        "results"
    ]
    assert (naive["verdict"], trajectory["verdict"]) == ("overconfident", "calibrated")
    assert "step 9, 17" in next(f["message"] for f in naive["findings"] if f["code"] == "coverage-collapse")
    assert "coverage-collapse" not in codes(trajectory)
    assert values(trajectory)["crps"] < values(naive)["crps"]
