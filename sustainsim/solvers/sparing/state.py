"""The working arrays of the formulas. They are made once, since the kernels allocate nothing."""

from typing import NamedTuple

import numpy as np

from sustainsim.kernels.compiler import kernel
from sustainsim.kernels.records import Record, Rows
from sustainsim.solvers.sparing.arrays import Arrays


class NodeState(Record):
    """X is the pipeline and B its backorders. A *pace* is a base's operating hours as a share of its programme."""

    stock: int
    demand: float
    load: float
    mean: float  # of X
    short: float  # E[B]
    variance: float  # Var[B]
    length: int  # of the distribution of X
    passes_on: float  # Cov(B, X) / Var[X]: how much of one more in the pipeline becomes a backorder
    misses: float  # the share of requests that find the shelf empty
    slowing: float  # the share of its demand that each backorder stops
    narrowing: float  # the same for each spare that is out of the shelf
    shared: float  # the covariance of B with the requests that made it, less the variance of its linear part
    own_noise: float  # the variance of B that is not linear in X
    centre: float  # the E[B] about which the demand slows


class DemandState(Record):
    """How a node bears on one base."""

    by_backorder: float  # the share of the base's pace that a backorder here takes
    by_item: float  # the same for an item in the pipeline
    feedback: float  # the same for one more request, over the time that it spends in its customer's pipeline
    feedback_time: float  # that, times the time
    blame: float  # the share of the base's units down that the same removals account for


class PositionState(Record):
    length: int  # of its distribution
    left_up: float  # the base's pace while this LRU keeps no unit down
    waiting: float  # holes for which no spare is at hand
    down: float  # units
    robs: float  # the share of its removals that lead to a move between units
    ebo: float


class BaseState(Record):
    pace: float
    up: float
    idle: float  # units that are being fitted or overhauled, if the whole programme is flown
    down: float  # for want of spares
    swing: float  # the variance of the pace, over its square
    memory: float  # the hours over which the number of units down stays alike
    damping: float
    last_step: float
    last_miss: float


class State(NamedTuple):
    """Distributions stand end to end, each at its node's or its position's cell."""

    nodes: Rows[NodeState]
    demands: Rows[DemandState]
    shares: np.ndarray  # by wait: the part f of the source's demand that comes from the node that waits
    positions: Rows[PositionState]
    bases: Rows[BaseState]
    pipelines: np.ndarray
    holes: np.ndarray  # each position's weights by the number of its holes, or of the units that they keep down
    holes_by_down: np.ndarray  # for redundant lines: the second, times the mean number of holes
    penalties: np.ndarray  # the units that a position adds to those down, by the number of its holes
    at_most: np.ndarray  # by depth cell: the chance that a robbable position keeps at most so many units down
    partial: np.ndarray  # a row for each position of one base
    scratch: np.ndarray


def blank_state(net: Arrays) -> State:
    """One thread's."""
    holes, depth = int(net.positions["room"].sum()), net.bases["depth"]
    longest = int(max(net.nodes["room"].max(), depth.max())) + 1
    return State(
        np.zeros(len(net.nodes), NodeState.dtype),
        np.zeros(len(net.demands), DemandState.dtype),
        np.zeros(len(net.waits)),
        np.zeros(len(net.positions), PositionState.dtype),
        np.zeros(len(net.bases), BaseState.dtype),
        np.zeros(int(net.nodes["room"].sum())),
        np.zeros(holes),
        np.zeros(holes),
        np.zeros(holes),
        np.zeros(int(depth[net.positions["base"]] @ net.positions["robbable"])),
        np.zeros((int(np.diff(net.first_position).max()) + 1, int(depth.max()) + 1)),
        np.zeros((10, longest)),
    )


@kernel
def set_rates(net: Arrays, s: State) -> None:
    """The demands, the shares and the Poisson parts of the pipelines, with each base's demand times its pace."""
    for node in s.nodes:
        node.demand = node.load = 0.0
    for demand in net.demands:
        s.nodes[demand.node].demand += demand.rate * s.bases[demand.base].pace
    for load in net.loads:
        s.nodes[load.node].load += load.load * s.bases[load.base].pace
    for wait in range(len(net.waits)):
        rate = 0.0
        for index in range(net.first_rate[wait], net.first_rate[wait + 1]):
            rate += net.wait_rates[index].rate * s.bases[net.wait_rates[index].base].pace
        s.shares[wait] = min(1.0, rate / s.nodes[net.waits[wait].source].demand)
