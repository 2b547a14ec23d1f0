"""Matches the columns of a sheet to those of a model's table, and says what became of each."""

import re
from collections.abc import Collection, Mapping

from sustainsim.core.problems import Findings, nearest, quoted
from sustainsim.core.values import Style
from sustainsim.model import value_types
from sustainsim.model.reading.cells import Source
from sustainsim.model.reading.columns import Recogniser, could_be_quantity, count_roles, find_sheet, reads_as
from sustainsim.model.reading.grid import Grid, is_blank, is_figure, is_placeholder, text_of
from sustainsim.model.reading.headers import Header
from sustainsim.model.reading.layout import Sheet, rows_text
from sustainsim.model.reading.lexicon import WORDS
from sustainsim.model.reading.vocabulary import UNUSABLE, roles_of, unused_of
from sustainsim.model.rows import Column, Table

COLUMNS_TAKEN = "columns taken:"  # how the note begins that says which header was read as which column
# A count written as x4, or a list of designators.
_SEVERAL = re.compile(r"[x×] ?\d{1,6}|[A-Z]{1,3}\d{1,4}(?:[,; -]{1,3}[A-Z]{1,3}\d{1,4})+")
_is_count, _is_flag, _is_status = map(reads_as, (value_types.COUNT, value_types.FLAG, value_types.STATUS))


def match_table(
    grid: Grid, table: Table, chosen: Mapping[str, str], findings: Findings
) -> tuple[Sheet, list[Source]] | None:
    """The sheet and the source of each column that it has; None if it lacks one that is required."""
    roles = roles_of(table.name)
    return match_columns(Recogniser(find_sheet(grid, roles, chosen, findings), roles, chosen, table.name), table)


def match_columns(found: Recogniser, table: Table, known: Collection[str] = ()) -> tuple[Sheet, list[Source]] | None:
    """As ``match_table``, for a reader that has settled some columns. Those ``known`` to it need not be there."""
    sheet = found.sheet
    required = [column.name for column in table.columns if column.required and column.name not in known]
    if not found.settled - set(known) and not count_roles(found.roles.values(), list(sheet.headers.values())):
        message = f"no header row found. Add one that names the columns {', '.join(required)}."
        if table.name == "demand":
            message += " Or head a column for each period with a date such as 2024-03."
        if table.name == "fleet":
            message += " If this is the number in service by year, name it installed_base."
        found.findings.error(message, sheet.source)
        return None
    _take_sure_columns(found, table)
    refuse_misspellings(found, table)
    for column in (column for column in table.columns if column.name not in known):
        _settle_by_content(found, column)
    if not all(name in found.taken for name in required):
        return None
    report_columns(found, table)
    check_unheaded_cells(found, table)
    _drop_merged_repeats(found)
    if table.name == "stock":
        _question_unusable_stock(found)
    return sheet, [source_of(found, column) for column in table.columns if column.name in found.taken]


def is_declared_spelling(header: Header, column: Column) -> bool:
    """Whether the header is the column's name, or a spelling that the manual lists."""
    return header.squashed in (name.replace("_", "") for name in (column.name, *column.spellings.split()))


def _take_sure_columns(found: Recogniser, table: Table) -> None:
    """Columns under their own names go first, so that no other role takes them."""
    headers = found.sheet.headers
    if table.name == "items" and not found.sure("status"):
        # "EOL" and "Obsolete" head dates, but also words or flags.
        flags = found.sure("obsolete_on") + [n for n in found.unknown() if yes_means(headers[n])]
        found.take("status", [n for n in flags if found.sheet.share(n, says_status) == 1])
    candidates = {column.name: _without_line_numbers(found, column.name) for column in table.columns}
    for name, own in candidates.items():
        found.take_only(name, _filled(found, [n for n in own if headers[n].squashed == name.replace("_", "")]))
    for column in table.columns:
        free = _without_line_numbers(found, column.name)
        found.take_only(
            column.name, _filled(found, free) if column.value_type.numeric else _surest(found, column.name, free)
        )


def _surest(found: Recogniser, role: str, candidates: list[int]) -> list[int]:
    """Of several columns of names, a part number goes before a part name. Figures have no such order."""
    best = _filled(found, [position for position in candidates if found.suits(role, position)] or candidates)
    return [position for position in best if found.rank(role, position) == found.rank(role, best[0])]


