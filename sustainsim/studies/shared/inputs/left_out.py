"""Names whatever a model gives that a study leaves out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import NamedTuple

from sustainsim.core.problems import counted, some_of
from sustainsim.model.model import Model
from sustainsim.model.rows import Row
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import plain_settings
from sustainsim.studies.shared.inputs.conditions import Facts
from sustainsim.studies.shared.inputs.harmless import is_harmless
from sustainsim.studies.shared.inputs.uses import ALL, FLEET, NETWORK, uses_of

_REPAIRS = {
    *(f"repair.{column}" for column in ("site", "item", "fraction", "time", "scrap")),
    *(f"items.{column}" for column in ("repair_until", "repair_yield", "repair_delay", "nrts", "repair_time")),
}
# Leaving these out changes how many parts are needed or at hand, so it is a warning and not only an assumption.
_OF_DEMAND = """
    items.life items.mtbf items.failure_rate items.shape items.wears_out items.observed_from items.observed_time
    items.no_fault_found items.overhaul_every
    bom.mtbf bom.failure_rate bom.share bom.observed_from bom.observed_time bom.standby
    sites.inspect_takes schedule.usage installed_base.quantity
    policy.shape policy.programme observed_from events
""".split()
_OF_SUPPLY = """
    items.replace_time items.order_quantity bom.needed
    stock.quantity stock.degrades_every stock.loss_per_year stock.in_repair
    schedule.to options.yield options.extends alternates.item alternates.alternate
    policy.harvest policy.cannibalise
""".split()
_SERIOUS_FOR = {
    **dict.fromkeys(("eom", "refresh", "plan", "forecast"), ("production.demand", "production.spares")),
    "refresh --plan": ("production.demand", "production.spares", "items.procurement_life"),
    "buy": ("bom.draws_from",),
    "frost": ("production.demand", "production.spares", "bom.draws_from", "costs.refresh"),
}
_HAS_OWN_WARNING = ("spares", "fit")  # the formulas say what they lack, and a fit is only of records


class LeftOut(NamedTuple):
    """The dotted names of the inputs. Those that would change the answer are warned of, and the rest are assumed."""

    names: list[str]
    warnings: list[str]
    assumptions: list[str]


class _Unused(NamedTuple):
    """How many cells of an input are filled, how many of those are not used, and how many of those could matter."""

    filled: int
    unused: int
    telling: int


def left_out(study: str, model: Model, options: Mapping[str, object]) -> LeftOut:
    """What is filled in and has no effect on this study. A study that only reads or reruns the model has none."""
    study = _as_declared(study, model, options)
    if study not in ALL:
        return LeftOut([], [], [])
    facts = Facts(model, study, options)
    counts = dict(_unused_inputs(facts))
    serious = [name for name, count in counts.items() if _is_serious(study, name, count)]
    # A column that is used in some rows is named with the number of the others.
    rows = {name: count.telling if name in serious else count.unused for name, count in counts.items()}
    unused = {name: number if number < counts[name].filled else None for name, number in rows.items()}
    found = LeftOut(list(unused), [], [])
    if study in NETWORK and (without_fleet := facts.lives.evidence.without_fleet):
        found.warnings.append(
            f"{study} leaves out {some_of(without_fleet)}, which nothing in the fleet holds. A history of demand is"
            " enough for `forecast`, `eom`, `buy` and `plan`, but here a part must be in the fleet or on its BOM."
        )
    repairs = _listed([name for name in serious if name in _REPAIRS], unused)
    if repairs and study in (*FLEET, "buy"):
        found.warnings.append(
            f"{study} takes every failed part as used up, and leaves out repairs: {repairs}. If parts are repaired, it"
            " overstates the need. `simulate` counts the repair table, and `frost` repair_until."
        )
    elif repairs:
        found.warnings.append(f"{study} leaves out these repairs: {repairs}.")
    if others := _listed([name for name in serious if name not in _REPAIRS], unused):
        found.warnings.append(
            f"{study} leaves out these, though they bear on its answer: {others}. The manual's page on inputs says"
            " when each is used."
        )
    if rest := _listed([name for name in unused if name not in serious], unused):
        found.assumptions.append(f"Given, but not used by this study: {rest}.")
    return found


def is_used(study: str, model: Model, options: Mapping[str, object], name: str, rows: Sequence[Row] = ()) -> bool:
    """Whether the study uses a setting, or a column such as stock.quantity in any of these rows."""
    facts = Facts(model, _as_declared(study, model, options), options)
    table, _, column = name.partition(".")
    if table in TABLES:
        return len(unused_rows(facts, table, column, rows)) < len(rows)
    return not unused_rows(facts, "settings", name, [None])


def _as_declared(study: str, model: Model, options: Mapping[str, object]) -> str:
    if study == "refresh" and options.get("plan"):
        return "refresh --plan"
    if study == "simulate" and model.settings.end is None:
        return "steady simulate"
    return study


def _unused_inputs(facts: Facts) -> Iterator[tuple[str, _Unused]]:
    """Each by its dotted name."""
    for table in TABLES.values():
        rows = _a_row_for_each_part(facts.model) if table.name == "demand" else facts.model.rows(table.name)
        for column in table.columns:
            if any(facts.study in use.studies and not use.when for use in uses_of(table.name, column.name)):
                continue
            field = "yield_" if column.name == "yield" else column.name
            filled = [row for row in rows if getattr(row, field) not in (None, column.default)]
            if unused := unused_rows(facts, table.name, column.name, filled):
                name = f"{table.name}.{column.name}"
                telling = sum(not is_harmless(facts, name, row, getattr(row, field)) for row in unused)
                yield name, _Unused(len(filled), len(unused), telling)
    changed = plain_settings(facts.model.settings, changed_only=True)
    for name in dict.fromkeys("events" if name.startswith("events.") else name for name in changed):
        if unused_rows(facts, "settings", name, [None]):
            value = attrgetter(name)(facts.model.settings)
            yield name, _Unused(1, 1, int(not is_harmless(facts, name, None, value)))


def _a_row_for_each_part(model: Model) -> Sequence[Row]:
    """Of the table ``demand``, with a site if any has one. It may have a million, and a part's are all used alike."""
    rows = model.rows("demand")
    return list(({row.item: row for row in rows} | {row.item: row for row in rows if row.site}).values())


