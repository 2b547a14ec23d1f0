"""BOM exports that hold several tables, and those that list the same parts twice."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from sustainsim.core.problems import Findings
from sustainsim.io.importers.bom_columns import ROLES
from sustainsim.io.importers.bom_levels import Line, totals
from sustainsim.model.names import folded
from sustainsim.model.reading.columns import count_roles, header_row
from sustainsim.model.reading.grid import Grid, is_blank, is_figure, text_of
from sustainsim.model.reading.layout import Cells, headers_in, rows_text

_MAIN_ROLES = [role for role in ROLES if role.name not in ("line", "unit", "remark", "fitted", "parent", "level")]
_NEARLY_ALL = 0.8


def split_at_headers(grid: Grid, chosen: Mapping[str, str]) -> tuple[list[Grid], list[int]]:
    """A grid for each table whose header differs from the one before it, and the numbers of all header rows."""
    best = header_row(grid, ROLES, chosen)
    if best is None:
        return [grid], []
    words = _words(grid.rows[best])
    headers = [
        index for index in range(len(grid.rows)) if index == best or _is_header(grid, index, words, index < best)
    ]
    starts = [
        index
        for before, index in zip(headers, headers[1:], strict=False)
        if list(map(text_of, grid.rows[index])) != list(map(text_of, grid.rows[before]))
    ]
    # A table's own heading stands on the lines just above its header.
    starts = [_heading_above(grid, index) for index in starts]
    spans = zip([0, *starts], [*starts, len(grid.rows)], strict=True)
    return [_part_of(grid, start, stop) for start, stop in spans], [index + grid.first_row for index in headers]


def _words(row: Cells) -> set[str]:
    return {cell.strip().casefold() for cell in row if isinstance(cell, str)} - {""}


def _filled(row: Cells) -> int:
    return sum(not is_blank(cell) for cell in row)


def _is_header(grid: Grid, index: int, known_words: set[str], is_above: bool) -> bool:
    """A row of known headers. One above the best must be as plain as that, or it is a part of a title block."""
    row = grid.rows[index]
    shared = len(_words(row) & known_words)
    follows_a_gap = index == 0 or _filled(grid.rows[index - 1]) < 2
    if not (shared > 1 or (follows_a_gap and not is_above)) or any(map(is_figure, row)):
        return False
    if any((index, position) in grid.merged for position in range(len(row))):
        return False
    known = count_roles(_MAIN_ROLES, headers_in(row))
    return known >= 2 and 3 * known >= min(_filled(row), 9)


def _heading_above(grid: Grid, header: int) -> int:
    index = header
    while index > header - 2 and not _filled(grid.rows[index - 1]):
        index -= 1
    return index - 1 if _filled(grid.rows[index - 1]) == 1 else header


def _part_of(grid: Grid, start: int, stop: int) -> Grid:
    return replace(
        grid,
        rows=grid.rows[start:stop],
        first_row=grid.first_row + start,
        merged=frozenset((row - start, column) for row, column in grid.merged if start <= row < stop),
        hidden_rows=tuple(row - start for row in grid.hidden_rows),
        struck_rows=tuple(row - start for row in grid.struck_rows),
    )


def drop_second_listing(lines: list[Line], source: str, findings: Findings) -> None:
    """Leaves out lines that list again, singly or grouped, what other lines have listed."""
    sections: dict[int, list[Line]] = defaultdict(list)
    for line in (line for line in lines if not line.left_out):
        sections[line.section].append(line)
    *details, summary = list(sections.values()) or [[]]
    if (
        details
        and totals([line for own in details for line in own]) == totals(summary)
        and not _differ_in_place(details, summary)
    ):
        repeats = summary
    else:
        repeats = _repeated_designators([line for line in lines if not line.left_out], source, findings)
    for line in repeats:
        line.left_out = "listed twice"


def _places(line: Line) -> list[tuple[str, str]]:
    return [(folded(line.parent), name.casefold()) for name in line.designators if "?" not in name and "*" not in name]


def _differ_in_place(details: list[list[Line]], summary: list[Line]) -> bool:
    """Two channels of one card may have the same parts, under other designators."""
    first = {place for own in details for line in own for place in _places(line)}
    second = {place for line in summary for place in _places(line)}
    return bool(first and second) and first.isdisjoint(second)


def _repeated_designators(lines: list[Line], source: str, findings: Findings) -> list[Line]:
    """The later lines, if nearly all designators come twice. A few repeats may be a holder, or another board."""
    seen: set[tuple[str, str]] = set()
    repeats = []
    for line in lines:
        if _places(line) and seen.issuperset(_places(line)):
            repeats.append(line)
        seen.update(_places(line))
    uses = Counter((place, folded(line.name)) for line in lines for place in _places(line))
    if repeats and sum(count > 1 for count in uses.values()) >= _NEARLY_ALL * len(seen):
        return repeats
    if repeats:
        message = (
            f"counted, though an earlier row has the same designators: {rows_text(line.number for line in repeats)}."
            " Delete any that is an alternate or a repeat."
        )
        findings.warn(message, source)
    return []
