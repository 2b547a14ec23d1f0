"""The finite-fleet method at a base: how many units its LRUs' backorders keep down, and how that slows it.

Multiplying a demand by the mean pace a is the same as weighting P(X = x) by a^x. Here that weight is traded for the
true one: the product over k < n of the pace with k units down, for n units down in all. That is the product form of a
closed queueing network, and it is summed by convolution.
"""

import math

import numpy as np

from sustainsim.kernels.compiler import hot, kernel
from sustainsim.solvers.sparing.arrays import Arrays, Base, Position
from sustainsim.solvers.sparing.counts import TINY, VAST, convolve, from_logarithms, normalised
from sustainsim.solvers.sparing.shelves import backorders_of
from sustainsim.solvers.sparing.state import AT_MOST, CHANCES, GIVEN, PACES, TEMPORARY, WEIGHTS, WITH_PACE, State

LEAST_PACE, LEAST_FREE_PACE = 1e-12, 1e-9  # as divisors
LEAST_TOTAL, LEAST_PART = 1e-200, 1e-250  # smaller sums of weights have lost their terms to underflow
RESCALE_BELOW = 1e-20  # or the weights would underflow over many LRUs
LONGEST_CORRELATION = 1e9  # hours


@hot
def _running(base: Base, idle: float, waiting: int) -> float:
    """The mean number of units up, while so many wait for spares and others are being fitted or overhauled."""
    left = base.units - waiting
    return max(left / (1 + idle * base.most_pace / base.units), left - idle)


