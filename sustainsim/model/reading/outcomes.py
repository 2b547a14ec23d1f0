"""Whether each record of a life ended in failure, from the many ways that files say so."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sustainsim.core.problems import quoted, some_of
from sustainsim.core.values import Style, keyword, parse_flag
from sustainsim.model.reading.columns import Recogniser
from sustainsim.model.reading.grid import Unreadable, is_blank, is_error, text_of
from sustainsim.model.reading.headers import Header, plain

FAILED, SURVIVED, FAILED_BEFORE = "failed", "survived", "failed before"
_WORDS = {
    FAILED: "f fail fails failed failure failures failing dead died death broken broke defective faulty event exact"
    " uncensored not_censored non_censored observed interval interval_censored intervalcensored ausfall ausgefallen"
    " defekt panne en_panne defaillant defaillance fallo falla fallado averia 失效 故障",
    SURVIVED: "s c r + susp suspend suspended suspension suspensions cens censor censored right right_censored"
    " rightcensored rcensored r_censored rc running still_running working still_working operating operational alive"
    " survived survivor surviving survival ok good in_service in_use active unfailed not_failed no_failure non_failed"
    " no_fail runout run_out withdrawn pass passed zensiert intakt in_betrieb censure en_service censurado suspendido"
    " suspension 删失 截尾 正常 未失效",
    FAILED_BEFORE: "left left_censored leftcensored lcensored l_censored",
}
_OUTCOME_OF = {word: outcome for outcome, words in _WORDS.items() for word in words.split()}
_MEANS_FAILED = frozenset("failed failure event dead died death delta observed uncensored broken".split())
_MEANS_SURVIVED = frozenset("censored suspension survivor alive operating working runout service rc ok".split())
# In some textbooks a 1 under these marks a censored record, and in others a failure.
_MEANS_EITHER = {"censor", "cens", "censoring", "c"}
_NAMES_A_CAUSE = {"mode", "cause"}


def outcome_in_words(cell: Any) -> str | None:
    """What a word such as "Fail" or "Suspended" says."""
    text = text_of(cell)[:40]
    return _OUTCOME_OF.get(text) or _OUTCOME_OF.get(keyword(plain(text)))


def as_flag(cell: Any) -> bool | None:
    """Yes or no, or None if the cell is neither."""
    try:
        return parse_flag(cell, Style())
    except ValueError:
        return {"t": True, "*": True}.get(text_of(cell).casefold())


def read_outcomes(
    found: Recogniser, failed_values: str, ages: Sequence[float], counts: Sequence[int]
) -> tuple[list[str | None], str]:
    """Each record's outcome, with None for a blank that says nothing, and a few words on how they were read.

    ``failed_values`` are the user's own, with "|" between them. ``ages`` has each record's age, and ``counts`` how
    many units it stands for.
    """
    role = "failed" if "failed" in found.taken else "censored"
    cells = found.cells(role)
    texts = [text_of(cell).casefold().removesuffix(".0") for cell in cells]
    values = dict(zip(texts, cells, strict=True))
    values.pop("", None)
    if failed_values:
        meaning = _meaning_as_given(found, role, values, failed_values)
    elif all(as_flag(cell) is not None or (text == "f" and "t" in values) for text, cell in values.items()):
        meaning = _meaning_of_flags(found, role, values, _Oldest.among(cells, ages, counts))
    else:
        meaning = _meaning_of_words(found, role, values)
    if meaning is None:
        return [SURVIVED] * len(cells), ""
    if "" in texts and len(set(meaning.values())) == 1:
        # Only one outcome is marked, so the blanks are the other.
        meaning[""] = FAILED if SURVIVED in meaning.values() else SURVIVED
    _report_unknown_cells(found, role, texts, meaning)
    written = {outcome: [quoted(t) if t else "blank" for t in meaning if meaning[t] == outcome] for outcome in _WORDS}
    said = [f"{some_of(own)} as {outcome}" for outcome, own in written.items() if own]
    return [meaning.get(text, SURVIVED if text else None) for text in texts], "; ".join(said)


def _meaning_as_given(found: Recogniser, role: str, values: dict[str, Any], given: str) -> dict[str, str] | None:
    named = {value.strip().casefold() for value in given.split("|")}
    if absent := named - set(values):
        found.error(f"no cell holds {some_of(map(quoted, sorted(absent)))} in {found.described(found.taken[role])}.")
        return None
    inside, outside = (FAILED, SURVIVED) if role == "failed" else (SURVIVED, FAILED)
    return {text: inside if text in named else outside for text in values}


@dataclass(frozen=True)
class _Oldest:
    """What the oldest records say of a column of flags. Survivors gather among them."""

    at_the_end: bool | None
    """The flag of three or more units that share the greatest age, as the survivors of a stopped test do."""
    are_rare_yeses: bool
    """Whether the three oldest all say yes, though most records say no."""

    @staticmethod
    def among(cells: Sequence[Any], ages: Sequence[float], counts: Sequence[int]) -> "_Oldest":
        flags, greatest = [bool(as_flag(cell)) for cell in cells], max(ages, default=0)
        last = [index for index, age in enumerate(ages) if age == greatest > 0]
        is_an_end = sum(counts[index] for index in last) >= 3 and len({flags[index] for index in last}) == 1
        oldest = heapq.nlargest(3, range(len(ages)), key=lambda index: ages[index])
        yeses = sum(count for count, flag in zip(counts, flags, strict=True) if flag)
        are_rare_yeses = all(flags[index] for index in oldest) and yeses < 0.4 * sum(counts)
        return _Oldest(flags[last[0]] if is_an_end else None, are_rare_yeses)


def _yes_means_failed(header: Header, values: dict[str, Any], oldest: _Oldest) -> bool | None:
    """The header says what a yes means. Where it does not, the oldest records may."""
    words = header.words | header.aside
    if bool(words & _MEANS_FAILED) != bool(words & _MEANS_SURVIVED):
        return bool(words & _MEANS_FAILED) != bool(words & {"not", "non"})
    if words <= {"status", "indicator", "outcome"} and set(values) <= {"0", "1"}:
        # A status of 1 is a failure by a convention that nearly all keep, unless the records speak against it.
        return None if oldest.at_the_end or oldest.are_rare_yeses else True
    return not oldest.at_the_end if words & _MEANS_EITHER and oldest.at_the_end is not None else None


def _meaning_of_flags(found: Recogniser, role: str, values: dict[str, Any], oldest: _Oldest) -> dict[str, str] | None:
    yes_failed = role == "failed" if role in found.settled else _yes_means_failed(found.header(role), values, oldest)
    if yes_failed is None:
        _ask_which_failed(found, role, values)
        return None
    return {text: FAILED if bool(as_flag(cell)) == yes_failed else SURVIVED for text, cell in values.items()}


def _meaning_of_words(found: Recogniser, role: str, values: dict[str, Any]) -> dict[str, str] | None:
    meaning = {text: outcome for text, cell in values.items() if (outcome := outcome_in_words(cell))}
    others = [text for text, cell in values.items() if text not in meaning and not is_error(cell)]
    header = found.header(role)
    if header.words & _NAMES_A_CAUSE and (set(meaning.values()) == {SURVIVED} or "none" in others):
        # Beside the survivors stand the ways in which the others failed.
        return meaning | {text: SURVIVED if text == "none" else FAILED for text in others}
    if header.words == {"failed"}:
        flags = {text: flag for text in others if (flag := as_flag(values[text])) is not None}
        meaning |= {text: FAILED if flag else SURVIVED for text, flag in flags.items()}
    if not meaning and others:
        _ask_which_failed(found, role, values)
        return None
    return meaning


def _ask_which_failed(found: Recogniser, role: str, values: dict[str, Any]) -> None:
    header = found.header(role).text
    found.error(
        f"it is not clear which of {some_of(map(quoted, values), 8)} in {quoted(header)} mean a failure. Say so as in"
        f' {found.flag("failed")}"{header}={next(iter(values))}", with | between several.'
    )


def _report_unknown_cells(found: Recogniser, role: str, texts: list[str], meaning: dict[str, str]) -> None:
    header = found.header(role).text
    for number, text, cell in zip(found.sheet.numbers, texts, found.cells(role), strict=True):
        if text not in meaning and not is_blank(cell):
            message = (
                f"{quoted(cell)} says neither failed nor survived. Write one of those, or name the values that mean a"
                f' failure, as in {found.flag("failed")}"{header}=A|B".'
            )
            found.findings.error(Unreadable.remedy if is_error(cell) else message, found.sheet.source, number, "failed")
