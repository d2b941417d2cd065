import subprocess
import sys
from pathlib import Path

from helpers import ROOT
from tsfm_audit.adapters.fracast import Fracast

from tsfm_audit.produce import registry

LIST_IMPORTED_FILES = """
import sys
import tsfm_audit.produce.models.worker
from tsfm_audit.models import registry
for point in [*registry.installed("adapters").values(), *registry.installed("heads").values()]:
    point.load()
print(*(module.__file__ for name, module in sys.modules.items() if name.startswith("tsfm_audit")), sep="\\n")
"""


def test_every_file_that_a_worker_imports_is_in_the_key_of_stored_forecasts(monkeypatch):
    printed = subprocess.run([sys.executable, "-c", LIST_IMPORTED_FILES], capture_output=True, text=True, check=True)
    imported = {Path(line) for line in printed.stdout.splitlines()}
    assert ROOT / "adapters/_shared/pretrained.py" in imported

    hashed = set(registry.forecasting_code())
    monkeypatch.setattr(registry, "file_digest", lambda *files: hashed.update(files))
    registry.code_digest("fracast", Fracast, Fracast.traits)
    registry.head_code_digest.__wrapped__(type(registry.find_head("gaussian")))
    assert imported - hashed == set()
