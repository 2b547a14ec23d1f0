"""What the model's own schedule already commits to, which a plan's outlay and budgets leave out."""

import math
from collections import defaultdict

from sustainsim.core.problems import counted
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.model.schema import ScheduleRow
from sustainsim.report.document import money
from sustainsim.resolved.supply import Supply, redesign_cost
from sustainsim.solvers.plan.problem import Problem
from sustainsim.studies.plan.setup import Aim


def scheduled(problem: Problem) -> list[ScheduleRow]:
    """The deliveries, substitutes and refreshes that fall between the start and the end of support."""
    fleet = problem.fleet
    return [
        row
        for row in fleet.model.rows("schedule")
        if row.action in ("receive", "substitute", "refresh")
        and not row.scenario
        and fleet.settings.start <= row.date < fleet.date(problem.horizon)
    ]


def outside_the_outlay(problem: Problem, aim: Aim) -> list[str]:
    """A sentence on what the schedule adds, if anything. Only the user knows whether that is paid for already."""
    if not (rows := scheduled(problem)):
        return []
    supply, by_year = Supply(problem.fleet.model), defaultdict[int, float](float)
    for row in rows:
        by_year[math.floor(row.date + SAME_DATE)] += _amount(problem, supply, row)
    (year, most), currency = max(by_year.items(), key=lambda entry: entry[1]), problem.fleet.settings.currency
    worth = f", worth about {money(sum(by_year.values()), currency)} before discounting" * bool(most)
    peak = f" ({money(most, currency)} of it in {year})" * bool(most and aim.yearly is not None)
    has_budget = aim.budget is not None or aim.yearly is not None
    return [
        f"The schedule already holds {counted(len(rows), 'action')}{worth}{peak}. That is outside the outlay"
        f"{' and any budget' * has_budget}. To plan the whole anew, take those rows out of the schedule."
    ]


def _amount(problem: Problem, supply: Supply, row: ScheduleRow) -> float:
    """At the model's prices, and nothing where it has none. Substitutes count for their set-up alone."""
    if row.action == "refresh":
        whole = [card.redesign_cost for card in problem.cards if card.item == row.item]
        return whole[0] if whole else redesign_cost(supply.model, row.item)
    if row.action == "substitute":
        return supply.options(row.item)["substitute"].setup_cost
    price, setup = supply.buy_terms(row.item)
    return (price.mean if price else 0.0) * row.count + setup.mean
