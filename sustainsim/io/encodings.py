"""Turns the bytes of text files into text, with one code page for all the files of a folder."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from sustainsim.core import limits
from sustainsim.core.problems import Findings, ModelError, Problem, quoted
from sustainsim.io.code_pages import Guess, foreign_words, guess_code_page

SAVE_AGAIN = "Save it again as CSV UTF-8."
ZIP_FILE, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how workbooks begin
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 100_000


def read_bytes(path: Path) -> bytes:
    """A file's contents, or a ModelError that says why they can't be had."""
    try:
        if not path.is_file():
            raise ModelError(Problem("there is no such file. Check the path.", str(path)))
        if path.stat().st_size > limits.FILE_BYTES:
            message = f"past the limit of {limits.FILE_BYTES // 2**20} MB for a file. Split it."
            raise ModelError(Problem(message, path.name))
        return path.read_bytes()
    except OSError as error:
        message = f"can't be read: {error.strerror}. Close it, or check its permissions."
        raise ModelError(Problem(message, str(path))) from None


class Decoder:
    """Reads files that belong together. Those that are not Unicode share one code page, or their names would differ.

    ``encoding`` is the user's choice of that code page. Without it, it is guessed from all of ``paths``.
    """

    def __init__(self, paths: Iterable[Path], encoding: str | None = None) -> None:
        self._paths, self._chosen = list(paths), encoding
        try:
            b"  \0\0".decode(encoding or "ascii", "replace")
        except (LookupError, ValueError):
            message = f"{quoted(encoding)} is not an encoding. Write one such as cp1252, cp1251, gbk or shift-jis."
            raise ModelError(Problem(message, "--encoding")) from None

    def text(self, path: Path, findings: Findings) -> str:
        """The file's text. A code page that was guessed is reported."""
        data = read_bytes(path)
        if data.startswith((ZIP_FILE, COMPOUND_FILE)):
            message = f"this is a workbook under another name. Rename it to .xlsx or .xls. Or: {SAVE_AGAIN}"
            raise ModelError(Problem(message, path.name))
        text = _as_unicode(data)
        if text is None:
            text = self._from_code_page(data, path.name, findings)
        text = text.lstrip("\ufeff").rstrip("\0\x1a") or text
        if "\0" in text:
            raise ModelError(Problem(f"this is not a text file. {SAVE_AGAIN}", path.name))
        return text

    def _from_code_page(self, data: bytes, source: str, findings: Findings) -> str:
        encoding = self._chosen or self._guess.page
        try:
            text = data.decode(encoding)
        except ValueError:
            message = f"it is neither UTF-8 nor {encoding}. Give --encoding with its code page. Or: {SAVE_AGAIN}"
            raise ModelError(Problem(message, source)) from None
        if not self._chosen and "\0" not in text:
            findings.warn(_guess_note(data, self._guess), source)
        return text

    @cached_property
    def _guess(self) -> Guess:
        legacy: list[bytes] = []
        words: set[str] = set()
        has_mac_lines = False
        for path in self._paths:
            # A file that can't be read is reported when its own turn comes.
            with suppress(ModelError):
                data = read_bytes(path)
                if (text := _as_unicode(data)) is None:
                    legacy += _unusual_lines(data)
                    has_mac_lines |= data.count(b"\r") > 2 * data.count(b"\n")
                else:
                    words.update(foreign_words(text[:_SAMPLE_BYTES]))
        return guess_code_page(b"\n".join(legacy), words, has_mac_lines)


def _as_unicode(data: bytes) -> str | None:
    """The text of a file in UTF-8, UTF-16 or UTF-32; None for one in a code page."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:2000]
    if encoding == "utf-8-sig" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None if encoding == "utf-8-sig" else "\0"


def _unusual_lines(data: bytes) -> list[bytes]:
    """Whole lines that are not plain ASCII, so that no character of two bytes is cut in half."""
    lines, size = [], 0
    for line in data.splitlines():
        if size < _SAMPLE_BYTES and not line.isascii():
            lines.append(line)
            size += len(line)
    return lines


def _guess_note(data: bytes, guess: Guess) -> str:
    """Shows a word as it was read. Where the guess is doubtful, shows it in the other code pages too."""
    words = re.findall(rb'[^\0- ,;"]+', b" ".join(_unusual_lines(data)))
    words = [word for word in words if not word.isascii()]

    def shown(word: bytes, page: str) -> str:
        return quoted(word.decode(page, "replace"))

    disputed = (word for page in guess.rivals for word in words if shown(word, page) != shown(word, guess.page))
    word = next(disputed, words[0])
    readings = {shown(word, guess.page): guess.page}
    for page in guess.rivals:
        readings.setdefault(shown(word, page), page)
    others = [f"{text} with --encoding {page}" for text, page in list(readings.items())[1:4]]
    note = f"not UTF-8, so read as {guess.page}, as in {shown(word, guess.page)}."
    if others or guess.is_odd:
        note += f" This is not certain: it may be {' or '.join(others) or 'in another code page'}."
        return f"{note} If it looks wrong, give --encoding. Or: {SAVE_AGAIN}"
    return f"{note} If that looks wrong, give --encoding."
