"""Keeps a library from spending time on an optional import."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class _Refuser:
    """A finder for ``sys.meta_path`` that refuses one module to the thread that made it."""

    def __init__(self, module: str) -> None:
        self._module, self._thread = module, threading.get_ident()

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == self._module and threading.get_ident() == self._thread:
            raise ModuleNotFoundError(f"sustainsim does not let {name} be imported while it loads a kernel.", name=name)


@contextmanager
def not_importable(module: str) -> Iterator[None]:
    """Makes a module look absent to this thread for a while, unless it has been imported already."""
    refuser = _Refuser(module)
    # The list is replaced, not changed, because another thread may be going through it.
    sys.meta_path = [refuser, *sys.meta_path]
    try:
        yield
    finally:
        sys.meta_path = [finder for finder in sys.meta_path if finder is not refuser]
