"""Adds replications until an interval is as close as the user asked."""

import math
from collections.abc import Callable
from typing import Any

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, Problem
from sustainsim.engines.records.totals import Joiner
from sustainsim.engines.runner.batches import Job, Runner

PATIENCE = 100  # times the first round, for an event too rare to judge


def run_to_precision(
    runner: Runner,
    job: Job,
    label: str,
    first_round: int,
    cap: int | None,
    warnings: list[str],
    excess: Callable[[Any], float | None],
) -> Any:
    """``excess`` gives the interval's width over the wanted one, or None while too little has been seen."""
    joiner, done, most = Joiner(), 0, cap or limits.HISTORIES
    target = min(first_round, most)
    while True:
        runner.extend(joiner, job, range(done, target), label)
        records, done = joiner.joined(), target
        ratio = excess(records)
        if ratio is not None and ratio <= 1:
            return records
        if done == most or (ratio is None and done >= PATIENCE * first_round):
            rare = ": too few had what it is measured on" if ratio is None else ""
            warnings.append(f"The precision was not reached in {done:,} {label.lower()}{rare}.")
            return records
        needed = 4 * done if ratio is None else done * ratio**2
        if needed > limits.HISTORIES and cap is None:
            message = (
                f"this needs about {needed:.2g} {label.lower()}, past the limit of {limits.HISTORIES:,}. Ask for less."
            )
            raise ModelError(Problem(message, "precision"))
        target = min(most, max(done + first_round, math.ceil(1.05 * needed)))
