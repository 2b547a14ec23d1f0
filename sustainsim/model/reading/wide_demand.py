"""Reads demand that has a row for each part and a column for each period, as the rows of the table ``demand``."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sustainsim.core.dates import day_comes_first, parse_date
from sustainsim.core.problems import Findings, counted, quoted
from sustainsim.core.values import Style
from sustainsim.model.reading.cells import Source, read_column, style_of
from sustainsim.model.reading.columns import Recogniser, Role, could_be_quantity, count_roles
from sustainsim.model.reading.grid import Grid, is_blank, is_placeholder, text_of
from sustainsim.model.reading.headers import read_header
from sustainsim.model.reading.layout import HEADER_SEARCH_ROWS, Sheet, headers_in
from sustainsim.model.reading.matching import source_of
from sustainsim.model.reading.vocabulary import roles_of
from sustainsim.model.schema import DEMAND, DemandRow

_ITEM, _DATE, _QUANTITY, _SITE = DEMAND.columns
_NAME_AND_SHORT_YEAR = re.compile(r"([^\W\d]{3,}) ?(\d\d)")
_YEAR_AND_MONTH = re.compile(r"((?:19|20)\d\d)[.M ]?(0[1-9]|1[0-2])")
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d\d")
_FEWEST_MONTHS = 6
_LIKELY_YEARS = (1900, 2200)
_DASHES = ("-", "–", "—")  # how accountants write zero
_UNLIKELY_SILENCE = 10  # demands that would be expected in the blank columns at the end


def _date_cell(header: Any) -> Any:
    """Over a column of figures, JAN96, 199601 and 1996.01 can only be months."""
    text = text_of(header)
    if found := _NAME_AND_SHORT_YEAR.fullmatch(text) or _YEAR_AND_MONTH.fullmatch(text):
        return f"{found[1]}-{found[2]}"
    return header


def monthly_order(cells: Iterable[Any]) -> bool | None:
    """Whether the day comes first, if one order makes a row of months: 01/02/2024, 01/03/2024 and so on."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    written = [found for text in texts if (found := _DAY_AND_MONTH.match(text.strip()))]
    firsts, seconds = ({int(found[group]) for found in written} for group in (1, 2))
    if len(written) < _FEWEST_MONTHS or (firsts == {1}) == (seconds == {1}):
        return None
    return firsts == {1}


def dates_in(row: Sequence[Any]) -> dict[int, float]:
    """The headers that are periods, by position. Whether the day or the month comes first is not settled yet."""
    dates = {}
    for position, cell in enumerate(row):
        for day_first in (True, False):
            try:
                date = parse_date(_date_cell(cell), Style(day_first=day_first))
            except ValueError:
                continue
            if _LIKELY_YEARS[0] < date < _LIKELY_YEARS[1]:
                dates[position] = date
            break
    return dates


def wide_header(grid: Grid, chosen: Mapping[str, str]) -> int | None:
    """The index of the row of dates that heads the table; None if the table has a row for each use."""
    if chosen.keys() & {"date", "quantity"}:
        return None
    roles = [role for role in roles_of("demand") if role.name in ("date", "quantity")]
    for index, row in enumerate(grid.rows[:HEADER_SEARCH_ROWS]):
        dates = dates_in(row)
        if len(dates) > 1 and np.diff(sorted(dates.values())).min() <= 1:
            below = [own[n] for own in grid.rows[index + 1 : index + 20] for n in dates if n < len(own)]
            filled = [cell for cell in below if not is_blank(cell) and not is_placeholder(cell)]
            # A title may give the first and the last date, but it is narrower than the table under it.
            is_title = len(dates) == 2 and any(len(dates_in(own)) > 2 for own in grid.rows[index + 1 : index + 4])
            if not is_title and 2 * sum(map(could_be_quantity, filled)) >= len(filled):
                return None if len(dates) == 2 and _has_long_header(grid.rows[index:], roles) else index
        if _has_long_header([row], roles):
            return None
    return None


def _has_long_header(rows: Sequence[Sequence[Any]], roles: Sequence[Role]) -> bool:
    return any(count_roles(roles, headers_in(row)) == len(roles) for row in rows[:HEADER_SEARCH_ROWS])


def read_wide(grid: Grid, index: int, chosen: Mapping[str, str], style: Style, findings: Findings) -> list[DemandRow]:
    """A row for each cell that is not zero, and as many rows of zero as it takes to keep every part and period."""
    sheet, errors = Sheet(grid, index, findings), len(findings.errors)
    found = Recogniser(sheet, [role for role in roles_of("demand") if role.name in ("item", "site")], chosen, "demand")
    dates = _read_dates(found, grid.rows[index], style)
    items = _read_items(found, min(dates), style)
    sites = [""] * len(items)
    if found.take_only("site", found.sure("site")):
        sites = read_column(source_of(found, _SITE), sheet, sheet.numbers, style)
    _report_other_columns(found, dates)
    quantities = _read_quantities(sheet, dates, style)
    if len(findings.errors) > errors or not items:
        return []
    kept = quantities != 0
    kept[~kept.any(axis=1), -1] = True
    kept[0, ~kept.any(axis=0)] = True
    lines, periods = np.nonzero(kept)
    by_line = {"row": sheet.numbers, "item": items, "site": sites}
    columns = {name: np.array(values, object)[lines].tolist() for name, values in by_line.items()}
    columns["date"] = np.array(list(dates.values()), object)[periods].tolist()
    columns["quantity"] = quantities[kept].tolist()
    return DemandRow.from_columns(columns, {})


