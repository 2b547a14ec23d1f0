import json

import pytest

import sustainsim as ss
from tests.helpers import MODELS, cli, error_of
from tests.test_eom import chips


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
