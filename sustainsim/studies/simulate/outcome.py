"""The tables of the closed-loop study, from its records."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.records import network as meters
from sustainsim.engines.records.network import NetworkRecords
from sustainsim.engines.records.totals import Moments
from sustainsim.report.document import Table
from sustainsim.resolved.network.entities import ResolvedNetwork
from sustainsim.resolved.network.flows import Flow
from sustainsim.studies.shared import accounts, first_dates
from sustainsim.studies.shared.estimates import date_summary, mean_and_stderr, share_stderr
from sustainsim.studies.simulate.operations import Operations

STAGES = meters.GAUGES[meters.AWAITING_PARTS :]
WHOLE_FLEET = "whole fleet"
# Where there is none, rounding leaves a trace of backorders, or of programmed hours.
_NO_BACKORDERS, _NO_HOURS = 1e-9, 1e-4
_MOVING = (
    " Units move, so each site shows the most that it ever has. Its availability is over the time in which it has"
    " units, and its EBO is the mean over the whole run."
)


class SimulationOutcome:
    """What the replications of a network show, after the warm-up."""

    def __init__(
        self, resolved: ResolvedNetwork, shelf_flows: list[Flow], bins: np.ndarray, records: NetworkRecords
    ) -> None:
        self.resolved, self.flows, self.bins, self.records = resolved, shelf_flows, bins, records
        self.count, self.years = len(records.ebo), (resolved.horizon - resolved.warm_up) / HOURS_PER_YEAR
        self.ebo, self.availability = mean_and_stderr(records.ebo), mean_and_stderr(records.availability)
        self.first_eom = date_summary(resolved, records.eom)
        self._gauges, self._gauge_errors = records.gauges.mean(self.count), records.gauges.stderr(self.count)
        self.operations = Operations(resolved, records, self.years)
        stores = resolved.stores[: len(resolved.shelves)]
        self._places = pd.DataFrame({"site": [s.site for s in stores], "item": [s.item for s in stores]})

    def summary(self) -> dict[str, Any]:
        """The figures that ``--json`` prints."""
        summary = {
            "ebo": self.ebo,
            "availability": self.availability,
            "failures": int(self.records.operations.all_failures.sum()),
            "replications": self.count,
            "years": self.years,
            "warm_up_years": self.resolved.warm_up / HOURS_PER_YEAR,
            "sites": self.sites.to_dict("records"),
        } | self.operations.summary()
        if not self.resolved.steady:
            summary |= {"first_eom": self.first_eom, "causes": self.causes.to_dict("records")}
            summary |= {"eor": self.eor.to_dict("records"), "cost": mean_and_stderr(self.records.accounts.cost)}
        return summary

    def _per_year(self, meter: int) -> np.ndarray:
        return self.records.counters.mean(self.count)[:, meter - len(meters.GAUGES)] / self.years

    @cached_property
    def sites(self) -> pd.DataFrame:
        """Each site's availability and backorders, and the load on its shop."""
        resolved, records, n = self.resolved, self.records, self.count
        down, down_error = records.down_by_site.estimate(n)
        units = np.bincount([u.site for u in resolved.units], [u.count for u in resolved.units], len(resolved.sites))
        if any(action.action == "move" for action in resolved.schedule):
            units = self.operations.most_units()
        hours, hours_error = records.operations.hours_by_site.estimate(n)
        channels = np.array([site.channels or np.nan for site in resolved.sites])
        return pd.DataFrame(
            {
                "site": [site.name for site in resolved.sites],
                "units": units.astype(int),
                "availability": 1 - down,
                "availability_stderr": down_error,
                "ebo": np.where(units, records.ebo_by_site.mean(n), np.nan),
                "ebo_stderr": np.where(units, records.ebo_by_site.stderr(n), np.nan),
                "channels": channels,
                "busy": records.busy.mean(n),
                "busy_stderr": records.busy.stderr(n),
                "utilisation": records.busy.mean(n) / channels,
                "utilisation_stderr": records.busy.stderr(n) / channels,
                "hours_achieved": hours,
                "hours_achieved_stderr": hours_error,
            }
        )

    def shelves(self) -> pd.DataFrame:
        """Each shelf that has stock or demand, most backorders first."""
        fill, fill_error = self.records.fill_rate.estimate(self.count)
        wait, wait_error = self.records.wait.estimate(self.count)
        frame = self._places.assign(
            stock=[store.quantity for store in self.resolved.stores[: len(self.resolved.shelves)]],
            demands_per_year=self._per_year(meters.DEMANDS),
            backorders=self._gauges[:, meters.WAITING],
            backorders_stderr=self._gauge_errors[:, meters.WAITING],
            fill_rate=fill,
            fill_rate_stderr=fill_error,
            wait_days=wait / 24,
            wait_days_stderr=wait_error / 24,
            repairs_per_year=self._per_year(meters.REPAIR),
            discards_per_year=self._per_year(meters.DISCARD),
            condemned_per_year=self._per_year(meters.CONDEMN),
            bought_per_year=self._per_year(meters.BUY),
        )
        used = frame[(frame["demands_per_year"] > 0) | (frame["stock"] > 0)]
        return used.sort_values("backorders", ascending=False, kind="stable", ignore_index=True)

    @cached_property
    def down(self) -> pd.DataFrame:
        """By base and LRU, with where that LRU's missing copies are, all over the network."""
        stages = pd.DataFrame(self._gauges[:, meters.AWAITING_PARTS :], columns=list(STAGES))
        where = stages.groupby(self._places["item"]).sum()
        frame = self._places.assign(ebo=self._gauges[:, meters.DOWN], ebo_stderr=self._gauge_errors[:, meters.DOWN])
        frame = frame[frame["ebo"] > _NO_BACKORDERS].sort_values(
            "ebo", ascending=False, kind="stable", ignore_index=True
        )
        frame["share"] = frame["ebo"] / frame["ebo"].sum()
        frame["missing_ones_are_mostly"] = frame["item"].map(where.idxmax(axis=1)).astype(str).str.replace("_", " ")
        frame["scarcest_part"] = frame["item"].map(self._scarcest_parts())
        return frame.join(where, on="item").assign(needed=frame["item"].map(self._needed()))

    def _needed(self) -> dict[str, str]:
        """For each LRU: "all", "some" or "none" of those fitted, on the type of unit that needs it most."""
        items, levels = self.resolved.items, dict[str, int]()
        for socket in (socket for kind in self.resolved.modes for socket in items[kind].sockets):
            name = items[socket.item].name
            levels[name] = max(levels.get(name, 0), (socket.needed > 0) + (socket.redundant == 0))
        return {name: ("none", "some", "all")[level] for name, level in levels.items()}

    @property
    def has_redundancy(self) -> bool:
        """Whether a unit can be up with a hole, so that backorders and units down differ."""
        return "needed" in self.resolved.operating_rules

    @property
    def down_title(self) -> str:
        """Of the table and the chart of backorders by LRU."""
        return "What is missing from units" if self.has_redundancy else "What keeps units down"

    def _scarcest_parts(self) -> dict[str, str]:
        """For each item, the part that its repairs wait for longest."""
        waits: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for store, flow in zip(self.resolved.stores, self.flows, strict=False):
            for source, rate in flow.draws.items():
                part, wait = self.resolved.stores[source].item, self._gauges[source, meters.WAITING]
                if part != store.item and wait > _NO_BACKORDERS:
                    waits[store.item][part] += wait * rate / self.flows[source].demand
        return {item: max(parts, key=parts.__getitem__) for item, parts in waits.items()}

    def pipelines(self) -> pd.DataFrame:
        """For each shelf with demand, the share of time with each number of replacements due."""
        shelves = np.repeat(np.arange(len(self.resolved.shelves)), np.diff(self.bins))
        frame = self._places.iloc[shelves].reset_index(drop=True)
        frame["pipeline"] = np.arange(len(shelves)) - self.bins[shelves]
        frame["or_more"] = np.arange(len(shelves)) == self.bins[shelves + 1] - 1
        frame["probability"] = self.records.pipeline.mean(self.count)
        frame["probability_stderr"] = self.records.pipeline.stderr(self.count)
        return frame[(frame["probability"] > 0) & (self._per_year(meters.DEMANDS)[shelves] > 0)].reset_index(drop=True)

    def over_time(self) -> pd.DataFrame:
        """Availability and EBO in each period, for the fleet and, if there are several, each base."""
        resolved, records = self.resolved, self.records
        columns = [len(resolved.sites), *(resolved.bases if len(resolved.bases) > 1 else ())]
        dates = resolved.dates(resolved.period_ends[int(resolved.steady) :])
        down, error = records.down_by_period.estimate(self.count)
        achieved = records.operations.hours_by_period
        has_programme = achieved.bottom.mean(self.count) > _NO_HOURS
        hours, hours_error = np.where(has_programme, achieved.estimate(self.count), np.nan)
        values = {
            "availability": 1 - down,
            "availability_stderr": error,
            "ebo": records.ebo_by_period.mean(self.count),
            "ebo_stderr": records.ebo_by_period.stderr(self.count),
            "hours_achieved": hours,
            "hours_achieved_stderr": hours_error,
        }
        names = [WHOLE_FLEET, *(resolved.sites[site].name for site in columns[1:])]
        return pd.DataFrame(
            {"site": np.repeat(names, len(dates)), "date": np.tile(dates, len(names))}
            | {name: value[:, columns].T.ravel() for name, value in values.items()}
        )

    @cached_property
    def causes(self) -> pd.DataFrame:
        """Each item and LRU that causes the network's EOM, likeliest first."""
        records, names = self.records, np.array([item.name for item in self.resolved.items], object)
        had = ~np.isnan(records.eom)
        lrus, parts = names[records.eom_items[had].T]
        moments = pd.DataFrame({"item": parts, "card": lrus, "time": records.eom[had]})
        return first_dates.chance_and_date(self.resolved, moments, ["item", "card"], self.count)

    @cached_property
    def eor(self) -> pd.DataFrame:
        """Only where repairs or units themselves ask for the item."""
        resolved, seen, hours = self.resolved, self.records.eor_seen.total, self.records.eor_hours
        asked = {n for n, flow in enumerate(self.flows) if flow.from_units}
        asked |= {s for n, flow in enumerate(self.flows) for s in flow.draws if s != resolved.shelves[n].supplier}
        rows = []
        for index in (index for index in sorted(asked) if seen[index]):
            times, share = int(seen[index]), seen[index] / self.count
            one = Moments(hours.total[index], hours.squares[index])
            date = (resolved.date(one.mean(times)), float(one.stderr(times)) / HOURS_PER_YEAR)
            store = resolved.stores[index]
            rows.append((store.item, store.site, share, share_stderr(share, self.count), *date))
        frame = pd.DataFrame(rows, columns=["item", "site", "probability", "probability_stderr", "mean", "stderr"])
        return frame.sort_values(["probability", "mean"], ascending=[False, True], ignore_index=True)

    def tables(self) -> Iterator[Table]:
        """Every table, in the order in which they are shown."""
        resolved, ledger = self.resolved, self.records.accounts
        yield self._sites_table()
        yield self._down_table()

        title = "Every shelf, most backorders first"
        note = "Backorders here are requests of any kind that wait: from units, repairs and other sites."
        shown = ("stock", "demands_per_year", "backorders", "backorders_stderr", "fill_rate", "wait_days")
        yield Table("shelves", title, self.shelves(), note, report_rows=30, columns=("site", "item", *shown))

        note = "The share of time with this many replacements due."
        yield Table("pipelines", "Pipeline distributions", self.pipelines(), note, report_rows=0)

        note = "Means over the period that ends on each date."
        yield Table("over_time", "Availability and backorders over time", self.over_time(), note, report_rows=0)
        yield from self.operations.tables()
        if resolved.steady:
            yield from accounts.yearly_tables(resolved, ledger, resolved.warm_up if resolved.leaves_out_warm_up else 0)
            return
        if len(self.causes):
            yield first_dates.confidence_table(resolved, self.records.eom)
        note = "The LRU (card) of which too few survive, and the item that was lacking or lost."
        yield first_dates.likeliest_table("causes", "What causes the network EOM", self.causes, note)

        title = "End of Repair: obsolete items that a site and its suppliers have run out of"
        yield first_dates.likeliest_table("eor", title, self.eor)
        yield from accounts.cost_tables(resolved, ledger)
        yield accounts.events_table(ledger)
        yield accounts.stock_table(resolved, ledger)

    def _sites_table(self) -> Table:
        note = "Busy is the mean number of repairs under way."
        if any(action.action == "move" for action in self.resolved.schedule):
            note += _MOVING
        shown = ["site", "units", "availability", "availability_stderr", "ebo", "ebo_stderr", "busy"]
        if self.resolved.settings.policy.programme == "fixed":
            shown.append("hours_achieved")
        if any(site.channels for site in self.resolved.sites):
            shown += ["channels", "utilisation"]
        return Table("sites", "Sites", self.sites, note, terminal_rows=12, columns=tuple(shown))

    def _down_table(self) -> Table:
        note = "EBO is the mean number of this LRU missing from units at this site."
        note += " The scarcest part is the one that its repairs wait for longest."
        shown = ["site", "item", "ebo", "ebo_stderr", "share"]
        if self.has_redundancy:
            note += " A unit needs all, some or none of those fitted."
            shown.append("needed")
        shown += ["missing_ones_are_mostly", "scarcest_part"]
        return Table("down", self.down_title, self.down, note, terminal_rows=6, report_rows=25, columns=tuple(shown))
