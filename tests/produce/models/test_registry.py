import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT
from tsfm_audit.adapters.fracast import Fracast

from tsfm_audit.produce import registry

LIST_IMPORTED_FILES = """
import sys
import tsfm_audit.produce.models.worker
from tsfm_audit.produce import registry
for point in [*registry.installed("adapters").values(), *registry.installed("heads").values()]:
    point.load()
print(*(module.__file__ for name, module in sys.modules.items() if name.startswith("tsfm_audit")), sep="\\n")
"""
# They describe, read or cut inputs. A window's key, or a head's weights, cover what they give.
BEFORE_THE_MODEL = ("core/", "config/", "scores/", "io/", "produce/registry.py")


def test_every_other_file_that_a_worker_imports_is_in_the_key_of_stored_forecasts(monkeypatch):
    printed = subprocess.run([sys.executable, "-c", LIST_IMPORTED_FILES], capture_output=True, text=True, check=True)
    imported = {Path(line).resolve() for line in printed.stdout.splitlines() if not line.endswith("__init__.py")}
    assert ROOT / "adapters/_shared/pretrained.py" in imported

    hashed = set()
    monkeypatch.setattr(registry, "source_digest", lambda files: hashed.update(map(Path.resolve, files)))
    monkeypatch.setattr(registry, "auditor_digest", registry.auditor_digest.__wrapped__)
    registry.code_digest("fracast", Fracast, Fracast.traits)
    registry.head_code_digest.__wrapped__(type(registry.find_head("gaussian")))
    assert ROOT / "tsfm_audit/core/forecasts/quantiles.py" in hashed
    others = [file.relative_to(ROOT / "tsfm_audit").as_posix() for file in imported - hashed]
    assert [name for name in others if not name.startswith(BEFORE_THE_MODEL)] == []


@pytest.mark.parametrize(
    ("edit", "is_redone"),
    [("move errors.py", False), ("edit a reader", False), ("move rollouts.py", False), ("edit rollouts.py", True)],
)
def test_only_a_change_to_forecasting_code_changes_its_hash(edit, is_redone, monkeypatch):
    copy = Path(shutil.copytree(ROOT / "tsfm_audit", "copy", ignore=shutil.ignore_patterns("__pycache__"))).resolve()
    monkeypatch.setattr(registry, "__file__", str(copy / "produce/registry.py"))
    before = registry.auditor_digest.__wrapped__()
    if edit == "move errors.py":
        (copy / "core/errors.py").rename(copy / "errors.py")
        for file in copy.rglob("*.py"):
            file.write_text(file.read_text().replace("core.errors import", "errors import"))
    elif edit == "move rollouts.py":
        (copy / "produce/models/rollouts.py").rename(copy / "produce/models/a_new_name.py")
    else:
        file = copy / ("io/numbers.py" if edit == "edit a reader" else "produce/models/rollouts.py")
        file.write_text(file.read_text() + "LIMIT = 2\n")
    assert (registry.auditor_digest.__wrapped__() != before) == is_redone
