import html
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from helpers import RandomWalk, Z, audit, codes, forecast_table, long_table, only, walks

import tsfm_audit
from tsfm_audit import InputError

ACTUALS = np.random.default_rng(0).normal(size=(10, 150, 8))


def scored(quantiles, out=None, actuals=ACTUALS, **settings):
    models = quantiles if isinstance(quantiles, dict) else {"m": quantiles}
    return tsfm_audit.score(
        pd.concat([forecast_table(actuals, q, model=name) for name, q in models.items()]), out=out, **settings
    )


def failed(comparison):
    return {check["score"] for check in comparison.summary["checks"] if check["outcome"] == "fail"}


@pytest.mark.parametrize(
    ("before", "after", "guilty"),
    [
        (Z, 0.99 * Z, set()),
        (0.6 * Z, Z, set()),
        (0.75 * Z, 1.2 * Z, set()),  # on the other side, but less wrong
        (Z, np.repeat([1.15, 0.87], 4)[:, None] * Z, {"cce_late"}),
        (Z, 0.8 * Z, {"cce", "cce_late", "pce"}),
        (Z, 1.25 * Z, {"cce", "cce_late", "pce"}),
        (Z, Z + 0.15, {"pce"}),
        (Z, Z + 1, {"pce", "cce", "cce_late", "crps", "mae"}),
    ],
)
def test_the_gate_fails_the_scores_that_got_worse_and_no_others(before, after, guilty):
    comparison = tsfm_audit.compare(scored(before), scored(after))
    assert failed(comparison) == guilty
    assert comparison.outcome == ("fail" if guilty else "pass")
    assert list(Path().iterdir()) == []


def test_a_forecaster_that_is_as_calibrated_but_knows_less_fails_on_accuracy():
    hint = ACTUALS + np.random.default_rng(1).normal(size=ACTUALS.shape)
    assert failed(tsfm_audit.compare(scored(hint[..., None] / 2 + Z / np.sqrt(2)), scored(Z))) == {"crps", "mae"}


def test_the_three_outcomes_have_their_exit_statuses_and_files(cli):
    late = np.where(np.arange(8)[:, None] < 5, Z, 0.5 * Z)
    for out, quantiles, actuals in (
        ("base", Z, ACTUALS),
        ("bad", late, ACTUALS),
        ("few", Z, ACTUALS[:3, :4]),
        ("few2", 0.9 * Z, ACTUALS[:3, :4]),
    ):
        scored(quantiles, out, actuals, name="sales")
    assert cli("compare", "base", "base")[0] == cli("compare", "few", "few")[0] == 0
    assert cli("compare", "few", "few2")[0] == 4
    assert cli("compare", "base", "bad", "--tolerance", "cce=0.3", "--tolerance", "pce=0.3")[0] == 0

    status, out, _ = cli("compare", "base", "bad", "--out", "gate")
    assert status == 1
    for text in (out, *(Path("gate", name).read_text() for name in ("report.html", "summary.md", "junit.xml"))):
        assert "On sales, the coverage shortfall (CCE) of m went from" in html.unescape(text)
        assert "worse at steps 6-8" in text
    suite = ElementTree.parse("gate/junit.xml").getroot()[0]
    assert (suite.get("tests"), suite.get("failures")) == ("5", str(len(suite.findall("*/failure"))))
    assert json.loads(Path("gate/summary.json").read_text())["outcome"] == "fail"


def test_two_small_files_are_a_baseline():
    data = long_table(walks(10, 1600))
    done = audit(data, RandomWalk, horizon=24, stride=1, test_size=1500, context=1)
    Path("kept").mkdir()
    for name in ("summary.json", "sums.npz"):
        shutil.copy(done.folder / name, "kept")
    assert tsfm_audit.compare("kept", done.folder).outcome == "pass"
    assert sum(file.stat().st_size for file in Path("kept").iterdir()) < 40_000


def test_models_pair_by_name_or_directly_and_a_lost_one_keeps_the_gate_from_passing():
    both = scored({"a": Z, "b": 0.5 * Z})
    assert tsfm_audit.compare(both, scored({"b": 0.5 * Z, "a": Z, "new": 0.1 * Z})).outcome == "pass"
    assert tsfm_audit.compare(scored({"old": Z}), scored({"new": 0.5 * Z})).outcome == "fail"

    renamed = scored({"a2": 0.5 * Z, "b": 0.5 * Z})
    lost = tsfm_audit.compare(both, renamed)
    assert (lost.outcome, lost.summary["added"]) == ("undecided", ["a2 on forecasts"])
    assert tsfm_audit.compare(both, renamed, models=["a=a2"]).outcome == "fail"
    assert tsfm_audit.compare(both, renamed, models=["b"]).outcome == "pass"
    with pytest.raises(InputError, match="--model OLD=NEW"):
        tsfm_audit.compare(both, scored({"x": Z, "y": Z}))


def test_a_candidate_that_crashed_does_not_pass():
    class Broken(RandomWalk):
        def predict(self, batch, steps):
            raise RuntimeError("no weights")

    data = long_table(walks(2, 40))
    comparison = tsfm_audit.compare(audit(data, RandomWalk, horizon=2), audit(data, Broken, horizon=2))
    assert comparison.outcome == "undecided"
    assert "no weights" in comparison.summary["unchecked"][0]


DATA = walks(3, 60)


