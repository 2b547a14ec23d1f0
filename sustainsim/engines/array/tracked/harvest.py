"""Taking obsolete parts for the pools, and telling which parts a refresh has designed out."""

import math

from sustainsim.engines.array import ledger
from sustainsim.engines.array.layout import HARVEST
from sustainsim.engines.array.tracked import items, losses, supply
from sustainsim.engines.array.tracked.codes import NONE
from sustainsim.engines.array.tracked.state import Workspace
from sustainsim.kernels.compiler import as_int, hot, kernel


@hot
def was_designed_out(w: Workspace, line: int, cohort: int) -> bool:
    """Whether a line is designed out everywhere, or in this cohort, which may be NONE."""
    return w.lines[line].designed_out or (cohort != NONE and w.refreshed.shape[1] > 0 and w.refreshed[cohort, line])


@kernel
def harvest_part(w: Workspace, place: int, site: int) -> bool:
    """Puts the item in a position in the site's pool, if it is obsolete and has life left. Says whether it did."""
    position = w.positions[place]
    if position.item == NONE:
        return False
    number = as_int(position.item)
    part = w.items[number]
    index = as_int(w.shelf_at[site, part.type])
    if index == NONE or w.shelves[index].pool == NONE or w.run[0].now < w.shelves[index].obsolete_at:
        return False
    items.catch_up(w, place)
    if items.hours_to_failure(w, part) <= 0:
        return False
    share_left = (part.fails_at - part.hours) / part.life if part.life < math.inf else 1.0
    if w.types[part.type].count:
        position.item = part.position = NONE
    else:
        # A part is left where it is, because after a refresh it stands for its successor.
        number = items.make(w, as_int(part.type))
    items.renew(w.items[number], min(1.0, w.types[part.type].harvestability * share_left))
    supply.store_used(w, as_int(w.shelves[index].pool), number)
    losses.restock(w, index)
    return True


@hot
def harvest_holder(w: Workspace, number: int, site: int, cohort: int) -> None:
    """Harvests what an item or a unit's frame holds directly."""
    holder, harvested = w.items[number], 0
    for place in range(holder.first, holder.first + w.types[holder.type].count):
        if not was_designed_out(w, as_int(w.positions[place].line), cohort):
            harvested += harvest_part(w, as_int(place), site)
    ledger.note(w, as_int(HARVEST), as_int(holder.type), NONE, site, harvested)