def _read_dates(found: Recogniser, headers: Sequence[Any], style: Style) -> dict[int, float]:
    """By position, in the order of time. Their columns are set aside."""
    cells = {position: _date_cell(headers[position]) for position in dates_in(headers)}
    found.set_aside.update(cells)
    texts = [cell for cell in cells.values() if isinstance(cell, str)]
    proven = day_comes_first(texts)
    style = replace(style, day_first=monthly_order(texts) if proven is None else proven)
    first_with: dict[float, int] = {}
    for position, cell in cells.items():
        try:
            date = parse_date(cell, style)
        except ValueError as error:
            found.error(str(error))
            return dict.fromkeys(cells, 0.0)
        if first_with.setdefault(date, position) != position:
            message = f"{found.names([first_with[date]])} begins on the same date. Keep one column for each period."
            found.error(message, found.names([position]))
    return {position: date for date, position in sorted(first_with.items())}


def _read_items(found: Recogniser, first_period: int, style: Style) -> list[str]:
    """A single column before the periods names the parts, whatever its header. A pivot table has "Row Labels"."""
    sheet = found.sheet
    found.take("item", [n for n in found.sure("item") if not sheet.counts_rows(n)] or found.sure("item"))
    before = [n for n in range(first_period) if sheet.sample(n) and n not in found.headed("site")]
    if "item" in found.taken:
        source = source_of(found, _ITEM)
    elif len(before) == 1 and found.is_open("item"):
        found.set_aside.update(before)
        source = Source(_ITEM, read_header("item"), sheet.cells(before[0]))
    elif sheet.grid.only_item and ("item" in found.settled or (not before and len(sheet.rows) < 2)):
        return [sheet.grid.only_item] * len(sheet.rows)
    elif candidates := [position for position in before if position in sheet.headers]:
        found.ask("item", candidates, "the column 'item' is missing")
        return []
    else:
        found.error("the column 'item' is missing. Add it before the periods.")
        return []
    return read_column(source, sheet, sheet.numbers, style)


def _report_other_columns(found: Recogniser, dates: Mapping[int, float]) -> None:
    """A period whose header can't be read must not pass for a time without demand."""
    sheet = found.sheet
    others = [n for n in found.free() + sheet.unheaded() if n not in found.set_aside and sheet.sample(n)]
    left_out = []
    for position in others:
        header = sheet.headers.get(position, read_header(""))
        is_among_periods = min(dates) < position < max(dates)
        is_like_a_period = re.search(r"\d", header.text) and header.words.isdisjoint(("total", "stock", "price"))
        is_next_to_periods = position in (min(dates) - 1, max(dates) + 1)
        is_shifted = not header.text and position > max(dates)
        could_be_demand = sheet.share(position, could_be_quantity) > 0.5
        if is_among_periods or (could_be_demand and (is_shifted or (is_next_to_periods and is_like_a_period))):
            message = "this could be a period, but its header is no date. Write one such as 2024-03, or remove it."
            found.error(message, quoted(header.text) if header.text else str(position + 1))
        else:
            left_out.append(quoted(header.text) if header.text else f"column {position + 1}")
    if left_out:
        found.findings.warn(f"left out, as they are not periods: {', '.join(left_out)}.", sheet.source)


def _read_quantities(sheet: Sheet, dates: Mapping[int, float], style: Style) -> np.ndarray:
    """By row and period. A blank is no demand."""
    header = read_header("quantity")
    columns = {position: sheet.cells(position) for position in dates}
    distinct = {position: {cell for cell in cells if type(cell) is str} for position, cells in columns.items()}
    style = style_of([Source(_QUANTITY, header, list(set().union(*distinct.values())))], style)
    quantities = np.zeros((len(sheet.rows), len(dates)), np.int64)
    unknown = {cell for cells in distinct.values() for cell in cells if is_placeholder(cell)}
    for period, (position, cells) in enumerate(columns.items()):
        # Under the period's own header, so that an error points at the cell.
        column = replace(_QUANTITY, name=quoted(sheet.headers[position].text), required=False, default=0)
        if not unknown.isdisjoint(distinct[position]):
            cells = ["" if is_placeholder(cell) else cell for cell in cells]
        quantities[:, period] = read_column(Source(column, header, cells), sheet, sheet.numbers, style)
    if marks := sorted(mark.strip() for mark in unknown if mark.strip() not in _DASHES):
        message = f"{quoted(marks[0])} is read as no demand. If a part's history begins later, give its observed_from."
        sheet.findings.warn(message, sheet.source)
    filled = [period for period, cells in enumerate(columns.values()) if not all(map(is_blank, cells))]
    blank = len(dates) - 1 - filled[-1] if filled else 0
    if blank and np.count_nonzero(quantities[:, filled[-1]]) * blank >= _UNLIKELY_SILENCE:
        message = f"the last {counted(blank, 'period')}, blank for every part, would count as a time without demand."
        first = quoted(sheet.headers[list(dates)[-blank]].text)
        sheet.findings.warn(f"{message} Delete those that are yet to come.", sheet.source, column=first)
    return quantities
