"""Weeks, half months, rows that lie on no grid, and steps that have no row."""

import numpy as np
import pandas as pd
import pytest
from helpers import DECILES, RandomWalk, Z, audit, long_table, only, values, walks
from saved_files import advised, found, read, said, series

import tsfm_audit
from tsfm_audit import InputError
from tsfm_audit.core.clock import Clock
from tsfm_audit.decisions.findings.data import doubts
from tsfm_audit.report.text.findings import worded

NAMES = list(map(str, DECILES))
MONDAYS = pd.date_range("2019-11-04", periods=120, freq="7D")
Y = walks(1, 120)[0]


def at(times):
    return pd.DataFrame({"ds": times, "y": Y[: len(times)]})


def trading_hours(days=12):
    times = pd.date_range("2024-01-01", periods=48 * days, freq="30min")
    return times[(times.dayofweek < 5) & (times.hour >= 10) & (times.hour < 16)]


@pytest.mark.parametrize("pattern", ["%G%V", "%G-W%V", "%GW%V", "%G-%V", "KW %V %G", "%G wk %-V", "%G/%V"])
def test_a_year_and_a_week_in_one_cell(pattern):
    assert read(at(MONDAYS.strftime(pattern)).to_csv(index=False)).digest == read(at(MONDAYS)).digest


def test_a_year_and_a_week_in_two_columns():
    iso = MONDAYS.isocalendar()
    frame = pd.DataFrame({"Year": iso["year"], "Month": MONDAYS.month, "Week": iso["week"], "y": Y})
    assert read(frame.reset_index(drop=True)).digest == read(at(MONDAYS)).digest


