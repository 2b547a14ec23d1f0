"""The one way to tell which column holds what: for a model's tables, for life data and for the importers.

A ``Role`` is something that a column may hold. A header is *sure* for a role if its words are one of the role's
phrases, with at most some harmless words beside it, and *likely* if it has other words too and the cells suit the role.
What is taken is reported, and what is in doubt is an error that shows the candidates.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sustainsim.core.problems import Findings, did_you_mean, quoted, some_of
from sustainsim.core.values import Style, keyword
from sustainsim.model.reading.grid import Grid, is_figure, text_of
from sustainsim.model.reading.headers import Header, read_header
from sustainsim.model.reading.layout import Sheet, find_header_row
from sustainsim.model.value_types import COUNT, ValueType

MOSTLY = 0.6
_LENIENT = Style(decimal=".", day_first=True)
Rank = tuple[int, int]


def reads_as(kind: ValueType) -> Callable[[Any], bool]:
    """A test of whether a cell could be a value of this kind, in a file of any style."""

    def test(cell: Any) -> bool:
        for style in (_LENIENT, Style(decimal=",", day_first=False)):
            try:
                kind.parse(cell, style)
            except ValueError:
                continue
            return True
        return False

    return test


def could_be_quantity(cell: Any) -> bool:
    """Whether the cell is a figure, or a count such as "4 pcs"."""
    return is_figure(cell) or reads_as(COUNT)(cell)


@dataclass(frozen=True)
class Role:
    """Something that a column may hold.

    ``phrases`` are headers that mean it, the surest first, with commas between them; "<unit>" is a header that is
    only a unit. ``beside`` are words that leave a phrase's meaning as it is, and ``never`` words that change it.
    ``suits`` tests one cell. With ``must_suit``, even a sure header counts only if most of its cells pass.
    """

    name: str
    phrases: str
    beside: str = ""
    never: str = ""
    suits: Callable[[Any], Any] = lambda cell: True
    must_suit: bool = False

    @cached_property
    def _phrases(self) -> list[Header]:
        return [read_header(phrase.strip()) for phrase in self.phrases.split(",") if phrase.strip()]

    @cached_property
    def _beside(self) -> frozenset[str]:
        return frozenset(self.beside.split())

    def rules_out(self, header: Header) -> bool:
        """Whether the header has a word that makes it something else."""
        return not (header.words | header.aside).isdisjoint(self.never.split())

    @cached_property
    def _keys(self) -> frozenset[str]:
        """A header that matches any phrase has one of these as a word, or as its squashed text."""
        return frozenset(key for phrase in self._phrases for key in (*phrase.words, phrase.squashed))

    def rank(self, header: Header) -> Rank | None:
        """How sure the header is, lower being surer; None if it is not sure."""
        if not header.has_unit and header.squashed not in self._keys and self._keys.isdisjoint(header.words):
            return None
        for number, phrase in enumerate(self._phrases):
            if phrase.text == "<unit>":
                found = header.has_unit and not header.is_symbol and header.words <= self._beside
            elif not phrase.words:
                found = phrase.squashed == header.squashed
            else:
                found = phrase.words <= header.words and header.words - phrase.words <= self._beside
            if found or (phrase.squashed == header.squashed and phrase.text != "<unit>"):
                extra = (header.words | header.aside) - phrase.words
                return (number, len(extra)) if extra.isdisjoint(self.never.split()) else None
        return None

    def is_hinted_by(self, header: Header) -> bool:
        """Whether one of the phrases is among the header's words."""
        words = header.words | header.aside
        return any(phrase.words and phrase.words <= words for phrase in self._phrases if phrase.text != "<unit>")


def count_roles(roles: Iterable[Role], headers: Sequence[Header]) -> int:
    """How many of the roles these headers could fill, one each."""
    pairs = [(role.name, header.text) for role in roles for header in headers if role.rank(header) is not None]
    return min(len({name for name, _ in pairs}), len({text for _, text in pairs}))


def header_row(grid: Grid, roles: Sequence[Role], chosen: Mapping[str, str]) -> int | None:
    """The index of the row that has the most of these roles' headers, or those that the user chose."""
    named = {keyword(name.partition("=")[0]) for name in chosen.values()} - {"none"}

    def count_known(headers: list[Header]) -> int:
        return count_roles(roles, headers) + 10 * len(named & {keyword(header.text) for header in headers})

    return find_header_row(grid, count_known)


def find_sheet(grid: Grid, roles: Sequence[Role], chosen: Mapping[str, str], findings: Findings) -> Sheet:
    """The grid's table, under that row."""
    return Sheet(grid, header_row(grid, roles, chosen), findings)


