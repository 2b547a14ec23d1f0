"""Which figures of a result answer the question that was asked. That depends on its goal, and not only on its study."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sustainsim.reliability.fitting import Z95
from sustainsim.studies.result import Result


def asked_figures(results: list[Result]) -> list[str]:
    """The headlines that the user asked for, the main one first. A cost is left out where nothing has a price."""
    names = _by_goal(results[0]._document.run) or list(results[0]._headlines)[:1]
    if not any(np.any(result._headlines.get("cost", 0.0)) for result in results) and len(names) > 1:
        return [name for name in names if name != "cost"]
    return names


def _by_goal(run: Mapping[str, Any]) -> list[str]:
    """Empty if the study's first headline is all that was asked for."""
    match run["study"]:
        case "buy" if "confidence" in run:
            return ["parts_bought"]
        case "buy":
            return ["cost", "parts_bought"] if "quantities" in run else ["parts_bought", "cost"]
        case "plan":
            # A cheaper plan is no gain if it misses its confidence, so the chance is always given.
            return ["confidence", "outlay"] if "budget" in run else ["cost", "outlay", "confidence"]
        case "refresh" if run.get("plan"):
            return ["refreshes", "cost"]
        case "spares" if "budget" in run and "each_site" in run:
            return ["lowest_availability"]
    return []


def with_goal_figure(result: Result) -> Result:
    """With a headline for a goal whose figure the study has only in its summary."""
    names, summary = _by_goal(result._document.run), result._document.summary
    headlines = dict(result._headlines)
    if "refreshes" in names:
        headlines["refreshes"] = summary["refreshes"]["mean"]
    if "lowest_availability" in names:
        headlines["lowest_availability"] = float(np.nanmin([site["availability"] for site in summary["sites"]]))
    return Result(result._document, headlines)


def unpaired_error(name: str, first: Result, second: Result) -> float:
    """The standard error of a change in a figure that is not known by history. Pairing makes the true one smaller."""
    return math.hypot(_stderr(name, first._document.summary), _stderr(name, second._document.summary))


def _stderr(name: str, summary: Mapping[str, Any]) -> float:
    if name == "most_years_gained" and summary["ranking"]:
        best = summary["ranking"][0]
        return (best["high"] - best["years_gained"]) / Z95
    if name.endswith("availability") and "correction" in summary:
        return summary["correction"]["stderr"]
    estimate = summary.get(name)
    return estimate["stderr"] if isinstance(estimate, dict) else 0.0


def replaces_the_stock(result: Result) -> bool:
    """Whether the study searched for a whole new stock, in which the model's own has no part."""
    run = result._document.run
    return run["study"] == "spares" and ("budget" in run or "availability" in run) and "keep_stock" not in run
