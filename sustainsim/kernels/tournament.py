"""The earliest of a fixed set of times, any of which may change: a tournament tree in an array.

A tree has ``width`` leaves, a power of two. Its nodes are ``times[base + 1 : base + 2 * width]``, with the leaves
last, and each holds the earlier of the two below it. Unlike a heap, it never holds a time that no longer counts.

A large tree does not stay in the processor's cache, so its lower rounds are among eight nodes that stand together.
Each such round skips two levels, whose nodes are not used.
"""

import numpy as np

from sustainsim.kernels.compiler import as_int, hot

_ONE = np.uint64(1)  # an unsigned index spares Numba the check for a negative one
_THREE = np.uint64(3)
_WIDE = np.uint64(128)  # a level of this many nodes or more plays in rounds of eight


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
    start, node, narrow = np.uint64(base), _ONE, np.uint64(width)
    while narrow >= _WIDE:
        narrow >>= _THREE
    while node < narrow:
        node += node
        node += np.uint64(times[start + node + _ONE] < times[start + node])
    while node < np.uint64(width):
        time, first = times[start + node], node << _THREE
        for offset in range(7, -1, -1):
            other = first + np.uint64(offset)
            node = other if times[start + other] == time or offset == 7 else node
    return as_int(node) - width


@hot
def set_time(times: np.ndarray, base: int, width: int, leaf: int, time: float) -> None:
    """Changes the time of one leaf."""
    start, node = np.uint64(base), np.uint64(width + leaf)
    times[start + node] = time
    while node >= _WIDE:
        node >>= _THREE
        for offset in range(8):
            other = times[start + (node << _THREE) + np.uint64(offset)]
            time = other if other < time else time
        times[start + node] = time
    while node > _ONE:
        other = times[start + (node ^ _ONE)]
        time = other if other < time else time
        node >>= _ONE
        times[start + node] = time
