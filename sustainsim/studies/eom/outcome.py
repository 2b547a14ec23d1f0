"""The tables of the End of Maintenance study, from its records."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.records.fleet import NO_SOURCE, FleetRecords
from sustainsim.report.document import Table
from sustainsim.resolved.fleet import ResolvedFleet
from sustainsim.studies.shared import accounts, first_dates
from sustainsim.studies.shared.estimates import date_summary, mean_and_stderr, share_stderr
from sustainsim.studies.shared.first_dates import chance_and_date, date_quantiles, likeliest_table

RANKS = 10


def _ranks(moments: np.ndarray) -> np.ndarray:
    """1 for each history's first, 2 for its second, and so on."""
    return np.arange(len(moments)) - np.searchsorted(moments["history"], moments["history"]) + 1


def first_eoms(records: FleetRecords) -> np.ndarray:
    """The first EOM of each history that has one."""
    return records.eoms[_ranks(records.eoms) == 1]


def first_eom_hours(records: FleetRecords) -> np.ndarray:
    """The time of each history's first EOM, or NaN where there was none."""
    firsts, hours = first_eoms(records), np.full(len(records.first_shortage), np.nan)
    hours[firsts["history"]] = firsts["time"]
    return hours


def chance_of_no_eom(records: FleetRecords) -> dict[str, float]:
    """The share of histories without an EOM, and its standard error."""
    count = len(records.first_shortage)
    share = 1 - len(first_eoms(records)) / count
    return {"mean": share, "stderr": float(share_stderr(share, count))}


def first_eom_of_cards(resolved: ResolvedFleet, records: FleetRecords) -> pd.DataFrame:
    """For each card type that has an EOM: the chance, the dates, and the part most often behind it."""
    count = len(records.first_shortage)
    frame = pd.DataFrame({name: records.eoms[name] for name in ("history", "line", "time")})
    frame["card"] = np.array([line.card for line in resolved.lines], int)[frame["line"]]
    frame = frame.drop_duplicates(["history", "card"])
    table = chance_and_date(resolved, frame, ["card"], count)
    table = table.merge(date_quantiles(resolved, frame, "card", count), on="card")
    likeliest = frame.groupby("card")["line"].agg(lambda lines: lines.mode().iloc[0])
    table["item"] = [resolved.lines[likeliest[card]].item for card in table["card"]]
    table["card"] = [resolved.cards[card].item for card in table["card"]]
    return table


