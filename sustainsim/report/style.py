"""Loads matplotlib, and holds our style apart from the user's own settings for it."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cycler import cycler

# Okabe and Ito's colours, which people with colour blindness can tell apart, and three more.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333", "#999933", "#882255", "#999999"]
_STYLE: Any = {
    "text.parse_math": False,  # a part may be called $x_1$
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "sustainsim",
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}
_NOT_STYLE = ("backend", "backend_fallback", "interactive")
_drawing = threading.RLock()


def _load_matplotlib() -> Any:
    """Jupyter names its backend in MPLBACKEND. A program that it starts may lack that one, and importing then fails.

    We draw without a backend. A usable one is still set, for the user's own plots.
    """
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend
    return matplotlib


_matplotlib = _load_matplotlib()


@contextmanager
def our_style() -> Iterator[None]:
    """Matplotlib's defaults and our style, whatever the user has set.

    The settings belong to the whole process, so our threads take turns. Unlike ``rc_context``, this puts back only
    what it changed, and so keeps a setting that another thread makes meanwhile.
    """
    settings, defaults = _matplotlib.rcParams, _matplotlib.rcParamsDefault
    ours = {name: defaults[name] for name in defaults if name not in _NOT_STYLE} | dict(_matplotlib.RcParams(_STYLE))
    with _drawing:
        users = {name: settings[name] for name in ours if settings[name] != ours[name]}
        try:
            settings.update({name: ours[name] for name in users})
            yield
        finally:
            settings.update({name: value for name, value in users.items() if settings[name] == ours[name]})
