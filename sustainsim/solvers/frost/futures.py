"""One part's futures: the uncertain inputs that each draws once, and the months that follow from them."""

import functools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sustainsim.core.dates import hours_between
from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import named_stream
from sustainsim.core.tolerances import ROUNDING, SAME_DATE
from sustainsim.core.values import HOURS_PER_YEAR, UNIT_HOURS
from sustainsim.kernels import variates
from sustainsim.kernels.distributions import DistributionTable
from sustainsim.kernels.records import table
from sustainsim.model.history import MONTHS_PER_YEAR
from sustainsim.model.settings import Settings
from sustainsim.reliability.batches import SINGLE
from sustainsim.reliability.sampler import LifeSampler
from sustainsim.reliability.uncertain import UncertainLife
from sustainsim.resolved.obsolescence import has_uncertain_last_order, last_order_date
from sustainsim.solvers.demand.walk import Renewing
from sustainsim.solvers.frost import sampling
from sustainsim.solvers.frost.problem import Part, Sockets, Usage
from sustainsim.solvers.frost.sampling import COUNTED, DEPOT_RETURNED, FAILED, HARVESTED, RETURNED

CHUNK = 500  # futures
LIVES_PER_CHUNK = 2_000_000  # with more, a chunk would hold up Ctrl-C
AT_ONCE = 1e-6  # months of production that leave time for one order and nothing more
MOST_FAILURES_A_MONTH = 1e6  # only an MTBF ratio without a floor gets there
HIGHEST_FLOOR = 0.999  # as a quantile. At 1, the floor of the MTBF ratio would be infinite
LEAST_RATIO, LEAST_HOURS = 1e-12, 1e-300  # in place of 0, as divisors


class Futures(NamedTuple):
    """Some futures of one part, each with a weight. Months are whole: production that ends in one misses it."""

    counts: np.ndarray  # by future, kind (FAILED to HARVESTED) and month
    moved: np.ndarray  # by month: deliveries less withdrawals
    production_end: np.ndarray  # in months from the start
    weight: np.ndarray


class Inputs(NamedTuple):
    """The uncertain inputs, by future."""

    rate: np.ndarray  # failures per operating hour, under the published rules
    production_end: np.ndarray  # in months from the start, as is repair_end
    repair_end: np.ndarray
    repair_yield: np.ndarray
    shapes: np.ndarray  # also by uncertain life, as are the scales
    scales: np.ndarray
    clocks: np.ndarray  # of those lives' paces, with the knots in hours

    @property
    def rates(self) -> np.ndarray:
        """By future: the published rate, and then that of each uncertain life if it were constant."""
        return np.ascontiguousarray(np.column_stack([self.rate, 1 / self.scales]))


def life_sampler(parts: Iterable[Part], settings: Settings) -> LifeSampler:
    """Draws the uncertain lives of these parts."""
    assert settings.end
    horizon = hours_between(settings.start, settings.end.mean)
    return LifeSampler((sockets.life for part in parts for sockets in part.sockets), horizon)


def _face_value(life: UncertainLife, part: Part) -> float:
    """The mean life that a rule of thumb would take: the vendor's claim, if there is nothing else."""
    estimate = life.terms[0][1]
    claimed = len(life.terms) == 1 and estimate.basis == "claim" and estimate.item == part.name
    return part.row.claimed_mtbf if claimed and part.row.claimed_mtbf else life.mean


def _claimed_months(date: float | None, settings: Settings) -> float:
    return 0.0 if date is None else max(0.0, (date - settings.start) * MONTHS_PER_YEAR)


def claimed_inputs(part: Part, settings: Settings) -> Inputs:
    """Everything at face value. With no failure on record, the rate is that of half a failure."""
    row = part.row
    rate = max(part.observed[0], 0.5) / part.observed[1] if part.observed else 1 / (part.claimed_mtbf or math.inf)
    on_sale = _claimed_months(last_order_date(row), settings)
    repair_yield = _mean_yield(settings.frost.repair_yield) if row.repair_yield is None else row.repair_yield
    sampler = life_sampler([part], settings)
    means = np.array([[_face_value(life, part) for life in sampler.lives]])
    production = np.array([AT_ONCE if part.last_order_now else on_sale])
    repair_end = np.array([_claimed_months(row.repair_until, settings)])
    lives = np.ones_like(means), means, sampler.mean_clocks()
    return Inputs(np.array([rate]), production, repair_end, np.array([repair_yield]), *lives)


@functools.cache  # the mean may be a numerical integral, and every part asks for it
def _mean_yield(distribution: Distribution) -> float:
    return min(1.0, max(0.0, distribution.mean))


