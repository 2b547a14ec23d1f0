"""The End of Maintenance study in words and charts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sustainsim.core.dates import date_words, year_words
from sustainsim.reliability.fitting import Z95
from sustainsim.report.charts import Bars, Chart, Histogram, Lines
from sustainsim.report.document import about, percent
from sustainsim.studies.eom.outcome import EomOutcome
from sustainsim.studies.shared import accounts, first_dates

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
        lines.append(
            f"The likeliest cause is {top['item']} on {top['card']}, in {percent(top['probability'])} of histories: it"
            " fails and no spare is left."
        )
    bare = outcome.first_eom_without_spare_cards
    if _spare_cards_matter(outcome) and bare["probability"]:
        chance = "" if bare["probability"] == 1 else f", in {percent(bare['probability'])} of histories"
        lines.append(f"Without the spare cards it would come in {date_words(bare['mean'])} on average{chance}.")
    until = {
        "first-eom": (
            "until the first EOM" if outcome.first_eom["probability"] == 1 else "until the first EOM or the horizon"
        ),
        "card-lost": "until a card type is wholly lost or the horizon",
        "date": f"until {year_words(resolved.date(resolved.horizon))}",
    }[resolved.until]
    if resolved.until != "first-eom" and (lost := ledger.counts["eom"].mean(outcome.count)):
        when = (
            f"By {year_words(resolved.date(resolved.horizon))}"
            if resolved.until == "date"
            else f"Histories end in {date_words(resolved.date(ledger.end.mean()))} on average. By then"
        )
        lines.append(
            f"{when}, the fleet has lost {about(lost, 'card')} of {resolved.card_count:,}"
            f" ({percent(lost / resolved.card_count)} on average)."
        )
    return lines + accounts.cost_sentence(resolved, ledger, until)


def charts(outcome: EomOutcome, tables: Mapping[str, pd.DataFrame]) -> list[Chart]:
    """Every chart, the main one first."""
    resolved, causes = outcome.resolved, outcome.causes.head(MOST_BARS)
    cases = {"With spare cards": outcome.hours, "Without spare cards": outcome.without_spare_cards}
    made: list[Chart] = [
        first_dates.survival_chart(
            resolved, cases if _spare_cards_matter(outcome) else {"": outcome.hours}, "first_eom"
        )
    ]
    varies = outcome.first_eom["std"] > 0
    if len(causes):
        made.append(
            Bars(
                name="causes",
                title="What causes the first EOM",
                labels=list(causes["item"] + " on " + causes["card"]),
                values=list(causes["probability"]),
                errors=list(Z95 * causes["probability_stderr"]),
                percent=True,
                x_label="Share of histories, with its 95% interval",
            )
        )
    if varies:
        made.append(
            Histogram(
                name="distribution",
                title="When the first EOM comes",
                of_dates=True,
                values=resolved.dates(outcome.firsts["time"]),
                marks={"Mean": outcome.first_eom["mean"]},
                y_label="Share of those that had one",
            )
        )
    eor = outcome.eor.head(MOST_BARS)
    if len(eor) and eor["probability"].min() == 1:
        made.append(
            Bars(
                name="eor",
                title="End of Repair: the first parts to have no source left",
                labels=list(eor["item"] + " on " + eor["card"]),
                values=list(eor["mean"] - resolved.settings.start),
                errors=list(Z95 * eor["stderr"]),
                x_label="Mean years after the start, with the 95% interval",
            )
        )
    elif len(eor):
        made.append(
            Bars(
                name="eor",
                title="End of Repair: parts with no source left as a history ends",
                labels=list(eor["item"] + " on " + eor["card"]),
                values=list(eor["probability"]),
                errors=list(Z95 * eor["probability_stderr"]),
                percent=True,
                x_label="Share of histories, with its 95% interval",
            )
        )
    if resolved.until != "first-eom" and len(causes):
        made += _loss_charts(tables["support_loss"])
    made += accounts.stock_charts(
        tables["stock_over_time"], [name for pair in zip(causes["item"], causes["card"], strict=True) for name in pair]
    )
    made += accounts.cost_charts(resolved, tables["cost_over_time"])
    if varies and len(tables["convergence"]):
        made.append(
            Lines(
                name="convergence",
                title="Convergence of the mean, with its 95% interval",
                frame=tables["convergence"],
                x="histories",
                y="mean",
                bands=(("low", "high"),),
                x_label="Histories",
                y_label="Mean date of the first EOM",
            )
        )
    return made


def _loss_charts(loss: pd.DataFrame) -> list[Chart]:
    final = loss.groupby("card", sort=False)["share_lost"].agg(["last", "sum"]).query("last > 0")
    worst = final.sort_values("sum", ascending=False).head(accounts.MOST_LINES).index
    if worst.empty:
        return []
    frame = pd.concat([loss[loss["card"] == card] for card in worst])
    caption = f"The {len(worst)} worst of the {len(final)} card types that lose any." if len(final) > len(worst) else ""
    return [
        Lines(name=name, title=title, frame=frame, x="date", y=column, series="card", percent=True, caption=caption)
        for name, title, column in (
            ("support_loss", "Share of each card type lost", "share_lost"),
            ("loss_rate", "Share of each card type lost per year", "share_lost_per_year"),
        )
    ]
