"""Works out what holds what in a multi-level BOM export."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sustainsim.core.problems import Findings, quoted
from sustainsim.model.names import folded
from sustainsim.model.reading.grid import text_of
from sustainsim.model.reading.layout import rows_text

# Why a line is left out. The row of a whole unit gives its name and facts, and is no line of the BOM.
NO_PART, NO_QUANTITY, WHOLE_UNIT = "no part number", "no quantity", "the whole unit"
_LEVEL = re.compile(r"(?:l|level|lvl)?[.\s*_>+-]*(\d{1,2})(?:[.,]0+)?[.\s]*", re.I)
INDENT = re.compile(r"\s{2,}|\.+(?=[^\W\d])|\.{2,}")
_ITEM_NUMBER = re.compile(r"\d{1,4}(?:[.-]\d{1,4})*")


@dataclass
class Line:
    """One row of an export. ``left_out`` says why it does not count, and is empty if it does."""

    number: int
    name: str
    quantity: int | None = None
    left_out: str = ""
    designators: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    """Its description, status and price."""
    depth: int | None = None
    parent: str = ""
    parent_row: int = 0
    """The row of its assembly, which tells two listings of one assembly apart."""
    section: int = 0


def depths_from_levels(cells: Sequence[Any]) -> list[int | None] | None:
    """The depths in a column such as 0, 1, 2 or .1, ..2; None if it is not one."""
    texts = [text_of(cell) for cell in cells]
    # A spreadsheet makes the number 0.1 of ".1".
    found = [_LEVEL.fullmatch("1" if text in ("0.1", "0,1") else text[:40]) for text in texts]
    if 2 * sum(map(bool, found)) <= sum(map(bool, texts)):
        return None
    return [int(level[1]) if level else None for level in found]


def depths_from_item_numbers(cells: Sequence[Any]) -> list[int | None] | None:
    """The depths in a column such as 1, 1.1, 1.2, 2, where each number extends the one above it; None if it is not."""
    path: list[str] = []
    depths: list[int | None] = []
    for text in (text_of(cell).removesuffix(".").removesuffix(".0") for cell in cells):
        pieces = re.split("[.-]", text) if _ITEM_NUMBER.fullmatch(text) else []
        if pieces[:-1] != path[: max(0, len(pieces) - 1)]:
            return None
        path = pieces or path
        depths.append(len(pieces) or None)
    return depths if max((depth or 0 for depth in depths), default=0) > 1 else None


def depths_from_steps(columns: Sequence[Sequence[Any]]) -> list[int | None] | None:
    """The depths where each level has a column, and each row a mark in one of them; None if that is not so."""
    marked = [[depth for depth, cell in enumerate(row, 1) if text_of(cell)] for row in zip(*columns, strict=True)]
    if any(len(depths) > 1 for depths in marked) or len({depths[0] for depths in marked if depths}) < 2:
        return None
    return [depths[0] if depths else None for depths in marked]


def depths_from_indents(cells: Sequence[Any]) -> list[int | None] | None:
    """The depths in a column whose names are set in by dots or by runs of spaces; None if only a stray one is."""
    indents = [len(found[0]) if (found := INDENT.match(str(cell))) else 0 for cell in cells if text_of(cell)]
    if not indents or indents[0] > min(indents) or 4 * sum(indent > indents[0] for indent in indents) < len(indents):
        return None
    above: list[int] = []
    depths = []
    for indent in indents:
        above = [*(own for own in above if own < indent), indent]
        depths.append(len(above))
    each = iter(depths)
    return [next(each) if text_of(cell) else None for cell in cells]


def link_by_depth(lines: list[Line], source: str, findings: Findings) -> None:
    """Gives each line the nearest line above it of a lesser depth as its parent. Rows of level 0 are whole units."""
    above: list[Line] = []
    for line in lines:
        if line.depth is None:
            if not line.left_out:
                findings.error("this row has no level, such as 1 or 2. Fill it in.", source, line.number)
            continue
        while above and (above[-1].depth or 0) >= line.depth:
            above.pop()
        if above:
            _place_in(above[-1], line, source, findings)
        above.append(line)
    tops = [line for line in lines if line.depth == 0]
    holders = {line.parent_row for line in lines}
    if all(line.number in holders and line.quantity == 1 for line in tops):
        for line in tops:
            line.left_out = line.left_out or WHOLE_UNIT


def _place_in(holder: Line, line: Line, source: str, findings: Findings) -> None:
    if (line.depth or 0) > (holder.depth or 0) + 1:
        message = (
            f"level {line.depth} follows level {holder.depth}, so its assembly is missing. Add it, or correct this."
        )
        findings.error(message, source, line.number)
    # An assembly often has only a description, and the top one no quantity.
    if holder.left_out in (NO_PART, NO_QUANTITY) and holder.quantity != 0:
        holder.name = (
            holder.name or holder.facts.get("description") or f"{source.partition('.')[0]} row {holder.number}"
        )
        holder.quantity, holder.left_out = holder.quantity or 1, ""
    line.parent, line.parent_row = holder.name, holder.number
    if holder.left_out and not line.left_out:
        line.left_out = "in an assembly that is left out"


def link_by_parent(lines: list[Line], names: Mapping[str, str]) -> None:
    """Turns each line's ``parent``, which may be any number of that assembly, into the name that it is imported by."""
    for line in lines:
        line.parent = names.get(folded(line.parent), line.parent)
    parents = {folded(line.parent) for line in lines}
    for line in lines:
        is_top = folded(line.parent) in ("", folded(line.name)) and line.name and folded(line.name) in parents
        if is_top and line.left_out in ("", NO_QUANTITY) and line.quantity in (None, 1):
            line.left_out = WHOLE_UNIT
    _leave_out_orphans(lines)
    _tell_listings_apart([line for line in lines if not line.left_out])


