"""CALCE EOM's five scenarios, the refresh ranking and the plan on the legacy system, against the plain study."""

from collections.abc import Iterator

from validation.common import CALCE, MODELS, Figure, at_most, command, flags, median_run, reported

LEGACY = MODELS / "legacy-system"
AS_CALCE = flags(CALCE)
FAIL_NOW = (*AS_CALCE, "--set", "policy.unfailed_parts=fail-now")
HARVEST = (*FAIL_NOW, "--set", "policy.harvest=true")
RUNS = {
    "fail-now": ("eom", *FAIL_NOW),
    "fail-now, harvest": ("eom", *HARVEST),
    "fail-now, to 2050": ("eom", *FAIL_NOW, "--until", 2050),
    "fail-now, harvest, to 2050": ("eom", *HARVEST, "--until", 2050),
    "never-fail, aged since 1993": ("eom", "--set", "policy.rules=published"),
    "refresh ranking": ("refresh", *AS_CALCE),
    "refresh plan to 2050": ("refresh", "--plan", *AS_CALCE),
}


def _finding(name: str, result: dict) -> Figure:
    if "ranking" in result:
        best = result["ranking"][0]
        return reported(f"{name}: years gained by {best['card']}", f"{best['years_gained']:.2f} ± {best['stderr']:.2f}")
    key, label = ("refreshes", "refreshes") if "plan" in result else ("first_eom", "mean first EOM")
    return reported(f"{name}: {label}", f"{result[key]['mean']:.2f} ± {result[key]['stderr']:.3f}")


def figures() -> Iterator[Figure]:
    plain = median_run("eom", LEGACY, *AS_CALCE, "--json")
    yield _finding("never-fail", plain.result)
    for name, (study, *options) in RUNS.items():
        run = command(study, LEGACY, *options, "--json")
        yield _finding(name, run.result)
        yield at_most(f"{name}: time over the plain study's", 30, run.seconds / plain.seconds)
        yield at_most(f"{name}: peak memory (MB)", 2048, run.megabytes)
    one = command("eom", LEGACY, *HARVEST, "--until", 2050, "--engine", "simpy", "--histories", 1, "--json")
    yield reported("SimPy, one history with fail-now and harvest to 2050 (s)", round(one.seconds, 1))
