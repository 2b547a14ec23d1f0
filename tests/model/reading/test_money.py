"""A sum of money belongs only in a column or a setting of money."""

import pytest

import sustainsim as ss
from sustainsim.core.problems import Findings
from sustainsim.model.reading.grid import Grid, Priced
from tests.builders import cli, error_of


@pytest.mark.parametrize("cell", ["$4.50", "4,50 €", "£3 h", "USD 3", "exponential(mean=$400)", Priced(4.5, "$")])
@pytest.mark.parametrize("column", ["life", "lead_time", "failure_rate", "failures", "nrts", "obsolete_on", "mtbf"])
def test_a_sum_of_money_is_refused_in_a_column_that_holds_none(column, cell):
    grid = Grid("items", [["item", column], ["A", cell]])
    with pytest.raises(ss.ModelError) as caught:
        ss.Model.from_grids({}, {}, {"items": grid}, Findings())
    assert [(problem.row, problem.column) for problem in caught.value.problems] == [(2, column)]


def test_money_is_named_as_such_in_a_cell_a_header_a_setting_and_a_flag():
    assert "sum of money" in error_of(ss.Model, items={"item": ["A"], "mtbf": ["$4.50"]})
    assert "sum of money" in error_of(ss.Model, items={"item": ["A"], "MTBF (1000 h)": ["$4.50"]})
    assert "sum of money" in error_of(ss.Model, items={"item": ["A"], "MTBF ($)": [4.5]})
    assert "sum of money" in error_of(ss.Model, {"operating_hours_per_year": "$3000"})
    assert "sum of money" in cli("buy", "--installed", 5, "--mtbf", "$4.50", "--until", 2140).output
    item = ss.Model(items={"item": ["A"], "Price (k$)": ["$4.5"], "holding": ["$2"]}).item("A")
    assert (item.price.mean, item.holding) == (4500, 2)
