"""Reads ``installed_base``, and ``demand`` in either layout. Refuses a stock ledger, which is not all demand."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sustainsim.core.problems import Findings, quoted, some_of
from sustainsim.core.values import HOURS_PER_YEAR, UNIT_HOURS, Style
from sustainsim.model.reading.cells import Source
from sustainsim.model.reading.columns import Recogniser, count_roles, find_sheet, header_row
from sustainsim.model.reading.grid import Grid, is_blank, text_of
from sustainsim.model.reading.headers import read_header
from sustainsim.model.reading.layout import Sheet, headers_in
from sustainsim.model.reading.matching import match_columns
from sustainsim.model.reading.tables import read_rows
from sustainsim.model.reading.vocabulary import roles_of
from sustainsim.model.reading.wide_demand import monthly_order, read_wide, wide_header
from sustainsim.model.rows import Column
from sustainsim.model.schema import DEMAND, INSTALLED_BASE, DemandRow, InstalledBaseRow

_KIND_OF_MOVEMENT = re.compile(
    r"(?:movement|mvm?t|mov|transaction|trans|txn|trx|entry)(?:type|code|kind|typetext)|movement|mvm?t|mvtyp?|mty|bwart"
    r"|bewegungsart|bwa|direction|inout|dc(?:ind)?|debitcredit\w*|shkzg|(?:typede)?mouvement|(?:tipode)?movimiento"
)
_NO_DEMAND = re.compile(
    r"(?:goods |stock )?(?:receipts?|received?|purchase|transfer|adjust(?:ment)?|return(?:ed)?|reversal|stocktake)"
    r"|wareneingang|zugang|umbuchung",
    re.I,
)
_MOST_KINDS = 20  # a column with more different texts holds remarks
_NUMBER_OF_A_PERIOD = re.compile(r"\d{1,3}")
_YEAR_DOT_MONTH = re.compile(r"\d{4}[.,](?:0[1-9]|1[0-2]?)")


def read_demand(grid: Grid, chosen: Mapping[str, str], style: Style, findings: Findings) -> list[DemandRow]:
    """The rows, from a row for each use or from a row for each part."""
    if (index := wide_header(grid, chosen)) is not None:
        return read_wide(grid, index, chosen, style, findings)
    roles = roles_of("demand")
    found = Recogniser(
        Sheet(grid, header_row(grid, roles, chosen), findings, expects_total=True), roles, chosen, "demand"
    )
    years = _take_year_and_month(found)
    may_be_one_part = bool(grid.only_item) and not found.likely("item")
    matched = match_columns(found, DEMAND, known=["item"] if may_be_one_part else [])
    if matched is None or _refuse_ledger(found):
        return []
    sheet, sources = matched[0], {source.column.name: source for source in matched[1]}
    if "item" not in sources:
        sources["item"] = _only_item(found, DEMAND.columns[0], grid.only_item, "If all rows are of one part")
    if years is not None:
        months = map(_month_text, sheet.cells(years), sources["date"].cells)
        sources["date"] = replace(sources["date"], cells=list(months))
    if _refuse_false_years(found, sources["date"]):
        return []
    if (header := sources["date"].header).day_first is None:
        header = replace(header, day_first=monthly_order(sources["date"].cells))
        sources["date"] = replace(sources["date"], header=header)
    return read_rows(sheet, list(sources.values()), DEMAND, style, unit_is_set=True)


def read_installed_base(
    grid: Grid, chosen: Mapping[str, str], style: Style, findings: Findings
) -> list[InstalledBaseRow]:
    """The rows. Without a column of parts, they are for all parts."""
    roles = roles_of("installed_base")
    found = Recogniser(find_sheet(grid, roles, chosen, findings), roles, chosen, "installed_base")
    matched = match_columns(found, INSTALLED_BASE, known=[] if found.likely("item") else ["item"])
    if matched is None:
        return []
    sheet, sources = matched
    if "item" not in found.taken:
        sources.append(_only_item(found, INSTALLED_BASE.columns[0], "*", "If the rows are for all parts"))
    return read_rows(sheet, sources, INSTALLED_BASE, style, unit_is_set=True)


def looks_like_demand(grid: Grid) -> bool:
    """Whether its headers are periods, or name a date and a quantity."""
    if wide_header(grid, {}) is not None:
        return True
    roles = roles_of("demand")
    index = header_row(grid, roles, {})
    needed = [role for role in roles if role.name in ("date", "quantity")]
    return index is not None and count_roles(needed, headers_in(grid.rows[index])) == len(needed)


def _take_year_and_month(found: Recogniser) -> int | None:
    """Where the year and the month have a column each, takes the month as the date, and gives the year's position."""
    sheet, candidates = found.sheet, found.sure("date")
    by_unit = {sheet.headers[position].hours: position for position in candidates}
    if not found.is_open("date") or len(candidates) != 2 or by_unit.keys() != {HOURS_PER_YEAR, UNIT_HOURS["mo"]}:
        return None
    years, months = by_unit[HOURS_PER_YEAR], by_unit[UNIT_HOURS["mo"]]
    found.take("date", [months])
    found.set_aside.add(years)
    lacks_its_year = sheet.share(months, lambda cell: text_of(cell).isalpha() or len(text_of(cell)) < 3) > 0.5
    return years if lacks_its_year else None


