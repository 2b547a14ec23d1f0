"""A document as HTML, JSON and a workbook, and a table as CSV. Text stays text in each."""

import base64
import json
import math
import re
from html import escape
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd

from sustainsim.core.files import csv_cell
from sustainsim.model.settings import readable_settings
from sustainsim.report.document import Document


def html(document: Document, with_csv: bool = True) -> str:
    """The report, as one page that holds its own pictures. ``with_csv`` says that its tables are saved beside it."""
    import jinja2

    from sustainsim.report.drawing import svg

    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    environment.filters.update(prose=_prose, setting=_setting_text)
    pictures = [(chart, base64.b64encode(svg(chart)).decode()) for chart in document.charts if chart.in_report]
    settings = readable_settings(document.settings)
    template = environment.from_string(source)
    return template.render(document=document, pictures=pictures, settings=settings, with_csv=with_csv)


def _prose(text: str) -> str:
    """A command's name between backticks is set as code. All else is escaped."""
    return re.sub(r"`([a-z][a-z -]*)`", r"<code>\1</code>", escape(text))


def _setting_text(value: object) -> str:
    """As it would be typed."""
    if isinstance(value, list | tuple):
        return ", ".join(map(_setting_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def plain(value: Any) -> Any:
    """Only what JSON has; a number that is not finite becomes null."""
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else None if value is pd.NA else str(value)


def as_dict(document: Document) -> dict[str, Any]:
    """The object that ``--json`` prints."""
    identity = {key: document.run[key] for key in ("version", "study", "seed", "engine") if key in document.run}
    words = {"answer": document.answer, "warnings": document.warnings, "assumptions": document.assumptions}
    return plain(
        identity
        | {"model": document.model_name}
        | document.summary
        | words
        | {"run": document.run, "settings": document.settings}
    )


def json_text(content: dict[str, Any]) -> str:
    """JSON in plain ASCII, which every code page carries."""
    return json.dumps(content, indent=2, allow_nan=False)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Writes a table so that a spreadsheet opens it as it is."""
    texts = [name for name in frame.columns if not pd.api.types.is_numeric_dtype(frame[name])]
    safe = frame.assign(**{name: frame[name].map(csv_cell, na_action="ignore") for name in texts})
    # Excel reads UTF-8 only behind a byte-order mark, which plain ASCII is better without.
    plain_ascii = all(str(cell).isascii() for name in texts for cell in safe[name].unique())
    safe.to_csv(path, index=False, encoding="utf-8" if plain_ascii else "utf-8-sig")
