"""What the trade calls each column of a model, as roles for the recogniser."""

import re
from functools import cache

from sustainsim.model import value_types
from sustainsim.model.reading.columns import Role, reads_as
from sustainsim.model.rows import Column
from sustainsim.model.schema import TABLES

PART = (
    "part number, item number, material number, component number, internal part number, manufacturer part number,"
    " manufacturer number, material, product number, stock number, nsn, part, component, part name, item name,"
    " reference manufacturer, reference item"
)
NO_PART = "quantity price cost status lifecycle description date type class group category parent alternate revision"
SITE = "site, plant, warehouse, location, storage location, store, base, depot, station, facility, stock location"
PARENT = "parent, parent part, parent item, parent assembly, assembly, card, next assembly, used on, board, module"
PARENT_BESIDE = "number part item name material internal higher"
ON_HAND = "quantity, unrestricted, onhand, stock, available, balance, serviceable, spare, amount, instock"
ON_HAND_BESIDE = "quantity stock onhand available unrestricted current actual physical total use level unit good"
NOT_ON_HAND = (
    "minimum maximum reorder safety order ordered blocked reserved allocated transit scrap scrapped value price cost"
    " repair required due issued quality inspection returns restricted unserviceable damaged target consumption"
    " number date pack package location"
)
PER_PARENT = "quantity, quantity unit, usage quantity"
PER_PARENT_BESIDE = (
    "assembly board card unit parent bom component part item product system each used required installed"
)
NOT_PER_PARENT = (
    "total build stock onhand available minimum maximum price cost spare pack package reel failure ordered base pin"
)
LIFECYCLE = "lifecycle, status, lifecycle phase, lifecycle stage, availability"
LIFECYCLE_BESIDE = "status part item product manufacturer manufacturing production obsolete eol supplier"
PRICE = "unit price, price, unit cost, cost"
PRICE_BESIDE = "each ea part item purchase standard list net current average moving supplier pc pcs"
NOT_PRICE = "total line repair holding overhaul setup"

UNUSABLE = re.compile(
    r"damaged|destroyed|rejected|\blost\b|quarantin|blocked|scrap|unserviceable|defect|broken|faulty|expired|condemned"
    r"|gesperrt|defekt",
    re.I,
)

