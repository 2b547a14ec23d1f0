"""Guesses the code page of text that is not Unicode.

A detector chooses among the code pages of Windows. It needs more text than a list of parts has to tell those of
MS-DOS and the Macintosh, which Excel also writes. So each code page is first scored by how oddly it spells the words,
and the detector chooses only among the least odd.
"""

import re
import unicodedata
from functools import cache
from itertools import islice
from typing import NamedTuple

_WINDOWS = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp1257 gb18030 cp932 cp949 cp950".split()
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\x9f\xbf][a-z]")
# The letters outside ASCII of each language that a code page is used for.
_WESTERN = "äöüßé àâçéèêëîïôùûœ áéíóúñü áàâãçéêíóôõú àèéìòù åäöéš æøåé éëïèöü áðéíóúýþæö".split()
_CENTRAL = "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ".split()
_RUSSIAN = "абвгдеёжзийклмнопрстуфхцчшщъыьэюя"
# Of two that are equally odd, the earlier is taken.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
    "cp437": _WESTERN,
    "cp1250": _CENTRAL,
    "cp852": _CENTRAL,
    "cp1251": [_RUSSIAN, _RUSSIAN + "єіїґ", _RUSSIAN + "ђјљњћџ"],
    "cp866": [_RUSSIAN],
    "cp1253": ["αβγδεζηθικλμνξοπρςστυφχψωάέήίόύώϊϋΐ"],
    "cp1254": ["çğıİöşüâ"],
    "cp1255": ["".join(map(chr, range(0x5D0, 0x5EB)))],
    "cp1256": ["".join(map(chr, range(0x621, 0x64B))) + "پچژکگ"],
    "cp1257": ["ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"],
}
# In a code page of two bytes, the first bytes of the characters in everyday use.
_EVERYDAY = {
    "gb18030": rb"[\xa1\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xa1\xa3\xa7\xb0-\xc8][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6].",
}
_SYMBOLS = "µΩØø°±×÷¹²³¼½¾‰€£¥¢§®©™–—‘’“”„«»¿•…·№ºª\N{OHM SIGN}"
# Slips in the shape of a word. There a and A are letters of ASCII, l and L other Latin letters, x and X letters of
# other scripts, w is a wide character, k a narrow kana, 9 a digit and * a symbol.
_ODD_SHAPES = (
    r"[al]L|lA|xX|[AL][AL]l|[AL]La",  # capitals out of place
    r"[aAlL][xX]|[xX][aAlL]|[aA]w+a|wa(?![aA])|(?<!k)k(?!k)",  # two scripts in a word
    r"[aAlL]\*+[alL]|[lLxX]\*+[aAlLxX]|[xX]\*+9",  # a symbol inside a word
    r"[lL]{4}|9[lL]|(?<![aAlL])(?:[lL]{2,}(?![aAlL])|l9)",  # accents without ordinary letters
)
_ODD_SHAPE = re.compile("|".join(_ODD_SHAPES))
# Accents where the Western languages that have them do not put them.
_ODD_SPELLING = re.compile(
    r"[èù][aeiouy]|[^o]ù\w|[ìòà][a-z]|ç(?![aouãõáâóú])|[^aeiouáéíóú]ñ|ñ(?![aeiouáéíóú])|[^aeiouäöüy]ß|[^aeiou]ï"
    r"|\w[âêîôû]\b|(?<=\w)õ(?!e)|ã(?![oes]|\b)|\wš"
)
# What may stand between letters: an apostrophe, a space that does not break, a dot or a dash. The ñ of a Macintosh
# is the short dash of Windows, and has a vowel on each side. Its ó is the long dash.
_JOINER = re.compile(
    r"[’´](?=[st]\b)|(?<=\b[a-zA-Z])[’´]|(?<=ll|qu)’|[\xa0\xad·]|(?<![aeiou])–|–(?![aeiou])|(?<=\w{3})—(?=\w{3})"
)
_UNIT = re.compile(r"(?<![^\W\d_])(?:µ(?=[AFHSVWgms]\b|\b)|[kmM]?[Ω\u2126]\b|[Øø](?=\d|\b))")
_SLIP = 3  # the oddness of what text hardly ever has; a letter from another language counts 1
_WORDS_TO_A_STRAY_SLIP = 5
_MOST_WORDS = 500


class Guess(NamedTuple):
    """A code page, and those that give other text which is about as likely. ``is_odd`` if even it gives odd text."""

    page: str
    rivals: tuple[str, ...] = ()
    is_odd: bool = False


