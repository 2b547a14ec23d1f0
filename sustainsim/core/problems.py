"""What is wrong with some input, where, and what to do about it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

MOST_SHOWN = 100


@dataclass(frozen=True)
class Problem:
    """One fault or remark. Rows count as a spreadsheet shows them, header included."""

    message: str
    source: str = ""
    row: int | None = None
    column: str = ""

    def __str__(self) -> str:
        where = place_text(self.source, self.row, self.column)
        return f"{where}: {self.message}" if where else self.message


def place_text(source: str, row: int | None, column: str) -> str:
    """Such as "items.csv, row 3, column price"."""
    return ", ".join(filter(None, [source, f"row {row}" if row else "", f"column {column}" if column else ""]))


class ModelError(ValueError):
    """Bad input. ``problems`` holds every fault that was found."""

    def __init__(self, problems: str | Problem | Iterable[Problem]) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:MOST_SHOWN]]
        if len(self.problems) > MOST_SHOWN:
            lines.append(f"... and {len(self.problems) - MOST_SHOWN:,} more.")
        return "\n".join(lines)


class Findings:
    """Collects errors and warnings, so that the user gets them all at once."""

    def __init__(self) -> None:
        self.errors: list[Problem] = []
        self.warnings: list[Problem] = []

    def error(self, message: str, source: str = "", row: int | None = None, column: str = "") -> None:
        """Notes a fault, for ``raise_errors`` to report."""
        self.errors.append(Problem(message, source, row, column))

    def warn(self, message: str, source: str = "", row: int | None = None, column: str = "") -> None:
        """Notes something odd that does not stop the run."""
        self.warnings.append(Problem(message, source, row, column))

    def raise_errors(self) -> None:
        """Raises one ModelError with every fault so far, if there is any."""
        if self.errors:
            raise ModelError(self.errors)


@contextmanager
def collecting(problems: list[Problem]) -> Iterator[None]:
    """Adds a ModelError's problems to the list and carries on, so that one bad file does not hide the next."""
    try:
        yield
    except ModelError as error:
        problems += error.problems


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that is spelt most like ``word``, whatever the case, or None if none is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    found = difflib.get_close_matches(word.casefold()[:200], by_folded, 1, cutoff)
    return by_folded[found[0]] if found else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A suggestion to add to a message, with its leading space, or "" if no choice is close."""
    match = nearest(word, choices)
    return f" Did you mean '{match}'?" if match else ""


def quoted(value: object) -> str:
    """A user's value for a message: in quotes, and cut short if it is long."""
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return f"'{text}'" if len(text) <= 70 else f"'{text[:67]}...'"


def some_of(names: Iterable[str], most: int = 5) -> str:
    """The first few distinct names, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    rest = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + rest


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun, such as "1 card" or "1,200 cards"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
