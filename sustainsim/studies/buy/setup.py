"""From a model to the buys that it needs, and to input that would make the answer meaningless."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sustainsim.core.problems import Findings, ModelError, Problem, counted, quoted, some_of
from sustainsim.engines.runner.batches import Runner
from sustainsim.engines.runner.choice import choose_engine
from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.model.model import Model
from sustainsim.resolved import population
from sustainsim.resolved.costs import REPAIR, kinds_charged, mean_cost
from sustainsim.resolved.fleet_resolver import resolve_endless_shelf
from sustainsim.resolved.obsolescence import has_uncertain_last_order
from sustainsim.resolved.supply import Supply
from sustainsim.solvers.buy.costs import Accounts
from sustainsim.solvers.buy.draws import Demand
from sustainsim.solvers.buy.problem import Buy, Paths, candidate_buys, sample_paths
from sustainsim.solvers.buy.source import FleetDemand
from sustainsim.studies.shared.arguments import engine_sentences


@dataclass(frozen=True)
class Setup:
    """The buys, with the paths that they are chosen on (``training``) and those they are costed on (``fresh``)."""

    model: Model
    buys: list[Buy]
    training: Paths
    fresh: Paths
    fleet: FleetDemand | None
    demand: Demand
    warnings: list[str]
    assumptions: list[str]

    def accounts(self, paths: Paths, runner: Runner) -> Accounts:
        """The demand and costs on these paths: by year if there is production, and otherwise in continuous time."""
        if self.model.rows("production"):
            from sustainsim.solvers.buy.yearly import YearlyAccounts

            return YearlyAccounts(self.model, self.demand.on(paths), runner)
        from sustainsim.solvers.buy.continuous import ContinuousAccounts

        return ContinuousAccounts(self.demand.on(paths), runner)

    def on_hand(self, training: Accounts) -> np.ndarray:
        """By buy, the mean stock on its date plus the deliveries to come."""
        return self.training.terms.stock.mean(axis=0) + training.receipts


def prepare(model: Model, count: int = 100, seed: int = 0, engine: str = "auto", priced: bool = True) -> Setup:
    """Finds the parts that need a buy, and draws two sets of ``count`` paths for them."""
    findings = Findings()
    buys = candidate_buys(model, findings)
    samples = [sample_paths(model, buys, seed, range(first, first + count)) for first in (0, count)]
    needed = np.any([(paths.terms.closes > paths.terms.opens).any(axis=0) for paths in samples], axis=0)
    opens = np.min([paths.terms.opens.min(axis=0) for paths in samples], axis=0)
    # In reverse, so that a part has the date of its first buy and not that of a replacement.
    dates = {buys[index].row.item: float(opens[index]) for index in np.flatnonzero(needed)[::-1]}
    last = max(float(paths.end.max()) for paths in samples)
    fleet = None
    warnings: list[str] = []
    assumptions: list[str] = []
    choice = choose_engine(engine, model, ())
    if population.fielded_groups(model) and dates:
        resolved, remarks = resolve_endless_shelf(model, last, dates)
        # The published rules are those of the CALCE tool, which counts the demand in its own simulation.
        on_engine = str(engine).lower() != "auto" or bool(choice.events) or model.settings.policy.rules == "published"
        fleet = FleetDemand(FleetJob(resolved, choice, seed, traced=True), on_engine)
        warnings += remarks.warnings
        assumptions += remarks.assumptions
        assumptions.append(
            "The fleet's failures are counted against an endless shelf: spare cards and harvested parts are not used."
        )
        if on_engine:
            assumptions += engine_sentences(choice)
    demand = Demand(model, buys, samples[0], fleet, last)
    kept = [n for n in np.flatnonzero(needed).tolist() if demand.has_draws(n) or _is_built_in(buys[n])]
    buys = [buys[n] for n in kept]
    if not buys:
        raise ModelError(
            "No part needs a buy: none that is built in or can fail goes obsolete before the end without an"
            " alternate that is still on sale. Check status, obsolete_on and the lives."
        )
    if priced:
        _require_prices(model, buys, findings)
    assumptions += Supply(model).one_part_at_a_time([buy.row.item for buy in buys], findings)
    training, fresh = (paths.only(kept) for paths in samples)
    warnings = [*map(str, findings.warnings), *warnings, *_warnings(model, buys, float(training.end.max()))]
    assumptions = _assumptions(model, buys, assumptions)
    return Setup(model, buys, training, fresh, fleet, demand.only(kept), warnings, assumptions)


def _is_built_in(buy: Buy) -> bool:
    return any(use.in_product for use in buy.uses)


def _require_prices(model: Model, buys: list[Buy], findings: Findings) -> None:
    for buy in buys:
        if buy.terms.price is None:
            message = f"{quoted(buy.row.item)} needs a buy, and has no price. Give one."
            findings.error(message, model.source("items"), buy.row.row, "price")
    findings.raise_errors()


def _warnings(model: Model, buys: list[Buy], end: float) -> list[str]:
    warnings = []
    if outside := [row for row in model.rows("production") if not model.settings.start - 1 < row.year < end]:
        message = f"{counted(len(outside), 'row')} before start or after end, and left out. Check those settings."
        warnings.append(str(Problem(message, model.source("production"), outside[0].row)))
    fitting = mean_cost(model.settings.costs, REPAIR)
    if model.settings.policy.rules == "published" and fitting and not all(buy.stops_production for buy in buys):
        *others, last = dict.fromkeys(kinds_charged(REPAIR))
        warnings.append(
            f"The published rules charge no {', '.join(others)} or {last} for a part that is bought short,"
            " which favours too small a buy. Set policy.rules = calibrated to charge them."
        )
    if built := [buy.name for buy in buys if buy.on_sale and _is_built_in(buy)]:
        warnings.append(
            f"Production of {some_of(built, 3)} draws on the buy even while an alternate or a substitute is on sale. If"
            " it can use those, move obsolete_on to the date on which they go off sale."
        )
    if mixed := [buy.name for buy in buys if len({shelf.loss_per_year for shelf in buy.shelves}) > 1]:
        warnings.append(f"A buy has one loss_per_year for all its stock, so the highest is taken for {some_of(mixed)}.")
    return warnings


def _assumptions(model: Model, buys: list[Buy], of_the_fleet: list[str]) -> list[str]:
    assumptions = []
    if model.rows("production"):
        assumptions.append(
            "Accounts are yearly: holding on the opening stock, and demand at the year's end. Once a part that can't be"
            " had runs out, its product is no longer built."
        )
    assumptions += of_the_fleet
    if any(population.is_built_from_stock(model, group) for group in population.fielded_groups(model)):
        assumptions.append(
            "Units that are fielded after the start take their parts from the buy. In eom they bring their own."
        )
    if uncertain := [buy.name for buy in buys if has_uncertain_last_order(buy.row)]:
        assumptions.append(
            f"One quantity serves every possible last order date of {some_of(uncertain, 3)}. Run this again once a date"
            " is known."
        )
    assumptions.append(
        "Stock is left as it is until its buy's date, and costs count from then. Refreshes and the fleet's"
        " infrastructure are not in them."
    )
    return assumptions


def meaningless(setup: Setup, given: Collection[int] = ()) -> list[Problem]:
    """Why the buys that are not ``given`` can't be optimised."""
    model, terms = setup.model, setup.training.terms
    factor, years = model.settings.discounting.factor, terms.closes - terms.opens
    cost_if_unused = terms.price * factor(terms.opens) + (terms.holding * years + terms.leftover) * factor(terms.closes)
    has_no_penalty: np.ndarray = ((terms.shortage == 0) & (terms.resurrection == 0)).all(axis=0)
    is_free = (cost_if_unused * (years > 0)).mean(axis=0) <= 0
    problems = []
    for index in np.flatnonzero(has_no_penalty | is_free).tolist():
        if index in given:
            continue
        buy = setup.buys[index]
        name = quoted(buy.row.item)
        place = model.source("items"), buy.row.row
        if has_no_penalty[index]:
            message = (
                f"running out of {name} is free, so the cheapest buy would be none. Give it a shortage_price above"
                " zero, set costs.unit_unavailable, or ask for a confidence."
            )
            problems.append(Problem(message, *place, "shortage_price"))
        if is_free[index]:
            message = (
                f"an unused {name} costs nothing to buy and hold, or even earns money, so no buy is too large. Give it"
                " a price or a holding cost, or check leftover_cost."
            )
            problems.append(Problem(message, *place, "price"))
    return problems


def require_meaning(model: Model) -> None:
    """Refuses a model for which no best quantity exists."""
    if problems := meaningless(prepare(model)):
        raise ModelError(problems)
