"""What a release stored opens in every later one. The files in fixtures/v1 and v2 are never regenerated."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import ROOT

import tsfm_audit

each_version = pytest.mark.parametrize("version", ["v1", "v2"])


def summary_of(version):
    return json.loads(Path(version, "output/summary.json").read_text())


@pytest.fixture(autouse=True)
def stored(in_scratch_folder):
    shutil.copytree(ROOT / "tests/fixtures", ".", dirs_exist_ok=True)


@pytest.fixture
def v1(stored):
    return summary_of("v1")


@each_version
def test_report_and_compare_open_the_folder(cli, version):
    assert cli("report", f"{version}/output")[0] == 0
    page = Path(version, "output/report.html").read_text()
    assert all(f"{result['metrics']['pce']['value']:.3f}" in page for result in summary_of(version)["results"])
    assert cli("compare", f"{version}/output", f"{version}/output")[0] == 0


@each_version
def test_its_config_still_gives_its_scores_and_the_folder_is_a_baseline_for_them(version):
    summary = summary_of(version)
    (head,) = summary["heads"]
    done = tsfm_audit.run(f"{version}/config.yaml", overrides=[f"models.fracast.heads=[native, output/{head['file']}]"])
    for old, new in zip(summary["results"], done.summary["results"], strict=True):
        assert new["metrics"]["crps"]["value"] == pytest.approx(old["metrics"]["crps"]["value"], rel=1e-4)
    assert tsfm_audit.compare(f"{version}/output", done, models=["seasonal-naive"]).outcome == "pass"


@each_version
def test_its_forecasts_and_its_repair_open(version):
    results = summary_of(version)["results"]
    for result in results:
        rescored = tsfm_audit.score(Path(version, "output", result["forecasts"]))
        assert rescored.scores["cce"].item() == pytest.approx(result["metrics"]["cce"]["value"])
    raw, repaired = results[-2:]
    forecasts = pd.read_parquet(Path(version, "output", raw["forecasts"]))
    repair = tsfm_audit.Repair(Path(version, "output", repaired["repair"]["file"]))
    assert (repair.method, repair.variant, repair.dataset) == (repaired["recalibration"], raw["label"], raw["dataset"])
    assert repair.apply(forecasts)["repaired"].all()


def test_a_repair_by_season_gives_what_it_gave_when_it_was_saved():
    raw = summary_of("v2")["results"][-2]
    repaired = tsfm_audit.Repair("v2/output").apply(pd.read_parquet(Path("v2/output", raw["forecasts"])))
    pd.testing.assert_frame_equal(repaired, pd.read_parquet("v2/repaired.parquet"))


def test_a_repair_by_season_leaves_the_steps_beyond_its_horizon():
    steps = pd.DataFrame({"unique_id": "a", "cutoff": 0, "ds": [1, 2, 3], "0.1": 1.0, "0.5": 2.0, "0.9": 3.0})
    with pytest.warns(UserWarning, match="1 of 3 rows"):
        assert tsfm_audit.Repair("v2/output").apply(steps)["repaired"].tolist() == [True, True, False]


def test_a_baseline_with_ties_keeps_its_scores_and_passes_its_own_forecasts():
    (result,) = json.loads(Path("v1/ties/summary.json").read_text())["results"]
    gate = tsfm_audit.compare("v1/ties", tsfm_audit.score("v1/ties/forecasts.csv"))
    assert gate.outcome == "pass"
    assert gate.checks.set_index("score").loc["cce", "before"] == pytest.approx(result["metrics"]["cce"]["value"])


@each_version
def test_report_opens_the_comparison(cli, version):
    assert cli("report", f"{version}/comparison")[0] == 0
    assert "The gate passed" in Path(version, "comparison/report.html").read_text()
    assert Path(version, "comparison/junit.xml").read_text().count("<testcase") == 20


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "report newer",
        "compare newer v1/output",
        "compare v1/output v1/output --out newer",
        "run v1/config.yaml --out newer",
        "score {forecasts} --out newer",
    ],
)
def test_a_folder_from_a_newer_version_is_refused_clearly_and_left_as_it_is(cli, v1, command):
    shutil.copytree("v1/output", "newer")
    Path("newer/summary.json").write_text(json.dumps({"format_version": 99, "results": "another shape"}))
    before = contents("newer")
    status, _, err = cli(*command.format(forecasts=f"v1/output/{v1['results'][0]['forecasts']}").split())
    assert (status, err.count("\n")) == (2, 1)
    assert "format version 99" in err
    assert "Upgrade" in err
    assert contents("newer") == before


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run v1/config.yaml --out v1/comparison", "holds a comparison, which an audit would overwrite"),
        ("compare v1/output v1/output --out v1/output", "holds an audit, which a comparison would overwrite"),
        ("compare v1/comparison v1/output", "holds a comparison. Give"),
    ],
)
def test_an_audit_and_a_comparison_are_not_taken_for_each_other(cli, command, cause):
    before = contents("v1")
    status, _, err = cli(*command.split())
    assert status == 2
    assert cause in err
    assert contents("v1") == before


@pytest.mark.parametrize("kind", ["head", "repair", "forecasts"])
def test_a_file_from_a_newer_version_is_refused_clearly(v1, kind):
    def run_with(head):
        tsfm_audit.run("v1/config.yaml", overrides=[f"models.0.heads={head}"])

    name, open_it = {
        "head": (v1["heads"][0]["file"], run_with),
        "repair": (v1["results"][-1]["repair"]["file"], tsfm_audit.Repair),
        "forecasts": (v1["results"][0]["forecasts"] + "/part-00000.parquet", tsfm_audit.score),
    }[kind]
    file = Path("v1/output", name).resolve()
    if kind == "forecasts":
        table = pq.read_table(file)
        pq.write_table(table.replace_schema_metadata({"tsfm_audit": '{"format_version": 99}'}), file)
    else:
        file.write_bytes(re.sub(rb'(format_version\\?": ?)1', rb"\g<1>9", file.read_bytes()))
    with pytest.raises(tsfm_audit.InputError, match=r"format version 9.*Upgrade"):
        open_it(file)


def test_the_gate_says_that_a_baseline_of_format_1_gets_no_closer_checks():
    gate = tsfm_audit.compare("v1/ties", tsfm_audit.score("v1/ties/forecasts.csv"))
    assert "format 1, so the checks of conditions" in gate.summary["notes"][0]


def test_a_repair_of_format_2_gives_its_deciles_and_the_levels_that_it_once_dropped():
    deciles = pd.read_csv("v2/groups/repaired.csv")
    repaired = tsfm_audit.Repair("v2/groups").apply(pd.read_csv("v2/groups/forecasts.csv").head(2))
    pd.testing.assert_frame_equal(repaired[deciles.columns], deciles)
    assert (repaired["0.05"] < repaired["0.1"]).all()
    assert (repaired["0.9"] < repaired["0.99"]).all()


@pytest.mark.parametrize("shared_windows", [False, True])
def test_a_baseline_of_format_2_is_checked_by_its_groups(shared_windows):
    table = pd.read_csv("v2/groups/forecasts.csv")
    table = table[table["unique_id"] != "s3"] if shared_windows else table
    candidate = tsfm_audit.score(table, group_by="region", recalibrate="conformal-quantile", out="new")
    checks = tsfm_audit.compare("v2/groups", candidate, shared_windows=shared_windows).checks
    north = checks.query("where == 'by region: north'")
    assert north["outcome"].tolist() == 4 * ["pass"]


def test_a_peer_of_format_2_goes_with_later_runs():
    later = tsfm_audit.score("v2/groups/forecasts.csv", group_by="region", recalibrate="conformal-quantile")
    assert tsfm_audit.compare(later, later, peers=["v2/groups"]).outcome == "pass"


def test_a_report_that_is_rebuilt_keeps_its_conclusion(cli):
    assert cli("report", "v2/few-origins")[0] == cli("report", "v2/undecided")[0] == 0
    assert "not shown to be off" in Path("v2/few-origins/report.html").read_text()
    assert "this period only" not in Path("v2/few-origins/report.html").read_text()
    assert "A longer test part or more series would settle it" in Path("v2/undecided/summary.md").read_text()
