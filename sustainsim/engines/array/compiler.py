"""How kernels are compiled and cached."""

import hashlib
import logging
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts, which would cost more than the work itself.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_lock = threading.Lock()

# Numba compiles a kernel again for each literal or narrow argument. These widen one first.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]
as_bool: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]


class WorkspaceFull(Exception):
    """A kernel ran out of the working array that it names; run it again with a larger one."""


class TooManyEvents(Exception):
    pass


def kernel(function: F) -> F:
    """For functions that only other kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def hot(function: F) -> F:
    """For small kernels in inner loops."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


@cache
def sources_digest() -> int:
    """Numba checks only an entry point's own file, but keys its cache on closed-over values such as this."""
    here = Path(__file__).parent
    files = sorted([*here.rglob("*.py"), *(here.parent / "records").glob("*.py")])
    return int.from_bytes(hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()[:7])


class _Announcer(event.Listener):
    def __init__(self, message: str) -> None:
        self.message = message

    def on_start(self, _: object) -> None:
        if self.message:
            logging.getLogger("sustainsim").warning(self.message)
            self.message = ""

    def on_end(self, _: object) -> None:
        pass


class EntryPoint:
    """A kernel that Python calls, always with the same types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        with _lock:
            self._compiled = self._compiled or self._compile(tuple(map(numba.typeof, arguments)))
        return self._compiled(*arguments)

    def _compile(self, types: tuple[Any, ...]) -> Callable[..., Any]:
        try:
            dispatcher = numba.njit(cache=True, **_OPTIONS)(self._function)
            later = "Later runs start at once."
        except RuntimeError:
            dispatcher = numba.njit(**_OPTIONS)(self._function)
            later = "No folder can hold the result; set NUMBA_CACHE_DIR to a writable one to keep it."
        message = f"Compiling the array engine for this computer, which takes up to half a minute. {later}"
        with event.install_listener("numba:compile", _Announcer(message)):
            # Calling the compiled function itself skips the typing of every array on every call.
            return dispatcher.compile(types)
