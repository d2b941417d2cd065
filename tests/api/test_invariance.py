"""Random combinations of features, and changes to the input that must not change the answer."""

import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, long_table, stored
from scipy import stats

import tsfm_audit
from tsfm_audit import Adapter, Quantiles, Settings, Traits
from tsfm_audit.report.text.answer import answer_of
from tsfm_audit.report.text.findings import OF_FORECASTER

SERIES, HISTORY, HORIZON, TEST = 12, 60, 4, 240
LEVELS = {"deciles": DECILES, "far": (0.01, 0.05, *DECILES, 0.95, 0.99), "few": (0.05, 0.25, 0.5, 0.75, 0.95)}
# Each is far from the tolerances, where noise alone would not move a verdict.
FLAWS = {"none": (1, 0), "narrow": (0.6, 0), "wide": (1.7, 0), "biased": (1, 0.6)}


class Forecaster(Adapter):
    """The series are 10 + N(0, 1), rounded or not, in the `unit`. One that has only ever been zero is forecast so."""

    class Options(Settings):
        width: float = 1
        shift: float = 0
        unit: float = 1
        levels: str = "deciles"
        rounded: bool = False

    traits = Traits(identity="forecaster")

    def predict(self, batch, steps):
        options, levels = self.options, LEVELS[self.options.levels]
        quantiles = 10 + options.shift + options.width * stats.norm.ppf(levels)
        quantiles = options.unit * (np.round(4 * quantiles) / 4 if options.rounded else quantiles)
        is_alive = np.nansum(batch.context, axis=1) > 0
        return Quantiles(is_alive[:, None, None] * np.tile(quantiles, (steps, 1)), levels)


@dataclass(frozen=True)
class Case:
    seed: int
    flaw: str
    levels: str
    weights: str | None
    groups: bool
    ties: bool
    gap: int
    missing: bool
    repair: str
    datasets: int
    scale: str
    # What must not matter:
    zeros: int = 0
    renamed: bool = False
    unit: float = 1.0

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng(seed)

        def any_of(*choices):
            return choices[rng.integers(len(choices))]

        return cls(
            seed=seed,
            flaw=list(FLAWS)[seed % len(FLAWS)],
            levels=any_of(*LEVELS),
            weights=any_of(None, "by series", "following"),
            groups=any_of(False, True),
            ties=any_of(False, True),
            gap=any_of(0, 2),
            missing=any_of(False, True),
            repair=any_of("none", "conformal-quantile", "sort"),
            datasets=any_of(1, 1, 2),
            scale=any_of("history", "rolling"),
        )

    def data(self, number, without=None):
        rng = np.random.default_rng([self.seed, number])
        values = 10 + rng.normal(size=(SERIES, HISTORY + TEST))
        values = np.round(4 * values) / 4 if self.ties else values
        values[(rng.random(values.shape) < 0.05) & self.missing] = np.nan
        table = long_table(np.vstack([values, np.zeros((self.zeros, HISTORY + TEST))]))
        place = table["unique_id"].str[1:].astype(int)
        table["region"] = np.where(place % 3, "south", "north")
        following = np.exp(table["y"].fillna(10).where(place < SERIES, 10) - 10)
        table["weight"] = following if self.weights == "following" else 1 + place % 3
        table["y"] *= self.unit
        if self.renamed:
            table = table.assign(unique_id=(99 - place).map("store {}".format)).sample(frac=1, random_state=0)
        return table[table["unique_id"] != without]

    def run(self, models=None, without=None):
        windows = {"horizon": HORIZON, "gap": self.gap, "test_size": TEST, "context": 8}
        columns = {"group_by": "region" if self.groups else None, "weights": self.weights and "weight"}
        datasets = [
            {"name": f"data {number}", "frame": self.data(number, without), **windows, **columns}
            for number in range(self.datasets)
        ]
        config = {"datasets": datasets, "models": models or self.models(), "scoring": {"scale": self.scale}}
        return tsfm_audit.run(config, out=tempfile.mkdtemp(dir="."))

    def models(self):
        common = {"unit": self.unit, "levels": self.levels, "rounded": self.ties}
        width, shift = FLAWS[self.flaw]
        first = {"options": common | {"width": width, "shift": shift}, "recalibrate": self.repair}
        second = {"options": common | {"width": 2, "shift": 2}}
        models = [{"name": "first", "adapter": Forecaster} | first, {"name": "second", "adapter": Forecaster} | second]
        return models[::-1] if self.renamed else models


