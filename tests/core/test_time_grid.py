"""Spellings of times, frequencies, gaps, duplicates and zones."""

import numpy as np
import pandas as pd
import pytest
from saved_files import read, said, series

from tsfm_audit import InputError
from tsfm_audit.core.clock import Clock

FREQUENCIES = ["250ms", "s", "10s", "5min", "h", "6h", "D", "3D", "B", "W", "2W", "MS", "ME", "QS", "QE", "YS", "YE"]


def at(*times):
    return "ds,y\n" + "".join(f'"{time}",{number}\n' for number, time in enumerate(times))


def frame_at(times):
    return pd.DataFrame({"ds": times, "y": np.arange(len(times), dtype=float)})


@pytest.mark.parametrize("zone", [None, "America/New_York"])
@pytest.mark.parametrize("freq", FREQUENCIES)
def test_gaps_are_filled_with_the_times_that_pandas_gives(freq, zone):
    times = pd.date_range("2021-03-10", periods=40, freq=freq, tz=zone)
    missing = [3, 4, 5, 20]
    panel = read(frame_at(times).drop(missing))
    assert (panel.clock.alias, list(panel.times)) == (freq, list(times))
    assert np.flatnonzero(np.isnan(panel.values)).tolist() == missing
    assert Clock.named(freq) == panel.clock
    assert list(panel.clock.shift(times[[30] * 40], np.arange(-30, 10))) == list(times)


@pytest.mark.parametrize("freq", ["BME", "BMS", "BQE"])
def test_business_months_are_months(freq):
    times = pd.date_range("2020-01-01", periods=30, freq=freq)
    panel = read(frame_at(times))
    assert (panel.clock.unit, list(panel.times)) == ("month", list(times))


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("2024-01", "2024-02", "2024-02-01"),
        ("202412", "202501", "2025-01-01"),
        ("20240131", "20240201", "2024-02-01"),
        ("2024M01", "2024M02", "2024-02-01"),
        ("01/2024", "02/2024", "2024-02-01"),
        ("Jan-24", "Feb-24", "2024-02-01"),
        ("April 2024", "May 2024", "2024-05-01"),
        ("2024Q1", "2024Q2", "2024-04-01"),
        ("Q3 2024", "Q4 2024", "2024-10-01"),
        ("2024-W01", "2024-W02", "2024-01-08"),
        ("Sept 1st, 2024", "Sept 2nd, 2024", "2024-09-02"),
        ("1 August 2024", "2 August 2024", "2024-08-02"),
        ("2024年1月31日", "2024年2月1日", "2024-02-01"),
        ("1/31/24 11:00 PM", "2/1/24 12:00 AM", "2024-02-01"),
        ("2024-01-31 23:00", "2024-01-31 24:00", "2024-02-01"),
        ("1704067200", "1704070800", "2024-01-01 01:00Z"),
        ("1704067200000", "1704070800000", "2024-01-01 01:00Z"),
        ("2024-01-01T00:00:00Z", "2024-01-01T01:00:00Z", "2024-01-01 01:00Z"),
        ("2024-01-01 00:00-03:30", "2024-01-01 01:00-0330", "2024-01-01 04:30Z"),
        ("1500-01-01", "1501-01-01", "1501-01-01"),
    ],
)
def test_other_spellings_give_the_right_time(first, second, expected):
    assert list(read(at(first, second)).times[1:]) == [pd.Timestamp(expected)]


