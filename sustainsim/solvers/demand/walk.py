"""Samples the renewal processes of a group of sockets, each of which gets a new part whenever one fails."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from sustainsim.kernels import distributions, pacing, variates
from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.pacing import Paced
from sustainsim.kernels.records import Rows, Word
from sustainsim.reliability import pace

_paced_life = kernel(pace.paced_life)
Sink = TypeVar("Sink")
IN_ORDER, EVENLY = 1, 2  # the second spaces the first lives evenly in probability, which steadies a mean


class Renewing(Paced):
    """Sockets that enter and leave service together. Times are since the start, in any one unit."""

    since: float
    opens: float  # failures up to then are of no interest
    until: float
    stretch: float  # units of time per operating hour
    survived: float  # the operating age that the first parts are known to have reached
    copies: int
    distribution: int
    in_order: int  # 0 to draw every first part; IN_ORDER or EVENLY for only those that fail in time, earliest first


@hot
def _due(table: Rows[Component], clocks: np.ndarray, sockets: Renewing, fitted: float, life: float) -> float:
    """When a part fails that is new at the time ``fitted``."""
    if not sockets.clock:
        return fitted + life * sockets.stretch
    shape = distributions.weibull_shape(table[sockets.distribution])
    return fitted + _paced_life(clocks, sockets.clock, shape, fitted, max(fitted, 0.0), life * sockets.stretch)


def walk_kernel(
    emit: Callable[[Sink, float, int, int], None],
) -> Callable[[Rows[Component], np.ndarray, Renewing, variates.Source, Word, Sink], None]:
    """A kernel that calls ``emit`` for each failure.

    It gives the time, how many failures the socket has had since it opened, and how many parts this one takes.
    """

    @kernel
    def walk(
        table: Rows[Component], clocks: np.ndarray, sockets: Renewing, source: variates.Source, key: Word, sink: Sink
    ) -> None:
        hazard = distributions.hazard(table, sockets.distribution, sockets.survived)
        for socket in range(sockets.copies):
            source.rng = variates.scramble(key + np.uint64(socket))
            if sockets.in_order:
                # Exponential order statistics: among n sockets, the next failure is Exp(1) / n more hazard away.
                step = variates.exponential(source) if sockets.in_order == IN_ORDER else 1.0
                hazard += step / (sockets.copies - socket)
                life = distributions.age_at_hazard(table, sockets.distribution, hazard)
            else:
                life = distributions.draw(table, sockets.distribution, source)
                while sockets.survived and life <= sockets.survived:
                    life = distributions.draw(table, sockets.distribution, source)
            due = _due(table, clocks, sockets, sockets.since, life)
            if sockets.in_order and due > sockets.until:
                break
            failures = as_int(0)
            while due <= sockets.until:
                if due > sockets.opens:
                    failures += 1
                    emit(sink, due, failures, pacing.batch_size(sockets, source))
                due = _due(table, clocks, sockets, due, distributions.draw(table, sockets.distribution, source))

    return walk
