"""Runs a kernel that allocates nothing, growing its working arrays until they suffice."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from sustainsim.core import limits
from sustainsim.core.problems import ModelError
from sustainsim.kernels.compiler import TooManyEvents, WorkspaceFull

LARGEST_ARRAY_BYTES = 4 * 2**30
T = TypeVar("T")


class Kernel:
    """Runs batches of histories. Setting ``stop`` makes those under way return at once."""

    def __init__(self) -> None:
        self.stop = np.zeros(1, np.int64)

    def __call__(self, histories: range) -> Any:
        """Runs these histories, and gives their records."""
        raise NotImplementedError

    def prepare(self) -> None:
        """Compiles or loads the kernel, by a history that is stopped as it begins."""
        self.stop[0] = 1
        self(range(1))
        self.stop[0] = 0


def restore(arrays: Mapping[str, np.ndarray], start: Mapping[str, np.ndarray], names: tuple[str, ...]) -> None:
    """Puts the named arrays back as they were at the start."""
    for name in names:
        # As bytes, because NumPy copies records field by field.
        arrays[name].view(np.uint8)[:] = start[name].view(np.uint8)


class Scratch:
    """One set of growing arrays for each thread. A history is seeded, so a rerun repeats it exactly."""

    def __init__(self, dtypes: Mapping[str, np.dtype]) -> None:
        self._dtypes = dict(dtypes)
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, (self._dtypes,)

    def run(self, attempt: Callable[[dict[str, np.ndarray]], T]) -> T:
        """Calls ``attempt`` with this thread's arrays, and again with a larger one whenever one proves too small."""
        if not hasattr(self._local, "arrays"):
            self._local.arrays = {name: np.empty(4096, dtype) for name, dtype in self._dtypes.items()}
        arrays = self._local.arrays
        while True:
            try:
                return attempt(arrays)
            except WorkspaceFull as full:
                name = full.args[0]
                size = 4 * len(arrays[name])
                if size * arrays[name].itemsize > LARGEST_ARRAY_BYTES:
                    raise ModelError(
                        f"A history is past the limit of {LARGEST_ARRAY_BYTES // 2**30} GB for its {name}. "
                        "Check for a very short life, or study a smaller fleet or a shorter time."
                    ) from None
                arrays[name] = np.empty(size, self._dtypes[name])
            except TooManyEvents:
                raise ModelError(
                    f"A history is past the limit of {limits.EVENTS_PER_HISTORY['array']:,} events. "
                    "Check for a very short life."
                ) from None
