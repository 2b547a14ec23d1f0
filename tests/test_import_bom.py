"""BOM exports in the forms that tools and people give them."""

import openpyxl
import pytest

import sustainsim as ss
from tests.helpers import cli, error_of, write


def imported(tmp_path, text, **options):
    return ss.import_bom(write(tmp_path, card=text) / "card.csv", **options)


def lines(model):
    return {(row.parent, row.item): row.quantity for row in model.rows("bom")}


def placed(model):
    return {row.item: row.quantity for row in model.rows("bom")}


def notes(model):
    return "\n".join(map(str, model.warnings))


TWO_AND_ONE = {
    "per assembly": "Ref,Part Number,Qty/Assy,Total Qty / 1,A-1,2,20 / 2,B-2,1,10",
    "German": "Pos;Artikelnummer;Bezeichnung;Menge / 1;A-1;Relais;2 / 2;B-2;Diode;1",
    "French": "Repère;Référence fabricant;Qté / K1 K2;A-1;2 / D1;B-2;1",
    "Spanish": "Número de pieza;Descripción;Cantidad / A-1;Relé;2 / B-2;Diodo;1",
    "Chinese": "序号,型号,数量,位号 / 1,A-1,2,K1、K2 / 2,B-2,1,D1",
    "SAP": "Item,Component number,Object description,Comp. Qty (CUn),UoM / 0010,A-1,Relay,2,EA / 0020,B-2,Diode,1,EA",
    "ungrouped": "Part,Value,MPN / K1,relay,A-1 / K2,relay,A-1 / D1,diode,B-2",
    "a distributor's numbers": "Comment,Designator,Footprint,LCSC Part # / x,K1 K2,f,A-1 / y,D1,g,B-2",
    "a French reference": "Référence;Désignation;Qté / A-1;Relais;2 / B-2;Diode;1",
    "per board": "MPN,Per Board / A-1,2 / B-2,1",
    "variants": "MPN,Qty,Small,Large / A-1,2,Not Fitted,Fitted / B-2,1,Fitted,Fitted",
    "a vendor's numbers": "Refs,Qty,Vendor 1,Vendor 1 Part Number / K1 K2,2,Acme,A-1 / D1,1,Acme,B-2",
    "either column": "Designator,Manufacturer Part Number,Partnumber / K1 K2,,A-1 / D1,B-2,",
    "placeholders": "Reference,Qty,MPN / K1 K2,2,A-1 / D1,1,B-2 / U1,1,OBSOLETE / R1,1,Generic / J1,1,TBC",
    "bulk": "Part Number,Qty,UM / A-1,2 pcs, / B-2,1,EA / W-1,1.5,FT / W-2,3,m / G-1,AR, / D-1,REF, / W-3,2 ft,",
    "marks in values": "Ref,Value,MPN / K1 K2,5V,A-1 / D1,650 nm,B-2 / R2,10k DNP,A-1 / R4,NC,C-3 / R5,0R/NM,D-4",
    "a column of marks": "Qty,MPN,Do Not Insert / 2,A-1, / 1,B-2,no / 1,C-3,Y",
    "a mark in any column": "Qty,MPN,Assemble / 2,A-1, / 1,B-2, / 2,A-1,NOFIT",
    "a marked quantity": "MPN,Quantity Per PCB / A-1,2 (DNC) / B-2,1 / C-3,2 (DNF)",
    "a section not fitted": "Qty,MPN / 2,A-1 / 1,B-2 /  / Not fitted: / 3,C-3",
    "singly and grouped": "Qty,Ref,MPN / ,K1,A-1 / ,K2,A-1 / ,D1,B-2 /  / Collated:"
    " / Qty,Ref,MPN / 2,K1 K2,A-1 / 1,D1,B-2",
    "a summary with its own header": "MPN,Qty / A-1,1 / B-2,1 / A-1,1 /  / Quantity,Part Number / 2,A-1 / 1,B-2",
    "pages": "MPN,Qty / A-1,1 / B-2,1 / MPN,Qty / A-1,1",
    "a second table in another order": "MPN,Qty / A-1,2 /  / Quantity,Part Number / 1,B-2",
}


