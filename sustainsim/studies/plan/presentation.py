"""A plan in words and charts."""

from itertools import groupby

import pandas as pd

from sustainsim.core.dates import date_words, year_words
from sustainsim.core.problems import counted, some_of
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.report.charts import Bars, Chart, Columns, Lines, Span, Timeline
from sustainsim.report.document import money, percent
from sustainsim.studies.plan.actions import BUY, REDESIGN, SUBSTITUTE, USE, Action
from sustainsim.studies.plan.outcome import NOTHING, ONLY_BUYING, REACTING, PlanOutcome
from sustainsim.studies.plan.scheduled import outside_the_outlay, scheduled
from sustainsim.studies.plan.setup import USUAL_CONFIDENCE

MOST_SPANS = 50
NEARLY_ALL = 0.9  # the share of a budget, or of the risk, beyond which the rest is of no account


def answer(outcome: PlanOutcome) -> list[str]:
    """The answer in words, the main point first."""
    return [
        _verdict(outcome),
        *outside_the_outlay(outcome.problem, outcome.aim),
        *_obstacles(outcome),
        *_buys(outcome),
        *_redesigns(outcome),
        *_substitutes(outcome),
        _cost(outcome),
        _beside_others(outcome),
    ]


def _money(outcome: PlanOutcome, amount: float) -> str:
    return money(amount, outcome.problem.fleet.settings.currency)


def _verdict(outcome: PlanOutcome) -> str:
    fleet, aim = outcome.problem.fleet, outcome.aim
    chance, outlay = percent(outcome.proof.confidence["mean"]), _money(outcome, outcome.actions.outlay)
    outlay += " beyond the schedule" * bool(scheduled(outcome.problem))
    holds = f"the whole fleet is supported until {year_words(fleet.date(fleet.horizon))} with a chance of {chance}"
    if outcome.falls_short:
        cost = f"the best, for an outlay of {outlay}," if outcome.actions.rows else "nothing done,"
        return f"No plan was found that reaches {percent(aim.confidence or 0)}. With {cost} {holds}."
    if not outcome.actions.rows:
        needless = aim.budget is None or outcome.proof.confidence["mean"] > 0.999
        beyond = " beyond the schedule" * any(row.date >= fleet.settings.start for row in fleet.model.rows("schedule"))
        return f"{'Nothing needs doing' + beyond if needless else 'The budget pays for nothing that helps'}: {holds}."
    within = "" if aim.budget is None else f", within the budget of {_money(outcome, aim.budget)}"
    return f"For an outlay of {outlay}{within}, {holds}."


def _obstacles(outcome: PlanOutcome) -> list[str]:
    aim, risks = outcome.aim, outcome.risks
    too_little = aim.budget is not None and outcome.proof.confidence["mean"] < USUAL_CONFIDENCE
    if risks.empty or not (outcome.falls_short or too_little):
        return []
    stuck, said = risks[risks["obstacle"].notna()], []
    for row in stuck.head(3).itertuples():
        said.append(
            f"In the way: {row.item} on {row.card} runs out first in {percent(row.probability)} of histories;"
            f" {row.obstacle}."
        )
    if stuck["probability"].sum() < risks["probability"].sum() / 2:
        chances = risks[risks["obstacle"].isna()].groupby("item")["probability"].sum().sort_values(ascending=False)
        items = list(chances.index[chances.cumsum() - chances < NEARLY_ALL * chances.sum()])
        limits, short = _limits(outcome), some_of(items, 3)
        said.append(
            f"In the way: {' and '.join(limits)}, which can't cover {short}."
            if limits
            else f"In the way: on the engine, {short} ran out more often than the search could allow for. Check their"
            " losses, sites and added events."
        )
        said += _earlier_buys(outcome, items)
    return said


def _limits(outcome: PlanOutcome) -> list[str]:
    """The budgets that the plan nearly uses up. If it uses up none, the next action is too dear for either."""
    aim, peak = outcome.aim, outcome.actions.by_year()["total"].max()
    budgets = (("budget", aim.budget, outcome.actions.outlay), ("yearly budget", aim.yearly, peak))
    given = {
        f"the {name} of {_money(outcome, most)}": paid >= NEARLY_ALL * most
        for name, most, paid in budgets
        if most is not None
    }
    return [words for words, is_spent in given.items() if is_spent] or list(given)


