"""Groups of identical units in service, and the assemblies and parts that they hold."""

from dataclasses import dataclass, replace

from sustainsim.core import limits
from sustainsim.core.problems import ModelError
from sustainsim.model.model import Model
from sustainsim.model.schema import BomRow, ItemRow, ScheduleRow, own_line
from sustainsim.resolved.obsolescence import designed_out_by, last_order_date


@dataclass(frozen=True)
class Group:
    """Copies of one item that entered service together, are used alike, and are refreshed together."""

    item: str
    count: int
    fielded: float
    duty: float  # operating hours per calendar hour
    site: str = ""
    path: tuple[BomRow, ...] = ()  # the BOM lines from the fleet item down to this one
    row: int | None = None  # of the schedule, if that fields them
    refreshes: tuple[ScheduleRow, ...] = ()  # of the fleet item or of anything in it, by date
    is_undated: bool = False  # it is fielded at the start only because no date is given
    is_history: bool = False  # it stands for the demand of a part that nothing in the fleet holds

    @property
    def inside(self) -> frozenset[str]:
        """The item, and the assemblies that hold it."""
        return frozenset([self.item, *(line.parent for line in self.path)])

    @property
    def unit(self) -> str:
        """The fleet item that it is, or is in."""
        return self.path[0].parent if self.path else self.item

    def refresh_dates(self, part: str) -> tuple[float, ...]:
        """When this item, something that holds it, or this one of its parts is refreshed."""
        return tuple(row.date for row in self.refreshes if row.item in self.inside or row.item == part)

    def designed_out_on(self, part: ItemRow) -> float:
        """The date on which a refresh takes this part out of the group's design, or infinity."""
        return designed_out_by(last_order_date(part), self.refresh_dates(part.item))

    def is_reached_by(self, row: ScheduleRow) -> bool:
        """Whether it is at the row's site. A blank site, on either side, is anywhere."""
        return not row.site or not self.site or self.site == row.site


def with_contents(model: Model, groups: list[Group]) -> list[Group]:
    """The groups, each followed by groups of the assemblies inside it."""
    found: list[Group] = []
    line_count = 0
    waiting = groups[::-1]
    while waiting:
        group = waiting.pop()
        found.append(group)
        lines = model.lines_of(group.item)
        line_count += len(lines)
        if line_count > limits.COHORT_LINES or len(found) > limits.COHORT_LINES // 10:
            raise ModelError(
                f"The BOM, written out for every cohort of the fleet, is past the limit of {limits.COHORT_LINES:,} "
                f"lines or {limits.COHORT_LINES // 10:,} assemblies. Merge cohorts, or flatten the BOM."
            )
        waiting += [
            replace(group, item=line.item, count=group.count * line.quantity, path=(*group.path, line))
            for line in reversed(lines)
            if model.lines_of(line.item)
        ]
    return found


def copies_within(model: Model, item: str) -> dict[str, int]:
    """How many of every item one ``item`` holds at any depth, itself included."""
    parents = [item]
    if any(model.lines_of(line.item) for line in model.lines_of(item)):
        # A flat BOM, which is the usual one, is spared the time that this import takes.
        import networkx as nx

        below = model.indenture.subgraph({item} | nx.descendants(model.indenture, item))
        parents = list(nx.lexicographical_topological_sort(below))
    copies = {item: 1}
    for parent in parents:
        for line in model.lines_of(parent):
            copies[line.item] = copies.get(line.item, 0) + copies.get(parent, 0) * line.quantity
    return copies


def parts_in(model: Model, item: str) -> list[BomRow]:
    """The lines of an item that hold nothing themselves. A fleet item without a BOM is its own part."""
    lines = model.lines_of(item) or [own_line(item)]
    return [line for line in lines if not model.lines_of(line.item)]
