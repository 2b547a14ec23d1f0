"""Takes a header apart into its words and its unit, so that "Qty/Assy" and "Menge je Baugruppe" say the same."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache

from sustainsim.core.currencies import MEANINGS
from sustainsim.core.values import keyword
from sustainsim.model.reading.lexicon import FILLERS, HOURS_IN, MULTIPLES, PERCENT, WEAR_UNITS, WORDS

LONGEST_HEADER = 200
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_PLURAL = re.compile(r"(?<=[a-z])(?<!time)\(s\)", re.I)
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_TOKEN = re.compile(r"[\u3040-\u9fff]+|[^\W\d_\u3040-\u9fff]+|\d+")
_POWER_OF_TEN = re.compile(r"\b(?:1e\+?|10\s*(?:\^|\*\*|e))(\d)(?!\d)")
_DATE_PATTERN = re.compile(r"\b(?:(dd?|tt|jj)[-./]mm?|mm?[-./]dd?)[-./](?:y+|j+|a+)\b|\by+[-./]?mm(?:[-./]?dd)?\b")
_PER_MANY = re.compile(r"(?:\bper|\bpro|\bje|/)[ _]*(10+|1k|thousand|million|billion)(?![a-z\d]{3})")
_COUNTED_THINGS = frozenset("events parts units items failures failed censored suspended suspensions spares".split())
_KNOWN = {*WORDS, *HOURS_IN, *WEAR_UNITS}
_SHORT_ENDINGS = {"no", "nr", "id", "pn"}


@dataclass(frozen=True)
class Header:
    """What a header says. ``words`` and ``aside``, the words in brackets, leave out all that makes up the unit."""

    text: str
    words: frozenset[str] = frozenset()
    aside: frozenset[str] = frozenset()
    hours: float | None = None  # in its unit of time
    wear_unit: str = ""  # cycles, km and the like
    percent: bool = False
    scale: float = 1.0  # 1000 for "k$", and 0.001 for "per 1000"
    day_first: bool | None = None

    @cached_property
    def squashed(self) -> str:
        """The text outside brackets, without case, spaces or punctuation."""
        return keyword(_BRACKETS.sub("", self.text).replace("#", " number")).replace("_", "")

    @property
    def bracketed(self) -> str:
        """The text in brackets."""
        return " ".join(piece.strip() for piece in _BRACKETS.findall(self.text))

    @property
    def is_symbol(self) -> bool:
        """Whether it is one letter, as in a formula. There d and y are rarely days and years."""
        return self.text.casefold() in ("d", "w", "y")

    @property
    def has_unit(self) -> bool:
        """Whether it names a unit of time or of wear."""
        return self.hours is not None or bool(self.wear_unit)


def plain(text: str) -> str:
    """Lower case, without the accents of Latin letters."""
    if text.isascii():
        return text.lower()
    return re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", text).casefold())


_CURRENCIES = sorted(map(plain, MEANINGS), key=len, reverse=True)
# Of "US$" a header's words keep "us". The letter of "A$" has too many other meanings.
_MONEY = frozenset(mark.rstrip("$") for mark in _CURRENCIES if not re.fullmatch(r"\w\$", mark))
_ANY_CURRENCY = "|".join(map(re.escape, _CURRENCIES))
_THOUSANDS_OF_MONEY = re.compile(
    rf"\b([km])\s?(?:{_ANY_CURRENCY})(?![a-z])|(?:(?<![a-z])|(?=\W))(?:{_ANY_CURRENCY})\s?([km]|'?000s?)\b"
)


@lru_cache(maxsize=4096)
def read_header(text: str) -> Header:
    """The words and the unit of a header.

    >>> header = read_header("Lieferzeit [Wochen]")
    >>> sorted(header.words), header.hours
    (['lead', 'time'], 168.0)
    """
    text = " ".join(text[:LONGEST_HEADER].split())
    rest = re.sub(r"[#№]|\b[Nn][°º]", " number ", _PLURAL.sub("", text))
    rest = plain(_CAMEL_HUMP.sub(" ", rest.replace("⁶", "^6").replace("⁹", "^9")))
    pattern = _DATE_PATTERN.search(rest)
    rest, scale = _without_scale(_DATE_PATTERN.sub(" ", rest))
    outside = _tokens(_BRACKETS.sub(" ", rest))
    inside = _tokens(" ".join(_BRACKETS.findall(rest)))
    _spell_out_short_units(outside, inside)
    tokens = [*inside, *outside]
    return Header(
        text,
        _meanings(outside),
        _meanings(inside),
        next((HOURS_IN[token] for token in tokens if token in HOURS_IN), None),
        next((WEAR_UNITS[token] for token in tokens if token in WEAR_UNITS), ""),
        "%" in rest or not PERCENT.isdisjoint(tokens),
        scale * next((MULTIPLES[token] for token in tokens if token in MULTIPLES), 1.0),
        bool(pattern[1]) if pattern and not pattern[0].startswith("y") else None,
    )


def _without_scale(text: str) -> tuple[str, float]:
    """Takes out "per 1000", "k$" and "1000 h". Gives what they multiply the values by."""
    text = re.sub(r"(?<=\d)[, ](?=000)", "", _POWER_OF_TEN.sub(lambda found: "1" + "0" * int(found[1]), text))
    if found := _PER_MANY.search(text):
        return text.replace(found[0], " "), 1 / (MULTIPLES.get(found[1]) or float(found[1].replace("k", "000")))
    if found := _THOUSANDS_OF_MONEY.search(text):
        return text.replace(found[0], " "), 1e6 if "m" in (found[1], found[2]) else 1e3
    if found := re.search(r"(?<=[(\[])\s*[x×]?\s*(1000+)s?(?!\d)", text):
        return text.replace(found[0], " "), float(found[1])
    return text, 1.0


def _tokens(text: str) -> list[str]:
    """Single words, with "p/n" and "life cycle" joined, and "partnumber" and "物料编码" taken apart."""
    pieces = _TOKEN.findall(text)
    tokens: list[str] = []
    while pieces:
        length = next((n for n in range(min(5, len(pieces)), 1, -1) if "".join(pieces[:n]) in WORDS), 1)
        token, pieces = "".join(pieces[:length]), pieces[length:]
        tokens += _known_pieces(token) or [token]
    return tokens


@lru_cache(maxsize=4096)
def _known_pieces(token: str) -> tuple[str, ...]:
    """The known words that make up the whole token, or nothing."""
    if token in _KNOWN or token in FILLERS and not token.isascii():
        return (token,)
    is_chinese = "\u3040" <= token[0] <= "\u9fff"
    for length in range(min(len(token) - 1, 20), 0 if is_chinese else 2, -1):
        first, rest = token[:length], token[length:]
        if first in _KNOWN and (is_chinese or len(rest) > 2 or rest in _SHORT_ENDINGS):
            # Chinese has no spaces, so a known word counts even beside an unknown one.
            if others := _known_pieces(rest) or ((rest,) if is_chinese else ()):
                return (first, *others)
    if is_chinese and len(token) > 1 and (others := _known_pieces(token[1:])):
        return (token[0], *others)
    return ()


def _spell_out_short_units(outside: list[str], inside: list[str]) -> None:
    """The words "min" and "s" are units only in brackets or after "time": elsewhere "min" is a minimum."""
    for tokens in (inside, outside) if outside[-2:-1] == ["time"] else (inside,):
        if tokens[-1:] in (["min"], ["s"]):
            tokens[-1] = "minutes" if tokens[-1] == "min" else "seconds"


def _meanings(tokens: list[str]) -> frozenset[str]:
    words: list[str] = []
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        meaning = WORDS.get(token, (token,))
        if (meaning == ("number",) or token == "n") and (following == "of" or following in _COUNTED_THINGS):
            meaning = ("quantity",)  # "No. of parts" is no part number.
        if not any(token in unit for unit in (FILLERS, HOURS_IN, WEAR_UNITS, PERCENT, _MONEY, MULTIPLES)):
            words += meaning
    return frozenset(words)
