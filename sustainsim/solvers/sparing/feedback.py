"""The finite-fleet method on the way up: how each node's backorders and spares change the rate of its demand.

A backorder keeps a unit down, which slows the demand. A spare that is out of the shelf keeps no unit down, but it is
correlated with the demand in two ways. *Feedback*: the removal that took it is also in the pipelines nearer to the
units, where it may keep one down, so the demand is slower. *Persistence*: many recent removals mean that other items
have kept few units down, and that state lasts a while, so the demand is faster.
"""

from typing import NamedTuple

from sustainsim.kernels.compiler import hot, kernel
from sustainsim.solvers.sparing.arrays import Arrays
from sustainsim.solvers.sparing.counts import TINY
from sustainsim.solvers.sparing.state import State

# Each keeps a divisor off zero: a position's holes, a node's load, and its feedback.
LEAST_HOLES, LEAST_LOAD, LEAST_FEEDBACK = 1e-7, 1e-9, 1e-100


class FittedConstants(NamedTuple):
    """All that is fitted to simulations, not derived. ``python -m validation.fit_finite_fleet`` fits them again.

    With each at 1, ``_sum_over_bases`` is a plain linear response.
    """

    feedback_gain: float = 1.6  # multiplies the feedback
    feedback_wait: float = 0.85  # the weight of waits for other shelves, in the stay that dilutes the feedback
    feedback_scv: float = 2.6  # how much random times lengthen that stay
    feedback_delay: float = 0.15  # the weight of the customers' own delays, beside that stay
    feedback_saturation: float = 1.9  # how much the items held up by other shelves weaken the feedback
    persistence_gain: float = 0.88  # multiplies the persistence
    persistence_wait: float = 0.7  # the weight of waits for other shelves, in the stay that dilutes the persistence


@hot
def _start_from_positions(net: Arrays, state: State) -> None:
    for effect in state.demands:
        effect.per_backorder = effect.feedback = effect.feedback_time = effect.down_share = 0.0
    for position in net.positions:
        state.nodes[position.node].centre = state.nodes[position.node].ebo
    for index, position in enumerate(net.positions):
        found, node, base = state.positions[index], state.nodes[position.node], state.bases[position.base]
        found.share = position.rate * base.pace / node.demand
        found.slope = max(0.0, found.free_pace / base.pace - 1) / (found.waiting + LEAST_HOLES)
        # The base knows its own part of the backorders better than the shelf does, since it has the true weights.
        node.centre += found.waiting - found.share * node.ebo
        effect = state.demands[position.demand]
        effect.per_backorder += found.share * found.slope
        effect.down_share += position.rate * min(1.0, found.down / max(base.down, TINY))


@hot
def _sum_over_bases(net: Arrays, state: State, constants: FittedConstants, index: int) -> None:
    """Sets a node's slowing and narrowing."""
    node, found = net.nodes[index], state.nodes[index]
    held_up = found.mean - found.load
    wait = held_up / found.demand
    # The longer and the more varied a stay in the pipeline, the less its content depends on the latest removals.
    feedback_stay = (node.time + constants.feedback_wait * wait) * (1 + constants.feedback_scv * node.scv) / 2
    persistence_stay = (node.time + constants.persistence_wait * wait) * (1 + node.scv) / 4
    found.slowing = found.narrowing = 0.0
    found.centre = max(0.0, found.centre)
    for row in range(net.first_demand[index], net.first_demand[index + 1]):
        demand, effect, base = net.demands[row], state.demands[row], state.bases[net.demands[row].base]
        share = demand.rate * base.pace / found.demand
        effect.per_item = effect.per_backorder * found.pass_through
        effect.down_share /= demand.rate
        found.slowing += share * effect.per_backorder
        if effect.feedback > LEAST_FEEDBACK:
            stay = feedback_stay + constants.feedback_delay * effect.feedback_time / effect.feedback
            feedback = constants.feedback_gain * share * effect.feedback / stay
            # Demand that backorders here or further up have already stopped must not be stopped twice.
            feedback /= 1 + feedback * (found.ebo + constants.feedback_saturation * held_up)
            found.narrowing += feedback * base.pace
        persistence = constants.persistence_gain * share * share * (1 - effect.down_share) * base.pace_scv
        found.narrowing -= persistence * base.correlation_time / (base.correlation_time + persistence_stay + TINY)


@kernel
def carry_up(net: Arrays, state: State, constants: FittedConstants) -> None:
    """Works out every node's slowing and narrowing, from the units to the top site."""
    _start_from_positions(net, state)
    for index in range(len(net.nodes) - 1, -1, -1):
        _sum_over_bases(net, state, constants, index)
        node = state.nodes[index]
        for row in range(net.first_rate[net.first_wait[index]], net.first_rate[net.first_wait[index + 1]]):
            entry = net.wait_rates[row]
            wait, share = net.waits[entry.wait], state.shares[entry.wait]
            here, above = state.demands[entry.demand], state.demands[entry.source_demand]
            above.per_backorder += share * here.per_item
            # While the source has spares, its own backorders are no part of what makes this node run short.
            variance = share * share * state.nodes[wait.source].vbo
            dilution = 1 + (1 - node.pass_through) * variance / (node.load + LEAST_LOAD)
            feedback = share * here.per_item * wait.delay / dilution
            above.feedback += feedback
            above.feedback_time += feedback * wait.delay
            above.down_share += entry.rate * here.down_share * entry.rate / net.demands[entry.demand].rate
