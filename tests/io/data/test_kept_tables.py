"""Tables as people keep them: signs, totals, merged cells, stacked names and grids."""

import calendar
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from saved_files import advised, read, said, series

from tsfm_audit import InputError
from tsfm_audit.decisions.findings.data import total_series
from tsfm_audit.report.text.findings import worded

MONTHS = pd.date_range("2021-01-01", periods=24, freq="MS")
A, B = np.random.default_rng(0).uniform(1000, 2000, (2, 24)).round(2)
BOTH = {"a": list(A), "b": list(B)}
WIDE = pd.DataFrame({"date": MONTHS, "a": A, "b": B})
LONG = WIDE.melt("date", var_name="store", value_name="sales")[["store", "date", "sales"]]


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def workbook(rows, *merged):
    book = Workbook()
    for row in rows:
        book.active.append(list(row))
    for cells in merged:
        book.active.merge_cells(cells)
    book.save("book.xlsx")
    return Path("book.xlsx")


@pytest.mark.parametrize("form", ["${:,.2f}", "£ {}", "{} €", "{}%", "{} %", "USD {:,.2f}", "R${}", "{} kr", "¥{}"])
def test_amounts_are_read_and_a_flag_beside_them_is_not(form):
    frame = LONG.assign(sales=LONG["sales"].map(form.format), promo=np.arange(48) % 2)
    assert series(read(csv(frame))) == BOTH
    assert series(read(csv(frame[:24].drop(columns="store")))) == {"sales": list(A)}


def test_negative_amounts_and_decimal_commas_keep_their_meaning():
    assert series(read('ds,y\n1,"($1,200.50)"\n2,-$3\n3,$-4\n4,$ (5)\n')) == {"y": [-1200.5, -3, -4, -5]}
    assert series(read("ds;y\n1;1.200,50 €\n2;3,25 €\n")) == {"y": [1200.5, 3.25]}
    with pytest.raises(InputError, match=r"'0\.15' in column 'y', row 2 .* no percent sign"):
        read("ds,y\n1,12%\n2,0.15\n3,14%\n")