def _leave_out_orphans(lines: list[Line]) -> None:
    """Without this, an assembly that is not fitted would come back as a unit of its own."""
    while True:
        used = {folded(line.name) for line in lines if line.left_out in ("", WHOLE_UNIT)}
        dropped = {folded(line.name) for line in lines if line.name} - used
        orphans = [line for line in lines if not line.left_out and folded(line.parent) in dropped]
        if not orphans:
            return
        for line in orphans:
            line.left_out = "in an assembly that is left out"


def _tell_listings_apart(lines: list[Line]) -> None:
    """An exploded list repeats an assembly's lines for each place that it is used in."""
    uses = Counter(folded(line.name) for line in lines)
    held: dict[str, list[Line]] = defaultdict(list)
    for line in lines:
        held[folded(line.parent)].append(line)
    for parent, own in held.items():
        size = len(own) // uses[parent] if uses[parent] > 1 else 0
        contents = [(folded(line.name), line.quantity) for line in own]
        if size and contents == contents[:size] * uses[parent]:
            for index, line in enumerate(own):
                line.parent_row = own[index // size * size].number


def drop_repeated_listings(lines: list[Line], source: str, findings: Findings) -> None:
    """An assembly that is used in two places may have its parts listed under both. They count once."""
    listings: dict[str, dict[int, list[Line]]] = defaultdict(lambda: defaultdict(list))
    for line in (line for line in lines if not line.left_out):
        listings[folded(line.parent)][line.parent_row].append(line)
    for first, *others in (list(own.values()) for own in listings.values()):
        for other in others:
            if totals(other) != totals(first):
                message = (
                    f"{quoted(first[0].parent)} holds other parts here than from row {first[0].number}. Make the two"
                    " alike, or give them different numbers. Quantities must be for one assembly."
                )
                findings.error(message, source, other[0].number)
            for line in other:
                line.left_out = "listed twice"


def question_multiplied_quantities(lines: list[Line], source: str, findings: Findings) -> None:
    """Some systems list each quantity for the whole unit. Then an assembly's quantity divides those of its parts."""
    uses = {line.number: line.quantity or 1 for line in lines}
    inside = [line for line in lines if not line.left_out and uses.get(line.parent_row, 1) > 1]
    is_proven = any(len(line.designators) == line.quantity for line in inside)
    if len(inside) > 1 and not is_proven and all((line.quantity or 0) % uses[line.parent_row] == 0 for line in inside):
        message = (
            f"the quantities in {rows_text(line.number for line in inside)} are all multiples of their assembly's own."
            " They are taken to be for one assembly. If they are for the whole unit, divide them, or they count twice."
        )
        findings.warn(message, source)


def totals(lines: Sequence[Line]) -> Counter[tuple[str, str]]:
    """How many of each part these lines put on each parent."""
    sums: Counter[tuple[str, str]] = Counter()
    for line in lines:
        sums[folded(line.parent), folded(line.name)] += line.quantity or 0
    return sums
