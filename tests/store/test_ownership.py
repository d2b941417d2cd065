"""No file that we did not write is replaced, and no outcome outlives the next try."""

import errno
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import ROOT, Z, forecast_table, long_table, walks

import tsfm_audit

AUDIT_FILES = [path.name for path in (ROOT / "tests/fixtures/v1/output").iterdir() if path.is_file()]


@pytest.fixture(autouse=True)
def inputs(in_scratch_folder):
    long_table(walks(2, 40)).to_csv("data.csv", index=False)
    forecast_table(np.random.default_rng(0).normal(size=(3, 8, 2)), Z).to_csv("f.csv", index=False)
    Path("config.yaml").write_text("datasets: [{path: data.csv, horizon: 2}]\nmodels: [seasonal-naive]")


def contents(folder="."):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def refusal(cli, *command):
    before = contents()
    status, _, err = cli(*command)
    assert (status, err.count("\n")) == (2, 1)
    assert contents() == before
    return err


def test_data_named_like_an_output_is_not_destroyed(cli):
    shutil.copy("data.csv", "scores.csv")
    assert "'scores.csv'" in refusal(cli, "run", "config.yaml", "--set", "datasets.0.path=scores.csv", "--out", ".")


@pytest.mark.parametrize("name", [*AUDIT_FILES, "report.html", ".lock"])
@pytest.mark.parametrize("command", ["run config.yaml", "score f.csv"])
def test_a_users_file_is_kept_even_in_a_folder_of_ours(cli, command, name):
    assert cli(*command.split(), "--out", "out")[0] == cli(*command.split(), "--out", "out")[0] == 0
    Path("out", name).write_text('{"mine": 1}')
    assert repr(name) in refusal(cli, *command.split(), "--out", "out")


def test_the_refusal_comes_before_the_data_is_read(cli):
    Path("report.html").write_text("mine")
    assert "report.html" in refusal(cli, "run", "config.yaml", "--set", "datasets.0.path=absent.csv", "--out", ".")


def test_compare_and_report_keep_a_users_files(cli):
    tsfm_audit.score("f.csv", out="run")
    for name in ("summary.md", "junit.xml", "run/report.html"):
        Path(name).write_text("mine")
    assert "'summary.md', 'junit.xml'" in refusal(cli, "compare", "run", "run", "--out", ".")
    assert "'report.html'" in refusal(cli, "report", "run")


def test_output_is_not_mixed_into_a_folder_that_is_read(cli):
    Path("forecasts").mkdir()
    shutil.copy("f.csv", "forecasts")
    for out in (".", "forecasts"):
        assert "read as input" in refusal(cli, "score", "forecasts", "--out", out)


def test_other_files_do_not_stand_in_the_way_and_the_first_releases_folders_stay_writable(cli):
    assert cli("run", "config.yaml", "--out", ".")[0] == 0
    shutil.copytree(ROOT / "tests/fixtures/v1", "v1")
    assert cli("run", "config.yaml", "--out", "v1/output")[0] == 0
    assert cli("compare", ".", "v1/output", "--out", "v1/comparison")[0] == 0


@pytest.mark.parametrize("fault", ["run absent", "run run --tolerance nothing=1"])
def test_a_refused_comparison_leaves_no_word_of_the_last_pass(cli, fault):
    tsfm_audit.score("f.csv", out="run")
    assert cli("compare", "run", "run", "--out", "gate")[0] == 0
    assert cli("compare", *fault.split(), "--out", "gate")[0] == 2
    assert not any(b"pass" in content for content in contents("gate").values())
    assert "could not run" in Path("gate/summary.md").read_text()
    assert ElementTree.parse("gate/junit.xml").find("*/*/error") is not None
    assert cli("compare", "run", "run", "--out", "gate")[0] == 0


def test_a_failed_init_leaves_nothing_in_the_way_of_the_next(cli, monkeypatch):
    def full_disk(path, *content, **settings):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full_disk)
        patch.setattr(Path, "write_text", full_disk)
        assert "No space" in refusal(cli, "init", "data.csv", "--out", "new.yaml")
    Path("new.yaml").touch()  # as the first release left it
    assert cli("init", "data.csv", "--out", "new.yaml")[0] == 0
