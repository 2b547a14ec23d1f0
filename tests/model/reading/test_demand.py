"""Files of demand, long and wide, alone and in a model."""

import datetime as dt

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sustainsim as ss
from sustainsim.core.dates import as_day
from sustainsim.io.load import load_demand
from tests.builders import model
from tests.builders.bad_cells import read_or_refuse, spoil

PUMP = [("pump", "2023-11-01", 3), ("pump", "2023-12-01", 1)]
TWO_PARTS = [("A", "2023-11-01", 3), ("B", "2023-12-01", 1)]


def lone(folder, text, settings=None, **how):
    path = folder / "pump.csv"
    path.write_text(text.replace(" / ", "\n"), encoding="utf-8")
    return load_demand(path, settings, **how)


def rows_of(loaded):
    return [(row.item, as_day(row.date), row.quantity) for row in loaded.rows("demand")]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("item,date,quantity / A,2023-11,3 / B,2023-12,1", TWO_PARTS),
        ("Part No.,Posting Date,Qty issued / A,2023-11-01,3 / B,2023-12-01,1", TWO_PARTS),
        ("Material;Monat;Verbrauch / A;11.2023;3 / B;12.2023;1", TWO_PARTS),
        ("part,year,month,qty / A,2023,11,3 / B,2023,Dec,1", TWO_PARTS),
        ("From,2023-11-01,2023-12-31 /  / item,period,demand / A,Nov 2023,3 / B,Dec 2023,1", TWO_PARTS),
        ("month,quantity / 2023-11,3 / 2023-12,1", PUMP),
        ("year,failures / 2022,2021 / 2023,2022", [("pump", 2022, 2021), ("pump", 2023, 2022)]),
        ("item,2023-11,2023-12 / A,3,0 / B,,1", TWO_PARTS),
        ("item,2023-12,2023-11 / A,-,3 / B,1,0", TWO_PARTS),
        ("Use by month /  / Row Labels,NOV23,DEC23,Grand Total / A,3,,3 / B,,1,1 / Grand Total,3,1,4", TWO_PARTS),
        ("Description,Part number,202311,202312 / Pump,A,3,0 / Valve,B,0,1", TWO_PARTS),
        ("2023-11,2023-12 / 3,1", PUMP),
        (
            "item,2021,2022,2023 / A,0,5,0 / B,0,0,0",
            [("A", 2021, 0), ("A", 2022, 5), ("B", 2023, 0)],
        ),
    ],
)
def test_a_lone_file_is_read_in_either_layout_and_starts_where_it_ends(tmp_path, text, rows):
    loaded = lone(tmp_path, text)
    assert rows_of(loaded) == rows
    assert loaded.settings.start == 2024


