"""How the fleet's time and money go: hours achieved, down time, removals, costs by item, and the worst spell."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.dates import day_words
from sustainsim.engines.records import network as meters
from sustainsim.engines.records.network import NetworkRecords, Ratio
from sustainsim.reliability.fitting import Z95
from sustainsim.report.charts import Bars, Chart, Panels
from sustainsim.report.document import Table, figure, percent
from sustainsim.resolved.costs import DISCARD, REMOVAL, REPLACEMENT, kinds_charged
from sustainsim.resolved.network.entities import ResolvedNetwork
from sustainsim.studies.shared.charts import by_date, estimates
from sustainsim.studies.shared.estimates import mean_and_stderr

REASONS = ("failure", "no_fault_found", "overhaul", "cannibalisation")
DOWN_WORDS = {"waiting": "waiting for spares", "replacing": "replacing", "overhaul": "overhaul"}
MOST_PANELS, MOST_BARS = 12, 12
# Where there is none, rounding leaves a trace of units, or of a share of their time.
_NO_UNITS, _NO_TIME = 1e-6, 1e-12


class Operations:
    """``years`` is the length of a replication after its warm-up."""

    def __init__(self, resolved: ResolvedNetwork, records: NetworkRecords, years: float) -> None:
        self._resolved, self._records, self._years, self._count = resolved, records, years, len(records.ebo)
        self._sums = sums = records.operations
        self._units_down, self._hours_achieved = mean_and_stderr(sums.units_down), mean_and_stderr(sums.hours_achieved)
        rate, error = Ratio.of(100.0 * sums.cannibalisations, sums.operating_hours).estimate(self._count)
        if not sums.cannibalisations.any():
            rate, error = np.zeros(()), np.zeros(())
        self._robbing = {"mean": float(rate), "stderr": float(error)}
        self._items = [resolved.items[shelf.item].name for shelf in resolved.shelves]

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        down_time = self.down_time.set_index("reason")[["mean", "stderr"]].to_dict("index")
        summary = {
            "units_down": self._units_down,
            "hours_achieved": self._hours_achieved,
            "down_time": down_time,
            "removals_per_year": {reason: float(self._per_year(reason).sum()) for reason in REASONS},
            "cannibalisations_per_100_hours": self._robbing,
        }
        return summary | ({"worst": self.worst} if self.worst else {})

    def most_units(self) -> np.ndarray:
        """By site: the largest mean number there in any period, rounded up."""
        lengths = np.diff(self._resolved.period_ends, prepend=0)[int(self._resolved.steady) :, None]
        return np.ceil((self._sums.units_by_period.mean(self._count) / lengths).max(axis=0)[:-1] - _NO_UNITS)

    @cached_property
    def down_time(self) -> pd.DataFrame:
        """The share of the units' time that goes to each reason. With the availability they make 1."""
        share, error = self._sums.down_time.estimate(self._count)
        return pd.DataFrame({"reason": meters.DOWN_REASONS, "mean": share, "stderr": error})

    @cached_property
    def removals(self) -> pd.DataFrame:
        """Per year, by LRU and reason, most first."""
        frame = pd.DataFrame({"item": self._items} | {reason: self._per_year(reason) for reason in REASONS})
        return _ranked(frame, REASONS)

    @cached_property
    def item_costs(self) -> pd.DataFrame:
        """Per year and not discounted, by item and kind, most expensive first."""
        resolved, costs, per_year = self._resolved, self._resolved.settings.costs, self._per_year
        repair, overhaul, flat, flat_overhaul = (
            np.array([getattr(shelf, name) for shelf in resolved.shelves], float)
            for name in ("repair_cost", "overhaul_cost", "flat_cost", "flat_overhaul_cost")
        )
        unplanned, planned = per_year("failure") + per_year("no_fault_found"), per_year("overhaul")
        kinds = {
            "repairs": repair * per_year("repair"),
            "tests": repair * per_year("found_sound"),
            "overhauls": overhaul * per_year("overhauled"),
            "purchases": np.array([resolved.items[shelf.item].price or 0.0 for shelf in resolved.shelves])
            * per_year("buy"),
        }
        events = {
            REPLACEMENT: flat * unplanned + flat_overhaul * planned,
            REMOVAL: unplanned + planned,
            DISCARD: per_year("discard"),
        }
        for event, rate in events.items():
            for kind in kinds_charged(event):
                kinds[kind] = kinds.get(kind, 0.0) + getattr(costs, kind).mean * rate
        stand_downs = self._sums.unit_overhauls.mean(self._count) / self._years
        units = {
            "item": [item.name for item in resolved.items],
            "overhauls": stand_downs * [item.overhaul_cost for item in resolved.items],
        }
        return _ranked(pd.concat([pd.DataFrame({"item": self._items} | kinds), pd.DataFrame(units)]), tuple(kinds))

    @cached_property
    def worst(self) -> dict[str, Any] | None:
        """The base and the period with the lowest availability, if there is a schedule."""
        resolved = self._resolved
        if resolved.steady or not resolved.schedule:
            return None
        down, error = (by_site[:, :-1] for by_site in self._records.down_by_period.estimate(self._count))
        down = np.where(self._sums.units_by_period.mean(self._count)[:, :-1] > _NO_UNITS, down, -1.0)
        period, site = np.unravel_index(down.argmax(), down.shape)
        if down[period, site] <= 0:
            return None
        began, ended = resolved.dates(np.append(0.0, resolved.period_ends)[period : period + 2]).tolist()
        availability = {"mean": 1 - float(down[period, site]), "stderr": float(error[period, site])}
        return {"site": resolved.sites[site].name, "from": began, "to": ended, "availability": availability}

    def worst_sentence(self) -> str:
        """Empty without a schedule."""
        if not (worst := self.worst):
            return ""
        where = f" at {worst['site']}" if worst["site"] else ""
        share, error = worst["availability"]["mean"], worst["availability"]["stderr"]
        within = f" ± {percent(Z95 * error)}" if error > 0 else ""
        return (
            f"It is worst{where} from {day_words(worst['from'])} to {day_words(worst['to'])}: {percent(share)}{within}."
        )

    def sentences(self) -> list[str]:
        """The hours achieved, and what the operating rules add to the answer."""
        said, share = [], self._hours_achieved["mean"]
        if share is not None and np.isfinite(share):
            said.append(f"The fleet achieves {percent(share)} of its programmed operating hours.")
        down = self.down_time[self.down_time["mean"] > _NO_TIME]
        if self._resolved.operating_rules and len(down):
            shares = zip(down["reason"], down["mean"] / down["mean"].sum(), strict=True)
            split = ", ".join(f"{DOWN_WORDS[reason]} {percent(part)}" for reason, part in shares)
            mean = self._units_down["mean"]
            said.append(f"On average {f'{mean:,.1f}' if mean >= 1 else f'{mean:.2g}'} units are down: {split}.")
        if self._robbing["mean"]:
            said.append(f"There are {figure(self._robbing['mean'])} cannibalisations per 100 operating hours.")
        return said

    def tables(self) -> Iterator[Table]:
        """The terminal shows them only where the model's rules or costs give them something to say."""
        rows = 5 if self._resolved.operating_rules else 0
        note = "Shares of all the time that units are in service."
        yield Table("down_time", "Why units are down", self.down_time, note)

        title = "Removals from units in a year, by reason"
        yield Table("removals", title, self.removals, terminal_rows=rows, report_rows=25)

        costs, title = self.item_costs, "Cost per year, by item and kind"
        note = "Not discounted, and without holding, stock events and the costs that belong to no item."
        shown, money = tuple(name for name in costs if name == "item" or costs[name].any()), tuple(costs.columns[1:])
        yield Table("item_costs", title, costs, note, terminal_rows=rows, report_rows=25, money=money, columns=shown)

    def charts(self, over_time: pd.DataFrame) -> Iterator[Chart]:
        """Each base over time, why units are down, and the most expensive items."""
        if self.worst:
            yield self._bases_chart(over_time)
        if self._resolved.operating_rules:
            down, title = self.down_time, "Why units are down"
            reasons, label = down["reason"].map(DOWN_WORDS), "Share of the time in service, with its 95% interval"
            yield estimates("down_time", title, reasons, down["mean"], down["stderr"], percent=True, x_label=label)
        if len(top := self.item_costs.head(MOST_BARS)):
            title, items, totals = "The dearest items", list(top["item"]), list(top["total"])
            yield Bars(name="item_costs", title=title, labels=items, values=totals, x_label="Cost per year", money=True)

    def _bases_chart(self, over_time: pd.DataFrame) -> Panels:
        """The worst first. ``over_time`` has a lone base only as the whole fleet."""
        names = [self._resolved.sites[base].name for base in self._resolved.bases]
        frame = over_time[over_time["site"].isin(names)] if len(names) > 1 else over_time
        panels = []
        for site in frame.groupby("site")["availability"].min().sort_values().index[:MOST_PANELS]:
            rows = frame[frame["site"] == site].rename(columns={"hours_achieved": "hours achieved"})
            lines = rows.melt("date", ["availability", "hours achieved"], "measure", "share")
            panels.append(by_date(site, site, lines, "share", "measure", style="dots", percent=True))
        caption = "Means over the period that ends on each date. A base has none while it has no units."
        return Panels(name="bases", title="Each base over time", panels=panels, caption=caption)

    def _per_year(self, counter: str) -> np.ndarray:
        """By shelf."""
        return self._records.counters.mean(self._count)[:, meters.COUNTERS.index(counter)] / self._years


def _ranked(frame: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
    """Summed by item, with their total, largest first, and without the items that have none."""
    summed = frame.groupby("item", sort=False, as_index=False)[list(columns)].sum()
    summed["total"] = summed[list(columns)].sum(axis=1)
    return summed[summed["total"] > 0].sort_values("total", ascending=False, kind="stable", ignore_index=True)
