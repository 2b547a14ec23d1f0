"""Which column of a file of life data holds what."""

import re
from collections.abc import Mapping
from typing import Any

from sustainsim.core.problems import Findings
from sustainsim.model import value_types
from sustainsim.model.reading.columns import Recogniser, Role, find_sheet, reads_as
from sustainsim.model.reading.grid import Grid, is_blank, is_figure, text_of
from sustainsim.model.reading.headers import read_header
from sustainsim.model.reading.layout import Sheet
from sustainsim.model.reading.outcomes import as_flag, outcome_in_words
from sustainsim.model.reading.vocabulary import NO_PART, PART

_is_duration, _is_date, _is_count = map(reads_as, (value_types.DURATION, value_types.DATE, value_types.COUNT))
_ENDLESS = ("inf", "+inf", "infinity", "∞", "*", ".")


def is_endless(cell: Any) -> bool:
    """Whether the cell is the open end of an interval."""
    return text_of(cell).casefold() in _ENDLESS


def without_plus(cell: Any) -> Any:
    """The age in "1500+" or ">1500", as textbooks mark a survivor. Any other cell as it is."""
    if isinstance(cell, str) and (found := re.fullmatch(r">\s*(\d.*)|(\d.*?)\s*[+*]", cell.strip()[:100])):
        return found[1] or found[2]
    return cell


def _is_age(cell: Any) -> bool:
    return not isinstance(cell, bool) and (_is_duration(without_plus(cell)) or is_endless(cell))


def _is_calendar_date(cell: Any) -> bool:
    return _is_date(cell) and not is_figure(cell)


def _is_flag(cell: Any) -> bool:
    return as_flag(cell) is not None


def _says_outcome(cell: Any) -> bool:
    return outcome_in_words(cell) is not None


_OF_AGE = (
    "time operating service use total to at until on failure failed event end life survival censored censoring"
    " suspension or observed test flight flying engine usage since new status age follow up accumulated elapsed"
    " meter removed recorded"
)
_OF_BOUND = "time age bound limit endpoint point interval inspection observed observation at"
_OF_DATE = "date on at time"
_OF_OUTCOME = "status indicator flag type number or f s right failure censored observed test unit 0 1 yes not non"
ROLES = (
    Role("item", f"item, {PART}", "number", NO_PART + " serial"),
    Role(
        "time",
        "time, ttf, tbf, life, <unit>, age, survival, t, tsn, futime, exit, tte",
        _OF_AGE,
        "repair down downtime date entry start",
        _is_age,
    ),
    Role(
        "failed",
        "failed, failure, event, status, outcome, dead, died, death, delta, observed, result, condition, failure mode,"
        " cause, mode, f or s, f s, censor, cens, censoring, uncensored, broken",
        _OF_OUTCOME,
        "time date quantity",
    ),
    Role(
        "censored",
        "censored, suspension, survivor, alive, runout, working, still operating, still working, still in service, ok",
        _OF_OUTCOME,
        "time date quantity",
    ),
    Role(
        "count",
        "quantity, frequency, number, n, number status, weight, weights, wt",
        "unit item part record records status cases observations event events",
        "serial risk",
        _is_count,
    ),
    Role("entry", "entry, truncation, truncated, enter, entered, tl", _OF_BOUND + " left late", "date", _is_age),
    Role("time_low", "from, lower, left, start, begin, low, last inspected, l, xl, tstart", _OF_BOUND, "", _is_age),
    Role("time_high", "time high, to, upper, right, end, stop, high, r, u, xr, tstop", _OF_BOUND, "", _is_age),
    Role(
        "installed",
        "installed, service date, start, fielded, deployed, put into service, begin, from, entry date, birth",
        _OF_DATE + " service operating",
        suits=_is_date,
    ),
    Role(
        "removed",
        "removed, failure date, failed date, failed on, end, replaced, replacement, retired, stop, to, exit date",
        _OF_DATE + " failure service",
        suits=_is_date,
    ),
    Role("failures", "failure, failed, dead, deaths, event", "quantity time age unit at to", "", _is_age),
    Role(
        "survivors",
        "censored, suspension, survivor, withdrawn, withdrawals",
        "quantity time age unit at right",
        "",
        _is_age,
    ),
    Role(
        "serial", "serial, unit, id, index, row, rownames, obs, specimen, sample, subject, asset, case", "number name"
    ),
    Role(
        "circumstance",
        "temperature, temp, celsius, degrees, voltage, volts, kv, stress, load, humidity, group, batch, lot, sex,"
        " treatment, pressure, speed, current",
        "c f k number level test",
    ),
)
CHOOSABLE = ("item", "time", "failed", "censored", "count", "entry", "time_high", "installed", "removed")


