"""The buy study's answer, tables and charts."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.dates import calendar_day, date_words, year_words
from sustainsim.core.problems import counted, some_of
from sustainsim.reliability.fitting import Z95
from sustainsim.report.document import Table, figure, money, percent
from sustainsim.solvers.buy.costs import Accounts, Costs
from sustainsim.solvers.buy.problem import KINDS
from sustainsim.studies.buy.setup import Setup
from sustainsim.studies.shared.estimates import mean_and_stderr
from sustainsim.studies.shared.schedules import Step, delivery_site, schedule_frame, schedule_table

BEST, MEAN_DEMAND = "the best quantities", "100% of mean demand"
MOST_CURVES, CURVE_POINTS = 10, 41
LEVELS = (0.8, 0.9, 0.95, 0.99)


class BuyOutcome:
    """The first of ``plans`` is the answer."""

    def __init__(
        self,
        setup: Setup,
        planning: Accounts,
        on_hand: np.ndarray,
        plans: dict[str, np.ndarray],
        costs: dict[str, Costs],
        confidence: float | None = None,
    ) -> None:
        self.confidence, self.currency = confidence, setup.model.settings.currency
        self.setup, self.planning, self.on_hand, self.plans, self.all_costs = setup, planning, on_hand, plans, costs
        self.name = next(iter(plans))
        self.quantities, self.costs, self.count = plans[self.name], costs[self.name], len(setup.fresh.end)
        self.cost = mean_and_stderr(self.costs.total)

    @cached_property
    def parts(self) -> pd.DataFrame:
        """A row for each buy, dearest first. The index is its place in ``setup.buys``."""
        terms, needed, costs, n = self.setup.planning.terms, self.planning.needed, self.costs, self.count
        used = terms.closes > terms.opens
        weights = np.where(used.any(axis=0), used, 1)
        mean = needed.mean(axis=0)
        frame = pd.DataFrame(
            {
                "item": [buy.name for buy in self.setup.buys],
                "quantity": self.quantities,
                "date": np.average(terms.opens, 0, weights),
                "until": np.average(terms.closes, 0, weights),
                "on_hand": self.on_hand,
                "needed_mean": mean,
                "needed_stderr": [mean_and_stderr(column)["stderr"] for column in needed.T],
                "buffer": (self.quantities + self.on_hand) / np.where(mean > 0, mean, np.nan) - 1,
                "run_out_probability": costs.ran_out.mean(n),
                "run_out_probability_stderr": costs.ran_out.stderr(n),
                "cost_mean": costs.by_buy.mean(n),
                "cost_stderr": costs.by_buy.stderr(n),
            }
        )
        return frame.sort_values("cost_mean", ascending=False, kind="stable")

    @cached_property
    def buy_list(self) -> pd.DataFrame:
        """The orders to place, by date, at today's prices."""
        rows = []
        for index, part in self.parts.query("quantity > 0").sort_values(["date", "item"]).iterrows():
            buy, quantity = self.setup.buys[index], int(part["quantity"])
            price = buy.terms.price.mean if buy.terms.price else np.nan
            setup = buy.terms.setup.mean
            day = calendar_day(part["date"])
            order_by = day.isoformat() if day else f"year {part['date']:.2f}"
            rows.append((order_by, buy.name, buy.row.description, quantity, price, setup, quantity * price + setup))
        return pd.DataFrame(
            rows, columns=["order_by", "item", "description", "quantity", "unit_price", "setup", "order_value"]
        )

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """The cost of each plan, and its paired difference from the answer."""
        rows = [
            (name, *mean_and_stderr(costs.total).values(), *mean_and_stderr(costs.total - self.costs.total).values())
            for name, costs in self.all_costs.items()
        ]
        return pd.DataFrame(rows, columns=["plan", "cost", "cost_stderr", "difference", "difference_stderr"])

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Cost against quantity for the dearest buys, on the planning paths, shifted to meet the answer's cost."""
        frames = []
        for index, part in self.parts.head(MOST_CURVES).iterrows():
            need, quantity = self.planning.needed[:, index] - self.on_hand[index], part["quantity"]
            low, high = min(need.min(), quantity), max(need.max(), quantity)
            margin = max(0.25 * (high - low), 5.0, 0.0 if np.ptp(need) else 0.25 * high)
            grid = np.unique(
                [
                    quantity,
                    *map(self.setup.buys[index].rounded_up, np.linspace(low - margin, high + margin, CURVE_POINTS)),
                ]
            )
            costs = self.planning.curve(index, self.quantities, grid)
            costs += part["cost_mean"] - costs[grid == quantity]
            frames.append(pd.DataFrame({"item": part["item"], "quantity": grid, "cost": costs}))
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def by_kind(self) -> pd.DataFrame:
        """The mean cost of each kind that has any, largest first."""
        moments = self.costs.by_kind
        frame = pd.DataFrame({"kind": KINDS, "mean": moments.mean(self.count), "stderr": moments.stderr(self.count)})
        return frame[frame["mean"].abs() > 1e-9].sort_values("mean", ascending=False, ignore_index=True)

    @cached_property
    def levels(self) -> pd.DataFrame:
        """With a confidence: each part's quantity for that, and for the usual ones that the paths can show."""
        levels = sorted({*(own for own in LEVELS if (1 - own) * self.count >= 1 - 1e-9), self.confidence or 0.0})
        found = [self.planning.lasting(level).tolist() for level in levels]
        rows = [
            (buy.name, level, own[index], own[index] * buy.terms.price.mean if buy.terms.price else np.nan)
            for index, buy in enumerate(self.setup.buys)
            for level, own in zip(levels, found, strict=True)
        ]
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
        for index, part in self.parts.query("quantity > 0").iterrows():
            if (buy := self.setup.buys[index]).designed_in is None:
                site = delivery_site(model, buy.row.item)
                steps.append(Step(part["date"], "receive", buy.row.item, int(part["quantity"]), site))
        later = any(buy.designed_in is not None for buy in self.setup.buys)
        unlisted = " Buys of replacements have no row, as the model has no item for them." * later
        return schedule_table(schedule_frame(model, steps), self.premise + unlisted)

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        return {
            "histories": self.count,
            "cost": self.cost,
            "parts": self.parts.sort_index().to_dict("records"),
            "cost_by_kind": self.by_kind.to_dict("records"),
            "alternatives": self.alternatives.to_dict("records"),
        } | ({} if self.confidence is None else {"quantities": self.levels.to_dict("records")})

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
        worth = f", worth {money(orders['order_value'].sum(), self.currency)} in all,"
        worth = "" if len(orders) and orders["order_value"].isna().all() else worth
        lines = [
            f"Place {counted(len(orders), 'order')}{worth} for the"
            f" {len(self.parts):,} parts that go obsolete{'' if self.name == BEST else f', with {self.name}'}."
        ]
        if len(orders):
            due = orders[orders["order_by"] == orders["order_by"][0]].sort_values("order_value", ascending=False)
            listed = some_of((f"{row.quantity:,} of {row.item}" for row in due.itertuples()), 3)
            lines.append(f"Due first, by {orders['order_by'][0]}: {listed}.{self._buffers_in_words()}")
        if self.confidence is not None:
            lasting = percent(float(np.prod(1 - self.parts["run_out_probability"])))
            lines.append(f"That is for each part on its own. The chance that all of them last is about {lasting}.")
        return lines

    def _buffers_in_words(self) -> str:
        buffers = self.parts.query("quantity > 0")["buffer"].dropna()
        many = len(buffers) >= 10
        low, high = buffers.quantile([0.1, 0.9] if many else [0, 1])
        said = f" {'Most' if many else 'The'} buffers over mean demand lie from {percent(low)} to {percent(high)}."
        return said if high > low else ""

    def _alternatives_in_words(self) -> list[str]:
        lines = []
        for other in self.alternatives.iloc[1:].itertuples():
            if 0 < abs(other.difference) < Z95 * other.difference_stderr:
                lines.append(f"With {other.plan} it would be the same, within the simulation's error.")
            elif abs(other.difference) > 1e-9 * abs(other.cost):
                lines.append(
                    f"With {other.plan} it would be {money(abs(other.difference), self.currency)}"
                    f" {'more' if other.difference > 0 else 'less'}."
                )
            elif other.plan.endswith("sizing") and len(self.parts) > 1:
                lines.append(f"Sizing the buys jointly saves nothing over {other.plan} here.")
        return lines

    def tables(self) -> list[Table]:
        """Every table, in the order in which they are shown."""
        detail = pd.DataFrame(self.costs.by_buy_and_kind.mean(self.count), columns=list(KINDS))[
            list(self.by_kind["kind"])
        ]
        shown = ("item", "quantity", "date", *(["on_hand"] if self.on_hand.any() else []), "needed_mean", "buffer")
        shown += ("run_out_probability", "cost_mean", "cost_stderr")
        note = "At today's prices, not discounted."
        if any(buy.designed_in is not None for buy in self.setup.buys):
            note += " A replacement is the part that a refresh will design in."
        return [
            *self._levels_tables(),
            Table(
                "buy_list",
                "Buy list",
                self.buy_list,
                note,
                report_rows=40,
                columns=tuple(name for name in self.buy_list if self.buy_list[name].notna().any()),
                money=("order_value",),
                is_decision=True,
            ),
            Table(
                "parts",
                "Each buy, dearest first",
                self.parts.reset_index(drop=True),
                "The buffer is what is bought and on hand, over mean demand.",
                ("until",),
                terminal_rows=10,
                report_rows=40,
                columns=shown,
            ),
            Table("costs", "Cost by kind", self.by_kind, "Discounted.", terminal_rows=12, money=("mean",)),
            Table(
                "alternatives",
                "Other ways to size the buys",
                self.alternatives,
                "On the same fresh paths; the difference is paired.",
                report_rows=80 * (len(self.alternatives) > 1),
                money=("difference",),
            ),
            Table(
                "part_costs",
                "Cost by part and kind",
                self.parts[["item"]].join(detail).reset_index(drop=True),
                report_rows=0,
            ),
            Table(
                "curves",
                "Cost curves of the dearest buys",
                self.curves,
                "Each with the other buys as they are.",
                report_rows=0,
            ),
            self._schedule(),
        ]

    def _levels_tables(self) -> list[Table]:
        if self.confidence is None:
            return []
        shown = tuple(name for name in self.levels if self.levels[name].notna().any())
        rows = len(self.levels) * (len(self.parts) == 1)
        note = "The least that lasts with each chance. Amounts are at today's prices."
        return [
            Table(
                "quantities",
                "Quantity by confidence",
                self.levels,
                note,
                terminal_rows=rows,
                columns=shown,
                is_decision=rows > 0,
            )
        ]
