"""`group_by` and `weights`, from the files to the points."""

import numpy as np
import pandas as pd
import pytest

import tsfm_audit
from tsfm_audit.api import output_folder, score
from tsfm_audit.config.load import load_config
from tsfm_audit.core.errors import InputError
from tsfm_audit.produce.plan import make_plan

DAYS = pd.date_range("2024-01-01", periods=40)
EVERY = slice(None)


@pytest.fixture
def sales():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"store": np.repeat(["a", "b", "c"], 40), "date": np.tile(DAYS, 3)})
    table["region"] = table.store.map({"a": "NA", "b": "EU", "c": "NA"})
    return table.assign(sold=rng.normal(50, 5, 120), revenue=rng.uniform(1, 9, 120))


def planned(frame, models=("seasonal-naive",), **keys):
    dataset = {"frame": frame, "horizon": 4, "test_size": 8, **keys}
    return make_plan(load_config({"datasets": [dataset], "models": list(models)}))


def texts(column):
    return np.array(column.categories)[column.at(EVERY).astype(int)].ravel().tolist()


def forecasts_of(sales):
    table = sales[sales.date > DAYS[31]][["store", "date"]]
    return table.assign(cutoff=np.where(table.date > DAYS[35], DAYS[35], DAYS[31]), **{"0.1": 40, "0.5": 50, "0.9": 60})


@pytest.fixture
def variants(monkeypatch):
    seen, judge = [], output_folder.judge
    for module in (output_folder, score):
        monkeypatch.setattr(module, "judge", lambda manifest: seen.extend(manifest.forecasts) or judge(manifest))
    return seen


def test_a_long_table_in_any_order_gives_each_point_its_own_row(sales):
    (data,) = planned(sales.sample(frac=1, random_state=0), group_by=["region", "store"], weights="revenue").datasets
    scored = sales[sales.date > DAYS[31]]
    assert data.windows.panel.ids == ["a", "b", "c"]
    assert [texts(column) for column in data.columns.group_by] == [list(scored.region), list(scored.store)]
    np.testing.assert_array_equal(data.columns.weights.at(EVERY).ravel(), scored.revenue)
    np.testing.assert_array_equal(data.windows.actuals(EVERY).ravel(), scored.sold)


def test_the_values_may_be_their_own_weights(sales):
    (data,) = planned(sales.drop(columns="revenue"), weights="sold").datasets
    np.testing.assert_array_equal(data.columns.weights.at(EVERY), data.windows.actuals(EVERY))


def test_a_named_column_of_a_wide_table_is_no_series(sales):
    wide = sales.pivot(index="date", columns="store", values="sold").assign(heat=np.arange(40.0) ** 2)
    (data,) = planned(wide, group_by="heat").datasets
    assert data.windows.panel.ids == ["a", "b", "c"]
    np.testing.assert_array_equal(data.columns.group_by[0].at(EVERY).ravel(), np.tile(wide.heat[32:], 3))


def test_records_and_rows_of_series_hold_columns_too(sales):
    records = sales.groupby("store").agg(target=("sold", list), revenue=("revenue", list), region=("region", "first"))
    (data,) = planned(records.rename_axis("item_id"), group_by="region", weights="revenue").datasets
    scored = sales[sales.date > DAYS[31]]
    assert texts(data.columns.group_by[0]) == list(scored.region)
    np.testing.assert_array_equal(data.columns.weights.at(EVERY).ravel(), scored.revenue)

    across = sales.assign(date=sales.date.astype(str)).pivot(index=["region", "store"], columns="date", values="sold")
    assert texts(planned(across, group_by="region").datasets[0].columns.group_by[0]) == list(scored.region)


def test_a_step_with_no_row_keeps_what_describes_its_series_and_nothing_else(sales):
    (data,) = planned(sales.drop(index=38), group_by=["region", "revenue"], absent_rows="zero").datasets
    region, revenue = data.columns.group_by
    assert texts(region)[6] == "NA"
    assert np.flatnonzero(np.isnan(revenue.at(EVERY))).tolist() == [6]


def test_weights_of_summed_rows_add_up(sales):
    keys = {"duplicates": "sum", "columns": {"id": "store"}, "weights": "revenue"}
    (data,) = planned(pd.concat([sales, sales]), **keys).datasets
    np.testing.assert_allclose(data.columns.weights.at(EVERY).ravel(), 2 * sales.revenue[sales.date > DAYS[31]])


def test_a_files_column_serves_its_model_first_and_then_the_others(sales, variants):
    bare = forecasts_of(sales)
    files = {"one": bare.assign(mode="fast")[4:], "two": bare.assign(mode="slow")[:-4], "bare": bare}
    tsfm_audit.score(files, sales, group_by=["mode", "region"], weights="revenue", recalibrate=["none", "sort"])
    by_label = {variant.variant.label: variant for variant in variants}
    assert texts(by_label["bare"].columns.group_by[0]) == ["slow"] * 4 + ["fast"] * 20
    assert texts(by_label["two · sort repair"].columns.group_by[0]) == ["slow"] * 20 + ["fast"] * 4
    assert texts(by_label["one"].columns.group_by[1]) == list(sales.region[bare.index])
    np.testing.assert_array_equal(by_label["one"].columns.weights.at(EVERY).ravel(), sales.revenue[bare.index])


def test_a_model_that_is_run_gets_the_columns_and_keeps_its_stored_forecasts(sales, variants):
    dataset = {"frame": sales, "horizon": 4, "columns": {"value": "sold"}}
    for keys in ({}, {"group_by": "region", "weights": "revenue"}):
        tsfm_audit.run({"datasets": [dataset | keys], "models": ["seasonal-naive"]}, out="out")
    plain, grouped = variants
    assert (grouped.columns.group_by[0].name, grouped.columns.weights.name) == ("region", "revenue")
    assert plain.folder == grouped.folder


@pytest.mark.parametrize(
    ("cell", "message"),
    [(-1, "negative weight"), (np.inf, "infinite"), ("much", "not a number"), (np.nan, "no value at 1 scored points")],
)
def test_a_bad_weight_is_refused(sales, cell, message):
    sales["revenue"] = [*sales.revenue[:-1], cell]
    with pytest.raises(InputError, match=message):
        planned(sales, weights="revenue")
    with pytest.raises(InputError, match=message):
        tsfm_audit.score(forecasts_of(sales).assign(y=50.0, w=sales.revenue), weights="w")


def test_columns_that_cannot_serve_are_refused(sales):
    sales = sales.rename(columns={"sold": "y"})
    with pytest.raises(InputError, match=r"'regoin', which is not there. Choose from .*'region'"):
        planned(sales, group_by="regoin")
    with pytest.raises(InputError, match="120 different values"):
        planned(sales.assign(remark=[f"note {n}" for n in range(120)]), group_by="remark")
    with pytest.raises(InputError, match="0 at every scored point"):
        planned(sales.assign(revenue=0), weights="revenue")
