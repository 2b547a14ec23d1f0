"""Every way by which a removal reaches a shelf, and the time that it spends in that shelf's pipeline, as arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.resolved.network.entities import INSTANT, NOWHERE, Mode, ResolvedNetwork
from sustainsim.resolved.network.removals import plain_rate

FAILED, SOUND, OVERHAUL, ORDER = range(4)  # an order replaces what was discarded lower down
_NO_SHARE = 1e-12  # shares that add up to 1 can miss it by this, which must not open a route

# ``group`` is an index in ``unit_groups``. ``customer`` is the shelf that waits for the spare, or NOWHERE for a
# unit. ``lag`` is the mean time since the removal, and ``trip`` and ``time`` are indices of distributions.
REQUEST = np.dtype(
    [(name, "i4") for name in ("shelf", "group", "customer", "reason", "mode", "trip")]
    + [("rate", "f8"), ("lag", "f8")]
)
STAGE = np.dtype([("shelf", "i4"), ("group", "i4"), ("time", "i4"), ("rate", "f8"), ("lag", "f8")])


@dataclass(frozen=True)
class Demands:
    """Rates are per hour, with every unit up. Arrays that are not of records are by shelf, but for ``means``."""

    requests: np.ndarray
    stages: np.ndarray  # in transit, in the shop or on order
    times: list[Distribution]
    means: np.ndarray  # of the times
    supplier: np.ndarray
    repair_time: np.ndarray
    resupply_time: np.ndarray
    repairs: np.ndarray
    other_jobs: np.ndarray  # tests and overhauls
    other_work: np.ndarray  # the channels that those keep busy
    bought: np.ndarray  # discards, here or below, for the top site to replace


def demands(resolved: ResolvedNetwork, operated: bool = False) -> Demands:
    """Of failures alone, as in the published formulas, or as ``operated``: with all removals, and with standby."""
    return _Routes(resolved).follow(operated and bool(resolved.operating_rules))


def spans(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the indices from each ``first`` up to its ``stop``, and before them, the number of the span of each.

    >>> spans(np.array([5, 0]), np.array([7, 1]))
    (array([0, 0, 1]), array([5, 6, 0]))
    """
    counts = stop - first
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]


def _changed(rows: np.ndarray, **columns: object) -> np.ndarray:
    """A copy with other values in these columns, and without the rows that are left with no rate."""
    rows = rows.copy()
    for name, values in columns.items():
        rows[name] = values
    return rows[rows["rate"] > 0]


