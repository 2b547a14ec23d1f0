"""Runs the histories of the End of Maintenance study."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np

from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.records.fleet import FleetRecords
from sustainsim.engines.runner.batches import Progress, Runner, whole_number
from sustainsim.engines.runner.choice import choose_engine
from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.resolved.fleet import ResolvedFleet
from sustainsim.resolved.fleet_resolver import Remarks, resolve_fleet
from sustainsim.studies.eom import setup
from sustainsim.studies.eom.health import Health
from sustainsim.studies.eom.outcome import EomOutcome, first_eom_hours, first_eoms
from sustainsim.studies.eom.presentation import answer, charts
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared import accounts
from sustainsim.studies.shared.arguments import argument, check_common
from sustainsim.studies.shared.estimates import date_summary, half_width
from sustainsim.studies.shared.first_dates import supported_until_words, survival_chart
from sustainsim.studies.shared.options import Cluster, Engine, Option, Seed, Trace, Workers, cards_option
from sustainsim.studies.shared.precision import run_to_precision
from sustainsim.studies.shared.uncertainty import Answers, Drivers, fewer
from sustainsim.studies.shared.wear_out import Brief, burden_of_date

if TYPE_CHECKING:
    from sustainsim.engines.process.event_type import EventType

DEFAULT_HISTORIES = 1000
FIRST_ROUND, FIRST_ROUND_BESIDE = 100, 40
TRYING = "Trying wear-out"
QUICK_SOCKETS = 200_000
HEALTH_BATCH = 50
FEWEST_EOMS = 30  # below this, their spread is too rough to stop on
NO_HEALTH = "The health chart needs histories that go on past the first EOM. For it, run until a date."


def eom(
    model: Model,
    *,
    histories: Annotated[int | None, Option("How many histories: 1000, or with a precision their cap.")] = None,
    precision: Annotated[
        str | float | None, Option("Run until the mean's 95% interval is this close, such as '1 mo'.", "DURATION")
    ] = None,
    until: Annotated[str | float, Option("When a history ends.", "first-eom|card-lost|DATE")] = "first-eom",
    cards: Annotated[Sequence[str] | None, cards_option("Study only these cards.")] = None,
    trace: Trace = 0,
    events: Sequence["EventType"] = (),
    engine: Engine = "auto",
    seed: Seed = DEFAULT_SEED,
    workers: Workers = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Result:
    """How long can the fleet be supported, what runs out, and what does it cost?

    ``histories`` is 1,000 by default. With ``precision``, a duration such as "1 mo", histories are added
    until the mean's 95% interval is that close, and ``histories`` is their cap. ``until`` is "first-eom",
    "card-lost" or a date. ``trace`` is the number of histories whose every event goes into ``result.trace``.
    """
    runner, traced = Runner(workers, progress, client), whole_number(trace, "trace", 0)
    job, remarks = _job(model, until, cards, events, engine, seed)
    resolved, warnings = job.resolved, list(remarks.warnings)
    records = _run(job, runner, histories, precision, warnings)
    outcome = EomOutcome(resolved, records, _without_spare_cards(runner, job, records))
    dates = _supported_until(outcome)
    years = float(np.median(dates)) - resolved.settings.start
    answers = Answers("date of the first EOM", dates, range(len(dates)), years, are_dates=True)
    drivers = Drivers(resolved.life_sampler, seed, answers)
    rerun = partial(_first_eom_of, job, runner, dates, cards)
    beside, constant_rate = drivers.beside(model, partial(_first_eom, resolved, records), rerun)
    tables = list(outcome.tables())
    tables[3:3] = drivers.tables()
    plots = list(charts(outcome, {table.name: table.frame for table in tables}))
    assumptions = setup.assumptions(resolved, remarks, job.choice)
    if health := _health(runner, job, records):
        tables.append(health.table())
        plots += health.charts()
    elif resolved.lines:
        assumptions.append(NO_HEALTH)
    if traced:
        log = runner.run(FleetJob(resolved, job.choice, seed, traced=True), min(traced, outcome.count), "Trace")
        tables.append(accounts.trace_table(resolved, log.accounts.trace))
    options = {"seed": seed, "engine": job.choice.engine, "histories": outcome.count, "until": until}
    return make_result(
        "eom",
        model,
        answer=[*answer(outcome), *drivers.sentences(), *beside],
        summary=outcome.summary() | {"engine_reason": job.choice.reason} | drivers.summary() | constant_rate,
        tables=tables,
        charts=plots,
        warnings=warnings,
        assumptions=assumptions,
        headlines=_headlines(outcome),
        options=options | {"precision": precision, "cards": setup.card_names(model, cards)},
    )


def eom_in_brief(
    model: Model,
    *,
    histories: int | None = None,
    precision: str | float | None = None,
    until: str | float = "first-eom",
    cards: Sequence[str] | None = None,
    engine: str = "auto",
    seed: int = DEFAULT_SEED,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """The histories of ``eom`` with its main sentence and plot, but none of the further runs that explain them."""
    job, remarks = _job(model, until, cards, (), engine, seed)
    warnings = list(remarks.warnings)
    records = _run(job, Runner(workers, progress, None), histories, precision, warnings)
    outcome = EomOutcome(job.resolved, records, records.first_shortage)
    options = {"seed": seed, "engine": job.choice.engine, "histories": outcome.count, "until": until}
    return make_result(
        "eom",
        model,
        answer=answer(outcome)[:1],
        summary={},
        tables=[],
        charts=[survival_chart(job.resolved, {"": outcome.hours}, "first_eom")],
        warnings=warnings,
        assumptions=setup.assumptions(job.resolved, remarks, job.choice),
        headlines=_headlines(outcome),
        options=options | {"precision": precision, "cards": setup.card_names(model, cards)},
    )


def _job(
    model: Model, until: str | float, cards: Sequence[str] | None, events: Sequence["EventType"], engine: str, seed: int
) -> tuple[FleetJob, Remarks]:
    check_common(model, seed)
    resolved, remarks = setup.prepare(model, until, cards)
    return FleetJob(resolved, choose_engine(engine, model, events), seed), remarks


def _run(job: FleetJob, runner: Runner, histories: int | None, precision: object, warnings: list[str]) -> FleetRecords:
    """The main run. It adds a warning if it does not reach the precision."""
    count = None if histories is None else whole_number(histories, "histories")
    if precision is None:
        return runner.run(job, count or DEFAULT_HISTORIES, "Histories")
    excess = partial(_width_over_wanted, hours=argument("precision", precision, value_types.PERIOD, job.resolved.model))
    return run_to_precision(runner, job, "Histories", FIRST_ROUND, count, warnings, excess)


def _supported_until(outcome: EomOutcome) -> np.ndarray:
    return outcome.resolved.dates(np.fmin(outcome.hours, outcome.resolved.horizon))


def _headlines(outcome: EomOutcome) -> dict[str, np.ndarray]:
    cost = outcome.records.accounts.cost
    return {"mean_supported_until": _supported_until(outcome)} | ({"support_cost": cost} if cost.any() else {})


def _health(runner: Runner, job: FleetJob, records: FleetRecords) -> Health | None:
    """Where histories stop early, some are run again to the horizon, unless that would take long."""
    resolved = job.resolved
    if not resolved.lines:
        return None
    if resolved.until != "date" and records.accounts.end.min() < resolved.horizon:
        if not job.releases_gil or resolved.socket_count >= QUICK_SOCKETS:
            return None
        whole = FleetJob(replace(resolved, until="date"), job.choice, job.seed)
        # These histories are few and long. In one batch, they would leave the other cores idle.
        whole.batch_size = min(whole.batch_size, HEALTH_BATCH)
        records = runner.run(whole, fewer(len(records.first_shortage)), "Health")
    return Health({"": (resolved, records)})


def _first_eom_of(
    like: FleetJob, runner: Runner, dates: np.ndarray, cards: Sequence[str] | None, model: Model
) -> Brief:
    """The first EOM of a variant of the model, in words and figures. ``dates`` are those of the model's own."""
    count, horizon = len(dates), like.resolved.date(like.resolved.horizon)
    if model.supposed().wear_out and like.resolved.socket_count >= QUICK_SOCKETS:
        # Wear-out is of interest only if it comes sooner, and a distant horizon makes it slow to simulate.
        horizon = max(float(dates.max()), min(model.settings.start + 1, horizon))
    resolved, _ = resolve_fleet(model, horizon, "first-eom", setup.card_names(model, cards))
    job = FleetJob(resolved, like.choice, like.seed)
    if like.releases_gil and resolved.socket_count < QUICK_SOCKETS:
        return _first_eom(resolved, runner.run(job, count, TRYING))
    # These histories are slow, so they stop once the mean is known to a month. In a large fleet that is often soon.
    excess = partial(_width_over_wanted, hours=HOURS_PER_YEAR / 12)
    return _first_eom(resolved, run_to_precision(runner, job, TRYING, FIRST_ROUND_BESIDE, fewer(count), [], excess))


def _first_eom(resolved: ResolvedFleet, records: FleetRecords) -> Brief:
    first = date_summary(resolved, first_eom_hours(records))
    words = supported_until_words(first, resolved.date(resolved.horizon))
    return Brief(words, first, burden_of_date(first["p05"], resolved.settings.start))


def _width_over_wanted(records: FleetRecords, hours: float) -> float | None:
    times = first_eoms(records)["time"]
    return half_width(times) / hours if len(times) >= FEWEST_EOMS else None


def _without_spare_cards(runner: Runner, job: FleetJob, records: FleetRecords) -> np.ndarray:
    """When each history's first EOM would come if there were no spare cards."""
    resolved = job.resolved
    removes_cards = any(action.action in ("retire", "refresh") for action in resolved.schedule)
    if not (resolved.settings.policy.harvest and removes_cards) and not job.choice.events:
        # No other source can have anything before a card is swapped, so the first shortage would be the EOM.
        return records.first_shortage
    bare = replace(resolved, cards=tuple(replace(card, stores=()) for card in resolved.cards), until="first-eom")
    count = len(records.first_shortage)
    return first_eom_hours(runner.run(FleetJob(bare, job.choice, job.seed), count, "Without spare cards"))
