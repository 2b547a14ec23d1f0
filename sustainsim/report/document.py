"""What a study hands over to be shown or saved, and how its values are worded."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from sustainsim.core.dates import short_date
from sustainsim.core.problems import counted
from sustainsim.core.tolerances import ROUNDING
from sustainsim.report.charts import Chart

_SHARE_WORDS = "probability share availability confidence fill_rate utilisation buffer error achieved".split()
_CODE_COLUMNS = ("kind", "event", "reason")  # they hold our own names, such as part_holding
_HEADINGS = {
    "finish_by_95": "Finish by (95% sure)",
    "finish_by_50": "Finish by (50% sure)",
    "probability_cause": "Chance that it is the cause",
    "mean_supported_until_change": "Change, in years",
    "shortage_5_percent_by": "5% chance of a shortage by",
    "cost_mean": "Mean cost",
    "needed_mean": "Mean demand",
    "failures_mean": "Mean failures",
    "run_out_probability": "Chance of running out",
    "lowest_availability": "Worst site",
}
_ACRONYMS = {word: word.upper() for word in ("eom", "eor", "ebo", "aic", "mtbf", "fpmh", "frost")}
_HEADING_WORDS = _ACRONYMS | {
    "stderr": "± s.e.",
    "p05": "5%",
    "p50": "median",
    "p80": "80%",
    "p95": "95%",
    "p99": "99%",
}
_MONEY_WORDS = {"cost", "costs", "price", "outlay", "amount", "setup", "stake"}


@dataclass(frozen=True, eq=False)
class Table:
    """A DataFrame and how to show it. ``name`` is that of its CSV file, its sheet and its attribute of a result."""

    name: str
    title: str
    frame: pd.DataFrame
    note: str = ""
    dates: tuple[str, ...] = ()  # columns of decimal years, besides "date"
    shares: tuple[str, ...] = ()  # columns to show as percentages, besides those whose name says so
    terminal_rows: int = 0
    report_rows: int = 80  # zero keeps it to the workbook and CSV
    columns: tuple[str, ...] = ()  # those worth a reader's time; all if empty
    blank: str = "–"
    money: tuple[str, ...] = ()  # columns of money, besides those whose name says so
    currency: str = ""
    is_decision: bool = False  # what the reader is to act on, which comes before the plots
    mixed: bool = False  # its rows are in different units, so each number is worded on its own

    def kind(self, column: str) -> str:
        """How a column is worded: "date", "year", "share", "number" or "text"."""
        if column == "year":
            return "year"
        if column == "date" or column in self.dates:
            return "date"
        if column in self.shares or any(word in column for word in _SHARE_WORDS):
            return "share"
        return "number" if pd.api.types.is_numeric_dtype(self.frame[column]) else "text"

    def _is_money(self, column: str) -> bool:
        return column in self.money or not _MONEY_WORDS.isdisjoint(column.split("_"))

    def header(self, column: str) -> str:
        """A column's heading, with the currency if it holds money."""
        shown = (
            self.currency and self._is_money(column) and self.kind(column) == "number" and not column.endswith("stderr")
        )
        return f"{heading(column)} ({self.currency})" if shown else heading(column)

    def worded(self, rows: int) -> tuple[list[tuple[str, bool]], list[list[str]]]:
        """Headers, each with whether its column is text, and the first rows as text."""
        names = self.columns or tuple(self.frame.columns)
        cells = [self._worded_column(name, self.frame[name].head(rows).tolist()) for name in names]
        headers = [(self.header(name), self.kind(name) == "text") for name in names]
        return headers, [list(row) for row in zip(*cells, strict=True)]

    def _worded_column(self, name: str, values: list[Any]) -> list[str]:
        """All of a column is worded alike, so that its digits line up."""
        kind, known = self.kind(name), [value for value in values if not pd.isna(value)]
        word: Callable[[Any], str] = partial(worded, kind=kind)
        if kind == "number" and not self.mixed and not any(isinstance(value, bool) for value in known):
            word = partial(_fixed, decimals=_decimals(known, self._is_money(name)))
        elif name == "date" and known and max(known) - min(known) < 2:
            word = partial(short_date, with_day=len(set(map(short_date, known))) < len(set(known)))
        elif name in _CODE_COLUMNS:
            values = [_code_in_words(value) if isinstance(value, str) else value for value in values]
        return [self.blank if pd.isna(value) else word(value) for value in values]


def _code_in_words(code: str) -> str:
    return code.upper() if code in ("eom", "eor") else code.replace("_", " ")


