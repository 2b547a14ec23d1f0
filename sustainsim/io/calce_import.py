"""Reads the CSV files of CALCE's EOR/EOM tool, as its manual lays them out."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sustainsim.core.problems import Findings, Problem, did_you_mean, quoted, some_of
from sustainsim.core.values import Style, decimal_mark, keyword, number_text
from sustainsim.io.encodings import Decoder
from sustainsim.io.load import model_from_rows
from sustainsim.io.text import read_csv
from sustainsim.model import value_types
from sustainsim.model.grid import is_blank
from sustainsim.model.model import Model
from sustainsim.model.settings import flattened

SPARE_CARDS = "Spare cards"
_PARAMETERS = {
    "uniform": {"low": "J", "high": "K"},
    "triangular": {"low": "J", "mode": "G", "high": "K"},
    "weibull": {"shape": "H", "scale": "N"},
    "exponential": {"mean": "N"},
    "lognormal": {"mean": "N", "sd": "L"},
    "normal": {"mean": "G", "sd": "L"},
}


@dataclass
class _File:
    source: str
    hint: str  # its path and name, which may say what it is
    name: str
    rows: list[tuple[int, Sequence[str]]]
    style: Style
    findings: Findings

    def text(self, row: tuple[int, Sequence[str]], column: str) -> str:
        return "".join(row[1][ord(column) - 65 : ord(column) - 64]).strip()

    def value(self, row: tuple[int, Sequence[str]], column: str, kind: value_types.ValueType, needed: str = "") -> Any:
        try:
            if self.text(row, column):
                return kind.parse(self.text(row, column), self.style)
            if needed:
                raise ValueError(f"this cell is blank. Fill in {needed}.")
        except ValueError as error:
            self.findings.error(str(error), self.source, row[0], column)
        return None

    @property
    def is_card(self) -> bool:
        return any(keyword(self.text(row, "B")) in ("available", "obsolete") for row in self.rows)

    @property
    def is_schedule(self) -> bool:
        return bool(self.rows) and all(self.text(row, "C") for row in self.rows)


def import_calce(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]], *, settings: Mapping[str, Any] | None = None
) -> Model:
    """A model from the CSV files in these folders. The files have no analysis date: give ``start`` in ``settings``.

    The model's ``warnings`` say what each file was taken for, and what was assumed.
    """
    findings = Findings()
    files = _read_files([Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)], findings)
    importer = _Importer([file for file in files if file.is_card], findings)
    others = [file for file in files if not file.is_card]
    for file in others:
        importer.add(file)
    importer.add_cards()
    findings.raise_errors()
    return model_from_rows(importer.tables, importer.settings(flattened(settings or {})), findings)


def _read_files(sources: list[Path], findings: Findings) -> list[_File]:
    files, seen = [], set()
    for source in sources:
        found = sorted(p for p in source.rglob("*") if p.suffix.lower() == ".csv") if source.is_dir() else [source]
        for path in (path for path in found if not path.name.startswith((".", "~$")) and path.resolve() not in seen):
            seen.add(path.resolve())
            grid, shown = read_csv(path, Decoder([path]), findings), str(path.relative_to(source.parent))
            heads = ["".join(row[:1]).strip() for row in grid.rows[:2]]
            rows = [(n, row) for n, row in enumerate(grid.rows[2:], grid.first_row + 2) if not all(map(is_blank, row))]
            if len(heads) < 2 or not heads[0] or not heads[1].removesuffix(".0").isdecimal():
                findings.error(
                    "a CALCE file has its name in A1 and its number of rows in A2. Correct it, or move it away.", shown
                )
                continue
            if heads[1].removesuffix(".0").lstrip("0") != str(len(rows)).lstrip("0"):
                findings.error(
                    f"this says {heads[1]} rows, and {len(rows)} follow. Correct it.", shown, grid.first_row + 1, "A"
                )
            style = Style("h", decimal_mark(cell for _, row in rows for cell in row[3:]), grid.dot_may_group)
            files.append(
                _File(shown, keyword(f"{path.parent.name} {path.stem} {heads[0]}"), heads[0], rows, style, findings)
            )
    if not findings.errors and not any(file.is_card for file in files):
        findings.error(
            "no card file found: one with Available or Obsolete in column B. Give the folders that hold the CSV files.",
            some_of(map(str, sources)),
        )
    findings.raise_errors()
    return files


class _Importer:
    def __init__(self, cards: list[_File], findings: Findings) -> None:
        self.findings, self.cards = findings, {card.name.casefold(): card for card in cards}
        self.tables: dict[str, list[dict[str, Any]]] = {
            name: [] for name in ("items", "bom", "fleet", "stock", "schedule")
        }
        self.inventories: dict[str, str] = {}
        self.items: dict[str, dict[str, Any]] = {}
        for card in (card for card in cards if self.cards[card.name.casefold()] is not card):
            findings.error(
                f"{self.cards[card.name.casefold()].source} is also {quoted(card.name)}. Keep one.", card.source
            )

    def add(self, file: _File) -> None:
        names = [file.text(row, "A") for row in file.rows]
        of_cards = any(name.casefold() in self.cards for name in names)
        if file.is_schedule:
            kind = self._add_schedule(file)
        elif (
            "invent" not in file.hint
            and of_cards
            and all(
                card.text(row, "C").casefold() != file.name.casefold()
                for card in self.cards.values()
                for row in card.rows
            )
        ):
            kind = "system"
            for row, name in zip(file.rows, names, strict=True):
                if card := self._card(name, file, row[0]):
                    fielded = card.value(card.rows[0], "S", value_types.DATE)
                    self.tables["fleet"].append(
                        {
                            "item": card.name,
                            "quantity": file.value(row, "B", value_types.COUNT, "the fielded quantity"),
                            "fielded": fielded,
                        }
                    )
        else:
            kind, self.inventories[file.name.casefold()] = "inventory", file.name
            for row in file.rows:
                name = file.value(row, "A", value_types.ITEM, "the part") or ""
                self.tables["stock"].append(
                    {
                        "site": file.name,
                        "item": name,
                        "quantity": file.value(row, "B", value_types.COUNT, "the quantity"),
                    }
                )
                if name.casefold() not in self.cards:
                    self.items.setdefault(name.casefold(), {"item": name})
        self.findings.warn(f"read as the {kind} {quoted(file.name)}.", file.source)

    def _card(self, name: str, file: _File, row: int) -> _File | None:
        if name.casefold() not in self.cards:
            hint = did_you_mean(name, (card.name for card in self.cards.values()))
            self.findings.error(
                f"no card file is named {quoted(name)} in its A1.{hint} Add it, or correct the name.",
                file.source,
                row,
                "A",
            )
        return self.cards.get(name.casefold())

    def _add_schedule(self, file: _File) -> str:
        retires, builds = "retir" in file.hint, "manufact" in file.hint or "mfg" in file.hint
        if retires == builds:
            self.findings.error(
                "this looks like a schedule, but not which. Put 'manufacturing' or 'retirement' in its name or its"
                " folder's.",
                file.source,
            )
        meant = sorted((name for name in self.cards if f"_{keyword(name)}_" in f"_{file.hint}_"), key=len)[-1:] or list(
            self.cards
        )
        for row in file.rows:
            own = file.text(row, "A")
            name = own if own.casefold() in self.cards else meant[0] if len(meant) == 1 else own or file.name
            if card := self._card(name, file, row[0]):
                date, quantity = (
                    file.value(row, "B", value_types.DATE, "the date"),
                    file.value(row, "C", value_types.COUNT),
                )
                self.tables["schedule"].append(
                    {"date": date, "action": "retire" if retires else "field", "item": card.name, "quantity": quantity}
                )
        return "retirement schedule" if retires else "manufacturing schedule (as cards fielded)"

    def add_cards(self) -> None:
        for card in self.cards.values():
            first = card.rows[0]
            if spares := card.value(first, "Q", value_types.COUNT):
                self.tables["stock"].append(
                    {
                        "site": SPARE_CARDS,
                        "item": card.name,
                        "quantity": spares,
                        "loss_per_year": self._percentage(card, first, "T"),
                    }
                )
            for row in card.rows:
                self._add_line(card, row)
        self.tables["items"] = list(self.items.values())
        if not self.tables["fleet"] and not self.tables["schedule"]:
            self.findings.error(
                "No system file found: one with a card's name in column A and its fielded quantity in B. Add it."
            )

    def _percentage(self, file: _File, row: tuple[int, Sequence[str]], column: str) -> float | None:
        kind = value_types.ValueType("", lambda cell, style: value_types.FRACTION.parse(cell.rstrip("% ") + "%", style))
        return file.value(row, column, kind)

    def _add_line(self, card: _File, row: tuple[int, Sequence[str]]) -> None:
        name, inventory = card.value(row, "A", value_types.ITEM, "the part") or "", card.text(row, "C")
        item = self.items.setdefault(name.casefold(), {"item": name})
        said = {
            "status": card.value(row, "B", value_types.STATUS, "Available or Obsolete"),
            "harvestability": self._percentage(card, row, "R"),
            "price": card.value(row, "U", value_types.AMOUNT),
        }
        for column, value in said.items():
            if value is not None and item.setdefault(column, value) != value:
                # The cautious one: obsolete sorts after available.
                item[column] = (min if column == "harvestability" else max)(item[column], value)
                self.findings.warn(
                    f"cards differ on the {column} of {quoted(name)}, and a model has one. Took {item[column]}.",
                    card.source,
                    row[0],
                )
        stocked = any(stock["site"].casefold() == inventory.casefold() for stock in self.tables["stock"])
        if inventory and inventory.casefold() not in self.inventories and said["status"] == "obsolete":
            hint = did_you_mean(inventory, self.inventories.values())
            self.findings.error(
                f"no inventory file is named {quoted(inventory)} in its A1.{hint} Add it, or correct the name.",
                card.source,
                row[0],
                "C",
            )
        elif not stocked and inventory.casefold() in self.inventories:
            self.tables["stock"].append({"site": inventory, "item": name, "quantity": 0})
        failures = card.value(row, "D", value_types.COUNT)
        self.tables["bom"].append(
            {
                "parent": card.name,
                "item": name,
                "quantity": card.value(row, "E", value_types.COUNT, "the quantity"),
                "life": self._life(card, row),
                "failures": failures,
                "first_failure": (card.value(row, "P", value_types.DATE) or None) if failures else None,
                "draws_from": self.inventories.get(inventory.casefold()),
            }
        )

    def _life(self, card: _File, row: tuple[int, Sequence[str]]) -> str | None:
        words = keyword(card.text(row, "F")).replace("_", "")
        if words in ("", "none") or words.startswith("fixed"):
            hours = card.value(row, "O", value_types.AMOUNT, "the fixed life" * words.startswith("fixed"))
            return f"{number_text(hours)} h" if hours else None
        family = next((family for family in _PARAMETERS if family in words), None)
        if family is None:
            self.findings.error(
                f"{quoted(card.text(row, 'F'))} is not known. Write Fixed Value, None, {', '.join(_PARAMETERS)}.",
                card.source,
                row[0],
                "F",
            )
            return None
        columns = _PARAMETERS[family] | (
            {"location": "M"}
            if family == "weibull" and "2" not in words and (card.text(row, "M") or "3" in words)
            else {}
        )
        if family in ("normal", "lognormal") and not card.value(row, columns["mean"], value_types.AMOUNT):
            columns["mean"] = "NG".replace(columns["mean"], "")
        values = {
            name: card.value(row, column, value_types.AMOUNT, f"the {family}'s {name}")
            for name, column in columns.items()
        }
        if None in values.values():
            return None
        if (family, columns.get("mean")) == ("lognormal", "G") and values["mean"]:
            values["mean"] = _lognormal_mean(values["mean"], values["sd"])
            self.findings.warn(
                "a lognormal is given by its mode and the standard deviation of the life itself; its mean is worked out"
                " from those.",
                card.source,
                row[0],
            )
        named = (f"{name}={number_text(value)}{' h' * (name != 'shape')}" for name, value in values.items())
        text = f"{family}({', '.join(named)})"
        try:
            value_types.LIFE.parse(text, Style())
        except ValueError as error:
            self.findings.errors.append(Problem(str(error), card.source, row[0], "F"))
        return text

    def settings(self, given: dict[str, Any]) -> dict[str, Any]:
        fielded = [row["fielded"] for row in self.tables["fleet"] if row["fielded"] is not None]
        failed = [row["first_failure"] for row in self.tables["bom"] if row["first_failure"] is not None]
        settings: dict[str, Any] = {"policy.initial_age": "new"} | ({"fielded": min(fielded)} if fielded else {})
        if "start" not in given:
            past = (
                math.floor(max(failed + fielded, default=0)) + 1
                if any(row["failures"] for row in self.tables["bom"])
                else None
            )
            dates = fielded or [row["date"] for row in self.tables["schedule"]]
            settings["start"] = past or min(dates, default=0)
            self.findings.warn(
                f"The files have no analysis date, so start is {settings['start']:g}, the earliest that they allow."
                " Results depend on it: set it, and end."
            )
        self.findings.warn(
            "Parts are taken as new at the start, as in the CALCE tool. Harvesting, costs and operating hours are not"
            " in its files: set them."
        )
        return settings | given


def _lognormal_mean(mode: float, sd: float) -> float:
    from scipy.optimize import brentq

    return brentq(lambda mean: mean / (1 + (sd / mean) ** 2) ** 1.5 - mode, mode, 2 * (mode + sd))
