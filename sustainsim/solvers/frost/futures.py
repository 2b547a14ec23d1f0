"""One part's futures: the uncertain inputs that each draws once, and the months that follow from them."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import named_stream
from sustainsim.core.values import HOURS_PER_YEAR, UNIT_HOURS
from sustainsim.kernels import variates
from sustainsim.kernels.distributions import DistributionTable
from sustainsim.model.schema import OptionRow
from sustainsim.model.settings import Settings
from sustainsim.plans.mitigation import Part, Usage
from sustainsim.solvers.frost import sampling
from sustainsim.solvers.frost.sampling import DEPOT_RETURNED, FAILED, HARVESTED, RETURNED

CHUNK = 500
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

    rate: np.ndarray  # failures per operating hour
    production_end: np.ndarray  # in months from the start, as is repair_end
    repair_end: np.ndarray
    repair_yield: np.ndarray


def _claimed_months(date: float | None, settings: Settings) -> float:
    return 0.0 if date is None else max(0.0, (date - settings.start) * 12)


def claimed_inputs(part: Part, settings: Settings) -> Inputs:
    """Everything at face value. With no failure on record, the rate is that of half a failure."""
    row = part.row
    rate = max(part.observed[0], 0.5) / part.observed[1] if part.observed else 1 / (row.claimed_mtbf or math.inf)
    always = row.obsolete_on is None and row.status == "available"
    production = math.inf if always else _claimed_months(row.obsolete_on.mean if row.obsolete_on else None, settings)
    repair_yield = _mean_yield(settings.frost.repair_yield) if row.repair_yield is None else row.repair_yield
    return Inputs(*np.array([[rate], [production], [_claimed_months(row.repair_until, settings)], [repair_yield]]))


@functools.cache
def _mean_yield(distribution: Distribution) -> float:
    return min(1.0, max(0.0, distribution.mean))


def drawn_inputs(part: Part, settings: Settings, seed: int, draw: int, count: int) -> Inputs:
    """The uncertain inputs of ``count`` futures. Each ``draw`` gives an independent set."""
    row, frost, claimed = part.row, settings.frost, claimed_inputs(part, settings)

    def stream(name: str) -> np.random.Generator:
        return named_stream(seed, draw, part.name, name)

    def doubted(claim: np.ndarray, ratio: Distribution, name: str) -> np.ndarray:
        return (
            claim * np.maximum(0, ratio.sample(stream(name), count)) if 0 < claim[0] < math.inf else claim.repeat(count)
        )

    if part.observed:
        rate = stream("rate").chisquare(2 * part.observed[0] or 1, count) / (2 * part.observed[1])
    else:
        floor = float(frost.mtbf_ratio.quantile(min(frost.mtbf_floor, 0.999))) if frost.mtbf_floor else 0.0
        rate = claimed.rate / np.maximum(frost.mtbf_ratio.sample(stream("rate"), count), max(floor, 1e-12))
    if row.obsolete_on and not row.obsolete_on.is_constant:
        production = np.maximum(0, (row.obsolete_on.sample(stream("production"), count) - settings.start) * 12)
    else:
        production = doubted(claimed.production_end, frost.production_ratio, "production")
    yields = frost.repair_yield if row.repair_yield is None else Distribution.constant(row.repair_yield)
    repair_end = doubted(claimed.repair_end, frost.repair_ratio, "repair")
    return Inputs(rate, production, repair_end, yields.sample(stream("yield"), count).clip(0, 1))


class Months:
    """What a part's use in one scenario comes to in each month."""

    def __init__(self, part: Part, usage: Usage, settings: Settings, edges: np.ndarray) -> None:
        self.part, self.edges, count = part, (edges - edges[0]) * 12, len(edges) - 1
        self.hours, self.known = np.zeros(count), np.zeros(count)
        self.retired, self.moved = np.zeros(count, np.int64), np.zeros(count, np.int64)
        distributions, renewing = DistributionTable(), []

        def month_of(date: float) -> int:
            return int(np.searchsorted(edges, date + 1e-9, side="right")) - 1

        for s in usage.sockets:
            hours = s.copies * s.duty * HOURS_PER_YEAR * np.diff(np.clip(edges, s.since, s.until))
            if s.life is None:
                self.hours += hours
            elif s.life.is_exponential:
                self.known += hours / s.life.mean
            elif hours.any():
                since = max(s.since, edges[0]) if settings.policy.initial_age == "new" else s.since
                span = (12 * (since - edges[0]), 12 * (min(s.until, edges[-1]) - edges[0]))
                renewing.append((*span, 12 / HOURS_PER_YEAR / s.duty, s.copies, distributions.add(s.life)))
            if s.harvestable and edges[0] <= s.until and month_of(s.until) < count:
                self.retired[month_of(s.until)] += s.copies
        for date, quantity in (move for move in usage.moves if month_of(move[0]) < count):
            self.moved[month_of(date)] += quantity
        # Rounded, so that equal months are equal to the bit and the sampler can draw them together.
        self.hours, self.known = (np.array([float(f"{v:.10g}") for v in own]) for own in (self.hours, self.known))
        changes = np.append(np.flatnonzero((np.diff(self.hours) != 0) | (np.diff(self.known) != 0)) + 1, count)
        self.alike = changes[np.searchsorted(changes, np.arange(count), side="right")] - np.arange(count)
        self.renewing, self.distributions = np.array(renewing, sampling.Renewing.dtype), distributions.array()
        self.delay = round(part.row.repair_delay / UNIT_HOURS["mo"])
        harvest = part.options.get("harvest")
        self.harvest_yield = part.row.harvestability * _yield_of(harvest, 1.0) if harvest else 0.0

    def _depot_yield(self, inputs: Inputs) -> np.ndarray:
        depot = self.part.options.get("repair-depot")
        return 0 * inputs.repair_yield + (_yield_of(depot, inputs.repair_yield) if depot else 0.0)

    def futures(self, inputs: Inputs, seed: int, draw: int) -> Iterator[Futures]:
        """In chunks. Each but the first is overwritten by the next."""
        count, months = len(inputs.rate), len(self.hours)
        given = sampling.Inputs(
            named_stream(seed, draw, self.part.name, "months").integers(2**64, dtype=np.uint64),
            0,
            np.minimum(inputs.rate, MOST_FAILURES_A_MONTH / max(self.hours.max(), 1e-300)),
            np.searchsorted(self.edges[1:], inputs.repair_end + 1e-9, side="right"),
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
        chunk = max(1, min(CHUNK, 2_000_000 // (1 + int(self.renewing["copies"].sum()))))
        reused = np.empty((min(chunk, count), 4, months), np.int32)
        scratch = sampling.Scratch(
            np.zeros(1, variates.Generator.dtype), *np.zeros((3, months + variates.LANES), np.int64)
        )
        for first in range(0, count, chunk):
            counts = (reused if first else np.empty_like(reused))[: count - first]
            counts.view(np.uint8).fill(0)  # NumPy clears bytes faster than integers
            sampling.sample_futures(given._replace(first=first), scratch, counts)
            yield Futures(
                counts, self.moved, inputs.production_end[first : first + chunk], np.full(len(counts), 1 / count)
            )

    def at_face_value(self, claimed: Inputs, share: float, sample: Futures) -> Futures:
        """The one future in which failures so far always stand at this quantile, and all else is as claimed."""
        if len(self.renewing):
            so_far = np.quantile(sample.counts[:, FAILED].cumsum(axis=1), share, axis=0, method="inverted_cdf")
        else:
            from scipy.special import pdtrik

            mean = np.cumsum(claimed.rate * self.hours + self.known)
            so_far = np.where(mean > 0, np.ceil(np.nan_to_num(pdtrik(share, mean)) - 1e-9), 0)
        counts = np.zeros((1, 4, len(self.hours)), np.int32)
        counts[0, FAILED] = np.diff(so_far, prepend=0)
        by_vendor = self.edges[1:] <= claimed.repair_end + 1e-9
        for kind, probability in (
            (RETURNED, by_vendor * claimed.repair_yield),
            (DEPOT_RETURNED, ~by_vendor * self._depot_yield(claimed)),
        ):
            fixed = np.diff(np.rint(np.cumsum(counts[0, FAILED] * probability)), prepend=0)
            counts[0, kind, self.delay :] = fixed[: max(0, len(fixed) - self.delay)]
        counts[0, HARVESTED] = np.diff(np.rint(np.cumsum(self.retired * self.harvest_yield)), prepend=0)
        return Futures(counts, self.moved, claimed.production_end, np.ones(1))


def _yield_of(option: OptionRow, otherwise: Any) -> Any:
    return otherwise if option.yield_ is None else option.yield_
