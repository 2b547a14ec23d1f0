"""Turns the BOM exports of CAD tools, ERP systems and distributors into a model."""

import os
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sustainsim.core.problems import Findings, ModelError, Problem, collecting, counted, quoted, some_of
from sustainsim.io.encodings import Decoder
from sustainsim.io.importers import bom_levels as levels
from sustainsim.io.importers.bom_columns import CHOOSABLE, ROLES, BomColumns, find_bom_columns
from sustainsim.io.importers.bom_levels import Line
from sustainsim.io.importers.bom_lines import LineReader
from sustainsim.io.importers.bom_sections import drop_second_listing, split_at_headers
from sustainsim.io.load import model_from_rows
from sustainsim.io.sheets import choose_sheet, read_sheets
from sustainsim.model.model import Model
from sustainsim.model.names import folded
from sustainsim.model.reading.currencies import Currencies
from sustainsim.model.reading.grid import Grid
from sustainsim.model.reading.layout import rows_text
from sustainsim.model.settings import flattened


def import_bom(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    keep_dnp: bool = False,
    settings: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> Model:
    """A model with a card named after each file, one of each in the fleet, and no stock yet.

    A multi-level export gives its own assemblies. ``columns`` overrides the header taken as "part", "quantity",
    "designators", "level", "parent", "status", "price" or "description"; "none" takes none. The model's ``warnings``
    say what was taken and what was left out.
    """
    if unknown := set(columns or ()) - set(CHOOSABLE):
        raise ModelError(f"No column is taken as {some_of(unknown)}. Choose from: {', '.join(CHOOSABLE)}.")
    files = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    findings, parts, decoder = Findings(), _Parts(), Decoder(files, encoding)
    given, currencies = flattened(settings or {}), Currencies()
    currencies.note_settings(given, {})
    for number, path in enumerate(files):
        with collecting(findings.errors):
            if any(other.stem.casefold() == path.stem.casefold() for other in files[:number]):
                raise ModelError(Problem("another file has this name, and each names a card. Rename one.", str(path)))
            grid = choose_sheet(read_sheets(path, decoder, findings), sheet, ROLES, path, findings)
            lines = _read_export(
                replace(grid, has_flags=True), path.stem, columns or {}, keep_dnp, currencies, findings
            )
            parts.add(lines, grid.source, findings)
    findings.raise_errors()
    if (currency := currencies.settle(findings)) and not given.get("currency"):
        given["currency"] = currency
    return model_from_rows(parts.tables(findings), given, findings)


def _read_export(
    grid: Grid, card: str, chosen: Mapping[str, str], keep_dnp: bool, currencies: Currencies, findings: Findings
) -> list[Line]:
    """The lines of one file, each with its parent. Says what was taken and what was left out."""
    errors_before = len(findings.errors)
    tables, header_rows = split_at_headers(grid, chosen)
    found = [find_bom_columns(table, chosen, findings) for table in tables]
    if not found[0].found.sheet.headers:
        message = "no header row found. Add one that names the columns, such as part number and quantity."
        findings.errors[errors_before:] = [Problem(message, grid.source)]
    elif not any(columns.found.sheet.rows for columns in found):
        findings.errors[errors_before:] = [Problem("there are no rows under the header. Export it again.", grid.source)]
    if len(findings.errors) > errors_before:
        return []
    first_note = len(findings.warnings)
    lines = [line for columns in found for line in _linked_lines(LineReader(columns, keep_dnp, currencies), findings)]
    if any(folded(line.name) == folded(card) and not line.parent and not line.left_out for line in lines):
        card = f"{card} assembly"
    for line in lines:
        line.parent = line.parent or card
        line.section = bisect(header_rows, line.number)
    levels.drop_repeated_listings(lines, grid.source, findings)
    drop_second_listing(lines, grid.source, findings)
    kept = [line for line in lines if not line.left_out]
    taken = "; then ".join(dict.fromkeys(map(_summary, found)))
    if not kept and len(findings.errors) == errors_before:
        findings.error(f"no row has a part number and a quantity, in the columns {taken}. Choose others.", grid.source)
    findings.warnings.insert(first_note, Problem(f"{_size(kept)}. Columns taken: {taken}.", grid.source))
    _report_left_out(lines, grid.source, findings)
    return lines


def _linked_lines(reader: LineReader, findings: Findings) -> list[Line]:
    columns, found = reader.columns, reader.found
    lines, source = reader.lines(), found.sheet.source
    for number, cell in found.sheet.overflowing():
        message = f"{quoted(cell)} stands beyond the last column. If a separator split a value, the row is misread."
        findings.warn(message, source, number)
    if columns.depths:
        levels.link_by_depth(lines, source, findings)
        levels.question_multiplied_quantities(lines, source, findings)
    elif "parent" in found.taken:
        levels.link_by_parent(lines, reader.aliases)
    if not columns.numbers:
        names = found.names(columns.described_by)
        findings.warn(f"there are no part numbers, so parts are named by {names}. --part-column picks another.", source)
    elif columns.numbers[0] in found.headed("distributor's number") and "part" not in found.settled:
        findings.warn("there are no manufacturer's part numbers, so the distributor's are taken.", source)
    return lines


def _summary(columns: BomColumns) -> str:
    found = columns.found
    part = found.names(columns.numbers[:1] or columns.described_by).replace("', '", "' and '")
    return ", ".join(filter(None, [f"part {part}", found.summary(role for role in CHOOSABLE if role != "part")]))


def _size(lines: list[Line]) -> str:
    parents = {folded(line.parent) for line in lines}
    parts = [line for line in lines if folded(line.name) not in parents]
    size = (
        f"{counted(len({folded(line.name) for line in parts}), 'part')}, {sum(line.quantity or 0 for line in parts):,}"
    )
    if len(parents) < 2:
        return f"{size} placed"
    return f"{size} placed in {len(parents):,} assemblies, with each quantity taken to be for one assembly"


def _report_left_out(lines: list[Line], source: str, findings: Findings) -> None:
    numbers: dict[str, list[int]] = defaultdict(list)
    for line in lines:
        if line.left_out not in ("", levels.WHOLE_UNIT):
            numbers[line.left_out].append(line.number)
    for reason, own in numbers.items():
        findings.warn(f"left out ({reason}): {rows_text(own, 30)}.", source)


@dataclass
class _Parts:
    """All that the files say. Keys are folded names, and ``spelling`` has each as it was first written."""

    spelling: dict[str, str] = field(default_factory=dict)
    items: dict[str, dict[str, Any]] = field(default_factory=dict)
    held: dict[str, Counter[str]] = field(default_factory=dict)

    def add(self, lines: list[Line], source: str, findings: Findings) -> None:
        held: dict[str, Counter[str]] = defaultdict(Counter)
        for line in lines:
            if line.left_out in ("", levels.WHOLE_UNIT):
                self._add_facts(line)
            if not line.left_out:
                self.spelling.setdefault(folded(line.parent), line.parent)
                held[folded(line.parent)][folded(line.name)] += line.quantity or 0
        for parent, own in held.items():
            if self.held.setdefault(parent, own) != own:
                message = (
                    f"{quoted(self.spelling[parent])} holds other parts in an earlier file. Rename one of the two."
                )
                findings.error(message, source)

    def _add_facts(self, line: Line) -> None:
        """The first row to say something of a part decides, except that any row can make it obsolete."""
        name = self.spelling.setdefault(folded(line.name), line.name)
        item = self.items.setdefault(folded(name), {"item": name})
        for column, value in line.facts.items():
            if column not in item or (column, value) == ("status", "obsolete"):
                item[column] = value

    def tables(self, findings: Findings) -> dict[str, list[dict[str, Any]]]:
        if unsure := [name for name, item in self.items.items() if "status" not in item and name not in self.held]:
            findings.warn(
                f"With no known lifecycle, {counted(len(unsure), 'part')} will count as obsolete until you set the"
                " status in items."
            )
        names, inside = self.spelling, {name for own in self.held.values() for name in own}
        return {
            "items": list(self.items.values()),
            "bom": [
                {"parent": names[parent], "item": names[name], "quantity": quantity}
                for parent, own in self.held.items()
                for name, quantity in own.items()
            ],
            "fleet": [{"item": names[parent], "quantity": 1} for parent in self.held if parent not in inside],
            "stock": [{"item": names[name], "quantity": 0} for name in dict.fromkeys([*self.items, *self.held])],
        }
