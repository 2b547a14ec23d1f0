"""From a model and a horizon to each part's sockets and lives."""

from dataclasses import dataclass
from typing import NamedTuple

from sustainsim.core import limits
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, ModelError, Problem, quoted
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.reliability.exposure import Service
from sustainsim.reliability.histories import Histories
from sustainsim.reliability.lives import Lives
from sustainsim.resolved import population
from sustainsim.resolved.assemblies import with_sealed_assemblies
from sustainsim.resolved.fleet_resolver import check_originals
from sustainsim.resolved.horizon import fixed_end
from sustainsim.resolved.service import services
from sustainsim.studies.shared.arguments import argument

YEARS_WITHOUT_END = 1
_SHORTEST_HORIZON = 24  # hours. Less is a number of years or months that lacks its unit


class Part(NamedTuple):
    """A part that can fail, and the life of each of its groups of sockets."""

    item: str
    basis: str
    sockets: list[tuple[Service, Distribution]]


@dataclass(frozen=True)
class Setup:
    """What is forecast, up to the date ``end``."""

    model: Model
    end: float
    parts: list[Part]
    histories: Histories | None
    warnings: list[str]
    assumptions: list[str]


def end_of(model: Model, horizon: object) -> tuple[float, list[str]]:
    """The date to which the forecast runs, and an assumption if neither the horizon nor the model gives it."""
    start = model.settings.start
    if horizon is None:
        if (end := fixed_end(model)) is not None:
            return end, []
        return start + YEARS_WITHOUT_END, ["With no horizon and no end, the forecast is for one year."]
    hours = argument("horizon", horizon, value_types.PERIOD, model, unit="y")
    if not _SHORTEST_HORIZON <= hours <= limits.YEARS * HOURS_PER_YEAR:
        message = f"{quoted(horizon)} is not from a day to {limits.YEARS:,} years. Write a time such as '2 y'."
        raise ModelError(Problem(message, "horizon"))
    return start + hours / HOURS_PER_YEAR, []


def prepare(model: Model, end: float | None = None) -> Setup:
    """Refuses a model in which nothing can fail."""
    findings, sealed, start = Findings(), with_sealed_assemblies(model), model.settings.start
    end = start + YEARS_WITHOUT_END if end is None else end
    if not population.fielded_groups(sealed):
        raise ModelError(
            "There is nothing to forecast. Add a demand table with item, date and quantity, or a fleet whose parts have"
            " lives."
        )
    by_item = services(sealed, findings)
    lives = Lives(sealed, by_item, findings, end=end)
    parts = []
    for item, sockets in by_item.items():
        found = [(own, lives.with_shares(own.path)) for own in sockets]
        if failing := [(own, life.distribution) for own, life in found if life.distribution]:
            parts.append(Part(item, next(life.basis for _, life in found if life.distribution), failing))
    ages = ((part.item, life, own.age(start)) for part in parts for own, life in part.sockets if own.until > start)
    check_originals(model, findings, ages)
    findings.raise_errors()
    if not parts:
        raise ModelError("No part can fail. Give one rows in the table demand, its failures so far, or an mtbf.")
    assumptions = lives.remark()
    return Setup(model, end, parts, lives.histories, list(dict.fromkeys(map(str, findings.warnings))), assumptions)
