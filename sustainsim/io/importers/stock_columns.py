"""Which column of a stock export holds the part, the place and the quantity."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from sustainsim.core.problems import Findings
from sustainsim.model.names import folded
from sustainsim.model.reading import vocabulary as words
from sustainsim.model.reading.columns import Recogniser, Role, could_be_quantity, find_sheet
from sustainsim.model.reading.grid import Grid, is_figure, text_of

ROLES = (
    Role("part", f"{words.PART}, item, name, supplier part number", "number 1", words.NO_PART),
    Role("site", f"{words.SITE}, storage, bin", "name number path full stock storage", "supplier description default"),
    Role(
        "quantity",
        words.ON_HAND,
        f"{words.ON_HAND_BESIDE} lot closing actual",
        f"{words.NOT_ON_HAND} supplier distributor_name",
        could_be_quantity,
    ),
    Role("unit", "uom, unit", "base measure stock part measurement"),
    Role("condition", "condition, status, stock type", "stock text label number"),
)
CHOOSABLE = ("part", "site", "quantity")


class Names:
    """A model's names, found exactly or without the spaces, hyphens and leading zeros that systems add."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = {folded(name): name for name in names if name}
        self._loose: dict[str, list[str]] = defaultdict(list)
        for name in self._exact.values():
            self._loose[self._bare(name)].append(name)

    @staticmethod
    def _bare(name: str) -> str:
        return re.sub(r"[\s_\-‐–−]", "", name.casefold()).lstrip("0")

    def find(self, cell: Any) -> str | None:
        """The model's name for what the cell holds, if just one fits."""
        text = text_of(cell)
        alike = self._loose.get(self._bare(text), []) if text else []
        return self._exact.get(folded(text)) or (alike[0] if len(alike) == 1 else None)

    def count_in(self, cells: Iterable[Any]) -> int:
        """How many of the names these cells hold."""
        return len({self.find(text) for text in set(map(text_of, cells))} - {None})


def find_stock_columns(
    grid: Grid, chosen: Mapping[str, str], items: Names, sites: Names, findings: Findings
) -> tuple[Recogniser, list[int]]:
    """The columns' roles, and all the columns of part numbers. The model's own names tell which those are."""
    found = Recogniser(find_sheet(grid, ROLES, chosen, findings), ROLES, chosen)
    sheet = found.sheet
    found.take("unit", [position for position in found.sure("unit") if sheet.share(position, is_figure) < 0.5])
    _take_quantity(found)
    headed = found.sure("part") + found.likely("part")
    # Under another header, small numbers that equal some part numbers are chance.
    others = [n for n in found.unknown() if n not in headed and sheet.share(n, is_figure) < 0.9]
    matches = {n: items.count_in(sheet.cells(n)) for n in headed + others if not sheet.counts_rows(n)}
    parts = sorted((position for position in matches if matches[position]), key=lambda position: -matches[position])
    if "part" in found.settled:
        parts = []
    if not found.take("part", parts or headed) and not findings.errors:
        found.ask("part", found.free(), "no column holds part numbers of the model")
    places = [n for n in found.sure("site") + found.likely("site") if sheet.sample(n)]
    named = [n for n in places + found.unknown() if sites.count_in(sheet.cells(n))]
    found.take("site", sorted(named, key=lambda n: -sheet.share(n, sites.find)) or places)
    return found, [*([found.taken["part"]] if "part" in found.taken else []), *(n for n in parts[1:] if n in headed)]


def _take_quantity(found: Recogniser) -> None:
    """Only stock that is free to use counts. Other columns of figures are never taken for it in silence."""
    sheet = found.sheet
    candidates = [position for position in found.sure("quantity") if found.suits("quantity", position)]
    unrestricted = [position for position in candidates if "unrestricted" in sheet.headers[position].words]
    if found.take_only("quantity", unrestricted or candidates or found.likely("quantity")):
        return
    if found.is_open("quantity"):
        figures = [n for n in found.free() if sheet.share(n, is_figure) >= 0.5 and not sheet.counts_rows(n)]
        # A list of serial numbers has a row for each spare.
        found.ask("quantity", figures or found.free(), "no column is surely the quantity", "If each row is one spare")
