"""Turns the BOM exports of CAD tools and distributors into a model, one file for each card."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sustainsim.core.problems import Findings, ModelError, Problem, counted, did_you_mean, quoted, some_of
from sustainsim.core.values import Style, decimal_mark, keyword
from sustainsim.io.encodings import Decoder
from sustainsim.io.load import model_from_rows
from sustainsim.io.text import read_csv
from sustainsim.io.workbook import WORKBOOK_SUFFIXES, read_workbook
from sustainsim.model import value_types
from sustainsim.model.grid import Grid, Unreadable, is_blank
from sustainsim.model.layout import HEADER_SEARCH_ROWS
from sustainsim.model.model import Model
from sustainsim.model.names import folded

_MAKER = r"(manufacturers?|manuf|manf|mfr|mfg|mfgr)"
_NUMBER = r"(number|num|no|nr)"
# For each role, patterns of headers without their spaces, from the surest down.
ROLES = {
    "part": (
        rf"({_MAKER}s?(part{_NUMBER}?|pn|{_NUMBER})|mpn|mfpn)\d*",
        rf"(part{_NUMBER}|pn|item{_NUMBER}?code)\d*",
        r"part",
    ),
    "quantity": (
        r"(qty|qnty|quantity)per\w*",
        r"qty|qnty|quantity|count|menge|anzahl",
        r"(order|bom)(qty|quantity)|(qty|quantity)\d",
    ),
    "designators": (r"(reference)?designators?|references?|refs?|refdes|partreferences?|parts",),
    "dnp": (r"dn[pfi]|dnm|donot(place|populate|fit|install|stuff)|nopop|nostuff|excludefrombom",),
    "fitted": (r"fitted|populated?|installed?|fit|mounted",),
    "status": (r"\w*lifecycle\w*", r"(part|product)?status"),
    "price": (r"(supplier)?(unit)?(price|cost)(usd|eur|gbp|each|\d)?",),
    "description": (r"description|desc", r"value|comment"),
}
_NOT_PLACED = re.compile(
    r"dn[pfim]|do_not_(place|populate|fit|install|stuff)|not_(fitted|placed|populated|installed)|no_?(pop|stuff)"
)
_NO = {"no", "n", "false", "0", "0_0"}
_NO_PART = {"", "n_a", "none", "tbd"}
_RANGE = re.compile(r"([^\W\d]+)(\d{1,6})(?:-|–|\.\.)(?:\1)?(\d{1,6})")


@dataclass
class _Parts:
    """All that the files say, by part."""

    spelling: dict[str, str] = field(default_factory=dict)
    items: dict[str, dict[str, Any]] = field(default_factory=dict)
    placed: dict[tuple[str, str], int] = field(default_factory=lambda: defaultdict(int))


def import_bom(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    keep_dnp: bool = False,
    settings: Mapping[str, Any] | None = None,
) -> Model:
    """A model with a card named after each file, one of each in the fleet, and no stock yet.

    ``columns`` overrides the header taken as "part", "quantity", "designators", "status", "price" or
    "description"; "none" takes none. The model's ``warnings`` say what was taken and what was left out.
    """
    findings, parts, cards = Findings(), _Parts(), {}
    if unknown := set(columns or ()) - set(ROLES):
        raise ModelError(f"No column is taken as {some_of(unknown)}. Choose from: {', '.join(ROLES)}.")
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if path.stem.casefold() in cards:
            findings.error("another file has this name, and each names a card. Rename one.", str(path))
        cards[path.stem.casefold()] = path.stem
        try:
            _Export(_grid_of(path, sheet, findings), columns or {}, findings).read(path.stem, keep_dnp, parts)
        except ModelError as error:
            findings.errors += error.problems
    findings.raise_errors()
    if unsure := [name for name, row in parts.items.items() if not row.get("status")]:
        findings.warn(
            f"With no known lifecycle, {counted(len(unsure), 'part')} will count as obsolete until you set the status"
            " in items."
        )
    tables = {
        "items": list(parts.items.values()),
        "bom": [{"parent": card, "item": item, "quantity": n} for (card, item), n in parts.placed.items()],
        "fleet": [{"item": card, "quantity": 1} for card in cards.values()],
        "stock": [{"item": item, "quantity": 0} for item in [*parts.items, *cards.values()]],
    }
    return model_from_rows(tables, settings or {}, findings)


def _roles_of(row: Sequence[Any]) -> dict[str, list[tuple[int, int]]]:
    """For each role: the rank and the position of each header that could have it."""
    found: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for position, cell in enumerate(row):
        name = keyword(str(cell)[:80].replace("#", " number").replace("(s)", "s")).replace("_", "")
        for role, patterns in ROLES.items():
            found[role] += [(rank, position) for rank, pattern in enumerate(patterns) if re.fullmatch(pattern, name)][
                :1
            ]
    return {role: places for role, places in found.items() if places}


def _grid_of(path: Path, sheet: str | None, findings: Findings) -> Grid:
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return read_csv(path, Decoder([path]), findings)
    grids = read_workbook(path)
    named = [name for name in grids if sheet and name.casefold() == sheet.casefold()]
    likely = [
        name for name, grid in grids.items() if any(len(_roles_of(row)) > 1 for row in grid.rows[:HEADER_SEARCH_ROWS])
    ]
    chosen = named if sheet else likely or list(grids)[:1]
    if len(chosen) != 1:
        raise ModelError(
            Problem(f"it is not clear which sheet is the BOM. Give --sheet one of: {some_of(grids, 10)}.", path.name)
        )
    return grids[chosen[0]]


def count_designators(text: str) -> int:
    names = re.split(r"[\s,;]+", re.sub(r"\s*(-|–|\.\.)\s*", r"\1", text).strip(" ,;"))
    return sum(
        abs(int(span[3]) - int(span[2])) + 1 if (span := _RANGE.fullmatch(name)) else bool(name) for name in names
    )


class _Export:
    def __init__(self, grid: Grid, chosen: Mapping[str, str], findings: Findings) -> None:
        self.grid, self.findings = grid, findings
        named = {keyword(name) for name in chosen.values()}
        top = grid.rows[:HEADER_SEARCH_ROWS]
        scores = [len(_roles_of(row)) + 10 * len(named & set(map(keyword, row))) for row in top]
        if not any(scores):
            raise ModelError(
                Problem("no header row found. Name the columns with --part-column and --quantity-column.", grid.source)
            )
        self.header_row = scores.index(max(scores))
        self.header = [str(cell).strip() for cell in top[self.header_row]]
        self.body = [
            (number, row)
            for number, row in enumerate(grid.rows[self.header_row + 1 :], self.header_row + 1 + grid.first_row)
            if not all(map(is_blank, row)) and row != top[self.header_row]
        ]
        self.columns = {role: self._best(role, places) for role, places in _roles_of(self.header).items()}
        for role, name in chosen.items():
            self.columns.pop(role, None)
            matches = [n for n, header in enumerate(self.header) if header == name.strip()]
            matches += [n for n, header in enumerate(self.header) if keyword(header) == keyword(name)]
            if matches:
                self.columns[role] = matches[0]
            elif keyword(name) != "none":
                raise ModelError(
                    Problem(
                        f"there is no column {quoted(name)}.{did_you_mean(name, self.header)} It has:"
                        f" {some_of(filter(None, self.header), 20)}.",
                        grid.source,
                    )
                )
        for roles, flag in ((("part",), "--part-column"), (("quantity", "designators"), "--quantity-column")):
            if not any(role in self.columns for role in roles):
                message = (
                    f"no column looks like the {roles[0]}{' number' * (flag == '--part-column')}. Give {flag} one of:"
                    f" {some_of(filter(None, self.header), 20)}."
                )
                raise ModelError(Problem(message, grid.source, self.header_row + grid.first_row))
        figures = [
            cell
            for _, row in self.body
            for role in ("quantity", "price")
            if isinstance(cell := self.cell(row, role), str)
        ]
        self.style = Style(decimal=decimal_mark(figures), dot_may_group=grid.dot_may_group)

    def _best(self, role: str, places: list[tuple[int, int]]) -> int:
        """The best filled. A less sure header wins only if the sure ones are mostly empty beside it."""
        filled = {n: sum(n < len(row) and not is_blank(row[n]) for _, row in self.body) for _, n in places}
        usable = [place for place in places if 2 * filled[place[1]] >= max(filled.values())]
        return min(usable, key=lambda place: (place[0], -filled[place[1]]))[1]

    def cell(self, row: Sequence[Any], role: str) -> Any:
        position = self.columns.get(role, len(row))
        return row[position] if position < len(row) and not is_blank(row[position]) else ""

    def _not_placed(self, row: Sequence[Any]) -> bool:
        marked, fitted = str(self.cell(row, "dnp")).strip(), keyword(self.cell(row, "fitted"))
        words = (keyword(cell) for cell in row if isinstance(cell, str) and len(cell) < 20)
        return (
            bool(marked not in ("", "~", "-") and keyword(marked) not in _NO)
            or fitted in _NO
            or any(map(_NOT_PLACED.fullmatch, words))
        )

    def _value(self, number: int, row: Sequence[Any], role: str, kind: value_types.ValueType) -> Any:
        """None if blank. Only a part or a quantity that can't be read is an error."""
        cell = self.cell(row, role)
        try:
            if isinstance(cell, Unreadable):
                raise ValueError(cell.remedy)
            return None if cell == "" else kind.parse(cell, self.style)
        except ValueError as error:
            if role in ("part", "quantity"):
                self.findings.error(str(error), self.grid.source, number, self.header[self.columns[role]])
            else:
                self.unread[role].append(quoted(cell))
            return None

    def read(self, card: str, keep_dnp: bool, parts: _Parts) -> None:
        left_out: dict[str, list[str]] = defaultdict(list)
        self.unread: dict[str, list[str]] = defaultdict(list)
        for number, row in self.body:
            lead = next(cell for cell in row if not is_blank(cell))
            if keyword(lead) in ("total", "totals", "grand_total", "subtotal", "sum") and self.cell(row, "part") in (
                "",
                lead,
            ):
                left_out["totals"].append(str(number))
            elif not keep_dnp and self._not_placed(row):
                left_out["do-not-place"].append(str(number))
            elif keyword(name := self._value(number, row, "part", value_types.ITEM) or "") in _NO_PART:
                left_out["no part number"].append(str(number))
            elif reason := self._place(card, name, number, row, parts):
                left_out[reason].append(str(number))
        own = [n for (holder, _), n in parts.placed.items() if holder == card]
        taken = ", ".join(f"{role} {quoted(self.header[n])}" for role, n in self.columns.items())
        source = self.grid.source
        if not own:
            self.findings.error(
                f"no row has a part number and a quantity, in the columns {taken}. Choose others.", source
            )
        self.findings.warn(f"{counted(len(own), 'part')}, {sum(own):,} placed. Columns taken: {taken}.", source)
        for reason, numbers in left_out.items():
            self.findings.warn(
                f"left out ({reason}): {'rows' if numbers[1:] else 'row'} {some_of(numbers, 30)}.", source
            )
        for role, cells in self.unread.items():
            self.findings.warn(f"not understood as a {role}, and not taken: {some_of(cells)}.", source)

    def _place(self, card: str, name: str, number: int, row: Sequence[Any], parts: _Parts) -> str:
        """Gives the reason if the row is left out."""
        if self.cell(row, "quantity") == "":
            quantity = count_designators(str(self.cell(row, "designators")))
        else:
            quantity = self._value(number, row, "quantity", value_types.COUNT)
        if not quantity:
            return "no quantity"
        name = parts.spelling.setdefault(folded(name), name)
        parts.placed[card, name] += quantity
        item = parts.items.setdefault(name, {"item": name})
        for role, kind in (
            ("description", value_types.NOTE),
            ("status", value_types.STATUS),
            ("price", value_types.AMOUNT),
        ):
            value = self._value(number, row, role, kind)
            if value is not None and (item.get(role) is None or (role, value) == ("status", "obsolete")):
                item[role] = " ".join(value.split()) if isinstance(value, str) else value
        return ""
