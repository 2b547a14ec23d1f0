"""A digest of all that goes into a compiled kernel, so that a cached one is used only if nothing has changed.

Numba checks only the file of the function that it caches. It misses the kernels that this calls in other files, and
the constants that it has frozen into them.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("math", "numpy")  # Numba has its own versions of these, so Numba's version stands for them.


@cache
def file_digest(name: str) -> bytes:
    """The digest of a source file as it was when first asked for, which an upgrade on disk does not alter."""
    try:
        return hashlib.sha256(Path(name).read_bytes()).digest()
    except OSError:
        # Code from an archive or an executable has no file. Its bytecode still counts.
        return b""


def digest_of(pieces: Iterable[object]) -> int:
    """A digest of these values, small enough for a kernel to return."""
    return int.from_bytes(hashlib.sha256(repr(list(pieces)).encode()).digest()[:6])


def sources_of(function: Callable[..., Any]) -> list[object]:
    """The files and the bytecode of this function and of all that it calls, and the constants that they name.

    The file alone would not do, because Python may be running an older one's bytecode.
    """
    pieces: list[object] = []
    reached = [function]
    for caller in reached:
        pieces += file_digest(caller.__code__.co_filename), _constant(caller.__code__)
        for value in _values_named_by(caller):
            callee = getattr(value, "py_func", value)
            if not isinstance(callee, FunctionType):
                pieces.append(_constant(value))
            elif callee not in reached:
                reached.append(callee)
    return pieces


def layout_of(argument: object) -> object:
    """The field names in an argument. Numba's cache would not notice if two fields of a named tuple changed places."""
    if isinstance(argument, tuple):
        return getattr(argument, "_fields", ()), [layout_of(value) for value in argument]
    return argument.dtype if isinstance(argument, np.ndarray) else None


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _values_named_by(function: Callable[..., Any]) -> Iterator[object]:
    """The function's defaults, closure and globals, and what it reads from the modules among those."""
    names = list(dict.fromkeys(_names_in(function.__code__)))
    values = [*(function.__defaults__ or ()), *(cell.cell_contents for cell in function.__closure__ or ())]
    values += [function.__globals__[name] for name in names if name in function.__globals__]
    opened = set(_LIBRARIES)
    for value in values:
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__ not in opened:
            opened.add(value.__name__)
            values += [vars(value)[name] for name in names if name in vars(value)]


def _constant(value: object) -> object:
    """A form of the value whose ``repr`` is complete, and the same in every process."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_constant(entry) for entry in value]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _constant(value.co_consts)
    if isinstance(value, type):
        return value.__module__, value.__qualname__, getattr(value, "_fields", ())
    # Anything else cannot be compiled in: it is an annotation, or only shares its name with a record's field.
    return value if isinstance(value, int | float | str | bytes | np.generic | np.dtype) else None
