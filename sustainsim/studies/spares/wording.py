"""The sparing study's answer, doubts and assumptions in words."""

import numpy as np
import pandas as pd

from sustainsim.core.dates import date_words
from sustainsim.core.problems import counted, some_of
from sustainsim.report.document import figure, money, percent
from sustainsim.resolved.network.entities import ResolvedNetwork
from sustainsim.solvers.sparing.problem import SURROGATES
from sustainsim.studies.spares.search import Outcome, Request
from sustainsim.studies.spares.setup import Network

PREMISES = {
    "metric": "METRIC takes pipelines as Poisson, the fleet as endless, and repairs as never waiting for parts.",
    "mod-metric": "MOD-METRIC takes pipelines as Poisson and the fleet as endless.",
    "vari-metric": "VARI-METRIC takes pipelines as negative binomial and the fleet as endless.",
    "t-metric": "T-METRIC caps each pipeline at the items that exist, but lets down units go on failing.",
    "finite-fleet": "The finite-fleet method carries whole distributions, and down units stop failing.",
}
NOTABLY_UNSPENT = 0.1  # of a budget
MANY_DOWN = 0.9  # below this availability, the published methods are doubted
ALL_HOURS = 0.9995  # is shown as 100%
UNSEEN = 1e-6  # a difference in units or in availability that no printed figure shows
OWN_STOCK = {
    True: "The model's stock stays, and is already paid for.",
    False: "The model's own stock is set aside: everything is bought anew.",
}


def answer(
    network: Network, request: Request, outcome: Outcome, frames: dict[str, pd.DataFrame], cost: float
) -> list[str]:
    """The main point first."""
    units = float(network.pipelines.presence.sum())
    fleet = counted(round(units), "unit") if abs(units - round(units)) < UNSEEN else f"{figure(units)} units on average"
    source = "simulation" if outcome.trial else request.method
    lines = [
        _lead(network, request, outcome, int(frames["stock"]["quantity"].sum()), cost),
        f"The expected backorders (EBO) are {outcome.ebo:.4g} for {fleet}, by {source}.",
    ]
    if request.each_site or network.slices:
        lines[1:1] = worst_site(network.resolved, frames["sites"]["availability"].to_numpy())
    if network.unserved:
        later = some_of((f"{site} (from {date_words(date)})" for site, date in network.unserved), 3)
        remedy = "To include them, give the dates of their stay in --from and --to."
        lines.insert(1, f"That does not cover {later}, where units arrive only after the start. {remedy}")
    if request.goal and request.goal.budget and cost < (1 - NOTABLY_UNSPENT) * request.goal.budget:
        left = money(request.goal.budget - cost, network.resolved.settings.currency)
        lines.append(f"That leaves {left} of the budget: no dearer stock within it was found to be measurably better.")
    if network.slices:
        lowest = frames["over_time"].loc[frames["over_time"]["availability"].idxmin()]
        place = f" at {lowest['site']}" if lowest["site"] else ""
        when = date_words(lowest["date"])
        lines.append(f"By formula, availability is lowest{place} in {when}: {percent(lowest['availability'])}.")
    if request.method == "finite-fleet":
        lines.append(_hours(network, outcome))
    elif outcome.availability < MANY_DOWN:
        lines.append("With so many units down, this method can be far off. Try finite-fleet, or `sustainsim compare`.")
    if outcome.trial:
        lines.append(
            f"The search was corrected by simulating {counted(outcome.trials, 'stock')}. For this one the formula"
            f" alone gives {percent(outcome.evaluation.availability)}."
        )
    return lines


def worst_site(resolved: ResolvedNetwork, availability: np.ndarray, verb: str = "is") -> list[str]:
    """A sentence, if more than one site has units. The others' availability is NaN."""
    if np.isfinite(availability).sum() < 2:
        return []
    worst = int(np.nanargmin(availability))
    return [f"The worst site {verb} {resolved.sites[worst].name}, with {percent(availability[worst])}."]


def _lead(network: Network, request: Request, outcome: Outcome, held: int, cost: float) -> str:
    gives = f"gives an availability of {percent(outcome.availability)}"
    if network.slices:
        dates = (network.resolved.date(hours) for hours in (network.slices.begins, network.resolved.horizon))
        gives += " from {} to {}".format(*map(date_words, dates))
    value = money(cost, network.resolved.settings.currency)
    if not request.goal:
        return f"This stock of {counted(held, 'spare')}{'' if np.isnan(cost) else f', worth {value},'} {gives}."
    if not request.keep_stock:
        return f"The best stock found has {counted(held, 'spare')}, costs {value} and {gives}."
    if not (added := int((outcome.stock - network.stock).sum())):
        return f"Buy nothing. The model's stock {gives}."
    return f"Buying {counted(added, 'more spare')} for {value} {gives}."


