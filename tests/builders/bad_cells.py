"""Text that does not belong in a cell, and a way to put it in a file."""

import csv

from hypothesis import strategies as st

import sustainsim as ss

AWKWARD = (
    "| |*|-|N/A|TBD|#REF!|0|-1|1.5|1,250|1e99|1e400|inf|nan|9999|27|50%|FY27|Q5 2027|31/02/2020|01/02/03|0001-01-01"
    '|99:99|1 y|0 h|()|weibull(|weibull(shape=0, scale=0)|0*1|²|１２|٣|"|=1+1|Total|Note: x|...|1.1.1|DNP|AR|R1-R3'
    "|x|+|>|failed|left|quantity|item|level|a\nb|\u200b"
).split("|")


TEXT = st.sampled_from([*AWKWARD, "9" * 5000]) | st.text(
    st.characters(codec="utf-8", exclude_characters="\0"), max_size=8
)


def read_or_refuse(read, *arguments):
    try:
        assert isinstance(read(*arguments), ss.Model)
    except ss.ModelError as error:
        assert all(problem.source and problem.message for problem in error.problems), error


def spoil(path, text, data):
    """Writes the table with one of its cells, which may be a header, replaced."""
    separator = ";" if ";" in text.partition(" / ")[0] else ","
    rows = [line.split(separator) for line in text.split(" / ")]
    row = rows[data.draw(st.integers(0, len(rows) - 1))]
    row[data.draw(st.integers(0, len(row) - 1))] = data.draw(TEXT)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    return path
