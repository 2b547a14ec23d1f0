"""The app's drafts: what is opened, pasted, dropped and saved means what the command line takes it to mean."""

import pickle
import shutil

import pytest

import sustainsim as ss
from sustainsim.app import files, pasting, questions
from sustainsim.app.cells import kept
from sustainsim.app.draft import Cell, Draft, DraftTable
from sustainsim.app.drops import Drop
from sustainsim.app.renaming import header_for
from sustainsim.model.reading.grid import Priced
from sustainsim.model.schema import ITEMS, TABLES
from tests.builders import MODELS, ROOT, error_of

FOLDERS = [MODELS / name for name in ("two-cards", "helicopters", "radar-upgrade", "final-order")]
FOLDERS += sorted((ROOT / "tests" / "release" / "format-1" / "models").glob("two-*.xlsx"))


def folder_of(tmp_path, **texts):
    folder = tmp_path / "model"
    folder.mkdir()
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def edited(draft, table, row, column, text):
    return draft.with_table(draft.table(table).with_cells(row, column, [[text]]))


@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
@pytest.mark.parametrize("path", FOLDERS, ids=lambda path: path.name)
def test_what_is_opened_and_saved_is_the_same_model(path, target, tmp_path):
    draft = files.open_model(path).draft
    files.save(draft, tmp_path / target, None)
    assert draft.model().fingerprint == ss.load(path).fingerprint == ss.load(tmp_path / target).fingerprint


@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_the_users_headers_units_and_decimal_marks_keep_their_meaning(target, tmp_path):
    items = "Part Number;Lead time (weeks);price;Remarks\n00123;12;1.500;ask Stores\nB;1,5;2,5;\n"
    draft = files.open_model(folder_of(tmp_path, items=items)).draft
    assert draft.table("items").headers == ("Part Number", "Lead time (weeks)", "price", "Remarks")
    files.save(edited(draft, "items", 1, 1, "2,5"), tmp_path / target, None)
    rows = ss.load(tmp_path / target).rows("items")
    assert [(row.item, row.lead_time.mean / 168, row.price.mean) for row in rows] == [
        ("00123", 12, 1500),
        ("B", 2.5, 2.5),
    ]


def test_a_model_with_errors_opens_points_at_them_and_can_be_saved(tmp_path):
    draft = files.open_model(folder_of(tmp_path, stock="Stock of 2027\n\nPart Number,Qty\nA,1\nB,lots\n")).draft
    assert [draft.cell_of(error) for error in draft.checked.errors] == [Cell("stock", 1, 1)]
    files.save(draft, tmp_path / "later.xlsx", None)
    again = files.open_model(tmp_path / "later.xlsx").draft
    assert [row.quantity for row in edited(again, "stock", 1, 1, "7").model().rows("stock")] == [1, 7]


@pytest.mark.parametrize("name", ["model", "model.xlsx"])
def test_a_save_asks_before_it_replaces_a_change_on_disk_and_keeps_that(name, tmp_path):
    path, first = tmp_path / name, ss.example("two-cards")
    ss.save(first, path)
    opened = files.open_model(path)
    draft = opened.draft.with_settings({"end": "2050"})
    home, kept = files.save(draft, path, opened.home)
    assert ss.load(kept).fingerprint == first.fingerprint
    assert files.save(draft, path, home)[1] is None
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    ss.save(theirs := first.with_settings({"end": 2060}), path)
    for known in (home, None):
        with pytest.raises(files.WouldOverwrite):
            files.save(draft, path, known)
    assert ss.load(path).fingerprint == theirs.fingerprint
    kept = files.save(draft, path, home, overwrite=True)[1]
    assert (ss.load(path).settings.end.mean, ss.load(kept).settings.end.mean) == (2050, 2060)


def test_a_table_that_was_emptied_leaves_the_folder(tmp_path):
    opened = files.open_model(folder_of(tmp_path, fleet="item,quantity\nA,1\n", stock="item,quantity\nA,1\n"))
    files.save(opened.draft.with_table(opened.draft.table("stock").without_rows([0])), opened.home.path, opened.home)
    assert ss.load(opened.home.path).rows("stock") == ()


def test_pasted_cells_go_in_place_and_with_headers_are_a_table():
    whole, _ = pasting.into_table(Draft(), "stock", 5, 1, 'Qty\tPart Number\r\n4\t"A, big"\r\n2\tB\r\n')
    part, _ = pasting.into_table(whole, "stock", 1, 0, "9\tB\n1\tC\n")
    assert [(row.item, row.quantity) for row in part.model().rows("stock")] == [("A, big", 4), ("B", 9), ("C", 1)]
    assert "don't fit" in error_of(lambda: pasting.into_table(whole, "stock", 0, 1, "1\t2"))
    assert pasting.into_settings(whole, 0, "start\t2027\nend\t2040")[0].model().settings.end.mean == 2040


