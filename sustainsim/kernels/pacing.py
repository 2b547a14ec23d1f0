"""Inside kernels: the size of a failure's batch, and the fields that give sockets their batches and their pace."""

import math

from sustainsim.kernels import variates
from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.kernels.records import Record, Small


class Paced(Record):
    """What ``LifeSampler.kernel_fields`` says of a life. The last three are those of its ``Batch``."""

    clock: Small  # its row of a history's clocks, or 0 if it has no pace
    pack: int
    extra: float
    extra_shape: float


@hot
def is_batched(sockets: Paced) -> bool:
    """Whether a failure may take more than one part."""
    return sockets.pack > 1 or sockets.extra > 0


@hot
def batch_size(sockets: Paced, source: variates.Source) -> int:
    """How many parts one failure takes."""
    if sockets.extra > 0:
        extra = _inverse_gaussian(source, sockets.extra, sockets.extra_shape)
        return sockets.pack * (1 + as_int(extra + variates.uniform(source)))
    return sockets.pack


@kernel
def _inverse_gaussian(source: variates.Source, mean: float, shape: float) -> float:
    """By the method of Michael, Schucany and Haas (1976)."""
    half = mean * variates.normal(source) ** 2 / (2 * shape)
    ratio = 1 + half + math.sqrt(half * (half + 2))
    return mean / ratio if variates.uniform(source) * (1 + ratio) <= ratio else mean * ratio
