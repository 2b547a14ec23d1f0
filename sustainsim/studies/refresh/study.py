"""Which card's refresh buys the most time, and which refreshes reach the end of support."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
import pandas as pd

from sustainsim.core.dates import date_words, year_words
from sustainsim.core.problems import ModelError, Problem, some_of
from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.records.fleet import FleetRecords
from sustainsim.engines.runner.batches import Progress, Runner, whole_number
from sustainsim.engines.runner.choice import choose_engine
from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.model.model import Model
from sustainsim.report.charts import Bars, Chart
from sustainsim.report.document import Table, about, percent
from sustainsim.resolved.base import Action
from sustainsim.resolved.fleet import ResolvedFleet
from sustainsim.resolved.horizon import required_end
from sustainsim.studies.eom import setup
from sustainsim.studies.eom.outcome import first_eom_of_cards, first_eoms
from sustainsim.studies.refresh.dates import PREMISE, dated_refreshes
from sustainsim.studies.result import Headlines, Result, make_result
from sustainsim.studies.shared import accounts
from sustainsim.studies.shared.arguments import check_common
from sustainsim.studies.shared.charts import by_date, estimates
from sustainsim.studies.shared.estimates import half_width, mean_and_stderr, years_in_words
from sustainsim.studies.shared.options import Cluster, Engine, Option, Seed, Workers, cards_option
from sustainsim.studies.shared.schedules import schedule_table
from sustainsim.studies.shared.uncertainty import Answers, Drivers, fewer
from sustainsim.studies.shared.wear_out import Brief, burden_of_date

if TYPE_CHECKING:
    from sustainsim.engines.process.event_type import EventType

MOST_CANDIDATES = 20
MOST_BARS = 20
RERUN_CANDIDATES = 3
LEAD_HOURS = 1e-3  # "just before": failures come first at any one moment
_GAIN_COLUMNS = ("years_gained", "stderr", "low", "high")
RANKING_COLUMNS = ["card", *_GAIN_COLUMNS, "mean_first_eom", "probability_cause", "probability_no_eom"]


class _Content(NamedTuple):
    """The parts of the result in which a ranking and a plan differ."""

    answer: list[str]
    summary: dict[str, object]
    tables: list[Table]
    charts: list[Chart]
    headlines: Headlines
    assumptions: list[str]
    answers: Answers


def refresh(
    model: Model,
    *,
    plan: Annotated[bool, Option("Which refreshes, and when, to reach the end of support.")] = False,
    cards: Annotated[Sequence[str] | None, cards_option("The candidates to rank. Default: the likeliest 20.")] = None,
    histories: Annotated[int, Option("How many histories to simulate.")] = 1000,
    events: Sequence["EventType"] = (),
    engine: Engine = "auto",
    seed: Seed = DEFAULT_SEED,
    workers: Workers = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Result:
    """Ranks cards by the support life that a refresh gains; ``cards`` names the candidates.

    With ``plan``, runs to ``end``, refreshing each card type at the moment of its first EOM.
    """
    check_common(model, seed)
    runner, count = Runner(workers, progress, client), whole_number(histories, "histories")
    named = setup.card_names(model, cards)
    until = required_end(model) if plan else "first-eom"
    if plan and named:
        raise ModelError(Problem("a plan refreshes whichever cards need it. Leave this out.", "cards"))
    fleet, remarks = setup.prepare(model, until)
    job = FleetJob(replace(fleet, refresh_at_eom=plan), choose_engine(engine, model, events), seed)
    content = _plan(job, runner, count) if plan else _ranking(job, runner, count, named)
    drivers = Drivers(fleet.life_sampler, seed, content.answers)

    def rerun(variant: Model) -> Brief:
        best = content.tables[0].frame["card"].head(RERUN_CANDIDATES).tolist()
        alike = partial(refresh, events=events, engine=engine, seed=seed, workers=workers, client=client)
        found = alike(variant, plan=plan, cards=None if plan else best, histories=fewer(count))
        return _in_brief(model.settings.start, found.to_dict())

    beside, constant_rate = drivers.beside(model, partial(_in_brief, model.settings.start, content.summary), rerun)
    summary = content.summary | {"histories": count, "engine_reason": job.choice.reason}
    return make_result(
        "refresh",
        model,
        question="Which cards must be redesigned, and by when?" if plan else "",
        answer=[*content.answer, *drivers.sentences(), *beside],
        summary=summary | drivers.summary() | constant_rate,
        tables=[*content.tables, *drivers.tables()],
        charts=content.charts,
        warnings=remarks.warnings,
        assumptions=[*content.assumptions, *setup.assumptions(fleet, remarks, job.choice)],
        headlines=content.headlines,
        options={"seed": seed, "engine": job.choice.engine, "histories": count, "plan": plan, "cards": named},
    )


def _in_brief(start: float, summary: dict[str, Any]) -> Brief:
    """The end of a sentence on a plan or a ranking, and the same as figures."""
    if "refreshes" in summary:
        words = f"it takes {about(summary['refreshes']['mean'], 'refresh', 'refreshes')}"
        return Brief(words, {name: summary[name] for name in ("refreshes", "cost")}, summary["refreshes"]["mean"])
    words = "no refresh is needed"
    if summary["ranking"]:
        best = summary["ranking"][0]
        words = f"refreshing {best['card']} gains about {years_in_words(best['years_gained'])}"
    urgency = burden_of_date(summary["refresh_date"] if summary["ranking"] else None, start)
    return Brief(words, {name: summary[name] for name in ("refresh_date", "ranking")}, urgency)


def _candidates(resolved: ResolvedFleet, records: FleetRecords) -> list[int]:
    """Cards that cause a first EOM, then those that draw most on the parts behind it."""
    causes = Counter(first_eoms(records)["line"].tolist())
    blame: Counter[int] = Counter()
    parts: Counter[str] = Counter()
    for line, histories in causes.items():
        blame[resolved.lines[line].card] += histories
        parts[resolved.lines[line].item] += histories
    demand: dict[tuple[int, str], float] = defaultdict(float)
    total = dict.fromkeys(parts, 0.0)
    for cohort, line, life in resolved.failing_lines():
        if line.item in parts:
            rate = cohort.count * line.quantity / (life.mean * cohort.stretch)
            demand[cohort.card, line.item] += rate
            total[line.item] += rate
    relief: dict[int, float] = defaultdict(float)
    for (card, item), rate in demand.items():
        relief[card] += parts[item] * rate / total[item]
    return sorted(relief, key=lambda card: (-blame[card], -relief[card], card))


def _named_candidates(resolved: ResolvedFleet, names: list[str]) -> list[int]:
    index = {card.item: n for n, card in enumerate(resolved.cards)}
    if unknown := [name for name in names if name not in index]:
        message = f"{some_of(unknown)} is not a fielded card that holds parts. Name one that is."
        raise ModelError(Problem(message, "cards"))
    return [index[name] for name in names]


def _with_refresh(resolved: ResolvedFleet, card: int, time: float) -> ResolvedFleet:
    action = Action(time, "refresh", resolved.cards[card].item, "", 1, resolved.cohorts_of(card))
    return replace(resolved, schedule=tuple(sorted((*resolved.schedule, action), key=lambda action: action.time)))


def _ranking(job: FleetJob, runner: Runner, count: int, named: list[str] | None) -> _Content:
    resolved = job.resolved
    chosen = _named_candidates(resolved, named) if named else None
    base = runner.run(job, count, "Without a refresh")
    firsts, horizon = first_eoms(base), date_words(resolved.date(resolved.horizon))
    found = _candidates(resolved, base)
    candidates = (chosen or found[:MOST_CANDIDATES]) if len(firsts) else []
    time = max(0.0, float(firsts["time"].min()) - LEAD_HOURS) if len(firsts) else np.nan
    years = float(np.median(base.accounts.end)) / HOURS_PER_YEAR
    blamed = Counter(resolved.lines[line].card for line in firsts["line"].tolist())
    rows = []
    for number, card in enumerate(candidates, 1):
        name = resolved.cards[card].item
        label = f"Refreshing {name} ({number} of {len(candidates)})"
        records = runner.run(FleetJob(_with_refresh(resolved, card, time), job.choice, job.seed), count, label)
        # A history ends at its first EOM or at the horizon, so its end is its support life.
        gains = (records.accounts.end - base.accounts.end) / HOURS_PER_YEAR
        gain, width = mean_and_stderr(gains), half_width(gains)
        interval = (gain["mean"] - width, gain["mean"] + width)
        ended, unscathed = resolved.date(records.accounts.end.mean()), 1 - len(first_eoms(records)) / count
        rows.append((name, *gain.values(), *interval, ended, blamed[card] / count, unscathed))
    ranking = pd.DataFrame(rows, columns=RANKING_COLUMNS)
    ranking = ranking.sort_values("years_gained", ascending=False, kind="stable", ignore_index=True)
    answer = [f"No refresh is needed: none of {count:,} histories has an End of Maintenance by {horizon}."]
    if rows:
        answer = _ranking_answer(ranking, resolved.date(time), resolved.date(base.accounts.end.mean()), horizon)
    assumptions = ["A refresh designs out the card's obsolete parts on every fielded card at once."]
    if not chosen:
        assumptions.append(
            f"Tried {len(candidates)} of the {len(found)} cards that hold a part behind a first EOM, likeliest causes"
            " first. Name others as cards."
        )
    note = "Low and high bound the paired 95% interval. A history without an EOM counts as ending at the horizon."
    title = "Support life gained by refreshing one card"
    shown = ("card", "years_gained", "low", "high", "mean_first_eom", "probability_cause")
    chart = Bars(
        name="ranking",
        title=title,
        labels=list(ranking["card"]),
        values=list(ranking["years_gained"]),
        errors=list(ranking["high"] - ranking["years_gained"]),
        x_label="Years, with the paired 95% interval",
    )
    return _Content(
        answer=answer,
        summary={"refresh_date": resolved.date(time), "ranking": ranking.to_dict("records")},
        tables=[Table("ranking", title, ranking, note, ("mean_first_eom",), terminal_rows=10, columns=shown)],
        charts=[chart],
        headlines={"most_years_gained": ranking["years_gained"].max() if rows else 0.0},
        assumptions=assumptions,
        answers=Answers("date of the first EOM", resolved.dates(base.accounts.end), range(count), years, True),
    )


def _ranking_answer(ranking: pd.DataFrame, date: float, before: float, horizon: str) -> list[str]:
    best = ranking.iloc[0]
    if best["years_gained"] <= 0:
        return ["No single refresh gains any time: another card runs out just as soon. Make a refresh plan instead."]
    interval = " on average" if best["stderr"] > 0 else ""
    lines = [
        f"Refreshing {best['card']} buys the most time: {years_in_words(best['years_gained'])}{interval}.",
        f"It must be done by {date_words(date)}, the earliest End of Maintenance (EOM) seen. It moves the mean end"
        f" of full support from {date_words(before)} to {date_words(best['mean_first_eom'])}.",
    ]
    rivals = ranking.iloc[1:]
    if close := rivals["card"][rivals["high"] >= best["low"]].tolist():
        lines.append(f"The gain from {some_of(close)} may be as large: the intervals overlap.")
    if best["probability_no_eom"]:
        lines.append(
            f"The gain is counted only to {horizon}; {percent(best['probability_no_eom'])} of histories then have no"
            " EOM at all."
        )
    return lines


def _plan_charts(resolved: ResolvedFleet, records: FleetRecords, top: pd.DataFrame) -> Iterator[Chart]:
    hours = np.linspace(0, resolved.horizon, 300)
    so_far = np.searchsorted(np.sort(records.eoms["time"]), hours, side="right") / len(records.first_shortage)
    frame = pd.DataFrame({"date": resolved.dates(hours), "refreshes": so_far})
    title = "Refreshes that must be finished by each date"
    yield by_date("refreshes", title, frame, "refreshes", y_label="Mean number")
    if len(top) and top["probability"].min() < 1:
        title = "Chance that a card needs a refresh, most urgent first"
        yield estimates("plan", title, top["card"], top["probability"], top["probability_stderr"], percent=True)


def _plan(job: FleetJob, runner: Runner, count: int) -> _Content:
    resolved = job.resolved
    records = runner.run(job, count, "Histories")
    ledger, end = records.accounts, year_words(resolved.date(resolved.horizon))
    needs = first_eom_of_cards(resolved, records).drop(columns="p95")
    needs = needs.rename(columns={"p05": "finish_by_95", "p50": "finish_by_50"})
    needs = needs.sort_values(["finish_by_95", "earliest"], kind="stable", ignore_index=True)
    dated = dated_refreshes(job, runner, needs, count)
    needs["start_by"] = dated.start_by
    done, needed = ledger.counts["refresh"], np.bincount(records.eoms["history"], minlength=count)
    refreshes = {"mean": float(done.mean(count)), "stderr": float(done.stderr(count))}
    answer = [f"No refresh is needed to reach {end}, in any of {count:,} histories."]
    if len(needs):
        urgent, likely = needs.iloc[0], int((needs["probability"] >= 0.5).sum())
        if np.isnan(urgent["finish_by_95"]):
            deadline = f"by {date_words(urgent['earliest'])}, its earliest EOM seen"
        else:
            deadline = f"by {date_words(urgent['finish_by_95'])}, to be 95% sure of being in time"
        answer = [
            f"Reaching {end} takes {about(refreshes['mean'], 'refresh', 'refreshes')}; {likely} of"
            f" {len(resolved.cards)} card types are likely to need one.",
            f"The most urgent is {urgent['card']}, for want of {urgent['item']}: finish it {deadline}.",
            *dated.sentences(),
        ]
    note = (
        "Probability is the chance that the card needs a refresh, and item is the likeliest reason. A blank date means"
        " that it is needed too rarely to have one."
    )
    if dated.columns:
        note += " Start by allows for the card's refresh_time."
    dates = ("mean", "earliest", "finish_by_95", "finish_by_50", "start_by")
    shown = ("card", "probability", *dated.columns, "finish_by_95", "finish_by_50", "earliest", "item")
    tables = [
        Table("plan", "Refreshes, most urgent first", needs, note, dates, terminal_rows=10, columns=shown),
        *accounts.cost_tables(resolved, ledger),
        accounts.events_table(ledger),
        schedule_table(dated.schedule, PREMISE),
    ]
    charts = [*_plan_charts(resolved, records, needs.head(MOST_BARS)), *accounts.cost_charts(resolved, tables[2].frame)]
    return _Content(
        answer=answer + accounts.cost_sentence(resolved, ledger, f"until {end}, refreshes included,"),
        summary={"plan": needs.to_dict("records"), "refreshes": refreshes, "cost": mean_and_stderr(ledger.cost)}
        | {"confidence": dated.confidence},
        tables=tables,
        charts=charts,
        headlines={"cost": ledger.cost},
        assumptions=[
            "A card type is refreshed, and paid for, at the moment it would have its first EOM. Start the work earlier"
            " by its lead time.",
            PREMISE,
        ],
        answers=Answers("number of refreshes", needed, range(count), resolved.horizon / HOURS_PER_YEAR),
    )