class EomOutcome:
    """What the histories show. ``hours`` holds the time of each first EOM, or NaN where there was none."""

    def __init__(self, resolved: ResolvedFleet, records: FleetRecords, without_spare_cards: np.ndarray) -> None:
        self.resolved, self.records, self.without_spare_cards = resolved, records, without_spare_cards
        self.count = len(records.first_shortage)
        self.firsts, self.hours = first_eoms(records), first_eom_hours(records)
        self._items = np.array([line.item for line in resolved.lines], object)
        self._cards = np.array([resolved.cards[line.card].item for line in resolved.lines], object)
        self.first_eom = date_summary(resolved, self.hours)
        self.first_eom_without_spare_cards = date_summary(resolved, without_spare_cards)

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        return {
            "histories": self.count,
            "horizon": self.resolved.date(self.resolved.horizon),
            "first_eom": self.first_eom,
            "first_eom_without_spare_cards": self.first_eom_without_spare_cards,
            "causes": self.causes.to_dict("records"),
            "eor": self.eor.to_dict("records"),
            "cost": mean_and_stderr(self.records.accounts.cost),
        }

    def _by_line(self, moments: np.ndarray, *, ranked: bool = False) -> pd.DataFrame:
        frame = pd.DataFrame({name: moments[name] for name in ("line", "time")})
        if ranked:
            frame = frame.assign(rank=_ranks(moments)).loc[lambda rows: rows["rank"] <= RANKS]
        table = chance_and_date(self.resolved, frame, ["rank", "line"] if ranked else ["line"], self.count)
        table.insert(int(ranked), "item", self._items[table["line"]])
        table.insert(int(ranked) + 1, "card", self._cards[table["line"]])
        return table.sort_values("rank", kind="stable", ignore_index=True) if ranked else table

    @cached_property
    def causes(self) -> pd.DataFrame:
        """Each part and card that causes a first EOM, likeliest first."""
        return self._by_line(self.firsts).drop(columns="line")

    @cached_property
    def eor(self) -> pd.DataFrame:
        """Each part and card that reaches its End of Repair, likeliest first."""
        return self._with_source(self._by_line(self.records.eors))

    def _with_source(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(source=[self._sources[line] for line in table["line"]]).drop(columns="line")

    @cached_property
    def _sources(self) -> dict[int, str]:
        """For each line, the source that most often ran out last."""
        eors, width = self.records.eors, len(self.resolved.stores) + 1
        pairs, counts = np.unique(eors["line"].astype(np.int64) * width + eors["source"] + 1, return_counts=True)
        rarest_first = pairs[np.argsort(counts, kind="stable")].tolist()
        return {pair // width: self._source_name(pair % width - 1) for pair in rarest_first}

    def _source_name(self, index: int) -> str:
        if index == NO_SOURCE:
            return "never had any"
        store = self.resolved.stores[index]
        what = "harvested parts" if store.kind == "harvested" else f"spare {store.kind}s"
        return f"{what} at {store.site}" if store.site else what

    def support_loss(self) -> pd.DataFrame:
        """The share of each card type that is lost by each date, and per year."""
        resolved, periods = self.resolved, accounts.periods_reached(self.resolved, self.records.accounts)
        ends = resolved.period_ends[:periods]
        cohorts = resolved.cohorts
        fielded = np.bincount([c.card for c in cohorts], [c.count for c in cohorts], len(resolved.cards))
        years = np.diff(ends, prepend=0)[:, None] / HOURS_PER_YEAR
        lost, rate = self.records.lost, self.records.lost_in_period
        columns = {
            "share_lost": lost.mean(self.count)[:periods],
            "share_lost_stderr": lost.stderr(self.count)[:periods],
            "share_lost_per_year": rate.mean(self.count)[:periods] / years,
            "share_lost_per_year_stderr": rate.stderr(self.count)[:periods] / years,
        }
        running = self.count - np.searchsorted(np.sort(self.records.accounts.end), ends)
        return pd.DataFrame(
            {
                "card": np.repeat([card.item for card in resolved.cards], periods),
                "date": np.tile(resolved.dates(ends), len(fielded)),
            }
            | {name: (values / fielded).T.ravel() for name, values in columns.items()}
            | {"histories_running": np.tile(running, len(fielded))}
        )

    def histories(self) -> pd.DataFrame:
        """A row for each history, with its first EOM, the cause and the cost."""
        cause = {name: np.full(self.count, None, object) for name in ("item", "card")}
        cause["item"][self.firsts["history"]] = self._items[self.firsts["line"]]
        cause["card"][self.firsts["history"]] = self._cards[self.firsts["line"]]
        return pd.DataFrame(
            {"history": np.arange(1, self.count + 1), "first_eom": self.resolved.dates(self.hours)}
            | cause
            | {
                "first_eom_without_spare_cards": self.resolved.dates(self.without_spare_cards),
                "ended": self.resolved.dates(self.records.accounts.end),
                "cost": self.records.accounts.cost,
            }
        )

    def tables(self) -> Iterator[Table]:
        """Every table, in the order in which they are shown."""
        resolved, ledger, dates = self.resolved, self.records.accounts, ("mean", "p05", "p50", "p95")
        cut_short = resolved.until == "first-eom"
        ended = " Histories end at the first EOM; run until a date to see what follows it." if cut_short else ""
        yield first_dates.confidence_table(resolved, self.hours)

        both = {"with spare cards": self.first_eom, "without spare cards": self.first_eom_without_spare_cards}
        frame = pd.DataFrame([{"case": case} | values for case, values in both.items()])
        note = "Mean and standard deviation (years) are over the histories that had one."
        note += " A blank quantile lies past the horizon."
        shown = ("case", "probability", "mean", "stderr", "std", "p05", "p50", "p95")
        yield Table("first_eom", "The first End of Maintenance", frame, note, dates, columns=shown)

        note = "The part that failed unserved, its card, and the mean date."
        yield likeliest_table("causes", "What causes the first EOM", self.causes, note)

        note = "As each history ends, with the source that most often ran out last."
        brief = ("item", "card", "probability", "probability_stderr", "mean", "source")
        yield likeliest_table("eor", "End of Repair: parts whose every source is empty", self.eor, note, brief)

        frame, note = first_eom_of_cards(resolved, self.records), "Cards that are not listed had none." + ended
        shown, rows = ("card", "probability", "mean", "stderr", "p05", "p50", "p95", "item"), 0 if cut_short else 10
        yield Table("cards", "Each card's first EOM", frame, note, dates, terminal_rows=rows, columns=shown)

        frame = self._by_line(self.records.eoms, ranked=True).drop(columns="line")
        note = "Each part on each card counts once in a history." + ended
        yield Table("eom_order", "The first, second, … EOM", frame, note, dates, report_rows=0 if cut_short else 25)

        frame = self._with_source(self._by_line(self.records.eors, ranked=True))
        yield Table("eor_order", "The first, second, … EOR", frame, "", dates, report_rows=0)
        yield from accounts.cost_tables(resolved, ledger)
        yield accounts.events_table(ledger)

        note = "Of all ever fielded. A history that has ended counts as it last stood." + ended
        yield Table("support_loss", "Share of each card type lost", self.support_loss(), note, report_rows=0)
        yield accounts.stock_table(resolved, ledger)
        yield first_dates.convergence_table(resolved, self.hours)

        moments = ("first_eom", "first_eom_without_spare_cards", "ended")
        yield Table("histories", "Every history", self.histories(), dates=moments, report_rows=0)
