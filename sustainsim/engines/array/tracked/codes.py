"""The numbers by which the tracking kernel tells kinds of things apart.

They are NumPy's integers, because Numba compiles a function again for each of Python's that it is given.
"""

from sustainsim.engines.array import layout, metering
from sustainsim.kernels.compiler import as_int

# The kinds of task: those about an item, a request, a position, a unit, a site and a shelf.
ROUTE, RETURNED, FINISHED, DELIVERED, BOUGHT, SHIP, ENTER_SHOP, START_JOB = map(as_int, range(8))
ANSWERED, LENT, FIT, UNIT_DUE, REVIEW, STAND_UP, FOLLOW_UP, GRANT = map(as_int, range(8, 16))
PURCHASE, SHORTAGE, LOSS, RESTOCKED, EOM_CHECK, IDLE = map(as_int, range(16, 22))
# The lists of tasks for this moment. SimPy starts its new processes FIRST, and what they set off comes SOON.
# Cannibalisation comes AFTER all arrivals, and the look for the network EOM comes LAST, even after the schedule.
FIRST, SOON, AFTER, LAST = map(as_int, range(4))
# Who has a request: a hole, one that is being fitted, a repair, a shelf below, a lender, or a move's destination.
HOLE, FITTING, JOB, ORDER, PAYBACK, TRANSFER = map(as_int, range(6))
# The jobs of a shop, and with purchases, the money that is spent by item.
REPAIR, TEST, OVERHAUL, PURCHASES = map(as_int, range(4))
CHARGES = ("repairs", "tests", "overhauls", "purchases")
# The states of a unit, and then the other hours that a site keeps.
UP, WAITING, REPLACING, IN_OVERHAUL, RETIRED, OPERATED, PROGRAMME = map(as_int, range(7))
OVERHAUL_ROUTES = ("repair", "send_on", "discard")
KEEP, SEND_ON, DISCARD = map(as_int, range(len(OVERHAUL_ROUTES)))
# What is counted, and the kinds of step in the timeline. Two of those are not counted.
KINDS = (*metering.KINDS, "stand_down", "usage", "move", "move_spares")
STOOD_DOWN, USAGE, MOVE, MOVE_SPARES, IN_REPAIR, OBSOLETE = map(as_int, range(len(KINDS) - 4, len(KINDS) + 2))
NONE, ONE = as_int(layout.NONE), as_int(1)
