"""The working arrays of the formulas. They are made once, since the kernels allocate nothing.

X is a node's pipeline, and B its backorders. A base's *pace* is its operating hours as a share of its programme.
"""

from typing import NamedTuple

import numpy as np

from sustainsim.kernels.compiler import kernel
from sustainsim.kernels.records import Record, Rows
from sustainsim.solvers.sparing.arrays import Arrays

# Rows of the scratch array. Any function may overwrite the first; the last six are for the base that is being weighed.
TEMPORARY, BINOMIAL, TERM, PACES, GIVEN, AT_MOST, WEIGHTS, WITH_PACE, CHANCES = SCRATCH_ROWS = range(9)


class NodeState(Record):
    """What has been found for one node."""

    stock: int
    demand: float
    load: float  # the mean of the Poisson part of X
    mean: float  # E[X]
    ebo: float  # E[B]
    vbo: float  # Var[B]
    length: int  # of the distribution of X
    pass_through: float  # Cov(B, X) / Var[X]: how much of one more in the pipeline becomes a backorder
    stockout: float  # the share of requests that find the shelf empty
    slowing: float  # the share of its demand that each backorder stops
    narrowing: float  # the same for each spare that is out of the shelf
    centre: float  # the number of backorders at which the demand has its mean rate
    covariance: float  # of B with the requests that made it, less the variance of its linear part
    residual: float  # the variance of B that is not linear in X


class DemandState(Record):
    """How a node slows one base."""

    per_backorder: float  # the share of the base's pace that a backorder here takes
    per_item: float  # the same for an item in the pipeline
    feedback: float  # the same for one more request, times the hours that it spends in its customer's pipeline
    feedback_time: float  # that, times those hours again
    down_share: float  # the share of the base's units down that the same removals account for


class PositionState(Record):
    """What has been found for one LRU at one base."""

    length: int  # of its distribution
    share: float  # of its node's demand
    free_pace: float  # the base's pace while this LRU keeps no unit down
    slope: float  # the share of the base's pace that each of its holes takes
    waiting: float  # holes for which no spare is at hand
    down: float  # units
    robs: float  # the share of its removals that lead to a move between units
    ebo: float


class BaseState(Record):
    """What has been found for one base."""

    pace: float
    up: float  # the availability
    down: float  # for want of spares
    pace_scv: float
    correlation_time: float  # of the number of units down, in hours
    damping: float  # this and the next two belong to the iteration of the pace
    last_step: float
    last_error: float
    weight: float  # of a unit down, in the search's loss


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
    """Zeroed working arrays for this network."""
    holes = int(net.positions["room"].sum())
    depth = net.bases["depth"]
    return State(
        nodes=np.zeros(len(net.nodes), NodeState.dtype),
        demands=np.zeros(len(net.demands), DemandState.dtype),
        shares=np.zeros(len(net.waits)),
        positions=np.zeros(len(net.positions), PositionState.dtype),
        bases=np.zeros(len(net.bases), BaseState.dtype),
        pipelines=np.zeros(net.nodes["room"].sum()),
        holes=np.zeros(holes),
        holes_by_down=np.zeros(holes),
        penalties=np.zeros(holes),
        at_most=np.zeros(depth[net.positions["base"]] @ net.positions["robbable"]),
        partial=np.zeros((np.diff(net.first_position).max() + 1, depth.max() + 1)),
        scratch=np.zeros((len(SCRATCH_ROWS), max(net.nodes["room"].max(), depth.max()) + 1)),
    )


@kernel
def set_rates(net: Arrays, state: State) -> None:
    """The demands, the shares and the Poisson parts of the pipelines, with each base's demand times its pace."""
    for node in state.nodes:
        node.demand = node.load = 0.0
    for demand in net.demands:
        state.nodes[demand.node].demand += demand.rate * state.bases[demand.base].pace
    for load in net.loads:
        state.nodes[load.node].load += load.load * state.bases[load.base].pace
    for wait in range(len(net.waits)):
        rate = 0.0
        for index in range(net.first_rate[wait], net.first_rate[wait + 1]):
            rate += net.wait_rates[index].rate * state.bases[net.wait_rates[index].base].pace
        state.shares[wait] = min(1.0, rate / state.nodes[net.waits[wait].source].demand)
