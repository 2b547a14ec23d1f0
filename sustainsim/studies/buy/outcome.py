"""The buy study's answer and tables."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.dates import calendar_day, date_words, year_words
from sustainsim.core.problems import counted, some_of
from sustainsim.core.tolerances import ROUNDING
from sustainsim.engines.records.totals import Moments
from sustainsim.reliability.fitting import Z95
from sustainsim.report.document import Table, figure, money, percent
from sustainsim.solvers.buy.costs import Accounts, Costs
from sustainsim.solvers.buy.problem import KINDS
from sustainsim.studies.buy.setup import Setup
from sustainsim.studies.shared.estimates import mean_and_stderr, paired_costs
from sustainsim.studies.shared.schedules import Step, delivery_sites, schedule_frame, schedule_table

BEST, MEAN_DEMAND = "the best quantities", "100% of mean demand"
MOST_CURVES, CURVE_POINTS = 10, 41
CURVE_MARGIN, LEAST_MARGIN = 0.25, 5.0  # on each side of the demand: a share of its range, and parts
LEVELS = (0.8, 0.9, 0.95, 0.99)
MANY_BUYS = 10  # from here on, the answer leaves out the highest and the lowest tenth of the buffers


def _filled_columns(frame: pd.DataFrame) -> tuple[str, ...]:
    return tuple(frame.dropna(axis="columns", how="all"))


class BuyOutcome:
    """``candidates`` are named sets of quantities, with their ``costs`` on the fresh paths. The first is the answer."""

    def __init__(
        self, setup: Setup, training: Accounts, candidates: dict[str, Any], costs: list[Costs], confidence: float | None
    ) -> None:
        self.setup, self.training, self.confidence = setup, training, confidence
        self.currency = setup.model.settings.currency
        self.count = len(setup.fresh.end)
        self.on_hand = setup.on_hand(training)
        self.has_replacements = any(buy.designed_in is not None for buy in setup.buys)
        self.all_costs = dict(zip(candidates, costs, strict=True))
        self.name, self.quantities = next(iter(candidates.items()))
        self.costs = costs[0]
        self.cost = mean_and_stderr(self.costs.total)

    @cached_property
    def parts(self) -> pd.DataFrame:
        """A row for each buy, most expensive first. The index is its place in ``setup.buys``."""
        terms, needed = self.setup.training.terms, self.training.needed
        opens, closes = np.broadcast_arrays(terms.opens, terms.closes)
        is_made = closes > opens
        weights = np.where(is_made.any(axis=0), is_made, 1)
        mean = needed.mean(axis=0)
        frame = pd.DataFrame(
            {
                "item": [buy.name for buy in self.setup.buys],
                "quantity": self.quantities,
                "date": np.average(opens, 0, weights),
                "until": np.average(closes, 0, weights),
                "on_hand": self.on_hand,
                "needed_mean": mean,
                "needed_stderr": Moments.of(needed).stderr(self.count),
                "buffer": (self.quantities + self.on_hand) / np.where(mean > 0, mean, np.nan) - 1,
                "run_out_probability": self.costs.ran_out.mean(self.count),
                "run_out_probability_stderr": self.costs.ran_out.stderr(self.count),
                "cost_mean": self.costs.by_buy.mean(self.count),
                "cost_stderr": self.costs.by_buy.stderr(self.count),
            }
        )
        return frame.sort_values("cost_mean", ascending=False, kind="stable")

    @cached_property
    def buy_list(self) -> pd.DataFrame:
        """The orders to place, by date, at today's prices."""
        rows = []
        for part in self.parts.query("quantity > 0").sort_values(["date", "item"]).itertuples():
            buy, quantity = self.setup.buys[part.Index], int(part.quantity)
            price = buy.terms.price.mean if buy.terms.price else np.nan
            setup = buy.terms.setup.mean
            day = calendar_day(part.date)
            order_by = day.isoformat() if day else f"year {part.date:.2f}"
            rows.append((order_by, buy.name, buy.row.description, quantity, price, setup, quantity * price + setup))
        columns = ["order_by", "item", "description", "quantity", "unit_price", "setup", "order_value"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """The cost of each candidate, and its paired difference from the answer."""
        rows = [{"plan": name} | paired_costs(costs.total, self.costs.total) for name, costs in self.all_costs.items()]
        return pd.DataFrame(rows)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Cost against quantity for the most expensive buys, on the training paths, shifted to meet the answer."""
        frames = []
        for index, part in self.parts.head(MOST_CURVES).iterrows():
            need, quantity = self.training.needed[:, index] - self.on_hand[index], part["quantity"]
            low, high = min(need.min(), quantity), max(need.max(), quantity)
            margin = max(CURVE_MARGIN * (high - low), LEAST_MARGIN)
            if not np.ptp(need):
                margin = max(margin, CURVE_MARGIN * high)
            evenly_spaced = np.linspace(low - margin, high + margin, CURVE_POINTS)
            grid = np.unique([quantity, *map(self.setup.buys[index].rounded_up, evenly_spaced)])
            costs = self.training.curve(index, self.quantities, grid)
            costs += part["cost_mean"] - costs[grid == quantity]
            frames.append(pd.DataFrame({"item": part["item"], "quantity": grid, "cost": costs}))
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def by_kind(self) -> pd.DataFrame:
        """The mean cost of each kind that has any, largest first."""
        moments = self.costs.by_kind
        frame = pd.DataFrame({"kind": KINDS, "mean": moments.mean(self.count), "stderr": moments.stderr(self.count)})
        return frame[frame["mean"].abs() > ROUNDING].sort_values("mean", ascending=False, ignore_index=True)

    @cached_property
    def levels(self) -> pd.DataFrame:
        """With a confidence: each part's quantity for that, and for the usual ones that the paths can show."""
        usual = [level for level in LEVELS if (1 - level) * self.count >= 1 - ROUNDING]
        lasting = {level: self.training.lasting(level).tolist() for level in sorted({*usual, self.confidence or 0.0})}
        rows = []
        for index, buy in enumerate(self.setup.buys):
            price = buy.terms.price.mean if buy.terms.price else np.nan
            rows += [(buy.name, level, found[index], found[index] * price) for level, found in lasting.items()]
        return pd.DataFrame(rows, columns=["item", "confidence", "quantity", "amount"])

    @property
    def premise(self) -> str:
        """What the quantities take for granted, and a plan does not."""
        if self.confidence is not None:
            return "The confidence is that of each part on its own. `plan` gives the chance that all of them last."
        if all(buy.stops_production for buy in self.setup.buys):
            return "Each part may run out where that is cheaper than more stock. `plan` buys so that none does."
        return (
            "A broker is assumed: once a buy has run out, the part can be had at its shortage_price. `eom` has no"
            " broker, so there this schedule may well run out. `plan` buys so that it does not."
        )

    def _schedule(self) -> Table:
        model, steps = self.setup.model, []
        sites = delivery_sites(model)
        for part in self.parts.query("quantity > 0").itertuples():
            if (buy := self.setup.buys[part.Index]).designed_in is None:
                steps.append(Step(part.date, "receive", buy.row.item, int(part.quantity), sites.get(buy.row.item, "")))
        note = self.premise
        if self.has_replacements:
            note += " Buys of replacements have no row, as the model has no item for them."
        return schedule_table(schedule_frame(model, steps), note)

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        summary = {
            "histories": self.count,
            "cost": self.cost,
            "parts": self.parts.sort_index().to_dict("records"),
            "cost_by_kind": self.by_kind.to_dict("records"),
            "alternatives": self.alternatives.to_dict("records"),
        }
        if self.confidence is not None:
            summary["quantities"] = self.levels.to_dict("records")
        return summary

    def answer(self) -> list[str]:
        """The answer in words, the main point first."""
        lines = self._one_buy_in_words() if len(self.parts) == 1 else self._many_buys_in_words()
        rate = self.setup.model.settings.costs.discount_rate
        discounted = f", discounted at {rate * 100:.3g}% a year" if rate else ""
        if self.cost["mean"] or self.confidence is None:
            cost = money(self.cost["mean"], self.currency)
            counting = "With holding and shortages, the" if len(self.by_kind) > 1 or not self.confidence else "The"
            lines.append(f"{counting} expected cost is {cost}{discounted}.")
        return lines + self._alternatives_in_words()

    def _one_buy_in_words(self) -> list[str]:
        part = self.parts.iloc[0]
        verb = "Buy" if self.name == BEST else f"With {self.name}, you buy"
        lines = [f"{verb} {part['quantity']:,} of {part['item']}, by {date_words(part['date'])}."]
        if part["needed_mean"]:
            held = f", counting {figure(part['on_hand'])} on hand or due," if part["on_hand"] else ""
            side = "over" if part["buffer"] >= 0 else "under"
            lines.append(
                f"That is{held} {percent(abs(part['buffer']))} {side} the mean demand of"
                f" {figure(part['needed_mean'])} until {year_words(part['until'])}. The chance of running out is"
                f" {percent(part['run_out_probability'])}."
            )
        if self.confidence is not None:
            each = [f"{row.quantity:,} for {row.confidence * 100:g}%" for row in self.levels.itertuples()]
            lines.append(f"By confidence, buy {', '.join(each)}.")
        return lines

    def _many_buys_in_words(self) -> list[str]:
        orders = self.buy_list
        total = f", worth {money(orders['order_value'].sum(), self.currency)} in all,"
        if len(orders) and orders["order_value"].isna().all():
            total = ""
        obsolete = "parts that go obsolete" if self.name == BEST else f"parts that go obsolete, with {self.name}"
        lines = [f"Place {counted(len(orders), 'order')}{total} for the {len(self.parts):,} {obsolete}."]
        if len(orders):
            due = orders[orders["order_by"] == orders["order_by"][0]].sort_values("order_value", ascending=False)
            listed = some_of((f"{row.quantity:,} of {row.item}" for row in due.itertuples()), 3)
            lines.append(f"Due first, by {orders['order_by'][0]}: {listed}.{self._buffers_in_words()}")
        if self.confidence is not None:
            lasting = percent(float(np.prod(1 - self.parts["run_out_probability"])))
            if lasting[0].isdigit():
                lasting = f"about {lasting}"
            lines.append(f"That is for each part on its own. The chance that all of them last is {lasting}.")
        return lines

    def _buffers_in_words(self) -> str:
        buffers = self.parts.query("quantity > 0")["buffer"].dropna()
        which, ends = ("Most", [0.1, 0.9]) if len(buffers) >= MANY_BUYS else ("The", [0, 1])
        low, high = buffers.quantile(ends)
        return f" {which} buffers over mean demand lie from {percent(low)} to {percent(high)}." if high > low else ""

    def _alternatives_in_words(self) -> list[str]:
        lines = []
        for other in self.alternatives.iloc[1:].itertuples():
            if 0 < abs(other.difference) < Z95 * other.difference_stderr:
                lines.append(f"With {other.plan} it would be the same, within the simulation's error.")
            elif abs(other.difference) > ROUNDING * abs(other.cost):
                side = "more" if other.difference > 0 else "less"
                lines.append(f"With {other.plan} it would be {money(abs(other.difference), self.currency)} {side}.")
            elif other.plan.endswith("sizing") and len(self.parts) > 1:
                lines.append(f"Sizing the buys jointly saves nothing over {other.plan} here.")
        return lines

    def tables(self) -> Iterator[Table]:
        """Every table, in the order in which they are shown."""
        if self.confidence is not None:
            note = "The least that lasts with each chance. Amounts are at today's prices."
            filled = _filled_columns(self.levels)
            levels = Table("quantities", "Quantity by confidence", self.levels, note, columns=filled)
            yield replace(levels, terminal_rows=len(self.levels), is_decision=True) if len(self.parts) == 1 else levels

        note = "At today's prices, not discounted."
        if self.has_replacements:
            note += " A replacement is the part that a refresh will design in."
        look: dict[str, Any] = {"columns": _filled_columns(self.buy_list), "money": ("order_value",)}
        yield Table("buy_list", "Buy list", self.buy_list, note, report_rows=40, is_decision=True, **look)

        shown = ["item", "quantity", "date", "on_hand", "needed_mean", "buffer", "run_out_probability"]
        if not self.on_hand.any():
            shown.remove("on_hand")
        look = {"columns": (*shown, "cost_mean", "cost_stderr"), "terminal_rows": 10, "report_rows": 40}
        note = "The buffer is what is bought and on hand, over mean demand."
        yield Table("parts", "Each buy, dearest first", self.parts.reset_index(drop=True), note, ("until",), **look)
        yield Table("costs", "Cost by kind", self.by_kind, "Discounted.", terminal_rows=12, money=("mean",))

        title, note = "Other ways to size the buys", "On the same fresh paths; the difference is paired."
        rows = 80 if len(self.alternatives) > 1 else 0
        yield Table("alternatives", title, self.alternatives, note, report_rows=rows, money=("difference",))

        by_kind = pd.DataFrame(self.costs.by_buy_and_kind.mean(self.count), columns=list(KINDS))
        part_costs = self.parts[["item"]].join(by_kind[list(self.by_kind["kind"])]).reset_index(drop=True)
        yield Table("part_costs", "Cost by part and kind", part_costs, report_rows=0)
        note = "Each with the other buys as they are."
        yield Table("curves", "Cost curves of the dearest buys", self.curves, note, report_rows=0)
        yield self._schedule()
