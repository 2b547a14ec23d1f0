"""How long spares will last, what runs out first, what to stock where, and what to buy before it is gone.

The public API is what ``__all__`` lists here and in ``sustainsim.events``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sustainsim.core.version import VERSION as __version__
from sustainsim.studies.catalogue import STUDIES as _STUDIES

if TYPE_CHECKING:
    from sustainsim.core.problems import ModelError
    from sustainsim.io.examples import example
    from sustainsim.io.importers.bom_import import import_bom
    from sustainsim.io.importers.calce_import import import_calce
    from sustainsim.io.importers.stock_import import import_stock
    from sustainsim.io.load import load
    from sustainsim.io.save import save
    from sustainsim.model.model import Model
    from sustainsim.studies.buy.study import buy
    from sustainsim.studies.check.study import check
    from sustainsim.studies.compare.study import compare
    from sustainsim.studies.eom.study import eom
    from sustainsim.studies.fit.study import fit
    from sustainsim.studies.forecast.study import forecast
    from sustainsim.studies.frost.study import frost
    from sustainsim.studies.plan.study import plan
    from sustainsim.studies.refresh.study import refresh
    from sustainsim.studies.result import Result
    from sustainsim.studies.simulate.study import simulate
    from sustainsim.studies.spares.study import spares
    from sustainsim.studies.sweep.study import sweep

# Loaded on first use, so that a command pays only for the libraries it needs.
_HOMES = {
    "Model": "model.model",
    "ModelError": "core.problems",
    "Result": "studies.result",
    "load": "io.load",
    "save": "io.save",
    "example": "io.examples",
    "import_bom": "io.importers.bom_import",
    "import_calce": "io.importers.calce_import",
    "import_stock": "io.importers.stock_import",
} | {name: study.module for name, study in _STUDIES.items()}
__all__ = [
    "Model",
    "ModelError",
    "Result",
    "__version__",
    "check",
    "eom",
    "fit",
    "forecast",
    "load",
    "refresh",
    "simulate",
    "spares",
    "compare",
    "buy",
    "frost",
    "plan",
    "sweep",
    "save",
    "example",
    "import_bom",
    "import_calce",
    "import_stock",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sustainsim' has no attribute {name!r}")
    return getattr(import_module(f"sustainsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
