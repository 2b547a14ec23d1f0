"""Rows of demand summed into periods, and the number in service over time."""

import datetime as dt

import numpy as np
import pytest

from sustainsim.core.dates import parse_date
from sustainsim.core.values import Style
from sustainsim.model.history import InstalledBase, end_of, history_of, periods_of
from sustainsim.model.schema import DemandRow


def year(date):
    return parse_date(date, Style())


def rows_of(text, item="A"):
    """From "date:quantity date:quantity"."""
    pairs = (piece.split(":") for piece in text.split())
    return [DemandRow(item=item, date=year(date), quantity=int(quantity)) for date, quantity in pairs]


@pytest.mark.parametrize(
    ("dates", "months", "numbers", "end"),
    [
        ("2020", 12, [0], "2021"),
        ("2019 2020 2022", 12, [0, 1, 3], "2023"),
        ("0 1 2", 12, [0, 1, 2], "3"),
        ("2020-12-31 2021-12-31", 12, [0, 1], "2022"),
        ("2019-04 2020-04 2021-04", 12, [0, 1, 2], "2022-04"),
        ("2019-03-31 2020-03-31 2021-03-31", 12, [0, 1, 2], "2021-04"),
        ("2019-04 2020-04", 1, [0, 12], "2020-05"),
        ("2020-01 2020-04 2020-07 2021-01", 3, [0, 1, 2, 4], "2021-04"),
        ("2020-03-31 2020-06-30 2020-09-30 2020-12-31", 3, [0, 1, 2, 3], "2021"),
        ("2020-01 2020-03 2020-07 2020-09", 1, [0, 2, 6, 8], "2020-10"),
        ("2019-11 2019-12 2020-01", 1, [0, 1, 2], "2020-02"),
        ("2020-01-31 2020-02-29", 1, [0, 1], "2020-03"),
        ("2021 2021.083 2021.167", 1, [0, 1, 2], "2021-04"),
        ("2021 2021.08 2021.17 2021.25 2021.33", 1, [0, 1, 2, 3, 4], "2021-06"),
        ("2021-02 2021.25 2021-05", 1, [0, 2, 3], "2021-06"),
        ("2020-01-31 2020-02-01 2020-03-02", 1, [0, 1, 2], "2020-03-17"),
        ("2021-11-15 2021-12-31", 1, [0, 1], "2022-01-30"),
    ],
)
def test_the_dates_tell_the_periods_and_where_the_table_ends(dates, months, numbers, end):
    periods, found = periods_of([year(date) for date in dates.split()])
    assert (periods.months, found) == (months, numbers)
    assert end_of(rows_of(" ".join(f"{date}:1" for date in dates.split()))) == year(end)


@pytest.mark.parametrize(
    ("text", "observed_from", "start", "quantities", "years"),
    [
        ("2019:3 2021:4", None, "2023", [3, 0, 4, 0], 4),
        ("2019:3 2021:4", "2017", "2022", [0, 0, 3, 0, 4], 5),
        ("2019:3 2020:1 2021:4", "2019.5", "2022", [1, 4], 2),
        ("2019:3 2020:1 2021:4", None, "2021", [3, 1], 2),
        ("2019:3 2020:1", None, "2020.5", [3, 1], 1.5),
        ("2021-01:1 2021-02:2 2021-03:4", None, "2021-03", [1, 2], 59 / 365),
        ("2021-01-31:1 2021-02-28:2 2021-03-31:4", "2021-02", "2021-04", [2, 4], 90 / 365 - 1 / 12),
        ("2021-01-10:1 2021-01-20:2 2021-03-01:4 2021-03-15:8", "2021-01-20", "2021-03-15", [2, 0, 4], 54 / 365),
        ("2019:5 2020:2 2021:-3 2022:1", None, "2023", [4, 0, 0, 1], 4),
        ("2019:1 2020:-4 2021:2", None, "2022", [0, 0, 2], 3),
        ("2019:5 2020:-4", None, "2020", [5], 1),
    ],
)
def test_a_history_runs_from_observed_from_to_start(text, observed_from, start, quantities, years):
    history = history_of(rows_of(text), {"A": observed_from and year(observed_from)}, year(start))
    assert history.quantities.tolist() == [quantities]
    assert history.edges[-1] - history.since[0] == pytest.approx(years)


@pytest.mark.parametrize("seed", range(30))
def test_every_piece_is_counted_once_and_in_a_time_that_was_watched(seed):
    random = np.random.default_rng(seed)
    by_month = seed % 2

    def day(low, high):
        made = dt.date(2019, 1, 1) + dt.timedelta(days=int(random.integers(low, high)))
        return made.replace(day=1) if by_month else made

    drawn = [(str(random.choice(list("ABC"))), day(0, 900), int(random.integers(1, 9))) for _ in range(400)]
    start, since = day(600, 1000), {"A": None, "B": day(-100, 500)}
    returns = [(item, date, -quantity) for item, date, quantity in drawn[:40]]
    rows = [DemandRow(item=item, date=year(date), quantity=quantity) for item, date, quantity in drawn + returns]
    history = history_of(rows, {item: date and year(date) for item, date in since.items()}, year(start))

    for number, (item, first) in enumerate(since.items()):
        counted = [n for own, date, n in drawn[40:] if own == item and (first or dt.date.min) <= date < start]
        assert history.quantities[number].sum() == sum(counted)
    watched = history.edges[1:] - np.maximum(history.edges[:-1], history.since[:, None])
    assert (np.diff(history.edges) > 0).all()
    assert (watched[history.quantities > 0] > 0).all()


def test_the_number_in_service_runs_straight_between_dates_and_level_beyond():
    base = InstalledBase((2020.0, 2022.0, 2024.0), (100.0, 200.0, 0.0))
    assert base.unit_years(np.array([2018.0, 2021.0, 2023.0, 2030.0])).tolist() == [325, 325, 50]
