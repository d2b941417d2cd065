"""The limits on what a small file may turn into, and the config's own spellings."""

import gzip
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from helpers import long_table, walks
from openpyxl import Workbook
from saved_files import read, saved

import tsfm_audit
from tsfm_audit import InputError
from tsfm_audit.config.load import load_config
from tsfm_audit.io.files import compression as unpack
from tsfm_audit.io.files import formats

CONFIG = "name: Café\ndatasets:\n  - path: data.csv\n    horizon: 2\nmodels: [seasonal-naive]\n"


def test_a_gzip_file_stops_at_the_limit_of_expansion():
    with pytest.raises(InputError, match="limit of 250,000,000 bytes"):
        read(gzip.compress(bytes(10_000_000)) * 100)


def test_a_zip_file_is_refused_by_its_declared_size(monkeypatch):
    monkeypatch.setattr(unpack, "MIN_ALLOWED_BYTES", 1000)
    with zipfile.ZipFile("book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", bytes(5_000_000))
    with pytest.raises(InputError, match="expands past the limit"):
        read(Path("book.xlsx"))


def test_a_parquet_file_is_refused_by_its_count_of_values(monkeypatch):
    monkeypatch.setattr(formats, "MAX_PARQUET_VALUES", 29)
    long_table(walks(1, 10)).to_parquet("data.parquet")
    with pytest.raises(InputError, match="limit of 29 values"):
        read(Path("data.parquet"))


def test_a_stray_cell_in_a_far_corner_does_not_fill_the_sheet():
    book = Workbook()
    book.active["A1"], book.active["XFD100000"] = "y", 1
    book.save("book.xlsx")
    with pytest.raises(InputError, match="limit of 50,000,000 cells"):
        read(Path("book.xlsx"))


def test_one_mistyped_year_in_per_second_data_is_named():
    frame = long_table(walks(1, 50), "2024-01-01", "s")
    frame.loc[20, "ds"] += pd.DateOffset(years=1)
    with pytest.raises(InputError, match=r"2025-01-01 00:00:20 follows a gap.*20,000,000"):
        read(frame)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * 1_000_001, "1,000,000 bytes"),
        ("a: " + "[" * 5000, "32 levels"),
        ("a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)), "100,000 values"),
        ("a: &a [*a]", "inside its own anchor"),
        (CONFIG + "name: again", "repeats the key"),
        (CONFIG.replace("Café", "Москва").encode("cp1251"), "Save it as UTF-8"),
        (CONFIG.replace("horizon: 2", "horizon: 2\n    timezone: Mars/Base"), "not a time zone"),
        (CONFIG.replace("horizon: 2", "horizon: 2\n    encoding: zip"), "not an encoding"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_config_past_a_limit_or_misspelt_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        load_config(saved(text, "config.yaml"))


@pytest.mark.parametrize(
    "content",
    [
        *(CONFIG.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CONFIG.replace("\n", "\r\n"),
        CONFIG.replace(" ", "\xa0"),
        f"```yaml\n{CONFIG}```\n",
    ],
    ids=range(7),
)
def test_a_config_reads_the_same_however_it_was_saved(content):
    config = load_config(saved(content, "other.yaml"))
    assert config.name == "Café"
    assert config == load_config(saved(CONFIG, "config.yaml"))


def test_paths_in_a_config_start_from_its_folder():
    Path("audits").mkdir()
    text = CONFIG.replace("[seasonal-naive]", "[{forecasts: cv.csv}]\nhead_training: {corpus: corpus.csv}")
    config = load_config(saved(text, "audits/config.yaml"))
    paths = config.datasets[0].path, config.models[0].forecasts, config.head_training.corpus.path
    assert paths == tuple(Path("audits", name).resolve() for name in ("data.csv", "cv.csv", "corpus.csv"))


@pytest.mark.parametrize(("length", "freq"), [(9, "D"), (40, "MS"), (300, "h"), (60, None)])
def test_init_writes_a_config_that_runs(cli, length, freq):
    long_table(walks(2, length), freq=freq).to_csv("my: data #1.csv")
    assert cli("init", "my: data #1.csv", "--out", "audits/config.yaml")[0] == 0
    summary = tsfm_audit.run("audits/config.yaml", overrides=["models=[seasonal-naive]"]).summary
    assert (summary["failures"], summary["datasets"][0]["series"], summary["datasets"][0]["freq"]) == ([], 2, freq)


def test_init_keeps_the_settings_that_the_file_needs(cli):
    long_table(walks(2, 30), freq="MS").to_csv("data.csv", date_format="%d/%m/%Y", index=False)
    status, _, error = cli("init", "data.csv")
    assert (status, "`time_format`" in error, Path("config.yaml").exists()) == (2, True, False)
    assert cli("init", "data.csv", "--set", "time_format=%d/%m/%Y")[0] == 0
    status, table, _ = cli("run", "config.yaml")
    assert (status, "fracast" in table) == (0, True)
