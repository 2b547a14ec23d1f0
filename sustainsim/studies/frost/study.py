"""Which mitigation is cheapest for each part, and which schedule?"""

from typing import Annotated

from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.engines.runner.batches import Progress, Runner, whole_number
from sustainsim.model.model import Model
from sustainsim.plans.mitigation import prepare
from sustainsim.studies.arguments import check_common
from sustainsim.studies.options import Cluster, Option, Seed, Workers
from sustainsim.studies.result import Result, make_result


def frost(
    model: Model,
    *,
    histories: Annotated[int, Option("How many futures to choose on, and fresh ones to cost on.")] = 10_000,
    seed: Seed = DEFAULT_SEED,
    workers: Workers = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Result:
    """Each part's actions with the least expected cost, beside three rules of thumb, for each schedule scenario.

    Actions are chosen on ``histories`` futures, and costed on as many fresh ones.
    """
    from sustainsim.solvers.frost.job import CHOSEN, FrostJob
    from sustainsim.studies.frost.outcome import FrostOutcome

    check_common(model, seed)
    runner, count = Runner(workers, progress, client), whole_number(histories, "histories")
    problem = prepare(model)
    records = runner.run(FrostJob(problem, count, seed), len(problem.parts), "Parts")
    outcome = FrostOutcome(problem, records["verdicts"], records["totals"].total)
    return make_result(
        "frost",
        model,
        answer=outcome.answer(),
        summary=outcome.summary(),
        tables=outcome.tables(),
        charts=outcome.charts(),
        warnings=problem.warnings,
        assumptions=[
            f"Actions are chosen on {count:,} futures, and costed on {count:,} fresh ones.",
            *problem.assumptions,
        ],
        headlines={"cost": outcome.totals[outcome.best, CHOSEN]},
        options={"seed": seed, "histories": count},
    )
