"""Files that the user drops in, read by the importers of the command line."""

import datetime as dt
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from sustainsim.app import files
from sustainsim.app.draft import Draft, table_of
from sustainsim.app.files import Opened
from sustainsim.core.problems import Findings, ModelError
from sustainsim.io.encodings import Decoder
from sustainsim.io.importers import bom_columns, stock_columns
from sustainsim.io.importers.bom_import import import_bom
from sustainsim.io.importers.stock_import import import_stock
from sustainsim.io.load import load_failures
from sustainsim.io.sheets import read_sheets
from sustainsim.model.reading import record_columns
from sustainsim.model.reading.columns import find_sheet
from sustainsim.model.settings import plain_settings

_TO_FILL_IN = ("mtbf", "failures", "price", "obsolete_on", "refresh_cost", "refresh_time")
_READERS = {"bom": bom_columns, "stock": stock_columns, "failures": record_columns}


class Choices(NamedTuple):
    """What the user may pick from, where the reader can't tell."""

    roles: tuple[str, ...]
    headers: list[str]
    sheets: list[str]


@dataclass(frozen=True)
class Drop:
    """``kind`` is "model", "bom", "stock" or "failures". ``columns`` and ``sheet`` are what the user has picked."""

    kind: str
    contents: Mapping[str, bytes]
    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    site: str | None = None

    @property
    def starts_a_model(self) -> bool:
        """The other kinds add to the model that is open."""
        return self.kind in ("model", "bom")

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
        """The draft after this drop. Raises ModelError with what the reader could not settle."""
        with self._on_disk() as paths:
            if self.kind == "model":
                is_workbook = len(paths) == 1 and paths[0].suffix.lower() not in (".csv", ".tsv", ".txt")
                return replace(files.open_model(paths[0] if is_workbook else paths[0].parent), home=None)
            if self.kind == "bom":
                return self._new_model(paths)
            if self.kind == "stock":
                before = draft.model()
                model = import_stock(paths[0], before, columns=self.columns, site=self.site, sheet=self.sheet)
                notes = tuple(note for note in model.warnings if note not in before.warnings)
                return Opened(draft.with_table(table_of(model, "stock")), notes=notes)
            return self._with_records(paths[0], draft)

    def _new_model(self, paths: list[Path]) -> Opened:
        """It starts today, with a row for each card and the columns that most questions need."""
        settings = {"name": f"{paths[0].stem} model", "start": dt.date.today().isoformat()}
        model = import_bom(paths, columns=self.columns, sheet=self.sheet, settings=settings)
        draft = Draft.of(model)
        items = draft.table("items")
        for header in (header for header in _TO_FILL_IN if header not in items.headers):
            items = items.with_column(header)
        listed = {row.item for row in model.rows("items")}
        if cards := [[name] for name in model.indenture if name not in listed]:
            items = items.with_cells(len(items.rows), 0, cards)
        return Opened(draft.with_table(items), notes=model.warnings)

    def _with_records(self, path: Path, draft: Draft) -> Opened:
        """Ages and dates are read in the open model's terms, and a unit such as cycles comes with the records."""
        shared = {name: draft.settings[name] for name in ("time_unit", "start") if name in draft.settings}
        model = load_failures(path, shared, columns=self.columns, sheet=self.sheet)
        implied = plain_settings(model.settings, changed_only=True)
        implied = implied if draft.is_empty else {k: v for k, v in implied.items() if k == "records_unit"}
        return Opened(
            draft.with_settings({**implied, **draft.settings}).with_table(table_of(model, "failures")),
            notes=model.warnings,
        )

    def choices(self) -> Choices:
        """The headers and sheets of all the files."""
        headers: list[str] = []
        sheets: list[str] = []
        if self.kind not in _READERS:
            return Choices((), headers, sheets)
        reader = _READERS[self.kind]
        with suppress(ModelError), self._on_disk() as paths:
            for path in paths:
                grids = read_sheets(path, Decoder(paths, None), Findings())
                sheets += list(grids) if len(grids) > 1 else []
                for grid in grids.values():
                    headers += [own.text for own in find_sheet(grid, reader.ROLES, {}, Findings()).headers.values()]
        return Choices(reader.CHOOSABLE, list(dict.fromkeys(headers)), list(dict.fromkeys(sheets)))


def _safe_name(name: str) -> str:
    """The browser chooses the name. It must stay inside our folder, and be one that Windows allows."""
    return files.allowed_name(re.split(r"[/\\]", name)[-1])[-120:] or "file"