def find_record_columns(grid: Grid, chosen: Mapping[str, str], findings: Findings) -> Recogniser:
    """Gives roles to the columns. What can't be decided is reported in ``findings``."""
    sheet = _bare_column(grid, findings) or find_sheet(grid, ROLES, chosen, findings)
    headers = {role: _without_values(name, sheet) for role, name in chosen.items()}
    found = Recogniser(sheet, ROLES, headers, "failures")
    if not sheet.headers:
        findings.error("no header row found. Add one that names the columns, such as time and failed.", grid.source)
        return found
    for role in CHOOSABLE:
        own = [n for n in found.free() if sheet.headers[n].squashed == role.replace("_", "")]
        if role not in ("failed", "censored", "installed", "removed"):
            found.take_only(role, own)
    _take_dates(found)
    _take_failures_beside_survivors(found)
    _take_outcome(found)
    _take_ages(found)
    found.take("item", [position for position in found.sure("item") if sheet.sample(position)])
    counts = [n for n in found.sure("count") if sheet.share(n, _is_count) == 1 and not sheet.counts_rows(n)]
    found.take_only("count", [n for n in counts if _is_surely_a_count(found, n)])
    return found


def _without_values(name: str, sheet: Sheet) -> str:
    """The header in "status=2", unless that is a header itself."""
    return name if any(header.text == name for header in sheet.headers.values()) else name.rpartition("=")[0] or name


def _bare_column(grid: Grid, findings: Findings) -> Sheet | None:
    """A single column of numbers without a header is a list of ages."""
    filled = [(n, cell) for row in grid.rows[:100] for n, cell in enumerate(row) if not is_blank(cell)]
    if len({position for position, _ in filled}) != 1 or not _is_age(filled[0][1]):
        return None
    sheet = Sheet(grid, None, findings)
    sheet.headers[filled[0][0]] = read_header("time")
    return sheet


def _take_dates(found: Recogniser) -> None:
    for role in ("installed", "removed"):
        found.take_only(role, [n for n in found.sure(role) or found.likely(role) if _holds_dates(found, role, n)])


def _holds_dates(found: Recogniser, role: str, position: int) -> bool:
    """Headers such as "Start" are dates or ages, as their cells show. Years count as dates under a header of dates."""
    sheet, header = found.sheet, found.sheet.headers[position]
    if sheet.share(position, _is_calendar_date) >= 0.5:
        return True
    if header.squashed == role and (role == "installed" or "installed" in found.taken):
        return True
    are_years = sheet.share(position, lambda cell: re.fullmatch(r"(19|20)\d\d([.,]\d+)?", text_of(cell))) == 1
    return are_years and not header.words.isdisjoint((role, "date"))


def _take_failures_beside_survivors(found: Recogniser) -> None:
    """Failures and survivors in a column each: as counts at each age, or as two lists of ages."""
    if "failed" in found.settled or "censored" in found.settled:
        return
    sheet = found.sheet
    failures, survivors = (
        [n for n in found.sure(role) if sheet.share(n, _is_age) == 1] for role in ("failures", "survivors")
    )
    has_ages = "time" in found.taken or any(n not in failures + survivors for n in found.sure("time"))
    has_ages |= bool(found.sure("time_high"))
    counts = [n for n in failures if sheet.share(n, _is_flag) < 1]
    if has_ages:
        # Beside ages, "failure time" is no count; and a 1 or 2 under "event" is a code.
        counts = [n for n in counts if "time" not in sheet.headers[n].words and not sheet.headers[n].has_unit]
        counts = [n for n in counts if sheet.headers[n].squashed not in ("event", "failed", "failure") or survivors]
    surviving = [n for n in survivors if sheet.share(n, _is_flag) < 1]
    if failures and (surviving or (counts and survivors and has_ages)):
        found.take_only("failures", failures)
        found.take_only("survivors", survivors)
    elif counts and has_ages and not _has_outcomes(found, counts):
        found.take_only("failures", counts)


def _has_outcomes(found: Recogniser, beside: list[int]) -> bool:
    """Whether some other column tells failures from survivors, so that "n_events" only counts the rows' units."""
    sheet = found.sheet
    flags = [
        n for n in found.sure("failed") + found.sure("censored") if n not in beside and sheet.share(n, _is_flag) == 1
    ]
    return bool(flags) or any(sheet.share(position, _says_outcome) for position in found.free())


