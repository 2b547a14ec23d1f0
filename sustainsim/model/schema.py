"""Every table and column of the model format, declared once."""

from dataclasses import dataclass
from typing import Any

from sustainsim.model import kinds as k
from sustainsim.model.kinds import Kind


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    default: Any = None
    required: bool = False
    spellings: str = ""  # other headers that mean this column


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    summed: bool = False  # rows with the same key add their quantities
    spellings: str = ""


_ITEM = "part part_number part_no partnumber pn p_n mpn item_number item_no item_name item_id part_name"
_SITE = "location store warehouse site_name"
_QUANTITY = "qty quantity_per qty_per on_hand qty_on_hand quantity_on_hand"


def _item(meaning: str, required: bool = True, spellings: str = "") -> Column:
    return Column("item", k.ITEM, meaning, required=required, spellings=f"{_ITEM} {spellings}")


def _site(meaning: str, required: bool = False) -> Column:
    return Column("site", k.SITE, meaning, "", required, _SITE)


def _quantity(meaning: str, required: bool = True) -> Column:
    return Column("quantity", k.COUNT, meaning, required=required, spellings=_QUANTITY)


ITEMS = Table(
    "items",
    "Parts, cards and units, with what is known of each.",
    (
        _item("The part number or name."),
        Column("description", k.NOTE, "Free text.", spellings="desc"),
        Column(
            "status",
            k.STATUS,
            "Whether it can be bought.",
            "obsolete",
            spellings="lifecycle life_cycle lifecycle_status",
        ),
        Column(
            "obsolete_on",
            k.UNCERTAIN_DATE,
            "The last order date. If given, it decides the status on every date.",
            spellings="eol eol_date end_of_life obsolete_date obsolescence_date last_order_date ltb_date",
        ),
        Column("price", k.MONEY, "Price of one.", spellings="unit_price unit_cost cost"),
        Column("lead_time", k.TIME, "Time from order to delivery."),
        Column(
            "life",
            k.LIFE,
            "Operating time to failure. A plain duration is a fixed life, not an MTBF.",
            spellings="lifetime life_distribution",
        ),
        Column("failures", k.COUNT, "Failures so far, over all its sockets.", spellings="failures_to_date"),
        Column("first_failure", k.DATE, "Date of the first of them.", spellings="first_failure_date"),
        Column("harvestability", k.FRACTION, "Share of its remaining life that survives harvesting.", 1.0),
        Column("holding", k.AMOUNT, "Money per item held per year.", spellings="holding_cost"),
        Column("holding_rate", k.RATIO, "Holding per year as a fraction of the price."),
        Column("buy_setup", k.MONEY, "One-off cost of a last buy: test, packaging, qualification."),
        Column("shortage_price", k.PENALTY, "Whole price per part once the buy has run out. Blank: it can't be had."),
        Column("resurrection_cost", k.MONEY, "One-off cost at the first shortage."),
        Column("leftover_cost", k.SIGNED_MONEY, "Cost per part left at the end; negative for resale."),
        Column("order_multiple", k.POSITIVE_COUNT, "Orders come in multiples of this.", 1),
        Column("minimum_order", k.COUNT, "The smallest order.", 0, spellings="moq"),
        Column("procurement_life", k.PERIOD, "How long a replacement designed in at a refresh stays on sale."),
        Column("claimed_mtbf", k.PERIOD, "The vendor's mean operating time between failures."),
        Column("observed_time", k.PERIOD, "Operating time of all instances together, in which `failures` were seen."),
        Column("repair_until", k.DATE, "The vendor's claimed end of repair. Blank: not repairable."),
        Column("repair_yield", k.FRACTION, "Chance that a repair succeeds."),
        Column("repair_delay", k.DURATION, "Time until a repaired part is back.", 0.0),
    ),
    key=("item",),
    spellings="item parts",
)
BOM = Table(
    "bom",
    "What holds what, to any depth.",
    (
        Column(
            "parent",
            k.ITEM,
            "The card or assembly.",
            required=True,
            spellings="card assembly parent_item parent_part parent_part_number nha next_higher_assembly",
        ),
        _item("What it holds.", spellings="child component"),
        Column("quantity", k.INTEGER, "How many on each parent.", 1, spellings=_QUANTITY),
        Column("life", k.LIFE, "Life on this parent; overrides the item's.", spellings="lifetime life_distribution"),
        Column("share", k.FRACTION, "Fraction of the parent's own failures that are traced to this line."),
        Column(
            "failures",
            k.COUNT,
            "Failures so far on this line; overrides the item's life.",
            spellings="failures_to_date",
        ),
        Column("first_failure", k.DATE, "Date of the first of them.", spellings="first_failure_date"),
        Column(
            "draws_from", k.SITES, "Sites to take spares from, in order. Blank: every site, in the order of `stock`."
        ),
    ),
    key=("parent", "item"),
    summed=True,
    spellings="bill_of_materials boms",
)
FLEET = Table(
    "fleet",
    "What is in service. Rows that differ in usage or date are separate cohorts.",
    (
        _site("Where it operates."),
        _item("The unit or card.", spellings="card unit"),
        _quantity("How many."),
        Column("usage", k.RATIO, "Share of `operating_hours_per_year` that each runs.", 1.0),
        Column("fielded", k.DATE, "When they entered service. Blank: the `fielded` setting.", spellings="date_fielded"),
    ),
    key=("site", "item", "usage", "fielded"),
    summed=True,
)
STOCK = Table(
    "stock",
    "Spare parts and spare cards on the shelf at `start`.",
    (
        _site("Where it is kept."),
        _item("The part or card."),
        _quantity("How many."),
        Column("degrades_every", k.PERIOD, "One good spare goes bad unseen this often."),
        Column("loss_per_year", k.FRACTION, "Chance that each spare is lost, at each anniversary of `start`.", 0.0),
    ),
    key=("site", "item"),
    summed=True,
    spellings="stocks inventory spares",
)
SITES = Table(
    "sites",
    "Stores, bases and depots.",
    (
        _site("Its name.", required=True),
        Column("supplier", k.SITE, "The site that resupplies it. Blank: it is a top site."),
        Column("resupply_time", k.TIME, "Shipping time from the supplier. Blank: none."),
        Column("return_time", k.TIME, "Shipping time to the supplier. Blank: none."),
        Column("repair_channels", k.POSITIVE_COUNT, "Repairs that can run at once. Blank: unlimited."),
        Column(
            "holding", k.AMOUNT, "Money per item held per year, where the item gives none.", spellings="holding_cost"
        ),
        Column("inspect_from", k.DATE, "The first inspection. Blank: one period after `start`."),
        Column("inspect_every", k.PERIOD, "Time between inspections."),
        Column("inspect_takes", k.COUNT, "How many of each part an inspection uses up.", 0),
    ),
    key=("site",),
    spellings="site locations",
)
REPAIR = Table(
    "repair",
    "Who repairs what. `*` matches anything; the order is (site, item), (site, `*`), (`*`, item), (`*`, `*`).",
    (
        _site("The repairing site, or `*`.", required=True),
        _item("The item, or `*`."),
        Column("fraction", k.FRACTION, "Chance that it is repaired here, not sent to the supplier.", 1.0),
        Column("time", k.TIME, "Hands-on repair time.", spellings="repair_time"),
        Column("scrap", k.FRACTION, "Chance that a failed item that reaches this site is discarded.", 0.0),
    ),
    key=("site", "item"),
    spellings="repairs",
)
SCHEDULE = Table(
    "schedule",
    "Dated changes to the fleet and the stock.",
    (
        Column("date", k.DATE, "When.", required=True),
        Column("action", k.choice("field", "retire", "refresh", "receive", "withdraw"), "What happens.", required=True),
        _site("Where. Blank: anywhere."),
        _item("The unit, card or part."),
        _quantity("How many. A refresh needs none.", required=False),
        Column("scenario", k.TEXT, "The alternative that this row belongs to. Blank: all of them."),
        Column("harvestable", k.FLAG, "Whether equipment retired by this row may be harvested.", True),
    ),
)
FAILURES = Table(
    "failures",
    "Ages at failure or survival, for fitting lives.",
    (
        _item("The part. A file of one part's records needs none.", required=False),
        Column("time", k.DURATION, "Operating age.", required=True, spellings="age"),
        Column(
            "failed",
            k.FLAG,
            "True if it failed at that age, false if it was still working.",
            True,
            spellings="failure event",
        ),
        Column("count", k.COUNT, "How many such records.", 1, spellings="qty quantity number"),
    ),
)
PRODUCTION = Table(
    "production",
    "The forecast of units to build, by year.",
    (
        _item("The product.", spellings="product"),
        Column("year", k.INTEGER, "The calendar year.", required=True),
        Column("demand", k.AMOUNT, "Units to build.", 0.0),
        Column("spares", k.AMOUNT, "More units, built as spares.", 0.0),
        Column("supply", k.AMOUNT, "Units returned for their parts.", 0.0),
        Column("uncertainty", k.UNCERTAINTY, "How the year's figure varies. Blank: it is certain."),
    ),
    key=("item", "year"),
)
OPTIONS = Table(
    "options",
    "The ways out of a shortage that FROST may choose from.",
    (
        _item("The part, or `*` for all."),
        Column(
            "option",
            k.choice("buy", "harvest", "repair-depot", "aftermarket", "substitute", "redesign"),
            "The action.",
            required=True,
        ),
        Column("setup_cost", k.AMOUNT, "One-off cost.", 0.0),
        Column("unit_cost", k.AMOUNT, "Cost per part."),
        Column("yield", k.FRACTION, "Chance that a depot repair or a harvest succeeds."),
        Column("extends", k.PERIOD, "How much longer parts can be had. Blank: to `end`."),
    ),
    key=("item", "option"),
)

TABLES = {
    table.name: table for table in (ITEMS, BOM, FLEET, STOCK, SITES, REPAIR, SCHEDULE, FAILURES, PRODUCTION, OPTIONS)
}
