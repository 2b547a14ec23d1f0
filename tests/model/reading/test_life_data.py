"""Records of lives, in the forms that people keep them in."""

import json

import openpyxl
import pytest

import sustainsim as ss
from sustainsim.io.load import load_failures
from sustainsim.model.reading.record_columns import CHOOSABLE
from sustainsim.studies.catalogue import STUDIES
from tests.builders import cli, error_of, model, write

AGES = (410, 780, 1500, 1500, 1500)
EXPECTED = [(410, True), (780, True), (1500, False), (1500, False), (1500, False)]


def read(tmp_path, text, **columns):
    return load_failures(write(tmp_path, life=text) / "life.csv", columns=columns)


def with_outcomes(header, failed, survived):
    return " / ".join([header, *(f"{age},{failed if age < 1500 else survived}" for age in AGES)])


def outcomes(records):
    return [(row.time, row.failed) for row in records.rows("failures") for _ in range(row.count)]


def notes(records):
    return "\n".join(map(str, records.warnings))


@pytest.mark.parametrize(
    "form",
    [
        ("time,censored", 0, 1),
        ("Hours,Status", "Failed", "Suspended"),
        ("TTF,F or S", "F", "S"),
        ("time,event", "Fail", "Censored"),
        ("time,failed", "x", ""),
        ("time,failures", 1, 0),
        ("Operating Hours,Suspension?", "no", "yes"),
        ("Betriebsstunden,Zustand", "ausgefallen", "intakt"),
        ("age_h,how it ended", "broken", "still running"),
        ("life,Failure Mode", "bearing", "censored"),
        ("Hours,Still running?", "N", "Y"),
        ("time,Not failed", 0, 1),
        ("t,cens", 0, 1),
        ("t,cens", 1, 0),
    ],
)
def test_each_way_to_say_what_failed(tmp_path, form):
    assert outcomes(read(tmp_path, with_outcomes(*form))) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "time / 410 / 780 / 1500+ / 1500+ / >1500",
        "hours,state,frequency / 410,F,1 / 780,F,1 / 1500,S,3",
        "hours,failures,suspensions / 410,1,0 / 780,1,0 / 1500,0,3",
        "Item,time,failed,age / 1,410,1,3 / 2,780,1,3 / 3,1500,0,4 / 4,1500,0,3 / 5,1500,0,9",
    ],
)
def test_other_layouts(tmp_path, text):
    records = read(tmp_path, text)
    assert outcomes(records) == EXPECTED
    assert {row.item for row in records.rows("failures")} == {None}


@pytest.mark.parametrize("text", ["410 / 780", "Time to failure / 410 / 780", "Lebensdauer / 410 / 780"])
def test_a_single_column_is_all_failures_and_says_so(tmp_path, text):
    records = read(tmp_path, text)
    assert outcomes(records) == EXPECTED[:2]
    assert "all count as failures" in notes(records)


def test_an_unknown_column_that_could_tell_survivors_is_asked_about(tmp_path):
    text = with_outcomes("time,zq", 2, 7)
    message = error_of(read, tmp_path, text)
    assert "'zq' (2, 7)" in message and "--failed-column" in message
    assert outcomes(read(tmp_path, text, failed="zq=2")) == EXPECTED
    assert all(failed for _, failed in outcomes(read(tmp_path, text, failed="none")))


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("Hours,Replaced / 410,1 / 780,0", "--failed-column"),
        ("time,Remarks / 1,a / 2,b / 4,c / 5,d / 7,e / 8,f / 9,still running", "--failed-column"),
        ("time,status / 1,0 / 2,0 / 4,0 / 5,0 / 6,0 / 7,1 / 8,1 / 9,1", "--failed-column"),
        ("time,event,weight / 410,1,72 / 780,0,65", "--count-column"),
        ("L,U,T / 122,131,15 / 19,inf,13", "--entry-column"),
    ],
)
def test_no_default_stands_in_for_a_column_that_may_be_there(tmp_path, text, flag):
    assert flag in error_of(read, tmp_path, text)


