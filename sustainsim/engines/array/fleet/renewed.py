"""Sockets whose first part was replaced before the line went obsolete, drawn only as they come to matter.

The second part went in no earlier than the cohort was born, so it can't fail before ``born`` plus its own life at the
highest pace. Those lives are drawn shortest first, and a socket gets the rest of its past once a period reaches that
bound. In an old fleet most never do.
"""

import math

import numpy as np

from sustainsim.engines.array.fleet import sockets
from sustainsim.engines.array.fleet.state import Stream, Workspace
from sustainsim.engines.array.layout import NONE
from sustainsim.kernels import distributions, variates
from sustainsim.kernels.compiler import hot, kernel
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.records import Rows

_COUNTED_ONE_BY_ONE = 150  # up to this mean, inverting the binomial is the quicker way to draw it


@kernel
def _draw_shortest(table: Rows[Component], stream: Stream, chooser: variates.Source) -> None:
    stream.renewed_life = math.inf
    if stream.renewed:
        stream.renewed_hazard += variates.exponential(chooser) / stream.renewed
        stream.renewed_life = distributions.age_at_hazard(table, stream.distribution, stream.renewed_hazard)


@kernel
def set_aside(table: Rows[Component], stream: Stream, chooser: variates.Source) -> None:
    """Counts the originals that fail before the line is obsolete, and moves the others' hazard up to then."""
    # A pace changes nothing until the start, so a stream that has one is set aside only up to then.
    until = min(stream.obsolete_at, 0.0) if stream.clock else stream.obsolete_at
    reached = distributions.hazard(table, stream.distribution, max(until - stream.born, 0.0) / stream.stretch)
    if reached > stream.hazard:
        stream.hazard_at_first, stream.share_renewed = stream.hazard, -math.expm1(stream.hazard - reached)
        if stream.originals * (reached - stream.hazard) < _COUNTED_ONE_BY_ONE:
            u = variates.uniform(chooser)
            stream.renewed = int(variates.binomial_quantile(float(stream.originals), stream.share_renewed, u))
        else:
            stream.renewed = variates.binomial(chooser, stream.originals, stream.share_renewed)
        stream.undrawn = stream.originals = stream.originals - stream.renewed
        stream.hazard = reached
        _draw_shortest(table, stream, chooser)


@kernel
def _second_part(
    table: Rows[Component], clocks: np.ndarray, stream: Stream, chooser: variates.Source, life: float
) -> tuple[float, float]:
    """When a second part with this life fails, and how long it lasts. The first is known to have been set aside."""
    hazard = stream.hazard_at_first - math.log1p(-variates.uniform(chooser) * stream.share_renewed)
    first_life = distributions.age_at_hazard(table, stream.distribution, hazard)
    life = sockets.paced(table, clocks, stream, stream.born + first_life * stream.stretch, life)
    return stream.born + (first_life + life) * stream.stretch, life


@hot
def may_fail(stream: Stream, until: float) -> bool:
    """Whether one of those set aside could fail by this time."""
    return stream.renewed > 0 and stream.born + stream.renewed_life * stream.hurried * stream.stretch <= until


@hot
def bring_in(w: Workspace, number: int) -> None:
    """Makes ordinary sockets of those that could fail in this period."""
    run, table, stream, chooser = w.run[0], w.distributions, w.streams[number], w.choosers[number]
    while may_fail(stream, run.period_end):
        due, life = _second_part(table, w.clocks, stream, chooser, stream.renewed_life)
        if due <= stream.obsolete_at:
            due, life = sockets.renew_freely(table, w.clocks, run, stream, chooser, due)
        sockets.refill(w, number, due, life)
        stream.renewed -= 1
        _draw_shortest(table, stream, chooser)


@kernel
def take(
    table: Rows[Component], clocks: np.ndarray, stream: Stream, chooser: variates.Source, shortest: bool, now: float
) -> float:
    """Removes one of them: that with the shortest life, or any other. Gives the share of its life that is left."""
    life, hazard = stream.renewed_life, stream.renewed_hazard
    stream.renewed -= 1
    if shortest:
        _draw_shortest(table, stream, chooser)
    if stream.pool == NONE:
        return 0.0
    if not shortest:
        life = distributions.age_at_hazard(table, stream.distribution, hazard + variates.exponential(chooser))
    due, life = _second_part(table, clocks, stream, chooser, life)
    return min(1.0, (due - now) / stream.stretch / life)