@pytest.mark.parametrize(
    "above", ["Stores report\t\n\t\n", "Stores report\nPrinted on:\t2026-03-01\n", "\nStores report\t\t\n"]
)
def test_titles_above_pasted_headers_are_left_out_and_named(above):
    draft, said = pasting.into_table(Draft(), "stock", 0, 0, f"{above}Part Number\tQty\nA\t4\nB\t2\nTotal\t6\n")
    assert [(row.item, row.quantity) for row in draft.model().rows("stock")] == [("A", 4), ("B", 2)]
    assert "Stores report" in said


def test_pasted_data_above_a_repeated_header_is_kept():
    draft = Draft().with_table(DraftTable("stock", ("item", "quantity")))
    draft, _ = pasting.into_table(draft, "stock", 0, 0, "A\t4\nitem\tquantity\nB\t2\n")
    assert [(row.item, row.quantity) for row in draft.model().rows("stock")] == [("A", 4), ("B", 2)]


def test_dropped_records_and_stock_join_the_open_model():
    draft = Drop("bom", {"../../Card.csv": b"MPN,Qty\nA-1,2\nB-2,1\n"}).read(Draft()).draft
    draft = Drop("stock", {"list.csv": b"Part Number,On hand\nB-2,7\n"}).read(draft).draft
    records = b"part,hours,status\nA-1,100,failed\nA-1,300,running\n"
    joined = Drop("failures", {"log.csv": records}).read(draft).draft.model()
    assert {(row.parent, row.item, row.quantity) for row in joined.rows("bom")} == {
        ("Card", "A-1", 2),
        ("Card", "B-2", 1),
    }
    assert {row.item: row.quantity for row in joined.rows("stock")}["B-2"] == 7
    assert [(row.time, row.failed) for row in joined.rows("failures")] == [(100, True), (300, False)]


def test_dates_that_sustainsim_wrote_are_shown_as_days():
    model = ss.Model({"start": "2026-12-23"}, items={"item": ["A", "B"], "obsolete_on": ["2028-12-31", 2030.3]})
    draft = Draft.of(model)
    assert (draft.settings["start"], [row[-1] for row in draft.table("items").rows]) == (
        "2026-12-23",
        ["2028-12-31", "2030.3"],
    )
    assert draft.model().fingerprint == model.fingerprint


def test_order_and_ship_time_is_the_resupply_time():
    sites = {"site": ["Depot", "Base"], "supplier": [None, "Depot"], "Order & ship time (days)": [None, 3]}
    assert ss.Model(sites=sites).site("Base").resupply_time.mean == 72


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Card A\tPart A\r\nCard A\tPart B\r\n", [("Card A", "Part A"), ("Card A", "Part B"), ("P", "z")]),
        ("Assembly 1\tPart 1\nAssembly 1\tX\n", [("Assembly 1", "Part 1"), ("Assembly 1", "X"), ("P", "z")]),
        ("Q\r\n\r\n\r\n", [("Q", "x"), ("", "y"), ("", "z")]),
        ('"5 inch\ta\nB\tb\nC\tc\n', [('"5 inch', "a"), ("B", "b"), ("C", "c")]),
        ('"5 inch\ta\nB\track 19"\n', [('"5 inch', "a"), ("B", 'rack 19"'), ("P", "z")]),
        ('"Big" one\t"two\nlines, ""quoted"""\r\n', [('"Big" one', 'two\nlines, "quoted"'), ("P", "y"), ("P", "z")]),
    ],
)
def test_cells_are_pasted_as_in_a_spreadsheet(text, expected):
    draft = Draft().with_table(DraftTable("bom", ("parent", "item"), (("P", "x"), ("P", "y"), ("P", "z"))))
    table = pasting.into_table(draft, "bom", 0, 0, text)[0].table("bom")
    assert (table.headers, list(table.rows)) == (("parent", "item"), expected)


@pytest.mark.parametrize(
    ("old", "name", "value"),
    [
        ("Life (years)", "mtbf", 2 * 8760),
        ("Life in weeks", "mtbf", 2 * 168),
        ("Life (1000 h)", "mtbf", 2000),
        ("Turnaround minutes", "repair_delay", 2 / 60),
        ("Overhaul k$", "overhaul_cost", 2000),
        ("Scrap %", "nrts", 0.02),
        ("FIT", "failure_rate", 0.002),
        ("Figure", "mtbf", 2),
    ],
)
def test_a_renamed_column_keeps_its_unit(old, name, value):
    column = next(column for column in ITEMS.columns if column.name == name)
    draft = Draft().with_table(DraftTable("items", ("item", header_for(column, old)), (("A", "2"),)))
    assert getattr(draft.model().item("A"), name) == pytest.approx(value)


