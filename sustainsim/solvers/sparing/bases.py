"""The finite-fleet method at a base: how many units its LRUs' backorders keep down, and how that slows it.

Multiplying a demand by the mean pace a is the same as weighting P(X = x) by a^x. Here that weight is traded for the
true one: the product over k < n of the pace with k units down, for n units down in all.
"""

import math

import numpy as np

from sustainsim.kernels.compiler import hot, kernel
from sustainsim.solvers.sparing.arrays import Arrays, Base, Position
from sustainsim.solvers.sparing.counts import convolve, from_logarithms, normalised
from sustainsim.solvers.sparing.shelves import backorders_of, slope_of_position
from sustainsim.solvers.sparing.state import State

PACES, GIVEN, AT_MOST, WEIGHTS, WITH_PACE, CHANCES = range(4, 10)  # rows of the scratch array


@hot
def running(base: Base, idle: float, waiting: int) -> float:
    """The mean number of units up, while so many wait for spares and others are being fitted or overhauled."""
    left = base.units - waiting
    return max(left / (1 + idle * base.most_pace / base.units), left - idle)


@kernel
def _spread_over_units(net: Arrays, s: State, index: int, covered: float) -> None:
    """Turns a redundant line's weights by holes into weights by units down."""
    position, logs = net.positions[index], s.scratch[0]
    holes = s.holes[position.cell : position.cell + s.positions[index].length]
    count, by_down, tilt = len(holes), s.holes_by_down[position.cell :], math.log(covered)
    columns, largest = min(position.columns, (count - 1) // (position.redundant + 1) + 1), -1e300
    for n in range(count):
        logs[n] = math.log(holes[n]) + n * tilt if holes[n] > 0 else -math.inf
        holes[n] = by_down[n] = 0.0
        for down in range(columns):
            largest = max(largest, logs[n] + net.tables[position.table + n * position.columns + down] - down * tilt)
    for n in range(count):
        for down in range(min(columns, n // (position.redundant + 1) + 1)):
            weight = math.exp(
                logs[n] + net.tables[position.table + n * position.columns + down] - down * tilt - largest
            )
            holes[down] += weight
            by_down[down] += weight * n
    s.positions[index].length = columns


@hot
def _take_holes(net: Arrays, s: State, index: int, negligible: float) -> None:
    position, found = net.positions[index], s.positions[index]
    pace, out = s.bases[position.base].pace, s.holes[position.cell : position.cell + position.room]
    f, covered = position.rate * pace / s.nodes[position.node].demand, max(found.left_up, 1e-9) / pace
    found.length = backorders_of(net, s, position.node, f, slope_of_position(s, index, position.base), covered, out)
    found.length = normalised(out, found.length, 0.0 if position.redundant else negligible)
    if position.columns:
        _spread_over_units(net, s, index, covered)


@hot
def _weigh_position(net: Arrays, s: State, index: int, earlier: np.ndarray, length: int) -> bool:
    """Takes one position out of the weights of the units that it and those before it keep down."""
    position, found = net.positions[index], s.positions[index]
    holes = s.holes[position.cell : position.cell + found.length]
    weight, with_pace, by_down = s.scratch[WEIGHTS], s.scratch[WITH_PACE], s.holes_by_down[position.cell :]
    whole = down = waiting = clear = clear_pace = largest = 0.0
    for n in range(length):
        clear, clear_pace = clear + earlier[n] * weight[n], clear_pace + earlier[n] * with_pace[n]
        total = total_pace = total_down = 0.0
        for k in range(min(len(holes), length - n)):
            term = holes[k] * weight[n + k]
            total, total_pace, total_down = (
                total + term,
                total_pace + holes[k] * with_pace[n + k],
                total_down + term * k,
            )
        for k in range(min(len(holes), length - n) if position.columns else 0):
            waiting += earlier[n] * by_down[k] * weight[n + k]
        weight[n], with_pace[n], down = total, total_pace, down + earlier[n] * total_down
        whole, largest = whole + earlier[n] * total, max(largest, total)
    if not whole > 1e-200:
        return False
    found.down, found.waiting = down / whole, (waiting if position.columns else down) / whole
    found.left_up = clear_pace / clear if clear > 1e-250 else 1.0
    for n in range(length if largest < 1e-20 else 0):
        weight[n], with_pace[n] = weight[n] / largest, with_pace[n] / largest
    return True


@kernel
def _sum_units_down(net: Arrays, s: State, base: int, paces: np.ndarray, negligible: float) -> bool:
    """For the LRUs that stay where they are. Leaves the chances of their sum in the scratch array.

    Gives False if the base's mean pace is too far off to tell.
    """
    first, stop, depth = net.first_position[base], net.first_position[base + 1], len(paces)
    s.partial[0, 0], length, row = 1.0, 1, 0
    for index in range(first, stop):
        if not net.positions[index].robbable:
            cell, out = net.positions[index].cell, s.partial[row + 1, :depth]
            count = convolve(s.partial[row, :length], s.holes[cell : cell + s.positions[index].length], out)
            s.partial[row, length:depth] = 0.0
            length, row = max(length, normalised(out, count, negligible)), row + 1
    weight, chances = s.scratch[WEIGHTS, :length], s.scratch[CHANCES, :depth]
    weight[0], chances[:] = 0.0, 0.0
    for n in range(1, length):
        weight[n] = weight[n - 1] + math.log(max(paces[n - 1], 1e-300) / s.bases[base].pace)
    from_logarithms(weight)
    for n in range(length):
        s.scratch[WITH_PACE, n], chances[n] = weight[n] * paces[n], weight[n] * s.partial[row, n]
    normalised(chances, length, 0.0)
    for index in range(stop - 1, first - 1, -1):
        if not net.positions[index].robbable:
            row -= 1
            if not _weigh_position(net, s, index, s.partial[row], length):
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
    for n in range(len(paces) - 1, -1, -1):
        out[n] = at_most[n] * paces[n] + beyond
        beyond += (at_most[n] - (at_most[n - 1] if n else 0.0)) * paces[n]


@kernel
def _weigh_robbable(net: Arrays, s: State, index: int, others: np.ndarray, paces: np.ndarray) -> None:
    """One LRU whose holes are gathered, beside the chances that the others keep at most so many units down."""
    position, found = net.positions[index], s.positions[index]
    holes = s.holes[position.cell : position.cell + found.length]
    units, last, given, tilt = net.bases[position.base].units, len(paces) - 1, s.scratch[GIVEN], 0.0
    _paces_given(others, paces, given)
    for n in range(len(holes)):
        holes[n] = math.log(holes[n]) + tilt if holes[n] > 0 else -math.inf
        fitted = 1.0 if position.cold else 1 - min(n / units, position.redundant) / position.per_unit
        pace = given[min(last, _gathered(position, units, n))] * fitted
        tilt += math.log(max(pace, 1e-300) / s.bases[position.base].pace)
    from_logarithms(holes)
    normalised(holes, len(holes), 0.0)
    at_most = s.at_most[position.depth_cell : position.depth_cell + last + 1]
    at_most[:], found.left_up = 0.0, given[0]
    found.waiting = found.down = found.robs = penalty = 0.0
    for n in range(position.room):
        down, chance = min(last, _gathered(position, units, n)), holes[n] if n < len(holes) else 0.0
        at_most[down] += chance
        s.penalties[position.cell + n] = penalty
        found.waiting, found.down = found.waiting + chance * n, found.down + chance * penalty
        # The next hole takes one more unit down only if it can't be moved to one that is down already.
        adds = others[down] if _gathered(position, units, n + 1) > down else 0.0
        found.robs += chance * (1 - adds) * (n + 1 > units * position.redundant)
        penalty += adds
    found.robs = max(0.0, found.robs - (1 - s.nodes[position.node].misses) * (1 - others[0]) * (not position.redundant))
    for n in range(last):
        at_most[n + 1] += at_most[n]


@kernel
def _gather_holes(net: Arrays, s: State, base: int, paces: np.ndarray, negligible: float) -> bool:
    """With cannibalisation, as many units are down as the worst LRU keeps down. The LRUs are taken as independent."""
    first, stop, depth = net.first_position[base], net.first_position[base + 1], len(paces)
    at_most, chances, given = s.scratch[AT_MOST, :depth], s.scratch[CHANCES, :depth], s.scratch[GIVEN, :depth]
    _chances_of_later(net, s, first, stop, depth)
    for n in range(depth):
        at_most[n] = s.partial[0, n]
    _paces_given(at_most, paces, given)
    if not _sum_units_down(net, s, base, given, negligible):
        return False
    matters = total = 0.0
    for n in range(depth):
        matters, total = matters + chances[n] * at_most[n], total + chances[n]
        at_most[n] = total
    _chances_of_later(net, s, first, stop, depth)
    for index in range(first, stop):
        if net.positions[index].robbable:
            others = s.partial[index - first + 1, :depth]
            for n in range(depth):
                others[n] *= at_most[n]
            _weigh_robbable(net, s, index, others, paces)
            for n in range(depth):
                at_most[n] *= s.at_most[net.positions[index].depth_cell + n]
        else:
            _set_penalties(net, s, index, matters)
    for n in range(depth):
        chances[n] = at_most[n] - (at_most[n - 1] if n else 0.0)
    return True


@kernel
def _chances_of_later(net: Arrays, s: State, first: int, stop: int, depth: int) -> None:
    """A row for each position: the chances that it and those after it keep at most so many units down."""
    s.partial[stop - first, :depth] = 1.0
    for index in range(stop - 1, first - 1, -1):
        position, row = net.positions[index], index - first
        for n in range(depth):
            s.partial[row, n] = s.partial[row + 1, n] * (s.at_most[position.depth_cell + n] if position.robbable else 1)


@kernel
def _set_penalties(net: Arrays, s: State, index: int, matters: float) -> None:
    """For an LRU that stays where it is. ``matters`` is the chance that a unit which it takes down is one more."""
    position, weights = net.positions[index], s.scratch[0]
    units = net.bases[position.base].units
    for n in range(position.room):
        down = float(n)
        if position.columns:
            share = down = 0.0
            for k in range(position.columns):
                weights[k] = net.tables[position.table + n * position.columns + k] + share
                share += math.log(max(units - k, 1) / units)
            from_logarithms(weights[: position.columns])
            for k in range(normalised(weights, position.columns, 0.0)):
                down += k * weights[k]
        s.penalties[position.cell + n] = matters * down


@kernel
def set_penalties(net: Arrays, s: State) -> None:
    """Those of the bases that rob nothing, which never change."""
    for index in range(len(net.positions)):
        if not net.bases[net.positions[index].base].robs:
            _set_penalties(net, s, index, 1.0)


@kernel
def weigh_base(net: Arrays, s: State, base: int, negligible: float) -> float:
    """Works out the base's units down and each LRU's holes. Gives the mean pace that follows, or 0 if it can't tell."""
    own, state = net.bases[base], s.bases[base]
    first, stop, paces = net.first_position[base], net.first_position[base + 1], s.scratch[PACES, : own.depth]
    state.idle, stoppages = own.in_overhaul, 0.0
    for index in range(first, stop):
        position, misses = net.positions[index], s.nodes[net.positions[index].node].misses
        _take_holes(net, s, index, negligible)
        if not position.redundant:
            state.idle += position.rate * position.fitting
            stoppages += position.rate * state.pace * misses
        state.idle += position.rate * position.robbing * s.positions[index].robs
    for n in range(own.depth):
        paces[n] = min(1.0, own.most_pace * running(own, state.idle, n) / own.units)
    told = (
        _gather_holes(net, s, base, paces, negligible) if own.robs else _sum_units_down(net, s, base, paces, negligible)
    )
    if not told:
        return 0.0
    pace = up = down = pace_square = down_square = 0.0
    for n in range(own.depth):
        chance = s.scratch[CHANCES, n]
        pace, pace_square = pace + chance * paces[n], pace_square + chance * paces[n] ** 2
        down, down_square = down + chance * n, down_square + chance * n * n
        up += chance * running(own, state.idle, n)
    pace = max(pace, 1e-12)
    state.up, state.down, state.swing = up / own.units, down, max(0.0, pace_square / pace**2 - 1)
    state.memory = min(max(0.0, down_square - down * down) / max(stoppages, 1e-300), 1e9)
    for index in range(first, stop):
        position, found = net.positions[index], s.positions[index]
        found.ebo = found.waiting + position.rate * pace * (position.fitting + found.robs * position.robbing)
    return pace
