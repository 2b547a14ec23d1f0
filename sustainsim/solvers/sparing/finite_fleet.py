"""The finite-fleet method: a fixed-point iteration over whole distributions, in which down units stop failing.

Each round carries the pipelines down to the bases (``shelves``), finds the units that are down there (``bases``), and
carries the slowing of demand back up (``feedback``), until the paces settle. ``docs/sparing.md`` has the equations.
"""

import math

from sustainsim.kernels.compiler import hot, kernel
from sustainsim.solvers.sparing.arrays import Arrays
from sustainsim.solvers.sparing.bases import weigh_base
from sustainsim.solvers.sparing.feedback import FittedConstants, carry_up
from sustainsim.solvers.sparing.shelves import carry_down
from sustainsim.solvers.sparing.state import BaseState, State, set_rates

MOST_ROUNDS = 400
LONGEST_STEP = 1.5  # in the logarithm of a pace
LEAST_DAMPING, DAMPING_CUT, DAMPING_GROWTH = 0.02, 3, 1.5
MOST_NEGLIGIBLE, TAIL_FACTOR = 1e-7, 1e3  # a tail is dropped below this, and below that times the squared tolerance


@kernel
def restart(state: State, pace: float) -> None:
    """Forgets all but a guess of the pace, so that a result never depends on what was evaluated before."""
    for base in state.bases:
        base.pace = pace
    for node in state.nodes:
        node.slowing = node.narrowing = node.centre = 0.0
    for demand in state.demands:
        demand.per_item = 0.0
    for position in state.positions:
        position.free_pace = pace
        position.waiting = position.slope = position.robs = 0.0
    state.at_most[:] = 1.0


@hot
def _step(base: BaseState, error: float) -> None:
    """Moves the logarithm of the pace by its error. After an overshoot, the secant method damps the step."""
    if error * base.last_error < 0:
        secant = abs(base.last_step / (base.last_error - error))
        base.damping = min(1.0, max(LEAST_DAMPING, base.damping / DAMPING_CUT, secant))
    else:
        base.damping = min(1.0, base.damping * DAMPING_GROWTH)
    base.last_error = error
    base.last_step = max(-LONGEST_STEP, min(LONGEST_STEP, base.damping * error))
    base.pace = min(1.0, base.pace * math.exp(base.last_step))


@kernel
def solve(net: Arrays, state: State, constants: FittedConstants, tolerance: float) -> bool:
    """Iterates from the state as it is. Gives whether it settled."""
    negligible = min(MOST_NEGLIGIBLE, TAIL_FACTOR * tolerance**2)
    for base in state.bases:
        base.damping, base.last_error = 1.0, 0.0
    for rounds in range(1, MOST_ROUNDS + 1):
        set_rates(net, state)
        carry_down(net, state, negligible)
        change = 0.0
        for index, base in enumerate(state.bases):
            was_up = base.up
            pace = weigh_base(net, state, index, negligible)
            error = math.log(pace / base.pace) if pace else -1.0  # No pace is found from a guess that is far too high.
            change = max(change, abs(error), abs(base.up - was_up))
            _step(base, error)
        carry_up(net, state, constants)
        if change <= tolerance and rounds > 1:
            return True
    return False
