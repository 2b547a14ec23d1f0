"""Consistency between rows, tables and settings: what no single cell can show."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sustainsim.core import limits
from sustainsim.core.dates import FIRST_CALENDAR_YEAR
from sustainsim.core.problems import Findings, did_you_mean, quoted, some_of
from sustainsim.model import demand_checks, operating_checks
from sustainsim.model.percentage_checks import check_percent_signs
from sustainsim.model.rows import Row
from sustainsim.model.schema import DEMAND, TABLES, BomRow, ItemRow

if TYPE_CHECKING:
    import networkx as nx

    from sustainsim.model.model import Model

CENTURIES = 150  # years from start, beyond which a date is questioned


def check_model(model: "Model", findings: Findings) -> None:
    """Runs every check in ``CHECKS``, so that the user gets all the faults at once."""
    for check in CHECKS:
        check(model, findings)


def check_end_follows_start(model: "Model", findings: Findings) -> None:
    """The end of support is after the analysis date, and within the limit of years."""
    start, end = model.settings.start, model.settings.end
    if end is not None and end.mean <= start:
        message = f"setting end: {end.text()} is not after start, {start:g}. Write a later end."
        if model.start_is_implied():
            message += f" As start is not set, it is where {model.source('demand')} ends."
        findings.error(message, *model.setting_place("end"))
    elif end is not None and end.mean - start > limits.YEARS:
        message = (
            f"setting end: {end.text()} is past the limit of {limits.YEARS:,} years after start, {start:g}. "
            "Set start to the analysis date."
        )
        findings.error(message, *model.setting_place("end"))


def check_operating_hours(model: "Model", findings: Findings) -> None:
    """A unit runs some of the time, and no longer than a leap year has hours."""
    if not 0 < model.settings.operating_hours_per_year <= operating_checks.HOURS_IN_A_LEAP_YEAR:
        message = "setting operating_hours_per_year: write more than 0, and at most the 8760 hours of a year."
        findings.error(message, *model.setting_place("operating_hours_per_year"))


def check_base_year(model: "Model", findings: Findings) -> None:
    """Costs are discounted to a date near the analysis date, or the factors would overflow."""
    start, base_year = model.settings.start, model.settings.costs.base_year
    if base_year is not None and abs(base_year - start) > limits.YEARS:
        message = f"setting costs.base_year: {base_year:g} is far from start, {start:g}. Correct one of them."
        findings.error(message, *model.setting_place("costs.base_year"))


def check_dates_are_near_start(model: "Model", findings: Findings) -> None:
    """A date centuries from the analysis date is a year without its century, a slip, or a model without a start."""
    start = model.settings.start
    for (source, column), dates in _dates_by_column(model).items():
        far = [(row, date) for row, date in dates if abs(date - start) > CENTURIES]
        short = [(row, date) for row, date in far if 0 < date < 100 and start >= FIRST_CALENDAR_YEAR]
        for row, date in short:
            message = f"{date:g} is not a date near start, {start:g}. Write the year with four digits."
            findings.error(message, source, row, column)
        if far and not short:
            (row, date), more = far[0], f", and so are {len(far) - 1:,} more" if far[1:] else ""
            remedy = "Correct it, if that is not meant." if start else "Set start to the analysis date."
            findings.warn(f"{date:g} is centuries from start, {start:g}{more}. {remedy}", source, row, column)


def _dates_by_column(model: "Model") -> dict[tuple[str, str], list[tuple[int | None, float]]]:
    """Each date with its row, by source and column. Records of failures on their own need no start."""
    dates = {}
    for name in ("fielded", "observed_from"):
        if (date := getattr(model.settings, name)) is not None:
            source, row = model.setting_place(name)
            dates[source, name] = [(row, date)]
    tables = [table for table in TABLES.values() if table.name != "failures" or model.settings.start]
    # The dates of demand have closer checks of their own.
    for table, column in ((t, c.name) for t in tables for c in t.columns if c.value_type.dated and t is not DEMAND):
        written = ((row.row, vars(row)[column]) for row in model.rows(table.name) if vars(row)[column] is not None)
        dates[model.source(table.name), column] = [(row, getattr(date, "mean", date)) for row, date in written]
    return dates if any(model.rows(table.name) for table in tables) else {}


def _has_one_level(rows: tuple[Row, ...], upper: str, lower: str) -> bool:
    """Then there is no cycle, and no need for networkx, whose import is a tenth of the start-up."""
    return {getattr(row, upper) for row in rows}.isdisjoint(getattr(row, lower) for row in rows)


def _cycles(graph: "nx.DiGraph") -> list[list[str]]:
    """One cycle from each knot in the graph, closed by its first node."""
    import networkx as nx

    if nx.is_directed_acyclic_graph(graph):
        return []
    knots = [graph.subgraph(nodes) for nodes in nx.strongly_connected_components(graph) if len(nodes) > 1]
    loops = [[edge[0] for edge in nx.find_cycle(knot, min(knot))] for knot in knots]
    return [[*loop, loop[0]] for loop in loops + [[node] for node in nx.nodes_with_selfloops(graph)]]


def check_indenture(model: "Model", findings: Findings) -> None:
    """No item holds itself, at any remove, and the BOM is within the limit of levels."""
    if _has_one_level(model.rows("bom"), "parent", "item"):
        return
    import networkx as nx

    graph, source = model.indenture, model.source("bom")
    cycles = _cycles(graph)
    for cycle in cycles:
        message = f"an item holds itself: {' > '.join(cycle[:12])}. Remove one of these lines."
        findings.error(message, source, graph.edges[cycle[-2], cycle[-1]]["row"], "item")
    if not cycles and sum(1 for _ in nx.topological_generations(graph)) > limits.BOM_DEPTH + 1:
        findings.error(f"the BOM is past the limit of {limits.BOM_DEPTH} levels. Flatten it.", source)


def check_supply_has_no_cycle(model: "Model", findings: Findings) -> None:
    """No site resupplies itself, at any remove."""
    for cycle in [] if _has_one_level(model.rows("sites"), "supplier", "site") else _cycles(model.supply):
        message = f"the supply chain is a cycle: {' > '.join(cycle[:12])}. Leave the top site's supplier blank."
        findings.error(message, model.source("sites"), model.site(cycle[0]).row, "supplier")


def check_inspections(model: "Model", findings: Findings) -> None:
    """A site whose inspections use up parts says when they are."""
    for site in model.rows("sites"):
        if site.inspect_every is None and site.inspect_from is None and site.inspect_takes:
            message = "inspect_takes is given, but no inspection is. Give inspect_every."
            findings.error(message, model.source("sites"), site.row, "inspect_every")


def check_holding_costs(model: "Model", findings: Findings) -> None:
    """An item's holding cost is given in one way, and a rate has a price to apply to."""
    for item in model.rows("items"):
        if item.holding_rate is not None and item.holding is not None:
            message = "holding and holding_rate are both given. Keep one."
            findings.error(message, model.source("items"), item.row, "holding_rate")
        if item.holding_rate and item.price is None:
            message = "holding_rate is a fraction of the price, and there is none. Give a price."
            findings.error(message, model.source("items"), item.row, "price")