def unused_rows(facts: Facts, table: str, name: str, rows: Sequence[Row | None]) -> Sequence[Row | None]:
    """Those of the rows whose cell in this column the study does not use. A setting has one row, None."""
    for use in uses_of(table, name):
        if facts.study in use.studies:
            rows = [row for row in rows if not all(facts.meets(words, row, name) for words in use.conditions)]
    return rows


def _is_serious(study: str, name: str, count: _Unused) -> bool:
    if study in _HAS_OWN_WARNING or not count.telling:
        return False
    if name == "items.claimed_mtbf":
        return count.unused == count.filled
    if name in (*_REPAIRS, *_OF_SUPPLY):
        return study != "forecast"  # it gives the demand, however that is met
    return name in (*_OF_DEMAND, *_SERIOUS_FOR.get(study, ()))


def _listed(names: list[str], rows: Mapping[str, int | None]) -> str:
    """Columns are gathered by table, and settings stand alone."""
    columns, settings = defaultdict(list), []
    for name in names:
        table, _, column = name.partition(".")
        if table not in TABLES:
            settings.append(name)
        elif (count := rows[name]) and table == "demand":
            columns[table].append(f"{column} of {counted(count, 'part')}")
        elif count:
            columns[table].append(f"{column} in {counted(count, 'row')}")
        else:
            columns[table].append(column)
    groups = [f"{table} ({', '.join(listed)})" for table, listed in columns.items()]
    if settings:
        groups.append(f"{'the settings' if len(settings) > 1 else 'the setting'} {', '.join(settings)}")
    return "; ".join(groups)
