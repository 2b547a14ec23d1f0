"""The forecast's answer, tables and plots."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.dates import date_words, year_words
from sustainsim.core.problems import counted, some_of
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.reliability.demand_model import BACK_TEST_CONFIDENCE
from sustainsim.reliability.evidence import BASES
from sustainsim.report.charts import Chart, Lines, Panels
from sustainsim.report.document import Table, figure, money
from sustainsim.studies.forecast.demand import Asked, outlook
from sustainsim.studies.forecast.patterns import COLUMNS, patterns
from sustainsim.studies.forecast.setup import Setup
from sustainsim.studies.shared.wear_out import Brief

SHARES = {"p95": 0.95, "p50": 0.5, "p80": 0.8, "p99": 0.99}  # the first is also given for each year
USUAL_PATHS, FEWER_PATHS = 10_000, 2000  # for parts that must be simulated; the second for plots and side figures
MOST_PLOTTED, _PLOTTED_DATES = 6, 12
_FEWEST_FOR_A_SHARE = 10  # parts
_DAY = 1.5 / 365
_ADVICE = {
    "step": (
        "The forecast follows a rise, and a fall once it has lasted. If the time before the step says nothing of the"
        " future, give that part the step's date as its observed_from, in the table items."
    ),
    "trend": "A rise is carried forward, and a fall only in part.",
    "outlier": "The forecast allows for more like it. If it can't happen again, take its row out.",
}


class ForecastOutcome:
    """The demand for every part, by calendar year."""

    def __init__(self, setup: Setup, seed: int, paths: int = USUAL_PATHS) -> None:
        self.setup, self.seed, self.settings = setup, seed, setup.model.settings
        self.years = np.arange(math.floor(self.settings.start + SAME_DATE), math.ceil(setup.end - SAME_DATE))
        shares = [[SHARES["p95"]]] * (len(self.years) - 1) + [list(SHARES.values())]
        self.outlook = outlook(
            setup.parts, Asked(self.settings, np.append(self.years[1:], setup.end), shares, seed, paths)
        )

    @cached_property
    def parts(self) -> pd.DataFrame:
        """A row for each part. Those that matter most come first, and the index is the place in ``setup.parts``."""
        rows = [self.setup.model.item(part.item) for part in self.setup.parts]
        quantiles = dict(zip(SHARES, self.outlook.quantiles[:, -1].T.astype(np.int64), strict=True))
        frame = pd.DataFrame(
            {
                "item": [row.item for row in rows],
                "description": [row.description for row in rows],
                "mean": self.outlook.means[:, -1],
                **{name: quantiles[name] for name in sorted(quantiles)},
                "price": np.array([row.price.mean if row.price else np.nan for row in rows]),
                "evidence": [BASES[part.basis] for part in self.setup.parts],
            }
        )
        worth = frame["p95"] * _weights(frame["price"])
        return frame.loc[worth.sort_values(ascending=False, kind="stable").index]

    @cached_property
    def by_year(self) -> pd.DataFrame:
        """A row for each part and year."""
        order = self.parts.index.to_numpy()
        means = self.outlook.means[order]
        return pd.DataFrame(
            {
                "item": np.repeat(self.parts["item"].to_numpy(), len(self.years)),
                "year": np.tile(self.years, len(order)),
                "mean": np.diff(means, axis=1, prepend=0).ravel(),
                "cumulative_mean": means.ravel(),
                "cumulative_p95": self.outlook.quantiles[order, :, 0].ravel().astype(np.int64),
            }
        )

    @cached_property
    def patterns(self) -> pd.DataFrame:
        """The parts with a step, a trend or an outlier."""
        histories = self.setup.histories
        return patterns(histories) if histories and histories.items else pd.DataFrame(columns=COLUMNS)

    @cached_property
    def back_test(self) -> pd.DataFrame:
        """By part: the 95% buy from the first half of its history, and the need in the second."""
        histories = self.setup.histories
        if not (histories and (test := histories.back_test)):
            return pd.DataFrame(columns=["item", "bought", "needed", "lasted"])
        bought, needed = (
            test.demands.quantiles([BACK_TEST_CONFIDENCE])[:, 0].astype(np.int64),
            test.needed.astype(np.int64),
        )
        items = [histories.items[place] for place in test.parts.tolist()]
        return pd.DataFrame({"item": items, "bought": bought, "needed": needed, "lasted": needed <= bought})

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        tested, needed = self.back_test, self.back_test["needed"].sum()
        test = self.setup.histories.back_test if self.setup.histories else None
        return {
            "from": self.settings.start,
            "until": self.setup.end,
            "parts": self.parts.sort_index()[["item", "mean", *sorted(SHARES)]].to_dict("records"),
            "backtest": {
                "held": float(tested["lasted"].mean()) if test else None,
                "parts": len(tested),
                "bought_over_needed": float(tested["bought"].sum() / needed) if needed else None,
                "cut": test.cut if test else None,
                "widened": bool(test and (test.widening or len(test.surprises))),
            },
            "patterns": self.patterns.to_dict("records"),
        }

    def in_brief(self) -> Brief:
        """The end of a sentence on the 95% figures, and the same as figures."""
        parts = self.parts.sort_index()[["item", "mean", *sorted(SHARES)]]
        words = f"95% confidence needs about {self._total_in_words()}"
        return Brief(
            words, {"parts": parts.to_dict("records")}, float(self.parts["p95"] @ _weights(self.parts["price"]))
        )

    def _total_in_words(self) -> str:
        parts = self.parts
        total = f"{parts['p95'].sum():,}" + " pieces in all" * (len(parts) > 1)
        if parts["price"].isna().any():
            return total
        return f"{total}, worth {money((parts['p95'] * parts['price']).sum(), self.settings.currency)}"

    def answer(self) -> list[str]:
        """The answer in words, the main point first."""
        parts, top = self.parts, self.parts.iloc[0]
        span = f"From {date_words(self.settings.start + _DAY)} to {date_words(self.setup.end - _DAY)}"
        if len(parts) == 1:
            lines = [
                f"{span}, the mean demand for {top['item']} is {_about(top['mean'])}. For 95% confidence you need"
                f" {self._total_in_words()}.",
                f"You need {top['p50']:,} for 50% confidence, {top['p80']:,} for 80% and {top['p99']:,} for 99%.",
            ]
        else:
            listed = some_of((f"{row.p95:,} of {row.item}" for row in parts.head(3).itertuples()), 3)
            lines = [
                f"{span}, the mean demand for the {len(parts):,} parts is {_about(parts['mean'].sum())} pieces in all."
                f" For 95% confidence in each part, you need {self._total_in_words()}.",
                f"The {'most expensive' if parts['price'].notna().any() else 'largest'} of those needs are {listed}.",
            ]
        return [*lines, *self._back_test_in_words(), *self._patterns_in_words()]

    def _back_test_in_words(self) -> list[str]:
        histories, tested = self.setup.histories, self.back_test
        if not histories:
            return []
        if not (test := histories.back_test):
            return ["The history is too short, or its first half too empty, to test the forecast on your own past."]
        lasted, bought, needed = (int(tested[name].sum()) for name in ("lasted", "bought", "needed"))
        made = f"A 95% buy made in {year_words(test.cut)}"
        if len(self.parts) == 1:
            words = f"{made} would have {'lasted' if lasted else 'run out'}: {bought:,} bought, and {needed:,} needed."
        else:
            share = f"{lasted / len(tested):.0%}" if len(tested) >= _FEWEST_FOR_A_SHARE else str(lasted)
            which = " that could be tested" * (len(tested) < len(self.parts))
            cost = f", and bought {bought / needed:.1f} times what was needed" if needed else ""
            words = f"{made} would have lasted for {share} of your {counted(len(tested), 'part')}{which}{cost}."
        if test.widening:
            words += " That falls short, so this forecast is wider."
        elif len(test.surprises):
            names = some_of((histories.items[place] for place in test.surprises.tolist()), 3)
            words += f" It was far too low for {names}, so this forecast is wider there."
        return [words]

    def _patterns_in_words(self) -> list[str]:
        lines = []
        for kind, noun in (("step", "A step"), ("trend", "A trend"), ("outlier", "An outlier")):
            found = self.patterns[[pattern.startswith(kind) for pattern in self.patterns["pattern"]]]
            if len(found):
                names = some_of(map(_described, found.itertuples()), 3)
                many = f"{counted(len(found), 'part')}: " if len(found) > 3 else ""
                lines.append(f"{noun} shows in the demand for {many}{names}. {_ADVICE[kind]}")
        return lines

    def tables(self) -> Iterator[Table]:
        """Every table, in the order in which they are shown."""
        parts = self.parts.reset_index(drop=True)
        note = (
            "The demand over the whole horizon, and the quantities that last with each chance. Stock is not deducted."
        )
        shown = tuple(parts.dropna(axis="columns", how="all"))
        yield Table("parts", "Demand by part", parts, note, terminal_rows=10, columns=shown, is_decision=True)
        note = "The first and last may be parts of years. The last column lasts to the year's end with 95% confidence."
        rows = len(self.years) if len(parts) == 1 else 0
        yield Table("by_year", "Demand by year", self.by_year, note, terminal_rows=rows, report_rows=60)
        if self.setup.histories:
            note = "Before and after are pieces a year for today's fleet, or an outlier's usual size and its own."
            yield Table(
                "patterns", "Steps, trends and outliers", self.patterns, note, report_rows=40 * bool(len(self.patterns))
            )
            note = "The 95% buy from the first half of the history, and the need in the second. Misses come first."
            tested = self.back_test.sort_values("lasted", kind="stable", ignore_index=True)
            yield Table("backtest", "The forecast on your own past", tested, note, report_rows=20 * bool(len(tested)))

    def charts(self) -> list[Chart]:
        """The parts that matter most, each with its history and the forecast's band."""
        parts = [self.setup.parts[place] for place in self.parts.index[:MOST_PLOTTED]]
        dates = np.linspace(self.settings.start, self.setup.end, _PLOTTED_DATES + 1)
        found = outlook(parts, Asked(self.settings, dates[1:], [[0.05, 0.95]] * _PLOTTED_DATES, self.seed, FEWER_PATHS))
        panels = []
        for part, means, bands in zip(parts, found.means, found.quantiles, strict=True):
            past = self._past(part.item)
            used = past["parts"].iloc[-1] if len(past) else 0.0
            columns = {"parts": means, "low": bands[:, 0], "high": bands[:, 1]}
            future = {name: used + np.append(0, values) for name, values in columns.items()}
            frame = pd.DataFrame({"date": dates, **future, "series": "Forecast"})
            frame = pd.concat([frame, past], ignore_index=True) if len(past) else frame
            look: dict[str, Any] = {"x": "date", "y": "parts", "series": "series", "bands": (("low", "high"),)}
            panels.append(Lines(name=part.item, title=part.item, frame=frame, y_label="Pieces, cumulative", **look))
        caption = "A steeper line is more demand. The forecast is the mean, and its band holds 90% of futures."
        return [Panels(name="demand", title="Demand in the past, and to come", panels=panels, caption=caption)]

    def _past(self, item: str) -> pd.DataFrame:
        histories = self.setup.histories
        if not histories or item not in histories.place:
            return pd.DataFrame()
        used = np.append(0, histories.observed.quantities[histories.place[item]].cumsum())
        return pd.DataFrame({"date": histories.observed.edges, "parts": used, "series": "History"})


def _about(quantity: float) -> str:
    return figure(round(quantity) if quantity >= 10 else float(f"{quantity:.2g}"))


def _described(row: Any) -> str:
    before, after = _about(row.before), _about(row.after)
    if row.pattern == "outlier":
        return f"{row.item} ({after} at once in {_period_in_words(row.date)}, where {before} is usual)"
    when = f" in {_period_in_words(row.date)}" if row.pattern.startswith("step") else ""
    return f"{row.item} ({row.pattern.split()[1]} from {before} to {after} a year{when})"


def _period_in_words(date: float) -> str:
    """A period begins on a twelfth of a year, which may be the last day of the month before."""
    return year_words(date) if date == round(date) else date_words(date + _DAY)


def _weights(prices: pd.Series) -> pd.Series:
    """A part without a price counts as a typical one."""
    return prices.fillna(prices.median() if prices.notna().any() else 1)