def test_columns_of_days_end_one_gap_after_the_last(tmp_path):
    loaded = lone(tmp_path, ",01/11/2023,01/12/2023,31/12/2023 / A,3,0,0")
    assert rows_of(loaded) == [TWO_PARTS[0], ("A", "2023-12-01", 0), ("A", "2023-12-31", 0)]
    assert loaded.settings.start == pytest.approx(2024 + 29 / 366)  # 30 January


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Material,Posting Date,MvT,Qty / A,2023-11-05,261,3 / A,2023-11-09,101,50", "'MvT': this looks like a stock"),
        ("item,date,kind,qty / A,2023-11-05,Issue,3 / A,2023-11-09,Receipt,50", "stock ledger"),
        ("item,date,qty in,qty out / A,2023-11-05,0,3 / A,2023-11-09,50,0", "more than one column could be"),
        ("widget,date,qty / A,2023-11,3 / B,2023-11,1", "no column is surely the item"),
        ("month,qty / 1,3 / 2,1", "only number the periods"),
        ("date,qty / 2023.01,3 / 2023.02,1 / 2023.10,1", "look like a year and a month"),
        ("item,2023-10,2023-1l,2023-12 / A,1,2,3", "column '2023-1l': this could be a period"),
        ("item,2023-10,2023-11,2023-13 / A,1,2,3", "column '2023-13': this could be a period"),
        ("item,2023-10,2023-11 / A,1,2,3", "column 4: this could be a period"),
        ("2023-10,2023-11 / 1,2 / 3,4", "the column 'item' is missing"),
        ("item,45200,45231 / A,1,2", "head a column for each period with a date"),
        ("item,2023-01,2023-02,2023 / A,1,2,3", "begins on the same date"),
        ("item,2023-11,2023-12 / A,1,2 / B,0,0.5", "row 3, column '2023-12': '0.5' is not a whole number"),
        ("item,2023-11,2023-12 / A,1,2 / ,0,5", "row 3, column item: this cell is blank"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(tmp_path, text, words):
    with pytest.raises(ss.ModelError) as caught:
        lone(tmp_path, text)
    assert words in str(caught.value)


@pytest.mark.parametrize("form", ["01/{:02}/2023", "{}/1/2023"])
def test_a_row_of_months_settles_whether_the_day_comes_first(tmp_path, form):
    dates = [form.format(month) for month in range(7, 13)]
    long = lone(tmp_path, " / ".join(["date,qty", *(f"{date},1" for date in dates)]))
    wide = lone(tmp_path, ",".join(dates) + " / 1,1,1,1,1,1")
    assert rows_of(long) == rows_of(wide) == [("pump", f"2023-{month:02}-01", 1) for month in range(7, 13)]


def test_the_user_can_say_which_column_is_the_part_or_that_none_is(tmp_path):
    text = "widget,date,qty / A,2023-11,3 / B,2023-12,1"
    assert rows_of(lone(tmp_path, text, columns={"item": "widget"})) == TWO_PARTS
    assert rows_of(lone(tmp_path, text, columns={"item": "none"})) == PUMP


def test_blank_months_that_are_yet_to_come_and_unknown_ones_are_questioned(tmp_path):
    text = "item,2023-10,2023-11,2023-12 / Q,NA,, / " + " / ".join(f"P{n},1,," for n in range(5))
    unknown, blank = lone(tmp_path, text).warnings
    assert "'NA' is read as no demand" in unknown.message
    assert (blank.column, blank.message[:18]) == ("'2023-11'", "the last 2 periods")


def test_a_workbook_is_a_lone_table_or_a_model(tmp_path):
    book = openpyxl.Workbook()
    for row in (["item", dt.date(2023, 11, 1), dt.date(2023, 12, 1)], ["A", 3, None], ["B", 0, 1]):
        book.active.append(row)
    book.save(tmp_path / "lone.xlsx")
    book.active.title = "demand"
    stock = book.create_sheet("stock")
    for row in (["item", "quantity"], ["A", 7]):
        stock.append(row)
    book.save(tmp_path / "model.xlsx")
    assert rows_of(load_demand(tmp_path / "lone.xlsx")) == TWO_PARTS
    whole = load_demand(tmp_path / "model.xlsx")
    assert (rows_of(whole), whole.rows("stock")[0].quantity, whole.warnings) == (TWO_PARTS, 7, ())


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
@pytest.mark.parametrize(
    ("settings", "dates", "start"),
    [({"end": 2030}, ("2023-01", "2023-02"), "2023-03-01"), ({"start": 0}, (-5, -3), 0), ({"end": 9}, (0, 1), 2)],
)
def test_both_tables_and_the_start_survive_a_save(tmp_path, target, settings, dates, start):
    made = model(
        settings | {"policy.drift": 0, "policy.wears_out": False},
        items="item,wears_out / 007,true / B,false / C,",
        demand=f"item,date,quantity,site / 007,{dates[0]},3,North / 007,{dates[1]},-1, / B,{dates[1]},0,",
        installed_base=f"item,date,quantity / *,{dates[0]},10.5 / B,{dates[1]},4",
    )
    ss.save(made, tmp_path / target)
    again = ss.load(tmp_path / target)
    assert (again.fingerprint, as_day(again.settings.start)) == (made.fingerprint, start)
    assert [row.wears_out for row in again.rows("items")] == [True, False, None]
    assert (again.settings.policy.drift, again.settings.policy.wears_out) == (0, False)


def test_a_start_that_was_not_given_follows_the_table():
    first = model({}, demand="item,date,quantity / A,2022,3")
    longer = first.with_table("demand", {"item": ["A", "A"], "date": [2022, 2023], "quantity": [3, 1]})
    assert (first.settings.start, longer.settings.start) == (2023, 2024)


@given(
    st.sampled_from(
        [
            "item,date,quantity,site / A,2023-11,3,North / A,2023-12,-1,North / B,2023-12-05,2,South",
            "year,month,qty / 2023,11,3 / 2023,12,1",
            "item,site,2023-10,2023-11,2023-12,Total / A,North,3,0,1,4 / B,South,,2,,2",
            "2022,2023 / 1,2",
        ]
    ),
    st.data(),
)
def test_rubbish_in_a_cell_gives_no_traceback(tmp_path_factory, text, data):
    read_or_refuse(load_demand, spoil(tmp_path_factory.mktemp("demand") / "pump.csv", text, data))
