"""Files that the user drops in, read by the importers of the command line."""

import datetime as dt
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from sustainsim.app import files, merging
from sustainsim.app.cells import Place
from sustainsim.app.draft import Draft, DraftTable, table_of
from sustainsim.app.dropped_demand import with_demand
from sustainsim.app.dropped_records import Question, with_records
from sustainsim.app.files import Opened
from sustainsim.app.opening import table_as_written
from sustainsim.app.writing import allowed_name
from sustainsim.core.problems import Findings, ModelError, Problem, counted, quoted, some_of
from sustainsim.io.encodings import Decoder
from sustainsim.io.importers import bom_columns, stock_columns
from sustainsim.io.importers.bom_import import import_bom
from sustainsim.io.importers.stock_import import import_stock
from sustainsim.io.load import load_demand, load_failures, table_named
from sustainsim.io.sheets import choose_sheet, read_sheets
from sustainsim.model.model import Model
from sustainsim.model.names import folded
from sustainsim.model.reading import record_columns
from sustainsim.model.reading.columns import find_sheet
from sustainsim.model.reading.headers import read_header
from sustainsim.model.reading.vocabulary import roles_of
from sustainsim.model.schema import DEMAND
from sustainsim.model.settings import plain_settings

_TO_FILL_IN = ("mtbf", "failures", "price", "obsolete_on", "refresh_cost", "refresh_time")
_KINDS = {
    "Read it as a BOM": "bom",
    "As a stock list": "stock",
    "As failure records": "failures",
    "As demand": "demand",
}
# For each kind of export: what its reader looks for, and the columns that the user may pick.
_READERS = {
    "bom": (bom_columns.ROLES, bom_columns.CHOOSABLE),
    "stock": (stock_columns.ROLES, stock_columns.CHOOSABLE),
    "failures": (record_columns.ROLES, record_columns.CHOOSABLE),
    "demand": (roles_of("demand"), tuple(column.name for column in DEMAND.columns)),
}


class Choices(NamedTuple):
    """What the user may pick from, where the reader can't tell."""

    roles: tuple[str, ...]
    headers: list[str]
    sheets: list[str]


