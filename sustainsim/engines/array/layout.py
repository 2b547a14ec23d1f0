"""Records and inputs that both array kernels have: stores, the timeline, and the books."""

from typing import Any

import numpy as np

from sustainsim.core.streams import name_key
from sustainsim.engines.records.ledger import ACTION_COSTS, EVENTS, Event, holding_tally
from sustainsim.kernels.records import Lists, record_type
from sustainsim.plans.plan import Plan

(
    SPARE_PART,
    SPARE_CARD,
    HARVESTED_PART,
    EOM,
    HARVEST,
    DEGRADE,
    FOUND_BAD,
    INSPECTION,
    TESTED,
    LOST,
    FIELD,
    RETIRE,
    REFRESH,
    RECEIVE,
    WITHDRAW,
) = range(len(EVENTS))
ADMINISTRATION_COST, REPLACEMENT_COST, DISPOSAL_COST, INSPECTION_COST, REFRESH_COST = range(len(ACTION_COSTS))
NONE = -1

# moment: the sum over changes of (change x discounted hours so far), from which holding follows.
STORE = record_type(
    floats="moment rate opens loss emptied",
    integers="good bad reserved tally is_part degrades head tail first_user stop_user",
    words="key rng",
)
STEP = record_type(floats="time", integers="kind subject quantity harvestable first stop")
TRACE = record_type(floats="time", integers="quantity", small="kind line store subject")


def store_rows(plan: Plan) -> list[dict[str, Any]]:
    rows = []
    for store in plan.stores:
        tally, rate = holding_tally(store)
        rows.append(
            {
                "good": store.quantity,
                "emptied": np.nan if store.quantity else -1,
                "tally": tally,
                "rate": rate,
                "opens": store.opens,
                "loss": store.loss_per_year,
                "is_part": store.kind == "part",
                "degrades": bool(store.degrades_every),
                "head": NONE,
                "key": name_key("stock", store.site, store.item, store.kind),
            }
        )
    return rows


def timeline(plan: Plan, lists: Lists) -> np.ndarray:
    """Every stock event and row of the schedule, in the order in which the SimPy engine has them."""
    visits = [(*lists.add(visit.stores).values(),) for visit in plan.inspections]
    alone = [(*lists.add([store]).values(),) for store in range(len(plan.stores))]
    steps: list[tuple[float, ...]] = [
        (time, DEGRADE, store, 1, 0, *alone[store]) for time, store in plan.degradation_times()
    ]
    steps += [(time, INSPECTION, n, plan.inspections[n].takes, 0, *visits[n]) for time, n in plan.inspection_times()]
    steps += [(time, LOST, store, 0, 0, *alone[store]) for time, store in plan.loss_times()]
    for action in plan.schedule:
        first, stop = lists.add(action.targets).values()
        subject = action.targets[0] if action.targets else NONE
        steps.append(
            (action.time, EVENTS.index(action.action), subject, action.quantity, action.harvestable, first, stop)
        )
    array = np.array(steps, STEP)
    return array[np.argsort(array["time"], kind="stable")]


def stock_event(plan: Plan, time: float, kind: str, store: int, subject: int, quantity: int) -> Event:
    if kind == "inspection":
        return Event(time, kind, site=plan.inspections[subject].site)
    return Event(time, kind, plan.stores[store].item, "", plan.stores[store].site, quantity)
