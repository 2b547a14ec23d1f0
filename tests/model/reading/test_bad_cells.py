"""Rubbish in any one cell gives a model or an error that says where, and never a traceback."""

import datetime as dt
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sustainsim as ss
from sustainsim.io.load import load_failures
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import declared
from tests.builders import MODELS, write
from tests.builders.bad_cells import TEXT, read_or_refuse, spoil

SMALL_EXAMPLES = sorted({path.parent.name for path in MODELS.glob("*/model.toml")} - {"legacy-system", "product-line"})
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


@pytest.mark.parametrize("text", LIVES)
def test_the_life_data_are_read_until_a_cell_is_spoiled(tmp_path, text):
    assert load_failures(write(tmp_path, life=text) / "life.csv").rows("failures")


@given(st.sampled_from(LIVES), st.data())
def test_a_cell_of_life_data(tmp_path_factory, text, data):
    read_or_refuse(load_failures, spoil(tmp_path_factory.getbasetemp() / "life.csv", text, data))