def _earlier_buys(outcome: PlanOutcome, items: list[str]) -> list[str]:
    """The search buys only at the last order date, though a part is on sale in the years before it too."""
    problem = outcome.problem
    later = {part.item for part in problem.parts if part.offer and problem.year_of(part.offer.time) > 0}
    if outcome.aim.yearly is None or not (names := some_of((item for item in items if item in later), 3)):
        return []
    return [
        f"A plan buys each part once, at its last order date. Buying some of {names} in an earlier year may keep to the"
        " yearly budget: add a receive row for that to the schedule, and plan again."
    ]


def _buys(outcome: PlanOutcome) -> list[str]:
    start, buys, said = outcome.problem.fleet.settings.start, outcome.actions.of(BUY), []
    now = [buy for buy in buys if buy.date <= start + SAME_DATE]
    later = [buy for buy in buys if buy.date > start + SAME_DATE]

    def listed(own: list[Action]) -> str:
        worth = _money(outcome, sum(buy.amount for buy in own))
        first = ", ".join(f"{buy.quantity:,} of {buy.item}" for buy in own[:3])
        if len(own) <= 3:
            return f"{first}, for {worth}"
        return f"{counted(len(own), 'item')}, for {worth}, starting with {first}"

    if now:
        said.append(f"Buy now: {listed(now)}.")
    if later:
        said.append(f"Buy at their last order dates, from {date_words(later[0].date)}: {listed(later)}.")
    return said


def _redesigns(outcome: PlanOutcome) -> list[str]:
    redesigns = sorted(outcome.actions.of(REDESIGN), key=lambda action: action.begins)
    if not redesigns:
        return ["No redesign is added."] * any(card.redesign_times for card in outcome.problem.cards)
    first, cards = redesigns[0], {action.item for action in redesigns}
    when = f"to be fielded by {date_words(first.date)}"
    when = f"starting by {date_words(first.begins)}, {when}" if first.begins < first.date else when
    worth = _money(outcome, sum(action.amount for action in redesigns))
    if len(redesigns) == 1:
        return [f"Redesign {first.item}, {when}, for {worth}."]
    again = f", {len(redesigns):,} times in all" * (len(redesigns) > len(cards))
    return [f"Redesign {counted(len(cards), 'card')}{again}, for {worth}. The first is {first.item}, {when}."]


def _substitutes(outcome: PlanOutcome) -> list[str]:
    if not (own := outcome.actions.of(SUBSTITUTE)):
        return []
    worth = _money(outcome, sum(row.amount for row in own + outcome.actions.of(USE)))
    return [
        f"Qualify substitutes for {some_of((row.item for row in own), 3)}, the first by {date_words(own[0].date)}. With"
        f" those expected to be used, they come to {worth}."
    ]


def _cost(outcome: PlanOutcome) -> str:
    rate, by_year = outcome.problem.fleet.settings.costs.discount_rate, outcome.actions.by_year()
    cost = _money(outcome, outcome.proof.cost["mean"])
    said = f"With holding and repairs, the expected cost is {cost}."
    if any(row.action == "receive" for row in scheduled(outcome.problem)):
        said += " That leaves out the price of the deliveries already in the schedule."
    if rate:
        said += f" The cost and the outlay are discounted at {rate * 100:.3g}% a year"
        said += f"; undiscounted, the actions come to {_money(outcome, by_year['total'].sum())}" * bool(
            outcome.actions.rows
        )
        said += "."
    if (by_year["total"] > 0).sum() > 1 or (outcome.aim.yearly is not None and by_year["total"].any()):
        peak = by_year.loc[by_year["total"].idxmax()]
        said += f" The dearest year is {peak['year']:g}, at {_money(outcome, peak['total'])}."
    return said


def _beside_others(outcome: PlanOutcome) -> str:
    others, clauses = outcome.alternatives.set_index("plan"), []
    if ONLY_BUYING in others.index and len(outcome.actions.rows) > len(outcome.actions.of(BUY)):
        own = others.loc[ONLY_BUYING]
        clauses.append(f"Only buying would cost {_money(outcome, own['cost'])}, for {percent(own['confidence'])}.")
    if REACTING in others.index:
        cost = _money(outcome, others["cost"][REACTING])
        clauses.append(f"Redesigning each card on the day that it runs out, if that could be done, would cost {cost}.")
    return " ".join([f"With nothing done, the chance is {percent(others['confidence'][NOTHING])}.", *clauses])