def drawn_inputs(part: Part, settings: Settings, seed: int, draw: int, count: int) -> Inputs:
    """The uncertain inputs of ``count`` futures. Each ``draw`` gives an independent set.

    After k failures in T hours, the failure rate is χ²(2k) / 2T, or χ²(1) / 2T if k = 0. A claimed MTBF or time is
    multiplied by a random ratio of true to claimed. Both rules are Gaintner's.
    """
    row, frost = part.row, settings.frost
    claimed = claimed_inputs(part, settings)

    def stream(name: str) -> np.random.Generator:
        return named_stream(seed, draw, part.name, name)

    def doubted(claim: np.ndarray, ratio: Distribution, name: str) -> np.ndarray:
        if AT_ONCE < claim[0] < math.inf:
            return claim * np.maximum(0, ratio.sample(stream(name), count))
        return claim.repeat(count)

    if part.observed:
        failures, hours = part.observed
        rate = stream("rate").chisquare(max(2 * failures, 1), count) / (2 * hours)
    else:
        floor = float(frost.mtbf_ratio.quantile(min(frost.mtbf_floor, HIGHEST_FLOOR))) if frost.mtbf_floor else 0.0
        rate = claimed.rate / np.maximum(frost.mtbf_ratio.sample(stream("rate"), count), max(floor, LEAST_RATIO))
    if row.obsolete_on and has_uncertain_last_order(row):
        years_left = row.obsolete_on.sample(stream("production"), count) - settings.start
        production = np.maximum(0, years_left * MONTHS_PER_YEAR)
    else:
        production = doubted(claimed.production_end, frost.production_ratio, "production")
    yields = frost.repair_yield if row.repair_yield is None else Distribution.constant(row.repair_yield)
    repair_end = doubted(claimed.repair_end, frost.repair_ratio, "repair")
    lives = life_sampler([part], settings).draw(seed, range(draw * count, (draw + 1) * count))
    return Inputs(rate, production, repair_end, yields.sample(stream("yield"), count).clip(0, 1), *lives)


