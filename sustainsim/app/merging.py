"""Brings rows into a table that the user has made, and keeps its headers, its own columns and its other rows."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from sustainsim.app.cells import cell_text, value_of
from sustainsim.app.draft import Draft, DraftTable, header_roles, table_of
from sustainsim.core.problems import Findings, ModelError
from sustainsim.core.values import CURRENCY, decimal_mark
from sustainsim.model.model import Model
from sustainsim.model.names import folded
from sustainsim.model.reading.columns import find_sheet
from sustainsim.model.reading.headers import read_header
from sustainsim.model.schema import TABLES

Cells = tuple[str, ...]


class Merger:
    """One table as it is being changed. Columns are known by their names in the model, whatever their headers."""

    def __init__(self, draft: Draft, name: str, needed: Sequence[str]) -> None:
        self._draft, self._table, self._positions = draft, draft.table(name), draft.positions(name)
        for column in (column for column in needed if column not in self._positions):
            self._positions[column] = len(self._table.headers)
            self._table = self._table.with_column(column)
        self._numeric = {column.name for column in TABLES[name].columns if column.value_type.numeric}
        figures = [self._positions[column] for column in self._numeric & self._positions.keys()]
        mark = decimal_mark({row[n] for row in self._table.rows for n in figures if isinstance(value_of(row[n]), str)})
        self._mark = mark or ("," if self._table.dot_may_group else ".")
        numbers = find_sheet(self._table.grid, header_roles(name), {}, Findings()).numbers
        indexes = (number - self._table.first_row for number in numbers)
        # Totals and notes are no data, and new rows go above those at the foot of the table.
        self.rows = {index: self._table.rows[index] for index in indexes if index >= 0}
        self._data = set(self.rows)
        self.added: list[Cells] = []

    def key(self, row: Cells, *columns: str) -> tuple[str, ...]:
        """The names in these columns, as the reader compares them."""
        return tuple(folded(row[self._positions[own]].strip()) if own in self._positions else "" for own in columns)

    def has_own_cells(self, row: Cells) -> bool:
        """Whether the row has something in a column that the model does not use."""
        return any(cell for position, cell in enumerate(row) if position not in self._positions.values())

    def filled(self, row: Cells | None, texts: Mapping[str, str], currency: str = "") -> Cells:
        """The row, or a blank one, with these cells in the table's own scale and decimal mark."""
        cells = list(row or [""] * len(self._table.headers))
        for column, text in texts.items():
            position = self._positions[column]
            if column in self._numeric:
                scale = read_header(self._table.headers[position]).scale
                if scale != 1 and re.fullmatch(r"[\d.]+", text):
                    text = cell_text(float(f"{float(text) / scale:.15g}"))
                text = currency * bool(text and column == "price") + text.replace(".", self._mark)
            cells[position] = text
        return tuple(cells)

    def result(self) -> Draft:
        """The draft with ``rows`` in place of the table's data, and ``added`` after them."""
        table = self._table
        end = max(self._data, default=len(table.rows) - 1) + 1
        kept = [
            self.rows.get(n, row) for n, row in enumerate(table.rows[:end]) if n in self.rows or n not in self._data
        ]
        return self._draft.with_table(replace(table, rows=(*kept, *self.added, *table.rows[end:])))


def by_column(table: DraftTable) -> list[dict[str, str]]:
    """The rows of a table whose headers are the model's own names."""
    return [dict(zip(table.headers, row, strict=True)) for row in table.rows]


