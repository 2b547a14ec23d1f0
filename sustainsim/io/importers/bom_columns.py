"""Which column of a BOM export holds what."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from sustainsim.core.problems import Findings, nearest, quoted
from sustainsim.io.importers.bom_marks import (
    NOT_PLACED,
    are_usual_designators,
    could_be_designators,
    designators_in,
    is_no_part_number,
)
from sustainsim.io.importers.bom_structure import (
    ask_before_flattening,
    best_filled,
    numbers_the_lines,
    take_levels,
    take_parent,
)
from sustainsim.model import value_types
from sustainsim.model.reading import vocabulary as words
from sustainsim.model.reading.columns import MOSTLY, Recogniser, Role, could_be_quantity, find_sheet, reads_as
from sustainsim.model.reading.grid import Grid, is_figure, text_of
from sustainsim.model.reading.layout import Sheet, rows_text
from sustainsim.model.reading.matching import says_status, yes_means
from sustainsim.model.reading.outcomes import as_flag

_is_count, _is_status = reads_as(value_types.COUNT), reads_as(value_types.STATUS)
_STRAY, _FEW = 0.05, 0.2
_NUMBERED = "1 2 3 4 s primary preferred main"
_NO_NUMBER = f"{words.NO_PART} datasheet pin pins drawing footprint package packaging"
_LIKE_A_COUNT = re.compile(r"[xX×]?\d{1,9} ?[^\W\d]*")
_PER_ASSEMBLY = re.compile(r"(?:#|no\.?)? ?(?:per|/) ?(?:board|pcb|card|assy|assembly|unit|kit)", re.I)
_OTHER_NAMES = ("manufacturer", "supplier", "distributor_name", "parent", "type", "class", "link", "price", "cost")

ROLES = (
    Role(
        "part",
        "manufacturer part number, manufacturer number, manufacturer part, manufacturer reference, orderable part"
        " number, manufacturer order number, manufacturer item number, manufacturer product number, model number",
        f"{_NUMBERED} part number name",
        f"{_NO_NUMBER} supplier distributor_name",
    ),
    Role(
        "own number",
        "part number, item number, material number, component number, internal part number, product number, nsn,"
        " reference item, stock number",
        f"{_NUMBERED} internal company customer house child part component bom",
        f"{_NO_NUMBER} supplier distributor_name line find",
    ),
    Role(
        "distributor's number",
        # Any distributor's name reads as the same word, so that one stands here for all.
        "supplier part number, mouser part number, mouser number, supplier number, supplier part, mouser part, mouser,"
        " order number, ordering number, catalog number, catalogue number, cat number, supplier reference,"
        " mouser reference, oc mouser",
        f"{_NUMBERED} supplier distributor_name part number order item stock components electronics link url",
        _NO_NUMBER,
        lambda cell: re.search(r"\d", text_of(cell)) or is_no_part_number(text_of(cell)),
    ),
    Role(
        "quantity",
        f"{words.PER_PARENT}, amount, qty per",
        f"{words.PER_PARENT_BESIDE} {_NUMBERED} needed cun pcs kit set",
        f"{words.NOT_PER_PARENT} order supplier distributor_name buy purchase",
        could_be_quantity,
    ),
    Role(
        "designators",
        "designator, reference, part reference, schematic reference, reference number",
        "reference designator part component list name board schematic top bottom s",
        "manufacturer supplier distributor_name library lib quantity",
    ),
    Role("level", "level", "bom explosion assembly structure number item", "moisture msl revision rev stock reorder"),
    Role(
        "parent",
        "parent, next assembly, used on, used in, assembly, sub assembly, subassembly, card, board",
        words.PARENT_BESIDE,
        "quantity description side type layer revision rev cost price option comment process variant footprint"
        " designator reference value exclude",
    ),
    Role("status", words.LIFECYCLE, f"{words.LIFECYCLE_BESIDE} {_NUMBERED}", "date rohs reach"),
    Role("price", words.PRICE, f"{words.PRICE_BESIDE} 1", words.NOT_PRICE),
    Role("description", "description, nomenclature, short text", "part item material component object long short"),
    Role("value", "value, comment value, designation", "part component"),
    Role("footprint", "footprint", "board name type size footprint"),
    Role("name", "part name, part, item name, name, component, device, model, item, material, product, libref", "name"),
    Role("remark", "comment"),
    Role("unit", "uom, unit", "base component measure quantity"),
    Role("line", "line, position, find, number, index, row, item", "number item bom"),
    Role(
        "fitted", "installed, populate, populated, fit, mount, mounted, place, placed, stuff, assemble, load, bestuckt"
    ),
)
CHOOSABLE = ("part", "quantity", "designators", "level", "parent", "status", "price", "description")


@dataclass(frozen=True)
class BomColumns:
    """``found`` has the columns with one role each. The rest are positions.

    A row's part is its first filled cell in ``numbers``, or else its cells in ``described_by`` together. A mark in one
    of ``not_placed`` drops the row, and so does a no in one of ``placed``.
    """

    found: Recogniser
    numbers: list[int]
    described_by: list[int]
    not_placed: list[int]
    placed: list[int]
    depths: list[int | None] | None


def find_bom_columns(grid: Grid, chosen: Mapping[str, str], findings: Findings) -> BomColumns:
    """Gives roles to the columns. What can't be decided is reported in ``findings``."""
    found = Recogniser(find_sheet(grid, ROLES, chosen, findings), ROLES, chosen)
    sheet = found.sheet
    not_placed = [n for n in found.free() if _heads_not_placed(sheet.headers[n].text)]
    placed = [n for n in found.sure("fitted") if n not in not_placed]
    found.set_aside.update(not_placed + placed)
    found.take("unit", [position for position in found.sure("unit") if sheet.share(position, is_figure) < 0.5])
    for role in ("description", "value", "footprint"):
        found.take(role, best_filled(sheet, found.sure(role)))
    _take_designators(found)
    if "footprint" in found.taken or "designators" in found.taken:
        # Altium and JLCPCB keep the value under Comment, and KiCad's board editor under Designation.
        found.take("value", [n for n in found.free() if sheet.headers[n].squashed == "comment"])
    depths = take_levels(found)
    _take_quantity(found)
    if depths is None:
        take_parent(found)
    numbers, described_by = _take_part(found)
    _take_status(found)
    _take_price(found)
    _ask_before_counting_ones(found)
    ask_before_flattening(found)
    _note_unknown_marks(found)
    found.take("description", [found.taken["value"]] if "value" in found.taken and not described_by else [])
    return BomColumns(found, numbers, described_by, not_placed, placed, depths)


