"""What one browser tab shows. It outlives a reload and a move to another page, and no other tab can change it."""

from dataclasses import dataclass, field

from sustainsim.app.answers import Answer, Failure
from sustainsim.app.draft import SETTINGS, Cell
from sustainsim.studies.sweep.scenarios import Change


@dataclass(eq=False)
class Tab:
    """The controls as they are on screen, and what came of the tab's runs."""

    # Start: the boxes of a last-time buy, and why they were refused.
    last_time_buy: dict[str, str] = field(default_factory=dict)
    refusals: list[str] = field(default_factory=list)
    # Model: the table that is open, and the cell to go to.
    cell: Cell = Cell(SETTINGS, None, None)
    # Ask: the question, and each question's options as typed.
    study: str = ""
    options: dict[str, dict[str, str]] = field(default_factory=dict)
    # What if: its question, if that is not the one on Ask; the boxes of the next scenario; and those added so far.
    compared_study: str = ""
    next_change: Change = Change("stock", "2")
    changes: tuple[Change, ...] = ()
    # By the page that shows them.
    answers: dict[str, Answer] = field(default_factory=dict)
    failures: dict[str, Failure] = field(default_factory=dict)

    def forget_model(self) -> None:
        """Drops what was asked of a model that is no longer open."""
        self.cell, self.study, self.options = Tab.cell, "", {}
        self.compared_study, self.next_change, self.changes = "", Tab.next_change, ()
        self.answers, self.failures = {}, {}
