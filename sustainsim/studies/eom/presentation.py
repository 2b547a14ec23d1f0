"""The End of Maintenance study in words and charts."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from sustainsim.core.dates import date_words, year_words
from sustainsim.report.charts import Bars, Chart, Histogram, Lines
from sustainsim.report.document import about, percent
from sustainsim.studies.eom.outcome import EomOutcome
from sustainsim.studies.shared import accounts, first_dates
from sustainsim.studies.shared.charts import by_date, estimates

MOST_BARS = 12


def _spare_cards_matter(outcome: EomOutcome) -> bool:
    return not np.array_equal(outcome.hours, outcome.without_spare_cards, equal_nan=True)


def answer(outcome: EomOutcome) -> list[str]:
    """The answer in words, the main point first."""
    resolved, ledger = outcome.resolved, outcome.records.accounts
    lines = first_dates.support_sentences(resolved, outcome.hours, outcome.first_eom, "End of Maintenance (EOM)")
    if not resolved.lines:
        return ["No obsolete part in this study can fail, so it says nothing of how long the fleet can be supported."]
    if len(outcome.causes):
        top = outcome.causes.iloc[0]
        cause = top["item"] if top["item"] == top["card"] else f"{top['item']} on {top['card']}"
        lines.append(
            f"The likeliest cause is {cause}, in {percent(top['probability'])} of histories: it fails and no spare is"
            " left."
        )
    bare = outcome.first_eom_without_spare_cards
    if _spare_cards_matter(outcome) and bare["probability"]:
        chance = "" if bare["probability"] == 1 else f", in {percent(bare['probability'])} of histories"
        lines.append(f"Without the spare cards it would come in {date_words(bare['mean'])} on average{chance}.")
    until, when = "until the first EOM or the horizon", ""
    if resolved.until == "date":
        horizon = year_words(resolved.date(resolved.horizon))
        until, when = f"until {horizon}", f"By {horizon}"
    elif resolved.until == "card-lost":
        until = "until a card type is wholly lost or the horizon"
        when = f"Histories end in {date_words(resolved.date(ledger.end.mean()))} on average. By then"
    elif outcome.first_eom["probability"] == 1:
        until = "until the first EOM"
    if when and (lost := ledger.counts["eom"].mean(outcome.count)):
        without_fleet = resolved.parts_without_fleet
        loss = f"the fleet has lost {about(lost, 'card')} of {resolved.card_count:,}"
        if without_fleet == resolved.card_count:
            loss = f"stock has run out for {about(lost, 'part')} of {without_fleet:,}"
        elif without_fleet:
            loss += ", where a part without a fleet counts as one"
        lines.append(f"{when}, {loss} ({percent(lost / resolved.card_count)} on average).")
    return lines + accounts.cost_sentence(resolved, ledger, until)


def charts(outcome: EomOutcome, tables: Mapping[str, pd.DataFrame]) -> Iterator[Chart]:
    """Every chart, the main one first."""
    resolved, causes, eor = outcome.resolved, outcome.causes.head(MOST_BARS), outcome.eor.head(MOST_BARS)
    cases = {"": outcome.hours}
    if _spare_cards_matter(outcome):
        cases = {"With spare cards": outcome.hours, "Without spare cards": outcome.without_spare_cards}
    yield first_dates.survival_chart(resolved, cases, "first_eom")
    if len(causes):
        yield _chances("causes", "What causes the first EOM", causes)
    if varies := outcome.first_eom["std"] > 0:
        yield Histogram(
            name="distribution",
            title="When the first EOM comes",
            of_dates=True,
            values=resolved.dates(outcome.firsts["time"]),
            marks={"Mean": outcome.first_eom["mean"]},
            y_label="Share of those that had one",
        )
    if len(eor) and eor["probability"].min() == 1:
        title = "End of Repair: the first parts to have no source left"
        years, label = eor["mean"] - resolved.settings.start, "Mean years after the start, with the 95% interval"
        yield estimates("eor", title, eor["item"] + " on " + eor["card"], years, eor["stderr"], x_label=label)
    elif len(eor):
        yield _chances("eor", "End of Repair: parts with no source left as a history ends", eor)
    if resolved.until != "first-eom" and len(causes):
        yield from _loss_charts(tables["support_loss"])
    yield from accounts.stock_charts(tables["stock_over_time"], list(causes[["item", "card"]].to_numpy().flat))
    yield from accounts.cost_charts(resolved, tables["cost_over_time"])
    if varies and len(tables["convergence"]):
        yield Lines(
            name="convergence",
            title="Convergence of the mean, with its 95% interval",
            frame=tables["convergence"],
            x="histories",
            y="mean",
            bands=(("low", "high"),),
            x_label="Histories",
            y_label="Mean date of the first EOM",
        )


def _chances(name: str, title: str, rows: pd.DataFrame) -> Bars:
    parts, label = rows["item"] + " on " + rows["card"], "Share of histories, with its 95% interval"
    return estimates(name, title, parts, rows["probability"], rows["probability_stderr"], percent=True, x_label=label)


def _loss_charts(loss: pd.DataFrame) -> Iterator[Chart]:
    final = loss.groupby("card", sort=False)["share_lost"].agg(["last", "sum"]).query("last > 0")
    worst = final.sort_values("sum", ascending=False).head(accounts.MOST_LINES).index
    if worst.empty:
        return
    frame, title = pd.concat([loss[loss["card"] == card] for card in worst]), "Share of each card type lost"
    caption = f"The {len(worst)} worst of the {len(final)} card types that lose any." if len(final) > len(worst) else ""
    yield by_date("support_loss", title, frame, "share_lost", "card", percent=True, caption=caption)
    yield by_date("loss_rate", f"{title} per year", frame, "share_lost_per_year", "card", percent=True, caption=caption)
