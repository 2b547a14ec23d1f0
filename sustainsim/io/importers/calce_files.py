"""The CSV files of CALCE's EOR/EOM tool, as its manual lays them out, and the lives that their cells describe."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sustainsim.core.problems import Findings, quoted, some_of
from sustainsim.core.values import Style, decimal_mark, keyword, number_text
from sustainsim.io.encodings import Decoder
from sustainsim.io.text import read_csv
from sustainsim.model import value_types
from sustainsim.model.reading.grid import Grid, is_blank

NumberedRow = tuple[int, Sequence[str]]
_PARAMETERS = {
    "uniform": {"low": "J", "high": "K"},
    "triangular": {"low": "J", "mode": "G", "high": "K"},
    "weibull": {"shape": "H", "scale": "N"},
    "exponential": {"mean": "N"},
    "lognormal": {"mean": "N", "sd": "L"},
    "normal": {"mean": "G", "sd": "L"},
}


@dataclass
class CalceFile:
    """One file. Its columns are known by their letters, and ``hint`` is its path and name, which may say what it is."""

    source: str
    hint: str
    name: str
    rows: list[NumberedRow]
    style: Style
    findings: Findings

    def text(self, row: NumberedRow, column: str) -> str:
        """The cell as it is written."""
        position = ord(column) - ord("A")
        return row[1][position].strip() if position < len(row[1]) else ""

    def value(self, row: NumberedRow, column: str, kind: value_types.ValueType, needed: str = "") -> Any:
        """The cell's value, or None. A blank is an error if ``needed`` says what belongs there."""
        try:
            if self.text(row, column):
                return kind.parse(self.text(row, column), self.style)
            if needed:
                raise ValueError(f"this cell is blank. Fill in {needed}.")
        except ValueError as error:
            self.findings.error(str(error), self.source, row[0], column)
        return None

    def percentage(self, row: NumberedRow, column: str) -> float | None:
        """A cell from 0 to 100, as a fraction."""
        kind = value_types.ValueType("", lambda cell, style: value_types.FRACTION.parse(cell.rstrip("% ") + "%", style))
        return self.value(row, column, kind)

    @property
    def is_card(self) -> bool:
        """Whether it lists the parts of a card."""
        return any(keyword(self.text(row, "B")) in ("available", "obsolete") for row in self.rows)

    @property
    def is_schedule(self) -> bool:
        """Whether it has a date and a quantity in each row, if it is no card."""
        return bool(self.rows) and all(self.text(row, "C") for row in self.rows)


def read_calce_files(sources: list[Path], encoding: str | None, findings: Findings) -> list[CalceFile]:
    """The files among these and in these folders. Raises ModelError unless all are the tool's, and one is a card."""
    paths: dict[Path, tuple[Path, str]] = {}
    for source in sources:
        found = sorted(p for p in source.rglob("*") if p.suffix.lower() == ".csv") if source.is_dir() else [source]
        for path in (path for path in found if not path.name.startswith((".", "~$"))):
            paths.setdefault(path.resolve(), (path, str(path.relative_to(source.parent))))
    decoder = Decoder(paths, encoding)
    read = [_calce_file(read_csv(path, decoder, findings), path, shown, findings) for path, shown in paths.values()]
    files = [file for file in read if file]
    if not findings.errors and not any(file.is_card for file in files):
        findings.error(
            "no card file found: one with Available or Obsolete in column B. Give the folders that hold the CSV files.",
            some_of(map(str, sources)),
        )
    findings.raise_errors()
    return files


def _calce_file(grid: Grid, path: Path, shown: str, findings: Findings) -> CalceFile | None:
    name, size = [*("".join(row[:1]).strip() for row in grid.rows[:2]), "", ""][:2]
    rows = [(n, row) for n, row in enumerate(grid.rows[2:], grid.first_row + 2) if not all(map(is_blank, row))]
    if not name or not size.removesuffix(".0").isdecimal():
        findings.error(
            "a CALCE file has its name in A1 and its number of rows in A2. Correct it, or move it away.", shown
        )
        return None
    if size.removesuffix(".0").lstrip("0") != str(len(rows)).lstrip("0"):
        findings.error(f"this says {size} rows, and {len(rows)} follow. Correct it.", shown, grid.first_row + 1, "A")
    style = Style("h", decimal_mark(cell for _, row in rows for cell in row[3:]), grid.dot_may_group)
    return CalceFile(shown, keyword(f"{path.parent.name} {path.stem} {name}"), name, rows, style, findings)


def life_text(card: CalceFile, row: NumberedRow) -> str | None:
    """The life in a card's row, as a model writes it."""
    words = keyword(card.text(row, "F")).replace("_", "")
    if words in ("", "none") or words.startswith("fixed"):
        hours = card.value(row, "O", value_types.AMOUNT, "the fixed life" if words.startswith("fixed") else "")
        return f"fixed({number_text(hours)} h)" if hours else None
    family = next((family for family in _PARAMETERS if family in words), None)
    if family is None:
        message = f"{quoted(card.text(row, 'F'))} is not known. Write Fixed Value, None, {', '.join(_PARAMETERS)}."
        card.findings.error(message, card.source, row[0], "F")
        return None
    parameters = _parameters(card, row, family, words)
    if None in parameters.values():
        return None
    named = (f"{name}={number_text(value)}{'' if name == 'shape' else ' h'}" for name, value in parameters.items())
    text = f"{family}({', '.join(named)})"
    try:
        value_types.LIFE.parse(text, Style())
    except ValueError as error:
        card.findings.error(str(error), card.source, row[0], "F")
    return text


def _parameters(card: CalceFile, row: NumberedRow, family: str, words: str) -> dict[str, Any]:
    columns = dict(_PARAMETERS[family])
    if family == "weibull" and "2" not in words and (card.text(row, "M") or "3" in words):
        columns["location"] = "M"
    if family in ("normal", "lognormal") and not card.value(row, columns["mean"], value_types.AMOUNT):
        columns["mean"] = "G" if columns["mean"] == "N" else "N"
    values = {
        name: card.value(row, letter, value_types.AMOUNT, f"the {family}'s {name}") for name, letter in columns.items()
    }
    if (family, columns.get("mean")) == ("lognormal", "G") and values["mean"] and values["sd"] is not None:
        values["mean"] = _lognormal_mean(values["mean"], values["sd"])
        message = (
            "a lognormal is given by its mode and the standard deviation of the life itself; its mean is worked out"
            " from those."
        )
        card.findings.warn(message, card.source, row[0])
    return values


def _lognormal_mean(mode: float, sd: float) -> float:
    from scipy.optimize import brentq

    return brentq(lambda mean: mean / (1 + (sd / mean) ** 2) ** 1.5 - mode, mode, 2 * (mode + sd))
