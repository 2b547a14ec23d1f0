"""How the formulas are compiled. They call each other freely, and Python enters through ``entry_point``."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

from sustainsim.kernels.entry_points import EntryPoint, sources_digest

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def allocating(function: F) -> F:
    return numba.njit(**_OPTIONS)(function)


def formula(function: F) -> F:
    """For functions that allocate nothing. Counting references to their arrays would cost more than their work."""
    return numba.njit(_nrt=False, **_OPTIONS)(function)


def entry_point(make: Callable[[int], Callable[..., Any]]) -> EntryPoint:
    return EntryPoint(make(sources_digest(Path(__file__).parent)), "the sparing formulas", _OPTIONS)
