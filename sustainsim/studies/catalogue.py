"""Every study's declaration. The command line, ``sweep``, ``check`` and the reference pages are made from it.

A study's options are the keyword parameters of its function, annotated with an ``Option``. Nothing heavy is imported
until a study's function is asked for.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from sustainsim.studies.shared.options import Parameter, parameter_of

if TYPE_CHECKING:
    from sustainsim.model.model import Model
    from sustainsim.studies.result import Result


@dataclass(frozen=True)
class Source:
    """The file that a study is run on, and the function that reads it, as "module:name" within the package."""

    metavar: str = "MODEL"
    meaning: str = "A model's folder or workbook."
    loader: str = "io.load:load"
    columns: tuple[str, ...] = ()
    """For a file that may be a lone table: the columns that the user may pick, each with a flag of its own."""


@dataclass(frozen=True)
class Study:
    """One question. ``module`` holds the function called ``name``; like ``needs``, it is named within the package."""

    name: str
    question: str
    module: str
    needs: str = ""
    """The function, as "module:name", that raises ModelError if a model lacks something. ``check`` calls it."""
    sweepable: bool = False
    """Whether its results have headline figures for ``sweep`` to follow."""
    source: Source = Source()

    @property
    def function(self) -> Callable[..., "Result"]:
        """The public function, such as ``sustainsim.eom``."""
        return resolve_name(f"sustainsim.{self.module}:{self.name}")

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The function's declared options, by their names in Python."""
        declared = map(parameter_of, inspect.signature(self.function).parameters.values())
        return {parameter.name: parameter for parameter in declared if parameter}

    def load(self, path: object, settings: dict[str, str], **how_to_read: object) -> "Model":
        """Reads the file that the study is run on. ``how_to_read`` are the loader's own keywords."""
        return resolve_name(f"sustainsim.{self.source.loader}")(path, settings, **how_to_read)

    def require(self, model: "Model") -> None:
        """Raises ModelError, with what to add, if the study can't run on this model."""
        resolve_name(f"sustainsim.{self.needs}")(model)


STUDIES = {
    study.name: study
    for study in (
        Study("check", "Is the model sound, and which studies can it run?", "studies.check.study"),
        Study(
            "eom",
            "How long can the fleet be supported, and what runs out?",
            "studies.eom.study",
            needs="studies.eom.setup:require_failures",
            sweepable=True,
        ),
        Study(
            "refresh",
            "Which card's refresh buys the most time?",
            "studies.refresh.study",
            needs="studies.eom.setup:require_failures",
            sweepable=True,
        ),
        Study(
            "fit",
            "Which life distribution do these records support?",
            "studies.fit.study",
            needs="studies.fit.setup:parts_of",
            source=Source(
                "FILE",
                "A failures table, or a model that has one.",
                "io.load:load_failures",
                columns=("item", "time", "failed", "censored", "count", "entry", "time_high", "installed", "removed"),
            ),
        ),
        Study(
            "simulate",
            "What backorders and availability does this network give?",
            "studies.simulate.study",
            needs="studies.simulate.setup:prepare",
            sweepable=True,
        ),
        Study(
            "spares",
            "What does this stock give by formula, or what should be stocked where?",
            "studies.spares.study",
            needs="studies.spares.setup:prepare",
            sweepable=True,
        ),
        Study(
            "compare",
            "How far is each formula from the closed-loop simulation?",
            "studies.compare.study",
            needs="studies.spares.setup:prepare",
        ),
        Study(
            "buy",
            "How many should be bought at the last order?",
            "studies.buy.study",
            needs="studies.buy.setup:require_meaning",
            sweepable=True,
        ),
        Study(
            "frost",
            "Which mitigation is cheapest for each part, and which schedule?",
            "studies.frost.study",
            needs="solvers.frost.problem:prepare",
            sweepable=True,
        ),
        Study(
            "plan",
            "What should be bought, substituted and redesigned to reach the end of support?",
            "studies.plan.study",
            needs="studies.plan.setup:prepare",
            sweepable=True,
        ),
        Study(
            "forecast",
            "How many of each part will be needed?",
            "studies.forecast.study",
            needs="studies.forecast.setup:prepare",
            sweepable=True,
            source=Source(
                "MODEL",
                "A model's folder or workbook, or a lone file of demand.",
                "io.load:load_demand",
                columns=("item", "date", "quantity", "site"),
            ),
        ),
        Study("sweep", "How does a study's answer depend on a setting or a column?", "studies.sweep.study"),
    )
}
SWEEPABLE = tuple(name for name, study in STUDIES.items() if study.sweepable)
