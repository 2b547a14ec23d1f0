"""The settings ``columns.TABLE.COLUMN = "header"``, by which a user settles which column is which.

They tell how to read the files, and are no part of the model: a saved model has plain headers and needs none.
"""

from collections.abc import Collection, Mapping
from typing import Any

from sustainsim.core.problems import Findings, did_you_mean
from sustainsim.model.reading.grid import is_blank, text_of
from sustainsim.model.reading.record_columns import CHOOSABLE
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import Places


def without_choices(settings: Mapping[str, Any], table: str = "") -> dict[str, Any]:
    """The settings without the choices of columns for this table, or for all."""
    prefix = f"columns.{table}." if table else "columns."
    return {name: value for name, value in settings.items() if not name.startswith(prefix)}


def chosen_columns(
    settings: Mapping[str, Any], places: Places, tables: Collection[str], findings: Findings
) -> dict[str, dict[str, str]]:
    """For each of these tables, the header that the user chose for some of its columns."""
    known = {
        f"columns.{table}.{name}": (table, name)
        for table in tables
        for name in (CHOOSABLE if table == "failures" else [column.name for column in TABLES[table].columns])
    }
    chosen: dict[str, dict[str, str]] = {}
    for setting, header in settings.items():
        if setting in known and not is_blank(header):
            table, name = known[setting]
            chosen.setdefault(table, {})[name] = text_of(header)
        elif setting.startswith("columns.") and setting not in known:
            hint = did_you_mean(setting, known) or " Remove it."
            message = f"setting {setting}: the model has no such table and column.{hint}"
            findings.error(message, *places.get(setting, ("settings", None)))
    return chosen
