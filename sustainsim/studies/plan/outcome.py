"""A proved plan, beside its alternatives, as tables and figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from sustainsim.report.document import Table
from sustainsim.solvers.plan.problem import Problem
from sustainsim.studies.eom.health import Health
from sustainsim.studies.eom.outcome import first_eoms
from sustainsim.studies.plan.actions import BUY, REDESIGN, Actions
from sustainsim.studies.plan.proof import Simulation
from sustainsim.studies.plan.setup import Aim, obstacle
from sustainsim.studies.shared.estimates import share_stderr
from sustainsim.studies.shared.schedules import schedule_table

THE_PLAN, NOTHING, ONLY_BUYING = "this plan", "doing nothing", "only buying"
REACTING = "redesigning each card when it runs out"


@dataclass(frozen=True)
class Alternative:
    """Another way to go, as the engine ran it."""

    name: str
    run: Simulation
    outlay: float
    confidence: dict[str, float]


@dataclass(frozen=True)
class PlanOutcome:
    """``curve`` has the search's own estimate of the confidence, the outlay and the running cost of other plans."""

    problem: Problem
    aim: Aim
    actions: Actions
    schedule: pd.DataFrame
    proof: Simulation
    expected: float  # the chance that was expected of it before the proof
    others: list[Alternative]
    curve: pd.DataFrame

    @property
    def falls_short(self) -> bool:
        """Whether the plan misses the confidence that was asked for, by more than chance explains."""
        if (wanted := self.aim.confidence) is None:
            return False
        error = float(share_stderr(wanted, self.proof.count))
        seen = self.proof.confidence["mean"]
        return seen < wanted - 3 * error or (self.expected < wanted - 1e-4 and seen < wanted)

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """The plan first."""
        own = Alternative(THE_PLAN, self.proof, self.actions.outlay, self.proof.confidence)
        rows = [
            (each.name, *each.confidence.values(), each.outlay, *each.run.cost.values(), each.run.count)
            for each in (own, *self.others)
        ]
        columns = ["plan", "confidence", "confidence_stderr", "outlay", "cost", "cost_stderr", "histories"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def risks(self) -> pd.DataFrame:
        """What causes the first EOM despite the plan, likeliest first."""
        fleet, firsts = self.proof.fleet, pd.DataFrame(first_eoms(self.proof.records))
        names = [card.item for card in self.problem.cards]
        parts = {(part.item, names[card]): (part, card) for part in self.problem.parts for card in part.cards}
        rows = []
        for number, times in firsts.groupby("line")["time"]:
            line, share = fleet.lines[number], len(times) / self.proof.count
            key = line.item, fleet.cards[line.card].item
            in_the_way = obstacle(self.problem, *parts[key]) if key in parts else ""
            error = float(share_stderr(share, self.proof.count))
            rows.append((*key, share, error, fleet.date(times.mean()), in_the_way or None))
        frame = pd.DataFrame(rows, columns=["item", "card", "probability", "probability_stderr", "mean", "obstacle"])
        return frame.sort_values("probability", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """The mean discounted cost of each kind that has any."""
        count, kinds = self.proof.count, self.proof.records.accounts.cost_by_kind
        rows = [("purchase", self.proof.purchases, 0.0)]
        rows += [(kind, float(own.mean(count)), float(own.stderr(count))) for kind, own in kinds.items()]
        frame = pd.DataFrame([row for row in rows if row[1]], columns=["kind", "mean", "stderr"])
        return frame.sort_values("mean", ascending=False, ignore_index=True)

    @cached_property
    def health(self) -> Health:
        """Before and after the plan."""
        before = next(other.run for other in self.others if other.name == NOTHING)
        cases = {"without the plan": before, "with the plan": self.proof}
        return Health({name: (run.fleet, run.records) for name, run in cases.items()})

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        return {
            "histories": self.proof.count,
            "confidence": self.proof.confidence,
            "cost": self.proof.cost,
            "outlay": self.actions.outlay,
            "target": self.aim.confidence,
            "target_met": None if self.aim.confidence is None else not self.falls_short,
            "actions": self._action_records(),
            "outlay_by_year": self.actions.by_year().to_dict("records"),
            "alternatives": self.alternatives.to_dict("records"),
            "curve": self.curve.to_dict("records"),
            "risks": self.risks.to_dict("records"),
        }

    def _action_records(self) -> list[dict[str, Any]]:
        shown = list(self.actions.frame().columns)
        return [{name: getattr(row, name) for name in shown} for row in self.actions.rows]

    def tables(self) -> Iterator[Table]:
        """Every table, in the order in which they are shown."""
        actions = self.actions.frame()
        redesigns = actions[actions["action"] == REDESIGN].rename(columns={"item": "card", "date": "fielded"})
        frame = redesigns[["card", "begins", "fielded", "amount"]].reset_index(drop=True)
        note = "Work must begin by the card's refresh_time before it is fielded. Amounts are not discounted."
        yield Table("redesigns", "Redesigns", frame, note, ("begins", "fielded"), terminal_rows=10, is_decision=True)

        buys = actions[actions["action"] == BUY][["date", "item", "quantity", "amount"]]
        frame = buys.astype({"quantity": int}).reset_index(drop=True)
        note = "By date, the dearest first. Amounts include set-up, and are not discounted."
        yield Table("buys", "Buys", frame, note, terminal_rows=10, is_decision=True, report_rows=200)

        note = "The cost is the amount, discounted. Substitutes that are used are an expected number for each year."
        rows = 80 if len(actions) > len(buys) + len(redesigns) else 0
        yield Table("actions", "Every action", actions, note, ("begins",), report_rows=rows)

        note = "All on the engine. Confidence is the chance of no EOM. A card that is lost costs nothing here, and a"
        note += " redesign at the moment of need takes no time."
        title, shown = "The plan beside other ways to go", tuple(self.alternatives.columns.drop("histories"))
        yield Table("alternatives", title, self.alternatives, note, terminal_rows=4, columns=shown)

        title, note = "What can still run out first", "The part that failed unserved, its card, and the mean date."
        shown = ("item", "card", "probability", "mean")
        if self.risks["obstacle"].notna().any():
            shown += ("obstacle",)
        rows = 5 if self.falls_short else 0
        yield Table("risks", title, self.risks, note, ("mean",), terminal_rows=rows, report_rows=15, columns=shown)

        by_year, sums = self.actions.by_year(), ("buys", "substitutes", "redesigns", "total")
        yield Table("outlay_by_year", "Outlay by year", by_year, "Not discounted.", report_rows=50, money=sums)
        yield Table("costs", "Cost by kind", self.costs, "Discounted, to the end of support.", money=("mean",))
        note = "The search's own estimates. To prove one, ask for its confidence."
        yield Table("curve", "Cost against confidence", self.curve, note)
        yield self.health.table()
        yield schedule_table(self.schedule, "It gives the chance that this plan states.")
