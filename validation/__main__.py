"""Reruns every page of validation, or those named, and prints each published figure beside ours."""

import importlib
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
    missed = 0
    for name in pages:
        page, began = importlib.import_module(f"validation.{name}"), time.perf_counter()
        print(f"\n{name}: {page.__doc__.splitlines()[0]}\n{'':66}{'reference':>22}{'ours':>18}")
        for figure in page.figures():
            missed += figure.met is False
            print(figure, flush=True)
        print(f"({time.perf_counter() - began:.0f} s)")
    print(f"\n{missed} figures missed their allowance." if missed else "\nEvery figure is within its allowance.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
