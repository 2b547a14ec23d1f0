"""All that the user has open. It lives in the server, so a page can be reloaded or closed at any time."""

import asyncio
import threading
from dataclasses import dataclass, field

from sustainsim.app import tasks
from sustainsim.app.answers import Answer, Failure, Request
from sustainsim.app.draft import Draft
from sustainsim.app.files import Home, Opened
from sustainsim.app.recovery import Recovery, Unsaved
from sustainsim.app.tab import Tab
from sustainsim.app.worker import Cancelled, Worker
from sustainsim.core.problems import ModelError, Problem

MOST_UNDONE = 200


@dataclass(eq=False)
class RunningStudy:
    """How far it has come. ``total`` is 0 while the length is unknown."""

    label: str = "Preparing"
    done: int = 0
    total: int = 0
    cancelled: threading.Event = field(default_factory=threading.Event)


@dataclass
class Workspace:
    """What all tabs share. ``tabs`` are by their ids in the browser. ``last_answer`` is the newest of any tab."""

    draft: Draft = field(default_factory=Draft)
    home: Home | None = None
    notes: tuple[Problem, ...] = ()
    tabs: dict[str, Tab] = field(default_factory=dict)
    last_answer: Answer | None = None
    running: RunningStudy | None = None
    worker: Worker = field(default_factory=Worker)

    def __post_init__(self) -> None:
        self._saved = self.draft
        self.saving = asyncio.Lock()
        self.recovery = Recovery(self._unsaved)
        self._finishing = threading.Lock()
        self._before: list[Draft] = []
        self._after: list[Draft] = []

    @property
    def has_unsaved_edits(self) -> bool:
        """Whether the draft differs from what was opened or last saved."""
        return self.draft is not self._saved

    def _unsaved(self) -> Unsaved | None:
        return (self.draft, self.home) if self.has_unsaved_edits else None

    def begin(self, opened: Opened, is_saved: bool = True) -> None:
        """Puts away the model that was open, with its answers."""
        self.cancel()
        self.draft, self.home, self.notes = opened.draft, opened.home, opened.notes
        self.last_answer = None
        for tab in self.tabs.values():
            tab.forget_model()
        self._saved, self._before, self._after = self.draft if is_saved else Draft(), [], []

    def mark_saved(self, draft: Draft, home: Home) -> None:
        """This draft is on disk. If another tab has opened a model meanwhile, that one must not take its place."""
        if any(draft is own for own in (self.draft, *self._before, *self._after)):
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
        if self.running:
            raise ModelError("A study is running. Wait for it, or cancel it.")

    def start(self, tab: Tab, page: str, request: Request) -> None:
        """Returns at once. The answer or the failure goes to the tab, for that page."""
        self.require_idle()
        self.running = RunningStudy()
        tab.failures.pop(page, None)
        threading.Thread(target=self._follow, args=[self.running, tab, page, request], daemon=True).start()

    def cancel(self) -> None:
        """Gives up the study that is running, if there is one. It never waits for the worker."""
        with self._finishing:
            if self.running:
                self.running.cancelled.set()
            self.running = None

    def _follow(self, running: RunningStudy, tab: Tab, page: str, request: Request) -> None:
        def progress(label: str, done: int, total: int) -> None:
            running.label, running.done, running.total = label, done, total

        outcome: Answer | Failure
        try:
            outcome = Answer(request, self.worker.run(tasks.answer, (request,), progress, running.cancelled))
        except ModelError as error:
            outcome = Failure(request, error.problems)
        except Cancelled:
            return
        with self._finishing:
            if running.cancelled.is_set():
                return
            if isinstance(outcome, Failure):
                tab.failures[page] = outcome
            else:
                tab.answers[page] = outcome
                if not request.changes:
                    self.last_answer = outcome
            self.running = None
