"""Gives a column one of the model's names, and keeps the unit that its header stated."""

from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.reading.currencies import mark_in
from sustainsim.model.reading.headers import read_header
from sustainsim.model.reading.lexicon import HOURS_IN
from sustainsim.model.rows import Column

_USUAL_UNITS = {1.0: "h", 24.0: "days", 168.0: "weeks", 730.0: "months", HOURS_PER_YEAR: "years"}
_RATES = {"fit", "fits"}


def header_for(column: Column, old: str) -> str:
    """A unit that does not suit the column is kept too, so that the reader reports it.

    >>> from sustainsim.model.schema import ITEMS
    >>> mtbf = next(column for column in ITEMS.columns if column.name == "mtbf")
    >>> header_for(mtbf, "Life (years)"), header_for(mtbf, "Life in cycles"), header_for(mtbf, "Life")
    ('mtbf (years)', 'mtbf (cycles)', 'mtbf')
    """
    header = read_header(old)
    if not column.value_type.numeric:
        return column.name
    if column.value_type.dated:
        order = {True: " (dd/mm/yyyy)", False: " (mm/dd/yyyy)", None: ""}
        return column.name + order[header.day_first]
    as_written = f"{column.name} ({header.bracketed})" if header.bracketed else column.name
    if _unit(as_written) == _unit(old):
        return as_written
    words = [mark_in(old), "%" * header.percent, header.wear_unit, "FIT" * _is_in_fit(old)]
    if header.scale != 1:
        words.insert(0, f"{header.scale:.0f}" if header.scale > 1 else f"per {1 / header.scale:.0f}")
    if header.hours is not None:
        spellings = (word for word, hours in HOURS_IN.items() if hours == header.hours)
        words.append(_USUAL_UNITS.get(header.hours) or next(spellings))
    return f"{column.name} ({' '.join(filter(None, words))})"


def _is_in_fit(text: str) -> bool:
    header = read_header(text)
    return bool(_RATES & (header.words | header.aside))


def _unit(text: str) -> tuple[object, ...]:
    header = read_header(text)
    return header.hours, header.wear_unit, header.percent, header.scale, mark_in(text), _is_in_fit(text)
