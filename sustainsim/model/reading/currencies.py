"""Notes the currencies in which sums are written. Nothing is converted, so a model must keep to one."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from sustainsim.core.currencies import CODES, CURRENCY, MEANINGS
from sustainsim.core.problems import Findings, place_text, quoted
from sustainsim.core.values import narrowed
from sustainsim.model.reading.cells import Source
from sustainsim.model.reading.grid import Priced, is_blank, is_placeholder, text_of
from sustainsim.model.reading.layout import Sheet
from sustainsim.model.settings import Places, declared

_MARK = re.compile(CURRENCY)
NOT_CONVERTED = "Nothing is converted, so the costs will be wrong. Write every sum in one currency."
_CURRENCY_HEADERS = frozenset(
    "currency currencycode curr crcy ccy währung waehrung devise moneda валюта 币种 货币".split()
)


class _Sighting(NamedTuple):
    mark: str
    source: str
    row: int | None
    column: str


def mark_in(cell: object) -> str:
    """The currency's sign or code in a cell, a header or a number format. Empty if there is none.

    >>> [mark_in(text) for text in ("1.200,50 €", "US$40", "unit_price_gbp", "Neuron count")]
    ['€', 'US$', 'GBP', '']
    """
    if isinstance(cell, Priced):
        return cell.currency
    found = _MARK.search(narrowed(cell[:400])) if isinstance(cell, str) else None
    mark = found[0] if found else ""
    return mark.upper() if mark.upper() in CODES else mark


def differ(one: str, other: str) -> bool:
    """Whether two signs or codes can't be the same currency. A blank may be any."""
    first, second = (MEANINGS.get(mark.upper(), {mark.upper()}) for mark in (one, other))
    return bool(one and other) and first.isdisjoint(second)


def named_by(text: str) -> str:
    """As ``mark_in``, for a text that is there to name a currency, so that any three capitals are a code."""
    return mark_in(text) or (text if re.fullmatch("[A-Z]{3}", text) and not is_placeholder(text) else "")


class Currencies:
    """Where each currency was first seen."""

    def __init__(self) -> None:
        self._seen: dict[str, _Sighting] = {}

    def note_settings(self, given: Mapping[str, Any], places: Places) -> None:
        """The setting ``currency``, and then the sums among the settings."""
        self._note(named_by(text_of(given.get("currency"))), *places.get("currency", ("settings", None)), "")
        for name in (name for name, kind, _ in declared() if kind.money and name in given):
            self._note(mark_in(given[name]), *places.get(name, ("settings", None)), "")

    def note_table(self, sheet: Sheet, sources: Iterable[Source]) -> None:
        """The columns of money, and a column beside them that names each row's currency."""
        priced: set[int] = set()
        for source in (own for own in sources if own.column.value_type.money):
            filled = {index: cell for index, cell in enumerate(source.cells) if not is_blank(cell)}
            if filled:
                self._note(mark_in(source.header.text), sheet.source, sheet.header_number, source.column.name)
            priced.update(filled)
            for cell, index in _first_places(filled).items():
                self._note(mark_in(cell), sheet.source, sheet.numbers[index], source.column.name)
        for position, header in sheet.headers.items():
            if header.squashed in _CURRENCY_HEADERS:
                cells = sheet.cells(position)
                for text, index in _first_places({index: cells[index] for index in sorted(priced)}).items():
                    self._note(named_by(text), sheet.source, sheet.numbers[index], header.text)

    def _note(self, mark: str, source: str, row: int | None, column: str) -> None:
        if mark:
            self._seen.setdefault(mark.upper(), _Sighting(mark, source, row, column))

    def settle(self, findings: Findings) -> str:
        """The one currency that all agree on, as it was first written. Warns, and gives none, if they don't."""
        seen = list(self._seen.values())
        for number, later in enumerate(seen):
            if first := next((own for own in seen[:number] if differ(own.mark, later.mark)), None):
                place = place_text(first.source, first.row, first.column)
                message = f"this is in {quoted(later.mark)}, but {place} has {quoted(first.mark)}. {NOT_CONVERTED}"
                findings.warn(message, later.source, later.row, later.column)
                return ""
        return seen[0].mark if seen else ""


def _first_places(cells: dict[int, Any]) -> dict[str, int]:
    """Each text that could name a currency, and the first row that has it. A large table repeats most of them."""
    texts = (
        (cell.currency if isinstance(cell, Priced) else cell.strip("0123456789., "), index)
        for index, cell in reversed(cells.items())
        if isinstance(cell, str | Priced)
    )
    return dict(sorted(dict(texts).items(), key=lambda entry: entry[1]))
