"""Rubbish in any one cell gives a model or an error that says where, and never a traceback."""

import csv
import datetime as dt
from functools import cache

from hypothesis import given
from hypothesis import strategies as st

import sustainsim as ss
from sustainsim.io.load import load_failures
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import declared
from tests.helpers import MODELS, model
from tests.test_import import calce_files
from tests.test_import_bom import TWO_AND_ONE
from tests.test_import_stock import BOM, EXPORTS

SMALL_EXAMPLES = sorted({path.parent.name for path in MODELS.glob("*/model.toml")} - {"legacy-system", "product-line"})
AWKWARD = (
    "| |*|-|N/A|TBD|#REF!|0|-1|1.5|1,250|1e99|1e400|inf|nan|9999|27|50%|FY27|Q5 2027|31/02/2020|01/02/03|0001-01-01"
    '|99:99|1 y|0 h|()|weibull(|weibull(shape=0, scale=0)|0*1|²|１２|٣|"|=1+1|Total|Note: x|...|1.1.1|DNP|AR|R1-R3'
    "|x|+|>|failed|left|quantity|item|level|a\nb|\u200b"
).split("|")
TEXT = st.sampled_from([*AWKWARD, "9" * 5000]) | st.text(
    st.characters(codec="utf-8", exclude_characters="\0"), max_size=8
)
CELL = TEXT | st.floats() | st.integers() | st.booleans() | st.dates() | st.times() | st.just(dt.timedelta(hours=-1))
LIVES = [
    "time,failed,count,entry / 410,1,1,0 / 780,0,3,100",
    "Hours,State / 410,F / 780,S / 900,S",
    "from,to,count / 0,100,2 / 100,inf,20",
    "start,stop,event / 0,50,1 / 3,16,0",
    "hours,failures,suspensions / 410,2,0 / 780,1,4",
    "serial,installed,removed / A,2020-01-01,2021-03-01 / B,2020-02-01,",
    "km / 410 / 780+",
]
LEVELLED = [
    "Level,MPN,Qty,Ref,Price,Lifecycle / 0,A-1,1,,, / 1,B-2,2,A1 A2,5,Active / 2,C-3,3,R1-R3,0.1,EOL",
    "Item No.,Part Number,Qty / 1,A-1,1 / 1.1,B-2,2 / 2,C-3,3",
    "Parent,Part Number,Qty / ,A-1,1 / A-1,B-2,2 / B-2,C-3,3",
]


def read_or_refuse(read, *arguments):
    try:
        assert isinstance(read(*arguments), ss.Model)
    except ss.ModelError as error:
        assert all(problem.source and problem.message for problem in error.problems), error


def spoil(path, text, data):
    """Writes the table with one of its cells, which may be a header, replaced."""
    separator = ";" if ";" in text.partition(" / ")[0] else ","
    rows = [line.split(separator) for line in text.split(" / ")]
    row = rows[data.draw(st.integers(0, len(rows) - 1))]
    row[data.draw(st.integers(0, len(row) - 1))] = data.draw(TEXT)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    return path


example = cache(ss.example)


@given(st.sampled_from(SMALL_EXAMPLES), CELL, st.data())
def test_a_cell_of_an_example(name, rubbish, data):
    sound = example(name)
    table = data.draw(st.sampled_from([table for table in TABLES if sound.rows(table)]))
    cells = sound.table(table).astype(object)
    cells.iat[data.draw(st.integers(0, len(cells) - 1)), data.draw(st.integers(0, len(cells.columns) - 1))] = rubbish
    read_or_refuse(sound.with_table, table, cells)


@given(st.sampled_from(SMALL_EXAMPLES), st.sampled_from([name for name, _, _ in declared()]), CELL)
def test_a_setting_of_an_example(name, setting, rubbish):
    read_or_refuse(example(name).with_settings, {setting: rubbish})


@given(st.sampled_from(LIVES), st.data())
def test_a_cell_of_life_data(tmp_path_factory, text, data):
    read_or_refuse(load_failures, spoil(tmp_path_factory.getbasetemp() / "life.csv", text, data))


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
