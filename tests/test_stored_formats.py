"""What a release stored opens in every later one. The files in fixtures/v1 are never regenerated."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT

import tsfm_audit


@pytest.fixture(autouse=True)
def v1(in_scratch_folder):
    shutil.copytree(ROOT / "tests/fixtures/v1", "v1")
    return json.loads(Path("v1/output/summary.json").read_text())


def test_report_and_compare_open_the_folder(cli, v1):
    assert cli("report", "v1/output")[0] == 0
    page = Path("v1/output/report.html").read_text()
    assert all(f"{result['metrics']['pce']['value']:.3f}" in page for result in v1["results"])
    assert cli("compare", "v1/output", "v1/output")[0] == 0


def test_its_config_still_gives_its_scores_and_the_folder_is_a_baseline_for_them(v1):
    (head,) = v1["heads"]
    done = tsfm_audit.run("v1/config.yaml", overrides=[f"models.fracast.heads=[native, output/{head['file']}]"])
    for old, new in zip(v1["results"], done.summary["results"], strict=True):
        assert new["metrics"]["crps"]["value"] == pytest.approx(old["metrics"]["crps"]["value"], rel=1e-4)
    assert tsfm_audit.compare("v1/output", done, models=["seasonal-naive"]).outcome == "pass"


def test_its_forecasts_and_its_repair_open(v1):
    for result in v1["results"]:
        rescored = tsfm_audit.score(Path("v1/output", result["forecasts"]))
        assert rescored.scores["cce"].item() == pytest.approx(result["metrics"]["cce"]["value"])
    raw, repaired = v1["results"][-2:]
    forecasts = pd.read_parquet(Path("v1/output", raw["forecasts"]))
    assert tsfm_audit.Repair(Path("v1/output", repaired["repair"]["file"])).apply(forecasts)["repaired"].all()


@pytest.mark.parametrize("command", [("report", "v1/output"), ("compare", "v1/output", "v1/output")])
def test_a_folder_from_a_newer_version_is_refused_clearly(cli, command):
    Path("v1/output/summary.json").write_text(json.dumps({"format_version": 2, "results": "another shape"}))
    status, _, err = cli(*command)
    assert (status, err.count("\n")) == (2, 1)
    assert "format version 2" in err
    assert "Upgrade" in err
