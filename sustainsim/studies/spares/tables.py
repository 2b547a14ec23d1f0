"""The tables and charts of the sparing study."""

from itertools import pairwise

import numpy as np
import pandas as pd

from sustainsim.core.problems import counted
from sustainsim.core.values import duration_text
from sustainsim.model.schema import STOCK
from sustainsim.report.charts import Bars, Chart, Lines
from sustainsim.report.document import Table
from sustainsim.resolved.base import Store
from sustainsim.studies.simulate.presentation import network_chart
from sustainsim.studies.spares.search import Outcome, Request
from sustainsim.studies.spares.setup import Network

MOST_NAMED = 25  # shelves, in one step of the curve


def _idle_stock(network: Network, request: Request) -> list[Store]:
    """What stays where nothing asks for it. Where all is bought anew, that is only what the schedule moves."""
    if not request.buys_anew:
        return network.idle_stock()
    moved = {network.resolved.stores[shelf] for shelf, quantity in network.to_move.items() if quantity}
    return [store for store in network.idle_stock() if store in moved]


def tables(network: Network, request: Request, outcome: Outcome) -> list[Table]:
    """Every table, the main one first."""
    shelves = _shelves(network, request, outcome)
    worst_first = shelves.sort_values(["ebo", "backorders"], ascending=False, kind="stable", ignore_index=True)
    note = "Now is the model's own stock. Backorders are all requests that wait at the shelf; EBO counts units' holes."
    if outcome.trial:
        note += " All are by formula."
    title, rows = "Every shelf, most missing from units first", 0 if request.goal or request.keep_stock else 8
    stock = _stock(network, outcome.stock, _idle_stock(network, request))
    made = [
        Table("sites", "Sites", _sites(network, outcome, shelves), terminal_rows=12),
        Table("stock", "Stock", stock, "In the model's format.", report_rows=0),
        Table("shelves", title, worst_first, note, terminal_rows=rows, report_rows=30),
    ]
    if request.goal:
        title, rows = "What to stock where, dearest first", 0 if request.keep_stock else 12
        by_item = Table("stock_by_item", title, _by_item(shelves), terminal_rows=rows, report_rows=60, money=("value",))
        made.insert(0, by_item)
        made.append(Table("curve", "Cost and availability", _curve(network, request, outcome), report_rows=0))
    if outcome.additions is not None:
        additions = _additions(network, request, outcome)
        made.insert(0 if request.keep_stock else len(made), additions)
        if request.keep_stock and request.goal:
            made.append(_orders(additions.frame))
    if network.slices:
        made.append(Table("over_time", "Availability over the period, by formula", _over_time(network, outcome)))
    return made


def _stock(network: Network, stock: np.ndarray, idle: list[Store]) -> pd.DataFrame:
    """With the model's own degradation and losses, so that nothing is lost when this replaces its table."""
    resolved, order = network.resolved, np.argsort(network.pipelines.shelves)
    stores = [*(network.stores[shelf] for shelf in order.tolist()), *idle]
    names = [column.name for column in STOCK.columns if column.name != "in_repair"]
    columns = {name: [getattr(store, name) for store in stores] for name in names}
    columns["quantity"][: len(order)] = stock[order].tolist()
    held = zip(resolved.stores, resolved.shelves, strict=False)
    if in_repair := {(store.site, store.item): shelf.in_repair for store, shelf in held if shelf.in_repair}:
        columns["in_repair"] = [in_repair.get((store.site, store.item), 0) for store in stores]
    columns["degrades_every"] = [hours and duration_text(hours) for hours in columns["degrades_every"]]
    return pd.DataFrame({name: cells for name, cells in columns.items() if name in ("site", "quantity") or any(cells)})


def _shelves(network: Network, request: Request, outcome: Outcome) -> pd.DataFrame:
    net, evaluation = network.pipelines.links, outcome.evaluation
    at = net.nodes["shelf"][net.positions["node"]]
    columns = {
        "site": [store.site for store in network.stores],
        "item": [store.item for store in network.stores],
        "quantity": outcome.stock,
        "now": network.stock,
        "value": outcome.stock * network.prices,
        "pipeline": evaluation.pipeline,
        "backorders": evaluation.backorders,
        "ebo": np.bincount(at, evaluation.ebo_by_position, len(outcome.stock)),
    }
    if request.method == "t-metric":
        columns["upper_bound"] = evaluation.upper_bound.astype(int)
    return pd.DataFrame(columns, index=network.pipelines.shelves).sort_index(ignore_index=True)


def _sites(network: Network, outcome: Outcome, shelves: pd.DataFrame) -> pd.DataFrame:
    """Over a period, a site's units are their mean number."""
    resolved, net, presence = network.resolved, network.pipelines.links, network.pipelines.presence
    site_of, count, evaluation = net.bases["site"], len(resolved.sites), outcome.evaluation
    units = np.bincount(site_of, presence, count)
    availability = np.bincount(site_of, presence * evaluation.availability_by_base, count) / np.where(
        units, units, np.nan
    )
    ebo = np.bincount(site_of[net.positions["base"]], evaluation.ebo_by_position, count)
    if outcome.trial:
        availability, ebo = outcome.trial.availability_by_site, outcome.trial.ebo_by_site
    sites = pd.DataFrame({"site": [site.name for site in resolved.sites]})
    sites["units"] = units.round(9) if network.slices else units.astype(int)  # or 4 would be 3.9999999999999996
    sites["availability"], sites["ebo"] = availability, np.where(units, ebo, np.nan)
    sites["spares"] = sites["site"].map(shelves.groupby("site")["quantity"].sum()).fillna(0).astype(int)
    return sites


