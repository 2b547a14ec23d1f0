"""Shows a study's document: its words, the table to act on, its plots and its other tables."""

import asyncio
import base64
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import ui

from sustainsim.app import plots, widgets
from sustainsim.app.answers import Answer, Request
from sustainsim.app.frame import watch
from sustainsim.app.questions import options_in_words
from sustainsim.app.saving import file_name
from sustainsim.app.wording import QUESTIONS
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import Problem
from sustainsim.report import formats
from sustainsim.report.charts import Chart, Heatmap
from sustainsim.report.document import Document, Table
from sustainsim.report.workbook import write_workbook

MOST_ROWS = 20_000
_ROW_HEIGHT, _ROWS_IN_VIEW = 30, 12
GRID_LOOK = {"rowHeight": _ROW_HEIGHT, "headerHeight": 34, "animateRows": False, "suppressFieldDotNotation": True}


def origin(request: Request) -> str:
    """Names what made an answer."""
    options = options_in_words(request.study, dict(request.options))
    model = f"{request.draft.name}, as it was on {request.time:%Y-%m-%d at %H:%M}"
    return f"Question: {QUESTIONS[request.study]} Options: {options}. Model: {model}."


def outdated(answer: Answer, on_screen: Request) -> str:
    """Why this is not the answer to what is on screen. Empty if it is."""
    differences = answer.request.differences(on_screen)
    said = []
    if "model" in differences:
        said.append("The model has been edited since this answer.")
    if chosen := [name for name in differences if name != "model"]:
        said.append(f"This answer is not for the {' and '.join(chosen)} that you have now chosen.")
    return " ".join(said)


def show_answer(work: Workspace, answer: Answer, on_screen: Callable[[], Request]) -> None:
    """In the order of the report. It is marked for as long as ``on_screen`` gives another request than its own."""

    def mark(reason: str) -> None:
        warning.text, warning.visible = f"Out of date. {reason} Run it again." if reason else "", bool(reason)

    document = answer.document
    # It stays in view, as a long answer is read far down the page.
    warning = ui.label().classes("care font-semibold sticky top-14 z-10").props("role=alert data-mark=outdated")
    mark(watch(lambda: outdated(answer, on_screen()), mark))
    widgets.note(origin(answer.request)).props("data-mark=origin")
    with ui.column().classes("words"):
        for line in document.answer:
            ui.label(line)
    widgets.show_problems(work, [Problem(line) for line in document.cautions], "care", "Take care")
    for table in document.decisions:
        with widgets.box():
            widgets.heading(table.title, 2)
            _show_table(table)
    with ui.element("div").classes("grid gap-3 grid-cols-1 min-[1100px]:grid-cols-2"):
        for number, chart in enumerate(chart for chart in document.charts if chart.in_report):
            _show_chart(chart, is_main=number == 0)
    _other_tables([table for table in document.tables if table not in document.decisions and len(table.frame)])
    folded = {"What this takes for granted": document.assumptions, "How the columns were read": document.readings}
    for title, lines in folded.items():
        if lines:
            with ui.expansion(title).classes("box p-0"):
                for line in lines:
                    ui.label(line)


def _other_tables(tables: list[Table]) -> None:
    """One at a time, so that a large one costs nothing until it is asked for."""
    if not tables:
        return
    with widgets.box():
        widgets.heading("More tables", 2)
        titles = {number: table.title for number, table in enumerate(tables)}
        chosen = ui.select(titles, label="Table", value=0).props("outlined dense options-dense")
        shown = ui.refreshable(lambda: _show_table(tables[chosen.value]))
        shown()
        chosen.on_value_change(lambda: shown.refresh())


