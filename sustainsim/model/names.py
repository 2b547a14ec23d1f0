"""Ties the names in all tables together: one spelling each, and none unknown."""

from sustainsim.core.problems import Findings, did_you_mean, quoted
from sustainsim.model import value_types
from sustainsim.model.rows import Row
from sustainsim.model.schema import TABLES

MOST_SUGGESTIONS = 50  # each one searches every name
_WILDCARDS = {"repair", "options"}


def folded(name: str) -> str:
    return " ".join(name.casefold().split())


def unify_names(tables: dict[str, list[Row]], sources: dict[str, str], findings: Findings) -> dict[str, list[str]]:
    """Respells names in place as their own table, or their first use, has them. Returns them by noun."""
    return {
        "item": _unify("item", "items", (value_types.ITEM,), tables, sources, findings),
        "site": _unify("site", "sites", (value_types.SITE, value_types.SITE_LIST), tables, sources, findings),
    }


def _unify(
    noun: str,
    home: str,
    name_kinds: tuple[value_types.ValueType, ...],
    tables: dict[str, list[Row]],
    sources: dict[str, str],
    findings: Findings,
) -> list[str]:
    spelling: dict[str, str] = {}
    for row in tables.get(home, ()):
        if name := getattr(row, noun):
            spelling.setdefault(folded(name), name)
    closed = bool(spelling)
    resolved = {"": ""}
    if noun == "item":
        # Parts lists rarely name the cards, so holding something is enough to be known.
        for row in tables.get("bom", ()):
            spelling.setdefault(folded(vars(row)["parent"]), vars(row)["parent"])

    def resolve(name: str, table: str, row: Row, column: str) -> str:
        if name in resolved:
            return resolved[name]
        if name == "*":
            if table not in _WILDCARDS:
                message = f"'*' works only in repair and options. Name the {noun}."
                findings.error(message, sources[table], row.row, column)
            return name
        if closed and folded(name) not in spelling:
            hint = did_you_mean(name, spelling.values()) if len(findings.errors) < MOST_SUGGESTIONS else ""
            message = f"{quoted(name)} is not in {sources[home]}.{hint} Correct the name, or add it there."
            findings.error(message, sources[table], row.row, column)
            return name
        return resolved.setdefault(name, spelling.setdefault(folded(name), name))

    for table, rows in tables.items():
        for column in (c.name for c in TABLES[table].columns if c.value_type in name_kinds):
            for index, row in enumerate(rows):
                if not (value := getattr(row, column)):
                    continue
                if isinstance(value, tuple):
                    new: object = tuple(dict.fromkeys(resolve(name, table, row, column) for name in value))
                else:
                    new = resolve(value, table, row, column)
                if new != value:
                    rows[index] = row.changed(**{column: new})
    return list(spelling.values())