@pytest.mark.parametrize("form", TWO_AND_ONE)
def test_each_form_gives_the_same_card(tmp_path, form):
    assert lines(imported(tmp_path, TWO_AND_ONE[form])) == {("card", "A-1"): 2, ("card", "B-2"): 1}


RACK = {("RACK", "CARD-1"): 4, ("CARD-1", "U-7"): 2, ("CARD-1", "C-1"): 10, ("RACK", "PSU-2"): 2, ("PSU-2", "C-1"): 3}
ROWS = ("RACK,1", "CARD-1,4", "U-7,2", "C-1,10", "PSU-2,2", "C-1,3")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Level", "0 1 2 2 1 2"),
        ("Explosion level", "0 .1 ..2 ..2 .1 ..2"),
        ("Stufe", "1 2 3 3 2 3"),
        ("Item No.", "1 1.1 1.1.1 1.1.2 1.2 1.2.1"),
        ("Next Higher Assembly", "_ RACK CARD-1 CARD-1 RACK PSU-2"),
    ],
)
def test_a_multi_level_export_keeps_its_levels(tmp_path, header, cells):
    rows = [f"{cell.strip('_')},{row}" for cell, row in zip(cells.split(), ROWS, strict=True)]
    model = imported(tmp_path, " / ".join([f"{header},Part Number,Qty", *rows]))
    top = "card" if cells[0] == "1" else "RACK"
    assert lines(model) == RACK | ({("card", "RACK"): 1} if top == "card" else {})
    assert [row.item for row in model.rows("fleet")] == [top]


@pytest.mark.parametrize(
    "text",
    [
        "L1,L2,Part Number,Qty / x,,A-1,2 / ,x,B-2,3",
        "Part Number,Qty / A-1,2 /     B-2,3",
        "Part Number,Qty / A-1,2 / .B-2,3",
    ],
)
def test_levels_as_steps_or_indents(tmp_path, text):
    assert lines(imported(tmp_path, text)) == {("card", "A-1"): 2, ("A-1", "B-2"): 3}


def test_quantities_that_may_be_for_the_whole_unit_are_questioned(tmp_path):
    text = "Level,MPN,Qty / 1,A-1,4 / 2,B-2,8 / 2,C-3,{}"
    assert "multiples of their assembly's own" in notes(imported(tmp_path, text.format(4)))
    assert "multiples" not in notes(imported(tmp_path, text.format(3)))