def with_stock(draft: Draft, imported: Model) -> Draft:
    """The draft with the quantities that ``import_stock`` gave its model."""
    wanted = {(folded(row.site), folded(row.item)): row for row in imported.rows("stock")}
    before = {(folded(row.site), folded(row.item)): row.quantity for row in draft.model().rows("stock")}
    has_sites = any(row.site for row in wanted.values())
    merger = Merger(draft, "stock", ["item", "quantity", *["site"] * has_sites])
    placed = {item for site, item in wanted if site}
    first_rows: dict[tuple[str, ...], Cells] = {}
    for index, row in list(merger.rows.items()):
        site, item = key = merger.key(row, "site", "item")
        is_first = key not in first_rows
        first_rows.setdefault(key, row)
        if (site, item) in wanted:
            if (quantity := wanted[site, item].quantity) != before[site, item]:
                merger.rows[index] = merger.filled(row, {"quantity": str(quantity if is_first else 0)})
        elif merger.has_own_cells(row) and not (is_first and not site and item in placed):
            merger.rows[index] = merger.filled(row, {"quantity": "0"})
        else:
            del merger.rows[index]
    for key, stock in wanted.items():
        if key not in first_rows:
            texts = {"item": stock.item, "quantity": str(stock.quantity)} | ({"site": stock.site} if has_sites else {})
            merger.added.append(merger.filled(first_rows.get(("", key[1])), texts))
    merged = merger.result()
    if _held(merged.model()) != _held(imported):
        raise ModelError("These quantities don't fit the columns of the table stock. Paste them into it by hand.")
    return merged


def _held(model: Model) -> dict[tuple[str, str], int]:
    return {(folded(row.site), folded(row.item)): row.quantity for row in model.rows("stock") if row.quantity}


def with_bom(draft: Draft, imported: Model, items: DraftTable) -> Draft:
    """An assembly that is in the model already gets the new lines. What is known of its parts stays."""
    lines = Merger(draft, "bom", ["parent", "item", "quantity"])
    new = {(folded(row["parent"]), folded(row["item"])): row for row in by_column(table_of(imported, "bom"))}
    parents = {parent for parent, _ in new}
    known = {name for row in lines.rows.values() for name in lines.key(row, "parent", "item")}
    for index, row in list(lines.rows.items()):
        parent, item = lines.key(row, "parent", "item")
        if line := new.pop((parent, item), None):
            lines.rows[index] = lines.filled(row, {"quantity": line["quantity"]})
        elif parent in parents:
            del lines.rows[index]
    lines.added = [lines.filled(None, line) for line in new.values()]
    # The sign lets the reader warn if the two are in different currencies.
    currency = imported.settings.currency if re.fullmatch(CURRENCY, imported.settings.currency) else ""
    draft = with_new_items(lines.result(), items, (), currency)
    draft = with_new_items(draft, table_of(imported, "fleet"), known)
    return with_new_items(draft, table_of(imported, "stock"), known)


def with_new_items(draft: Draft, new: DraftTable, known: Collection[str], currency: str = "") -> Draft:
    """Adds the rows whose item is neither in the table nor among the folded names ``known``."""
    merger = Merger(draft, new.name, new.headers)
    listed = {*known, *(merger.key(row, "item")[0] for row in merger.rows.values())}
    merger.added = [merger.filled(None, row, currency) for row in by_column(new) if folded(row["item"]) not in listed]
    return merger.result() if merger.added else draft


def with_own_columns(draft: Draft, new: DraftTable, sources: Sequence[int | None] | None = None) -> Draft:
    """``new`` in place of the draft's table, with the columns of that which the model does not use.

    ``sources`` has, for each new row, the index of the old row whose own cells it gets. By default that is an old row
    with the same names in it.
    """
    old, positions = draft.table(new.name), draft.positions(new.name)
    own = [n for n in range(len(old.headers)) if n not in positions.values()]
    if sources is None:
        names = [column for column in ("site", "item", "action") if column in positions and column in new.headers]
        unused: dict[tuple[str, ...], list[int]] = {}
        for index, row in enumerate(old.rows):
            unused.setdefault(tuple(folded(row[positions[name]].strip()) for name in names), []).append(index)
        found = (unused.get(tuple(folded(row[name]) for name in names)) for row in by_column(new))
        sources = [indexes.pop(0) if indexes else None for indexes in found]
    rows = tuple(
        (*row, *("" if source is None else old.rows[source][n] for n in own))
        for row, source in zip(new.rows, sources, strict=True)
    )
    return draft.with_table(replace(new, headers=(*new.headers, *(old.headers[n] for n in own)), rows=rows))