def test_a_unit_that_does_not_suit_the_new_name_is_an_error():
    header = header_for(next(column for column in ITEMS.columns if column.name == "mtbf"), "Life in cycles")
    assert "does not suit" in error_of(Draft().with_table(DraftTable("items", ("item", header), (("A", "2"),))).model)


def test_blank_tables_have_their_obvious_columns_and_no_errors():
    assert {"supplier", "resupply_time"} <= set(DraftTable.blank("sites").headers)
    assert {"item", "quantity"} <= set(DraftTable.blank("schedule").headers)
    assert Draft(tables={name: DraftTable.blank(name) for name in TABLES}).checked[1:] == ((), ())


def test_a_choice_of_column_outlives_an_edit(tmp_path):
    draft = files.open_model(folder_of(tmp_path, stock="item,Qty,On hand\nA,1,2\n")).draft
    draft = draft.with_settings({"columns.stock.quantity": "on hand"})
    assert edited(draft, "stock", 0, 0, "B").model().rows("stock")[0].quantity == 2


def marks(draft):
    return {draft.cell_of(note): note.message for note in draft.checked.warnings if "the life of" in note.message}


def test_evidence_that_is_overridden_is_marked_with_what_is_used(tmp_path):
    items = "item,mtbf,failures,life\nA,900,,\nB,,3,\nC,900,,exponential(mean=5 y)\nD,900,,\nE,900,,\nF,900,2,\n"
    bom = "parent,item,mtbf\nP,D,50\nP,E,50\nQ,E,\n"
    draft = files.open_model(folder_of(tmp_path, items=items, bom=bom, failures="item,time\nA,10\nB,20\n")).draft
    found = {cell: message.split("comes from ")[1].split(", and")[0] for cell, message in marks(draft).items()}
    assert found == {
        Cell("failures", 0, 0): "its mtbf in items, row 2",
        Cell("items", 1, 2): "its records in failures",
        Cell("items", 2, 1): "its life in items, row 4",
        Cell("items", 3, 1): "its mtbf in bom, row 2",
        Cell("items", 5, 2): "its mtbf in items, row 7",
    }


def test_a_history_overrides_a_count_and_gives_way_to_the_mtbf_of_a_part_in_the_fleet(tmp_path):
    tables = {"items": "item,mtbf,failures\nA,900,\nB,,3\nC,900,\n", "fleet": "item,quantity\nA,5\nB,5\n"}
    draft = files.open_model(folder_of(tmp_path, demand="item,2022,2023\nA,1,1\nB,2,1\nC,1,1\n", **tables)).draft
    said = {draft.cell_of(note): note.message for note in draft.checked.warnings}
    assert said.keys() == {Cell("items", 0, 1), Cell("items", 1, 2), Cell("items", 2, 1)}
    assert "its history in demand is not" in said[Cell("items", 0, 1)]
    assert all("comes from its history in demand" in said[cell] for cell in (Cell("items", 1, 2), Cell("items", 2, 1)))


def test_only_a_last_order_date_that_was_just_entered_is_marked_as_past(tmp_path):
    draft = files.open_model(folder_of(tmp_path, items="item,obsolete_on\nA,2010\nB,2011\n")).draft
    draft = draft.with_settings({"start": "2020"})
    assert draft.checked.warnings == edited(draft, "items", 1, 1, "2140").checked.warnings == ()
    for date, words in (("2012", "is before start"), ("2021", "has passed")):
        (note,) = edited(draft, "items", 1, 1, date).checked.warnings
        assert (note.row, note.column) == (3, "obsolete_on") and words in note.message


def test_the_worker_gets_the_kinds_of_a_workbooks_cells_and_not_only_their_text():
    cells = (("A", kept(Priced(2.5, "₩")), kept(4.0)), (kept("A", is_merged=True), "", kept(4.0, is_merged=True)))
    table = DraftTable("items", ("item", "price", "failures"), cells)
    sent = pickle.loads(pickle.dumps(Draft().with_table(table)))
    assert (sent.table("items"), sent.model().settings.currency) == (table, "₩")
    assert table != table.with_cells(1, 2, [["4"]])


def test_a_model_without_cards_is_not_offered_a_refresh():
    lacks = questions._lacking(Draft.of(ss.Model(demand=[{"item": "Pad", "date": 2024, "quantity": 5}])))
    assert "no cards" in lacks["refresh"][0].message
    assert lacks["eom"] == ()
