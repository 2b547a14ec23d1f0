"""Every table and column of the model format, declared once."""

from dataclasses import dataclass
from typing import Any

from sustainsim.core.distributions import Distribution
from sustainsim.model.rows import Row, Table, column
from sustainsim.model.value_types import (
    AMOUNT,
    COST,
    COUNT,
    DATE,
    DURATION,
    FAILURE_RATE,
    FLAG,
    FRACTION,
    INTEGER,
    ITEM,
    LIFE,
    MONEY,
    NOTE,
    PENALTY,
    PERIOD,
    PIECES,
    POSITIVE_COUNT,
    RATIO,
    SHAPE,
    SIGNED_MONEY,
    SITE,
    SITE_LIST,
    STATUS,
    TEXT,
    TIME,
    UNCERTAIN_DATE,
    UNCERTAINTY,
    Penalty,
    Uncertainty,
    choice,
)

_ITEM = "part part_number part_no partnumber pn p_n mpn item_number item_no item_name item_id part_name"
_SITE = "location store warehouse site_name"
_QUANTITY = "qty quantity_per qty_per on_hand qty_on_hand quantity_on_hand"


def _item(meaning: str, required: bool = True, spellings: str = "") -> Any:
    return column(ITEM, meaning, required=required, spellings=f"{_ITEM} {spellings}")


def _site(meaning: str, required: bool = False) -> Any:
    return column(SITE, meaning, "", required, _SITE)


def _quantity(meaning: str, required: bool = True) -> Any:
    return column(COUNT, meaning, required=required, spellings=_QUANTITY)


@dataclass(frozen=True, kw_only=True)
class ItemRow(Row):
    """Parts, cards and units, with what is known of each."""

    item: str = _item("The part number or name.")
    description: str | None = column(NOTE, "Free text.", spellings="desc")
    status: str = column(
        STATUS, "Whether it can be bought.", "obsolete", spellings="lifecycle life_cycle lifecycle_status"
    )
    obsolete_on: Distribution | None = column(
        UNCERTAIN_DATE,
        "The last order date. If given, it decides the status on every date.",
        spellings="eol eol_date end_of_life obsolete_date obsolescence_date last_order_date ltb_date",
    )
    price: Distribution | None = column(MONEY, "Price of one.", spellings="unit_price unit_cost cost")
    lead_time: Distribution | None = column(TIME, "Time from order to delivery.")
    life: Distribution | None = column(
        LIFE,
        "Operating time to failure. A plain duration is a fixed life, not an MTBF.",
        spellings="lifetime life_distribution",
    )
    mtbf: float | None = column(PERIOD, "Mean operating time between failures, taken as known.")
    failure_rate: float | None = column(
        FAILURE_RATE, "In place of `mtbf`: failures per million operating hours.", spellings="fpmh"
    )
    shape: Distribution | None = column(
        SHAPE, "The Weibull shape of its life: 1 is a constant rate, and more is wear-out. Blank: `policy.shape`."
    )
    failures: int | None = column(COUNT, "Failures so far, over all its sockets.", spellings="failures_to_date")
    first_failure: float | None = column(
        DATE, "The date of the first of those `failures`.", spellings="first_failure_date"
    )
    observed_from: float | None = column(
        DATE, "The date from which its `failures` or its `demand` were counted. Blank: the setting of this name."
    )
    harvestability: float = column(FRACTION, "Share of its remaining life that survives harvesting.", 1.0)
    holding: float | None = column(COST, "Money per item held per year.", spellings="holding_cost")
    holding_rate: float | None = column(RATIO, "Holding per year as a fraction of the price.")
    buy_setup: Distribution | None = column(MONEY, "One-off cost of a last buy: test, packaging, qualification.")
    shortage_price: Penalty | None = column(
        PENALTY, "Whole price per part once the buy has run out. Blank: it can't be had."
    )
    resurrection_cost: Distribution | None = column(MONEY, "One-off cost at the first shortage.")
    leftover_cost: Distribution | None = column(SIGNED_MONEY, "Cost per part left at the end; negative for resale.")
    order_multiple: int = column(POSITIVE_COUNT, "Orders come in multiples of this.", 1)
    minimum_order: int = column(COUNT, "The smallest order.", 0, spellings="moq")
    procurement_life: float | None = column(PERIOD, "How long a replacement designed in at a refresh stays on sale.")
    claimed_mtbf: float | None = column(PERIOD, "The vendor's mean operating time between failures.")
    observed_time: float | None = column(
        PERIOD, "Operating time of all instances together, in which `failures` were seen."
    )
    repair_until: float | None = column(DATE, "The vendor's claimed end of repair. Blank: not repairable.")
    repair_yield: float | None = column(FRACTION, "Chance that a repair succeeds.")
    repair_delay: float = column(DURATION, "Time until a repaired part is back.", 0.0)
    replace_time: Distribution | None = column(
        TIME, "How much longer its position stays empty once a spare is at hand."
    )
    no_fault_found: float = column(FRACTION, "Share of its unplanned removals that prove sound.", 0.0)
    overhaul_every: float | None = column(
        PERIOD, "Operating time since new, repair or overhaul, after which it is overhauled and comes back new."
    )
    overhaul_time: Distribution | None = column(TIME, "Hands-on time of an overhaul. Blank: that of a repair.")
    overhaul_cost: float | None = column(COST, "Cost of an overhaul. Blank: that of a repair.")
    nrts: float | None = column(
        FRACTION, "Where no `repair` row matches, the share that a site sends on to its supplier. Blank: all."
    )
    repair_time: Distribution | None = column(TIME, "Hands-on repair time, where no `repair` row gives one.")
    repair_cost: float | None = column(COST, "Cost of a repair, where no `repair` row gives one.")
    order_quantity: int = column(
        POSITIVE_COUNT, "The top site re-buys this many at a time, once that many are gone.", 1
    )
    cannibalise: bool = column(FLAG, "False exempts it from `policy.cannibalise`.", True)
    refresh_cost: float | None = column(
        COST, "Cost of redesigning this card type. Blank: `costs.refresh`.", spellings="redesign_cost"
    )
    refresh_time: float = column(
        DURATION, "How long that redesign takes, from go-ahead to fielding.", 0.0, spellings="redesign_time"
    )
    wears_out: bool | None = column(
        FLAG, "True if this kind of part is known to wear out, and false if known not to. Blank: `policy.wears_out`."
    )


