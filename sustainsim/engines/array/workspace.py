"""Runs a kernel that allocates nothing, growing its working arrays until they suffice."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from sustainsim.core import limits
from sustainsim.core.problems import ModelError
from sustainsim.kernels.compiler import TooManyEvents, WorkspaceFull

LARGEST_ARRAY_BYTES = 4 * 2**30
T = TypeVar("T")
Arrays = dict[str, np.ndarray]


class Kernel(ABC):
    """Runs batches of histories. Setting ``stop`` makes those under way return at once."""

    changing: tuple[str, ...]  # the starting arrays that a history writes to
    growing: Mapping[str, np.dtype]  # the arrays whose size is not known beforehand

    def __init__(self) -> None:
        self.stop = np.zeros(1, np.int64)
        self._of_thread = threading.local()

    @abstractmethod
    def __call__(self, histories: range) -> Any:
        """Runs these histories, and gives their records."""

    def prepare(self) -> None:
        """Compiles or loads the kernel, by a history that is stopped as it begins."""
        self.stop[0] = 1
        self(range(1))
        self.stop[0] = 0

    def _working_arrays(self, start: Arrays) -> Arrays:
        """Copies of those that change, since other threads run the same kernel."""
        return start | {name: start[name].copy() for name in self.changing} | {"stop": self.stop}

    def _restore(self, arrays: Arrays, start: Arrays) -> None:
        for name in self.changing:
            # As bytes, because NumPy copies records field by field.
            arrays[name].view(np.uint8)[:] = start[name].view(np.uint8)

    def _with_room(self, attempt: Callable[[Arrays], T]) -> T:
        """Calls ``attempt`` with this thread's growing arrays, and again whenever one proves too small.

        A history is seeded, so a rerun repeats it exactly.
        """
        if not hasattr(self._of_thread, "arrays"):
            self._of_thread.arrays = {name: np.empty(4096, dtype) for name, dtype in self.growing.items()}
        arrays = self._of_thread.arrays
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
                arrays[name] = np.empty(size, self.growing[name])
            except TooManyEvents:
                raise ModelError(
                    f"A history is past the limit of {limits.EVENTS_PER_HISTORY['array']:,} events. "
                    "Check for a very short life."
                ) from None
