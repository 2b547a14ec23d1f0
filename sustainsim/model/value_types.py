"""The kinds of value that a column or setting holds: how each is read, and written back."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from sustainsim.core import values
from sustainsim.core.dates import parse_date
from sustainsim.core.distribution_text import parse_distribution
from sustainsim.core.distributions import PARAMETERS, Distribution
from sustainsim.core.problems import did_you_mean, quoted
from sustainsim.core.values import Style, duration_text, keyword, parse_duration, parse_money, parse_number
from sustainsim.model.reading.grid import Formatted


@dataclass(frozen=True)
class ValueType:
    """A kind of value. ``parse`` reads a cell or raises ValueError with the remedy; ``write`` gives it back."""

    label: str
    parse: Callable[[Any, Style], Any]
    write: Callable[[Any], Any] = lambda value: value
    numeric: bool = True  # its cells tell which decimal mark the file uses
    dated: bool = False
    choices: tuple[str, ...] = ()
    timed: bool = False  # a bare number is in the header's unit of time, or else the model's
    money: bool = False


def parse_text(cell: object, style: Style) -> str:
    """A name, exactly as it is shown."""
    if isinstance(cell, dt.date | dt.time | dt.timedelta):
        raise ValueError(
            f"the spreadsheet turned this into the date or time {cell}. Format the cell as text and retype it."
        )
    if isinstance(cell, Formatted):
        return cell.text
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell).strip()
    if not text.isascii():
        # Names that look the same must be the same, whichever system typed them.
        text = unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")
        text = text.strip("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\N{LEFT-TO-RIGHT MARK} ")
    # The apostrophe is how a CSV file keeps a spreadsheet from reading a formula.
    return text[1:] if text.startswith("'") and text.lstrip("'")[:1] in tuple("=+-@") else text


def choice(*words: str, spellings: Mapping[str, str] | None = None) -> ValueType:
    """One of these words, in any case. ``spellings`` maps other words to them."""
    known = {keyword(word): word for word in words} | {keyword(k): v for k, v in (spellings or {}).items()}

    def parse(cell: object, style: Style) -> str:
        if keyword(cell) not in known:
            hint = did_you_mean(str(cell), words)
            raise ValueError(f"{quoted(cell)} is not known here.{hint} Write one of: {', '.join(words)}.")
        return known[keyword(cell)]

    return ValueType(" or ".join(f"`{word}`" for word in words), parse, numeric=False, choices=words)


def _lowest(value: float | Distribution) -> float:
    if isinstance(value, Distribution):
        return min(min(part.parameters) for _, part in value.components)
    return value


def _not_negative(kind: ValueType) -> ValueType:
    def parse(cell: object, style: Style) -> Any:
        value = kind.parse(cell, style)
        if _lowest(value) < 0:
            raise ValueError(f"{quoted(cell)} is negative. Write zero or more.")
        return value

    return replace(kind, parse=parse)


def _above_zero(kind: ValueType) -> ValueType:
    def parse(cell: object, style: Style) -> Any:
        value = kind.parse(cell, style)
        parts = value.components if isinstance(value, Distribution) else ()
        if min((part.mean for _, part in parts), default=value) <= 0:
            raise ValueError(f"{quoted(cell)} must be above zero. Write more, or leave it blank.")
        return value

    return replace(kind, parse=parse)


def _parse_pieces(cell: object, style: Style) -> int:
    try:
        return values.parse_count(cell, style)
    except ValueError:
        if parse_number(cell, style, whole=True) % 1 == 0:
            raise
    raise ValueError(
        f"{quoted(cell)} is not a whole number, and demand is counted in pieces. Give what was used and not an average,"
        " and count bulk goods in a smaller unit."
    )


def _parse_site_list(cell: object, style: Style) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, (site.strip() for site in parse_text(cell, style).split("|")))))


def _parse_years(cell: object, style: Style) -> float:
    return parse_duration(cell, replace(style, unit="y")) / values.HOURS_PER_YEAR


def _number_or_text(value: Distribution) -> float | str:
    return value.mean if value.is_constant else value.text()


@dataclass(frozen=True)
class Penalty:
    """A price, or a multiple of the item's own price."""

    amount: Distribution
    times_price: bool = False


def _parse_penalty(cell: object, style: Style) -> Penalty:
    multiple = isinstance(cell, str) and cell.strip()[-1:] in ("x", "X", "×")
    return Penalty(MONEY.parse(str(cell).strip()[:-1] if multiple else cell, style), multiple)


@dataclass(frozen=True)
class Uncertainty:
    """How a forecast varies: "poisson", or "normal" or "triangular" with a spread as a share of it."""

    family: str
    spread: float = 0.0


def _parse_uncertainty(cell: object, style: Style) -> Uncertainty:
    family, _, rest = (piece.strip() for piece in str(cell).casefold().partition("("))
    if family == "poisson" and not rest:
        return Uncertainty(family)
    if family in ("normal", "triangular") and rest.endswith(")"):
        return Uncertainty(family, values.parse_fraction(rest[:-1], style))
    raise ValueError(f"{quoted(cell)} is not known here. Write poisson, normal(20%) or triangular(30%).")


