"""Models saved in the ways that people save them."""

import csv
import datetime as dt
import io
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import sustainsim as ss
from sustainsim.model.schema import TABLES
from tests.builders import MODELS, cli, error_of, model, write

ODD_NAMES = ["0048-02", "00123", "1E10", "NA", "=1+1", "<b>", "$x_1$", "'=x", "Kühler, 5 µF", '3" fan']
TABLE = [
    ["item", "status", "obsolete_on", "price", "life"],
    ["Kühler", "obsolete", "2020-12-31", "1250.5", "weibull(shape=1.5, scale=3 y)"],
    ["00123", "available", "2021-01-02", "0.25", "2.5 y"],
]
EXPECTED = model(items=[dict(zip(TABLE[0], row, strict=True)) for row in TABLE[1:]]).fingerprint


def as_csv(rows, separator=",", end="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=end).writerows(rows)
    return text.getvalue()


def respelt(**changes):
    return [[changes.get(cell, cell) for cell in row] for row in TABLE]


WAYS = {
    "byte-order mark": as_csv(TABLE).encode("utf-8-sig"),
    "UTF-16 with tabs": as_csv(TABLE, "\t", "\r\n").encode("utf-16"),
    "Windows code page": as_csv(TABLE, end="\r").encode("cp1252"),
    "decomposed accents": as_csv(respelt(Kühler="Ku\u0308hler\u00a0")).encode(),
    "sep line": ("sep=;\n" + as_csv(TABLE, ";")).encode(),
    "decimal commas": as_csv([[c.replace(", ", "; ").replace(".", ",") for c in row] for row in TABLE], ";").encode(),
    "currency": as_csv(respelt(**{"1250.5": "$1,250.50", "0.25": "$0.25"})).encode(),
    "titles and totals": as_csv(
        [["Parts list"], [], *[[*row, "", ""] for row in TABLE], [], ["Total", "", "", "9"]]
    ).encode(),
    "headers": as_csv(respelt(item="Part Number", obsolete_on=" EOL ", price="PRICE", obsolete="Obsolete")).encode(),
    "day first": as_csv(respelt(**{"2020-12-31": "31/12/2020", "2021-01-02": "02/01/2021"})).encode(),
    "month first": as_csv(respelt(**{"2020-12-31": "12/31/2020", "2021-01-02": "Jan 2, 2021"})).encode(),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_table_saved_another_way_is_the_same(tmp_path, way):
    (tmp_path / "Items.CSV").write_bytes(WAYS[way])
    assert ss.load(tmp_path).fingerprint == EXPECTED


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_workbooks_of_each_kind(tmp_path, suffix):
    rows = [["Our parts"], [], *respelt(**{"1250.5": 1250.5, "2020-12-31": dt.date(2020, 12, 31)})]
    path = tmp_path / f"model.{suffix}"
    if suffix == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("ITEMS")
        for r, c, cell in ((r, c, cell) for r, row in enumerate(rows) for c, cell in enumerate(row)):
            sheet.write(
                r, c, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if isinstance(cell, dt.date) else "General")
            )
        book.save(path)
    else:
        pd.DataFrame([row + [None] * (5 - len(row)) for row in rows]).to_excel(
            path, sheet_name="Items ", header=False, index=False
        )
    assert ss.load(path).fingerprint == EXPECTED


@pytest.mark.parametrize("name", sorted(path.parent.name for path in MODELS.glob("*/model.toml")))
def test_a_model_survives_folder_to_workbook_to_folder(tmp_path, name):
    assert cli("new", tmp_path / "a.xlsx", "--example", name).exit_code == 0
    assert cli("new", tmp_path / "b", "--from", tmp_path / "a.xlsx").exit_code == 0
    original, back = ss.load(MODELS / name), ss.load(tmp_path / "b")
    assert (back.fingerprint, back.name, back.warnings) == (original.fingerprint, original.name, ())


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_odd_part_numbers_stay_exactly(tmp_path, target):
    odd = model(
        {"events.fire.every": "2 y"},
        items=[{"item": "'" * name.startswith("'") + name, "price": 0.1 + 0.2} for name in ODD_NAMES],
    )
    ss.save(odd, tmp_path / target)
    assert [row.item for row in ss.load(tmp_path / target).rows("items")] == ODD_NAMES
    assert ss.load(tmp_path / target).fingerprint == odd.fingerprint
    assert "never overwritten" in error_of(ss.save, odd, tmp_path / target)


def test_a_blank_template_explains_itself_and_works_once_filled(tmp_path):
    for target in ("blank", "blank.xlsx"):
        assert cli("new", tmp_path / target).exit_code == 0
        assert ss.load(tmp_path / target).warnings == ()
    book = openpyxl.load_workbook(tmp_path / "blank.xlsx")
    assert all(cell.comment.text for name in TABLES for cell in book[name][1])
    book["bom"].append(["Card", 5015, 1, "1 y"])
    book["fleet"].append([None, "Card", 1])
    book["stock"].append([None, "5015", 3])
    book.save(tmp_path / "filled.xlsx")
    assert ss.eom(ss.load(tmp_path / "filled.xlsx"), histories=1).to_dict()["first_eom"]["mean"] == 4


@pytest.mark.parametrize(
    ("cell", "words"),
    [("#REF!", "shows an error"), ("=2*3", "never calculated"), (dt.date(2048, 2, 1), "Format the cell as text")],
)
def test_broken_cells_are_named(tmp_path, cell, words):
    book = openpyxl.Workbook()
    book.active.title = "items"
    for row in (["item", "price"], ["A", 1], [cell, 2]):
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    message = error_of(ss.load, tmp_path / "m.xlsx")
    assert message.startswith("m.xlsx, sheet items, row 3, column item") and words in message


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "item", 1
    book.save(path / "m.xlsx")
    return path / "m.xlsx"


def swollen(path):
    with zipfile.ZipFile(path / "m.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(257 * 2**20))
    return path / "m.xlsx"


SOUND = {"bom": "parent,item,life / A,B,1 y", "fleet": "item,quantity / A,1"}
PAST_A_LIMIT = {
    "far corner": far_corner,
    "unpacked size": swollen,
    "rows": lambda path: write(path, stock="item,quantity" + "\nA,1" * 500_001),
    "columns": lambda path: write(path, stock="item,quantity" + ",x" * 600),
    "distribution text": lambda path: write(path, items="item,life / A," + "0.001*1+" * 999 + "0.001*1"),
    "sockets": lambda path: write(path, **SOUND | {"fleet": "item,quantity / A,1e11"}),
    "events": lambda path: write(path, **SOUND, stock="item,quantity,degrades_every / B,5,0.001 h"),
}


@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_under_a_2_gb_cap(tmp_path, limit):
    capped = "from sustainsim.cli import main; main()"
    if sys.platform == "linux":  # Windows and macOS have no such cap, so there only the refusal is tested
        capped = f"import resource; resource.setrlimit(resource.RLIMIT_AS, (2**31,) * 2); {capped}"
    done = subprocess.run(
        [sys.executable, "-c", capped, "eom", PAST_A_LIMIT[limit](tmp_path)], capture_output=True, text=True
    )
    assert done.returncode == 2 and "limit" in done.stderr, done.stderr


CELLS = st.sampled_from(
    ["", "A", "b", "*", "1", "-1", "2,5", "1e9", "2011", "1 y", "x", '"', "field", "buy", "50%", "\0", "é"]
)


@given(st.sampled_from(sorted(TABLES)), st.lists(st.lists(CELLS, max_size=9), max_size=4), st.sampled_from(",;\t"))
def test_no_table_gives_a_traceback(tmp_path_factory, name, rows, separator):
    folder, header = tmp_path_factory.mktemp("m"), [column.name for column in TABLES[name].columns][:8]
    (folder / f"{name}.csv").write_text("\n".join(separator.join(row) for row in [header, *rows]), encoding="utf-8")
    try:
        assert len(ss.load(folder).rows(name)) <= len(rows)
    except ss.ModelError as error:
        assert all(problem.source for problem in error.problems)


@given(st.integers(0, 4000), st.binary(min_size=1, max_size=8))
def test_a_damaged_workbook_gives_no_traceback(tmp_path_factory, place, noise):
    path = tmp_path_factory.getbasetemp() / "sound.xlsx"
    if not path.exists():
        pd.DataFrame({"item": ["A"]}).to_excel(path, sheet_name="items", index=False)
    data = path.read_bytes()
    path.with_name("damaged.xlsx").write_bytes(data[:place] + noise + data[place + len(noise) :])
    try:
        assert [row.item for row in ss.load(path.with_name("damaged.xlsx")).rows("items")] == ["A"]
    except ss.ModelError as error:
        assert "damaged.xlsx" in str(error)
