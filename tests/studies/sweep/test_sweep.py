import json

import pytest

import sustainsim as ss
from tests.builders import MODELS, cli, error_of, model
from tests.builders.poisson_fleets import card_of
from tests.builders.small_models import chips


@pytest.mark.parametrize(
    ("vary", "values", "dates"),
    [
        ("stock.quantity", ["1x", "2x", 0], [6, 11, 1]),
        ("bom.life", ["0.5x", "3 y"], [3, 18]),
        ("operating_hours_per_year", ["0.5x", 8760], [12, 6]),
        ("end", [4, 9], [4, 6]),
    ],
)
def test_settings_and_columns_are_set_or_scaled(vary, values, dates):
    result = ss.sweep(ss.eom, chips("1", cards=1), vary=vary, values=values, histories=2)
    assert result.sweep["mean_supported_until"].tolist() == pytest.approx(dates)
    assert result.plot().axes[0].has_data()


def test_runs_share_their_random_numbers():
    row = ss.sweep(ss.eom, chips("exponential(mean=5)", spares=50), vary="stock.quantity", values=[50, 51]).sweep.iloc[
        1
    ]
    assert row["mean_supported_until_change_stderr"] < row["mean_supported_until_stderr"] / 4
    assert abs(row["mean_supported_until_change"] - 0.5) < 4 * row["mean_supported_until_change_stderr"]


def test_the_command_picks_rows_and_passes_options():
    options = ("--vary", "stock.quantity", "--values", "4,5", "--where", "item=lru", "--option", "method=t-metric")
    rows = json.loads(cli("sweep", "spares", MODELS / "two-indenture", *options, "--json").stdout)["sweep"]
    assert [round(row["ebo"], 4) for row in rows] == [0.0372, 0.0206]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"vary": "stock.quantty"}, "Did you mean 'stock.quantity'"),
        ({"where": {"item": "Fuse"}}, "no row of stock matches"),
        ({"vary": "end"}, "can't be scaled"),
        ({"historys": 3}, "Did you mean 'histories'"),
    ],
)
def test_bad_sweeps_get_a_remedy(arguments, words):
    assert words in error_of(ss.sweep, ss.eom, chips("1"), **{"vary": "stock.quantity", "values": ["2x"]} | arguments)


def notice(*shortage_prices):
    names = ["FPGA", "DSP"][: len(shortage_prices)]
    part = {"price": 180, "obsolete_on": "2027-06-30", "life": "exponential(mean=400000 h)"}
    return model(
        {"start": 2027, "end": 2040},
        items=[part | {"item": name, "shortage_price": own} for name, own in zip(names, shortage_prices, strict=True)],
        fleet=[{"item": name, "quantity": 60} for name in names],
    )


QUICK = {"histories": 30, "engine": "simpy"}


@pytest.mark.parametrize("cell", ["5x", None])
def test_a_multiple_of_the_price_means_what_it_does_in_the_cell(cell):
    values = ["3x", "5x", "10x"]
    swept = ss.sweep(ss.buy, notice(cell), vary="items.shortage_price", values=values, **QUICK).sweep
    alone = [ss.buy(notice(value), **QUICK).to_dict() for value in values]
    assert swept["value_run"].tolist() == values
    assert swept["parts_bought"].tolist() == [run["parts"][0]["quantity"] for run in alone]
    assert swept["cost"].tolist() == pytest.approx([run["cost"]["mean"] for run in alone])


def test_a_shortage_price_in_money_is_scaled_and_the_sweep_says_so():
    result = ss.sweep(ss.buy, notice(900), vary="items.shortage_price", values=["2x"], **QUICK)
    assert result.sweep["value_run"].tolist() == ["1800"] and "scales them" in result.warnings[0]
    assert "two things" in error_of(ss.sweep, ss.buy, notice(900, "5x"), vary="items.shortage_price", values=["2x"])


@pytest.mark.parametrize(
    ("vary", "values", "run"),
    [
        ("stock.quantity", ["0.5x", 7], ["3", "7"]),
        ("bom.life", ["2x", 3], ["2 y", "3 y"]),
        ("operating_hours_per_year", ["0.5x"], ["4380"]),
        ("stock.site", ["Essex", "2x"], ["Essex", "2x"]),
    ],
)
def test_the_table_shows_the_value_that_was_run(vary, values, run):
    assert ss.sweep(ss.eom, chips("1", cards=1), vary=vary, values=values, **QUICK).sweep["value_run"].tolist() == run


@pytest.mark.parametrize("vary", ["costs.discount_rate", "costs.refresh", "stock.loss_per_year"])
def test_scaling_nothing_is_refused_and_not_said_to_make_no_difference(vary):
    message = error_of(ss.sweep, ss.eom, chips("1"), vary=vary, values=["1x", "2x"])
    assert "changes nothing" in message or "Fill it in" in message


def test_the_command_keeps_every_quantity_that_it_is_given(tmp_path):
    ss.save(notice("5x", "5x"), tmp_path / "model")
    given = ["quantity=FPGA=7", "quantity=DSP=4", "histories=5", "engine=simpy"]
    options = [word for text in given for word in ("--option", text)]
    done = cli("sweep", "buy", tmp_path / "model", "--vary", "items.price", "--values", "1x", *options, "--json")
    assert json.loads(done.stdout)["sweep"][0]["parts_bought"] == 11


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--option", "plan=never"], "true or false"),
        (["--option", "historys=3"], "Did you mean 'histories'"),
        (["--option", "seed=3"], "can't be given here"),
        (["--option", "histories=3", "--option", "histories=4"], "more than once"),
        (["--where", "item=Part 1", "--where", "item=Part 2"], "two values"),
    ],
)
def test_the_command_ignores_no_option(options, words):
    done = cli("sweep", "refresh", MODELS / "two-cards", "--vary", "stock.quantity", "--values", "2x", *options)
    assert done.exit_code == 2 and words in done.stderr


def test_a_sweep_of_usage_says_that_it_also_rewrites_the_past():
    fleet = card_of("item,failures,shape / P,100,1", stock="item,quantity / P,30")
    result = ss.sweep(ss.eom, fleet, vary="fleet.usage", values=["1x", "2x"], histories=20)
    assert "also changes the past" in result.answer.splitlines()[0]