@pytest.mark.parametrize(
    ("times", "time_format", "expected"),
    [
        (("03/04/2024", "04/04/2024"), "day-first", pd.Timestamp("2024-04-03")),
        (("03/04/2024", "04/04/2024"), "month-first", pd.Timestamp("2024-03-04")),
        (("24-01-13", "24-01-14"), "%y-%m-%d", pd.Timestamp("2024-01-13")),
        (("45292.25", "45292.5"), "excel", pd.Timestamp("2024-01-01 06:00")),
        (("45292", "45293"), "steps", 45292),
        (("1|2024", "2|2024"), "%j|%Y", pd.Timestamp("2024-01-01")),
    ],
)
def test_ambiguous_times_are_refused_until_time_format_settles_them(times, time_format, expected):
    with pytest.raises(InputError, match="`time_format`"):
        read(at(*times))
    assert read(at(*times), time_format=time_format).times[0] == expected


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("13/01/2024", "01/14/2024", "15/01/2024"), "'01/14/2024' in column 'ds', row 2"),
        (("2023-02-28", "2023-02-29"), "'2023-02-29'"),
        (("2024-01-01", ""), "row 2"),
        (("2024-01-01 00:00Z", "2024-01-01 01:00"), "no UTC offset"),
        (("Jan 05", "Jan 06"), "'Jan 05'"),
        (("0.5", "1"), "whole step"),
        ([*pd.date_range("2024", periods=12, freq="h"), "2024-01-01 11:20"], "11:20:00 is off the grid"),
    ],
)
def test_a_time_that_does_not_fit_is_named(times, message):
    with pytest.raises(InputError, match=message):
        read(at(*times))


def test_a_mistyped_year_within_the_limit_is_noted():
    assert "2042-01-03" in said(read(at("2024-01-01", "2024-01-02", "2042-01-03", "2024-01-04")))


def test_freq_overrides_the_step_that_sparse_data_suggests():
    text = at("2024-01-01", "2024-01-03", "2024-01-05")
    assert series(read(text)) == {"y": [0, 1, 2]}
    assert series(read(text, freq="D")) == {"y": [0, None, 1, None, 2]}
    with pytest.raises(InputError, match="2024-01-06 00:00:00 is off the grid"):
        read(at("2024-01-06", "2024-01-09"), freq="B")


@pytest.mark.parametrize(("rule", "value"), [("first", 5), ("last", 1), ("mean", 3), ("sum", 6)])
def test_duplicates_are_refused_until_a_rule_is_set(rule, value):
    text = "ds,y\n2,5\n1,7\n2,1\n3,\n3,\n4,0\n"
    with pytest.raises(InputError, match=r"2 such in all.*`duplicates`"):
        read(text)
    panel = read(text, duplicates=rule)
    assert series(panel) == {"y": [7, value, None, 0]}
    assert "2 rows repeat" in said(panel)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("start", ["2024-03-30 20:00", "2024-10-26 20:00"])
def test_wall_clock_times_cross_a_clock_change_in_their_zone(start, direction):
    times = pd.date_range(start, periods=30, freq="30min", tz="Europe/Berlin")
    wide = pd.DataFrame({"ds": times.tz_localize(None), "a": np.arange(30), "b": np.arange(30) + 100})
    panel = read(wide[::direction].to_csv(index=False), timezone="Europe/Berlin")
    assert list(panel.times) == list(times) * 2
    assert series(panel) == {"a": list(range(30)), "b": list(range(100, 130))}


def test_a_clock_change_that_cannot_be_placed_is_refused():
    frame = frame_at(pd.date_range("2024-10-26 20:00", periods=12, freq="h", tz="Europe/Berlin").tz_localize(None))
    with pytest.raises(InputError, match="`timezone`"):
        read(frame)
    with pytest.raises(InputError, match="occurs twice"):
        read(frame.sample(frac=1, random_state=0), timezone="Europe/Berlin")
    with pytest.raises(InputError, match="does not exist"):
        read(at("2024-03-31 01:00", "2024-03-31 02:00"), timezone="Europe/Berlin")


@pytest.mark.parametrize("freq", ["h", "D", "MS"])
@pytest.mark.parametrize("zone", ["Europe/London", "Australia/Sydney"])
def test_changing_offsets_in_text_give_the_panel_of_the_zoned_frame(zone, freq):
    frame = frame_at(pd.date_range("2024-03-25", periods=400 if freq == "h" else 30, freq=freq, tz=zone)).drop([8, 9])
    panel = read(frame.to_csv(index=False))
    assert (panel.digest, panel.clock.alias) == (read(frame).digest, freq)
