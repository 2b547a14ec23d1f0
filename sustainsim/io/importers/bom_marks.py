"""What the cells of a BOM export say in the trade's shorthand: designators, do-not-place marks and bulk amounts."""

import math
import re
from contextlib import suppress
from typing import Any

from sustainsim.core.tolerances import ROUNDING
from sustainsim.core.values import Style, keyword, parse_number
from sustainsim.model.reading.grid import is_blank, is_placeholder, text_of
from sustainsim.model.reading.headers import plain
from sustainsim.model.reading.outcomes import as_flag

_RANGE = re.compile(r"([^\W\d]+)(\d{1,6})(?:-|–|\.{2,3}|~)(?:\1)?(\d{1,6})")
_DESIGNATOR = re.compile(r"[A-Za-z][A-Za-z_$]{0,9}(?:\d{1,4}(?:[A-Za-z]|_\w{1,8})?|\?)")
_USUAL_DESIGNATOR = re.compile(
    r"(?:[BCDFHJKLMPQRSTUVXYZ]|IC|LED|SW|TP|JP|FB|CN|CON|RN|RV|VR|CR|BT|SJ|SV|U\$|XTAL|FID|MH)\d{1,4}[A-Z]?"
)
_LONGEST_RANGE = 10_000

_VERBS = r"(?:place|populate|pop|fit+|install|stuf+|insert|mount|assemble|load|solder|equip+)(?:e?d)?"
NOT_PLACED = re.compile(
    rf"(?<![^\W_])(?:dn[pfim]|d\.n\.[pf]|(?:do[ _-]?not|don'?t|not|non?|un)[ _-]?{_VERBS}"
    r"|(?:nicht[ _]|un)best(?:ü|ue?)ck(?:t|en)|non[ _](?:mont|câbl|cabl)[ée]|ne[ _]pas[ _]monter|no[ _]montar)"
    r"(?![^\W_])|不贴|不焊|不装|空贴",
    re.I,
)
# These also mean normally closed, nanometres and non-polarised, so they count only alone or set apart from a value.
_SHORT_MARK = r"(?:N[./]?[CMP]\.?|n\.[bcm]\.)"
_MARKED_VALUE = re.compile(rf"{_SHORT_MARK}(?:\s*[/(]\s*\d.*)?|\d[^\s/(]*\s*(?:[/_]\s*N[CM]|\({_SHORT_MARK}\))")
_CONDITION = re.compile(r"\b(?:if|unless|when|for|on|in|only|except|or|with|without)\b", re.I)

_IN_A_HEADING = "parts components items list optional the these below following".split()
_NO_NUMBER = frozenset(
    "link generic generisch any various varies misc standard std custom obsolete eol discontinued dnp dnf dni"
    " nc x xx xxx 0 todo value blank empty missing mixed_values no not_found no_part no_mpn not_required virtual"
    " 通用".split()
)
_AS_REQUIRED = frozenset(
    "ar a_r as_required as_req as_reqd as_req_d as_needed ref reference bulk some lot n_b nach_bedarf 适量 若干".split()
)
_MEASURES = frozenset(
    "m cm mm km mtr meter meters metre metres ft foot feet in inch inches yd m2 m3 sqm sqft g gr gram grams mg kg lb"
    " m_2 m_3 ft2 lbs oz l ltr liter litre liters litres ml cc gal qt pt lf 米 克 千克".split()
)


def designators_in(text: str) -> list[str]:
    """The designators in a list of them, with ranges such as C1-C4 written out."""
    names: list[str] = []
    for name in re.split(r"[\s,;，、]+", re.sub(r" ?(-|–|\.{2,3}|~) ?", r"\1", " ".join(text.split()))):
        span = _RANGE.fullmatch(name)
        low, high = sorted((int(span[2]), int(span[3]))) if span else (0, _LONGEST_RANGE)
        if span and high - low < _LONGEST_RANGE:
            names += [f"{span[1]}{number}" for number in range(low, high + 1)]
        elif "/" in name and all(map(_DESIGNATOR.fullmatch, name.split("/"))):
            names += name.split("/")
        elif any(map(str.isalnum, name)):
            names.append(name)
    return names


def could_be_designators(cell: Any) -> bool:
    """Whether the cell is a list of letters with a number each."""
    return _lists_mostly(_DESIGNATOR, cell)


def are_usual_designators(cell: Any) -> bool:
    """Whether the cell is a list such as R1, C2, with the letters that schematics use."""
    return _lists_mostly(_USUAL_DESIGNATOR, cell)


def _lists_mostly(pattern: re.Pattern[str], cell: Any) -> bool:
    names = designators_in(text_of(cell)[:200])
    return 2 * sum(bool(pattern.fullmatch(name)) for name in names) > len(names)


def value_says_not_placed(text: str) -> bool:
    """Whether a value is marked as in "10k DNP", "NC" or "0R/NM"."""
    return bool(NOT_PLACED.search(text) or _MARKED_VALUE.fullmatch(text))


def remark_says_not_placed(text: str) -> bool | None:
    """Whether a remark says not to place the row. None if it may be about only some of its parts, or some builds."""
    found = NOT_PLACED.search(text)
    if not found:
        return False
    rest = text[: found.start()] + " " + text[found.end() :]
    is_qualified = _CONDITION.search(rest) or any(map(_USUAL_DESIGNATOR.fullmatch, re.findall(r"\w+", rest)))
    is_set_apart = not re.search(r"\w ?$", text[: found.start()]) and not re.match(r" ?\w", text[found.end() :])
    return True if is_set_apart and not is_qualified else None


def heads_parts_not_placed(text: str) -> bool:
    """Whether a line on its own is a heading such as "DNP parts:", and not a legend such as "DNP = do not place"."""
    rest = NOT_PLACED.sub("", text[:100])
    words = set(keyword(rest).split("_")) - {"", *_IN_A_HEADING}
    return rest != text[:100] and not words and ("=" not in rest or "(" in rest)


def is_ticked(cell: Any) -> bool:
    """Whether a cell in a column such as DNP marks its row. Anything does but a blank and a no."""
    is_no = as_flag(cell) is False or re.fullmatch(_VERBS, text_of(cell), re.I)
    return not (is_blank(cell) or is_placeholder(cell) or is_no)


def is_no_part_number(text: str) -> bool:
    """Whether the text stands where a part number would, and is none: TBC, Generic, OBSOLETE."""
    word = keyword(text)
    return not word or is_placeholder(text) or word in _NO_NUMBER or word.startswith("see_") or "://" in text


def is_bulk(quantity: Any, unit: Any, style: Style) -> bool:
    """Whether the amount is measured or "as required", and not counted."""
    with suppress(ValueError):
        if abs(math.remainder(parse_number(quantity, style, whole=True), 1)) > ROUNDING:
            return True
    written = plain(text_of(quantity))
    amount = re.fullmatch(r"[~≈]?\s*[\d.,/ ]+(\D\w*|\")\.?", written)
    return (
        keyword(written) in _AS_REQUIRED
        or keyword(plain(text_of(unit))) in _MEASURES | _AS_REQUIRED
        or bool(amount and amount[1] in _MEASURES | {'"', "'"})
    )