@dataclass(frozen=True, kw_only=True)
class BomRow(Row):
    """What holds what, to any depth."""

    parent: str = column(
        ITEM,
        "The card or assembly.",
        required=True,
        spellings="card assembly parent_item parent_part parent_part_number nha next_higher_assembly",
    )
    item: str = _item("What it holds.", spellings="child component")
    quantity: int = column(INTEGER, "How many on each parent.", 1, spellings=_QUANTITY)
    life: Distribution | None = column(
        LIFE, "Life on this parent; overrides the item's.", spellings="lifetime life_distribution"
    )
    mtbf: float | None = column(PERIOD, "MTBF on this parent; overrides the item's.")
    failure_rate: float | None = column(
        FAILURE_RATE, "The same in failures per million operating hours.", spellings="fpmh"
    )
    share: float | None = column(FRACTION, "Fraction of the parent's own failures that are traced to this line.")
    failures: int | None = column(
        COUNT, "Failures so far on this line; overrides the item's life.", spellings="failures_to_date"
    )
    first_failure: float | None = column(
        DATE, "The date of the first of those `failures`.", spellings="first_failure_date"
    )
    observed_from: float | None = column(DATE, "The date from which `failures` were counted. Blank: as for the item.")
    observed_time: float | None = column(
        PERIOD, "Operating time of all instances together, in which `failures` were seen."
    )
    draws_from: tuple[str, ...] | None = column(
        SITE_LIST, "Sites to take spares from, in order. Blank: every site, in the order of `stock`."
    )
    needed: int | None = column(COUNT, "How many must work for the unit to be up. Blank: all. 0: not essential.")
    standby: str = column(
        choice("hot", "cold"), "With `hot`, all that are fitted run and age. With `cold`, only those needed do.", "hot"
    )


@dataclass(frozen=True, kw_only=True)
class FleetRow(Row):
    """What is in service. Rows that differ in usage or date are separate cohorts."""

    site: str = _site("Where it operates.")
    item: str = _item("The unit or card.", spellings="card unit")
    quantity: int = _quantity("How many.")
    usage: float = column(RATIO, "Share of `operating_hours_per_year` that each runs.", 1.0)
    fielded: float | None = column(
        DATE, "When they entered service. Blank: the `fielded` setting.", spellings="date_fielded"
    )


