"""How a resolved network fills the arrays of the tracking kernel."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from sustainsim.core.streams import name_key
from sustainsim.engines.array.layout import FIELD, NONE, Step, Store, store_rows, timeline
from sustainsim.engines.array.network.state import run_row, shelf_index, shelf_rows, time_index
from sustainsim.engines.array.tracked import codes, state
from sustainsim.engines.array.tracked.units import FIRST_REMOVAL
from sustainsim.kernels import ageing, tournament
from sustainsim.kernels.distributions import DistributionTable
from sustainsim.kernels.records import Lists, table
from sustainsim.resolved.base import Action
from sustainsim.resolved.network.entities import Removals, ResolvedNetwork, Shelf, Socket
from sustainsim.resolved.network.removals import false_alarm_rates
from sustainsim.resolved.obsolescence import is_designed_out

Row = dict[str, Any]
_NO_REMOVALS = Removals(0.0, 0.0, 0.0)
_ON_UNITS = ("retire", "refresh", "usage", "move")


def false_alarms(resolved: ResolvedNetwork, shapes: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Each line's rate, by history, given the shapes and scales that the histories have drawn for uncertain lives."""
    from scipy.special import gamma

    drawn = {
        life: scale * (1.0 if life.is_exponential else gamma(1 + 1 / shape))
        for life, shape, scale in zip(resolved.life_sampler.lives, shapes.T, scales.T, strict=True)
    }
    rates = [
        false_alarm_rates(resolved, kind, lambda life: drawn[life] if life in drawn else life.mean)
        if kind in resolved.modes
        else [0.0] * len(item.sockets)
        for kind, item in enumerate(resolved.items)
    ]
    return np.transpose([np.broadcast_to(rate, len(shapes)) for of_item in rates for rate in of_item])