def _by_item(shelves: pd.DataFrame) -> pd.DataFrame:
    held = shelves[shelves["quantity"] > 0]
    where: dict[str, list[str]] = {}
    for site, item, quantity in zip(*(held[name].tolist() for name in ("site", "item", "quantity")), strict=True):
        where.setdefault(item, []).append(f"{quantity:,} at {site}" if site else f"{quantity:,}")
    by_item = held.groupby("item", sort=False)[["quantity", "value"]].sum().reset_index()
    by_item["where"] = ["; ".join(places) for places in where.values()]
    return by_item.sort_values("value", ascending=False, kind="stable", ignore_index=True)


def _curve(network: Network, request: Request, outcome: Outcome) -> pd.DataFrame:
    points = outcome.curve
    curve = pd.DataFrame({name: [getattr(point, name) for point in points] for name in ("cost", "ebo", "availability")})
    if request.each_site:
        curve["lowest_availability"] = [point.score for point in points]
    stocks = [request.paid(network), *(point.stock for point in points)]
    curve["bought"] = [_change(network, after - before) for before, after in pairwise(stocks)]
    return curve


def _change(network: Network, change: np.ndarray) -> str:
    """What is bought, or given up for it, the most expensive first."""
    moved = np.flatnonzero(change)
    moved = moved[np.argsort(-np.abs(change[moved] * network.prices[moved]), kind="stable")]
    resolved, shelves = network.resolved, network.pipelines.shelves
    names = [
        f"{abs(change[n])} {'more' if change[n] > 0 else 'fewer'} {resolved.shelf_name(shelves[n])}"
        for n in moved[:MOST_NAMED]
    ]
    if len(moved) > MOST_NAMED:
        names.append(f"and {counted(len(moved) - MOST_NAMED, 'more change')}")
    return ", ".join(names)


def _additions(network: Network, request: Request, outcome: Outcome) -> Table:
    bought = outcome.additions or []
    shelves, quantity = np.array([row.shelf for row in bought], int), np.array([row.quantity for row in bought], int)
    frame = pd.DataFrame(
        {
            "item": [network.stores[row.shelf].item for row in bought],
            "site": [network.stores[row.shelf].site for row in bought],
            "quantity": quantity,
            "cost": quantity * network.prices[shelves],
            "availability": [row.after.availability if row.after else np.nan for row in bought],
        }
    )
    note = "Availability is that with this row and all above it."
    if request.each_site:
        note += " It is given for the whole fleet, and for the worst site."
        frame["lowest_availability"] = [row.after.score if row.after else np.nan for row in bought]
    frame["total_cost"] = frame["cost"].cumsum()
    if frame["availability"].isna().any():
        note += " In so large a network it is worked out for some rows only."
    rows = 30 if request.keep_stock else 0
    return Table("additions", "What to buy, best value first", frame, note, terminal_rows=rows)


def _orders(additions: pd.DataFrame) -> Table:
    """The additions name an item again each time that one more is the best value. An order names it once."""
    shelves = additions.groupby(["item", "site"], sort=False)[["quantity", "cost"]].sum().reset_index()
    frame = _by_item(shelves.rename(columns={"cost": "value"})).rename(columns={"value": "cost"})
    return Table("orders", "What to order, dearest first", frame, report_rows=200, is_decision=True)


def _over_time(network: Network, outcome: Outcome) -> pd.DataFrame:
    assert network.slices
    resolved, bases = network.resolved, network.pipelines.links.bases
    frame = pd.DataFrame(
        {
            "date": resolved.dates(network.slices.middles[np.nonzero(network.slices.units)[0]]),
            "site": [resolved.sites[site].name for site in bases["site"]],
            "units": bases["units"],
            "availability": bases["units"] * outcome.evaluation.availability_by_base,
        }
    )
    frame = frame[bases["weight"] > 0].groupby(["date", "site"], sort=False).sum().reset_index()
    return frame.assign(availability=frame["availability"] / frame["units"])


def charts(
    network: Network, request: Request, frames: dict[str, pd.DataFrame], cost: float, availability: float
) -> list[Chart]:
    """Every chart, the main one first."""
    made: list[Chart] = []
    currency = network.resolved.settings.currency
    if "curve" in frames:
        title = "The best availability for each cost"
        if request.each_site:  # Helping the worst site can lower the fleet's mean, so that curve may dip.
            title = "The fleet's availability when each cost is spent for the worst site"
        made.append(
            Lines(
                name="curve",
                title=title,
                frame=frames["curve"],
                x="cost",
                y="availability",
                percent=True,
                x_label=f"Cost of the stock ({currency})" if currency else "Cost of the stock",
                points=pd.DataFrame({"cost": [cost], "availability": [availability]}),
                points_label="the answer",
            )
        )
    if "over_time" in frames:
        title, frame = "Availability over the period, by formula", frames["over_time"]
        made.append(
            Lines(name="over_time", title=title, frame=frame, x="date", y="availability", series="site", percent=True)
        )
    worst = frames["shelves"][frames["shelves"]["ebo"] > 0].head(12)
    if len(worst):
        labels = list((worst["item"] + " at " + worst["site"]).str.removesuffix(" at "))
        title, ebo = "What is missing from units", list(worst["ebo"])
        made.append(Bars(name="down", title=title, labels=labels, values=ebo, x_label="Expected backorders"))
    sites = frames["sites"]
    return [*made, network_chart(network.resolved, sites.assign(units=np.ceil(sites["units"]).astype(int)))]
