"""Stock exports, brought into a model."""

import json

import pytest

import sustainsim as ss
from tests.builders import cli, error_of, model, write
from tests.builders.exports import BOM, EXPORTS


def imported(tmp_path, text, into=None, **options):
    return ss.import_stock(write(tmp_path, export=text) / "export.csv", into or model(bom=BOM), **options)


def stock(model):
    return {(row.site, row.item): row.quantity for row in model.rows("stock")}


def notes(model):
    return "\n".join(map(str, model.warnings))


@pytest.mark.parametrize("kind", EXPORTS)
def test_each_export_gives_the_same_stock(tmp_path, kind):
    assert stock(imported(tmp_path, EXPORTS[kind])) == {("N", "ZX-100"): 5, ("N", "4711"): 7}


def test_what_matches_nothing_or_only_loosely_is_listed(tmp_path):
    said = notes(imported(tmp_path, EXPORTS["SAP"]))
    assert "1 part left out: 'OTHER'" in said and "'000000000000004711' as '4711'" in said
    assert "no row gives stock" in error_of(imported, tmp_path, "Part,Qty / Q-1,5")


def test_an_export_replaces_only_the_stock_that_it_speaks_of(tmp_path):
    before = model(
        bom=BOM, stock="site,item,quantity,loss_per_year / N,ZX-100,9,0.1 / S,ZX-100,4, / ,4711,1, / N,ZX-300,2,"
    )
    after = imported(tmp_path, EXPORTS["SAP"], before)
    assert stock(after) == {("N", "ZX-100"): 5, ("S", "ZX-100"): 4, ("N", "ZX-300"): 2, ("N", "4711"): 7}
    assert after.rows("stock")[0].loss_per_year == 0.1 and "kept: ZX-100 at S, ZX-300 at N" in notes(after)
    assert imported(tmp_path, EXPORTS["SAP"], after).fingerprint == after.fingerprint


def test_the_models_sites_pick_the_column_or_are_asked_for(tmp_path):
    sited = model(bom=BOM, sites="site / 01 / 02")
    assert stock(imported(tmp_path, EXPORTS["SAP"], sited)) == {
        ("01", "ZX-100"): 3,
        ("02", "ZX-100"): 2,
        ("01", "4711"): 7,
    }
    assert "--site one of: 01, 02" in error_of(imported, tmp_path, "Part,Qty / ZX-100,5", sited)
    assert stock(imported(tmp_path, "Part,Qty / ZX-100,5", sited, site="02")) == {("02", "ZX-100"): 5}


def test_quantities_that_differ_or_are_unknown_are_asked_about(tmp_path):
    for text in ("Part,On hand,Available / ZX-100,5,3", "Part,Zq,Reorder level / ZX-100,5,3"):
        assert "--quantity-column HEADER" in error_of(imported, tmp_path, text)
    assert stock(imported(tmp_path, "Part,Serial / ZX-100,a / ZX-100,b", columns={"quantity": "none"})) == {
        ("", "ZX-100"): 2
    }


@pytest.mark.parametrize("target", ["m", "m.xlsx"])
def test_the_command_changes_the_model_and_keeps_the_earlier_file(tmp_path, target):
    into, export = tmp_path / target, write(tmp_path, export=EXPORTS["SAP"]) / "export.csv"
    ss.save(model(bom=BOM, stock="item,quantity / ZX-100,1"), into)
    changed = into if into.is_file() else into / "stock.csv"
    earlier = changed.read_bytes()
    assert cli("import", "stock", export, "--into", into, "--out", tmp_path / "new").exit_code == 0
    assert changed.read_bytes() == earlier
    said = json.loads(cli("import", "stock", export, "--into", into, "--json").stdout)
    assert said["spares"] == 12 and (tmp_path / said["kept"]).read_bytes() == earlier
    assert ss.load(into).fingerprint == ss.load(tmp_path / "new").fingerprint and not ss.load(into).warnings


def test_text_with_tabs_under_the_name_xls_is_read(tmp_path):
    (tmp_path / "MB52.XLS").write_text("Material\tUnrestricted\r\nZX-100\t5\r\n", encoding="utf-16")
    assert stock(ss.import_stock(tmp_path / "MB52.XLS", model(bom=BOM))) == {("", "ZX-100"): 5}


def test_a_name_matches_however_its_accents_are_stored(tmp_path):
    into = model(bom="parent,item / Card,M\u00f6bius / Card,ZX-100")
    found = imported(tmp_path, "Part Number,On hand / Mo\u0308bius,7 / ZX-100,2", into)
    assert stock(found) == {("", "M\u00f6bius"): 7, ("", "ZX-100"): 2}
