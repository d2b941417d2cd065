"""Every config in configs/ passes a dry run, and the studies give their papers' figures."""

import numpy as np
import pytest
from helpers import ROOT, codes, values
from tiny_checkpoints import FAMILIES, tiny_model

import tsfm_audit
from tsfm_audit.config.yaml_text import parse_yaml
from tsfm_audit.io.data.builtin import load_builtin

CONFIGS = ROOT / "configs"
PAPER = sorted(path.stem for path in CONFIGS.glob("paper/*.yaml"))


@pytest.mark.parametrize("path", sorted(CONFIGS.rglob("*.yaml")), ids=lambda path: str(path.relative_to(CONFIGS)))
def test_each_config_passes_a_dry_run(cli, path, paper_stand_ins, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("TSFM_AUDIT_CACHE", str(tmp_path_factory.getbasetemp() / "hashes"))  # of any real weights, once
    status, out, err = cli("run", path, "--dry-run", "--allow-code", f"--set=data_folder={paper_stand_ins}")
    assert status == 0, err
    assert "Nothing was run" in out


@pytest.fixture(scope="module")
def checkpoints(tmp_path_factory):
    folder, built = tmp_path_factory.mktemp("checkpoints"), {}

    def entry(adapter):
        if adapter not in built:
            built[adapter] = tiny_model(adapter, folder)
        return built[adapter]

    return entry


@pytest.mark.parametrize("study", PAPER)
def test_each_study_of_the_paper_runs_at_toy_size(study, paper_stand_ins, checkpoints):
    config = parse_yaml((CONFIGS / "paper" / f"{study}.yaml").read_text())
    config["data_folder"] = paper_stand_ins
    config["datasets"] = [config["datasets"][-1] | {"max_windows": 1, "season": 1}]
    config["head_training"] = config.get("head_training", {}) | {"windows": 20, "epochs": 1, "width": 4, "context": 64}
    for model in config["models"]:
        if model["adapter"] in FAMILIES:
            model |= checkpoints(model["adapter"]) | {"paths": 2}
        elif model["adapter"] == "fracast":
            model |= {"paths": 2} | ({"blocks": model["blocks"][-1:]} if "blocks" in model else {})
        elif model["adapter"] == "nbeats":
            grid = {"max_steps": [1], "learning_rate": [1e-3], "patience": [-1], "stack_size": [1]}
            model["options"] = {"width": 4, "max_steps": 1, "grid": "options" in model and grid}
    done = tsfm_audit.run(config, allow_code=True)
    assert done.summary["failures"] == []
    assert done.scores["model"].nunique() == len(config["models"])
    assert done.scores["pce"].between(0, 0.5).all()


def test_the_dummies_give_their_papers_table_and_a_warning(paper_data):
    overrides = [f"data_folder={paper_data}"]
    done = tsfm_audit.run(CONFIGS / "studies/exchange-rate-dummies.yaml", overrides=overrides)
    published = [[0.0049, 0.4425, 0.2037], [0.0048, 0.0077, 0.0032]]
    np.testing.assert_allclose(done.scores[["crps_sum", "wql", "scaled_energy"]][:2], published, rtol=0.05)
    assert {"crps-sum-blind", "dummy-ranks-high"} <= codes(done.summary["results"][0])
    assert "Warning.</b> CRPS-Sum" in (done.folder / "report.html").read_text()


def test_ets_on_air_passengers_gives_the_published_scores():
    """Where statsmodels' fit of MAM stops depends on the processor, so its error is held to statsmodels' own here."""
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    history, actuals = np.split(load_builtin("air-passengers").values, [-12])
    fit = ETSModel(history, error="mul", trend="add", seasonal="mul", seasonal_periods=12).fit(disp=False)
    error_of_mam = np.abs(fit.forecast(12) - actuals).mean()

    done = tsfm_audit.run(CONFIGS / "studies/air-passengers-ets.yaml", allow_code=True)
    found = [values(result) for result in done.summary["results"]]
    assert [one["mae"] for one in found[:2]] == pytest.approx([error_of_mam, 63.61], rel=0.01)
    assert [one["crps"] for one in found[2:]] == pytest.approx([15.66, 43.6], rel=0.1)


def test_every_wrapper_of_the_ranking_runs():
    overrides = ["datasets=[{builtin: seatbelts, horizon: 2, test_size: 2, context: 36}]"]
    done = tsfm_audit.run(CONFIGS / "studies/wrapper-ranking.yaml", overrides=overrides, allow_code=True)
    assert (done.summary["failures"], len(done.scores)) == ([], 11)
    assert (done.scores["width"] > 0).all()
