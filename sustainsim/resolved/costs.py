"""The kinds of cost that the settings price, and the events that are charged each of them.

Engines and solvers say only which event happened. So a new kind needs a line in ``CHARGED_ON`` and a setting.
"""

import numpy as np

from sustainsim.model.settings import Costs

EVENT_COUNT = 8
(
    REMOVAL,  # an item is taken out of a unit, whatever the reason
    REPLACEMENT,  # another is fitted. In a network this counts only for an item with no cost of its own
    DISCARD,  # a removed item is thrown away
    REPAIR,  # those three at once, as when a part fails in a fleet that has no repair shops
    FOUND_BAD,  # a spare that degraded on the shelf is found
    INSPECTION,  # a site's stock is inspected
    TESTED,  # an inspection uses up a good part
    REFRESH,  # a type of card is redesigned. This counts only if the card's own refresh_cost does not
) = range(EVENT_COUNT)

# Each kind is the name of a setting in ``costs``. A REPAIR is charged for its three steps, so it is never listed.
CHARGED_ON = {
    "administration": (REMOVAL, FOUND_BAD, INSPECTION),
    "replacement": (REPLACEMENT,),
    "disposal": (DISCARD, FOUND_BAD, TESTED),
    "inspection": (TESTED,),
    "refresh": (REFRESH,),
}
EVENT_COSTS = tuple(CHARGED_ON)
HOLDING_COSTS = ("part_holding", "card_holding", "harvested_holding")  # per spare per year

# How many times an event is charged a kind of cost, by event and kind.
TIMES_CHARGED = np.array([[events.count(event) for events in CHARGED_ON.values()] for event in range(EVENT_COUNT)])
TIMES_CHARGED[REPAIR] = TIMES_CHARGED[[REMOVAL, REPLACEMENT, DISCARD]].sum(axis=0)


def kinds_charged(event: int) -> list[str]:
    """The kinds of cost of one event. A kind that is charged twice is there twice.

    >>> "disposal" in kinds_charged(TESTED)
    True
    """
    return np.repeat(EVENT_COSTS, TIMES_CHARGED[event]).tolist()


def mean_cost(prices: Costs, event: int) -> float:
    """The mean cost of one event, over all its kinds and before discounting."""
    return sum(getattr(prices, kind).mean for kind in kinds_charged(event))
