"""Puts a draft's settings into the sheet or the TOML text that they came from, and leaves the rest of that as it is."""

import datetime as dt
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sustainsim.app.cells import Place, Sheet, cell_text, exactly, kept, value_of
from sustainsim.app.draft import Draft
from sustainsim.app.opening import setting_key, settings_layout
from sustainsim.io.parameters import event_tables, parameter_cell, toml_text
from sustainsim.io.reference import setting_rows
from sustainsim.model.settings import FORMAT, flattened

_OUR_HEADERS = ("setting", "value", "default", "meaning")
_LINE = re.compile(r"""(\s*([^=#\[]+?)\s*=\s*)((?:"(?:[^"\\]|\\.)*"|'[^']*'|[^"'#])*?)(\s*(?:#.*)?)""")


def _given(draft: Draft) -> dict[str, Any]:
    return {"format": kept(FORMAT), **draft.settings}


def _explained_sheet() -> Sheet:
    rows = [
        (name, "", kept(default), f"{meaning} ({kind})".replace("`", ""))
        for name, kind, default, meaning in setting_rows()
    ]
    return Sheet(Place("settings"), (_OUR_HEADERS, *rows))


def has_own_cells(sheet: Sheet) -> bool:
    """Whether a sheet of settings holds anything that ``model.toml`` could not."""
    ours = _explained_sheet().rows
    words = {cell for row in ours for cell in (row[0], *row[2:])} | {""}
    top, names, values = settings_layout(sheet) or (0, 0, 0)
    for index, row in enumerate(sheet.rows):
        is_set = index == top or (index > top and len(row) > values and row[values] != "")
        if any(cell not in words for n, cell in enumerate(row) if not (is_set and n in (names, values))):
            return True
    return False


def as_sheet(draft: Draft) -> Sheet:
    """Each value in the first row that names its setting, or else in a new row at the end."""
    sheet = draft.origin.settings_sheet
    if sheet is None or settings_layout(sheet) is None:
        sheet = _explained_sheet()
    top, names, values = settings_layout(sheet) or (0, 0, 1)
    width = max(names, values) + 1
    unwritten = {
        name: exactly(parameter_cell(name, value)) if name.startswith("events.") else value
        for name, value in _given(draft).items()
    }
    rows = [[*row, *[""] * (width - len(row))] for row in sheet.rows]
    for row in rows[top + 1 :]:
        row[values] = unwritten.pop(setting_key(row[names]), "")
    for name, value in unwritten.items():
        rows.append([""] * width)
        rows[-1][names], rows[-1][values] = name, value
    cells = (tuple(cell if isinstance(cell, str) else kept(cell) for cell in row) for row in rows)
    return replace(sheet, rows=tuple(cells))


def as_toml(draft: Draft) -> str:
    """The user's own text with the changes, so that its comments stay, or a new text if that can't be done."""
    given = {name: value if name.startswith("events.") else _for_toml(value) for name, value in _given(draft).items()}
    with suppress(ValueError, TypeError):
        text = _patched(draft.origin.toml, given)
        if draft.origin.toml and flattened(tomllib.loads(text)) == given:
            return text
    known = {*Draft().setting_names, "format"}
    lines = [_line(name, value, name in known) for name, value in given.items() if not name.startswith("events.")]
    return "\n".join(lines) + "\n" + event_tables(given)


def _for_toml(cell: Any) -> Any:
    value = value_of(cell)
    if type(value) is float and value.is_integer():
        return int(value)
    return value if type(value) in (str, int, float, bool, dt.date, list) else cell_text(value)


def _line(name: str, value: Any, is_bare: bool) -> str:
    """A name in quotes can't clash with a [table] or with another name, and the reader takes it the same."""
    return f"{name if is_bare else toml_text(name)} = {toml_text(value)}"


def _patched(text: str, given: Mapping[str, Any]) -> str:
    before = flattened(tomllib.loads(text))
    lines, section = [], ""
    for line in text.splitlines():
        if line.lstrip().startswith("["):
            section = line.strip().partition("]")[0].strip("[") + "."
        if found := _LINE.fullmatch(line):
            name = setting_key(section + found[2])
            if name in before and name not in given:
                line = found[4].strip()
            elif name in before and given[name] != before[name]:
                line = found[1] + toml_text(given[name]) + found[4]
        lines.append(line)
    new = [_line(name, value, name.isidentifier()) for name, value in given.items() if name not in before]
    return "\n".join([*new, *lines]) + "\n"