def decisions(done):
    summary, told = done.summary, answer_of(done._record)
    verdicts = {
        (result["dataset"], result["label"]): (result["verdict"], result["width_verdict"], result["bias_verdict"])
        for result in summary["results"]
    }
    return verdicts, told.pick, told.trust, summary["selection"]["use"]


def flaws_found(done):
    return {
        (result["dataset"], result["label"], finding["code"])
        for result in done.summary["results"]
        for finding in result["findings"]
        if finding["code"] in OF_FORECASTER
    }


def unitless_scores(done):
    names = [f"{score}{end}" for score in ("pce", "cce", "mase", "siw", "scaled_crps") for end in ("", "_low", "_high")]
    return done.scores.set_index(["dataset", "model", "recalibration"])[names].sort_index()


def check_that_the_answer_agrees_with_itself(done):
    told, use = answer_of(done._record), done.summary["selection"]["use"]
    is_condemned = any(one.verdict not in ("calibrated", "inconclusive") for one in told.results)
    if told.trust.startswith("Yes"):
        assert use != "not yet"
        assert not is_condemned
        assert told.advice.startswith("Use its")
        assert not re.search("they are too|are too (narrow|wide)|It is biased|seem too", told.held)
        assert all(one.verdict == "calibrated" for one in told.results) or re.search("bias|not for", told.advice)
    else:
        assert use != "as they are"
        assert "as they are" not in told.advice
    if told.trust == "No":
        assert not re.search("right width|It is calibrated", told.held)
    assert not is_condemned or told.trust in ("No", "Only after a repair")


@pytest.mark.parametrize("seed", range(12))
def test_what_must_not_matter_does_not(seed):
    case = Case.drawn(seed)
    done = case.run()
    check_that_the_answer_agrees_with_itself(done)
    assert (done.summary["results"][0]["verdict"] == "calibrated") == (case.flaw == "none")

    other = replace(case, renamed=True, unit=1024.0).run()  # a power of two, which keeps every tie
    assert (decisions(other), flaws_found(other)) == (decisions(done), flaws_found(done))
    pd.testing.assert_frame_equal(unitless_scores(other), unitless_scores(done), rtol=1e-6, atol=1e-9)

    with_zeros = replace(case, zeros=2 * SERIES).run()
    check_that_the_answer_agrees_with_itself(with_zeros)
    assert decisions(with_zeros) == decisions(done)


@pytest.mark.parametrize("seed", range(12, 20))
def test_a_runs_forecasts_score_the_same_as_a_file(seed):
    case = replace(Case.drawn(seed), datasets=1, repair="none")
    done = case.run()
    for number, name in enumerate(["first", "second"]):
        stored(done, number).to_parquet(f"{name}.parquet")
    again = case.run([{"forecasts": f"{name}.parquet"} for name in ("first", "second")])
    assert decisions(again) == decisions(done)
    pd.testing.assert_frame_equal(unitless_scores(again), unitless_scores(done))

    columns = {"group_by": "region" if case.groups else None, "weights": case.weights and "weight"}
    file = stored(done).dropna(subset="y")
    scored = tsfm_audit.score({"first": file}, case.data(0), name="data 0", scoring={"scale": case.scale}, **columns)
    assert decisions(scored)[0].items() <= decisions(done)[0].items()
    values = ["pce", "cce", "mase", "scaled_crps"]
    pd.testing.assert_frame_equal(unitless_scores(scored)[values], unitless_scores(done)[values][:1])


@pytest.mark.parametrize("seed", range(20, 26))
def test_the_gate_decides_alike_on_shared_windows(seed):
    case = replace(Case.drawn(seed), weights=None, repair="sort")  # weights are refused with shared windows
    good = replace(case, flaw="none")
    candidate = case.run(without="s3")
    shared = tsfm_audit.compare(good.run(), candidate, shared_windows=True)
    direct = tsfm_audit.compare(good.run(without="s3"), candidate)
    assert shared.outcome == direct.outcome == ("pass" if case.flaw == "none" else "fail")
    keys = ["dataset", "candidate", "score", "outcome"]
    pd.testing.assert_frame_equal(shared.checks[keys], direct.checks[keys])
    assert Path(candidate.folder, candidate.summary["results"][0]["history"]).is_dir()