def check_first_failures(model: "Model", findings: Findings) -> None:
    """A first failure belongs to a count, and lies between fielding and the analysis date."""
    start = model.settings.start
    default = start if model.settings.fielded is None else model.settings.fielded
    dates = [default if row.fielded is None else row.fielded for row in model.rows("fleet")]
    fielded = min(dates + [row.date for row in model.rows("schedule") if row.action == "field"], default=default)
    counted: dict[str, Sequence[ItemRow | BomRow]] = {"items": model.rows("items"), "bom": model.rows("bom")}
    for table, rows in counted.items():
        for row in rows:
            if row.first_failure is None:
                continue
            if not row.failures:
                message = "first_failure is given, but no failures are counted. Give their number."
                findings.error(message, model.source(table), row.row, "failures")
            elif row.life is None and not fielded <= row.first_failure < start:
                message = (
                    f"{row.first_failure:g} must be on or after fielded ({fielded:g}) and before start "
                    f"({start:g}). Correct one of these dates."
                )
                findings.error(message, model.source(table), row.row, "first_failure")


def check_shares(model: "Model", findings: Findings) -> None:
    """The lines of a parent account for no more than all of its failures."""
    totals: dict[str, float] = defaultdict(float)
    for line in [line for line in model.rows("bom") if line.share]:
        before = totals[line.parent]
        totals[line.parent] += line.share or 0
        if before <= 1 + 1e-6 < totals[line.parent]:
            message = f"the shares under {quoted(line.parent)} sum to more than 1. Lower them."
            findings.error(message, model.source("bom"), line.row, "share")


def _fielded(model: "Model") -> set[str]:
    """The items that are in service, or will be fielded or built."""
    fielded = {row.item for row in model.rows("fleet")} | {row.item for row in model.rows("production")}
    return fielded | {row.item for row in model.rows("schedule") if row.action == "field"}


def check_stock_is_used(model: "Model", findings: Findings) -> None:
    """Warns of spares that nothing can use, as they are usually a misspelt name."""
    if not model.rows("stock"):
        return
    used = _fielded(model) | {row.item for row in model.rows("bom")} | {row.parent for row in model.rows("bom")}
    with_history = {row.item for row in model.rows("demand")}
    # Where parts are known by their histories, a listed part without one just has not been needed yet.
    by_histories = not with_history <= used
    used |= with_history | {row.alternate for row in model.rows("alternates")}
    used |= {row.item for row in model.rows("items")} if by_histories else set()
    if unused := [row for row in model.rows("stock") if row.item not in used]:
        lack = "the table demand has no history of" if by_histories else "no BOM uses"
        message = f"{lack} {some_of(quoted(row.item) for row in unused)}. Check the name."
        findings.warn(message, model.source("stock"), unused[0].row, "item")