def yes_means(header: Header) -> str | None:
    """The status that a yes stands for under a header such as "Obsolete?" or "In production"."""
    if header.words in ({"obsolete"}, {"eol"}) or header.words - {"obsolete", "eol"} == {"status"} != header.words:
        return "obsolete"
    can_be_had = {"available", "procurable", "orderable", "purchasable", "active", "production"}
    return "available" if len(header.words - {"still"}) == 1 and header.words & can_be_had else None


def says_status(cell: object) -> bool:
    """Whether the cell is a lifecycle word, or a yes or no in words."""
    return _is_status(cell) or (_is_flag(cell) and not is_figure(cell))


def _filled(found: Recogniser, candidates: list[int]) -> list[int]:
    return [position for position in candidates if found.sheet.sample(position)] or candidates


def _without_line_numbers(found: Recogniser, role: str) -> list[int]:
    """The role's sure columns. An "Item" that counts 1, 2, 3 beside a "Part number" only numbers the lines."""
    candidates = found.sure(role)
    others = [position for position in candidates if not found.sheet.counts_rows(position)]
    return others if role == "item" and others else candidates


def _settle_by_content(found: Recogniser, column: Column) -> None:
    """Finds, or asks for, a column that has no sure header, where doing without it would change the answer."""
    name, sheet = column.name, found.sheet
    if column.required and name in found.settled and name not in found.taken and not found.findings.errors:
        found.error(f"the column '{name}' is needed. Give {found.flag(name)}HEADER.")
    if name == "status":
        found.take_only(name, [n for n in found.unknown() if sheet.share(n, _is_status) == 1])
    if column.required or name == "quantity":
        found.take_only(name, found.likely(name))
    if not found.is_open(name):
        return
    if column.required:
        _ask_for_required(found, name)
    elif column.default not in (None, "") and (candidates := _could_replace_default(found, column)):
        doubt = (
            f"no column is surely the {name}, which would then be {text_of(column.value_type.write(column.default))}"
        )
        found.ask(name, candidates, doubt, "If none is")


def _ask_for_required(found: Recogniser, name: str) -> None:
    candidates = [position for position in found.free() if found.suits(name, position)]
    if name == "parent" and any(header.words == {"level"} for header in found.sheet.headers.values()):
        found.error("this has levels, and no column 'parent'. Convert it with `sustainsim import bom`.")
    elif candidates:
        found.ask(name, candidates, f"the column '{name}' is missing")
    else:
        found.error(f"the column '{name}' is missing. Add it to the header.")


def _could_replace_default(found: Recogniser, column: Column) -> list[int]:
    """The unknown columns that may hold what the user meant for this one."""
    sheet = found.sheet
    if column.name == "quantity":
        counts = [n for n in found.unknown() if sheet.share(n, could_be_quantity) >= 0.5]
        return counts + [n for n in found.unknown() if sheet.share(n, lambda c: _SEVERAL.fullmatch(text_of(c))) > 0]
    hinted = found.hinted(column.name) if column.value_type.numeric or column.value_type.choices else []
    if column.name == "usage":
        # Such as "Flying hours per year".
        rates = [n for n in found.unknown() if sheet.headers[n].hours == 1 and sheet.share(n, is_figure) >= 0.5]
        return list(dict.fromkeys(hinted + rates))
    return hinted


def refuse_misspellings(found: Recogniser, table: Table) -> None:
    """An unknown header that is nearly the name of a missing column is an error."""
    missing = [column.name for column in table.columns if found.is_open(column.name)]
    known = {position for role in found.roles for position in found.sure(role)}
    for position in (position for position in found.free() if position not in known):
        header = found.sheet.headers[position]
        scrambled = [name for name in missing if sorted(name.replace("_", "")) == sorted(header.squashed)]
        is_real_words = all(word in WORDS for word in header.words)
        meant = scrambled[0] if scrambled else nearest(header.squashed, missing, cutoff=0.8)
        if meant and not is_real_words and not found.roles[meant].is_hinted_by(header):
            found.settled.add(meant)
            message = f"not a column of {table.name}. Did you mean '{meant}'? Rename it, or remove it."
            found.error(message, quoted(header.text))


