"""What was asked, and what came of it. None of these records ever changes."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

from sustainsim.app.draft import Draft
from sustainsim.core.problems import Problem
from sustainsim.report.document import Document
from sustainsim.studies.sweep.scenarios import Change


@dataclass(frozen=True, eq=False)
class Request:
    """All that decides an answer. ``options`` are names with their texts as typed. A what-if has ``changes``."""

    study: str
    options: frozenset[tuple[str, str]]
    draft: Draft
    changes: tuple[Change, ...] = ()
    time: dt.datetime = field(default_factory=dt.datetime.now)

    @staticmethod
    def of(study: str, options: Mapping[str, str], draft: Draft, changes: tuple[Change, ...] = ()) -> "Request":
        """With a copy of the options, which the user may go on typing in."""
        return Request(study, frozenset(options.items()), draft, changes)

    def differences(self, other: "Request") -> list[str]:
        """Which of "model", "question", "options" and "scenarios" are not the same in both."""
        found = []
        # Cells are compared, so an edit that is undone or typed back again is no difference.
        if (self.draft.settings, self.draft.tables) != (other.draft.settings, other.draft.tables):
            found.append("model")
        if self.study != other.study:
            found.append("question")
        elif self.options != other.options:
            found.append("options")
        if self.changes != other.changes:
            found.append("scenarios")
        return found


@dataclass(frozen=True, eq=False)
class Answer:
    """A study's result."""

    request: Request
    document: Document


@dataclass(frozen=True, eq=False)
class Failure:
    """Why a run gave no answer."""

    request: Request
    problems: tuple[Problem, ...]