def _show_table(table: Table) -> None:
    """A cell is worded as in the report, and sorted and filtered by its value."""
    headers, worded = table.worded(MOST_ROWS)
    names = table.columns or tuple(table.frame.columns)
    values = zip(*(formats.plain(table.frame[name].head(MOST_ROWS).tolist()) for name in names), strict=True)
    columns = [
        _column(number, header, is_text, max((len(row[number]) for row in worded[:200]), default=0))
        for number, (header, is_text) in enumerate(headers)
    ]
    rows = [{"words": words, "values": own} for words, own in zip(worded, values, strict=True)]
    options = GRID_LOOK | {"columnDefs": columns, "rowData": rows, "enableCellTextSelection": True}
    options |= {"defaultColDef": {"wrapHeaderText": True, "autoHeaderHeight": True}}
    if len(rows) <= _ROWS_IN_VIEW:
        ui.aggrid(options | {"domLayout": "autoHeight"}, auto_size_columns=False).classes("short").style("height: auto")
    else:
        ui.aggrid(options, auto_size_columns=False).style(f"height: {60 + _ROW_HEIGHT * _ROWS_IN_VIEW}px")
    cut = f" These are the first {MOST_ROWS:,} rows; the workbook has more." * (len(table.frame) > MOST_ROWS)
    if table.note or cut:
        widgets.note(table.note + cut)


def _column(number: int, header: str, is_text: bool, longest: int) -> dict[str, Any]:
    width = max(70 + 7 * max(map(len, header.split()), default=0), min(420, 36 + 8 * longest))
    return {
        "headerName": header,
        ":valueGetter": f"cell => cell.data.values[{number}]",
        ":valueFormatter": f"cell => cell.data.words[{number}]",
        "cellDataType": False,
        "filter": "agTextColumnFilter" if is_text else "agNumberColumnFilter",
        "minWidth": width,
        "flex": width,
    } | (
        {"wrapText": longest > 48, "autoHeight": longest > 48}
        if is_text
        else {"cellClass": "ag-right-aligned-cell", "headerClass": "over-numbers"}
    )


def _show_chart(chart: Chart, is_main: bool) -> None:
    parts = plots.options_of(chart)
    with widgets.box().classes("col-span-full" if is_main or len(parts) != 1 or isinstance(chart, Heatmap) else ""):
        if len(parts) > 1:
            widgets.heading(chart.title, 2)
        with ui.element("div").classes(
            "grid gap-3 " + ("grid-cols-3" if len(parts) > 2 else f"grid-cols-{max(1, len(parts))}")
        ):
            for options, height in parts:
                ui.echart(options, renderer="svg").style(f"height: {height}px")
        if not parts:
            _show_picture(chart)
        if chart.caption:
            widgets.note(chart.caption)


def _show_picture(chart: Chart) -> None:
    from sustainsim.report.drawing import svg

    picture = ui.element("img").classes("w-full max-w-4xl")
    picture.props.update(alt=chart.title, src=f"data:image/svg+xml;base64,{base64.b64encode(svg(chart)).decode()}")


def download_buttons(answer: Answer, on_screen: Callable[[], Request]) -> None:
    """The report and the workbook, named for the answer's own model. They say so if it is out of date."""

    async def download(make: Callable[[Document], str | bytes], suffix: str) -> None:
        request, document = answer.request, answer.document
        document = replace(document, assumptions=[origin(request), *document.assumptions])
        if reason := outdated(answer, on_screen()):
            note = f"Out of date when it was downloaded. {reason} {origin(request)}"
            document = replace(document, warnings=[note, *document.warnings])
        content = await asyncio.to_thread(make, document)
        ui.download.content(content, f"{file_name(request.draft)} {document.run['study']}{suffix}")

    report = partial(formats.html, with_csv=False)
    ui.button("Download the report", on_click=partial(download, report, ".html")).props("outline no-wrap")
    ui.button("Download the tables", on_click=partial(download, _workbook, ".xlsx")).props("outline no-wrap")


def _workbook(document: Document) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_workbook(document, Path(folder, "results.xlsx"))
        return Path(folder, "results.xlsx").read_bytes()
