"""FROST's answer, tables and charts."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.dates import year_words
from sustainsim.core.problems import counted
from sustainsim.reliability.fitting import Z95
from sustainsim.report.charts import Bars, Chart, Lines, Panels
from sustainsim.report.document import Table, money, percent
from sustainsim.solvers.frost.costing import FALLBACKS
from sustainsim.solvers.frost.futures import CHUNK
from sustainsim.solvers.frost.job import CHOSEN, NO_ACTION, PLANS, RUNNER_UP, Verdict, fan_months
from sustainsim.solvers.frost.optimiser import Plan
from sustainsim.solvers.frost.problem import BASELINE, Problem
from sustainsim.studies.shared.estimates import half_width, mean_and_stderr, share_stderr

PANELS = 12
CASES = ("no action", "with the plan")


def _words(plan: Plan) -> str:
    return " + ".join(f"buy {plan.quantity:,}" if name == "buy" else name for name in plan.actions) or "no action"


class FrostOutcome:
    """Parts are shown for the cheapest scenario."""

    def __init__(self, problem: Problem, verdicts: list[list[Verdict]], totals: np.ndarray) -> None:
        self.problem, self.totals, self.count = problem, totals, totals.shape[2]
        self.best = int(totals[:, CHOSEN].mean(axis=1).argmin())
        self.all_verdicts, self.verdicts = verdicts, [own[self.best] for own in verdicts]
        self.names = [BASELINE if scenario is None else scenario for scenario in problem.scenarios]
        self.dates = problem.edges[fan_months(problem) + 1]
        self.cost = mean_and_stderr(totals[self.best, CHOSEN])

    def _money(self, amount: float) -> str:
        return money(amount, self.problem.settings.currency)

    def _part_row(self, name: str, verdict: Verdict) -> dict[str, Any]:
        n, plan = self.count, verdict.plans[CHOSEN]
        costs, savings, shortage = verdict.costs.mean(n), verdict.saving.mean(n), verdict.short_by[NO_ACTION]
        fallback_share = float(verdict.fallbacks[1:].sum())
        runner_up = verdict.plans[RUNNER_UP]
        return {
            "item": name,
            "actions": plan.actions,
            "buy_quantity": plan.quantity,
            "plan": _words(plan),
            "cost_mean": costs[CHOSEN],
            "cost_stderr": verdict.costs.stderr(n)[CHOSEN],
            "at_stake": savings[NO_ACTION],
            "at_stake_stderr": verdict.saving.stderr(n)[NO_ACTION],
            "production_ends_in_6_months": verdict.production_ends[0],
            "production_ends_in_12_months": verdict.production_ends[1],
            "urgency": max(0.0, savings[NO_ACTION]) * verdict.production_ends[1],
            "shortage_probability": shortage[-1],
            "shortage_probability_stderr": share_stderr(shortage[-1], n),
            "shortage_5_percent_by": self.dates[np.argmax(shortage >= 0.05)] if shortage[-1] >= 0.05 else np.nan,
            "fallback": FALLBACKS[1 + int(verdict.fallbacks[1:].argmax())] if fallback_share else None,
            "fallback_probability": fallback_share,
            "fallback_probability_stderr": share_stderr(fallback_share, n),
            "runner_up": None if runner_up == plan else _words(runner_up),
            "runner_up_costs_more": savings[RUNNER_UP],
            "runner_up_costs_more_stderr": verdict.saving.stderr(n)[RUNNER_UP],
            "failures_mean": float(verdict.failures.mean(n)),
            "failures_stderr": float(verdict.failures.stderr(n)),
        }

    @cached_property
    def parts(self) -> pd.DataFrame:
        """A row for each part, most urgent first. The index is its place in the problem's parts."""
        frame = pd.DataFrame(map(self._part_row, (part.name for part in self.problem.parts), self.verdicts))
        return frame.sort_values(["urgency", "at_stake", "cost_mean"], ascending=False, kind="stable")

    @cached_property
    def rules(self) -> pd.DataFrame:
        """The total cost under each rule of thumb, and its paired difference from FROST's."""
        totals = self.totals[self.best]
        rows = [
            (
                name,
                *mean_and_stderr(own).values(),
                *mean_and_stderr(own - totals[CHOSEN]).values(),
                self.cost["mean"] / (own.mean() or np.nan),
            )
            for name, own in zip(PLANS, totals, strict=False)
        ]
        return pd.DataFrame(
            rows, columns=["rule", "cost", "cost_stderr", "difference", "difference_stderr", "frost_over_rule"]
        )

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """The total cost of each schedule, cheapest first."""
        rows = []
        for name, own in zip(self.names, self.totals[:, CHOSEN], strict=True):
            more = own - self.totals[self.best, CHOSEN]
            rivals = np.delete(self.totals[:, CHOSEN], self.best, axis=0).min(axis=0, initial=np.inf)
            cheaper = np.mean(own < rivals) if name == self.names[self.best] else np.mean(more < 0)
            interval = (more.mean() - half_width(more), more.mean() + half_width(more))
            rows.append(
                (
                    name,
                    *mean_and_stderr(own).values(),
                    more.mean(),
                    *interval,
                    cheaper,
                    share_stderr(cheaper, self.count),
                )
            )
        columns = [
            "scenario",
            "cost",
            "cost_stderr",
            "difference",
            "low",
            "high",
            "probability_cheaper",
            "probability_cheaper_stderr",
        ]
        return pd.DataFrame(rows, columns=columns).sort_values("cost", kind="stable", ignore_index=True)

    @cached_property
    def over_time(self) -> pd.DataFrame:
        """Quantiles of each part's stock, and its chance of a shortage, with and without the plan."""
        order, dates = self.parts.index, len(self.dates)
        fans = np.array([self.verdicts[n].fans for n in order])
        short = np.array([self.verdicts[n].short_by[[NO_ACTION, CHOSEN]] for n in order]).ravel()
        return pd.DataFrame(
            {
                "item": np.repeat(self.parts["item"].to_numpy(), 2 * dates),
                "case": np.tile(np.repeat(CASES, dates), len(order)),
                "date": np.tile(self.dates, 2 * len(order)),
                "shortage_probability": short,
                "shortage_probability_stderr": share_stderr(short, self.count),
            }
            | {name: fans[:, :, n].ravel() for n, name in enumerate(("p05", "p25", "p50", "p75", "p95"))}
        )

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
        acting, top, rules = (
            self.parts[self.parts["actions"].map(bool)],
            self.parts.iloc[0],
            self.rules.set_index("rule")["cost"],
        )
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

    def tables(self) -> list[Table]:
        """Every table, in the order in which they are shown."""
        parts = self.parts.assign(actions=self.parts["actions"].map(" + ".join)).reset_index(drop=True)
        ends = ("production_ends_in_6_months", "production_ends_in_12_months")
        note = (
            "At stake is what the plan saves over doing nothing. Parts are ranked by that, times the chance that"
            " production ends within 12 months. The shortage probability is without action."
        )
        by_rule = pd.DataFrame(
            [
                (name, part.name, rule, _words(plan), mean, stderr)
                for part, own in zip(self.problem.parts, self.all_verdicts, strict=True)
                for name, verdict in zip(self.names, own, strict=True)
                for rule, plan, mean, stderr in zip(
                    PLANS, verdict.plans, verdict.costs.mean(self.count), verdict.costs.stderr(self.count), strict=True
                )
            ],
            columns=["scenario", "item", "rule", "plan", "cost", "cost_stderr"],
        )
        fallbacks = [
            "item",
            "fallback",
            "fallback_probability",
            "shortage_5_percent_by",
            "runner_up",
            "runner_up_costs_more",
        ]
        tables = [
            Table(
                "parts",
                "Parts, most urgent first",
                parts,
                note,
                ("shortage_5_percent_by",),
                ends,
                terminal_rows=10,
                columns=(
                    "item",
                    "plan",
                    "cost_mean",
                    "at_stake",
                    ends[1],
                    "shortage_probability",
                    "fallback_probability",
                ),
                is_decision=True,
            ),
            Table(
                "fallbacks",
                "If the plan falls short, and the next best plan",
                parts[fallbacks],
                "The date is when, without action, the chance of a shortage reaches 5%.",
                ("shortage_5_percent_by",),
            ),
            Table(
                "rules",
                "FROST beside the rules of thumb",
                self.rules,
                "All on the same fresh futures. Each rule takes the inputs at face value, and plans for the median"
                " failures or those exceeded 5% of the time.",
                terminal_rows=5,
                money=("difference",),
            ),
            Table(
                "plans",
                "Every plan for every part",
                by_rule if len(self.names) > 1 else by_rule.drop(columns="scenario"),
                report_rows=0,
            ),
            Table(
                "stock_over_time",
                "Stock and shortage over time",
                self.over_time,
                f"Quantiles of the stock before any fallback, over up to {CHUNK} futures.",
                report_rows=0,
            ),
        ]
        if len(self.names) > 1:
            note = (
                "Low and high bound the paired 95% interval of the difference. The probability is of being cheaper than"
                " the best; for the best, than all others."
            )
            title, sums = "Schedules, cheapest first", ("difference", "low", "high")
            tables.insert(
                0, Table("scenarios", title, self.scenarios, note, terminal_rows=10, money=sums, is_decision=True)
            )
        return tables

    def charts(self) -> list[Chart]:
        """Every chart, the main one first."""
        top, rules = self.parts.query("at_stake > 0").head(15), self.rules
        by_item = dict(list(self.over_time.groupby("item", sort=False)))
        caption = (
            "The line is the median stock; the bands hold 50% and 90% of futures. Below zero is a shortage, before any"
            " fallback."
        )
        fans = [
            Lines(
                name=f"stock of {item}",
                title=item,
                frame=rows,
                x="date",
                y="p50",
                series="case",
                bands=(("p25", "p75"), ("p05", "p95")),
                y_label="Stock",
                caption=caption,
                in_report=False,
            )
            for item, rows in by_item.items()
        ]
        untreated = pd.concat([rows[rows["case"] == CASES[0]] for rows in list(by_item.values())[:8]])
        return [
            *(
                [
                    Bars(
                        name="at_stake",
                        title="What acting now saves, most urgent first",
                        labels=list(top["item"]),
                        values=list(top["at_stake"]),
                        errors=list(Z95 * top["at_stake_stderr"]),
                        x_label="Expected saving over doing nothing",
                        money=True,
                    )
                ]
                if len(top)
                else []
            ),
            Bars(
                name="rules",
                title="Expected cost: FROST and the rules of thumb",
                labels=list(rules["rule"]),
                values=list(rules["cost"]),
                errors=list(Z95 * rules["cost_stderr"]),
                money=True,
            ),
            Lines(
                name="shortage",
                title="Chance of a shortage without action, for the most urgent parts",
                frame=untreated,
                x="date",
                y="shortage_probability",
                series="item",
                percent=True,
            ),
            *(
                Panels(
                    name=f"stocks {first + 1}",
                    title=f"Stock of parts {first + 1} to {min(first + PANELS, len(fans))}, most urgent first",
                    panels=fans[first : first + PANELS],
                    caption=caption,
                )
                for first in range(0, len(fans), PANELS)
            ),
            *fans,
        ]
