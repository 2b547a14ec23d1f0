"""What does a stock give, by formula, and what should be stocked where?"""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from sustainsim.core.problems import ModelError, Problem, counted
from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.core.values import duration_text
from sustainsim.engines.runner.batches import Progress, Runner
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.schema import STOCK
from sustainsim.plans.plan import Store
from sustainsim.report.charts import Bars, Chart, Lines
from sustainsim.report.document import Table, figure, percent, with_error
from sustainsim.solvers.sparing.pipelines import METHODS
from sustainsim.studies.arguments import argument, check_common
from sustainsim.studies.estimates import mean_and_stderr
from sustainsim.studies.options import Cluster, Option, Seed, Workers
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.simulate.presentation import network_chart
from sustainsim.studies.spares.setup import Network, prepare

if TYPE_CHECKING:
    from sustainsim.solvers.sparing.evaluate import Evaluation
    from sustainsim.solvers.sparing.optimise import Optimum

HIGHEST_TARGET = 0.999999
PREMISES = {
    "metric": "METRIC takes pipelines as Poisson, the fleet as endless, and repairs as never waiting for parts.",
    "mod-metric": "MOD-METRIC takes pipelines as Poisson and the fleet as endless.",
    "vari-metric": "VARI-METRIC takes pipelines as negative binomial and the fleet as endless.",
    "t-metric": "T-METRIC caps each pipeline at the items that exist, but lets down units go on failing.",
    "finite-fleet": "The finite-fleet method carries whole distributions, and down units stop failing.",
}
OWN_STOCK = {
    True: "The model's stock stays, and is already paid for.",
    False: "The model's own stock is set aside: everything is bought anew.",
}


