"""CALCE EOM's five scenarios, the refresh ranking and the plan on the legacy system, against the plain study."""

from collections.abc import Iterator
from typing import NamedTuple

from validation import floors
from validation.common import CALCE, MODELS, Figure, command, flags, median_run, sized

LEGACY = MODELS / "legacy-system"
AS_CALCE = flags(CALCE)
FAIL_NOW = (*AS_CALCE, "--set", "policy.unfailed_parts=fail-now")
HARVEST = (*FAIL_NOW, "--set", "policy.harvest=true")
HISTORIES = 1000
FEWER_HISTORIES = sized(250, HISTORIES)
TIME_TARGET = 30  # over the plain study's


class Scenario(NamedTuple):
    study: str
    options: tuple
    recorded_finding: float  # the mean first EOM, the most years gained, or the number of refreshes
    recorded_ratio: float  # its time over the plain study's
    histories: int = HISTORIES


SCENARIOS = {
    "fail-now": Scenario("eom", FAIL_NOW, 2029.89, 1.2),
    "fail-now, harvest": Scenario("eom", HARVEST, 2030.01, 1.7),
    "fail-now, to 2050": Scenario("eom", (*FAIL_NOW, "--until", 2050), 2029.89, 15, FEWER_HISTORIES),
    "fail-now, harvest, to 2050": Scenario("eom", (*HARVEST, "--until", 2050), 2030.01, 18, FEWER_HISTORIES),
    "never-fail, aged since 1993": Scenario("eom", ("--set", "policy.rules=published"), 2021.19, 1.0),
    "refresh ranking": Scenario("refresh", (*AS_CALCE,), 0.08, 11),
    "refresh plan to 2050": Scenario("refresh", ("--plan", *AS_CALCE), 69.58, 2.2),
}


def _finding(name: str, result: dict, recorded: float) -> Figure:
    if "ranking" in result:
        best = result["ranking"][0]
        what, ours, stderr = f"years gained by {best['card']}", best["years_gained"], best["stderr"]
    elif "plan" in result:
        what, ours, stderr = "refreshes", result["refreshes"]["mean"], result["refreshes"]["stderr"]
    else:
        what, ours, stderr = "mean first EOM", result["first_eom"]["mean"], result["first_eom"]["stderr"]
    return floors.estimate(f"{name}: {what}", ours, stderr, recorded, rounding=0.005)


def _with_histories(ratio: float, histories: int) -> float:
    """What a ratio to the plain study becomes with fewer histories: the time beyond that study's shrinks with them."""
    return 1 + (ratio - 1) * histories / HISTORIES


def figures() -> Iterator[Figure]:
    plain = median_run("eom", LEGACY, *AS_CALCE, "--json")
    yield _finding("never-fail", plain.result, recorded=2030.48)
    for name, (study, options, finding, ratio, histories) in SCENARIOS.items():
        run = command(study, LEGACY, *options, "--histories", histories, "--json")
        yield _finding(name, run.result, finding)
        what = f"{name}: time of {histories:,} over the plain study's"
        recorded, target = _with_histories(ratio, histories), _with_histories(TIME_TARGET, histories)
        yield floors.usage(what, run.seconds / plain.seconds, recorded, target)
        yield floors.usage(f"{name}: peak memory (MB)", run.megabytes, recorded=410, target=2048)
    one = command("eom", LEGACY, *HARVEST, "--until", 2050, "--engine", "simpy", "--histories", 1, "--json")
    yield floors.seconds("SimPy, one history with fail-now and harvest to 2050 (s)", one.seconds, recorded=9)