def _month_text(year: Any, month: Any) -> str:
    return "" if is_blank(year) or is_blank(month) else f"{text_of(year)}-{text_of(month)}"


def _only_item(found: Recogniser, column: Column, name: str, if_none: str) -> Source:
    """This name in every row. A column that could tell parts apart is asked about, or they would be summed."""
    sheet = found.sheet
    units = found.headed("uom") if "uom" in found.roles else ()
    varying = [n for n in found.free() if n not in units and len(set(map(text_of, sheet.cells(n))) - {""}) > 1]
    if varying and found.is_open("item"):
        found.ask("item", varying, "no column is surely the item", if_none)
    return Source(column, read_header("item"), [name] * len(sheet.rows))


def _refuse_ledger(found: Recogniser) -> bool:
    """A ledger has receipts and transfers among its issues, and a column that tells them apart."""
    sheet = found.sheet
    for position in found.free():
        kinds = list(dict.fromkeys(filter(None, map(text_of, sheet.cells(position)))))
        is_headed_so = bool(_KIND_OF_MOVEMENT.fullmatch(sheet.headers[position].squashed))
        is_code = len(kinds) < _MOST_KINDS
        has_other_kinds = any(map(_NO_DEMAND.fullmatch, kinds)) or {"in", "out"} <= {kind.lower() for kind in kinds}
        if (is_headed_so and len(kinds) > 1) or (is_code and has_other_kinds):
            message = (
                f"this looks like a stock ledger, with movements of the kinds {some_of(map(quoted, kinds), 8)}. Keep"
                " only what was used, as positive numbers, and its returns, as negative ones. Then delete this column."
            )
            found.error(message, quoted(sheet.headers[position].text))
            return True
    return False


def _refuse_false_years(found: Recogniser, dates: Source) -> bool:
    """Period 7 is not the year 7, and 2024.11 among other months is not a decimal year."""
    texts = set(map(text_of, {cell for cell in dates.cells if isinstance(cell, (str, float, int))})) - {""}
    may_be_years = dates.header.hours == HOURS_PER_YEAR or "date" in dates.header.words
    if texts and not may_be_years and all(map(_NUMBER_OF_A_PERIOD.fullmatch, texts)):
        doubt = "these only number the periods, and would be read as years"
    elif len(texts) > 2 and all(map(_YEAR_DOT_MONTH.fullmatch, texts)):
        doubt = f"dates such as {quoted(max(texts))} look like a year and a month, and would be read as decimal years"
    else:
        return False
    found.error(f"{doubt}. Write dates such as 2024-03.", quoted(dates.header.text))
    return True
