"""What is said of a history that can't be what the user meant, and that nothing is said of an ordinary one."""

import datetime as dt

import numpy as np
import pytest

import sustainsim as ss
from tests.builders import model

MONTHS = [f"{year}-{month:02}" for year in (2021, 2022, 2023) for month in range(1, 13)]
STEADY = [f"A,{month},{1 + number % 3}" for number, month in enumerate(MONTHS)]


def history(rows, settings=None, **tables):
    return model(settings or {}, demand=" / ".join(["item,date,quantity", *rows]), **tables)


def base(*rows):
    return {"installed_base": " / ".join(["item,date,quantity", *rows])}


@pytest.mark.parametrize(
    ("rows", "settings", "tables", "row", "words"),
    [
        (STEADY, {"start": 2023}, {}, 26, "not before start, 1 January 2023: 12 rows"),
        (["A,2020,5", "A,2021,5", "A,2022,5"], {"start": 2021.5}, {}, 4, "not before start, 2 July 2021: 1 row"),
        (STEADY, {"start": 2026}, {}, 37, "set start to 2024-01-01"),
        (STEADY, {"observed_from": 2010}, {}, 2, "set observed_from to 2021-01-01"),
        (["A,2024-03-05,9"], {}, {}, None, "only 1 day long"),
        (["A,2024,90"], {"start": 2024.1}, {}, None, "only 36 days long"),
        ([*STEADY, "B,2021-05,2", "B,2021-06,-3", "B,2021-07,9"], {}, {}, 39, "more is returned"),
        ([*STEADY, *(f"A,{month},-3" for month in MONTHS[-12:])], {}, {}, 38, "stock ledger"),
        (STEADY + STEADY[-6:], {}, {}, 38, "6 demands from here on repeat those from row 32"),
        (sorted(STEADY * 2), {}, {}, None, "every row is there twice"),
        ([*STEADY, "A,1970-01,1"], {}, {}, 38, "from January 1970 to December 2020"),
        ([*STEADY, "A,2042-01,1"], {}, {}, 38, "from January 2024 to January 2042"),
        (STEADY, {}, base("*,2022,0", "*,2023,50"), 2, "none is in service in January 2021, so the demand of 'A'"),
        (STEADY, {}, base("A,2022,5", "B,2022,5"), 3, "no history of 'B'"),
        (STEADY, {}, {"items": "item,wears_out,shape / A,true,1"}, 2, "means no wear-out"),
        (STEADY, {}, {"items": "item,wears_out,shape / A,false,2"}, 2, "means wear-out"),
        (STEADY, {"policy.shape": 1, "policy.wears_out": True}, {}, None, "means no wear-out"),
    ],
)
def test_a_doubtful_history_gets_one_warning_at_its_place(rows, settings, tables, row, words):
    (warning,) = history(rows, settings, **tables).warnings
    assert words in warning.message
    assert warning.row == row


@pytest.mark.parametrize(
    ("rows", "settings", "tables", "words"),
    [
        (STEADY, {"start": 2021}, {}, "no row is before start"),
        (STEADY, {"start": 2026, "observed_from": 2025}, {}, "no row is between"),
        (STEADY, {}, {"items": "item,observed_from / A,2024"}, "row 2, column observed_from: the demand of 'A'"),
        (STEADY, {"start": 0}, {}, "the model counts years from zero"),
        (["A,1,2", "A,2,2"], {"start": 2024}, {}, "four digits"),
        ([*STEADY, "A,0,1"], {}, {}, "row 38, column date: 0 is not a date near start"),
        (STEADY, {"end": 10}, {}, "As start is not set, it is where table demand ends"),
        (["A,2021,-2"], {}, {}, "stock ledger"),
        (["A,2020,20", "A,2021,-5", "A,2022,-4", "A,2023,-6"], {}, {}, "stock ledger"),
        (["A,2021,1.5"], {}, {}, "row 2, column quantity: '1.5' is not a whole number, and demand is counted in"),
        ([*STEADY, "A,9999-12-31,1"], {}, {}, "past the limit"),
        ([f"P{n},{1024 if n else 2023}-02,1" for n in range(1100)], {}, {}, "parts × periods"),
        (STEADY, {}, base("A,2024,0", "A,2025,50"), "none is in service during the history of 'A'"),
        (STEADY, {"policy.drift": 30}, {}, "If 30% is meant"),
    ],
)
def test_a_history_that_gives_no_rate_is_refused(rows, settings, tables, words):
    with pytest.raises(ss.ModelError) as caught:
        history(rows, settings, **tables)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("rows", "settings", "tables"),
    [
        (STEADY, {"start": "2024-01-20", "policy.drift": "150%"}, {}),
        ([*STEADY, "A,2025-12,0"], {"start": 2026}, {}),
        ([*STEADY, "A,1970-01,1"], {"observed_from": 2021}, {}),
        (["A,2001,1", "A,2014,1", "A,2019,2"], {"start": 2025, "observed_from": 1990}, {}),
        (["A,2021-03-04,5", "A,2021-03-09,-5", "A,2022-08-02,1"], {}, {}),
        (["A,2021-03,1"] * 30 + ["A,2021-04,1"] * 30, {}, {}),
        ([f"P{n},2021-03-04,1" for n in range(8)] * 2 + ["P1,2022-03-04,1"], {}, {}),
        (STEADY, {}, base("*,2021,0", "*,2024,50", "*,2030,0") | {"stock": "item,quantity / A,5"}),
        (STEADY, {"policy.wears_out": True}, {"items": "item,shape / A,1"}),
    ],
)
def test_an_ordinary_history_gets_no_warning(rows, settings, tables):
    assert history(rows, settings, **tables).warnings == ()