def foreign_words(text: str) -> set[str]:
    """The words that are not plain ASCII."""
    return {word for word in re.findall(r"[^\W\d_]{2,40}", text) if not word.isascii()}


def guess_code_page(sample: bytes, known_words: set[str], has_mac_lines: bool) -> Guess:
    """The code page that gives the words of the folder's Unicode files, or else the likeliest.

    ``has_mac_lines`` says that lines end in a lone carriage return, as they do in Excel's "CSV (Macintosh)".
    """
    pages = [*_ALPHABETS, *_EVERYDAY]
    if known_words:
        shared = {page: len(known_words & foreign_words(sample.decode(page, "ignore"))) for page in pages}
        pages = [page for page in pages if shared[page] == max(shared.values())]
    pages = [page for page in pages if _decodes(sample, page)] or pages
    # These separators are never the second byte of a character.
    unusual = (word[:100] for word in re.split(rb'[\0- ,;"]+', sample) if not word.isascii())
    words = b" ".join(islice(dict.fromkeys(unusual), _MOST_WORDS))
    texts = {page: words.decode(page, "replace") for page in pages}
    oddness = {page: _oddness(text, page) for page, text in texts.items()}
    if has_mac_lines and "mac_roman" in pages:
        oddness["mac_roman"] -= _SLIP
    best = min(pages, key=oddness.__getitem__)
    usual = [page for page in _WINDOWS if page in pages and oddness[page] == oddness[best]]
    # Most files are in cp1252. It takes a slip to rule that out, and in a long list one in every few words.
    allowance = max(_SLIP, _SLIP * len(words.split()) // _WORDS_TO_A_STRAY_SLIP)
    if "cp1252" in pages and oddness["cp1252"] < oddness[best] + allowance:
        usual = ["cp1252", *usual]
    best = _detected(sample, list(dict.fromkeys(usual))) if usual else best
    near = [page for page in pages if oddness[page] <= oddness[best] + _SLIP * (page == "cp1252" and not has_mac_lines)]
    rivals = [page for page in near if texts[page] != texts[best]]
    is_odd = oddness[best] >= max(_SLIP, len(words.split()))
    return Guess(best, tuple(sorted(rivals, key=oddness.__getitem__)), is_odd)


def _decodes(sample: bytes, page: str) -> bool:
    try:
        sample.decode(page)
    except ValueError:
        return False
    return True


def _detected(sample: bytes, pages: list[str]) -> str:
    # Chinese reads as Korean with Chinese characters strewn in, which Korean lists of parts do not have.
    if pages[1:] and re.search("[\u4e00-\u9fff]", sample.decode("cp949", "ignore")):
        pages = [page for page in pages if page != "cp949"]
    # Western text has accents here and there. A detector given a few of them guesses almost at random.
    if len(pages) == 1 or (pages[0] == "cp1252" and not _NOT_WESTERN.search(sample)):
        return pages[0]
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else pages[0]


def _oddness(text: str, page: str) -> int:
    """How unlike the words of a language this text is. 0 if nothing in it is out of place."""
    text = _UNIT.sub(" ", _JOINER.sub(" ", text))
    shape = "".join(_shape(character, page) for character in text)
    slips = shape.count("?") + len(_ODD_SHAPE.findall(shape))
    if _ALPHABETS.get(page) is _WESTERN:
        slips += len(_ODD_SPELLING.findall(text.lower()))
    letters = {_small(character) for character, kind in zip(text, shape, strict=True) if kind in "lLxX"}
    borrowed = min(len(letters.difference(alphabet)) for alphabet in _ALPHABETS.get(page, [letters]))
    # A list may have names from many countries, so their letters never add up to a slip.
    return _SLIP * slips + min(borrowed, _SLIP - 1)


def _small(letter: str) -> str:
    return letter if letter == "İ" else letter.lower()


@cache
def _shape(character: str, page: str) -> str:
    """The character's kind, as ``_ODD_SHAPE`` writes it, or ? for one that text in this code page hardly ever has."""
    if character.isascii():
        return "9" if character.isdigit() else "a" if character.islower() else "A" if character.isupper() else " "
    if page in _EVERYDAY:
        if page == "cp932" and "\uff66" <= character <= "\uff9f":
            return "k"
        return "w" if re.fullmatch(_EVERYDAY[page], character.encode(page, "ignore"), re.S) else "?"
    if any(_small(character) in alphabet for alphabet in _ALPHABETS[page]):
        kind = "l" if unicodedata.name(character).startswith("LATIN") else "x"
        return kind.upper() if character.isupper() else kind
    return "*" if character in _SYMBOLS else "?"