def test_a_quantity_merged_over_designators_is_their_total(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Ref", "Qty", "MPN"], ["R1", 3, "A-1"], ["R2"], ["R3"]):
        book.active.append(row)
    for area in ("B2:B4", "C2:C4"):
        book.active.merge_cells(area)
    book.save(tmp_path / "card.xlsx")
    assert placed(ss.import_bom(tmp_path / "card.xlsx")) == {"A-1": 3}


def test_an_assembly_listed_under_two_parents_counts_its_parts_once(tmp_path):
    text = "Level,Part Number,Qty / 1,A-1,1 / 2,S-1,2 / 3,P-1,5 / 1,S-1,1 / 2,P-1,{}"
    assert lines(imported(tmp_path, text.format(5)))["S-1", "P-1"] == 5
    assert "row 6: 'S-1' holds other parts here than from row 4" in error_of(imported, tmp_path, text.format(6))
    exploded = "Parent,Part Number,Qty / T-1,A-1,1 / A-1,S-1,2 / S-1,P-1,5 / T-1,S-1,1 / S-1,P-1,5"
    assert lines(imported(tmp_path, exploded))["S-1", "P-1"] == 5


def test_the_parts_of_an_assembly_that_is_not_fitted_are_left_out(tmp_path):
    for text in (
        "Level,MPN,Qty,DNP / 1,A-1,1, / 1,S-1,1,x / 2,P-1,5,",
        "Parent,MPN,Qty,DNP / card,A-1,1, / card,S-1,1,x / S-1,P-1,5,",
    ):
        assert lines(imported(tmp_path, text)) == {("card", "A-1"): 1}


def test_a_card_that_another_file_holds_is_not_fielded_too(tmp_path):
    write(tmp_path, Rack="MPN,Qty / Card-1,4", **{"Card-1": "MPN,Qty / U-7,2"})
    model = ss.import_bom([tmp_path / "Rack.csv", tmp_path / "Card-1.csv"])
    assert [row.item for row in model.rows("fleet")] == ["Rack"]


def test_without_numbers_parts_are_named_by_value_and_footprint(tmp_path):
    model = imported(tmp_path, "Part,References,Value,Footprint / C,C1 C2,100n,0603 / C,C3,100n,0805")
    assert placed(model) == {"100n 0603": 2, "100n 0805": 1}
    assert "named by 'Value', 'Footprint'" in notes(model)


def test_columns_that_could_be_the_quantity_or_the_level_are_asked_about(tmp_path):
    text = "MPN,Zq / A-1,12 / B-2,4"
    assert "--quantity-column HEADER with one of: 'Zq' (12, 4)" in error_of(imported, tmp_path, text)
    assert placed(imported(tmp_path, text, columns={"quantity": "Zq"})) == {"A-1": 12, "B-2": 4}
    assert placed(imported(tmp_path, text, columns={"quantity": "none"})) == {"A-1": 1, "B-2": 1}
    text = " / ".join(["Zq,MPN,Qty", *(f"{level},{row}" for level, row in zip("012212", ROWS, strict=True))])
    assert "--level-column" in error_of(imported, tmp_path, text)
    done = cli("import", "bom", tmp_path / "card.csv", "--level-column", "Zq", "--out", tmp_path / "m")
    assert done.exit_code == 0 and lines(ss.load(tmp_path / "m")) == RACK


def test_quantities_are_compared_with_designators(tmp_path):
    model = imported(tmp_path, "Ref,MPN,Qty / K1 K2,A-1,10 / D1,B-2,5 / D2,C-3,5")
    assert placed(model) == {"A-1": 2, "B-2": 1, "C-3": 1} and "for 5 cards" in notes(model)
    model = imported(tmp_path, "Ref,MPN,Qty / K1 K2,A-1,2 / D1,B-2,5")
    assert placed(model)["B-2"] == 5 and "designators number more or fewer: row 3" in notes(model)


def test_a_remark_about_some_builds_keeps_the_row_and_is_noted(tmp_path):
    model = imported(tmp_path, "Ref,MPN,Notes / R1 R2,A-1,DNP R2 for the small model")
    assert placed(model) == {"A-1": 2} and "a remark speaks of not placing: row 2" in notes(model)


def test_lifecycles_and_prices(tmp_path):
    words = ["Not For New Designs", "Preferred", "New at Mouser", "LTB", "Discontinued at Digi-Key"]
    rows = [f"A-{number},1,4.50,{word}" for number, word in enumerate(words)]
    model = imported(tmp_path, " / ".join(["MPN,Qty,Price (per 1000),manufacturing_status", *rows]))
    assert [row.status for row in model.rows("items")] == ["available"] * 4 + ["obsolete"]
    assert model.item("A-0").price.mean == 0.0045


def test_merged_cells_give_alternates_and_shared_parts(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Designator", "Qty", "MPN"], ["C1,C2", 2, "A-1"], [None, None, "A-9"], ["R1", 1, "B-2"], ["R2", 1]):
        book.active.append(row)
    for area in ("A2:A3", "B2:B3", "C4:C5"):
        book.active.merge_cells(area)
    book.save(tmp_path / "card.xlsx")
    model = ss.import_bom(tmp_path / "card.xlsx")
    assert placed(model) == {"A-1": 2, "B-2": 2} and "(an alternate for the row above): row 3" in notes(model)
