"""Money is shown in the currency that the user wrote, and sums in two currencies are never added in silence."""

import openpyxl
import pytest
from odf import opendocument, table, text

import sustainsim as ss
from sustainsim.app import files
from sustainsim.model.reading.currencies import NOT_CONVERTED
from tests.builders import error_of, model, write


def mixed(notes):
    return [str(note) for note in notes if NOT_CONVERTED in note.message]


@pytest.mark.parametrize(
    ("settings", "items", "expected"),
    [
        ({}, "item,price / A,90 / B,15", ""),
        ({}, "item,price / A,£90 / B,15", "£"),
        ({}, "item,price / A,$90 / B,15 USD", "$"),
        ({}, "item,Price (EUR) / A,90 / B,€15", "EUR"),
        ({}, "item,price (k$) / A,90", "$"),
        ({}, "item,price,Currency / A,90,ZAR / B,15,ZAR / C,,USD / D,5,TBD", "ZAR"),
        ({}, "item,description,price / USD-1,EUR pallet,90", ""),
        ({"costs.refresh": "CHF 9000"}, "item,price / A,90", "CHF"),
        ({"currency": "CAD"}, "item,price / A,$90", "CAD"),
    ],
)
def test_one_currency_is_taken_wherever_it_is_written(settings, items, expected):
    loaded = model(settings, items=items)
    assert (loaded.settings.currency, mixed(loaded.warnings)) == (expected, [])


@pytest.mark.parametrize(
    ("settings", "items", "places"),
    [
        ({}, "item,price / A,$90 / B,$5 / C,¥9000", ["row 4, column price", "row 2, column price"]),
        ({}, "item,price / A,$1 / B,CAD 90 / C,USD 15", ["row 4", "row 3"]),
        ({}, "item,price (EUR),refresh_cost / A,90,£3000", ["column refresh_cost", "row 1, column price"]),
        ({}, "item,price,shortage_price / A,€90,$400", ["column shortage_price", "column price"]),
        ({}, "item,price,Währung / A,90,EUR / B,15,JPY", ["row 3, column Währung", "row 2"]),
        ({"currency": "€"}, "item,price / A,$90", ["row 2", "settings has '€'"]),
        ({"costs.refresh": "£9000"}, "item,price / A,$90", ["row 2", "settings has '£'"]),
    ],
)
def test_two_currencies_get_a_warning_that_names_both_places(settings, items, places):
    loaded = model(settings, items=items)
    (warning,) = mixed(loaded.warnings)
    here, _, there = warning.partition(", but ")
    assert places[0] in here and places[1] in there
    assert loaded.settings.currency == settings.get("currency", "")


def test_tables_are_compared_with_each_other():
    assert mixed(model(items="item,price / A,$90", options="item,option,setup_cost / A,buy,€20").warnings)


def workbook(path, *formats):
    book = openpyxl.Workbook()
    book.active.title = "items"
    book.active.append(["item", "price"])
    for number, code in enumerate(formats):
        book.active.append([f"P{number}", 1250.5])
        book.active.cell(number + 2, 2).number_format = code
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ('"$"#,##0.00', "$"),
        ("$#,##0_);[Red]($#,##0)", "$"),
        ('_("$"* #,##0.00_);_("$"* \\(#,##0.00\\);_("$"* "-"??_);_(@_)', "$"),
        ("#,##0.00\\ [$€-407]", "€"),
        ("[$GBP]\\ #,##0", "GBP"),
        ('#,##0 "kr."', "kr"),
        ("[$-409]#,##0.00", ""),
    ],
)
def test_a_cells_format_gives_the_currency_and_leaves_the_value(tmp_path, code, expected):
    path = workbook(tmp_path / "m.xlsx", code)
    for loaded in (ss.load(path), files.open_model(path).draft.model()):
        assert (loaded.settings.currency, loaded.item("P0").price.mean) == (expected, 1250.5)


def test_formats_in_two_currencies_get_the_warning(tmp_path):
    path = workbook(tmp_path / "m.xlsx", '"$"0', "[$£-809]#,##0")
    assert len(mixed(ss.load(path).warnings)) == len(mixed(files.open_model(path).draft.checked.warnings)) == 1


def test_an_ods_file_gives_its_currency(tmp_path):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="items")
    as_text, as_money = {"valuetype": "string"}, {"valuetype": "currency", "currency": "SEK", "value": 90}
    for cells in ([("item", as_text), ("price", as_text)], [("A", as_text), ("90,00 kr", as_money)]):
        sheet.addElement(row := table.TableRow())
        for shown, kind in cells:
            row.addElement(cell := table.TableCell(**kind))
            cell.addElement(text.P(text=shown))
    book.spreadsheet.addElement(sheet)
    book.save(tmp_path / "m.ods")
    loaded = ss.load(tmp_path / "m.ods")
    assert (loaded.settings.currency, loaded.item("A").price.mean) == ("SEK", 90)


def test_bom_exports_give_their_currency_and_are_compared(tmp_path):
    write(tmp_path, one="MPN,Qty,Unit price / A-1,2,$4", two="MPN,Qty,Unit price,Currency / B-2,1,300,JPY")
    assert ss.import_bom(tmp_path / "one.csv").settings.currency == "$"
    (warning,) = mixed(ss.import_bom([tmp_path / "one.csv", tmp_path / "two.csv"]).warnings)
    assert "one.csv" in warning and "two.csv" in warning


def test_the_currency_reaches_the_answer_survives_saving_and_changes_no_figure(tmp_path):
    def fleet(price):
        items = f"item,mtbf,price,shortage_price / A,10 y,{price},5x"
        return model({"start": 2030, "end": 2035}, items=items, fleet="item,quantity / A,20")

    plain, pounds = fleet("90"), fleet("£90")
    assert plain.fingerprint == pounds.fingerprint
    answer = ss.buy(pounds, histories=50, workers=1).answer
    assert "£" in answer and answer.replace("£", "") == ss.buy(plain, histories=50, workers=1).answer
    ss.save(pounds, tmp_path / "m.xlsx")
    assert ss.load(tmp_path / "m.xlsx").settings.currency == "£"


@pytest.mark.parametrize("study", [ss.spares, ss.plan])
def test_a_budget_in_another_currency_is_refused(study):
    assert "not in the model's currency, €" in error_of(study, ss.example("signalling"), budget="$900000")


@pytest.mark.parametrize("mark", ["CNY", "RMB", "元", "NZD", "INR", "₩", "₽", "Kč", "zł", "kr", "euros", "US$", "€"])
def test_a_currency_is_known_in_cells_and_headers_alike(mark):
    for header, cell, price in (
        ("price", f"90 {mark}", 90),
        ("price", f"{mark} 90", 90),
        (f"price {mark}", "90", 90),
        (f"price (k {mark})", "90", 90_000),
        ("price (thousands)", f"{mark} 90", 90_000),
    ):
        loaded = model(items=f"item,{header} / A,{cell}")
        assert (loaded.item("A").price.mean, loaded.settings.currency) == (price, mark), (header, cell)
