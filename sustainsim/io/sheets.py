"""Opens a lone file of any kind, and picks the sheet that holds its table."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from sustainsim.core.problems import Findings, ModelError, Problem, quoted, some_of
from sustainsim.io.encodings import COMPOUND_FILE, ZIP_FILE, Decoder, read_bytes
from sustainsim.io.text import read_csv
from sustainsim.io.workbook import WORKBOOK_SUFFIXES, read_workbook
from sustainsim.model.reading.columns import Role, count_roles, header_row
from sustainsim.model.reading.grid import Grid
from sustainsim.model.reading.layout import headers_in


def read_sheets(path: Path, decoder: Decoder, findings: Findings) -> dict[str, Grid]:
    """The sheets that hold something, by name. A text file is one sheet."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES and not _is_text_named_xls(path):
        return {name: grid for name, grid in read_workbook(path).items() if grid.rows}
    return {path.stem: read_csv(path, decoder, findings)}


def _is_text_named_xls(path: Path) -> bool:
    """SAP and others export text with tabs under this name, so that a spreadsheet opens it."""
    if path.suffix.lower() != ".xls":
        return False
    head = read_bytes(path)[:2000]
    is_markup = head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"<", b"MIME"))
    return b"\t" in head and not is_markup and not head.startswith((ZIP_FILE, COMPOUND_FILE))


def choose_sheet(
    sheets: Mapping[str, Grid], name: str | None, roles: Sequence[Role], path: Path, findings: Findings
) -> Grid:
    """The sheet of this name, or else the only one that has headers for these roles."""
    if name and path.suffix.lower() in WORKBOOK_SUFFIXES:
        chosen = [own for own in sheets if own.strip().casefold() == name.strip().casefold()]
    elif len(sheets) < 2:
        return next(iter(sheets.values()), Grid(path.name, []))
    else:
        known = {own: _known_headers(grid, roles) for own, grid in sheets.items()}
        chosen = [own for own in sheets if known[own] >= min(2, max(known.values()))]
        chosen = [own for own in chosen if not sheets[own].hidden] or chosen
        if len(chosen) == 1:
            others = some_of((quoted(own) for own in sheets if own not in chosen), 10)
            findings.warn(f"read the sheet {quoted(chosen[0])}, and not {others}. --sheet picks another.", path.name)
    if len(chosen) != 1:
        doubt = f"there is no sheet {quoted(name)}" if name else "it is not clear which sheet to read"
        raise ModelError(Problem(f"{doubt}. Give --sheet one of: {some_of(sheets, 20)}.", path.name))
    return sheets[chosen[0]]


def _known_headers(grid: Grid, roles: Sequence[Role]) -> int:
    index = header_row(grid, roles, {})
    return 0 if index is None else count_roles(roles, headers_in(grid.rows[index]))