def nudged(position):
    changed = DATA.copy()
    changed[1, position] += 1
    return changed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizon": 5}, "horizon went from 4 to 5"),
        ({"stride": 2}, "stride went from 4 to 2"),
        ({"context": 9}, "context went from 512 to 9"),
        ({"data": DATA[:2]}, "series went from 3 to 2"),
        ({"data": nudged(-9)}, "values differ in the test part"),
        ({"data": nudged(3)}, "differs outside the windows' actuals"),
        ({"scoring": {"ties": "literal"}}, "scoring.ties went from fair to literal"),
    ],
)
def test_runs_that_differ_in_data_or_windows_are_refused_with_how(change, message):
    def run(data=DATA, **settings):
        return audit(long_table(data), RandomWalk, **{"horizon": 4, "test_size": 20} | settings)

    with pytest.raises(InputError, match=message):
        tsfm_audit.compare(run(), run(**change))


def test_folders_that_cannot_be_compared_get_one_line(cli):
    scored(Z, "one", ACTUALS[:2, :5]), scored(2 * Z, "two", ACTUALS[:2, :5])

    def refusal(*arguments):
        status, _, err = cli("compare", *arguments)
        assert (status, err.count("\n")) == (2, 1)
        return err

    assert "does not exist" in refusal("one", "nowhere")
    assert "would overwrite" in refusal("one", "two", "--out", "one")
    assert "Did you mean 'cce'" in refusal("one", "two", "--tolerance", "ccee=1")
    shutil.copy("one/sums.npz", "two")
    assert "not from the same run" in refusal("one", "two")
    Path("two/sums.npz").write_bytes(b"PK\x03\x04 cut short")
    assert "damaged" in refusal("one", "two")


def test_series_without_a_scale_are_still_checked_for_accuracy():
    data = np.hstack([np.zeros((10, 20)), ACTUALS.reshape(10, -1)])
    data[0, :20] = walks(1, 20)  # the only series with a past

    def run(shift):
        table = forecast_table(ACTUALS, Z + shift * (np.arange(10) > 0)[:, None, None, None])
        table[["cutoff", "ds"]] += 19
        return tsfm_audit.score(table, long_table(data, freq=None))

    assert failed(tsfm_audit.compare(run(0), run(2))) & {"crps", "mae", "scaled_crps", "mase"} == {"crps", "mae"}


def test_one_series_with_a_tiny_scale_does_not_hide_that_all_the_others_got_worse():
    rng = np.random.default_rng(0)
    history, actuals = rng.normal(size=(20, 50)), rng.normal(size=(20, 100, 4))
    history[0] *= 1e-4
    data = long_table(history, freq=None).assign(ds=lambda table: table["ds"] - 49)
    error = (np.arange(20) > 0)[:, None, None, None] * rng.normal(size=(20, 100, 4, 1))
    spread = np.where(np.arange(20) > 0, np.sqrt(2), 1)[:, None, None, None]  # so that it stays calibrated
    before, after = (tsfm_audit.score(forecast_table(actuals, q), data) for q in (Z, error + spread * Z))
    assert "dominant-series" in codes(only(before))
    checks = tsfm_audit.compare(before, after).checks.set_index("score")["outcome"]
    assert (checks["scaled_crps"], checks["crps"]) == ("fail", "fail")
    assert "dominant-series" not in codes(only(tsfm_audit.score(forecast_table(actuals, Z), data[50:])))


def test_peers_excuse_what_their_spread_explains_and_no_more(cli):
    for name, width in {"base": 1, "a": 0.9, "b": 1.1, "c": 0.93, "d": 1.05, "seed": 0.87, "narrow": 0.6}.items():
        scored(width * Z, name)
    peers = [argument for name in "abcd" for argument in ("--peer", name)]
    assert [cli("compare", "base", "seed", *given)[0] for given in ([], peers)] == [1, 0]
    assert tsfm_audit.compare("base", "narrow", peers=list("abcd")).outcome == "fail"
    with pytest.raises(InputError, match="peer 1: the runs cannot be compared"):
        tsfm_audit.compare("base", "seed", peers=[scored(Z, actuals=ACTUALS[:3])])


def test_runs_of_different_windows_are_compared_on_the_shared_ones_when_asked(cli):
    scored(Z, "base")
    scored(0.7 * Z, "narrow", ACTUALS[:8, :100])
    scored(Z, "same", ACTUALS[:8, :100])
    status, _, err = cli("compare", "base", "narrow")
    assert (status, "add --shared-windows" in err) == (2, True)
    status, out, _ = cli("compare", "base", "narrow", "--shared-windows")
    assert status == 1
    assert "800 shared windows, of 6,400 points. That left out 700 windows of the baseline and 0 of the" in out
    assert tsfm_audit.compare("base", "same", shared_windows=True).outcome == "pass"
    with pytest.raises(InputError, match=r"actuals of .* differ"):
        tsfm_audit.compare("base", scored(Z, "other", 2 * ACTUALS[:8]), shared_windows=True)


def test_a_summary_holds_no_path_of_this_machine_and_the_resolved_config_still_runs(tmp_path, monkeypatch):
    long_table(walks(2, 40)).to_csv("data.csv", index=False)
    done = audit(tmp_path / "data.csv", "seasonal-naive", horizon=2, out="out")
    assert str(tmp_path) not in Path("out/summary.json").read_text()
    assert done.summary["config"]["datasets"][0]["path"] == "data.csv"
    monkeypatch.chdir("out")
    assert tsfm_audit.compare(".", tsfm_audit.run("config.resolved.yaml", out="again"))
