"""The earliest of a fixed set of times, any of which may change: a tournament tree in an array.

A tree has ``width`` leaves, a power of two. Its nodes are ``times[base + 1 : base + 2 * width]``, with the leaves
last, and each holds the earlier of the two below it. Unlike a heap, it never holds a time that no longer counts.
"""

import numpy as np

from sustainsim.kernels.compiler import as_int, hot

_ONE = np.uint64(1)  # an unsigned index spares Numba the check for a negative one


def width_for(count: int) -> int:
    """The width of the smallest tree with this many leaves."""
    return 1 << max(count - 1, 0).bit_length()


@hot
def earliest(times: np.ndarray, base: int) -> float:
    """The earliest time in the tree."""
    return times[np.uint64(base + 1)]


@hot
def winner(times: np.ndarray, base: int, width: int) -> int:
    """The leaf that has the earliest time. Of several, it is the first."""
    start, node = np.uint64(base), _ONE
    while node < np.uint64(width):
        node += node
        node += np.uint64(times[start + node + _ONE] < times[start + node])
    return as_int(node) - width


@hot
def set_time(times: np.ndarray, base: int, width: int, leaf: int, time: float) -> None:
    """Changes the time of one leaf."""
    start, node = np.uint64(base), np.uint64(width + leaf)
    times[start + node] = time
    while node > _ONE:
        other = times[start + (node ^ _ONE)]
        time = other if other < time else time
        node >>= _ONE
        times[start + node] = time
