"""Real models on twelve real data sets. A default is chosen by what it does here.

Usage: python benchmarks/real.py DATA_FOLDER [STUDY | MODEL ...] [--set KEY=VALUE ...]

DATA_FOLDER holds the files that docs/paper.md lists. A study is `models`, `context`, `repairs` or
`together`. A model is an item of a config's `models`, as YAML: "{adapter: chronos-2, recalibrate: auto}".
Each variant is set against the first. Forecasts are kept in reports/real, so only what is new is forecast.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import tsfm_audit
from tsfm_audit.config.yaml_text import parse_yaml

# About 200 windows each, at a horizon that is usual for the step. No stride shares a factor with its season.
DATASETS = {
    "bike": {"path": "bike_sharing.csv", "columns": {"value": "users"}, "horizon": 24, "test_size": 8200, "stride": 41},
    "crime": {"path": "crime.csv", "horizon": 14, "season": 7, "test_size": 2130, "stride": 53},
    "exchange": {"path": "exchange_rate.txt", "horizon": 10, "test_size": 2500, "stride": 100},
    "glucose": {"path": "glucose.csv", "horizon": 12, "season": 1, "test_size": 800, "stride": 61},
    "heart-rate": {"path": "heart_rate.csv", "horizon": 10, "season": 1, "test_size": 340, "stride": 10},
    "patents": {"path": "patents.csv", "horizon": 6, "season": 1, "max_series": 17, "test_size": 156, "stride": 13},
    "shopping": {"path": "shopping.csv", "horizon": 14, "season": 7, "max_series": 17, "test_size": 730, "stride": 61},
    "taylor": {"builtin": "taylor", "horizon": 24, "test_size": 2200, "stride": 11},
    "m1-monthly": {"builtin": "m1-monthly", "horizon": 6, "max_series": 34, "test_size": 36, "stride": 5},
    "m3-monthly": {"builtin": "m3-monthly", "horizon": 6, "max_series": 34, "test_size": 36, "stride": 5},
    "tourism-monthly": {"builtin": "tourism-monthly", "horizon": 12, "max_series": 22, "test_size": 120, "stride": 13},
    "tourism-quarterly": {"builtin": "tourism-quarterly", "horizon": 4, "max_series": 22, "test_size": 44, "stride": 5},
}
LONG = ["bike", "crime", "exchange", "taylor"]  # whose typical window has more than 2,048 steps of history
PANELS = ["crime", "exchange", "shopping", "tourism-monthly"]  # of related series

REPAIRED = [
    {"adapter": "chronos-2"},
    {"adapter": "chronos-bolt"},
    {"name": "bolt-tiny", "adapter": "chronos-bolt", "checkpoint": "amazon/chronos-bolt-tiny"},
    {"adapter": "seasonal-naive"},
]
STUDIES = {
    "repairs": [model | {"recalibrate": ["none", "auto", "conformal-quantile", "adaptive"]} for model in REPAIRED],
    "models": [
        {"adapter": "chronos-2"},
        {"adapter": "timesfm-2.5", "preset": "vendor"},
        {"adapter": "chronos-bolt"},
        {"name": "chronos-bolt-tiny", "adapter": "chronos-bolt", "checkpoint": "amazon/chronos-bolt-tiny"},
        {"adapter": "fracast"},
        {"adapter": "seasonal-naive"},
    ],
    "together": [
        {"name": name, "adapter": "chronos-2", "together": name == "together", "datasets": PANELS}
        for name in ("alone", "together")
    ],
    "context": [
        {"name": f"chronos-2, {context} steps", "adapter": "chronos-2", "context": context, "datasets": LONG}
        for context in (512, 2048, 8192)
    ],
}


def audit(folder: Path, models: list[dict], overrides: list[str], **of_each) -> tsfm_audit.Audit:
    wanted = {name for model in models for name in model.get("datasets", DATASETS)}
    config = {
        "name": "real",
        "data_folder": folder,
        "datasets": [{"name": name, **settings, **of_each} for name, settings in DATASETS.items() if name in wanted],
        "models": models,
        "scoring": {"scores": ["runtime"]},
    }
    return tsfm_audit.run(config, overrides=overrides)


def by_dataset(done: tsfm_audit.Audit) -> pd.DataFrame:
    """The loss is the pinball loss at the deciles, which all the models give."""
    table = pd.DataFrame(
        {
            "dataset": result["dataset"],
            "variant": result["label"],
            "raw": result["repair"]["raw"] if result["repair"] else result["label"],
            "loss": result["metrics"]["scaled_crps_quantile"]["value"],
            "exceeded": result["service"]["exceeded"]["value"] if result["service"] else np.nan,
            "cost": result["metrics"].get("scaled_service_loss", {"value": np.nan})["value"],
            "held": next(one["value"] for one in result["coverage"] if one["nominal"] == 0.8),
            "width": result["width_verdict"],
            "seconds": result["metrics"]["runtime"]["value"],
        }
        for result in done.summary["results"]
    )
    losses = table.groupby("dataset")["loss"]
    return table.assign(
        relative=table["loss"] / losses.transform("first"), best=table["loss"] == losses.transform("min")
    )


def by_repair(table: pd.DataFrame) -> pd.DataFrame:
    """Each against its own raw model. The last two columns need `--set scoring.service_level`."""
    raw = table.groupby(["dataset", "raw"])[["loss", "cost"]].transform("first")
    table = table.assign(change=table["loss"] / raw["loss"] - 1, cost=table["cost"] / raw["cost"] - 1)
    columns = table.assign(off=(table["held"] - 0.8).abs()).groupby("variant", sort=False)
    return 100 * columns.agg(
        change=("change", "mean"),
        worst=("change", "max"),
        held=("held", "mean"),
        off_by=("off", "mean"),
        exceeded=("exceeded", "mean"),
        change_in_cost=("cost", "mean"),
    )


def by_variant(table: pd.DataFrame) -> pd.DataFrame:
    return table.groupby("variant", sort=False).agg(
        loss=("relative", lambda ratios: np.exp(np.log(ratios).mean())),
        least=("relative", "min"),
        most=("relative", "max"),
        best_on=("best", "sum"),
        held=("held", "mean"),
        held_least=("held", "min"),
        held_most=("held", "max"),
        too_narrow_on=("width", lambda verdicts: (verdicts == "overconfident").sum()),
        too_wide_on=("width", lambda verdicts: (verdicts == "underconfident").sum()),
        windows_a_second=("seconds", lambda seconds: 1 / seconds.mean()),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("models", nargs="*", default=["models"])
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    parser.add_argument("--totals", action="store_true", help="Score totals over the horizon.")
    asked = parser.parse_args()
    items = [model for text in asked.models for model in STUDIES.get(text) or [parse_yaml(text)]]
    models = [{"adapter": item} if isinstance(item, str) else item for item in items]
    done = audit(asked.folder, models, asked.overrides, total=asked.totals)
    if done.summary["failures"]:
        raise SystemExit(done.summary["failures"])
    table = by_dataset(done)
    for column in ("relative", "held"):
        print(table.pivot(index="dataset", columns="variant", values=column).round(3).to_string(), end="\n\n")
    print(by_variant(table).round(3).to_string())
    for result in done.summary["results"]:
        if effect := result["together_effect"]:
            print(result["dataset"], effect)
    if (table["raw"] != table["variant"]).any():
        print(f"\n{by_repair(table).round(2).to_string()}")