def _hours(network: Network, outcome: Outcome) -> str:
    said = f"The fleet achieves {percent(outcome.hours_achieved)} of its programmed operating hours"
    run_all_day = all(units.duty >= 1 for units in network.resolved.units)
    if network.resolved.settings.policy.programme == "fixed" or run_all_day or outcome.hours_achieved > ALL_HOURS:
        return f"{said}."
    return f"{said}. If units that are up make good the rest, set policy.programme=fixed: that takes more spares."


def doubts(network: Network, request: Request, outcome: Outcome) -> list[str]:
    """Reasons to take care with the answer."""
    said = []
    if not outcome.evaluation.settled:
        said.append("The finite-fleet iteration did not settle, so its figures are rough. Confirm them by simulation.")
    target = request.goal.target if request.goal else None
    if target is not None and outcome.optimum and outcome.optimum.best.score < target - UNSEEN:
        why = ""
        if outcome.ceiling < target:
            why = f" Fitting and overhauls alone leave only about {percent(outcome.ceiling)}, whatever the stock."
        said.append(f"No stock that was tried reaches {percent(target)}; this is the nearest.{why}")
    if names := network.never_ordered(outcome.stock):
        said.append(
            f"The fleet would stop before a whole lot of {some_of(names)} was gone, so none would ever be ordered, and"
            " these figures are too good. Lower order_quantity, or add stock."
        )
    if network.rough and not outcome.trial:
        said.append(f"{_roughness(network)} --confirm simulates this stock.")
    if request.goal and request.method == "finite-fleet" and (names := _never_needed(network)):
        said.append(f"No unit is ever down for these, so availability is no reason to stock them: {some_of(names)}.")
    return said


def _roughness(network: Network) -> str:
    return f"The formula may be several points off, as it only approximates these: {', '.join(network.rough)}."


def _never_needed(network: Network) -> list[str]:
    net = network.pipelines.links
    shelves = net.nodes["shelf"][net.positions["node"]]
    is_needed = net.positions["redundant"] < net.positions["per_unit"]
    needed = {network.stores[shelf].item for shelf in shelves[is_needed].tolist()}
    items = dict.fromkeys(network.stores[shelf].item for shelf in shelves[~is_needed].tolist())
    return [item for item in items if item not in needed]


def assumptions(network: Network, request: Request, outcome: Outcome) -> list[str]:
    """What the study took for granted, and how it searched."""
    said = [PREMISES[request.method]]
    if network.slices:
        said.append(
            "Availability is the mean over the period, and a site's over the time in which it has units. The stock is"
            " in place at the model's start, when every unit is up; the schedule then moves units and spares."
        )
    if not outcome.optimum:
        return said
    said += [_search(request, outcome), OWN_STOCK[request.keep_stock]]
    if not request.keep_stock and any(shelf.in_repair for shelf in network.resolved.shelves):
        said.append("What is in_repair at the start stays, and is already paid for.")
    if (network.least_stock() > request.paid(network)).any():
        said.append("The stock includes the spares that the schedule moves, and enough for each lot to be ordered.")
    if outcome.trial:
        why = f"{_roughness(network)} " if network.rough else ""
        stderr = figure(float(f"{100 * outcome.trial.stderr:.2g}"))
        said.append(
            f"{why}Simulations chose among the formula's stocks, and the answer's availability has a standard error of"
            f" {stderr} points. The curve and the additions are by formula, moved as the simulated stocks were."
        )
    return said


def _search(request: Request, outcome: Outcome) -> str:
    assert outcome.optimum
    if tried := outcome.optimum.stocks_tried:
        stocks = "the one stock" if tried == 1 else f"all {tried:,} stocks"
        return f"The search was exact: it tried {stocks} that could be better."
    guide = SURROGATES.get(request.method, request.method)
    judged = "" if guide == request.method else f", with the answer and the curve judged by {request.method}"
    if moves := outcome.optimum.exchanges_tried:
        judged += f", then {counted(moves, 'local exchange')} tried"
    return f"Too large to search exactly: marginal analysis on each LRU family's convex hull by {guide}{judged}."
