"""Runs the replications of the closed-loop study."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from sustainsim.core.problems import ModelError, Problem, counted
from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.runner.batches import Progress, Runner, whole_number
from sustainsim.engines.runner.choice import choose_engine
from sustainsim.engines.runner.network import NetworkJob
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.report.document import percent
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared import accounts
from sustainsim.studies.shared.arguments import argument, check_common, engine_sentences
from sustainsim.studies.shared.estimates import half_width, years_in_words
from sustainsim.studies.shared.options import Cluster, Engine, Option, Seed, Trace, Workers
from sustainsim.studies.shared.precision import run_to_precision
from sustainsim.studies.shared.uncertainty import Answers, Drivers, fewer
from sustainsim.studies.shared.wear_out import Brief
from sustainsim.studies.simulate import presentation, setup
from sustainsim.studies.simulate.outcome import SimulationOutcome

if TYPE_CHECKING:
    from sustainsim.engines.process.event_type import EventType

MOST_TRACED_FAILURES = 100_000
DRIFT_SHARE = 0.02  # of the EBO. A smaller drift is not worth a warning, however certain
_SELDOM_DOWN = 0.01  # less time down than this is as good as none


def simulate(
    model: Model,
    *,
    replications: Annotated[
        int | None, Option("How many runs; with a precision, their cap. Default: by the model's size.")
    ] = None,
    years: Annotated[
        float | str | None, Option("The length of each steady-state run. Default: by the failure rate.", "Y")
    ] = None,
    warm_up: Annotated[
        str | float | None,
        Option("Left out at the start of each, such as '2 y'. Default: by the pipelines.", "DURATION"),
    ] = None,
    precision: Annotated[
        float | str | None, Option("Run until the EBO's 95% interval is this close, such as 1%.", "FRACTION")
    ] = None,
    trace: Trace = 0,
    events: Sequence["EventType"] = (),
    engine: Engine = "auto",
    seed: Seed = DEFAULT_SEED,
    workers: Workers = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Result:
    """What backorders and availability does this depot and base network give?

    Without the setting ``end``, estimates the steady state from ``replications`` of ``years`` each, after a
    ``warm_up`` (a duration). What is left out is chosen and reported. With ``end``, runs from ``start`` to it.
    With ``precision``, replications are added until the EBO's 95% interval is within that fraction of it,
    and ``replications`` is their cap.
    """
    check_common(model, seed)
    runner = Runner(workers, progress, client)
    count = None if replications is None else whole_number(replications, "replications")
    resolved, shelf_flows, remarks = setup.prepare(model)
    if not resolved.steady:
        _refuse_lengths({"years": years, "warm-up": warm_up})
    choice = choose_engine(engine, model, events)
    hours = None if years is None else argument("years", years, value_types.PERIOD, model, unit="y")
    settling = None if warm_up is None else argument("warm-up", warm_up, value_types.DURATION, model)
    resolved, usual = setup.sized(resolved, shelf_flows, choice.engine, None if precision else count, hours, settling)
    job, warnings = NetworkJob(resolved, choice, seed), list(remarks.warnings)
    if precision is None:
        records = runner.run(job, usual, "Replications")
    else:
        share = argument("precision", precision, value_types.POSITIVE_FRACTION, model)
        if share == 1:
            message = "1 is 100% of the EBO. Write a percentage with its sign, such as 1%."
            raise ModelError(Problem(message, "precision"))
        records = run_to_precision(
            runner, job, "Replications", min(usual, 100), count, warnings, lambda r: _width_over_wanted(r.ebo, share)
        )
    outcome = SimulationOutcome(resolved, shelf_flows, job.bins, records)
    tables = list(outcome.tables())
    if traced := min(whole_number(trace, "trace", 0), outcome.count):
        shortened = resolved.horizon
        if resolved.steady:
            shortened = min(shortened, MOST_TRACED_FAILURES / resolved.removal_rate)
        short_run = replace(resolved, horizon=shortened, warm_up=0.0)
        log = runner.run(NetworkJob(short_run, choice, seed, traced=True), traced, "Trace")
        tables.append(accounts.trace_table(resolved, log.accounts.trace))
        if shortened < resolved.horizon:
            warnings.append(f"The trace stops after {years_in_words(shortened / HOURS_PER_YEAR)}, to stay readable.")
    if resolved.steady and _drifts(records.drift, outcome.ebo["mean"]):
        warnings.append("The EBO still drifts between the first and second half of a run. Give a longer warm-up.")
    answers = Answers("availability", records.availability, range(outcome.count), outcome.years)
    drivers = Drivers(resolved.life_sampler, seed, answers)

    def rerun(variant: Model) -> Brief:
        alike = partial(simulate, events=events, engine=engine, seed=seed, workers=workers, client=client)
        return in_brief(alike(variant, replications=fewer(outcome.count), progress=progress).to_dict())

    def in_brief(summary: dict[str, Any]) -> Brief:
        words = f"availability is about {percent(summary['availability']['mean'])}"
        figures = {name: summary[name] for name in ("availability", "ebo", "first_eom")}
        return Brief(words, figures, max(1 - summary["availability"]["mean"], _SELDOM_DOWN))

    beside, constant_rate = drivers.beside(model, lambda: in_brief(outcome.summary()), rerun)
    tables += drivers.tables()
    frames = {table.name: table.frame for table in tables}
    options = {"seed": seed, "engine": choice.engine, "replications": outcome.count, "precision": precision}
    if resolved.steady:
        options |= {"years": outcome.years, "warm_up": f"{resolved.warm_up / HOURS_PER_YEAR:.10g} y"}
    assumptions = [_size_sentence(outcome), *setup.assumptions(resolved, bool(choice.events)), *remarks.assumptions]
    return make_result(
        "simulate",
        model,
        answer=[*presentation.answer(outcome, frames["over_time"]), *drivers.sentences(), *beside],
        summary=outcome.summary() | {"engine_reason": choice.reason} | drivers.summary() | constant_rate,
        tables=tables,
        charts=presentation.charts(outcome, frames),
        warnings=warnings,
        assumptions=[*assumptions, *engine_sentences(choice)],
        headlines={"availability": records.availability, "ebo": records.ebo},
        options=options,
    )


def _refuse_lengths(lengths: dict[str, object]) -> None:
    for name, value in lengths.items():
        if value is not None:
            message = (
                "this model runs from start to end. Leave this out, or for the steady state blank the setting end"
                " (--set end=)."
            )
            raise ModelError(Problem(message, name))


def _drifts(drift: np.ndarray, ebo: float) -> bool:
    return abs(drift.mean()) > max(2 * half_width(drift), DRIFT_SHARE * ebo) > 0


def _size_sentence(outcome: SimulationOutcome) -> str:
    replications = counted(outcome.count, "replication")
    if not outcome.resolved.steady:
        return f"{replications}."
    warm_up = years_in_words(outcome.resolved.warm_up / HOURS_PER_YEAR)
    return f"{replications} of {years_in_words(outcome.years)}, each after a warm-up of {warm_up}."


def _width_over_wanted(ebo: np.ndarray, share: float) -> float | None:
    return half_width(ebo) / (share * ebo.mean()) if len(ebo) > 1 and (ebo > 0).sum() >= 10 else None
