"""Runs pages of validation, sums up their figures, and gives the exit status.

A page is a module whose ``figures()`` yields each `Figure`. Each page has a process of its own, so that one crash
does not end the run, and since cimba can't compile its model once Numba has compiled something else.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from validation.common import DATA_VARIABLE, PART_VARIABLE, SIZE_VARIABLE, Verdict

CASES = [
    "calibration",
    "invented_demand",
    "demand_histories",
    "backblaze",
    "network_cases",
    "sparing_operations",
    "frost_grid",
    "operations_cases",
    "network_agreement",
    "plan_holds",
    "plan_cases",
    "eom_cases",
    "transformers",
    "titan",
    "fit_cases",
    "sparing_accuracy",
    "sparing_frontier",
    "sparing_cases",
    "buy_cases",
    "frost_cases",
]
BENCHMARKS = [
    "eom_speed",
    "eom_scenarios",
    "network_speed",
    "network_scaling",
    "network_race",
    "programme_speed",
    "sparing_speed",
    "buy_speed",
    "forecast_speed",
    "frost_speed",
    "plan_speed",
    "responsiveness",
    "app_speed",
]
GROUPS = {"cases": CASES, "benchmarks": BENCHMARKS}
# These may check nothing: their data may be missing, and their targets are not for the tuning part alone.
ON_PUBLIC_DATA = ["demand_histories", "backblaze", "transformers", "titan"]
SUBSETS = {"forecasts": ["invented_demand", *ON_PUBLIC_DATA]}
CASES_AT_A_TIME = 2


@dataclass(frozen=True)
class PageOutcome:
    name: str
    figures: list[tuple[Verdict, str]]  # each verdict, with its printed line
    exit_status: int
    output: str | None  # None if it was printed as it came

    def lines(self, verdict: Verdict) -> list[str]:
        return [line for found, line in self.figures if found is verdict]

    @property
    def fault(self) -> str | None:
        """Why the page fails, apart from its figures."""
        if self.exit_status:
            return f"stopped with status {self.exit_status}"
        if self.name in ON_PUBLIC_DATA and self.figures:
            return None
        if not any(map(self.lines, (Verdict.OK, Verdict.SHORT, Verdict.REGRESSED))):
            return "checked no figure"
        return None


def main(arguments: list[str], package: str = "validation") -> int:
    """Returns 1 if a floor is broken, a page stops or a page checks nothing. A missed target alone gives 0."""
    choices = [*GROUPS, *SUBSETS, *CASES, *BENCHMARKS]
    parser = argparse.ArgumentParser("python -m validation", description="Prints our figures beside their references.")
    parser.add_argument("pages", nargs="*", help=f"all by default, or any of: {', '.join(choices)}")
    parser.add_argument("--long", action="store_true", help="use the full sample sizes, as the manual's figures do")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the public data sets: see docs/validation.md")
    parser.add_argument("--tuning", action="store_true", help="leave out the part of each set that is kept aside")
    options = parser.parse_intermixed_args(arguments)
    if unknown := [name for name in options.pages if name not in choices]:
        parser.error(f"No such page: {', '.join(unknown)}. Choose from: {', '.join(choices)}.")
    if options.data and not options.data.is_dir():
        parser.error(f"No such folder: {options.data}. Name the one that holds demand/, fleets/ and life/.")
    pages = [page for name in options.pages or GROUPS for page in (GROUPS | SUBSETS).get(name, [name])]
    environment = {
        SIZE_VARIABLE: "long" if options.long else "default",
        DATA_VARIABLE: str(options.data or ""),
        PART_VARIABLE: "tuning" if options.tuning else "all",
    }

    began = time.perf_counter()
    outcomes = list(_run_pages(package, pages, environment))
    _print_summary(outcomes, minutes=(time.perf_counter() - began) / 60)
    if failed := [page.name for page in outcomes if page.fault or page.lines(Verdict.REGRESSED)]:
        print(f"\nFAILED: {', '.join(failed)}.")
        return 1
    print("\nPassed: no floor is broken.")
    return 0


def _run_pages(package: str, pages: list[str], environment: dict[str, str]) -> Iterator[PageOutcome]:
    """Cases share the machine, and are printed whole so that their lines do not mix. A benchmark runs alone."""
    cases = [page for page in pages if page in CASES]
    if len(cases) > 1:
        pages = [page for page in pages if page not in cases]
        with ThreadPoolExecutor(CASES_AT_A_TIME) as pool:
            for outcome in pool.map(lambda page: _run_page(package, page, environment, subprocess.PIPE), cases):
                print(outcome.output, end="", flush=True)
                yield outcome
    for page in pages:
        yield _run_page(package, page, environment)


def _run_page(package: str, name: str, environment: dict[str, str], stdout: int | None = None) -> PageOutcome:
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder, "figures.jsonl")
        record.touch()
        done = subprocess.run(
            [sys.executable, "-m", "validation.page", f"{package}.{name}", record],
            env=os.environ | environment,
            stdout=stdout,
            stderr=subprocess.STDOUT,
            text=True,
        )
        rows = map(json.loads, record.read_text(encoding="utf-8").splitlines())
        return PageOutcome(name, [(Verdict(verdict), line) for verdict, line in rows], done.returncode, done.stdout)


def _print_summary(outcomes: list[PageOutcome], minutes: float) -> None:
    print(f"\nSummary, after {minutes:.1f} minutes")
    for verdict in (Verdict.OK, Verdict.SKIPPED, Verdict.SHORT, Verdict.REGRESSED):
        print(f"{verdict.value}: {sum(len(page.lines(verdict)) for page in outcomes)}")
        if verdict is Verdict.OK:
            continue
        for page in outcomes:
            for line in page.lines(verdict):
                print(f"  {page.name:20}{line}")
    for page in outcomes:
        if page.fault:
            print(f"{page.name} {page.fault}.")