@dataclass(frozen=True)
class Drop:
    """``kind`` is "model", "bom", "stock", "failures" or "demand". The user picks ``columns`` and ``sheet``.

    ``answers`` are by the topic of each Question that ``read`` has raised.
    """

    kind: str
    contents: Mapping[str, bytes]
    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    site: str | None = None
    answers: Mapping[str, str] = field(default_factory=dict)

    @property
    def starts_a_model(self) -> bool:
        """The other drops add to the model that is open."""
        return self.kind == "model" or (self.kind == "bom" and self.answers.get("bom") != "add")

    def answered(self, topic: str, answer: str) -> "Drop":
        """The drop to read next."""
        if topic == "kind":
            return replace(self, kind=answer)
        return replace(self, answers={**self.answers, topic: answer})

    @contextmanager
    def _on_disk(self) -> Iterator[list[Path]]:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary, "Dropped model")
            folder.mkdir()
            paths = [folder / _safe_name(name) for name in self.contents]
            if len({path.name.casefold() for path in paths}) < len(paths):
                raise ModelError("Two of these files have the same name. Rename one.")
            for path, content in zip(paths, self.contents.values(), strict=True):
                path.write_bytes(content)
            try:
                yield paths
            except ModelError as error:
                prefix = re.compile(re.escape(str(folder)) + r"[/\\]?")
                raise ModelError(replace(own, source=prefix.sub("", own.source)) for own in error.problems) from None

    def read(self, draft: Draft) -> Opened:
        """The draft after this drop. Raises ModelError with what the reader could not settle, or a Question."""
        with self._on_disk() as paths:
            if self.kind == "model":
                return self._whole_model(paths)
            if self.kind == "bom":
                return self._with_bom(paths, draft)
            if self.kind == "stock":
                return self._with_stock(paths[0], draft)
            if self.kind == "demand":
                return self._with_demand(paths[0], draft)
            return self._with_records(paths[0], draft)

    def _whole_model(self, paths: list[Path]) -> Opened:
        is_workbook = len(paths) == 1 and paths[0].suffix.lower() not in (".csv", ".tsv", ".txt")
        try:
            opened = files.open_model(paths[0] if is_workbook else paths[0].parent)
        except ModelError:
            if self._has_a_table(paths):
                raise
        else:
            # An export that is called bom.csv opens as that table, but has no column for the parent.
            draft = opened.draft
            if list(draft.tables) != ["bom"] or "parent" in draft.positions("bom"):
                return replace(opened, home=None)
        text = (
            f"{some_of(self.contents)} is not a model, whose files or sheets are named as tables, such as bom, fleet"
            " and stock. Is it an export?"
        )
        raise Question("kind", text, _KINDS if len(paths) == 1 else {"Read them as BOMs": "bom"})

    @staticmethod
    def _has_a_table(paths: list[Path]) -> bool:
        """Files that can't be read at all raise ModelError."""
        if any(path.suffix.lower() == ".toml" for path in paths):
            return True
        titles = [title for path in paths for title in read_sheets(path, Decoder(paths, None), Findings())]
        return any(table_named(title, "", Findings()) for title in titles)

    def _with_bom(self, paths: list[Path], draft: Draft) -> Opened:
        """A new model starts today, with a row for each card and the columns that most questions need."""
        settings = {"name": f"{paths[0].stem} model", "start": dt.date.today().isoformat()}
        model = import_bom(paths, columns=self.columns, sheet=self.sheet, settings=settings)
        if not draft.is_empty and "bom" not in self.answers:
            raise _adding_or_starting(draft, model)
        items = _items_to_fill_in(model)
        if self.starts_a_model:
            return Opened(Draft.of(model).with_table(items), notes=model.warnings)
        if list(draft.tables) == ["stock"]:
            draft = draft.with_settings({**settings, **draft.settings})
        return Opened(merging.with_bom(draft, model, items), notes=model.warnings)

    def _with_stock(self, path: Path, draft: Draft) -> Opened:
        if not any(table.rows for name, table in draft.tables.items() if name != "stock"):
            return self._as_stock_table(path, draft)
        if errors := draft.checked.errors:
            text = (
                f"A stock list is matched to the model's parts, and the model has {counted(len(errors), 'error')}."
                f" Mend that on the page Model, and drop the list again. The first is: {errors[0]}"
            )
            raise Question("errors", text)
        before = draft.model()
        model = import_stock(path, before, columns=self.columns, site=self.site, sheet=self.sheet)
        notes = tuple(note for note in model.warnings if note not in before.warnings)
        return Opened(merging.with_stock(draft, model), notes=notes)

    def _as_stock_table(self, path: Path, draft: Draft) -> Opened:
        """With no parts to match it to, the whole list becomes the table."""
        if draft.table("stock").rows and "stock" not in self.answers:
            raise Question("stock", "The model has only a stock list so far.", {"Replace it": "replace"})
        findings = Findings()
        sheets = read_sheets(path, Decoder([path], None), findings)
        grid = choose_sheet(sheets, self.sheet, stock_columns.ROLES, path, findings)
        chosen = {"item" if role == "part" else role: header for role, header in self.columns.items()}
        table = table_as_written("stock", grid, Place(), chosen, findings)
        if not table.rows:
            raise ModelError(Problem("no table found. It needs a header, and rows under that.", grid.source))
        said = "the model has no parts yet, so the whole list is now its table stock. Drop a BOM next, and add it."
        draft = draft.with_table(table).with_settings({f"columns.stock.{role}": own for role, own in chosen.items()})
        return Opened(draft, notes=(Problem(said, grid.source), *findings.warnings))

    def _with_records(self, path: Path, draft: Draft) -> Opened:
        """Ages and dates are read in the open model's terms, and a unit such as cycles comes with the records."""
        shared = {name: draft.settings[name] for name in ("time_unit", "start") if name in draft.settings}
        model = load_failures(path, shared, columns=self.columns, sheet=self.sheet)
        unit, rows = model.settings.records_unit, model.rows("failures")
        names_time = any(read_header(header).hours for header in self.choices().headers)
        if not unit and not names_time and all(row.installed is None for row in rows):
            unit = str(draft.settings.get("records_unit", ""))
        if draft.is_empty:
            implied = plain_settings(model.settings, changed_only=True)
            implied.pop("records_unit", None)
            draft = draft.with_settings({**implied, **draft.settings})
        return Opened(with_records(draft, rows, unit, self.answers), notes=model.warnings)

    def _with_demand(self, path: Path, draft: Draft) -> Opened:
        """The notes are those on the file that the editor will not make again of the table."""
        model = load_demand(path, columns=self.columns, sheet=self.sheet)
        if not model.rows("demand"):
            raise ModelError(Problem("no table found. It needs a header, and rows under that.", path.name))
        if draft.is_empty:
            draft = draft.with_settings({"name": path.stem, **draft.settings})
        draft = with_demand(draft, model.rows("demand"), path.stem, self.answers)
        repeated = {note.message for note in draft.checked.warnings}
        return Opened(draft, notes=tuple(note for note in model.warnings if note.message not in repeated))

    def choices(self) -> Choices:
        """The headers and sheets of all the files."""
        headers: list[str] = []
        sheets: list[str] = []
        if self.kind not in _READERS:
            return Choices((), headers, sheets)
        roles, choosable = _READERS[self.kind]
        with suppress(ModelError), self._on_disk() as paths:
            for path in paths:
                grids = read_sheets(path, Decoder(paths, None), Findings())
                sheets += list(grids) if len(grids) > 1 else []
                for grid in grids.values():
                    headers += [own.text for own in find_sheet(grid, roles, {}, Findings()).headers.values()]
        return Choices(choosable, list(dict.fromkeys(headers)), list(dict.fromkeys(sheets)))


def _adding_or_starting(draft: Draft, imported: Model) -> Question:
    text = f"Is this BOM part of {draft.name}, which is open?"
    if (position := draft.positions("bom").get("parent")) is not None:
        parents = {folded(row[position]) for row in draft.table("bom").rows}
        if again := [quoted(row.parent) for row in imported.rows("bom") if folded(row.parent) in parents]:
            text += f" If so, its lines replace those of {some_of(again)}."
    return Question("bom", text, {"Start a new model": "new", "Add it to this model": "add"})


def _items_to_fill_in(model: Model) -> DraftTable:
    items = table_of(model, "items")
    for header in (header for header in _TO_FILL_IN if header not in items.headers):
        items = items.with_column(header)
    listed = {row.item for row in model.rows("items")}
    if cards := [[name] for name in model.indenture if name not in listed]:
        items = items.with_cells(len(items.rows), 0, cards)
    return items


def _safe_name(name: str) -> str:
    """The browser chooses the name. It must stay inside our folder, and be one that Windows allows."""
    return allowed_name(re.split(r"[/\\]", name)[-1][-120:]) or "file"
