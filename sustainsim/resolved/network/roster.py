"""Which units of a network are where, and at what usage, as the schedule fields, moves and retires them."""

from dataclasses import replace

from sustainsim.resolved.base import Action
from sustainsim.resolved.network.entities import ResolvedNetwork, Units


class Roster:
    """Follows the actions, for the checks and the sparing formulas. The engines choose the very units that move.

    Attributes:
        parties: Each is some units of one cohort at one site with one usage, after the number of that cohort.
    """

    def __init__(self, network: ResolvedNetwork) -> None:
        self._cohorts, self._items, self._sites = network.units, network.items, network.sites
        self.parties = [(cohort, units) for cohort, units in enumerate(network.units) if units.born <= 0]

    def within_reach(self, action: Action) -> int:
        """How many units the action could take."""
        return sum(units.count for cohort, units in self.parties if self._reaches(action, cohort, units))

    def apply(self, action: Action) -> None:
        """Follows one action. Those that touch only the stock change nothing."""
        if action.action == "field":
            self.parties.append((action.targets[0], self._cohorts[action.targets[0]]))
        elif action.action == "retire":
            turn = {cohort: place for place, cohort in enumerate(action.targets)}
            self.parties.sort(key=lambda party: turn.get(party[0], 0))
            self._take(action, action.quantity)
        elif action.action == "move":
            self._take(action, action.quantity)
        elif action.action == "usage":
            self._take(action, self.within_reach(action))

    def _reaches(self, action: Action, cohort: int, units: Units) -> bool:
        if action.site not in ("", self._sites[units.site].name):
            return False
        if action.action == "retire":
            return cohort in action.targets
        return self._items[units.item].name == action.item

    def _take(self, action: Action, wanted: int) -> None:
        """Splits off the first ``wanted`` units that the action reaches, and does to them what it says."""
        after = []
        for cohort, units in self.parties:
            taken = min(wanted, units.count) if self._reaches(action, cohort, units) else 0
            wanted -= taken
            after.append((cohort, replace(units, count=units.count - taken)))
            if action.action == "move":
                units = replace(units, site=action.targets[1])
            if action.duty is not None:
                units = replace(units, duty=action.duty)
            if action.action != "retire":
                after.append((cohort, replace(units, count=taken)))
        self.parties = [(cohort, units) for cohort, units in after if units.count]