def report_columns(found: Recogniser, table: Table) -> None:
    """Says what was taken, unless every header is in the manual, and names each column that is left out."""
    warn, source = found.findings.warn, found.sheet.source
    columns = {column.name: column for column in table.columns}
    if not all(role in columns and is_declared_spelling(found.header(role), columns[role]) for role in found.taken):
        warn(f"{COLUMNS_TAKEN} {found.summary(found.roles)}.", source)
    left = found.free()
    unused = [n for n in left if any(n in found.sure(role) for role in unused_of(table.name))]
    # An export of issues always has other columns, and nobody expects a forecast to use them.
    names_the_rest = table.name != "demand"
    if unused and names_the_rest:
        warn(f"not used by any study, and left out: {found.names(unused)}.", source)
    left = [position for position in left if position not in unused]
    for role in (role for role in found.roles if role in columns):
        alike = found.sure(role) if role in found.taken else found.hinted(role)
        if alike := [position for position in alike if position in left]:
            instead = f"{quoted(found.header(role).text)} is" if role in found.taken else "it is not surely"
            warn(
                f"left out, as {instead} the {role}: {found.names(alike)}. To take it, give {found.flag(role)}HEADER.",
                source,
            )
            left = [position for position in left if position not in alike]
    if left and names_the_rest:
        warn(f"left out, as {table.name} has no such column: {found.names(left)}.", source)


def check_unheaded_cells(found: Recogniser, table: Table) -> None:
    """A note beside the table is left out. In a text file it may be the end of a value that was cut at a separator."""
    sheet = found.sheet
    names = [found.taken.get(column.name) for column in table.columns if "name" in column.value_type.label]
    ends_in_name = max(sheet.headers, default=0) in names
    cut = [(number, cell) for number, cell in sheet.overflowing() if ends_in_name or _may_be_a_tail(cell)]
    for number, cell in cut:
        message = (
            f"{quoted(cell)} stands beyond the last column. Put double quotes around a value that holds the separator,"
            " or give the column a header."
        )
        found.findings.error(message, sheet.source, number)
    if cut:
        bad = {number for number, _ in cut}
        sheet.keep([index for index, number in enumerate(sheet.numbers) if number not in bad])
    for position in sheet.unheaded():
        filled = [(n, cell) for n, cell in zip(sheet.numbers, sheet.cells(position), strict=True) if not is_blank(cell)]
        where = f"{quoted(filled[0][1])} in {rows_text(number for number, _ in filled)}"
        lacks_quantity = found.table == "bom" and found.is_open("quantity") and not sheet.counts_rows(position)
        if lacks_quantity and sheet.share(position, _is_count) == 1:
            found.error(
                f"column {position + 1} has no header and could be the quantity ({where}). Name it, or remove it."
            )
        else:
            found.findings.warn(f"column {position + 1} has no header and is left out: {where}.", sheet.source)


def _question_unusable_stock(found: Recogniser) -> None:
    sheet = found.sheet
    for position in (n for n in found.free() if sheet.headers[n].words & {"condition", "status"}):
        cells = zip(sheet.numbers, sheet.cells(position), strict=True)
        if numbers := [number for number, cell in cells if UNUSABLE.search(text_of(cell))]:
            message = f"counted as good spares, whatever {found.names([position])} says: {rows_text(numbers)}."
            found.findings.warn(f"{message} Delete what can't be used.", sheet.source)


def _may_be_a_tail(cell: str) -> bool:
    text = cell.strip()
    return text[0].isdigit() or "=" in text or text.count("(") != text.count(")") or _is_status(text) or _is_flag(text)


def _drop_merged_repeats(found: Recogniser) -> None:
    """A record that is merged over several rows, to make room for remarks beside it, is one record."""
    sheet, positions = found.sheet, list(found.taken.values())
    if not sheet.grid.merged:
        return

    def repeats(index: int) -> bool:
        merged = [sheet.is_merged(index, position) for position in positions]
        own = [sheet.cells(position)[index] for position, flag in zip(positions, merged, strict=True) if not flag]
        return any(merged) and all(map(is_blank, own))

    sheet.keep([index for index in range(len(sheet.rows)) if not repeats(index)])


def source_of(found: Recogniser, column: Column) -> Source:
    """The header and the cells that were taken for this column."""
    header, cells = found.header(column.name), found.cells(column.name)
    if column.name == "status" and (yes := yes_means(header)):
        cells = [_flag_as_status(cell, yes) for cell in cells]
    return Source(column, header, cells)


def _flag_as_status(cell: object, yes: str) -> object:
    if is_blank(cell) or is_placeholder(cell) or not _is_flag(cell):
        return cell
    no = "available" if yes == "obsolete" else "obsolete"
    return yes if value_types.FLAG.parse(cell, Style()) else no