@pytest.mark.parametrize("seed", range(20))
def test_random_issues_up_to_the_start_get_no_warning(seed):
    random = np.random.default_rng(seed)
    days = np.sort(random.integers(0, 3652, int(10 ** random.uniform(0.5, 3.5))))
    rows = [f"P{random.integers(1 + seed % 5)},{dt.date(2015, 1, 1) + dt.timedelta(int(day))},1" for day in days]
    assert history(rows, {"start": 2025, "observed_from": 2015}).warnings == ()


def totals(quantities, months=1):
    """Rows for each part and period, up to the end of 2024."""
    first = 12 * 2025 - months * quantities.shape[1]
    dates = [f"{month // 12}-{month % 12 + 1:02}" for month in range(first, 12 * 2025, months)]
    return [f"P{n},{date},{used}" for n, own in enumerate(quantities) for date, used in zip(dates, own, strict=True)]


def used(shares, months=1, parts=30, rate=10):
    return totals(np.random.default_rng(0).poisson(rate * months * np.tile(shares, (parts, 1))), months)


FULL = [1] * 36
DAILY = [f"A,{dt.date(2023, 1, 1) + dt.timedelta(day)},{8 + day % 5}" for day in range(731)]


@pytest.mark.parametrize(
    ("rows", "settings", "words"),
    [
        ([*used(FULL), "P0,2025-03,1"], {}, "set start to 2025-01-01"),
        (used(FULL + [0] * 6), {}, "set start to 2024-07-01"),
        ([*used(FULL), "P0,2019-01,1"], {}, "set observed_from to 2022-01-01"),
        (used(FULL, parts=1, rate=1000), {"start": "2025-02-01"}, "set start to 2025-01-01"),
        (DAILY, {"start": "2025-02-05"}, "set start to 2025-01-01"),
        (used([1] * 5 + [0.5], 12), {}, "from January 2024 to December 2024, all parts together used only"),
        (used([1] * 5 + [0.75], 12), {"start": 2025}, "set start to the day of the export"),
        (used([0.25] + [1] * 5, 12), {}, "set observed_from to 2020-01-01"),
        (used([*FULL, 1 / 3]), {}, "in December 2024, all parts together used only"),
        ([*used([*FULL, 1 / 3]), "Bolt,2024-12,5000"], {}, "in December 2024, all parts together used only"),
        ([*(f"P0,{year},120" for year in range(2015, 2022)), *used(FULL, parts=1)], {}, "look like yearly totals"),
    ],
)
def test_an_incomplete_export_is_questioned(rows, settings, words):
    (warning,) = history(rows, settings).warnings
    assert words in warning.message


@pytest.mark.parametrize(
    ("rows", "settings", "tables"),
    [
        (used(FULL + [0] * 6), {"start": 2025}, {}),
        (used([0] * 6 + FULL), {"observed_from": "2021-07-01"}, {}),
        (used([1] * 5 + [0.4], 12), {"start": "2024-05-25"}, {}),
        (used([1] * 5 + [0.7], 12), {"start": "2024-05-25"}, {}),
        ([*used(FULL), "Bolt,2024-11,5000"], {}, {}),
        (used(([1] * 11 + [0.2]) * 3), {}, {}),
        (used(FULL + [0.05] * 6), {}, base("*,2024-06-25,100", "*,2024-07-05,5")),
        (
            used(FULL + [0.05] * 6, parts=1, rate=100),
            {"fielded": 2010},
            {"fleet": "item,quantity / P0,100", "schedule": "date,action,item,quantity / 2024-07-01,retire,P0,95"},
        ),
        ([f"A,{month}-25,100" for month in MONTHS], {"start": "2024-01-24"}, {}),
    ],
)
def test_a_low_end_that_is_explained_is_not_questioned(rows, settings, tables):
    assert history(rows, settings, **tables).warnings == ()


def test_smooth_histories_are_seldom_questioned():
    random, share = np.random.default_rng(0), (np.arange(60) + 0.5) / 60
    courses = [np.ones(60), 1 + 0.8 * np.cos(10 * np.pi * share), 2 * share, 2 - 2 * share, 3 * np.exp(-3 * share)]
    questioned = [
        bool(history(totals(random.poisson(random.lognormal(1, 1.3, (parts, 1)) * course))).warnings)
        for course in courses
        for parts in (1, 5) * 20
    ]
    assert np.mean(questioned) <= 0.02


def test_a_part_is_known_by_its_history_and_a_listed_one_needs_none():
    rows = [f"{410200 + 7 * number},2024,3" for number in range(20)]
    listed = {"items": "item,price / 410200,5 / 410543,5", "stock": "item,quantity / 410207,1 / 410543,1"}
    assert history(rows, **listed).warnings == ()


@pytest.mark.parametrize(("listed", "written"), [("Gasket", "Gaskte"), ("00410200", "410200")])
def test_a_slip_for_a_listed_part_without_demand_is_questioned(listed, written):
    (warning,) = history([f"{written},2024,3"], items=f"item / {listed}").warnings
    assert f"Did you mean '{listed}'" in warning.message
