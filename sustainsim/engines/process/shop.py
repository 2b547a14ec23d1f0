"""A site's repair shop: what it finds wrong, and whose turn it is."""

import itertools
import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import simpy
from simpy.resources.resource import Release, Request

from sustainsim.engines.process.item import Item, Position

ROUTES = ("repair", "send_on", "discard")


class Diagnosis(NamedTuple):
    """What a shop decides about an item that was removed.

    Attributes:
        faulty: If true, the item is repaired or scrapped, and a repair renews its own life. If false it is only
            tested, is never scrapped, and keeps its age.
        parts: The positions in it whose parts are to be replaced.
        hours: Its time on the bench. None: the model's repair time.
        route: "repair" it here, "send_on" to the supplier, or "discard" it. None: by the model's ``repair`` table.
            A top site repairs what it is told to send on. ``eom`` has no repairs, and heeds only "discard".
        overhaul: If true, a faulty item needs no parts and comes back new with all that it holds. Its route, time and
            cost are then by default those of the model's overhaul.
    """

    faulty: bool
    parts: Sequence[Position] = ()
    hours: float | None = None
    route: Literal["repair", "send_on", "discard"] | None = None
    overhaul: bool = False


_FAULTY, _SOUND = Diagnosis(True), Diagnosis(False)


def find_faults(item: Item) -> Diagnosis:
    """The default diagnosis, which finds exactly what has failed."""
    if not item.positions:
        return _FAULTY if item.failed else _SOUND
    return Diagnosis(item.failed, [part for part in item.positions if not part.item or part.item.failed])


class RepairJob(Request):
    """A request for one of a shop's channels.

    Attributes:
        item: What is to be worked on, or None for other work.
        since: When it joined the queue, in hours since the start.
    """

    def __init__(self, shop: "Shop", item: Item | None) -> None:
        self.item, self.since, self.serial = item, shop.env.now, next(shop.serials)
        super().__init__(shop)


class Shop(simpy.Resource):
    """A SimPy resource with a slot for each repair channel: ``with shop.request() as job: yield job``.

    Its ``capacity`` is infinite if the site has no limit, and repairs then pass it by.

    Attributes:
        diagnose: A function from an ``Item`` to a ``Diagnosis``. It is asked once at each site that the item reaches.
        order: A function of a ``RepairJob``, or None for first come, first served. A channel that falls free goes
            to the job with the lowest value at that time.
    """

    def __init__(self, env: simpy.Environment, channels: int | None) -> None:
        super().__init__(env, channels or math.inf)  # type: ignore[arg-type]
        self.env, self.serials = env, itertools.count()
        self.diagnose: Callable[[Item], Diagnosis] = find_faults
        self.order: Callable[[Any], Any] | None = None

    def request(self, item: Item | None = None) -> RepairJob:  # type: ignore[override]
        """Asks for a channel."""
        return RepairJob(self, item)

    def release(self, request: Request) -> Release:  # type: ignore[override]
        """Gives a channel back."""
        if self.order:
            by_arrival = sorted(self.queue, key=attrgetter("serial"))
            self.queue[:] = sorted(by_arrival, key=self.order)
        return Release(self, request)
