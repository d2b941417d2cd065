"""The source is laid out as docs/architecture.md says."""

import ast
import graphlib
import re

from helpers import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text()
ORDER = re.findall(r"^\| `tsfm_audit/(\w+)/` \|", PAGE, re.MULTILINE)
JUDGING = {"scores", "inference", "decisions", "report", "judge"}


def imports():
    """For each module, as a tuple of its folders and its name, those of the auditor that it imports."""
    files = {
        file.relative_to(ROOT / "tsfm_audit").with_suffix("").parts: file for file in ROOT.glob("tsfm_audit/*/**/*.py")
    }
    found = {module: set() for module in files if module[0] in ORDER}
    for module in found:
        for node in ast.walk(ast.parse(files[module].read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                source = (*module[: -node.level], *(node.module.split(".") if node.module else ()))
                found[module] |= {source, *((*source, alias.name) for alias in node.names)} & set(files)
    return found


def imported_folders():
    return {(module[0], other[0]) for module, others in imports().items() for other in others}


def test_each_folder_imports_only_from_those_above_it():
    assert ("judge", "core") in imported_folders()
    assert {pair for pair in imported_folders() if ORDER.index(pair[0]) < ORDER.index(pair[1])} == set()


def test_the_two_halves_meet_only_at_the_store():
    assert {("produce", "store"), ("judge", "store")} <= imported_folders()
    assert {pair for pair in imported_folders() if "produce" in pair and JUDGING & set(pair)} == set()


def test_no_files_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(imports()).static_order())) > 100


def test_the_layout_is_that_of_the_architecture_page():
    folders = {
        f"{file.parent.relative_to(ROOT)}/"
        for top in ("tsfm_audit", "adapters", "heads")
        for file in ROOT.glob(f"{top}/**/*.py")
    }
    assert set(re.findall(r"^\| `(\S+/)` \|", PAGE, re.MULTILINE)) == folders


def test_the_auditor_imports_no_plug_in():
    source = "".join(file.read_text() for file in ROOT.glob("tsfm_audit/**/*.py"))
    assert re.findall(r"^\s*(?:from|import) (?:\.\.|tsfm_audit\.)(?:adapters|heads)\b", source, re.MULTILINE) == []