@dataclass(frozen=True, kw_only=True)
class StockRow(Row):
    """Spare parts and spare cards on the shelf at `start`."""

    site: str = _site("Where it is kept.")
    item: str = _item("The part or card.")
    quantity: int = _quantity("How many.")
    degrades_every: float | None = column(PERIOD, "One good spare goes bad unseen this often.")
    loss_per_year: float = column(FRACTION, "Chance that each spare is lost, at each anniversary of `start`.", 0.0)
    in_repair: int = column(COUNT, "More copies, which begin their repair in this site's shop at `start`.", 0)


@dataclass(frozen=True, kw_only=True)
class SiteRow(Row):
    """Stores, bases and depots."""

    site: str = _site("Its name.", required=True)
    supplier: str | None = column(SITE, "The site that resupplies it. Blank: it is a top site.")
    resupply_time: Distribution | None = column(TIME, "Shipping time from the supplier. Blank: none.")
    return_time: Distribution | None = column(TIME, "Shipping time to the supplier. Blank: none.")
    repair_channels: int | None = column(POSITIVE_COUNT, "Repairs that can run at once. Blank: unlimited.")
    holding: float | None = column(
        COST, "Money per item held per year, where the item gives none.", spellings="holding_cost"
    )
    inspect_from: float | None = column(DATE, "The first inspection. Blank: one period after `start`.")
    inspect_every: float | None = column(PERIOD, "Time between inspections.")
    inspect_takes: int = column(COUNT, "How many of each part an inspection uses up.", 0)
    repair_order: str = column(
        choice("first-come", "most-needed"),
        "Which job gets a free channel. `most-needed`: the item with most backorders at and below this site.",
        "first-come",
    )


@dataclass(frozen=True, kw_only=True)
class RepairRow(Row):
    """Who repairs what. `*` matches anything; the order is (site, item), (site, `*`), (`*`, item), (`*`, `*`)."""

    site: str = _site("The repairing site, or `*`.", required=True)
    item: str = _item("The item, or `*`.")
    fraction: float = column(FRACTION, "Chance that it is repaired here, not sent to the supplier.", 1.0)
    time: Distribution | None = column(TIME, "Hands-on repair time.", spellings="repair_time")
    scrap: float = column(FRACTION, "Chance that a failed item that reaches this site is discarded.", 0.0)
    cost: float | None = column(COST, "Cost of a repair here. Blank: the item's `repair_cost`.")
    test_time: Distribution | None = column(TIME, "Hands-on time for an item that proves sound. Blank: `time`.")


@dataclass(frozen=True, kw_only=True)
class ScheduleRow(Row):
    """Dated changes to the fleet and the stock."""

    date: float = column(DATE, "When.", required=True)
    action: str = column(
        choice("field", "retire", "refresh", "receive", "withdraw", "usage", "move", "substitute"),
        "What happens.",
        required=True,
    )
    site: str = _site("Where. Blank: anywhere.")
    item: str = _item("The unit, card or part.")
    quantity: int | None = _quantity(
        "How many. A refresh without one covers all, as `usage` and `substitute` always do.", required=False
    )
    usage: float | None = column(
        RATIO, "The usage that a `usage` row sets, or that of units fielded or moved. Blank: as at their site."
    )
    scenario: str | None = column(TEXT, "The alternative that this row belongs to. Blank: all of them.")
    harvestable: bool = column(FLAG, "Whether equipment retired by this row may be harvested.", True)
    to: str | None = column(SITE, "Where a `move` row takes the units or the spares.")

    @property
    def count(self) -> int:
        """The quantity, for the actions that must have one."""
        return self.quantity or 0


@dataclass(frozen=True, kw_only=True)
class FailureRow(Row):
    """Ages at failure or survival, for fitting lives."""

    item: str | None = _item("The part. A file of one part's records needs none.", required=False)
    time: float | None = column(DURATION, "Operating age. Give this, or `installed` and `removed`.", spellings="age")
    failed: bool = column(
        FLAG, "True if it failed at that age, false if it was still working.", True, spellings="failure event"
    )
    count: int = column(COUNT, "How many such records.", 1, spellings="qty quantity number")
    entry: float = column(DURATION, "The age at which it came under observation.", 0.0)
    time_high: float | None = column(DURATION, "It failed at some age between `time` and this.")
    installed: float | None = column(DATE, "The date on which it was new.")
    removed: float | None = column(DATE, "The date on which it failed or was taken out. Blank: it is still working.")


