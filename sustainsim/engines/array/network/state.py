"""The arrays that the closed-loop kernel works on, and how a plan fills them."""

from collections import defaultdict, namedtuple
from typing import Any

import numpy as np

from sustainsim.core import limits
from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import name_key
from sustainsim.engines.array.layout import NONE, STORE, TRACE, store_rows, timeline
from sustainsim.engines.records.ledger import EVENTS
from sustainsim.engines.records.network import METERS
from sustainsim.kernels.distributions import LawTable
from sustainsim.kernels.heap import ENTRY
from sustainsim.kernels.records import Lists, record_type, table
from sustainsim.plans.network import Mode, NetworkPlan

# What the queue holds, in the order in which it acts at one moment.
REPAIRED, DELIVERED, BOUGHT, LENT, RETURNED, LOSS, SHORTAGE, FAILED = range(8)
# Who waits at a shelf: a cohort's unit, a repair at another shelf, or a shelf below or beside.
UNIT, JOB, ORDER, PAYBACK = range(4)
KINDS = (*EVENTS, *METERS)
FIRST_METER = len(EVENTS)

RUN = record_type(
    floats="now elapsed force per_force horizon eom spent",
    integers="steady traced events_left queued noted links_used free_link eom_item eom_cause lateral_law held",
)
SHELF = record_type(
    floats="scrap stays obsolete_at price due_since",
    words="rng",
    small="due waiting unordered head tail site item supplier is_lru repair_law resupply_law return_law lead_law "
    "first_bin last_bin first_alike stop_alike first_lender stop_lender first_below stop_below",
)
SHOP = record_type(integers="free", small="head tail")
LINK = record_type(small="kind who next")
# `upto` is the chance that the parent's failure lies in this mode or an earlier one.
MODE = record_type(floats="upto", small="item first stop")
COHORT = record_type(floats="gap", integers="count site mode", words="key rng")

GROWING = {"heap": ENTRY, "links": LINK, "trace": TRACE}
Workspace = namedtuple(
    "Workspace",
    "run stores shelves shops cohorts modes shelf_at laws lists steps period_ends heap links trace tallies counts "
    "tallies_by_period levels meters moments pipeline_hours down_hours purchases stop",
)


def _mode_rows(roots: list[Mode]) -> list[dict[str, Any]]:
    """Breadth first, so that the modes below one stand together."""
    modes, rows = list(roots), [{"upto": 1.0} for _ in roots]
    for index, mode in enumerate(modes):
        rows[index] |= {"item": mode.item, "first": len(modes), "stop": len(modes) + len(mode.below)}
        modes += mode.below
        rows += [{"upto": upto} for upto in np.cumsum([below.rate / mode.rate for below in mode.below])]
        if index < len(roots) and mode.below:
            rows[-1]["upto"] = 1.0
    return rows


def _shelf_rows(plan: NetworkPlan, bins: np.ndarray, laws: LawTable, lists: Lists) -> list[dict[str, Any]]:
    def law(time: Distribution | None) -> int:
        return laws.law(time) if time and time.mean else NONE

    alike, below = defaultdict(list), defaultdict(list)
    for index, shelf in enumerate(plan.shelves):
        alike[shelf.item].append(index)
        below[shelf.supplier].append(index)
    spans = {item: lists.add(shelves, "_alike") for item, shelves in alike.items()}
    rows = []
    for index, shelf in enumerate(plan.shelves):
        item, site = plan.items[shelf.item], plan.sites[shelf.site]
        downstream = list(below[index])
        for other in downstream:
            downstream += below[other]
        rows.append(
            spans[shelf.item]
            | lists.add(plan.lenders(index), "_lender")
            | lists.add(downstream, "_below")
            | {
                "scrap": shelf.scrap,
                "stays": 1.0 if shelf.supplier == NONE else shelf.scrap + shelf.repaired,
                "obsolete_at": item.obsolete_at,
                "price": item.price or 0.0,
                "head": NONE,
                "site": shelf.site,
                "item": shelf.item,
                "supplier": shelf.supplier,
                "is_lru": shelf.item in plan.lrus,
                "repair_law": law(shelf.repair_time),
                "resupply_law": law(site.resupply_time),
                "return_law": law(site.return_time),
                "lead_law": law(item.lead_time),
                "first_bin": bins[index],
                "last_bin": bins[index + 1] - 1,
            }
        )
    return rows


def starting_state(plan: NetworkPlan, bins: np.ndarray, traced: bool) -> dict[str, np.ndarray]:
    laws, lists, kinds = LawTable(), Lists(), list(plan.modes)
    cohorts = [
        {
            "gap": 1 / rate,
            "count": units.count,
            "site": units.site,
            "mode": kinds.index(units.item),
            "key": name_key("units", index),
        }
        for index, units in enumerate(plan.units)
        if (rate := units.duty * plan.modes[units.item].rate)
    ]
    shelf_at = np.full((len(plan.sites), len(plan.items)), NONE, np.int32)
    for place, index in plan.shelf_at.items():
        shelf_at[place] = index
    force = plan.discount_rate_per_hour
    run = {
        "force": force,
        "per_force": 1 / force if force else 0,
        "horizon": plan.horizon,
        "eom": np.nan,
        "eom_item": NONE,
        "eom_cause": NONE,
        "steady": plan.steady,
        "traced": traced,
        "events_left": 20 * limits.EVENTS_PER_HISTORY["array"],
        "free_link": NONE,
        "lateral_law": laws.law(plan.settings.policy.lateral_time),
    }
    shelves, steps = _shelf_rows(plan, bins, laws, lists), timeline(plan, lists)
    return {
        "run": table(RUN, [run]),
        "stores": table(STORE, store_rows(plan)),
        "shelves": table(SHELF, shelves),
        "shops": table(SHOP, [{"free": site.channels or 2**62, "head": NONE} for site in plan.sites]),
        "cohorts": table(COHORT, cohorts),
        "modes": table(MODE, _mode_rows(list(plan.modes.values()))),
        "shelf_at": shelf_at,
        "laws": laws.array(),
        "lists": lists.array(),
        "steps": steps,
        "period_ends": plan.period_ends,
    }
