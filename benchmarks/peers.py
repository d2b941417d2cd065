"""`auto` beside other people's repairs, on the same stored forecasts. Usage: python benchmarks/peers.py DATA_FOLDER

It needs `pip install conformalforecast`. Each method is given the calibration windows, and at each origin the actuals
that were known by then. The peers learn each series and step by itself, as they are made to. MultiQT has no package,
so it is written out here from Ding, Gibbs and Tibshirani (2025), with their rule for the learning rate.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from conformalforecast import AdaptiveConformalInference, ConformalizedQuantileRegression
from real import REPAIRED, audit
from scipy.optimize import isotonic_regression

from tsfm_audit.core.forecasts.base import DECILES
from tsfm_audit.scores.points import pinball

LEVELS = np.array(DECILES)
COLUMNS = list(map(str, DECILES))
UNBOUNDED = 1e100  # conformalforecast gives the largest float for an end without a bound. The model's own is kept
FEWEST = 5  # past windows, which conformalforecast needs for an 80% interval


def by_intervals(method, takes_quantiles):
    """Each pair of deciles is one of its intervals. The median stays."""

    def repair(quantiles, actuals, known):
        repaired = quantiles.copy()
        for now in np.flatnonzero(known >= FEWEST):
            for low in range(4):
                given = (
                    quantiles[None, :, None][..., [low, 8 - low]] if takes_quantiles else quantiles[None, :, None, 4]
                )
                fitted = method(alpha=2 * LEVELS[low]).fit(given[:, : known[now]], actuals[None, : known[now], None])
                ends = fitted.interval(given[:, now : now + 1])[0, 0, 0]
                repaired[now, [low, 8 - low]] = np.where(np.abs(ends) < UNBOUNDED, ends, quantiles[now, [low, 8 - low]])
        return np.sort(repaired)

    return repair


def multi_qt(quantiles, actuals, known):
    """A hidden offset for each level follows the misses of the played forecast, which is put in order."""
    hidden, played, seen = np.zeros(len(LEVELS)), quantiles.copy(), 0
    for now, count in enumerate(known):
        for past in range(seen, count):
            recent = slice(max(0, count - 50), count)
            rate = max(0.1 * np.quantile(np.abs(actuals[recent, None] - quantiles[recent]), 0.9), 1e-9)
            hidden -= rate * ((actuals[past] <= played[past]) - LEVELS)
        played[now], seen = isotonic_regression(quantiles[now] + hidden).x, count
    return played


PEERS = {
    "conformalforecast, CQR": by_intervals(ConformalizedQuantileRegression, True),
    "conformalforecast, ACI": by_intervals(AdaptiveConformalInference, False),
    "MultiQT": multi_qt,
}


def repaired_by(peer, past, test):
    table = pd.concat([past.assign(is_test=False), test.assign(is_test=True)], ignore_index=True)
    table["step"] = table.groupby(["unique_id", "cutoff"]).cumcount()
    table = table.dropna(subset="y")
    for _, own in table.groupby(["unique_id", "step"]):
        known = np.searchsorted(own["ds"].to_numpy(), own["cutoff"].to_numpy(), side="right")
        table.loc[own.index, COLUMNS] = peer(own[COLUMNS].to_numpy(), own["y"].to_numpy(), known)
    return table[table["is_test"]]


def scores(table, weights):
    """The pinball loss, in which each series counts by its weight, and what the 80% interval held."""
    table = table.dropna(subset="y")
    loss = pinball((table[COLUMNS].to_numpy() - table[["y"]].to_numpy()).T, LEVELS)
    return (loss * table["unique_id"].map(weights)).mean(), table["y"].between(table["0.1"], table["0.9"]).mean()


if __name__ == "__main__":
    done = audit(Path(sys.argv[1]), [REPAIRED[0] | {"recalibrate": ["none", "auto"]}], [])
    rows, results = [], done.summary["results"]
    for raw, ours in zip(results[::2], results[1::2], strict=True):
        names = (raw["forecasts"], ours["repair"]["calibration"], ours["forecasts"])
        test, past, auto = (pd.read_parquet(done.folder / name) for name in names)
        own = done.by_series.query(f"dataset == {raw['dataset']!r} and recalibration == 'none'").set_index("unique_id")
        weights = own["mase"] / own["mae"]  # the audit's own scale
        tables = {"none": test, "auto": auto} | {name: repaired_by(peer, past, test) for name, peer in PEERS.items()}
        for name, table in tables.items():
            loss, held = scores(table, weights)
            change = loss / scores(test, weights)[0] - 1
            rows.append({"dataset": raw["dataset"], "method": name, "change": 100 * change, "held": 100 * held})
    found = pd.DataFrame(rows).assign(off_by=lambda table: (table["held"] - 80).abs())
    for column in ("change", "held"):
        print(found.pivot(index="dataset", columns="method", values=column).round(1).to_string(), end="\n\n")
    print(found.groupby("method", sort=False)[["change", "held", "off_by"]].mean().round(2).to_string())
