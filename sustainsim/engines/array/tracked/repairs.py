"""The journey of a removed item, to its repair or its discard. A ``number`` is an item's."""

from sustainsim.engines.array import ledger
from sustainsim.engines.array.metering import count, expect, gauge
from sustainsim.engines.array.tracked import codes, items, losses, supply
from sustainsim.engines.array.tracked.agenda import later, post
from sustainsim.engines.array.tracked.codes import FIRST, NONE, ONE, SOON
from sustainsim.engines.array.tracked.harvest import harvest_holder
from sustainsim.engines.array.tracked.state import Shelf, Shop, Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels import links, variates
from sustainsim.kernels.compiler import as_int, hot, kernel


@hot
def send_for_repair(w: Workspace, number: int, index: int, job: int) -> None:
    """Starts a removed item on its way from a shelf, which makes one due in there."""
    expect(w, w.shelves[index], ONE)
    w.items[number].shelf, w.items[number].job = index, job
    post(w, FIRST, codes.ROUTE, number, NONE)


@hot
def _fate(shelf: Shelf, job: int) -> int:
    if job == codes.OVERHAUL:
        return as_int(shelf.overhaul_route)
    u = variates.uniform(shelf)
    if job == codes.TEST:
        # A sound item takes the route of those that are not scrapped.
        u = shelf.scrap + u * (1 - shelf.scrap)
    elif u < shelf.scrap:
        return codes.DISCARD
    return codes.KEEP if u < shelf.stays or shelf.stays >= 1 else codes.SEND_ON


@hot
def route(w: Workspace, number: int) -> bool:
    """Passes an item up until a site discards it or keeps it. Says whether it has reached the shop that keeps it."""
    item = w.items[number]
    while True:
        index = as_int(item.shelf)
        shelf = w.shelves[index]
        fate = _fate(shelf, as_int(item.job))
        if fate == codes.DISCARD:
            losses.discard(w, number, as_int(item.type))
            return False
        if fate == codes.KEEP:
            return True
        item.shelf = supply.order(w, index)
        if shelf.return_distribution != NONE:
            gauge(w, as_int(item.shelf), as_int(meters.IN_TRANSIT), ONE)
            later(w, as_int(shelf.return_distribution), shelf, codes.RETURNED, number)
            return False


@hot
def exchange_part(w: Workspace, number: int) -> int:
    """Takes the faulty part out of an item, and asks for a good one. Gives that, or NONE if the item must wait."""
    item = w.items[number]
    position = w.positions[item.faulty]
    kind = as_int(w.lines[position.line].type)
    if w.lines[position.line].designed_out:
        items.scrap(w, as_int(position.item))
        return items.make(w, kind)
    index = as_int(w.shelf_at[w.shelves[item.shelf].site, kind])
    send_for_repair(w, as_int(position.item), index, codes.REPAIR)
    position.item = NONE
    spare = supply.issue(w, index)
    if spare == NONE:
        supply.backorder(w, index, codes.JOB, as_int(item.faulty))
        gauge(w, as_int(item.shelf), as_int(meters.AWAITING_PARTS), ONE)
    return spare


@kernel
def condemn(w: Workspace, place: int) -> None:
    """Gives up the item for whose empty position no part can be had."""
    number = as_int(w.positions[place].holder)
    index = as_int(w.items[number].shelf)
    count(w, index, as_int(meters.CONDEMN))
    harvest_holder(w, number, as_int(w.shelves[index].site), NONE)
    losses.discard(w, number, as_int(w.lines[w.positions[place].line].type))


@hot
def start_job(w: Workspace, number: int) -> None:
    """Starts work on an item that has a channel."""
    index, job = as_int(w.items[number].shelf), w.items[number].job
    shelf = w.shelves[index]
    time = shelf.repair_distribution
    if job != codes.REPAIR:
        time = shelf.test_distribution if job == codes.TEST else shelf.overhaul_distribution
    gauge(w, index, as_int(meters.IN_REPAIR), ONE)
    later(w, as_int(time), shelf, codes.FINISHED, number)


@hot
def grant_channel(w: Workspace, shop: Shop) -> None:
    """Gives a channel to the next job, if one is free and a job waits."""
    if not shop.free or shop.head == NONE:
        return
    number = best = as_int(shop.head)
    while shop.most_needed_first and number != NONE:
        best = number if w.items[number].need > w.items[best].need else best
        number = as_int(w.items[number].next)
    shop.free -= 1
    links.leave(w.items, shop, best)
    gauge(w, as_int(w.items[best].shelf), as_int(meters.AWAITING_CHANNEL), -ONE)
    post(w, SOON, codes.START_JOB, best, NONE)


@hot
def enter_shop(w: Workspace, number: int) -> bool:
    """Takes in an item that has all its parts. Says whether work starts at once, as it does without a limit."""
    index = as_int(w.items[number].shelf)
    shop = w.shops[w.shelves[index].site]
    if not shop.is_limited:
        return True
    if shop.free and shop.head == NONE:
        shop.free -= 1
        post(w, SOON, codes.START_JOB, number, NONE)
    else:
        gauge(w, index, as_int(meters.AWAITING_CHANNEL), ONE)
        w.items[number].need = 0
        links.join(w.items, shop, number)
        grant_channel(w, shop)
    return False


@hot
def finish_job(w: Workspace, number: int) -> None:
    """Counts and charges the work, and renews what it has renewed."""
    item, index = w.items[number], as_int(w.items[number].shelf)
    meter, cost = meters.FOUND_SOUND, w.shelves[index].repair_cost
    if item.job == codes.REPAIR:
        meter = meters.REPAIR
        items.renew(item, 1.0)
    elif item.job == codes.OVERHAUL:
        meter, cost = meters.OVERHAULED, w.shelves[index].overhaul_cost
        items.overhaul(w, item)
    count(w, index, as_int(meter))
    w.spent[item.job] += cost * ledger.discount_factor(w.run[0])


@hot
def release_channel(w: Workspace, site: int) -> None:
    """Frees a channel, and notes how much each waiting job's item is needed now."""
    shop = w.shops[site]
    shop.free += 1
    number = as_int(shop.head)
    if number != NONE:
        post(w, SOON, codes.GRANT, site, NONE)
    while shop.most_needed_first and number != NONE:
        item = w.items[number]
        shelf = w.shelves[item.shelf]
        item.need = shelf.waiting
        for entry in range(shelf.first_below, shelf.stop_below):
            item.need += w.shelves[w.lists[entry]].waiting
        number = as_int(item.next)
