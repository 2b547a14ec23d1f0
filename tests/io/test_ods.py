"""An .ods file is read by the rule that reads an .xlsx file."""

import datetime as dt
import zipfile

import openpyxl
import pytest

import sustainsim as ss
from sustainsim.io.workbook import read_workbook
from sustainsim.model.reading.grid import Formatted, Percentage, Priced

NAMESPACES = " ".join(
    f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for prefix, name in {"number": "datastyle", **{own: own for own in ("office", "table", "text", "style")}}.items()
)


def ods(folder, rows, styles="", named_styles="", columns=""):
    mime = "application/vnd.oasis.opendocument.spreadsheet"
    body = f'<office:spreadsheet><table:table table:name="items">{columns}{rows}</table:table></office:spreadsheet>'
    content = f"<office:automatic-styles>{styles}</office:automatic-styles><office:body>{body}</office:body>"
    named = f"<office:styles>{named_styles}</office:styles>"
    with zipfile.ZipFile(folder / "m.ods", "w") as archive:
        archive.writestr("mimetype", mime)
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {NAMESPACES}>{content}</office:document-content>")
        archive.writestr("styles.xml", f"<office:document-styles {NAMESPACES}>{named}</office:document-styles>")
    return folder / "m.ods"


def row(*cells, attributes=""):
    return f"<table:table-row {attributes}>{''.join(cells)}</table:table-row>"


def cell(value, shown="", attributes=""):
    typed = f'office:value-type="float" office:value="{value}"'
    if isinstance(value, str):
        typed, shown = 'office:value-type="string"', value
    return f"<table:table-cell {typed} {attributes}><text:p>{shown}</text:p></table:table-cell>"


def cell_style(name, attributes, inside=""):
    return f'<style:style style:name="{name}" style:family="table-cell" {attributes}>{inside}</style:style>'


def number_style(inside, name="N", kind="number"):
    return f'<number:{kind}-style style:name="{name}">{inside}</number:{kind}-style>'


def digits(zeros, embedded=(), attributes=""):
    inside = "".join(
        f'<number:embedded-text number:position="{place}">{text}</number:embedded-text>' for place, text in embedded
    )
    return f'<number:number number:min-integer-digits="{zeros}" {attributes}>{inside}</number:number>'


def words(text):
    return f"<number:text>{text}</number:text>"


def first_cells(path):
    (grid,) = read_workbook(path).values()
    return [described(own) for own in grid.rows[0]]


def described(own):
    return type(own), own, getattr(own, "__dict__", {})


GROUPED = digits(1, attributes='number:decimal-places="2" number:grouping="true"')
SYMBOL = "<number:currency-symbol>€</number:currency-symbol>"
FORMATS = {
    r'"PN-"000\-00': (1234, number_style(words("PN-") + digits(5, [(2, "-")])), Formatted(1234, "PN-012-34")),
    "00000": (123, number_style(digits(5)), Formatted(123, "00123")),
    "0-0": (12, number_style(digits(2, [(1, "-")])), Formatted(12, "1-2")),
    "###-####": (5551234, number_style(digits(0, [(4, "-")])), Formatted(5551234, "555-1234")),
    r"0\.000": (1234, number_style(digits(4, [(3, ".")])), Formatted(1234, "1.234")),
    '"PN-"General': (123, number_style(words("PN-") + digits(1)), Formatted(123, "PN-123")),
    '"KR-"0000': (123, number_style(words("KR-") + digits(4)), Formatted(123, "KR-0123")),
    '0"A"': (123, number_style(digits(1) + words("A")), Formatted(123, "123A")),
    '0"%"': (80, number_style(digits(1) + words("%")), Percentage(0.8)),
    "0 %": (0.8, number_style(digits(1) + words(" %"), kind="percentage"), Percentage(0.8)),
    '#,##0.00" weeks"': (1.5, number_style(GROUPED + words(" weeks")), Formatted(1.5, "1.5 w", "w")),
    "#,##0.00 [$€-407]": (4.5, number_style(GROUPED + words(" ") + SYMBOL, kind="currency"), Priced(4.5, "€")),
    '#,##0.00" CNY"': (4.5, number_style(GROUPED + words(" CNY")), Priced(4.5, "CNY")),
    "#,##0.00": (1234, number_style(GROUPED), 1234.0),
    "[<100]000;00-000": (
        1234,
        number_style(digits(3), "P")
        + number_style(
            digits(5, [(3, "-")]) + '<style:map style:condition="value()&lt;100" style:apply-style-name="P"/>'
        ),
        Formatted(1234, "01-234"),
    ),
    '0" d";"-"': (
        3,
        number_style(digits(1) + words(" d"), "P")
        + number_style(words("-") + '<style:map style:condition="value()&gt;=0" style:apply-style-name="P"/>'),
        Formatted(3, "3.0 d", "d"),
    ),
}


@pytest.mark.parametrize("code", FORMATS)
def test_a_number_format_means_the_same_in_both_kinds_of_workbook(tmp_path, code):
    value, style, expected = FORMATS[code]
    book = openpyxl.Workbook()
    book.active.cell(1, 1, value).number_format = code
    book.save(tmp_path / "m.xlsx")
    styles = style + cell_style("c", 'style:data-style-name="N"')
    path = ods(tmp_path, row(cell(value, attributes='table:style-name="c"')), styles)
    assert first_cells(path) == first_cells(tmp_path / "m.xlsx") == [described(expected)]


def test_a_style_may_come_from_the_column_the_row_or_a_parent(tmp_path):
    named = number_style(digits(3)) + cell_style("Codes", 'style:data-style-name="N"')
    styles = cell_style("c", 'style:parent-style-name="Codes"') + cell_style("loop", 'style:parent-style-name="loop"')
    columns = (
        '<table:table-column table:number-columns-repeated="2" table:default-cell-style-name="loop"/>'
        '<table:table-column table:default-cell-style-name="c"/>'
    )
    sevens = cell(7, attributes='table:number-columns-repeated="4"')
    rows = row(sevens) + row(sevens, attributes='table:default-cell-style-name="Codes"')
    (grid,) = read_workbook(ods(tmp_path, rows, styles, named, columns)).values()
    assert [[getattr(own, "text", own) for own in cells] for cells in grid.rows] == [[7, 7, "007", 7], ["007"] * 4]


def test_without_a_style_the_text_of_the_cell_tells_its_format(tmp_path):
    path = ods(tmp_path, row(cell(1234, "PN-012-34"), cell(80, "80%"), cell(1234, "1,234"), cell(0.5, "0.5")))
    assert first_cells(path) == list(map(described, [Formatted(1234, "PN-012-34"), Percentage(0.8), 1234.0, 0.5]))


def test_a_long_duration_is_no_text(tmp_path):
    hours = '<table:table-cell office:value-type="time" office:time-value="PT1201H30M00S"/>'
    assert first_cells(ods(tmp_path, row(hours))) == [described(dt.timedelta(hours=1201.5))]


def test_a_row_that_is_struck_through_is_noted(tmp_path):
    styles = cell_style("gone", "", '<style:text-properties style:text-line-through-style="solid"/>')
    rows = row(cell("item")) + row(cell("A")) + row(cell("B", attributes='table:style-name="gone"'))
    (note,) = ss.load(ods(tmp_path, rows, styles)).warnings
    assert "through, and read all the same: row 3" in note.message