class Tables:
    """The arrays that follow from the network, as they are before any history. Units' own lines stand last."""

    def __init__(self, resolved: ResolvedNetwork, bins: np.ndarray, traced: bool) -> None:
        self._resolved, self._bins, self._traced = resolved, bins, traced
        self._distributions, self._lists = DistributionTable(resolved.life_sampler.lives), Lists()
        self._time = partial(time_index, self._distributions)
        self._lines: list[Row] = []
        self._names: Counter[tuple[str, str]] = Counter()
        self._types = [self._type(kind) for kind in range(len(resolved.items))]
        uses: dict[int, list[int]] = defaultdict(list)
        for index, line in enumerate(self._lines):
            uses[line["type"]] += [index] if line["holder"] in resolved.modes else []
        for kind, row in enumerate(self._types):
            row |= self._lists.add(uses[kind], "_use")
        self._own_lines = {kind: len(self._lines) + n for n, kind in enumerate(resolved.modes)}
        for kind in resolved.modes:
            self._lines.append(self._line(NONE, Socket(kind, 1, resolved.items[kind].unit_life, 0.0), _NO_REMOVALS))

    def arrays(self) -> dict[str, np.ndarray]:
        """By their names in the workspace or the timeline."""
        resolved, count = self._resolved, sum(units.count for units in self._resolved.units)
        actions = [self._action(action) for action in resolved.schedule if action.action in _ON_UNITS]
        has_refresh = any(action.action == "refresh" for action in resolved.schedule)
        shelves = shelf_rows(resolved, self._bins, self._distributions, self._lists)
        shelves = [row | self._rack(shelf) for row, shelf in zip(shelves, resolved.shelves, strict=True)]
        opening = self._opening_steps()
        steps, run = self._steps(opening), self._run(count) | {"steps_before_start": len(opening)}
        shops = [
            {"is_limited": bool(site.channels), "most_needed_first": site.most_needed_first}
            | {"free": site.channels or 0, "head": NONE}
            for site in resolved.sites
        ]
        return {
            "run": table(state.TrackingScalars, [run]),
            "stores": table(Store, store_rows(resolved)),
            "shelves": table(state.Shelf, shelves),
            "sites": table(state.Site, [self._site(index, count) for index in range(len(resolved.sites))]),
            "shops": table(state.Shop, shops),
            "types": table(state.ItemType, self._types),
            "lines": table(state.Line, self._lines),
            "units": np.zeros(count, state.Unit.dtype),
            "members": np.zeros(count if run["max_usage"] > 1 else 0, state.Member.dtype),
            "alarms": np.full(2 * run["alarm_width"], np.inf),
            "task_lists": np.zeros(codes.LAST + 1, state.TaskList.dtype),
            "shelf_at": shelf_index(resolved),
            "refreshed": np.zeros((len(resolved.units), len(self._lines) if has_refresh else 0), bool),
            "distributions": self._distributions.array(),
            "lists": self._lists.array(),
            "steps": steps,
            "cohorts": table(state.Cohort, list(self._cohorts())),
            "actions": table(state.Dated, actions),
            "period_ends": resolved.period_ends,
        }

    def _run(self, units: int) -> Row:
        resolved, policy = self._resolved, self._resolved.settings.policy
        cannibalises, is_fixed = any(item.cannibalise for item in resolved.items), policy.programme == "fixed"
        return run_row(resolved, self._traced) | {
            "free_request": NONE,
            "fetched_position": NONE,
            "fetched_item": NONE,
            "alarm_width": tournament.width_for(units),
            "lateral_distribution": self._time(policy.lateral_time),
            "cannibalise_distribution": self._time(policy.cannibalise_time),
            "max_usage": policy.max_usage if is_fixed else 1.0,
            "originals": policy.initial_age == "original",
            "cannibalises": cannibalises,
            "follows_up": cannibalises or is_fixed,
        }

    def _type(self, kind: int) -> Row:
        item, first, count, upto = self._resolved.items[kind], len(self._lines), 0, 0.0
        removals = self._resolved.removals.get(kind, [_NO_REMOVALS] * len(item.sockets))
        for socket, of_line in zip(item.sockets, removals, strict=True):
            upto += socket.share
            self._lines.append(self._line(kind, socket, of_line) | {"offset": count, "upto": upto})
            count += socket.quantity
        leaves = count
        if any(line["has_removals"] for line in self._lines[first:]):
            leaves += FIRST_REMOVAL + count
        elif kind in self._resolved.modes and (item.unit_life or item.overhaul_every < math.inf):
            leaves += FIRST_REMOVAL
        return {
            "overhaul_every": item.overhaul_every,
            "harvestability": item.harvestability,
            "first": first,
            "stop": len(self._lines),
            "count": count,
            "width": tournament.width_for(int(leaves)),
            "free": NONE,
            "replace_distribution": self._time(item.replace_time),
            "has_shares": upto > 0,
            "cannibalise": item.cannibalise,
            "overhaul_distribution": self._time(item.overhaul_time),
            "overhaul_cost": item.overhaul_cost,
        }

    def _line(self, holder: int, socket: Socket, removals: Removals) -> Row:
        resolved, life = self._resolved, socket.life
        names = ("" if holder == NONE else resolved.items[holder].name, resolved.items[socket.item].name)
        self._names[names] += 1
        interval = resolved.items[socket.item].overhaul_every
        is_overhauled = holder in resolved.modes and interval < math.inf
        settled = ageing.weighted_by_length(life) if life and resolved.steady else None
        return {
            "type": socket.item,
            "life": self._distributions.add(life) if life else NONE,
            "offset": 0,
            "quantity": socket.quantity,
            "redundant": socket.redundant,
            "cold": socket.cold,
            "has_removals": is_overhauled or removals.sound > 0,
            "false_alarm_rate": removals.sound,
            "time_on_unit": 1 / removals.rate_to_settle(interval) if is_overhauled else 0.0,
            "share": socket.share,
            "upto": 0.0,
            "key": name_key("lives", *names, self._names[names]),
            "holder": holder,
            "settled_life": self._distributions.add(settled) if settled else NONE,
        }

    def _rack(self, shelf: Shelf) -> Row:
        return {
            "pool": shelf.pool,
            "order_quantity": self._resolved.items[shelf.item].order_quantity,
            "repair_cost": shelf.repair_cost,
            "test_distribution": self._time(shelf.test_time),
            "overhaul_route": codes.OVERHAUL_ROUTES.index(shelf.overhaul_route),
            "overhaul_distribution": self._time(shelf.overhaul_time),
            "overhaul_cost": shelf.overhaul_cost,
            "flat_cost": shelf.flat_cost,
            "flat_overhaul_cost": shelf.flat_overhaul_cost,
        }

    def _site(self, index: int, units: int) -> Row:
        while self._resolved.sites[index].supplier != NONE:
            index = self._resolved.sites[index].supplier
        return {"first_unit": units, "head": NONE, "first_team": NONE, "top": index}

    def _cohorts(self) -> Iterator[Row]:
        for units in self._resolved.units:
            yield {
                "age": ageing.SETTLED if self._resolved.steady else max(0.0, -units.born * units.duty),
                "duty": units.duty,
                "count": units.count,
                "site": units.site,
                "line": self._own_lines[units.item],
            }

    def _opening_steps(self) -> list[Row]:
        """What is in repair and in service at the start. Those units are not counted as fielded."""
        resolved = self._resolved
        return [
            {"kind": codes.IN_REPAIR, "subject": index, "quantity": shelf.in_repair}
            for index, shelf in enumerate(resolved.shelves)
            if shelf.in_repair
        ] + [{"kind": FIELD, "subject": n, "quantity": 0} for n, units in enumerate(resolved.units) if units.born <= 0]

    def _steps(self, opening: list[Row]) -> np.ndarray:
        """A step that acts on units has its row of the actions as its subject."""
        resolved, dated = self._resolved, timeline(self._resolved, self._lists, codes.KINDS)
        on_units = np.isin(dated["kind"], [codes.KINDS.index(kind) for kind in _ON_UNITS])
        dated["subject"][on_units] = np.arange(on_units.sum())
        last_orders = [
            {"time": item.obsolete_at, "kind": codes.OBSOLETE, "subject": index}
            for index, shelf in enumerate(resolved.shelves)
            if shelf.supplier == NONE and (item := resolved.items[shelf.item]).order_quantity > 1
            if item.obsolete_at <= resolved.horizon
        ]
        steps = np.concatenate([table(Step, opening), table(Step, last_orders), dated])
        return steps[np.argsort(steps["time"], kind="stable")]

    def _action(self, action: Action) -> Row:
        resolved = self._resolved
        named = [kind for kind, item in enumerate(resolved.items) if item.name == action.item]
        going, changed = self._refreshed(named, action.time) if action.action == "refresh" else ([], [])
        return (
            {
                "duty": -1.0 if action.duty is None else action.duty,
                "type": max(named, key=lambda kind: kind in resolved.modes),
                "site": [site.name for site in resolved.sites].index(action.site) if action.site else NONE,
            }
            | self._lists.add(going, "_line")
            | self._lists.add(changed, "_changed")
        )

    def _refreshed(self, cards: list[int], time: float) -> tuple[list[int], list[int]]:
        """The lines that a refresh of these types designs out, and a shelf of each type of LRU that this changes."""
        resolved, types = self._resolved, self._types

        def lines_of(kind: int) -> range:
            return range(types[kind]["first"], types[kind]["stop"])

        def goes(line: int) -> bool:
            part = resolved.items[self._lines[line]["type"]]
            return part.is_part and is_designed_out(part.obsolete_at, time)

        going = {line for kind in cards for line in lines_of(kind) if goes(line)}

        @cache
        def is_changed(kind: int) -> bool:
            return any(line in going or is_changed(self._lines[line]["type"]) for line in lines_of(kind))

        changed = {shelf.item: index for index, shelf in enumerate(resolved.shelves) if is_changed(shelf.item)}
        return sorted(going), [index for kind, index in changed.items() if kind in resolved.lrus]
