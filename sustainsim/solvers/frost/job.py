"""Plans each part on one set of futures, and costs the plan and the rules of thumb on a fresh one."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from sustainsim.engines.records.totals import Moments
from sustainsim.engines.runner.batches import Job
from sustainsim.resolved.orders import rounded_up
from sustainsim.solvers.frost.futures import Futures, Inputs, Months, claimed_inputs, drawn_inputs
from sustainsim.solvers.frost.optimiser import Optimiser, Plan
from sustainsim.solvers.frost.problem import Part, Problem, Usage
from sustainsim.solvers.frost.sampling import DEPOT_RETURNED, FAILED, HARVESTED, RETURNED

PLANS = ("FROST", "Best @ 50%", "Buy @ 50%", "Buy @ 5%", "no action", "runner-up")
CHOSEN, NO_ACTION, RUNNER_UP = 0, 4, 5
FAN_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
MOST_FAN_DATES = 60
PLANNING, FRESH = range(2)


@dataclass(frozen=True)
class Verdict:
    """On one part in one scenario. Arrays are by plan first."""

    plans: list[Plan]
    costs: Moments
    saving: Moments  # of the chosen plan over each
    short_by: np.ndarray  # the share of futures with a shortage, by fan month
    fallbacks: np.ndarray  # the share of futures that take each, under the chosen plan
    production_ends: tuple[float, float]  # the probability of that within 6 and 12 months
    fans: np.ndarray  # stock without action and with the plan, by quantile and fan month
    failures: Moments  # until the end


def fan_months(problem: Problem) -> np.ndarray:
    """The months at which stock is reported: evenly spaced, and the last."""
    months = len(problem.edges) - 1
    step = -(-months // MOST_FAN_DATES)
    return np.append(np.arange(step - 1, months - 1, step), months - 1)


class FrostJob(Job):
    """Its replications are the parts."""

    releases_gil = True

    def __init__(self, problem: Problem, count: int, seed: int) -> None:
        self.problem, self.count, self.seed, self._stopped = problem, count, seed, False
        self.batch_size = 4 if len(problem.parts) > 100 else 1
        self._worth = problem.settings.discounting.factor(problem.settings.start)

    def prepare(self) -> None:
        """Compiles or loads the kernels, by judging one part on one future."""
        FrostJob(self.problem, 1, self.seed)(range(1))

    def cancel(self) -> None:
        """Makes the batches that are under way stop at their next chunk of futures."""
        self._stopped = True

    def __call__(self, parts: range) -> dict[str, Any]:
        """Judges these parts in every scenario."""
        problem, verdicts = self.problem, []
        totals = np.zeros((len(problem.scenarios), NO_ACTION + 1, self.count))
        for part in problem.parts[parts.start : parts.stop]:
            inputs = [drawn_inputs(part, problem.settings, self.seed, draw, self.count) for draw in (PLANNING, FRESH)]
            found = {usage: self._judge(part, usage, inputs) for usage in dict.fromkeys(part.usage.values())}
            verdicts.append([found[part.usage[scenario]][0] for scenario in problem.scenarios])
            totals += [found[part.usage[scenario]][1][: NO_ACTION + 1] for scenario in problem.scenarios]
        # Moments are added up over batches, which is all that is wanted here.
        return {"verdicts": verdicts, "totals": Moments(totals, np.zeros(0))}

    def _futures(self, months: Months, inputs: list[Inputs], draw: int) -> Iterator[Futures]:
        for futures in months.futures(inputs[draw], self.seed, draw):
            if self._stopped:
                raise InterruptedError
            yield futures

    def _judge(self, part: Part, usage: Usage, inputs: list[Inputs]) -> tuple[Verdict, np.ndarray]:
        settings, shown = self.problem.settings, fan_months(self.problem)
        months = Months(part, usage, settings, self.problem.edges)
        optimiser, can_harvest = Optimiser.of(part, settings, months.edges[1:]), bool(months.retired.any())
        planning = self._futures(months, inputs, PLANNING)
        sample = next(planning)
        ranked = [plan for _, plan in optimiser.ranked(chain([sample], planning), can_harvest)]
        median, high = (months.at_face_value(claimed_inputs(part, settings), share, sample) for share in (0.5, 0.95))
        plans = [
            ranked[0],
            optimiser.ranked([median], can_harvest, must_cover=True)[0][1],
            *(
                Plan(quantity=rounded_up(part.row, _shortfall(part, future, months)) * optimiser.can_buy)
                for future in (median, high)
            ),
            Plan(),
            ranked[:2][-1],
        ]
        pieces, failures, fans = [], [], np.zeros(0)
        for futures in self._futures(months, inputs, FRESH):
            pieces.append(optimiser.outcomes(plans, futures))
            failures.append(futures.counts[:, FAILED].sum(axis=1))
            if not fans.size:
                stocks = [_stock(part, plans[n], futures, months, optimiser)[:, shown] for n in (NO_ACTION, CHOSEN)]
                fans = np.quantile(stocks, FAN_QUANTILES, axis=1, method="inverted_cdf").transpose(1, 0, 2)
        outcomes = np.concatenate(pieces, axis=1)
        costs, ends = outcomes["cost"] * self._worth, inputs[FRESH].production_end
        short = [np.bincount(own + 1, minlength=len(months.edges))[1:].cumsum()[shown] for own in outcomes["short_in"]]
        verdict = Verdict(
            plans,
            Moments.of(costs.T),
            Moments.of((costs - costs[CHOSEN]).T),
            np.array(short) / self.count,
            np.bincount(outcomes["fallback"][CHOSEN], minlength=4) / self.count,
            (float(np.mean(ends <= 6)), float(np.mean(ends <= 12))),
            fans,
            Moments.of(np.concatenate(failures).astype(float)),
        )
        return verdict, costs


def _net_demand(plan: Plan, futures: Futures) -> np.ndarray:
    counts = futures.counts
    net = counts[:, FAILED] - counts[:, RETURNED] - futures.moved
    return np.cumsum(net - plan.harvest * counts[:, HARVESTED] - plan.depot * counts[:, DEPOT_RETURNED], axis=1)


def _shortfall(part: Part, future: Futures, months: Months) -> int:
    """What must be bought now so that the one future has no shortage."""
    net, on_sale = _net_demand(Plan(), future)[0], months.edges[1:] <= future.production_end[0] + 1e-9
    short = net.max() > net[on_sale].max(initial=part.stock) and future.production_end[0] > 0
    return int(net.max()) - part.stock if short else 0


def _stock(part: Part, plan: Plan, futures: Futures, months: Months, optimiser: Optimiser) -> np.ndarray:
    """By future and month, before any fallback."""
    ends, prices = futures.production_end[:, None], optimiser.prices
    net, supply = _net_demand(plan, futures) * (not plan.redesign), part.stock + plan.quantity * (ends > 0)
    until = np.maximum(
        ends + (ends > 0) * plan.aftermarket * prices["aftermarket_months"],
        plan.substitute * prices["substitute_months"],
    )
    return np.maximum(supply, np.maximum.accumulate(np.where(months.edges[1:] <= until + 1e-9, net, 0), axis=1)) - net
