"""Reports, workbooks and saved models, as a manager or a buyer reads them."""

import datetime as dt
import re

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sustainsim as ss
from sustainsim.core.dates import as_day, parse_date
from sustainsim.core.values import Style, parse_number
from sustainsim.report.date_ticks import date_ticks
from sustainsim.report.document import Table
from sustainsim.studies.buy.one_part import one_part_model
from tests.builders import error_of, model

FACTS = {"installed": "600", "mtbf": "400,000", "from": "2027-03-15", "until": "2040", "stock": "20", "price": "£86.50"}


def report_of(result, folder):
    result.save(folder)
    return (folder / "report.html").read_text(encoding="utf-8")


def worded(name, values):
    return [row[0] for row in Table("t", "T", pd.DataFrame({name: values})).worded(99)[1]]


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("unit_price", [212.0, 212.5, 2.5], ["212.00", "212.50", "2.50"]),
        ("unit_price", [12500.0, 0.35], ["12,500.00", "0.35"]),
        ("cost", [3066192.37, 521.234], ["3,066,192", "521"]),
        ("years_gained", [0.2124, 0.0835, -0.000808], ["0.212", "0.084", "-0.00081"]),
        ("ebo", [27.11, 1.338, None], ["27.11", "1.34", "–"]),
        ("quantity", [1200, 3], ["1,200", "3"]),
        ("error", [19.259, 0.011], ["1,926%", "1.1%"]),
        ("kind", ["part_holding"], ["part holding"]),
        ("item", ["R_1"], ["R_1"]),
        ("date", [2027.0, 2027.5], ["Jan 2027", "Jul 2027"]),
        ("date", [2027.0, 2027.02], ["1 Jan 2027", "8 Jan 2027"]),
    ],
)
def test_a_column_is_worded_alike_all_the_way_down(name, values, expected):
    assert worded(name, values) == expected


@given(st.lists(st.floats(-1e12, 1e12).filter(lambda v: abs(v) > 1e-12), min_size=1, max_size=5))
def test_no_figure_in_a_table_is_rounded_far_or_to_nothing(values):
    for name in ("ebo", "cost"):
        shown = [float(text.replace(",", "")) for text in worded(name, values)]
        assert shown == pytest.approx(values, rel=0.06)


def test_ticks_fall_on_years_or_months():
    assert date_ticks(2026.8, 2045.3) == {2030: "2030", 2035: "2035", 2040: "2040", 2045: "2045"}
    assert list(date_ticks(2028.15, 2028.45).values()) == ["Mar 2028", "Apr 2028", "May 2028", "Jun 2028"]
    assert not date_ticks(0, 3)


def test_no_plot_has_a_decimal_year():
    result = ss.eom(ss.example("signalling"), histories=50, workers=1)
    dates = []
    for name in result.plots:
        figure = result.plot(name)
        figure.draw_without_rendering()
        labels = [own.get_text() for axes in figure.axes for own in axes.get_xticklabels() + axes.get_yticklabels()]
        dates += [(name, label) for label in labels if re.fullmatch(r"20\d\d(\.\d+)?", label)]
    assert dates and [(name, label) for name, label in dates if "." in label] == []


@pytest.mark.parametrize(
    ("study", "example", "options", "title"),
    [
        (ss.frost, "radar-upgrade", {"histories": 20}, "Parts, most urgent first"),
        (ss.buy, "final-order", {"histories": 20}, "Buy list"),
        (ss.spares, "two-indenture", {"availability": 0.99, "keep_stock": True}, "What to order"),
    ],
)
def test_the_table_to_act_on_comes_before_the_plots(study, example, options, title, tmp_path):
    page = report_of(study(ss.example(example), workers=1, **options), tmp_path)
    assert page.index(f"<h3>{title}") < page.index("<img")


def test_the_orders_take_the_models_stock_to_the_answer():
    result = ss.spares(ss.example("frigates"), availability=0.99, keep_stock=True, workers=1)
    gained = (result.shelves["quantity"] - result.shelves["now"]).groupby(result.shelves["item"]).sum()
    assert len(result.additions) > len(result.orders)
    assert result.orders.set_index("item")["quantity"].to_dict() == gained[gained > 0].to_dict()
    assert result.orders["cost"].sum() == pytest.approx(result.to_dict()["cost"])