def cautions(outcome: PlanOutcome) -> list[str]:
    """Warnings on what the plan relies on."""
    model, said = outcome.problem.fleet.model, []
    start, bought = model.settings.start, [model.item(buy.item) for buy in outcome.actions.of(BUY)]
    if instant := [row.item for row in outcome.actions.of(REDESIGN) if row.begins == row.date < start + 1]:
        said.append(
            f"With no refresh_time, a redesign takes no time, and the plan fields these at once: {some_of(instant, 3)}."
            " Give the cards a refresh_time."
        )
    if past := [row.item for row in bought if row.obsolete_on and row.obsolete_on.mean < start]:
        said.append(
            f"The last order date has passed for {some_of(past)}, and the plan takes it that they can still be had"
            " today at their price. Check that. If one can't be had, remove its price and plan again."
        )
    if slow := [row.item for row in bought if row.lead_time and row.lead_time.mean]:
        said.append(
            f"The plan takes each order as delivered on its date, and leaves out the lead_time of {some_of(slow)}. Its"
            " chance holds only if their stock lasts until delivery. To test that, move their rows in the schedule to"
            " the dates of delivery, and run eom."
        )
    return said


def charts(outcome: PlanOutcome) -> list[Chart]:
    """Every chart, the main one first."""
    others, proved = outcome.alternatives, outcome.proof
    labels = ["redesigning as needed" if name == REACTING else name for name in others["plan"]]
    made: list[Chart] = [*_timeline(outcome), *outcome.health.charts()]
    if outcome.actions.rows:
        made.append(
            Columns(
                name="outlay",
                title="Outlay by year",
                frame=outcome.actions.by_year().drop(columns="total").set_index("year"),
                marks={} if outcome.aim.yearly is None else {"Yearly budget": outcome.aim.yearly},
                y_label="Not discounted",
                money=True,
            )
        )
    if len(outcome.curve) > 1:
        made.append(
            Lines(
                name="curve",
                title="Cost against confidence",
                frame=outcome.curve.assign(x=100 * outcome.curve["confidence"]),
                x="x",
                y="cost",
                style="dots",
                points=pd.DataFrame({"x": [100 * proved.confidence["mean"]], "cost": [proved.cost["mean"]]}),
                points_label="This plan, as proved",
                x_label="Chance of no EOM before the end (%)",
                y_label="Discounted cost",
                money=True,
                caption="The line is the search's own estimate. The black point comes from the engine.",
            )
        )
    return [
        *made,
        Bars(
            name="alternatives",
            title="Other ways to go, each with its chance of holding",
            labels=[f"{name} ({percent(own)})" for name, own in zip(labels, others["confidence"], strict=True)],
            values=list(others["cost"]),
            x_label="Mean discounted cost",
            money=True,
            caption="A card that is lost costs nothing here, and a redesign at the moment of need takes no time.",
        ),
    ]


def _timeline(outcome: PlanOutcome) -> list[Chart]:
    """Many buys on one date, or failing that in one year, share a row."""
    actions, fleet = outcome.actions, outcome.problem.fleet
    spans = [Span(a.item, a.action, a.begins, a.until, a.amount) for a in actions.of(REDESIGN) + actions.of(SUBSTITUTE)]
    for _, alike in groupby(actions.of(BUY), lambda buy: int(buy.date)):
        buys = list(alike)
        if len(actions.of(BUY)) <= 12 or len(buys) == 1:
            spans += [Span(f"{buy.quantity:,} of {buy.item}", BUY, buy.date, buy.date, buy.amount) for buy in buys]
        else:
            label = f"{len(buys):,} buys in {int(buys[0].date)}"
            spans.append(Span(label, BUY, buys[0].date, buys[-1].date, sum(buy.amount for buy in buys)))
    spans.sort(key=lambda span: (span.until if span.kind == REDESIGN else span.since, span.kind))
    more = f" These are the first {MOST_SPANS} of {len(spans):,}." * (len(spans) > MOST_SPANS)
    return [
        Timeline(
            name="timeline",
            title="Buys, substitutes and redesigns",
            spans=spans[:MOST_SPANS],
            start=fleet.settings.start,
            end=fleet.date(fleet.horizon),
            money=True,
            caption="A redesign runs from its go-ahead until it is fielded, and a substitute while it is on sale."
            f" Amounts are not discounted, and that of a substitute is its set-up.{more}",
        )
    ] * bool(spans)
