"""The rules by which a fleet is operated, as event types on the public API."""

from sustainsim.engines.process.event_type import EventType
from sustainsim.engines.process.rules.cannibalisation import Cannibalisation
from sustainsim.engines.process.rules.removals import FalseAlarms, Overhauls
from sustainsim.engines.process.rules.running import ColdStandby, FixedProgramme, Redundancy
from sustainsim.engines.process.rules.support import MostNeededFirst, OrderQuantities, ReplaceTimes
from sustainsim.resolved.network.entities import ResolvedNetwork

_BY_INPUT = {
    "needed": Redundancy,
    "standby": ColdStandby,
    "replace_time": ReplaceTimes,
    "no_fault_found": FalseAlarms,
    "overhaul_every": Overhauls,
    "order_quantity": OrderQuantities,
    "repair_order": MostNeededFirst,
    "policy.cannibalise": Cannibalisation,
    "policy.programme": FixedProgramme,
}


def operating_rules(resolved: ResolvedNetwork) -> list[EventType]:
    """Only those that the network uses, so that the others cost nothing."""
    return [rule(resolved=resolved) for name, rule in _BY_INPUT.items() if name in resolved.operating_rules]