class _Routes:
    """Follows all requests at once, a step up the supply chain or down the BOM at a time."""

    def __init__(self, resolved: ResolvedNetwork) -> None:
        self.resolved, shelves = resolved, resolved.shelves
        self.times, self._numbers = [INSTANT], {id(INSTANT): 0}
        self.site = np.array([shelf.site for shelf in shelves], np.int64)
        items = np.array([shelf.item for shelf in shelves], np.int64)
        self.supplier = np.array([shelf.supplier for shelf in shelves], np.int64)
        self.scrap = np.array([shelf.scrap for shelf in shelves], float)
        self.repaired = np.array([shelf.repaired for shelf in shelves], float)
        self.overhauls = np.array([shelf.overhaul_route == "repair" for shelf in shelves], float)
        self.discards_worn = np.array([shelf.overhaul_route == "discard" for shelf in shelves], float)
        self.shop_time = np.array(
            [
                self._numbered(shelf.repair_time for shelf in shelves),
                self._numbered(shelf.test_time for shelf in shelves),
                self._numbered(shelf.overhaul_time for shelf in shelves),
                np.zeros(len(shelves), np.int64),
            ]
        )
        self.resupply_time = self._numbered(site.resupply_time for site in resolved.sites)[self.site]
        self.return_time = self._numbered(site.return_time for site in resolved.sites)[self.site]
        self.lead_time = self._numbered(item.lead_time or INSTANT for item in resolved.items)[items]
        self.means = np.array([time.mean for time in self.times])
        keys = self.site * len(resolved.items) + items
        self._by_key = np.argsort(keys)
        self._keys = keys[self._by_key]
        self._list_modes()

    def _numbered(self, times: Iterable[Distribution]) -> np.ndarray:
        """The index of each in ``times``. They are told apart by identity, as hashing a large network's is slow."""
        listed = list(times)
        for key, time in {id(time): time for time in listed}.items():
            if key not in self._numbers:
                self._numbers[key] = len(self.times)
                self.times.append(time)
        return np.array([self._numbers[id(time)] for time in listed], np.int64)

    def _list_modes(self) -> None:
        """The unit types' modes come first, and those below any one mode stand together."""
        modes: list[Mode] = list(self.resolved.modes.values())
        first = [len(modes)]
        for mode in modes:
            modes += mode.below
            first.append(len(modes))
        self.first_below = np.array(first)
        self.mode_item = np.array([mode.item for mode in modes])
        self.mode_rate = np.array([mode.rate for mode in modes], float)

    def _shelf_at(self, site: np.ndarray | int, item: np.ndarray) -> np.ndarray:
        return self._by_key[np.searchsorted(self._keys, site * len(self.resolved.items) + item)]

    def _removals(self, kind: int, operated: bool) -> tuple[np.ndarray, np.ndarray]:
        """The requests of one unit per operating hour, and their items."""
        resolved, number = self.resolved, list(self.resolved.modes).index(kind)
        share_left = {}  # of an LRU's failures, after overhauls and standby
        others = []
        if operated:
            for socket, rates in zip(resolved.items[kind].sockets, resolved.removals[kind], strict=True):
                if plain := plain_rate(resolved.items, kind, socket):
                    share_left[socket.item] = rates.failures / plain * socket.running / socket.quantity
                others.append((socket.item, SOUND, 0, socket.running * rates.sound))
                others.append((socket.item, OVERHAUL, 0, socket.running * rates.overhauls))
        failures = [
            (mode.item, FAILED, index, mode.rate * share_left.get(mode.item, 1.0))
            for index, mode in enumerate(resolved.modes[kind].below, self.first_below[number])
        ]
        table = np.array([row for row in failures + others if row[3]], float).reshape(-1, 4)
        rows = np.zeros(len(table), REQUEST)
        rows["customer"], rows["reason"], rows["mode"], rows["rate"] = NOWHERE, *table[:, 1:].T
        return rows, table[:, 0].astype(np.int64)

    def _from_units(self, operated: bool) -> np.ndarray:
        removals = {kind: self._removals(kind, operated) for kind in self.resolved.modes}
        found = [np.zeros(0, REQUEST)]
        for group, ((site, kind, duty), count) in enumerate(self.resolved.unit_groups.items()):
            rows, items = removals[kind]
            rate = count * duty * rows["rate"]
            found.append(_changed(rows, shelf=self._shelf_at(site, items), group=group, rate=rate))
        return np.concatenate(found)

    def _fates(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shares that stay in the site's shop, and that need a new item. The rest goes to the supplier."""
        shelf, reason = rows["shelf"], rows["reason"]
        scrap, repaired = self.scrap[shelf], self.repaired[shelf]
        tested = np.divide(repaired, 1 - scrap, out=np.ones(len(rows)), where=scrap < 1)
        stays = np.choose(reason, [repaired, np.minimum(tested, 1), self.overhauls[shelf], 0.0])
        return stays, np.choose(reason, [scrap, 0.0, self.discards_worn[shelf], 1.0])

    def _parts_for(self, repairs: np.ndarray) -> np.ndarray:
        owner, mode = spans(self.first_below[repairs["mode"]], self.first_below[repairs["mode"] + 1])
        rows = repairs[owner]
        rate = rows["rate"] * self.mode_rate[mode] / self.mode_rate[rows["mode"]]
        part = self._shelf_at(self.site[rows["shelf"]], self.mode_item[mode])
        return _changed(rows, shelf=part, customer=rows["shelf"], mode=mode, rate=rate, trip=0)

    def follow(self, operated: bool) -> Demands:
        """All requests, from those of units on. A rate of zero drops its row."""
        rows = self._from_units(operated)
        requests, stages = [rows], [np.zeros(0, STAGE)]
        sums = np.zeros((4, len(self.site)))  # the last four fields of ``Demands``
        while len(rows):
            shelf, rate, transit = rows["shelf"], rows["rate"], self.means[rows["trip"]]
            arrived = rows["lag"] + transit
            is_top = self.supplier[shelf] == NOWHERE
            stays, lost = self._fates(rows)
            sent_on = np.where(1 - stays - lost > _NO_SHARE, 1 - stays - lost, 0.0)
            in_shop = self.shop_time[rows["reason"], shelf]
            awaited = np.where(is_top, self.lead_time[shelf], self.resupply_time[shelf])
            blank = np.zeros(len(rows), STAGE)
            blank["shelf"], blank["group"], blank["lag"] = shelf, rows["group"], arrived
            stages.append(_changed(blank, time=rows["trip"], rate=np.where(transit > 0, rate, 0.0), lag=rows["lag"]))
            stages.append(_changed(blank, time=in_shop, rate=rate * stays))
            stages.append(_changed(blank, time=awaited, rate=rate * (sent_on + lost)))
            repaired = np.where(rows["reason"] == FAILED, stays, 0.0)
            other_jobs = stays - repaired
            shares = repaired, other_jobs, other_jobs * self.means[in_shop], np.where(is_top, lost + sent_on, 0.0)
            sums += [np.bincount(shelf, rate * share, len(self.site)) for share in shares]
            upward = {"shelf": self.supplier[shelf], "customer": shelf, "lag": arrived}
            rate_below_top = np.where(is_top, 0.0, rate)
            parts = self._parts_for(_changed(rows, rate=rate * repaired, lag=arrived))
            returns = _changed(rows, rate=rate_below_top * sent_on, trip=self.return_time[shelf], **upward)
            orders = _changed(rows, rate=rate_below_top * lost, trip=0, reason=ORDER, **upward)
            rows = np.concatenate([parts, returns, orders])
            requests.append(rows)
        by_shelf = self.supplier, self.shop_time[FAILED], self.resupply_time
        return Demands(np.concatenate(requests), np.concatenate(stages), self.times, self.means, *by_shelf, *sums)
