"""Layouts, headers, numbers and encodings."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from saved_files import read, said, saved, series

from tsfm_audit import InputError
from tsfm_audit.config.reading import Source
from tsfm_audit.io.data.read import read_panel

CLEAN = "unique_id,ds,y\na,2024-01-01,1\na,2024-01-02,2\nb,2024-01-01,3\nb,2024-01-02,4\n"
BOTH = {"a": [1, 2], "b": [3, 4]}


def with_values(*cells, separator=";"):
    return f"ds{separator}y\n" + "".join(f'{step}{separator}"{cell}"\n' for step, cell in enumerate(cells))


def test_a_clean_file_has_no_notes():
    panel = read(CLEAN)
    assert (series(panel), panel.notes) == (BOTH, ())


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("a,2024-01-01,1\na,2024-01-02,2\nb,2024-01-01,3\nb,2024-01-02,4", BOTH, "columns are numbered"),
        (CLEAN.replace("unique_id,ds,y", "Filiale,Tag,Umsatz"), BOTH, "'Filiale'"),
        (CLEAN.replace("y\n", "y\n,,kWh\n"), BOTH, "kWh"),
        (CLEAN + "Total,,10\n\nSource: the shop\n", BOTH, "Total 10"),
        ("sep=;\n" + CLEAN.replace(",", ";"), BOTH, "sep="),
        ("id,y\na,1\nb,3\na,2\nb,4", BOTH, "each row is the next step"),
        ("a,b\n1,3\n2,4", BOTH, "each row is the next step"),
        ("a  b\n 1  3\n 2  4", BOTH, "each row is the next step"),
        ("1,3\n2,4", {"0": [1, 2], "1": [3, 4]}, "columns are numbered"),
        (",0,1\n0,1,3\n1,2,4", {"0": [1, 2], "1": [3, 4]}, "Unnamed: 0"),
        (",101,102\n2024-01-01,1,3\n2024-01-02,2,4", {"101": [1, 2], "102": [3, 4]}, "Unnamed: 0"),
        ("date,a,b\n2024-01-01,1,\n2024-01-02,2,3\n2024-01-03,,4", BOTH, "2 empty cells"),
        ("V1,V2,V3,V4\na,1,2,\nb,3,4,5", {"a": [1, 2], "b": [3, 4, 5]}, "Each row was read as a series"),
        ("shop,2024-01,2024-02,2024-03\na,1,2,\nb,,3,4", BOTH, "Each row was read as a series"),
        ("shop,2021,2022,2023\n,,,\na,1,2,\n,,,\nb,,3,4", BOTH, "from column '2021' to '2023'"),
        ("ds,year,month,sst\n2024-01-01,2024,1,5\n2024-02-01,2024,2,6", {"sst": [5, 6]}, "'year', 'month'"),
        ("ds,year,month,sst\n45292,2024,1,5\n45323,2024,2,6", {"sst": [5, 6]}, "'ds'"),
        (",lynx\n1934,3\n,\n1933,2\n1932,1", {"lynx": [1, 2, 3]}, "Times were taken from column 'Unnamed: 0'"),
        ("year,quarter,gdp\n1972.0,4.0,1\n1973.0,1.0,2", {"gdp": [1, 2]}, "put together"),
        ("date,y\nNov-68,1\nDec-68,2\nJan-69,3", {"y": [1, 2, 3]}, "read as 1968 to 1969"),
        ("date,y\nNov-99,1\nDec-99,2\nJan-00,3", {"y": [1, 2, 3]}, "read as 1999 to 2000"),
        ("y\n1\n\n3\n\n", {"y": [1, None, 3]}, "1 empty rows were kept"),
        ("a,b\n1,3\n,\n2,4", {"a": [1, None, 2], "b": [3, None, 4]}, "1 empty rows were kept"),
        ("y\n1,5\n2,25", {"y": [1.5, 2.25]}, "decimal comma"),
        ("ds,y\n1,1\n2\n3,3", {"y": [1, None, 3]}, "1 rows have fewer than 2 cells"),
        ("ds,y,price\n1,1,9\n2,2,9", {"y": [1, 2]}, "'price'"),
        ("id,date,sales\n1,2024-01-01,5\n2,2024-01-02,6", {"sales": [5, 6]}, "'id'"),
        ("Year,Month,sales\n2023,12,1\n2024,2,3\n2024,3,4", {"sales": [1, None, 3, 4]}, "put together"),
        ("Date,Time,a\n2024-01-01,23:00,1\n2024-01-02,00:00,2", {"a": [1, 2]}, "put together"),
    ],
)
def test_what_the_reader_decides_is_right_and_noted(text, expected, note):
    panel = read(text)
    assert series(panel) == expected
    assert note in said(panel)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no rows"),
        ("unique_id,ds,y\n", "has no rows"),
        ("ds,y\n1,\n2,\n", "has no values"),
        (CLEAN.replace(",2\n", ",about 2\n"), "'about 2' in column 'y', row 2"),
        (CLEAN.replace(",2\n", ",inf\n"), "is infinite"),
        (CLEAN.replace(",2\n", ",2,5\n"), "more cells"),
        ("ds,y\n1,1,5\n2,2,5\n", "more cells"),
        ('ds,y,remark\n1,1,"open\n2,2,\n3,3,\n', "quote that is not closed"),
        (CLEAN.replace("b,2024-01-01", ",2024-01-01"), "column 'unique_id', row 3"),
        (CLEAN + CLEAN, "duplicates"),
        ("date,a,a\n2024-01-01,1,2\n", "more than one column named 'a'"),
        ("date,a,b\n2024-01-01,1,x\n2024-01-02,1,2\n2024-01-03,1,2\n", "'x' in column 'b'"),
        ("item_id,ds,sales,price\na,1,1,2\na,2,1,2\n", "`columns.value`"),
        ("shop,city,ds,y\na,x,1,1\nb,x,1,2\n", "`columns.id`"),
        ("jour,y\npremier,1\nsecond,2\n", "`columns.time`"),
        (with_values("1.234", "987"), "`decimal` to point .for 1.234. or comma .for 1234."),
        (with_values("+1.234", "NaN", "NA", "987"), "`decimal`"),
        (with_values("1,234", "987", separator=","), "`decimal`"),
        (with_values("1,5", "2.5", "3.5"), "'1,5'"),
        (CLEAN.replace("a,", "Москва,").encode("cp1251"), "`encoding`"),
        (b"PAR1 cut short", "cannot be read"),
        (b"\x1f\x8b\x08 cut short", "cannot be read"),
    ],
)
def test_a_file_that_is_wrong_or_ambiguous_is_refused_in_one_line(text, message):
    with pytest.raises(InputError, match=rf"^data\.csv: [^\n]*{message}[^\n]*$"):
        read(text)


@pytest.mark.parametrize(
    ("text", "reading", "expected"),
    [
        (with_values("1.234", "987"), {"decimal": "point"}, {"y": [1.234, 987]}),
        (with_values("1.234", "987"), {"decimal": "comma"}, {"y": [1234, 987]}),
        ("1,5\n2,5", {"decimal": "comma"}, {"0": [1.5, 2.5]}),
        ("id,ds,y\nМосква,1,1\nМосква,2,2".encode("cp1251"), {"encoding": "cp1251"}, {"Москва": [1, 2]}),
        ("101,205\n1,3\n2,4", {"header": 1}, {"101": [1, 2], "205": [3, 4]}),
        ("0,1\n2,4", {"header": 0}, {"0": [0, 2], "1": [1, 4]}),
        (
            "s,i,w,n\n1,7,1,5\n2,7,1,6",
            {"columns": {"id": ["S", "i"], "time": "w", "value": "n"}},
            {"1_7": [5], "2_7": [6]},
        ),
        ("ds,a,b,c\n1,1,3,0\n2,2,4,0", {"columns": {"value": ["a", "b"]}}, BOTH),
        (
            "item_id,ds,u,v\na,1,1,2\nb,1,3,4",
            {"columns": {"value": ["u", "v"]}},
            {"a_u": [1], "a_v": [2], "b_u": [3], "b_v": [4]},
        ),
    ],
)
def test_a_setting_settles_what_the_file_leaves_open(text, reading, expected):
    assert series(read(text, **reading)) == expected


def test_numbers_are_read_as_accountants_and_other_locales_write_them():
    cells = "(1,200.50)", "7-", "−2", "+3", "１２", "1,23,456.5", "1E3", " 4 ", "#DIV/0!", "-", ".5"
    panel = read(with_values(*cells))
    assert series(panel) == {"y": [-1200.5, -7, -2, 3, 12, 123456.5, 1000, 4, None, None, 0.5]}
    assert "2 cells were read as missing" in said(panel)


def test_a_fault_far_below_the_first_rows_is_still_found():
    rows = [f"{step},{step}.5" for step in range(5000)]
    with pytest.raises(InputError, match="row 4,001"):
        read("\n".join(["ds,y", *rows[:4000], "4000,x", *rows[4001:]]))
    assert len(read("\n".join(["ds,y", *rows, "End of the report"])).values) == 5000


def test_a_workbook_of_two_tables_needs_its_sheet_named():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"About": ["Sales"]}).to_excel(book, sheet_name="Read me", index=False)
        for year in (2023, 2024):
            pd.DataFrame({"ds": [1, 2, 3], "y": year}).to_excel(book, sheet_name=str(year), index=False)
    with pytest.raises(InputError, match=r"'2023', '2024'\. Set `sheet`"):
        read(Path("book.xlsx"))
    assert series(read(Path("book.xlsx"), sheet=2024)) == {"y": [2024] * 3}


def test_frames_are_read_with_their_index_and_left_unchanged():
    frame = pd.read_csv(saved(CLEAN), parse_dates=["ds"])
    wide = frame.pivot(index="ds", columns="unique_id", values="y")
    typed = frame.astype({"unique_id": "category", "y": "Int64"})
    before = frame.copy()
    for form in (
        frame,
        frame.set_index(["unique_id", "ds"]),
        wide,
        wide.to_period("D"),
        typed,
        frame.convert_dtypes(dtype_backend="pyarrow"),
    ):
        assert read(form).digest == read(CLEAN).digest
    for index in (wide.index.date, wide.index.astype(str).rename(None)):
        assert read(wide.set_axis(index)).digest == read(CLEAN).digest
    assert read(frame.assign(tags=[["new"]] * 4)).digest == read(CLEAN).digest
    assert series(read(wide["a"])) == {"a": [1, 2]}
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(("name", "count", "steps", "freq"), [("heart_rate", 6, 598, "s"), ("patents", 83, 408, "MS")])
def test_the_papers_files_hold_what_pandas_finds(paper_data, name, count, steps, freq):
    panel = read(paper_data / f"{name}.csv")
    frame = pd.read_csv(paper_data / f"{name}.csv", dtype={"unique_id": str}, float_precision="round_trip")
    assert (panel.lengths.tolist(), panel.clock.alias) == ([steps] * count, freq)
    np.testing.assert_array_equal(panel.values, frame.sort_values(["unique_id", "ds"])["y"])


@pytest.mark.parametrize("mark", ["", "Q"])
def test_a_year_and_a_quarter_are_put_together(mark):
    Path("macro.csv").write_text(f"year,quarter,gdp\n1959,{mark}3,1\n1959,{mark}4,2\n1960,{mark}1,3\n")
    panel = read_panel(Source(path="macro.csv"))
    assert (panel.ids, panel.clock.alias) == (["gdp"], "QS")
    assert panel.times.strftime("%Y-%m").tolist() == ["1959-07", "1959-10", "1960-01"]


def test_years_that_name_the_columns_are_the_times():
    assert read("shop,2021,2022,2023\na,1,2,3\nb,4,5,6").times.tolist() == [2021, 2022, 2023] * 2


def test_a_year_beside_numbered_series_is_a_header():
    assert series(read("year,101,102\n1935,1,3\n1936,2,4")) == {"101": [1, 2], "102": [3, 4]}


def test_a_pattern_with_a_two_digit_year_keeps_the_order_too():
    panel = read("date,y\nDec-68,1\nJan-69,2\nFeb-69,3", time_format="%b-%y")
    assert (series(panel), panel.times[0]) == ({"y": [1, 2, 3]}, pd.Timestamp("1968-12-01"))


def test_a_header_that_was_taken_for_data_is_pointed_out():
    with pytest.raises(InputError, match="set `header`"):
        read("when,7,9,4\n1,1,2,3\n2,4,5,6\n3,7,8,9")
