"""One part's futures: the uncertain inputs that each draws once, and the months that follow from them."""

import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import named_stream
from sustainsim.core.values import HOURS_PER_YEAR, UNIT_HOURS
from sustainsim.kernels import variates
from sustainsim.kernels.distributions import DistributionTable
from sustainsim.kernels.records import table
from sustainsim.model.schema import OptionRow
from sustainsim.model.settings import Settings
from sustainsim.reliability.uncertain import LifeSampler, UncertainLife
from sustainsim.resolved.obsolescence import (
    has_uncertain_last_order,
    last_order_date,
)
from sustainsim.solvers.demand.walk import Renewing
from sustainsim.solvers.frost import sampling
from sustainsim.solvers.frost.problem import Part, Sockets, Usage
from sustainsim.solvers.frost.sampling import DEPOT_RETURNED, FAILED, HARVESTED, RETURNED

CHUNK = 500
AT_ONCE = 1e-6  # months of production that leave time for one order and nothing more
MOST_FAILURES_A_MONTH = 1e6  # only an MTBF ratio without a floor gets there


@dataclass(frozen=True)
class Futures:
    """Some futures of one part, each with a weight. Months are whole: production that ends in one misses it."""

    counts: np.ndarray  # by future, kind (FAILED to HARVESTED) and month
    moved: np.ndarray  # by month: deliveries less withdrawals
    production_end: np.ndarray  # in months from the start
    weight: np.ndarray


@dataclass(frozen=True)
class Inputs:
    """By future."""

    rate: np.ndarray  # failures per operating hour, under the published rules
    production_end: np.ndarray  # in months from the start, as is repair_end
    repair_end: np.ndarray
    repair_yield: np.ndarray
    shapes: np.ndarray  # also by uncertain life, as are the scales
    scales: np.ndarray


def life_sampler(parts: Iterable[Part]) -> LifeSampler:
    """Draws the uncertain lives of these parts."""
    return LifeSampler(sockets.life for part in parts for sockets in part.sockets)


def _face_value(life: UncertainLife, part: Part) -> float:
    """The mean life that a rule of thumb would take: the vendor's claim, if there is nothing else."""
    estimate = life.terms[0][1]
    claimed = len(life.terms) == 1 and estimate.basis == "claim" and estimate.item == part.name
    return part.row.claimed_mtbf if claimed and part.row.claimed_mtbf else life.mean


def _claimed_months(date: float | None, settings: Settings) -> float:
    return 0.0 if date is None else max(0.0, (date - settings.start) * 12)


def claimed_inputs(part: Part, settings: Settings) -> Inputs:
    """Everything at face value. With no failure on record, the rate is that of half a failure."""
    row = part.row
    rate = max(part.observed[0], 0.5) / part.observed[1] if part.observed else 1 / (part.claimed_mtbf or math.inf)
    on_sale = _claimed_months(last_order_date(row), settings)
    repair_yield = _mean_yield(settings.frost.repair_yield) if row.repair_yield is None else row.repair_yield
    means = np.array([[_face_value(life, part) for life in life_sampler([part]).lives]])
    production = np.array([AT_ONCE if part.last_order_now else on_sale])
    repair_end = np.array([_claimed_months(row.repair_until, settings)])
    return Inputs(np.array([rate]), production, repair_end, np.array([repair_yield]), np.ones_like(means), means)


@functools.cache
def _mean_yield(distribution: Distribution) -> float:
    return min(1.0, max(0.0, distribution.mean))


def drawn_inputs(part: Part, settings: Settings, seed: int, draw: int, count: int) -> Inputs:
    """The uncertain inputs of ``count`` futures. Each ``draw`` gives an independent set."""
    row, frost, claimed = part.row, settings.frost, claimed_inputs(part, settings)

    def stream(name: str) -> np.random.Generator:
        return named_stream(seed, draw, part.name, name)

    def doubted(claim: np.ndarray, ratio: Distribution, name: str) -> np.ndarray:
        if AT_ONCE < claim[0] < math.inf:
            return claim * np.maximum(0, ratio.sample(stream(name), count))
        return claim.repeat(count)

    if part.observed:
        rate = stream("rate").chisquare(2 * part.observed[0] or 1, count) / (2 * part.observed[1])
    else:
        floor = float(frost.mtbf_ratio.quantile(min(frost.mtbf_floor, 0.999))) if frost.mtbf_floor else 0.0
        rate = claimed.rate / np.maximum(frost.mtbf_ratio.sample(stream("rate"), count), max(floor, 1e-12))
    if row.obsolete_on and has_uncertain_last_order(row):
        production = np.maximum(0, (row.obsolete_on.sample(stream("production"), count) - settings.start) * 12)
    else:
        production = doubted(claimed.production_end, frost.production_ratio, "production")
    yields = frost.repair_yield if row.repair_yield is None else Distribution.constant(row.repair_yield)
    repair_end = doubted(claimed.repair_end, frost.repair_ratio, "repair")
    lives = life_sampler([part]).parameters(seed, range(draw * count, (draw + 1) * count))
    return Inputs(rate, production, repair_end, yields.sample(stream("yield"), count).clip(0, 1), *lives)