def _take_outcome(found: Recogniser) -> None:
    """Words such as "failed" and "suspended" decide under any header. Flags need a header that explains them."""
    if found.settled & {"failed", "censored"} or "failures" in found.taken:
        return
    sheet = found.sheet
    by_role = {role: [n for n in found.sure(role) if _has_few_values(sheet, n)] for role in ("censored", "failed")}
    named = [n for n in by_role["failed"] if sheet.headers[n].squashed == "failed"]
    worded = [n for n in found.free() if sheet.share(n, _says_outcome) == 1]
    worded = [n for n in worded if n in by_role["failed"] + by_role["censored"] or _has_both_outcomes(sheet, n)]
    if named or worded:
        found.take("failed", named or sorted(worded, key=lambda n: n not in by_role["failed"]))
        return
    plainest = [n for n in by_role["failed"] if found.rank("failed", n)[0] < 3 and n not in by_role["censored"]]
    if not found.take("failed", plainest) and not found.take("censored", by_role["censored"]):
        found.take("failed", by_role["failed"])


def _has_few_values(sheet: Sheet, position: int) -> bool:
    """Ages under "Failure" are no outcomes."""
    figures = {text_of(cell) for cell in sheet.sample(position) if is_figure(cell) and as_flag(cell) is None}
    is_small = all(len(text) < 3 for text in figures) and len(figures) <= 4
    return sheet.headers[position].squashed == "failed" or (is_small and bool(sheet.sample(position)))


def _has_both_outcomes(sheet: Sheet, position: int) -> bool:
    outcomes = {outcome_in_words(cell) for cell in sheet.cells(position)} - {None}
    return len(outcomes) > 1 or any(len(text_of(cell)) > 3 for cell in sheet.sample(position))


def _take_ages(found: Recogniser) -> None:
    sheet = found.sheet

    def suitable(role: str) -> list[int]:
        return [position for position in found.sure(role) if found.suits(role, position)]

    found.take_only("entry", suitable("entry"))
    low, high = suitable("time_low"), suitable("time_high")
    if low and "time" not in found.settled and (high or "time_high" in found.taken) and "time" not in found.taken:
        found.take_only("time_low", low)
        found.take_only("time_high", high)
        return
    times = suitable("time")
    # "Age" beside "Hours" is the age of something else.
    times = [n for n in times if sheet.headers[n].words != {"age"}] or times
    found.take_only("time", times or found.likely("time"))
    if "time" in found.taken:
        found.take_only("time_low", suitable("time_low"))
    elif not found.taken.keys() & {"installed", "survivors"} and found.is_open("time"):
        _take_the_only_ages(found)


def _take_the_only_ages(found: Recogniser) -> None:
    """No header says time, so it is the one column of figures that is nothing else."""
    sheet = found.sheet
    otherwise = found.sure("serial") + found.sure("count") + found.sure("circumstance")
    ages = [
        n for n in found.free() if sheet.share(n, _is_age) >= 0.9 and n not in otherwise and not sheet.counts_rows(n)
    ]
    if len(ages) == 1 or len(sheet.headers) == 1:
        found.take("time", ages or found.free())
    elif found.free():
        found.ask("time", ages or found.free(), "no column is surely the age of each record")
    else:
        found.error("the column 'time' is missing. Add it to the header.")


def _is_surely_a_count(found: Recogniser, position: int) -> bool:
    """Under "No." or "Weight", counts are told from serial numbers and masses by the ones among them, which repeat."""
    if found.sheet.headers[position].words & {"quantity", "frequency", "status"}:
        return True
    ones = [text_of(cell) for cell in found.sheet.sample(position)].count("1")
    return ones > 1 and could_be_counts(found, position)


def could_be_counts(found: Recogniser, position: int) -> bool:
    """Counts are whole, and the records that they count are all different. An ID is never one."""
    sheet = found.sheet
    is_id = re.search(r"id$|^id|code", sheet.headers[position].squashed)
    if is_id or sheet.share(position, _is_count) < 1 or sheet.counts_rows(position):
        return False
    values = [text_of(cell) for cell in sheet.sample(position)]
    records = list(zip(*(map(text_of, sheet.cells(n)) for n in found.taken.values()), strict=True))
    are_distinct = len(set(records)) == len(records)
    if position in found.sure("count"):
        return are_distinct or len(set(values)) < len(values)
    return are_distinct and "1" in values and bool(set(values) - {"0", "1"})
