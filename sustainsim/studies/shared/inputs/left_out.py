"""Names whatever a model gives that a study leaves out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from sustainsim.core.problems import counted
from sustainsim.model.model import Model
from sustainsim.model.rows import Column, Row
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import plain_settings
from sustainsim.studies.shared.inputs import uses
from sustainsim.studies.shared.inputs.run import Run

_REPAIRS = {
    *(f"repair.{column}" for column in ("site", "item", "fraction", "time", "scrap")),
    *(f"items.{column}" for column in ("repair_until", "repair_yield", "repair_delay", "nrts", "repair_time")),
}
# Leaving these out changes how many parts are needed or at hand, so it is a warning and not only an assumption.
_OF_SUPPLY_AND_DEMAND = {
    *(f"items.{name}" for name in ("life", "mtbf", "failure_rate", "shape", "observed_from", "observed_time")),
    *(f"bom.{name}" for name in ("mtbf", "failure_rate", "share", "observed_from", "observed_time")),
    *(f"stock.{name}" for name in ("quantity", "degrades_every", "loss_per_year")),
    *("alternates.item", "alternates.alternate"),
    *("options.yield", "options.extends", "sites.inspect_takes", "schedule.usage"),
    *("policy.shape", "policy.harvest", "observed_from", "events"),
    *("items.no_fault_found", "items.overhaul_every", "items.replace_time", "items.order_quantity"),
    *("bom.needed", "bom.standby", "stock.in_repair", "schedule.to", "policy.cannibalise", "policy.programme"),
}
_SERIOUS_FOR = {
    **dict.fromkeys((uses.EOM, uses.RANKING, uses.PLAN), ("production.demand", "production.spares")),
    uses.REFRESH_PLAN: ("production.demand", "production.spares", "items.procurement_life"),
    uses.BUY: ("bom.draws_from",),
    uses.FROST: ("production.demand", "production.spares", "bom.draws_from", "costs.refresh"),
}
_HAS_OWN_WARNING = (uses.SPARES, uses.FIT)  # the formulas say what they lack, and a fit is only of records


@dataclass(frozen=True)
class LeftOut:
    """Dotted names of columns and settings. ``rows`` counts the rows of a column that is left out only in some."""

    study: str
    names: list[str]
    rows: dict[str, int]

    @property
    def warnings(self) -> list[str]:
        """On inputs that would change the answer if the study took them in."""
        said, study = [], self.study
        if (repairs := [name for name in self.names if name in _REPAIRS]) and study in (*uses.FLEET, uses.BUY):
            said.append(
                f"{study} takes every failed part as used up, and leaves out repairs: {self._listed(repairs)}. If parts"
                " are repaired, it overstates the need. `simulate` counts the repair table, and `frost` repair_until."
            )
        elif repairs and study not in _HAS_OWN_WARNING:
            said.append(f"{study} leaves out these repairs: {self._listed(repairs)}.")
        if serious := [name for name in self.names if self._is_serious(name) and name not in _REPAIRS]:
            said.append(
                f"{study} leaves out these, though they bear on its answer: {self._listed(serious)}. The manual's"
                " page on inputs says when each is used."
            )
        return said

    @property
    def assumptions(self) -> list[str]:
        """On the rest, which answer other questions."""
        rest = [name for name in self.names if not self._is_serious(name)]
        return [f"Given, but not used by this study: {self._listed(rest)}."] if rest else []

    def _is_serious(self, name: str) -> bool:
        if self.study in _HAS_OWN_WARNING:
            return False
        unused_claims = name == "items.claimed_mtbf" and name not in self.rows
        return (
            name in _SERIOUS_FOR.get(self.study, ())
            or name in _REPAIRS
            or name in _OF_SUPPLY_AND_DEMAND
            or unused_claims
        )

    def _listed(self, names: list[str]) -> str:
        """Columns are gathered by table, and settings stand alone."""
        columns, settings = defaultdict(list), []
        for name in names:
            table, _, column = name.partition(".")
            if table in TABLES and column:
                columns[table].append(f"{column} in {counted(self.rows[name], 'row')}" if name in self.rows else column)
            else:
                settings.append(name)
        tables = [f"{table} ({', '.join(own)})" for table, own in columns.items()]
        return "; ".join(
            tables + ([f"the setting{'s' * (len(settings) > 1)} {', '.join(settings)}"] if settings else [])
        )


def left_out(study: str, model: Model, options: Mapping[str, object]) -> LeftOut:
    """What is filled in and has no effect on this study. A study that only reads or reruns the model has none."""
    if study == "refresh" and options.get("plan"):
        study = uses.REFRESH_PLAN
    elif study == "simulate" and model.settings.end is None:
        study = uses.STEADY
    if study not in uses.ALL:
        return LeftOut(study, [], {})
    run = Run(model, study, options)
    columns = list(_unused_columns(run))
    names, rows = (
        [name for name, _, _ in columns],
        {name: unused for name, unused, filled in columns if unused < filled},
    )
    given = {*plain_settings(model.settings, changed_only=True), *(["events"] if model.settings.events else [])}
    names += [name for name, own in uses.SETTINGS.items() if name in given and not _is_used(own, run, None)]
    return LeftOut(study, names, rows)


def _unused_columns(run: Run) -> Iterator[tuple[str, int, int]]:
    """Each with how many of its filled cells are unused, and how many are filled."""
    for table, columns in uses.COLUMNS.items():
        for column in TABLES[table].columns if run.model.rows(table) else ():
            own = columns[column.name]
            if any(run.study in use.studies and use.condition is None for use in own):
                continue
            filled = _filled(run.model.rows(table), column)
            if unused := sum(not _is_used(own, run, row) for row in filled):
                yield f"{table}.{column.name}", unused, len(filled)


def _filled(rows: tuple[Row, ...], column: Column) -> list[Row]:
    name = "yield_" if column.name == "yield" else column.name
    return [row for row in rows if (value := getattr(row, name)) is not None and value != column.default]


def _is_used(declared: tuple[uses.Use, ...], run: Run, row: Row | None) -> bool:
    return any(run.study in use.studies and (use.condition is None or use.condition(run, row)) for use in declared)