class Months:
    """What a part's use in one scenario comes to in each month."""

    def __init__(self, part: Part, usage: Usage, settings: Settings, edges: np.ndarray) -> None:
        self.part, self.edges, count = part, (edges - edges[0]) * 12, len(edges) - 1
        self.retired, self.moved = np.zeros(count, np.int64), np.zeros(count, np.int64)

        def month_of(date: float) -> int:
            return int(np.searchsorted(edges, date + 1e-9, side="right")) - 1

        for sockets in usage.sockets:
            if sockets.harvestable and edges[0] <= sockets.until and month_of(sockets.until) < count:
                self.retired[month_of(sockets.until)] += sockets.copies
        for date, quantity in (move for move in usage.moves if month_of(move[0]) < count):
            self.moved[month_of(date)] += quantity
        self.on_sale = np.zeros(count, bool)
        for since, until, _ in usage.on_sale:
            self.on_sale |= (edges[:-1] >= since - 1e-9) & (edges[1:] <= until + 1e-9)
        self._sort_by_life(usage.sockets, settings.policy.initial_age, edges)
        changed = np.diff(self.hours, axis=0).any(axis=1) | (np.diff(self.known) != 0)
        changes = np.append(np.flatnonzero(changed) + 1, count)
        self.alike = changes[np.searchsorted(changes, np.arange(count), side="right")] - np.arange(count)
        self.delay = round(part.row.repair_delay / UNIT_HOURS["mo"])
        harvest, depot = part.options.get("harvest"), part.options.get("repair-depot")
        self.harvest_yield = part.row.harvestability * _yield_of(harvest, 1.0) if harvest else 0.0
        self.depot_months = depot.extends / UNIT_HOURS["mo"] if depot and depot.extends else math.inf

    def _sort_by_life(self, in_use: Iterable[Sockets], initial_age: str, edges: np.ndarray) -> None:
        """Sockets at a constant rate add up to operating hours by month. The others must each be renewed."""
        uncertain = life_sampler([self.part]).lives
        hours, known = np.zeros((len(edges) - 1, 1 + len(uncertain))), np.zeros(len(edges) - 1)
        distributions, renewing = DistributionTable(uncertain), []
        for copies, since, until, duty, life, _ in in_use:
            own = copies * duty * HOURS_PER_YEAR * np.diff(np.clip(edges, since, until))
            if life is None:
                hours[:, 0] += own
            elif isinstance(life, UncertainLife) and life.is_exponential:
                hours[:, 1 + uncertain.index(life)] += own
            elif life.is_exponential:
                known += own / life.mean
            elif own.any():
                born = 12 * ((max(since, edges[0]) if initial_age == "new" else since) - edges[0])
                stretch = 12 / HOURS_PER_YEAR / duty
                survived = max(0.0, -born) / stretch if initial_age == "original" else 0.0
                in_order = isinstance(life, UncertainLife) or (survived > 0 and not life.has_atoms)
                span = {"since": born, "until": 12 * (min(until, edges[-1]) - edges[0]), "stretch": stretch}
                drawing = {"survived": survived, "distribution": distributions.add(life), "in_order": in_order}
                renewing.append(span | drawing | {"copies": copies})
        # Rounded, so that equal months are equal to the bit and the sampler can draw them together.
        self.hours, self.known = map(np.vectorize(lambda value: float(f"{value:.10g}")), (hours, known))
        self.renewing, self.distributions = table(Renewing, renewing), distributions.array()

    def _months_until(self, months: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[1:], months + 1e-9, side="right")

    def _depot_yield(self, inputs: Inputs) -> np.ndarray:
        depot = self.part.options.get("repair-depot")
        return 0 * inputs.repair_yield + (_yield_of(depot, inputs.repair_yield) if depot else 0.0)

    def futures(self, inputs: Inputs, seed: int, draw: int) -> Iterator[Futures]:
        """In chunks. Each but the first is overwritten by the next."""
        count, months = len(inputs.rate), len(self.known)
        given = sampling.Inputs(
            named_stream(seed, draw, self.part.name, "months").integers(2**64, dtype=np.uint64),
            0,
            np.minimum(_rates(inputs), MOST_FAILURES_A_MONTH / np.maximum(self.hours.max(axis=0), 1e-300)),
            np.ascontiguousarray(inputs.shapes),
            np.ascontiguousarray(inputs.scales),
            self._months_until(inputs.repair_end),
            self._months_until(inputs.repair_end + self.depot_months),
            inputs.repair_yield,
            self._depot_yield(inputs),
            self.hours,
            self.known,
            self.alike,
            self.retired,
            self.renewing,
            self.distributions,
            np.flatnonzero(self.retired * self.harvest_yield),
            self.delay,
            float(self.harvest_yield),
        )
        chunk = max(1, min(CHUNK, 2_000_000 // (1 + int(self.renewing["copies"] @ (self.renewing["in_order"] == 0)))))
        reused = np.empty((min(chunk, count), 4, months), np.int32)
        scratch = sampling.Scratch(
            np.zeros(1, variates.Generator.dtype), *np.zeros((3, months + variates.LANES), np.int64)
        )
        for first in range(0, count, chunk):
            counts = (reused if first else np.empty_like(reused))[: count - first]
            counts.view(np.uint8).fill(0)  # NumPy clears bytes faster than integers
            sampling.sample_futures(given._replace(first=first), scratch, counts)
            self._leave_out_sales(counts)
            yield Futures(
                counts, self.moved, inputs.production_end[first : first + chunk], np.full(len(counts), 1 / count)
            )

    def _leave_out_sales(self, counts: np.ndarray) -> None:
        """While an alternate or a scheduled substitute is on sale, failures ask nothing of the part's own supply."""
        months = np.flatnonzero(self.on_sale)
        returns = months[months + self.delay < len(self.on_sale)] + self.delay
        counts[:, FAILED, months] = counts[:, RETURNED, returns] = counts[:, DEPOT_RETURNED, returns] = 0

    def at_face_value(self, claimed: Inputs, share: float, sample: Futures) -> Futures:
        """The one future in which failures so far always stand at this quantile, and all else is as claimed."""
        if len(self.renewing):
            so_far = np.quantile(sample.counts[:, FAILED].cumsum(axis=1), share, axis=0, method="inverted_cdf")
        else:
            from scipy.special import pdtrik

            mean = np.cumsum((self.hours @ _rates(claimed)[0] + self.known) * ~self.on_sale)
            so_far = np.where(mean > 0, np.ceil(np.nan_to_num(pdtrik(share, mean)) - 1e-9), 0)
        counts = np.zeros((1, 4, len(self.known)), np.int32)
        counts[0, FAILED] = np.diff(so_far, prepend=0)
        by_vendor = self.edges[1:] <= claimed.repair_end + 1e-9
        by_depot = ~by_vendor & (self.edges[1:] <= claimed.repair_end + self.depot_months + 1e-9)
        for kind, probability in (
            (RETURNED, by_vendor * claimed.repair_yield),
            (DEPOT_RETURNED, by_depot * self._depot_yield(claimed)),
        ):
            fixed = np.diff(np.rint(np.cumsum(counts[0, FAILED] * probability)), prepend=0)
            counts[0, kind, self.delay :] = fixed[: max(0, len(fixed) - self.delay)]
        counts[0, HARVESTED] = np.diff(np.rint(np.cumsum(self.retired * self.harvest_yield)), prepend=0)
        return Futures(counts, self.moved, claimed.production_end, np.ones(1))


def _rates(inputs: Inputs) -> np.ndarray:
    """By future: the published rate, and then that of each uncertain life if it were constant."""
    return np.ascontiguousarray(np.column_stack([inputs.rate, 1 / inputs.scales]))


def _yield_of(option: OptionRow, otherwise: Any) -> Any:
    return otherwise if option.yield_ is None else option.yield_