@dataclass(frozen=True, kw_only=True)
class ProductionRow(Row):
    """The forecast of units to build, by year."""

    item: str = _item("The product.", spellings="product")
    year: int = column(INTEGER, "The calendar year.", required=True)
    demand: float = column(AMOUNT, "Units to build.", 0.0)
    spares: float = column(AMOUNT, "More units, built as spares.", 0.0)
    supply: float = column(AMOUNT, "Units returned for their parts.", 0.0)
    uncertainty: Uncertainty | None = column(UNCERTAINTY, "How the year's figure varies. Blank: it is certain.")


@dataclass(frozen=True, kw_only=True)
class OptionRow(Row):
    """The ways out of a shortage that `frost` and `plan` may choose from. A `buy` row also prices `buy`."""

    item: str = _item("The part, or `*` for all.")
    option: str = column(
        choice("buy", "harvest", "repair-depot", "aftermarket", "substitute", "redesign"), "The action.", required=True
    )
    setup_cost: float = column(COST, "One-off cost.", 0.0)
    unit_cost: float | None = column(COST, "Cost per part.")
    yield_: float | None = column(FRACTION, "Chance that a depot repair or a harvest succeeds.")
    extends: float | None = column(PERIOD, "How much longer parts can be had. Blank: to `end`.")


@dataclass(frozen=True, kw_only=True)
class AlternateRow(Row):
    """Approved alternates. One row works in one direction, and an item's rows are drawn on in order."""

    item: str = _item("The part that the BOM names.")
    alternate: str = column(
        ITEM,
        "A part that may be fitted in its place. It takes the line's life.",
        required=True,
        spellings="alternative alternate_part alternate_item alternate_part_number alt",
    )


@dataclass(frozen=True, kw_only=True)
class DemandRow(Row):
    """What was used, and when. Time with no row had no demand."""

    item: str = _item("The part.")
    date: float = column(
        DATE,
        "When. If every date is the first of a month, or a bare year, a row is that whole month or year.",
        required=True,
        spellings="month year period",
    )
    quantity: int = column(
        PIECES,
        "How many. A negative number is a return, and cancels earlier demand.",
        required=True,
        spellings="qty demand",
    )
    site: str = _site("Where it was used.")


@dataclass(frozen=True, kw_only=True)
class InstalledBaseRow(Row):
    """How many are in service, for parts that have a `demand` history and are in no fleet."""

    item: str = _item("The part, or `*` for all.")
    date: float = column(
        DATE,
        "When. The number runs straight between the dates, and is level beyond them.",
        required=True,
        spellings="month year",
    )
    quantity: float = column(AMOUNT, "How many.", required=True, spellings="qty")


def own_line(item: str) -> BomRow:
    """The line of a fleet item that is its own only position."""
    return BomRow(parent=item, item=item)


ITEMS = Table("items", ItemRow, key=("item",), spellings="item parts")
BOM = Table("bom", BomRow, key=("parent", "item"), summed=True, spellings="bill_of_materials boms")
FLEET = Table("fleet", FleetRow, key=("site", "item", "usage", "fielded"), summed=True)
STOCK = Table("stock", StockRow, key=("site", "item"), summed=True, spellings="stocks inventory spares")
SITES = Table("sites", SiteRow, key=("site",), spellings="site locations")
REPAIR = Table("repair", RepairRow, key=("site", "item"), spellings="repairs")
SCHEDULE = Table("schedule", ScheduleRow)
FAILURES = Table("failures", FailureRow)
PRODUCTION = Table("production", ProductionRow, key=("item", "year"))
OPTIONS = Table("options", OptionRow, key=("item", "option"))
ALTERNATES = Table("alternates", AlternateRow, key=("item", "alternate"), spellings="alternate")
DEMAND = Table("demand", DemandRow)
INSTALLED_BASE = Table("installed_base", InstalledBaseRow, key=("item", "date"))

TABLES: dict[str, Table[Row]] = {
    table.name: table
    for table in (
        *(ITEMS, BOM, FLEET, STOCK, SITES, REPAIR, SCHEDULE, FAILURES, PRODUCTION, OPTIONS, ALTERNATES),
        *(DEMAND, INSTALLED_BASE),
    )
}
