"""A model's columns are known by their words, units and cells, and no default stands in silently."""

import datetime as dt

import pytest

import sustainsim as ss
from tests.builders import cli, error_of, model, write


def notes(model):
    return "\n".join(map(str, model.warnings))


@pytest.mark.parametrize(
    "header",
    [
        "NHA,P/N,QPA",
        "Next Higher Assembly,NSN,Qty/Assy",
        "Baugruppe,Sachnummer,Menge je Baugruppe",
        "Ensemble,Référence article,Quantité",
        "Conjunto,Número de pieza,Cantidad",
        "父项,物料编码,用量",
        "ParentPartNo,ChildPartNo,QtyPerBoard",
        "parent,item,Ｑｔｙ",
    ],
)
def test_a_bom_under_other_headers(header):
    (row,) = model(bom=f"{header} / Card,ZX-1,12").rows("bom")
    assert (row.parent, row.item, row.quantity) == ("Card", "ZX-1", 12)


def test_an_unknown_column_of_counts_is_asked_about():
    table = "parent,item,Zq / Card,A,12 / Card,B,4"
    assert "--set columns.bom.quantity=HEADER with one of: 'Zq' (12, 4)" in error_of(model, bom=table)
    for choice, quantities in (("Zq", [12, 4]), ("none", [1, 1])):
        assert [row.quantity for row in model({"columns.bom.quantity": choice}, bom=table).rows("bom")] == quantities


@pytest.mark.parametrize(
    ("table", "text", "setting"),
    [
        ("bom", "parent,item,Ref Des / Card,A,R1 R2", "columns.bom.quantity"),
        ("bom", "parent,item,Zq / Card,A,x4", "columns.bom.quantity"),
        ("fleet", "item,qty,Flying hours per year / A,12,300", "columns.fleet.usage"),
    ],
)
def test_other_columns_that_a_default_would_hide(table, text, setting):
    assert f"--set {setting}=" in error_of(model, **{table: text})


def test_headers_that_say_the_opposite():
    for header, statuses in (("Obsolete?", ["obsolete", "available"]), ("In production", ["available", "obsolete"])):
        assert [row.status for row in model(items=f"item,{header} / A,yes / B,no").rows("items")] == statuses
    rows = model(repair="site,item,NRTS %,TAT (days) / N,A,30,2 / N,B,,2").rows("repair")
    assert [(row.fraction, row.time.mean) for row in rows] == [(0.7, 48), (1, 48)]


def test_what_is_taken_and_left_out_is_said():
    loaded = model(stock="Material,Plant,Storage Location,Unrestricted,Blocked / ZX-1,1000,0001,5,2")
    assert [(row.site, row.item, row.quantity) for row in loaded.rows("stock")] == [("1000", "ZX-1", 5)]
    assert "quantity 'Unrestricted'" in notes(loaded) and "no such column: 'Blocked'" in notes(loaded)
    loaded = model(items="Part Number,Part Name,MTBF (h),holding rate %,Unit cost (k$) / ZX-1,Relay,500,15,2")
    (row,) = loaded.rows("items")
    assert (row.item, row.description, row.mtbf, row.holding_rate, row.price.mean) == ("ZX-1", "Relay", 500, 0.15, 2000)


@pytest.mark.parametrize(
    ("cell", "year"),
    [
        ("10.2027", 2027 + 273 / 365),
        (10.2027, 2027 + 273 / 365),
        ("Q3 2027", 2027.5),
        ("2027-Q3", 2027.5),
        ("31-Dec-27", 2027 + 364 / 365),
        ("12/31/27", 2027 + 364 / 365),
        (dt.date(1905, 7, 23), 2031),
    ],
)
def test_dates_whose_meaning_is_sure(cell, year):
    assert model({"start": 2026}, items=[{"item": "A", "obsolete_on": cell}]).item("A").obsolete_on.mean == year


