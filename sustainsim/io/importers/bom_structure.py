"""Which columns of a BOM export say what holds what: levels, dotted item numbers, indents or parents."""

import re
from typing import Any

from sustainsim.io.importers.bom_levels import (
    depths_from_indents,
    depths_from_item_numbers,
    depths_from_levels,
    depths_from_steps,
)
from sustainsim.io.importers.bom_marks import NOT_PLACED, is_no_part_number
from sustainsim.model.reading.columns import Recogniser
from sustainsim.model.reading.grid import text_of
from sustainsim.model.reading.layout import Sheet
from sustainsim.model.reading.outcomes import as_flag

_PROCESSES = re.compile(r"sm[dt]|p?tht?|through.?hole|top|bottom|both|hand|manual|machine|reflow|wave|fit(ted)?", re.I)


def _filled(sheet: Sheet, position: int) -> int:
    return sum(not is_no_part_number(text_of(cell)) for cell in sheet.cells(position)[:5000])


def best_filled(sheet: Sheet, positions: list[int]) -> list[int]:
    """Those that hold something, the fullest first."""
    filled = {position: _filled(sheet, position) for position in positions}
    return sorted((position for position in positions if filled[position]), key=lambda position: -filled[position])


def numbers_the_lines(sheet: Sheet, position: int) -> bool:
    """Whether the column holds only line numbers, whatever its header calls them."""
    is_short = sheet.share(position, lambda cell: re.fullmatch(r"\d{1,3}(\.\d{1,3})*\.?", text_of(cell))) >= 0.9
    return is_short or sheet.counts_rows(position)


def take_levels(found: Recogniser) -> list[int | None] | None:
    """Each row's depth, from a column of levels or of item numbers such as 2.1.3. None for a flat list."""
    sheet = found.sheet
    if "level" in found.settled and "level" not in found.taken:
        return None
    if "parent" in found.taken and "level" not in found.taken:
        return None
    steps = [n for n in found.free() if re.fullmatch(r"(?:l|lvl|level|ebene|stufe)?\d", sheet.headers[n].squashed)]
    if found.is_open("level") and (depths := depths_from_steps([sheet.cells(position) for position in steps])):
        found.take("level", steps)
        found.set_aside.update(steps)
        return depths
    if found.take("level", best_filled(sheet, found.sure("level") or found.likely("level"))):
        cells = found.cells("level")
        depths = depths_from_item_numbers(cells) or depths_from_levels(cells)
        if depths is None:
            found.settled.add("level")
            found.error(
                f"{found.described(found.taken['level'])} has no levels such as 1, 2, 3 or 1, 1.1, 1.2. Correct them."
                f" If the list is flat, give {found.flag('level')}none."
            )
        return depths if len(set(depths or ()) - {None}) > 1 else None
    return _levels_in_other_columns(found)


def _levels_in_other_columns(found: Recogniser) -> list[int | None] | None:
    """No header says level, so the item numbers or the indents of the names may."""
    sheet = found.sheet
    for position in dict.fromkeys(found.sure("line") + found.sure("own number") + found.unknown()):
        if depths := depths_from_item_numbers(sheet.cells(position)):
            found.take("level", [position])
            return depths
    quantities = [sheet.cells(position) for position in found.sure("quantity")] or [found.cells("quantity")]
    has_quantity = [any(map(text_of, cells)) for cells in zip(*quantities, strict=True)]
    for position in found.sure("part") + found.sure("own number") + found.sure("name"):
        # Indented rows without a quantity are the headings of groups, and no assemblies.
        names = [name if counted else None for name, counted in zip(sheet.cells(position), has_quantity, strict=True)]
        if depths := depths_from_indents(names):
            message = (
                f"the indents in {found.names([position])} are read as levels. If the list is flat, give"
                f" {found.flag('level')}none."
            )
            found.findings.warn(message, sheet.source)
            return depths
    return None


def _rises_and_falls(found: Recogniser, position: int) -> bool:
    """Levels start at the top, go down one at a time, and have more parts than assemblies."""
    if found.roles["level"].rules_out(found.sheet.headers[position]):
        return False
    depths = depths_from_levels(found.sheet.cells(position)) or []
    known = [depth for depth in depths if depth is not None]
    if len(known) < max(4, len(depths)) or known[0] != min(known) or known[0] > 1:
        return False
    steps = [after - before for before, after in zip(known, known[1:], strict=False)]
    return max(steps) == 1 and min(steps) < 0 and 2 * known.count(known[0]) <= len(known)


def take_parent(found: Recogniser) -> None:
    """Headers such as "Assembly" and "Board" also stand over the way or the side on which a part is mounted."""
    sheet = found.sheet

    def names_no_assembly(cell: Any) -> bool:
        text = text_of(cell)
        return bool(_PROCESSES.fullmatch(text) or NOT_PLACED.search(text)) or as_flag(cell) is not None

    def holds_assemblies(position: int) -> bool:
        if "parent" in sheet.headers[position].words:
            return bool(sheet.sample(position))
        is_named = bool(sheet.sample(position)) and not numbers_the_lines(sheet, position)
        return is_named and sheet.share(position, names_no_assembly) < 0.5

    candidates = [position for position in found.sure("parent") if holds_assemblies(position)]
    likely = [n for n in found.likely("parent") if "parent" in sheet.headers[n].words]
    found.take("parent", candidates or likely)


def ask_before_flattening(found: Recogniser) -> None:
    """The list is not taken for a flat one while an unknown column looks like levels."""
    if found.is_open("level") and "parent" not in found.taken:
        if candidates := [position for position in found.unknown() if _rises_and_falls(found, position)]:
            found.ask("level", candidates, "a column may hold the levels of assemblies", "If the list is flat")
