"""Which mitigation is cheapest for each part, and which schedule?"""

from typing import Annotated, Any

from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.engines.runner.batches import Progress, Runner, whole_number
from sustainsim.model.model import Model
from sustainsim.report.document import money
from sustainsim.solvers.frost.problem import prepare
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import check_common
from sustainsim.studies.shared.options import Cluster, Option, Seed, Workers
from sustainsim.studies.shared.uncertainty import Answers, Drivers, fewer
from sustainsim.studies.shared.wear_out import Brief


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
    from sustainsim.solvers.frost.futures import life_sampler
    from sustainsim.solvers.frost.job import FrostJob
    from sustainsim.studies.frost.charts import charts
    from sustainsim.studies.frost.outcome import FrostOutcome
    from sustainsim.studies.frost.schedule import schedule_of

    check_common(model, seed)
    runner = Runner(workers, progress, client)
    count = whole_number(histories, "histories")
    problem = prepare(model)
    records = runner.run(FrostJob(problem, count, seed), len(problem.parts), "Parts")
    outcome = FrostOutcome(problem, records["verdicts"], records["totals"].total)
    years = problem.edges[-1] - problem.edges[0]
    drivers = Drivers(
        life_sampler(problem.parts, model.settings),
        seed,
        Answers("cost", outcome.costs, range(count, 2 * count), years),
    )

    def in_brief(summary: dict[str, Any]) -> Brief:
        parts = [{name: part[name] for name in ("item", "plan", "buy_quantity")} for part in summary["parts"]]
        words = f"the expected cost is about {money(summary['cost']['mean'], model.settings.currency)}"
        if len(parts) == 1:
            words += f", with the plan: {parts[0]['plan']}"
        return Brief(words, {"cost": summary["cost"], "parts": parts}, summary["cost"]["mean"])

    def rerun(variant: Model) -> Brief:
        found = frost(variant, histories=fewer(count), seed=seed, workers=workers, client=client, progress=progress)
        return in_brief(found.to_dict())

    schedule, premise = schedule_of(model, outcome)
    beside, constant_rate = drivers.beside(model, lambda: in_brief(outcome.summary()), rerun)
    return make_result(
        "frost",
        model,
        answer=[*outcome.answer(), *drivers.sentences(), *beside],
        summary=outcome.summary() | drivers.summary() | constant_rate,
        tables=[*outcome.tables(), *drivers.tables(), schedule],
        charts=charts(outcome),
        warnings=problem.warnings,
        assumptions=[
            f"Actions are chosen on {count:,} futures, and costed on {count:,} fresh ones.",
            premise,
            *problem.assumptions,
        ],
        headlines={"cost": outcome.costs},
        options={"seed": seed, "histories": count},
    )
