"""FROST's answer and tables."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.dates import year_words
from sustainsim.core.problems import counted
from sustainsim.report.document import Table, money, percent
from sustainsim.solvers.frost.costing import FALLBACKS, Mitigation
from sustainsim.solvers.frost.futures import CHUNK
from sustainsim.solvers.frost.job import CHOSEN, FAN_QUANTILES, NO_ACTION, RULES, RUNNER_UP, Verdict, fan_months
from sustainsim.solvers.frost.problem import BASELINE, Problem
from sustainsim.studies.shared.estimates import half_width, mean_and_stderr, paired_costs, share_stderr

CASES = ("no action", "with the plan")
NOTABLE_RISK = 0.05  # the chance of a shortage whose date is reported


def _words(mitigation: Mitigation) -> str:
    actions = [f"buy {mitigation.quantity:,}" if name == "buy" else name for name in mitigation.actions]
    return " + ".join(actions) or "no action"


class FrostOutcome:
    """``verdicts`` are by part and scenario, and ``totals`` by scenario, rule and future.

    Parts are shown for the cheapest scenario.
    """

    def __init__(self, problem: Problem, verdicts: list[list[Verdict]], totals: np.ndarray) -> None:
        self.problem, self.all_verdicts, self.totals = problem, verdicts, totals
        self.count = totals.shape[2]
        self.best = int(totals[:, CHOSEN].mean(axis=1).argmin())
        self.verdicts = [by_scenario[self.best] for by_scenario in verdicts]
        self.names = [BASELINE if scenario is None else scenario for scenario in problem.scenarios]
        self.dates = problem.edges[fan_months(problem) + 1]
        self.costs = totals[self.best, CHOSEN]
        self.cost = mean_and_stderr(self.costs)

    def _money(self, amount: float) -> str:
        return money(amount, self.problem.settings.currency)

    def _part_row(self, name: str, verdict: Verdict) -> dict[str, Any]:
        count = self.count
        chosen, runner_up = verdict.mitigations[CHOSEN], verdict.mitigations[RUNNER_UP]
        savings = verdict.saving.mean(count)
        shortage = verdict.short_by[NO_ACTION]
        risky_dates = self.dates[shortage >= NOTABLE_RISK]
        fallback_share = float(verdict.fallbacks[1:].sum())
        return {
            "item": name,
            "actions": chosen.actions,
            "buy_quantity": chosen.quantity,
            "plan": _words(chosen),
            "cost_mean": verdict.costs.mean(count)[CHOSEN],
            "cost_stderr": verdict.costs.stderr(count)[CHOSEN],
            "at_stake": savings[NO_ACTION],
            "at_stake_stderr": verdict.saving.stderr(count)[NO_ACTION],
            "production_ends_in_6_months": verdict.production_ends[0],
            "production_ends_in_12_months": verdict.production_ends[1],
            "urgency": max(0.0, savings[NO_ACTION]) * verdict.production_ends[1],
            "shortage_probability": shortage[-1],
            "shortage_probability_stderr": share_stderr(shortage[-1], count),
            "shortage_5_percent_by": risky_dates[0] if len(risky_dates) else np.nan,
            "fallback": FALLBACKS[1 + int(verdict.fallbacks[1:].argmax())] if fallback_share else None,
            "fallback_probability": fallback_share,
            "fallback_probability_stderr": share_stderr(fallback_share, count),
            "runner_up": None if runner_up == chosen else _words(runner_up),
            "runner_up_costs_more": savings[RUNNER_UP],
            "runner_up_costs_more_stderr": verdict.saving.stderr(count)[RUNNER_UP],
            "failures_mean": float(verdict.failures.mean(count)),
            "failures_stderr": float(verdict.failures.stderr(count)),
        }

    @cached_property
    def parts(self) -> pd.DataFrame:
        """A row for each part, most urgent first. The index is its place in the problem's parts."""
        frame = pd.DataFrame(map(self._part_row, (part.name for part in self.problem.parts), self.verdicts))
        return frame.sort_values(["urgency", "at_stake", "cost_mean"], ascending=False, kind="stable")

    @cached_property
    def rules(self) -> pd.DataFrame:
        """The total cost under each rule of thumb, and its paired difference from FROST's."""
        rows = []
        for rule, costs in zip(RULES, self.totals[self.best], strict=False):
            ratio = self.cost["mean"] / costs.mean() if costs.mean() else np.nan
            rows.append({"rule": rule, **paired_costs(costs, self.costs), "frost_over_rule": ratio})
        return pd.DataFrame(rows)

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """The total cost of each schedule, cheapest first."""
        best_of_others = np.delete(self.totals[:, CHOSEN], self.best, axis=0).min(axis=0, initial=np.inf)
        rows = []
        for number, costs in enumerate(self.totals[:, CHOSEN]):
            row: dict[str, Any] = {"scenario": self.names[number], **paired_costs(costs, self.costs)}
            del row["difference_stderr"]
            margin = half_width(costs - self.costs)
            row |= {"low": row["difference"] - margin, "high": row["difference"] + margin}
            cheaper = np.mean(costs < (best_of_others if number == self.best else self.costs))
            row |= {"probability_cheaper": cheaper, "probability_cheaper_stderr": share_stderr(cheaper, self.count)}
            rows.append(row)
        return pd.DataFrame(rows).sort_values("cost", kind="stable", ignore_index=True)

    @cached_property
    def over_time(self) -> pd.DataFrame:
        """Quantiles of each part's stock, and its chance of a shortage, with and without its mitigation."""
        verdicts = [self.verdicts[index] for index in self.parts.index]
        fans = np.array([verdict.fans for verdict in verdicts])
        short = np.ravel([verdict.short_by[[NO_ACTION, CHOSEN]] for verdict in verdicts])
        rows = pd.MultiIndex.from_product([self.parts["item"], CASES, self.dates], names=["item", "case", "date"])
        columns = {"shortage_probability": short, "shortage_probability_stderr": share_stderr(short, self.count)}
        columns |= {f"p{share * 100:02.0f}": fans[:, :, place].ravel() for place, share in enumerate(FAN_QUANTILES)}
        return pd.DataFrame(columns, rows).reset_index()

    @cached_property
    def by_rule(self) -> pd.DataFrame:
        """What each rule does about each part in each scenario, and what that costs."""
        rows = []
        for part, verdicts in zip(self.problem.parts, self.all_verdicts, strict=True):
            for scenario, verdict in zip(self.names, verdicts, strict=True):
                means, errors = verdict.costs.mean(self.count), verdict.costs.stderr(self.count)
                for rule, mitigation, mean, stderr in zip(RULES, verdict.mitigations, means, errors, strict=True):
                    rows.append((scenario, part.name, rule, _words(mitigation), mean, stderr))
        frame = pd.DataFrame(rows, columns=["scenario", "item", "rule", "plan", "cost", "cost_stderr"])
        return frame if len(self.names) > 1 else frame.drop(columns="scenario")

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        several = len(self.names) > 1
        return {
            "histories": self.count,
            "cost": self.cost,
            "parts": self.parts.to_dict("records"),
            "rules": self.rules.to_dict("records"),
            "scenario": self.names[self.best] if several else None,
            "scenarios": self.scenarios.to_dict("records") if several else [],
        }

    def answer(self) -> list[str]:
        """The answer in words, the main point first."""
        acting = self.parts[self.parts["actions"].map(bool)]
        top = self.parts.iloc[0]
        rules = self.rules.set_index("rule")["cost"]
        lines = [
            f"Act now on {len(acting):,} of {counted(len(self.parts), 'part')}. Supply until"
            f" {year_words(self.problem.edges[-1])} is then expected to cost {self._money(self.cost['mean'])}."
        ]
        if len(acting):
            lines.append(
                f"The most urgent is {top['item']}: {top['plan']}. Left alone it runs short in"
                f" {percent(top['shortage_probability'])} of futures and costs {self._money(top['at_stake'])} more; the"
                f" chance that its production is over within a year is {percent(top['production_ends_in_12_months'])}."
            )
        rule = rules.drop(["FROST", "no action"]).idxmin()
        lines.append(
            f"Doing nothing would cost {self._money(rules['no action'])}, and the best rule of thumb, {rule},"
            f" {self._money(rules[rule])}."
        )
        if len(self.names) > 1:
            best, other = self.scenarios.iloc[0], self.scenarios.iloc[1]
            lines.append(
                f"This is for the cheapest schedule, '{best['scenario']}'. The next, '{other['scenario']}', costs"
                f" {self._money(other['difference'])} more (95% interval {self._money(other['low'])}"
                f" to {self._money(other['high'])}),"
                f" and is the cheaper in {percent(other['probability_cheaper'])} of futures."
            )
        return lines

    def tables(self) -> Iterator[Table]:
        """Every table, in the order in which they are shown."""
        if len(self.names) > 1:
            title, sums = "Schedules, cheapest first", ("difference", "low", "high")
            note = "Low and high bound the paired 95% interval of the difference."
            note += " The probability is of being cheaper than the best; for the best, than all others."
            yield Table("scenarios", title, self.scenarios, note, terminal_rows=10, money=sums, is_decision=True)

        parts = self.parts.assign(actions=self.parts["actions"].map(" + ".join)).reset_index(drop=True)
        dates = ("shortage_5_percent_by",)
        ends = ("production_ends_in_6_months", "production_ends_in_12_months")
        shown = ("item", "plan", "cost_mean", "at_stake", ends[1], "shortage_probability", "fallback_probability")
        title = "Parts, most urgent first"
        note = "At stake is what the plan saves over doing nothing. Parts are ranked by that, times the chance that"
        note += " production ends within 12 months. The shortage probability is without action."
        yield Table("parts", title, parts, note, dates, shares=ends, terminal_rows=10, columns=shown, is_decision=True)

        frame = parts[["item", "fallback", "fallback_probability", *dates, "runner_up", "runner_up_costs_more"]]
        note = "The date is when, without action, the chance of a shortage reaches 5%."
        yield Table("fallbacks", "If the plan falls short, and the next best plan", frame, note, dates)

        title = "FROST beside the rules of thumb"
        note = "All on the same fresh futures. Each rule takes the inputs at face value, and plans for the median"
        note += " failures or those exceeded 5% of the time."
        yield Table("rules", title, self.rules, note, terminal_rows=5, money=("difference",))
        yield Table("plans", "Every plan for every part", self.by_rule, report_rows=0)
        note = f"Quantiles of the stock before any fallback, over up to {CHUNK} futures."
        yield Table("stock_over_time", "Stock and shortage over time", self.over_time, note, report_rows=0)
