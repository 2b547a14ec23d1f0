"""Turns the files of CALCE's EOR/EOM tool into a model."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sustainsim.core.problems import Findings, did_you_mean, quoted
from sustainsim.core.values import keyword
from sustainsim.io.importers.calce_files import CalceFile, NumberedRow, life_text, read_calce_files
from sustainsim.io.load import model_from_rows
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.settings import flattened

SPARE_CARDS = "Spare cards"


def import_calce(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    settings: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> Model:
    """A model from the CSV files in these folders. The files have no analysis date: give ``start`` in ``settings``.

    The model's ``warnings`` say what each file was taken for, and what was assumed.
    """
    findings = Findings()
    sources = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    files = read_calce_files(sources, encoding, findings)
    importer = _Importer([file for file in files if file.is_card], findings)
    for file in (file for file in files if not file.is_card):
        importer.add(file)
    importer.add_cards()
    findings.raise_errors()
    return model_from_rows(importer.tables, importer.settings(flattened(settings or {})), findings)


class _Importer:
    """Collects the rows of the model's tables. Cards and inventories are known by their names, in any case."""

    def __init__(self, cards: list[CalceFile], findings: Findings) -> None:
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

    def add(self, file: CalceFile) -> None:
        """Adds a file that is no card. Its cells tell what it is."""
        if file.is_schedule:
            kind = self._add_schedule(file)
        elif self._is_system(file):
            kind = self._add_system(file)
        else:
            kind = self._add_inventory(file)
        self.findings.warn(f"read as the {kind} {quoted(file.name)}.", file.source)

    def _is_system(self, file: CalceFile) -> bool:
        """A system lists cards. So may an inventory, but then a card draws from it, or its name says so."""
        lists_cards = any(file.text(row, "A").casefold() in self.cards for row in file.rows)
        drawn_from = {card.text(row, "C").casefold() for card in self.cards.values() for row in card.rows}
        return lists_cards and "invent" not in file.hint and file.name.casefold() not in drawn_from

    def _add_system(self, file: CalceFile) -> str:
        for row in file.rows:
            if card := self._card(file.text(row, "A"), file, row[0]):
                fielded = card.value(card.rows[0], "S", value_types.DATE)
                quantity = file.value(row, "B", value_types.COUNT, "the fielded quantity")
                self.tables["fleet"].append({"item": card.name, "quantity": quantity, "fielded": fielded})
        return "system"

    def _add_inventory(self, file: CalceFile) -> str:
        self.inventories[file.name.casefold()] = file.name
        for row in file.rows:
            name = file.value(row, "A", value_types.ITEM, "the part") or ""
            quantity = file.value(row, "B", value_types.COUNT, "the quantity")
            self.tables["stock"].append({"site": file.name, "item": name, "quantity": quantity})
            if name.casefold() not in self.cards:
                self.items.setdefault(name.casefold(), {"item": name})
        return "inventory"

    def _card(self, name: str, file: CalceFile, row: int) -> CalceFile | None:
        if name.casefold() not in self.cards:
            hint = did_you_mean(name, (card.name for card in self.cards.values()))
            self.findings.error(
                f"no card file is named {quoted(name)} in its A1.{hint} Add it, or correct the name.",
                file.source,
                row,
                "A",
            )
        return self.cards.get(name.casefold())

    def _add_schedule(self, file: CalceFile) -> str:
        retires, builds = "retir" in file.hint, "manufact" in file.hint or "mfg" in file.hint
        if retires == builds:
            self.findings.error(
                "this looks like a schedule, but not which. Put 'manufacturing' or 'retirement' in its name or its"
                " folder's.",
                file.source,
            )
        # The card is in column A, or else in the file's name, or else the only one that there is.
        named = [name for name in self.cards if f"_{keyword(name)}_" in f"_{file.hint}_"]
        meant = sorted(named, key=len)[-1:] or list(self.cards)
        for row in file.rows:
            name = file.text(row, "A")
            if name.casefold() not in self.cards:
                name = meant[0] if len(meant) == 1 else name or file.name
            if card := self._card(name, file, row[0]):
                date = file.value(row, "B", value_types.DATE, "the date")
                quantity = file.value(row, "C", value_types.COUNT)
                action = "retire" if retires else "field"
                self.tables["schedule"].append(
                    {"date": date, "action": action, "item": card.name, "quantity": quantity}
                )
        return "retirement schedule" if retires else "manufacturing schedule (as cards fielded)"

    def add_cards(self) -> None:
        """Adds the cards, which must come after the inventories that they name."""
        for card in self.cards.values():
            first = card.rows[0]
            if spares := card.value(first, "Q", value_types.COUNT):
                self.tables["stock"].append(
                    {
                        "site": SPARE_CARDS,
                        "item": card.name,
                        "quantity": spares,
                        "loss_per_year": card.percentage(first, "T"),
                    }
                )
            for row in card.rows:
                self._add_line(card, row)
        self.tables["items"] = list(self.items.values())
        if not self.tables["fleet"] and not self.tables["schedule"]:
            self.findings.error(
                "No system file found: one with a card's name in column A and its fielded quantity in B. Add it."
            )

    def _add_item(self, name: str, card: CalceFile, row: NumberedRow) -> str | None:
        """Gives the status that this card's row states."""
        item = self.items.setdefault(name.casefold(), {"item": name})
        said = {
            "status": card.value(row, "B", value_types.STATUS, "Available or Obsolete"),
            "harvestability": card.percentage(row, "R"),
            "price": card.value(row, "U", value_types.COST),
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
        return said["status"]

    def _add_line(self, card: CalceFile, row: NumberedRow) -> None:
        name, inventory = card.value(row, "A", value_types.ITEM, "the part") or "", card.text(row, "C")
        status = self._add_item(name, card, row)
        stocked = any(stock["site"].casefold() == inventory.casefold() for stock in self.tables["stock"])
        if inventory and inventory.casefold() not in self.inventories and status == "obsolete":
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
                "life": life_text(card, row),
                "failures": failures,
                "first_failure": (card.value(row, "P", value_types.DATE) or None) if failures else None,
                "draws_from": self.inventories.get(inventory.casefold()),
            }
        )

    def settings(self, given: dict[str, Any]) -> dict[str, Any]:
        """The settings that the files imply, with the user's own over them."""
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