def check_parents_are_fielded(model: "Model", findings: Findings) -> None:
    """Warns of a parent that is in no unit. One with the letters of a fielded name in another order is an error."""
    fielded = _fielded(model)
    if not fielded:
        return
    held = {row.item for row in model.rows("bom")}
    first_lines = sorted({row.parent: row for row in model.rows("bom")[::-1]}.values(), key=lambda row: row.row or 0)
    idle = [row for row in first_lines if row.parent not in fielded and row.parent not in held]
    by_letters = {"".join(sorted(name.casefold())): name for name in fielded if name.isalpha() and len(name) > 4}
    for row in (row for row in idle if model.item(row.parent).row is None):
        if meant := by_letters.get("".join(sorted(row.parent.casefold()))):
            message = f"{quoted(row.parent)} is not fielded. Did you mean '{meant}'? Correct it, or list it in items."
            findings.error(message, model.source("bom"), row.row, "parent")
    if idle:
        names = some_of(quoted(row.parent) for row in idle)
        hint = did_you_mean(idle[0].parent, fielded) or " Check the name, or add it to the fleet."
        message = f"{names} is not fielded and is in no other item, so it is left out.{hint}"
        findings.warn(message, model.source("bom"), idle[0].row, "parent")


def check_draws_from(model: "Model", findings: Findings) -> None:
    """Without a table of sites, a line draws only from places that keep or receive stock."""
    places = {row.site for row in model.rows("stock")} | {row.site for row in model.rows("schedule")}
    for line in [] if model.rows("sites") else [line for line in model.rows("bom") if line.draws_from]:
        for site in (site for site in line.draws_from or () if site not in places):
            message = f"no stock is kept at {quoted(site)}. Name one of: {some_of(sorted(places - {''}))}."
            findings.error(message, model.source("bom"), line.row, "draws_from")


def check_scheduled_quantities(model: "Model", findings: Findings) -> None:
    """An action on some units or spares says how many. A row that already has an error is not reported again."""
    reported = {(problem.source, problem.row) for problem in findings.errors}
    source = model.source("schedule")
    for row in model.rows("schedule"):
        counts = row.action not in ("refresh", "usage", "substitute")
        if counts and row.quantity is None and (source, row.row) not in reported:
            findings.error(f"'{row.action}' needs a quantity. Fill it in.", source, row.row, "quantity")


def check_substitutes(model: "Model", findings: Findings) -> None:
    """A scheduled substitute has an option that gives its terms, and covers the part everywhere."""
    offered = {row.item for row in model.rows("options") if row.option == "substitute"}
    source = model.source("schedule")
    for row in (row for row in model.rows("schedule") if row.action == "substitute"):
        if offered.isdisjoint((row.item, "*")):
            message = f"{quoted(row.item)} has no substitute row in options. Add one, with its costs and extends."
            findings.error(message, source, row.row, "item")
        if row.quantity is not None or row.site:
            message = "a substitute can be bought in any number, for every site. Leave this blank."
            findings.error(message, source, row.row, "site" if row.site else "quantity")


def check_alternates(model: "Model", findings: Findings) -> None:
    """An alternate is another item. One for an item that nothing holds is usually in the wrong column."""
    rows, source = model.rows("alternates"), model.source("alternates")
    for row in (row for row in rows if row.item == row.alternate):
        findings.error(f"{quoted(row.item)} is its own alternate. Name the other part.", source, row.row, "alternate")
    used = _fielded(model) | {row.item for row in model.rows("bom")} if rows else set()
    used |= {row.item for row in model.rows("demand")} if rows else set()
    both_ways = {(row.alternate, row.item) for row in rows}
    if unused := [row for row in rows if row.item not in used and (row.item, row.alternate) not in both_ways]:
        message = (
            f"no BOM uses {some_of(quoted(row.item) for row in unused)}. Check the name, and that the part which the"
            " BOM names is in this column."
        )
        findings.warn(message, source, unused[0].row, "item")


def check_records(model: "Model", findings: Findings) -> None:
    """A record of a life has an age or dates, and names its part unless it stands alone."""
    for row in model.rows("failures"):
        if (row.time is None) == (row.installed is None):
            message = "a record needs its age in time, or its dates in installed and removed. Give one, and not both."
            findings.error(message, model.source("failures"), row.row, "time")
        if row.failed and row.time == 0 and not row.time_high:
            message = "a failure at age zero can't be fitted. Give its age, or remove a part that arrived dead."
            findings.error(message, model.source("failures"), row.row, "time")
        if row.item is None and model.rows("bom"):
            findings.error("this cell is blank. Name the part.", model.source("failures"), row.row, "item")


CHECKS = (
    check_end_follows_start,
    check_operating_hours,
    check_base_year,
    check_dates_are_near_start,
    check_indenture,
    check_supply_has_no_cycle,
    check_inspections,
    check_holding_costs,
    check_percent_signs,
    check_first_failures,
    check_shares,
    check_stock_is_used,
    check_parents_are_fielded,
    check_draws_from,
    check_scheduled_quantities,
    check_substitutes,
    check_alternates,
    check_records,
    *operating_checks.CHECKS,
    *demand_checks.CHECKS,
)
