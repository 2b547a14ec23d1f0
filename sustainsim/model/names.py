"""Ties the names in all tables together: one spelling each, and none unknown."""

import re
import unicodedata
from collections.abc import Iterable
from operator import attrgetter

from sustainsim.core.problems import Findings, did_you_mean, nearest, quoted, some_of
from sustainsim.core.values import narrowed
from sustainsim.model import value_types
from sustainsim.model.rows import Row
from sustainsim.model.schema import TABLES

MOST_SUGGESTIONS = 50  # each one searches every name
MOST_REPEATS = 10  # rows with the same unknown name that each get an error
_FEW_NAMES = 3
_WILDCARDS = {"repair", "options", "installed_base"}


def folded(name: str) -> str:
    """The name without its case and spacing, and with full-width letters as ordinary ones.

    An accent that is stored apart from its letter, as macOS may store it, is joined to it.
    """
    return " ".join(unicodedata.normalize("NFC", narrowed(name)).casefold().split())


def unify_names(tables: dict[str, list[Row]], sources: dict[str, str], findings: Findings) -> dict[str, list[str]]:
    """Respells names in place as their own table, or their first use, has them. Returns them by noun."""
    items = _Spellings("item", [vars(row)["item"] for row in tables.get("items", ())], sources, findings)
    # Parts lists rarely name the cards, so holding something is enough to be known.
    items.allow(dict.fromkeys([vars(row)["parent"] for row in tables.get("bom", ())]))
    if items.is_closed:
        items.allow_those_with_demand(tables.get("demand", []))
    sites = _Spellings("site", [vars(row)["site"] for row in tables.get("sites", ())], sources, findings)
    for spellings, kinds in ((items, [value_types.ITEM]), (sites, [value_types.SITE, value_types.SITE_LIST])):
        for table, rows in tables.items():
            for column in (column.name for column in TABLES[table].columns if column.value_type in kinds):
                spellings.respell(table, rows, column)
        spellings.question_near_twins()
    return {"item": list(items.known.values()), "site": list(sites.known.values())}


class _Spellings:
    """The names of items, or of sites. If their own table lists some, no others are allowed."""

    def __init__(self, noun: str, listed: list[str], sources: dict[str, str], findings: Findings) -> None:
        self.noun, self.sources, self.findings = noun, sources, findings
        self.known: dict[str, str] = {}
        self.allow(listed)
        self.is_closed = bool(self.known)
        self._unchanged: set[object] = {None, ""}
        self._unknown: dict[str, list[int | None]] = {}  # the rows of each, in the column being read

    def allow(self, names: Iterable[str]) -> None:
        for name in filter(None, names):
            self.known.setdefault(folded(name), name)

    def allow_those_with_demand(self, rows: list[Row]) -> None:
        """A history is enough to be known. A name that is nearly a listed part's, which has none, is questioned."""
        first_rows: dict[str, int | None] = {}
        for row in rows:
            first_rows.setdefault(vars(row)["item"], row.row)
        used = set(map(folded, first_rows))
        unlisted = [name for name in first_rows if folded(name) not in self.known]
        idle = {_bare(key): name for key, name in self.known.items() if key not in used}
        # Among many unlisted part numbers, some are bound to be like a listed one.
        are_few = len(unlisted) <= min(MOST_SUGGESTIONS, max(_FEW_NAMES, len(used) // 10))
        slips = {}
        for name in unlisted:
            bare = _bare(folded(name))
            if meant := idle.get(bare) or (are_few and idle.get(nearest(bare, idle, cutoff=0.75) or "")):
                slips[name] = meant
        if slips:
            name, meant = next(iter(slips.items()))
            others = f" The like goes for {some_of(map(quoted, list(slips)[1:]))}." if len(slips) > 1 else ""
            message = (
                f"{quoted(name)} is not in {self.sources['items']}, and counts as a part of its own. Did you mean"
                f" {quoted(meant)}, which has no demand?{others} Correct the name, or add it there."
            )
            self.findings.warn(message, self.sources["demand"], first_rows[name], "item")
        self.allow(unlisted)

    def respell(self, table: str, rows: list[Row], column: str) -> None:
        self._unknown.clear()
        for index, value in enumerate(map(attrgetter(column), rows)):
            if value in self._unchanged:
                continue
            names = [self._resolve(name, table, rows[index], column) for name in _as_tuple(value)]
            new = tuple(dict.fromkeys(names)) if isinstance(value, tuple) else names[0]
            if new != value:
                rows[index] = rows[index].changed(**{column: new})
        for name, places in self._unknown.items():
            self._refuse(name, places, table, column)

    def _refuse(self, name: str, places: list[int | None], table: str, column: str) -> None:
        """Records repeat a part's name hundreds of times, and one error for them all is easier to act on."""
        hint = did_you_mean(name, self.known.values()) if len(self.findings.errors) < MOST_SUGGESTIONS else ""
        is_common = len(places) > MOST_REPEATS
        others = f" It is in {len(places) - 1:,} more rows too." * is_common
        listing = self.sources[f"{self.noun}s"]
        message = f"{quoted(name)} is not in {listing}.{hint}{others} Correct the name, or add it there."
        for place in places[:1] if is_common else places:
            self.findings.error(message, self.sources[table], place, column)

    def _resolve(self, name: str, table: str, row: Row, column: str) -> str:
        if name == "*":
            if table not in _WILDCARDS:
                message = f"'*' works only in repair, options and installed_base. Name the {self.noun}."
                self.findings.error(message, self.sources[table], row.row, column)
            return name
        if self.is_closed and folded(name) not in self.known:
            self._unknown.setdefault(name, []).append(row.row)
            return name
        spelling = self.known.setdefault(folded(name), name)
        self._unchanged.add(spelling)
        return spelling

    def question_near_twins(self) -> None:
        """Warns of names that differ only by a mark at the end, as "North" and "North." do."""
        for key, name in self.known.items():
            if key[-1:] in (".", ",", ";") and (twin := self.known.get(key[:-1])):
                both = f"{quoted(twin)} and {quoted(name)}"
                self.findings.warn(f"{both} are taken as two {self.noun}s. If they are one, spell them alike.")


def _bare(key: str) -> str:
    """Without the punctuation and the leading zeros that exports differ in."""
    return re.sub(r"[\W_]", "", key).lstrip("0")


def _as_tuple(value: str | tuple[str, ...]) -> tuple[str, ...]:
    return value if isinstance(value, tuple) else (value,)
