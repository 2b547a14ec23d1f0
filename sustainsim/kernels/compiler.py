"""The one way to compile and cache.

A *kernel* is a function that Numba compiles and that only other kernels call. Python enters compiled code through
an ``EntryPoint``, which is compiled with all that it calls on its first use, and kept on disk for later runs.
"""

import logging
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from sustainsim.core.problems import ModelError
from sustainsim.kernels.digest import digest_of, file_digest, layout_of, sources_of

F = TypeVar("F", bound=Callable[..., Any])

# Numba compiles a function again for each literal or narrow argument. These widen one first.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]
as_bool: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]

# Kernels allocate nothing, so they need no reference counts (``_nrt``), which would cost more than their work.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_HOW_TO_CACHE = "Set NUMBA_CACHE_DIR to a writable folder with a short path to keep it for later runs."
_log = logging.getLogger("sustainsim")
_lock = threading.Lock()
_announced: set[str] = set()


class WorkspaceFull(Exception):
    """A kernel ran out of the working array that it names. Run it again with a larger one."""


class TooManyEvents(Exception):
    """A history has passed the limit on its number of events."""


def _inner(function: F, **options: Any) -> F:
    # The file is read now, so that the digest is that of the code in memory even if the file changes later.
    file_digest(function.__code__.co_filename)
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS | options)(function)


def kernel(function: F) -> F:
    """Compiles a function that allocates nothing. Only other kernels may call it."""
    return _inner(function)


def hot(function: F) -> F:
    """As ``kernel``, for a small function in an inner loop. It is always inlined."""
    return _inner(function, forceinline=True)


def fused(function: F) -> F:
    """As ``hot``, and lets a product and a sum round once. Never for times that must tie with the SimPy engine's."""
    return _inner(function, forceinline=True, fastmath={"contract"})


def spliced(function: F) -> F:
    """As ``hot``, for a large function that is called in one place, close to an entry point.

    Numba optimises a kernel together with all that it calls, so each level of calls adds seconds to the first run.
    A spliced function becomes part of its caller before that, and adds no level.
    """
    return _inner(function, inline="always")


class EntryPoint:
    """A kernel that Python calls, always with the same types. It leaves its results in its arguments.

    ``make`` takes a digest and gives the function to compile, which must return that digest. The digest is then
    part of the machine code, so every call proves that the code which ran was compiled from today's sources.
    ``name`` says what is being compiled, in the message that the user sees meanwhile.
    """

    def __init__(self, make: Callable[[int], Callable[..., int]], name: str) -> None:
        self._make, self._name, self._options = make, name, _OPTIONS
        self.source_digest = digest_of([file_digest(__file__), self._options, *sources_of(make)])
        self._digest = 0
        self._dispatcher: Any = None  # It owns the machine code, so it must be kept.
        self._compiled: Callable[..., int] | None = None

    def __call__(self, *arguments: Any) -> None:
        """Runs the kernel, and first loads or compiles it if this process has not yet done so."""
        with _lock:
            if self._compiled is None:
                self._compiled = self._load_or_compile(arguments)
            compiled = self._compiled
        if compiled(*arguments) != self._digest:
            with _lock:
                self._delete_cache_files()
                self._compiled = None
            raise ModelError(
                f"The cached code of {self._name} was not compiled from this version of sustainsim, so its results "
                f"were dropped. Run this again. If that fails too, delete {self._dispatcher.stats.cache_path}."
            )

    def _load_or_compile(self, arguments: tuple[Any, ...]) -> Callable[..., int]:
        if numba.config.DISABLE_JIT:
            raise ModelError(
                f"NUMBA_DISABLE_JIT is set, but sustainsim must compile {self._name}. Unset it and run this again."
            )
        types = tuple(map(numba.typeof, arguments))
        self._digest = digest_of([self.source_digest, numba.__version__, layout_of(arguments)])
        function = self._make(self._digest)
        # Numba names its cache files after this. It writes its index before its data, so under a fixed name, a
        # failed write would leave the new index pointing at the old machine code.
        function.__qualname__ = f"{function.__name__}_{self._digest:012x}"
        # A damaged cache is deleted by the first attempt, and written anew by the second.
        compiled = self._through_cache(function, types) or self._through_cache(function, types)
        if compiled is None:
            self._dispatcher = numba.njit(**self._options)(function)
            with event.install_listener("numba:compile", _Announcer(self._name, _HOW_TO_CACHE)):
                compiled = self._dispatcher.compile(types)
        # Calling the compiled function itself, and not its dispatcher, skips the typing of every array on every call.
        return compiled

    def _through_cache(self, function: Callable[..., int], types: tuple[Any, ...]) -> Callable[..., int] | None:
        """Loads the kernel, or compiles and saves it. Gives None if the cache cannot be opened or read."""
        try:
            self._dispatcher = dispatcher = numba.njit(cache=True, **self._options)(function)
        except (RuntimeError, OSError):
            return None
        announcer = _Announcer(self._name, "Later runs start at once.")
        try:
            with event.install_listener("numba:compile", announcer):
                compiled = dispatcher.compile(types)
        except Exception as error:
            if not dispatcher.stats.cache_misses:
                # Nothing was compiled yet, so this came from reading. A damaged pickle can raise any exception.
                self._delete_cache_files()
                return None
            if not (isinstance(error, OSError) and dispatcher.signatures):
                raise
            self._delete_cache_files()
            _log.warning(f"The compiled code could not be saved ({error.strerror or error}). {_HOW_TO_CACHE}")
            return dispatcher.get_overload(types)
        if dispatcher.stats.cache_misses:
            self._delete_cache_files(keep_current=True)
            # On Windows, Numba says nothing when it is denied access to a file.
            if not self._is_saved():
                _log.warning(f"The compiled code could not be saved (access was denied). {_HOW_TO_CACHE}")
        return compiled

    def _is_saved(self) -> bool:
        """Whether the cache holds both the index and the machine code of this digest."""
        files = Path(self._dispatcher.stats.cache_path).glob(f"*.{self._dispatcher.py_func.__qualname__}-*")
        return {".nbi", ".nbc"} <= {file.suffix for file in files if os.path.isfile(file)}

    def _delete_cache_files(self, keep_current: bool = False) -> None:
        """Deletes what can be deleted of this entry point's cache for this Python, whatever the digest."""
        function, folder = self._dispatcher.py_func, self._dispatcher.stats.cache_path
        module, python = Path(function.__code__.co_filename).stem, f"py{sys.version_info.major}{sys.version_info.minor}"
        pattern = f"{module}.{function.__name__}_{'[0-9a-f]' * 12}-*.{python}*.nb[ic]"
        with suppress(OSError):
            for file in Path(folder).glob(pattern) if folder else ():
                if not (keep_current and function.__qualname__ in file.name):
                    file.unlink(missing_ok=True)


class _Announcer(event.Listener):
    """Tells the user once why there is a wait. Numba calls it only if the cache does not hold the kernel."""

    def __init__(self, name: str, advice: str) -> None:
        self._name, self._advice = name, advice

    def on_start(self, _: object) -> None:
        if self._name not in _announced:
            _announced.add(self._name)
            _log.warning(f"Compiling {self._name} for this computer, which takes up to a minute. {self._advice}")

    def on_end(self, _: object) -> None:
        pass
