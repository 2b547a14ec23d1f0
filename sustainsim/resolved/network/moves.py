"""The schedule's moves and changes of usage as actions. Refuses a move of what is not there."""

from collections import Counter
from dataclasses import replace

from sustainsim.core.dates import hours_between
from sustainsim.core.problems import Findings, quoted
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.schema import ScheduleRow
from sustainsim.resolved import population
from sustainsim.resolved.base import Action
from sustainsim.resolved.groups import Group, copies_within
from sustainsim.resolved.network.entities import ResolvedNetwork
from sustainsim.resolved.network.roster import Roster
from sustainsim.resolved.retirements import warn_of_too_few
from sustainsim.resolved.stores import Shelves


class Movements:
    """``groups`` are the network's cohorts, and ``home`` is the site that a blank one stands for.

    Attributes:
        destinations: Each type of unit, with a site to which some move.
        stocked: Each item, with a site to or from which its spares move.
    """

    def __init__(
        self, model: Model, groups: list[Group], sites: dict[str, int], home: str, horizon: float, findings: Findings
    ) -> None:
        self._model, self._groups, self._sites, self._home, self._findings = model, groups, sites, home, findings
        self._start, self._full_duty = model.settings.start, model.settings.operating_hours_per_year / HOURS_PER_YEAR
        self._rows = [
            row for row in population.schedule_rows(model) if 0 <= hours_between(self._start, row.date) <= horizon
        ]
        self._unit_types = {group.item for group in groups}
        self._moves = [row for row in self._rows if row.action == "move"]
        self.destinations = [(row.item, row.to or "") for row in self._moves if row.item in self._unit_types]
        spares = [row for row in self._moves if row.item not in self._unit_types]
        self.stocked = [(row.item, site) for row in spares for site in (row.site, row.to or "")]
        if self._moves:
            self._check_spares()

    def duty_of(self, group: Group) -> float:
        """Units fielded without a usage of their own take the one that the schedule has set at their site."""
        for row in self._rows:
            if row.action == "field" and row.row == group.row and row.usage is None:
                if (usage := self._usage_set(row, group.site or self._home)) is not None:
                    return usage * self._full_duty
        return group.duty

    def actions(self, row: ScheduleRow, shelves: Shelves) -> list[Action]:
        """Those of a `usage` or a `move` row."""
        time = hours_between(self._start, row.date)
        if time < 0:
            message = "this is dated before start, so the fleet and stock tables are taken to include it."
            self._findings.warn(message, self._model.source("schedule"), row.row, "date")
        if row not in self._rows:
            return []
        if row.action == "usage":
            self._check_usage(row)
            sites = (self._sites[row.site],) if row.site else tuple(self._sites.values())
            return [Action(time, "usage", row.item, row.site, 0, sites, duty=(row.usage or 0.0) * self._full_duty)]
        ends = (row.site, row.to or "")
        if row.item not in self._unit_types:
            return [Action(time, "move_spares", row.item, row.site, row.count, shelves.at(row.item, ends))]
        sites = tuple(self._sites[site] for site in ends)
        return [Action(time, "move", row.item, row.site, row.count, sites, duty=self._duty_on_arrival(row))]

    def retirements(self, row: ScheduleRow) -> list[Action]:
        """Once units have moved, any cohort may have some at the row's site."""
        if row.action != "retire" or not row.site or not self._follows_move(row):
            return population.retirement_actions(self._model, self._groups, row)
        anywhere = population.retirement_actions(self._model, self._groups, row.changed(site=""))
        return [replace(action, site=row.site) for action in anywhere]

    def check_units(self, network: ResolvedNetwork) -> None:
        """Where units move, checks that each move, retirement and refresh has units to act on, and says which."""
        if not self._moves:
            return
        roster = Roster(network)
        present: dict[int, int] = {}
        for action in network.schedule:
            if action.action in ("move", "retire"):
                present[action.row] = roster.within_reach(action)
            roster.apply(action)
        for row in self._rows:
            if row.action == "refresh" and (row.site or row.quantity is not None) and self._follows_move(row):
                message = "once units have moved, a refresh must cover all. Leave site and quantity blank."
                self._error(message, row, "site")
            elif row.action in ("move", "retire") and row.item in self._unit_types:
                self._check_count(row, present.get(row.row or 0, 0))

    def _check_count(self, row: ScheduleRow, present: int) -> None:
        if present < row.count and row.action == "move":
            message = f"only {present:,} of {quoted(row.item)} are at {quoted(row.site)} then. Move no more than that."
            self._error(message, row, "quantity")
        elif present < row.count:
            warn_of_too_few(self._model, row, self._findings)
        elif present > row.count and not row.site and self._follows_move(row):
            self._error("once units have moved, a retirement of some must say where they are. Name it.", row, "site")

    def _usage_set(self, row: ScheduleRow, site: str) -> float | None:
        """By the last `usage` row for such units at this site that acts before ``row``."""
        for earlier in reversed(self._rows[: self._rows.index(row)]):
            if earlier.action == "usage" and earlier.item == row.item and earlier.site in ("", site):
                return earlier.usage
        return None

    def _duty_on_arrival(self, row: ScheduleRow) -> float | None:
        """The row's own, else that set at the destination, else that of such units there if they all have the same."""
        usage = self._usage_set(row, row.to or "") if row.usage is None else row.usage
        if usage is not None:
            return usage * self._full_duty
        duties = {group.duty for group in self._groups if (group.item, group.site) == (row.item, row.to)}
        return duties.pop() if len(duties) == 1 else None

    def _follows_move(self, row: ScheduleRow) -> bool:
        earlier = self._rows[: self._rows.index(row)] if row in self._rows else []
        moved = {move.item for move in earlier if move.action == "move" and move.item in self._unit_types}
        return any(row.item in copies_within(self._model, unit) for unit in moved)

    def _check_usage(self, row: ScheduleRow) -> None:
        places = {(group.item, group.site or self._home) for group in self._groups} | {*self.destinations}
        if not any(item == row.item and row.site in ("", site) for item, site in places):
            where = f" at {quoted(row.site)}" if row.site else ""
            self._error(f"no unit {quoted(row.item)} is ever in service{where}. Name a unit and its site.", row, "item")

    def _check_spares(self) -> None:
        """A site can give up no more than it has been given."""
        held: Counter[tuple[str, str]] = Counter()
        for stock in self._model.rows("stock"):
            held[stock.item, stock.site or self._home] += stock.quantity + stock.in_repair
        for row in self._rows:
            here = row.item, row.site or self._home
            if row.action == "receive":
                held[here] += row.count
            elif row.action == "withdraw" and row.site:
                held[here] = max(0, held[here] - row.count)
            elif row.action == "move" and row.item not in self._unit_types:
                if held[here] < row.count:
                    message = (
                        f"{quoted(row.site)} has only {held[here]:,} spares of {quoted(row.item)} then. Move no more."
                    )
                    self._error(message, row, "quantity")
                if row.usage is not None:
                    self._error(
                        f"{quoted(row.item)} is not a unit, so it has no usage. Leave this blank.", row, "usage"
                    )
                held[here] = max(0, held[here] - row.count)
                held[row.item, row.to or ""] += row.count

    def _error(self, message: str, row: ScheduleRow, column: str) -> None:
        self._findings.error(message, self._model.source("schedule"), row.row, column)
