"""One part's demand, for any dates on which its cards are redesigned and it is substituted."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sustainsim.core.dates import hours_between
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.reliability.tails import MOST_FAILURES, nodes
from sustainsim.reliability.uncertain import batch_of
from sustainsim.resolved.obsolescence import designed_out_by
from sustainsim.resolved.sockets import SocketGroup
from sustainsim.solvers.demand.counts import counts_per_socket
from sustainsim.solvers.plan.problem import Part, Problem

MOST_CHECKS = 8  # of the stock just before a delivery
FEW_STARTS = 6


class Substitution(NamedTuple):
    """A substitute is on sale between two places in a part's ``times``. It is qualified anew whenever it lapses."""

    first: int
    last: int


NO_SUBSTITUTION = Substitution(0, 0)


class PartDemand:
    """Failures that draw on the part's stock, summed up to each of its ``times``.

    Attributes:
        means: By line, time and node.
        variances: By line and time.
        expected: By line and time, the mean over the nodes.
        shares: Of each line in the demand.
        batch: How many parts a failure takes. If its lines differ, it is the largest.
        margin: The factor by which the engine has shown that the part needs more than this says.
    """

    def __init__(self, problem: Problem, part: Part, seed: int) -> None:
        self.problem, self.part, self.margin = problem, part, 1.0
        batches = (batch_of(group.life) for groups in part.groups for group in groups)
        self.batch = max(batches, key=lambda batch: batch.mean)
        self.times = times = _times(problem, part)
        self._middles = middles = np.append(0, (times[1:] + times[:-1]) / 2)
        drawn = np.ones(len(times))
        for sale in part.sales:
            drawn *= (middles < sale.since) | (middles > sale.until)
        self._kept = self._share_kept(middles)
        self._per_socket: dict[SocketGroup, tuple[np.ndarray, np.ndarray]] = {}
        self._setups: dict[tuple[Substitution, int], tuple[np.ndarray, float]] = {}
        lines = [self._line(groups, drawn, seed) for groups in part.groups]
        self.means = np.array(np.broadcast_arrays(*(means for means, _ in lines)))
        self.variances = np.array([variances for _, variances in lines])
        self.expected = self.means[:, :, 0].copy() if self.is_known else self.means @ nodes()[1]
        self.means = self.means if self.is_known else self.means.astype(np.float32)
        self.shares = tuple(((self.expected[:, -1] + 1e-12) / (self.expected[:, -1] + 1e-12).sum()).tolist())
        self._tally_supplies()
        self._per_socket.clear()
        self._tally_money()

    @property
    def is_known(self) -> bool:
        """Whether no life of the part is uncertain."""
        return self.means.shape[2] == 1

    def _share_kept(self, times: np.ndarray) -> np.ndarray:
        losses = np.maximum(np.floor(times / HOURS_PER_YEAR) - self.part.obsolete_at // HOURS_PER_YEAR, 0)
        return np.maximum((1 - self.part.loss_per_year) ** losses, 1e-6)

    def _counts(self, group: SocketGroup, seed: int) -> tuple[np.ndarray, np.ndarray]:
        alike = group._replace(line=0, copies=1)
        if alike not in self._per_socket:
            means, variances = counts_per_socket(group, self.times, seed)
            self._per_socket[alike] = np.minimum(means, MOST_FAILURES), variances
        return self._per_socket[alike]

    def _line(self, groups: tuple[SocketGroup, ...], drawn: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Where spares are lost on the shelf, a failure uses up all that had to be bought for one to be left."""
        means, variances, expected = np.zeros((len(self.times), 1)), np.zeros(len(self.times)), np.zeros(len(drawn))
        for group in groups:
            mean, variance = self._counts(group, seed)
            means, variances = means + group.copies * mean, variances + group.copies * variance
            expected += group.copies * (mean[:, 0] if mean.shape[1] == 1 else variance)
        steps = np.diff(expected, prepend=0) * drawn
        spread = variances / np.maximum(expected, 1e-300) * np.cumsum(steps / self._kept**2)
        spread += np.cumsum(steps * (1 - self._kept) / self._kept**2)
        return np.cumsum(np.diff(means, axis=0, prepend=0) * (drawn / self._kept)[:, None], axis=0), spread

    def _tally_supplies(self) -> None:
        """Failures come first at any one moment, so what is moved at a time counts from the next."""
        part, moved = self.part, np.zeros(len(self.times) + 1)
        harvests = [(g.until, self._worth_of_harvest(g)) for own in part.groups for g in own if g.harvested]
        receipts = [(time, count) for time, count in (*part.receipts, *harvests) if count]
        when, counts = np.array([*receipts, *((time, -count) for time, count in part.drains)]).reshape(-1, 2).T
        np.add.at(moved, self.times.searchsorted(when, side="right"), counts / self._share_kept(when))
        self.on_hand = part.stock + moved.cumsum()[:-1]
        due = sorted({self.place(time) for time, _ in receipts if time > part.obsolete_at})
        self.checks = due[:: math.ceil(len(due) / MOST_CHECKS) or 1]
        self.harvests = np.zeros((len(part.groups), len(self.times)))
        for line, groups in enumerate(part.groups if part.harvestability else ()):
            for group in groups:
                in_service = (self.times >= group.opens) & (self.times < group.until)
                self.harvests[line] += self._worth_of_harvest(group) * in_service

    def _worth_of_harvest(self, group: SocketGroup) -> float:
        """In new parts. A used one has half of a life, and is as good as new where that is not likely to end."""
        if not (fraction := self.part.harvestability / 2):
            return 0.0
        failures = self.problem.horizon / 2 / (group.life.mean * group.stretch)
        return group.copies * (fraction + (1 - fraction) * math.exp(-failures / fraction))

    def _tally_money(self) -> None:
        """By line and time: the failures so far, each counted at its discount, and at the holding that it ends."""
        problem, steps = self.problem, np.diff(self.expected, prepend=0)
        self.failures = steps * self._kept
        self.worths = problem.worth(self._middles)
        self.discounted = np.cumsum(self.failures * self.worths, axis=1)
        self.unheld = np.cumsum(steps * problem.years_held(self._middles), axis=1)
        self.years = np.array([problem.year_of(time) for time in self._middles.tolist()])

    def place(self, time: float) -> int:
        """Of the first of ``times`` that is not before this."""
        return min(int(self.times.searchsorted(time - 1e-6)), len(self.times) - 1)

    def end(self, redesigns: tuple[float, ...]) -> int:
        """The place at which a line stops failing, if its card is redesigned at these times."""
        return self.place(designed_out_by(self.part.obsolete_at, redesigns))

    def substitutions(self, every: bool) -> list[Substitution]:
        """None first. Then from each year, or only from some: to the end, or until the first substitute lapses."""
        found, terms = [NO_SUBSTITUTION], self.part.substitute
        starts = list(_starts(self.problem, self.part))
        for start in starts if every else starts[:: math.ceil(len(starts) / FEW_STARTS) or 1]:
            assert terms
            found += [Substitution(self.place(start), self.place(end)) for end in (math.inf, start + terms.lasts)]
        return list(dict.fromkeys(found))

    def qualifications(self, substitution: Substitution, end: int) -> list[float]:
        """The times at which a substitute is qualified, if the part is needed until the place ``end``."""
        if substitution == NO_SUBSTITUTION or not self.part.substitute:
            return []
        since, until = float(self.times[substitution.first]), float(self.times[min(substitution.last, end)])
        lasts = self.part.substitute.lasts
        return [since, *(since + n * lasts for n in range(1, math.ceil((until - since) / lasts - 1e-9)))]

    def setups(self, substitution: Substitution, end: int) -> tuple[np.ndarray, float]:
        """What those qualifications cost: by calendar year, and discounted."""
        if (substitution, end) not in self._setups:
            problem, times = self.problem, self.qualifications(substitution, end)
            setup = self.part.substitute.setup if self.part.substitute else 0.0
            counts = np.bincount(np.array([problem.year_of(t) for t in times], int), None, len(problem.calendar_years))
            outlay = setup * float(problem.worth(np.array(times)).sum())
            self._setups[substitution, end] = setup * counts, outlay
        return self._setups[substitution, end]


def _starts(problem: Problem, part: Part) -> Iterator[float]:
    if part.substitute and part.obsolete_at < problem.horizon:
        yield from (part.obsolete_at, *(time for time in problem.years if time > part.obsolete_at))


def _times(problem: Problem, part: Part) -> np.ndarray:
    """Every time at which something that bears on the part can begin or end."""
    start = problem.fleet.settings.start
    times = {*problem.years, problem.horizon, part.obsolete_at, *(time for time, _ in part.receipts)}
    times |= {hours_between(start, year) for year in problem.calendar_years}
    times |= {problem.cards[card].lead_time for card in part.cards}
    times |= {time for sale in part.sales for time in (sale.since, sale.until)}
    times |= {group.until for groups in part.groups for group in groups if group.harvested and part.harvestability}
    times |= {time + part.substitute.lasts for time in _starts(problem, part) if part.substitute}
    return np.unique(np.clip(list(times), 0, problem.horizon))