def spares(
    model: Model,
    *,
    method: Annotated[str, Option(f"One of {', '.join(METHODS)}.", "NAME")] = "finite-fleet",
    budget: Annotated[float | str | None, Option("Find the best stock for this much.", "MONEY")] = None,
    availability: Annotated[
        float | str | None, Option("Find the cheapest stock that gives this, such as 95%.", "FRACTION")
    ] = None,
    keep_stock: Annotated[bool, Option("Keep the model's stock, as already paid for.")] = False,
    confirm: Annotated[bool, Option("Also simulate the answer.")] = False,
    seed: Seed = DEFAULT_SEED,
    workers: Workers = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Result:
    """The backorders and availability of the model's stock; with a ``budget`` or an ``availability``, the best stock.

    With ``keep_stock``, the model's stock stays and is already paid for. ``confirm`` also simulates the answer.
    """
    from sustainsim.solvers.sparing.evaluate import evaluate

    check_common(model, seed)
    runner, method = Runner(workers, progress, client), argument("method", method, value_types.choice(*METHODS), model)
    money, target = _goal(model, budget, availability)
    network, remarks = prepare(model)
    warnings, assumptions = list(remarks.warnings), [PREMISES[method], *remarks.assumptions]
    stock, prices, optimum = network.stock, network.prices(), None
    if money is not None or target is not None:
        from sustainsim.solvers.sparing.optimise import Optimiser

        network.require_prices()
        floor = stock * bool(keep_stock)
        optimum = Optimiser(network.pipelines, method, prices, floor, money, target, runner.threads, progress).solve()
        stock = optimum.best.stock
        assumptions += [_search_sentence(optimum, method), OWN_STOCK[bool(keep_stock)]]
    evaluation = evaluate(
        network.pipelines.arrays, method, stock, guess=max(optimum.best.availability, 0.01) if optimum else 1.0
    )
    warnings += _doubts(evaluation, target)
    idle = network.idle_stock() if keep_stock or not optimum else []
    cost = optimum.best.cost if optimum else _worth_of_own_stock(network)
    tables = _tables(network, stock, evaluation, method, optimum, idle)
    frames = {table.name: table.frame for table in tables}
    summary = {"method": method, "ebo": evaluation.ebo, "availability": evaluation.availability, "cost": cost}
    summary |= {"stock": frames["stock"].to_dict("records"), "sites": frames["sites"].to_dict("records")}
    answer = _answer(
        network,
        stock,
        int(frames["stock"]["quantity"].sum()),
        evaluation,
        method,
        cost,
        optimum is not None,
        keep_stock,
    )
    options = {"method": method, "budget": money, "availability": target, "keep_stock": keep_stock or None}
    if confirm:
        records, engine = network.simulated(stock, runner, seed)
        ebo, up = mean_and_stderr(records.ebo), mean_and_stderr(records.availability)
        summary["simulated"] = {"ebo": ebo, "availability": up}
        options |= {"confirm": True, "seed": seed, "engine": engine}
        answer.append(
            f"Simulated in a closed loop, it gives {percent(up['mean'])} and an EBO of {with_error(*ebo.values())}."
        )
    elif optimum:
        assumptions.append("The answer is by formula; --confirm also simulates it. --out writes it as stock.csv.")
    return make_result(
        "spares",
        model,
        question="What should be stocked where?" if optimum else "What does this stock give?",
        answer=answer,
        summary=summary,
        tables=tables,
        charts=_charts(network, frames, cost, evaluation.availability),
        warnings=warnings,
        assumptions=assumptions,
        options=options,
        headlines=({"cost": cost} if target else {}) | {"availability": evaluation.availability, "ebo": evaluation.ebo},
    )


def _goal(model: Model, budget: object, availability: object) -> tuple[float | None, float | None]:
    if budget is not None and availability is not None:
        raise ModelError("Give a budget or an availability, not both. The curve that either gives shows the other.")
    target = None if availability is None else argument("availability", availability, value_types.FRACTION, model)
    if target is not None and target > HIGHEST_TARGET:
        raise ModelError(
            Problem(f"no stock keeps every unit up always. Ask for at most {HIGHEST_TARGET}.", "availability")
        )
    return None if budget is None else argument("budget", budget, value_types.WHOLE_SUM, model), target


def _doubts(evaluation: "Evaluation", target: float | None) -> list[str]:
    doubts = []
    if not evaluation.settled:
        doubts.append(
            "The finite-fleet iteration did not settle, so its figures are rough. Confirm them by simulation."
        )
    if target is not None and evaluation.availability < target - 1e-6:
        doubts.append(f"No stock that was tried reaches {percent(target)}; this is the nearest.")
    return doubts


def _worth_of_own_stock(network: Network) -> float:
    """With what lies where nothing asks for it. It is NaN if something that is held has no price."""
    in_use = float(np.where(network.stock > 0, network.stock * network.prices(), 0).sum())
    idle = [(store.quantity, network.model.item(store.item).price) for store in network.idle_stock()]
    return in_use + sum(quantity * (price.mean if price else np.nan) for quantity, price in idle)


def _search_sentence(optimum: "Optimum", method: str) -> str:
    if optimum.stocks_tried:
        return f"The search was exact: it tried all {optimum.stocks_tried:,} stocks that could be better."
    refined = (
        "" if optimum.searched_with == method else f", with the answer and the curve refined and judged by {method}"
    )
    moves = f", then {counted(optimum.moves_tried, 'local exchange')} tried" if optimum.moves_tried else ""
    return (
        "Too large to search exactly: marginal analysis on each LRU family's convex hull by"
        f" {optimum.searched_with}{refined}{moves}."
    )


def _answer(
    network: Network,
    stock: np.ndarray,
    held: int,
    evaluation: "Evaluation",
    method: str,
    cost: float,
    optimised: bool,
    kept: bool,
) -> list[str]:
    units, spares_held = counted(int(network.pipelines.arrays.units.sum()), "unit"), counted(held, "spare")
    gives = f"gives an availability of {percent(evaluation.availability)}"
    if not optimised:
        lead = f"This stock of {spares_held}{'' if np.isnan(cost) else f', worth {figure(cost)},'} {gives}."
    elif kept:
        lead = f"Buying {counted(int((stock - network.stock).sum()), 'more spare')} for {figure(cost)} {gives}."
    else:
        lead = f"The best stock found has {spares_held}, costs {figure(cost)} and {gives}."
    lines = [lead, f"The expected backorders (EBO) are {evaluation.ebo:.4g} for {units}, by {method}."]
    if method != "finite-fleet" and evaluation.availability < 0.9:
        lines.append("With so many units down, this method can be far off. Try finite-fleet, or `sustainsim compare`.")
    return lines


def _stock_table(network: Network, stock: np.ndarray, idle: list[Store]) -> pd.DataFrame:
    """With the model's own degradation and losses, so that nothing is lost when this replaces its table."""
    chosen = sorted(zip(network.pipelines.shelves, stock.tolist(), strict=True))
    stores = [*(replace(network.plan.stores[shelf], quantity=quantity) for shelf, quantity in chosen), *idle]
    names = [column.name for column in STOCK.columns if column.name != "in_repair"]
    columns = {name: [getattr(store, name) for store in stores] for name in names}
    shelves = zip(network.plan.stores, network.plan.shelves, strict=False)
    in_repair = {(store.site, store.item): shelf.in_repair for store, shelf in shelves}
    columns["in_repair"] = [in_repair[store.site, store.item] for store in stores]
    columns["degrades_every"] = [hours and duration_text(hours) for hours in columns["degrades_every"]]
    return pd.DataFrame(
        {name: values for name, values in columns.items() if name in ("site", "quantity") or any(values)}
    )


def _tables(
    network: Network,
    stock: np.ndarray,
    evaluation: "Evaluation",
    method: str,
    optimum: "Optimum | None",
    idle: list[Store],
) -> list[Table]:
    plan, net, order = network.plan, network.pipelines.arrays, network.pipelines.shelves
    shelves = pd.DataFrame(
        {
            "site": [plan.stores[shelf].site for shelf in order],
            "item": [plan.stores[shelf].item for shelf in order],
            "quantity": stock,
            "now": network.stock,
            "value": stock * network.prices(),
            "pipeline": evaluation.pipeline,
            "backorders": evaluation.backorders,
            "ebo": np.bincount(net.positions["shelf"], evaluation.ebo_by_position, len(order)),
        }
        | ({"upper_bound": evaluation.upper_bound.astype(int)} if method == "t-metric" else {}),
        index=order,
    ).sort_index(ignore_index=True)
    site_of = np.array([site for site, _, _ in plan.unit_groups])
    units = np.bincount(site_of, net.units, len(plan.sites))
    some_units = np.where(units, units, np.nan)
    sites = pd.DataFrame(
        {
            "site": [site.name for site in plan.sites],
            "units": units.astype(int),
            "availability": np.bincount(site_of, net.units * evaluation.availability_by_base, len(units)) / some_units,
            "ebo": np.bincount(site_of[net.positions["base"]], evaluation.ebo_by_position, len(units)) + 0 * some_units,
        }
    )
    sites["spares"] = sites["site"].map(shelves.groupby("site")["quantity"].sum()).fillna(0).astype(int)
    worst_first = shelves.sort_values(["ebo", "backorders"], ascending=False, kind="stable", ignore_index=True)
    note = (
        "Now is the model's own stock. Backorders are all requests that wait at the shelf; EBO counts those of units."
    )
    tables = [
        Table("sites", "Sites", sites, terminal_rows=12),
        Table("stock", "Stock", _stock_table(network, stock, idle), "In the model's format.", report_rows=0),
        Table(
            "shelves",
            "Every shelf, by the units it keeps down",
            worst_first,
            note,
            terminal_rows=0 if optimum else 8,
            report_rows=30,
        ),
    ]
    if optimum:
        curve = pd.DataFrame([point[:3] for point in optimum.curve], columns=["cost", "ebo", "availability"])
        held = shelves[shelves["quantity"] > 0].assign(
            where=lambda rows: (rows["site"] + " " + rows["quantity"].astype(str)).str.strip()
        )
        by_item = (
            held.groupby("item", sort=False).agg({"quantity": "sum", "value": "sum", "where": ", ".join}).reset_index()
        )
        by_item = by_item.sort_values("value", ascending=False, kind="stable", ignore_index=True)
        tables.insert(
            0, Table("stock_by_item", "What to stock where, dearest first", by_item, terminal_rows=12, report_rows=60)
        )
        tables.append(Table("curve", "Cost and availability", curve, report_rows=0))
    return tables


def _charts(network: Network, frames: dict[str, pd.DataFrame], cost: float, availability: float) -> list[Chart]:
    made: list[Chart] = []
    if "curve" in frames:
        answer = pd.DataFrame({"cost": [cost], "availability": [availability]})
        made.append(
            Lines(
                name="curve",
                title="The best availability for each cost",
                frame=frames["curve"],
                x="cost",
                y="availability",
                percent=True,
                x_label="Cost of the stock",
                points=answer,
                points_label="the answer",
            )
        )
    worst = frames["shelves"].query("ebo > 0").head(12)
    if len(worst):
        labels = list((worst["item"] + " at " + worst["site"]).str.removesuffix(" at "))
        made.append(
            Bars(
                name="down",
                title="What keeps units down",
                labels=labels,
                values=list(worst["ebo"]),
                x_label="Expected backorders",
            )
        )
    return [*made, network_chart(network.plan, frames["sites"])]
