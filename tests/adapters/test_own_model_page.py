import json
import re
import shlex
from pathlib import Path

from helpers import ROOT


def test_the_page_takes_a_model_to_an_audit(cli, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "own-model.md").read_text()
    assert len(page.splitlines()) < 40
    model, config, command = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    Path("my_model.py").write_text(model)
    Path("audit.yaml").write_text(config)
    path, program, *arguments = shlex.split(command)
    assert (path, program) == ("PYTHONPATH=.", "tsfm-audit")
    monkeypatch.syspath_prepend(tmp_path)

    status, _, complaints = cli(*arguments)
    assert status == 0, complaints
    (result,) = json.loads(Path("out/summary.json").read_text())["results"]
    assert result["windows"] > 100
    assert 0 < result["metrics"]["pce"]["value"] < 0.5
    assert Path("out/report.html").is_file()

    from my_model import RandomWalk

    from tsfm_audit.conformance.__init__ import assert_conforms

    assert_conforms(RandomWalk())