class Recogniser:
    """Gives roles to the columns of one sheet. ``taken`` has each role's position.

    ``chosen`` has the user's own choice of header for some roles, or "none". ``table`` names the model's table, for
    the setting that makes such a choice where the command has no flag for it.
    """

    def __init__(self, sheet: Sheet, roles: Sequence[Role], chosen: Mapping[str, str], table: str = "") -> None:
        self.sheet, self.findings, self.table = sheet, sheet.findings, table
        self.roles = {role.name: role for role in roles}
        self.taken: dict[str, int] = {}
        self.settled: set[str] = set()  # roles that the user chose, or that an error has asked about
        self.set_aside: set[int] = set()  # columns that are left out, and whose reason has been given
        self._ranks = {role.name: self._sure_headers(role) for role in roles}
        for role, name in chosen.items():
            self._take_chosen(role, name)

    def _sure_headers(self, role: Role) -> dict[int, Rank]:
        ranks = {position: role.rank(header) for position, header in self.sheet.headers.items()}
        return {
            position: rank
            for position, rank in ranks.items()
            if rank is not None and (not role.must_suit or self.suits(role.name, position))
        }

    def _take_chosen(self, role: str, name: str) -> None:
        self.settled.add(role)
        headers = self.sheet.headers
        matches = [position for position, header in headers.items() if header.text == name.strip()]
        matches += [position for position, header in headers.items() if keyword(header.text) == keyword(name) != ""]
        if matches:
            self.taken[role] = matches[0]
        elif keyword(name) != "none":
            texts = [header.text for header in headers.values()]
            self.error(f"there is no column {quoted(name)}.{did_you_mean(name, texts)} It has: {some_of(texts, 20)}.")

    def error(self, message: str, column: str = "") -> None:
        """Reports a fault in the header row."""
        self.findings.error(message, self.sheet.source, self.sheet.header_number, column)

    def header(self, role: str) -> Header:
        """The header of the column taken for this role."""
        return self.sheet.headers[self.taken[role]]

    def cells(self, role: str) -> list[Any]:
        """The cells of the column taken for this role; blanks if none is."""
        return self.sheet.cells(self.taken[role]) if role in self.taken else [None] * len(self.sheet.rows)

    def cell(self, role: str, index: int) -> Any:
        """One row's cell in the column taken for this role; blank if none is."""
        return self.sheet.cells(self.taken[role])[index] if role in self.taken else None

    def is_open(self, role: str) -> bool:
        """Whether the role still has to be decided."""
        return role not in self.taken and role not in self.settled

    def suits(self, role: str, position: int) -> bool:
        """Whether most of the column's cells could hold this role."""
        return self.sheet.share(position, self.roles[role].suits) >= MOSTLY

    def free(self) -> list[int]:
        """The columns that have a header and no role yet."""
        used = self.set_aside.union(self.taken.values())
        return [position for position in self.sheet.headers if position not in used]

    def unknown(self) -> list[int]:
        """The free columns that hold something, and whose headers are sure for no role at all."""
        known = {position for ranks in self._ranks.values() for position in ranks}
        return [position for position in self.free() if position not in known and self.sheet.sample(position)]

    def sure(self, role: str) -> list[int]:
        """The free columns whose headers are sure for the role, the surest first."""
        ranks = self._ranks[role]
        return sorted((position for position in self.free() if position in ranks), key=lambda n: ranks[n])

    def headed(self, role: str) -> Collection[int]:
        """All the columns whose headers are sure for the role, whether or not they are free."""
        return self._ranks[role].keys()

    def rank(self, role: str, position: int) -> Rank:
        """How sure one of those columns is."""
        return self._ranks[role][position]

    def hinted(self, role: str) -> list[int]:
        """The unknown columns whose headers have the role's words among others, and whose cells suit it."""
        headers = self.sheet.headers
        return [n for n in self.unknown() if self.roles[role].is_hinted_by(headers[n]) and self.suits(role, n)]

    def likely(self, role: str) -> list[int]:
        """Those of the hinted columns whose other words do not make them something else."""
        return [n for n in self.hinted(role) if not self.roles[role].rules_out(self.sheet.headers[n])]

    def take(self, role: str, candidates: Sequence[int]) -> bool:
        """Takes the first candidate, if there is one and the role is open. Says whether the role has a column."""
        if candidates and self.is_open(role):
            self.taken[role] = candidates[0]
        return role in self.taken

    def take_only(self, role: str, candidates: Sequence[int]) -> bool:
        """Takes a candidate if all hold the same. Asks which is meant if they differ."""
        is_choice = self.is_open(role) and len(candidates) > 1
        if is_choice and len({tuple(map(text_of, self.sheet.cells(n))) for n in candidates}) > 1:
            self.ask(role, candidates, f"more than one column could be the {role}")
        return self.take(role, candidates)

    def give_up(self, role: str, reason: str) -> None:
        """Leaves out the column that was taken for this role, and says why if it holds anything."""
        position = self.taken.pop(role)
        self.set_aside.add(position)
        if self.sheet.sample(position):
            self.findings.warn(f"{self.names([position])} {reason}", self.sheet.source)

    def flag(self, role: str) -> str:
        """What the user writes, before a header, to choose the role's column."""
        if self.sheet.grid.has_flags:
            return f"--{role.removesuffix('s').replace('_', '-')}-column "
        return f"--set columns.{self.table}.{role}="

    def ask(self, role: str, candidates: Iterable[int], doubt: str, if_none: str = "") -> None:
        """Reports that the role can't be decided, with the candidates and the flag that picks one."""
        self.settled.add(role)
        shown = some_of((self.described(position) for position in candidates), 20)
        message = f"{doubt}. Rename the right one to '{role}', or give {self.flag(role)}HEADER with one of: {shown}."
        self.error(message + (f" {if_none}, give {self.flag(role)}none." if if_none else ""))

    def described(self, position: int) -> str:
        """A header with its first few values."""
        values = list(dict.fromkeys(text_of(cell)[:16] for cell in self.sheet.sample(position)))
        shown = ", ".join(values[:3]) + ", ..." * (len(values) > 3)
        return f"{quoted(self.sheet.headers[position].text)} ({shown or 'empty'})"

    def names(self, positions: Iterable[int]) -> str:
        """These columns' headers, for a message."""
        return some_of((quoted(self.sheet.headers[position].text) for position in positions), 30)

    def summary(self, roles: Iterable[str]) -> str:
        """What was taken for these roles, as in "part 'MPN', quantity 'Qty'"."""
        return ", ".join(f"{role} {quoted(self.header(role).text)}" for role in roles if role in self.taken)
