"""Runs a plan's schedule on the End of Maintenance engine, and corrects the search by what that shows."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sustainsim.engines.records.fleet import FleetRecords
from sustainsim.engines.records.totals import Joiner
from sustainsim.engines.runner.batches import Runner
from sustainsim.engines.runner.choice import Choice
from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.resolved.fleet import ResolvedFleet
from sustainsim.resolved.fleet_resolver import resolve_fleet
from sustainsim.solvers.plan.problem import Problem
from sustainsim.solvers.plan.search import Search
from sustainsim.solvers.plan.sizing import Goal, Pick, Solution
from sustainsim.studies.eom.outcome import chance_of_no_eom
from sustainsim.studies.plan.actions import Actions
from sustainsim.studies.plan.setup import Aim
from sustainsim.studies.shared.estimates import mean_and_stderr, share_stderr
from sustainsim.studies.shared.schedules import schedule_frame, with_schedule
from sustainsim.studies.shared.uncertainty import fewer

LARGE_FLEET = 1_000_000  # sockets
FEW_LINES = 100
HISTORIES_BESIDE_A_LARGE_FLEET = 50  # with nothing done it loses its cards one by one, which is slow
_BEYOND_CHANCE, _BEYOND_CHANCE_FOR_A_PART = 2.5, 4.0  # standard errors
_SHORT_AGAIN = 1.0  # the same, for a small trial that falls short after one that did so beyond chance


@dataclass(frozen=True)
class Simulation:
    """Histories of a fleet, each to the end of support. ``purchases`` are what was paid for their deliveries."""

    fleet: ResolvedFleet
    records: FleetRecords
    purchases: float = 0.0

    @property
    def count(self) -> int:
        """Of histories."""
        return len(self.records.first_shortage)

    @property
    def confidence(self) -> dict[str, float]:
        """The share of histories without an EOM."""
        return chance_of_no_eom(self.records)

    @property
    def costs(self) -> np.ndarray:
        """By history."""
        return self.records.accounts.cost + self.purchases

    @property
    def cost(self) -> dict[str, float]:
        """Their mean."""
        return mean_and_stderr(self.costs)


class Prover:
    """The proof takes the histories that ``eom`` would. Trials take later ones, each of them once."""

    def __init__(self, problem: Problem, choice: Choice, seed: int, runner: Runner, count: int) -> None:
        self.problem, self.choice, self.seed, self.runner, self.count = problem, choice, seed, runner, count
        is_quick = choice.engine == "array" and problem.fleet.socket_count < LARGE_FLEET
        self.trial_count, self.trial_histories = 2 * count if is_quick else max(count // 2, 1), 0
        self.most_trials = 14 if is_quick and len(problem.fleet.lines) < FEW_LINES else 5
        self.side_count = fewer(count) if is_quick else min(count, HISTORIES_BESIDE_A_LARGE_FLEET)
        self._last: tuple[object, ResolvedFleet] = ([], problem.fleet)

    def schedule(self, actions: Actions) -> pd.DataFrame:
        """As it is written."""
        return schedule_frame(self.problem.fleet.model, actions.steps())

    def run(self, actions: Actions, histories: range, label: str) -> Simulation:
        """The model is read anew with the schedule in it, so that nothing of the search can reach the engine."""
        if self._last[0] != (steps := actions.steps()):
            base = self.problem.fleet
            model = with_schedule(base.model, self.schedule(actions))
            self._last = steps, resolve_fleet(model, base.date(base.horizon), "date")[0]
        return replace(self.run_fleet(self._last[1], histories, label), purchases=actions.purchases)

    def run_fleet(self, fleet: ResolvedFleet, histories: range, label: str) -> Simulation:
        """Runs a fleet as it is."""
        joiner, report = Joiner(), self.runner.progress
        from_zero = report and (lambda _, done, __: report(label, done - histories.start, len(histories)))
        runner = replace(self.runner, progress=from_zero)
        runner.extend(joiner, FleetJob(fleet, self.choice, self.seed), histories, label)
        return Simulation(fleet, joiner.joined())

    def trial(self, solution: Solution) -> Simulation:
        """On histories that nothing else sees."""
        first, self.trial_histories = self.count + self.trial_histories, self.trial_histories + self.trial_count
        return self.run(Actions(self.problem, solution), range(first, first + self.trial_count), "Trying the plan")


def goal_of(aim: Aim, factor: float = 1.0) -> Goal:
    """``factor`` is the risk on the engine, over that which the search works out."""
    return Goal(aim.risk / factor, *(math.inf if limit is None else limit for limit in (aim.budget, aim.yearly)))


class Tried(NamedTuple):
    """A plan with its chance in a trial, and the corrections under which it was found."""

    solution: Solution
    seen: float
    as_expected: bool
    factor: float  # for ``goal_of``
    margins: list[float]

    @property
    def chance(self) -> float:
        """What the search worked out, where the trial bore that out. It has no noise."""
        return math.exp(-self.factor * self.solution.risk) if self.as_expected else self.seen


def corrected(search: Search, prover: Prover, aim: Aim) -> Tried:
    """Plans, tries the plan on the engine, and corrects the search, until the two agree. Gives the best that was tried.

    A gap that chance can explain is left alone, since to follow it would only add noise.
    """
    factor, solution = 1.0, None
    tried: list[Tried] = []
    while len(tried) < prover.most_trials:
        solution = search.attain(goal_of(aim, factor), solution)
        trial, margins = prover.trial(solution), [demand.margin for demand in search.demands]
        seen, parts_differ = trial.confidence["mean"], _correct_parts(search, solution, trial)
        short = _SHORT_AGAIN if factor > 1 and trial.count < prover.count else _BEYOND_CHANCE
        agrees = _agrees(seen, math.exp(-factor * solution.risk), trial.count, short)
        tried.append(Tried(solution, seen, agrees, factor, margins))
        if not parts_differ and (agrees or aim.budget is not None):
            break
        # What the parts' new margins leave unexplained is put down to the fleet as a whole.
        risk = solution.crowding.sum() + sum(_risk_now(pick) for pick in solution.picks)
        if aim.budget is None and not _agrees(seen, math.exp(-factor * risk), trial.count, short):
            seen_risk = -math.log(np.clip(seen, 0.5 / trial.count, 1 - 0.5 / trial.count))
            factor = float(np.clip(seen_risk / max(risk, 1e-9), factor / 4, factor * 4))
    best = best_of(tried, aim)
    for demand, margin in zip(search.demands, best.margins, strict=True):
        demand.margin = margin
    return best


def tried_once(solution: Solution, like: Tried, prover: Prover) -> Tried:
    """Another plan that was found under the same corrections."""
    trial = prover.trial(solution)
    seen = trial.confidence["mean"]
    agrees = _agrees(seen, math.exp(-like.factor * solution.risk), trial.count)
    return like._replace(solution=solution, seen=seen, as_expected=agrees)


def best_of(tried: list[Tried], aim: Aim) -> Tried:
    """The cheapest that reaches the confidence, or else the surest."""
    wanted = math.exp(-aim.risk) - 1e-7
    return min(reversed(tried), key=lambda own: (-min(own.chance, wanted), own.solution.rank(goal_of(aim))[1]))


def _risk_now(pick: Pick) -> float:
    return pick.outlook.risk(np.array([pick.case]), np.array([[pick.quantity]]), pick.cushion).item()


def _agrees(seen: float, expected: float, count: int, short: float = _BEYOND_CHANCE) -> bool:
    allowed = (short if seen < expected else _BEYOND_CHANCE) * float(share_stderr(expected, count)) + 1 / count
    return abs(seen - expected) <= allowed or max(seen, expected) < 0.01


def _correct_parts(search: Search, solution: Solution, trial: Simulation) -> bool:
    """Gives a margin to each part that runs short far more or less often than was worked out. Says if any did."""
    problem, count, eoms = search.problem, trial.count, trial.records.eoms
    numbers, owners = trial.fleet.line_numbers, np.full(len(trial.fleet.lines), -1)
    for number, part in enumerate(problem.parts):
        owners[[numbers[part.item, problem.cards[card].item] for card in part.cards]] = number
    pairs = np.unique(np.column_stack([owners[eoms["line"]], eoms["history"]]), axis=0)
    shortages, changed = np.bincount(pairs[:, 0] + 1, minlength=len(problem.parts) + 1)[1:].tolist(), False
    for part, pick, seen in zip(problem.parts, solution.picks, shortages, strict=True):
        crowding = solution.crowding[list(part.cards)].sum()
        least, most = (-count * math.expm1(-risk) for risk in (pick.risk, pick.risk + crowding))
        if seen > most + _BEYOND_CHANCE_FOR_A_PART * math.sqrt(most) + 3:
            changed |= _fit_margin(pick, (seen - most + least) / count)
        elif seen < least - _BEYOND_CHANCE_FOR_A_PART * math.sqrt(least) - 1:
            changed |= _fit_margin(pick, (seen + 0.5) / count)
    return changed


def _fit_margin(pick: Pick, chance: float) -> bool:
    """Sets the margin at which the part would run short with this chance. False if none within reach does."""
    demand, case, quantity = pick.outlook.demand, np.array([pick.case]), np.array([[pick.quantity]])
    before = demand.margin

    def too_safe(margin: float) -> bool:
        demand.margin = margin
        return pick.outlook.short(case, quantity, pick.cushion).item() < min(chance, 0.98)

    low, high = before / 4, before * 4
    if too_safe(high) == too_safe(low):
        demand.margin = before
        return False
    while high > low * 1.0001:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if too_safe(middle) else (low, middle)
    # A part that always runs short does not show by how much.
    demand.margin = high * (1.15 if chance > 0.98 else 1)
    return True