def _decimals(values: list[float], is_money: bool) -> int:
    """Enough for about four digits of the largest. Money has cents only if some sum is small enough to need them."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    broken = [size for size in sizes if abs(size - round(size)) > ROUNDING * size]
    if not broken:
        return 0
    if is_money:
        return 2 if max(sizes) < 1000 or (min(broken) < 1000 and all(round(own, 2) == own for own in broken)) else 0
    digits = 4 if max(sizes) >= 1 else 3
    return max(0, digits - 1 - math.floor(math.log10(max(sizes))))


def _fixed(value: float, decimals: int) -> str:
    """A figure that the column's decimals would change by a twentieth or more keeps two digits of its own."""
    if not math.isfinite(value) or abs(value) >= 1e15 or decimals > 8:
        return figure(value)
    if abs(round(value, decimals) - value) > 0.05 * abs(value):
        return figure(float(f"{value:.2g}"))
    return f"{value + 0.0:,.{decimals}f}"


@dataclass(frozen=True)
class Document:
    """A whole result. ``summary`` holds the figures for JSON, and ``run`` what it takes to repeat the run."""

    question: str
    model_name: str
    answer: list[str]
    summary: dict[str, Any]
    tables: list[Table]
    charts: list[Chart]
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    run: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    readings: list[str] = field(default_factory=list)  # the warnings that only say how a file's columns were read

    @property
    def cautions(self) -> list[str]:
        """The warnings that bear on the answer."""
        return [line for line in self.warnings if line not in self.readings]

    @property
    def decisions(self) -> list[Table]:
        """The tables to act on. If the study marks none, it is the first that the terminal shows."""
        filled = [table for table in self.tables if len(table.frame)]
        return [table for table in filled if table.is_decision] or [own for own in filled if own.terminal_rows][:1]


def heading(column: str) -> str:
    """A column's name for a reader: "first_eom" becomes "First EOM"."""
    if column.endswith("_stderr"):
        return "± s.e."
    if column in _HEADINGS:
        return _HEADINGS[column]
    text = " ".join(_HEADING_WORDS.get(word, word) for word in column.split("_"))
    return text[:1].upper() + text[1:]


def percent(share: float) -> str:
    """Never rounds a small chance to none, or a near certainty to all."""
    if 0 < abs(share) < 0.0005:
        return "<0.1%" if share > 0 else "-0.0%"
    if abs(share) >= 2:
        return f"{share:,.0%}"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}".replace(".0%", "%")


def figure(value: float) -> str:
    """About four digits, with thousands separators."""
    if not math.isfinite(value) or abs(value) >= 1e15:
        return f"{value:.4g}"
    if abs(value) >= 1000 or value == round(value):
        return f"{value + 0.0:,.0f}"
    return f"{value:.4g}" if abs(value) >= 1 else f"{value:.3g}"


def money(value: float, currency: str = "") -> str:
    """A sum, after its sign or code if there is one.

    >>> money(-1250, "€"), money(80235.2, "CHF"), money(3)
    ('-€1,250', 'CHF 80,235', '3')
    """
    gap = " " if currency[-1:].isalpha() else ""
    return f"{'-' if value < 0 else ''}{currency}{gap}{figure(abs(value))}"


def shortened(text: object, most: int = 38) -> str:
    """A label for a chart: printable, and with its middle left out if it is long."""
    text = "".join(char if char.isprintable() else " " for char in str(text))
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def short_title(title: str, most: int) -> str:
    """A chart's title. Where a name follows a colon, only the name is shortened.

    >>> short_title("Demand: Amplifier, operational, low noise, type B", 30)
    'Demand: Amplifier, …se, type B'
    """
    subject, colon, name = title.partition(": ")
    if not colon:
        return shortened(title, most)
    return shortened(subject, most) + colon + shortened(name, max(16, most - len(subject + colon)))


def about(mean: float, noun: str, plural: str = "") -> str:
    """The mean of a count, as a manager would say it.

    >>> about(6.493, "card"), about(3, "card"), about(0.2, "card")
    ('about 6 cards', '3 cards', 'less than one card')
    """
    if 0 < mean < 0.75:
        return f"less than one {noun}"
    return ("" if mean == round(mean) else "about ") + counted(round(mean), noun, plural)


def with_error(mean: float, stderr: float | None) -> str:
    """A figure, followed by its standard error if it has one."""
    if not stderr or math.isnan(stderr):
        return figure(mean)
    return f"{figure(mean)} (standard error {figure(float(f'{stderr:.2g}'))})"


def worded(value: Any, kind: str) -> str:
    """A cell as text, by the ``kind`` of its column."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if kind in ("text", "year"):
        return str(value)
    return short_date(value) if kind == "date" else percent(value) if kind == "share" else figure(value)
