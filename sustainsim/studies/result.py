"""What every study returns."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sustainsim.core.problems import did_you_mean
from sustainsim.core.version import VERSION
from sustainsim.model.model import Model
from sustainsim.model.reading.matching import COLUMNS_TAKEN
from sustainsim.model.settings import plain_settings
from sustainsim.report import formats, saving
from sustainsim.report.charts import Chart
from sustainsim.report.document import Document, Table
from sustainsim.studies.catalogue import STUDIES
from sustainsim.studies.shared.inputs.left_out import left_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Headlines = Mapping[str, float | np.ndarray]
"""The figures that a sweep follows."""


class Result:
    """A study's answer in words, its tables as DataFrames, and its plots.

    Each table is also an attribute, as in ``result.causes``.
    """

    def __init__(self, document: Document, headlines: Headlines) -> None:
        self._document, self._headlines = document, headlines

    @property
    def answer(self) -> str:
        """The answer in words, a line for each point, the main one first."""
        return "\n".join(self._document.answer)

    @property
    def warnings(self) -> list[str]:
        """Reasons to take care with the answer, including those about the model."""
        return list(self._document.warnings)

    @property
    def assumptions(self) -> list[str]:
        """What the study took for granted, and how it was run."""
        return list(self._document.assumptions)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table, by name."""
        return {table.name: table.frame for table in self._document.tables}

    @property
    def plots(self) -> list[str]:
        """The names that ``plot`` takes."""
        return [chart.name for chart in self._document.charts]

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return formats.as_dict(self._document)

    def plot(self, name: str | None = None) -> "Figure":
        """A matplotlib figure of the main plot, or of the one named."""
        from sustainsim.report.drawing import draw

        for chart in self._document.charts:
            if name in (None, chart.name):
                return draw(chart)
        raise KeyError(f"This result has no plot {name!r}. It has: {', '.join(self.plots) or 'none'}.")

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes report.html, results.xlsx, results.json and a CSV file for each table.

        If the folder can't take them, it stays as it was. They are saved elsewhere, and the ``ModelError`` says where.
        """
        saving.save(self._document, Path(folder))

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self.tables:
            hint = did_you_mean(name, self.tables)
            raise AttributeError(f"This result has no table {name!r}.{hint} It has: {', '.join(self.tables)}.")
        return self.tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"{self.answer}\nTables: {', '.join(self.tables)}"

    def _repr_html_(self) -> str:
        parts = [f"<p>{escape(line)}</p>" for line in self._document.answer]
        parts += [f"<p><b>Take care:</b> {escape(line)}</p>" for line in self.warnings]
        for table in self._document.tables:
            if table.terminal_rows and len(table.frame):
                parts += [f"<h4>{escape(table.title)}</h4>", table.frame.head(table.terminal_rows).to_html(index=False)]
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}<p>Tables: {", ".join(self.tables)}</p></div>'
        )


def make_result(
    study: str,
    model: Model,
    *,
    question: str = "",
    answer: list[str],
    summary: Mapping[str, object],
    tables: list[Table],
    charts: Iterable[Chart] = (),
    warnings: Iterable[str] = (),
    assumptions: Iterable[str] = (),
    options: Mapping[str, object] | None = None,
    headlines: Headlines | None = None,
) -> Result:
    """A study's result, with the record of its run. ``question`` replaces the one that the study declares.

    ``options`` are the study's arguments that the result depends on.
    ``headlines`` are what a sweep follows, the main one first: each a number, or an array by replication.
    """
    given = {name: value for name, value in (options or {}).items() if value is not None}
    run = {"version": VERSION, "study": study, **given, "inputs_sha256": model.fingerprint}
    unused = left_out(study, model, given)
    cautions = list(dict.fromkeys([*map(str, model.warnings), *warnings, *unused.warnings]))
    premises, figures = [*assumptions, *unused.assumptions], {**summary, "left_out": unused.names}
    settings = plain_settings(model.settings, changed_only=True)
    question = question or STUDIES[study].question
    currency = model.settings.currency
    tables = [replace(table, currency=currency) for table in tables]
    charts = [replace(chart, currency=currency) if chart.money else chart for chart in charts]
    readings = [str(own) for own in model.warnings if own.message.startswith(COLUMNS_TAKEN)]
    document = Document(
        question, model.name, answer, figures, tables, charts, cautions, premises, run, settings, readings
    )
    return Result(document, headlines or {})