def test_an_id_is_no_count(tmp_path):
    assert outcomes(read(tmp_path, "time,event,id / 410,1,1 / 780,1,1 / 900,0,7")) == [*EXPECTED[:2], (900, False)]


def test_a_flag_that_textbooks_use_both_ways_is_asked_about(tmp_path):
    assert "which of '1', '0' in 'censor' mean a failure" in error_of(read, tmp_path, "time,censor / 4,1 / 7,0 / 9,1")


def test_a_models_table_is_read_alike_and_names_the_setting():
    assert outcomes(model(failures=with_outcomes("Hours,Censored", 0, 1))) == EXPECTED
    unclear = with_outcomes("time,zq", 2, 7)
    assert "--set columns.failures.failed=" in error_of(model, failures=unclear)
    assert outcomes(model({"columns.failures.failed": "zq=2"}, failures=unclear)) == EXPECTED


def test_intervals_late_entry_and_dates(tmp_path):
    rows = read(tmp_path, "from,to,count / 0,100,2 / 100,200,5 / 200,inf,20").rows("failures")
    assert [(r.time, r.time_high, r.failed, r.count) for r in rows] == [
        (0, 100, True, 2),
        (100, 200, True, 5),
        (200, None, False, 20),
    ]
    (row,) = read(tmp_path, "time (days),event,entry / 10,1,4").rows("failures")
    assert (row.time, row.entry) == (240, 96)
    rows = read(tmp_path, "Serial,Install date,Removal date / A,2020-01-01,2021-01-01 / B,2020-01-01,").rows("failures")
    assert [(r.installed, r.removed, r.failed) for r in rows] == [(2020, 2021, True), (2020, None, False)]


@pytest.mark.parametrize(("header", "unit"), [("time (cycles)", "cycles"), ("Mileage", "miles"), ("km", "km")])
def test_ages_that_are_not_times_keep_their_unit(tmp_path, header, unit):
    records = read(tmp_path, with_outcomes(f"{header},failed", 1, 0))
    assert (outcomes(records), records.settings.records_unit) == (EXPECTED, unit)
    ss.save(records, tmp_path / "saved")
    assert ss.load(tmp_path / "saved").fingerprint == records.fingerprint


def test_the_sheet_of_records_is_found_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Pump trial, spring"])
    for name, age in (("Rig 1", 5), ("Rig 2", 7)):
        sheet = book.create_sheet(name)
        sheet.append(["hours", "failed"])
        sheet.append([age, 1])
        book.save(tmp_path / f"{age}.xlsx")
    assert outcomes(load_failures(tmp_path / "5.xlsx")) == [(5, True)]
    assert "--sheet one of" in error_of(load_failures, tmp_path / "7.xlsx")
    assert outcomes(load_failures(tmp_path / "7.xlsx", sheet="rig 2")) == [(7, True)]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("FPMH", 2), ("FIT", 2000), ("Failure rate (FIT)", 2000), ("failure rate (per h)", 2e-6), ("failure_rate", 2)],
)
def test_a_failure_rate_is_in_the_unit_of_its_header(header, cell):
    assert model(items=f"item,{header} / A,{cell}").item("A").failure_rate == pytest.approx(2, rel=1e-12)


def test_the_command_has_a_flag_for_each_column(tmp_path):
    assert STUDIES["fit"].source.columns == CHOOSABLE
    path = write(tmp_path, life=with_outcomes("time,zq", 2, 7)) / "life.csv"
    assert "--failed-column" in cli("fit", path).output
    done = cli("fit", path, "--failed-column", "zq=2", "--distribution", "exponential", "--json")
    (fitted,) = json.loads(done.stdout)["fits"]
    assert (fitted["failures"], fitted["mean"]) == (2, pytest.approx(sum(AGES) / 2))