@kernel
def _spread_over_units(net: Arrays, state: State, index: int, covered: float) -> None:
    """Turns a redundant line's weights by holes into weights by units down."""
    position, found = net.positions[index], state.positions[index]
    holes, by_down = state.holes[position.cell : position.cell + found.length], state.holes_by_down[position.cell :]
    table, logs = net.tables[position.table :], state.scratch[TEMPORARY]
    found.length = min(position.columns, (len(holes) - 1) // (position.redundant + 1) + 1)
    tilt = math.log(covered)
    largest = -VAST
    for n in range(len(holes)):
        logs[n] = math.log(holes[n]) + n * tilt if holes[n] > 0 else -math.inf
        holes[n] = by_down[n] = 0.0
        for down in range(found.length):
            largest = max(largest, logs[n] + table[n * position.columns + down] - down * tilt)
    for n in range(len(holes)):
        for down in range(min(found.length, n // (position.redundant + 1) + 1)):
            weight = math.exp(logs[n] + table[n * position.columns + down] - down * tilt - largest)
            holes[down] += weight
            by_down[down] += weight * n


@hot
def _take_holes(net: Arrays, state: State, index: int, negligible: float) -> None:
    """A position's share of its node's backorders."""
    position, found = net.positions[index], state.positions[index]
    pace, holes = state.bases[position.base].pace, state.holes[position.cell : position.cell + position.room]
    share = position.rate * pace / state.nodes[position.node].demand
    covered = max(found.free_pace, LEAST_FREE_PACE) / pace
    length = backorders_of(net, state, position.node, share, found.slope, covered, holes)
    found.length = normalised(holes, length, 0.0 if position.redundant else negligible)
    if position.columns:
        _spread_over_units(net, state, index, covered)


@hot
def _weigh_position(net: Arrays, state: State, index: int, earlier: np.ndarray, length: int) -> bool:
    """Finds a position's means, and sums it out of the weights. ``earlier`` is by the units down for those before."""
    position, found = net.positions[index], state.positions[index]
    holes, by_down = state.holes[position.cell : position.cell + found.length], state.holes_by_down[position.cell :]
    weights, with_pace = state.scratch[WEIGHTS], state.scratch[WITH_PACE]
    whole = down = waiting = free = free_pace = largest = 0.0
    for n in range(length):
        free += earlier[n] * weights[n]
        free_pace += earlier[n] * with_pace[n]
        total = total_pace = total_down = 0.0
        for k in range(min(len(holes), length - n)):
            total += holes[k] * weights[n + k]
            total_pace += holes[k] * with_pace[n + k]
            total_down += holes[k] * weights[n + k] * k
        if position.columns:
            for k in range(min(len(holes), length - n)):
                waiting += earlier[n] * by_down[k] * weights[n + k]
        weights[n], with_pace[n] = total, total_pace
        down += earlier[n] * total_down
        whole += earlier[n] * total
        largest = max(largest, total)
    if not whole > LEAST_TOTAL:
        return False
    found.down = down / whole
    found.waiting = waiting / whole if position.columns else found.down
    found.free_pace = free_pace / free if free > LEAST_PART else 1.0
    if largest < RESCALE_BELOW:
        for n in range(length):
            weights[n], with_pace[n] = weights[n] / largest, with_pace[n] / largest
    return True


@kernel
def _sum_units_down(net: Arrays, state: State, base: int, paces: np.ndarray, negligible: float) -> bool:
    """Leaves the chances of the units down for the LRUs that are not robbed in ``CHANCES``. False if all underflow."""
    first, stop = net.first_position[base], net.first_position[base + 1]
    depth, partial = len(paces), state.partial
    partial[0, 0] = 1.0
    row, length = 0, 1
    for index in range(first, stop):
        if not net.positions[index].robbable:
            cell, out = net.positions[index].cell, partial[row + 1, :depth]
            count = convolve(partial[row, :length], state.holes[cell : cell + state.positions[index].length], out)
            partial[row, length:depth] = 0.0
            length = max(length, normalised(out, count, negligible))
            row += 1
    weights, chances = state.scratch[WEIGHTS, :length], state.scratch[CHANCES, :depth]
    weights[0] = chances[:] = 0.0
    for n in range(1, length):
        weights[n] = weights[n - 1] + math.log(max(paces[n - 1], TINY) / state.bases[base].pace)
    from_logarithms(weights)
    for n in range(length):
        state.scratch[WITH_PACE, n] = weights[n] * paces[n]
        chances[n] = weights[n] * partial[row, n]
    normalised(chances, length, 0.0)
    for index in range(stop - 1, first - 1, -1):
        if not net.positions[index].robbable:
            row -= 1
            if not _weigh_position(net, state, index, partial[row], length):
                return False
    return True


@hot
def _gathered(position: Position, units: int, holes: int) -> int:
    """The units that so many holes keep down, once they are on as few as possible."""
    needed = position.per_unit - position.redundant
    return (max(0, holes - units * position.redundant) + needed - 1) // needed


@kernel
def _paces_given(at_most: np.ndarray, paces: np.ndarray, out: np.ndarray) -> None:
    """The mean pace while one LRU keeps n units down, if the others keep at most so many down with these chances."""
    beyond = 0.0
    for n in range(len(paces) - 1, 0, -1):
        out[n] = at_most[n] * paces[n] + beyond
        beyond += (at_most[n] - at_most[n - 1]) * paces[n]
    out[0] = at_most[0] * paces[0] + beyond


@kernel
def _weigh_robbable(net: Arrays, state: State, index: int, others: np.ndarray, paces: np.ndarray) -> None:
    """One LRU whose holes are gathered, beside the chances that the others keep at most so many units down."""
    position, found = net.positions[index], state.positions[index]
    holes, given = state.holes[position.cell : position.cell + found.length], state.scratch[GIVEN]
    units, most_down = net.bases[position.base].units, len(paces) - 1
    _paces_given(others, paces, given)
    tilt = 0.0
    for n in range(len(holes)):
        holes[n] = math.log(holes[n]) + tilt if holes[n] > 0 else -math.inf
        pace = given[min(most_down, _gathered(position, units, n))]
        if not position.cold:
            pace *= 1 - min(n / units, position.redundant) / position.per_unit
        tilt += math.log(max(pace, TINY) / state.bases[position.base].pace)
    from_logarithms(holes)
    normalised(holes, len(holes), 0.0)
    at_most = state.at_most[position.depth_cell : position.depth_cell + len(paces)]
    found.free_pace = given[0]
    at_most[:] = found.waiting = found.down = found.robs = penalty = 0.0
    for n in range(position.room):
        down = min(most_down, _gathered(position, units, n))
        chance = holes[n] if n < len(holes) else 0.0
        at_most[down] += chance
        state.penalties[position.cell + n] = penalty
        found.waiting += chance * n
        found.down += chance * penalty
        # The next hole takes one more unit down only if it can't be moved to one that is down already.
        takes_one_down = others[down] if _gathered(position, units, n + 1) > down else 0.0
        penalty += takes_one_down
        if n >= units * position.redundant:
            found.robs += chance * (1 - takes_one_down)
    if not position.redundant:
        found.robs -= (1 - state.nodes[position.node].stockout) * (
            1 - others[0]
        )  # A spare from the shelf saves a move.
    found.robs = max(0.0, found.robs)
    for n in range(most_down):
        at_most[n + 1] += at_most[n]


@kernel
def _gather_holes(net: Arrays, state: State, base: int, paces: np.ndarray, negligible: float) -> bool:
    """With cannibalisation, as many units are down as the worst LRU keeps down. The LRUs are taken as independent."""
    first, stop = net.first_position[base], net.first_position[base + 1]
    depth, scratch = len(paces), state.scratch
    at_most, chances, given = scratch[AT_MOST, :depth], scratch[CHANCES, :depth], scratch[GIVEN, :depth]
    _chances_of_later(net, state, first, stop, depth)
    for n in range(depth):
        at_most[n] = state.partial[0, n]
    _paces_given(at_most, paces, given)
    if not _sum_units_down(net, state, base, given, negligible):
        return False
    matters = total = 0.0
    for n in range(depth):
        matters += chances[n] * at_most[n]
        total += chances[n]
        at_most[n] = total
    _chances_of_later(net, state, first, stop, depth)  # The sum has overwritten them.
    for index in range(first, stop):
        if net.positions[index].robbable:
            others = state.partial[index - first + 1, :depth]
            for n in range(depth):
                others[n] *= at_most[n]
            _weigh_robbable(net, state, index, others, paces)
            for n in range(depth):
                at_most[n] *= state.at_most[net.positions[index].depth_cell + n]
        else:
            set_penalties(net, state, index, matters)
    chances[0] = at_most[0]
    for n in range(1, depth):
        chances[n] = at_most[n] - at_most[n - 1]
    return True


@kernel
def _chances_of_later(net: Arrays, state: State, first: int, stop: int, depth: int) -> None:
    """A row for each position: the chances that it and those after it keep at most so many units down."""
    state.partial[stop - first, :depth] = 1.0
    for index in range(stop - 1, first - 1, -1):
        position, row = net.positions[index], index - first
        for n in range(depth):
            at_most = state.at_most[position.depth_cell + n] if position.robbable else 1.0
            state.partial[row, n] = state.partial[row + 1, n] * at_most


@kernel
def set_penalties(net: Arrays, state: State, index: int, matters: float) -> None:
    """For an LRU that is not robbed. ``matters`` is the chance that a unit which it takes down is one more."""
    position = net.positions[index]
    units, weights = net.bases[position.base].units, state.scratch[TEMPORARY]
    for n in range(position.room):
        down = float(n)
        if position.columns:
            log_pace = down = 0.0
            for k in range(position.columns):
                weights[k] = net.tables[position.table + n * position.columns + k] + log_pace
                log_pace += math.log(max(units - k, 1) / units)
            from_logarithms(weights[: position.columns])
            for k in range(normalised(weights, position.columns, 0.0)):
                down += k * weights[k]
        state.penalties[position.cell + n] = matters * down


@kernel
def weigh_base(net: Arrays, state: State, index: int, negligible: float) -> float:
    """Works out the base's units down and each LRU's holes. Gives the mean pace that follows, or 0 on an underflow."""
    base, found = net.bases[index], state.bases[index]
    positions = range(net.first_position[index], net.first_position[index + 1])
    idle = base.in_overhaul  # units that are being fitted or overhauled, if the whole programme is flown
    stoppages = 0.0  # per hour
    for row in positions:
        position = net.positions[row]
        _take_holes(net, state, row, negligible)
        if not position.redundant:
            idle += position.rate * position.fitting
            stoppages += position.rate * found.pace * state.nodes[position.node].stockout
        idle += position.rate * position.robbing * state.positions[row].robs
    paces = state.scratch[PACES, : base.depth]
    for n in range(base.depth):
        paces[n] = min(1.0, base.most_pace * _running(base, idle, n) / base.units)
    if base.robs:
        is_summed = _gather_holes(net, state, index, paces, negligible)
    else:
        is_summed = _sum_units_down(net, state, index, paces, negligible)
    if not is_summed:
        return 0.0
    pace = up = down = pace_square = down_square = 0.0
    for n, chance in enumerate(state.scratch[CHANCES, : base.depth]):
        pace += chance * paces[n]
        pace_square += chance * paces[n] ** 2
        down += chance * n
        down_square += chance * n * n
        up += chance * _running(base, idle, n)
    pace = max(pace, LEAST_PACE)
    found.up, found.down = up / base.units, down
    found.pace_scv = max(0.0, pace_square / pace**2 - 1)
    found.correlation_time = min(max(0.0, down_square - down * down) / max(stoppages, TINY), LONGEST_CORRELATION)
    for row in positions:
        position, holes = net.positions[row], state.positions[row]
        holes.ebo = holes.waiting + position.rate * pace * (position.fitting + holes.robs * position.robbing)
    return pace
