"""The finite-fleet method: whole distributions, in a network whose down units stop failing.

Each round carries the pipelines down to the bases (``shelves``), finds the units that are down there (``bases``), and
carries the slowing of demand back up, until the bases' paces have settled.
"""

import math

import numpy as np

from sustainsim.kernels.compiler import hot, kernel
from sustainsim.solvers.sparing.arrays import Arrays
from sustainsim.solvers.sparing.bases import weigh_base
from sustainsim.solvers.sparing.shelves import carry_down, carry_up
from sustainsim.solvers.sparing.state import BaseState, State, set_rates

MOST_ROUNDS = 400


@kernel
def restart(net: Arrays, s: State, paces: np.ndarray) -> None:
    """Forgets all but a guess of each base's pace, so that a result never depends on what was evaluated before."""
    for base in range(len(paces)):
        s.bases[base].pace = paces[base]
    for node in s.nodes:
        node.slowing = node.narrowing = node.centre = 0.0
    for row in s.demands:
        row.by_item = 0.0
    for index in range(len(net.positions)):
        found = s.positions[index]
        found.left_up, found.waiting, found.robs = paces[net.positions[index].base], 0.0, 0.0
    s.at_most[:] = 1.0


@hot
def _step(base: BaseState, miss: float) -> None:
    """Moves the logarithm of the pace, damped only as far as the last step overshot."""
    if miss * base.last_miss < 0:
        base.damping = min(1.0, max(0.02, base.damping / 3, abs(base.last_step / (base.last_miss - miss))))
    else:
        base.damping = min(1.0, base.damping * 1.5)
    base.last_miss, base.last_step = miss, max(-1.5, min(1.5, base.damping * miss))
    base.pace = min(1.0, base.pace * math.exp(base.last_step))


@kernel
def solve(net: Arrays, s: State, tolerance: float) -> int:
    """Iterates from the state as it is. Gives the number of rounds, or 0 if it did not settle."""
    negligible = min(1e-7, 1e3 * tolerance**2)
    for state in s.bases:
        state.damping, state.last_miss = 1.0, 0.0
    for rounds in range(1, MOST_ROUNDS + 1):
        set_rates(net, s)
        carry_down(net, s, negligible)
        moved = 0.0
        for base in range(len(s.bases)):
            state = s.bases[base]
            before, pace = state.up, weigh_base(net, s, base, negligible)
            miss = math.log(pace / state.pace) if pace else -1.0
            moved = max(moved, abs(miss), abs(state.up - before) if rounds > 1 else 0.0)
            _step(state, miss)
        carry_up(net, s)
        if moved <= tolerance and rounds > 1:
            return rounds
    return 0