@pytest.mark.parametrize(("cell", "words"), [("FY27", "fiscal year"), ("27", "four digits"), ("soon", "not a date")])
def test_dates_whose_meaning_is_not(cell, words):
    message = error_of(
        model, {"start": 2026}, schedule=f"date,action,item,quantity / {cell},field,A,1 / 2030,field,A,1"
    )
    assert message.startswith("table schedule, row 2, column date") and words in message


def test_a_date_centuries_away_is_questioned():
    assert "2227 is centuries from start" in notes(model({"start": 2026}, items="item,obsolete_on / A,2227"))
    assert "Set start" in notes(model(items="item,obsolete_on / A,2027"))


def test_placeholders_footnotes_and_bare_durations_get_a_note(tmp_path):
    items = "item,price,lead_time / ,$,- / A,N/A,12 / B,TBD,26,ask Pat /  / Prices are from the 2026 catalogue"
    loaded = ss.load(write(tmp_path, items=items))
    assert [(row.item, row.price) for row in loaded.rows("items")] == [("A", None), ("B", None)]
    for words in ("'N/A', 'TBD' read as blank", "skipped as a note: row 6", "'ask Pat'", "taken as hours"):
        assert words in notes(loaded)


def test_a_pasted_fence_is_no_item_and_near_twins_are_questioned(tmp_path):
    loaded = ss.load(write(tmp_path, stock="``` / site,item,quantity / North,A,1 / North.,A,２ / ```"))
    assert [row.quantity for row in loaded.rows("stock")] == [1, 2] and "taken as two sites" in notes(loaded)


def test_lines_that_a_spreadsheet_wrapped_in_quotes_are_read(tmp_path):
    loaded = ss.load(write(tmp_path, stock='item,quantity / A,1 / """B,2"",3"'))
    assert [(row.item, row.quantity) for row in loaded.rows("stock")] == [("A", 1), ("B,2", 3)]


NAMES = {
    "cp1251": ("Плата питания", "Реле"),
    "cp1252": ("Kühlerkarte", "Résistance"),
    "cp1250": ("Płyta główna", "Przekaźnik"),
    "cp1253": ("Κάρτα τροφοδοσίας", "Αντίσταση"),
    "gbk": ("电源板", "继电器"),
    "cp932": ("電源ボード", "リレー"),
    "cp949": ("전원 보드", "계전기"),
}


def legacy_folder(folder, encoding):
    card, part = NAMES[encoding]
    tables = {"bom": f"parent,item\n{card},{part}", "fleet": f"item,qty\n{card},1", "stock": f"item,qty\n{part},1"}
    for name, text in tables.items():
        (folder / f"{name}.csv").write_bytes(text.encode(encoding))
    return folder


@pytest.mark.parametrize("encoding", NAMES)
def test_a_folder_has_one_code_page(tmp_path, encoding):
    loaded = ss.load(legacy_folder(tmp_path, encoding))
    assert list(loaded.indenture.edges) == [(loaded.rows("fleet")[0].item, loaded.rows("stock")[0].item)]
    assert list(loaded.indenture.edges) == [NAMES[encoding]] and "give --encoding" in notes(loaded)


def test_a_unicode_file_tells_the_code_page_of_the_others(tmp_path):
    write(tmp_path, items="item / Щ-1 Яд")
    (tmp_path / "stock.csv").write_bytes("item,quantity\nЩ-1 Яд,1".encode("cp1251"))
    assert ss.load(tmp_path).rows("stock")[0].item == "Щ-1 Яд"


def test_encoding_overrides_the_guess(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "stock.csv").write_bytes("item,quantity\nРеле,1".encode("cp866"))
    assert cli("new", tmp_path / "out", "--from", tmp_path / "in", "--encoding", "cp866").exit_code == 0
    assert ss.load(tmp_path / "out").rows("stock")[0].item == "Реле"
    assert "Реле" in cli("check", tmp_path / "in", "--encoding", "cp866").output
    assert "'rot13' is not an encoding" in cli("check", tmp_path / "in", "--encoding", "rot13").output
