"""Items: making them, their meters and lives, and fitting them in positions. A ``number`` is an item's."""

import math

from sustainsim.engines.array.tracked.agenda import duration
from sustainsim.engines.array.tracked.codes import NONE
from sustainsim.engines.array.tracked.state import Item, Line, Workspace
from sustainsim.kernels import ageing, tournament, variates
from sustainsim.kernels.compiler import WorkspaceFull, as_int, hot, kernel
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.records import Rows


@hot
def renew(item: Item, fraction: float) -> None:
    """Gives it this fraction of a new life of its own, which is drawn when it is next fitted."""
    item.new_at, item.fraction, item.line, item.faulty = item.hours, fraction, NONE, NONE
    item.life = item.fails_at = math.inf


@hot
def overhaul(w: Workspace, item: Item) -> None:
    """Makes it new, with all that it holds."""
    item.hours, item.hollow, item.settled = 0.0, w.types[item.type].count > 0, False
    renew(item, 1.0)


@hot
def make(w: Workspace, kind: int) -> int:
    """A new item of this type, as yet without its parts."""
    item_type, run = w.types[kind], w.run[0]
    number = as_int(item_type.free)
    if number == NONE:
        number = run.items_used
        if number == len(w.items):
            raise WorkspaceFull("items")
        run.items_used += 1
        item = w.items[number]
        item.type, item.width, item.first, item.tree = kind, item_type.width, NONE, 0
    else:
        item = w.items[number]
        item_type.free = item.next
    item.position = NONE
    overhaul(w, item)
    return number


@hot
def scrap(w: Workspace, number: int) -> None:
    """Keeps the record of an item that is gone, with those of its parts, for the next of its type."""
    item = w.items[number]
    item.next, w.types[item.type].free = w.types[item.type].free, number


@hot
def catch_up(w: Workspace, place: int) -> int:
    """Brings the meter of the item in a position up to its holder's, and gives that item."""
    position = w.positions[place]
    item, hours = w.items[position.item], w.items[position.holder].hours
    if not position.standby:
        item.hours += hours - item.holder_hours
    item.holder_hours = hours
    return as_int(position.item)


@hot
def hours_to_failure(w: Workspace, item: Item) -> float:
    """Until the first failure of it or of anything in it."""
    return min(item.fails_at, tournament.earliest(w.dues, as_int(item.tree))) - item.hours


@hot
def set_due(w: Workspace, holder: Item, place: int, due: float) -> None:
    """Notes the reading of the holder's meter at which one of its positions needs attention."""
    tournament.set_time(w.dues, as_int(holder.tree), as_int(holder.width), place - holder.first, due)


@hot
def first_due(w: Workspace, holder: Item) -> int:
    """The holder's position that needs attention first."""
    return holder.first + tournament.winner(w.dues, as_int(holder.tree), as_int(holder.width))


@hot
def draw_life(table: Rows[Component], line: Line) -> float:
    """The life of a new item on a line. It is infinite where nothing fails of itself."""
    if line.life == NONE or line.designed_out:
        return math.inf
    life, line.next_life = line.next_life, duration(table, as_int(line.life), line)
    return life


@hot
def take_life_from(w: Workspace, item: Item, index: int) -> None:
    """A life belongs to a BOM line. An item that moves to another line keeps the share that it has left."""
    line = w.lines[index]
    if item.life < math.inf and line.life != NONE and not line.designed_out:
        ratio = w.distributions[line.life].mean / w.distributions[w.lines[item.line].life].mean
        item.life, item.fails_at = item.life * ratio, item.hours + (item.fails_at - item.hours) * ratio
    else:
        item.life = draw_life(w.distributions, line)
        item.fails_at = item.hours + item.life * item.fraction
    item.line = index


@hot
def enter(w: Workspace, number: int, place: int) -> None:
    """Puts an item, which has its parts, in an empty position. The holder's meter must be up to date."""
    item, position = w.items[number], w.positions[place]
    holder = w.items[position.holder]
    position.item, item.position, item.holder_hours = number, place, holder.hours
    if position.line != item.line or w.lines[position.line].designed_out:
        take_life_from(w, item, as_int(position.line))
    set_due(w, holder, place, holder.hours + hours_to_failure(w, item))


@hot
def blamed(w: Workspace, holder: Item) -> int:
    """The position to which the BOM's shares trace a failure of the holder's own, or NONE."""
    item_type = w.types[holder.type]
    if not item_type.has_shares:
        return NONE
    low, high, u = as_int(item_type.first), as_int(item_type.stop), variates.uniform(w.lines[item_type.first])
    while low < high:
        middle = (low + high) >> 1
        if w.lines[middle].upto <= u:
            low = middle + 1
        else:
            high = middle
    if low == item_type.stop:
        return NONE
    line = w.lines[low]
    return holder.first + line.offset + min(int((line.upto - u) / line.share * line.quantity), line.quantity - 1)


@kernel
def aged(table: Rows[Component], line: Line, age: float, originals: bool) -> tuple[float, float]:
    """The whole and the remaining life of the item in place on a line after ``age`` hours of service."""
    if line.life == NONE or line.designed_out or not age:
        life = draw_life(table, line)
        return life, life
    if age == ageing.SETTLED:
        life = ageing.interrupted(table, as_int(line.settled_life), line)
        return life, life * variates.uniform(line)
    if originals:
        life = ageing.surviving(table, as_int(line.life), line, age)
        return life, life - age
    return ageing.renewed(table, as_int(line.life), line, age)


@hot
def lay_out(w: Workspace, number: int) -> None:
    """Gives an item its positions, all empty, and its tree."""
    run, item = w.run[0], w.items[number]
    item_type = w.types[item.type]
    if run.positions_used + item_type.count > len(w.positions):
        raise WorkspaceFull("positions")
    if run.dues_used + 2 * item_type.width > len(w.dues):
        raise WorkspaceFull("dues")
    item.first, item.tree = run.positions_used, run.dues_used
    for node in range(item.tree, item.tree + 2 * item_type.width):
        w.dues[node] = math.inf
    run.dues_used += 2 * item_type.width
    for index in range(item_type.first, item_type.stop):
        for _ in range(w.lines[index].quantity):
            position = w.positions[run.positions_used]
            position.holder, position.line = number, index
            position.item = position.unit = position.claim = NONE
            position.holes, position.unsupplied, position.being_fitted, position.standby = 0, 0, False, False
            run.positions_used += 1


@kernel
def fill(w: Workspace, top: int, age: float) -> None:
    """Gives an item parts, to any depth, whose positions have had ``age`` hours of service."""
    number, offset = top, 0
    while True:
        item = w.items[number]
        if offset < w.types[item.type].count:
            if item.first == NONE:
                lay_out(w, number)
            position = w.positions[item.first + offset]
            if position.item != NONE:
                scrap(w, as_int(position.item))
            number = make(w, as_int(w.lines[position.line].type))
            part = w.items[number]
            position.item, part.position, part.line = number, item.first + offset, position.line
            part.holder_hours = item.hours
            part.life, part.fails_at = aged(w.distributions, w.lines[position.line], age, w.run[0].originals)
            offset = 0
        else:
            item.hollow = False
            if number == top:
                return
            number = as_int(w.positions[item.position].holder)
            holder = w.items[number]
            set_due(w, holder, as_int(item.position), holder.hours + hours_to_failure(w, item))
            offset = item.position - holder.first + 1