def _heads_not_placed(header: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return bool(NOT_PLACED.search(spaced) or re.search(r"exclude.?from.?bom", header, re.I))


def _agreement(sheet: Sheet, designators: int, quantity: int) -> float:
    """The share of the rows with both, in which the quantity is the number of designators."""
    pairs = zip(sheet.cells(designators)[:500], sheet.cells(quantity), strict=False)
    counts = [(len(designators_in(text_of(names))), text_of(count)) for names, count in pairs]
    agree = [str(listed) == re.sub(r"[.,]0+$", "", count) for listed, count in counts if listed and is_figure(count)]
    return sum(agree) / len(agree) if agree else 1.0


def _take_designators(found: Recogniser) -> None:
    """A "Ref" may number the lines or name the part, and "Part" may hold designators. The cells decide."""
    sheet = found.sheet
    names_a_part = any(found.sure(role) for role in ("part", "own number", "distributor's number"))
    # LM358 has the form of a designator, and under a French "Référence" it is the part.
    test = could_be_designators if names_a_part or "value" in found.taken else are_usual_designators
    headed = [
        position
        for position in found.sure("designators")
        if sheet.share(position, test) >= 0.5
        or ("designator" in sheet.headers[position].words and sheet.share(position, is_figure) < 0.5)
    ]
    if not found.take("designators", best_filled(sheet, headed)) and (names_a_part or "value" in found.taken):
        others = found.sure("name") + found.sure("line") + found.unknown()
        listed = [position for position in others if sheet.share(position, are_usual_designators) >= MOSTLY]
        listed = [n for n in listed if not found.roles["distributor's number"].is_hinted_by(sheet.headers[n])]
        quantities = found.sure("quantity")
        agreeing = [n for n in listed if not quantities or any(_agreement(sheet, n, q) >= MOSTLY for q in quantities)]
        found.take("designators", agreeing)


def _take_quantity(found: Recogniser) -> None:
    """Of several quantities, the one that agrees with the designators, or else the one that is per assembly."""
    sheet = found.sheet
    candidates = [n for n in found.sure("quantity") if sheet.share(n, could_be_quantity) > 0]
    per_what = [
        n for n in found.free() if _PER_ASSEMBLY.fullmatch(sheet.headers[n].text) and found.suits("quantity", n)
    ]
    candidates = candidates + per_what or found.likely("quantity")
    if "designators" in found.taken:
        agreement = {n: _agreement(sheet, found.taken["designators"], n) for n in candidates}
        candidates = [n for n in candidates if agreement[n] == max(agreement.values())]
        candidates = candidates[:1] if any(share >= MOSTLY for share in agreement.values()) else candidates
    per_assembly = [n for n in candidates if sheet.headers[n].words & {"assembly", "board", "unit", "card", "parent"}]
    found.take_only("quantity", per_assembly or candidates)
    if "designators" not in found.taken:
        # A distributor's basket has only the quantity that was ordered.
        headers = sheet.headers
        found.take_only("quantity", [n for n in found.hinted("quantity") if headers[n].words == {"order", "quantity"}])


def _ask_before_counting_ones(found: Recogniser) -> None:
    """Without quantities or designators each row would count once, and only the user can say that it does."""
    sheet = found.sheet
    others = list(dict.fromkeys(found.unknown() + found.sure("line") + found.sure("unit") + found.sure("quantity")))
    whole = [n for n in others if sheet.share(n, _is_count) >= MOSTLY and not sheet.counts_rows(n)]
    if found.is_open("quantity") and "designators" not in found.taken:
        listed = [n for n in others if sheet.share(n, lambda cell: _LIKE_A_COUNT.fullmatch(text_of(cell))) >= 0.5]
        candidates = [n for n in dict.fromkeys(whole + listed + found.sure("quantity")) if not sheet.counts_rows(n)]
        found.ask("quantity", candidates or found.free(), "no column is surely the quantity", "If each row is one part")


def _note_unknown_marks(found: Recogniser) -> None:
    """A column that only ticks some rows may be one for do-not-place, under a header that is not known."""
    sheet = found.sheet
    for position in (
        n for n in found.unknown() if sheet.share(n, lambda cell: as_flag(cell) and not is_figure(cell)) == 1
    ):
        ticked = [number for number, cell in zip(sheet.numbers, sheet.cells(position), strict=True) if as_flag(cell)]
        if 2 * len(ticked) <= len(sheet.rows):
            message = (
                f"{found.names([position])} marks {rows_text(ticked)}. If that means do-not-place, rename it to DNP."
            )
            found.findings.warn(message, sheet.source)


def _take_part(found: Recogniser) -> tuple[list[int], list[int]]:
    """The columns of part numbers, the manufacturer's first; and those that name a part which has no number."""
    sheet = found.sheet
    if "part" in found.settled:
        return ([found.taken["part"]], []) if "part" in found.taken else ([], _describing_columns(found, []))
    numbers = _number_columns(found, "part") + _number_columns(found, "own number")
    numbers = list(dict.fromkeys(numbers))
    distributors = [n for n in _number_columns(found, "distributor's number") if n not in numbers]
    # A distributor's number matches no stock list or maker's notice. A stray row that has no other is listed instead.
    if _share_numbered(found, numbers + distributors) - _share_numbered(found, numbers) > _STRAY or not numbers:
        numbers += distributors
    described_by = []
    # A few rows without a number are holes and logos. Where there are more, they are parts, and need names.
    is_value_alone = found.taken.keys() & {"value", "footprint", "description"} == {"value"} and not found.sure("name")
    if not numbers or (_share_numbered(found, numbers) < 1 - _FEW and not is_value_alone):
        named = [n for n in found.sure("name") + found.sure("designators") if _holds_part_numbers(found, n)]
        numbers += named[:1]
        if not numbers or _share_numbered(found, numbers) < 1 - _FEW:
            described_by = _describing_columns(found, numbers)
    found.set_aside.update(numbers)
    if not numbers and not described_by:
        found.ask("part", found.free() or sheet.headers, "no column looks like the part number")
    return numbers, described_by


def _number_columns(found: Recogniser, role: str) -> list[int]:
    candidates = [position for position in found.sure(role) or found.likely(role) if found.suits(role, position)]
    return best_filled(found.sheet, [n for n in candidates if not numbers_the_lines(found.sheet, n)])


def _share_numbered(found: Recogniser, positions: list[int]) -> float:
    """The share of the rows with a quantity or designators that have a number in one of these columns."""
    rows = zip(found.cells("quantity"), found.cells("designators"), *map(found.sheet.cells, positions), strict=True)
    placed = [numbers for quantity, names, *numbers in rows if text_of(quantity) not in ("", "0") or text_of(names)]
    return sum(not all(is_no_part_number(text_of(cell)) for cell in row) for row in placed) / max(1, len(placed))


def _holds_part_numbers(found: Recogniser, position: int) -> bool:
    """Under a vague header such as "Part": numbers have digits, and one number does not have several values."""
    sheet = found.sheet
    if (
        numbers_the_lines(sheet, position)
        or sheet.share(position, lambda cell: re.search(r"\d", text_of(cell))) < MOSTLY
    ):
        return False
    values = defaultdict(set)
    for name, value in zip(sheet.cells(position), found.cells("value"), strict=True):
        values[text_of(name)].add(text_of(value))
    is_library_name = sheet.headers[position].words & {"device", "libref"} and "value" in found.taken
    return not is_library_name and all(len(own) == 1 for name, own in values.items() if name)


def _describing_columns(found: Recogniser, numbers: list[int]) -> list[int]:
    """Value and footprint, or what else there is to tell the parts apart by."""
    sheet, taken = found.sheet, found.taken
    misspelt = [n for n in found.unknown() if nearest(sheet.headers[n].squashed, ["description"], cutoff=0.8)]
    named = [n for n in found.likely("name") if sheet.headers[n].words.isdisjoint(_OTHER_NAMES)]
    names = [n for n in found.sure("name") + named + misspelt if sheet.sample(n) and not numbers_the_lines(sheet, n)]
    names = [position for position in names if position not in numbers]
    if "value" in taken:
        return [taken["value"], *([taken["footprint"]] if "footprint" in taken else names[:1])]
    return (names[:1] + [taken[role] for role in ("description", "footprint") if role in taken])[:2]


def _take_status(found: Recogniser) -> None:
    """A column of lifecycle words counts under any header. So do flags under "Obsolete"."""
    sheet = found.sheet
    worded = [n for n in found.sure("status") if sheet.share(n, _is_status) > 0]
    unheaded = [n for n in found.unknown() if sheet.share(n, _is_status) >= 0.9]
    flagged = [n for n in found.unknown() if yes_means(sheet.headers[n]) and sheet.share(n, says_status) == 1]
    lifecycles = [n for n in found.sure("status") if "lifecycle" in sheet.headers[n].words and sheet.sample(n)]
    found.take("status", worded + unheaded + flagged + lifecycles)


def _take_price(found: Recogniser) -> None:
    """A price of one. "Unit price per 100" may be for a hundred, or for one if a hundred are bought."""
    headers = found.sheet.headers
    candidates = [n for n in found.sure("price") if found.sheet.sample(n)]
    unclear = [n for n in candidates if headers[n].scale < 1 and "unit" in headers[n].words]
    if not found.take("price", [position for position in candidates if position not in unclear]) and unclear:
        message = f"{quoted(headers[unclear[0]].text)} may be the price of one or of many, so no price is taken."
        found.findings.warn(message, found.sheet.source)
