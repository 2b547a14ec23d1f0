"""A network as the compiled formulas take it: who waits for whom, and for how much of their demand.

In the steady state, a *node* is a shelf, and a *base* is the units of one type and usage at one site. Over a period,
each is that at one moment. Rates are per hour, with every unit up. A *hole* is an empty LRU position on a unit, and
to *rob* is to cannibalise. An SCV is a squared coefficient of variation: the variance over the squared mean.
"""

from typing import NamedTuple

import numpy as np

from sustainsim.kernels.records import Record, Rows

METHODS = ("metric", "mod-metric", "vari-metric", "t-metric", "finite-fleet")
METRIC, MOD_METRIC, VARI_METRIC, T_METRIC, FINITE_FLEET = range(len(METHODS))


class Node(Record):
    """A pipeline, and the stock that stands against it."""

    shelf: int  # its place in a stock
    extra: int  # spares that it has beyond that: those in repair at the start, and those that the schedule moves
    lot: int  # the order quantity, where the shelf buys
    cell: int  # where its distribution starts in the arrays that hold those of all nodes
    room: int  # the most entries that its distribution can have
    time: float  # the mean stay in the pipeline, if nothing has to wait
    scv: float  # the mean SCV of the times that make up that stay
    meets_random_delay: bool  # some wait for it is followed by a random delay
    weight: float  # its share in the shelf's means over time


class Demand(Record):
    """What one base asks of one node."""

    node: int
    base: int
    rate: float


class Load(Record):
    """The mean number that one base puts in a node's pipeline, if nothing has to wait."""

    node: int
    base: int
    load: float


class Wait(Record):
    """A node whose pipeline grows with the backorders of another."""

    node: int
    source: int
    for_child: bool  # it waits for a part to repair with, and not for its supplier
    delay: float  # the mean time from the end of the wait to the shelf
    scv: float  # of that time


class WaitRate(Record):
    """The demand that one base's removals put through one wait."""

    wait: int
    base: int
    rate: float
    demand: int  # the base's row of demands at the node that waits
    source_demand: int


class Position(Record):
    """One LRU in the units of one base."""

    node: int
    base: int
    demand: int
    rate: float
    per_unit: int
    redundant: int  # how many of those a unit can run without
    cold: bool  # the redundant ones are on standby, and do not fail
    robbable: bool
    fitting: float  # hours to fit a spare
    robbing: float  # hours to move one from another unit
    cell: int  # as a node's, for the distribution of the position's holes
    room: int
    table: int  # where its table of units down by holes starts, if some are redundant
    columns: int
    depth_cell: int  # as ``cell``, for the distribution of the units that it keeps down, if it is robbable


class Base(Record):
    """Units that share their hours and their parts."""

    units: int
    site: int
    weight: float  # the share of the period that it stands for
    duty: float
    most_pace: float  # how many times its own hours a unit takes on at most
    in_overhaul: float  # the mean number, if the whole programme is flown
    robs: bool
    depth: int  # more than the most units that are ever down for want of spares


class Arrays(NamedTuple):
    """Nodes stand family by family, each after those that it waits for. The rows of owner n run from
    ``first_...[n]`` up to ``first_...[n + 1]``, as in a compressed sparse matrix."""

    nodes: Rows[Node]
    demands: Rows[Demand]
    loads: Rows[Load]
    waits: Rows[Wait]
    wait_rates: Rows[WaitRate]
    positions: Rows[Position]
    bases: Rows[Base]
    first_demand: np.ndarray  # by node
    first_wait: np.ndarray  # by node
    first_rate: np.ndarray  # by wait
    first_position: np.ndarray  # by base
    tables: np.ndarray  # those of ``down_by_holes``, end to end


class BoundTerm(Record):
    """Adds ``times`` T-METRIC's bound at another place. The places are the nodes, then shelves without demand."""

    place: int
    other: int
    times: float
