"""Other forecasts of demand, to judge ours by. Each takes quantities by part and month, and the months ahead."""

from collections.abc import Iterator
from importlib import util

import numpy as np
import pandas as pd
from scipy.stats import nbinom

LEVELS = {"p95": 0.95, "p99": 0.99}
NO_STATSFORECAST = "it is not installed. Run: pip install statsforecast"
PEER_MODELS = {"Croston": "CrostonClassic", "ADIDA": "ADIDA"}
CONFORMAL_WINDOWS = 12
PEER_PERIODS, PEER_POWERS = (1, 3, 6, 8), np.linspace(0.5, 1, 6)  # the periods are in months
# The recipe's constants.
PRIOR_EVENTS, PRIOR_BATCHES, PRIOR_DEGREES, DRIFT = (0.2, 2.0), 0.5, 4, 0.25


def recipe(past: pd.DataFrame, ahead: int) -> pd.DataFrame:
    """A negative binomial from discounted rates and batch sizes, each shrunk toward those of all the parts."""
    demands = past.to_numpy(float)
    periods = demands.shape[1]
    weights = 0.5 ** (np.arange(periods)[::-1] / (periods / 2))
    exposure, events = weights.sum(), (demands > 0) @ weights

    excess_variance = events.var() - events.mean() * (weights**2).sum() / exposure
    prior_events = np.clip(events.mean() ** 2 / max(excess_variance, np.finfo(float).eps), *PRIOR_EVENTS)
    chance = (events + prior_events) / (exposure + prior_events * exposure / events.mean())

    batches = past.where(past > 0)
    batch = (demands @ weights + PRIOR_BATCHES * batches.mean(axis=1).median()) / (events + PRIOR_BATCHES)
    spread = 1 - chance + _squared_cv(batches)

    mean = chance * batch * ahead
    variance = mean * batch * spread + mean**2 * (spread / (events + prior_events) + DRIFT * ahead / periods)
    variance = np.maximum(variance, mean * 1.001)  # a negative binomial is wider than a Poisson
    demand = nbinom(mean**2 / (variance - mean), mean / variance)
    return pd.DataFrame({name: demand.ppf(level) for name, level in LEVELS.items()}, past.index)


def _squared_cv(batches: pd.DataFrame) -> np.ndarray:
    """Of each part's batch sizes, shrunk toward that of all parts."""
    own = (batches.var(axis=1) / batches.mean(axis=1) ** 2).fillna(0).to_numpy()
    degrees = np.maximum(batches.count(axis=1).to_numpy() - 1, 0)
    pooled = own @ degrees / max(degrees.sum(), 1)
    return (own * degrees + pooled * PRIOR_DEGREES) / (degrees + PRIOR_DEGREES)


def has_statsforecast() -> bool:
    return util.find_spec("statsforecast") is not None


def peer_period(past: pd.DataFrame, method: str) -> pd.DataFrame:
    """statsforecast's ``mean`` for the next period, and the upper ends of its conformal 90% and 98% intervals."""
    from statsforecast import StatsForecast, models
    from statsforecast.utils import ConformalIntervals

    periods = past.shape[1]
    series = past.set_axis(range(periods), axis=1).rename_axis(index="unique_id", columns="ds")
    intervals = ConformalIntervals(n_windows=min(CONFORMAL_WINDOWS, periods - 1), h=1)
    model = getattr(models, PEER_MODELS[method])(alias="mean", prediction_intervals=intervals)
    rows = series.astype(float).stack().reset_index(name="y")
    found = StatsForecast([model], freq=1).forecast(df=rows, h=1, level=[90, 98]).set_index("unique_id")
    return found.rename(columns={"mean-hi-90": "p95", "mean-hi-98": "p99"})[["mean", *LEVELS]]


def peer_buys(past: pd.DataFrame, ahead: int, method: str) -> Iterator[pd.DataFrame]:
    """Buys for the whole horizon in several ways, since statsforecast has intervals only for single periods.

    The history is summed in periods of several lengths. A period's margin over its mean then grows as a power of the
    periods ahead: 1/2 if their errors are independent, 1 if they are all the same, or something between.
    """
    for months in PEER_PERIODS:
        period, periods = peer_period(_summed(past, months), method), ahead / months
        margins = period[list(LEVELS)].sub(period["mean"], axis=0)
        for power in PEER_POWERS:
            yield np.ceil((margins * periods**power).add(period["mean"] * periods, axis=0))


def _summed(past: pd.DataFrame, months: int) -> pd.DataFrame:
    """In periods of this many months, without the oldest months if they do not fill one."""
    recent = past.to_numpy()[:, past.shape[1] % months :]
    return pd.DataFrame(recent.reshape(len(past), -1, months).sum(axis=2), past.index)