# By "table.column", or by column in any table: phrases, words that may stand beside them, and words that may not.
_WORDS: dict[str, tuple[str, ...]] = {
    "item": (PART, "number child", NO_PART),
    "bom.item": (f"child, child part, component, {PART}", "number child item", NO_PART),
    "fleet.item": (
        f"{PART}, equipment, system, aircraft, vehicle, asset, platform, product, model, assembly, board",
        "number name type",
        "quantity serial",
    ),
    "production.item": (f"product, {PART}", "number name", NO_PART),
    "parent": (PARENT, PARENT_BESIDE, "quantity description"),
    "site": (SITE, "name number", "supplier"),
    "quantity": ("quantity", "unit part item", "price cost"),
    "bom.quantity": (PER_PARENT, PER_PARENT_BESIDE, NOT_PER_PARENT),
    "stock.quantity": (ON_HAND, ON_HAND_BESIDE, NOT_ON_HAND),
    "fleet.quantity": (
        "quantity, fleet size, population, installed base",
        "unit fielded service fleet installed total aircraft systems vehicles",
        "spare stock price cost",
    ),
    "demand.date": (
        "quarter, week, day, year month, periode, jahr, monat, annee, mois, ano, mes, buchungsdatum",
        "issue issued posting transaction demand usage used consumption order request removed start ending",
        "due delivery expiry",
    ),
    "demand.quantity": (
        "quantity, issued, issues, used, usage, consumed, consumption, sold, sales, failure, removals, replacements,"
        " unit, verbrauch, bedarf, consommation, consumo, demande, demanda",
        "quantity demand unit part item total actual out",
        "price cost value stock onhand balance received receipt receipts returned forecast date",
    ),
    "installed_base.date": ("period, quarter, year month, jahr, monat, annee, mois, ano, mes", "start fiscal calendar"),
    "installed_base.quantity": (
        "quantity, installed base, installed, fleet size, population, in service, unit",
        "quantity unit fielded service fleet installed total",
        "spare stock price cost date",
    ),
    "description": ("description, name, nomenclature, short text", "part item material component"),
    "status": (LIFECYCLE, LIFECYCLE_BESIDE, "date"),
    "obsolete_on": ("obsolete, eol, ltb, last time buy, last order, end of production", "date on from"),
    "price": (PRICE, PRICE_BESIDE, NOT_PRICE),
    "lead_time": (
        "lead time, delivery time, plt, lead time delivery",
        "procurement supplier manufacturer planned factory",
    ),
    "resupply_time": ("resupply time, order ship time, order and ship time, ost, shipping time", "mean average"),
    "life": ("life", "operating distribution", "shelf procurement limit"),
    "mtbf": ("mtbf", "predicted operating field", "claimed supplier manufacturer"),
    "claimed_mtbf": ("mtbf supplier, mtbf manufacturer, mtbf datasheet",),
    "failure_rate": ("failure rate, fpmh, fit, fits, lambda, λ", "rate fit fits fpmh predicted failure"),
    "shape": ("weibull shape, beta", "weibull shape parameter"),
    "failures": ("quantity failure", "observed total"),
    "minimum_order": ("minimum order", "quantity"),
    "usage": ("usage, duty, duty factor", "rate factor"),
    "fielded": ("fielded, service date, entry into service, installed date, in service", "date on since from"),
    "sites.supplier": ("supplier, parent, supplied by, resupplied from", "site name"),
    "repair.time": ("repair time, tat, turnaround, turn around, mttr", "repair time"),
    "repair.fraction": ("repaired here, nrts", "rate"),
    "repair.scrap": ("scrap, condemnation", "rate"),
    "schedule.action": ("action, event",),
    "items.nrts": ("nrts, not repairable this station", "rate"),
    "items.overhaul_every": ("tbo, time between overhaul, time between overhauls, overhaul interval",),
    "items.overhaul_time": ("overhaul time",),
    "items.overhaul_cost": ("overhaul cost",),
    "items.no_fault_found": ("nff, rtok, cnd", "rate"),
    "items.repair_time": ("tat, turnaround, turn around, mttr", "repair time"),
    "items.repair_cost": ("repair cost, repair price",),
    "items.refresh_cost": ("redesign cost",),
    "items.refresh_time": ("redesign time",),
    "items.replace_time": ("replacement time",),
    "items.order_quantity": ("eoq, lot size",),
    "items.cannibalise": ("cannibalize",),
    "bom.needed": ("minimum required, needed", "quantity"),
    "bom.standby": ("redundancy",),
    "repair.cost": ("repair cost",),
    "repair.test_time": ("test time",),
    "sites.repair_order": ("repair priority",),
    "stock.in_repair": ("quantity in repair, unserviceable, difm", "quantity"),
    "schedule.usage": ("usage",),
    "schedule.to": ("destination",),
}
# What the trade's files hold and no study uses. Knowing them keeps them from being taken for misspellings or for a
# column with a like name.
_UNUSED: dict[str, tuple[str, ...]] = {
    "items.mtbur": ("mtbr",),
    "items.alternate": ("alternate", "part number item"),
    "demand.description": ("description, name, short text", "part item material"),
    "demand.uom": ("uom", "base"),
    "bom.essentiality": ("essentiality", "code"),
    "bom.line": ("line, position, find, level, revision, rev, seq, sequence", "number item bom"),
}


def _role(name: str, words: tuple[str, ...], column: Column | None = None) -> Role:
    phrases, beside, never = (*words, "", "", "")[:3]
    spellings = column.spellings.split() if column else []
    own = [name, phrases, *spellings]
    kind = column.value_type if column else value_types.TEXT
    # A duration's or a percentage's unit may be in the header, so any number suits it.
    is_number, is_kind = reads_as(value_types.RATIO), reads_as(kind)
    suits = (lambda cell: is_kind(cell) or is_number(cell)) if kind.label == value_types.FRACTION.label else is_kind
    return Role(name, ",".join(own), beside, never, suits)


@cache
def roles_of(table: str) -> tuple[Role, ...]:
    """A role for each of the table's columns, and then one for each that ``unused_of`` names."""
    roles = []
    for column in TABLES[table].columns:
        key = f"{table}.{column.name}"
        roles.append(_role(column.name, _WORDS.get(key) or _WORDS.get(column.name, ()), column))
    return (*roles, *(_role(name, _UNUSED[f"{table}.{name}"]) for name in unused_of(table)))


def unused_of(table: str) -> list[str]:
    """The roles that are known in this table and that no study uses."""
    return [key.removeprefix(f"{table}.") for key in _UNUSED if key.startswith(f"{table}.")]
