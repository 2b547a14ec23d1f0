"""Whatever is done to a model with columns of its own, saving and reopening it gives the same cells and model."""

import csv
import datetime as dt
import os
import random
import re
from contextlib import suppress

import openpyxl
import pytest

import sustainsim as ss
from sustainsim.app import files, pasting
from sustainsim.app.dropped_records import Question
from sustainsim.app.drops import Drop
from sustainsim.app.renaming import header_for
from sustainsim.app.workspace import Workspace
from sustainsim.model.schema import TABLES

SEEDS = int(os.environ.get("EDIT_SEEDS", 24))
GOOD = {
    "number": ["7", "12", "450000", "12.5", "0.25", "3"],
    "own": ["ask Stores", "007", "=SUM(A1)", "-see note", "two\nlines", 'a "b", c; d', "Реле", "1.500", "<r>x</r>", ""],
}
BAD = ["450,000", "1.500", "1,5", "12.50", "lots", "$4.50", "-3", "#REF!", "N/A", "80%", "2028-03-01", " 5 ", "Total"]
TABLE_NAMES = ["items", "bom", "fleet", "stock", "failures", "sites"]


def sheets_to_start_from():
    return {
        "Settings": [["setting", "value", "Why"], ["start", 2026, "agreed"], ["end", 2040], ["Ask Finance first"]],
        "Items": [
            ["Parts list, issue 4"],
            [],
            ["Part Number", "MTBF (h)", "Unit price", "EOL date", "Lead time (weeks)", "Buyer notes", "Buyer notes"],
            ["OSC-1", 400000, 12.5, dt.date(2028, 3, 1), 12, "second source?", True],
            ["PSU-7", 250000, 1250.25, None, 8, None, 0.1234567890123456],
            ["00123", 90000, 3, dt.date(2030, 1, 1), 2, "=no formula", dt.date(2020, 1, 2)],
        ],
        "BOM": [
            ["Assembly", "Part Number", "Qty", "Ref des"],
            ["CardA", "OSC-1", 2, "Y1,Y2"],
            ["CardA", "PSU-7", 1, "PS1"],
            ["CardA", "00123", 4, "U1"],
        ],
        "Fleet": [["Card", "Qty"], ["CardA", 40]],
        "Stock": [["Part Number", "On hand", "Bin"], ["OSC-1", 30, "A-1"], ["PSU-7", 25, "B-7"], ["Total", 55], []]
        + [["Note: counted in May"]],
        "Suppliers": [["Name", "Phone"], ["Acme", "0123 456"], ["Bolt, Inc.", 5551234]],
    }


def write_workbook(path, chance):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets_to_start_from().items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    items = book["Items"]
    items["F6"].data_type = "s"
    if chance.random() < 0.5:
        items["C4"].number_format = items["C5"].number_format = '"€"#,##0.00'
    if chance.random() < 0.3:
        items["E4"].number_format = '0" days"'
    if chance.random() < 0.3:
        items["G5"] = "#DIV/0!"
    if chance.random() < 0.5:
        book["BOM"].merge_cells("A2:A4")
    if chance.random() < 0.3:
        book["Fleet"]["C1"], book["Fleet"]["C2"], book["Fleet"]["C3"] = "Remarks", "one", "two"
        book["Fleet"].merge_cells("A2:A3")
        book["Fleet"].merge_cells("B2:B3")
    book.save(path)


