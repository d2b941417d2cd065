"""Formats with a list of values for each series, as their own packages write them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from saved_files import read, said, saved, series

from tsfm_audit import InputError

TSF = """\
# Données
@relation Example
@attribute series_name string
@attribute start_timestamp date
@frequency half_hourly
@missing true
@data
T1:2020-01-01 00-30-00:1,?,3
T2:2020-01-02 00-00-00:4.5,5
"""


def test_a_tsf_file_is_dated_from_its_attributes():
    panel = read(saved(TSF.encode("latin-1"), "example.tsf"))
    assert series(panel) == {"T1": [1, None, 3], "T2": [4.5, 5]}
    assert list(panel.times[:3]) == list(pd.date_range("2020-01-01 00:30", periods=3, freq="30min"))
    assert (panel.times[3], panel.clock.season) == (pd.Timestamp("2020-01-02"), 48)


def test_a_tsf_file_without_dates_has_numbered_steps_and_says_so():
    panel = read("@attribute series_name string\n@frequency monthly\n@data\nT1:1,2\n")
    assert (series(panel), list(panel.times)) == ({"T1": [1, 2]}, [1, 2])
    assert "Set `season`" in said(panel)


def test_a_bad_tsf_line_is_named():
    with pytest.raises(InputError, match="line 9"):
        read(TSF.replace("4.5", "four"))


@pytest.mark.parametrize("writer", ["json", "json.gz", "feather", "stream", "parquet"])
@pytest.mark.parametrize("shape", [(4,), (2, 4)])
def test_what_gluonts_writes_is_read_back(writer, shape):
    from gluonts.dataset.arrow import ArrowWriter, ParquetWriter
    from gluonts.dataset.jsonl import JsonLinesWriter

    target = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    target[..., 1] = np.nan
    records = [{"item_id": "007", "start": pd.Period("2020-11", "M"), "target": target, "feat_static_cat": [0]}]
    Path("set/train").mkdir(parents=True)
    {
        "json": JsonLinesWriter(use_gzip=False),
        "json.gz": JsonLinesWriter(use_gzip=True),
        "feather": ArrowWriter(),
        "stream": ArrowWriter(stream=True),
        "parquet": ParquetWriter(),
    }[writer].write_to_folder(records, Path("set/train"))

    assert "Set `freq`" in said(read(Path("set/train")))
    saved('{"freq": "M"}', "set/metadata.json")
    panel = read(Path("set/train"))
    assert panel.ids == (["007"] if len(shape) == 1 else ["007_dim0", "007_dim1"])
    np.testing.assert_array_equal(panel.values, target.ravel())
    assert list(panel.times[:4]) == list(pd.date_range("2020-11-01", periods=4, freq="MS"))


def test_a_saved_gift_eval_data_set_is_split_by_dimension():
    from datasets import Dataset

    start = pd.Timestamp("1750-12-31").to_pydatetime()
    records = {"item_id": ["a"], "start": [start], "freq": ["A-DEC"], "target": [[[1.0] * 600, [2.0] * 600]]}
    Dataset.from_dict(records).save_to_disk("gift")
    saved(next(Path("gift").glob("*.arrow")).read_bytes(), "gift/cache-1.arrow")
    panel = read(Path("gift"))
    assert series(panel) == {"a_dim0": [1] * 600, "a_dim1": [2] * 600}
    assert (str(panel.times[-1].date()), panel.notes) == ("2349-12-31", ())


def test_a_saved_fev_data_set_equals_its_long_table():
    from datasets import Dataset

    long = pd.DataFrame({"id": list("aaabb"), "timestamp": pd.date_range("2024", periods=5), "target": np.arange(5.0)})
    lists = long.assign(price=1.0).groupby("id").agg(list).reset_index().assign(city="Oslo")
    dataset = Dataset.from_pandas(lists)
    dataset.save_to_disk("fev", num_shards=2)
    dataset.to_parquet("fev.parquet")
    assert {read(given).digest for given in (Path("fev"), Path("fev.parquet"), lists)} == {read(long).digest}
    assert read(Path("fev"), columns={"value": ["target", "price"]}).ids == [
        "a_price",
        "a_target",
        "b_price",
        "b_target",
    ]
