"""Figures for a paper, and answers in a notebook."""

import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, ROOT, RandomWalk, Z, audit, forecast_table, long_table, walks
from matplotlib.figure import Figure

import tsfm_audit
from tsfm_audit import InputError
from tsfm_audit.report.plots.kinds import KINDS

ACTUALS = np.random.default_rng(0).normal(size=(6, 80, 4))
NAME = "_$x^$ <b>"  # matplotlib would drop it from a legend, and fail to read it as a formula


@pytest.fixture
def done():
    table = pd.concat([forecast_table(ACTUALS, Z, model="right"), forecast_table(ACTUALS, 0.5 * Z, model=NAME)])
    return tsfm_audit.score(table, out="out")


def curve(axes, label):
    (line,) = [line for line in axes.lines if line.get_label() == label]
    return line.get_xydata().T


def test_the_curves_are_what_counting_gives(done):
    levels, errors = curve(done.plot("reliability").axes[0], "right")
    assert levels == pytest.approx(100 * np.array(DECILES))
    assert errors == pytest.approx(100 * ((ACTUALS[..., None] <= Z).mean(axis=(0, 1, 2)) - DECILES), abs=1e-4)
    steps, errors = curve(done.plot("steps").axes[0], "right")
    held = (np.abs(ACTUALS[..., None]) <= Z[5:]).mean(axis=(0, 1, 3))
    assert steps.tolist() == [1, 2, 3, 4]
    assert errors == pytest.approx(100 * (held - 0.5), abs=1e-4)


def test_every_kind_is_drawn_or_says_what_it_needs(done):
    for kind in KINDS:
        if kind in ("heads", "rollouts", "sweep"):
            with pytest.raises(InputError, match=f"'{kind}' needs"):
                done.plot(kind)
        else:
            figure = done.plot(kind)
            assert isinstance(figure, Figure)
            assert all(axes.lines for axes in figure.axes)
    assert [kind for kind in KINDS if f"`{kind}`" not in (ROOT / "docs/output.md").read_text()] == []


def test_rollouts_are_drawn_over_their_blocks():
    model = {"adapter": RandomWalk, "rollouts": ["naive", "branching"], "blocks": [2, 4]}
    done = audit(long_table(walks(4, 100)), model, horizon=8)
    pce = done.scores.query("rollout == 'naive'").sort_values("block")["pce"]
    lines = [line for line in done.plot("rollouts").axes[0].lines if line.get_label() == "RandomWalk · naive"]
    assert lines[-1].get_ydata() == pytest.approx(pce.to_numpy())


def test_variants_can_be_chosen_and_a_wrong_name_gets_a_remedy(done):
    assert [text.get_text() for text in done.plot("fan", variants=NAME).legends[0].texts] == [NAME.replace("$", r"\$")]
    for settings, remedy in (({"kind": "fans"}, "'fan'"), ({"kind": "fan", "variants": ["rigt"]}, "'right'")):
        with pytest.raises(InputError, match=f"Did you mean {remedy}"):
            done.plot(**settings)
    with pytest.raises(InputError, match="no data set 'x'"):
        done.plot("fan", dataset="x")


@pytest.mark.parametrize(("suffix", "start"), [("pdf", b"%PDF"), ("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_report_writes_figures_and_replaces_only_its_own(done, cli, suffix, start, monkeypatch):
    monkeypatch.setattr("tsfm_audit.report.figure_files.KINDS", {"reliability": KINDS["reliability"]})
    file = Path(f"out/figures/reliability.{suffix}")
    assert cli("report", "out", "--figures", suffix)[0] == 0
    first = file.read_bytes()
    assert first.startswith(start)
    assert b"Type3" not in first
    assert cli("report", "out", "--figures", suffix)[0] == 0
    assert file.read_bytes() == first
    file.write_text("mine")
    assert cli("report", "out", "--figures", suffix)[0] == 2
    assert file.read_text() == "mine"


def test_a_format_that_there_is_not_and_a_comparison_are_refused(done, cli):
    assert "Choose from: pdf, png, svg" in cli("report", "out", "--figures", "tiff")[2]
    tsfm_audit.compare(done, done, out="gate")
    assert cli("report", "gate", "--figures", "pdf")[0] == 2


def test_matplotlib_is_imported_only_for_a_figure(done):
    code = "import sys, tsfm_audit.api.run, tsfm_audit.report.pages; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_notebook_shows_the_answer_and_styles_nothing_else(done):
    for shown, answer in ((done, "Use right"), (tsfm_audit.compare(done, done), "Use the candidate")):
        html = shown._repr_html_()
        page = ElementTree.fromstring(html)
        assert page.find(".//h2").text == answer
        assert NAME in "".join(page.find(".//table").itertext())
        rules = re.findall(r"^(\S.*?) \{", page.find("style").text, re.MULTILINE)
        assert {rule.split()[0] for rule in rules} == {".tsfm-audit"}
    assert done.plot("reliability")._repr_png_().startswith(b"\x89PNG")