class Months:
    """What a part's use in one scenario comes to in each month. ``edges`` are the dates between the months."""

    def __init__(self, part: Part, usage: Usage, settings: Settings, edges: np.ndarray) -> None:
        self.part = part
        self.ends = (edges[1:] - edges[0]) * MONTHS_PER_YEAR  # in months from the start
        count = len(self.ends)

        def by_month(events: Iterable[tuple[float, int]]) -> np.ndarray:
            totals = np.zeros(count, np.int64)
            for date, quantity in events:
                month = np.searchsorted(edges, date + SAME_DATE, side="right") - 1
                if edges[0] <= date and month < count:
                    totals[month] += quantity
            return totals

        self.retired = by_month((sockets.until, sockets.copies) for sockets in usage.sockets if sockets.harvestable)
        self.moved = by_month(usage.moves)
        self.on_sale = np.zeros(count, bool)
        for since, until, _ in usage.on_sale:
            self.on_sale |= (edges[:-1] >= since - SAME_DATE) & (edges[1:] <= until + SAME_DATE)
        sampler = life_sampler([part], settings)
        self._sort_by_life(usage.sockets, sampler, settings.policy.initial_age, edges)
        self.clock = np.array([0, *map(sampler.clock, sampler.lives)])
        self.cell = sampler.paces.cells_of((edges - edges[0]) * HOURS_PER_YEAR) * self.clock.any()
        changed = np.diff(self.hours, axis=0).any(axis=1) | (np.diff(self.known) != 0) | (np.diff(self.cell) != 0)
        changes = np.append(np.flatnonzero(changed) + 1, count)
        self.alike = changes[np.searchsorted(changes, np.arange(count), side="right")] - np.arange(count)
        self.delay = round(part.row.repair_delay / UNIT_HOURS["mo"])
        self.harvest_yield = float(part.row.harvestability * self._yield_of("harvest", 1.0))
        depot = part.options.get("repair-depot")
        self.depot_months = depot.extends / UNIT_HOURS["mo"] if depot and depot.extends else math.inf

    def _sort_by_life(
        self, in_use: Iterable[Sockets], sampler: LifeSampler, initial_age: str, edges: np.ndarray
    ) -> None:
        """Sockets that fail singly at a constant rate add up to hours by month. The others must each be renewed."""
        uncertain = sampler.lives
        hours = np.zeros((len(self.ends), 1 + len(uncertain)))
        known = np.zeros(len(self.ends))
        distributions = DistributionTable(uncertain)
        renewing = []
        for copies, since, until, duty, life, _ in in_use:
            operated = copies * duty * HOURS_PER_YEAR * np.diff(np.clip(edges, since, until))
            if life is None:
                hours[:, 0] += operated
            elif isinstance(life, UncertainLife) and life.is_exponential and life.batch == SINGLE:
                hours[:, 1 + uncertain.index(life)] += operated
            elif life.is_exponential and not isinstance(life, UncertainLife):
                known += operated / life.mean
            elif operated.any():
                fitted = max(since, edges[0]) if initial_age == "new" or life.is_exponential else since
                born, retired = MONTHS_PER_YEAR * (np.array([fitted, min(until, edges[-1])]) - edges[0])
                stretch = MONTHS_PER_YEAR / HOURS_PER_YEAR / duty
                survived = max(0.0, -born) / stretch if initial_age == "original" else 0.0
                in_order = isinstance(life, UncertainLife) or (survived > 0 and not life.has_atoms)
                span = {"copies": copies, "since": born, "until": retired, "stretch": stretch, "survived": survived}
                renewing.append(
                    span | {"distribution": distributions.add(life), "in_order": in_order} | sampler.kernel_fields(life)
                )
        # Rounded, so that equal months are equal to the bit and the sampler can draw them together.
        rounded = np.vectorize(lambda value: float(f"{value:.10g}"))
        self.hours, self.known = rounded(hours), rounded(known)
        self.renewing = table(Renewing, renewing)
        self.distributions = distributions.array()

    def _ended_by(self, months: np.ndarray) -> np.ndarray:
        """How many whole months have ended by each of these times, which are in months from the start."""
        return np.searchsorted(self.ends, months + SAME_DATE, side="right")

    def _yield_of(self, name: str, usual: Any) -> Any:
        if (option := self.part.options.get(name)) is None:
            return 0.0
        return usual if option.yield_ is None else option.yield_

    def futures(self, inputs: Inputs, seed: int, draw: int) -> Iterator[Futures]:
        """The futures that follow from these inputs, in chunks. Each but the first is overwritten by the next."""
        count, months = len(inputs.rate), len(self.ends)
        clocks = inputs.clocks.copy()
        clocks[:, 0] *= MONTHS_PER_YEAR / HOURS_PER_YEAR
        given = sampling.Given(
            key=named_stream(seed, draw, self.part.name, "months").integers(2**64, dtype=np.uint64),
            first=0,
            rate=np.minimum(inputs.rates, MOST_FAILURES_A_MONTH / np.maximum(self.hours.max(axis=0), LEAST_HOURS)),
            shapes=np.ascontiguousarray(inputs.shapes),
            scales=np.ascontiguousarray(inputs.scales),
            clocks=clocks,
            vendor_months=self._ended_by(inputs.repair_end),
            depot_months=self._ended_by(inputs.repair_end + self.depot_months),
            repair_yield=inputs.repair_yield,
            depot_yield=np.full(count, self._yield_of("repair-depot", inputs.repair_yield), float),
            hours=self.hours,
            known=self.known,
            cell=self.cell,
            alike=self.alike,
            clock=self.clock,
            retired=self.retired,
            renewing=self.renewing,
            distributions=self.distributions,
            harvest_months=np.flatnonzero(self.retired * self.harvest_yield),
            delay=self.delay,
            harvest_yield=self.harvest_yield,
        )
        lives_drawn = int(self.renewing["copies"][self.renewing["in_order"] == 0].sum())
        chunk = max(1, min(CHUNK, LIVES_PER_CHUNK // (1 + lives_drawn)))
        reused = np.empty((min(chunk, count), len(COUNTED), months), np.int32)
        sources = np.zeros(1, variates.Generator.dtype)
        scratch = sampling.Scratch(sources, *np.zeros((3, months + variates.LANES), np.int64))
        for first in range(0, count, chunk):
            counts = reused[: count - first] if first else np.empty_like(reused)
            counts.view(np.uint8).fill(0)  # NumPy clears bytes faster than integers
            sampling.sample_futures(given._replace(first=first), scratch, counts)
            self._leave_out_sales(counts)
            weights = np.full(len(counts), 1 / count)
            yield Futures(counts, self.moved, inputs.production_end[first : first + chunk], weights)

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
            from scipy.special import pdtrik  # the Poisson quantile, without the slow import of scipy.stats

            paces = np.where(self.clock[:, None], claimed.clocks[0][self.clock][:, self.cell], 1.0).T
            mean = np.cumsum(((self.hours * paces) @ claimed.rates[0] + self.known) * ~self.on_sale)
            so_far = np.where(mean > 0, np.ceil(np.nan_to_num(pdtrik(share, mean)) - ROUNDING), 0)
        counts = np.zeros((len(COUNTED), len(self.ends)), np.int32)
        counts[FAILED] = np.diff(so_far, prepend=0)
        by_vendor = self.ends <= claimed.repair_end + SAME_DATE
        by_depot = ~by_vendor & (self.ends <= claimed.repair_end + self.depot_months + SAME_DATE)
        depot_yield = self._yield_of("repair-depot", claimed.repair_yield)
        for kind, chance in ((RETURNED, by_vendor * claimed.repair_yield), (DEPOT_RETURNED, by_depot * depot_yield)):
            repaired = _in_whole_parts(counts[FAILED] * chance)
            counts[kind, self.delay :] = repaired[: max(0, len(repaired) - self.delay)]
        counts[HARVESTED] = _in_whole_parts(self.retired * self.harvest_yield)
        return Futures(counts[None], self.moved, claimed.production_end, np.ones(1))


def _in_whole_parts(by_month: np.ndarray) -> np.ndarray:
    """Rounds the running total, so that fractions add up and are not lost month by month."""
    return np.diff(np.rint(np.cumsum(by_month)), prepend=0)