def test_the_sheet_to_act_on_has_real_dates_and_the_other_sheets_keep_their_form(tmp_path):
    part = model(
        {"start": 2027, "end": 2040, "currency": "€"},
        items="item,mtbf,price,obsolete_on / =P,400000 h,2.5,2028-12-31",
        fleet="item,quantity / =P,600",
    )
    result = ss.plan(part, histories=200, workers=1)
    result.save(tmp_path)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    title, _, header, order = book["to act on"].iter_rows(values_only=True)
    order = dict(zip(header, order, strict=True))
    assert title[0] == "Buys" and order["Date"] == dt.datetime(2028, 12, 31) and order["Item"] == "=P"
    assert order["Amount (€)"] == 2.5 * order["Quantity"] == result.buys["amount"][0]
    assert book.sheetnames == ["answer", *result.tables, "to act on"]
    assert pd.read_excel(tmp_path / "results.xlsx", "buys", engine="openpyxl")["date"][0] == pytest.approx(
        2028 + 365 / 366
    )


def test_notes_on_columns_stay_warnings_but_do_not_bury_the_others(tmp_path):
    odd = model(
        {"start": 2027, "end": 2040},
        items="item,mtbf,colour / P,400000 h,red",
        fleet="Part No.,Qty in service / P,600",
    )
    result = ss.eom(odd, histories=10, workers=1)
    assert any("columns taken" in line for line in result.warnings)
    top, _, rest = report_of(result, tmp_path).partition("How the columns were read")
    assert "colour" in top and "columns taken" not in top and "columns taken" in rest


def test_a_last_time_buy_keeps_its_currency_and_plots_the_poisson_chance(tmp_path):
    result = ss.buy(one_part_model(FACTS, {}), confidence=0.95, histories=4000, workers=1)
    assert "cost is £" in result.answer and "2027-03-15" in report_of(result, tmp_path).partition("To repeat")[2]
    quantities, chances = result.plot().axes[0].lines[0].get_data()
    mean = 600 * 8760 * (2040 - 2027.2) / 400_000
    # The Kolmogorov bound for 4,000 paths is 0.03, and one more part adds up to 0.03.
    assert stats.poisson.cdf(quantities + 20, mean) == pytest.approx(chances, abs=0.06)


@pytest.mark.parametrize("text", ["250,000", "1,250", "1,234", "12,500"])
def test_both_ways_out_of_an_ambiguous_number_can_be_read(text):
    refusal = error_of(one_part_model, FACTS | {"mtbf": text, "price": "5"}, {})
    large, small = re.search(r"Write (\S+) for the first, or (\S+) for the second", refusal).groups()
    assert parse_number(large, Style()) == pytest.approx(1000 * parse_number(small, Style()))


@given(st.dates(dt.date(1950, 1, 1), dt.date(2200, 1, 1)))
def test_a_day_is_written_so_that_it_reads_back_exactly(day):
    year = parse_date(day, Style())
    assert parse_date(as_day(year), Style()) == year
    assert as_day(year) == day.isoformat() or year % 0.25 == 0


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_a_saved_model_keeps_days_and_hours_as_they_were_written(name, tmp_path):
    given = model(
        {"start": "2026-12-23"},
        items="item,mtbf,life,lead_time,obsolete_on / P,900000 h,,25 d,2028-12-31 / Q,,exponential(mean=1200 h),,2030",
    )
    ss.save(given, tmp_path / name)
    assert ss.load(tmp_path / name).fingerprint == given.fingerprint
    if name == "folder":
        text = (tmp_path / name / "items.csv").read_text() + (tmp_path / name / "model.toml").read_text()
        assert all(cell in text for cell in ("900000 h", "1200 h", "25 d", "2028-12-31", "2030", "2026-12-23"))


def test_luck_in_a_few_histories_is_not_named_as_the_part_to_study():
    """Of 150 parts of like weight, none makes a tenth of the spread: with many histories the largest share is small."""
    fleet = ss.example("signalling")
    assert ss.eom(fleet, histories=1000, workers=1).drivers["share_of_variance"].max() < 0.1
    answers = [ss.eom(fleet, histories=40, seed=seed, workers=1).answer for seed in range(6)]
    assert sum("Doubt about the life" in answer for answer in answers) <= 2
