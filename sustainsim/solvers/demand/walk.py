"""Samples the renewal processes of a group of sockets, each of which gets a new part whenever one fails."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from sustainsim.kernels import distributions, variates
from sustainsim.kernels.compiler import as_int, kernel
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.records import Record, Rows, Word

Sink = TypeVar("Sink")
IN_ORDER, EVENLY = 1, 2  # the second spaces the first lives evenly in probability, which steadies a mean


class Renewing(Record):
    """Sockets that enter and leave service together. Times are since the start, in any one unit."""

    since: float
    opens: float  # failures up to then are of no interest
    until: float
    stretch: float  # units of time per operating hour
    survived: float  # the operating age that the first parts are known to have reached
    copies: int
    distribution: int
    in_order: int  # 0 to draw every first part; IN_ORDER or EVENLY for only those that fail in time, earliest first


def walk_kernel(
    emit: Callable[[Sink, float, int], None],
) -> Callable[[Rows[Component], Renewing, variates.Source, Word, Sink], None]:
    """A kernel that calls ``emit`` with each failure's time, and with how many its socket has had since it opened."""

    @kernel
    def walk(table: Rows[Component], sockets: Renewing, source: variates.Source, key: Word, sink: Sink) -> None:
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
            due = sockets.since + life * sockets.stretch
            if sockets.in_order and due > sockets.until:
                break
            failures = as_int(0)
            while due <= sockets.until:
                if due > sockets.opens:
                    failures += 1
                    emit(sink, due, failures)
                due += distributions.draw(table, sockets.distribution, source) * sockets.stretch

    return walk
