"""Messages in the app's terms. Studies and readers name commands, flags and files, which the app does not have."""

import re
from collections.abc import Callable
from dataclasses import replace

from sustainsim.app.draft import SETTINGS
from sustainsim.core.problems import ModelError, Problem, counted
from sustainsim.model.schema import TABLES
from sustainsim.report.document import Document, Table, heading
from sustainsim.studies.catalogue import STUDIES

# In the order in which they are offered.
QUESTIONS = {
    "eom": "How long will the spares last, and what runs out first?",
    "plan": "What should we buy and redesign to reach the end of support?",
    "buy": "How many should we buy at the last order?",
    "forecast": "How many of each part will be needed?",
    "simulate": "How much of the fleet will be available?",
    "spares": "What should we stock where?",
    "refresh": "Which card's redesign buys the most time?",
    "frost": "For each part: buy, harvest, repair, substitute or redesign?",
    "fit": "What do our failure records say about a part's life?",
    "compare": "How far can the sparing formulas be trusted here?",
    "check": "What does the model hold, and which failures does it expect?",
}
QUESTIONS |= {name: study.question for name, study in STUDIES.items() if study.needs and name not in QUESTIONS}
_STUDY = "|".join(QUESTIONS)


def option_label(name: str) -> str:
    """The label of an option's box, from its flag or its name in a message."""
    return heading(name.strip("-_").replace("-", "_"))


def _in_its_place(words: str, found: re.Match[str]) -> str:
    """With a capital, if it begins a sentence."""
    before = found.string[: found.start()]
    return words[0].upper() + words[1:] if not before or before.endswith(". ") else words


_FOR_THE_TERMINAL: tuple[tuple[str, str | Callable[[re.Match[str]], str]], ...] = (
    (r"Rename the right one to '\w+', or give --[\w-]+ HEADER with one of", "Pick it from"),
    (r"[Gg]ive --([a-z-]+)-column none", r"pick 'none' as the \1 column"),
    (r"([Gg])ive --([a-z-]+)-column HEADER", r"\1ive the \2 column"),
    (r"--([a-z-]+)-column picks another", r"To take another \1 column, read the file again and pick it"),
    (r"--sheet picks another", "To take another sheet, read the file again and pick it"),
    (r"Give --(sheet|site) one of", r"Pick the \1 from"),
    (r"(?:give )?--set (columns\.[\w.]+)=HEADER with one of", r"rename one of"),
    (r"Give --encoding with its code page\. Or: ", ""),
    (r"give --encoding", "save the file as CSV UTF-8, and read it again"),
    (r"run `sustainsim import bom`", "use the box BOM exports on the page Start"),
    (r"`sustainsim import bom`", "the box BOM exports on the page Start"),
    (r"--out writes it as stock\.csv", "The page Answer can put it into the model"),
    (r"end \(--set end=\)", "end"),
    (r"set (policy\.\w+)=(\w+)", r"set \1 to \2"),
    (
        rf"It can run: ((?:(?:{_STUDY})(?:, )?)+)\.",
        lambda found: f"It can answer {counted(found[1].count(',') + 1, 'question')}.",
    ),
    (rf"^(?:steady )?(?:{_STUDY})(?: --plan)? (?=leaves out|takes every)", "This question "),
    (rf"`(?:sustainsim )?({_STUDY})`", lambda found: _in_its_place(f"the question “{QUESTIONS[found[1]]}”", found)),
    (r"(run|In|only|and) (eom|frost)\b(?!\.\w)", lambda found: f"{found[1]} the question “{QUESTIONS[found[2]]}”"),
    (r"--confirm\b", lambda found: _in_its_place("the option “Also simulate the answer”", found)),
    (r"--([a-z][a-z-]+)(?: [A-Z]{3,}\b)?", lambda found: f"“{option_label(found[1])}”"),
)


def in_app_words(message: object) -> str:
    """A text, a ``Problem`` or a ``ModelError``, with the names that boxes and questions have on screen."""
    if isinstance(message, ModelError):
        message = ModelError(map(_at_its_box, message.problems))
    elif isinstance(message, Problem):
        message = _at_its_box(message)
    text = str(message)
    for pattern, replacement in _FOR_THE_TERMINAL:
        text = re.sub(rf"(?<![\w'-]){pattern}", replacement, text)
    return text.replace("`", "")


def _at_its_box(problem: Problem) -> Problem:
    """A source that is neither a table nor a file is the name of an option."""
    is_table = problem.source in (SETTINGS, *TABLES) or problem.row or problem.column
    if is_table or not re.fullmatch(r"[a-z_-]+", problem.source):
        return problem
    return replace(problem, source=option_label(problem.source))


def reworded(document: Document) -> Document:
    """For the screen, and for the files that are downloaded from it."""

    def lines(texts: list[str]) -> list[str]:
        return [in_app_words(text) for text in texts]

    return replace(
        document,
        answer=lines(document.answer),
        warnings=lines(document.warnings),
        assumptions=lines(document.assumptions),
        readings=lines(document.readings),
        tables=[_reworded_table(table) for table in document.tables],
        charts=[replace(chart, caption=in_app_words(chart.caption)) for chart in document.charts],
    )


def _reworded_table(table: Table) -> Table:
    """Only the columns that hold our own sentences and names. The others hold the user's."""
    frame = table.frame
    if table.name == "studies":
        frame = frame.assign(study=frame["study"].map(QUESTIONS), needs=frame["needs"].map(in_app_words))
    elif table.name == "answers":
        frame = frame.assign(answer=frame["answer"].map(in_app_words))
    return replace(table, frame=frame, note=in_app_words(table.note))
