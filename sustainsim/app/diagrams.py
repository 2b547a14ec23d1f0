"""The supply network and the BOM, drawn from the model's graphs."""

from collections.abc import Callable
from typing import Any

from nicegui import ui

from sustainsim.app import plots, widgets
from sustainsim.core.problems import counted
from sustainsim.model.model import Model
from sustainsim.report.document import figure, shortened

_MOST_NODES, _MOST_BRANCHES = 3000, 60


def show_network(model: Model) -> None:
    """Each site with its units and spares, and the mean time to resupply it."""

    def words(supplier: str | None, site: str) -> str:
        units = sum(row.quantity for row in model.rows("fleet") if row.site == site)
        spares = sum(row.quantity for row in model.rows("stock") if row.site == site)
        facts = [counted(units, "unit")] * bool(units) + [counted(spares, "spare")] * bool(spares)
        if supplier and (time := model.site(site).resupply_time):
            facts.append(f"{figure(time.mean / 24)} d away")
        return shortened(site, 22) + (f"\n{', '.join(facts)}" if facts else "")

    _show(model.supply, "Sites", words, 9, 48, "This model names no sites. Name them in the table sites.")


def show_bom(model: Model) -> None:
    """What each assembly holds."""

    def words(parent: str | None, item: str) -> str:
        copies = sum(line.quantity for line in model.lines_of(parent or "") if line.item == item)
        name = shortened(item, 32 if parent else 22)  # a root's name has only the left margin
        return f"{copies:,} × {name}" if copies > 1 else name

    assemblies = model.indenture.edge_subgraph(model.indenture.edges)
    _show(assemblies, "Assemblies", words, 1, 24, "This model has no BOM yet. Fill in the table bom.")


def _show(
    graph: Any, title: str, words: Callable[[str | None, str], str], depth: int, row_height: int, empty: str
) -> None:
    tops = [node for node in graph if not graph.in_degree(node)]
    if not tops:
        ui.label(empty)
        return
    room = _MOST_NODES

    def branches(parent: str | None, names: list[str]) -> list[dict[str, Any]]:
        """A part that several assemblies hold is drawn under each, so the tree may be far larger than the graph."""
        nonlocal room
        shown = names[: _MOST_BRANCHES if room > 0 else 0]
        room -= len(shown)
        nodes = [{"name": words(parent, name), "children": branches(name, list(graph[name]))} for name in shown]
        return nodes + ([{"name": f"… and {len(names) - len(shown):,} more"}] if names[len(shown) :] else [])

    roots = branches(None, tops)
    rows = len(roots) if len(roots) > 1 else len(roots[0]["children"])
    rows = max(rows, sum(not graph.out_degree(node) for node in graph) if depth > 1 else 16)
    widgets.note("Click a dot to open or close its branch, and drag to move the diagram.")
    with widgets.box():
        chart = ui.echart(plots.tree(title, roots, depth), renderer="svg")
        chart.style(f"height: {60 + row_height * min(rows, 2 * _MOST_BRANCHES)}px")
