"""Estimates from replications, each with its uncertainty."""

import math
from typing import Any

import numpy as np

from sustainsim.core.tolerances import ROUNDING
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.reliability.fitting import Z95
from sustainsim.resolved.base import ResolvedModel


def spread(values: np.ndarray) -> float:
    """The sample standard deviation; exactly zero for equal values, and NaN for fewer than two."""
    return float(np.std(values - values[0], ddof=1)) if len(values) > 1 else math.nan


def mean_and_stderr(values: np.ndarray) -> dict[str, float]:
    """The mean and its standard error. Each is NaN if there are too few values for it."""
    if not len(values):
        return {"mean": math.nan, "stderr": math.nan}
    return {"mean": float(np.mean(values)), "stderr": spread(values) / math.sqrt(len(values))}


def paired_costs(costs: np.ndarray, reference: np.ndarray) -> dict[str, float]:
    """The mean of these costs and of their paired difference from the reference, each with its standard error."""
    estimates = (*mean_and_stderr(costs).values(), *mean_and_stderr(costs - reference).values())
    return dict(zip(("cost", "cost_stderr", "difference", "difference_stderr"), estimates, strict=True))


def half_width(values: np.ndarray) -> float:
    """Of the mean's 95% interval."""
    if len(values) < 2:
        return math.nan
    if len(values) >= 200:
        # Student's t to within 1e-4, without loading SciPy.
        return (Z95 + (Z95**3 + Z95) / (4 * (len(values) - 1))) * mean_and_stderr(values)["stderr"]
    from scipy.special import stdtrit

    return float(stdtrit(len(values) - 1, 0.975)) * mean_and_stderr(values)["stderr"]


def share_stderr(share: Any, count: int) -> Any:
    """The standard error of a share, or an array of shares, of ``count`` independent trials."""
    return np.sqrt(share * (1 - share) / count)


def quantile(ordered: np.ndarray, share: float, count: int, shift: float = 0.0) -> float:
    """Of ``count`` histories, of which only ``ordered`` had the event; NaN if it lies past the horizon.

    ``shift`` moves it by that many standard deviations of its rank, for the ends of an interval.
    """
    rank = math.ceil(share * count + shift * math.sqrt(count * share * (1 - share)) - ROUNDING)
    rank = min(max(rank, 1), count)
    return float(ordered[rank - 1]) if rank <= len(ordered) else math.nan


def date_summary(resolved: ResolvedModel, hours: np.ndarray) -> dict[str, float]:
    """The distribution of a moment that may not come (NaN) by the horizon."""
    seen, duty = np.sort(hours[~np.isnan(hours)]), resolved.settings.operating_hours_per_year / HOURS_PER_YEAR
    estimate, probability = mean_and_stderr(seen), len(seen) / len(hours)
    return {
        "probability": probability,
        "probability_stderr": float(share_stderr(probability, len(hours))),
        "mean": resolved.date(estimate["mean"]),
        "std": spread(seen) / HOURS_PER_YEAR,
        "stderr": estimate["stderr"] / HOURS_PER_YEAR,
        **{f"p{round(p * 100):02d}": resolved.date(quantile(seen, p, len(hours))) for p in (0.05, 0.5, 0.95)},
        "mean_operating_hours": estimate["mean"] * duty,
    }


def years_in_words(years: float) -> str:
    """A span in the largest unit of which it has at least two, such as "14.5 months"."""
    units = (("years", 1), ("months", 12), ("days", 365))
    unit, per_year = next((entry for entry in units if abs(years) * entry[1] >= 2), ("hours", 8760))
    return f"{years * per_year:.1f} {unit}".replace(".0 ", " ")
