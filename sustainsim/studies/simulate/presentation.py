"""The closed-loop study in words and charts."""

from collections.abc import Iterator, Mapping

import networkx as nx
import numpy as np
import pandas as pd

from sustainsim.core.dates import year_words
from sustainsim.core.problems import counted
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.reliability.fitting import Z95
from sustainsim.report.charts import Chart, Lines, Tree
from sustainsim.report.document import figure, money, percent
from sustainsim.resolved.network.entities import NOWHERE, ResolvedNetwork
from sustainsim.studies.shared import accounts, first_dates
from sustainsim.studies.shared.charts import by_date, estimates
from sustainsim.studies.simulate.outcome import WHOLE_FLEET, SimulationOutcome

MOST_SITES_DRAWN = 40
LEAST_DRAWN = 1e-5  # the share of time below which a pipeline's tail is left off its chart


def answer(outcome: SimulationOutcome, over_time: pd.DataFrame) -> list[str]:
    """The answer in words, the main point first."""
    resolved = outcome.resolved
    end = year_words(resolved.date(resolved.horizon))
    span = "In the long run" if resolved.steady else f"From {year_words(resolved.settings.start)} to {end}"
    interval = ""
    if not resolved.steady and outcome.count >= first_dates.FEWEST_FOR_QUANTILES:
        low, high = map(percent, np.quantile(outcome.records.availability, [0.05, 0.95]))
        interval = f" on average, and from {low} to {high} in 90% of histories" if low != high else ""
    lines = [
        f"{span}, availability is {percent(outcome.availability['mean'])}{interval}.",
        "The expected backorders (EBO), the mean number of LRUs missing from units, are"
        f" {figure(outcome.ebo['mean'])}.",
    ]
    if worst_spell := outcome.operations.worst_sentence():
        lines.insert(1, worst_spell)
    lines += _worst_lru(outcome)
    lines += outcome.operations.sentences()
    if resolved.steady:
        return lines + _yearly_cost(outcome)
    fleet = over_time[over_time["site"] == WHOLE_FLEET]["availability"].dropna()
    if len(fleet):
        lines[0] += f" It is {percent(fleet.iloc[0])} in the first period and {percent(fleet.iloc[-1])} in the last."
    if any(resolved.items[lru].obsolete_at < resolved.horizon for lru in resolved.lrus):
        event = "End of Maintenance (EOM) of the network"
        lines += first_dates.support_sentences(resolved, outcome.records.eom, outcome.first_eom, event)
    if len(outcome.causes):
        top = outcome.causes.iloc[0]
        why = "" if top["item"] == top["card"] else f" for want of {top['item']}"
        lines.append(
            f"Most likely ({percent(top['probability'])} of histories), too few of {top['card']} survive{why}."
        )
    return lines + accounts.cost_sentence(resolved, outcome.records.accounts, f"until {end}")


def _worst_lru(outcome: SimulationOutcome) -> list[str]:
    """One that a unit can do without may have the most backorders, and yet ground nothing."""
    down = outcome.down
    essential = down[down["needed"] == "all"]
    of_essential = outcome.has_redundancy and len(essential) > 0
    down = essential if of_essential else down
    if not len(down):
        return []
    worst = down.groupby("item", sort=False).agg({"share": "sum", "missing_ones_are_mostly": "first"})
    item = worst["share"].idxmax()
    who = f"Of the LRUs that a unit can't do without, {item} is missing most. It" if of_essential else item
    return [
        f"{who} causes {percent(worst['share'][item])} of the backorders; its missing copies are mostly"
        f" {worst['missing_ones_are_mostly'][item]}."
    ]


def _yearly_cost(outcome: SimulationOutcome) -> list[str]:
    resolved, cost = outcome.resolved, outcome.records.accounts.cost.mean()
    years = outcome.years if resolved.leaves_out_warm_up else resolved.horizon / HOURS_PER_YEAR
    return [f"Support costs {money(cost / years, resolved.settings.currency)} a year."] if cost else []


def network_chart(resolved: ResolvedNetwork, sites: pd.DataFrame) -> Tree:
    """``sites`` has a row for each, with ``units`` and ``availability``, and perhaps ``utilisation``."""
    worst_first = sites["availability"].fillna(-1).sort_values(kind="stable").index[:MOST_SITES_DRAWN]
    graph, nodes, edges = nx.DiGraph(), {}, {}
    for index in sorted(worst_first):
        site, row = resolved.sites[index], sites.loc[index]
        lines = [site.name or "The site"]
        lines += [f"{counted(row['units'], 'unit')}, {percent(row['availability'])} up"] if row["units"] else []
        lines += [f"shop {percent(row['utilisation'])} busy"] if pd.notna(row.get("utilisation")) else []
        nodes[site.name] = "\n".join(lines)
        graph.add_node(site.name)
        if site.supplier != NOWHERE and site.supplier in worst_first:
            edges[resolved.sites[site.supplier].name, site.name] = f"{figure(site.resupply_time.mean / 24)} d"
    graph.add_edges_from(edges)
    caption = "Lines show the mean resupply time."
    if len(sites) > MOST_SITES_DRAWN:
        caption += f" Only the depots and the worst bases are drawn, {MOST_SITES_DRAWN} of {len(sites):,} sites."
    return Tree(name="network", title="The network", graph=graph, node_text=nodes, edge_text=edges, caption=caption)


def charts(outcome: SimulationOutcome, tables: Mapping[str, pd.DataFrame]) -> Iterator[Chart]:
    """Every chart, the main one first."""
    resolved, down = outcome.resolved, outcome.down.head(12)
    if not resolved.steady:
        yield _over_time("availability", "Availability over time", tables["over_time"], percent=True)
        yield _over_time("ebo", "Expected backorders (EBO) over time", tables["over_time"], percent=False)
    if len(down):
        label = "Mean number missing from units (EBO), with its 95% interval"
        yield estimates("down", outcome.down_title, _shelf_names(down), down["ebo"], down["ebo_stderr"], x_label=label)
    yield from outcome.operations.charts(tables["over_time"])
    yield network_chart(resolved, outcome.sites)
    if len(down):
        pipelines = down.head(5)[["site", "item"]].merge(tables["pipelines"]).assign(shelf=_shelf_names)
        yield Lines(
            name="pipelines",
            title="Pipelines of the LRUs with most backorders",
            frame=pipelines[pipelines["probability"] > LEAST_DRAWN],
            x="pipeline",
            y="probability",
            series="shelf",
            style="dots",
            percent=True,
            x_label="Replacements due",
            y_label="Share of time",
        )
    if len(outcome.causes):
        yield first_dates.survival_chart(resolved, {"": outcome.records.eom}, "first_eom")
    if not resolved.steady:
        yield from accounts.stock_charts(tables["stock_over_time"], [*outcome.causes["item"], *outcome.eor["item"]])
        yield from accounts.cost_charts(resolved, tables["cost_over_time"])


def _over_time(column: str, title: str, rows: pd.DataFrame, percent: bool) -> Lines:
    rows = rows[rows["site"].isin(rows["site"].unique()[: accounts.MOST_LINES])]
    error, caption = Z95 * rows[f"{column}_stderr"], "Bands are 95% intervals of the mean."
    frame = rows.assign(low=rows[column] - error, high=rows[column] + error)
    return by_date(column, title, frame, column, "site", bands=(("low", "high"),), percent=percent, caption=caption)


def _shelf_names(rows: pd.DataFrame) -> pd.Series:
    return (rows["item"] + " at " + rows["site"]).str.removesuffix(" at ")
