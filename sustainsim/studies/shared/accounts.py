"""Tables and charts of costs, events and stock, for any simulated study."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sustainsim.core.dates import year_words
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.records.accounts import Accounts
from sustainsim.engines.records.ledger import Event
from sustainsim.report.charts import Chart
from sustainsim.report.document import Table, money
from sustainsim.resolved.base import ResolvedModel
from sustainsim.studies.shared.charts import by_date
from sustainsim.studies.shared.estimates import mean_and_stderr

TRACE_COLUMNS = ("history", "date", "hours", "event", "item", "card", "site", "quantity")
MOST_LINES = 8


def periods_reached(resolved: ResolvedModel, accounts: Accounts) -> int:
    """How many reporting periods the longest history entered."""
    return min(len(resolved.period_ends), int(np.searchsorted(resolved.period_ends, accounts.end.max())) + 1)


def cost_sentence(resolved: ResolvedModel, accounts: Accounts, until: str) -> list[str]:
    """The mean cost in one sentence, or no sentence if nothing has a cost."""
    if not accounts.cost.any():
        return []
    discounting, cost = resolved.settings.discounting, mean_and_stderr(accounts.cost)
    sentence = f"Support {until} costs {money(cost['mean'], resolved.settings.currency)}"
    if cost["stderr"]:
        sentence += " on average"
    if discounting.rate:
        sentence += f", discounted at {discounting.rate * 100:.3g}% a year to {year_words(discounting.base_year)}"
    if any(row.action == "receive" for row in resolved.model.rows("schedule")):
        sentence += ". That leaves out the price of the schedule's deliveries"
    return [f"{sentence}."]


def cost_tables(resolved: ResolvedModel, accounts: Accounts) -> list[Table]:
    """The discounted cost by kind, and by kind and period."""
    n, periods = len(accounts.end), periods_reached(resolved, accounts)
    kinds = [kind for kind, moments in accounts.cost_by_kind.items() if moments.squares]
    by_kind = pd.DataFrame(
        [(kind, accounts.cost_by_kind[kind].mean(n), float(accounts.cost_by_kind[kind].stderr(n))) for kind in kinds],
        columns=["kind", "mean", "stderr"],
    ).sort_values("mean", ascending=False, ignore_index=True)
    shown = [*by_kind["kind"], "total"]
    means = np.array([accounts.cost_by_period[kind].mean(n)[:periods] for kind in shown])
    over_time = pd.DataFrame(
        {
            "kind": np.repeat(shown, periods),
            "date": np.tile(resolved.dates(resolved.period_ends[:periods]), len(shown)),
            "mean": means.ravel(),
            "stderr": np.concatenate([accounts.cost_by_period[kind].stderr(n)[:periods] for kind in shown]),
            "cumulative": means.cumsum(axis=1).ravel(),
        }
    )
    to_end = "Discounted, up to the moment each history ends."
    in_period = "Discounted cost in the period that ends on each date."
    return [
        Table("costs", "Cost by kind", by_kind, to_end, terminal_rows=10, money=("mean",)),
        Table("cost_over_time", "Cost over time", over_time, in_period, report_rows=0),
    ]


def cost_charts(resolved: ResolvedModel, over_time: pd.DataFrame) -> list[Chart]:
    """The cost so far, stacked by kind, from the second of ``cost_tables``."""
    kinds = over_time[over_time["kind"] != "total"]
    if kinds.empty:
        return []
    origin = pd.DataFrame({"kind": kinds["kind"].unique(), "date": resolved.settings.start, "cumulative": 0.0})
    frame = pd.concat([origin, kinds]).assign(kind=lambda rows: rows["kind"].str.replace("_", " "))
    title, label = "Cost so far, by kind", "Mean discounted cost"
    return [by_date("cost", title, frame, "cumulative", "kind", style="stack", y_label=label, money=True)]


def events_table(accounts: Accounts) -> Table:
    """The mean number of each kind of event in a history."""
    n = len(accounts.end)
    rows = [(kind, count.mean(n), float(count.stderr(n))) for kind, count in accounts.counts.items() if count.total]
    frame = pd.DataFrame(rows, columns=["event", "mean", "stderr"])
    return Table("events", "What happens in a history", frame, "Mean quantities, up to the moment each history ends.")


def yearly_tables(resolved: ResolvedModel, accounts: Accounts, left_out: float) -> list[Table]:
    """Events and costs as rates, for a steady state. The accounts leave out its first ``left_out`` hours."""
    years = (resolved.horizon - left_out) / HOURS_PER_YEAR
    titles = {"events": "What happens in a year", "costs": "Cost per year, by kind"}
    return [
        replace(
            table,
            title=titles[table.name],
            frame=table.frame.assign(mean=table.frame["mean"] / years, stderr=table.frame["stderr"] / years),
            note="Means after the warm-up." if left_out else "Means over whole runs, warm-up included.",
        )
        for table in (cost_tables(resolved, accounts)[0], events_table(accounts))
    ]


def stock_table(resolved: ResolvedModel, accounts: Accounts) -> Table:
    """The mean number of good spares in each store, at the start and at the end of each period."""
    n, periods, stores = len(accounts.end), periods_reached(resolved, accounts), resolved.stores
    opening = np.array([[store.quantity for store in stores]], float)
    labels = {name: np.repeat([getattr(s, name) for s in stores], periods + 1) for name in ("item", "site", "kind")}
    frame = pd.DataFrame(
        labels
        | {
            "date": np.tile(resolved.dates(np.append(0, resolved.period_ends[:periods])), len(stores)),
            "mean": np.vstack([opening, accounts.levels.mean(n)[:periods]]).T.ravel(),
            "stderr": np.vstack([0 * opening, accounts.levels.stderr(n)[:periods]]).T.ravel(),
        }
    )
    note = "Good spares on the shelf. A history that has ended counts as it last stood."
    return Table("stock_over_time", "Stock over time", frame, note, report_rows=0)


def stock_charts(stock: pd.DataFrame, first: list[str]) -> list[Chart]:
    """The items in ``first``, then those that are most run down."""
    if stock.empty:
        return []
    totals = stock[stock["kind"] != "harvested"].groupby(["item", "date"], sort=False)["mean"].sum().reset_index()
    totals["share"] = totals["mean"] / totals.groupby("item")["mean"].transform("max")
    left = totals.dropna().groupby("item", sort=False)["share"].last().sort_values(kind="stable")
    chosen = list(dict.fromkeys([*(item for item in first if item in left.index), *left.index]))[:MOST_LINES]
    if not chosen:
        return []
    frame = pd.concat([totals[totals["item"] == item] for item in chosen])
    title = "Stock left of the items that matter most"
    return [by_date("stock", title, frame, "share", "item", percent=True, y_label="Mean share of its peak")]


def trace_table(resolved: ResolvedModel, trace: list[tuple[int, Event]]) -> Table:
    """A row for each event of the traced histories, which are numbered from 1."""
    rows = [(history + 1, resolved.date(event.time), *event) for history, event in trace]
    return Table("trace", "Every event", pd.DataFrame(rows, columns=list(TRACE_COLUMNS)), report_rows=0)
