"""What the pages on forecasts share: a history as a table, the product's forecast, and its score."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

import sustainsim as ss

MONTHS_PER_YEAR = 12


def demand_table(items: Sequence[str], first_month: int, quantities: np.ndarray) -> pd.DataFrame:
    """The table ``demand``, from quantities by item and month. Month 0 is January of the year 0.

    A month without demand has no row, except the first, so that a part with no demand at all is in the table too.
    """
    listed = quantities != 0
    listed[:, 0] = True
    rows, columns = np.nonzero(listed)
    years, months = np.divmod(first_month + np.arange(quantities.shape[1]), MONTHS_PER_YEAR)
    dates = np.array([f"{year}-{month + 1:02}-01" for year, month in zip(years, months, strict=True)])
    return pd.DataFrame({"item": np.array(items)[rows], "date": dates[columns], "quantity": quantities[listed]})


def quantiles(result: ss.Result) -> pd.DataFrame:
    """The demand that `forecast` gives, by item: ``mean``, ``p95``, ``p99`` and others."""
    return pd.DataFrame(result.to_dict()["parts"]).set_index("item")


def pinball_loss(bought: np.ndarray, needed: np.ndarray, level: float = 0.95) -> float:
    """Summed over the parts, and divided by the total need."""
    short = needed - bought
    return float(np.maximum(level * short, (level - 1) * short).sum() / needed.sum())


class Score(NamedTuple):
    """Shares of the parts that ran out with the 95% and the 99% buy, and how sharp the 95% buy was."""

    ran_out: float
    ran_out_at_99: float
    bought_over_needed: float
    pinball: float

    def __str__(self) -> str:
        shares = f"{100 * self.ran_out:.1f} {100 * self.ran_out_at_99:.1f}"
        return f"{shares} {self.bought_over_needed:.2f} {self.pinball:.3f}"


def score(buys: pd.DataFrame, needed: pd.Series) -> Score:
    """Of the parts in ``needed``. ``buys`` has the columns ``p95`` and ``p99``, and must have all those parts."""
    need = needed.to_numpy()
    at_95, at_99 = buys.loc[needed.index, ["p95", "p99"]].to_numpy().T
    ran_out = float(np.mean(need > at_95)), float(np.mean(need > at_99))
    return Score(*ran_out, float(at_95.sum() / need.sum()), pinball_loss(at_95, need))
