"""How kernels are compiled and cached."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

from sustainsim.kernels.entry_points import EntryPoint, sources_digest
from sustainsim.kernels.linking import INNER, OUTER

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts, which would cost more than the work itself.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class WorkspaceFull(Exception):
    """A kernel ran out of the working array that it names; run it again with a larger one."""


class TooManyEvents(Exception):
    pass


def kernel(function: F) -> F:
    """For functions that only other kernels call."""
    return numba.njit(**INNER, **_OPTIONS)(function)


def hot(function: F) -> F:
    """For small kernels in inner loops."""
    return numba.njit(forceinline=True, **INNER, **_OPTIONS)(function)


def fused(function: F) -> F:
    """As ``hot``, and lets a product and a sum round once. Never for times that must tie with the SimPy engine's."""
    return numba.njit(forceinline=True, fastmath={"contract"}, **INNER, **_OPTIONS)(function)


def entry_point(make: Callable[[int], Callable[..., Any]], name: str = "the array engine") -> EntryPoint:
    """``make`` takes a digest of the sources, which the function that it gives must close over."""
    here = Path(__file__).parent
    digest = sources_digest(
        here,
        here.parent / "engines" / "array",
        here.parent / "engines" / "records",
        Path(make.__code__.co_filename).parent,
    )
    return EntryPoint(make(digest), name, _OPTIONS | OUTER)
