"""The format in words, made from its declarations: for templates and for the manual."""

from collections.abc import Iterable, Sequence
from typing import Any

from sustainsim.model.rows import Table
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import declared

ADVICE = (
    "Fill in only the tables and columns that your study needs. `sustainsim check MODEL` says what is missing.",
    "For End of Maintenance: the settings start and end, and the tables bom (with a life), fleet and stock.",
    (
        "A duration is a number and h, d, w, mo or y, such as 6 mo. A date is 2011.5 or 2011-07-01. A fraction is 0.8"
        " or 80%."
    ),
    (
        "A life is a distribution, such as exponential(mean=50000 h) or weibull(shape=2, scale=8 y). A plain duration"
        " is a fixed life."
    ),
    "A part is obsolete unless its row in items says that it is available.",
)


def setting_rows() -> list[tuple[str, str, Any, str]]:
    """Name, kind, default and meaning."""
    return [
        (name, kind.label, None if field.default in (None, "") else kind.write(field.default), field.description or "")
        for name, kind, field in declared()
    ]


def column_rows(table: Table) -> list[tuple[str, str, str, str]]:
    """Name, kind, default and meaning."""
    return [
        (
            c.name,
            c.value_type.label,
            "required" if c.required else "" if c.default in (None, "") else _shown(c.value_type.write(c.default)),
            c.meaning,
        )
        for c in table.columns
    ]


def _shown(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def markdown_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table in Markdown."""
    lines = [headers, ["---"] * len(headers), *rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


def format_reference() -> str:
    """Every setting, table and column, in Markdown."""
    rows = [
        (f"`{name}`", kind, "" if default is None else f"`{_shown(default)}`", meaning)
        for name, kind, default, meaning in setting_rows()
    ]
    sections = ["## Settings\n\n" + markdown_table(("Setting", "Written as", "Default", "Meaning"), rows)]
    for name, table in TABLES.items():
        key = f" Its key is {', '.join(f'`{column}`' for column in table.key)}." if table.key else ""
        columns = [
            (f"`{column}`", *rest, ", ".join(declared_column.spellings.split()).replace("_", " "))
            for (column, *rest), declared_column in zip(column_rows(table), table.columns, strict=True)
        ]
        headers = ("Column", "Written as", "If blank", "Meaning", "Also read as")
        sections.append(f"## `{name}`\n\n{table.meaning}{key}\n\n{markdown_table(headers, columns)}")
    return "\n".join(sections)
