"""Reads the rows of a BOM export: each one's part and quantity, or why it is left out."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sustainsim.core.problems import quoted, some_of
from sustainsim.core.values import Style
from sustainsim.io.importers import bom_marks as marks
from sustainsim.io.importers.bom_columns import BomColumns
from sustainsim.io.importers.bom_levels import NO_PART, NO_QUANTITY, Line
from sustainsim.model import value_types
from sustainsim.model.names import folded
from sustainsim.model.reading.cells import cell_reader, style_of_export
from sustainsim.model.reading.currencies import Currencies
from sustainsim.model.reading.grid import Unreadable, is_blank, is_error, is_placeholder, text_of
from sustainsim.model.reading.layout import rows_text
from sustainsim.model.reading.matching import source_of
from sustainsim.model.reading.outcomes import as_flag
from sustainsim.model.schema import ITEMS

NOT_PLACED = "do-not-place"
_FACTS = {column.name: column for column in ITEMS.columns if column.name in ("description", "status", "price")}
_FACTS["price"] = replace(_FACTS["price"], value_type=value_types.COST)
# KiBom marks a quantity as not to be fitted or not to be changed.
_BESIDE_A_QUANTITY = re.compile(r"^[xX×]\s*(?=\d)|\s*\((?:DN[CFP]|not fitted)\)", re.I)


class LineReader:
    """Reads one table of an export. ``aliases`` gives the name under which each of a part's numbers is imported."""

    def __init__(self, columns: BomColumns, keep_dnp: bool, currencies: Currencies) -> None:
        self.columns, self.found, self.sheet = columns, columns.found, columns.found.sheet
        self.keep_dnp, self._currencies = keep_dnp, currencies
        figures = [
            cell for role in ("quantity", "price") if role in self.found.taken for cell in self.found.cells(role)
        ]
        self.style: Style = style_of_export(self.sheet, figures)
        self.aliases: dict[str, str] = {}
        self._notes: dict[str, list[int]] = defaultdict(list)
        self._not_numbers = self._words_for_many_parts()
        self._sections_not_placed = self._rows_under_a_heading_not_placed()

    def lines(self) -> list[Line]:
        """A line for each row. Reports what was assumed on the way."""
        lines = [self._line(index) for index in range(len(self.sheet.rows))]
        for line in lines:
            line.name = self.aliases.get(folded(line.name), line.name)
        for role in (role for role in _FACTS if role in self.found.taken):
            self._add_facts(role, lines)
        self._compare_with_designators(lines)
        self._fill_in_parents(lines)
        for note, numbers in self._notes.items():
            self.sheet.findings.warn(f"{note}: {rows_text(numbers)}.", self.sheet.source)
        return lines

    def _read(self, parse: Callable[[Any, Style], Any], position: int, index: int, cell: Any) -> Any:
        """The value, or None after an error that names the cell."""
        try:
            if is_error(cell):
                raise ValueError(Unreadable.remedy)
            return parse(cell, self.style)
        except ValueError as error:
            header = self.sheet.headers[position].text
            self.sheet.findings.error(str(error), self.sheet.source, self.sheet.numbers[index], header)
            return None

    def _line(self, index: int) -> Line:
        written = self.found.cell("designators", index)
        line = Line(self.sheet.numbers[index], "", parent=text_of(self.found.cell("parent", index)))
        line.designators = [] if is_placeholder(written) else marks.designators_in(text_of(written))
        line.depth = self.columns.depths[index] if self.columns.depths else None
        if self._is_alternate(index):
            line.left_out, line.depth = "an alternate for the row above", None
            return line
        line.name = self._name(index)
        if not self.keep_dnp and self._is_not_placed(index):
            line.left_out = NOT_PLACED
        elif self._repeats_the_row_above(index):
            line.left_out = "merged with the row above"
        elif line.name or self.columns.depths:
            self._count(line, index)
        line.left_out = line.left_out if line.name or line.left_out == NOT_PLACED else NO_PART
        return line

    def _is_alternate(self, index: int) -> bool:
        """Whether the row shares its place on the card with the row above, through merged cells."""
        taken = self.found.taken
        places = [taken["designators"]] if "designators" in taken else self.found.sure("line")[:1]
        positions = places + ([taken["quantity"]] if "quantity" in taken else [])
        return bool(places) and all(self.sheet.is_merged(index, position) for position in positions)

    def _shares_its_quantity(self, index: int) -> bool:
        """A quantity that is merged over rows with designators of their own is the total of those rows."""
        taken = self.found.taken
        if not self.sheet.grid.merged or not {"quantity", "designators"} <= taken.keys():
            return False
        rows = [row for row in (index, index + 1) if row < len(self.sheet.rows)]
        merged = [row for row in rows if self.sheet.is_merged(row, taken["quantity"])]
        return any(not self.sheet.is_merged(row, taken["designators"]) for row in merged)

    def _repeats_the_row_above(self, index: int) -> bool:
        """Whether the part and its quantity are both merged from above, with no designators to add."""
        positions = [*(self.columns.numbers or self.columns.described_by)[:1], self.found.taken.get("quantity", -1)]
        is_merged = all(self.sheet.is_merged(index, position) for position in positions)
        return is_merged and is_blank(self.found.cell("designators", index))

    def _words_for_many_parts(self) -> set[str]:
        """A word without digits that stands for parts of different values, such as "Resistor", is no part number."""
        values = defaultdict(set)
        for position in self.columns.numbers:
            for cell, value in zip(self.sheet.cells(position), self.found.cells("value"), strict=True):
                if isinstance(cell, str) and not re.search(r"\d", cell):
                    values[folded(cell)].add(text_of(value))
        return {word for word, own in values.items() if len(own) > 1}

    def _name(self, index: int) -> str:
        cells = [(position, self.sheet.cells(position)[index]) for position in self.columns.numbers]
        cells = [(n, cell) for n, cell in cells if not marks.is_no_part_number(text_of(cell))]
        cells = [(n, cell) for n, cell in cells if folded(text_of(cell)) not in self._not_numbers]
        cells = [(n, cell) for n, cell in cells if not is_error(cell)] or cells
        if not cells:
            return self._described(index)
        position, cell = cells[0]
        name = " ".join((self._read(value_types.ITEM.parse, position, index, cell) or "").split("\n"))
        name = name.lstrip(". ") if self.columns.depths else name
        if position != self.columns.numbers[0]:
            self._notes[f"part number taken from {self.found.names([position])}"].append(self.sheet.numbers[index])
        else:
            # A part's first number is its name, even if another row gives it as a second number.
            if folded(self.aliases.get(folded(name), "")) != folded(name):
                self.aliases[folded(name)] = name
            for _, other in cells[1:]:
                self.aliases.setdefault(folded(text_of(other)), name)
        return name

    def _described(self, index: int) -> str:
        cells = [(position, self.sheet.cells(position)[index]) for position in self.columns.described_by]
        filled = [
            (position, cell)
            for position, cell in cells
            if not is_placeholder(cell) and text_of(cell).casefold() not in ("", "x")
        ]
        texts = [self._read(value_types.NOTE.parse, position, index, cell) or "" for position, cell in filled]
        if texts and self.columns.numbers:
            names = self.found.names(self.columns.described_by)
            self._notes[f"no part number, so named by {names}"].append(self.sheet.numbers[index])
        return " ".join(" ".join(dict.fromkeys(texts)).split())

    def _rows_under_a_heading_not_placed(self) -> set[int]:
        """The rows that follow a heading such as "Not fitted:", up to the next heading."""
        grid, numbers, is_under = self.sheet.grid, set(), False
        for number, row in enumerate(grid.rows, grid.first_row):
            filled = [cell for cell in row if not is_blank(cell)]
            if len(filled) == 1 and isinstance(filled[0], str):
                is_under = marks.heads_parts_not_placed(filled[0])
            elif is_under:
                numbers.add(number)
        return numbers

    def _is_not_placed(self, index: int) -> bool:
        number, row = self.sheet.numbers[index], self.sheet.rows[index]
        flags = [self.sheet.cells(position)[index] for position in self.columns.not_placed]
        if (
            number in self._sections_not_placed
            or any(marks.is_ticked(cell) for cell in flags)
            or any(as_flag(self.sheet.cells(position)[index]) is False for position in self.columns.placed)
            or marks.value_says_not_placed(text_of(self.found.cell("value", index))[:200])
            or marks.NOT_PLACED.search(text_of(self.found.cell("quantity", index))[:200])
        ):
            return True
        said = {marks.remark_says_not_placed(cell[:200]) for cell in row if isinstance(cell, str) and "://" not in cell}
        if True in said and any(text_of(cell).casefold() in ("fitted", "populated") for cell in row):
            said = {None}  # It is fitted in one variant, and not in another.
        if None in said and True not in said:
            self._notes["kept, though a remark speaks of not placing"].append(number)
        return True in said

    def _count(self, line: Line, index: int) -> None:
        cell = self.found.cell("quantity", index)
        if marks.is_bulk(cell, self.found.cell("unit", index), self.style):
            line.left_out = "bulk"
            return
        if self._shares_its_quantity(index) and line.designators:
            line.quantity = len(line.designators)
        elif not is_blank(cell) and not is_placeholder(cell):
            cell = _BESIDE_A_QUANTITY.sub("", cell[:200].strip()) if isinstance(cell, str) else cell
            line.quantity = self._read(value_types.COUNT.parse, self.found.taken["quantity"], index, cell)
        elif line.designators:
            line.quantity = len(line.designators)
        elif not self.found.taken.keys() & {"quantity", "designators"}:
            line.quantity = 1
        line.left_out = "" if line.quantity else NO_QUANTITY

    def _add_facts(self, role: str, lines: list[Line]) -> None:
        """A description, status or price that can't be read is only noted: the BOM is of use without it."""
        source, unread = source_of(self.found, _FACTS[role]), []
        try:
            read = cell_reader(source, self.style)
        except ValueError as error:
            self.sheet.findings.warn(f"no {role} is taken, as {error}", self.sheet.source, column=source.header.text)
            return
        self._currencies.note_table(self.sheet, [source])
        for line, cell in zip(lines, source.cells, strict=True):
            if not is_blank(cell) and not is_placeholder(cell):
                try:
                    value = read(cell)
                    line.facts[role] = " ".join(value.split()) if isinstance(value, str) else value
                except ValueError:
                    unread += [] if line.left_out else [quoted(cell)]
        if unread:
            self.sheet.findings.warn(
                f"not understood as a {role}, and not taken: {some_of(unread)}.", self.sheet.source
            )

    def _compare_with_designators(self, lines: list[Line]) -> None:
        """Quantities that are all one multiple of the designators are an order for that many cards."""
        both = [line for line in lines if line.designators and line.quantity and not line.left_out]
        ratios = {(line.quantity or 0) / len(line.designators) for line in both}
        is_an_order = len(both) > 2 and len(ratios) == 1 and min(ratios) > 1 and min(ratios).is_integer()
        if is_an_order and "quantity" not in self.found.settled and not self.columns.depths:
            cards = int(min(ratios))
            message = (
                f"every quantity is {cards} times the number of designators, so they are taken to be for {cards} cards"
                f" and divided. To keep them, give {self.found.flag('quantity')}HEADER."
            )
            self.sheet.findings.warn(message, self.sheet.source)
            for line in (line for line in lines if line.quantity):
                line.quantity = -(-(line.quantity or 0) // cards)
        elif differing := [line.number for line in both if line.quantity != len(line.designators)]:
            self._notes["the quantity is taken, though the designators number more or fewer"] = differing

    def _fill_in_parents(self, lines: list[Line]) -> None:
        """A parent may be written only on the first of its rows, or by its line number."""
        if "parent" not in self.found.taken:
            return
        for position in self.found.sure("line")[:1]:
            for cell, line in zip(self.sheet.cells(position), lines, strict=True):
                self.aliases.setdefault(folded(text_of(cell)) or "\0", line.name)
        written = [line.parent for line in lines if line.parent]
        if lines and lines[0].parent and len(set(written)) == len(written):
            for above, line in zip(lines, lines[1:], strict=False):
                if not line.parent:
                    line.parent = above.parent
                    self._notes["the parent is blank, and taken from the row above"].append(line.number)
