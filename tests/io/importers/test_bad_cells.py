"""Any text in one cell of an export gives a model or an error that says where, and never a traceback."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sustainsim as ss
from tests.builders import model, write
from tests.builders.bad_cells import read_or_refuse, spoil
from tests.builders.exports import BOM, EXPORTS, TWO_AND_ONE, calce_files

LEVELLED = [
    "Level,MPN,Qty,Ref,Price,Lifecycle / 0,A-1,1,,, / 1,B-2,2,A1 A2,5,Active / 2,C-3,3,R1-R3,0.1,EOL",
    "Item No.,Part Number,Qty / 1,A-1,1 / 1.1,B-2,2 / 2,C-3,3",
    "Parent,Part Number,Qty / ,A-1,1 / A-1,B-2,2 / B-2,C-3,3",
]


@pytest.mark.parametrize("text", LEVELLED)
def test_the_bom_exports_are_read_until_a_cell_is_spoiled(tmp_path, text):
    assert ss.import_bom(write(tmp_path, card=text) / "card.csv").rows("bom")


@given(st.sampled_from([*TWO_AND_ONE.values(), *LEVELLED * 4]), st.data())
def test_a_cell_of_a_bom_export(tmp_path_factory, text, data):
    read_or_refuse(ss.import_bom, spoil(tmp_path_factory.getbasetemp() / "card.csv", text, data))


@given(st.sampled_from(list(EXPORTS.values())), st.data())
def test_a_cell_of_a_stock_export(tmp_path_factory, text, data):
    read_or_refuse(ss.import_stock, spoil(tmp_path_factory.getbasetemp() / "export.csv", text, data), model(bom=BOM))


@given(st.data())
def test_a_cell_of_a_calce_file(tmp_path_factory, data):
    folder = calce_files(tmp_path_factory.getbasetemp() / "calce")
    path = data.draw(st.sampled_from(sorted(folder.rglob("*.csv"))))
    spoil(path, " / ".join(path.read_text(encoding="utf-8").splitlines()), data)
    read_or_refuse(ss.import_calce, folder)
