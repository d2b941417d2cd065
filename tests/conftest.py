import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["HF_HUB_OFFLINE"] = "1"

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    """Default output folders and caches land outside the checkout and the home folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TSFM_AUDIT_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def paper_data():
    """The paper's data sets, which are not part of this project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("TSFM_AUDIT_PAPER_DATA", default))
    if not folder.is_dir():
        pytest.skip("set TSFM_AUDIT_PAPER_DATA to the folder that holds the paper's data")
    return folder


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the command line in this process, and gives its exit status, standard output and standard error."""
    from tsfm_audit.cli import main

    def call(*arguments):
        capsys.readouterr()
        monkeypatch.setattr("sys.argv", ["tsfm-audit", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code or 0, *capsys.readouterr())

    return call
