"""BOM exports in the forms that tools and people give them."""

import json

import openpyxl
import pytest

import sustainsim as ss
from sustainsim.io.importers.bom_marks import designators_in
from tests.builders import cli, error_of, write
from tests.builders.exports import TWO_AND_ONE


def imported(tmp_path, text, **options):
    return ss.import_bom(write(tmp_path, card=text) / "card.csv", **options)


def lines(model):
    return {(row.parent, row.item): row.quantity for row in model.rows("bom")}


def placed(model):
    return {row.item: row.quantity for row in model.rows("bom")}


def notes(model):
    return "\n".join(map(str, model.warnings))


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


def test_an_export_with_titles_do_not_place_rows_and_a_footer(tmp_path):
    write(
        tmp_path,
        Sensor="""Sensor board rev B

Reference, Qty, MPN, Manufacturer Part Number, Supplier Part Number, Lifecycle, DNP, Price (USD)
R1 R2,2,,"AB,1",9-1,Volume Production,,$0.10
R3,1,,"ab,1",9-1,,,
U1,1,X,00123,9-2,EOL,,"$1,200.00"
J1,4,,Z,9-3,Active,DNP,
H1,4,,,,,,
C1-C4,,,CAP,,Preliminary,,
,,,,,,TOTAL,5""",
    )
    model = ss.import_bom(tmp_path / "Sensor.csv")
    assert placed(model) == {"AB,1": 3, "00123": 1, "CAP": 4}
    assert (model.item("AB,1").status, model.item("00123").status, model.item("00123").price.mean) == (
        "available",
        "obsolete",
        1200,
    )
    notes = " ".join(map(str, model.warnings))
    for words in (
        "part 'Manufacturer Part Number'",
        "(do-not-place): row 7",
        "(no part number): row 8",
        "'Preliminary'",
    ):
        assert words in notes
    chosen = ss.import_bom(tmp_path / "Sensor.csv", columns={"part": "supplier part number"}, keep_dnp=True)
    assert placed(chosen) == {"9-1": 3, "9-2": 1, "9-3": 4}


@pytest.mark.parametrize(
    ("text", "count"), [("R1, R2;R3 R4 ", 4), ("C1-C4, C9", 5), ("C1 - 4", 4), ("J1-A", 1), ("", 0)]
)
def test_designators_are_counted(text, count):
    assert len(designators_in(text)) == count


def test_an_imported_bom_goes_on_to_a_study(tmp_path):
    write(tmp_path, A="Designator;MPN / U1,U2;Chip", B="Qty,PartNumber / 1,chip")
    done = cli("import", "bom", tmp_path / "A.csv", tmp_path / "B.csv", "--out", tmp_path / "m", "--json")
    assert json.loads(done.stdout)["placed"] == 3
    write(tmp_path / "m", items="item,life / Chip,1 y", stock="item,quantity / Chip,7")
    assert ss.eom(ss.load(tmp_path / "m"), histories=1).to_dict()["first_eom"]["mean"] == 3


def test_a_file_without_part_numbers_says_which_flag_to_use(tmp_path):
    message = error_of(ss.import_bom, write(tmp_path, A="Ref,Zq,Qty / R1,1k,1") / "A.csv")
    assert "--part-column HEADER with one of: 'Zq' (1k)" in message