@pytest.mark.parametrize(("form", "count", "freq"), [("M{:02}", 12, "MS"), ("Q{:02}", 4, "QS"), ("{}", 12, "MS")])
def test_a_year_and_a_period_are_months_or_quarters(form, count, freq):
    periods = [form.format(n % count + 1) for n in range(24)]
    frame = pd.DataFrame({"Year": 2020 + np.arange(24) // count, "Period": periods, "y": Y[:24]})
    assert read(frame).digest == read(at(pd.date_range("2020", periods=24, freq=freq))).digest


def test_a_53rd_week_shows_that_weeks_are_the_cdcs():
    panel = read(at([201451, 201452, 201453, 201501]))
    assert list(panel.times) == list(pd.date_range(end="2015-01-04", periods=4, freq="W-SUN"))


def test_a_few_weeks_of_forecasts_are_read_as_the_datas_are():
    data = at(MONDAYS.strftime("%G%V").astype(int))
    forecasts = data[62:66].assign(cutoff=data["ds"][61], **{"0.1": -9, "0.5": 0, "0.9": 9}).drop(columns="y")
    assert values(only(tsfm_audit.score(forecasts, data)))["mae"] == pytest.approx(np.abs(Y[62:66]).mean())


@pytest.mark.parametrize("freq", ["SMS", "SME", "SMS-16"])
def test_half_months_have_the_times_that_pandas_gives(freq):
    times = pd.date_range("2021-01-01", periods=60, freq=freq)
    for reading in ({}, {"freq": freq}):
        panel = read(at(times).drop([3, 4, 9]), **reading)
        assert (list(panel.times), panel.clock.season) == (list(times), 24)
    assert list(panel.clock.shift(times[[30] * 60], np.arange(-30, 30))) == list(times)
    forecasts = at(times)[50:].assign(cutoff=times[49], **{"0.1": -9, "0.9": 9})
    assert tsfm_audit.score(forecasts, at(times)).summary["datasets"][0]["horizon"] == 10


@pytest.mark.parametrize("freq", ["WOM-3FRI", "CBME", "QE-NOV", "W-WED", "1h30min", "bh", "RE-N-DEC-SAT"])
def test_other_pandas_frequencies_leave_no_gap(freq):
    assert series(read(at(pd.date_range("2001-01-01", periods=30, freq=freq)), freq=freq)) == {"y": list(Y[:30])}


def test_the_third_friday_of_each_month_is_monthly():
    assert read(at(pd.date_range("2020", periods=30, freq="WOM-3FRI"))).clock == Clock("month")


@pytest.mark.parametrize(
    "names",
    [
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "gen feb mar apr mag giu lug ago set ott nov dic",
    ],
)
def test_months_in_other_languages(names):
    text = pd.DataFrame({"when": [f"{name} 2021" for name in names.split()], "y": Y[:12]}).to_csv(index=False)
    assert list(read(text).times) == list(pd.date_range("2021", periods=12, freq="MS"))


@pytest.mark.parametrize("form", ["FY{short} Q{quarter}", "Q{quarter} FY20{short}", "FY20{short}-Q{quarter}"])
def test_fiscal_quarters_keep_their_order(form):
    labels = [form.format(short=15 + n // 4, quarter=n % 4 + 1) for n in range(12)]
    panel = read(at(labels)[::-1])
    assert (series(panel), panel.clock.season) == ({"y": list(Y[:12])}, 4)


@pytest.mark.parametrize(
    "times",
    [
        pd.Timestamp("2020-01-04") + pd.to_timedelta(np.cumsum([28] * 20 + [35] + [28] * 19), "D"),
        [f"P{n % 13 + 1} of FY{20 + n // 13}" for n in range(40)],
        [day for day in pd.date_range("2020-01-01", "2021-02-05") if day.day in (1, 11, 21)],
    ],
    ids=["four weeks", "labels", "ten days"],
)
def test_the_advice_for_times_on_no_grid_works(times):
    with pytest.raises(InputError, match="set `freq` to rows"):
        read(at(times))
    assert series(read(at(times), freq="rows")) == {"y": list(Y[:40])}


def test_the_advice_for_sparse_days_works():
    days = np.cumsum([3] * 20 + [1, 2])
    frame = at(pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D"))
    with pytest.raises(InputError) as refusal:
        read(frame)
    assert list(np.flatnonzero(~np.isnan(read(frame, **advised(refusal.value)).values))) == list(days - 3)


@pytest.mark.parametrize(
    "frame",
    [
        at(trading_hours()),
        at([day for day in pd.date_range("2024-01-07", periods=100) if day.dayofweek not in (4, 5)]),
        pd.DataFrame({"year": 2020 + np.arange(52) // 13, "period": np.arange(52) % 13 + 1, "y": Y[:52]}),
    ],
    ids=["hours", "sunday to thursday", "thirteen periods"],
)
def test_regular_gaps_suggest_rows(frame):
    (doubt,) = doubts(read(frame))
    assert series(read(frame, **advised(worded(doubt).message))) == {"y": frame["y"].tolist()}


def test_outages_and_holidays_suggest_nothing():
    hourly = long_table(100 + walks(2, 500), freq="h")
    for frame in (hourly.drop(range(100, 220)), hourly.sample(frac=0.7, random_state=0), hourly[:48].drop([5, 6, 7])):
        assert doubts(read(frame)) == []


def test_rows_are_scored_as_if_they_had_no_times():
    times = trading_hours()
    frame = long_table(walks(2, len(times)), freq=None).assign(ds=np.tile(times, 2)).drop([130, 200])
    dated, plain = (
        audit(given, RandomWalk, horizon=5, test_size=40, **reading)
        for given, reading in ((frame, {"freq": "rows"}), (frame.drop(columns="ds"), {}))
    )
    assert values(only(dated)) == pytest.approx(values(only(plain)))
    stored = dated.folder / only(dated)["forecasts"]
    assert values(only(tsfm_audit.score(stored, frame, freq="rows"))) == pytest.approx(values(only(plain)))
    beside = audit(frame, {"forecasts": stored}, horizon=5, test_size=40, freq="rows")
    assert values(only(beside)) == pytest.approx(values(only(plain)))


@pytest.mark.parametrize("dropped", [[], ["cutoff"]])
@pytest.mark.parametrize("with_data", [True, False])
def test_forecasts_of_rows_cross_a_weekend(dropped, with_data):
    data = at(trading_hours())
    forecasts = data[57:63].assign(cutoff=data["ds"][56], **dict(zip(NAMES, Z, strict=True))).drop(columns=dropped)
    done = tsfm_audit.score(forecasts, data if with_data else None, freq="rows", recalibrate="conformal", out="out")
    assert done.by_step["mae"][:6].tolist() == pytest.approx(np.abs(Y[57:63]))


def test_absent_rows_are_zeros_from_the_datas_first_day_to_its_last():
    sales = np.random.default_rng(0).poisson(0.8, (4, 80))
    sales[0, [0, -1]], sales[1, :3], sales[2, -3:] = 1, 0, 0
    whole = long_table(sales)
    sold = whole[whole["y"] > 0]
    advice = found(audit(sold, RandomWalk, horizon=4), "absent-rows")
    assert read(sold, **advised(advice)).digest == read(whole).digest
    assert doubts(read(sold, absent_rows="missing")) == doubts(read(whole.drop(range(20, 30)))) == []
    assert series(read("ds,y\n1,2\n2,\n4,1", absent_rows="zero")) == {"y": [2, None, 0, 1]}


def test_of_columns_that_give_the_same_times_the_finest_is_taken():
    days = pd.date_range("2024-01-01", periods=60)
    weeks = days.to_period("W").start_time
    for names in (("week_start", "day"), ("period", "sold_on"), ("date", "timestamp")):
        panel = read(pd.DataFrame({names[0]: weeks, names[1]: days, "y": Y[:60]}))
        assert (panel.digest, repr(names[1]) in said(panel)) == (read(at(days)).digest, True)
    with pytest.raises(InputError, match=r"`columns\.time`"):
        read(pd.DataFrame({"ordered": days[[0, 0, 1, 1]], "shipped": days[[2, 3, 2, 3]], "y": 1}))


def test_a_date_and_an_hour_are_put_together():
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    assert read(pd.DataFrame({"day": hours.date, "hour": hours.hour, "y": Y[:72]})).digest == read(at(hours)).digest


@pytest.mark.parametrize("stray", [False, True])
def test_one_far_lead_time_is_scored_and_a_mistyped_one_is_named(stray):
    data = long_table(walks(1, 400), freq="h")
    forecasts = data[300:].assign(cutoff=data["ds"] - pd.Timedelta(hours=1 if stray else 240), **{"0.1": -1, "0.9": 1})
    if stray:
        forecasts.loc[399, "ds"] += pd.Timedelta(days=365)
        with pytest.raises(InputError, match=r"row 100 .* 8,761 steps ahead"):
            tsfm_audit.score(forecasts, data)
        return
    done = tsfm_audit.score(forecasts)
    assert (only(done)["points"], found(done, "missing-actuals"), found(done, "missing-forecasts")) == (100, "", "")
    assert values(only(done))["mae"] == pytest.approx(data["y"][300:].abs().mean())
