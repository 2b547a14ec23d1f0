"""Reruns every page of validation, or those named, and prints each published figure beside ours."""

import importlib
import subprocess
import sys
import time

CASES = [
    "calibration",
    "transformers",
    "eom_cases",
    "fit_cases",
    "network_cases",
    "operations_cases",
    "network_agreement",
    "sparing_cases",
    "sparing_accuracy",
    "sparing_frontier",
    "sparing_operations",
    "buy_cases",
    "frost_cases",
    "frost_grid",
    "plan_cases",
    "plan_holds",
]
BENCHMARKS = [
    "eom_speed",
    "eom_scenarios",
    "network_speed",
    "network_scaling",
    "network_race",
    "sparing_speed",
    "buy_speed",
    "frost_speed",
    "plan_speed",
    "responsiveness",
    "app_speed",
]
GROUPS = {"cases": CASES, "benchmarks": BENCHMARKS}


def main(names: list[str]) -> int:
    pages = [page for name in names or GROUPS for page in GROUPS.get(name, [name])]
    if unknown := set(pages) - {*CASES, *BENCHMARKS}:
        print(f"No such page: {', '.join(unknown)}. Choose from: {', '.join([*GROUPS, *CASES, *BENCHMARKS])}.")
        return 2
    if len(pages) == 1:
        return _run_page(pages[0])
    # Each has a process of its own, since cimba can't compile its model once Numba has compiled something else.
    failed = [page for page in pages if subprocess.run([sys.executable, "-m", "validation", page]).returncode]
    print(
        f"\nMissed an allowance, or stopped: {', '.join(failed)}."
        if failed
        else "\nEvery figure is within its allowance."
    )
    return int(bool(failed))


def _run_page(name: str) -> int:
    page, began, missed = importlib.import_module(f"validation.{name}"), time.perf_counter(), 0
    print(f"\n{name}: {page.__doc__.splitlines()[0]}\n{'':66}{'reference':>22}{'ours':>18}")
    for figure in page.figures():
        missed += figure.met is False
        print(figure, flush=True)
    print(f"({time.perf_counter() - began:.0f} s, {missed} missed)")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