def test_a_column_named_target_that_changes_within_a_series_is_only_a_label():
    for frame, expected in ((LONG.rename(columns={"store": "sku"}), BOTH), (WIDE, BOTH)):
        panel = read(frame.assign(target=["met", "missed"] * (len(frame) // 2)))
        assert (series(panel), "pooled" in said(panel)) == (expected, False)


def test_remarks_are_not_taken_for_the_id():
    assert series(read(csv(LONG.assign(remark=["", "late", "checked"] * 16)))) == BOTH


def test_a_price_does_not_displace_a_quantity():
    assert series(read(csv(LONG.assign(price="$4.99")))) == BOTH


@pytest.mark.parametrize("other", [np.arange(48) % 2, np.arange(48)])
def test_values_that_cannot_be_read_are_not_replaced_by_a_flag_or_a_counter(other):
    with pytest.raises(InputError, match="column 'sales' looks like the values"):
        read(csv(LONG.assign(sales=LONG["sales"].map("{} kg".format), other=other).rename(columns={"store": "sku"})))


@pytest.mark.parametrize(
    "counter", [np.arange(24), np.arange(124, 100, -1), np.random.default_rng(0).permutation(24), np.arange(24) ** 2]
)
def test_a_row_counter_is_left_out(counter):
    panel = read(csv(WIDE.assign(**{"Row": counter})))
    assert (series(panel), "only count the rows" in said(panel)) == (BOTH, True)


def test_a_counter_within_each_series_is_not_the_value():
    assert series(read(csv(LONG.assign(n=np.tile(np.arange(24), 2))))) == BOTH


@pytest.mark.parametrize("label", [("a Total", None), ("a", "Subtotal"), (None, None), ("Summe", None)])
def test_totals_among_the_rows_are_skipped(label):
    rows = LONG.astype({"date": str}).to_numpy().tolist()
    rows = [*rows[:24], [*label, A.sum()], *rows[24:], [None, None, B.sum()], [None, None, A.sum() + B.sum()]]
    for given in (csv(pd.DataFrame(rows, columns=LONG.columns)), workbook([LONG.columns, *rows])):
        panel = read(given)
        assert (series(panel), "totals" in said(panel)) == (BOTH, True)


def test_yearly_totals_between_months_are_skipped():
    rows = [[time.year, time.month, value] for time, value in zip(MONTHS, A, strict=True)]
    rows.insert(12, ["2021 Total", None, A[:12].sum()])
    assert series(read(workbook([["year", "month", "a"], *rows]))) == {"a": list(A)}


def test_a_row_with_no_time_that_is_no_sum_is_refused():
    with pytest.raises(InputError, match="column 'date', row 25"):
        read(csv(WIDE) + ",1500,1600\n")


def test_a_series_that_sums_the_others_is_pointed_out():
    assert "'c' is the sum" in worded(total_series(read(WIDE.assign(c=(A + B).round())))).message
    levels = WIDE.assign(c=A[::-1], d=B[::-1], north=A + B, south=A[::-1] + B[::-1])
    assert "'e' is the sum" in worded(total_series(read(levels.assign(e=levels["north"] + levels["south"])))).message
    assert total_series(read(WIDE.assign(c=(A + B)[::-1]))) is None
    assert total_series(read(WIDE.assign(b=A, c=A))) is None


def test_merged_cells_fill_their_range_but_a_title_stays_one():
    rows = [["Sales by store"], LONG.columns, *LONG.to_numpy().tolist(), ["Source: the till"]]
    assert series(read(workbook(rows, "A1:C1", "A3:A26", "A27:A50", "A51:C51"))) == BOTH


def test_merged_cells_that_were_saved_as_csv_are_filled_down():
    assert series(read(csv(LONG.assign(store=LONG["store"].mask(LONG["store"].duplicated()))))) == BOTH
    years = pd.Series(MONTHS.year).where(MONTHS.month == 1).astype("Int64")
    assert series(read(csv(pd.DataFrame({"Year": years, "Month": MONTHS.month_name(), "a": A})))) == {"a": list(A)}


@pytest.mark.parametrize("index", ["Date", None])
@pytest.mark.parametrize("names", [None, ["Price", "Ticker"]])
def test_two_header_rows_give_what_the_frame_does(index, names):
    columns = pd.MultiIndex.from_product([["Close", "Open"], ["X", "Y"]], names=names)
    frame = pd.DataFrame(np.c_[A, B, A + 1, B + 1], MONTHS.rename(index), columns)
    frame.to_excel("book.xlsx")
    expected = {"Close_X": list(A), "Close_Y": list(B), "Open_X": list(A + 1), "Open_Y": list(B + 1)}
    for given in (frame, frame.to_csv(), "Prices\n\n" + frame.to_csv()):
        assert series(read(given)) == expected
    assert read(Path("book.xlsx")).values == pytest.approx(read(frame).values)


def test_years_merged_above_their_months_date_the_columns():
    rows = [[None, 2021, *[None] * 11, 2022], ["store", *MONTHS.strftime("%b")], ["a", *A], ["b", *B]]
    for given in (workbook(rows, "B1:M1", "N1:Y1"), csv(pd.DataFrame(rows, dtype=object), header=False)):
        assert read(given).digest == read(WIDE).digest


def test_upper_names_that_are_given_once_reach_the_columns_beside_them():
    body = pd.DataFrame(np.c_[A, B, B, A], MONTHS).to_csv(header=False)
    panel = read("date,North,,South,\n,units,value,units,value\n" + body)
    assert (panel.ids[1], series(panel)["South_units"]) == ("North_value", list(B))


@pytest.mark.parametrize(
    "names", [calendar.month_abbr[1:], calendar.month_name[1:], range(1, 13), [f"M{n:02}" for n in range(1, 13)]]
)
def test_a_grid_of_years_by_months_is_one_series(names):
    values = np.r_[A, B[:9], [np.nan] * 3]
    grid = pd.DataFrame(values.reshape(3, 12), pd.Index([2021, 2022, 2023], name="Year"), list(names))
    expected = read(pd.DataFrame({"ds": pd.date_range("2021", periods=33, freq="MS"), "y": values[:33]}))
    for given in (grid, grid[::-1].assign(Annual=1).to_csv(), grid.T.rename_axis("Month").to_csv()):
        assert read(given).digest == expected.digest


def test_grids_of_quarters_fiscal_years_and_several_series():
    panel = read("shop,year,Q1,Q2,Q3,Q4\na,2020,1,2,3,4\na,2021,5,6,,\nb,2021,7,8,9,1\n")
    assert (series(panel), panel.clock.alias) == ({"a": [1, 2, 3, 4, 5, 6], "b": [7, 8, 9, 1]}, "QS")
    names = [*calendar.month_abbr[7:], *calendar.month_abbr[1:7]]
    panel = read(pd.DataFrame(A.reshape(2, 12), ["2021/22", "2022/23"], names).rename_axis("Year").to_csv())
    assert (series(panel), panel.times[0]) == ({"y": list(A)}, pd.Timestamp("2021-07-01"))


def test_a_very_wide_file_is_read():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(4, 8000)), MONTHS[:4]).add_prefix("s")
    assert series(read(frame.rename_axis("date").to_csv()))["s7999"] == frame["s7999"].tolist()


def test_polars_and_arrow_frames_are_read():
    polars = pytest.importorskip("polars")
    frame = polars.from_pandas(LONG).with_columns(polars.col("date").cast(polars.Date))
    typed = frame.with_columns(polars.col("store").cast(polars.Categorical))
    for given in (frame, frame.lazy(), frame.to_arrow(), typed):
        assert read(given).digest == read(LONG).digest


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "  ", " \u200b"])
def test_ids_that_look_the_same_are_one(space):
    frame = LONG.replace({"store": {"a": "old town"}})
    frame.loc[5:9, "store"] = f"old{space}town"
    assert series(read(frame)) == {"b": list(B), "old town": list(A)}


@pytest.mark.parametrize("other", [{"region": ["x", "y"]}, {"shop": [1, 2]}])
def test_the_advice_for_repeated_rows_keeps_their_series_apart(other):
    ((name, labels),) = other.items()
    frame = pd.DataFrame({"item": "tea", name: np.repeat(labels, 24), "ds": LONG["date"], "y": LONG["sales"]})
    with pytest.raises(InputError) as refusal:
        read(frame)
    assert "duplicates" not in str(refusal.value)
    assert list(series(read(frame, **advised(refusal.value))).values()) == [list(A), list(B)]


@pytest.mark.parametrize("reading", [{}, {"duplicates": "mean"}, {"columns": {"id": "location"}}])
def test_two_targets_are_never_merged(reading):
    frame = LONG.set_axis(["target", "date", "observation"], axis=1).assign(location="x")
    assert series(read(frame, **reading)) == {"x_a": list(A), "x_b": list(B)}
    assert series(read(frame, target="b", **reading)) == {"x": list(B)}
