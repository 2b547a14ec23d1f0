"""The Model: settings and tables that have been read and checked, and their graphs."""

import copy
import gc
import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

from sustainsim.core.problems import Findings, ModelError, Problem, did_you_mean, quoted
from sustainsim.core.values import Style
from sustainsim.model import schema
from sustainsim.model.checks import check_model
from sustainsim.model.history import end_of
from sustainsim.model.names import unify_names
from sustainsim.model.reading.choices import chosen_columns, without_choices
from sustainsim.model.reading.currencies import Currencies
from sustainsim.model.reading.demand import read_demand, read_installed_base
from sustainsim.model.reading.grid import Grid, is_blank
from sustainsim.model.reading.records import read_records
from sustainsim.model.reading.tables import has_cells, merge_repeats, parse_table, plain_cells
from sustainsim.model.rows import Row
from sustainsim.model.schema import TABLES, BomRow, ItemRow, SiteRow
from sustainsim.model.settings import Places, Settings, flattened, parse_settings, plain_settings, readable_settings
from sustainsim.model.supposed import Supposed

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


@contextmanager
def without_collecting() -> Iterator[None]:
    """Reading makes many objects and no garbage, and the search for garbage would only slow it."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class Model:
    """A fleet, its parts and its spares. Immutable: the ``with_`` methods return a new model.

    Each table is a DataFrame, or anything that makes one, with the cells that a file would have.
    Bad input raises ``ModelError`` with every fault.

    >>> model = Model({"end": 10}, bom={"parent": ["Card"], "item": ["Chip"], "life": ["2 y"]})
    >>> list(model.indenture.edges)
    [('Card', 'Chip')]
    """

    _supposed = Supposed()

    def __init__(self, settings: Mapping[str, Any] | None = None, **tables: Any) -> None:
        grids = {name: _grid(name, table) for name, table in tables.items() if table is not None}
        self._build(flattened(settings or {}), {}, grids, Findings())

    @classmethod
    def from_grids(
        cls, settings: Mapping[str, Any], places: Places, grids: Mapping[str, Grid], findings: Findings
    ) -> "Model":
        """For readers of files: ``findings`` holds what they have already found. :meta private:"""
        model = cls.__new__(cls)
        model._build(settings, places, grids, findings)
        return model

    @without_collecting()
    def _build(
        self, settings: Mapping[str, Any], places: Places, grids: Mapping[str, Grid], findings: Findings
    ) -> None:
        self._given, self._places, self._grids = dict(settings), dict(places), dict(grids)
        self._file_warnings = tuple(findings.warnings)
        self._settings = parse_settings(without_choices(settings), places, findings)
        chosen = chosen_columns(settings, places, grids, findings)
        currencies = Currencies()
        currencies.note_settings(settings, places)
        # The table of demand may give the start, by which the dates of the others are read.
        names = sorted((name for name in TABLES if name in grids), key=lambda name: name != "demand")
        self._start_is_implied = False
        read = {name: self._read_table(name, chosen.get(name, {}), currencies, findings) for name in names}
        tables = {name: read[name] for name in TABLES if name in read}
        if (currency := currencies.settle(findings)) and not self.settings.currency:
            self._settings = self.settings.model_copy(update={"currency": currency})
        self._names = unify_names(tables, {name: self.source(name) for name in TABLES}, findings)
        self._rows = {
            name: tuple(merge_repeats(rows, TABLES[name], self.source(name), findings)) for name, rows in tables.items()
        }
        check_model(self, findings)
        findings.raise_errors()
        self._warnings = tuple(dict.fromkeys(findings.warnings))

    def _read_table(
        self, name: str, chosen: Mapping[str, str], currencies: Currencies, findings: Findings
    ) -> list[Row]:
        grid, given = self._grids[name], {key for key, value in self._given.items() if not is_blank(value)}
        if not has_cells(grid, findings):
            return []
        start = self.settings.start if given & {"start", "end"} or self._start_is_implied else None
        style = Style(self.settings.time_unit, dot_may_group=grid.dot_may_group, start=start)
        if name == "demand":
            demand = read_demand(grid, chosen, style if "start" in given else replace(style, start=None), findings)
            if demand and "start" not in given:
                self._settings = self.settings.model_copy(update={"start": end_of(demand)})
                self._start_is_implied = True
            return list(demand)
        if name == "installed_base":
            return list(read_installed_base(grid, chosen, style, findings))
        if name != "failures":
            return parse_table(grid, TABLES[name], chosen, style, "time_unit" in given, currencies, findings)
        alone = len(self._grids) == 1
        # Ages in cycles or distance are plain numbers, which an hour's factor of 1 leaves as they are.
        style = replace(style, unit="h") if self.settings.records_unit else style
        records = read_records(grid, chosen, style, alone, findings)
        implied = {k: v for k, v in records.settings.items() if k not in given and (alone or k == "records_unit")}
        self._settings = self.settings.model_copy(update=implied)
        return list(records.rows)

    @property
    def settings(self) -> Settings:
        """The settings, with their defaults filled in. Durations are in hours, and dates are decimal years."""
        return self._settings

    @property
    def name(self) -> str:
        """The setting ``name``, or "Unnamed model"."""
        return self.settings.name or "Unnamed model"

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """What was odd in the input, though not wrong. Every result repeats it."""
        return self._warnings

    @cached_property
    def indenture(self) -> "nx.DiGraph":
        """Edges from each parent to the items it holds, with their ``quantity``. Frozen."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self._names["item"])
        graph.add_nodes_from(row.item for row in self.rows("stock"))
        graph.add_edges_from((r.parent, r.item, {"quantity": r.quantity, "row": r.row}) for r in self.rows("bom"))
        return nx.freeze(graph)

    @cached_property
    def supply(self) -> "nx.DiGraph":
        """Edges from each supplier to the sites it supplies. Frozen."""
        import networkx as nx

        graph = nx.DiGraph()
        graph.add_nodes_from(self._names["site"])
        graph.add_edges_from((row.supplier, row.site) for row in self.rows("sites") if row.supplier)
        return nx.freeze(graph)

    def table(self, name: str) -> "pd.DataFrame":
        """A copy of a table as a file would have it, ready to change and give to ``with_table``."""
        import pandas as pd

        return pd.DataFrame(plain_cells(self.rows(_known_table(name)), TABLES[name]))

    def with_settings(self, settings: Mapping[str, Any]) -> "Model":
        """A model with these settings changed. Names are dotted; None restores the default."""
        changed = flattened(settings)
        places = {name: place for name, place in self._places.items() if name not in changed}
        return self._rebuilt(self._given | changed, places, self._grids, Findings())

    def with_table(self, name: str, table: Any) -> "Model":
        """A model with this table replaced, or with None, removed."""
        return self.with_grid(_known_table(name), None if table is None else _grid(name, table), Findings())

    def with_all(self, settings: Mapping[str, Any], tables: Mapping[str, Any]) -> "Model":
        """For changes that are valid only together. ``tables`` replaces them all. :meta private:"""
        grids = {name: _grid(name, table) for name, table in tables.items()}
        # The currency may have been known only from the cells that are replaced.
        given = without_choices(self._given) | {"currency": self.settings.currency} | flattened(settings)
        return self._rebuilt(given, self._places, grids, Findings())

    def with_grid(self, name: str, grid: Grid | None, findings: Findings) -> "Model":
        """For importers, whose ``findings`` join the model's warnings. :meta private:"""
        grids = {other: own for other, own in self._grids.items() if other != name} | ({name: grid} if grid else {})
        return self._rebuilt(without_choices(self._given, name), self._places, grids, findings)

    def _rebuilt(
        self, settings: Mapping[str, Any], places: Places, grids: Mapping[str, Grid], findings: Findings
    ) -> "Model":
        findings.warnings += self._file_warnings
        model = Model.__new__(Model)
        model._supposed = self._supposed
        model._build(settings, places, grids, findings)
        return model

    def supposing(self, supposed: Supposed) -> "Model":
        """For a what-if. :meta private:"""
        model = copy.copy(self)
        vars(model).pop("fingerprint", None)
        model._supposed = supposed
        return model

    def supposed(self) -> Supposed:
        """What ``supposing`` was given. :meta private:"""
        return self._supposed

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 hash of the tables and settings but `name` and `currency`, however the files were written."""
        tables = {name: plain_cells(rows, TABLES[name]) for name, rows in self._rows.items() if rows}
        changed = plain_settings(self.settings, changed_only=True)
        settings = {name: value for name, value in changed.items() if name not in ("name", "currency")}
        settings |= {"supposed": self._supposed} if self._supposed != Supposed() else {}
        return hashlib.sha256(json.dumps([settings, tables], sort_keys=True, default=str).encode()).hexdigest()

    @overload
    def rows(self, table: Literal["items"]) -> tuple[schema.ItemRow, ...]: ...
    @overload
    def rows(self, table: Literal["bom"]) -> tuple[schema.BomRow, ...]: ...
    @overload
    def rows(self, table: Literal["fleet"]) -> tuple[schema.FleetRow, ...]: ...
    @overload
    def rows(self, table: Literal["stock"]) -> tuple[schema.StockRow, ...]: ...
    @overload
    def rows(self, table: Literal["sites"]) -> tuple[schema.SiteRow, ...]: ...
    @overload
    def rows(self, table: Literal["repair"]) -> tuple[schema.RepairRow, ...]: ...
    @overload
    def rows(self, table: Literal["schedule"]) -> tuple[schema.ScheduleRow, ...]: ...
    @overload
    def rows(self, table: Literal["failures"]) -> tuple[schema.FailureRow, ...]: ...
    @overload
    def rows(self, table: Literal["production"]) -> tuple[schema.ProductionRow, ...]: ...
    @overload
    def rows(self, table: Literal["options"]) -> tuple[schema.OptionRow, ...]: ...
    @overload
    def rows(self, table: Literal["alternates"]) -> tuple[schema.AlternateRow, ...]: ...
    @overload
    def rows(self, table: Literal["demand"]) -> tuple[schema.DemandRow, ...]: ...
    @overload
    def rows(self, table: Literal["installed_base"]) -> tuple[schema.InstalledBaseRow, ...]: ...
    @overload
    def rows(self, table: str) -> tuple[Row, ...]: ...
    def rows(self, table: str) -> tuple[Row, ...]:
        """A table's rows as they were read, each with an attribute for every column. Durations are in hours."""
        return self._rows.get(table, ())

    def source(self, table: str) -> str:
        """The file or sheet that a table came from."""
        return self._grids[table].source if table in self._grids else table

    def chooses_columns(self, table: str) -> bool:
        """Whether a setting picks one of this table's columns by its header. :meta private:"""
        return without_choices(self._given, table).keys() != self._given.keys()

    def start_is_implied(self) -> bool:
        """Whether ``start`` was not given, and is the end of the table ``demand``. :meta private:"""
        return self._start_is_implied

    def settings_to_save(self) -> dict[str, Any]:
        """Those that are not defaults. A start that follows the table ``demand`` goes on doing so. :meta private:"""
        plain = plain_settings(self.settings, changed_only=True)
        if self._start_is_implied:
            plain.pop("start", None)
        elif self.rows("demand"):
            plain["start"] = self.settings.start  # even the default, which a blank would no longer mean
        return readable_settings(plain)

    def setting_place(self, name: str) -> tuple[str, int | None]:
        """Where a setting was written, for an error about it."""
        return self._places.get(name, ("settings", None))

    def item(self, name: str) -> ItemRow:
        """The item's row, or a blank one if the items table does not list it."""
        if name not in self._items:
            self._items[name] = ItemRow(item=name)  # kept, since a row is slow to make
        return self._items[name]

    def site(self, name: str) -> SiteRow:
        """The site's row, or a blank one if the sites table does not list it."""
        return self._sites.get(name) or SiteRow(site=name)

    def lines_of(self, parent: str) -> list[BomRow]:
        """The BOM lines of what an item holds, without those of quantity zero."""
        return self._lines.get(parent, [])

    def without_contents(self, assemblies: Collection[str]) -> "Model":
        """The same model, in which ``lines_of`` takes these assemblies to hold nothing. :meta private:"""
        if not assemblies:
            return self
        model = copy.copy(self)
        vars(model)["_lines"] = {parent: lines for parent, lines in self._lines.items() if parent not in assemblies}
        return model

    def find_item(self, name: str, where: str) -> str:
        """An item named in an option, in the model's own spelling."""
        for item in self._names["item"]:
            if item.casefold() == name.strip().casefold():
                return item
        hint = did_you_mean(name, self._names["item"]) or " Check the name."
        raise ModelError(Problem(f"the model has no item {quoted(name)}.{hint}", where))

    @cached_property
    def _items(self) -> dict[str, ItemRow]:
        return {row.item: row for row in self.rows("items")}

    @cached_property
    def _sites(self) -> dict[str, SiteRow]:
        return {row.site: row for row in self.rows("sites")}

    @cached_property
    def _lines(self) -> dict[str, list[BomRow]]:
        lines: dict[str, list[BomRow]] = {}
        for row in self.rows("bom"):
            if row.quantity:
                lines.setdefault(row.parent, []).append(row)
        return lines

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(rows):,}" for name, rows in self._rows.items())
        return f"<Model {self.name!r} ({sizes})>"


def _known_table(name: str) -> str:
    if name not in TABLES:
        hint = did_you_mean(name, TABLES)
        raise ModelError(f"There is no table {quoted(name)}.{hint} The tables are {', '.join(TABLES)}.")
    return name


def _grid(name: str, table: Any) -> Grid:
    source = f"table {_known_table(name)}"
    try:
        return Grid.from_frame(source, table)
    except (TypeError, ValueError) as error:
        message = f"this does not make a DataFrame ({error}). Give a DataFrame, or a list of dicts."
        raise ModelError(Problem(message, source)) from None
