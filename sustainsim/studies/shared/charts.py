"""The two kinds of chart that most results have. ``look`` holds any other fields of the chart."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from sustainsim.reliability.fitting import Z95
from sustainsim.report.charts import Bars, Lines


def by_date(name: str, title: str, frame: pd.DataFrame, y: str, series: str = "", **look: Any) -> Lines:
    """The column ``y`` over the column "date", with a line for each value in ``series``."""
    return Lines(name=name, title=title, frame=frame, x="date", y=y, series=series, **look)


def estimates(name: str, title: str, labels: Iterable[str], means: pd.Series, stderrs: pd.Series, **look: Any) -> Bars:
    """A bar for each mean, with its 95% interval."""
    return Bars(name=name, title=title, labels=list(labels), values=list(means), errors=list(Z95 * stderrs), **look)