_LIFECYCLE_WORDS = {
    "obsolete": "EOL, end of life, discontinued, obsolescent, no longer manufactured, no longer available, inactive,"
    " obs, out of production, end of production, not in production, not manufactured, unavailable, withdrawn,"
    " phased out, obsolet, abgekündigt, obsolète, obsoleto, descatalogado, descontinuado, 停产, 已停产",
    "available": "active, volume production, production, in production, mass production, full production, new, current,"
    " new product, NRND, NRFND, NFND, LTB, last time buy, lifetime buy, last buy, not recommended, preferred, released,"
    " mature, not recommended for new design, not recommended for new designs, not for new design,"
    " not for new designs, aktiv, lieferbar, verfügbar, actif, disponible, activo, 在产, 量产, 在售",
}
_STATUS_WORD = choice(
    *_LIFECYCLE_WORDS,
    spellings={word: status for status, words in _LIFECYCLE_WORDS.items() for word in words.split(",")},
)
_SAID_BY_A_DISTRIBUTOR = re.compile(r"\s+at\s+[\w -]{2,20}$", re.I)


def _parse_status(cell: object, style: Style) -> str:
    """Also "New at Mouser", and "End of Life (EOL)" or "Obsolete / EOL" where all the pieces agree."""
    text = _SAID_BY_A_DISTRIBUTOR.sub("", str(cell)[:200])
    pieces = [piece for piece in re.split(r"[()/,]| - ", text) if piece.strip()]
    with suppress(ValueError):
        if len(said := {_STATUS_WORD.parse(piece, style) for piece in pieces}) == 1:
            return said.pop()
    return _STATUS_WORD.parse(cell, style)


TEXT = ValueType("text", parse_text, numeric=False)
NOTE = ValueType(
    "text", lambda cell, style: str(cell) if isinstance(cell, dt.date) else parse_text(cell, style), numeric=False
)
ITEM = replace(TEXT, label="item name")
SITE = replace(TEXT, label="site name")
SITE_LIST = ValueType("site names, with `|` between", _parse_site_list, "|".join, numeric=False)
FLAG = ValueType("true or false", values.parse_flag, numeric=False)
INTEGER = ValueType("whole number", values.parse_count)
PIECES = replace(INTEGER, parse=_parse_pieces)
COUNT = _not_negative(INTEGER)
POSITIVE_COUNT = _above_zero(INTEGER)
NUMBER = ValueType("number", parse_number)
AMOUNT = _not_negative(NUMBER)
COST = _not_negative(ValueType("number", parse_money, money=True))
WHOLE_SUM = _not_negative(
    ValueType("money", lambda cell, style: parse_money(cell, replace(style, decimal=style.decimal or ".")), money=True)
)
RATIO = _not_negative(ValueType("number or percentage", values.parse_ratio))
FRACTION = ValueType("fraction", values.parse_fraction)
POSITIVE_FRACTION = _above_zero(FRACTION)
DURATION = ValueType("duration", parse_duration, duration_text, timed=True)
PERIOD = _above_zero(DURATION)
DATE = ValueType("date", parse_date, dated=True)
TIME = ValueType(
    "duration or distribution",
    lambda cell, style: parse_distribution(cell, style, parse_duration),
    lambda value: value.text(duration_text),
    timed=True,
)
LIFE = _above_zero(TIME)
UNCERTAIN_DATE = ValueType(
    "date or distribution",
    lambda cell, style: parse_distribution(cell, style, parse_date, _parse_years),
    _number_or_text,
    dated=True,
)
SIGNED_MONEY = ValueType(
    "money or distribution",
    lambda cell, style: parse_distribution(cell, style, parse_money),
    _number_or_text,
    money=True,
)
MONEY = _not_negative(SIGNED_MONEY)
MULTIPLIER = ValueType(
    "number or distribution",
    lambda cell, style: parse_distribution(cell, style, values.parse_ratio, families=PARAMETERS),
    _number_or_text,
)
FAILURE_RATE = _above_zero(ValueType("failures per million hours", parse_number))
SHAPE = _above_zero(
    ValueType(
        "number or distribution", lambda cell, style: parse_distribution(cell, style, parse_number), _number_or_text
    )
)
PENALTY = ValueType(
    "money, distribution, or multiple such as `3x`",
    _parse_penalty,
    lambda value: value.amount.text() + "x" if value.times_price else _number_or_text(value.amount),
    money=True,
)
UNCERTAINTY = ValueType(
    "`poisson`, `normal(20%)` or `triangular(30%)`",
    _parse_uncertainty,
    lambda value: "poisson" if value.family == "poisson" else f"{value.family}({value.spread!r})",
)
STATUS = replace(_STATUS_WORD, parse=_parse_status)
UNIT = choice(*values.UNIT_HOURS, spellings=values.UNIT_SPELLINGS)
