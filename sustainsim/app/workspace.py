"""All that the user has open. It lives in the server, so a page can be reloaded or closed at any time."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sustainsim.app.draft import Cell, Draft
from sustainsim.app.files import Home, Opened
from sustainsim.app.worker import Cancelled, Worker
from sustainsim.core.problems import ModelError, Problem
from sustainsim.report.document import Document
from sustainsim.studies.sweep.scenarios import Change

MOST_UNDONE = 200


@dataclass(frozen=True, eq=False)
class Answer:
    """``draft`` is the one that was asked about."""

    study: str
    document: Document
    draft: Draft


@dataclass
class Run:
    """A study under way. ``page`` is where its answer is shown. ``total`` is 0 while the length is unknown."""

    page: str
    label: str = "Preparing"
    done: int = 0
    total: int = 0


@dataclass
class Workspace:
    """``answers`` and ``failures`` are by the page that shows them. ``options`` are by study, as typed."""

    draft: Draft = field(default_factory=Draft)
    home: Home | None = None
    notes: tuple[Problem, ...] = ()
    cell: Cell = Cell("settings", None, None)
    picks_columns: bool = False
    last_time_buy: dict[str, str] = field(default_factory=dict)
    study: str = ""
    options: dict[str, dict[str, str]] = field(default_factory=dict)
    changes: list[Change] = field(default_factory=list)
    answers: dict[str, Answer] = field(default_factory=dict)
    failures: dict[str, tuple[Problem, ...]] = field(default_factory=dict)
    run: Run | None = None
    worker: Worker = field(default_factory=Worker)

    def __post_init__(self) -> None:
        self._saved = self.draft
        self._runner: threading.Thread | None = None
        self._before: list[Draft] = []
        self._after: list[Draft] = []

    @property
    def has_unsaved_edits(self) -> bool:
        """Whether the draft differs from what was opened or last saved."""
        return self.draft is not self._saved

    def begin(self, opened: Opened) -> None:
        """Puts away the model that was open, with its answers."""
        self.cancel()
        if self._runner:
            self._runner.join()
        self.draft, self.home, self.notes = opened.draft, opened.home, opened.notes
        self.cell, self.study = Cell("settings", None, None), ""
        self.options, self.changes, self.answers, self.failures = {}, [], {}, {}
        self._saved, self._before, self._after = self.draft, [], []

    def mark_saved(self, draft: Draft, home: Home | None) -> None:
        """This draft is on disk."""
        self._saved, self.home = draft, home

    def edit(self, draft: Draft) -> None:
        """One step, which ``undo`` takes back."""
        self._before, self._after = [*self._before[-MOST_UNDONE:], self.draft], []
        self.draft = draft

    def undo(self) -> None:
        """Does nothing if there is no edit."""
        if self._before:
            self._after.append(self.draft)
            self.draft = self._before.pop()

    def redo(self) -> None:
        """Does nothing unless the last step was an undo."""
        if self._after:
            self._before.append(self.draft)
            self.draft = self._after.pop()

    def require_idle(self) -> None:
        """Raises ModelError while a study is running."""
        if self.run:
            raise ModelError("A study is running. Wait for it, or cancel it.")

    def start(self, page: str, task: Callable[..., Document], study: str, *arguments: Any) -> None:
        """Runs the task on the draft as it is now, and returns at once."""
        self.require_idle()
        self.run = Run(page)
        self.failures.pop(page, None)
        self.worker.make_ready()
        given = (study, self.draft, dict(self.options.get(study, {})), *arguments)
        self._runner = threading.Thread(target=self._follow, args=[self.run, task, given], daemon=True)
        self._runner.start()

    def cancel(self) -> None:
        """Stops the study that is running, if there is one."""
        if self.run:
            self.worker.cancel()

    def _follow(self, run: Run, task: Callable[..., Document], given: tuple[Any, ...]) -> None:
        def progress(label: str, done: int, total: int) -> None:
            run.label, run.done, run.total = label, done, total

        try:
            self.answers[run.page] = Answer(given[0], self.worker.run(task, given, progress), given[1])
        except ModelError as error:
            self.failures[run.page] = error.problems
        except Cancelled:
            pass
        finally:
            self.run = None
