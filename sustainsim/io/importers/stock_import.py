"""Brings the quantities of a stock export, from SAP, InvenTree, Part-DB or a plain list, into a model."""

import os
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from sustainsim.core.problems import Findings, ModelError, Problem, counted, quoted, some_of
from sustainsim.io.encodings import Decoder
from sustainsim.io.importers.bom_marks import is_bulk
from sustainsim.io.importers.stock_columns import CHOOSABLE, ROLES, Names, find_stock_columns
from sustainsim.io.sheets import choose_sheet, read_sheets
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.names import folded
from sustainsim.model.reading.cells import style_of_export
from sustainsim.model.reading.columns import Recogniser
from sustainsim.model.reading.grid import Grid, Unreadable, is_blank, is_error, is_placeholder, text_of
from sustainsim.model.reading.layout import rows_text
from sustainsim.model.reading.tables import plain_cells
from sustainsim.model.reading.vocabulary import UNUSABLE
from sustainsim.model.schema import STOCK, StockRow

Counts = Counter[tuple[str, str]]  # by site and item


def import_stock(
    path: str | os.PathLike[str],
    model: Model,
    *,
    columns: Mapping[str, str] | None = None,
    site: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Model:
    """The model with the quantities of this stock export in place of its own, for the parts that both name.

    ``columns`` overrides the header taken as "part", "site" or "quantity"; "none" takes none. ``site`` puts all the
    stock at that site. The model's ``warnings`` say what was taken, and list the parts that match nothing.
    """
    if unknown := set(columns or ()) - set(CHOOSABLE):
        raise ModelError(f"No column is taken as {some_of(unknown)}. Choose from: {', '.join(CHOOSABLE)}.")
    path, findings = Path(path), Findings()
    grid = choose_sheet(read_sheets(path, Decoder([path], encoding), findings), sheet, ROLES, path, findings)
    chosen = {**(columns or {}), **({"site": "none"} if site else {})}
    items, sites = Names(model.indenture), Names(model.supply)
    found, parts = find_stock_columns(replace(grid, has_flags=True), chosen, items, sites, findings)
    if not found.sheet.headers or not found.sheet.rows:
        message = "no table found. It needs a header that names the part and the quantity, and rows under that."
        raise ModelError(Problem(message, grid.source))
    findings.raise_errors()
    counts = _Export(found, parts, items, sites, model, site).counts()
    findings.raise_errors()
    cells = plain_cells(_merged_with(model, counts, grid.source, findings), STOCK)
    table = Grid(model.source("stock"), [list(cells), *zip(*cells.values(), strict=True)])
    return model.with_grid("stock", table, findings)


class _Export:
    """Reads the rows. Those of parts that the model lacks are only listed, so their cells need not be sound."""

    def __init__(
        self, found: Recogniser, parts: list[int], items: Names, sites: Names, model: Model, site: str | None
    ) -> None:
        self.found, self.sheet, self.parts, self.items, self.sites = found, found.sheet, parts, items, sites
        self.model, self.site = model, "" if "site" in found.taken else self._only_site(model, site)
        self.style = style_of_export(self.sheet, found.cells("quantity"))
        self.left_out: dict[str, list[int]] = defaultdict(list)
        self.unmatched: dict[str, None] = {}
        self.respelt: dict[str, str] = {}

    def _only_site(self, model: Model, given: str | None) -> str:
        """Where stock goes that the export does not place."""
        stocked = list(dict.fromkeys(row.site for row in model.rows("stock"))) or list(model.supply)
        if given and (self.sites.find(given) or not model.rows("sites")):
            return self.sites.find(given) or given.strip()
        if given or len(stocked) > 1:
            doubt = f"the model has no site {quoted(given)}" if given else "no column names a site"
            message = f"{doubt}. Give --site one of: {some_of(model.supply, 20)}. Or give --site-column HEADER."
            raise ModelError(Problem(message, self.sheet.source))
        return stocked[0] if stocked else ""

    def counts(self) -> Counts:
        counts: Counts = Counter()
        for index, number in enumerate(self.sheet.numbers):
            if (item := self._item(index)) is None:
                continue
            site, (quantity, reason) = self._site(index), self._quantity(index)
            if site is None:
                reason = f"at {quoted(self.found.cell('site', index))}, which is not in {self.model.source('sites')}"
            elif quantity is not None:
                counts[site, item] += quantity
            if reason:
                self.left_out[reason].append(number)
        self._report(counts)
        return counts

    def _item(self, index: int) -> str | None:
        cells = [cell for position in self.parts if not is_blank(cell := self.sheet.cells(position)[index])]
        lead = next(text_of(cell) for cell in self.sheet.rows[index] if not is_blank(cell))
        if not cells or not lead.strip("*"):
            # SAP marks its subtotals with stars, and repeats the material in them.
            self.left_out["a subtotal" if cells else "no part number"].append(self.sheet.numbers[index])
            return None
        for cell in cells:
            if item := self.items.find(cell):
                if folded(text_of(cell)) != folded(item):
                    self.respelt[text_of(cell)] = item
                return item
        self.unmatched[text_of(cells[0])] = None
        return None

    def _site(self, index: int) -> str | None:
        """None for a place that the model's table of sites does not have."""
        if "site" not in self.found.taken:
            return self.site
        written = text_of(self.found.cell("site", index))
        return self.sites.find(written) or (None if self.model.rows("sites") else written)

    def _quantity(self, index: int) -> tuple[int | None, str]:
        """The count of usable spares, and why the row's own figure is left out if it is."""
        cell = self.found.cell("quantity", index) if "quantity" in self.found.taken else 1
        if any(UNUSABLE.search(text_of(self.sheet.cells(n)[index])) for n in self.found.headed("condition")):
            return 0, "not fit for use"
        if is_blank(cell) or is_placeholder(cell):
            return None, "no quantity"
        try:
            if is_error(cell):
                raise ValueError(Unreadable.remedy)
            if is_bulk(cell, self.found.cell("unit", index), self.style):
                return None, "bulk"
            return value_types.COUNT.parse(cell, self.style), ""
        except ValueError as error:
            header = self.found.header("quantity").text
            self.sheet.findings.error(str(error), self.sheet.source, self.sheet.numbers[index], header)
            return None, ""

    def _report(self, counts: Counts) -> None:
        findings, source = self.sheet.findings, self.sheet.source
        taken = self.found.summary(CHOOSABLE)
        notes = [f"left out ({reason}): {rows_text(numbers, 30)}." for reason, numbers in self.left_out.items()]
        if self.respelt:
            pairs = some_of((f"{quoted(written)} as {quoted(item)}" for written, item in self.respelt.items()), 30)
            notes.append(f"matched without spaces, hyphens and leading zeros: {pairs}.")
        if self.unmatched:
            names = some_of(map(quoted, self.unmatched), 100)
            notes.append(f"matching nothing in the model, {counted(len(self.unmatched), 'part')} left out: {names}.")
        if not counts and not findings.errors:
            remedy = "If other columns hold the model's names, give --part-column HEADER, or --site NAME."
            message = " ".join([f"no row gives stock for the model, in the columns {taken}. {remedy}", *notes[:5]])
            findings.error(message, source)
        size = f"{counted(counts.total(), 'spare')} of {counted(len({item for _, item in counts}), 'part')}"
        others = [n for n in self.found.free() if n not in self.parts and self.sheet.sample(n)]
        not_taken = f" Not taken: {self.found.names(others)}." * bool(others)
        for note in (f"{size}. Columns taken: {taken}.{not_taken}", *notes):
            findings.warn(note, source)


def _merged_with(model: Model, counts: Counts, source: str, findings: Findings) -> list[StockRow]:
    """An export is a count of what is there, so it replaces a part's stock at its sites, and any without a site."""
    items, sites = {item for _, item in counts}, {"", *(site for site, _ in counts)}
    earlier = {(row.site, row.item): row for row in model.rows("stock")}
    kept = {key: row for key, row in earlier.items() if row.item not in items or row.site not in sites}
    new = {
        (site, item): (earlier.get((site, item)) or earlier.get(("", item)) or StockRow(item=item)).changed(
            site=site, quantity=quantity
        )
        for (site, item), quantity in counts.items()
    }
    if others := [f"{row.item} at {row.site}" if row.site else row.item for row in kept.values() if row.quantity]:
        findings.warn(f"it says nothing of this stock in the model, which is kept: {some_of(others, 30)}.", source)
    # Spares are drawn from sites in the order of the table, so its rows keep their places.
    rows = kept | new
    return [rows[key] for key in dict.fromkeys([*earlier, *new]) if key in rows]