def write_folder(path, chance):
    path.mkdir()
    separator, sheets = chance.choice(",,;"), sheets_to_start_from()
    if chance.random() < 0.7:
        del sheets["Settings"]
        (path / "model.toml").write_text(
            "# Ask Finance first\nstart = 2026  # agreed\nend = 2040\n[policy]\nharvest = true"
        )
    for title, rows in sheets.items():
        if separator == ";":
            rows = [[str(cell).replace(".", ",") if type(cell) is float else cell for cell in row] for row in rows]
        with (path / f"{title}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, delimiter=separator).writerows(rows)


def any_text(table, position, chance):
    column = table.columns.get(position)
    if chance.random() < 0.12:
        return chance.choice(BAD)
    if column is None:
        return chance.choice(GOOD["own"])
    if column.value_type.dated:
        return chance.choice(["2031-05-06", "2029", "2033.5"])
    return chance.choice(GOOD["number"] if column.value_type.numeric else ["OSC-1", "PSU-7", "CardA", "Part A"])


def dropped(draft, chance):
    kind, text = chance.choice(
        [
            ("stock", f"Part Number,On hand\nOSC-1,{chance.randrange(99)}\n00123,4\n"),
            ("stock", "Part Number,Site,On hand\nOSC-1,Depot,5\nOSC-1,Base,6\n"),
            ("failures", f"part,hours,status\n{chance.choice(['OSC-1', 'PSU-7'])},100.5,failed\n"),
            ("failures", "cycles,status\n120,failed\n300,running\n"),
            ("bom", "MPN,Qty,Price\nOSC-1,3,1.25\nNEW-9,1,2.5\n"),
        ]
    )
    drop = Drop(kind, {f"{chance.choice(['CardA', 'CardB'])}.csv": text.encode()}, answers={"bom": "add"})
    while True:
        try:
            after = drop.read(draft).draft
            break
        except Question as question:
            answers = [*question.choices.values(), *(["OSC-1"] if question.parts is not None else [])]
            if not answers:
                return draft
            drop = drop.answered(question.topic, chance.choice(answers))
    for name in {"items", "bom", "fleet", "stock"} & draft.tables.keys():
        before = draft.table(name)
        assert set(before.headers) <= set(after.table(name).headers)
    return after


def changed_at_random(draft, chance):
    table = draft.table(chance.choice(TABLE_NAMES[:4] * 4 + TABLE_NAMES))
    row, position = chance.randrange(len(table.rows) + 1), chance.randrange(len(table.headers))
    column = chance.choice(TABLES[table.name].columns)
    match chance.choice(
        ["type"] * 5 + ["paste", "drop"] * 2 + "table rename setting +row -row +column -column".split()
    ):
        case "type":
            return draft.with_table(table.with_cells(row, position, [[any_text(table, position, chance)]]))
        case "paste":
            block = [[any_text(table, n, chance) for n in (position, position + 1)[:width]] for width in (2, 1)]
            return pasting.into_table(draft, table.name, row, position, "\r\n".join(map("\t".join, block)))[0]
        case "table":
            return pasting.into_table(draft, "stock", 0, 0, "Part\tQty\tShelf\r\nOSC-1\t3\t1.10\r\nPSU-7\t\tx\r\n")[0]
        case "drop":
            return dropped(draft, chance)
        case "rename":
            return draft.with_table(table.with_header(position, header_for(column, table.headers[position])))
        case "setting":
            name = chance.choice(["end", "name", "costs.refresh", "policy.harvest", "Own name", "events.fire.every"])
            return pasting.into_settings(draft, 0, f"{name}\t{chance.choice(['2050', '', '2045.5', *BAD])}")[0]
        case "+row":
            return draft.with_table(table.with_rows(row, [("",) * len(table.headers)]))
        case "-row":
            return draft.with_table(table.without_rows([row]))
        case "+column":
            return draft.with_table(table.with_column(chance.choice([column.name, "My remarks"])))
    return draft.with_table(table.without_column(position))


def filled(rows, merged=()):
    """By place. A spreadsheet shows 12.50 as 12.5."""
    return {
        (index, position): float(cell) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell) else cell
        for index, row in enumerate(rows)
        for position, cell in enumerate(row)
        if cell and (index, position) not in merged
    }


def cells_of(draft, saved):
    """A merged cell of the draft that was saved is compared once. A CSV file may repeat it in each row."""
    tables = {name: filled(table.sheet.rows, saved.table(name).sheet.merged) for name, table in draft.tables.items()}
    own = {sheet.place.title: filled(sheet.rows) for sheet in draft.origin.own_sheets if sheet.place.title != "about"}
    settings = {
        name: filled([[str(value)]]) for name, value in draft.settings.items() if name not in ("format", "name")
    }
    return tables, own, settings


def outcome(make):
    """The model, or the row and column of each error. The settings' rows are numbered otherwise on screen."""
    try:
        model = make()
    except ss.ModelError as error:
        return sorted((0 if own.message.startswith("setting ") else own.row or 0, own.column) for own in error.problems)
    return model.fingerprint, model.settings.currency


def all_text_in(path):
    if path.is_dir():
        return " ".join(map(all_text_in, filter(os.path.isfile, path.iterdir())))
    if path.suffix != ".xlsx":
        return path.read_text(encoding="utf-8")
    return " ".join(str(cell) for sheet in openpyxl.load_workbook(path) for row in sheet.values for cell in row)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_saving_and_reopening_gives_the_same_cells_and_the_same_model(seed, tmp_path):
    chance, work = random.Random(seed), Workspace()
    path = tmp_path / ("model.xlsx" if seed % 2 else "model")
    (write_workbook if seed % 2 else write_folder)(path, chance)
    work.begin(files.open_model(path))
    assert outcome(work.draft.model) == outcome(lambda: ss.load(path)) and work.draft.checked.model
    notes = ["Ask Finance first", "agreed", "Bolt, Inc."]
    for number in range(3):
        for _ in range(chance.randint(1, 6)):
            with suppress(ss.ModelError):
                work.edit(changed_at_random(work.draft, chance))
            if chance.random() < (0.6 if work.draft.checked.errors else 0.1):
                work.undo()
                if chance.random() < 0.2:
                    work.redo()
        draft = work.draft
        target = chance.choice([path, path, tmp_path / f"copy{number}", tmp_path / f"copy{number}.xlsx"])
        try:
            files.save(draft, target, work.home)
        except (files.WouldOverwrite, ss.ModelError) as doubt:
            if "will lose its" not in str(doubt):
                # A workbook has no way to say that its file had semicolons, and so that 1.500 may be 1500.
                assert target.suffix and any(table.dot_may_group for table in draft.tables.values()), doubt
                assert "1.500" in str(draft.tables), doubt
                target = tmp_path / f"folder{number}"
            files.save(draft, target, work.home, overwrite=True)
        again = files.open_model(target)
        assert cells_of(again.draft, draft) == cells_of(draft, draft)
        assert outcome(again.draft.model) == outcome(draft.model) == outcome(lambda: ss.load(target))  # noqa: B023
        if "comments in model.toml" in files.left_behind(draft, target):
            notes = ["Bolt, Inc."]
        saved = all_text_in(target)
        assert [note for note in notes if note not in saved] == []
        path = target
        work.begin(again)
