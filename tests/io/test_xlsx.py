"""Workbooks as the standard allows them, and not only as Excel usually writes them."""

import datetime as dt
import posixpath
import zipfile
from urllib.parse import unquote

import pytest

import sustainsim as ss
from sustainsim.core import limits
from sustainsim.io.workbook import read_workbook
from tests.builders import error_of

STRICT = (
    "http://purl.oclc.org/ooxml/spreadsheetml/main",
    "http://purl.oclc.org/ooxml/officeDocument/relationships",
)
TRANSITIONAL = (
    "http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    "http://schemas.openxmlformats.org/officeDocument/2006/relationships",
)
USUAL = {
    "officeDocument": "xl/workbook.xml",
    "worksheet": "worksheets/sheet1.xml",
    "styles": "styles.xml",
    "sharedStrings": "sharedStrings.xml",
}


def xlsx(folder, header, cell, format_number=0, namespaces=STRICT, **names):
    """The table ``items``, with part 007 and one more column. Style 1 has the built-in format of this number."""
    (main, links), targets = namespaces, USUAL | names
    workbook = targets["officeDocument"].lstrip("/")
    home, name = posixpath.split(workbook)

    def listing(*kinds):
        listed = "".join(
            f'<Relationship Id="{kind}" Type="{links}/{kind}" Target="{targets[kind]}"/>' for kind in kinds
        )
        namespace = "http://schemas.openxmlformats.org/package/2006/relationships"
        return f'<Relationships xmlns="{namespace}">{listed}</Relationships>'

    styles = "".join(f'<xf numFmtId="{number}"/>' for number in (0, format_number, 164))
    parts = {
        "worksheet": f'<worksheet xmlns="{main}"><sheetData>'
        '<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c></row>'
        f'<row r="2"><c r="A2" s="2"><v>7</v></c>{cell}</row></sheetData></worksheet>',
        "styles": f'<styleSheet xmlns="{main}"><numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts>'
        f"<cellXfs>{styles}</cellXfs></styleSheet>",
        "sharedStrings": f'<sst xmlns="{main}"><si><t>item</t></si><si><t>{header}</t></si></sst>',
    }
    sheets = '<sheets><sheet name="items" sheetId="1" r:id="worksheet"/></sheets>'
    with zipfile.ZipFile(folder / "m.xlsx", "w") as archive:
        archive.writestr("_rels/.rels", listing("officeDocument"))
        archive.writestr(workbook, f'<workbook xmlns="{main}" xmlns:r="{links}">{sheets}</workbook>')
        archive.writestr(posixpath.join(home, "_rels", f"{name}.rels"), listing(*parts))
        for kind, xml in parts.items():
            archive.writestr(posixpath.normpath(posixpath.join("/", home, unquote(targets[kind])))[1:], xml)
    return folder / "m.xlsx"


def iso(text):
    return f'<c r="B2" s="1" t="d"><v>{text}</v></c>'


DAY = '<c r="B2" s="1"><v>45000</v></c>'
LAYOUTS = {
    "usual": {},
    "main part renamed": {"officeDocument": "xl/book2.xml"},
    "main part elsewhere": {"officeDocument": "/Data/Main.xml"},
    "main part at the root": {"officeDocument": "workbook.xml"},
    "styles renamed": {"styles": "looks.xml"},
    "strings renamed": {"sharedStrings": "/text/strings.xml"},
    "sheet outside": {"worksheet": "../sheets/one.xml"},
    "sheet from the root": {"worksheet": "/xl/worksheets/sheet1.xml"},
    "sheet with a space": {"worksheet": "worksheets/my%20sheet.xml"},
}


@pytest.mark.parametrize("namespaces", [STRICT, TRANSITIONAL], ids=["strict", "transitional"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_parts_are_found_by_their_relationships(tmp_path, layout, namespaces):
    rows = read_workbook(xlsx(tmp_path, "eol", DAY, 14, namespaces, **LAYOUTS[layout]))["items"].rows
    assert (rows[0], rows[1][0].text, rows[1][1]) == (["item", "eol"], "007", dt.date(2023, 3, 15))


def test_the_limits_hold_wherever_the_parts_are(tmp_path, monkeypatch):
    path = xlsx(tmp_path, "price", '<c r="XFD2"><v>1</v></c>', officeDocument="data/main.xml")
    assert "past the limit of 500 columns" in error_of(ss.load, path)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES_UNPACKED", 1000)
    assert "for a workbook unpacked" in error_of(ss.load, path)


@pytest.mark.parametrize(
    ("text", "hours"),
    [("PT1201H30M", 1201.5), ("PT6H", 6), ("P2DT3H", 51), ("PT90M", 1.5), ("PT1800.0S", 0.5), ("T06:30:00", 6.5)],
)
def test_iso_durations(tmp_path, text, hours):
    loaded = ss.load(xlsx(tmp_path, "lead_time", iso(text), 46))
    assert (loaded.item("007").lead_time.mean, loaded.warnings) == (hours, ())


def test_a_negative_duration_is_refused_as_that(tmp_path):
    assert "is negative" in error_of(ss.load, xlsx(tmp_path, "lead_time", iso("-PT6H"), 46))


@pytest.mark.parametrize("text", ["2031-01-01", "2031-01-01T00:00:00.000", "2031-01-01T10:00", "2031-01-01T10:00:00Z"])
def test_iso_dates(tmp_path, text):
    path = xlsx(tmp_path, "obsolete_on", iso(text), 14)
    assert isinstance(read_workbook(path)["items"].rows[1][1], dt.date)
    assert ss.load(path).item("007").obsolete_on.mean == 2031


@pytest.mark.parametrize("format_number", [27, 31, 55, 57])
def test_east_asian_dates_are_dates(tmp_path, format_number):
    path = xlsx(tmp_path, "obsolete_on", DAY, format_number, TRANSITIONAL)
    assert read_workbook(path)["items"].rows[1][1] == dt.date(2023, 3, 15)


@pytest.mark.parametrize("error", ["#SPILL!", "#CALC!"])
def test_one_of_the_newer_errors_spoils_only_its_cell(tmp_path, error):
    path = xlsx(tmp_path, "price", f'<c r="B2" t="e"><v>{error}</v></c>', 0, TRANSITIONAL)
    assert "row 2, column price: this cell shows an error" in error_of(ss.load, path)
