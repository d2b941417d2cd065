"""The docs' examples run, their links lead somewhere, and their tables match the code."""

import re
import shlex
import shutil
from pathlib import Path

import generate
import numpy as np
import pandas as pd
import pytest
import typer
from helpers import DECILES, ROOT, Z, long_table
from tiny_checkpoints import tiny_model

import tsfm_audit
from tsfm_audit.cli import app
from tsfm_audit.config import schema
from tsfm_audit.config.load import load_config
from tsfm_audit.config.yaml_text import parse_yaml
from tsfm_audit.core import summary
from tsfm_audit.core.notices import Notice
from tsfm_audit.io.data.builtin import BUILTINS
from tsfm_audit.produce.registry import installed
from tsfm_audit.report.text.finding_codes import MEANINGS
from tsfm_audit.report.text.findings import TEXTS
from tsfm_audit.scores.table import NAMEABLE

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:<!-- (not run|slow).*-->\n)?```(sh|python|yaml)\n((?:.*\n)*?)```")


def page(name):
    return (ROOT / "docs" / name).read_text()


@pytest.fixture
def users_files(paper_stand_ins):
    """What the examples take the reader to have."""
    sales = long_table(50 + np.random.default_rng(0).normal(size=(3, 150)))
    sales.to_csv("sales.csv", index=False)
    forecasts = sales[sales["ds"] >= "2020-05-23"].assign(cutoff=pd.Timestamp("2020-05-22"))
    forecasts.assign(**dict(zip(map(str, DECILES), 50 + Z, strict=True))).to_csv("forecasts.csv", index=False)
    shutil.copytree(ROOT / "configs", "configs")
    shutil.copytree(paper_stand_ins, "data")


@pytest.fixture
def tiny_chronos_2(tmp_path, monkeypatch):
    """In the hub's cache, under the real model's name."""
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))
    repository, commit = tmp_path / "hub/models--amazon--chronos-2", 40 * "a"
    shutil.copytree(tiny_model("chronos-2", tmp_path)["checkpoint"], repository / "snapshots" / commit)
    (repository / "refs").mkdir()
    (repository / "refs/main").write_text(commit)


@pytest.mark.usefixtures("tiny_chronos_2")
@pytest.mark.parametrize("path", [path for path in PAGES if BLOCK.search(path.read_text())], ids=lambda path: path.name)
def test_the_examples_run(path, cli, users_files, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("tsfm_audit.config.backtest.BUDGET", 45)  # windows, each a pass of a real model
    for mark, language, text in BLOCK.findall(path.read_text()):
        if mark == "not run" or path.name == "own-model.md":  # which has a test of its own
            continue
        if language == "python":
            exec(text, {})
        elif language == "yaml":
            check_config(text)
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else []:
            program, command, *arguments = shlex.split(line, comments=True)
            assert program == "tsfm-audit"
            status, _, err = cli(command, *arguments, *["--dry-run"] * (mark == "slow"))
            assert status in ((0, 4) if command == "compare" else (0,)), f"{line}\n{err}"


def check_config(text):
    """A block that starts with its file's name is kept for the next ones. Any other may be part of a config."""
    if named := re.match(r"# (\S+\.yaml)\n", text):
        Path(named[1]).write_text(text)
    given = parse_yaml(text)
    rest = {"datasets": [{"path": "sales.csv", "horizon": 1}], "models": ["arima"]}
    load_config(rest | (given if isinstance(given, dict) else {"models": given}))


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_to_a_file_and_a_heading(path):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
        file = path.parent / target if target else path
        assert file.exists(), target
        if heading:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def unmentioned(names, text):
    return [name for name in names if f"`{name}" not in text]


def test_the_docs_name_everything_that_a_user_can_ask_for_or_meet():
    commands = typer.main.get_command(app).commands
    flags = [
        flag for command in commands.values() for option in command.params for flag in option.opts if flag[0] == "-"
    ]
    assert unmentioned([*commands, *flags, *BUILTINS], page("config.md")) == []
    assert unmentioned(NAMEABLE, page("scores.md")) == []
    assert unmentioned(installed("adapters"), page("models.md")) == []
    assert unmentioned(installed("heads"), page("heads.md")) == []
    assert unmentioned(schema.RepairMethod.__args__, page("recalibration.md")) == []
    assert unmentioned([*summary.Summary.model_fields, *summary.Result.model_fields], page("output.md")) == []
    assert [name for name in tsfm_audit.__all__ if f"::: tsfm_audit.{name}\n" not in page("api.md")] == []
    assert set(MEANINGS) == {Notice(key).code for key in TEXTS}


def test_the_generated_pages_are_up_to_date():
    assert [path.name for path, text in generate.pages().items() if path.read_text() != text] == [], "Run `make docs`."


def test_the_table_of_keys_has_every_key_with_its_default():
    tables = dict(text.split("\n", 1) for text in page("keys.md").split("\n## "))
    for title, (settings, shared) in generate.TABLES.items():
        rows = dict(re.findall(r"^\| `(\w+)` \|([^|]*)\| \S", tables[title], re.MULTILINE))
        assert set(rows) == set(settings.model_fields) - set(shared.model_fields if shared else ())
        for key, stated in rows.items():
            field = settings.model_fields[key]
            if literal := re.fullmatch(r" `(.*)` ", stated):
                default = field.default.model_dump() if hasattr(field.default, "model_dump") else field.default
                assert parse_yaml(literal[1]) == default, key
            else:
                assert (stated == " required ") == (field.is_required() and key != "name"), key
                assert not isinstance(field.default, int | float | str), key
