"""How compiled code is entered from Python: compiled once, announced, and cached where that is possible."""

import hashlib
import logging
import threading
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event

_lock = threading.Lock()
_announced: set[str] = set()

# Numba compiles a function again for each literal or narrow argument. These widen one first.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]
as_bool: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]


@cache
def sources_digest(*folders: Path) -> int:
    """Numba checks only an entry point's own file, but keys its cache on closed-over values such as this."""
    files = sorted(file for folder in folders for file in folder.rglob("*.py"))
    return int.from_bytes(hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()[:7])


class _Announcer(event.Listener):
    def __init__(self, name: str, message: str) -> None:
        self.name, self.message = name, message

    def on_start(self, _: object) -> None:
        if self.message:
            logging.getLogger("sustainsim").warning(self.message)
            self.message = ""
            _announced.add(self.name)

    def on_end(self, _: object) -> None:
        pass


def _from_cache(dispatcher: Any, types: tuple[Any, ...]) -> Callable[..., Any] | None:
    """Loads a cached kernel without first importing all that Numba could compile, which takes half a second.

    This leans on Numba's internals. Where they differ, the ordinary way is taken.
    """
    try:
        from numba.core.runtime import rtsys

        rtsys.initialize(dispatcher.targetctx)
        loaded = dispatcher._cache._load_overload(types, dispatcher.targetctx)
        if loaded:
            dispatcher.add_overload(loaded)
        return loaded and loaded.entry_point
    except Exception:
        return None


class EntryPoint:
    """A kernel that Python calls, always with the same types."""

    def __init__(self, function: Callable[..., Any], name: str, options: Mapping[str, Any]) -> None:
        self._function, self._name, self._options = function, name, options
        self._compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        with _lock:
            self._compiled = self._compiled or self._compile(tuple(map(numba.typeof, arguments)))
        return self._compiled(*arguments)

    def _compile(self, types: tuple[Any, ...]) -> Callable[..., Any]:
        try:
            dispatcher = numba.njit(cache=True, **self._options)(self._function)
            later = "Later runs start at once."
        except RuntimeError:
            dispatcher = numba.njit(**self._options)(self._function)
            later = "No folder can hold the result; set NUMBA_CACHE_DIR to a writable one to keep it."
        self._dispatcher = dispatcher  # it owns the machine code
        if self._options.get("_nrt") is False and (cached := _from_cache(dispatcher, types)):
            return cached
        message = f"Compiling {self._name} for this computer, which takes about half a minute. {later}"
        message = "" if self._name in _announced else message
        with event.install_listener("numba:compile", _Announcer(self._name, message)):
            # Calling the compiled function itself skips the typing of every array on every call.
            return dispatcher.compile(types)
