"""Chooses each part's mitigation on one set of futures, and costs it and the rules of thumb on a fresh one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from sustainsim.core.tolerances import SAME_DATE
from sustainsim.engines.records.totals import Moments
from sustainsim.engines.runner.batches import Job
from sustainsim.resolved.orders import rounded_up
from sustainsim.solvers.frost.costing import FALLBACKS, NEVER, Mitigation
from sustainsim.solvers.frost.futures import Futures, Inputs, Months, claimed_inputs, drawn_inputs
from sustainsim.solvers.frost.optimiser import Optimiser
from sustainsim.solvers.frost.problem import Part, Problem, Usage
from sustainsim.solvers.frost.sampling import DEPOT_RETURNED, FAILED, HARVESTED, RETURNED

RULES = ("FROST", "Best @ 50%", "Buy @ 50%", "Buy @ 5%", "no action", "runner-up")
CHOSEN, NO_ACTION, RUNNER_UP = 0, 4, 5
FAN_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
MOST_FAN_DATES = 60
TRAINING, FRESH = range(2)  # the two sets of futures
MANY_PARTS = 100  # above this, a batch has several, so that adding up the batches takes little of the time


@dataclass(frozen=True)
class Verdict:
    """On one part in one scenario. Arrays are by rule first, in the order of RULES."""

    mitigations: list[Mitigation]
    costs: Moments
    saving: Moments  # of the chosen mitigation over each
    short_by: np.ndarray  # the share of futures with a shortage, by fan month
    fallbacks: np.ndarray  # the share of futures that take each, under the chosen mitigation
    production_ends: tuple[float, float]  # the probability of that within 6 and 12 months
    fans: np.ndarray  # stock without action and with the chosen one, by quantile and fan month
    failures: Moments  # until the end


def fan_months(problem: Problem) -> np.ndarray:
    """The months at which stock is reported: evenly spaced, and the last."""
    months = len(problem.edges) - 1
    step = math.ceil(months / MOST_FAN_DATES)
    return np.append(np.arange(step - 1, months - 1, step), months - 1)


class FrostJob(Job):
    """Its replications are the parts."""

    releases_gil = True

    def __init__(self, problem: Problem, count: int, seed: int) -> None:
        self.problem, self.count, self.seed = problem, count, seed
        self._stopped = False
        self.batch_size = 4 if len(problem.parts) > MANY_PARTS else 1

    def prepare(self) -> None:
        """Compiles or loads the kernels, by judging one part on one future."""
        FrostJob(self.problem, 1, self.seed)(range(1))

    def cancel(self) -> None:
        """Makes the batches that are under way stop at their next chunk of futures."""
        self._stopped = True

    def __call__(self, parts: range) -> dict[str, Any]:
        """Judges these parts in every scenario."""
        problem, verdicts = self.problem, []
        totals = np.zeros((len(problem.scenarios), RUNNER_UP, self.count))
        for part in problem.parts[parts.start : parts.stop]:
            inputs = [drawn_inputs(part, problem.settings, self.seed, draw, self.count) for draw in (TRAINING, FRESH)]
            found = {usage: self._judge(part, usage, inputs) for usage in dict.fromkeys(part.usage.values())}
            by_scenario, costs = zip(*(found[part.usage[scenario]] for scenario in problem.scenarios), strict=True)
            verdicts.append(list(by_scenario))
            totals += np.array(costs)[:, :RUNNER_UP]
        # Moments are added up over batches, which is all that is wanted here.
        return {"verdicts": verdicts, "totals": Moments(totals, np.zeros(0))}

    def _futures(self, months: Months, inputs: list[Inputs], draw: int) -> Iterator[Futures]:
        for futures in months.futures(inputs[draw], self.seed, draw):
            if self._stopped:
                raise InterruptedError
            yield futures

    def _choose(self, part: Part, months: Months, optimiser: Optimiser, inputs: list[Inputs]) -> list[Mitigation]:
        """What each of RULES does."""
        can_harvest = bool(months.retired.any())
        training = self._futures(months, inputs, TRAINING)
        sample = next(training)
        ranked = [mitigation for _, mitigation in optimiser.ranked(chain([sample], training), can_harvest)]
        claimed = claimed_inputs(part, self.problem.settings)
        median, high = (months.at_face_value(claimed, share, sample) for share in (0.5, 0.95))
        _, best_at_median = optimiser.covering().ranked([median], can_harvest)[0]
        buys = [_buy_shortfall(part, future, months) for future in (median, high)]
        runner_up = ranked[1] if len(ranked) > 1 else ranked[0]
        return [ranked[0], best_at_median, *buys, Mitigation(), runner_up]

    def _judge(self, part: Part, usage: Usage, inputs: list[Inputs]) -> tuple[Verdict, np.ndarray]:
        """The verdict, and the costs by rule and fresh future."""
        settings, shown = self.problem.settings, fan_months(self.problem)
        months = Months(part, usage, settings, self.problem.edges)
        optimiser = Optimiser.of(part, settings, months.ends)
        mitigations = self._choose(part, months, optimiser, inputs)
        chunks, failures, fans = [], [], np.zeros(0)
        for futures in self._futures(months, inputs, FRESH):
            chunks.append(optimiser.outcomes(mitigations, futures))
            failures.append(futures.counts[:, FAILED].sum(axis=1))
            if not fans.size:
                stocks = [_stock(optimiser, mitigations[rule], futures)[:, shown] for rule in (NO_ACTION, CHOSEN)]
                fans = np.quantile(stocks, FAN_QUANTILES, axis=1, method="inverted_cdf").transpose(1, 0, 2)
        outcomes = np.concatenate(chunks, axis=1)
        costs = outcomes["cost"] * settings.discounting.factor(settings.start)
        first_shortages = [np.bincount(month[month != NEVER], None, len(months.ends)) for month in outcomes["short_in"]]
        production_end = inputs[FRESH].production_end
        verdict = Verdict(
            mitigations,
            costs=Moments.of(costs.T),
            saving=Moments.of((costs - costs[CHOSEN]).T),
            short_by=np.cumsum(first_shortages, axis=1)[:, shown] / self.count,
            fallbacks=np.bincount(outcomes["fallback"][CHOSEN], minlength=len(FALLBACKS)) / self.count,
            production_ends=(float(np.mean(production_end <= 6)), float(np.mean(production_end <= 12))),
            fans=fans,
            failures=Moments.of(np.concatenate(failures).astype(float)),
        )
        return verdict, costs


def _net_demand(mitigation: Mitigation, futures: Futures) -> np.ndarray:
    """Cumulative, by future and month."""
    net = futures.counts[:, FAILED] - futures.counts[:, RETURNED] - futures.moved
    if mitigation.harvest:
        net -= futures.counts[:, HARVESTED]
    if mitigation.depot:
        net -= futures.counts[:, DEPOT_RETURNED]
    return np.cumsum(net, axis=1)


def _buy_shortfall(part: Part, future: Futures, months: Months) -> Mitigation:
    """The buy that leaves this one future with no shortage, if it would have one and a buy can be made."""
    net, production_end = _net_demand(Mitigation(), future)[0], future.production_end[0]
    covered = net[months.ends <= production_end + SAME_DATE].max(initial=part.stock)
    if "buy" in part.options and production_end > 0 and net.max() > covered:
        return Mitigation(quantity=rounded_up(part.row, int(net.max()) - part.stock))
    return Mitigation()


def _stock(optimiser: Optimiser, mitigation: Mitigation, futures: Futures) -> np.ndarray:
    """By future and month, before any fallback. While parts are on sale, a shortfall is bought as it comes."""
    net = _net_demand(mitigation, futures)
    if mitigation.redesign:
        net[:] = 0
    sold_until = futures.production_end[:, None]
    supply = optimiser.stock + np.where(sold_until > 0, mitigation.quantity, 0)
    if mitigation.aftermarket:
        sold_until = np.where(sold_until > 0, sold_until + optimiser.prices.aftermarket.months, 0)
    if mitigation.substitute:
        sold_until = np.maximum(sold_until, optimiser.prices.substitute.months)
    met_by_sales = np.maximum.accumulate(np.where(optimiser.month_ends <= sold_until + SAME_DATE, net, 0), axis=1)
    return np.maximum(supply, met_by_sales) - net
