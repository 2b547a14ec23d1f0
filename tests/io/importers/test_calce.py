import pytest

import sustainsim as ss
from tests.builders import cli, error_of, write
from tests.builders.exports import calce_files, card_row


def test_calce_files_reproduce_the_published_example(tmp_path):
    assert cli("import", "calce", calce_files(tmp_path / "in"), "--out", tmp_path / "m.xlsx").exit_code == 0
    result = ss.eom(ss.load(tmp_path / "m.xlsx", {"policy.harvest": True}), histories=1).to_dict()
    assert result["first_eom"]["mean_operating_hours"] == pytest.approx(1463.64, abs=0.005)


def test_calce_distributions_histories_and_schedules(tmp_path):
    rows = [
        card_row("a", F="Weibull (3 parameter)", H=2, N=900, M=50, Q=4, S=2000, T=5, R=80, U=3),
        card_row("b", F="Triangular", J=1, G=2, K=4),
        card_row("c", F="Normal", G=500, L=20),
        card_row("d", F="Exponential", N=700),
        card_row("e", F="None", D=3, P=2004.5),
    ]
    write(
        tmp_path,
        card=" / ".join(["K", "5", *rows]),
        s="Store / 1 / a,1",
        f="Fleet / 1 / K,9",
        retirement="K / 1 / 1,2015,2",
    )
    model = ss.import_calce(tmp_path, settings={"start": 2010})
    assert [row.life and row.life.parameters for row in model.rows("bom")] == [
        (2, 900, 50),
        (1, 2, 4),
        (500, 20),
        (700,),
        None,
    ]
    assert (
        model.rows("bom")[4].first_failure,
        model.item("a").harvestability,
        model.rows("stock")[1].loss_per_year,
    ) == (2004.5, 0.8, 0.05)
    assert model.table("schedule").values.tolist() == [[2015, "retire", "K", 2]]


def test_calce_errors_have_their_cells(tmp_path):
    write(
        calce_files(tmp_path) / "cards",
        **{"Card 2": f"Card 2 / 1 / {card_row('Part 1', F='Weibull 2', H=2, C='Stor')}"},
    )
    message = error_of(ss.import_calce, tmp_path)
    assert "row 3, column N: this cell is blank" in message and "Did you mean 'Store'" in message
